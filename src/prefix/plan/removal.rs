//! Plans the removal of an installed version, for uninstall and for upgrade.
//!
//! The receipt is not trusted: a file goes only if it still is what the receipt says.

use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::disk::sys::Node;
use crate::package::compiled::source_of;
use crate::prefix::plan::generated as leftovers;
use crate::prefix::plan::inventory::PathSet;
use crate::prefix::plan::planner::{Action, Planner};
use crate::prefix::store::folders::Places;
use crate::prefix::store::prefix::State;
use crate::prefix::store::receipt::{Backup, Content, Receipt};

impl Planner<'_> {
    /// Begins a plan with what makes way for the coming version, if there is one.
    pub(crate) fn remove_installed(&mut self, old: &Receipt) -> Result<()> {
        let mut removal = Removal { planner: self, seen: PathSet::default() };
        for (path, content) in old.contents() {
            interrupt::check()?;
            removal.remove_own(path, &content)?;
        }
        removal.remove_leftovers(old)?;
        old.backups.iter().try_for_each(|backup| removal.restore(backup))?;

        let planner = &mut *removal.planner;
        let mut emptied = std::mem::take(&mut planner.effects.emptied);
        emptied.retain(|folder| !planner.inventory.is_package_folder(folder));
        emptied.extend(
            old.folders.iter().filter(|folder| !planner.inventory.is_shared(folder, true)).cloned(),
        );
        emptied.retain(|folder| !planner.needs_folder(folder));
        planner.effects.emptied = emptied;
        planner.plan.receipt_actions.push(Action::Remove(old.name.receipt_path()));
        planner.effects.vacated.insert(old.name.receipt_path());
        removal.name_additions(&old.places)
    }

    /// Removes a file or folder that Racket made, and lets go of the folders between it and `base`.
    pub(crate) fn remove_leftover(&mut self, leftover: &leftovers::Leftover) -> Result<()> {
        let leftovers::Leftover { path, base } = leftover;
        let is_free =
            !self.effects.vacated.contains(path) && self.inventory.owner(path, self.name).is_none();
        if is_free && self.inventory.node(self.prefix, path)?.is_some() {
            self.remove(path);
            self.effects.emptied.extend(
                path.ancestors().filter(|folder| folder.as_str().len() > base.as_str().len()),
            );
        }
        Ok(())
    }
}

struct Removal<'p, 'a> {
    planner: &'p mut Planner<'a>,
    /// The paths that have been dealt with.
    seen: PathSet,
}

impl Removal<'_, '_> {
    fn note(&mut self, path: &SafePath, remark: &str) {
        let shown = self.planner.prefix.shown(path);
        self.planner.plan.notes.push(Warning::note(format!("kept '{}'{remark}", shown.display())));
    }

    /// Whether `path` is ours to deal with, and has not been yet.
    fn claim(&mut self, path: &SafePath) -> bool {
        self.planner.inventory.owner(path, self.planner.name).is_none()
            && self.seen.insert(path.clone())
    }

    fn remove_own(&mut self, path: &SafePath, content: &Content) -> Result<()> {
        const CHANGED: &str = ", which was changed after it was installed";
        if !self.claim(path) {
            return Ok(());
        }
        let planner = &mut *self.planner;
        match planner.prefix.state(path, content)? {
            State::Missing => {}
            State::Ok => planner.remove(path),
            // Racket has compiled it again, which is nobody's edit.
            _ if source_of(path.as_str()).is_some()
                && planner.prefix.node(path)? == Some(Node::File) =>
            {
                planner.remove(path)
            }
            _ if !planner.needs_path(path) => self.note(path, CHANGED),
            _ if let Some(coming) = planner.coming_content(path)
                && planner.prefix.state(path, &coming)? == State::Ok =>
            {
                planner.remove(path)
            }
            _ => {
                let saved = planner.rename_beside(path, |name| format!("{name}.plt-saved"))?;
                self.note(path, &format!("{CHANGED}, as '{}'", saved.file_name()));
            }
        }
        Ok(())
    }

