//! Zip. The `zip` crate reads the index. Members are read here, since that crate puts no
//! bound on a decoder's window. Writing is ours too: the crate can neither take one member in
//! pieces that several threads compressed, nor stop without finishing the archive.

mod decompress;
mod locate;
mod read;
#[cfg(feature = "cli")]
mod records;
#[cfg(feature = "cli")]
mod write;

pub(super) use locate::{find_end_after_stub, has_local_header_near_start};
pub(super) use read::ZipFile;
#[cfg(feature = "cli")]
pub(super) use write::ZipWriter;

const LOCAL_HEADER_SIGNATURE: &[u8] = b"PK\x03\x04";
const LOCAL_HEADER_LENGTH: u64 = 30;
const UNIX_TIME_FIELD_ID: u16 = 0x5455;
/// Our extra field, "PL": a version byte, then flags.
const PLT_FIELD_ID: u16 = 0x4c50;
const REPLACE_FLAG_DATA: [u8; 2] = [1, 1];

/// The little-endian number of `N` bytes at `offset`; 0 if it lies past the end.
fn read_le<const N: usize>(bytes: &[u8], offset: usize) -> u64 {
    let field = bytes.get(offset..offset + N).unwrap_or_default();
    field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// How far a member's bytes lie from the start of its local header.
fn local_header_length(header: &[u8]) -> u64 {
    LOCAL_HEADER_LENGTH + read_le::<2>(header, 26) + read_le::<2>(header, 28)
}
