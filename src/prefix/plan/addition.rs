//! Plans what an operation adds, and looks for what is in its way on the disk.

use std::collections::{BTreeSet, HashSet};
use std::time::SystemTime;

use super::actions::{Action, PackagePlan};
use super::obstacle::{Cause, Obstacle, Wording};
use super::planner::Planner;
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::Node;
use crate::package::module::ModuleId;
use crate::prefix::stage::Staged;
use crate::prefix::store::Receipt;
use crate::prefix::store::damage::{DamageKind, DamagedFile};
use crate::prefix::store::receipt::Backup;
use crate::prefix::store::root_info::{self, RootInfoState};

/// Adds all of `new`, or fails with what is in its way.
pub(super) fn add(planner: &mut Planner, plan: &mut PackagePlan, new: &Staged) -> Result<()> {
    let moves_folders = !planner.options.names_every_file;
    let mut addition = Addition::new(planner, plan, new);
    addition.check_declared_conflicts()?;
    addition.add_folders(moves_folders)?;
    addition.check_root()?;
    for path in new.receipt.paths() {
        addition.add_file(path, None)?;
    }
    addition.check_hiding_files()?;
    addition.remove_compiled_files_of_backups()?;
    addition.save_leftover_compiled_files()?;
    addition.finish()
}

/// Adds the folders of `new` that are missing, and of its files only the `damaged` ones.
pub(super) fn restore(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    new: &Staged,
    damaged: &[DamagedFile],
) -> Result<()> {
    // A package that was not unpacked has a copy of its installed receipt.
    if new.image.is_none() {
        plan.folders = new.receipt.folders.clone();
        return Ok(());
    }
    let mut addition = Addition::new(planner, plan, new);
    addition.check_declared_conflicts()?;
    addition.add_folders(false)?;
    for file in damaged {
        // A new time could make a stale `.zo` look current, or a current one look stale.
        let modified = match file.kind {
            DamageKind::Mode { modified } => modified,
            DamageKind::Missing | DamageKind::Edited | DamageKind::Reverted => new.time,
        };
        addition.add_file(&file.path, Some(modified))?;
    }
    addition.finish()
}

/// The planning for one staged package.
struct Addition<'d, 'a> {
    planner: &'d mut Planner<'a>,
    plan: &'d mut PackagePlan,
    staged: &'d Staged,
    /// Its folders that do not exist yet, so that nothing can be in the way in them.
    new_folders: HashSet<&'d str>,
    /// Those of them that come whole from the scratch folder.
    moved_folders: HashSet<&'d str>,
    obstacles: Vec<Obstacle<'a>>,
}

impl<'d, 'a> Addition<'d, 'a> {
    fn new(planner: &'d mut Planner<'a>, plan: &'d mut PackagePlan, staged: &'d Staged) -> Self {
        let (new_folders, moved_folders) = Default::default();
        Self { planner, plan, staged, new_folders, moved_folders, obstacles: Vec::new() }
    }

    fn finish(self) -> Result<()> {
        if self.obstacles.is_empty() {
            return Ok(());
        }
        let prefix = &self.planner.prefix;
        let refusal = Wording { prefix: prefix.path(), flags: &prefix.location.flags() }
            .refusal(&self.staged.receipt, &self.obstacles);
        Err(match self.planner.installed.unreadable.keys().next() {
            Some(name) => refusal.with_hint(format!(
                "it may belong to the package {name}, whose receipt cannot be read; restore or \
                 delete that receipt first"
            )),
            None => refusal,
        })
    }

