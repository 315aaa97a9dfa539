//! The undo log of a transaction.
//!
//! A prefix is in one of three states, told by the files in its scratch folder:
//!
//! - neither file: nothing outside the scratch folder has changed;
//! - `journal`: some of its steps may have been taken, and are to be taken back;
//! - `committed`: all were taken, and only emptied folders remain to be removed.

use std::io;

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::remove_tree;
use crate::disk::sys::{self, Dir, Node};
use crate::prefix::store::Prefix;
use crate::prefix::store::folders::{SCRATCH, STANDARD_FOLDERS};

pub(super) const JOURNAL: &str = ".plt-transaction/journal";
pub(super) const COMMITTED: &str = ".plt-transaction/committed";
pub(super) const DRAFT: &str = ".plt-transaction/draft";

const FORMAT: u64 = 1;

/// All that one transaction does, in a form from which it can be undone.
#[derive(Serialize, Deserialize)]
pub(super) struct Journal {
    format: u64,
    pub steps: Vec<Step>,
    /// Folders to remove if they are empty, deepest first.
    pub prune: Vec<SafePath>,
}

/// One call to the file system. A move never replaces anything.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Step {
    MakeFolder(SafePath),
    Move { from: SafePath, to: SafePath },
    Sync,
}

impl Journal {
    pub fn new(steps: Vec<Step>, prune: Vec<SafePath>) -> Self {
        Self { format: FORMAT, steps, prune }
    }

    pub fn read(prefix: &mut Prefix, path: &'static str) -> Result<Option<Self>> {
        let path = SafePath::fixed(path);
        let Some(json) = prefix.read(&path, u64::MAX)? else { return Ok(None) };
        match serde_json::from_slice::<Self>(&json) {
            Ok(journal) if journal.format == FORMAT => Ok(Some(journal)),
            _ => Err(Error::refused(
                format!(
                    "the journal '{}' is damaged, or from a newer plt",
                    prefix.full(&path).display()
                ),
                "",
            )),
        }
    }
}

pub(super) fn is_in_scratch(path: &SafePath) -> bool {
    path.names().take(3).any(|name| name == SCRATCH)
}

impl Step {
    /// The path in the prefix that it is about.
    pub fn subject(&self) -> Option<&SafePath> {
        match self {
            Self::MakeFolder(path) => Some(path),
            Self::Move { from, to } => Some(if is_in_scratch(to) { from } else { to }),
            Self::Sync => None,
        }
    }

    pub fn take(&self, prefix: &mut Prefix) -> Result<()> {
        match self {
            Self::MakeFolder(path) => {
                let made =
                    prefix.parent_of(path).and_then(|parent| parent.make_dir(path.file_name()));
                made.or_cannot("create the folder", prefix.full(path))
            }
            Self::Move { from, to } => prefix.rename(from, to).or_else(|error| {
                let (verb, path) = if is_in_scratch(to) { ("remove", from) } else { ("write", to) };
                Err(error).or_cannot(verb, prefix.full(path))
            }),
            Self::Sync => sync(prefix),
        }
    }

    /// Does nothing if the step was not taken, or was taken back already. Unless somebody else
    /// has been at work, a move was made exactly if its source is gone.
    pub fn take_back(&self, prefix: &mut Prefix) -> Result<()> {
        match self {
            Self::MakeFolder(path) => remove_if_empty(prefix, path),
            Self::Move { from, to }
                if prefix.node(from)?.is_none() && prefix.node(to)?.is_some() =>
            {
                prefix.rename(to, from).or_cannot("put back", prefix.full(from))
            }
            Self::Move { .. } | Self::Sync => Ok(()),
        }
    }
}

pub(super) fn remove_if_empty(prefix: &mut Prefix, folder: &SafePath) -> Result<()> {
    let removed = prefix.parent_of(folder).and_then(|parent| parent.remove_dir(folder.file_name()));
    prefix.forget(folder);
    match removed {
        // A folder that is in use, or not ours to remove, simply stays.
        Err(error) if sys::is_machine_fault(&error) => {
            Err(error).or_cannot("remove", prefix.full(folder))
        }
        _ => Ok(()),
    }
}

/// Removes a file, or a folder with all that is in it.
pub(super) fn remove(prefix: &mut Prefix, path: &SafePath) -> Result<()> {
    // This also frees the descriptors that removing a tree needs.
    prefix.forget(&SafePath::default());
    match prefix.parent_of(path).and_then(|parent| remove_tree(parent, path.file_name())) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.or_cannot("remove", prefix.full(path)),
    }
}

/// The scratch folders that exist, with the prefix's own last.
pub(super) fn scratch_folders(prefix: &mut Prefix) -> Result<Vec<SafePath>> {
    let mut found = Vec::new();
    for &folder in STANDARD_FOLDERS.iter().chain([&""]) {
        let scratch = SafePath::fixed(folder).join(SCRATCH)?;
        if prefix.node(&scratch)? == Some(Node::Folder) {
            found.push(scratch);
        }
    }
    Ok(found)
}

/// Puts on the disk all that the transaction has written.
pub(super) fn sync(prefix: &mut Prefix) -> Result<()> {
    for scratch in scratch_folders(prefix)? {
        prefix.folder(&scratch).and_then(Dir::sync_file_system).or_cannot("sync", prefix.path())?;
    }
    Ok(())
}

/// Puts on the disk which state the prefix is in.
pub(super) fn sync_state(prefix: &mut Prefix) -> Result<()> {
    prefix
        .folder(&SafePath::fixed(SCRATCH))
        .and_then(Dir::sync_names)
        .or_cannot("sync", prefix.path())
}
