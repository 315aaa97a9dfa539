//! Decides which links and packages Racket must gain or lose to agree with a prefix. It does no
//! I/O, and is the one place that says which registrations are plt's to remove:
//!
//! - a link that has plt's mark;
//! - a package of `raco pkg` that has plt's mark, which is a separate entry in the links file;
//! - an unmarked package, as an earlier release made it, if it is in the prefix and either has a
//!   receipt or is gone; or if it is gone from elsewhere, and the prefix has a receipt for it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::observe::{Observed, RootId, RootState};
use super::requests::{LinkEntry, PackageEntry};
use crate::base::path::SafePath;
use crate::prefix::racket::installation::Mark;

/// How Racket is to know one root.
pub(super) enum Wanted<'a> {
    /// As a package of `raco pkg`, under the first of these names that is free. No two roots have a
    /// name in common. There is none if `raco pkg` accepts no name of the package.
    Package(Vec<&'a str>),
    Link,
    /// Only these of its collections, as Racket refuses an info file in another.
    Collections(BTreeSet<&'a str>),
    /// Through no registration, since it is one of Racket's own roots.
    Unregistered,
    /// As it knows it now, since a receipt that cannot be read may be of this root.
    AsItIs,
}

/// The prefix, as an input of the decision.
pub(super) struct PrefixState<'a> {
    pub folder: &'a Path,
    /// Every other root of the prefix is to be unregistered.
    pub wanted: &'a BTreeMap<SafePath, Wanted<'a>>,
    /// The roots of the packages that are installed, or that this command has just removed.
    pub roots_with_receipt: &'a BTreeSet<SafePath>,
}

impl PrefixState<'_> {
    fn wanted_for(&self, id: &RootId) -> Option<&Wanted<'_>> {
        match id {
            RootId::InPrefix(root) => self.wanted.get(root),
            RootId::GoneElsewhere(_) => None,
        }
    }

    /// Also true if a run was killed while `raco pkg` was adding or removing the package.
    fn owns_package(&self, id: &RootId, state: &RootState) -> bool {
        if state.has_mark(Mark::Package) {
            return true;
        }
        let roots = self.roots_with_receipt;
        state.package.is_some()
            && match id {
                RootId::InPrefix(root) => state.is_gone || roots.contains(root),
                RootId::GoneElsewhere(old) => roots.iter().any(|root| old.ends_with(root.as_str())),
            }
    }
}

/// One change to Racket's state.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Change {
    /// `raco pkg` also removes every link to the package's folder, and with those plt's mark.
    RemovePackages(Vec<String>),
    /// Racket also removes the links to the same folder that have no version pattern.
    RemoveLink(LinkEntry),
    AddLink(LinkEntry),
    /// Drops the index entries of what is no longer registered. Otherwise `raco pkg` would find a
    /// package in conflict with its own launchers and manuals.
    TidyIndex,
    AddPackages(Vec<PackageEntry>),
}

