//! Groups Racket's collection links and `raco pkg` packages by the collection root (directory of
//! collections) that they point to. An ownership marker ([`Marker`]) is a special version pattern
//! that shows that plt created an entry in Racket's links file.
//!
//! The result is the input of `registration_plan`. All file system checks that planning needs are
//! done here, so that the planner needs no I/O.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::base::path::SafePath;
use crate::package::info_file::INFO_FILE_NAMES;
use crate::prefix::racket::installation::{
    CollectionLink, Installation, Marker, Scope, possible_prefixes, relative_root_path,
};

/// Identifies a directory whose path has the form of a collection root in a prefix, such as
/// `share/racket/pkgs/NAME`. The path alone does not prove that plt owns the directory.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RootId {
    /// A directory outside the prefix that does not exist. The prefix may have been moved from
    /// there.
    MissingOutsidePrefix(PathBuf),
    /// A directory in the prefix, as a relative path.
    InPrefix(SafePath),
}

/// The registrations of one collection root in one [`Scope`]: the current user, or all users.
#[derive(Clone, Default)]
pub(super) struct RootState {
    /// Whether the root directory does not exist.
    pub is_missing: bool,
    /// Whether the root has no top-level info file. An uninstall leaves such a root behind if it
    /// contains user-created files.
    pub lacks_info_file: bool,
    /// The root's name in `raco pkg`, if it is registered the way plt would register it: as a
    /// linked multi-collection package that has an ownership marker or is named after its
    /// directory.
    pub package_name: Option<String>,
    /// The links to the root and its collections. This includes the link that `raco pkg` created,
    /// and the entry that is the package's ownership marker.
    pub links: Vec<CollectionLink>,
}

impl RootState {
    pub fn links_with_marker(&self, marker: Marker) -> impl Iterator<Item = &CollectionLink> {
        self.links.iter().filter(move |link| link.marker() == Some(marker))
    }

    pub fn has_marker(&self, marker: Marker) -> bool {
        self.links_with_marker(marker).next().is_some()
    }

    /// Returns the links to the root itself that have no ownership marker. These were created by
    /// the user or by `raco pkg`.
    pub fn unmarked_root_links(&self) -> impl Iterator<Item = &CollectionLink> {
        self.links.iter().filter(|link| link.marker().is_none() && link.collection.is_none())
    }
}

/// Racket's current registrations, as far as they affect one prefix.
#[derive(Default)]
pub(super) struct RegistrationState {
    /// The roots that are registered in the scope being set up, by plt or by anyone else. Existing
    /// roots of other prefixes are omitted.
    pub roots: BTreeMap<RootId, RootState>,
    /// The roots that are registered in installation scope, if user scope is being set up.
    pub roots_for_all_users: BTreeMap<RootId, RootState>,
    /// The names of all `raco pkg` packages, which are unavailable for new packages. A name occurs
    /// twice if both user scope and installation scope have a package with that name.
    pub package_names: Vec<String>,
}

impl RegistrationState {
    pub fn new(racket: &Installation, prefix: &Path, scope: Scope) -> Self {
        let mut state = Self::default();
        for link in racket.links.iter().chain(&racket.package_markers) {
            let root = match link.collection {
                Some(_) => link.dir.parent().unwrap_or(&link.dir),
                None => &link.dir,
            };
            if let Some(root_state) = state.get_or_insert_root(root, prefix, link.scope == scope) {
                root_state.links.push(link.clone());
            }
        }
        for package in &racket.packages {
            state.package_names.push(package.name.clone());
            if package.is_linked_root
                && let Some(root_state) =
                    state.get_or_insert_root(&package.dir, prefix, package.scope == scope)
                && (package.dir.ends_with(&package.name) || root_state.has_marker(Marker::Package))
            {
                root_state.package_name = Some(package.name.clone());
            }
        }
        state
    }

    /// Returns the state of the root at `dir`, inserting it if needed. Returns `None` if `dir` does
    /// not have the path of a collection root, or if it exists outside the prefix. `is_in_scope`
    /// selects `roots` instead of `roots_for_all_users`.
    fn get_or_insert_root(
        &mut self,
        dir: &Path,
        prefix: &Path,
        is_in_scope: bool,
    ) -> Option<&mut RootState> {
        possible_prefixes(dir).next()?;
        let is_missing = dir.metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound);
        let id = match relative_root_path(prefix, dir) {
            Some(root) => RootId::InPrefix(root),
            None if is_missing => RootId::MissingOutsidePrefix(dir.to_owned()),
            None => return None,
        };
        let roots = if is_in_scope { &mut self.roots } else { &mut self.roots_for_all_users };
        let lacks_info_file = INFO_FILE_NAMES.iter().all(|name| !dir.join(name).exists());
        Some(roots.entry(id).or_insert(RootState {
            is_missing,
            lacks_info_file,
            ..RootState::default()
        }))
    }
}
