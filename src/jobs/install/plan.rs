//! Decides every change to a prefix before any is made. This file has the package that
//! comes; [`super::removal`] has the one that goes.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::payload::{Payload, Piece};
use super::places::Name;
use super::receipt::{Backup, Receipt};
use super::stage::StagedId;
use super::{Options, Prefix};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::disk::sys::Node;
use crate::formats::plt::Config;

#[derive(Debug)]
pub(crate) enum Action {
    MakeFolder(SafePath),
    Place {
        staged: StagedId,
        path: SafePath,
    },
    Remove(SafePath),
    /// Within one folder.
    Rename {
        from: SafePath,
        to: SafePath,
    },
    /// Waits for all before it to reach the disk.
    Sync,
}

impl Action {
    pub(super) fn path(&self) -> Option<&SafePath> {
        match self {
            Self::MakeFolder(path)
            | Self::Place { path, .. }
            | Self::Remove(path)
            | Self::Rename { to: path, .. } => Some(path),
            Self::Sync => None,
        }
    }
}

#[derive(Default)]
pub(crate) struct Plan {
    pub actions: Vec<Action>,
    /// What the user should hear of once the plan is carried out.
    pub notes: Vec<Warning>,
    /// Paths that the actions so far leave empty.
    pub(super) vacated: HashSet<SafePath>,
    /// Paths that files are renamed to.
    pub(super) new_names: HashSet<SafePath>,
    /// Folders that go if they end up empty.
    pub(super) emptied: BTreeSet<SafePath>,
    /// Folders that exist only because a package needs or needed them.
    pub(super) package_folders: HashSet<SafePath>,
    /// Backups that stay backups.
    pub(super) backups: Vec<Backup>,
}

pub(super) type Owners<'a> = HashMap<&'a SafePath, &'a Name>;

pub(super) fn owners(packages: &[Receipt]) -> Owners<'_> {
    packages.iter().flat_map(|package| package.paths().map(|path| (path, &package.name))).collect()
}

/// Something that stops an install.
struct Obstacle<'a> {
    path: &'a SafePath,
    holder: Holder<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Holder<'a> {
    Package(&'a Name),
    /// A file that `--force` would replace.
    Nobody,
    /// A folder where a file must go, or the other way round.
    WrongKind(Node),
}

impl Plan {
    /// Adds the actions that put `payload` in place, and records it in `receipt`.
    pub(super) fn add(
        &mut self,
        prefix: &mut Prefix,
        payload: &Payload,
        others: &[Receipt],
        force: bool,
        receipt: &mut Receipt,
    ) -> Result<()> {
        let owners = owners(others);
        let mut obstacles = Vec::new();
        // Nothing in these needs to be looked for.
        let mut new_folders = HashSet::new();
        for (path, piece) in &payload.0 {
            let is_free = self.vacated.contains(path) || new_folders.contains(&path.parent());
            let node = if is_free { None } else { prefix.node(path)? };
            let holder = match (owners.get(path), node, piece) {
                (Some(owner), ..) => Some(Holder::Package(owner)),
                (_, None, _) | (_, Some(Node::Folder), Piece::Folder) => None,
                (_, Some(node), Piece::Folder) => Some(Holder::WrongKind(node)),
                (_, Some(Node::Folder), _) if self.remove_emptied_folder(prefix, path)? => None,
                (_, Some(Node::Folder), _) => Some(Holder::WrongKind(Node::Folder)),
                (_, Some(_), _) if force => self.back_up(prefix, path, payload).map(|()| None)?,
                (_, Some(_), _) => Some(Holder::Nobody),
            };
            obstacles.extend(holder.map(|holder| Obstacle { path, holder }));
            match piece {
                Piece::Folder if node != Some(Node::Folder) => {
                    new_folders.insert(path.clone());
                    self.actions.push(Action::MakeFolder(path.clone()));
                    receipt.folders.push(path.clone());
                }
                Piece::Folder => receipt.folders.extend(self.package_folders.get(path).cloned()),
                Piece::Staged { id, content } => {
                    self.actions.push(Action::Place { staged: *id, path: path.clone() });
                    receipt.record(path.clone(), content.clone());
                }
            }
        }
        receipt.backups = std::mem::take(&mut self.backups);
        if obstacles.is_empty() { Ok(()) } else { Err(refusal(prefix, &obstacles)) }
    }

    /// Removes a folder of the old version, if all that is in it goes anyway.
    fn remove_emptied_folder(&mut self, prefix: &mut Prefix, folder: &SafePath) -> Result<bool> {
        let goes = |path: &SafePath| self.vacated.contains(path) || self.emptied.contains(path);
        let is_emptied =
            goes(folder) && prefix.descendants(folder)?.iter().all(|(path, _)| goes(path));
        self.actions.extend(is_emptied.then(|| Action::Remove(folder.clone())));
        Ok(is_emptied)
    }

