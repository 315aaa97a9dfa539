//! Implements `plt uninstall`, which removes packages from a prefix in one transaction. It also
//! reports the remaining packages that depend on them or came from the same archive.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::commit::{RunMode, Transaction};
use super::execute::plan_and_commit;
use super::plan::{OperationRequest, Plan, PlanOptions};
use super::store::compiled_roots::CompiledRoots;
use super::store::provider_index::find_dependents;
use super::store::{InstalledPackages, PlainName, Prefix, Receipt};
use crate::base::error::{Error, Result};
use crate::disk::detect_name_equivalence_read_only;

/// The result of an uninstall.
pub(crate) struct UninstallReport<'a> {
    /// The names that match no removable package, each with its error.
    pub lookup_errors: Vec<(String, Error)>,
    /// One request for each package that was found, in the same order as the plan's packages.
    pub requests: Vec<OperationRequest<'a>>,
    pub plan: Plan,
    /// For each removed package, the remaining packages that depend on it.
    pub still_needed_by: HashMap<PlainName, BTreeSet<PlainName>>,
    /// The remaining packages that came from the same archive as a removed package.
    pub remaining_siblings: Vec<&'a PlainName>,
}

/// Removes each of the named packages atomically.
///
/// `Ok` does not mean that every package was removed. The errors for single packages are in the
/// report's `lookup_errors` and `requests`.
pub(crate) fn uninstall<'a>(
    prefix: &mut Prefix,
    installed: &'a InstalledPackages,
    names: &[String],
    run_mode: RunMode,
) -> Result<UninstallReport<'a>> {
    let (mut requests, mut lookup_errors, mut seen_names) =
        (Vec::new(), Vec::new(), HashSet::new());
    for name in names {
        let lookup = installed.find(name, &prefix.location);
        if !seen_names
            .insert(lookup.as_ref().map_or(name.as_str(), |receipt| receipt.name.as_str()))
        {
            continue;
        }
        match lookup {
            Ok(receipt) => requests.push(OperationRequest::for_removal(prefix, receipt)),
            Err(error) => lookup_errors.push((name.clone(), error)),
        }
    }

    let options = PlanOptions {
        lists_every_file: matches!(run_mode, RunMode::Dry),
        // `detect_name_equivalence` writes a file, which would fail on a full disk.
        name_equivalence: detect_name_equivalence_read_only(prefix.path()),
        compiled_roots: CompiledRoots::from_environment(),
        ..PlanOptions::default()
    };
    let plan =
        plan_and_commit(Transaction::begin(prefix, run_mode), installed, &mut requests, &options)?;

    let accepted = requests.iter().filter(|request| request.rejection().is_none());
    let removed_names: HashSet<&PlainName> =
        accepted.map(|request| request.operation.name()).collect();
    let (removed, remaining): (Vec<&Receipt>, Vec<&Receipt>) =
        installed.receipts.iter().partition(|package| removed_names.contains(&package.name));
    let still_needed_by = find_dependents(prefix.path(), &removed, &remaining);

    let removed_archives: HashSet<_> =
        removed.iter().map(|package| package.archive.sha256).collect();
    let mut remaining_siblings = Vec::new();
    for package in remaining {
        if removed_archives.contains(&package.archive.sha256) {
            remaining_siblings.push(&package.name);
        }
    }
    Ok(UninstallReport { lookup_errors, requests, plan, still_needed_by, remaining_siblings })
}
