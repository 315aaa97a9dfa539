//! The private directory that stores extracted files until the whole archive has been read.
//!
//! [`StagingDir`] is the [`Sink`] that `extract` writes to. It is created inside the target (the
//! directory to extract into), so that `merge` can move the files into place by renaming them.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use crate::base::entry::{Attributes, FileMetadata, for_each_chunk};
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::sys::{DEFAULT_FILE_MODE, Dir, retry_while_open_elsewhere};
use crate::disk::{ConfinedDir, CreatedDirs, name_collision_error, remove_tree};
use crate::flow::Sink;

/// The subdirectory of the private directory that contains the extracted tree.
const TREE_DIR_NAME: &str = "new";
/// The temporary name, in the private directory, of an entry that replaces an earlier entry.
const DUPLICATE_FILE_NAME: &str = "repeat";

/// The staging directory of one extraction. Dropping it removes any files that were not merged. It
/// also removes a target that it created, if that is empty and `created_dirs.keep` was not called.
pub(super) struct StagingDir {
    // Field order matters: `tree` and `private_dir` are dropped first, so that `cleanup` has
    // enough free file descriptors to remove the directory.
    /// The extracted files, in the layout that they will have in the target.
    pub tree: ConfinedDir,
    /// The parent of `tree`. It also stores backups of the files that `--force` replaces.
    pub private_dir: Dir,
    pub cleanup: StagingCleanupGuard,
    /// The target and those of its parents that this extraction created.
    pub created_dirs: CreatedDirs,
    pub target: PathBuf,
    /// The modes and times of the archive's directories. The times, and any mode that restricts the
    /// owner, are applied only after the merge.
    pub dir_attributes: HashMap<SafePath, Attributes>,
}

/// Removes the private directory when dropped.
pub(super) struct StagingCleanupGuard {
    parent: Dir,
    /// The name of the private directory, or `None` if it should be kept.
    pub dir_name: Option<OsString>,
}

impl StagingCleanupGuard {
    fn remove_private_dir(&mut self) -> io::Result<()> {
        let Some(name) = self.dir_name.take() else { return Ok(()) };
        // Try `remove_dir` first, because it works even when no file descriptor is available.
        if self.parent.remove_dir(&name).is_ok() {
            return Ok(());
        }
        retry_while_open_elsewhere(|| remove_tree(&self.parent, &name))
    }
}

impl Drop for StagingCleanupGuard {
    fn drop(&mut self) {
        let _ = self.remove_private_dir();
    }
}

impl StagingDir {
    pub fn create(target: &Path) -> Result<Self> {
        if target.exists() && !target.is_dir() {
            let cause = format!("'{}' already exists and is not a directory", target.display());
            return Err(Error::refused(cause, "choose another directory with -C")
                .with_library_hint("choose another directory"));
        }
        let created_dirs = CreatedDirs::create(target)?;
        let parent = Dir::open(target).path_context("open the directory", target)?;
        let create_dir = |path: &Path| {
            let name = path.file_name().unwrap_or_default().to_owned();
            parent.create_private_dir(&name).map(|()| name)
        };
        let mut builder = tempfile::Builder::new();
        let name = builder.prefix(".plt-").disable_cleanup(true).make_in(target, create_dir);
        let name = name.path_context("write to", target)?.into_file();
        let cleanup = StagingCleanupGuard { parent, dir_name: Some(name.clone()) };
        let open = || {
            let private_dir = cleanup.parent.open_subdir(name, false)?;
            // Fail early if too few descriptors are available for the cleanup. Removing a tree
            // needs as many as staging and merging do.
            drop((private_dir.open_subdir(".", false)?, private_dir.open_subdir(".", false)?));
            private_dir.create_dir(TREE_DIR_NAME)?;
            Ok((ConfinedDir::new(private_dir.open_subdir(TREE_DIR_NAME, false)?, &[]), private_dir))
        };
        let (tree, private_dir) = io::Result::path_context(open(), "write to", target)?;
        Ok(Self {
            tree,
            private_dir,
            cleanup,
            created_dirs,
            target: target.to_owned(),
            dir_attributes: HashMap::new(),
        })
    }

