//! Tells whether a file is a zip, or only holds one.
//!
//! A zip is found from its end, so one that is stored last in another file, or in a zip that
//! was cut short, would pass for the whole.

use memchr::memmem;

use super::{LOCAL_HEADER, LOCAL_HEADER_LENGTH, local_header_length, number};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::disk::Seekable;
use crate::layers::is_padding;

const END_RECORD: &[u8] = b"PK\x05\x06";
const END_RECORD_LENGTH: usize = 22;
const LONGEST_FIELD: u64 = u16::MAX as u64;
/// A pipe cannot be read from its end, so its first member must come within this.
const LONGEST_STUB: usize = 16 << 20;

pub(super) fn no_index(file: &Seekable) -> Error {
    Error::truncated(
        Layer::Zip,
        file.length(),
        "the index at the end of the zip is missing or damaged",
    )
}

/// Whether a zip's member begins in the part of a stream that a stub could fill.
pub(in crate::formats) fn shows_soon(bytes: &mut Cursor) -> bool {
    has_member(bytes.lookahead(LONGEST_STUB))
}

fn has_member(bytes: &[u8]) -> bool {
    const METHODS: [u64; 7] = [0, 8, 9, 12, 14, 93, 95];
    memmem::find_iter(bytes, LOCAL_HEADER).map(|at| &bytes[at..]).any(|header| {
        (10..=63).contains(&number::<1>(header, 4))
            && METHODS.contains(&number::<2>(header, 8))
            && (1..=4096).contains(&number::<2>(header, 26))
    })
}

/// Where the zip ends, in a file that begins as something else. If a zip begins in the file and
/// has no end, it is refused: an archive stored in that zip must not be found instead.
pub(in crate::formats) fn end_behind_stub(file: &mut Seekable) -> Result<Option<u64>> {
    /// How far from either end of the file a zip is looked for.
    const REACH: u64 = 1 << 20;
    let tail_start = file.length().saturating_sub(REACH);
    let tail = file.bytes_at(tail_start, REACH)?;
    for at in memmem::rfind_iter(&tail, END_RECORD) {
        let end = at + END_RECORD_LENGTH + number::<2>(&tail, at + 20) as usize;
        let Some(after) = tail.get(end..).filter(|_| number::<2>(&tail, at + 10) > 0) else {
            continue;
        };
        if after.iter().copied().all(is_padding) {
            return Ok(Some(file.length()));
        }
        // In a signed self-extractor, the signature follows the zip. If more members follow
        // it, then it is only stored in another zip.
        if follows_index(file, tail_start + at as u64, number::<4>(&tail, at + 12))?
            && !has_member(after)
        {
            return Ok(Some(tail_start + end as u64));
        }
    }
    if has_member(&file.bytes_at(0, REACH)?) { Err(no_index(file)) } else { Ok(None) }
}

/// Whether an index of `length` bytes, or zip64's pointer to one, ends at `offset`.
fn follows_index(file: &mut Seekable, offset: u64, length: u64) -> Result<bool> {
    Ok(file.bytes_at(offset.saturating_sub(length), 4)? == b"PK\x01\x02"
        || file.bytes_at(offset.saturating_sub(20), 4)? == b"PK\x06\x07")
}

/// Whether the bytes at `start` are themselves those of a zip's member.
pub(super) fn is_member_of_other(file: &mut Seekable, start: u64) -> Result<bool> {
    let reach = start.min(LOCAL_HEADER_LENGTH + 2 * LONGEST_FIELD);
    let before = file.bytes_at(start - reach, reach)?;
    Ok(memmem::find_iter(&before, LOCAL_HEADER)
        .any(|at| at as u64 + local_header_length(&before[at..]) == reach))
}

/// The comment of a zip whose last index entry ends at `offset`.
pub(super) fn comment_after(file: &mut Seekable, mut offset: u64) -> Result<Vec<u8>> {
    // A signature and zip64's two records may come first.
    for _ in 0..4 {
        let record = file.bytes_at(offset, END_RECORD_LENGTH as u64)?;
        offset = offset.saturating_add(match record.first_chunk() {
            Some(b"PK\x05\x06") => return file.bytes_at(file.position(), number::<2>(&record, 20)),
            Some(b"PK\x05\x05") => 6 + number::<2>(&record, 4),
            Some(b"PK\x06\x06") => number::<8>(&record, 4).saturating_add(12),
            Some(b"PK\x06\x07") => 20,
            Some(b"PK\x01\x02") => {
                return Err(Error::damaged(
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
