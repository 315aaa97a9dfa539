//! Plans putting a staged package in place, and looks for what is in its way on the disk.

use std::collections::HashSet;

use super::draft::{Action, Draft};
use super::obstacle::{Cause, Obstacle, Wording};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::Node;
use crate::package::module::ModuleId;
use crate::prefix::stage::Staged;
use crate::prefix::store::Receipt;
use crate::prefix::store::receipt::Backup;

/// Adds the actions for the request with the number `index`, or says what stops it.
pub(super) fn plan(draft: &mut Draft, index: usize, staged: &Staged) -> Result<()> {
    let Some(image) = &staged.image else {
        draft.packages[index].folders = staged.receipt.folders.clone();
        return Ok(());
    };
    let mut addition = Addition {
        draft,
        index,
        staged,
        image,
        new_folders: HashSet::new(),
        moved_folders: HashSet::new(),
        obstacles: Vec::new(),
    };
    addition.check_declared_conflicts()?;
    addition.add_folders()?;
    addition.add_files()?;
    addition.check_hiding_files()?;
    if addition.obstacles.is_empty() {
        return Ok(());
    }
    let prefix = &addition.draft.prefix;
    let refusal = Wording { prefix: prefix.path(), flags: &prefix.location.flags() }
        .refusal(&staged.receipt, &addition.obstacles);
    Err(match addition.draft.installed.unreadable.keys().next() {
        Some(name) => refusal.with_hint(format!(
            "it may belong to the package {name}, whose receipt cannot be read; restore or delete \
             that receipt first"
        )),
        None => refusal,
    })
}

/// The planning for one staged package.
struct Addition<'d, 'a> {
    draft: &'d mut Draft<'a>,
    index: usize,
    staged: &'d Staged,
    image: &'d SafePath,
    /// Its folders that do not exist yet, so that nothing can be in the way in them.
    new_folders: HashSet<&'d str>,
    /// Those of them that come whole from the scratch folder.
    moved_folders: HashSet<&'d str>,
    obstacles: Vec<Obstacle<'a>>,
}

