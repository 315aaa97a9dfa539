//! Judges the requests of a command on the state after it. It looks only at receipts.
//!
//! A refused upgrade leaves the old version in place, which may be in another package's way in
//! turn. So the judging is repeated until nothing more is refused.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use super::inventory::{Clash, Inventory, Owned};
use super::obstacle::{Cause, Obstacle, Wording};
use super::operation::Request;
use super::planner::PlanOptions;
use crate::base::error::Error;
use crate::base::escape::shell_word;
use crate::package::module::ModuleId;
use crate::prefix::stage::Staged;
use crate::prefix::store::{Installed, Name, Receipt};

/// The inputs of conflict checking.
pub(super) struct Setting<'a, 'w> {
    pub installed: &'a Installed,
    pub requests: &'a [Request<'a>],
    pub options: &'a PlanOptions,
    pub suffixes: &'a [String],
    pub prefix: &'w Path,
    pub flags: &'w str,
}

/// Refuses the requests that conflict, and returns what the prefix holds after the others.
pub(super) fn settle<'a>(setting: &Setting<'a, '_>) -> Inventory<'a> {
    loop {
        let mut round = Round::new(setting);
        let checks = [
            Round::check_receipts,
            Round::check_units,
            Round::check_clashes,
            Round::check_declared,
            Round::check_losses,
        ];
        // Each check sees a state in which the ones before it find nothing.
        for check in checks {
            check(&mut round);
            if !round.refused.is_empty() {
                break;
            }
        }
        let Round { after, refused, .. } = round;
        if refused.is_empty() {
            return after;
        }
        for (index, refusal) in refused {
            setting.requests[index].refuse(refusal);
        }
    }
}

/// One look at the state that the requests which still stand would leave.
struct Round<'a, 's> {
    setting: &'s Setting<'a, 's>,
    /// The packages that come, by the numbers of their requests.
    coming: BTreeMap<usize, &'a Staged>,
    numbers: HashMap<&'a Name, usize>,
    /// The packages that earlier rounds have refused.
    rejected: Vec<&'a Staged>,
    after: Inventory<'a>,
    refused: BTreeMap<usize, Error>,
}

impl<'a, 's> Round<'a, 's> {
    fn new(setting: &'s Setting<'a, 's>) -> Self {
        let (mut coming, mut numbers, mut rejected) = (BTreeMap::new(), HashMap::new(), Vec::new());
        for (index, request) in setting.requests.iter().enumerate() {
            if request.refusal().is_some() {
                rejected.extend(request.operation.staged());
                continue;
            }
            numbers.insert(request.operation.name(), index);
            coming.extend(request.operation.staged().map(|staged| (index, staged)));
        }
        let mut after = Inventory::new(setting.options.folding, setting.suffixes);
        for staying in
            setting.installed.receipts.iter().filter(|old| !numbers.contains_key(&old.name))
        {
            after.add(staying, &staying.folders);
        }
        for staged in coming.values() {
            after.add(&staged.receipt, &staged.folders);
        }
        Self { setting, coming, numbers, rejected, after, refused: BTreeMap::new() }
    }

