//! The value that planning produces.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::base::path::{SafePath, parent};
use crate::base::warning::Warning;
use crate::prefix::store::PlainName;
use crate::prefix::store::receipt::Backup;

/// One change to the prefix.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Removes a file, or a folder with all that is in it.
    Remove(SafePath),
    /// Gives a file another name in its folder.
    Rename {
        from: SafePath,
        to: SafePath,
    },
    CreateDir(SafePath),
    /// Moves a file or a whole folder out of the scratch folder, and gives it any `modified` time.
    MoveIntoPlace {
        staged: SafePath,
        path: SafePath,
        modified: Option<SystemTime>,
    },
}

impl Action {
    pub fn path(&self) -> &SafePath {
        match self {
            Self::Remove(path)
            | Self::Rename { to: path, .. }
            | Self::CreateDir(path)
            | Self::MoveIntoPlace { path, .. } => path,
        }
    }

    /// One package may take a path that another frees, so all packages complete a phase together.
    fn phase(&self) -> u8 {
        match self {
            Self::Remove(_) => 0,
            Self::Rename { .. } => 1,
            Self::CreateDir(_) | Self::MoveIntoPlace { .. } => 2,
        }
    }
}

/// The changes for one package.
#[derive(Default)]
pub(crate) struct PackagePlan {
    pub actions: Vec<Action>,
    /// These remove the old receipt and place the new one.
    pub receipt_actions: Vec<Action>,
    /// The compiled files to remove from an absolute root of `PLTCOMPILEDROOTS`.
    pub(super) compiled_outside_prefix: Vec<PathBuf>,
    /// The warnings to print once the plan is carried out.
    pub notes: Vec<Warning>,
    /// The `folders` and `backups` of the new receipt.
    pub(super) dirs: Vec<SafePath>,
    pub(super) backups: Vec<Backup>,
    /// The folders that the package no longer needs. Each is removed if it ends up empty.
    pub(super) released_dirs: BTreeSet<SafePath>,
    /// The files that stay in place, and must not be reported as added by the user.
    pub(super) kept_files: Vec<SafePath>,
}

impl PackagePlan {
    pub(super) fn add_note(&mut self, message: String) {
        self.notes.push(Warning::note(message));
    }

    /// Whether it changes anything in the folder that contains `path`.
    pub fn changes_parent_dir_of(&self, path: &SafePath) -> bool {
        self.actions.iter().any(|action| parent(action.path().as_str()) == parent(path.as_str()))
    }
}

/// The installed packages whose compiled files are removed because a package that they import
/// changes.
#[derive(Default)]
pub(crate) struct InvalidatedDependents {
    pub names: BTreeSet<PlainName>,
    pub plan: PackagePlan,
}

/// The changes that one command makes to packages and receipts.
pub(crate) struct Plan {
    /// One for each request, in order. A refused request has `None`.
    pub packages: Vec<Option<PackagePlan>>,
    pub dependents: InvalidatedDependents,
    /// The folders to remove after the commit if they are empty then, deepest first.
    pub dirs_to_prune: Vec<SafePath>,
}

impl Plan {
    /// The actions on everything but receipts, in the order in which they are to be executed.
    pub fn file_actions(&self) -> Vec<&Action> {
        let mut actions: Vec<&Action> =
            self.all_package_plans().flat_map(|plan| &plan.actions).collect();
        actions.sort_by_key(|action| action.phase());
        actions
    }

    /// The files outside the prefix that are to be removed.
    pub fn compiled_outside_prefix(&self) -> BTreeSet<&PathBuf> {
        self.all_package_plans().flat_map(|plan| &plan.compiled_outside_prefix).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.all_package_plans()
            .all(|plan| plan.actions.is_empty() && plan.receipt_actions.is_empty())
    }

    fn all_package_plans(&self) -> impl Iterator<Item = &PackagePlan> {
        self.packages.iter().flatten().chain([&self.dependents.plan])
    }

    /// These are executed last.
    pub fn receipt_actions(&self) -> Vec<&Action> {
        self.packages.iter().flatten().flat_map(|plan| &plan.receipt_actions).collect()
    }
}
