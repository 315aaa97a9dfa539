//! Converts a plan to a journal of steps, mostly renames, and applies it. `install` and `uninstall`
//! each begin one [`Transaction`], which `execute::plan_and_commit` commits.
//!
//! New files are first *staged* in the transaction directory, [`TRANSACTION_DIR`] in the prefix,
//! and removed files are moved into it. See [`journal`] for how an interrupted commit is recovered.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use super::journal::{self, COMMITTED_PATH, DRAFT_PATH, JOURNAL_PATH, Journal, JournalStep};
use super::recovery::{self, RollbackMode};
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::sys::{self, DEFAULT_FILE_MODE, Dir, FileKind};
use crate::prefix::plan::{Action, OperationRequest, Plan};
use crate::prefix::store::Prefix;
use crate::prefix::store::prefix_paths::{STANDARD_DIRS, TRANSACTION_DIR};

/// Selects between a dry run and a run that modifies the prefix.
#[derive(Clone, Copy)]
pub(crate) enum RunMode<'a> {
    Dry,
    /// `checkpoint` is called before each journal step, and after the last. If it fails, the commit
    /// fails.
    Real {
        checkpoint: &'a dyn Fn() -> Result<()>,
    },
}

impl RunMode<'static> {
    /// Returns `Dry`, or a `Real` mode that stops on Ctrl-C.
    pub fn from_dry_run(is_dry_run: bool) -> Self {
        if is_dry_run { Self::Dry } else { Self::Real { checkpoint: &interrupt::check } }
    }
}

/// The changes of one command to a prefix. Dropping the transaction rolls back any uncommitted
/// changes.
pub(crate) struct Transaction<'a> {
    pub prefix: &'a mut Prefix,
    mode: RunMode<'a>,
    has_transaction_dir: bool,
    has_rolled_back: bool,
    /// The number of temporary names generated in the transaction directories.
    temp_name_counter: usize,
    /// The path that caused the last commit to fail, if the error was specific to one path.
    failed_path: Option<SafePath>,
}

impl<'a> Transaction<'a> {
    pub fn begin(prefix: &'a mut Prefix, mode: RunMode<'a>) -> Self {
        Self {
            prefix,
            mode,
            has_transaction_dir: false,
            has_rolled_back: false,
            temp_name_counter: 0,
            failed_path: None,
        }
    }

    pub fn is_dry_run(&self) -> bool {
        matches!(self.mode, RunMode::Dry)
    }

    /// Opens the transaction directory, creating it on first use. Returns `None` in a dry run.
    pub fn open_transaction_dir(&mut self) -> Result<Option<Dir>> {
        if self.is_dry_run() {
            return Ok(None);
        }
        let mut open = || {
            let root = self.prefix.open_dir(&SafePath::default())?;
            if !self.has_transaction_dir {
                root.create_private_dir(TRANSACTION_DIR)?;
                self.has_transaction_dir = true;
            }
            root.open_subdir(TRANSACTION_DIR, false).map(Some)
        };
        open().path_context("write to", self.prefix.path())
    }

    /// Executes `plan`, which must have been built from `requests`. Does nothing in a dry run, or
    /// if the plan [is empty](Plan::is_empty).
    ///
    /// After an error, the applied steps remain until [`roll_back`](Self::roll_back) is called or
    /// the transaction is dropped.
    pub fn commit(&mut self, plan: &Plan, requests: &[OperationRequest]) -> Result<()> {
        match self.mode {
            RunMode::Real { checkpoint } if !plan.is_empty() => self
                .execute(plan, requests, checkpoint)
                .map_err(|error| with_prefix_hint(error, plan)),
            _ => Ok(()),
        }
    }

    /// Returns and clears the path that caused the last commit to fail. Returns `None` if the error
    /// was not specific to one path.
    pub fn take_failed_path(&mut self) -> Option<SafePath> {
        self.failed_path.take()
    }

    /// Rolls back a failed commit, so that the staged files can be used in another commit.
    pub fn roll_back(&mut self) -> Result<()> {
        self.has_rolled_back = true;
        recovery::recover_journal(self.prefix, RollbackMode::CurrentRun)
    }

