//! Stores `.plt` metadata as JSON in the comments of a tar or zip.
//!
//! Tar and zip have no fields for the header, the packing time or the replace flags of a `.plt`, so
//! a conversion would otherwise lose them. `docs/format.md` describes the JSON. Every version that
//! was ever written must remain readable.

use std::io::Read;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use flate2::read::DeflateDecoder;
#[cfg(feature = "cli")]
use flate2::{Compression, read::DeflateEncoder};
use serde::{Deserialize, Serialize};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::MAX_EXPRESSION_BYTES;
#[cfg(feature = "cli")]
use crate::formats::ascii_json;
use crate::formats::plt::Header;

const FORMAT_VERSION: u64 = 1;
/// The start of the JSON in every format version. It distinguishes metadata from other comments.
const COMMENT_PREFIX: &[u8] = b"{\"plt-archive\":";
/// A header that is longer than this, or is not UTF-8, is deflated. Deflating helps a long header
/// fit in a zip comment, which is limited to 64 KiB.
#[cfg(feature = "cli")]
const MAX_UNCOMPRESSED_HEADER_LEN: usize = 8 << 10;

/// The archive-level metadata of a `.plt`. A tar or zip has it only if plt stored it in a comment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PltOrigin {
    pub header: Header,
    /// The packing time, in seconds since the Unix epoch.
    pub packed_at: Option<u32>,
}

/// The metadata in the comment of an archive or of one member.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct CommentMetadata {
    pub origin: Option<PltOrigin>,
    /// The replace flag, which lets Racket's installer overwrite an existing file. In the archive's
    /// comment it applies to every file, and in a tar member's comment to that member. (A zip
    /// member stores its own flag in an extra field.)
    pub replace: bool,
}

/// The serialized form of [`CommentMetadata`].
#[derive(Serialize, Deserialize)]
struct MetadataJson {
    #[serde(rename = "plt-archive")]
    version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    header: Option<String>,
    /// The header as base64 of its deflated bytes. It is written instead of `header`.
    #[serde(skip_serializing_if = "Option::is_none")]
    header_deflated: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    packed: Option<u32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    replace: bool,
}

/// The version field alone. It is parsed first because a newer version may change the other fields.
#[derive(Deserialize)]
struct MetadataVersionJson {
    #[serde(rename = "plt-archive")]
    version: u64,
}

impl CommentMetadata {
    #[cfg(feature = "cli")]
    pub fn to_comment(&self) -> Result<String> {
        let mut json = MetadataJson {
            version: FORMAT_VERSION,
            header: None,
            header_deflated: None,
            packed: None,
            replace: self.replace,
        };
        if let Some(PltOrigin { header, packed_at }) = &self.origin {
            json.packed = *packed_at;
            match str::from_utf8(header.text()) {
                Ok(text) if text.len() <= MAX_UNCOMPRESSED_HEADER_LEN => {
                    json.header = Some(text.to_owned())
                }
                _ => {
                    let mut deflated = Vec::new();
                    DeflateEncoder::new(header.text(), Compression::best())
                        .read_to_end(&mut deflated)?;
                    json.header_deflated = Some(BASE64_STANDARD.encode(deflated));
                }
            }
        }
        Ok(ascii_json::to_ascii_line(&json))
    }

    /// Parses a comment. Returns the default value if the comment is not `.plt` metadata. Fails if
    /// the metadata is corrupt or has a newer format version.
    pub fn from_comment(comment: &[u8]) -> Result<Self> {
        if !comment.starts_with(COMMENT_PREFIX) {
            return Ok(Self::default());
        }
        let MetadataVersionJson { version } =
            serde_json::from_slice(comment).map_err(corrupt_metadata_error)?;
        if version > FORMAT_VERSION {
            let message = format!(
                "the archive's .plt metadata has version {version}, but this plt supports only up \
                 to version {FORMAT_VERSION}"
            );
            return Err(Error::refused(message, "use a newer version of plt")
                .with_library_hint("use a newer version of the plt-archive crate"));
        }
        let json: MetadataJson = serde_json::from_slice(comment).map_err(corrupt_metadata_error)?;
        let text = match (json.header, json.header_deflated) {
            (Some(text), _) => Some(text.into_bytes()),
            (None, Some(deflated)) => Some(decode_deflated_header(&deflated)?),
            (None, None) => None,
        };
        let header =
            text.map(|text| Header::parse(&text).map_err(corrupt_metadata_error)).transpose()?;
        let origin = header.map(|header| PltOrigin { header, packed_at: json.packed });
        Ok(Self { origin, replace: json.replace })
    }
}

fn decode_deflated_header(base64: &str) -> Result<Vec<u8>> {
    let deflated = BASE64_STANDARD.decode(base64).map_err(corrupt_metadata_error)?;
    let mut text = Vec::new();
    // The largest valid header is `PLT` and two expressions, each with whitespace before it.
    DeflateDecoder::new(&deflated[..])
        .take(4 * MAX_EXPRESSION_BYTES + 3)
        .read_to_end(&mut text)
        .map_err(corrupt_metadata_error)?;
    Ok(text)
}

fn corrupt_metadata_error(reason: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Malformed,
        format!("the .plt metadata in the archive's comment is corrupt: {reason}"),
    )
    .with_hint("get a fresh copy, or extract the archive with tar or unzip and run `plt pack`")
    .with_library_hint(
        "get a fresh copy, or extract the archive with tar or unzip and open the directory",
    )
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    fn utf_8_latin_1_and_long_headers_round_trip() {
        let long = format!("PLT\n(\"{}\")()", "a".repeat(200_000));
        for text in [&b"PLT\n(\"\xce\xbb\")\n()"[..], b"PLT\n(\"caf\xe9\")\n()", long.as_bytes()] {
            let origin = PltOrigin { header: Header::parse(text).unwrap(), packed_at: Some(7) };
            let metadata = CommentMetadata { origin: Some(origin), replace: true };
            let comment = metadata.to_comment().unwrap();
            assert!(comment.is_ascii() && comment.len() < 1000);
            assert_eq!(CommentMetadata::from_comment(comment.as_bytes()).unwrap(), metadata);
        }
    }

    #[test]
    fn ignores_unrelated_comments_and_rejects_newer_versions() {
        assert_eq!(
            CommentMetadata::from_comment(b"a commit id").unwrap(),
            CommentMetadata::default()
        );
        let error = CommentMetadata::from_comment(br#"{"plt-archive":2,"header":[]}"#).unwrap_err();
        assert_eq!(error.command_hint(), Some("use a newer version of plt"));
    }
}