    /// With `moves_folders`, a new folder comes from the scratch folder with all its files.
    fn add_folders(&mut self, moves_folders: bool) -> Result<()> {
        let areas = self.staged.receipt.app_folders.areas();
        // Taking back the move of `share` would take along whatever others have put there since.
        let is_in_area = |folder: &SafePath| {
            areas
                .iter()
                .any(|area| folder.beneath(area.as_str()).is_some_and(|rest| !rest.is_empty()))
        };
        for folder in &self.staged.folders {
            match self.node(folder)? {
                Some(Node::Folder) => {
                    if self.planner.is_package_folder(folder) {
                        self.plan.folders.push(folder.clone());
                    }
                    continue;
                }
                Some(node) => self.obstruct(folder, Cause::WrongKind(node)),
                None => {}
            }
            self.new_folders.insert(folder.as_str());
            self.planner.add_new_folder(folder);
            self.plan.folders.push(folder.clone());
            if moves_folders && is_in_area(folder) {
                self.place(folder, None)?;
                self.moved_folders.insert(folder.as_str());
            } else {
                self.plan.actions.push(Action::MakeFolder(folder.clone()));
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: &SafePath, modified: Option<SystemTime>) -> Result<()> {
        interrupt::check()?;
        match self.node(path)? {
            None => {}
            Some(Node::Folder) => self.obstruct(path, Cause::WrongKind(Node::Folder)),
            Some(_) => self.move_stray_aside(path, Cause::Stray)?,
        }
        self.place(path, modified)
    }

    /// Racket would go on loading a module that `--force` has moved aside, from its `.zo`.
    fn remove_compiled_files_of_backups(&mut self) -> Result<()> {
        let sources = self.plan.backups.iter().map(|backup| backup.path.as_str());
        let modules: HashSet<ModuleId> = sources.map(ModuleId::of_source).collect();
        let folders: BTreeSet<&str> = modules.iter().map(|module| module.folder).collect();
        let (roots, is_moved) =
            (&self.planner.options.compiled_roots, |module: ModuleId| modules.contains(&module));
        let mut compiled = roots.in_folders(self.planner.prefix, folders, &is_moved)?;
        compiled.in_prefix.retain(|file| !self.planner.after.needs_path(&file.path));
        self.planner.remove_compiled(self.plan, compiled);
        Ok(())
    }

    /// A `.zo` that is there before its source would pass for that source's compiled file. It may
    /// be the only copy of a module of the user's, so it is renamed. One in an absolute root of
    /// `PLTCOMPILEDROOTS` is only a cache, and is removed.
    fn save_leftover_compiled_files(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let roots = &self.planner.options.compiled_roots;
        let mut folders = receipt.source_folders();
        folders.retain(|folder| roots.has_absolute() || !self.new_folders.contains(folder));
        let has_source = |module: ModuleId| receipt.has_source(module);
        let compiled = roots.in_folders(self.planner.prefix, folders, &has_source)?;
        self.plan.compiled_elsewhere.extend(compiled.elsewhere);
        for file in compiled.in_prefix {
            if file.path.as_str().ends_with(".zo")
                && !self.planner.after.needs_path(&file.path)
                && self.planner.node(&file.path)?.is_some()
            {
                self.planner.save_aside(
                    self.plan,
                    &file.path,
                    "which was compiled from other code",
                )?;
            }
        }
        Ok(())
    }

    /// A file of no package hides a module if it is that module in the shared root, which Racket
    /// tries first, or if it is `x.rkt` beside the package's `x.ss`.
    fn check_hiding_files(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let Some(root) = receipt.root() else { return Ok(()) };
        let shared = receipt.app_folders.collects();
        let mut also_shared = HashSet::new();
        for collection in receipt.collections().into_iter().filter(|_| root != shared) {
            if self.planner.node(&shared.join(collection)?)?.is_some() {
                also_shared.insert(collection);
            }
        }
        for (path, module) in receipt.modules(self.planner.after.suffixes) {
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
                && !self.planner.after.needs_path(&path)
                && self.planner.node(&path)?.is_some_and(|node| node != Node::Folder)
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
        self.planner.node(path)
    }

    fn obstruct(&mut self, path: &SafePath, cause: Cause<'a>) {
        self.obstacles.push(Obstacle { path: path.clone(), cause });
    }

    /// Brings `path` from the scratch folder, unless its folder brings it.
    fn place(&mut self, path: &SafePath, modified: Option<SystemTime>) -> Result<()> {
        if let Some(image) = &self.staged.image
            && !self.moved_folders.contains(parent(path.as_str()))
        {
            let staged = image.join(path.as_str())?;
            self.plan.actions.push(Action::Place { staged, path: path.clone(), modified });
        }
        Ok(())
    }

    /// While a receipt cannot be read, no file is known to belong to no package.
    fn may_force(&self) -> bool {
        self.planner.options.force && self.planner.installed.unreadable.is_empty()
    }

    fn move_stray_aside(&mut self, path: &SafePath, cause: Cause<'a>) -> Result<()> {
        if !self.may_force() {
            self.obstruct(path, cause);
            return Ok(());
        }
        // Hidden, so that neither the shell nor `man` offers it.
        let kept_as =
            self.planner.rename_beside(self.plan, path, |name| format!(".{name}.plt-backup"))?;
        let full = self.planner.prefix.full(path);
        self.plan.note(format!(
            "'{}' is kept as '{}' until uninstall",
            full.display(),
            kept_as.file_name()
        ));
        self.plan.backups.push(Backup { path: path.clone(), kept_as });
        Ok(())
    }

    /// Fails if the root that the package would get is already a package of someone else's, as in
    /// the `pkgs` folder of a Racket in the prefix. If the package has an info file for that place,
    /// the two files conflict instead.
    fn check_root(&mut self) -> Result<()> {
        let new = &self.staged.receipt;
        let Some(info) = root_info::path_for(new) else { return Ok(()) };
        let old = self.planner.installed.get(new.name.as_str());
        if self.new_folders.contains(parent(info.as_str()))
            || old.is_some_and(|old| old.root() == new.root())
            || !matches!(root_info::state(self.planner.prefix, new)?, RootInfoState::Foreign)
        {
            return Ok(());
        }
        let cause = format!(
            "'{}' already holds a package that plt did not install",
            self.planner.prefix.full(&info.parent()).display()
        );
        let hint = "remove that package, such as with `raco pkg remove`, or use another --prefix";
        Err(Error::refused(cause, hint))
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
            let is_of_package = self.planner.is_package_folder(&folder)
                || self.planner.installed.get(receipt.name.as_str()).is_some_and(has_files_there);
            if !self.may_force() && !is_of_package && self.planner.prefix.node(&folder)?.is_some() {
                let cause = format!(
                    "it conflicts with the collection '{collection}' in '{}', which belongs to no \
                     package",
                    self.planner.prefix.full(&folder).display()
                );
                return Err(Error::refused(cause, "move it away, or install over it with --force"));
            }
        }
        Ok(())
    }
}
