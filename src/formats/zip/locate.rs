//! Tells whether a file is a zip, or only holds one.
//!
//! A zip is found from its end, so one that is stored last in another file, or in a zip that
//! was cut short, would pass for the whole.

use memchr::memmem;

use super::{LOCAL_HEADER_LENGTH, LOCAL_HEADER_SIGNATURE, local_header_length, read_le};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::disk::SeekableInput;
use crate::layers::is_trailing_padding;

const END_RECORD_SIGNATURE: &[u8] = b"PK\x05\x06";
const END_RECORD_LENGTH: usize = 22;
const MAX_FIELD_LENGTH: u64 = u16::MAX as u64;
/// A pipe cannot be read from its end, so its first member must come within this.
const MAX_STUB_LENGTH: usize = 16 << 20;

pub(super) fn missing_central_directory_error(file: &SeekableInput) -> Error {
    Error::truncated(
        Layer::Zip,
        file.length(),
        "the index at the end of the zip is missing or damaged",
    )
}

/// Whether a zip's member begins in the part of a stream that a stub could fill.
pub(in crate::formats) fn has_local_header_near_start(bytes: &mut Cursor) -> bool {
    contains_local_header(bytes.lookahead(MAX_STUB_LENGTH))
}

fn contains_local_header(bytes: &[u8]) -> bool {
    const METHODS: [u64; 7] = [0, 8, 9, 12, 14, 93, 95];
    memmem::find_iter(bytes, LOCAL_HEADER_SIGNATURE).map(|position| &bytes[position..]).any(
        |header| {
            (10..=63).contains(&read_le::<1>(header, 4))
                && METHODS.contains(&read_le::<2>(header, 8))
                && (1..=4096).contains(&read_le::<2>(header, 26))
        },
    )
}

/// Where the zip ends, in a file that begins as something else. If a zip begins in the file and
/// has no end, it is refused: an archive stored in that zip must not be found instead.
pub(in crate::formats) fn find_end_after_stub(file: &mut SeekableInput) -> Result<Option<u64>> {
    /// How far from either end of the file a zip is looked for.
    const SEARCH_WINDOW: u64 = 1 << 20;
    let tail_start = file.length().saturating_sub(SEARCH_WINDOW);
    let tail = file.read_bytes_at(tail_start, SEARCH_WINDOW)?;
    for position in memmem::rfind_iter(&tail, END_RECORD_SIGNATURE) {
        let end = position + END_RECORD_LENGTH + read_le::<2>(&tail, position + 20) as usize;
        let Some(trailing) = tail.get(end..).filter(|_| read_le::<2>(&tail, position + 10) > 0)
        else {
            continue;
        };
        if trailing.iter().copied().all(is_trailing_padding) {
            return Ok(Some(file.length()));
        }
        // In a signed self-extractor, the signature follows the zip. If more members follow
        // it, then it is only stored in another zip.
        if follows_central_directory(
            file,
            tail_start + position as u64,
            read_le::<4>(&tail, position + 12),
        )? && !contains_local_header(trailing)
        {
            return Ok(Some(tail_start + end as u64));
        }
    }
    if contains_local_header(&file.read_bytes_at(0, SEARCH_WINDOW)?) {
        Err(missing_central_directory_error(file))
    } else {
        Ok(None)
    }
}

/// Whether an index of `length` bytes, or zip64's pointer to one, ends at `offset`.
fn follows_central_directory(file: &mut SeekableInput, offset: u64, length: u64) -> Result<bool> {
    Ok(file.read_bytes_at(offset.saturating_sub(length), 4)? == b"PK\x01\x02"
        || file.read_bytes_at(offset.saturating_sub(20), 4)? == b"PK\x06\x07")
}

/// Whether the bytes at `start` are themselves those of a zip's member.
pub(super) fn is_nested_in_zip(file: &mut SeekableInput, start: u64) -> Result<bool> {
    let window_length = start.min(LOCAL_HEADER_LENGTH + 2 * MAX_FIELD_LENGTH);
    let window = file.read_bytes_at(start - window_length, window_length)?;
    Ok(memmem::find_iter(&window, LOCAL_HEADER_SIGNATURE).any(|position| {
        position as u64 + local_header_length(&window[position..]) == window_length
    }))
}

/// The comment of a zip whose last index entry ends at `offset`.
pub(super) fn read_archive_comment(file: &mut SeekableInput, mut offset: u64) -> Result<Vec<u8>> {
    // A signature and zip64's two records may come first.
    for _ in 0..4 {
        let record = file.read_bytes_at(offset, END_RECORD_LENGTH as u64)?;
        offset = offset.saturating_add(match record.first_chunk() {
            Some(b"PK\x05\x06") => {
                return file.read_bytes_at(file.position(), read_le::<2>(&record, 20));
            }
            Some(b"PK\x05\x05") => 6 + read_le::<2>(&record, 4),
            Some(b"PK\x06\x06") => read_le::<8>(&record, 4).saturating_add(12),
            Some(b"PK\x06\x07") => 20,
            Some(b"PK\x01\x02") => {
                return Err(Error::corrupt(
                    Layer::Zip,
                    offset,
                    "the index has more entries than it counts",
                ));
            }
            _ => break,
        });
    }
    Ok(Vec::new())
}
