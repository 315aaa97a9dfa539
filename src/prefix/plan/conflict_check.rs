//! Judges the requests of a command on the state after it. It looks only at receipts.
//!
//! A refused upgrade leaves the old version in place, which may be in another package's way in
//! turn. So the judging is repeated until nothing more is refused.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use super::conflict_message::{ConflictFormatter, PathConflict, PathConflictKind};
use super::operation::OperationRequest;
use super::ownership::{OwnedFile, OwnershipConflict, OwnershipIndex};
use super::planner::PlanOptions;
use crate::base::error::Error;
use crate::base::escape::shell_arg;
use crate::package::module::ModuleId;
use crate::prefix::stage::StagedPackage;
use crate::prefix::store::{InstalledPackages, PlainName, Receipt};

/// The inputs of conflict checking.
pub(super) struct ConflictInputs<'a, 'w> {
    pub installed: &'a InstalledPackages,
    pub requests: &'a [OperationRequest<'a>],
    pub options: &'a PlanOptions,
    pub module_suffixes: &'a [String],
    pub prefix: &'w Path,
    pub prefix_flags: &'w str,
}

/// Refuses the requests that conflict, and returns what the prefix holds after the others.
pub(super) fn reject_conflicting_requests<'a>(
    setting: &ConflictInputs<'a, '_>,
) -> OwnershipIndex<'a> {
    loop {
        let mut round = ConflictPass::new(setting);
        let checks = [
            ConflictPass::check_receipts,
            ConflictPass::check_units,
            ConflictPass::check_ownership_conflicts,
            ConflictPass::check_declared_conflicts,
            ConflictPass::check_orphaned_modules,
        ];
        // Each check sees a state in which the ones before it find nothing.
        for check in checks {
            check(&mut round);
            if !round.new_rejections.is_empty() {
                break;
            }
        }
        let ConflictPass { final_owners: after, new_rejections: refused, .. } = round;
        if refused.is_empty() {
            return after;
        }
        for (index, refusal) in refused {
            setting.requests[index].reject(refusal);
        }
    }
}

/// One look at the state that the requests which still stand would leave.
struct ConflictPass<'a, 's> {
    inputs: &'s ConflictInputs<'a, 's>,
    /// The packages that come, by the numbers of their requests.
    incoming: BTreeMap<usize, &'a StagedPackage>,
    request_indexes: HashMap<&'a PlainName, usize>,
    /// The packages that earlier rounds have refused.
    already_rejected: Vec<&'a StagedPackage>,
    final_owners: OwnershipIndex<'a>,
    new_rejections: BTreeMap<usize, Error>,
}

impl<'a, 's> ConflictPass<'a, 's> {
    fn new(setting: &'s ConflictInputs<'a, 's>) -> Self {
        let (mut coming, mut numbers, mut rejected) = (BTreeMap::new(), HashMap::new(), Vec::new());
        for (index, request) in setting.requests.iter().enumerate() {
            if request.rejection().is_some() {
                rejected.extend(request.operation.staged());
                continue;
            }
            numbers.insert(request.operation.name(), index);
            coming.extend(request.operation.staged().map(|staged| (index, staged)));
        }
        let mut after = OwnershipIndex::new(setting.options.folding, setting.module_suffixes);
        for staying in
            setting.installed.receipts.iter().filter(|old| !numbers.contains_key(&old.name))
        {
            after.add(staying, &staying.folders);
        }
        for staged in coming.values() {
            after.add(&staged.receipt, &staged.dirs);
        }
        Self {
            inputs: setting,
            incoming: coming,
            request_indexes: numbers,
            already_rejected: rejected,
            final_owners: after,
            new_rejections: BTreeMap::new(),
        }
    }

