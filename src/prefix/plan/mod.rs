//! Decides every change that one command makes to a prefix, before any is made.
//!
//! First [`conflict`] refuses what could not stand together after the command. For the rest,
//! [`removal`] plans what goes, [`dependents`] adds the compiled files that this outdates, and
//! [`addition`] plans what comes. If a file on the disk is in a package's way, that package is
//! refused too, and planning starts again without it.

mod addition;
mod change;
mod conflict;
mod dependents;
mod draft;
mod generated;
mod inventory;
mod obstacle;
mod removal;
mod request;

pub(crate) use change::Direction;
pub(crate) use draft::{Action, PackagePlan, Plan, PlanOptions, name_beside, saved_name};
pub(crate) use request::Request;

use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::prefix::store::{Installed, Prefix};
use draft::Draft;

/// `refusals` has a place for each request, and may hold some already.
pub(crate) fn make(
    prefix: &mut Prefix,
    installed: &Installed,
    requests: &[Request],
    refusals: &mut [Option<Error>],
    options: &PlanOptions,
) -> Result<Plan> {
    let mut suffixes = installed.module_suffixes();
    suffixes.extend(
        requests
            .iter()
            .filter_map(Request::staged)
            .flat_map(|staged| staged.receipt.module_suffixes.clone()),
    );
    suffixes.sort();
    suffixes.dedup();
    let flags = prefix.location.flags();
    loop {
        let setting = conflict::Setting {
            installed,
            requests,
            options,
            suffixes: &suffixes,
            prefix: prefix.path(),
            flags: &flags,
        };
        let after = conflict::settle(&setting, refusals);
        let accepted: Vec<usize> =
            (0..requests.len()).filter(|&index| refusals[index].is_none()).collect();
        let mut draft = Draft::new(prefix, installed, after, options, requests.len());
        for &index in &accepted {
            refusals[index] = removal::plan(&mut draft, index, &requests[index]).err();
        }
        dependents::plan(&mut draft, requests, &accepted)?;
        removal::plan_folders(&mut draft)?;
        for &index in &accepted {
            if let (Request::Install(staged), None) = (&requests[index], &refusals[index]) {
                refusals[index] = addition::plan(&mut draft, index, staged).err();
            }
        }
        interrupt::check()?;
        if accepted.iter().all(|&index| refusals[index].is_none()) {
            return Ok(draft.finish(refusals));
        }
    }
}