    /// Builds and applies the journal. Receipts change last, after the files are synced to disk.
    fn execute(
        &mut self,
        plan: &Plan,
        requests: &[OperationRequest],
        checkpoint: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        self.open_transaction_dir()?;
        self.write_receipts(plan, requests)?;
        let (file_actions, receipt_actions) = (plan.file_actions(), plan.receipt_actions());
        let transaction_dirs =
            self.create_transaction_dirs(&[&file_actions[..], &receipt_actions].concat())?;
        let mut steps = Vec::new();
        for actions in [file_actions, receipt_actions] {
            for action in actions {
                let step = self.prepare_step(action, &transaction_dirs);
                steps.push(step.inspect_err(|_| self.failed_path = Some(action.path().clone()))?);
            }
            steps.push(JournalStep::Sync);
        }
        // Files outside the prefix are not journaled, so a rollback does not restore them. That is
        // harmless, because Racket can regenerate them.
        for file in plan.compiled_outside_prefix() {
            match std::fs::remove_file(file) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                result => result.path_context("remove the outdated compiled file", file)?,
            }
        }
        let journal = Journal::new(steps, plan.dirs_to_prune.clone());
        self.apply_journal(&journal, checkpoint)?;
        // If this fails, it is retried on drop, and then by the next command.
        let _ = recovery::finish_commit(self.prefix, &journal);
        Ok(())
    }

    /// Writes each new receipt to the path in the transaction directory that the plan specifies.
    fn write_receipts(&mut self, plan: &Plan, requests: &[OperationRequest]) -> Result<()> {
        for (request, package_plan) in requests.iter().zip(&plan.packages) {
            let (Some(new), Some(package_plan)) = (request.operation.staged(), package_plan) else {
                continue;
            };
            for action in &package_plan.receipt_actions {
                if let Action::MoveIntoPlace { staged, .. } = action {
                    self.write_transaction_file(staged, |file| new.receipt.write_to(file))?;
                }
            }
        }
        Ok(())
    }

    fn write_transaction_file(
        &mut self,
        path: &SafePath,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let result = self.prefix.open_parent(path).and_then(|transaction_dir| {
            if self.has_rolled_back {
                // The failed commit may have left a file with this name.
                let _ = transaction_dir.remove_file(path.file_name());
            }
            let mut file = BufWriter::with_capacity(
                64 << 10,
                transaction_dir.create_file(path.file_name(), DEFAULT_FILE_MODE)?,
            );
            write(&mut file)?;
            file.flush()?;
            sys::prepare_for_sync(file.get_ref())
        });
        result.path_context("write to", self.prefix.path())
    }

    /// Returns a path in `transaction_dir` that this transaction has not used before.
    fn next_temp_path(&mut self, transaction_dir: &SafePath, kind: &str) -> Result<SafePath> {
        self.temp_name_counter += 1;
        transaction_dir.join(&format!("{kind}-{}", self.temp_name_counter))
    }

    fn apply_journal(
        &mut self,
        journal: &Journal,
        checkpoint: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let [draft, active, committed] =
            [DRAFT_PATH, JOURNAL_PATH, COMMITTED_PATH].map(SafePath::from_static);
        self.write_transaction_file(&draft, |file| Ok(serde_json::to_writer(file, journal)?))?;
        // The staged files and the complete journal must be on disk before the journal is active.
        journal::sync_file_systems(self.prefix)?;
        self.switch_journal_state(&draft, &active)?;
        for step in &journal.steps {
            checkpoint()?;
            step.apply(self.prefix)
                .inspect_err(|_| self.failed_path = step.affected_path().cloned())?;
        }
        checkpoint()?;
        self.switch_journal_state(&active, &committed).inspect_err(|_| {
            // An error must lead to a rollback, even if the rename succeeded and the sync failed.
            let _ = self.prefix.rename(&committed, &active);
        })
    }

    fn switch_journal_state(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        self.prefix.rename(from, to).path_context("write to", self.prefix.path())?;
        journal::sync_journal_state(self.prefix)
    }

    /// Creates a transaction directory in each of the [`STANDARD_DIRS`] that `actions` modify and
    /// that is on another file system. Returns all transaction directories, outermost first.
    fn create_transaction_dirs(&mut self, actions: &[&Action]) -> Result<Vec<SafePath>> {
        let mut transaction_dirs = vec![SafePath::from_static(TRANSACTION_DIR)];
        for dir in STANDARD_DIRS.iter().map(|dir| SafePath::from_static(dir)) {
            let Some(action) = actions
                .iter()
                .find(|action| action.path().strip_dir_prefix(dir.as_str()).is_some())
            else {
                continue;
            };
            let outer_dir = self
                .prefix
                .open_dir(transaction_dir_for(&dir, &transaction_dirs))
                .and_then(|outer_dir| outer_dir.open_subdir(".", false));
            let outer_dir = outer_dir.path_context("write to", self.prefix.path())?;
            // A standard directory that does not exist yet will be on its parent's file system.
            let Ok(handle) = self.prefix.open_dir(&dir) else { continue };
            if handle.is_on_different_mount(&outer_dir).unwrap_or(false) {
                let result = handle
                    .create_private_dir(TRANSACTION_DIR)
                    .path_context("write to", self.prefix.full_path(&dir));
                result.inspect_err(|_| self.failed_path = Some(action.path().clone()))?;
                transaction_dirs.push(dir.join(TRANSACTION_DIR)?);
            }
        }
        Ok(transaction_dirs)
    }

    /// Converts `action` to a journal step. A rename cannot cross file systems, so staged files are
    /// first copied to the transaction directory on the destination's file system if necessary.
    fn prepare_step(
        &mut self,
        action: &Action,
        transaction_dirs: &[SafePath],
    ) -> Result<JournalStep> {
        let transaction_dir = transaction_dir_for(action.path(), transaction_dirs);
        if let Action::MoveIntoPlace { staged, modified: Some(time), .. } = action {
            let dir = self.prefix.open_parent(staged);
            let result = dir.and_then(|dir| dir.set_modified(staged.file_name(), *time));
            result.path_context("write to", self.prefix.path())?;
        }
        Ok(match action {
            Action::CreateDir(path) => JournalStep::CreateDir(path.clone()),
            Action::MoveIntoPlace { staged, path, .. }
                if transaction_dir.as_str() == TRANSACTION_DIR =>
            {
                JournalStep::Move { from: staged.clone(), to: path.clone() }
            }
            Action::MoveIntoPlace { staged, path, .. } => {
                let copy = self.next_temp_path(transaction_dir, "new")?;
                self.copy_across_file_systems(staged, &copy)
                    .path_context("write", self.prefix.full_path(path))?;
                for (descendant, _) in self.prefix.descendants(staged)? {
                    let to = copy
                        .join(descendant.strip_dir_prefix(staged.as_str()).unwrap_or_default())?;
                    self.copy_across_file_systems(&descendant, &to)
                        .path_context("write", self.prefix.full_path(path))?;
                }
                JournalStep::Move { from: copy, to: path.clone() }
            }
            Action::Remove(path) => JournalStep::Move {
                from: path.clone(),
                to: self.next_temp_path(transaction_dir, "old")?,
            },
            Action::Rename { from, to } => JournalStep::Move { from: from.clone(), to: to.clone() },
        })
    }

    /// Copies a file or symlink. For a directory, creates an empty one without copying its entries.
    fn copy_across_file_systems(&mut self, from: &SafePath, to: &SafePath) -> io::Result<()> {
        interrupt::check()?;
        let modified = self.prefix.full_path(from).symlink_metadata()?.modified()?;
        let (source_dir, name) = (self.prefix.open_parent(from)?, from.file_name());
        match source_dir.file_kind(name)? {
            Some(FileKind::Dir) => self.prefix.open_parent(to)?.create_dir(to.file_name()),
            Some(FileKind::Symlink) => {
                let target = source_dir.read_link(name)?;
                self.prefix.open_parent(to)?.create_symlink(to.file_name(), target, modified)
            }
            _ => {
                let mut original = source_dir.open_file(name)?;
                let mut copy =
                    self.prefix.open_parent(to)?.create_file(to.file_name(), DEFAULT_FILE_MODE)?;
                io::copy(&mut original, &mut copy)?;
                copy.set_permissions(original.metadata()?.permissions())?;
                copy.set_modified(modified)?;
                sys::prepare_for_sync(&copy)
            }
        }
    }
}