    fn formatter(&self) -> ConflictFormatter<'s> {
        ConflictFormatter { prefix: self.inputs.prefix, prefix_flags: self.inputs.prefix_flags }
    }

    /// A receipt that cannot be read is never replaced, and no two receipts may be one file.
    fn check_receipts(&mut self) {
        let (installed, folding) = (self.inputs.installed, self.inputs.options.folding);
        let known = installed
            .receipts
            .iter()
            .map(|receipt| &receipt.name)
            .chain(installed.unreadable.keys());
        let mut spellings: HashMap<_, _> =
            known.map(|name| (folding.comparison_key(name.as_str()), name)).collect();
        for (&index, staged) in &self.incoming {
            let name = &staged.receipt.name;
            let twin = *spellings.entry(folding.comparison_key(name.as_str())).or_insert(name);
            if let Some(fault) = installed.unreadable.get(name) {
                self.new_rejections.insert(index, fault.clone());
            } else if twin != name {
                let cause = format!(
                    "this file system takes its name, '{name}', for that of the package '{twin}'"
                );
                let hint = format!(
                    "`--name {}` upgrades that package, and any other --name keeps both",
                    shell_arg(twin.as_str())
                );
                self.new_rejections.insert(index, Error::refused(cause, hint));
            }
        }
    }

    /// The packages of one unit are installed together or not at all.
    fn check_units(&mut self) {
        let failed: HashMap<usize, &PlainName> = self
            .already_rejected
            .iter()
            .rev()
            .map(|staged| (staged.atomic_group, &staged.receipt.name))
            .collect();
        for (&index, staged) in &self.incoming {
            if let Some(other) = failed.get(&staged.atomic_group) {
                let cause = format!(
                    "{} was not installed, as it goes together with {other}, which was refused",
                    staged.receipt.name
                );
                self.new_rejections
                    .insert(index, Error::refused(cause, "mend that, and run the command again"));
            }
        }
    }

    /// Of two packages that want one thing, that keeps it which has it now, or else the first.
    fn check_ownership_conflicts(&mut self) {
        let mut clashes = std::mem::take(&mut self.final_owners.conflicts);
        for staged in self.incoming.values() {
            for path in &staged.dirs {
                if let Some(first) = self.final_owners.file_owner(path) {
                    clashes.push(OwnershipConflict {
                        first,
                        second: OwnedFile { package: &staged.receipt, path },
                        is_module: false,
                    });
                }
            }
        }
        if clashes.is_empty() {
            return;
        }
        let mut before =
            OwnershipIndex::new(self.inputs.options.folding, self.inputs.module_suffixes);
        for old in &self.inputs.installed.receipts {
            before.add(old, []);
        }
        let has_now = |owned: OwnedFile| {
            let module = self
                .module_for_file(owned)
                .and_then(|module| before.module_owner(&owned.package.app_dirs.app_dir, module));
            let old = self.inputs.installed.get(owned.package.name.as_str());
            module.is_some_and(|owner| owner.package.name == owned.package.name)
                || old.is_some_and(|old| old.content_at(owned.path.as_str()).is_some())
        };
        let mut losers: BTreeMap<usize, Vec<PathConflict>> = BTreeMap::new();
        for OwnershipConflict { first, second, is_module } in clashes {
            let (winner, loser) = match (has_now(first), has_now(second)) {
                // An earlier release let them both in, and this command is not to blame.
                (true, true) => continue,
                (false, true) => (second, first),
                (_, false) => (first, second),
            };
            let has_lost = |owned: OwnedFile| {
                self.request_indexes
                    .get(&owned.package.name)
                    .is_some_and(|index| losers.contains_key(index))
            };
            if let Some(&index) =
                self.request_indexes.get(&loser.package.name).filter(|_| !has_lost(winner))
            {
                let cause = if is_module {
                    PathConflictKind::SameModule(winner)
                } else {
                    PathConflictKind::SameFile(winner)
                };
                losers
                    .entry(index)
                    .or_default()
                    .push(PathConflict { path: loser.path.clone(), kind: cause });
            }
        }
        for (index, obstacles) in losers {
            let staged = self.incoming[&index];
            let refusal = self.find_declared_conflict(staged, &|_| true);
            self.new_rejections.insert(
                index,
                refusal.unwrap_or_else(|| {
                    self.formatter().conflict_error(&staged.receipt, &obstacles)
                }),
            );
        }
    }

    fn module_for_file<'o>(&self, owned: OwnedFile<'o>) -> Option<ModuleId<'o>> {
        ModuleId::from_package_file(
            owned.package.app_dirs.split_at_root(owned.path)?.relative,
            self.inputs.module_suffixes,
        )
    }

    /// A `.plt` may name collections that no other package may have. Of two that exclude each
    /// other so, the later gives way.
    fn check_declared_conflicts(&mut self) {
        for (&index, staged) in self.incoming.iter().rev() {
            let stands = |other: &Receipt| {
                self.request_indexes
                    .get(&other.name)
                    .is_none_or(|index| !self.new_rejections.contains_key(index))
            };
            if let Some(refusal) = self.find_declared_conflict(staged, &stands) {
                self.new_rejections.insert(index, refusal);
            }
        }
    }

    fn find_declared_conflict(
        &self,
        staged: &StagedPackage,
        counts: &dyn Fn(&Receipt) -> bool,
    ) -> Option<Error> {
        let own = &staged.receipt;
        staged.conflicts.iter().find_map(|collection| {
            let mut owners = self.final_owners.collection_owners(&own.app_dirs.app_dir, collection);
            let other = owners.find(|other| other.name != own.name && counts(other))?;
            Some(self.formatter().declared_conflict_error(own, collection, other))
        })
    }

    /// An upgrade waits if it drops a module that was to move to a package that is not coming.
    fn check_orphaned_modules(&mut self) {
        let ConflictInputs { installed, module_suffixes: suffixes, options, .. } = *self.inputs;
        let mut stranded = HashMap::new();
        for staged in &self.already_rejected {
            stranded.extend(
                staged.receipt.modules(suffixes).map(|(_, module)| (module, &staged.receipt.name)),
            );
        }
        if stranded.is_empty() && !options.has_failed_input {
            return;
        }
        for (&index, staged) in &self.incoming {
            let Some(old) = installed.get(staged.receipt.name.as_str()) else { continue };
            let app_dirs = HashSet::from([&old.app_dirs.app_dir, &staged.receipt.app_dirs.app_dir]);
            for (_, module) in old.modules(suffixes) {
                if app_dirs
                    .iter()
                    .any(|app_dir| self.final_owners.module_owner(app_dir, module).is_some())
                {
                    continue;
                }
                let heir = match stranded.get(&module) {
                    Some(name) => format!("moves to {name}, which was refused"),
                    None if options.has_failed_input => {
                        "may move to an input that failed".to_owned()
                    }
                    None => continue,
                };
                let cause = format!("{} was not upgraded: its module '{module}' {heir}", old.name);
                let hint = "mend that, and run the command again; or, if the module is meant to \
                            go, install this by itself";
                self.new_rejections.insert(index, Error::refused(cause, hint));
                break;
            }
        }
    }
}