    fn wording(&self) -> Wording<'s> {
        Wording { prefix: self.setting.prefix, flags: self.setting.flags }
    }

    /// A receipt that cannot be read is never replaced, and no two receipts may be one file.
    fn check_receipts(&mut self) {
        let (installed, folding) = (self.setting.installed, self.setting.options.folding);
        let known = installed
            .receipts
            .iter()
            .map(|receipt| &receipt.name)
            .chain(installed.unreadable.keys());
        let mut spellings: HashMap<_, _> =
            known.map(|name| (folding.key(name.as_str()), name)).collect();
        for (&index, staged) in &self.coming {
            let name = &staged.receipt.name;
            let twin = *spellings.entry(folding.key(name.as_str())).or_insert(name);
            if let Some(fault) = installed.unreadable.get(name) {
                self.refused.insert(index, fault.clone());
            } else if twin != name {
                let cause = format!(
                    "this file system takes its name, '{name}', for that of the package '{twin}'"
                );
                let hint = format!(
                    "`--name {}` upgrades that package, and any other --name keeps both",
                    shell_word(twin.as_str())
                );
                self.refused.insert(index, Error::refused(cause, hint));
            }
        }
    }

    /// The packages of one unit are installed together or not at all.
    fn check_units(&mut self) {
        let failed: HashMap<usize, &Name> =
            self.rejected.iter().rev().map(|staged| (staged.unit, &staged.receipt.name)).collect();
        for (&index, staged) in &self.coming {
            if let Some(other) = failed.get(&staged.unit) {
                let cause = format!(
                    "{} was not installed, as it goes together with {other}, which was refused",
                    staged.receipt.name
                );
                self.refused
                    .insert(index, Error::refused(cause, "mend that, and run the command again"));
            }
        }
    }

    /// Of two packages that want one thing, that keeps it which has it now, or else the first.
    fn check_clashes(&mut self) {
        let mut clashes = std::mem::take(&mut self.after.clashes);
        for staged in self.coming.values() {
            for path in &staged.folders {
                if let Some(first) = self.after.file_owner(path) {
                    clashes.push(Clash {
                        first,
                        second: Owned { package: &staged.receipt, path },
                        is_module: false,
                    });
                }
            }
        }
        if clashes.is_empty() {
            return;
        }
        let mut before = Inventory::new(self.setting.options.folding, self.setting.suffixes);
        for old in &self.setting.installed.receipts {
            before.add(old, []);
        }
        let has_now = |owned: Owned| {
            let module = self
                .module_of(owned)
                .and_then(|module| before.module_owner(&owned.package.app_folders.app_dir, module));
            let old = self.setting.installed.get(owned.package.name.as_str());
            module.is_some_and(|owner| owner.package.name == owned.package.name)
                || old.is_some_and(|old| old.content_at(owned.path.as_str()).is_some())
        };
        let mut losers: BTreeMap<usize, Vec<Obstacle>> = BTreeMap::new();
        for Clash { first, second, is_module } in clashes {
            let (winner, loser) = match (has_now(first), has_now(second)) {
                // An earlier release let them both in, and this command is not to blame.
                (true, true) => continue,
                (false, true) => (second, first),
                (_, false) => (first, second),
            };
            let has_lost = |owned: Owned| {
                self.numbers
                    .get(&owned.package.name)
                    .is_some_and(|index| losers.contains_key(index))
            };
            if let Some(&index) =
                self.numbers.get(&loser.package.name).filter(|_| !has_lost(winner))
            {
                let cause = if is_module { Cause::Module(winner) } else { Cause::File(winner) };
                losers.entry(index).or_default().push(Obstacle { path: loser.path.clone(), cause });
            }
        }
        for (index, obstacles) in losers {
            let staged = self.coming[&index];
            let refusal = self.declared_refusal(staged, &|_| true);
            self.refused.insert(
                index,
                refusal.unwrap_or_else(|| self.wording().refusal(&staged.receipt, &obstacles)),
            );
        }
    }

    fn module_of<'o>(&self, owned: Owned<'o>) -> Option<ModuleId<'o>> {
        ModuleId::supplied_by(
            owned.package.app_folders.in_root(owned.path)?.rest,
            self.setting.suffixes,
        )
    }

    /// A `.plt` may name collections that no other package may have. Of two that exclude each
    /// other so, the later gives way.
    fn check_declared(&mut self) {
        for (&index, staged) in self.coming.iter().rev() {
            let stands = |other: &Receipt| {
                self.numbers.get(&other.name).is_none_or(|index| !self.refused.contains_key(index))
            };
            if let Some(refusal) = self.declared_refusal(staged, &stands) {
                self.refused.insert(index, refusal);
            }
        }
    }

    fn declared_refusal(
        &self,
        staged: &Staged,
        counts: &dyn Fn(&Receipt) -> bool,
    ) -> Option<Error> {
        let own = &staged.receipt;
        staged.conflicts.iter().find_map(|collection| {
            let mut owners = self.after.collection_owners(&own.app_folders.app_dir, collection);
            let other = owners.find(|other| other.name != own.name && counts(other))?;
            Some(self.wording().declared_refusal(own, collection, other))
        })
    }

    /// An upgrade waits if it drops a module that was to move to a package that is not coming.
    fn check_losses(&mut self) {
        let Setting { installed, suffixes, options, .. } = *self.setting;
        let mut stranded = HashMap::new();
        for staged in &self.rejected {
            stranded.extend(
                staged.receipt.modules(suffixes).map(|(_, module)| (module, &staged.receipt.name)),
            );
        }
        if stranded.is_empty() && !options.has_unread_input {
            return;
        }
        for (&index, staged) in &self.coming {
            let Some(old) = installed.get(staged.receipt.name.as_str()) else { continue };
            let app_dirs =
                HashSet::from([&old.app_folders.app_dir, &staged.receipt.app_folders.app_dir]);
            for (_, module) in old.modules(suffixes) {
                if app_dirs.iter().any(|app_dir| self.after.module_owner(app_dir, module).is_some())
                {
                    continue;
                }
                let heir = match stranded.get(&module) {
                    Some(name) => format!("moves to {name}, which was refused"),
                    None if options.has_unread_input => {
                        "may move to an input that failed".to_owned()
                    }
                    None => continue,
                };
                let cause = format!("{} was not upgraded: its module '{module}' {heir}", old.name);
                let hint = "mend that, and run the command again; or, if the module is meant to \
                            go, install this by itself";
                self.refused.insert(index, Error::refused(cause, hint));
                break;
            }
        }
    }
}
