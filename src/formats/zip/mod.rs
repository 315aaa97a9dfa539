//! Reads and writes zip archives. `locate` finds the zip in a file, `read` lists its members, and
//! `decompress` opens them. `write` is the sink, and `records` serializes its headers.
//!
//! The `zip` crate is used only to parse the central directory. Its decoders do not limit the
//! window size. Its writer cannot accept a member in chunks that were compressed on several
//! threads, and cannot stop without finishing the archive.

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
/// The ID of plt's own extra field ("PL"), which contains a version byte and a flags byte.
const PLT_FIELD_ID: u16 = 0x4c50;
/// The contents of plt's extra field for a file that was a `file-replace` entry in a `.plt`, which
/// means that it may overwrite an existing file.
const REPLACE_FLAG_DATA: [u8; 2] = [1, 1];

/// Returns the `N`-byte little-endian integer at `offset`, or 0 if it is out of bounds.
fn read_le<const N: usize>(bytes: &[u8], offset: usize) -> u64 {
    let field = bytes.get(offset..offset + N).unwrap_or_default();
    field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// Returns the length of a local header, including its name and extra fields.
fn local_header_length(header: &[u8]) -> u64 {
    LOCAL_HEADER_LENGTH + read_le::<2>(header, 26) + read_le::<2>(header, 28)
}
