//! Plans putting a prepared package in place.

use std::collections::HashSet;

use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::disk::sys::Node;
use crate::package::naming::module_key;
use crate::prefix::plan::conflict::{Holder, Obstacle, refusal, with_collection};
use crate::prefix::plan::inventory::Key;
use crate::prefix::plan::planner::{Action, Planner};
use crate::prefix::stage::prepare::Prepared;
use crate::prefix::store::receipt::{Backup, Receipt};

#[derive(Clone, Copy)]
pub(crate) struct Manner {
    pub force: bool,
    /// Whether a new folder is placed with one rename. A dry run names every file instead.
    pub moves_folders: bool,
}

fn parent_of(path: &SafePath) -> &str {
    path.as_str().rsplit_once('/').map_or("", |(parent, _)| parent)
}

impl<'a> Planner<'a> {
    pub(crate) fn add(&mut self, coming: &'a Prepared, manner: Manner) -> Result<()> {
        self.check_declared_conflicts(coming, manner.force)?;
        let areas = coming.receipt.places.areas();
        // Taking back the move of `share` would take along whatever others have put there since.
        let can_move_whole = |folder: &SafePath| {
            manner.moves_folders
                && areas
                    .iter()
                    .any(|area| folder.beneath(area.as_str()).is_some_and(|rest| !rest.is_empty()))
        };
        let mut obstacles = Vec::new();
        let (mut new_folders, mut moved_folders) = (HashSet::new(), HashSet::new());

        for folder in &coming.folders {
            let node = self.node_unless(new_folders.contains(parent_of(folder)), folder)?;
            let holder = match (self.inventory.owner(folder, self.name), node) {
                (Some(owner), _) => Some(Holder::Package(owner)),
                (_, None | Some(Node::Folder)) => None,
                (_, Some(node)) => Some(Holder::WrongKind(node)),
            };
            obstacles.extend(holder.map(|holder| Obstacle { path: folder, holder }));
            if node == Some(Node::Folder) {
                self.plan
                    .folders
                    .extend(self.inventory.is_package_folder(folder).then(|| folder.clone()));
                continue;
            }
            new_folders.insert(folder.as_str());
            self.effects.made_folders.insert(folder.clone());
            self.plan.folders.push(folder.clone());
            if !can_move_whole(folder) {
                self.plan.actions.push(Action::MakeFolder(folder.clone()));
                continue;
            }
            if !moved_folders.contains(parent_of(folder)) {
                self.place(coming, folder)?;
            }
            moved_folders.insert(folder.as_str());
        }

        for path in coming.receipt.paths() {
            interrupt::check()?;
            let node = self.node_unless(new_folders.contains(parent_of(path)), path)?;
            obstacles.extend(
                self.make_room(coming, path, node, manner.force)?
                    .map(|holder| Obstacle { path, holder }),
            );
            if !moved_folders.contains(parent_of(path)) {
                self.place(coming, path)?;
            }
        }
        if obstacles.is_empty() {
            Ok(())
        } else {
            Err(refusal(self.prefix, &coming.receipt, &obstacles))
        }
    }

    fn node_unless(&mut self, is_in_new_folder: bool, path: &SafePath) -> Result<Option<Node>> {
        if is_in_new_folder || self.effects.vacated.contains(path) {
            return Ok(None);
        }
        self.inventory.node(self.prefix, path)
    }

    fn place(&mut self, coming: &Prepared, path: &SafePath) -> Result<()> {
        self.plan
            .actions
            .push(Action::Place { staged: coming.image.join(path.as_str())?, path: path.clone() });
        Ok(())
    }

    /// Returns what stays in the way of a file.
    fn make_room(
        &mut self,
        coming: &Prepared,
        path: &SafePath,
        node: Option<Node>,
        force: bool,
    ) -> Result<Option<Holder<'a>>> {
        let places = &coming.receipt.places;
        let module = places.in_root(path).and_then(|place| module_key(place.rest));
        let supplier = module.and_then(|path| {
            self.inventory.supplier(Key { app_dir: &places.app_dir, path }, self.name)
        });
        Ok(match (self.inventory.owner(path, self.name), supplier, node) {
            (Some(owner), ..) => Some(Holder::Package(owner)),
            (_, Some(supplier), _) => Some(Holder::Supplier(supplier)),
            (.., None) => None,
            (.., Some(Node::Folder)) if self.remove_emptied_folder(path)? => None,
            (.., Some(Node::Folder)) => Some(Holder::WrongKind(Node::Folder)),
            _ if force => self.back_up(path).map(|()| None)?,
            _ => Some(Holder::Nobody),
        })
    }

    /// Removes a folder of an old version, if all that is in it goes anyway.
    fn remove_emptied_folder(&mut self, folder: &SafePath) -> Result<bool> {
        let goes = |path: &SafePath| {
            [&self.effects, &self.inventory.effects]
                .iter()
                .any(|effects| effects.vacated.contains(path) || effects.emptied.contains(path))
        };
        let is_emptied =
            goes(folder) && self.prefix.descendants(folder)?.iter().all(|(path, _)| goes(path));
        if is_emptied {
            self.remove(folder);
        }
        Ok(is_emptied)
    }

    fn back_up(&mut self, path: &SafePath) -> Result<()> {
        // Hidden, so that neither the shell nor `man` offers it.
        let kept_as = self.rename_beside(path, |name| format!(".{name}.plt-backup"))?;
        let shown = self.prefix.shown(path);
        self.plan.notes.push(Warning::note(format!(
            "'{}' is kept as '{}' until uninstall",
            shown.display(),
            kept_as.file_name()
        )));
        self.plan.backups.push(Backup { path: path.clone(), kept_as });
        Ok(())
    }

    /// Fails if the config conflicts with a collection that is there, and is not the old version's.
    fn check_declared_conflicts(&mut self, coming: &Prepared, force: bool) -> Result<()> {
        let Prepared { receipt, traits, .. } = coming;
        let collects = receipt.places.collects();
        for collection in traits
            .config
            .iter()
            .flat_map(|config| &config.conflicts)
            .filter(|_| receipt.planet_path().is_none())
        {
            let Some(folder) = collects.join(collection).ok().filter(|folder| *folder != collects)
            else {
                continue;
            };
            let key = Key {
                app_dir: &receipt.places.app_dir,
                path: folder.beneath(collects.as_str()).unwrap_or_default(),
            };
            if let Some(holder) = self.inventory.holder(key, self.name) {
                return Err(with_collection(self.prefix, receipt, collection, holder));
            }
            let has_files_there =
                |old: &&Receipt| old.paths().any(|path| path.beneath(folder.as_str()).is_some());
            let was_ours = self.inventory.packages.get(self.name).is_some_and(has_files_there)
                || self.inventory.effects.emptied.contains(&folder);
            if !force && !was_ours && self.inventory.node(self.prefix, &folder)?.is_some() {
                let cause = format!(
                    "it conflicts with the collection '{collection}' in '{}', which belongs to no \
                     package",
                    self.prefix.shown(&folder).display()
                );
                return Err(Error::refused(cause, "move it away, or install over it with --force"));
            }
        }
        Ok(())
    }
}
