//! Rejects the requests that would leave packages in conflict after the command. A request is the
//! installation, replacement or removal of one package: see [`OperationRequest`]. This is the first
//! step of planning. It uses only the installed and staged receipts, not the files on disk.
//!
//! Rejecting an upgrade leaves the old version installed, which may conflict with another request.
//! The checks therefore repeat until a pass rejects nothing.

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
    /// The additional module file suffixes that info files declare.
    pub module_suffixes: &'a [String],
    pub prefix: &'w Path,
    /// The command-line flags that select the prefix, for use in hints.
    pub prefix_flags: &'w str,
}

/// Rejects conflicting requests. Returns the ownership index of the prefix as it will be after the
/// accepted requests are executed.
pub(super) fn reject_conflicting_requests<'a>(
    inputs: &ConflictInputs<'a, '_>,
) -> OwnershipIndex<'a> {
    loop {
        let mut pass = ConflictPass::new(inputs);
        let checks = [
            ConflictPass::check_receipts,
            ConflictPass::check_atomic_groups,
            ConflictPass::check_ownership_conflicts,
            ConflictPass::check_declared_conflicts,
            ConflictPass::check_orphaned_modules,
        ];
        // Stop at the first check that rejects anything, because each check assumes that the
        // earlier ones passed.
        for check in checks {
            check(&mut pass);
            if !pass.new_rejections.is_empty() {
                break;
            }
        }
        let ConflictPass { final_owners, new_rejections, .. } = pass;
        if new_rejections.is_empty() {
            return final_owners;
        }
        for (index, error) in new_rejections {
            inputs.requests[index].reject(error);
        }
    }
}

/// One pass of checks on the state that the currently accepted requests would produce.
struct ConflictPass<'a, 's> {
    inputs: &'s ConflictInputs<'a, 's>,
    /// The staged packages of the accepted requests, keyed by request index.
    incoming: BTreeMap<usize, &'a StagedPackage>,
    /// The index of each accepted request, including removals, keyed by package name.
    request_indexes: HashMap<&'a PlainName, usize>,
    /// The staged packages whose requests were rejected before this pass.
    already_rejected: Vec<&'a StagedPackage>,
    final_owners: OwnershipIndex<'a>,
    new_rejections: BTreeMap<usize, Error>,
}

impl<'a, 's> ConflictPass<'a, 's> {
    fn new(inputs: &'s ConflictInputs<'a, 's>) -> Self {
        let (mut incoming, mut request_indexes, mut already_rejected) =
            (BTreeMap::new(), HashMap::new(), Vec::new());
        for (index, request) in inputs.requests.iter().enumerate() {
            if request.rejection().is_some() {
                already_rejected.extend(request.operation.staged());
                continue;
            }
            request_indexes.insert(request.operation.name(), index);
            incoming.extend(request.operation.staged().map(|staged| (index, staged)));
        }
        let mut final_owners =
            OwnershipIndex::new(inputs.options.name_equivalence, inputs.module_suffixes);
        for untouched in
            inputs.installed.receipts.iter().filter(|old| !request_indexes.contains_key(&old.name))
        {
            final_owners.add(untouched, &untouched.dirs);
        }
        for staged in incoming.values() {
            final_owners.add(&staged.receipt, &staged.dirs);
        }
        Self {
            inputs,
            incoming,
            request_indexes,
            already_rejected,
            final_owners,
            new_rejections: BTreeMap::new(),
        }
    }

