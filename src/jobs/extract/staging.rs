//! The private folder in which an extraction waits for its checksum.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use crate::base::entry::{Attributes, FileMetadata, for_each_chunk};
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::path::SafePath;
use crate::disk::sys::{DEFAULT_FILE_MODE, Dir};
use crate::disk::{ConfinedDir, CreatedDirs, name_collision_error, remove_tree};
use crate::flow::Sink;

/// In the private folder: the tree being extracted, and a file that replaces one in it.
const TREE_DIR_NAME: &str = "new";
const DUPLICATE_FILE_NAME: &str = "repeat";

/// Dropping it removes what was not moved out, and the target too if that is new and empty.
pub(super) struct StagingDir {
    // Dropped in this order, which frees descriptors before the clean-up needs them.
    pub tree: ConfinedDir,
    /// Also holds the files that `--force` replaces, until nothing can fail.
    pub private_dir: Dir,
    pub cleanup: StagingCleanupGuard,
    pub created_dirs: CreatedDirs,
    pub target: PathBuf,
    /// What the archive says of its folders, which can be applied only once they are in place.
    pub dir_attributes: HashMap<SafePath, Attributes>,
}

pub(super) struct StagingCleanupGuard {
    parent: Dir,
    /// `None` to leave the folder.
    pub dir_name: Option<OsString>,
}

impl Drop for StagingCleanupGuard {
    fn drop(&mut self) {
        // An empty folder can go even when no descriptor is to be had.
        if let Some(name) = &self.dir_name
            && self.parent.remove_dir(name).is_err()
        {
            let _ = remove_tree(&self.parent, name);
        }
    }
}

impl StagingDir {
    pub fn create(target: &Path) -> Result<Self> {
        if target.exists() && !target.is_dir() {
            let cause = format!("'{}' already exists, and is not a folder", target.display());
            return Err(Error::refused(cause, "choose another folder with -C")
                .with_library_hint("choose another folder"));
        }
        let created_dirs = CreatedDirs::create(target)?;
        let parent = Dir::open(target).path_context("open the folder", target)?;
        let create_dir = |path: &Path| {
            let name = path.file_name().unwrap_or_default().to_owned();
            parent.create_private_dir(&name).map(|()| name)
        };
        let mut builder = tempfile::Builder::new();
        let name = builder.prefix(".plt-").disable_cleanup(true).make_in(target, create_dir);
        let name = name.path_context("write in", target)?.into_file();
        let cleanup = StagingCleanupGuard { parent, dir_name: Some(name.clone()) };
        let open = || {
            let private_dir = cleanup.parent.open_subdir(name, false)?;
            // Removing a tree takes as many descriptors as staging and merging do.
            drop((private_dir.open_subdir(".", false)?, private_dir.open_subdir(".", false)?));
            private_dir.create_dir(TREE_DIR_NAME)?;
            Ok((ConfinedDir::new(private_dir.open_subdir(TREE_DIR_NAME, false)?, &[]), private_dir))
        };
        let (tree, private_dir) = io::Result::path_context(open(), "write in", target)?;
        Ok(Self {
            tree,
            private_dir,
            cleanup,
            created_dirs,
            target: target.to_owned(),
            dir_attributes: HashMap::new(),
        })
    }

    /// Where the entry `path` lies until it is moved into the target.
    pub fn staged_path(&self, path: &SafePath) -> PathBuf {
        let private_dir = self.target.join(self.cleanup.dir_name.as_deref().unwrap_or_default());
        private_dir.join(TREE_DIR_NAME).join(path.as_str())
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

    /// Writes a file of the archive, or leaves no trace of it.
    fn write_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> io::Result<Result<()>> {
        let dir = self.tree.open_parent(path)?;
        // A repeat is written aside, so that a salvage still has the earlier file.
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
            // Some shares let nobody set a time, and the file is whole without it.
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
        // Its owner has to be able to fill it and move it, whatever its mode is in the end.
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
            // A file system without modes has none to narrow.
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
