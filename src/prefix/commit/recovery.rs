//! Completes or rolls back an unfinished transaction, leaving the prefix entirely in its old or its
//! new state. Recovery runs when a command opens a prefix and when a transaction ends. It can be
//! interrupted at any point and run again.
//!
//! A transaction keeps its [`journal`] and its staged (not yet installed) files in the main
//! [`TRANSACTION_DIR`], at the top of the prefix. A standard directory, such as `bin` or `share`,
//! gets a secondary transaction directory if it is on another file system and the transaction
//! modifies it.

use std::io;

use super::crash_rollback::CrashRollback;
use super::journal::{self, COMMITTED_PATH, DRAFT_PATH, JOURNAL_PATH, Journal};
use crate::base::error::{Error, Result};
use crate::base::escape::path_arg;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler};
use crate::prefix::store::prefix_paths::TRANSACTION_DIR;
use crate::prefix::store::{Prefix, PrefixAccess, PrefixLocation};

/// Identifies the run whose steps are being rolled back.
#[derive(Clone, Copy)]
pub(super) enum RollbackMode<'a> {
    /// The current run, which still holds the lock, so the files are assumed to be unchanged.
    CurrentRun,
    /// An earlier, interrupted run. The user may have modified the prefix since.
    AfterCrash(WarningHandler<'a>),
}

/// Locks a prefix, then completes or rolls back any transaction that an earlier run left
/// unfinished. Even a read-only command or a dry run can therefore modify the prefix.
///
/// With `Shared` or `Unlocked` access, a failed recovery is a note instead of an error. With
/// `Unlocked` access, recovery is skipped if another process holds a lock.
pub(crate) fn lock_and_recover(
    location: PrefixLocation,
    access: PrefixAccess,
    warn: WarningHandler,
) -> Result<Prefix> {
    let mut prefix = Prefix::lock(location, access, warn)?;
    if prefix.file_type(&SafePath::from_static(TRANSACTION_DIR))?.is_none() {
        return Ok(prefix);
    }
    match access {
        // If another process holds the lock, the transaction directory may be in use.
        PrefixAccess::Unlocked if !prefix.try_lock() => return Ok(prefix),
        PrefixAccess::Shared => prefix.relock(PrefixAccess::Exclusive, warn)?,
        _ => {}
    }
    let result = recover_and_clean_up(&mut prefix, RollbackMode::AfterCrash(warn))
        .map_err(|error| recovery_failed_error(&prefix, error));
    let is_read_only = matches!(access, PrefixAccess::Unlocked | PrefixAccess::Shared);
    match result {
        Ok(false) => {}
        Ok(true) => warn(Warning::note("recovered from an interrupted run")),
        Err(error) if is_read_only => {
            warn(Warning::note(format!("{error}; {}", error.command_hint().unwrap_or_default())))
        }
        Err(error) => return Err(error),
    }
    if is_read_only {
        prefix.relock(access, warn)?;
    }
    Ok(prefix)
}

fn recovery_failed_error(prefix: &Prefix, error: Error) -> Error {
    let location = &prefix.location;
    let destdir = location.destdir.as_ref().map(|dir| format!(" --destdir {}", path_arg(dir)));
    let hint = match error.os_kind() {
        // Use `--prefix`, because `--user` would refer to another home directory under sudo.
        Some(io::ErrorKind::PermissionDenied) => format!(
            "only root or the user who started that run can recover the prefix; run `sudo plt \
             installed --prefix {}{}`",
            path_arg(&location.prefix),
            destdir.unwrap_or_default()
        ),
        _ => format!(
            "{}; or move {} out of the prefix (it may contain the only copy of replaced files), \
             then run `plt installed --check {}` to list the packages to reinstall",
            error
                .command_hint()
                .filter(|hint| !hint.is_empty())
                .unwrap_or("try a newer version of plt"),
            path_arg(&prefix.full_path(&SafePath::from_static(TRANSACTION_DIR))),
            location.cli_flags()
        ),
    };
    Error::refused(format!("failed to recover from an interrupted run: {}", error.message()), hint)
}

/// Recovers from any journal and removes the transaction directory. Returns `true` if that
/// directory existed.
pub(super) fn recover_and_clean_up(prefix: &mut Prefix, mode: RollbackMode) -> Result<bool> {
    let transaction_dir = SafePath::from_static(TRANSACTION_DIR);
    prefix.close_dirs_under(&SafePath::default());
    // Try `rmdir` first, which works on an empty directory even if no file descriptor is available.
    if prefix
        .open_parent(&transaction_dir)
        .and_then(|root| root.remove_dir(TRANSACTION_DIR))
        .is_ok()
    {
        return Ok(true);
    }
    if prefix.file_type(&transaction_dir)?.is_none() {
        return Ok(false);
    }
    recover_journal(prefix, mode)?;
    journal::remove_all(prefix, &transaction_dir).map(|()| true)
}

/// Rolls back an uncommitted journal, or completes a committed one. The main transaction directory
/// is kept, so after a `CurrentRun` rollback, the staged files in it can be reused.
pub(super) fn recover_journal(prefix: &mut Prefix, mode: RollbackMode) -> Result<()> {
    prefix.close_dirs_under(&SafePath::default());
    if let Some(uncommitted) = Journal::read(prefix, JOURNAL_PATH)? {
        match mode {
            RollbackMode::CurrentRun => {
                uncommitted.steps.iter().rev().try_for_each(|step| step.roll_back(prefix))?
            }
            RollbackMode::AfterCrash(warn) => CrashRollback::run(prefix, &uncommitted, warn)?,
        }
        journal::sync_file_systems(prefix)?;
        // Remove the journal before the staged files. Otherwise, a later recovery would see a
        // missing staged file and conclude that its move had been applied.
        journal::remove_all(prefix, &SafePath::from_static(JOURNAL_PATH))?;
        journal::sync_journal_state(prefix)?;
    } else if let Some(committed) = Journal::read(prefix, COMMITTED_PATH)? {
        finish_commit(prefix, &committed)?;
    }
    remove_secondary_transaction_dirs(prefix)?;
    journal::remove_all(prefix, &SafePath::from_static(DRAFT_PATH))
}

/// Removes the directories that a committed journal left empty, then removes the journal.
pub(super) fn finish_commit(prefix: &mut Prefix, committed: &Journal) -> Result<()> {
    for dir in &committed.prune {
        journal::remove_dir_if_empty(prefix, dir)?;
    }
    journal::remove_all(prefix, &SafePath::from_static(COMMITTED_PATH))
}

/// Removes the transaction directories on other file systems, keeping the main one.
fn remove_secondary_transaction_dirs(prefix: &mut Prefix) -> Result<()> {
    for transaction_dir in journal::find_transaction_dirs(prefix)? {
        if transaction_dir.as_str() != TRANSACTION_DIR {
            journal::remove_all(prefix, &transaction_dir)?;
        }
    }
    Ok(())
}
