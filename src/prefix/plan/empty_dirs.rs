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
    let app_folders: HashSet<_> =
        planner.installed.receipts.iter().map(|receipt| &receipt.app_dirs).collect();
    let areas: Vec<SafePath> = app_folders.into_iter().flat_map(|app| app.managed_dirs()).collect();

    // Each released folder, with the position in `plans` of the first package that releases it.
    let mut released: BTreeMap<SafePath, usize> = BTreeMap::new();
    let mut kept_files = PathSet::new(planner.options.folding);
    for (position, plan) in plans.iter_mut().enumerate() {
        for folder in std::mem::take(&mut plan.released_dirs) {
            released.entry(folder).or_insert(position);
        }
        for file in &plan.kept_files {
            kept_files.insert(file);
        }
    }

    let mut emptied = PathSet::new(planner.options.folding);
    let mut removed_whole: HashSet<&str> = HashSet::new();
    let mut prune = Vec::new();
    // Deepest first, so that a folder is decided before its parent.
    for (folder, &position) in released.iter().rev() {
        interrupt::check()?;
        let plan = &mut *plans[position];
        if planner.final_owners.uses_dir(folder) {
            continue;
        }
        let mut staying = planner.prefix.children(folder)?;
        if staying.is_empty() && planner.prefix.file_type(folder)? != Some(FileKind::Dir) {
            continue;
        }
        staying.retain(|path| !planner.is_removed(path) && !emptied.contains(path));
        let is_in_area = areas.iter().any(|area| folder.strip_dir_prefix(area.as_str()).is_some());
        let mut has_node = |path: &SafePath, node| {
            planner.prefix.file_type(path).is_ok_and(|found| found == Some(node))
        };
        if !staying
            .iter()
            .all(|path| is_file_manager_metadata(path.as_str()) && has_node(path, FileKind::File))
        {
            // Outside the areas, the files are most likely those of other programs.
            if is_in_area {
                // A released subfolder has had its own warnings.
                staying
                    .retain(|path| !(released.contains_key(path) && has_node(path, FileKind::Dir)));
                warn_about_user_files(planner, plan, folder, &staying, &kept_files)?;
            }
            continue;
        }
        for litter in &staying {
            planner.remove(plan, litter);
        }
        emptied.insert(folder);
        if is_in_area && !areas.contains(folder) {
            planner.remove(plan, folder);
            removed_whole.insert(folder.as_str());
        } else {
            prune.push(folder.clone());
        }
    }

    // One rename removes a folder with all its files. A dry run lists the files instead.
    for plan in plans {
        plan.actions.retain(|action| match action {
            Action::Remove(path) if planner.options.lists_every_file => {
                !removed_whole.contains(path.as_str())
            }
            Action::Remove(path) => !removed_whole.contains(parent(path.as_str())),
            _ => true,
        });
    }
    Ok(prune)
}

/// Warns of the files at or beneath `staying` that keep `folder` from being removed.
fn warn_about_user_files(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    folder: &SafePath,
    staying: &[SafePath],
    kept_files: &PathSet,
) -> Result<()> {
    /// A folder with more new files than this is named in their place.
    const MAX_LISTED_FILES: usize = 10;
    const ADDED_REASON: &str = "added after the install";
    // A `compiled` folder in a collection that others share is theirs too.
    let mut nearest = folder.clone();
    while !nearest.is_root() && !planner.is_package_dir(&nearest) {
        nearest = nearest.parent();
    }
    if planner.final_owners.uses_dir(&nearest) || !planner.installed.unreadable.is_empty() {
        return Ok(());
    }
    let is_unknown = |planner: &Planner, path: &SafePath| {
        !planner.final_owners.uses_path(path)
            && !kept_files.contains(path)
            && !planner.is_renamed(path)
            && !planner.is_removed(path)
            && !is_file_manager_metadata(path.as_str())
    };
    for path in staying {
        if !is_unknown(planner, path) {
            continue;
        }
        let mut files = planner.prefix.files_under(path)?;
        files.retain(|file| is_unknown(planner, file));
        if files.len() > MAX_LISTED_FILES {
            let (full, count) = (planner.prefix.full_path(path), files.len());
            plan.add_note(format!(
                "kept '{}', with {count} files that were {ADDED_REASON}",
                full.display()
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
