//! Performs the file system operations of staging, for `unpack` and `assemble`.
//!
//! Each input has its own subdirectory of the transaction directory, `PREFIX/.plt-transaction`. The
//! archive is unpacked into `tree` there. The files of each package are then moved to a staged
//! directory, `image-N`, which has the same layout as the prefix.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::time::{Duration, SystemTime};

use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::disk::sys::{self, DEFAULT_FILE_MODE, Dir, EXECUTABLE_MODE, FileKind};
use crate::disk::{ConfinedDir, name_collision_error, rename};
use crate::prefix::store::prefix_paths::TRANSACTION_DIR;

const UNPACK_DIR: &str = "tree";

/// The directory of one input, and the staged directory of one of its packages.
///
/// In a dry run, the disk is not touched, so errors such as a full disk or a case collision are not
/// detected.
pub(super) struct InputStagingDir {
    /// Two handles to the input's directory, so that a rename can keep its source and destination
    /// open together. `None` in a dry run.
    dir_handles: Option<[ConfinedDir; 2]>,
    input_dir_name: String,
    staged_dir_name: SafePath,
    mtime: SystemTime,
}

fn staging_error(error: io::Error) -> Error {
    Error::os("write under the prefix", error)
}

fn path_in_unpack_dir(path: &SafePath) -> Result<SafePath> {
    SafePath::from_static(UNPACK_DIR).join(path.as_str())
}

fn file_mode(is_executable: bool) -> u16 {
    if is_executable { EXECUTABLE_MODE } else { DEFAULT_FILE_MODE }
}

impl InputStagingDir {
    /// Creates the directory for an input. Every file that is written there gets `mtime`.
    /// `transaction_dir` is `None` in a dry run.
    pub fn create(
        transaction_dir: Option<&Dir>,
        input_number: usize,
        mtime: SystemTime,
    ) -> Result<Self> {
        transaction_dir
            .map(|transaction_dir| transaction_dir.create_dir(input_number.to_string()))
            .transpose()
            .map_err(staging_error)?;
        let mut staging_dir = Self::open(transaction_dir, input_number, 0, mtime)?;
        staging_dir.with_parent_dir(&SafePath::from_static(UNPACK_DIR), |dir, name| {
            dir.create_dir(name)
        })?;
        Ok(staging_dir)
    }

    /// Opens the existing directory of an input, to stage the package with `package_index`.
    pub fn open(
        transaction_dir: Option<&Dir>,
        input_number: usize,
        package_index: usize,
        mtime: SystemTime,
    ) -> Result<Self> {
        let input_dir_name = input_number.to_string();
        let open = |transaction_dir: &Dir| {
            let roots = [
                transaction_dir.open_subdir(&input_dir_name, false)?,
                transaction_dir.open_subdir(&input_dir_name, false)?,
            ];
            Ok(roots.map(|root| ConfinedDir::new(root, &[])))
        };
        let dir_handles = transaction_dir.map(open).transpose().map_err(staging_error)?;
        Ok(Self {
            dir_handles,
            input_dir_name,
            staged_dir_name: SafePath::parse(&format!("image-{package_index}"))?,
            mtime,
        })
    }

    /// Returns the path of the staged directory, relative to the prefix.
    pub fn staged_dir_path(&self) -> Result<SafePath> {
        SafePath::from_static(TRANSACTION_DIR)
            .join(&format!("{}/{}", self.input_dir_name, self.staged_dir_name))
    }

    fn path_in_staged_dir(&self, path: &SafePath) -> Result<SafePath> {
        self.staged_dir_name.join(path.as_str())
    }

    /// Like [`with_parent_dir`](Self::with_parent_dir), for a path in the unpacked tree. If
    /// `action` fails because the file system ignores case or normalization, the error says so.
    fn with_unpack_parent_dir<T>(
        &mut self,
        path: &SafePath,
        action: impl FnOnce(&Dir, &str) -> io::Result<T>,
    ) -> Result<Option<T>> {
        self.with_parent_dir(&path_in_unpack_dir(path)?, |dir, name| {
            action(dir, name).map_err(|error| {
                name_collision_error(dir, path, &error).map_or(error, io::Error::from)
            })
        })
    }

    /// Calls `action` with the parent directory and the file name of `path`. In a dry run, returns
    /// `None` without calling it.
    fn with_parent_dir<T>(
        &mut self,
        path: &SafePath,
        action: impl FnOnce(&Dir, &str) -> io::Result<T>,
    ) -> Result<Option<T>> {
        let run = |[handle, _]: &mut [ConfinedDir; 2]| {
            action(handle.open_parent(path)?, path.file_name())
        };
        self.dir_handles.as_mut().map(run).transpose().map_err(staging_error)
    }

    fn new_file_writer(&self, file: Option<File>) -> StagedFileWriter {
        StagedFileWriter { file, size: 0, mtime: self.mtime }
    }

    /// Creates a directory in the unpacked tree.
    pub fn unpack_dir(&mut self, path: &SafePath) -> Result<()> {
        self.with_unpack_parent_dir(path, |dir, name| dir.create_dir(name)).map(drop)
    }

