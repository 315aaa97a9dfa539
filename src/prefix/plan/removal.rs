//! Plans the removal of installed files for an uninstall, upgrade or repair.
//!
//! An installed file is removed only if nothing is lost: it matches its record in the receipt, is a
//! compiled file whose source is in the package, or is identical to its replacement. Any other file
//! is kept. It is renamed to `NAME.plt-saved` if a package needs its path, or if Racket might load
//! it instead of a package's file (it would "shadow" that file).

use super::actions::PackagePlan;
use super::generated_files;
use super::planner::Planner;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::FileKind;
use crate::package::info_file::is_info_file;
use crate::package::module::ModuleId;
use crate::prefix::stage::StagedPackage;
use crate::prefix::store::integrity::{FileProblem, FileProblemKind};
use crate::prefix::store::receipt::Backup;
use crate::prefix::store::root_info::{self, RootInfoState};
use crate::prefix::store::{ExpectedContent, PathState, Receipt};

const MODIFIED_REASON: &str = "was modified after it was installed";

/// Frees the paths of the files in `problems` so that they can be restored. An edited file is
/// renamed instead of removed. The other files of `old` and its backups are unchanged.
pub(super) fn prepare_repair(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
    problems: &[FileProblem],
) -> Result<()> {
    plan.backups = old.backups.clone();
    for FileProblem { path, kind } in problems {
        match kind {
            FileProblemKind::Missing => {}
            FileProblemKind::Edited => planner.save_user_file(plan, path, MODIFIED_REASON)?,
            FileProblemKind::WrongMode { .. } | FileProblemKind::RevertedAfterCompile => {
                planner.remove(plan, path)
            }
        }
    }
    Ok(())
}

/// Plans the removal of the package `old`, either to uninstall it or to replace it with `new`.
pub(super) fn remove_package(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
    new: Option<&StagedPackage>,
) -> Result<()> {
    let mut removal = RemovalPlanner { planner, plan, old, new: new.map(|staged| &staged.receipt) };
    removal.remove_root_info()?;
    for (path, content) in old.contents() {
        interrupt::check()?;
        removal.remove_file(path, &content)?;
    }
    generated_files::remove_for_package(removal.planner, removal.plan, old)?;
    for backup in &old.backups {
        removal.restore_backup(backup)?;
    }
    plan.released_dirs.extend(old.dirs.iter().cloned());
    planner.remove_receipt(plan, old.name.receipt_path());
    Ok(())
}

/// The state for planning the removal of one installed package.
struct RemovalPlanner<'r, 'a> {
    planner: &'r mut Planner<'a>,
    plan: &'r mut PackagePlan,
    old: &'r Receipt,
    /// The version that replaces `old`, or `None` for an uninstall.
    new: Option<&'r Receipt>,
}

impl RemovalPlanner<'_, '_> {
    fn remove_file(&mut self, path: &SafePath, content: &ExpectedContent) -> Result<()> {
        // A receipt may list a file twice, or list a file that another installed package keeps.
        if self.planner.is_renamed(path) || self.planner.is_owned_by_other_package(self.old, path) {
            return Ok(());
        }
        let prefix = &mut *self.planner.prefix;
        let is_safe_to_remove = match prefix.check_content(path, content)? {
            PathState::Missing => return Ok(()),
            PathState::Ok => true,
            PathState::Changed if self.old.is_recompilable(path) => {
                prefix.file_type(path)? == Some(FileKind::File)
            }
            PathState::Changed => {
                // Removing an edited file loses nothing if its replacement has the same contents.
                let next_owner = self.planner.final_owners.file_owner(path);
                match next_owner.and_then(|owner| owner.package.content_at(owner.path.as_str())) {
                    Some(new_content) => prefix.check_content(path, &new_content)? == PathState::Ok,
                    None => false,
                }
            }
        };
        if is_safe_to_remove {
            self.planner.remove(self.plan, path);
            return Ok(());
        }
        self.keep_edited_file(path, self.is_claimed(path))
    }

    /// Plans the removal of the `info.rkt` that `plt setup` generated in the package's collection
    /// root (see [`root_info`]), unless the user has edited it. After an upgrade, the next setup
    /// generates the file again.
    fn remove_root_info(&mut self) -> Result<()> {
        let Some(path) = root_info::generated_path(self.old) else { return Ok(()) };
        match root_info::read_state(self.planner.prefix, self.old)? {
            RootInfoState::Generated(_) => self.planner.remove(self.plan, &path),
            RootInfoState::Edited => self.keep_edited_file(&path, self.new.is_some())?,
            RootInfoState::Absent | RootInfoState::Foreign => {}
        }
        Ok(())
    }

    fn keep_edited_file(&mut self, path: &SafePath, must_rename: bool) -> Result<()> {
        if must_rename {
            return self.planner.save_user_file(self.plan, path, MODIFIED_REASON);
        }
        self.plan.kept_files.push(path.clone());
        self.plan.add_note(format!(
            "'{}' {MODIFIED_REASON}; keeping it",
            self.planner.prefix.full_path(path).display()
        ));
        Ok(())
    }

    /// Returns `true` if a package needs `path` after the command, or if a file at `path` would
    /// shadow a package's file.
    fn is_claimed(&self, path: &SafePath) -> bool {
        self.planner.final_owners.uses_path(path) || self.would_shadow(path)
    }

    /// Returns `true` if Racket might load a file at `path` instead of a package's file in the same
    /// or another collection root.
    fn would_shadow(&self, path: &SafePath) -> bool {
        let Some(location) = self.old.app_dirs.split_at_root(path) else { return false };
        let (final_owners, app_dir) = (&self.planner.final_owners, &self.old.app_dirs.app_dir);
        if let Some(module) =
            ModuleId::from_package_file(location.relative, final_owners.module_suffixes)
        {
            return final_owners.module_owner(app_dir, module).is_some();
        }
        let Some(new) = self.new else { return false };
        let is_in_new_root = new
            .root()
            .is_some_and(|root| new.content_at(&format!("{root}/{}", location.relative)).is_some());
        is_in_new_root
            || is_info_file(location.relative)
                && final_owners
                    .collection_owners(app_dir, parent(location.relative))
                    .next()
                    .is_some()
    }

    /// Plans the restoration of a file that `install --force` renamed to make room for a file of
    /// `old`. If the original path is in use, the backup stays, and is either recorded in the new
    /// receipt or reported in a note. Does nothing if the backup is missing, or if a package owns
    /// the backup's path.
    fn restore_backup(&mut self, backup: &Backup) -> Result<()> {
        let Backup { path, kept_as } = backup;
        if self.planner.final_owners.file_owner(kept_as).is_some()
            || self.planner.planned_file_type(kept_as)?.is_none()
        {
            return Ok(());
        }
        let is_claimed = self.is_claimed(path);
        if !is_claimed && self.planner.planned_file_type(path)?.is_none() {
            self.planner.rename(self.plan, kept_as, path);
            return Ok(());
        }
        self.plan.kept_files.push(kept_as.clone());
        if is_claimed && self.new.is_some() {
            self.plan.backups.push(backup.clone());
        } else {
            self.plan.add_note(format!(
                "the path '{}' is in use, so its backup cannot be restored; keeping '{}'",
                path.file_name(),
                self.planner.prefix.full_path(kept_as).display()
            ));
        }
        Ok(())
    }
}
