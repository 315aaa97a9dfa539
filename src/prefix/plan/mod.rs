//! Computes the changes that one `install` or `uninstall` makes to a prefix, excluding those of
//! `--setup`, without modifying the prefix. `execute` calls [`build`] and passes the resulting
//! [`Plan`] to a transaction.
//!
//! | step | module |
//! |---|---|
//! | classify each package as an [`Operation`] | [`operation`] |
//! | reject packages that would conflict after the command | [`conflict_check`] |
//! | plan the removal of old files | [`removal`], [`generated_files`] |
//! | plan the removal of stale compiled files | [`invalidation`] |
//! | plan the removal of empty directories | [`empty_dirs`] |
//! | plan the addition of new files | [`addition`] |
//!
//! If a file on disk conflicts with a package, that package is also rejected, and planning restarts
//! at the conflict check. The steps share their state through [`planner`] and [`ownership`].

mod actions;
mod addition;
mod conflict_check;
mod conflict_message;
mod empty_dirs;
mod generated_files;
mod invalidation;
mod operation;
mod ownership;
mod planner;
mod removal;
mod version_change;

pub(crate) use actions::{Action, PackagePlan, Plan};
pub(crate) use operation::{Operation, OperationRequest};
pub(crate) use planner::PlanOptions;
pub(crate) use version_change::{VersionChange, VersionChangeKind};

use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::prefix::store::prefix_paths::TRANSACTION_DIR;
use crate::prefix::store::{InstalledPackages, Prefix};
use planner::{AcceptedRequest, Planner};

/// Returns a plan for the requests that can be executed. Each request installs or removes one
/// package. Also fills in `dirs` and `backups` in the new receipt of each package to install.
///
/// Every other request is [rejected](OperationRequest::reject), which does not make this call fail.
/// The caller must check each request for an error.
pub(crate) fn build(
    prefix: &mut Prefix,
    installed: &InstalledPackages,
    requests: &mut [OperationRequest],
    options: &PlanOptions,
) -> Result<Plan> {
    let mut module_suffixes = installed.module_suffixes();
    for new in requests.iter().filter_map(|request| request.operation.staged()) {
        module_suffixes.extend(new.receipt.module_suffixes.iter().cloned());
    }
    module_suffixes.sort();
    module_suffixes.dedup();
    let mut plan = loop {
        if let Some(plan) = try_build(prefix, installed, requests, options, &module_suffixes)? {
            break plan;
        }
    };
    for (index, (request, package_plan)) in requests.iter_mut().zip(&mut plan.packages).enumerate()
    {
        if let Some(package_plan) = package_plan {
            plan_new_receipt(&mut request.operation, package_plan, index)?;
        }
    }
    Ok(plan)
}

/// Makes one attempt at planning. Returns `None` if a step after the conflict check rejected a
/// request. Planning must then restart, because the other plans assumed that it would be executed.
fn try_build(
    prefix: &mut Prefix,
    installed: &InstalledPackages,
    requests: &[OperationRequest],
    options: &PlanOptions,
    module_suffixes: &[String],
) -> Result<Option<Plan>> {
    let final_owners =
        conflict_check::reject_conflicting_requests(&conflict_check::ConflictInputs {
            installed,
            requests,
            options,
            module_suffixes,
            prefix: prefix.path(),
            prefix_flags: &prefix.location.cli_flags(),
        });
    let planner = &mut Planner::new(prefix, installed, final_owners, options);
    let mut accepted = Vec::new();
    for request in requests.iter().filter(|request| request.rejection().is_none()) {
        accepted.push(AcceptedRequest { request, plan: PackagePlan::default() });
    }

    for AcceptedRequest { request, plan } in &mut accepted {
        let result = match &request.operation {
            Operation::Install { .. } => Ok(()),
            Operation::Replace { old, new } => {
                removal::remove_package(planner, plan, old, Some(new))
            }
            Operation::Repair { old, problems, .. } => {
                removal::prepare_repair(planner, plan, old, problems)
            }
            Operation::Unchanged { old, .. } => removal::prepare_repair(planner, plan, old, &[]),
            Operation::Remove { old } => removal::remove_package(planner, plan, old, None),
        };
        result.unwrap_or_else(|error| request.reject(error));
    }
    generated_files::remove_shared_info_caches(planner, &mut accepted)?;
    let mut dependents = invalidation::remove_compiled_files(planner, &mut accepted)?;
    let mut plans: Vec<_> = accepted.iter_mut().map(|package| &mut package.plan).collect();
    plans.push(&mut dependents.plan);
    let dirs_to_prune = empty_dirs::remove_released_dirs(planner, &mut plans)?;
    for AcceptedRequest { request, plan } in &mut accepted {
        let result = match &request.operation {
            Operation::Install { new } | Operation::Replace { new, .. } => {
                addition::add_package(planner, plan, new)
            }
            Operation::Repair { new, problems, .. } => {
                addition::repair_package(planner, plan, new, problems)
            }
            Operation::Unchanged { new, .. } => addition::repair_package(planner, plan, new, &[]),
            Operation::Remove { .. } => Ok(()),
        };
        result.unwrap_or_else(|error| request.reject(error));
    }
    interrupt::check()?;

    if accepted.iter().any(|package| package.request.rejection().is_some()) {
        return Ok(None);
    }
    let mut plans = accepted.into_iter().map(|package| package.plan);
    let packages = requests
        .iter()
        .map(|request| if request.rejection().is_none() { plans.next() } else { None })
        .collect();
    Ok(Some(Plan { packages, dependents, dirs_to_prune }))
}

/// Moves the `dirs` and `backups` lists of `plan` into the package's new receipt, and adds the
/// actions that install it. Adds none for a removal, or if neither the files nor the receipt
/// change. `index` makes the receipt's file name unique in the transaction directory.
fn plan_new_receipt(operation: &mut Operation, plan: &mut PackagePlan, index: usize) -> Result<()> {
    let path = operation.name().receipt_path();
    if let Some(new) = operation.staged_mut() {
        new.receipt.dirs = std::mem::take(&mut plan.dirs);
        new.receipt.backups = std::mem::take(&mut plan.backups);
    }
    let new = match &*operation {
        Operation::Remove { .. } => return Ok(()),
        Operation::Unchanged { old, new } if **old == new.receipt => return Ok(()),
        Operation::Unchanged { new, .. } | Operation::Repair { new, .. } => {
            plan.receipt_actions.push(Action::Remove(path.clone()));
            new
        }
        Operation::Install { new } | Operation::Replace { new, .. } => new,
    };
    let staged = SafePath::from_static(TRANSACTION_DIR).join(&format!("receipt-{index}"))?;
    plan.receipt_actions.push(Action::MoveIntoPlace { staged, path, modified: Some(new.mtime) });
    Ok(())
}
