//! The state that the planning steps share: their inputs, and a view of the prefix as it will be
//! after the actions planned so far. Methods such as [`Planner::remove`] only record an action and
//! do not modify the disk.

use std::cell::OnceCell;
use std::collections::HashSet;

use hashbrown::DefaultHashBuilder;

use super::actions::{Action, PackagePlan};
use super::operation::OperationRequest;
use super::ownership::OwnershipIndex;
use crate::base::error::Result;
use crate::base::name_equivalence::NameEquivalence;
use crate::base::path::SafePath;
use crate::disk::sys::FileKind;
use crate::prefix::store::compiled_roots::{CompiledFileSet, CompiledRoots};
use crate::prefix::store::prefix_paths::{saved_file_name, unused_sibling_path};
use crate::prefix::store::{InstalledPackages, Prefix, Receipt};

/// Options that affect planning.
#[derive(Default)]
pub(crate) struct PlanOptions {
    /// Back up conflicting unowned files instead of failing (`--force`).
    pub force: bool,
    /// Plan one action per file, for a dry run to print. Otherwise, one action may move an entire
    /// directory.
    pub lists_every_file: bool,
    /// `true` if an input could not be staged. An upgrade that drops a module is then rejected,
    /// unless another package provides it, because the failed input might be its new provider.
    pub has_failed_input: bool,
    /// The rules by which the prefix's file system compares names.
    pub name_equivalence: NameEquivalence,
    /// The additional locations of compiled files, from `PLTCOMPILEDROOTS`.
    pub compiled_roots: CompiledRoots,
}

/// A request that passed the conflict check, with its partial plan.
pub(super) struct AcceptedRequest<'a> {
    pub request: &'a OperationRequest<'a>,
    pub plan: PackagePlan,
}

/// A set of paths that are compared as the file system compares them, for example ignoring case.
pub(super) struct PathSet(HashSet<String, DefaultHashBuilder>, NameEquivalence);

impl PathSet {
    pub fn new(equivalence: NameEquivalence) -> Self {
        Self(HashSet::default(), equivalence)
    }

    /// Adds `path`. Returns `true` if it was not already in the set.
    pub fn insert(&mut self, path: &SafePath) -> bool {
        self.0.insert(self.1.comparison_key(path.as_str()).into_owned())
    }

    pub fn contains(&self, path: &SafePath) -> bool {
        !self.0.is_empty() && self.0.contains(&*self.1.comparison_key(path.as_str()))
    }
}

/// Adds actions to the plans of packages, and tracks their combined effect on the prefix.
pub(super) struct Planner<'a> {
    /// The prefix in its current state, without the planned actions.
    pub prefix: &'a mut Prefix,
    pub installed: &'a InstalledPackages,
    /// The owners of files and modules after the command.
    pub final_owners: OwnershipIndex<'a>,
    pub options: &'a PlanOptions,
    /// The directories that the installed receipts list.
    package_dirs: PathSet,
    /// The files and links that the installed receipts list. Built on first use, because most
    /// commands do not need it.
    package_files: OnceCell<PathSet>,
    new_dirs: PathSet,
    removed: PathSet,
    renamed_from: PathSet,
    renamed_to: PathSet,
}

impl<'a> Planner<'a> {
    pub fn new(
        prefix: &'a mut Prefix,
        installed: &'a InstalledPackages,
        final_owners: OwnershipIndex<'a>,
        options: &'a PlanOptions,
    ) -> Self {
        let empty = || PathSet::new(options.name_equivalence);
        let mut package_dirs = empty();
        for dir in installed.receipts.iter().flat_map(|receipt| &receipt.dirs) {
            package_dirs.insert(dir);
        }
        Self {
            prefix,
            installed,
            final_owners,
            options,
            package_dirs,
            package_files: OnceCell::new(),
            new_dirs: empty(),
            removed: empty(),
            renamed_from: empty(),
            renamed_to: empty(),
        }
    }

    /// Returns the file type at `path` after the removals, renames and new directories planned so
    /// far. Files that the plan installs are ignored, and the destination of a rename is always
    /// reported as a regular file.
    pub fn planned_file_type(&mut self, path: &SafePath) -> Result<Option<FileKind>> {
        if self.new_dirs.contains(path) {
            Ok(Some(FileKind::Dir))
        } else if self.renamed_to.contains(path) {
            Ok(Some(FileKind::File))
        } else if self.is_removed(path) || self.is_renamed(path) {
            Ok(None)
        } else {
            self.prefix.file_type(path)
        }
    }

