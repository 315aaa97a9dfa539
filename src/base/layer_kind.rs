//! The [`Layer`] enum, which identifies an encoding layer in error locations and in `plt info`. The
//! decoders themselves are in `layers`.

use std::fmt::{self, Display};

/// One of the nested encodings or formats that make up an archive.
///
/// For example, a standard `.plt` is base64 text that decodes to gzip data, which decompresses to
/// the text payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// Text encoded as UTF-16.
    Utf16,
    /// Text encoded as UTF-32.
    Utf32,
    /// Base64 text.
    Base64,
    /// Gzip data.
    Gzip,
    /// The payload of a `.plt`: the fully decoded text, which begins with `PLT`.
    Text,
    /// A tar archive.
    Tar,
    /// A zip archive.
    Zip,
    /// Xz data.
    Xz,
    /// Bzip2 data.
    Bzip2,
    /// Zstandard data.
    Zstd,
}

impl Layer {
    /// Returns `true` for a compression format. These formats mark their own end, and normally have
    /// a checksum.
    pub(crate) fn is_compression(self) -> bool {
        matches!(self, Self::Gzip | Self::Xz | Self::Bzip2 | Self::Zstd)
    }
}

impl Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Utf16 => "utf-16",
            Self::Utf32 => "utf-32",
            Self::Base64 => "base64",
            Self::Gzip => "gzip",
            Self::Text => "text",
            Self::Tar => "tar",
            Self::Zip => "zip",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Zstd => "zstd",
        })
    }
}
