//! The undo log that `transaction` writes and `recovery` reads, and the file operations that both
//! use.
//!
//! The name of the journal file in the transaction directory shows the state of a prefix:
//!
//! - `journal`: some steps may have been applied, and must be rolled back;
//! - `committed`: all steps were applied, and only empty directories remain to be removed;
//! - neither file exists: the prefix is consistent, because no step has run or the transaction has
//!   ended.

use std::io;

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, IoResultExt, Result};
use crate::base::path::SafePath;
use crate::disk::remove_tree;
use crate::disk::sys::{self, Dir, FileKind};
use crate::prefix::store::Prefix;
use crate::prefix::store::prefix_paths::{STANDARD_DIRS, TRANSACTION_DIR};

pub(super) const JOURNAL_PATH: &str = ".plt-transaction/journal";
pub(super) const COMMITTED_PATH: &str = ".plt-transaction/committed";
/// The path of the journal while it is being written. Recovery never reads a draft.
pub(super) const DRAFT_PATH: &str = ".plt-transaction/draft";

const FORMAT_VERSION: u64 = 1;

/// All steps of one transaction, in a form that can be rolled back.
#[derive(Serialize, Deserialize)]
pub(super) struct Journal {
    format: u64,
    pub steps: Vec<JournalStep>,
    /// The directories to remove after the commit if they are empty, deepest first.
    pub prune: Vec<SafePath>,
}

/// One file system operation. A move never overwrites its destination.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum JournalStep {
    #[serde(rename = "make_folder")]
    CreateDir(SafePath),
    Move {
        from: SafePath,
        to: SafePath,
    },
    /// Flushes the earlier steps to disk before any later step runs.
    Sync,
}

impl Journal {
    pub fn new(steps: Vec<JournalStep>, prune: Vec<SafePath>) -> Self {
        Self { format: FORMAT_VERSION, steps, prune }
    }

    /// Reads the journal at `path`. Returns `None` if there is none.
    pub fn read(prefix: &mut Prefix, path: &'static str) -> Result<Option<Self>> {
        let path = SafePath::from_static(path);
        let Some(json) = prefix.read(&path, u64::MAX)? else { return Ok(None) };
        match serde_json::from_slice::<Self>(&json) {
            Ok(journal) if journal.format == FORMAT_VERSION => Ok(Some(journal)),
            _ => Err(Error::refused(
                format!(
                    "the journal '{}' is corrupt or was written by a newer version of plt",
                    prefix.full_path(&path).display()
                ),
                "",
            )),
        }
    }
}

/// Returns `true` if `path` is in a transaction directory: the one at the top of the prefix, or one
/// in any of [`STANDARD_DIRS`]. The deepest, such as `share/doc/.plt-transaction`, has three
/// components.
pub(super) fn is_in_transaction_dir(path: &SafePath) -> bool {
    path.components().take(3).any(|name| name == TRANSACTION_DIR)
}

impl JournalStep {
    /// Returns the path that the step changes outside the transaction directory, or `None` for
    /// `Sync`. For a move between two such paths, this is the destination.
    pub fn affected_path(&self) -> Option<&SafePath> {
        match self {
            Self::CreateDir(path) => Some(path),
            Self::Move { from, to } => Some(if is_in_transaction_dir(to) { from } else { to }),
            Self::Sync => None,
        }
    }

    pub fn apply(&self, prefix: &mut Prefix) -> Result<()> {
        match self {
            Self::CreateDir(path) => {
                let result =
                    prefix.open_parent(path).and_then(|parent| parent.create_dir(path.file_name()));
                result.path_context("create the directory", prefix.full_path(path))
            }
            Self::Move { from, to } => prefix.rename(from, to).or_else(|error| {
                let (verb, path) =
                    if is_in_transaction_dir(to) { ("remove", from) } else { ("write", to) };
                Err(error).path_context(verb, prefix.full_path(path))
            }),
            Self::Sync => sync_file_systems(prefix),
        }
    }

    /// Undoes the step. Does nothing if it was never applied or is already rolled back.
    ///
    /// A move counts as applied if its source is missing and its destination exists. This assumes
    /// that nothing else has modified those paths.
    pub fn roll_back(&self, prefix: &mut Prefix) -> Result<()> {
        match self {
            Self::CreateDir(path) => remove_dir_if_empty(prefix, path),
            Self::Move { from, to }
                if prefix.file_type(from)?.is_none() && prefix.file_type(to)?.is_some() =>
            {
                prefix.rename(to, from).path_context("restore", prefix.full_path(from))
            }
            Self::Move { .. } | Self::Sync => Ok(()),
        }
    }
}

/// Removes `dir` if it is empty. Also succeeds if `dir` is missing or not empty, or if permission
/// is denied.
pub(super) fn remove_dir_if_empty(prefix: &mut Prefix, dir: &SafePath) -> Result<()> {
    let result = prefix.open_parent(dir).and_then(|parent| parent.remove_dir(dir.file_name()));
    prefix.close_dirs_under(dir);
    match result {
        // Report only errors that a retry might fix, such as an I/O error.
        Err(error) if sys::is_transient_error(&error) => {
            Err(error).path_context("remove", prefix.full_path(dir))
        }
        _ => Ok(()),
    }
}

/// Removes a file, or a directory and its contents. Succeeds if `path` does not exist.
pub(super) fn remove_all(prefix: &mut Prefix, path: &SafePath) -> Result<()> {
    // Closing all cached handles also frees the file descriptors needed to remove a tree.
    prefix.close_dirs_under(&SafePath::default());
    match prefix.open_parent(path).and_then(|parent| remove_tree(parent, path.file_name())) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result.path_context("remove", prefix.full_path(path)),
    }
}

/// Returns the existing transaction directories. The one at the top of the prefix comes last.
pub(super) fn find_transaction_dirs(prefix: &mut Prefix) -> Result<Vec<SafePath>> {
    let mut transaction_dirs = Vec::new();
    for &dir in STANDARD_DIRS.iter().chain([&""]) {
        let transaction_dir = SafePath::from_static(dir).join(TRANSACTION_DIR)?;
        if prefix.file_type(&transaction_dir)? == Some(FileKind::Dir) {
            transaction_dirs.push(transaction_dir);
        }
    }
    Ok(transaction_dirs)
}

/// Flushes to disk every file system that has a transaction directory.
pub(super) fn sync_file_systems(prefix: &mut Prefix) -> Result<()> {
    for transaction_dir in find_transaction_dirs(prefix)? {
        prefix
            .open_dir(&transaction_dir)
            .and_then(Dir::sync_file_system)
            .path_context("sync", prefix.path())?;
    }
    Ok(())
}

/// Flushes the transaction directory to disk, so that a rename or removal of the journal is
/// durable.
pub(super) fn sync_journal_state(prefix: &mut Prefix) -> Result<()> {
    prefix
        .open_dir(&SafePath::from_static(TRANSACTION_DIR))
        .and_then(Dir::sync_dir)
        .path_context("sync", prefix.path())
}