/// Something that the user is to be told.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Notice {
    Linked(PathBuf),
    Unlinked(PathBuf),
    /// A package of `raco pkg` gets another of its names.
    Renamed {
        old: String,
        new: String,
    },
    /// A root does not become a package of `raco pkg`.
    OnlyLinked(PathBuf, PackageObstacle),
    /// A root that is no longer wanted stays registered in Racket's installation.
    StaysForAllUsers(PathBuf),
    /// An unmarked package has lost its info file. An earlier release has probably registered it.
    StaysUnmarked(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PackageObstacle {
    InvalidName,
    NameIsTaken,
    LinkedByUser,
}

/// The changes are in the order in which they are to be made. A run that is killed between any two
/// leaves a state from which the next decision completes the work.
#[derive(Default)]
pub(super) struct Decision {
    pub changes: Vec<Change>,
    pub notices: Vec<Notice>,
}

pub(super) fn decide(racket: &Observed, prefix: &PrefixState) -> Decision {
    let mut decider = Decider {
        racket,
        prefix,
        taken_names: names_of_other_packages(racket, prefix),
        old_packages: Vec::new(),
        link_changes: Vec::new(),
        new_packages: Vec::new(),
        notices: Vec::new(),
    };
    let mut ids: BTreeSet<RootId> = racket.roots.keys().cloned().collect();
    ids.extend(prefix.wanted.keys().cloned().map(RootId::InPrefix));
    for id in &ids {
        decider.decide_root(id, racket.roots.get(id).unwrap_or(&RootState::default()));
    }
    for (id, state) in &racket.roots_for_all_users {
        let is_ours = prefix.owns_package(id, state) || state.has_mark(Mark::Link);
        if is_ours && matches!(id, RootId::InPrefix(root) if !prefix.wanted.contains_key(root)) {
            decider.notices.push(Notice::StaysForAllUsers(decider.folder_of(id)));
        }
    }

    let Decider { old_packages, link_changes, new_packages, notices, .. } = decider;
    let removes_any = !old_packages.is_empty()
        || link_changes.iter().any(|change| matches!(change, Change::RemoveLink(_)));
    let mut changes = Vec::new();
    if !old_packages.is_empty() {
        changes.push(Change::RemovePackages(old_packages));
    }
    changes.extend(link_changes);
    if !new_packages.is_empty() {
        changes.extend(removes_any.then_some(Change::TidyIndex));
        changes.push(Change::AddPackages(new_packages));
    }
    Decision { changes, notices }
}

/// The links through which Racket finds the root at `folder`, if that does not become a package.
pub(super) fn links_for(folder: &Path, wanted: &Wanted) -> Vec<LinkEntry> {
    match wanted {
        Wanted::Package(_) | Wanted::Link => vec![LinkEntry::to_root(folder, Mark::Link)],
        Wanted::Collections(names) => {
            let link = |name: &&str| LinkEntry {
                collection: Some((*name).to_owned()),
                ..LinkEntry::to_root(&folder.join(name), Mark::Link)
            };
            names.iter().map(link).collect()
        }
        Wanted::Unregistered | Wanted::AsItIs => Vec::new(),
    }
}

/// The names of Racket's packages, less those that this decision is free to remove or rename.
fn names_of_other_packages<'a>(racket: &'a Observed, prefix: &PrefixState) -> BTreeSet<&'a str> {
    // A name occurs twice if a package in the other scope has it too, and is then still taken.
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for name in &racket.package_names {
        *counts.entry(name).or_default() += 1;
    }
    for (id, state) in &racket.roots {
        if prefix.owns_package(id, state)
            && !matches!(prefix.wanted_for(id), Some(Wanted::AsItIs))
            && let Some(count) = state.package.as_deref().and_then(|name| counts.get_mut(name))
        {
            *count -= 1;
        }
    }
    counts.into_iter().filter(|(_, count)| *count > 0).map(|(name, _)| name).collect()
}

struct Decider<'a> {
    racket: &'a Observed,
    prefix: &'a PrefixState<'a>,
    /// The names that no root of the prefix can get.
    taken_names: BTreeSet<&'a str>,
    old_packages: Vec<String>,
    link_changes: Vec<Change>,
    new_packages: Vec<PackageEntry>,
    notices: Vec<Notice>,
}

