//! Zip. The `zip` crate reads it. Writing is ours, because that crate can neither take one
//! member in pieces that several threads compressed, nor stop without finishing the archive.

mod read;
mod records;
mod write;

pub(super) use read::ZipFile;
pub(super) use write::ZipWriter;

/// Our extra field, "PL": a version byte, then flags.
const MARK_FIELD: u16 = 0x4c50;
const REPLACE_MARK: [u8; 2] = [1, 1];