    fn private_dir_path(&self) -> PathBuf {
        self.target.join(self.cleanup.dir_name.as_deref().unwrap_or_default())
    }

    /// Returns the location of the entry `path` before it is moved into the target.
    pub fn staged_path(&self, path: &SafePath) -> PathBuf {
        self.private_dir_path().join(TREE_DIR_NAME).join(path.as_str())
    }

    /// Drops the staging directory after a successful merge, and warns if it cannot be removed.
    pub fn remove(mut self, warn: WarningHandler) {
        let path = self.private_dir_path();
        drop((self.tree, self.private_dir));
        if let Err(error) = self.cleanup.remove_private_dir() {
            let action = format!("remove the temporary directory '{}'", path.display());
            let cause = Error::os(action, error);
            warn(Warning::note(format!("{}; you can delete it", cause.message())));
        }
    }

    fn write_error(&mut self, path: &SafePath, error: io::Error) -> Error {
        let collision = self
            .tree
            .open_parent(path)
            .ok()
            .and_then(|dir| name_collision_error(dir, path, &error));
        let full_path = self.target.join(path.as_str());
        collision.unwrap_or_else(|| Error::os(format!("write '{}'", full_path.display()), error))
    }

    /// Writes one file, and removes it again if its contents cannot be copied completely.
    ///
    /// The outer error is an I/O error that still needs context. The inner error is from the copy.
    fn write_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> io::Result<Result<()>> {
        let dir = self.tree.open_parent(path)?;
        // Write a duplicate under a temporary name, so that `--salvage` can keep the earlier file.
        let (write_dir, name) = if is_duplicate {
            (&self.private_dir, DUPLICATE_FILE_NAME)
        } else {
            (dir, path.file_name())
        };
        let mut file =
            write_dir.create_file(name, metadata.attributes.mode.unwrap_or(DEFAULT_FILE_MODE))?;
        let write = |chunk: &[u8]| {
            file.write_all(chunk).map_err(|error| {
                Error::os(format!("write '{}'", self.target.join(path.as_str()).display()), error)
            })
        };
        if let Err(error) = for_each_chunk(body, write) {
            drop(file);
            write_dir.remove_file(name)?;
            return Ok(Err(error));
        }
        if let Some(time) = metadata.attributes.modification_time() {
            // Some network file systems forbid setting times. The file is still usable.
            let _ = file.set_modified(time);
        }
        drop(file);
        if is_duplicate {
            dir.remove_file(path.file_name())?;
            write_dir.rename(name, dir, path.file_name())?;
        }
        Ok(Ok(()))
    }
}

impl Sink for StagingDir {
    fn needs_every_dir(&self) -> bool {
        true
    }

    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        // The owner must be able to fill and move the directory, regardless of its final mode.
        let mode = attributes.mode.map_or(0o777, |mode| mode | 0o700);
        let result = self
            .tree
            .open_parent(path)
            .and_then(|dir| dir.create_dir_with_mode(path.file_name(), mode));
        result.map_err(|error| self.write_error(path, error))?;
        if attributes != Attributes::default() {
            self.dir_attributes.insert(path.clone(), attributes);
        }
        Ok(())
    }

    fn set_dir_attributes(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        if let Some(mode) = attributes.mode {
            let restrict = |dir: &Dir| dir.restrict_mode(path.file_name(), mode | 0o700);
            // Ignore errors, because some file systems do not support modes.
            let _ = self.tree.open_parent(path).and_then(restrict);
        }
        self.dir_attributes.insert(path.clone(), attributes);
        Ok(())
    }

    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        self.write_file(path, metadata, is_duplicate, body)
            .map_err(|error| self.write_error(path, error))?
    }
}
