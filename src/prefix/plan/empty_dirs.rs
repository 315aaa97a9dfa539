//! Plans the removal of directories that a command leaves empty. This step runs after the file
//! removals are planned, and considers only the released directories: those in the receipt of a
//! removed or replaced package, and those from which the plan removes generated files, such as
//! `compiled`.

use std::collections::{BTreeMap, HashSet};

use super::actions::{Action, PackagePlan};
use super::planner::{PathSet, Planner};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::FileKind;
use crate::package::is_file_manager_metadata;

/// Plans the removal of each released directory that becomes empty and that no package needs. File
/// manager metadata such as `.DS_Store` does not count as contents, and is removed too.
///
/// The *managed directories*, such as `share/racket/pkgs`, are those whose subdirectories are
/// reserved for packages. Only those subdirectories get an action. Other directories, such as
/// `bin`, may also be used by other programs. They are returned, deepest first, to be removed after
/// the commit if they are still empty.
///
/// Also adds notes about user files that prevent the removal of a released directory, if it is a
/// managed directory or is inside one.
pub(super) fn remove_released_dirs(
    planner: &mut Planner,
    plans: &mut [&mut PackagePlan],
) -> Result<Vec<SafePath>> {
    let app_dirs: HashSet<_> =
        planner.installed.receipts.iter().map(|receipt| &receipt.app_dirs).collect();
    let managed_dirs: Vec<SafePath> =
        app_dirs.into_iter().flat_map(|app| app.managed_dirs()).collect();

    // Maps each released directory to the index in `plans` of the first package that releases it.
    let mut released: BTreeMap<SafePath, usize> = BTreeMap::new();
    let mut kept_files = PathSet::new(planner.options.name_equivalence);
    for (plan_index, plan) in plans.iter_mut().enumerate() {
        for dir in std::mem::take(&mut plan.released_dirs) {
            released.entry(dir).or_insert(plan_index);
        }
        for file in &plan.kept_files {
            kept_files.insert(file);
        }
    }

    let mut emptied = PathSet::new(planner.options.name_equivalence);
    let mut removed_dirs: HashSet<&str> = HashSet::new();
    let mut dirs_to_prune = Vec::new();
    // Visit each directory before its parent.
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
            // Outside the managed directories, the files most likely belong to other programs.
            if is_managed {
                // The files in a released subdirectory have already been reported.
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

    // One `Remove` action removes a directory with all its files, so drop the actions for its
    // contents. A dry run lists the files, so it drops the actions for the directories instead.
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

/// Adds notes about the user files at or under `remaining` that prevent the removal of `dir`. Adds
/// none if those files might belong to another package.
fn warn_about_user_files(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    dir: &SafePath,
    remaining: &[SafePath],
    kept_files: &PathSet,
) -> Result<()> {
    /// A directory with more added files than this gets one note instead of one per file.
    const MAX_LISTED_FILES: usize = 10;
    const ADDED_REASON: &str = "added after the install";
    // Find the nearest directory that plt created for a package. If another package still uses it,
    // the files in a subdirectory such as `compiled` may be that package's.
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
                "'{}' contains {count} files that were {ADDED_REASON}; keeping them",
                full_path.display()
            ));
            continue;
        }
        for file in if files.is_empty() { std::slice::from_ref(path) } else { &files } {
            plan.add_note(format!(
                "'{}' was {ADDED_REASON}; keeping it",
                planner.prefix.full_path(file).display()
            ));
        }
    }
    Ok(())
}
