//! Decides which links and packages Racket must gain or lose to agree with a prefix. It does no
//! I/O, and is the one place that says which registrations are plt's to remove:
//!
//! - a link that has plt's mark;
//! - a package of `raco pkg` that has plt's mark, which is a separate entry in the links file;
//! - an unmarked package, as an earlier release made it, if it is in the prefix and either has a
//!   receipt or is gone; or if it is gone from elsewhere, and the prefix has a receipt for it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::registration_state::{RegistrationState, RootId, RootState};
use super::requests::{LinkEntry, PackageEntry};
use crate::base::path::SafePath;
use crate::prefix::racket::installation::Marker;

/// How Racket is to know one root.
pub(super) enum DesiredRegistration<'a> {
    /// As a package of `raco pkg`, under the first of these names that is free. No two roots have a
    /// name in common. There is none if `raco pkg` accepts no name of the package.
    Package(Vec<&'a str>),
    Link,
    /// Only these of its collections, as Racket refuses an info file in another.
    Collections(BTreeSet<&'a str>),
    /// Through no registration, since it is one of Racket's own roots.
    Unregistered,
    /// As it knows it now, since a receipt that cannot be read may be of this root.
    Unchanged,
}

/// The prefix, as an input of the decision.
pub(super) struct DesiredState<'a> {
    pub prefix_dir: &'a Path,
    /// Every other root of the prefix is to be unregistered.
    pub registrations: &'a BTreeMap<SafePath, DesiredRegistration<'a>>,
    /// The roots of the packages that are installed, or that this command has just removed.
    pub roots_with_receipt: &'a BTreeSet<SafePath>,
}

impl DesiredState<'_> {
    fn registration_for(&self, id: &RootId) -> Option<&DesiredRegistration<'_>> {
        match id {
            RootId::InPrefix(root) => self.registrations.get(root),
            RootId::MissingOutsidePrefix(_) => None,
        }
    }

    /// Also true if a run was killed while `raco pkg` was adding or removing the package.
    fn owns_package(&self, id: &RootId, state: &RootState) -> bool {
        if state.has_marker(Marker::Package) {
            return true;
        }
        let roots = self.roots_with_receipt;
        state.package_name.is_some()
            && match id {
                RootId::InPrefix(root) => state.is_missing || roots.contains(root),
                RootId::MissingOutsidePrefix(old_dir) => {
                    roots.iter().any(|root| old_dir.ends_with(root.as_str()))
                }
            }
    }
}

/// One change to Racket's state.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum RegistrationChange {
    /// `raco pkg` also removes every link to the package's folder, and with those plt's mark.
    RemovePackages(Vec<String>),
    /// Racket also removes the links to the same folder that have no version pattern.
    RemoveLink(LinkEntry),
    AddLink(LinkEntry),
    /// Drops the index entries of what is no longer registered. Otherwise `raco pkg` would find a
    /// package in conflict with its own launchers and manuals.
    PruneInfoCache,
    AddPackages(Vec<PackageEntry>),
}

