//! Moves a staged tree into a folder that may hold things already.

use std::io;
use std::path::Path;

use super::staging::StagingDir;
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::ConfinedDir;
use crate::disk::sys::FileKind;
use crate::flow::{PathId, PathTree};

/// What to do about a file that is already there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnExisting {
    Fail,
    Replace,
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum MergeAction {
    /// A folder that is there already; its contents are decided one by one.
    Descend,
    Move,
    /// Inside a folder that moves.
    MovedWithParent,
    Replace,
    Skip,
}

/// One rename, which can be made in either direction.
#[derive(Clone, Copy)]
enum MergeStep {
    BackUp(PathId),
    MoveIn(PathId),
}

/// The fate of every staged name, by its id.
pub(super) struct MergePlan(Vec<MergeAction>);

impl MergePlan {
    /// Decides everything before anything changes. `cut` is a name that was not staged.
    pub fn build(
        names: &PathTree,
        cut: Option<PathId>,
        look: &mut dyn FnMut(&SafePath) -> io::Result<Option<FileKind>>,
        target: &Path,
        on_existing: OnExisting,
    ) -> Result<Self> {
        let mut fates: Vec<MergeAction> = Vec::new();
        let mut in_the_way = Vec::new();
        for id in names.ids() {
            let parent =
                names.parent(id).map_or(MergeAction::Descend, |parent| fates[parent.index()]);
            if Some(id) == cut || parent != MergeAction::Descend {
                fates.push(if Some(id) == cut {
                    MergeAction::Skip
                } else {
                    MergeAction::MovedWithParent
                });
                continue;
            }
            let path = names.path(id);
            let shown = || target.join(path.as_str());
            let node = look(&path).path_context("look at", shown())?;
            fates.push(match (node, names.is_dir(id), on_existing) {
                (None, ..) => MergeAction::Move,
                (Some(FileKind::Dir), true, _) => MergeAction::Descend,
                (Some(node), true, _) => {
                    return Err(file_type_conflict_error(&shown(), node, FileKind::Dir));
                }
                (Some(_), false, OnExisting::Skip) => MergeAction::Skip,
                (Some(FileKind::Dir), false, _) => {
                    return Err(file_type_conflict_error(&shown(), FileKind::Dir, FileKind::File));
                }
                (Some(_), false, OnExisting::Replace) => MergeAction::Replace,
                (Some(_), false, OnExisting::Fail) => {
                    in_the_way.push(path);
                    MergeAction::Skip
                }
            });
        }
        if in_the_way.is_empty() {
            Ok(Self(fates))
        } else {
            Err(existing_files_error(&in_the_way, target))
        }
    }

    pub fn will_write(&self, id: PathId) -> bool {
        self.0[id.index()] != MergeAction::Skip
    }

    /// The folders of the archive that already exist in the target.
    pub fn existing_dirs(&self, names: &PathTree) -> impl Iterator<Item = PathId> {
        names.ids().filter(|id| self.0[id.index()] == MergeAction::Descend)
    }

    /// The files that are written straight into a folder that already exists.
    pub fn files_in_existing_dirs(&self, names: &PathTree) -> impl Iterator<Item = PathId> {
        names.ids().filter(|&id| {
            !names.is_dir(id)
                && matches!(self.0[id.index()], MergeAction::Move | MergeAction::Replace)
        })
    }

    /// Makes every move, or takes back those that were made.
    pub fn apply(
        &self,
        names: &PathTree,
        staging: &mut StagingDir,
        target: &mut ConfinedDir,
    ) -> Result<()> {
        let steps = names.ids().flat_map(|id| match self.0[id.index()] {
            MergeAction::Move => [None, Some(MergeStep::MoveIn(id))],
            MergeAction::Replace => [Some(MergeStep::BackUp(id)), Some(MergeStep::MoveIn(id))],
            MergeAction::Descend | MergeAction::MovedWithParent | MergeAction::Skip => [None, None],
        });
        let mut done = Vec::new();
        for step in steps.flatten() {
            let (MergeStep::BackUp(id) | MergeStep::MoveIn(id)) = step;
            let path = names.path(id);
            let moved = interrupt::check().and_then(|()| {
                run_step(step, &path, staging, target, false)
                    .path_context("write", staging.target.join(path.as_str()))
            });
            if let Err(fault) = moved {
                return Err(roll_back(&done, names, staging, target, fault));
            }
            done.push(step);
        }
        self.apply_dir_attributes(names, staging, target);
        Ok(())
    }

    /// Gives each new folder its time and its last mode, deepest first. A folder that was there
    /// before stays as it is. The files are in place by now, so a refusal here undoes nothing.
    fn apply_dir_attributes(
        &self,
        names: &PathTree,
        staging: &StagingDir,
        target: &mut ConfinedDir,
    ) {
        if staging.dir_attributes.is_empty() {
            return;
        }
        for id in names.ids().rev() {
            if !names.is_dir(id) || self.0[id.index()] == MergeAction::Descend {
                continue;
            }
            let path = names.path(id);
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
    backwards: bool,
) -> io::Result<()> {
    let (folder, name) = (target.open_dir(&path.parent())?, path.file_name());
    let (other_folder, other_name, inwards) = match step {
        MergeStep::BackUp(id) => {
            (&staging.private_dir, format!("{}-{name:.50}", id.index()), backwards)
        }
        MergeStep::MoveIn(_) => {
            (staging.tree.open_dir(&path.parent())?, name.to_owned(), !backwards)
        }
    };
    if inwards {
        other_folder.rename(other_name, folder, name)
    } else {
        folder.rename(name, other_folder, other_name)
    }
}

fn roll_back(
    done: &[MergeStep],
    names: &PathTree,
    staging: &mut StagingDir,
    target: &mut ConfinedDir,
    fault: Error,
) -> Error {
    let stuck = done.iter().rev().filter(|&&step| {
        let (MergeStep::BackUp(id) | MergeStep::MoveIn(id)) = step;
        run_step(step, &names.path(id), staging, target, true).is_err()
    });
    if stuck.count() == 0 {
        return fault;
    }
    // The private folder may now hold the only copy of someone's file.
    let kept = staging.target.join(staging.cleanup.dir_name.take().unwrap_or_default());
    fault.with_hint(format!(
        "not all could be taken back; any replaced files are in '{}'",
        kept.display()
    ))
}

fn existing_files_error(entries: &[SafePath], target: &Path) -> Error {
    const HINT: &str =
        "replace with --force, keep with --skip-existing, or choose another folder with -C";
    let shown = |entry: &SafePath| target.join(entry.as_str()).display().to_string();
    let error = match entries {
        [only] => Error::refused(format!("'{}' already exists", shown(only)), HINT)
            .with_entry(only.as_str()),
        all => Error::refused(format!("{} files already exist:", all.len()), HINT)
            .with_items(all.iter().map(shown).collect()),
    };
    error.with_library_hint(
        "choose another folder, or leave the existing files out with `Archive::extract_with`",
    )
}

fn file_type_conflict_error(path: &Path, found: FileKind, wanted: FileKind) -> Error {
    let reason = match found {
        FileKind::Symlink => "and nothing is written through a link",
        _ => "and one is never replaced by the other",
    };
    Error::refused(
        format!(
            "'{}' already exists as {found}, but the archive has {wanted} there, {reason}",
            path.display()
        ),
        "move it away, or choose another folder with -C",
    )
    .with_library_hint("move it away, or choose another folder")
}
