//! The headers that describe the member after them.

use super::pax;

/// Bounds an extended header, and the map of a sparse file.
pub(super) const MAX_EXTENDED_HEADER_SIZE: u64 = 8 << 20;

/// What extended headers have said of the next member.
#[derive(Default)]
pub(super) struct ExtendedHeader {
    pub path: Option<Vec<u8>>,
    pub link_target: Option<Vec<u8>>,
    /// From GNU's own headers, over which those of pax win.
    pub gnu_long_path: Option<Vec<u8>>,
    pub gnu_long_link: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub modified: Option<i64>,
    pub replace: bool,
    pub sparse_path: Option<Vec<u8>>,
    pub sparse_size: Option<u64>,
    pub sparse_map: Vec<u64>,
    pub is_sparse_map_in_body: bool,
}

impl ExtendedHeader {
    pub fn apply_record(&mut self, pax::PaxRecord { key, value }: pax::PaxRecord) -> Option<()> {
        match key {
            // An empty value takes back an earlier one.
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

/// A pax time may be negative, and may have a fraction.
fn parse_pax_seconds(time: &[u8]) -> Option<i64> {
    str::from_utf8(time).ok()?.split('.').next()?.parse().ok()
}
