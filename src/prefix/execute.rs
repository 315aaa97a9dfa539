//! Plans the requests of a command and commits the plan. `install` and `uninstall` share this step.
//! Each [`OperationRequest`] is the change to make to one package.

use super::commit::Transaction;
use super::plan::{self, OperationRequest, Plan, PlanOptions};
use super::store::InstalledPackages;
use crate::base::error::Result;
use crate::base::interrupt;

/// Plans and commits `requests`, and returns the plan that was committed. `Ok` does not mean that
/// every request succeeded: a rejected request stores its own error.
///
/// All packages share one transaction, because a disk sync for each would be too slow. If a step
/// fails on a path, the transaction is rolled back, the packages that change that path's directory
/// are rejected, and the others are planned again. The error is returned instead if there is no
/// such package, or if the user interrupted the command.
pub(super) fn plan_and_commit(
    mut transaction: Transaction,
    installed: &InstalledPackages,
    requests: &mut [OperationRequest],
    options: &PlanOptions,
) -> Result<Plan> {
    loop {
        let plan = plan::build(transaction.prefix, installed, requests, options)?;
        let Err(error) = transaction.commit(&plan, requests) else { return Ok(plan) };
        let Some(failed_path) = transaction.take_failed_path() else { return Err(error) };
        let mut affected = Vec::new();
        for (request, package_plan) in requests.iter().zip(&plan.packages) {
            if package_plan
                .as_ref()
                .is_some_and(|package_plan| package_plan.changes_parent_dir_of(&failed_path))
            {
                affected.push(request);
            }
        }
        if affected.is_empty() || interrupt::is_requested() {
            return Err(error);
        }
        transaction.roll_back()?;
        for request in affected {
            request.reject(error.clone());
        }
    }
}
