//! The Windows implementation of `sys`. It has only the items that the archive commands need. See
//! `unix.rs` for their contracts.
//!
//! Directories are accessed by path. A subdirectory is checked for being a symlink only when it is
//! opened, so another process can replace it with one afterward.
#![cfg_attr(feature = "cli", warn(dead_code, unused_imports))]

use std::ffi::{OsString, c_int};
use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsHandle;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::{FileKind, IoDirection};
use crate::base::error::may_be_open_elsewhere;
use crate::base::path::stays_inside_base_dir;

pub(crate) const HAS_WINDOWS_NAME_RULES: bool = true;
pub(crate) const SHELL_EXPANDS_WILDCARDS: bool = false;
pub(crate) const TERMINAL_ACCEPTS_RAW_BYTES: bool = false;

/// A placeholder. A [`Dir`] is identified only by its path, so all IDs are equal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct DirId;

pub(crate) struct Dir(PathBuf);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        if !path.metadata()?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        std::path::absolute(path).map(Self)
    }

    pub fn open_subdir(&self, name: impl AsRef<Path>, follow: bool) -> io::Result<Self> {
        if !follow && self.file_kind(&name)? == Some(FileKind::Symlink) {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Self::open(&self.checked_join(name)?)
    }

    pub fn open_parent(&self) -> io::Result<Self> {
        Ok(Self(self.0.parent().ok_or(io::ErrorKind::NotFound)?.to_owned()))
    }

    pub fn id(&self) -> io::Result<DirId> {
        Ok(DirId)
    }

    pub fn file_kind(&self, name: impl AsRef<Path>) -> io::Result<Option<FileKind>> {
        let kind = match fs::symlink_metadata(self.checked_join(name)?) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            metadata => metadata?.file_type(),
        };
        Ok(Some(match kind {
            _ if kind.is_symlink() => FileKind::Symlink,
            _ if kind.is_dir() => FileKind::Dir,
            _ if kind.is_file() => FileKind::File,
            _ => FileKind::Special,
        }))
    }

    pub fn list_names(&self) -> io::Result<Vec<OsString>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    pub fn make_private(&self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn create_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        fs::create_dir(self.checked_join(path)?)
    }

    pub fn create_private_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.create_dir(path)
    }

    pub fn create_dir_with_mode(&self, path: impl AsRef<Path>, _mode: u16) -> io::Result<()> {
        self.create_dir(path)
    }

    pub fn create_file(&self, path: impl AsRef<Path>, _mode: u16) -> io::Result<File> {
        File::create_new(self.checked_join(path)?)
    }

    pub fn restrict_mode(&self, _name: &str, _mode: u16) -> io::Result<()> {
        Ok(())
    }

    pub fn set_modified(&self, name: &str, modified: SystemTime) -> io::Result<()> {
        const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
        /// Required to open a directory.
        const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
        let mut options = File::options();
        options.access_mode(FILE_WRITE_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
        options.open(self.checked_join(name)?)?.set_modified(modified)
    }

    pub fn rename(
        &self,
        from: impl AsRef<Path>,
        to_dir: &Self,
        to: impl AsRef<Path>,
    ) -> io::Result<()> {
        rename_no_replace(&self.checked_join(from)?, &to_dir.checked_join(to)?)
    }

    pub fn remove_file(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let path = self.checked_join(path)?;
        fs::remove_file(&path).or_else(|error| {
            // Some file systems refuse to delete a read-only file.
            let metadata = path.symlink_metadata()?;
            let mut permissions = metadata.permissions();
            if !metadata.is_file() || !permissions.readonly() {
                return Err(error);
            }
            #[expect(clippy::permissions_set_readonly_false, reason = "the lint is about Unix")]
            permissions.set_readonly(false);
            fs::set_permissions(&path, permissions)?;
            fs::remove_file(&path)
        })
    }

    pub fn remove_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        fs::remove_dir(self.checked_join(path)?)
    }

    /// Joins `path` to this directory. Rejects any path that could escape the directory, which on
    /// Windows includes one with a backslash or a drive letter.
    fn checked_join(&self, path: impl AsRef<Path>) -> io::Result<PathBuf> {
        let path = path.as_ref();
        if path.to_string_lossy().contains(['\\', ':']) || !stays_inside_base_dir(path) {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        Ok(self.0.join(path))
    }
}

pub(crate) fn rename_no_replace(from: &Path, to: &Path) -> io::Result<()> {
    retry_while_open_elsewhere(|| {
        if to.symlink_metadata().is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        fs::rename(from, to)
    })
}

/// Retries for about two seconds. A virus scanner or the search indexer often opens a new file for
/// a moment.
pub(crate) fn retry_while_open_elsewhere(operation: impl Fn() -> io::Result<()>) -> io::Result<()> {
    for delay_ms in [10, 20, 50, 100, 200, 400, 400, 400, 400] {
        match operation() {
            // A deleted file can remain in its directory until every process has closed it.
            Err(error)
                if may_be_open_elsewhere(&error)
                    || error.kind() == io::ErrorKind::DirectoryNotEmpty =>
            {
                std::thread::sleep(Duration::from_millis(delay_ms));
            }
            result => return result,
        }
    }
    operation()
}

pub(crate) fn to_unbuffered_file(stream: impl AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}

pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    File::open(path)
}

pub(crate) fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::windows::fs::FileExt::seek_read(file, out, offset)
}

/// Checks the handle type first, because the metadata of a pipe or the console may be missing or
/// may describe a regular file.
pub(crate) fn regular_file_len(file: &File) -> Option<u64> {
    winapi_util::file::typ(file).ok().filter(|kind| kind.is_disk())?;
    file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len())
}

pub(crate) fn file_mode(_metadata: &fs::Metadata) -> u32 {
    0
}

/// Enables ANSI color codes, which the console otherwise prints as text.
pub(crate) fn enable_colors() -> bool {
    anstyle_query::windows::enable_ansi_colors().unwrap_or(false)
}

/// Always reports that there is no limit.
pub(crate) fn memory_limit() -> Option<u64> {
    None
}

pub(crate) fn is_pipe(stream: impl io::IsTerminal) -> bool {
    !stream.is_terminal()
}

pub(crate) fn wait_until_ready(_file: &File, _direction: IoDirection) -> io::Result<()> {
    Ok(())
}

#[cfg(feature = "cli")]
pub(crate) fn termination_signals() -> Vec<c_int> {
    signal_hook::consts::TERM_SIGNALS.to_vec()
}

pub(crate) const NON_FATAL_SIGNALS: &[c_int] = &[];
