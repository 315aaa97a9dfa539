//! The headers that describe the member after them.

use super::pax;

/// Bounds an extended header, and the map of a sparse file.
pub(super) const MAX_EXTENSION: u64 = 8 << 20;

/// What extended headers have said of the next member.
#[derive(Default)]
pub(super) struct Extended {
    pub path: Option<Vec<u8>>,
    pub link: Option<Vec<u8>>,
    /// From GNU's own headers, over which those of pax win.
    pub long_path: Option<Vec<u8>>,
    pub long_link: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub modified: Option<i64>,
    pub replace: bool,
    pub sparse_path: Option<Vec<u8>>,
    pub sparse_size: Option<u64>,
    pub sparse_map: Vec<u64>,
    pub map_is_in_body: bool,
}

impl Extended {
    pub fn add(&mut self, pax::Record { key, value }: pax::Record) -> Option<()> {
        match key {
            // An empty value takes back an earlier one.
            b"path" => self.path = (!value.is_empty()).then(|| value.to_vec()),
            b"linkpath" => self.link = (!value.is_empty()).then(|| value.to_vec()),
            b"size" if value.is_empty() => self.size = None,
            _ if value.is_empty() => {}
            b"size" => self.size = Some(pax::number(value)?),
            b"mtime" => self.modified = whole_seconds(value),
            b"GNU.sparse.name" => self.sparse_path = Some(value.to_vec()),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => {
                self.sparse_size = Some(pax::number(value)?)
            }
            b"GNU.sparse.major" => self.map_is_in_body = value != b"0",
            b"GNU.sparse.map" | b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => {
                for digits in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(pax::number(digits)?);
                }
            }
            _ => {}
        }
        (self.sparse_map.len() as u64 <= MAX_EXTENSION).then_some(())
    }
}

/// A pax time may be negative, and may have a fraction.
fn whole_seconds(time: &[u8]) -> Option<i64> {
    str::from_utf8(time).ok()?.split('.').next()?.parse().ok()
}
