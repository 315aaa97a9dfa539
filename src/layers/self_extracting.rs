//! A check that `formats::open` uses to decide whether to look for a self-extracting zip.

use super::other_formats::is_unsupported_archive;
use super::sniff::{GZIP_IN_BASE64, SNIFF_LEN, StreamKind, detect_stream_kind};
use crate::base::cursor::Cursor;

/// Returns `true` if the input could start with a program or script that has a zip appended to it.
/// Consumes no input.
pub(crate) fn may_be_self_extracting_zip(bytes: &mut Cursor) -> bool {
    let head = bytes.lookahead(SNIFF_LEN);
    matches!(detect_stream_kind(head), StreamKind::Text | StreamKind::Binary)
        && !head.starts_with(GZIP_IN_BASE64)
        && !is_unsupported_archive(head)
}
