//! The output of planning: a [`Plan`] made of [`Action`]s. A transaction executes the plan, and a
//! dry run prints it.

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
    /// Removes a file, or a directory and its contents.
    Remove(SafePath),
    /// Renames a file within its directory.
    Rename {
        from: SafePath,
        to: SafePath,
    },
    CreateDir(SafePath),
    /// Moves a file or directory tree from the transaction directory to `path`, and sets its
    /// modification time if `modified` is given.
    MoveIntoPlace {
        staged: SafePath,
        path: SafePath,
        modified: Option<SystemTime>,
    },
}

impl Action {
    /// Returns the path that the action creates or removes. For a rename, this is the new path.
    pub fn path(&self) -> &SafePath {
        match self {
            Self::Remove(path)
            | Self::Rename { to: path, .. }
            | Self::CreateDir(path)
            | Self::MoveIntoPlace { path, .. } => path,
        }
    }

    /// Returns the sort key for execution. One package may need a path that another frees, so all
    /// packages complete one phase before the next begins.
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
    /// The actions that remove the old receipt and install the new one.
    pub receipt_actions: Vec<Action>,
    /// The compiled files to remove outside the prefix. Racket stores them there if
    /// `PLTCOMPILEDROOTS` lists an absolute directory.
    pub(super) compiled_outside_prefix: Vec<PathBuf>,
    /// The notes to print after the plan is executed. A dry run prints them too.
    pub notes: Vec<Warning>,
    /// The directories that plt created and that the package needs. This field and `backups` are
    /// moved into the new receipt at the end of planning.
    pub(super) dirs: Vec<SafePath>,
    /// The files that `--force` renamed to make room for the package, and `uninstall` restores.
    pub(super) backups: Vec<Backup>,
    /// The directories that the package stops using. Each is removed if it becomes empty and no
    /// package needs it after the command.
    pub(super) released_dirs: BTreeSet<SafePath>,
    /// Edited files and backups that stay in place, and must not be reported as added by the user.
    pub(super) kept_files: Vec<SafePath>,
}

impl PackagePlan {
    pub(super) fn add_note(&mut self, message: String) {
        self.notes.push(Warning::note(message));
    }

    /// Returns `true` if the path of any action is directly in the directory that contains `path`.
    /// Receipt actions are ignored.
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
    /// One entry for each [`OperationRequest`](super::OperationRequest), in order. The entry is
    /// `None` if the request was rejected.
    pub packages: Vec<Option<PackagePlan>>,
    pub dependents: InvalidatedDependents,
    /// The directories to remove after the commit if they are empty, deepest first.
    pub dirs_to_prune: Vec<SafePath>,
}

impl Plan {
    /// Returns all actions except those on receipts, in execution order.
    pub fn file_actions(&self) -> Vec<&Action> {
        let mut actions: Vec<&Action> =
            self.all_package_plans().flat_map(|plan| &plan.actions).collect();
        actions.sort_by_key(|action| action.phase());
        actions
    }

    /// Returns the compiled files to remove outside the prefix.
    pub fn compiled_outside_prefix(&self) -> BTreeSet<&PathBuf> {
        self.all_package_plans().flat_map(|plan| &plan.compiled_outside_prefix).collect()
    }

    /// Returns `true` if there are no file or receipt actions. The directories to prune and the
    /// compiled files outside the prefix do not count.
    pub fn is_empty(&self) -> bool {
        self.all_package_plans()
            .all(|plan| plan.actions.is_empty() && plan.receipt_actions.is_empty())
    }

    fn all_package_plans(&self) -> impl Iterator<Item = &PackagePlan> {
        self.packages.iter().flatten().chain([&self.dependents.plan])
    }

    /// Returns the actions on receipts, which are executed after all others.
    pub fn receipt_actions(&self) -> Vec<&Action> {
        self.packages.iter().flatten().flat_map(|plan| &plan.receipt_actions).collect()
    }
}
