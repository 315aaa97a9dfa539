//! Rolls back the journal (the undo log) of an interrupted run for `recovery`, keeping the files
//! that the user has edited or added since the interruption.
//!
//! The staged receipts record what the run was installing, and [`FileOrigin`] classifies each file
//! against them. A user's file is either left in place or renamed within its directory.

use std::collections::HashMap;
use std::path::Path;

use super::journal::{self, Journal, JournalStep, is_in_transaction_dir};
use crate::base::error::{IoResultExt, Result};
use crate::base::path::{SafePath, parent};
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::sys::FileKind;
use crate::package::is_file_manager_metadata;
use crate::package::module::ModuleId;
use crate::prefix::store::compiled_roots::CompiledRoots;
use crate::prefix::store::prefix_paths::{RECEIPTS_DIR, saved_file_name, unused_sibling_path};
use crate::prefix::store::{ExpectedContent, PathState, Prefix, receipt};

/// The origin of a file at or under a path that the interrupted run installed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum FileOrigin {
    /// The file is safe to remove: it is unmodified, was compiled from a source that the run was
    /// installing, or is a receipt or file manager metadata such as `.DS_Store`.
    Package,
    UserEdited,
    UserAdded,
}

/// The state for rolling back one journal after a crash.
pub(super) struct CrashRollback<'a> {
    prefix: &'a mut Prefix,
    /// The expected contents of each path that the interrupted run was installing.
    staged_contents: HashMap<String, ExpectedContent>,
    compiled_roots: CompiledRoots,
    warn: WarningHandler<'a>,
}

impl<'a> CrashRollback<'a> {
    /// Rolls back the steps of `journal` in reverse order.
    pub fn run(prefix: &'a mut Prefix, journal: &Journal, warn: WarningHandler<'a>) -> Result<()> {
        let staged_contents = read_staged_contents(prefix, journal)?;
        let mut rollback = Self {
            prefix,
            staged_contents,
            compiled_roots: CompiledRoots::from_environment(),
            warn,
        };
        for step in journal.steps.iter().rev() {
            match step {
                JournalStep::Move { from, to } if is_in_transaction_dir(from) => {
                    rollback.roll_back_placement(from, to)?
                }
                JournalStep::Move { from, to } if is_in_transaction_dir(to) => {
                    rollback.roll_back_removal(to, from)?
                }
                _ => step.roll_back(rollback.prefix)?,
            }
        }
        Ok(())
    }

    /// Rolls back the move of `staged`, in the transaction directory, to `path`. Does nothing if
    /// `staged` exists, which means that the move was never applied or is already rolled back.
    ///
    /// If the user's changes prevent moving `path` back, an empty directory is created at `staged`
    /// instead. Without it, a second recovery would roll back the move again, and could remove the
    /// old version that the first one had restored to `path`.
    fn roll_back_placement(&mut self, staged: &SafePath, path: &SafePath) -> Result<()> {
        if self.prefix.file_type(staged)?.is_some() {
            return Ok(());
        }
        let kind = self.prefix.file_type(path)?;
        let mut contents = self.prefix.descendants(path)?;
        contents.extend(kind.map(|kind| (path.clone(), kind == FileKind::Dir)));
        let mut files = Vec::new();
        for (file, _) in contents.iter().filter(|(_, is_dir)| !is_dir) {
            files.push((file, self.classify_file(file)?));
        }
        if kind != Some(FileKind::Dir) {
            self.remove_compiled(path)?;
        }
        self.create_dir_all(&staged.parent())?;
        if kind.is_some() && files.iter().all(|(_, origin)| *origin == FileOrigin::Package) {
            return self
                .prefix
                .rename(path, staged)
                .path_context("roll back", self.prefix.full_path(path));
        }
        for (file, origin) in files {
            match origin {
                FileOrigin::Package => journal::remove_all(self.prefix, file)?,
                FileOrigin::UserEdited => self.save_user_file(file)?,
                FileOrigin::UserAdded => self.warn_about_kept_file(file, ""),
            }
        }
        contents.sort();
        for (dir, _) in contents.iter().rev().filter(|(_, is_dir)| *is_dir) {
            journal::remove_dir_if_empty(self.prefix, dir)?;
        }
        self.create_dir_all(staged)
    }