impl Decider<'_> {
    fn folder_of(&self, id: &RootId) -> PathBuf {
        match id {
            RootId::InPrefix(root) => self.prefix.folder.join(root.as_str()),
            RootId::GoneElsewhere(folder) => folder.clone(),
        }
    }

    fn decide_root(&mut self, id: &RootId, state: &RootState) {
        let folder = self.folder_of(id);
        let owns_package = self.prefix.owns_package(id, state);
        let was_ours = owns_package || state.has_mark(Mark::Link);
        let Some(wanted) = self.prefix.wanted_for(id) else {
            self.unregister(state, owns_package, &[]);
            if was_ours {
                self.notices.push(Notice::Unlinked(folder));
            } else if state.package.is_some() && state.lacks_info_file && !state.is_gone {
                self.notices.push(Notice::StaysUnmarked(folder));
            }
            return;
        };
        if matches!(wanted, Wanted::AsItIs) {
            return;
        }
        if matches!(wanted, Wanted::Unregistered) || self.is_linked_for_all_users(id) {
            return self.unregister(state, owns_package, &[]);
        }

        let has_unmarked_link = state.unmarked_root_links().next().is_some();
        if has_unmarked_link && !owns_package {
            // Racket finds the root through the user's link, so nothing has to change.
            if matches!(wanted, Wanted::Package(_)) {
                self.notices.push(Notice::OnlyLinked(folder, PackageObstacle::LinkedByUser));
            }
        } else if has_unmarked_link && self.has_best_name(state, wanted) {
            self.keep_package(state);
        } else {
            self.register(&folder, state, owns_package, wanted);
            if !was_ours {
                self.notices.push(Notice::Linked(folder));
            }
        }
    }

    fn is_linked_for_all_users(&self, id: &RootId) -> bool {
        let Some(state) = self.racket.roots_for_all_users.get(id) else { return false };
        state
            .links
            .iter()
            .any(|link| link.collection.is_none() && link.mark() != Some(Mark::Package))
    }

    /// Marks the package if an earlier release has registered it.
    fn keep_package(&mut self, state: &RootState) {
        if !state.has_mark(Mark::Package)
            && let Some(link) = state.unmarked_root_links().next()
        {
            self.link_changes
                .push(Change::AddLink(LinkEntry::to_root(&link.folder, Mark::Package)));
        }
    }

    fn register(&mut self, folder: &Path, state: &RootState, owns_package: bool, wanted: &Wanted) {
        if let Wanted::Package(names) = wanted {
            if let Some(name) = names.iter().find(|name| !self.taken_names.contains(*name)) {
                self.unregister(state, owns_package, &[]);
                // The mark comes first, so that no run can leave an unmarked package or link.
                self.link_changes.push(Change::AddLink(LinkEntry::to_root(folder, Mark::Package)));
                let (name, folder) = ((*name).to_owned(), folder.to_owned());
                if let Some(old) = state.package.clone().filter(|old| *old != name) {
                    self.notices.push(Notice::Renamed { old, new: name.clone() });
                }
                self.new_packages.push(PackageEntry { name, folder });
                return;
            }
            let obstacle = match names[..] {
                [] => PackageObstacle::InvalidName,
                _ => PackageObstacle::NameIsTaken,
            };
            self.notices.push(Notice::OnlyLinked(folder.to_owned(), obstacle));
        }
        let links = links_for(folder, wanted);
        self.unregister(state, owns_package, &links);
        for link in links {
            let exists = state.marked(Mark::Link).any(|old| old.collection == link.collection);
            let goes_with_package = owns_package && link.collection.is_none();
            if !exists || goes_with_package {
                self.link_changes.push(Change::AddLink(link));
            }
        }
    }

    /// Whether the root is a package already, and no better name is free for it.
    fn has_best_name(&self, state: &RootState, wanted: &Wanted) -> bool {
        let (Wanted::Package(names), Some(current)) = (wanted, &state.package) else {
            return false;
        };
        let best = names.iter().find(|name| *name == current || !self.taken_names.contains(*name));
        best.is_some_and(|best| best == current)
    }

    /// Removes what plt has registered for a root, except the links that are like those in `kept`.
    fn unregister(&mut self, state: &RootState, owns_package: bool, kept: &[LinkEntry]) {
        if owns_package {
            self.old_packages.extend(state.package.clone());
        }
        if state.package.is_none() {
            for mark in state.marked(Mark::Package) {
                self.link_changes.push(Change::RemoveLink(LinkEntry::from(mark)));
            }
        }
        for link in state.marked(Mark::Link) {
            if kept.iter().any(|kept| kept.collection == link.collection) {
                continue;
            }
            self.link_changes.push(Change::RemoveLink(LinkEntry::from(link)));
            // The user's link to the same folder is removed along with ours, and is put back.
            for other in &state.links {
                let is_removed_too = other.pattern.is_none() && other.folder == link.folder;
                let is_of_our_package = owns_package && other.collection.is_none();
                if is_removed_too && !is_of_our_package && !state.is_gone {
                    self.link_changes.push(Change::AddLink(LinkEntry::from(other)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
