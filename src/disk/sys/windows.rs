//! The counterpart of `unix.rs` in terms of paths. It checks for links before it acts, so
//! another process can still race it.
#![cfg_attr(feature = "cli", warn(dead_code, unused_imports))]

use std::ffi::{OsString, c_int};
use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsHandle;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use super::{Direction, Node};

pub(crate) const HAS_WINDOWS_NAMES: bool = true;
pub(crate) const SHELL_EXPANDS_WILDCARDS: bool = false;
pub(crate) const TERMINAL_TAKES_BYTES: bool = false;

/// A folder is known by its path alone, so there is nothing more to compare.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Identity;

pub(crate) struct Dir(PathBuf);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        if !path.metadata()?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        std::path::absolute(path).map(Self)
    }

    pub fn child(&self, name: impl AsRef<Path>, follow: bool) -> io::Result<Self> {
        if !follow && self.node(&name)? == Some(Node::Link) {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Self::open(&self.join(name)?)
    }

    pub fn parent(&self) -> io::Result<Self> {
        Ok(Self(self.0.parent().ok_or(io::ErrorKind::NotFound)?.to_owned()))
    }

    pub fn identity(&self) -> io::Result<Identity> {
        Ok(Identity)
    }

    pub fn node(&self, name: impl AsRef<Path>) -> io::Result<Option<Node>> {
        let kind = match fs::symlink_metadata(self.join(name)?) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            metadata => metadata?.file_type(),
        };
        Ok(Some(match kind {
            _ if kind.is_symlink() => Node::Link,
            _ if kind.is_dir() => Node::Folder,
            _ if kind.is_file() => Node::File,
            _ => Node::Special,
        }))
    }

    pub fn names(&self) -> io::Result<Vec<OsString>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    pub fn make_private(&self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn make_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        fs::create_dir(self.join(path)?)
    }

    pub fn make_private_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.make_dir(path)
    }

    pub fn make_dir_with_mode(&self, path: impl AsRef<Path>, _mode: u16) -> io::Result<()> {
        self.make_dir(path)
    }

    pub fn create(&self, path: impl AsRef<Path>, _mode: u16) -> io::Result<File> {
        File::create_new(self.join(path)?)
    }

    pub fn narrow_mode(&self, _name: &str, _mode: u16) -> io::Result<()> {
        Ok(())
    }

    pub fn set_modified(&self, name: &str, modified: SystemTime) -> io::Result<()> {
        const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
        /// Without this flag, a folder cannot be opened.
        const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
        let mut options = File::options();
        options.access_mode(FILE_WRITE_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
        options.open(self.join(name)?)?.set_modified(modified)
    }

    pub fn rename(
        &self,
        from: impl AsRef<Path>,
        to_dir: &Self,
        to: impl AsRef<Path>,
    ) -> io::Result<()> {
        rename_new(&self.join(from)?, &to_dir.join(to)?)
    }

    pub fn remove_file(&self, path: impl AsRef<Path>) -> io::Result<()> {
        fs::remove_file(self.join(path)?)
    }

    pub fn remove_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        fs::remove_dir(self.join(path)?)
    }

    /// Here a backslash or a drive letter in a name could lead outside.
    fn join(&self, path: impl AsRef<Path>) -> io::Result<PathBuf> {
        let path = path.as_ref();
        let stays_inside = |name| matches!(name, Component::Normal(_) | Component::CurDir);
        if path.to_string_lossy().contains(['\\', ':']) || !path.components().all(stays_inside) {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        Ok(self.0.join(path))
    }
}

pub(crate) fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    if to.symlink_metadata().is_ok() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    fs::rename(from, to)
}

pub(crate) fn unbuffered(stream: impl AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    File::open(path)
}

pub(crate) fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::windows::fs::FileExt::seek_read(file, out, offset)
}

/// A pipe or the console may have no metadata, or pass for a file by it.
pub(crate) fn regular_length(file: &File) -> Option<u64> {
    winapi_util::file::typ(file).ok().filter(|kind| kind.is_disk())?;
    file.metadata().ok().filter(|found| found.is_file()).map(|found| found.len())
}

pub(crate) fn mode_of(_file: &fs::Metadata) -> u32 {
    0
}

/// A console shows colour codes as text until it is asked to obey them.
pub(crate) fn enable_colours() -> bool {
    anstyle_query::windows::enable_ansi_colors().unwrap_or(false)
}

pub(crate) fn memory_limit() -> Option<u64> {
    None
}

pub(crate) fn is_pipe(stream: impl io::IsTerminal) -> bool {
    !stream.is_terminal()
}

pub(crate) fn wait_for(_file: &File, _direction: Direction) -> io::Result<()> {
    Ok(())
}

#[cfg(feature = "cli")]
pub(crate) fn stop_signals() -> Vec<c_int> {
    signal_hook::consts::TERM_SIGNALS.to_vec()
}

pub(crate) const ERROR_SIGNALS: &[c_int] = &[];
