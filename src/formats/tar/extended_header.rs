//! Collects the values of pax and GNU extended headers, which the tar reader applies to the next
//! member. A global pax header is used only for the `.plt` metadata in its comment.

use super::pax;

/// The maximum size of an extended header in bytes. It is also the maximum count of numbers in a
/// sparse map.
pub(super) const MAX_EXTENDED_HEADER_SIZE: u64 = 8 << 20;

/// The combined values of the extended headers that precede a member.
#[derive(Default)]
pub(super) struct ExtendedHeader {
    pub path: Option<Vec<u8>>,
    pub link_target: Option<Vec<u8>>,
    /// The path from a GNU long name header. A pax path takes precedence.
    pub gnu_long_path: Option<Vec<u8>>,
    /// The target from a GNU long link header. A pax link target takes precedence.
    pub gnu_long_link: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub modified: Option<i64>,
    /// `true` if the member was converted from a `.plt` entry with the tag `file-replace`, which
    /// overwrites an existing file. plt stores this flag in a pax comment.
    pub replace: bool,
    pub sparse_path: Option<Vec<u8>>,
    pub sparse_size: Option<u64>,
    /// The start and length of each extent of a sparse file, alternating.
    pub sparse_map: Vec<u64>,
    /// `true` if the sparse map is at the start of the member's data, as in GNU sparse format 1.0.
    pub is_sparse_map_in_body: bool,
}

impl ExtendedHeader {
    /// Applies one pax record, ignoring unknown keys. Returns `None` if a size or offset is
    /// invalid, or if the sparse map is too long.
    pub fn apply_record(&mut self, pax::PaxRecord { key, value }: pax::PaxRecord) -> Option<()> {
        match key {
            // An empty value clears an earlier path, link target or size.
            b"path" => self.path = (!value.is_empty()).then(|| value.to_vec()),
            b"linkpath" => self.link_target = (!value.is_empty()).then(|| value.to_vec()),
            b"size" if value.is_empty() => self.size = None,
            _ if value.is_empty() => {}
            b"size" => self.size = Some(pax::parse_decimal(value)?),
            b"mtime" => self.modified = parse_pax_seconds(value),
            b"GNU.sparse.name" => self.sparse_path = Some(value.to_vec()),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => {
                self.sparse_size = Some(pax::parse_decimal(value)?)
            }
            b"GNU.sparse.major" => self.is_sparse_map_in_body = value != b"0",
            b"GNU.sparse.map" | b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => {
                for digits in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(pax::parse_decimal(digits)?);
                }
            }
            _ => {}
        }
        (self.sparse_map.len() as u64 <= MAX_EXTENDED_HEADER_SIZE).then_some(())
    }
}

/// Parses a pax timestamp, which may be negative, and discards any fractional part.
fn parse_pax_seconds(time: &[u8]) -> Option<i64> {
    str::from_utf8(time).ok()?.split('.').next()?.parse().ok()
}
