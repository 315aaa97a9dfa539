//! Plans the removal of the folders that packages have released, once all files are decided.

use std::collections::{BTreeMap, HashSet};

use super::actions::{Action, PackagePlan};
use super::planner::{PathSet, Planner};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::FileKind;
use crate::package::is_file_manager_metadata;

/// Removes each released folder in which nothing stays, and warns of the files that keep the
/// others. A folder that other programs may use too, such as `bin`, gets no action. Those are
/// returned, deepest first, to be removed after the commit if they are still empty.
pub(super) fn remove_released_dirs(
    planner: &mut Planner,
    plans: &mut [&mut PackagePlan],
) -> Result<Vec<SafePath>> {
    let app_dirs: HashSet<_> =
        planner.installed.receipts.iter().map(|receipt| &receipt.app_dirs).collect();
    let managed_dirs: Vec<SafePath> =
        app_dirs.into_iter().flat_map(|app| app.managed_dirs()).collect();

    // Each released folder, with the position in `plans` of the first package that releases it.
    let mut released: BTreeMap<SafePath, usize> = BTreeMap::new();
    let mut kept_files = PathSet::new(planner.options.folding);
    for (plan_index, plan) in plans.iter_mut().enumerate() {
        for dir in std::mem::take(&mut plan.released_dirs) {
            released.entry(dir).or_insert(plan_index);
        }
        for file in &plan.kept_files {
            kept_files.insert(file);
        }
    }

    let mut emptied = PathSet::new(planner.options.folding);
    let mut removed_dirs: HashSet<&str> = HashSet::new();
    let mut dirs_to_prune = Vec::new();
    // Deepest first, so that a folder is decided before its parent.
    for (dir, &plan_index) in released.iter().rev() {
        interrupt::check()?;
        let plan = &mut *plans[plan_index];
        if planner.final_owners.uses_dir(dir) {
            continue;
        }
        let mut remaining = planner.prefix.children(dir)?;
        if remaining.is_empty() && planner.prefix.file_type(dir)? != Some(FileKind::Dir) {
            continue;
        }
        remaining.retain(|path| !planner.is_removed(path) && !emptied.contains(path));
        let is_managed =
            managed_dirs.iter().any(|managed| dir.strip_dir_prefix(managed.as_str()).is_some());
        let mut has_kind = |path: &SafePath, kind| {
            planner.prefix.file_type(path).is_ok_and(|actual| actual == Some(kind))
        };
        if !remaining
            .iter()
            .all(|path| is_file_manager_metadata(path.as_str()) && has_kind(path, FileKind::File))
        {
            // Outside the areas, the files are most likely those of other programs.
            if is_managed {
                // A released subfolder has had its own warnings.
                remaining
                    .retain(|path| !(released.contains_key(path) && has_kind(path, FileKind::Dir)));
                warn_about_user_files(planner, plan, dir, &remaining, &kept_files)?;
            }
            continue;
        }
        for metadata_file in &remaining {
            planner.remove(plan, metadata_file);
        }
        emptied.insert(dir);
        if is_managed && !managed_dirs.contains(dir) {
            planner.remove(plan, dir);
            removed_dirs.insert(dir.as_str());
        } else {
            dirs_to_prune.push(dir.clone());
        }
    }

    // One rename removes a folder with all its files. A dry run lists the files instead.
    for plan in plans {
        plan.actions.retain(|action| match action {
            Action::Remove(path) if planner.options.lists_every_file => {
                !removed_dirs.contains(path.as_str())
            }
            Action::Remove(path) => !removed_dirs.contains(parent(path.as_str())),
            _ => true,
        });
    }
    Ok(dirs_to_prune)
}

/// Warns of the files at or beneath `staying` that keep `folder` from being removed.
fn warn_about_user_files(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    dir: &SafePath,
    remaining: &[SafePath],
    kept_files: &PathSet,
) -> Result<()> {
    /// A folder with more new files than this is named in their place.
    const MAX_LISTED_FILES: usize = 10;
    const ADDED_REASON: &str = "added after the install";
    // A `compiled` folder in a collection that others share is theirs too.
    let mut package_dir = dir.clone();
    while !package_dir.is_root() && !planner.is_package_dir(&package_dir) {
        package_dir = package_dir.parent();
    }
    if planner.final_owners.uses_dir(&package_dir) || !planner.installed.unreadable.is_empty() {
        return Ok(());
    }
    let is_user_added = |planner: &Planner, path: &SafePath| {
        !planner.final_owners.uses_path(path)
            && !kept_files.contains(path)
            && !planner.is_renamed(path)
            && !planner.is_removed(path)
            && !is_file_manager_metadata(path.as_str())
    };
    for path in remaining {
        if !is_user_added(planner, path) {
            continue;
        }
        let mut files = planner.prefix.files_under(path)?;
        files.retain(|file| is_user_added(planner, file));
        if files.len() > MAX_LISTED_FILES {
            let (full_path, count) = (planner.prefix.full_path(path), files.len());
            plan.add_note(format!(
                "kept '{}', with {count} files that were {ADDED_REASON}",
                full_path.display()
            ));
            continue;
        }
        for file in if files.is_empty() { std::slice::from_ref(path) } else { &files } {
            plan.add_note(format!(
                "kept '{}', which was {ADDED_REASON}",
                planner.prefix.full_path(file).display()
            ));
        }
    }
    Ok(())
}
