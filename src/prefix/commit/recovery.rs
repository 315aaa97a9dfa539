//! Brings a prefix to wholly the old or wholly the new state. That may itself be cut off at any
//! point, and run again.

use std::io;

use super::journal::{self, COMMITTED, DRAFT, JOURNAL, Journal};
use super::rescue::Rescue;
use crate::base::error::{Error, Result};
use crate::base::escape::path_word;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::prefix::store::folders::SCRATCH;
use crate::prefix::store::{Access, Location, Prefix};

/// Who took the steps that are to be undone.
#[derive(Clone, Copy)]
pub(super) enum Undoing<'a> {
    /// This run, a moment ago and under the lock, so all is as it left it.
    OwnSteps,
    /// A run that was cut off. The user may have worked in the prefix since.
    AfterCrash(Warn<'a>),
}

/// Locks a prefix, then finishes or takes back what an earlier run left undone.
pub(crate) fn open(location: Location, access: Access, warn: Warn) -> Result<Prefix> {
    let mut prefix = Prefix::lock(location, access, warn)?;
    if prefix.node(&SafePath::fixed(SCRATCH))?.is_none() {
        return Ok(prefix);
    }
    match access {
        // If somebody has the lock, the scratch folder is theirs.
        Access::Glance if !prefix.try_lock() => return Ok(prefix),
        Access::Read => prefix.relock(Access::Alone, warn)?,
        _ => {}
    }
    let settled =
        settle(&mut prefix, Undoing::AfterCrash(warn)).map_err(|fault| way_out(&prefix, fault));
    let only_reads = matches!(access, Access::Glance | Access::Read);
    match settled {
        Ok(false) => {}
        Ok(true) => warn(Warning::note("cleaned up after a run that was cut off")),
        Err(fault) if only_reads => {
            warn(Warning::note(format!("{fault}; {}", fault.command_hint().unwrap_or_default())))
        }
        Err(fault) => return Err(fault),
    }
    if only_reads {
        prefix.relock(access, warn)?;
    }
    Ok(prefix)
}

fn way_out(prefix: &Prefix, fault: Error) -> Error {
    let location = &prefix.location;
    let destdir =
        location.destdir.as_ref().map(|folder| format!(" --destdir {}", path_word(folder)));
    let hint = match fault.os_kind() {
        // Under sudo, `--user` would mean another folder.
        Some(io::ErrorKind::PermissionDenied) => format!(
            "only root, or the user who ran that, can clean up: run `sudo plt installed --prefix \
             {}{}`",
            path_word(&location.prefix),
            destdir.unwrap_or_default()
        ),
        _ => format!(
            "{}. Or move the folder {} out of the prefix, as it may hold the only copy of \
             replaced files; then `plt installed --check {}` names the packages to install again",
            fault.command_hint().filter(|hint| !hint.is_empty()).unwrap_or("try a newer plt"),
            path_word(&prefix.full(&SafePath::fixed(SCRATCH))),
            location.flags()
        ),
    };
    Error::refused(
        format!("an earlier run was cut off, and cleaning up after it failed: {}", fault.cause()),
        hint,
    )
}

/// Resolves any journal and removes the scratch folder. Returns whether there was one.
pub(super) fn settle(prefix: &mut Prefix, undoing: Undoing) -> Result<bool> {
    let scratch = SafePath::fixed(SCRATCH);
    prefix.forget(&SafePath::default());
    // An empty one can go even when no descriptor is to be had.
    if prefix.parent_of(&scratch).and_then(|root| root.remove_dir(SCRATCH)).is_ok() {
        return Ok(true);
    }
    if prefix.node(&scratch)?.is_none() {
        return Ok(false);
    }
    resolve(prefix, undoing)?;
    journal::remove(prefix, &scratch).map(|()| true)
}

/// Takes back or completes any journal. After its own steps, a run has its staged files again.
pub(super) fn resolve(prefix: &mut Prefix, undoing: Undoing) -> Result<()> {
    prefix.forget(&SafePath::default());
    if let Some(begun) = Journal::read(prefix, JOURNAL)? {
        match undoing {
            Undoing::OwnSteps => {
                begun.steps.iter().rev().try_for_each(|step| step.take_back(prefix))?
            }
            Undoing::AfterCrash(warn) => Rescue::take_back(prefix, &begun, warn)?,
        }
        journal::sync(prefix)?;
        // The journal goes first: with a staged file gone, its move would look made.
        journal::remove(prefix, &SafePath::fixed(JOURNAL))?;
        journal::sync_state(prefix)?;
    } else if let Some(committed) = Journal::read(prefix, COMMITTED)? {
        complete(prefix, &committed)?;
    }
    remove_other_scratches(prefix)?;
    journal::remove(prefix, &SafePath::fixed(DRAFT))
}

/// Does what is left once a journal is committed.
pub(super) fn complete(prefix: &mut Prefix, committed: &Journal) -> Result<()> {
    for folder in &committed.prune {
        journal::remove_if_empty(prefix, folder)?;
    }
    journal::remove(prefix, &SafePath::fixed(COMMITTED))
}

fn remove_other_scratches(prefix: &mut Prefix) -> Result<()> {
    for scratch in journal::scratch_folders(prefix)? {
        if scratch.as_str() != SCRATCH {
            journal::remove(prefix, &scratch)?;
        }
    }
    Ok(())
}
