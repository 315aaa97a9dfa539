//! Sorts Racket's links and packages by the root that they point to. All the file system checks
//! that the decision needs are made here.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::base::path::SafePath;
use crate::package::info_file::INFO_FILE_NAMES;
use crate::prefix::racket::installation::{
    CollectionLink, Installation, Marker, Scope, possible_prefixes, relative_root_path,
};

/// Identifies a folder whose path has the shape of a root. That shape does not make it plt's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RootId {
    /// Outside the prefix, and no longer there. The prefix may have been moved from there.
    MissingOutsidePrefix(PathBuf),
    InPrefix(SafePath),
}

/// What Racket has for one root, in one scope.
#[derive(Clone, Default)]
pub(super) struct RootState {
    pub is_missing: bool,
    /// An uninstall leaves such a root if the user has files in it.
    pub lacks_info_file: bool,
    /// The name under which `raco pkg` has the root, if it has it in the way in which plt registers
    /// one: linked, with several collections, and either marked or under the name of its folder.
    pub package_name: Option<String>,
    /// The links to the root and to its collections, including that of `raco pkg`.
    pub links: Vec<CollectionLink>,
}

impl RootState {
    pub fn links_with_marker(&self, marker: Marker) -> impl Iterator<Item = &CollectionLink> {
        self.links.iter().filter(move |link| link.marker() == Some(marker))
    }

    pub fn has_marker(&self, marker: Marker) -> bool {
        self.links_with_marker(marker).next().is_some()
    }

    /// The unmarked links to the root itself. They are the user's, or those of `raco pkg`.
    pub fn unmarked_root_links(&self) -> impl Iterator<Item = &CollectionLink> {
        self.links.iter().filter(|link| link.marker().is_none() && link.collection.is_none())
    }
}

/// The part of Racket's state that matters for one prefix.
#[derive(Default)]
pub(super) struct RegistrationState {
    /// In the scope that is being set up.
    pub roots: BTreeMap<RootId, RootState>,
    /// In Racket's installation, while only one user is being set up.
    pub roots_for_all_users: BTreeMap<RootId, RootState>,
    /// The names that `raco pkg` cannot give to another package in this scope. A name occurs twice
    /// if both the user and the installation have such a package.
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

    /// `None` unless `folder` has the path of a root, and is in the prefix or no longer exists.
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
