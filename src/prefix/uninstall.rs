//! Removes packages from a prefix.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::SystemTime;

use super::commit::{Run, Transaction};
use super::plan::{Plan, PlanOptions, Request};
use super::store::compiled::CompiledRoots;
use super::store::usage::users_of;
use super::store::{Installed, Name, Prefix, Receipt};
use crate::base::error::{Error, Result};
use crate::disk::folding_seen_in;

/// What became of an uninstall.
pub(crate) struct Uninstalled {
    /// The names that stand for no package that can be removed, and why.
    pub unknown: Vec<(String, Error)>,
    /// The other names, in the order of the plan's outcomes.
    pub names: Vec<Name>,
    pub plan: Plan,
    /// For each package that went, those that stay and still need it.
    pub still_needed_by: HashMap<Name, BTreeSet<Name>>,
}

/// Removes each package, wholly or not at all.
pub(crate) fn uninstall(
    prefix: &mut Prefix,
    installed: &Installed,
    asked: &[String],
    run: Run,
) -> Result<Uninstalled> {
    let (mut names, mut unknown, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    for name in asked.iter().filter(|name| seen.insert(*name)) {
        match installed.find(name, &prefix.location) {
            Ok(receipt) => names.push(receipt.name.clone()),
            Err(fault) => unknown.push((name.clone(), fault)),
        }
    }

    let options = PlanOptions {
        names_every_file: matches!(run, Run::Dry),
        // Writing a file to ask would fail on a full disk.
        folding: folding_seen_in(prefix.path()),
        compiled_roots: CompiledRoots::from_environment(),
        ..PlanOptions::default()
    };
    let mut requests: Vec<Request> = names.iter().cloned().map(Request::Remove).collect();
    let plan = Transaction::begin(prefix, run).carry_out(
        installed,
        &mut requests,
        &options,
        SystemTime::now(),
    )?;

    let outcomes = names.iter().zip(&plan.outcomes);
    let removed: HashSet<&Name> =
        outcomes.filter(|(_, outcome)| outcome.is_ok()).map(|(name, _)| name).collect();
    let (gone, staying): (Vec<&Receipt>, Vec<&Receipt>) =
        installed.receipts.iter().partition(|package| removed.contains(&package.name));
    let still_needed_by = users_of(prefix.path(), &gone, &staying);
    Ok(Uninstalled { unknown, names, plan, still_needed_by })
}