    fn formatter(&self) -> ConflictFormatter<'s> {
        ConflictFormatter { prefix: self.inputs.prefix, prefix_flags: self.inputs.prefix_flags }
    }

    /// Rejects a package if its installed receipt is unreadable, or if the file system treats its
    /// name as equal to the name of another package, so that both would share one receipt file.
    fn check_receipts(&mut self) {
        let (installed, equivalence) =
            (self.inputs.installed, self.inputs.options.name_equivalence);
        let installed_names = installed
            .receipts
            .iter()
            .map(|receipt| &receipt.name)
            .chain(installed.unreadable.keys());
        let mut names_by_key: HashMap<_, _> =
            installed_names.map(|name| (equivalence.comparison_key(name.as_str()), name)).collect();
        for (&index, staged) in &self.incoming {
            let name = &staged.receipt.name;
            let existing =
                *names_by_key.entry(equivalence.comparison_key(name.as_str())).or_insert(name);
            if let Some(error) = installed.unreadable.get(name) {
                self.new_rejections.insert(index, error.clone());
            } else if existing != name {
                let message = format!(
                    "this file system treats '{name}' and the package '{existing}' as the same \
                     name"
                );
                let hint = format!(
                    "`--name {}` upgrades that package; any other --name keeps both",
                    shell_arg(existing.as_str())
                );
                self.new_rejections.insert(index, Error::refused(message, hint));
            }
        }
    }

    /// Rejects every package in the same atomic group as a rejected package. A group is installed
    /// completely or not at all. It consists of the packages of one input or, with `--deps-from`,
    /// of the whole command.
    fn check_atomic_groups(&mut self) {
        let rejected_by_group: HashMap<usize, &PlainName> = self
            .already_rejected
            .iter()
            .rev()
            .map(|staged| (staged.atomic_group, &staged.receipt.name))
            .collect();
        for (&index, staged) in &self.incoming {
            if let Some(other) = rejected_by_group.get(&staged.atomic_group) {
                let message = format!(
                    "{} was skipped because it must be installed together with {other}, which \
                     could not be installed",
                    staged.receipt.name
                );
                self.new_rejections.insert(
                    index,
                    Error::refused(
                        message,
                        format!("fix the error for {other}, then run the command again"),
                    ),
                );
            }
        }
    }

    /// Rejects packages that claim a file or module of another package. The installed owner
    /// has priority. If there is none, the earlier request has priority.
    fn check_ownership_conflicts(&mut self) {
        let mut conflicts = std::mem::take(&mut self.final_owners.conflicts);
        for staged in self.incoming.values() {
            for path in &staged.dirs {
                if let Some(first) = self.final_owners.file_owner(path) {
                    conflicts.push(OwnershipConflict {
                        first,
                        second: OwnedFile { package: &staged.receipt, path },
                        is_module: false,
                    });
                }
            }
        }
        if conflicts.is_empty() {
            return;
        }
        let mut current_owners =
            OwnershipIndex::new(self.inputs.options.name_equivalence, self.inputs.module_suffixes);
        for old in &self.inputs.installed.receipts {
            current_owners.add(old, []);
        }
        let is_current_owner = |file: OwnedFile| {
            let owner_of_module = self.module_for_file(file).and_then(|module| {
                current_owners.module_owner(&file.package.app_dirs.app_dir, module)
            });
            let old = self.inputs.installed.get(file.package.name.as_str());
            owner_of_module.is_some_and(|owner| owner.package.name == file.package.name)
                || old.is_some_and(|old| old.content_at(file.path.as_str()).is_some())
        };
        let mut conflicts_by_request: BTreeMap<usize, Vec<PathConflict>> = BTreeMap::new();
        for OwnershipConflict { first, second, is_module } in conflicts {
            let (winner, loser) = match (is_current_owner(first), is_current_owner(second)) {
                // Both packages already own it, which an older plt allowed. This command did not
                // cause the conflict.
                (true, true) => continue,
                (false, true) => (second, first),
                (_, false) => (first, second),
            };
            let has_lost = |file: OwnedFile| {
                self.request_indexes
                    .get(&file.package.name)
                    .is_some_and(|index| conflicts_by_request.contains_key(index))
            };
            if let Some(&index) =
                self.request_indexes.get(&loser.package.name).filter(|_| !has_lost(winner))
            {
                let kind = if is_module {
                    PathConflictKind::SameModule(winner)
                } else {
                    PathConflictKind::SameFile(winner)
                };
                conflicts_by_request
                    .entry(index)
                    .or_default()
                    .push(PathConflict { path: loser.path.clone(), kind });
            }
        }
        for (index, path_conflicts) in conflicts_by_request {
            let staged = self.incoming[&index];
            let error = self.find_declared_conflict(staged, &|_| true);
            self.new_rejections.insert(
                index,
                error.unwrap_or_else(|| {
                    self.formatter().conflict_error(&staged.receipt, &path_conflicts)
                }),
            );
        }
    }

    fn module_for_file<'o>(&self, file: OwnedFile<'o>) -> Option<ModuleId<'o>> {
        ModuleId::from_package_file(
            file.package.app_dirs.split_at_root(file.path)?.relative,
            self.inputs.module_suffixes,
        )
    }

    /// Rejects a package if its `.plt` declares a conflict with a collection that another package
    /// has. If two packages declare conflicts with each other, the later request is rejected.
    fn check_declared_conflicts(&mut self) {
        for (&index, staged) in self.incoming.iter().rev() {
            let is_accepted = |other: &Receipt| {
                self.request_indexes
                    .get(&other.name)
                    .is_none_or(|index| !self.new_rejections.contains_key(index))
            };
            if let Some(error) = self.find_declared_conflict(staged, &is_accepted) {
                self.new_rejections.insert(index, error);
            }
        }
    }

    /// Returns an error for the first conflict that `staged` declares with another package.
    /// Packages for which `should_consider` returns `false` are ignored.
    fn find_declared_conflict(
        &self,
        staged: &StagedPackage,
        should_consider: &dyn Fn(&Receipt) -> bool,
    ) -> Option<Error> {
        let receipt = &staged.receipt;
        staged.conflicts.iter().find_map(|collection| {
            let mut owners =
                self.final_owners.collection_owners(&receipt.app_dirs.app_dir, collection);
            let other =
                owners.find(|other| other.name != receipt.name && should_consider(other))?;
            Some(self.formatter().declared_conflict_error(receipt, collection, other))
        })
    }

    /// Rejects an upgrade that would lose a module which was meant to move to another package.
    ///
    /// For example, the new `a` drops `x.rkt` because the new `b` provides it, but `b` is rejected.
    /// If an input failed before its modules were known, it might have provided any module, so
    /// every upgrade that leaves a module without an owner is rejected.
    fn check_orphaned_modules(&mut self) {
        let ConflictInputs { installed, module_suffixes, options, .. } = *self.inputs;
        let mut rejected_providers = HashMap::new();
        for staged in &self.already_rejected {
            rejected_providers.extend(
                staged
                    .receipt
                    .modules(module_suffixes)
                    .map(|(_, module)| (module, &staged.receipt.name)),
            );
        }
        if rejected_providers.is_empty() && !options.has_failed_input {
            return;
        }
        for (&index, staged) in &self.incoming {
            let Some(old) = installed.get(staged.receipt.name.as_str()) else { continue };
            let app_dirs = HashSet::from([&old.app_dirs.app_dir, &staged.receipt.app_dirs.app_dir]);
            for (_, module) in old.modules(module_suffixes) {
                if app_dirs
                    .iter()
                    .any(|app_dir| self.final_owners.module_owner(app_dir, module).is_some())
                {
                    continue;
                }
                let destination = match rejected_providers.get(&module) {
                    Some(name) => format!("is moving to {name}, which could not be installed"),
                    None if options.has_failed_input => {
                        "may be moving to an input that failed".to_owned()
                    }
                    None => continue,
                };
                let message = format!(
                    "{} was not upgraded because its module '{module}' {destination}",
                    old.name
                );
                let hint = "fix that error and run the command again, or install this package \
                            separately if you intend to drop the module";
                self.new_rejections.insert(index, Error::refused(message, hint));
                break;
            }
        }
    }
}
