//! Moves a staged tree into a folder that may hold things already.

use std::io;
use std::path::Path;

use super::staging::Staging;
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::Beneath;
use crate::disk::sys::Node;
use crate::flow::{NameId, Names};

/// What to do about a file that is already there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OnExisting {
    Stop,
    Replace,
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    /// A folder that is there already; its contents are decided one by one.
    Enter,
    Move,
    /// Inside a folder that moves.
    Carried,
    Replace,
    Skip,
}

/// One rename, which can be made in either direction.
#[derive(Clone, Copy)]
enum Step {
    SetAside(NameId),
    MoveIn(NameId),
}

/// The fate of every staged name, by its id.
pub(super) struct Merge(Vec<Fate>);

impl Merge {
    /// Decides everything before anything changes. `cut` is a name that was not staged.
    pub fn plan(
        names: &Names,
        cut: Option<NameId>,
        look: &mut dyn FnMut(&SafePath) -> io::Result<Option<Node>>,
        target: &Path,
        on_existing: OnExisting,
    ) -> Result<Self> {
        let mut fates: Vec<Fate> = Vec::new();
        let mut in_the_way = Vec::new();
        for id in names.ids() {
            let parent = names.parent(id).map_or(Fate::Enter, |parent| fates[parent.index()]);
            if Some(id) == cut || parent != Fate::Enter {
                fates.push(if Some(id) == cut { Fate::Skip } else { Fate::Carried });
                continue;
            }
            let path = names.path(id);
            let shown = || target.join(path.as_str());
            let node = look(&path).or_cannot("look at", shown())?;
            fates.push(match (node, names.is_folder(id), on_existing) {
                (None, ..) => Fate::Move,
                (Some(Node::Folder), true, _) => Fate::Enter,
                (Some(node), true, _) => return Err(wrong_kind(&shown(), node, Node::Folder)),
                (Some(_), false, OnExisting::Skip) => Fate::Skip,
                (Some(Node::Folder), false, _) => {
                    return Err(wrong_kind(&shown(), Node::Folder, Node::File));
                }
                (Some(_), false, OnExisting::Replace) => Fate::Replace,
                (Some(_), false, OnExisting::Stop) => {
                    in_the_way.push(path);
                    Fate::Skip
                }
            });
        }
        if in_the_way.is_empty() {
            Ok(Self(fates))
        } else {
            Err(existing_files_error(&in_the_way, target))
        }
    }

    pub fn writes(&self, id: NameId) -> bool {
        self.0[id.index()] != Fate::Skip
    }

    /// The folders of the archive that already exist in the target.
    pub fn existing_folders(&self, names: &Names) -> impl Iterator<Item = NameId> {
        names.ids().filter(|id| self.0[id.index()] == Fate::Enter)
    }

    /// The files that are written straight into a folder that already exists.
    pub fn files_in_existing_folders(&self, names: &Names) -> impl Iterator<Item = NameId> {
        names.ids().filter(|&id| {
            !names.is_folder(id) && matches!(self.0[id.index()], Fate::Move | Fate::Replace)
        })
    }

    /// Makes every move, or takes back those that were made.
    pub fn apply(&self, names: &Names, staging: &mut Staging, target: &mut Beneath) -> Result<()> {
        let steps = names.ids().flat_map(|id| match self.0[id.index()] {
            Fate::Move => [None, Some(Step::MoveIn(id))],
            Fate::Replace => [Some(Step::SetAside(id)), Some(Step::MoveIn(id))],
            Fate::Enter | Fate::Carried | Fate::Skip => [None, None],
        });
        let mut done = Vec::new();
        for step in steps.flatten() {
            let (Step::SetAside(id) | Step::MoveIn(id)) = step;
            let path = names.path(id);
            let moved = interrupt::check().and_then(|()| {
                rename(step, &path, staging, target, false)
                    .or_cannot("write", staging.target.join(path.as_str()))
            });
            if let Err(fault) = moved {
                return Err(undo(&done, names, staging, target, fault));
            }
            done.push(step);
        }
        self.finish_folders(names, staging, target);
        Ok(())
    }

    /// Gives each new folder its time and its last mode, deepest first. A folder that was there
    /// before stays as it is. The files are in place by now, so a refusal here undoes nothing.
    fn finish_folders(&self, names: &Names, staging: &Staging, target: &mut Beneath) {
        if staging.folders.is_empty() {
            return;
        }
        for id in names.ids().rev() {
            if !names.is_folder(id) || self.0[id.index()] == Fate::Enter {
                continue;
            }
            let path = names.path(id);
            let (Some(attributes), Ok(parent)) =
                (staging.folders.get(&path), target.parent_of(&path))
            else {
                continue;
            };
            if let Some(time) = attributes.modification_time() {
                let _ = parent.set_modified(path.file_name(), time);
            }
            if let Some(mode) = attributes.mode.filter(|mode| mode & 0o700 != 0o700) {
                let _ = parent.narrow_mode(path.file_name(), mode);
            }
        }
    }
}

fn rename(
    step: Step,
    path: &SafePath,
    staging: &mut Staging,
    target: &mut Beneath,
    backwards: bool,
) -> io::Result<()> {
    let (folder, name) = (target.folder(&path.parent())?, path.file_name());
    let (other_folder, other_name, inwards) = match step {
        Step::SetAside(id) => (&staging.private, format!("{}-{name:.50}", id.index()), backwards),
        Step::MoveIn(_) => (staging.tree.folder(&path.parent())?, name.to_owned(), !backwards),
    };
    if inwards {
        other_folder.rename(other_name, folder, name)
    } else {
        folder.rename(name, other_folder, other_name)
    }
}

fn undo(
    done: &[Step],
    names: &Names,
    staging: &mut Staging,
    target: &mut Beneath,
    fault: Error,
) -> Error {
    let stuck = done.iter().rev().filter(|&&step| {
        let (Step::SetAside(id) | Step::MoveIn(id)) = step;
        rename(step, &names.path(id), staging, target, true).is_err()
    });
    if stuck.count() == 0 {
        return fault;
    }
    // The private folder may now hold the only copy of someone's file.
    let kept = staging.target.join(staging.cleanup.name.take().unwrap_or_default());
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
            .in_entry(only.as_str()),
        all => Error::refused(format!("{} files already exist:", all.len()), HINT)
            .with_items(all.iter().map(shown).collect()),
    };
    error.with_library_hint(
        "choose another folder, or leave the existing files out with `Archive::extract_with`",
    )
}

fn wrong_kind(path: &Path, found: Node, wanted: Node) -> Error {
    let reason = match found {
        Node::Link => "and nothing is written through a link",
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
