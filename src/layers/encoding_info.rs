//! Facts about an input's encoding layers, which the decoders collect as they read.
//!
//! `plt info` displays them, `plt verify` uses them to determine whether Racket can read the file,
//! and the decoders use them to enforce a shared size limit.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::sync::{Arc, Mutex, PoisonError};

use crate::base::error::Result;
use crate::base::layer_kind::Layer;
use crate::base::limits::Limits;

/// A difference between a file's encoding and the output of `raco pack`, Racket's own packer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EncodingAnomaly {
    ByteOrderMark,
    TextBefore,
    CrLf,
    Cr,
    /// Base64 lines of this width, instead of 72 columns.
    LineWidth(usize),
    /// Indentation, quote markers or blank lines that use no characters of the base64 alphabet.
    ExtraSpacing,
    /// Tags, escapes or line prefixes that use characters of the base64 alphabet.
    Markup,
    MissingPadding,
    MultipleGzipMembers,
    /// Filler bytes, such as NULs or whitespace, after the gzip data or the payload's last entry.
    /// This is not base64 padding.
    PaddingAfter,
    TextAfter,
}

impl Display for EncodingAnomaly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LineWidth(columns) => return write!(f, "lines of {columns} columns"),
            Self::ByteOrderMark => "a byte-order mark",
            Self::TextBefore => "other text before the archive",
            Self::CrLf => "CRLF line ends",
            Self::Cr => "CR line ends",
            Self::ExtraSpacing => "indentation, quoting or other spacing",
            Self::Markup => "markup around the lines",
            Self::MissingPadding => "no base64 padding",
            Self::MultipleGzipMembers => "several gzip members",
            Self::PaddingAfter => "padding after the end",
            Self::TextAfter => "other text after the archive",
        })
    }
}

/// The encoding of an input. The values are final only after the archive has been read to its end.
#[derive(Clone, Debug, Default)]
pub(crate) struct EncodingInfo {
    /// The encoding layers, outermost first.
    pub layers: Vec<Layer>,
    pub anomalies: BTreeSet<EncodingAnomaly>,
    /// The modification time in the innermost gzip header, if it has one.
    pub gzip_mtime: Option<u32>,
    /// The total number of bytes that all layers have decompressed so far.
    pub inflated_bytes: u64,
    /// The number of bytes at the start of the fully decoded stream that came from gzip members
    /// with a valid checksum. A gzip layer updates this only while no layer has been detected
    /// inside it.
    pub verified_bytes: u64,
}

/// A handle to the [`EncodingInfo`] that all decoders of one input update.
#[derive(Clone, Default)]
pub(crate) struct SharedEncodingInfo(Arc<Mutex<EncodingInfo>>);

impl SharedEncodingInfo {
    pub fn with_lock<T>(&self, f: impl FnOnce(&mut EncodingInfo) -> T) -> T {
        f(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn record_anomaly(&self, anomaly: EncodingAnomaly) {
        self.with_lock(|info| {
            info.anomalies.insert(anomaly);
            // Trailing text is decoded as base64 too, so the missing padding belongs to that text.
            if anomaly == EncodingAnomaly::TextAfter {
                info.anomalies.remove(&EncodingAnomaly::MissingPadding);
            }
        });
    }

    /// Adds the length of `chunk` to the decompressed total, and truncates `chunk` at the size
    /// limit. The next call of [`check_inflated_size`](Self::check_inflated_size) then fails, so
    /// the error occurs at the same byte for any chunk size.
    pub fn count_inflated(&self, chunk: &mut Vec<u8>, limits: Limits) {
        self.with_lock(|info| {
            let remaining = limits.max_size.saturating_sub(info.inflated_bytes);
            info.inflated_bytes += chunk.len() as u64;
            chunk.truncate(remaining.try_into().unwrap_or(usize::MAX));
        });
    }

    pub fn check_inflated_size(&self, limits: Limits) -> Result<()> {
        limits.check_size(self.with_lock(|info| info.inflated_bytes))
    }

    pub fn snapshot(&self) -> EncodingInfo {
        self.with_lock(|info| info.clone())
    }
}