    /// Returns `true` if the removal of `path` itself is planned. Its ancestors are not checked.
    pub fn is_removed(&self, path: &SafePath) -> bool {
        self.removed.contains(path)
    }

    /// Returns `true` if `path` is the source of a planned rename.
    pub fn is_renamed(&self, path: &SafePath) -> bool {
        self.renamed_from.contains(path)
    }

    /// Returns `true` if `dir` was or will be created for a package.
    pub fn is_package_dir(&self, dir: &SafePath) -> bool {
        self.package_dirs.contains(dir) || self.new_dirs.contains(dir)
    }

    /// Returns `true` if a package other than `package` owns `path` both before and after the
    /// command.
    pub fn is_owned_by_other_package(&self, package: &Receipt, path: &SafePath) -> bool {
        let Some(owner) = self.final_owners.file_owner(path) else { return false };
        let name = &owner.package.name;
        let installed = self.installed.get(name.as_str()).filter(|_| *name != package.name);
        installed.is_some_and(|other| other.content_at(path.as_str()).is_some())
    }

    /// Returns `true` if any package owns `path` before the command.
    pub fn is_currently_owned(&self, path: &SafePath) -> bool {
        let package_files = self.package_files.get_or_init(|| {
            let mut files = PathSet::new(self.options.name_equivalence);
            for file in self.installed.receipts.iter().flat_map(Receipt::paths) {
                files.insert(file);
            }
            files
        });
        package_files.contains(path)
    }

    /// Records that an action creates `dir` or moves it into place.
    pub fn add_new_dir(&mut self, dir: &SafePath) {
        self.new_dirs.insert(dir);
    }

    pub fn remove(&mut self, plan: &mut PackagePlan, path: &SafePath) {
        if self.removed.insert(path) {
            plan.actions.push(Action::Remove(path.clone()));
        }
    }

    /// Plans the removal of a receipt, which is executed after all file actions.
    pub fn remove_receipt(&mut self, plan: &mut PackagePlan, path: SafePath) {
        self.removed.insert(&path);
        plan.receipt_actions.push(Action::Remove(path));
    }

    /// Plans the removal of a path that Racket generated. The directories between `path` and `base`
    /// are also removed if they become empty and no package needs them.
    pub fn remove_generated(&mut self, plan: &mut PackagePlan, path: &SafePath, base: &SafePath) {
        self.remove(plan, path);
        let mut dir = path.parent();
        while dir.as_str().len() > base.as_str().len() && plan.released_dirs.insert(dir.clone()) {
            dir = dir.parent();
        }
    }

    /// Plans the removal of compiled files, except those that the plan already renames.
    pub fn remove_compiled(&mut self, plan: &mut PackagePlan, compiled: CompiledFileSet) {
        for file in &compiled.in_prefix {
            if !self.is_renamed(&file.path) {
                self.remove_generated(plan, &file.path, &file.source_dir);
            }
        }
        plan.compiled_outside_prefix.extend(compiled.outside_prefix);
    }

    pub fn rename(&mut self, plan: &mut PackagePlan, from: &SafePath, to: &SafePath) {
        self.renamed_from.insert(from);
        self.renamed_to.insert(to);
        plan.actions.push(Action::Rename { from: from.clone(), to: to.clone() });
    }

    /// Plans a rename of `path` within its directory, and returns the new path. `format_name`
    /// derives the new name from the old one, and a number is appended if that name is in use.
    pub fn rename_to_unused_name(
        &mut self,
        plan: &mut PackagePlan,
        path: &SafePath,
        format_name: fn(&str) -> String,
    ) -> Result<SafePath> {
        let to = unused_sibling_path(path, format_name, |to| {
            Ok(!self.final_owners.uses_path(to)
                && !self.renamed_to.contains(to)
                && self.prefix.file_type(to)?.is_none())
        })?;
        self.rename(plan, path, &to);
        Ok(to)
    }

    /// Plans a rename of a user's file to `NAME.plt-saved`, and adds a note. `reason` follows the
    /// path in the note, as in "'PATH' was modified".
    pub fn save_user_file(
        &mut self,
        plan: &mut PackagePlan,
        path: &SafePath,
        reason: &str,
    ) -> Result<()> {
        let saved = self.rename_to_unused_name(plan, path, saved_file_name)?;
        let full_path = self.prefix.full_path(path);
        plan.add_note(format!(
            "'{}' {reason}; keeping it as '{}'",
            full_path.display(),
            saved.file_name()
        ));
        Ok(())
    }
}
