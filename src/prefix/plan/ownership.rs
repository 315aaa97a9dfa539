//! An index of which package owns each file, module and collection. `conflict_check` builds it for
//! the state after the command, and the later planning steps query it. To resolve conflicts,
//! `conflict_check` also builds one for the current state.
//!
//! Most queries are one hash lookup, so their cost does not depend on the number of packages.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash};

use hashbrown::DefaultHashBuilder;

use crate::base::name_equivalence::NameEquivalence;
use crate::base::path::{SafePath, parent};
use crate::package::module::ModuleId;
use crate::prefix::store::{PlainName, Receipt};

/// A map keyed by the 64-bit hash of a name instead of the name, which saves memory in a prefix
/// with half a million files. Hash collisions are not detected.
type HashedNameMap<T> = HashMap<u64, T, DefaultHashBuilder>;

/// A compact reference to a file: indexes into `OwnershipIndex::packages` and [`Receipt::paths`].
#[derive(Clone, Copy)]
struct OwnedFileId {
    package: u32,
    file: u32,
}

/// A file or symlink, and the package that owns it.
#[derive(Clone, Copy)]
pub(super) struct OwnedFile<'a> {
    pub package: &'a Receipt,
    pub path: &'a SafePath,
}

/// A file or module that two packages both claim.
pub(super) struct OwnershipConflict<'a> {
    /// The file of the package that was added to the index first.
    pub first: OwnedFile<'a>,
    pub second: OwnedFile<'a>,
    /// `true` if the paths differ, but both files provide the same module.
    pub is_module: bool,
}

/// An index of the receipts of a set of packages. Modules and collections are indexed separately
/// for each `app_dir`, the `NAME` in `share/NAME/`, which is `racket` by default.
pub(super) struct OwnershipIndex<'a> {
    packages: Vec<&'a Receipt>,
    files: HashedNameMap<OwnedFileId>,
    modules: HashedNameMap<OwnedFileId>,
    collections: HashedNameMap<Vec<u32>>,
    dirs: HashSet<&'a str, DefaultHashBuilder>,
    /// The conflicts that [`Self::add`] has detected.
    pub conflicts: Vec<OwnershipConflict<'a>>,
    /// The additional module file suffixes that info files declare.
    pub module_suffixes: &'a [String],
    equivalence: NameEquivalence,
    hasher: DefaultHashBuilder,
}

impl<'a> OwnershipIndex<'a> {
    pub fn new(equivalence: NameEquivalence, module_suffixes: &'a [String]) -> Self {
        Self {
            packages: Vec::new(),
            files: HashedNameMap::default(),
            modules: HashedNameMap::default(),
            collections: HashedNameMap::default(),
            dirs: HashSet::default(),
            conflicts: Vec::new(),
            module_suffixes,
            equivalence,
            hasher: DefaultHashBuilder::default(),
        }
    }

    /// Adds a package and the directories that it needs, and records conflicts with the packages
    /// that were added earlier.
    pub fn add(&mut self, package: &'a Receipt, dirs: impl IntoIterator<Item = &'a SafePath>) {
        let (package_index, app_dir) = (self.packages.len() as u32, &package.app_dirs.app_dir);
        self.packages.push(package);
        self.dirs.extend(dirs.into_iter().map(SafePath::as_str));
        self.files.reserve(package.files.len());
        let mut last_dir = "";
        for (file, path) in package.paths().enumerate() {
            let id = OwnedFileId { package: package_index, file: file as u32 };
            let key = self.path_key(None, path.as_str());
            let mut conflicting = claim_key(&mut self.files, key, id);
            let is_module = conflicting.is_none();
            if let Some(location) = package
                .app_dirs
                .split_at_root(path)
                .filter(|location| location.collection().is_some())
            {
                if let Some(module) =
                    ModuleId::from_package_file(location.relative, self.module_suffixes)
                {
                    let key = self.module_key(app_dir, module);
                    conflicting = conflicting.or(claim_key(&mut self.modules, key, id));
                }
                if parent(location.relative) != last_dir {
                    last_dir = parent(location.relative);
                    self.add_collection(app_dir, last_dir, package_index);
                }
            }
            if let Some(conflicting) = conflicting {
                self.conflicts.push(OwnershipConflict {
                    first: self.owned_file(conflicting),
                    second: self.owned_file(id),
                    is_module,
                });
            }
        }
    }

