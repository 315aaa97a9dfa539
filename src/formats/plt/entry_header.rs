//! Parses and formats the header of one `.plt` entry, for the reader and the writer.
//!
//! An entry header is a tag followed by a path, which is a list of names. For a file, the size and
//! a `*` come next, and the contents begin immediately after the `*`. For example, the file `a/b`
//! with the contents `hi` is stored as `file ("a" "b") 2 *hi`, with newlines between the fields.

use std::fmt::Write;

use crate::base::entry::{Entry, EntryKind, Existing, FileMetadata};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::MAX_PATH;
use crate::base::path::UncheckedPath;
use crate::layers::second_archive_error;
use crate::sexpr::{Datum, DatumParser, write_string};

const DIR_TAG: &str = "dir";
const FILE_TAG: &str = "file";
const FILE_REPLACE_TAG: &str = "file-replace";

/// Returns `true` if `text` begins like an entry header, a Racket comment or another archive.
pub(super) fn may_start_entry_header(text: &[u8]) -> bool {
    [DIR_TAG, FILE_TAG, "PLT", ";", "#"].iter().any(|start| text.starts_with(start.as_bytes()))
}

/// Parses an entry header on the fast path, and returns the entry and the header's length in bytes.
///
/// Returns `None` unless `text` contains the complete header, formatted exactly as packing tools
/// write it, with names that need no unescaping or normalization. The caller then uses [`read`].
pub(super) fn try_read_fast(text: &[u8]) -> Option<(Entry, usize)> {
    // `existing` is `None` for a directory.
    let (existing, mut rest) = match text {
        _ if let Some(rest) = text.strip_prefix(b"file\n(") => (Some(Existing::Keep), rest),
        _ if let Some(rest) = text.strip_prefix(b"dir\n(") => (None, rest),
        _ => (Some(Existing::Replace), text.strip_prefix(b"file-replace\n(")?),
    };
    rest = rest.strip_prefix(b"same ").unwrap_or(rest);
    let mut path = Vec::with_capacity(128);
    loop {
        rest = rest.strip_prefix(b"\"")?;
        let (name, after) = rest.split_at(memchr::memchr3(b'"', b'\\', b'/', rest)?);
        if matches!(name, b"" | b"." | b"..") || path.len() + name.len() > MAX_PATH {
            return None;
        }
        path.extend_from_slice(name);
        match after {
            [b'"', b' ', tail @ ..] => rest = tail,
            [b'"', b')', tail @ ..] => break rest = tail,
            _ => return None,
        }
        path.push(b'/');
    }
    let mut kind = EntryKind::DEFAULT_DIR;
    if let Some(existing) = existing {
        rest = rest.strip_prefix(b"\n")?;
        let (digits, after) =
            rest.split_at(rest.iter().take(19).take_while(|byte| byte.is_ascii_digit()).count());
        kind = EntryKind::File(FileMetadata::new(
            str::from_utf8(digits).ok()?.parse().ok()?,
            existing,
        ));
        rest = after.strip_prefix(b"\n*")?;
    } else {
        rest = rest.strip_prefix(b"\n")?;
    }
    let path = UncheckedPath::from_normalized(String::from_utf8(path).ok()?);
    Some((Entry { path, kind }, text.len() - rest.len()))
}

/// Parses an entry header, and stops at the first byte of the body. Unlike [`try_read_fast`], this
/// accepts comments, escapes and any whitespace.
pub(super) fn read(parser: &mut DatumParser) -> Result<Entry> {
    let start = parser.offset();
    let tag = parser.read_word(0)?;
    let existing = match tag.as_str() {
        DIR_TAG => None,
        FILE_TAG => Some(Existing::Keep),
        FILE_REPLACE_TAG => Some(Existing::Replace),
        "PLT" => return Err(second_archive_error(Layer::Text, start)),
        _ if [DIR_TAG, FILE_REPLACE_TAG].iter().any(|valid_tag| valid_tag.starts_with(&tag))
            && parser.skip_trivia()?.is_none() =>
        {
            return Err(parser.truncated_error());
        }
        _ => return Err(Error::malformed(start, format!("'{tag}' is not a valid entry type"))),
    };
    let path = read_path(parser)?;
    let kind = match existing {
        None => EntryKind::DEFAULT_DIR,
        Some(_) if path.is_root() => {
            return Err(Error::malformed(start, "a file entry has an empty path"));
        }
        Some(existing) => {
            let size = read_size(parser).map_err(|error| error.with_entry(path.as_str()))?;
            EntryKind::File(FileMetadata::new(size, existing))
        }
    };
    Ok(Entry { path, kind })
}

/// Parses a list of names. As in Racket paths, the symbol `same` means `.` and `up` means `..`.
fn read_path(parser: &mut DatumParser) -> Result<UncheckedPath> {
    let start = parser.offset();
    let invalid_path_error =
        || Error::malformed(start, "the path of an entry is not a list of names");
    let mut path = UncheckedPath::default();
    for name in parser.read_datum()?.as_list().ok_or_else(invalid_path_error)? {
        let name = match name {
            Datum::String(name) => name,
            _ if name.is_symbol("same") => ".",
            _ if name.is_symbol("up") => "..",
            _ => return Err(invalid_path_error()),
        };
        path.push(name).map_err(|error| error.with_location(Layer::Text, start))?;
    }
    Ok(path)
}

/// Parses a file's size, and consumes the `*` that follows it.
fn read_size(parser: &mut DatumParser) -> Result<u64> {
    parser.skip_trivia()?;
    let start = parser.offset();
    let digits = parser.read_word(b'*')?;
    let next_byte = parser.skip_trivia()?.ok_or_else(|| parser.truncated_error())?;
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Error::malformed(start, format!("'{digits}' is not a valid file size")));
    }
    let size = digits.parse().map_err(|_| {
        Error::new(ErrorKind::Limit, format!("the file size {digits} is too large"))
            .with_location(Layer::Text, start)
            .with_hint("no real file is that large; ask the archive's author for another copy")
    })?;
    if next_byte != b'*' {
        return Err(Error::malformed(parser.offset(), "the * before a file's contents is missing"));
    }
    parser.next_if(|_| true)?;
    Ok(size)
}

/// The way a path is written in an entry header. Both styles denote the same path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PathStyle {
    #[default]
    Plain,
    /// The path begins with the symbol `same`, as it does when `raco pack` is given `.` to pack.
    DotPrefixed,
}

/// Appends an entry header to `out`, formatted as `raco pack` formats it. `kind` must be a file or
/// a directory.
pub(super) fn write(out: &mut String, path: &str, kind: EntryKind, style: PathStyle) {
    out.push_str(match kind {
        EntryKind::Dir(_) | EntryKind::Unsupported(_) => DIR_TAG,
        EntryKind::File(FileMetadata { existing: Existing::Keep, .. }) => FILE_TAG,
        EntryKind::File(FileMetadata { existing: Existing::Replace, .. }) => FILE_REPLACE_TAG,
    });
    out.push_str(if style == PathStyle::DotPrefixed { "\n(same" } else { "\n(" });
    for name in path.split_terminator('/') {
        if !out.ends_with('(') {
            out.push(' ');
        }
        write_string(out, name);
    }
    out.push_str(")\n");
    if let EntryKind::File(file) = kind {
        // Writing to a String cannot fail.
        let _ = write!(out, "{}\n*", file.size);
    }
}
