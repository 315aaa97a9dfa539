//! Plans what an operation removes of the installed version.
//!
//! The receipt is not trusted: a file is removed only if it still is what the receipt says.

use super::actions::PackagePlan;
use super::generated;
use super::planner::Planner;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::Node;
use crate::package::info_file::is_info_file;
use crate::package::module::ModuleId;
use crate::prefix::stage::Staged;
use crate::prefix::store::damage::{DamageKind, DamagedFile};
use crate::prefix::store::receipt::Backup;
use crate::prefix::store::root_info::{self, RootInfoState};
use crate::prefix::store::{Content, Receipt, State};

const CHANGED: &str = "which was changed after it was installed";

/// Frees the paths of the `damaged` files, and leaves the rest of `old` as it is.
pub(super) fn remove_damaged(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
    damaged: &[DamagedFile],
) -> Result<()> {
    plan.backups = old.backups.clone();
    for DamagedFile { path, kind } in damaged {
        match kind {
            DamageKind::Missing => {}
            DamageKind::Edited => planner.save_aside(plan, path, CHANGED)?,
            DamageKind::Mode { .. } | DamageKind::Reverted => planner.remove(plan, path),
        }
    }
    Ok(())
}

/// Removes all of `old`, for an uninstall or to make room for `new`.
pub(super) fn remove(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
    new: Option<&Staged>,
) -> Result<()> {
    let mut removal = Removal { planner, plan, old, new: new.map(|staged| &staged.receipt) };
    removal.remove_root_info()?;
    for (path, content) in old.contents() {
        interrupt::check()?;
        removal.remove_file(path, &content)?;
    }
    generated::remove(removal.planner, removal.plan, old)?;
    for backup in &old.backups {
        removal.restore_backup(backup)?;
    }
    plan.released_folders.extend(old.folders.iter().cloned());
    planner.remove_receipt(plan, old.name.receipt_path());
    Ok(())
}

/// The removal of one installed package.
struct Removal<'r, 'a> {
    planner: &'r mut Planner<'a>,
    plan: &'r mut PackagePlan,
    old: &'r Receipt,
    /// The version that replaces it, if any.
    new: Option<&'r Receipt>,
}

impl Removal<'_, '_> {
    fn remove_file(&mut self, path: &SafePath, content: &Content) -> Result<()> {
        // A receipt may name a file twice, or one that another installed package keeps.
        if self.planner.is_renamed(path) || self.planner.is_kept_by_other(self.old, path) {
            return Ok(());
        }
        let prefix = &mut *self.planner.prefix;
        let is_safe_to_remove = match prefix.state(path, content)? {
            State::Missing => return Ok(()),
            State::Ok => true,
            State::Changed if self.old.is_renewable(path) => prefix.node(path)? == Some(Node::File),
            State::Changed => {
                let next_owner = self.planner.after.file_owner(path);
                match next_owner.and_then(|owner| owner.package.content_at(owner.path.as_str())) {
                    Some(new_content) => prefix.state(path, &new_content)? == State::Ok,
                    None => false,
                }
            }
        };
        if is_safe_to_remove {
            self.planner.remove(self.plan, path);
            return Ok(());
        }
        self.keep_edited(path, self.is_taken(path))
    }

    /// The info file that `plt setup` has written is treated like a file of the package. The next
    /// setup writes another for a new version.
    fn remove_root_info(&mut self) -> Result<()> {
        let Some(path) = root_info::path_for(self.old) else { return Ok(()) };
        match root_info::state(self.planner.prefix, self.old)? {
            RootInfoState::Generated(_) => self.planner.remove(self.plan, &path),
            RootInfoState::Edited => self.keep_edited(&path, self.new.is_some())?,
            RootInfoState::Absent | RootInfoState::Foreign => {}
        }
        Ok(())
    }

    fn keep_edited(&mut self, path: &SafePath, must_move: bool) -> Result<()> {
        if must_move {
            return self.planner.save_aside(self.plan, path, CHANGED);
        }
        self.plan.kept_files.push(path.clone());
        self.plan.note(format!("kept '{}', {CHANGED}", self.planner.prefix.full(path).display()));
        Ok(())
    }

    /// Whether a package needs `path` after the command, or a file there would hide one of its own.
    fn is_taken(&self, path: &SafePath) -> bool {
        self.planner.after.needs_path(path) || self.would_hide(path)
    }

    /// Whether Racket might load a file at `path` instead of a package's, in this root or another.
    fn would_hide(&self, path: &SafePath) -> bool {
        let Some(place) = self.old.app_folders.in_root(path) else { return false };
        let (after, app_dir) = (&self.planner.after, &self.old.app_folders.app_dir);
        if let Some(module) = ModuleId::supplied_by(place.rest, after.suffixes) {
            return after.module_owner(app_dir, module).is_some();
        }
        let Some(new) = self.new else { return false };
        let is_in_new_root = new
            .root()
            .is_some_and(|root| new.content_at(&format!("{root}/{}", place.rest)).is_some());
        is_in_new_root
            || is_info_file(place.rest)
                && after.collection_owners(app_dir, parent(place.rest)).next().is_some()
    }

    fn restore_backup(&mut self, backup: &Backup) -> Result<()> {
        let Backup { path, kept_as } = backup;
        if self.planner.after.file_owner(kept_as).is_some() || self.planner.node(kept_as)?.is_none()
        {
            return Ok(());
        }
        let is_taken = self.is_taken(path);
        if !is_taken && self.planner.node(path)?.is_none() {
            self.planner.rename(self.plan, kept_as, path);
            return Ok(());
        }
        self.plan.kept_files.push(kept_as.clone());
        if is_taken && self.new.is_some() {
            self.plan.backups.push(backup.clone());
        } else {
            self.plan.note(format!(
                "kept '{}', the backup of '{}', since that place is taken",
                self.planner.prefix.full(kept_as).display(),
                path.file_name()
            ));
        }
        Ok(())
    }
}