    fn remove_leftovers(&mut self, old: &Receipt) -> Result<()> {
        let planner = &mut *self.planner;
        let is_last_user = |folder: &SafePath| {
            old.folders.contains(folder)
                && !planner.inventory.is_shared(folder, true)
                && !planner.needs_folder(folder)
        };
        let (of_collects, of_planet) =
            (is_last_user(&old.places.collects()), is_last_user(&old.places.planet()));
        let mut found = leftovers::compiled(planner.prefix, old)?;
        found.extend(leftovers::manuals(planner.prefix, old)?);
        found.extend(leftovers::indexes(old, of_collects)?);
        found.extend(leftovers::of_planet(planner.prefix, old, of_planet)?);
        for leftover in &found {
            if self.claim(&leftover.path) {
                self.planner.remove_leftover(leftover)?;
            }
        }
        Ok(())
    }

    fn restore(&mut self, backup: &Backup) -> Result<()> {
        let Backup { path, kept_as } = backup;
        if !self.claim(kept_as) || self.planner.prefix.node(kept_as)?.is_none() {
            return Ok(());
        }
        let planner = &mut *self.planner;
        if planner.needs_path(path) {
            planner.plan.backups.push(backup.clone());
        } else if planner.effects.vacated.contains(path) || planner.prefix.node(path)?.is_none() {
            planner.plan.actions.push(Action::Rename { from: kept_as.clone(), to: path.clone() });
            planner.effects.vacated.remove(path);
            planner.effects.vacated.insert(kept_as.clone());
            planner.effects.new_names.insert(path.clone());
        } else {
            self.note(
                kept_as,
                &format!(", the backup of '{}', since that place is taken", path.file_name()),
            );
        }
        Ok(())
    }

    /// Names the files that keep one of the package's folders from going.
    fn name_additions(&mut self, places: &Places) -> Result<()> {
        /// A folder with more new files than this is named in their place.
        const MOST_NAMED: usize = 10;
        const ADDED: &str = "added after the install";
        let Planner { effects, inventory, .. } = &*self.planner;
        // A `compiled` folder in a collection that others share is theirs too.
        let is_ours = |folder: &&SafePath| {
            folder
                .ancestors()
                .chain([(*folder).clone()])
                .filter(|outer| inventory.is_package_folder(outer))
                .last()
                .is_none_or(|nearest| effects.emptied.contains(&nearest))
        };
        // Other programs put their files in `bin` and `share` too, whoever made those.
        let areas = places.areas();
        let is_for_packages =
            |folder: &&SafePath| areas.iter().any(|area| folder.beneath(area.as_str()).is_some());
        let folders: Vec<_> =
            effects.emptied.iter().filter(is_for_packages).filter(is_ours).cloned().collect();
        for folder in folders {
            for path in self.planner.prefix.children(&folder)? {
                let Planner { effects, inventory, prefix, name, .. } = &mut *self.planner;
                let (inventory, name) = (*inventory, *name);
                let all_effects = [&*effects, &inventory.effects];
                if all_effects.iter().any(|effects| effects.vacated.contains(&path))
                    || inventory.effects.new_names.contains(&path)
                {
                    continue;
                }
                let is_known = all_effects.iter().any(|effects| effects.emptied.contains(&path))
                    || inventory.is_package_folder(&path);
                if is_known && prefix.node(&path)? == Some(Node::Folder) || !self.claim(&path) {
                    continue;
                }
                let mut files = self.planner.prefix.descendants(&path)?;
                files.retain(|(path, is_folder)| {
                    !is_folder && inventory.owner(path, name).is_none()
                });
                match files.len() {
                    0 => self.note(&path, &format!(", which was {ADDED}")),
                    1..=MOST_NAMED => files
                        .iter()
                        .for_each(|(file, _)| self.note(file, &format!(", which was {ADDED}"))),
                    count => self.note(&path, &format!(", with {count} files that were {ADDED}")),
                }
            }
        }
        Ok(())
    }
}
