//! Merges the staged files into the target directory, which may already contain files.
//!
//! [`MergePlan::build`] checks for conflicts before any file is moved. [`MergePlan::apply`] then
//! renames the files into place, and rolls back if a rename fails.

use std::io;
use std::path::Path;

use super::staging::StagingDir;
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::ConfinedDir;
use crate::disk::sys::FileKind;
use crate::flow::{PathId, PathTree};

/// The action to take when a file already exists in the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnExisting {
    Fail,
    Replace,
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum MergeAction {
    /// The directory exists in the target, so each of its children has its own action.
    Descend,
    /// The path does not exist in the target, so it is renamed into place.
    Move,
    /// The path is inside a directory that is renamed as a unit.
    MovedWithParent,
    Replace,
    Skip,
}

/// A single rename, which can be reversed for a rollback.
#[derive(Clone, Copy)]
enum MergeStep {
    /// Moves an existing file from the target to the staging directory.
    BackUp(PathId),
    /// Moves a staged file or directory into the target.
    MoveIn(PathId),
}

/// The action for each staged path, indexed by [`PathId`].
pub(super) struct MergePlan(Vec<MergeAction>);

impl MergePlan {
    /// Chooses an action for each path without modifying the target.
    ///
    /// Fails if the archive has a directory where the target has anything else. Where the archive
    /// has a file, `Fail` rejects any existing path, and `Replace` rejects only a directory.
    ///
    /// `truncated_file` is the incomplete last file of a `--salvage` run. It is in `path_tree` but
    /// was not staged, so it is skipped. `file_kind_at` returns the type of the existing file at a
    /// path in the target, if there is one.
    pub fn build(
        path_tree: &PathTree,
        truncated_file: Option<PathId>,
        file_kind_at: &mut dyn FnMut(&SafePath) -> io::Result<Option<FileKind>>,
        target: &Path,
        on_existing: OnExisting,
    ) -> Result<Self> {
        let mut actions: Vec<MergeAction> = Vec::new();
        let mut conflicts = Vec::new();
        for id in path_tree.ids() {
            if Some(id) == truncated_file {
                actions.push(MergeAction::Skip);
                continue;
            }
            let parent_action =
                path_tree.parent(id).map_or(MergeAction::Descend, |parent| actions[parent.index()]);
            if parent_action != MergeAction::Descend {
                actions.push(MergeAction::MovedWithParent);
                continue;
            }
            let path = path_tree.path(id);
            let full_path = || target.join(path.as_str());
            let kind = file_kind_at(&path).path_context("inspect", full_path())?;
            actions.push(match (kind, path_tree.is_dir(id), on_existing) {
                (None, ..) => MergeAction::Move,
                (Some(FileKind::Dir), true, _) => MergeAction::Descend,
                (Some(kind), true, _) => {
                    return Err(file_type_conflict_error(&full_path(), kind, FileKind::Dir));
                }
                (Some(_), false, OnExisting::Skip) => MergeAction::Skip,
                (Some(FileKind::Dir), false, _) => {
                    return Err(file_type_conflict_error(
                        &full_path(),
                        FileKind::Dir,
                        FileKind::File,
                    ));
                }
                (Some(_), false, OnExisting::Replace) => MergeAction::Replace,
                (Some(_), false, OnExisting::Fail) => {
                    conflicts.push(path);
                    MergeAction::Skip
                }
            });
        }
        if conflicts.is_empty() {
            Ok(Self(actions))
        } else {
            Err(existing_files_error(&conflicts, target))
        }
    }

    /// Returns `true` unless the path is skipped. This includes a directory that already exists.
    pub fn will_write(&self, id: PathId) -> bool {
        self.0[id.index()] != MergeAction::Skip
    }

    /// Returns the archive's directories that already exist in the target.
    pub fn existing_dirs(&self, path_tree: &PathTree) -> impl Iterator<Item = PathId> {
        path_tree.ids().filter(|id| self.0[id.index()] == MergeAction::Descend)
    }

    /// Returns the files that will be written directly into an existing directory.
    pub fn files_in_existing_dirs(&self, path_tree: &PathTree) -> impl Iterator<Item = PathId> {
        path_tree.ids().filter(|&id| {
            !path_tree.is_dir(id)
                && matches!(self.0[id.index()], MergeAction::Move | MergeAction::Replace)
        })
    }

