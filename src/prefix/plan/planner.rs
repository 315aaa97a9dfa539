//! What is to change in a prefix for one package, decided before any change is made.

use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::prefix::plan::inventory::{Effects, Inventory};
use crate::prefix::stage::prepare::Prepared;
use crate::prefix::store::folders::Name;
use crate::prefix::store::prefix::Prefix;
use crate::prefix::store::receipt::{Backup, Content};

#[derive(Debug)]
pub(crate) enum Action {
    MakeFolder(SafePath),
    /// A file or a whole folder, from the scratch area.
    Place {
        staged: SafePath,
        path: SafePath,
    },
    Remove(SafePath),
    /// Within one folder.
    Rename {
        from: SafePath,
        to: SafePath,
    },
}

impl Action {
    pub(crate) fn path(&self) -> &SafePath {
        match self {
            Self::MakeFolder(path)
            | Self::Place { path, .. }
            | Self::Remove(path)
            | Self::Rename { to: path, .. } => path,
        }
    }
}

#[derive(Default)]
pub(crate) struct Plan {
    pub actions: Vec<Action>,
    /// These come last.
    pub receipt_actions: Vec<Action>,
    /// What the user should hear of once the plan is carried out.
    pub notes: Vec<Warning>,
    /// For the new receipt.
    pub(crate) folders: Vec<SafePath>,
    pub(crate) backups: Vec<Backup>,
}

/// [`crate::prefix::plan::removal`] plans for the version that goes, and [`crate::prefix::plan::addition`] for the one that comes.
pub(crate) struct Planner<'a> {
    pub prefix: &'a mut Prefix,
    pub inventory: &'a Inventory<'a>,
    pub name: &'a Name,
    /// `None` for an uninstall.
    pub coming: Option<&'a Prepared>,
    pub plan: Plan,
    pub effects: Effects,
}

impl<'a> Planner<'a> {
    pub fn new(
        prefix: &'a mut Prefix,
        inventory: &'a Inventory,
        name: &'a Name,
        coming: Option<&'a Prepared>,
    ) -> Self {
        Self { prefix, inventory, name, coming, plan: Plan::default(), effects: Effects::default() }
    }

    /// The file or link that the coming version has at `path`.
    pub fn coming_content(&self, path: &SafePath) -> Option<Content> {
        let receipt = &self.coming?.receipt;
        let file = receipt
            .files
            .binary_search_by(|file| file.path.cmp(path))
            .ok()
            .map(|index| &receipt.files[index]);
        let link = || {
            receipt
                .links
                .binary_search_by(|link| link.path.cmp(path))
                .ok()
                .map(|index| &receipt.links[index])
        };
        file.map(|file| Content::File { size: file.size, sha256: file.sha256 })
            .or_else(|| link().map(|link| Content::Link { target: link.target.clone() }))
    }

    pub fn needs_folder(&self, path: &SafePath) -> bool {
        self.coming.is_some_and(|coming| coming.folders.contains(path))
    }

    pub fn needs_path(&self, path: &SafePath) -> bool {
        self.needs_folder(path) || self.coming_content(path).is_some()
    }

    pub fn remove(&mut self, path: &SafePath) {
        self.plan.actions.push(Action::Remove(path.clone()));
        self.effects.vacated.insert(path.clone());
    }

    /// Gives `path` a new name in its folder, with a number if that is taken.
    pub fn rename_beside(
        &mut self,
        path: &SafePath,
        new_name: fn(&str) -> String,
    ) -> Result<SafePath> {
        /// Leaves room for the additions in a file name of 255 bytes.
        const LONGEST: usize = 200;
        let name = path.file_name();
        let name = new_name(&name[..name.floor_char_boundary(LONGEST)]);
        let mut to = path.parent().join(&name)?;
        for number in 2u64.. {
            let is_free = !self.needs_path(&to)
                && self.inventory.owner(&to, self.name).is_none()
                && self.inventory.node(self.prefix, &to)?.is_none();
            if is_free && self.effects.new_names.insert(to.clone()) {
                break;
            }
            to = path.parent().join(&format!("{name}.{number}"))?;
        }
        self.plan.actions.push(Action::Rename { from: path.clone(), to: to.clone() });
        self.effects.vacated.insert(path.clone());
        Ok(to)
    }
}