/// Something that the user is to be told.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum RegistrationNotice {
    Linked(PathBuf),
    Unlinked(PathBuf),
    /// A package of `raco pkg` gets another of its names.
    Renamed {
        old: String,
        new: String,
    },
    /// A root does not become a package of `raco pkg`.
    FellBackToLink(PathBuf, RacoPkgBlocker),
    /// A root that is no longer wanted stays registered in Racket's installation.
    StillRegisteredForAllUsers(PathBuf),
    /// An unmarked package has lost its info file. An earlier release has probably registered it.
    UnmarkedPackageKept(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RacoPkgBlocker {
    InvalidName,
    NameTaken,
    LinkedByUser,
}

/// The changes are in the order in which they are to be made. A run that is killed between any two
/// leaves a state from which the next decision completes the work.
#[derive(Default)]
pub(super) struct RegistrationPlan {
    pub changes: Vec<RegistrationChange>,
    pub notices: Vec<RegistrationNotice>,
}

pub(super) fn plan_registration(
    current: &RegistrationState,
    desired: &DesiredState,
) -> RegistrationPlan {
    let mut planner = RegistrationPlanner {
        current,
        desired,
        taken_names: names_of_other_packages(current, desired),
        packages_to_remove: Vec::new(),
        link_changes: Vec::new(),
        packages_to_add: Vec::new(),
        notices: Vec::new(),
    };
    let mut ids: BTreeSet<RootId> = current.roots.keys().cloned().collect();
    ids.extend(desired.registrations.keys().cloned().map(RootId::InPrefix));
    for id in &ids {
        planner.plan_root(id, current.roots.get(id).unwrap_or(&RootState::default()));
    }
    for (id, state) in &current.roots_for_all_users {
        let is_owned = desired.owns_package(id, state) || state.has_marker(Marker::Link);
        if is_owned
            && matches!(id, RootId::InPrefix(root) if !desired.registrations.contains_key(root))
        {
            planner
                .notices
                .push(RegistrationNotice::StillRegisteredForAllUsers(planner.root_dir(id)));
        }
    }

    let RegistrationPlanner { packages_to_remove, link_changes, packages_to_add, notices, .. } =
        planner;
    let removes_any = !packages_to_remove.is_empty()
        || link_changes.iter().any(|change| matches!(change, RegistrationChange::RemoveLink(_)));
    let mut changes = Vec::new();
    if !packages_to_remove.is_empty() {
        changes.push(RegistrationChange::RemovePackages(packages_to_remove));
    }
    changes.extend(link_changes);
    if !packages_to_add.is_empty() {
        changes.extend(removes_any.then_some(RegistrationChange::PruneInfoCache));
        changes.push(RegistrationChange::AddPackages(packages_to_add));
    }
    RegistrationPlan { changes, notices }
}

/// The links through which Racket finds the root at `folder`, if that does not become a package.
pub(super) fn required_links(dir: &Path, registration: &DesiredRegistration) -> Vec<LinkEntry> {
    match registration {
        DesiredRegistration::Package(_) | DesiredRegistration::Link => {
            vec![LinkEntry::for_root(dir, Marker::Link)]
        }
        DesiredRegistration::Collections(names) => {
            let link = |name: &&str| LinkEntry {
                collection: Some((*name).to_owned()),
                ..LinkEntry::for_root(&dir.join(name), Marker::Link)
            };
            names.iter().map(link).collect()
        }
        DesiredRegistration::Unregistered | DesiredRegistration::Unchanged => Vec::new(),
    }
}

/// The names of Racket's packages, less those that this decision is free to remove or rename.
fn names_of_other_packages<'a>(
    current: &'a RegistrationState,
    desired: &DesiredState,
) -> BTreeSet<&'a str> {
    // A name occurs twice if a package in the other scope has it too, and is then still taken.
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for name in &current.package_names {
        *counts.entry(name).or_default() += 1;
    }
    for (id, state) in &current.roots {
        if desired.owns_package(id, state)
            && !matches!(desired.registration_for(id), Some(DesiredRegistration::Unchanged))
            && let Some(count) = state.package_name.as_deref().and_then(|name| counts.get_mut(name))
        {
            *count -= 1;
        }
    }
    counts.into_iter().filter(|(_, count)| *count > 0).map(|(name, _)| name).collect()
}

struct RegistrationPlanner<'a> {
    current: &'a RegistrationState,
    desired: &'a DesiredState<'a>,
    /// The names that no root of the prefix can get.
    taken_names: BTreeSet<&'a str>,
    packages_to_remove: Vec<String>,
    link_changes: Vec<RegistrationChange>,
    packages_to_add: Vec<PackageEntry>,
    notices: Vec<RegistrationNotice>,
}

