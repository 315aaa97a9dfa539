//! What may stand before a zip.

use super::foreign::is_container;
use super::sniff::{GZIP_IN_BASE64, HEAD, Shape, shape};
use crate::base::cursor::Cursor;

/// Whether these first bytes could be a program or a script, with a zip behind it.
pub(crate) fn may_be_stub(bytes: &mut Cursor) -> bool {
    let head = bytes.lookahead(HEAD);
    matches!(shape(head), Shape::Text | Shape::Binary)
        && !head.starts_with(GZIP_IN_BASE64)
        && !is_container(head)
}
