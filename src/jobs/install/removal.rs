//! Plans the removal of an installed version, for uninstall and for upgrade.
//!
//! The receipt is not trusted: a file goes only if it still is what the receipt says.

use std::collections::{BTreeMap, HashSet};

use super::payload::{Payload, Piece};
use super::plan::{Action, Owners, Plan, owners};
use super::receipt::{Backup, Content, Receipt};
use super::{Prefix, State};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::disk::sys::Node;

impl Plan {
    /// Begins a plan with what makes way for `coming`, which is empty for an uninstall.
    pub(super) fn removing(
        prefix: &mut Prefix,
        old: Option<&Receipt>,
        others: &[Receipt],
        coming: &Payload,
    ) -> Result<Self> {
        let shared_folders: HashSet<&SafePath> =
            others.iter().flat_map(|package| &package.folders).collect();
        let own_folders = old.into_iter().flat_map(|old| &old.folders);
        let package_folders = own_folders.chain(shared_folders.iter().copied()).cloned().collect();
        let mut plan = Self { package_folders, ..Self::default() };
        let Some(old) = old else { return Ok(plan) };
        let mut removal = Removal {
            plan: &mut plan,
            prefix,
            old,
            coming,
            owners: owners(others),
            seen: HashSet::new(),
        };
        for (path, content) in old.contents() {
            interrupt::check()?;
            removal.remove_own(path, &content)?;
        }
        removal.remove_compiled()?;
        for backup in &old.backups {
            removal.restore(backup)?;
        }
        let is_needed = |folder: &SafePath| {
            shared_folders.contains(folder) || matches!(coming.0.get(folder), Some(Piece::Folder))
        };
        removal.plan.emptied.extend(old.folders.iter().cloned());
        removal.plan.emptied.retain(|folder| !is_needed(folder));
        removal.name_additions()?;
        Ok(plan)
    }
}

struct Removal<'a> {
    plan: &'a mut Plan,
    prefix: &'a mut Prefix,
    old: &'a Receipt,
    coming: &'a Payload,
    /// The files of the other packages.
    owners: Owners<'a>,
    /// The paths that have been dealt with.
    seen: HashSet<SafePath>,
}

