//! Entries: the files and folders of an archive.

use std::io::BufRead;

use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::WrittenPath;

/// A file or a folder in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: WrittenPath,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Folder,
    File(FileHead),
}

/// What an archive says of a file before its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileHead {
    pub size: u64,
    pub existing: Existing,
    pub is_executable: bool,
    /// Seconds since 1970, in the formats that have times.
    pub modified: Option<i64>,
}

impl FileHead {
    pub fn new(size: u64, existing: Existing) -> Self {
        Self { size, existing, is_executable: false, modified: None }
    }
}

/// What an installer does when a file is already there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existing {
    /// It keeps the file that is there. The entry's tag is `file`.
    #[default]
    Keep,
    /// It overwrites the file. The entry's tag is `file-replace`.
    Replace,
}

impl Entry {
    /// The names joined by `/`, with no `./` and no closing slash.
    ///
    /// This is for showing: it may begin with `..` or `/`. To write a file, use
    /// [`safe_path`](Self::safe_path).
    pub fn path(&self) -> &str {
        self.path.as_str()
    }

    /// The path, if it is relative, has no `..` and no NUL, and so stays in any folder
    /// that it is joined to. Symbolic links in that folder are the caller's concern.
    pub fn safe_path(&self) -> Result<&str> {
        self.path.fault().map_or(Ok(self.path()), Err)
    }

    /// Whether this is a folder and not a file.
    pub fn is_dir(&self) -> bool {
        self.kind == Kind::Folder
    }

    /// The size of a file in bytes, as declared; 0 for a folder.
    pub fn size(&self) -> u64 {
        self.file().map_or(0, |file| file.size)
    }

    /// The replace mark of a file; [`Existing::Keep`] for a folder.
    pub fn existing(&self) -> Existing {
        self.file().map_or(Existing::Keep, |file| file.existing)
    }

    pub(crate) fn file(&self) -> Option<FileHead> {
        match self.kind {
            Kind::File(file) => Some(file),
            Kind::Folder => None,
        }
    }
}

/// Hands `body` to `take` piece by piece, without copying it, and returns its length.
pub(crate) fn each_piece(
    body: &mut dyn BufRead,
    mut take: impl FnMut(&[u8]) -> Result<()>,
) -> Result<u64> {
    let mut total = 0;
    loop {
        interrupt::check()?;
        let piece = body.fill_buf()?;
        let length = piece.len();
        if length == 0 {
            return Ok(total);
        }
        take(piece)?;
        body.consume(length);
        total += length as u64;
    }
}

/// `Read::read` for a type whose real work is done in `BufRead`.
pub(crate) fn read_buffered(source: &mut impl BufRead, out: &mut [u8]) -> std::io::Result<usize> {
    let piece = source.fill_buf()?;
    let length = piece.len().min(out.len());
    out[..length].copy_from_slice(&piece[..length]);
    source.consume(length);
    Ok(length)
}
