//! Entries: the files and folders of an archive.

use std::io::BufRead;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::base::error::{Error, LEAVE_OUT_IN_LIBRARY, Result};
use crate::base::path::WrittenPath;
use crate::base::warning::{Warn, Warning, WarningKind};
use crate::base::{escape, interrupt};

/// A file or a folder in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: WrittenPath,
    pub(crate) kind: Kind,
}

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Folder(Attributes),
    File(FileHead),
    Oddity(Oddity),
}

impl Kind {
    /// A folder of which nothing more is known.
    pub const FOLDER: Self = Self::Folder(Attributes { mode: None, modified: None });
}

/// What an archive says of a file before its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileHead {
    pub size: u64,
    pub existing: Existing,
    pub attributes: Attributes,
}

impl FileHead {
    pub fn new(size: u64, existing: Existing) -> Self {
        Self { size, existing, attributes: Attributes::default() }
    }
}

/// What a tar, a zip or a file system knows of a file or folder, and a `.plt` does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    /// The nine permission bits. Set-id bits are never carried.
    pub mode: Option<u16>,
    /// Seconds since 1970.
    pub modified: Option<i64>,
}

impl Attributes {
    /// A mode of 0 is what a writer leaves that knows of no modes.
    pub fn new(mode: u32, modified: Option<i64>) -> Self {
        let bits = (mode & 0o777) as u16;
        Self { mode: (bits != 0).then_some(bits), modified }
    }

    pub fn modification_time(self) -> Option<SystemTime> {
        let seconds = self.modified?;
        let distance = Duration::from_secs(seconds.unsigned_abs());
        if seconds < 0 {
            UNIX_EPOCH.checked_sub(distance)
        } else {
            UNIX_EPOCH.checked_add(distance)
        }
    }

    pub fn is_executable(self) -> bool {
        self.mode.is_some_and(|mode| mode & 0o111 != 0)
    }
}

/// Something in a tar, a zip or a folder that cannot be read as a file or a folder. It can be
/// listed, and stops only a job that would have to take it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Oddity {
    BrokenLink,
    LinkOutside,
    LinkLoop,
    Special,
    PartOfVolume,
    NameNotUtf8,
}

impl Oddity {
    pub fn is_link(self) -> bool {
        matches!(self, Self::BrokenLink | Self::LinkOutside | Self::LinkLoop)
    }

    pub fn refusal(self, path: &str) -> Error {
        let fault = match self {
            Self::BrokenLink => "is a broken link",
            Self::LinkOutside => "is a link that leads outside",
            Self::LinkLoop => "is a link loop: it leads in a circle",
            Self::Special => "is a device, pipe or socket, and plt takes only files and folders",
            Self::PartOfVolume => "is a part of a tar of several volumes",
            Self::NameNotUtf8 => "has a name that is not UTF-8",
        };
        let hint = format!("leave it out with --exclude {}", escape::shell_word(path));
        Error::refused(format!("'{path}' {fault}"), hint)
            .with_library_hint(LEAVE_OUT_IN_LIBRARY)
            .in_entry(path)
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
        matches!(self.kind, Kind::Folder(_))
    }

    /// The size of a file in bytes, as declared; 0 for a folder.
    pub fn size(&self) -> u64 {
        self.file().map_or(0, |file| file.size)
    }

    /// The replace mark of a file; [`Existing::Keep`] for a folder.
    pub fn existing(&self) -> Existing {
        self.file().map_or(Existing::Keep, |file| file.existing)
    }

    /// The nine Unix permission bits, such as `0o644`. An entry of a `.plt` has none, nor has one
    /// of a zip from Windows.
    pub fn mode(&self) -> Option<u32> {
        self.attributes().mode.map(u32::from)
    }

    /// The time of its last modification, in whole seconds. An entry of a `.plt` has none. If a zip
    /// gives no time zone, the local one is assumed.
    pub fn modified(&self) -> Option<SystemTime> {
        self.attributes().modification_time()
    }

    fn attributes(&self) -> Attributes {
        match self.kind {
            Kind::Folder(attributes) => attributes,
            Kind::File(file) => file.attributes,
            Kind::Oddity(_) => Attributes::default(),
        }
    }

    pub(crate) fn file(&self) -> Option<FileHead> {
        match self.kind {
            Kind::File(file) => Some(file),
            Kind::Folder(_) | Kind::Oddity(_) => None,
        }
    }

    /// For the jobs that only look, and so go on past what is no file or folder.
    pub(crate) fn warn_of_oddity(&self, warn: Warn) {
        if let Err(refusal) = self.refuse_oddity() {
            warn(Warning::new(WarningKind::ODDITY, refusal.cause()));
        }
    }

    /// Fails unless this is a file or a folder.
    pub(crate) fn refuse_oddity(&self) -> Result<()> {
        match self.kind {
            Kind::Oddity(oddity) => Err(oddity.refusal(self.path())),
            Kind::File(_) | Kind::Folder(_) => Ok(()),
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
