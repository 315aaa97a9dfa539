//! Plans the removal of the folders that packages have released, once all files are decided.

use std::collections::{BTreeMap, HashSet};

use super::actions::{Action, PackagePlan};
use super::planner::{PathSet, Planner};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::Node;
use crate::package::is_litter;

/// Removes each released folder in which nothing stays, and warns of the files that keep the
/// others. A folder that other programs may use too, such as `bin`, gets no action. Those are
/// returned, deepest first, to be removed after the commit if they are still empty.
pub(super) fn remove(
    planner: &mut Planner,
    plans: &mut [&mut PackagePlan],
) -> Result<Vec<SafePath>> {
    let app_folders: HashSet<_> =
        planner.installed.receipts.iter().map(|receipt| &receipt.app_folders).collect();
    let areas: Vec<SafePath> = app_folders.into_iter().flat_map(|app| app.areas()).collect();

    // Each released folder, with the position in `plans` of the first package that releases it.
    let mut released: BTreeMap<SafePath, usize> = BTreeMap::new();
    let mut kept_files = PathSet::new(planner.options.folding);
    for (position, plan) in plans.iter_mut().enumerate() {
        for folder in std::mem::take(&mut plan.released_folders) {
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
        if planner.after.needs_folder(folder) {
            continue;
        }
        let mut staying = planner.prefix.children(folder)?;
        if staying.is_empty() && planner.prefix.node(folder)? != Some(Node::Folder) {
            continue;
        }
        staying.retain(|path| !planner.is_removed(path) && !emptied.contains(path));
        let is_in_area = areas.iter().any(|area| folder.beneath(area.as_str()).is_some());
        let mut has_node = |path: &SafePath, node| {
            planner.prefix.node(path).is_ok_and(|found| found == Some(node))
        };
        if !staying.iter().all(|path| is_litter(path.as_str()) && has_node(path, Node::File)) {
            // Outside the areas, the files are most likely those of other programs.
            if is_in_area {
                // A released subfolder has had its own warnings.
                staying
                    .retain(|path| !(released.contains_key(path) && has_node(path, Node::Folder)));
                warn_of_added_files(planner, plan, folder, &staying, &kept_files)?;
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
            Action::Remove(path) if planner.options.names_every_file => {
                !removed_whole.contains(path.as_str())
            }
            Action::Remove(path) => !removed_whole.contains(parent(path.as_str())),
            _ => true,
        });
    }
    Ok(prune)
}

/// Warns of the files at or beneath `staying` that keep `folder` from being removed.
fn warn_of_added_files(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    folder: &SafePath,
    staying: &[SafePath],
    kept_files: &PathSet,
) -> Result<()> {
    /// A folder with more new files than this is named in their place.
    const MOST_NAMED: usize = 10;
    const ADDED: &str = "added after the install";
    // A `compiled` folder in a collection that others share is theirs too.
    let mut nearest = folder.clone();
    while !nearest.is_root() && !planner.is_package_folder(&nearest) {
        nearest = nearest.parent();
    }
    if planner.after.needs_folder(&nearest) || !planner.installed.unreadable.is_empty() {
        return Ok(());
    }
    let is_unknown = |planner: &Planner, path: &SafePath| {
        !planner.after.needs_path(path)
            && !kept_files.contains(path)
            && !planner.is_renamed(path)
            && !planner.is_removed(path)
            && !is_litter(path.as_str())
    };
    for path in staying {
        if !is_unknown(planner, path) {
            continue;
        }
        let mut files = planner.prefix.files_in(path)?;
        files.retain(|file| is_unknown(planner, file));
        if files.len() > MOST_NAMED {
            let (full, count) = (planner.prefix.full(path), files.len());
            plan.note(format!("kept '{}', with {count} files that were {ADDED}", full.display()));
            continue;
        }
        for file in if files.is_empty() { std::slice::from_ref(path) } else { &files } {
            plan.note(format!("kept '{}', which was {ADDED}", planner.prefix.full(file).display()));
        }
    }
    Ok(())
}