    /// Creates a file in the unpacked tree. With `is_duplicate`, it replaces the earlier entry that
    /// had the same path.
    pub fn unpack_file(
        &mut self,
        path: &SafePath,
        is_executable: bool,
        is_duplicate: bool,
    ) -> Result<StagedFileWriter> {
        let file = self.with_unpack_parent_dir(path, |dir, name| {
            if is_duplicate {
                dir.remove_file(name)?;
            }
            dir.create_file(name, file_mode(is_executable))
        })?;
        Ok(self.new_file_writer(file))
    }

    /// Makes an unpacked file older than the others by `offset`.
    pub fn backdate_unpacked(&mut self, path: &SafePath, offset: Duration) -> Result<()> {
        let mtime = self.mtime - offset;
        self.with_parent_dir(&path_in_unpack_dir(path)?, |dir, name| dir.set_modified(name, mtime))
            .map(drop)
    }

    /// Moves `from` in the unpacked tree to `to` in the staged directory. If `to` is an existing
    /// directory, the two are merged.
    pub fn move_unpacked_subtree(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let mut moves = vec![(path_in_unpack_dir(from)?, self.create_parent_dirs(to)?)];
        while let Some(handles) = &mut self.dir_handles
            && let Some((from, to)) = moves.pop()
        {
            match rename(handles, &from, &to) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    for name in handles[1]
                        .open_dir(&from)
                        .and_then(Dir::list_names)
                        .map_err(staging_error)?
                    {
                        let name = name.to_string_lossy();
                        moves.push((from.join(&name)?, to.join(&name)?));
                    }
                }
                result => result.map_err(staging_error)?,
            }
        }
        Ok(())
    }

    /// Creates the parents of `path` in the staged directory. Returns `path` relative to the
    /// input's directory.
    fn create_parent_dirs(&mut self, path: &SafePath) -> Result<SafePath> {
        let path = self.path_in_staged_dir(path)?;
        if self.with_parent_dir(&path, |_, _| Ok(())).is_err() {
            for ancestor in path.ancestors() {
                self.with_parent_dir(&ancestor, |parent, name| {
                    if parent.file_kind(name)? == Some(FileKind::Dir) {
                        Ok(())
                    } else {
                        parent.create_dir(name)
                    }
                })?;
            }
        }
        Ok(path)
    }

    /// Creates a file in the staged directory.
    pub fn create_file(
        &mut self,
        path: &SafePath,
        is_executable: bool,
    ) -> Result<StagedFileWriter> {
        let path = self.create_parent_dirs(path)?;
        let file = self
            .with_parent_dir(&path, |dir, name| dir.create_file(name, file_mode(is_executable)))?;
        Ok(self.new_file_writer(file))
    }

    /// Copies a file within the staged directory.
    pub fn copy_file(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let Some(original) =
            self.with_parent_dir(&self.path_in_staged_dir(from)?, |dir, name| dir.open_file(name))?
        else {
            return Ok(());
        };
        let is_executable =
            sys::file_mode(&original.metadata().map_err(staging_error)?) & 0o111 != 0;
        let mut copy = self.create_file(to, is_executable)?;
        io::copy(&mut BufReader::new(original), &mut copy).map_err(staging_error)?;
        copy.finish().map(drop)
    }

    /// Renames a file within the staged directory.
    pub fn rename_file(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let (from, to) = (self.path_in_staged_dir(from)?, self.create_parent_dirs(to)?);
        self.dir_handles
            .as_mut()
            .map_or(Ok(()), |handles| rename(handles, &from, &to))
            .map_err(staging_error)
    }

    /// Creates a symlink in the staged directory. Returns `false` if the file system does not
    /// support symlinks, and always `true` in a dry run.
    pub fn try_create_symlink(&mut self, path: &SafePath, target: &str) -> Result<bool> {
        let (path, mtime) = (self.create_parent_dirs(path)?, self.mtime);
        let created = self.with_parent_dir(&path, |dir, name| {
            match dir.create_symlink(name, target, mtime) {
                Err(error) if sys::is_symlink_unsupported_error(&error) => Ok(false),
                result => result.map(|()| true),
            }
        })?;
        Ok(created.unwrap_or(true))
    }
}

/// A writer for one staged file. In a dry run, it only counts the bytes.
pub(crate) struct StagedFileWriter {
    file: Option<File>,
    size: u64,
    mtime: SystemTime,
}

impl StagedFileWriter {
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.as_mut().map_or(Ok(()), |file| file.write_all(bytes)).map_err(staging_error)?;
        self.size += bytes.len() as u64;
        Ok(())
    }

    /// Sets the modification time, prepares the file for syncing, and returns its size.
    pub fn finish(self) -> Result<u64> {
        if let Some(file) = &self.file {
            file.set_modified(self.mtime)
                .and_then(|()| sys::prepare_for_sync(file))
                .map_err(staging_error)?;
        }
        Ok(self.size)
    }
}

impl Write for StagedFileWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.append(bytes).map(|()| bytes.len())?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
