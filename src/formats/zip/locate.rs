//! Locates a zip within a file, for `formats::open` and the zip reader.
//!
//! A zip may be preceded by a stub, such as the program of a self-extracting archive, so it is
//! located by searching backward for its end record. That search can also find a zip that is only a
//! member of another archive, or of a truncated zip. The checks here detect that case.

use memchr::memmem;

use super::{LOCAL_HEADER_LENGTH, LOCAL_HEADER_SIGNATURE, local_header_length, read_le};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::disk::SeekableInput;
use crate::layers::is_trailing_padding;

const END_RECORD_SIGNATURE: &[u8] = b"PK\x05\x06";
const END_RECORD_LENGTH: usize = 22;
/// The maximum length of the name, or of the extra field, in a local header.
const MAX_FIELD_LENGTH: u64 = u16::MAX as u64;
/// The maximum stub length for piped input, which cannot be searched from the end.
const MAX_STUB_LENGTH: usize = 16 << 20;

pub(super) fn missing_central_directory_error(file: &SeekableInput) -> Error {
    Error::truncated(
        Layer::Zip,
        file.length(),
        "the central directory at the end of the zip is missing or corrupt",
    )
    .with_hint(
        "get a fresh copy, or, if the file is one part of a split zip, extract the zip with the \
         tool that created it",
    )
}

/// Returns `true` if the next [`MAX_STUB_LENGTH`] bytes contain a local header. Consumes no input.
pub(in crate::formats) fn has_local_header_near_start(bytes: &mut Cursor) -> bool {
    contains_local_header(bytes.lookahead(MAX_STUB_LENGTH))
}

/// Returns `true` if `bytes` contains a local header signature that is followed by a plausible
/// version, compression method and name length.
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

/// Returns the offset at which the zip ends in a file that begins with a stub, or `None` if no zip
/// is found. Trailing padding counts as part of the zip. Only the last 1 MiB is searched for the
/// end record.
///
/// Fails if there is no usable end record but the first 1 MiB contains a local header, which means
/// that the zip is truncated. With `None`, the caller would go on to search the file for other
/// formats, and could read an archive stored inside the zip by mistake.
pub(in crate::formats) fn find_end_after_stub(file: &mut SeekableInput) -> Result<Option<u64>> {
    /// The number of bytes to search at each end of the file.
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
        // In a signed self-extracting archive, the code signature follows the zip. But if local
        // headers follow, this zip is only a member of another zip.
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

/// Returns `true` if a central directory of `length` bytes, or a zip64 locator, ends at `offset`.
fn follows_central_directory(file: &mut SeekableInput, offset: u64, length: u64) -> Result<bool> {
    Ok(file.read_bytes_at(offset.saturating_sub(length), 4)? == b"PK\x01\x02"
        || file.read_bytes_at(offset.saturating_sub(20), 4)? == b"PK\x06\x07")
}

/// Returns `true` if a local header ends at `start`, so that the bytes there are a member's data.
pub(super) fn is_nested_in_zip(file: &mut SeekableInput, start: u64) -> Result<bool> {
    let window_length = start.min(LOCAL_HEADER_LENGTH + 2 * MAX_FIELD_LENGTH);
    let window = file.read_bytes_at(start - window_length, window_length)?;
    Ok(memmem::find_iter(&window, LOCAL_HEADER_SIGNATURE).any(|position| {
        position as u64 + local_header_length(&window[position..]) == window_length
    }))
}

/// Reads the comment of a zip whose last central directory record ends at `offset`. Returns an
/// empty comment if no end record follows. Fails if another central directory record follows.
pub(super) fn read_archive_comment(file: &mut SeekableInput, mut offset: u64) -> Result<Vec<u8>> {
    // A digital signature, a zip64 end record and a zip64 locator may precede the end record.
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
                    "the central directory has more entries than it declares",
                ));
            }
            _ => break,
        });
    }
    Ok(Vec::new())
}
