//! All that differs between operating systems.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub(crate) use unix::*;
#[cfg(windows)]
pub(crate) use windows::*;

/// What is at a path, without following a link.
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
            Self::Dir => "a folder",
            Self::Symlink => "a symbolic link",
            Self::Special => "a special file",
        })
    }
}

/// The modes that a new file gets, less the umask, if nothing says otherwise.
pub(crate) const DEFAULT_FILE_MODE: u16 = 0o666;
pub(crate) const EXECUTABLE_MODE: u16 = 0o777;

/// Which way a pipe is used.
#[derive(Clone, Copy)]
pub(crate) enum IoDirection {
    Read,
    Write,
}