    /// Performs all the renames. If one fails or the user interrupts, tries to roll back the
    /// earlier ones.
    pub fn apply(
        &self,
        path_tree: &PathTree,
        staging: &mut StagingDir,
        target: &mut ConfinedDir,
    ) -> Result<()> {
        let steps = path_tree.ids().flat_map(|id| match self.0[id.index()] {
            MergeAction::Move => [None, Some(MergeStep::MoveIn(id))],
            MergeAction::Replace => [Some(MergeStep::BackUp(id)), Some(MergeStep::MoveIn(id))],
            MergeAction::Descend | MergeAction::MovedWithParent | MergeAction::Skip => [None, None],
        });
        let mut completed_steps = Vec::new();
        for step in steps.flatten() {
            let (MergeStep::BackUp(id) | MergeStep::MoveIn(id)) = step;
            let path = path_tree.path(id);
            let result = interrupt::check().and_then(|()| {
                run_step(step, &path, staging, target, false)
                    .path_context("write", staging.target.join(path.as_str()))
            });
            if let Err(error) = result {
                return Err(roll_back(&completed_steps, path_tree, staging, target, error));
            }
            completed_steps.push(step);
        }
        self.apply_dir_attributes(path_tree, staging, target);
        Ok(())
    }

    /// Sets the modification time and final mode of each new directory, children before parents.
    /// Existing directories are not changed. Errors are ignored, because the files are in place.
    fn apply_dir_attributes(
        &self,
        path_tree: &PathTree,
        staging: &StagingDir,
        target: &mut ConfinedDir,
    ) {
        if staging.dir_attributes.is_empty() {
            return;
        }
        for id in path_tree.ids().rev() {
            if !path_tree.is_dir(id) || self.0[id.index()] == MergeAction::Descend {
                continue;
            }
            let path = path_tree.path(id);
            let (Some(attributes), Ok(parent)) =
                (staging.dir_attributes.get(&path), target.open_parent(&path))
            else {
                continue;
            };
            if let Some(time) = attributes.modification_time() {
                let _ = parent.set_modified(path.file_name(), time);
            }
            if let Some(mode) = attributes.mode.filter(|mode| mode & 0o700 != 0o700) {
                let _ = parent.restrict_mode(path.file_name(), mode);
            }
        }
    }
}

fn run_step(
    step: MergeStep,
    path: &SafePath,
    staging: &mut StagingDir,
    target: &mut ConfinedDir,
    is_rollback: bool,
) -> io::Result<()> {
    let (target_dir, name) = (target.open_dir(&path.parent())?, path.file_name());
    let (staging_dir, staging_name, is_into_target) = match step {
        MergeStep::BackUp(id) => {
            (&staging.private_dir, format!("{}-{name:.50}", id.index()), is_rollback)
        }
        MergeStep::MoveIn(_) => {
            (staging.tree.open_dir(&path.parent())?, name.to_owned(), !is_rollback)
        }
    };
    if is_into_target {
        staging_dir.rename(staging_name, target_dir, name)
    } else {
        target_dir.rename(name, staging_dir, staging_name)
    }
}

/// Reverses `completed_steps` and returns `error`. If a step cannot be reversed, keeps the staging
/// directory and adds its path to the error as a hint.
fn roll_back(
    completed_steps: &[MergeStep],
    path_tree: &PathTree,
    staging: &mut StagingDir,
    target: &mut ConfinedDir,
    error: Error,
) -> Error {
    let failed_steps = completed_steps.iter().rev().filter(|&&step| {
        let (MergeStep::BackUp(id) | MergeStep::MoveIn(id)) = step;
        run_step(step, &path_tree.path(id), staging, target, true).is_err()
    });
    if failed_steps.count() == 0 {
        return error;
    }
    // Keep the staging directory, because it may contain the only copy of a replaced file.
    let backup_dir = staging.target.join(staging.cleanup.dir_name.take().unwrap_or_default());
    error.with_hint(format!(
        "the rollback was incomplete; any replaced files are in '{}'",
        backup_dir.display()
    ))
}

fn existing_files_error(paths: &[SafePath], target: &Path) -> Error {
    const HINT: &str =
        "overwrite with --force, keep with --skip-existing, or choose another directory with -C";
    let full_path = |path: &SafePath| target.join(path.as_str()).display().to_string();
    let error = match paths {
        [only] => Error::refused(format!("'{}' already exists", full_path(only)), HINT)
            .with_entry(only.as_str()),
        paths => Error::refused(format!("{} files already exist:", paths.len()), HINT)
            .with_items(paths.iter().map(full_path).collect()),
    };
    error.with_library_hint(
        "choose another directory, or skip the existing files with `Archive::extract_with`",
    )
}

fn file_type_conflict_error(path: &Path, existing_kind: FileKind, entry_kind: FileKind) -> Error {
    let reason = match existing_kind {
        FileKind::Symlink => "and plt never writes through a symbolic link",
        _ => "and plt never replaces one with the other",
    };
    Error::refused(
        format!(
            "'{}' already exists as {existing_kind}, but the archive has {entry_kind} there, \
             {reason}",
            path.display()
        ),
        "move or rename the existing path, or choose another directory with -C",
    )
    .with_library_hint("move or rename the existing path, or choose another directory")
}
