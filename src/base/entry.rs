//! Archive entries and their metadata, independent of the archive format.
//!
//! Every reader in `formats` produces [`Entry`] values. This module also has helpers for reading
//! the body of an entry.

use std::io::BufRead;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::base::error::{Error, LIBRARY_EXCLUDE_HINT, Result};
use crate::base::path::UncheckedPath;
use crate::base::warning::{Warning, WarningHandler, WarningKind};
use crate::base::{escape, interrupt};

/// A file or directory in an archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: UncheckedPath,
    pub(crate) kind: EntryKind,
}

/// The type of an entry, with the metadata for that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EntryKind {
    Dir(Attributes),
    File(FileMetadata),
    Unsupported(UnsupportedKind),
}

impl EntryKind {
    /// A directory with no mode and no modification time.
    pub const DEFAULT_DIR: Self = Self::Dir(Attributes { mode: None, modified: None });
}

/// The metadata that an archive declares for a file, available before the contents are read.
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

/// The mode and modification time of a file or directory. Tar, zip and file systems store these,
/// but a `.plt` does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    /// The nine permission bits. The setuid and setgid bits are never preserved.
    pub mode: Option<u16>,
    /// The modification time, in seconds since the Unix epoch.
    pub modified: Option<i64>,
}

impl Attributes {
    /// Keeps only the permission bits of `mode`. If they are all zero, the mode is treated as
    /// absent, because archivers without Unix modes write 0.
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

/// The reason why an item in a tar, zip or directory cannot be read as a file or directory.
///
/// `list`, `grep` and `info` only warn about such an entry. Commands such as `extract`, `diff` and
/// `verify` fail on it, unless it is excluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnsupportedKind {
    /// A link whose target does not exist.
    BrokenLink,
    /// A link whose target is outside the archive or input directory.
    EscapingLink,
    /// A link that cannot be expanded, because it leads back to itself or to a directory that
    /// contains it, or because the chain of links is too long.
    LinkLoop,
    /// A device, pipe or socket.
    SpecialFile,
    MultiVolumePart,
    NonUtf8Name,
}

impl UnsupportedKind {
    pub fn is_link(self) -> bool {
        matches!(self, Self::BrokenLink | Self::EscapingLink | Self::LinkLoop)
    }

    /// Returns the error that rejects the entry at `path`.
    pub fn to_error(self, path: &str) -> Error {
        let problem = match self {
            Self::BrokenLink => "is a broken link",
            Self::EscapingLink => "is a link that points outside the input",
            Self::LinkLoop => "is part of a link cycle, or of a chain of too many links",
            Self::SpecialFile => {
                "is a device, pipe or socket, but plt supports only files and directories"
            }
            Self::MultiVolumePart => "is part of a multi-volume tar",
            Self::NonUtf8Name => "has a name that is not valid UTF-8",
        };
        let hint = format!("skip the entry with --exclude {}", escape::shell_arg(path));
        Error::refused(format!("'{path}' {problem}"), hint)
            .with_library_hint(LIBRARY_EXCLUDE_HINT)
            .with_entry(path)
    }
}

/// The action that an installer takes when the destination file already exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existing {
    /// Keep the existing file. In a `.plt`, the entry's tag is `file`.
    #[default]
    Keep,
    /// Overwrite the existing file. In a `.plt`, the entry's tag is `file-replace`.
    Replace,
}

impl Entry {
    /// Returns the path, with components separated by `/` and without `./` or a trailing slash.
    ///
    /// Use this only for display, because the path may begin with `..` or `/`. To write a file, use
    /// [`safe_path`](Self::safe_path).
    pub fn path(&self) -> &str {
        self.path.as_str()
    }

    /// Returns the path, or an error if it is absolute or contains a `..` component or a NUL. On
    /// Windows, this also covers paths such as `..\a`, `\a` and `C:a`.
    ///
    /// The returned path stays inside any directory that it is joined to, unless that directory
    /// contains symbolic links, or the path names a Windows device such as `nul`.
    /// [`Archive::extract`](crate::Archive::extract) also checks for those.
    pub fn safe_path(&self) -> Result<&str> {
        let error = self.path.safety_error().or_else(|| self.path.native_safety_error());
        error.map_or(Ok(self.path()), Err)
    }

    /// Returns `true` if this entry is a directory.
    pub fn is_dir(&self) -> bool {
        matches!(self.kind, EntryKind::Dir(_))
    }

    /// Returns the declared size of a file in bytes, or 0 for a directory.
    pub fn size(&self) -> u64 {
        self.file_metadata().map_or(0, |file| file.size)
    }

    /// Returns the action that the archive requests if the file already exists, or
    /// [`Existing::Keep`] for a directory. [`Archive::extract`](crate::Archive::extract) does not
    /// overwrite a file on disk in either case.
    pub fn existing(&self) -> Existing {
        self.file_metadata().map_or(Existing::Keep, |file| file.existing)
    }

    /// Returns the nine Unix permission bits, such as `0o644`.
    ///
    /// Returns `None` if the archive stores no mode, as in a `.plt` or a zip created on Windows.
    pub fn mode(&self) -> Option<u32> {
        self.attributes().mode.map(u32::from)
    }

    /// Returns the modification time, in whole seconds, or `None` if the archive stores no time, as
    /// in a `.plt`.
    ///
    /// If a zip specifies no time zone, the local time zone is assumed.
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

    /// Emits a warning if this entry is neither a file nor a directory. Callers such as `list` use
    /// this to continue past such entries.
    pub(crate) fn warn_if_unsupported(&self, warn: WarningHandler) {
        if let Err(error) = self.check_supported() {
            warn(Warning::new(WarningKind::UNSUPPORTED_ENTRY, error.message()));
        }
    }

    /// Returns an error if this entry is neither a file nor a directory.
    pub(crate) fn check_supported(&self) -> Result<()> {
        match self.kind {
            EntryKind::Unsupported(kind) => Err(kind.to_error(self.path())),
            EntryKind::File(_) | EntryKind::Dir(_) => Ok(()),
        }
    }
}

/// Calls `visit` on each buffered chunk of `body`, without copying, and returns the total length.
/// Fails if a termination signal is received.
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

/// Implements `Read::read` in terms of `BufRead`.
pub(crate) fn read_buffered(source: &mut impl BufRead, out: &mut [u8]) -> std::io::Result<usize> {
    let chunk = source.fill_buf()?;
    let length = chunk.len().min(out.len());
    out[..length].copy_from_slice(&chunk[..length]);
    source.consume(length);
    Ok(length)
}
