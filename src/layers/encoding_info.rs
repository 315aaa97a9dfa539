//! What was found around the inner text.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::sync::{Arc, Mutex, PoisonError};

use crate::base::error::Result;
use crate::base::layer_kind::Layer;
use crate::base::limits::Limits;

/// A way in which a file differs from what `raco pack` writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EncodingAnomaly {
    ByteOrderMark,
    TextBefore,
    CrLf,
    Cr,
    LineWidth(usize),
    /// Indentation, quote marks or blank lines, all outside the base64 alphabet.
    ExtraSpacing,
    /// Tags, escapes or line prefixes, which use characters of the alphabet.
    Markup,
    MissingPadding,
    MultipleGzipMembers,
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

/// Complete only when the archive has been read to its end.
#[derive(Clone, Debug, Default)]
pub(crate) struct EncodingInfo {
    /// Outermost first.
    pub layers: Vec<Layer>,
    pub anomalies: BTreeSet<EncodingAnomaly>,
    /// The time in the innermost gzip header.
    pub gzip_mtime: Option<u32>,
    /// Bytes inflated so far, by all layers together.
    pub inflated_bytes: u64,
    /// How much of the content lies in gzip members that passed their checksum.
    pub verified_bytes: u64,
}

/// The envelope, as each layer of one stack adds to it.
#[derive(Clone, Default)]
pub(crate) struct SharedEncodingInfo(Arc<Mutex<EncodingInfo>>);

impl SharedEncodingInfo {
    pub fn with_lock<T>(&self, f: impl FnOnce(&mut EncodingInfo) -> T) -> T {
        f(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn record_anomaly(&self, anomaly: EncodingAnomaly) {
        self.with_lock(|info| {
            info.anomalies.insert(anomaly);
            // What seemed to lack padding was the prose.
            if anomaly == EncodingAnomaly::TextAfter {
                info.anomalies.remove(&EncodingAnomaly::MissingPadding);
            }
        });
    }

    /// Counts `chunk` as inflated, and drops what lies past the limit, so that the refusal
    /// comes at the same byte whatever the size of the chunks.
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