    fn classify_file(&mut self, file: &SafePath) -> Result<FileOrigin> {
        let is_compiled = ModuleId::from_compiled_path(file.as_str())
            .is_some_and(|module| self.has_source(module));
        Ok(match self.staged_contents.get(file.as_str()) {
            _ if is_compiled
                || is_file_manager_metadata(file.as_str())
                || parent(file.as_str()) == RECEIPTS_DIR =>
            {
                FileOrigin::Package
            }
            Some(content) if self.prefix.check_content(file, content)? == PathState::Ok => {
                FileOrigin::Package
            }
            Some(_) => FileOrigin::UserEdited,
            None => FileOrigin::UserAdded,
        })
    }

    fn has_source(&self, module: ModuleId) -> bool {
        module
            .source_names()
            .any(|name| self.staged_contents.contains_key(&format!("{}/{name}", module.dir)))
    }

    /// Removes the files in the prefix that were compiled from `source`, which Racket might
    /// otherwise load instead of the restored version.
    fn remove_compiled(&mut self, source: &SafePath) -> Result<()> {
        let is_same_module =
            |module: ModuleId| module == ModuleId::from_source_path(source.as_str());
        for file in
            self.compiled_roots.find_in_dir(self.prefix, &source.parent(), &is_same_module)?
        {
            journal::remove_all(self.prefix, &file.path)?;
            if !self.staged_contents.contains_key(file.path.as_str()) {
                journal::remove_dir_if_empty(self.prefix, &file.path.parent())?;
            }
        }
        Ok(())
    }

    /// Restores `path` from `backup`, its location in the transaction directory. Does nothing if
    /// `backup` does not exist. A file that is already at `path` is renamed to `NAME.plt-saved`.
    fn roll_back_removal(&mut self, backup: &SafePath, path: &SafePath) -> Result<()> {
        if self.prefix.file_type(backup)?.is_none() {
            return Ok(());
        }
        self.create_dir_all(&path.parent())?;
        if self.prefix.file_type(path)?.is_some() {
            self.save_user_file(path)?;
        }
        self.prefix.rename(backup, path).path_context("restore", self.prefix.full_path(path))
    }

    /// Creates `dir` and any missing ancestors, which the user may have deleted. A file that blocks
    /// the path is renamed.
    fn create_dir_all(&mut self, dir: &SafePath) -> Result<()> {
        if self.prefix.open_dir(dir).is_ok() {
            return Ok(());
        }
        for ancestor in dir.ancestors().chain([dir.clone()]) {
            match self.prefix.file_type(&ancestor)? {
                Some(FileKind::Dir) => continue,
                Some(_) => self.save_user_file(&ancestor)?,
                None => {}
            }
            JournalStep::CreateDir(ancestor).apply(self.prefix)?;
        }
        Ok(())
    }

    fn save_user_file(&mut self, path: &SafePath) -> Result<()> {
        let saved = unused_sibling_path(path, saved_file_name, |candidate| {
            Ok(self.prefix.file_type(candidate)?.is_none())
        })?;
        self.prefix.rename(path, &saved).path_context("rename", self.prefix.full_path(path))?;
        self.warn_about_kept_file(path, &format!(" as '{}'", saved.file_name()));
        Ok(())
    }

    fn warn_about_kept_file(&self, path: &SafePath, rename_suffix: &str) {
        let full_path = self.prefix.full_path(path);
        (self.warn)(Warning::note(format!(
            "'{}' was modified or added after an interrupted run; keeping it{rename_suffix}",
            full_path.display()
        )));
    }
}

/// Returns the expected contents of the files and symlinks in every receipt that `journal`
/// installs.
fn read_staged_contents(
    prefix: &mut Prefix,
    journal: &Journal,
) -> Result<HashMap<String, ExpectedContent>> {
    let mut staged_contents = HashMap::new();
    for step in &journal.steps {
        let JournalStep::Move { from, to } = step else { continue };
        let name = to
            .strip_dir_prefix(RECEIPTS_DIR)
            .and_then(|file| file.strip_suffix(".json")?.parse().ok());
        let Some(name) = name.filter(|_| is_in_transaction_dir(from)) else { continue };
        let is_staged = prefix.file_type(from)?.is_some();
        let json = prefix.read(if is_staged { from } else { to }, u64::MAX)?.unwrap_or_default();
        // If the receipt is invalid, its files are treated as the user's, so nothing is lost.
        if let Ok(receipt) = receipt::parse(&json, &name, Path::new(to.as_str())) {
            staged_contents
                .extend(receipt.contents().map(|(path, content)| (path.to_string(), content)));
        }
    }
    Ok(staged_contents)
}
