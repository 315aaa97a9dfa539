//! Warns of names that some systems cannot hold.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::{NameId, Names, windows_fault};
use crate::base::error::Result;
use crate::base::folding::Folding;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning, WarningKind};

/// Remembers the names of one archive, to find those that collide.
pub(crate) struct NameChecker<'a> {
    names: Names,
    /// The same names, found by their folder and their folded spelling.
    folded: HashTable<NameId>,
    hasher: DefaultHashBuilder,
    undeclared_folder: Option<NameId>,
    warn: Warn<'a>,
}

impl<'a> NameChecker<'a> {
    pub fn new(limits: Limits, warn: Warn<'a>) -> Self {
        let (folded, hasher) = (HashTable::new(), DefaultHashBuilder::default());
        Self { names: Names::new(limits), folded, hasher, undeclared_folder: None, warn }
    }

    /// Returns whether the path is new.
    pub fn add(&mut self, path: &SafePath, is_folder: bool) -> Result<bool> {
        let inserted = self.names.insert(path, is_folder)?;
        for id in inserted.new_ids() {
            // Racket makes the parents of a folder, but not those of a file.
            if id != inserted.id && !is_folder {
                self.undeclared_folder.get_or_insert(id);
            }
            self.check_case(id);
            if let Some(fault) = windows_fault(self.names.name(id)) {
                let message =
                    format!("Windows forbids the name '{}': {fault}", self.names.path(id));
                (self.warn)(Warning::new(WarningKind::WINDOWS_NAME, message));
            }
        }
        Ok(inserted.is_new())
    }

    /// The first folder that a file needed before any entry had made it.
    pub fn undeclared_folder(&self) -> Option<SafePath> {
        self.undeclared_folder.map(|id| self.names.path(id))
    }

    fn check_case(&mut self, id: NameId) {
        let names = &self.names;
        let key = |id: NameId| (names.parent(id), Folding::ALL.key(names.name(id)));
        let own_key = key(id);
        let hash = self.hasher.hash_one(&own_key);
        if let Some(&other) = self.folded.find(hash, |&other| key(other) == own_key) {
            let message = format!(
                "'{}' and '{}' collide where case is ignored, as on a Mac",
                names.path(other),
                names.path(id)
            );
            (self.warn)(Warning::new(WarningKind::CASE_COLLISION, message));
        } else {
            self.folded.insert_unique(hash, id, |&id| self.hasher.hash_one(key(id)));
        }
    }
}
