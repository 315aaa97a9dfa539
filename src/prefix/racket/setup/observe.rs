//! Sorts Racket's links and packages by the root that they point to. All the file system checks
//! that the decision needs are made here.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::base::path::SafePath;
use crate::package::info_file::INFO_FILES;
use crate::prefix::racket::installation::{
    Installation, Link, Mark, Scope, possible_prefixes, root_in,
};

/// Identifies a folder whose path has the shape of a root. That shape does not make it plt's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RootId {
    /// Outside the prefix, and no longer there. The prefix may have been moved from there.
    GoneElsewhere(PathBuf),
    InPrefix(SafePath),
}

/// What Racket has for one root, in one scope.
#[derive(Clone, Default)]
pub(super) struct RootState {
    pub is_gone: bool,
    /// An uninstall leaves such a root if the user has files in it.
    pub lacks_info_file: bool,
    /// The name under which `raco pkg` has the root, if it has it in the way in which plt registers
    /// one: linked, with several collections, and either marked or under the name of its folder.
    pub package: Option<String>,
    /// The links to the root and to its collections, including that of `raco pkg`.
    pub links: Vec<Link>,
}

impl RootState {
    pub fn marked(&self, mark: Mark) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(move |link| link.mark() == Some(mark))
    }

    pub fn has_mark(&self, mark: Mark) -> bool {
        self.marked(mark).next().is_some()
    }

    /// The unmarked links to the root itself. They are the user's, or those of `raco pkg`.
    pub fn unmarked_root_links(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.mark().is_none() && link.collection.is_none())
    }
}

/// The part of Racket's state that matters for one prefix.
#[derive(Default)]
pub(super) struct Observed {
    /// In the scope that is being set up.
    pub roots: BTreeMap<RootId, RootState>,
    /// In Racket's installation, while only one user is being set up.
    pub roots_for_all_users: BTreeMap<RootId, RootState>,
    /// The names that `raco pkg` cannot give to another package in this scope. A name occurs twice
    /// if both the user and the installation have such a package.
    pub package_names: Vec<String>,
}

impl Observed {
    pub fn new(racket: &Installation, prefix: &Path, scope: Scope) -> Self {
        let mut observed = Self::default();
        for link in racket.links.iter().chain(&racket.package_marks) {
            let root = match link.collection {
                Some(_) => link.folder.parent().unwrap_or(&link.folder),
                None => &link.folder,
            };
            if let Some(state) = observed.state_of(root, prefix, link.scope == scope) {
                state.links.push(link.clone());
            }
        }
        for package in &racket.packages {
            observed.package_names.push(package.name.clone());
            if package.is_linked_root
                && let Some(state) =
                    observed.state_of(&package.folder, prefix, package.scope == scope)
                && (package.folder.ends_with(&package.name) || state.has_mark(Mark::Package))
            {
                state.package = Some(package.name.clone());
            }
        }
        observed
    }

    /// `None` unless `folder` has the path of a root, and is in the prefix or no longer exists.
    fn state_of(
        &mut self,
        folder: &Path,
        prefix: &Path,
        is_in_scope: bool,
    ) -> Option<&mut RootState> {
        possible_prefixes(folder).next()?;
        let is_gone = folder.metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound);
        let id = match root_in(prefix, folder) {
            Some(root) => RootId::InPrefix(root),
            None if is_gone => RootId::GoneElsewhere(folder.to_owned()),
            None => return None,
        };
        let roots = if is_in_scope { &mut self.roots } else { &mut self.roots_for_all_users };
        let lacks_info_file = INFO_FILES.iter().all(|name| !folder.join(name).exists());
        Some(roots.entry(id).or_insert(RootState {
            is_gone,
            lacks_info_file,
            ..RootState::default()
        }))
    }
}