    /// Records `package` as an owner of `collection` and of all its parent collections.
    fn add_collection(&mut self, app_dir: &PlainName, mut collection: &str, package: u32) {
        while !collection.is_empty() {
            let owners =
                self.collections.entry(self.path_key(Some(app_dir), collection)).or_default();
            if owners.last() == Some(&package) {
                return;
            }
            owners.push(package);
            collection = parent(collection);
        }
    }

    fn path_key(&self, app_dir: Option<&PlainName>, path: &str) -> u64 {
        self.hash((app_dir, self.equivalence.comparison_key(path)))
    }

    fn module_key(&self, app_dir: &PlainName, module: ModuleId) -> u64 {
        if self.equivalence == NameEquivalence::default() {
            self.hash((app_dir, module))
        } else {
            self.path_key(Some(app_dir), &module.to_string())
        }
    }

    fn hash(&self, value: impl Hash) -> u64 {
        self.hasher.hash_one(value)
    }

    fn owned_file(&self, id: OwnedFileId) -> OwnedFile<'a> {
        let (package, file) = (self.packages[id.package as usize], id.file as usize);
        let path = match package.files.get(file) {
            Some(record) => &record.path,
            None => &package.links[file - package.files.len()].path,
        };
        OwnedFile { package, path }
    }

    pub fn file_owner(&self, path: &SafePath) -> Option<OwnedFile<'a>> {
        self.files.get(&self.path_key(None, path.as_str())).map(|&id| self.owned_file(id))
    }

    /// Returns the file that provides `module`, which is relative to its collection root.
    pub fn module_owner(&self, app_dir: &PlainName, module: ModuleId) -> Option<OwnedFile<'a>> {
        self.modules.get(&self.module_key(app_dir, module)).map(|&id| self.owned_file(id))
    }

    /// Returns the packages that have files in a collection such as `net/cookies`, in the order in
    /// which they were added.
    pub fn collection_owners(
        &self,
        app_dir: &PlainName,
        collection: &str,
    ) -> impl Iterator<Item = &'a Receipt> + use<'_, 'a> {
        let indexes = self.collections.get(&self.path_key(Some(app_dir), collection));
        indexes.into_iter().flatten().map(|&index| self.packages[index as usize])
    }

    /// Returns `true` if a package needs the directory `path`. The comparison is exact, so that an
    /// upgrade can change the case of a directory name.
    pub fn uses_dir(&self, path: &SafePath) -> bool {
        self.dirs.contains(path.as_str())
    }

    /// Returns `true` if any package has regular files under `dir`. Unlike the other queries, this
    /// one checks every package.
    pub fn has_files_in(&self, dir: &SafePath) -> bool {
        self.packages.iter().any(|package| package.has_files_in(dir.as_str()))
    }

    /// Returns `true` if a package owns a file at `path` or needs a directory there.
    pub fn uses_path(&self, path: &SafePath) -> bool {
        self.uses_dir(path) || self.file_owner(path).is_some()
    }
}

/// Inserts `id` if `key` is unclaimed. If another package has claimed the key, returns its file.
fn claim_key(
    map: &mut HashedNameMap<OwnedFileId>,
    key: u64,
    id: OwnedFileId,
) -> Option<OwnedFileId> {
    match map.entry(key) {
        Entry::Occupied(existing) => {
            Some(*existing.get()).filter(|existing| existing.package != id.package)
        }
        Entry::Vacant(entry) => {
            entry.insert(id);
            None
        }
    }
}
