//! The private folder in which an extraction waits for its checksum.

use std::ffi::OsString;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use crate::base::entry::{FileHead, each_piece};
use crate::base::error::{Error, OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::sys::Dir;
use crate::disk::{Beneath, NewFolders, remove_tree};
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
            return Err(Error::refused(cause, "choose another folder with -C"));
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
        Ok(Self { tree, private, cleanup, created, target: target.to_owned() })
    }

    fn cannot_write(target: &Path, path: &SafePath, error: io::Error) -> Error {
        let collides = error.kind() == io::ErrorKind::AlreadyExists;
        let error = Error::os(format!("write '{}'", target.join(path.as_str()).display()), error);
        if collides {
            return error.with_hint(
                "this file system takes two of the names for one; --exclude one of them",
            );
        }
        error
    }
}

impl Sink for Staging {
    fn needs_every_folder(&self) -> bool {
        true
    }

    fn folder(&mut self, path: &SafePath) -> Result<()> {
        let made =
            self.tree.folder(&path.parent()).and_then(|folder| folder.make_dir(path.file_name()));
        made.map_err(|error| Self::cannot_write(&self.target, path, error))
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        let failed = |error| Self::cannot_write(&self.target, path, error);
        let folder = self.tree.folder(&path.parent()).map_err(failed)?;
        // A repeat is written aside, so that a salvage still has the earlier file.
        let (place, name) =
            if is_repeat { (&self.private, REPEAT) } else { (folder, path.file_name()) };
        let mut file = place.create(name, head.is_executable).map_err(failed)?;
        if let Err(fault) = each_piece(body, |piece| file.write_all(piece).map_err(failed)) {
            place.remove_file(name).map_err(failed)?;
            return Err(fault);
        }
        if is_repeat {
            folder.remove_file(path.file_name()).map_err(failed)?;
            place.rename(name, folder, path.file_name()).map_err(failed)?;
        }
        Ok(())
    }
}
