//! Installs packages under a prefix, and removes them. Unix only.
//!
//! [`prepare`] makes each package whole in a scratch area, a [`plan`] compares it with what
//! is there, and one [`transaction`] makes the moves for all of them.

mod commit;
mod plan;
pub(crate) mod racket;
mod stage;
mod store;

use commit::journal;
pub(crate) use commit::transaction::{Run, Transaction};
pub(crate) use plan::change::{Change, Direction};
use plan::dependents;
pub(crate) use plan::dependents::Outdated;
pub(crate) use plan::planner::{Action, Plan};
pub(crate) use stage::prepare::{Options, Prepared};
pub(crate) use store::folders::{Layout, Name, Places, PlanetSpec};
pub(crate) use store::prefix::{Access, Prefix, State};
pub(crate) use store::receipt;
pub(crate) use store::receipt::{Content, Receipt, load_all};

use std::collections::{BTreeSet, HashMap};
use std::io::BufWriter;
use std::path::Path;
use std::time::SystemTime;

use crate::base::error::{Error, OsResult, Result};
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warn, Warning};
use crate::disk::sys;
use crate::package::naming::{without_extensions, without_revision};
use plan::addition::Manner;
use plan::inventory::Inventory;
use plan::planner::Planner;

/// With these, `raco setup` only compiles: it writes nothing outside the prefix, and does not
/// place again what `plt` has placed.
pub(crate) const SETUP_FLAGS: &str = "--no-docs --no-launcher --no-foreign-libs";

/// Locks a prefix, then finishes or takes back what an earlier run left undone.
pub(crate) fn open(path: &Path, flags: String, access: Access, warn: Warn) -> Result<Prefix> {
    let mut prefix = Prefix::lock(path, flags, access, warn)?;
    match journal::settle(&mut prefix) {
        Ok(false) => {}
        Ok(true) => warn(Warning::note("cleaned up after a run that was cut off")),
        Err(_) if !sys::is_writable(path) => warn(Warning::note(
            "a run was cut off here, and only the owner's next plt command can clean up",
        )),
        Err(fault) => return Err(fault),
    }
    Ok(prefix)
}

/// What was done for each package, in order, and what that did to the others.
pub(crate) struct Outcome<T> {
    pub each: Vec<Result<T>>,
    pub outdated: Outdated,
}

pub(crate) struct Installed {
    pub plan: Plan,
    pub change: Option<Change>,
}

/// Installs or upgrades each package, wholly or not at all. Their receipts get `time`.
pub(crate) fn install(
    transaction: &mut Transaction,
    packages: &mut [Prepared],
    force: bool,
    time: SystemTime,
) -> Result<Outcome<Installed>> {
    refuse_namesakes(packages)?;
    let manner = Manner { force, moves_folders: !transaction.is_dry() };
    let mut outdated = Outdated::default();
    let each = transaction.in_bulk(packages, &mut |transaction, packages| {
        let installed: Vec<Receipt> =
            load_all(transaction.prefix.path())?.into_iter().collect::<Result<_>>()?;
        let mut inventory = Inventory::new(&installed);
        let mut each = Vec::new();
        for (index, package) in packages.iter().enumerate() {
            let planned = plan_install(transaction.prefix, &mut inventory, package, manner);
            // Only later packages look at it, and the last may be very large.
            if let Ok(planned) = &planned
                && index + 1 < packages.len()
            {
                inventory.add(&package.receipt, &planned.plan.folders);
            }
            each.push(planned);
        }
        let stale = dependents::outdated(transaction.prefix, &mut inventory, &installed)?;
        let emptied = inventory.effects.emptied;
        for (package, planned) in packages.iter_mut().zip(&mut each) {
            if let Ok(Installed { plan, .. }) = planned {
                stage_receipt(transaction, &mut package.receipt, plan, time)?;
            }
        }
        commit(
            transaction,
            each.iter().flatten().map(|installed| &installed.plan),
            stale,
            emptied,
            &mut outdated,
        )?;
        Ok(each)
    })?;
    Ok(Outcome { each, outdated })
}

fn refuse_namesakes(packages: &[Prepared]) -> Result<()> {
    let mut archives = HashMap::new();
    for Prepared { receipt, .. } in packages {
        if let Some(earlier) = archives.insert(&receipt.name, &receipt.archive.name) {
            let cause = format!(
                "'{earlier}' and '{}' would both be the package {}, so nothing was installed",
                receipt.archive.name, receipt.name
            );
            return Err(Error::refused(
                cause,
                "install each by itself, with a --name of its own; or, if they are versions of \
                 one package, only the one you want",
            ));
        }
    }
    Ok(())
}

fn plan_install(
    prefix: &mut Prefix,
    inventory: &mut Inventory,
    package: &Prepared,
    manner: Manner,
) -> Result<Installed> {
    let name = &package.receipt.name;
    let old = inventory.packages.get(name).copied();
    let mut planner = Planner::new(prefix, inventory, name, Some(package));
    old.map_or(Ok(()), |old| planner.remove_installed(old))?;
    planner.add(package, manner)?;
    let Planner { plan, effects, .. } = planner;
    inventory.apply(name, effects, &package.folders);
    Ok(Installed { plan, change: old.map(|old| Change::between(old, &package.receipt)) })
}

