//! Plans what an operation adds, and looks for what is in its way on the disk.

use std::collections::{BTreeSet, HashSet};
use std::time::SystemTime;

use super::actions::{Action, PackagePlan};
use super::conflict_message::{ConflictFormatter, PathConflict, PathConflictKind};
use super::planner::Planner;
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::FileKind;
use crate::package::module::ModuleId;
use crate::prefix::stage::StagedPackage;
use crate::prefix::store::Receipt;
use crate::prefix::store::integrity::{FileProblem, FileProblemKind};
use crate::prefix::store::receipt::Backup;
use crate::prefix::store::root_info::{self, RootInfoState};

/// Adds all of `new`, or fails with what is in its way.
pub(super) fn add_package(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    new: &StagedPackage,
) -> Result<()> {
    let move_whole_dirs = !planner.options.lists_every_file;
    let mut addition = AdditionPlanner::new(planner, plan, new);
    addition.check_declared_conflicts()?;
    addition.add_dirs(move_whole_dirs)?;
    addition.check_root_is_available()?;
    for path in new.receipt.paths() {
        addition.add_file(path, None)?;
    }
    addition.check_shadowing_files()?;
    addition.remove_compiled_files_of_backups()?;
    addition.save_leftover_compiled_files()?;
    addition.finish()
}

/// Adds the folders of `new` that are missing, and of its files only the `damaged` ones.
pub(super) fn repair_package(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    new: &StagedPackage,
    problems: &[FileProblem],
) -> Result<()> {
    // A package that was not unpacked has a copy of its installed receipt.
    if new.staged_dir.is_none() {
        plan.dirs = new.receipt.folders.clone();
        return Ok(());
    }
    let mut addition = AdditionPlanner::new(planner, plan, new);
    addition.check_declared_conflicts()?;
    addition.add_dirs(false)?;
    for problem in problems {
        // A new time could make a stale `.zo` look current, or a current one look stale.
        let modified = match problem.kind {
            FileProblemKind::WrongMode { modified } => modified,
            FileProblemKind::Missing
            | FileProblemKind::Edited
            | FileProblemKind::RevertedAfterCompile => new.mtime,
        };
        addition.add_file(&problem.path, Some(modified))?;
    }
    addition.finish()
}

/// The planning for one staged package.
struct AdditionPlanner<'d, 'a> {
    planner: &'d mut Planner<'a>,
    plan: &'d mut PackagePlan,
    staged: &'d StagedPackage,
    /// Its folders that do not exist yet, so that nothing can be in the way in them.
    new_dirs: HashSet<&'d str>,
    /// Those of them that come whole from the scratch folder.
    moved_dirs: HashSet<&'d str>,
    conflicts: Vec<PathConflict<'a>>,
}

impl<'d, 'a> AdditionPlanner<'d, 'a> {
    fn new(
        planner: &'d mut Planner<'a>,
        plan: &'d mut PackagePlan,
        staged: &'d StagedPackage,
    ) -> Self {
        let (new_dirs, moved_dirs) = Default::default();
        Self { planner, plan, staged, new_dirs, moved_dirs, conflicts: Vec::new() }
    }

    fn finish(self) -> Result<()> {
        if self.conflicts.is_empty() {
            return Ok(());
        }
        let prefix = &self.planner.prefix;
        let error =
            ConflictFormatter { prefix: prefix.path(), prefix_flags: &prefix.location.cli_flags() }
                .conflict_error(&self.staged.receipt, &self.conflicts);
        Err(match self.planner.installed.unreadable.keys().next() {
            Some(name) => error.with_hint(format!(
                "it may belong to the package {name}, whose receipt cannot be read; restore or \
                 delete that receipt first"
            )),
            None => error,
        })
    }

