//! Creates an output directory that is removed again if the command writes nothing to it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::base::error::{IoResultExt, Result};

/// A guard that records newly created directories, and removes the empty ones when it is dropped.
pub(crate) struct CreatedDirs(Vec<PathBuf>);

impl CreatedDirs {
    /// Creates the directory `path` and any missing ancestors.
    pub fn create(path: &Path) -> Result<Self> {
        let mut created = Self(Vec::new());
        let is_missing = |dir: &&Path| !dir.as_os_str().is_empty() && !dir.exists();
        let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
        for dir in missing.into_iter().rev() {
            match fs::create_dir(dir) {
                Ok(()) => created.0.push(dir.to_owned()),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists && dir.is_dir() => {}
                Err(error) => return Err(error).path_context("create the directory", dir),
            }
        }
        Ok(created)
    }

    /// Disarms the guard, so that the directories remain even if they are empty.
    pub fn keep(&mut self) {
        self.0.clear();
    }
}

impl Drop for CreatedDirs {
    fn drop(&mut self) {
        for dir in self.0.iter().rev() {
            let _ = fs::remove_dir(dir);
        }
    }
}
