//! Platform-specific operations on directories, pipes and signals.
//!
//! `unix` documents the interface. `windows` implements the subset that the archive commands need,
//! because the prefix commands are compiled only on Unix.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub(crate) use unix::*;
#[cfg(windows)]
pub(crate) use windows::*;

/// The type of a file system entry, determined without following symlinks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileKind {
    File,
    Dir,
    Symlink,
    Special,
}

impl std::fmt::Display for FileKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::File => "a file",
            Self::Dir => "a directory",
            Self::Symlink => "a symbolic link",
            Self::Special => "a special file",
        })
    }
}

/// The default mode of a new file, before the umask is applied.
pub(crate) const DEFAULT_FILE_MODE: u16 = 0o666;
/// The default mode of a new executable file, before the umask is applied.
pub(crate) const EXECUTABLE_MODE: u16 = 0o777;

/// The operation for which [`wait_until_ready`] waits.
#[derive(Clone, Copy)]
pub(crate) enum IoDirection {
    Read,
    Write,
}