    /// With `moves_folders`, a new folder comes from the scratch folder with all its files.
    fn add_dirs(&mut self, move_whole_dirs: bool) -> Result<()> {
        let managed_dirs = self.staged.receipt.app_dirs.managed_dirs();
        // Taking back the move of `share` would take along whatever others have put there since.
        let is_in_managed_dir = |dir: &SafePath| {
            managed_dirs.iter().any(|managed| {
                dir.strip_dir_prefix(managed.as_str()).is_some_and(|relative| !relative.is_empty())
            })
        };
        for dir in &self.staged.dirs {
            match self.file_type(dir)? {
                Some(FileKind::Dir) => {
                    if self.planner.is_package_dir(dir) {
                        self.plan.dirs.push(dir.clone());
                    }
                    continue;
                }
                Some(kind) => self.add_conflict(dir, PathConflictKind::WrongFileType(kind)),
                None => {}
            }
            self.new_dirs.insert(dir.as_str());
            self.planner.add_new_dir(dir);
            self.plan.dirs.push(dir.clone());
            if move_whole_dirs && is_in_managed_dir(dir) {
                self.move_into_place(dir, None)?;
                self.moved_dirs.insert(dir.as_str());
            } else {
                self.plan.actions.push(Action::CreateDir(dir.clone()));
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: &SafePath, modified: Option<SystemTime>) -> Result<()> {
        interrupt::check()?;
        match self.file_type(path)? {
            None => {}
            Some(FileKind::Dir) => {
                self.add_conflict(path, PathConflictKind::WrongFileType(FileKind::Dir))
            }
            Some(_) => self.back_up_or_add_conflict(path, PathConflictKind::UnownedFile)?,
        }
        self.move_into_place(path, modified)
    }

    /// Racket would go on loading a module that `--force` has moved aside, from its `.zo`.
    fn remove_compiled_files_of_backups(&mut self) -> Result<()> {
        let sources = self.plan.backups.iter().map(|backup| backup.path.as_str());
        let modules: HashSet<ModuleId> = sources.map(ModuleId::from_source_path).collect();
        let source_dirs: BTreeSet<&str> = modules.iter().map(|module| module.dir).collect();
        let (roots, is_backed_up) =
            (&self.planner.options.compiled_roots, |module: ModuleId| modules.contains(&module));
        let mut compiled = roots.find_in_dirs(self.planner.prefix, source_dirs, &is_backed_up)?;
        compiled.in_prefix.retain(|file| !self.planner.final_owners.uses_path(&file.path));
        self.planner.remove_compiled(self.plan, compiled);
        Ok(())
    }

    /// A `.zo` that is there before its source would pass for that source's compiled file. It may
    /// be the only copy of a module of the user's, so it is renamed. One in an absolute root of
    /// `PLTCOMPILEDROOTS` is only a cache, and is removed.
    fn save_leftover_compiled_files(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let roots = &self.planner.options.compiled_roots;
        let mut source_dirs = receipt.source_dirs();
        source_dirs.retain(|dir| roots.has_absolute() || !self.new_dirs.contains(dir));
        let has_source = |module: ModuleId| receipt.has_source(module);
        let compiled = roots.find_in_dirs(self.planner.prefix, source_dirs, &has_source)?;
        self.plan.compiled_outside_prefix.extend(compiled.outside_prefix);
        for file in compiled.in_prefix {
            if file.path.as_str().ends_with(".zo")
                && !self.planner.final_owners.uses_path(&file.path)
                && self.planner.planned_file_type(&file.path)?.is_some()
            {
                self.planner.save_user_file(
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
    fn check_shadowing_files(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let Some(root) = receipt.root() else { return Ok(()) };
        let shared_root = receipt.app_dirs.collects();
        let mut shared_collections = HashSet::new();
        for collection in receipt.collections().into_iter().filter(|_| root != shared_root) {
            if self.planner.planned_file_type(&shared_root.join(collection)?)?.is_some() {
                shared_collections.insert(collection);
            }
        }
        for (path, module) in receipt.modules(self.planner.final_owners.module_suffixes) {
            let cannot_be_shadowed_in_root =
                path.as_str().ends_with(".rkt") || self.new_dirs.contains(parent(path.as_str()));
            let roots = [
                (!cannot_be_shadowed_in_root).then_some(&root),
                shared_collections.contains(module.collection()).then_some(&shared_root),
            ];
            for root in roots.into_iter().flatten() {
                self.check_shadowing_in_dir(&root.join(module.dir)?, module)?;
            }
        }
        Ok(())
    }

    fn check_shadowing_in_dir(&mut self, dir: &SafePath, module: ModuleId) -> Result<()> {
        for name in module.source_names() {
            let path = dir.join(&name)?;
            let is_reported = self.conflicts.last().is_some_and(|last| last.path == path);
            if !is_reported
                && !self.planner.final_owners.uses_path(&path)
                && self.planner.planned_file_type(&path)?.is_some_and(|kind| kind != FileKind::Dir)
            {
                self.back_up_or_add_conflict(&path, PathConflictKind::ShadowingFile)?;
            }
        }
        Ok(())
    }

    fn file_type(&mut self, path: &SafePath) -> Result<Option<FileKind>> {
        if self.new_dirs.contains(parent(path.as_str())) {
            return Ok(None);
        }
        self.planner.planned_file_type(path)
    }

    fn add_conflict(&mut self, path: &SafePath, kind: PathConflictKind<'a>) {
        self.conflicts.push(PathConflict { path: path.clone(), kind });
    }

    /// Brings `path` from the scratch folder, unless its folder brings it.
    fn move_into_place(&mut self, path: &SafePath, modified: Option<SystemTime>) -> Result<()> {
        if let Some(staged_dir) = &self.staged.staged_dir
            && !self.moved_dirs.contains(parent(path.as_str()))
        {
            let staged = staged_dir.join(path.as_str())?;
            self.plan.actions.push(Action::MoveIntoPlace { staged, path: path.clone(), modified });
        }
        Ok(())
    }

    /// While a receipt cannot be read, no file is known to belong to no package.
    fn can_force(&self) -> bool {
        self.planner.options.force && self.planner.installed.unreadable.is_empty()
    }

    fn back_up_or_add_conflict(
        &mut self,
        path: &SafePath,
        kind: PathConflictKind<'a>,
    ) -> Result<()> {
        if !self.can_force() {
            self.add_conflict(path, kind);
            return Ok(());
        }
        // Hidden, so that neither the shell nor `man` offers it.
        let kept_as = self
            .planner
            .rename_to_unused_name(self.plan, path, |name| format!(".{name}.plt-backup"))?;
        let full_path = self.planner.prefix.full_path(path);
        self.plan.add_note(format!(
            "'{}' is kept as '{}' until uninstall",
            full_path.display(),
            kept_as.file_name()
        ));
        self.plan.backups.push(Backup { path: path.clone(), kept_as });
        Ok(())
    }

    /// Fails if the root that the package would get is already a package of someone else's, as in
    /// the `pkgs` folder of a Racket in the prefix. If the package has an info file for that place,
    /// the two files conflict instead.
    fn check_root_is_available(&mut self) -> Result<()> {
        let new = &self.staged.receipt;
        let Some(info_path) = root_info::generated_path(new) else { return Ok(()) };
        let old = self.planner.installed.get(new.name.as_str());
        if self.new_dirs.contains(parent(info_path.as_str()))
            || old.is_some_and(|old| old.root() == new.root())
            || !matches!(root_info::read_state(self.planner.prefix, new)?, RootInfoState::Foreign)
        {
            return Ok(());
        }
        let message = format!(
            "'{}' already holds a package that plt did not install",
            self.planner.prefix.full_path(&info_path.parent()).display()
        );
        let hint = "remove that package, such as with `raco pkg remove`, or use another --prefix";
        Err(Error::refused(message, hint))
    }

    /// Fails if the config conflicts with a collection that is there and is no package's.
    fn check_declared_conflicts(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let collects = receipt.app_dirs.collects();
        for collection in &self.staged.conflicts {
            let Some(dir) = collects.join(collection).ok().filter(|dir| *dir != collects) else {
                continue;
            };
            let has_files_in_dir = |old: &Receipt| {
                old.paths().any(|path| path.strip_dir_prefix(dir.as_str()).is_some())
            };
            let is_owned = self.planner.is_package_dir(&dir)
                || self.planner.installed.get(receipt.name.as_str()).is_some_and(has_files_in_dir);
            if !self.can_force() && !is_owned && self.planner.prefix.file_type(&dir)?.is_some() {
                let message = format!(
                    "it conflicts with the collection '{collection}' in '{}', which belongs to no \
                     package",
                    self.planner.prefix.full_path(&dir).display()
                );
                return Err(Error::refused(
                    message,
                    "move it away, or install over it with --force",
                ));
            }
        }
        Ok(())
    }
}
