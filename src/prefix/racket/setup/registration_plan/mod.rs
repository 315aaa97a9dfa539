//! Plans the changes to Racket's collection links and `raco pkg` packages that make them match a
//! prefix. Planning does no I/O, and `registration_executor` applies the result.
//!
//! A root is a directory of collections. It is registered either with links, which are entries in
//! Racket's links file and not symlinks, or as a `raco pkg` package. In this module, "package"
//! usually means such a registration.
//!
//! This module defines which registrations plt owns and may remove. It considers only roots that
//! are in the prefix, or that are outside it and missing. Of these, plt owns:
//!
//! - A link that has plt's ownership [`Marker`], which is a distinctive version pattern.
//! - A package that has plt's ownership marker, which is a separate entry in the links file.
//! - An unmarked package in the form that older plt releases created (see
//!   [`RootState::package_name`]), in two cases:
//!   - Its directory is in the prefix, and either has a receipt or is missing.
//!   - Its directory is outside the prefix and missing, and the prefix has a receipt for the same
//!     root. This happens when a prefix is moved.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::registration_state::{RegistrationState, RootId, RootState};
use super::requests::{LinkEntry, PackageEntry};
use crate::base::path::SafePath;
use crate::prefix::racket::installation::Marker;

/// The way in which a collection root should be registered with Racket.
pub(super) enum DesiredRegistration<'a> {
    /// Register the root with `raco pkg`, under the first of these names that is free. No two roots
    /// share a name. The list is empty if none of the package's names is valid for `raco pkg`.
    Package(Vec<&'a str>),
    /// Link the root as a whole.
    Link,
    /// Link only these collections, because the root also contains an installed package that setup
    /// rejected, for example for an invalid info file.
    Collections(BTreeSet<&'a str>),
    /// Do not register the root, because it is one of Racket's built-in roots.
    Unregistered,
    /// Keep the current registration, because an unreadable receipt may refer to this root.
    Unchanged,
}

/// The registrations that a prefix should have.
pub(super) struct DesiredState<'a> {
    pub prefix_dir: &'a Path,
    /// The registration for each root. plt's registrations are removed from all other roots in the
    /// prefix, and from missing roots outside it.
    pub registrations: &'a BTreeMap<SafePath, DesiredRegistration<'a>>,
    /// The roots of the packages that are installed, or that the current command just uninstalled.
    pub roots_with_receipt: &'a BTreeSet<SafePath>,
}

impl DesiredState<'_> {
    fn registration_for(&self, id: &RootId) -> Option<&DesiredRegistration<'_>> {
        match id {
            RootId::InPrefix(root) => self.registrations.get(root),
            RootId::MissingOutsidePrefix(_) => None,
        }
    }

    /// Returns `true` if plt owns the root's `raco pkg` registration. This includes a partial
    /// registration, left by a run that was killed while adding or removing the package.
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

/// A change to Racket's links or packages.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum RegistrationChange {
    /// Removes packages. `raco pkg` also removes every link to their directories, including plt's
    /// ownership markers.
    RemovePackages(Vec<String>),
    /// Removes a link. Racket also removes any link to the same directory that has no version
    /// pattern (the regular expression that limits a link to certain Racket versions).
    RemoveLink(LinkEntry),
    AddLink(LinkEntry),
    /// Removes unregistered collections from the info-domain cache, Racket's index of info files.
    /// Otherwise, `raco pkg` would report that a package conflicts with its own launchers and
    /// manuals.
    PruneInfoCache,
    AddPackages(Vec<PackageEntry>),
}

/// A result of the plan that is reported to the user.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum RegistrationNotice {
    Linked(PathBuf),
    Unlinked(PathBuf),
    /// A package is registered with `raco pkg` under a different one of its names.
    Renamed {
        old: String,
        new: String,
    },
    /// A root is only linked, because it cannot be registered with `raco pkg`.
    FellBackToLink(PathBuf, RacoPkgBlocker),
    /// A root that should be unregistered remains registered in installation scope (`--all-users`).
    StillRegisteredForAllUsers(PathBuf),
    /// An unmarked package without an info file remains registered. An older plt release probably
    /// registered it.
    UnmarkedPackageKept(PathBuf),
}

/// The reason that a root cannot be registered with `raco pkg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RacoPkgBlocker {
    InvalidName,
    NameTaken,
    LinkedByUser,
}

/// An ordered list of changes, and the notices to report after applying them.
///
/// If a run is killed while it adds a package, the next plan completes or removes that package's
/// partial registration.
#[derive(Default)]
pub(super) struct RegistrationPlan {
    pub changes: Vec<RegistrationChange>,
    pub notices: Vec<RegistrationNotice>,
}

/// Returns the plan that changes Racket's registrations from `current` to `desired`.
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

/// Returns the links that Racket needs in order to find the root at `dir` without `raco pkg`.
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

/// Returns the names of all `raco pkg` packages, except the packages that the plan may remove or
/// rename.
fn names_of_other_packages<'a>(
    current: &'a RegistrationState,
    desired: &DesiredState,
) -> BTreeSet<&'a str> {
    // Count each name, because it remains taken if the other scope also has such a package.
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
    /// The package names that are unavailable to the roots of the prefix.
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
            // Racket already finds the root through a user-created link, so nothing has to change.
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

    /// Returns `true` if installation scope links the root as a whole, which makes a user-scope
    /// registration unnecessary. Always returns `false` when installation scope is being set up.
    fn is_linked_for_all_users(&self, id: &RootId) -> bool {
        let Some(state) = self.current.roots_for_all_users.get(id) else { return false };
        state
            .links
            .iter()
            .any(|link| link.collection.is_none() && link.marker() != Some(Marker::Package))
    }

    /// Adds the ownership marker to a package that an older plt release registered without one.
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
                // Add the marker first, so that an interrupted run cannot leave an unmarked package
                // or link.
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

    /// Returns `true` if the root is already a package, under the most preferred available name.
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

    /// Plans the removal of plt's registrations for a root. A link is kept if `links_to_keep` has a
    /// link for the same collection.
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
            // Racket also removes user-created links to the same directory, so restore them.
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
