//! Creates a folder that may have to go again.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::base::error::{IoResultExt, Result};

/// The folders that had to be created. Dropping it removes those that are still empty.
pub(crate) struct CreatedDirs(Vec<PathBuf>);

impl CreatedDirs {
    pub fn create(path: &Path) -> Result<Self> {
        let mut created = Self(Vec::new());
        let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
        let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
        for folder in missing.into_iter().rev() {
            match fs::create_dir(folder) {
                Ok(()) => created.0.push(folder.to_owned()),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists && folder.is_dir() => {}
                Err(error) => return Err(error).path_context("create the folder", folder),
            }
        }
        Ok(created)
    }

    pub fn keep(&mut self) {
        self.0.clear();
    }
}

impl Drop for CreatedDirs {
    fn drop(&mut self) {
        for folder in self.0.iter().rev() {
            let _ = fs::remove_dir(folder);
        }
    }
}
