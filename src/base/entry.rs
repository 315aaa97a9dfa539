//! Entries: the files and folders of an archive.

use std::io::BufRead;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::base::error::{Error, LIBRARY_EXCLUDE_HINT, Result};
use crate::base::path::UncheckedPath;
use crate::base::warning::{Warning, WarningHandler, WarningKind};
use crate::base::{escape, interrupt};

/// A file or a folder in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: UncheckedPath,
    pub(crate) kind: EntryKind,
}

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EntryKind {
    Dir(Attributes),
    File(FileMetadata),
    Unsupported(UnsupportedKind),
}

impl EntryKind {
    /// A folder of which nothing more is known.
    pub const DEFAULT_DIR: Self = Self::Dir(Attributes { mode: None, modified: None });
}

/// What an archive says of a file before its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileMetadata {
    pub size: u64,
    pub existing: Existing,
    pub attributes: Attributes,
}

impl FileMetadata {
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
pub(crate) enum UnsupportedKind {
    BrokenLink,
    EscapingLink,
    LinkLoop,
    SpecialFile,
    MultiVolumePart,
    NonUtf8Name,
}

impl UnsupportedKind {
    pub fn is_link(self) -> bool {
        matches!(self, Self::BrokenLink | Self::EscapingLink | Self::LinkLoop)
    }

    pub fn to_error(self, path: &str) -> Error {
        let problem = match self {
            Self::BrokenLink => "is a broken link",
            Self::EscapingLink => "is a link that leads outside",
            Self::LinkLoop => "is a link loop: it leads in a circle",
            Self::SpecialFile => {
                "is a device, pipe or socket, and plt takes only files and folders"
            }
            Self::MultiVolumePart => "is a part of a tar of several volumes",
            Self::NonUtf8Name => "has a name that is not UTF-8",
        };
        let hint = format!("leave it out with --exclude {}", escape::shell_arg(path));
        Error::refused(format!("'{path}' {problem}"), hint)
            .with_library_hint(LIBRARY_EXCLUDE_HINT)
            .with_entry(path)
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
        self.path.safety_error().map_or(Ok(self.path()), Err)
    }

    /// Whether this is a folder and not a file.
    pub fn is_dir(&self) -> bool {
        matches!(self.kind, EntryKind::Dir(_))
    }

    /// The size of a file in bytes, as declared; 0 for a folder.
    pub fn size(&self) -> u64 {
        self.file_metadata().map_or(0, |file| file.size)
    }

    /// The replace mark of a file; [`Existing::KeepPolicy`] for a folder.
    pub fn existing(&self) -> Existing {
        self.file_metadata().map_or(Existing::Keep, |file| file.existing)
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
            EntryKind::Dir(attributes) => attributes,
            EntryKind::File(file) => file.attributes,
            EntryKind::Unsupported(_) => Attributes::default(),
        }
    }

    pub(crate) fn file_metadata(&self) -> Option<FileMetadata> {
        match self.kind {
            EntryKind::File(file) => Some(file),
            EntryKind::Dir(_) | EntryKind::Unsupported(_) => None,
        }
    }

    /// For the jobs that only look, and so go on past what is no file or folder.
    pub(crate) fn warn_if_unsupported(&self, warn: WarningHandler) {
        if let Err(error) = self.check_supported() {
            warn(Warning::new(WarningKind::UNSUPPORTED_ENTRY, error.message()));
        }
    }

    /// Fails unless this is a file or a folder.
    pub(crate) fn check_supported(&self) -> Result<()> {
        match self.kind {
            EntryKind::Unsupported(kind) => Err(kind.to_error(self.path())),
            EntryKind::File(_) | EntryKind::Dir(_) => Ok(()),
        }
    }
}

/// Hands `body` to `take` piece by piece, without copying it, and returns its length.
pub(crate) fn for_each_chunk(
    body: &mut dyn BufRead,
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<u64> {
    let mut total = 0;
    loop {
        interrupt::check()?;
        let chunk = body.fill_buf()?;
        let length = chunk.len();
        if length == 0 {
            return Ok(total);
        }
        visit(chunk)?;
        body.consume(length);
        total += length as u64;
    }
}

/// `Read::read` for a type whose real work is done in `BufRead`.
pub(crate) fn read_buffered(source: &mut impl BufRead, out: &mut [u8]) -> std::io::Result<usize> {
    let chunk = source.fill_buf()?;
    let length = chunk.len().min(out.len());
    out[..length].copy_from_slice(&chunk[..length]);
    source.consume(length);
    Ok(length)
}