/// Returns the innermost transaction directory whose parent contains `path`. `transaction_dirs`
/// must be ordered outermost first.
fn transaction_dir_for<'s>(path: &SafePath, transaction_dirs: &'s [SafePath]) -> &'s SafePath {
    transaction_dirs
        .iter()
        .rfind(|transaction_dir| path.strip_dir_prefix(transaction_dir.parent().as_str()).is_some())
        .unwrap_or(&transaction_dirs[0])
}

/// Replaces the generic hint with one that is specific to prefixes if permission was denied, a file
/// name is invalid, or the disk is full although `plan` installs no files.
fn with_prefix_hint(error: Error, plan: &Plan) -> Error {
    /// The estimated size of the transaction directory itself.
    const BASE_BYTES: usize = 16 << 10;
    /// The estimated size of one step's journal record and directory entry, excluding its path.
    const BYTES_PER_STEP: usize = 128;
    let actions = plan.file_actions();
    let places_files = actions.iter().any(|action| matches!(action, Action::MoveIntoPlace { .. }));
    match error.os_kind() {
        Some(io::ErrorKind::PermissionDenied) => error.with_hint(
            "make the parent directory writable, run the command as that directory's owner, or \
             choose another prefix with --prefix or `--user`",
        ),
        Some(io::ErrorKind::InvalidFilename) => {
            error.with_hint("choose a prefix whose file system allows this file name")
        }
        Some(io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded) if !places_files => {
            let paths = actions.iter().map(|action| action.path()).chain(&plan.dirs_to_prune);
            let bytes: usize = paths.map(|path| path.as_str().len() + BYTES_PER_STEP).sum();
            let kibibytes =
                (BASE_BYTES + bytes + plan.packages.len() * 4 * BYTES_PER_STEP).div_ceil(1 << 10);
            error.with_hint(format!(
                "the crash recovery journal needs only {kibibytes} KiB; free that much space, \
                 then run the command again"
            ))
        }
        _ => error,
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.has_transaction_dir {
            // If this fails too, the journal stays, and the next command tries again.
            let _ = recovery::recover_and_clean_up(self.prefix, RollbackMode::CurrentRun);
        }
    }
}