fn stage_receipt(
    transaction: &mut Transaction,
    receipt: &mut Receipt,
    plan: &mut Plan,
    time: SystemTime,
) -> Result<()> {
    (receipt.folders, receipt.backups) =
        (std::mem::take(&mut plan.folders), std::mem::take(&mut plan.backups));
    let staged = transaction.fresh_name(&SafePath::fixed(journal::SCRATCH), "receipt")?;
    if !transaction.is_dry() {
        let written = transaction.prefix.folder(&staged.parent()).and_then(|scratch| {
            let file = scratch.create(staged.file_name(), 0o666)?;
            receipt.write_to(BufWriter::with_capacity(64 << 10, &file))?;
            file.set_modified(time)
        });
        written.or_cannot("write in", transaction.prefix.path())?;
    }
    plan.receipt_actions.push(Action::Place { staged, path: receipt.name.receipt_path() });
    Ok(())
}

/// Carries out `plans` and `stale`, and adds the latter to `outdated`.
fn commit<'a>(
    transaction: &mut Transaction,
    plans: impl Iterator<Item = &'a Plan> + Clone,
    stale: Outdated,
    emptied: BTreeSet<SafePath>,
    outdated: &mut Outdated,
) -> Result<()> {
    let mut data: Vec<&Action> = plans.clone().flat_map(|plan| &plan.actions).collect();
    data.extend(&stale.actions);
    let receipts: Vec<&Action> = plans.flat_map(|plan| &plan.receipt_actions).collect();
    transaction.commit(&data, &receipts, emptied.into_iter().rev().collect())?;
    outdated.actions.extend(stale.actions);
    outdated.collections.extend(stale.collections);
    Ok(())
}

/// Removes each package, wholly or not at all. `installed` is every receipt that can be read.
pub(crate) fn uninstall(
    prefix: &mut Prefix,
    names: &[String],
    installed: &[Receipt],
    run: Run,
) -> Result<Outcome<Plan>> {
    let known =
        |name: &String| installed.binary_search_by(|receipt| receipt.name.as_str().cmp(name)).ok();
    // With nothing to remove, the prefix may not even exist.
    let run = if names.iter().any(|name| known(name).is_some()) { run } else { Run::Dry };
    let (mut outdated, mut removed) = (Outdated::default(), Vec::new());
    let each = Transaction::begin(prefix, run)?.in_bulk(
        &mut names.to_vec(),
        &mut |transaction, names| {
            let mut inventory = Inventory::new(installed);
            removed
                .iter()
                .for_each(|name| inventory.apply(name, Default::default(), &BTreeSet::new()));
            let (mut each, mut going) = (Vec::new(), Vec::new());
            for name in names.iter() {
                let planned = match known(name)
                    .map(|index| &installed[index])
                    .filter(|old| inventory.packages.contains_key(&old.name))
                {
                    Some(old) => plan_uninstall(transaction.prefix, &mut inventory, old)
                        .inspect(|_| going.push(old.name.clone())),
                    None => find(name, transaction.prefix)
                        .and(Err(Error::refused("it is named twice", "name each package once"))),
                };
                each.push(planned);
            }
            let stale = dependents::outdated(transaction.prefix, &mut inventory, installed)?;
            commit(
                transaction,
                each.iter().flatten(),
                stale,
                inventory.effects.emptied,
                &mut outdated,
            )?;
            removed.extend(going);
            Ok(each)
        },
    )?;
    Ok(Outcome { each, outdated })
}

fn plan_uninstall(prefix: &mut Prefix, inventory: &mut Inventory, old: &Receipt) -> Result<Plan> {
    prefix.check_holds(&old.name.receipt_path())?;
    let mut planner = Planner::new(prefix, inventory, &old.name, None);
    planner.remove_installed(old)?;
    let Planner { plan, effects, .. } = planner;
    inventory.apply(&old.name, effects, &BTreeSet::new());
    Ok(plan)
}

pub(crate) fn find(name: &str, prefix: &Prefix) -> Result<Receipt> {
    if let Ok(name) = name.parse::<Name>()
        && prefix.shown(&name.receipt_path()).symlink_metadata().is_ok()
    {
        return receipt::load(prefix.path(), &name);
    }
    let meant = without_revision(without_extensions(file_name(name)));
    let list = format!("`plt installed {}` lists the packages", prefix.flags);
    let distance = |known: &Name| strsim::levenshtein(known.as_str(), meant);
    let hint = match receipt::names(prefix.path())?
        .into_iter()
        .min_by_key(distance)
        .filter(|near| distance(near) <= 2)
    {
        Some(near) => format!("the nearest is '{near}'; {list}"),
        None => format!("{list}; check --prefix too"),
    };
    Err(Error::refused(format!("not installed under '{}'", prefix.path().display()), hint))
}

#[cfg(test)]
mod tests;
