//! Plans the files and directories that an operation adds, and detects conflicts with unowned files
//! on disk (files that no package's receipt lists). This step runs after all packages have planned
//! their removals, so it can reuse the paths that they free.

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

/// Plans the installation of every file in `new`. Fails if existing files conflict with it, unless
/// `--force` can back them up.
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
    addition.clear_leftover_compiled_files()?;
    addition.finish()
}

/// Plans the restoration of the files in `problems` and of any missing directories of `new`.
pub(super) fn repair_package(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    new: &StagedPackage,
    problems: &[FileProblem],
) -> Result<()> {
    // There is no staged copy if an earlier check found the package intact. The staged receipt is
    // then a copy of the installed one.
    if new.staged_dir.is_none() {
        plan.dirs = new.receipt.dirs.clone();
        return Ok(());
    }
    let mut addition = AdditionPlanner::new(planner, plan, new);
    addition.check_declared_conflicts()?;
    addition.add_dirs(false)?;
    for problem in problems {
        // For a repair, `new.mtime` is the time of the original install. A new time could make a
        // stale `.zo` look current, or a current one look stale.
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

/// The state for planning the addition of one staged package.
struct AdditionPlanner<'d, 'a> {
    planner: &'d mut Planner<'a>,
    plan: &'d mut PackagePlan,
    staged: &'d StagedPackage,
    /// The package's directories that do not exist yet, and so cannot contain conflicting files.
    new_dirs: HashSet<&'d str>,
    /// The subset of `new_dirs` that is moved from the transaction directory with its contents.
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

    /// Returns an error that lists the collected conflicts, if there are any.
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
                "the conflicting files may belong to the package {name}, whose receipt cannot be \
                 read; restore or delete that receipt first"
            )),
            None => error,
        })
    }

    /// Plans the creation of missing directories. With `move_whole_dirs`, a new directory is moved
    /// from the transaction directory with all its files, where that is safe.
    fn add_dirs(&mut self, move_whole_dirs: bool) -> Result<()> {
        let managed_dirs = self.staged.receipt.app_dirs.managed_dirs();
        // Only move directories that are reserved for packages, such as those in `collects`.
        // Rolling back a move of `share` would also remove any files that other programs had put
        // there in the meantime.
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

    /// Plans the installation of one file. `modified`, if set, replaces the modification time of
    /// the staged file.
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

    /// Removes the compiled files of the modules that `--force` backed up. Otherwise, Racket would
    /// keep loading those modules from their `.zo` files.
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

    /// Handles existing compiled files that Racket would mistake for those of the new sources.
    ///
    /// An unowned `.zo` in the prefix is renamed, because it may be the only copy of a user's
    /// module. A file under an absolute root of `PLTCOMPILEDROOTS` is only a cache, and is removed.
    fn clear_leftover_compiled_files(&mut self) -> Result<()> {
        let receipt = &self.staged.receipt;
        let roots = &self.planner.options.compiled_roots;
        let mut source_dirs = receipt.dirs_with_files();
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
                    "was compiled from a different source",
                )?;
            }
        }
        Ok(())
    }

    /// Checks for unowned files that Racket would load instead of the package's modules: the same
    /// module in the shared collection root (`share/APP/collects`), which Racket searches first, or
    /// an `x.rkt` next to the package's `x.ss`.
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
            let may_be_shadowed_by_sibling =
                !path.as_str().ends_with(".rkt") && !self.new_dirs.contains(parent(path.as_str()));
            let roots = [
                may_be_shadowed_by_sibling.then_some(&root),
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

    /// Returns the planned file type at `path`, without accessing the disk inside a new directory.
    fn file_type(&mut self, path: &SafePath) -> Result<Option<FileKind>> {
        if self.new_dirs.contains(parent(path.as_str())) {
            return Ok(None);
        }
        self.planner.planned_file_type(path)
    }

    fn add_conflict(&mut self, path: &SafePath, kind: PathConflictKind<'a>) {
        self.conflicts.push(PathConflict { path: path.clone(), kind });
    }

    /// Plans the move of `path` from the transaction directory, unless it moves with its parent.
    fn move_into_place(&mut self, path: &SafePath, modified: Option<SystemTime>) -> Result<()> {
        if let Some(staged_dir) = &self.staged.staged_dir
            && !self.moved_dirs.contains(parent(path.as_str()))
        {
            let staged = staged_dir.join(path.as_str())?;
            self.plan.actions.push(Action::MoveIntoPlace { staged, path: path.clone(), modified });
        }
        Ok(())
    }

    /// Returns `true` if `--force` applies. It is ignored while any receipt is unreadable, because
    /// a file that appears unowned might belong to that package.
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
        // Use a hidden name, so that shell completion and `man` do not list the backup.
        let kept_as = self
            .planner
            .rename_to_unused_name(self.plan, path, |name| format!(".{name}.plt-backup"))?;
        let full_path = self.planner.prefix.full_path(path);
        self.plan.add_note(format!(
            "backing up '{}' as '{}' until the package is uninstalled",
            full_path.display(),
            kept_as.file_name()
        ));
        self.plan.backups.push(Backup { path: path.clone(), kept_as });
        Ok(())
    }

    /// Fails if the package's dedicated collection root (`share/APP/pkgs/NAME`) has an `info.rkt`
    /// that plt did not generate. This is a sign of a package that plt did not install, for example
    /// in the `pkgs` directory of a Racket installation in the prefix.
    ///
    /// The check is skipped if the installed version already uses that root. It is also skipped if
    /// the new package has its own `info.rkt` there, which causes an ordinary file conflict.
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
            "'{}' already contains a package that plt did not install",
            self.planner.prefix.full_path(&info_path.parent()).display()
        );
        let hint =
            "remove that package, for example with `raco pkg remove`, or use another --prefix";
        Err(Error::refused(message, hint))
    }

    /// Fails if the archive declares a conflict with a collection that exists in the shared root
    /// and that no package owns, unless `--force` applies.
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
                    "this package conflicts with the collection '{collection}' in '{}', which no \
                     package owns",
                    self.planner.prefix.full_path(&dir).display()
                );
                return Err(Error::refused(
                    message,
                    "the directory might just be left over from an earlier install; move it \
                     elsewhere, or install over it with --force",
                ));
            }
        }
        Ok(())
    }
}
