//! The undo log of a transaction, and what is done with one that is found.
//!
//! A prefix is in one of three states, told by the files in its scratch folder:
//!
//! - neither file: nothing outside the scratch folder has changed;
//! - `journal`: some of its steps may have been taken, and are to be taken back;
//! - `committed`: all were taken, and only emptied folders remain to be removed.

use std::io;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::prefix::store::folders::STANDARD_FOLDERS;
use crate::prefix::store::prefix::Prefix;

use crate::base::error::{Error, OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::remove_tree;
use crate::disk::sys::{Dir, Node};

/// In the prefix, and in each standard folder that is on another file system.
pub(crate) const SCRATCH: &str = ".plt-transaction";
pub(crate) const JOURNAL: &str = ".plt-transaction/journal";
pub(crate) const COMMITTED: &str = ".plt-transaction/committed";
pub(crate) const DRAFT: &str = ".plt-transaction/draft";

const FORMAT: u64 = 1;

#[derive(Serialize, Deserialize)]
pub(crate) struct Journal {
    format: u64,
    pub steps: Vec<Step>,
    /// Folders to remove if they are empty, deepest first.
    prune: Vec<SafePath>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Step {
    MakeFolder(SafePath),
    Move { from: SafePath, to: SafePath },
    Sync,
}

impl Journal {
    pub fn new(steps: Vec<Step>, prune: Vec<SafePath>) -> Self {
        Self { format: FORMAT, steps, prune }
    }
}

/// What matters of a journal once it is committed.
#[derive(Deserialize)]
struct Committed {
    format: u64,
    prune: Vec<SafePath>,
}

/// Reads a journal as a `T`, from which `format` takes the version.
fn read<T: DeserializeOwned>(
    prefix: &mut Prefix,
    path: &SafePath,
    format: fn(&T) -> u64,
) -> Result<Option<T>> {
    let Some(json) = prefix.read(path, u64::MAX)? else { return Ok(None) };
    serde_json::from_slice(&json)
        .ok()
        .filter(|journal| format(journal) == FORMAT)
        .map(Some)
        .ok_or_else(|| {
            Error::refused(
                format!(
                    "the journal '{}' is damaged, or from a newer plt",
                    prefix.shown(path).display()
                ),
                "use a newer plt; or save what you need from its folder, delete that, and install \
                 again",
            )
        })
}

impl Step {
    pub fn take(&self, prefix: &mut Prefix) -> Result<()> {
        match self {
            Self::MakeFolder(path) => {
                let made = prefix
                    .folder(&path.parent())
                    .and_then(|parent| parent.make_dir(path.file_name()));
                made.or_cannot("create the folder", prefix.shown(path))
            }
            Self::Move { from, to } => prefix.rename(from, to).or_else(|error| {
                let is_removal = to.parent().file_name() == SCRATCH;
                let (verb, path) = if is_removal { ("remove", from) } else { ("write", to) };
                Err(error).or_cannot(verb, prefix.shown(path))
            }),
            Self::Sync => sync(prefix),
        }
    }

    /// Does nothing if the step was not taken, or was taken back already. A move never
    /// replaces anything, so it was made exactly if its source is gone.
    fn take_back(&self, prefix: &mut Prefix) -> Result<()> {
        match self {
            Self::MakeFolder(path) => remove_if_empty(prefix, path),
            Self::Move { from, to }
                if prefix.node(from)?.is_none() && prefix.node(to)?.is_some() =>
            {
                prefix.rename(to, from).or_cannot("put back", prefix.shown(from))
            }
            Self::Move { .. } | Self::Sync => Ok(()),
        }
    }
}

fn remove_if_empty(prefix: &mut Prefix, folder: &SafePath) -> Result<()> {
    let removed =
        prefix.folder(&folder.parent()).and_then(|parent| parent.remove_dir(folder.file_name()));
    prefix.forget();
    match removed {
        // A folder that is in use, or not ours to remove, simply stays.
        Err(error) if crate::disk::sys::is_machine_fault(&error) => {
            Err(error).or_cannot("remove", prefix.shown(folder))
        }
        _ => Ok(()),
    }
}

/// The scratch folders that exist, with the prefix's own last.
fn scratch_folders(prefix: &mut Prefix) -> Result<Vec<SafePath>> {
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
pub(crate) fn sync(prefix: &mut Prefix) -> Result<()> {
    scratch_folders(prefix)?.iter().try_for_each(|scratch| {
        prefix.folder(scratch).and_then(Dir::sync_file_system).or_cannot("sync", prefix.path())
    })
}

/// Puts on the disk which state the prefix is in.
pub(crate) fn sync_state(prefix: &mut Prefix) -> Result<()> {
    let scratch = prefix.folder(&SafePath::fixed(SCRATCH)).and_then(Dir::as_file);
    scratch.and_then(|folder| folder.sync_all()).or_cannot("sync", prefix.path())
}

/// Brings the prefix to wholly the old or wholly the new state, and says whether there was
/// anything to do. It may itself be cut off at any point, and run again.
pub(crate) fn settle(prefix: &mut Prefix) -> Result<bool> {
    prefix.forget();
    // An empty one can go even when no descriptor is to be had.
    if prefix.folder(&SafePath::default()).and_then(|root| root.remove_dir(SCRATCH)).is_ok() {
        return Ok(true);
    }
    if prefix.node(&SafePath::fixed(SCRATCH))?.is_none() {
        return Ok(false);
    }
    resolve(prefix)?;
    remove(prefix, &SafePath::fixed(SCRATCH)).map(|()| true)
}

/// Takes back or completes any journal, and leaves the staged files for another attempt.
pub(crate) fn resolve(prefix: &mut Prefix) -> Result<()> {
    prefix.forget();
    let (begun, committed) = (SafePath::fixed(JOURNAL), SafePath::fixed(COMMITTED));
    if let Some(journal) = read(prefix, &begun, |journal: &Journal| journal.format)? {
        for step in journal.steps.iter().rev() {
            step.take_back(prefix)?;
        }
        sync(prefix)?;
        // The journal goes first: with a staged file gone, its move would look made.
        remove(prefix, &begun)?;
        sync_state(prefix)?;
    } else if let Some(journal) = read(prefix, &committed, |journal: &Committed| journal.format)? {
        journal.prune.iter().try_for_each(|folder| remove_if_empty(prefix, folder))?;
        remove(prefix, &committed)?;
    }
    let others = scratch_folders(prefix)?.into_iter().filter(|scratch| scratch.as_str() != SCRATCH);
    others.chain([SafePath::fixed(DRAFT)]).try_for_each(|path| remove(prefix, &path))
}

fn remove(prefix: &mut Prefix, path: &SafePath) -> Result<()> {
    prefix.forget();
    match prefix.folder(&path.parent()).and_then(|parent| remove_tree(parent, path.file_name())) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.or_cannot("remove", prefix.shown(path)),
    }
}
