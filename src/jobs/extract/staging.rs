//! The private folder in which an extraction waits for its checksum.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use crate::base::entry::{Attributes, FileHead, each_piece};
use crate::base::error::{Error, OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::sys::{Dir, PLAIN_MODE};
use crate::disk::{Beneath, NewFolders, remove_tree, twin_refusal};
use crate::flow::Sink;

/// In the private folder: the tree being extracted, and a file that replaces one in it.
const NEW: &str = "new";
const REPEAT: &str = "repeat";

/// Dropping it removes what was not moved out, and the target too if that is new and empty.
pub(super) struct Staging {
    // Dropped in this order, which frees descriptors before the clean-up needs them.
    pub tree: Beneath,
    /// Also holds the files that `--force` replaces, until nothing can fail.
    pub private: Dir,
    pub cleanup: Cleanup,
    pub created: NewFolders,
    pub target: PathBuf,
    /// What the archive says of its folders, which can be applied only once they are in place.
    pub folders: HashMap<SafePath, Attributes>,
}

pub(super) struct Cleanup {
    parent: Dir,
    /// `None` to leave the folder.
    pub name: Option<OsString>,
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        // An empty folder can go even when no descriptor is to be had.
        if let Some(name) = &self.name
            && self.parent.remove_dir(name).is_err()
        {
            let _ = remove_tree(&self.parent, name);
        }
    }
}

impl Staging {
    pub fn begin(target: &Path) -> Result<Self> {
        if target.exists() && !target.is_dir() {
            let cause = format!("'{}' already exists, and is not a folder", target.display());
            return Err(Error::refused(cause, "choose another folder with -C")
                .with_library_hint("choose another folder"));
        }
        let created = NewFolders::create(target)?;
        let parent = Dir::open(target).or_cannot("open the folder", target)?;
        let make = |path: &Path| {
            let name = path.file_name().unwrap_or_default().to_owned();
            parent.make_private_dir(&name).map(|()| name)
        };
        let mut unique = tempfile::Builder::new();
        let name = unique.prefix(".plt-").disable_cleanup(true).make_in(target, make);
        let name = name.or_cannot("write in", target)?.into_file();
        let cleanup = Cleanup { parent, name: Some(name.clone()) };
        let open = || {
            let private = cleanup.parent.child(name, false)?;
            // Removing a tree takes as many descriptors as staging and merging do.
            drop((private.child(".", false)?, private.child(".", false)?));
            private.make_dir(NEW)?;
            Ok((Beneath::new(private.child(NEW, false)?, &[]), private))
        };
        let (tree, private) = io::Result::or_cannot(open(), "write in", target)?;
        Ok(Self {
            tree,
            private,
            cleanup,
            created,
            target: target.to_owned(),
            folders: HashMap::new(),
        })
    }

    /// Where the entry `path` lies until it is moved into the target.
    pub fn staged_path(&self, path: &SafePath) -> PathBuf {
        let private = self.target.join(self.cleanup.name.as_deref().unwrap_or_default());
        private.join(NEW).join(path.as_str())
    }

    fn cannot_write(&mut self, path: &SafePath, error: io::Error) -> Error {
        let twin =
            self.tree.parent_of(path).ok().and_then(|folder| twin_refusal(folder, path, &error));
        let shown = self.target.join(path.as_str());
        twin.unwrap_or_else(|| Error::os(format!("write '{}'", shown.display()), error))
    }

    /// Writes a file of the archive, or leaves no trace of it.
    fn write_file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> io::Result<Result<()>> {
        let folder = self.tree.parent_of(path)?;
        // A repeat is written aside, so that a salvage still has the earlier file.
        let (place, name) =
            if is_repeat { (&self.private, REPEAT) } else { (folder, path.file_name()) };
        let mut file = place.create(name, head.attributes.mode.unwrap_or(PLAIN_MODE))?;
        let write = |piece: &[u8]| {
            file.write_all(piece).map_err(|error| {
                Error::os(format!("write '{}'", self.target.join(path.as_str()).display()), error)
            })
        };
        if let Err(fault) = each_piece(body, write) {
            drop(file);
            place.remove_file(name)?;
            return Ok(Err(fault));
        }
        if let Some(time) = head.attributes.modification_time() {
            // Some shares let nobody set a time, and the file is whole without it.
            let _ = file.set_modified(time);
        }
        drop(file);
        if is_repeat {
            folder.remove_file(path.file_name())?;
            place.rename(name, folder, path.file_name())?;
        }
        Ok(Ok(()))
    }
}

impl Sink for Staging {
    fn needs_every_folder(&self) -> bool {
        true
    }

    fn folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        // Its owner has to be able to fill it and move it, whatever its mode is in the end.
        let mode = attributes.mode.map_or(0o777, |mode| mode | 0o700);
        let made = self
            .tree
            .parent_of(path)
            .and_then(|folder| folder.make_dir_with_mode(path.file_name(), mode));
        made.map_err(|error| self.cannot_write(path, error))?;
        if attributes != Attributes::default() {
            self.folders.insert(path.clone(), attributes);
        }
        Ok(())
    }

    fn describe_folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        if let Some(mode) = attributes.mode {
            let narrow = |folder: &Dir| folder.narrow_mode(path.file_name(), mode | 0o700);
            // A file system without modes has none to narrow.
            let _ = self.tree.parent_of(path).and_then(narrow);
        }
        self.folders.insert(path.clone(), attributes);
        Ok(())
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        self.write_file(path, head, is_repeat, body)
            .map_err(|error| self.cannot_write(path, error))?
    }
}
