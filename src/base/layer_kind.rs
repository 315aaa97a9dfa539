//! The layers of an archive, by which a fault is placed.

use std::fmt::{self, Display};

/// One of the encodings that are stacked to make an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// Text that was saved as UTF-16.
    Utf16,
    /// Text that was saved as UTF-32.
    Utf32,
    /// Base64 text.
    Base64,
    /// Gzip data.
    Gzip,
    /// The inner text, which begins `PLT`.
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
    /// Such a layer marks its own end, and checks what it holds.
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
