//! Warnings about paths that are not portable: case collisions and names that Windows forbids.
//! `plt pack` and `plt verify` run these checks.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::{PathId, PathTree, windows_name_problem};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::name_equivalence::NameEquivalence;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler, WarningKind};

/// Checks the paths of one archive for portability, and stores them to detect collisions.
pub(crate) struct PortabilityChecker<'a> {
    path_tree: PathTree,
    /// The nodes of `path_tree`, keyed by parent and by case-folded, Unicode-normalized name.
    case_folded_index: HashTable<PathId>,
    hasher: DefaultHashBuilder,
    undeclared_dir: Option<PathId>,
    warn: WarningHandler<'a>,
}

impl<'a> PortabilityChecker<'a> {
    pub fn new(limits: Limits, warn: WarningHandler<'a>) -> Self {
        let (case_folded_index, hasher) = (HashTable::new(), DefaultHashBuilder::default());
        Self {
            path_tree: PathTree::new(limits),
            case_folded_index,
            hasher,
            undeclared_dir: None,
            warn,
        }
    }

    /// Adds `path`, and warns about case collisions and forbidden names in any of its components
    /// that are new. Returns `true` if the path is new. Fails as [`PathTree::insert`] does.
    pub fn add(&mut self, path: &SafePath, is_dir: bool) -> Result<bool> {
        let inserted = self.path_tree.insert(path, is_dir)?;
        for id in inserted.new_ids() {
            // Racket creates the missing parents of a directory entry, but not those of a file.
            if id != inserted.id && !is_dir {
                self.undeclared_dir.get_or_insert(id);
            }
            self.check_case_collision(id);
            if let Some(problem) = windows_name_problem(self.path_tree.name(id)) {
                let message =
                    format!("Windows forbids the name '{}': {problem}", self.path_tree.path(id));
                (self.warn)(Warning::new(WarningKind::WINDOWS_NAME, message));
            }
        }
        Ok(inserted.is_new())
    }

    /// Returns the first directory that appeared in a file's path before any directory entry had
    /// created it: for example, `a` if the first entry is the file `a/b`. Racket cannot unpack such
    /// a file.
    pub fn undeclared_dir(&self) -> Option<SafePath> {
        self.undeclared_dir.map(|id| self.path_tree.path(id))
    }

    fn check_case_collision(&mut self, id: PathId) {
        let tree = &self.path_tree;
        let key = |id: PathId| {
            (tree.parent(id), NameEquivalence::IGNORE_ALL.comparison_key(tree.name(id)))
        };
        let own_key = key(id);
        let hash = self.hasher.hash_one(&own_key);
        if let Some(&other) = self.case_folded_index.find(hash, |&other| key(other) == own_key) {
            let message = format!(
                "'{}' and '{}' collide on file systems that ignore case or Unicode normalization, \
                 as on macOS",
                tree.path(other),
                tree.path(id)
            );
            (self.warn)(Warning::new(WarningKind::CASE_COLLISION, message));
        } else {
            self.case_folded_index.insert_unique(hash, id, |&id| self.hasher.hash_one(key(id)));
        }
    }
}