    fn back_up(&mut self, prefix: &mut Prefix, path: &SafePath, payload: &Payload) -> Result<()> {
        // Hidden, so that neither the shell nor `man` offers it.
        let kept_as =
            self.rename_beside(prefix, path, |name| format!(".{name}.plt-backup"), payload)?;
        let (path_shown, kept_shown) = (prefix.shown(path), kept_as.file_name());
        self.notes.push(Warning::note(format!(
            "'{}' is kept as '{kept_shown}' until uninstall",
            path_shown.display()
        )));
        self.backups.push(Backup { path: path.clone(), kept_as });
        Ok(())
    }

    /// Gives `path` a new name in its folder, with a number if that is taken.
    pub(super) fn rename_beside(
        &mut self,
        prefix: &mut Prefix,
        path: &SafePath,
        new_name: fn(&str) -> String,
        payload: &Payload,
    ) -> Result<SafePath> {
        /// Leaves room for the additions in a file name of 255 bytes.
        const LONGEST: usize = 200;
        let name = path.file_name();
        let name = new_name(&name[..name.floor_char_boundary(LONGEST)]);
        let mut to = path.parent().join(&name)?;
        for number in 2u64.. {
            if !payload.0.contains_key(&to)
                && prefix.node(&to)?.is_none()
                && self.new_names.insert(to.clone())
            {
                break;
            }
            to = path.parent().join(&format!("{name}.{number}"))?;
        }
        self.actions.push(Action::Rename { from: path.clone(), to: to.clone() });
        self.vacated.insert(path.clone());
        Ok(to)
    }

    /// The receipt changes last, once the data is on the disk.
    pub(super) fn finish(&mut self, name: &Name, had_receipt: bool, new_receipt: Option<StagedId>) {
        let path = name.receipt_path();
        self.actions.push(Action::Sync);
        self.actions.extend(had_receipt.then(|| Action::Remove(path.clone())));
        self.actions.extend(new_receipt.map(|staged| Action::Place { staged, path }));
        self.actions.push(Action::Sync);
    }

    /// The folders to remove if they are empty, deepest first.
    pub(super) fn prune(&self) -> Vec<SafePath> {
        self.emptied.iter().rev().cloned().collect()
    }
}

fn refusal(prefix: &Prefix, obstacles: &[Obstacle]) -> Error {
    let describe = |Obstacle { path, holder }: &Obstacle| {
        let path = prefix.shown(path);
        match holder {
            Holder::Package(owner) => {
                format!("'{}' belongs to the package {owner}", path.display())
            }
            Holder::Nobody => {
                format!("'{}' already exists, and belongs to no package", path.display())
            }
            Holder::WrongKind(node) => format!("'{}' is in the way: it is {node}", path.display()),
        }
    };
    let remedy = |holder: &Holder| match holder {
        Holder::Package(owner) => {
            let rename =
                if obstacles[0].path.beneath("bin").is_some() { "--program-prefix, " } else { "" };
            format!(
                "run `plt uninstall {owner}` first, or use {rename}another --prefix, or `--name {owner}` to upgrade it"
            )
        }
        Holder::WrongKind(_) => "move it away, or use another --prefix".to_owned(),
        Holder::Nobody => {
            "--force replaces such files, keeping backups that uninstall restores".to_owned()
        }
    };
    // The remedy for the obstacle that --force would not remove.
    let hardest =
        obstacles.iter().map(|obstacle| &obstacle.holder).find(|holder| **holder != Holder::Nobody);
    let hint = remedy(hardest.unwrap_or(&Holder::Nobody));
    match obstacles {
        [only] => Error::refused(format!("conflict: {}", describe(only)), hint),
        all => Error::refused(format!("{} conflicts:", all.len()), hint)
            .with_items(all.iter().map(describe).collect()),
    }
}

/// Fails if the config conflicts with a collection that is there, and is not the old version's.
pub(super) fn check_declared_conflicts(
    prefix: &mut Prefix,
    config: &Config,
    old: Option<&Receipt>,
    others: &[Receipt],
    options: &Options,
) -> Result<()> {
    for collection in &config.conflicts {
        let Some(folder) = options
            .places
            .collects()
            .join(collection)
            .ok()
            .filter(|folder| *folder != options.places.collects())
        else {
            continue;
        };
        let has_files_there =
            |package: &Receipt| package.paths().any(|path| path.beneath(folder.as_str()).is_some());
        let cause = format!("it conflicts with the collection '{collection}'");
        if let Some(Receipt { name, .. }) = others.iter().find(|package| has_files_there(package)) {
            let hint = format!(
                "run `plt uninstall {name}` first, or use another --prefix, or `--name {name}` to upgrade it"
            );
            return Err(Error::refused(
                format!("{cause}, which belongs to the package {name}"),
                hint,
            ));
        }
        if !options.force && !old.is_some_and(has_files_there) && prefix.node(&folder)?.is_some() {
            let cause = format!(
                "{cause} in '{}', which belongs to no package",
                prefix.shown(&folder).display()
            );
            return Err(Error::refused(cause, "move it away, or install over it with --force"));
        }
    }
    Ok(())
}
