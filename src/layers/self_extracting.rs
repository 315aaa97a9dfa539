//! What may stand before a zip.

use super::other_formats::is_unsupported_archive;
use super::sniff::{GZIP_IN_BASE64, SNIFF_LEN, StreamKind, detect_stream_kind};
use crate::base::cursor::Cursor;

/// Whether these first bytes could be a program or a script, with a zip behind it.
pub(crate) fn may_be_self_extracting_zip(bytes: &mut Cursor) -> bool {
    let head = bytes.lookahead(SNIFF_LEN);
    matches!(detect_stream_kind(head), StreamKind::Text | StreamKind::Binary)
        && !head.starts_with(GZIP_IN_BASE64)
        && !is_unsupported_archive(head)
}