impl<'a> Addition<'_, 'a> {
    fn add_folders(&mut self) -> Result<()> {
        let areas = self.staged.receipt.app_folders.areas();
        // A mend places only some of the files of a folder, each with its old time.
        let moves_folders = !self.draft.options.names_every_file
            && self.draft.packages[self.index].kept_time.is_none();
        // Taking back the move of `share` would take along whatever others have put there since.
        let is_in_area = |folder: &SafePath| {
            areas
                .iter()
                .any(|area| folder.beneath(area.as_str()).is_some_and(|rest| !rest.is_empty()))
        };
        for folder in &self.staged.folders {
            match self.node(folder)? {
                Some(Node::Folder) => {
                    if self.draft.package_folders.contains(folder)
                        || self.draft.made_folders.contains(folder)
                    {
                        self.draft.packages[self.index].folders.push(folder.clone());
                    }
                    continue;
                }
                Some(node) => self.obstruct(folder, Cause::WrongKind(node)),
                None => {}
            }
            self.new_folders.insert(folder.as_str());
            self.draft.made_folders.insert(folder);
            self.draft.packages[self.index].folders.push(folder.clone());
            if moves_folders && is_in_area(folder) {
                self.place(folder)?;
                self.moved_folders.insert(folder.as_str());
            } else {
                self.draft.act(self.index, Action::MakeFolder(folder.clone()));
            }
        }
        Ok(())
    }

    fn add_files(&mut self) -> Result<()> {
        for path in self.staged.receipt.paths() {
            interrupt::check()?;
            if self.draft.untouched.contains(path) {
                continue;
            }
            match self.node(path)? {
                None => {}
                Some(Node::Folder) if self.draft.prune.contains(path) => {
                    self.draft.act(self.index, Action::Remove(path.clone()))
                }
                Some(Node::Folder) => self.obstruct(path, Cause::WrongKind(Node::Folder)),
                Some(_) => self.move_stray_aside(path, Cause::Stray)?,
            }
            self.place(path)?;
        }
        Ok(())
    }

    /// A file of no package hides a module if it is that module in the shared root, which Racket
    /// tries first, or if it is `x.rkt` beside the package's `x.ss`.
    fn check_hiding_files(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let (Some(root), None) = (receipt.root(), self.draft.packages[self.index].kept_time) else {
            return Ok(());
        };
        let shared = receipt.app_folders.collects();
        let mut also_shared = HashSet::new();
        for collection in receipt.collections().into_iter().filter(|_| root != shared) {
            if self.draft.node(&shared.join(collection)?)?.is_some() {
                also_shared.insert(collection);
            }
        }
        for (path, module) in receipt.modules(self.draft.after.suffixes) {
            let is_first_choice =
                path.as_str().ends_with(".rkt") || self.new_folders.contains(parent(path.as_str()));
            let roots = [
                (!is_first_choice).then_some(&root),
                also_shared.contains(module.collection()).then_some(&shared),
            ];
            for root in roots.into_iter().flatten() {
                self.check_sources_in(&root.join(module.folder)?, module)?;
            }
        }
        Ok(())
    }

    fn check_sources_in(&mut self, folder: &SafePath, module: ModuleId) -> Result<()> {
        for name in module.source_names() {
            let path = folder.join(&name)?;
            let is_named = self.obstacles.last().is_some_and(|last| last.path == path);
            if !is_named
                && !self.draft.after.needs_path(&path)
                && self.draft.node(&path)?.is_some_and(|node| node != Node::Folder)
            {
                self.move_stray_aside(&path, Cause::Hiding)?;
            }
        }
        Ok(())
    }

    fn node(&mut self, path: &SafePath) -> Result<Option<Node>> {
        if self.new_folders.contains(parent(path.as_str())) {
            return Ok(None);
        }
        self.draft.node(path)
    }

    fn obstruct(&mut self, path: &SafePath, cause: Cause<'a>) {
        self.obstacles.push(Obstacle { path: path.clone(), cause });
    }

    /// Brings `path` from the scratch folder, unless its folder brings it.
    fn place(&mut self, path: &SafePath) -> Result<()> {
        if !self.moved_folders.contains(parent(path.as_str())) {
            let staged = self.image.join(path.as_str())?;
            self.draft.act(self.index, Action::Place { staged, path: path.clone() });
        }
        Ok(())
    }

    /// While a receipt cannot be read, no file is known to belong to no package.
    fn may_force(&self) -> bool {
        self.draft.options.force && self.draft.installed.unreadable.is_empty()
    }

    fn move_stray_aside(&mut self, path: &SafePath, cause: Cause<'a>) -> Result<()> {
        if !self.may_force() {
            self.obstruct(path, cause);
            return Ok(());
        }
        // Hidden, so that neither the shell nor `man` offers it.
        let kept_as =
            self.draft.rename_beside(self.index, path, |name| format!(".{name}.plt-backup"))?;
        let full = self.draft.prefix.full(path);
        self.draft.note(
            self.index,
            format!("'{}' is kept as '{}' until uninstall", full.display(), kept_as.file_name()),
        );
        self.draft.packages[self.index].backups.push(Backup { path: path.clone(), kept_as });
        Ok(())
    }

    /// Fails if the config conflicts with a collection that is there and is no package's.
    fn check_declared_conflicts(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let collects = receipt.app_folders.collects();
        for collection in &self.staged.conflicts {
            let Some(folder) = collects.join(collection).ok().filter(|folder| *folder != collects)
            else {
                continue;
            };
            let has_files_there =
                |old: &Receipt| old.paths().any(|path| path.beneath(folder.as_str()).is_some());
            let is_of_package = self.draft.package_folders.contains(&folder)
                || self.draft.installed.get(receipt.name.as_str()).is_some_and(has_files_there);
            if !self.may_force() && !is_of_package && self.draft.prefix.node(&folder)?.is_some() {
                let cause = format!(
                    "it conflicts with the collection '{collection}' in '{}', which belongs to no \
                     package",
                    self.draft.prefix.full(&folder).display()
                );
                return Err(Error::refused(cause, "move it away, or install over it with --force"));
            }
        }
        Ok(())
    }
}