impl Removal<'_> {
    fn remove(&mut self, path: &SafePath) {
        self.plan.actions.push(Action::Remove(path.clone()));
        self.plan.vacated.insert(path.clone());
    }

    fn note(&mut self, path: &SafePath, remark: &str) {
        self.plan
            .notes
            .push(Warning::note(format!("kept '{}'{remark}", self.prefix.shown(path).display())));
    }

    /// Whether `path` is ours to deal with, and has not been yet.
    fn claim(&mut self, path: &SafePath) -> bool {
        !self.owners.contains_key(path) && self.seen.insert(path.clone())
    }

    fn remove_own(&mut self, path: &SafePath, content: &Content) -> Result<()> {
        if !self.claim(path) {
            return Ok(());
        }
        match (self.prefix.state(path, content)?, self.coming.0.get(path)) {
            (State::Missing, _) => {}
            (State::Ok, _) => self.remove(path),
            // Racket has compiled it again, which is nobody's edit.
            _ if source_stem(path).is_some() && self.prefix.node(path)? == Some(Node::File) => {
                self.remove(path)
            }
            (_, None) => self.note(path, ", which was changed after it was installed"),
            (_, Some(Piece::Staged { content, .. }))
                if self.prefix.state(path, content)? == State::Ok =>
            {
                self.remove(path)
            }
            (_, Some(_)) => {
                let saved = self.plan.rename_beside(
                    self.prefix,
                    path,
                    |name| format!("{name}.plt-saved"),
                    self.coming,
                )?;
                self.note(
                    path,
                    &format!(
                        ", which was changed after it was installed, as '{}'",
                        saved.file_name()
                    ),
                );
            }
        }
        Ok(())
    }

    /// What Racket compiled from the old sources would pass for compiled new ones.
    fn remove_compiled(&mut self) -> Result<()> {
        let collects = self.old.places.collects();
        let mut stems: BTreeMap<SafePath, HashSet<String>> = BTreeMap::new();
        for source in self.old.paths().filter(|path| path.beneath(collects.as_str()).is_some()) {
            if let Some((stem, extension)) = source.file_name().rsplit_once('.') {
                // Racket takes `.ss` and `.rkt` for each other.
                let other = if extension == "ss" { "rkt" } else { extension };
                stems
                    .entry(source.parent())
                    .or_default()
                    .extend([format!("{stem}_{extension}"), format!("{stem}_{other}")]);
            }
        }
        for (folder, stems) in stems {
            let compiled = folder.join("compiled")?;
            let found = self.prefix.descendants(&compiled)?;
            for (path, _) in found.iter().filter(|(_, is_folder)| !is_folder) {
                if source_stem(path).is_some_and(|stem| stems.contains(stem)) {
                    self.remove_made_by_racket(path, &folder)?;
                }
            }
        }
        // `raco setup` keeps one index of all the collections here.
        let is_last_user = !self
            .owners
            .keys()
            .copied()
            .chain(self.coming.0.keys())
            .any(|path| path.beneath(collects.as_str()).is_some());
        if is_last_user && self.old.folders.contains(&collects) {
            self.remove_made_by_racket(
                &collects.join("info-domain/compiled/cache.rktd")?,
                &collects,
            )?;
        }
        Ok(())
    }

    /// Also lets go of the folders between `path` and `base`.
    fn remove_made_by_racket(&mut self, path: &SafePath, base: &SafePath) -> Result<()> {
        if self.prefix.node(path)? == Some(Node::File) && self.claim(path) {
            self.remove(path);
            self.plan.emptied.extend(
                path.ancestors().filter(|folder| folder.as_str().len() > base.as_str().len()),
            );
        }
        Ok(())
    }

    fn restore(&mut self, backup: &Backup) -> Result<()> {
        let Backup { path, kept_as } = backup;
        if !self.claim(kept_as) || self.prefix.node(kept_as)?.is_none() {
            return Ok(());
        }
        if self.coming.0.contains_key(path) {
            self.plan.backups.push(backup.clone());
        } else if self.plan.vacated.remove(path) || self.prefix.node(path)?.is_none() {
            self.plan.actions.push(Action::Rename { from: kept_as.clone(), to: path.clone() });
        } else {
            self.note(
                kept_as,
                &format!(", the backup of '{}', since that place is taken", path.file_name()),
            );
        }
        Ok(())
    }

    /// Names the files that keep one of the package's folders from going.
    fn name_additions(&mut self) -> Result<()> {
        /// A folder with more new files than this is named in their place.
        const MOST_NAMED: usize = 10;
        const ADDED: &str = "added after the install";
        self.seen.insert(self.old.name.receipt_path());
        for folder in self.plan.emptied.clone() {
            for path in self.prefix.children(&folder)? {
                let is_known =
                    self.plan.emptied.contains(&path) || self.plan.package_folders.contains(&path);
                if is_known && self.prefix.node(&path)? == Some(Node::Folder) || !self.claim(&path)
                {
                    continue;
                }
                let mut files = self.prefix.descendants(&path)?;
                files.retain(|(path, is_folder)| !is_folder && !self.owners.contains_key(path));
                match files.len() {
                    0 => self.note(&path, &format!(", which was {ADDED}")),
                    1..=MOST_NAMED => files
                        .iter()
                        .for_each(|(file, _)| self.note(file, &format!(", which was {ADDED}"))),
                    count => self.note(&path, &format!(", with {count} files that were {ADDED}")),
                }
            }
        }
        Ok(())
    }
}

/// The `main_rkt` of `compiled/main_rkt.zo`, if `path` is such a file.
fn source_stem(path: &SafePath) -> Option<&str> {
    let name = path.file_name();
    let stem = name.strip_suffix(".zo").or_else(|| name.strip_suffix(".dep"));
    stem.filter(|_| path.names().any(|folder| folder == "compiled"))
}