impl RegistrationPlanner<'_> {
    fn root_dir(&self, id: &RootId) -> PathBuf {
        match id {
            RootId::InPrefix(root) => self.desired.prefix_dir.join(root.as_str()),
            RootId::MissingOutsidePrefix(dir) => dir.clone(),
        }
    }

    fn plan_root(&mut self, id: &RootId, state: &RootState) {
        let dir = self.root_dir(id);
        let owns_package = self.desired.owns_package(id, state);
        let was_owned = owns_package || state.has_marker(Marker::Link);
        let Some(registration) = self.desired.registration_for(id) else {
            self.unregister(state, owns_package, &[]);
            if was_owned {
                self.notices.push(RegistrationNotice::Unlinked(dir));
            } else if state.package_name.is_some() && state.lacks_info_file && !state.is_missing {
                self.notices.push(RegistrationNotice::UnmarkedPackageKept(dir));
            }
            return;
        };
        if matches!(registration, DesiredRegistration::Unchanged) {
            return;
        }
        if matches!(registration, DesiredRegistration::Unregistered)
            || self.is_linked_for_all_users(id)
        {
            return self.unregister(state, owns_package, &[]);
        }

        let has_unmarked_link = state.unmarked_root_links().next().is_some();
        if has_unmarked_link && !owns_package {
            // Racket finds the root through the user's link, so nothing has to change.
            if matches!(registration, DesiredRegistration::Package(_)) {
                self.notices
                    .push(RegistrationNotice::FellBackToLink(dir, RacoPkgBlocker::LinkedByUser));
            }
        } else if has_unmarked_link && self.has_best_name(state, registration) {
            self.ensure_package_marker(state);
        } else {
            self.register(&dir, state, owns_package, registration);
            if !was_owned {
                self.notices.push(RegistrationNotice::Linked(dir));
            }
        }
    }

    fn is_linked_for_all_users(&self, id: &RootId) -> bool {
        let Some(state) = self.current.roots_for_all_users.get(id) else { return false };
        state
            .links
            .iter()
            .any(|link| link.collection.is_none() && link.marker() != Some(Marker::Package))
    }

    /// Marks the package if an earlier release has registered it.
    fn ensure_package_marker(&mut self, state: &RootState) {
        if !state.has_marker(Marker::Package)
            && let Some(link) = state.unmarked_root_links().next()
        {
            self.link_changes
                .push(RegistrationChange::AddLink(LinkEntry::for_root(&link.dir, Marker::Package)));
        }
    }

    fn register(
        &mut self,
        dir: &Path,
        state: &RootState,
        owns_package: bool,
        registration: &DesiredRegistration,
    ) {
        if let DesiredRegistration::Package(names) = registration {
            if let Some(name) = names.iter().find(|name| !self.taken_names.contains(*name)) {
                self.unregister(state, owns_package, &[]);
                // The mark comes first, so that no run can leave an unmarked package or link.
                self.link_changes
                    .push(RegistrationChange::AddLink(LinkEntry::for_root(dir, Marker::Package)));
                let (name, dir) = ((*name).to_owned(), dir.to_owned());
                if let Some(old) = state.package_name.clone().filter(|old| *old != name) {
                    self.notices.push(RegistrationNotice::Renamed { old, new: name.clone() });
                }
                self.packages_to_add.push(PackageEntry { name, dir });
                return;
            }
            let blocker = match names[..] {
                [] => RacoPkgBlocker::InvalidName,
                _ => RacoPkgBlocker::NameTaken,
            };
            self.notices.push(RegistrationNotice::FellBackToLink(dir.to_owned(), blocker));
        }
        let links = required_links(dir, registration);
        self.unregister(state, owns_package, &links);
        for link in links {
            let exists = state
                .links_with_marker(Marker::Link)
                .any(|existing| existing.collection == link.collection);
            let is_removed_with_package = owns_package && link.collection.is_none();
            if !exists || is_removed_with_package {
                self.link_changes.push(RegistrationChange::AddLink(link));
            }
        }
    }

    /// Whether the root is a package already, and no better name is free for it.
    fn has_best_name(&self, state: &RootState, registration: &DesiredRegistration) -> bool {
        let (DesiredRegistration::Package(names), Some(current_name)) =
            (registration, &state.package_name)
        else {
            return false;
        };
        let best =
            names.iter().find(|name| *name == current_name || !self.taken_names.contains(*name));
        best.is_some_and(|best| best == current_name)
    }

    /// Removes what plt has registered for a root, except the links that are like those in `kept`.
    fn unregister(&mut self, state: &RootState, owns_package: bool, links_to_keep: &[LinkEntry]) {
        if owns_package {
            self.packages_to_remove.extend(state.package_name.clone());
        }
        if state.package_name.is_none() {
            for marker in state.links_with_marker(Marker::Package) {
                self.link_changes.push(RegistrationChange::RemoveLink(LinkEntry::from(marker)));
            }
        }
        for link in state.links_with_marker(Marker::Link) {
            if links_to_keep.iter().any(|kept| kept.collection == link.collection) {
                continue;
            }
            self.link_changes.push(RegistrationChange::RemoveLink(LinkEntry::from(link)));
            // The user's link to the same folder is removed along with ours, and is put back.
            for other in &state.links {
                let is_removed_too = other.version_pattern.is_none() && other.dir == link.dir;
                let is_owned_package_link = owns_package && other.collection.is_none();
                if is_removed_too && !is_owned_package_link && !state.is_missing {
                    self.link_changes.push(RegistrationChange::AddLink(LinkEntry::from(other)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
