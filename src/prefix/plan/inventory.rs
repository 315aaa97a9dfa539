//! What a prefix holds, as it will be once the plans so far are carried out.
//!
//! Every question is one look-up, so planning many packages costs no more than each does.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;

use hashbrown::DefaultHashBuilder;

use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::disk::sys::Node;
use crate::package::naming::module_key;
use crate::prefix::store::folders::Name;
use crate::prefix::store::prefix::Prefix;
use crate::prefix::store::receipt::Receipt;

type HashMap<K, V> = std::collections::HashMap<K, V, DefaultHashBuilder>;
pub(crate) type PathSet = std::collections::HashSet<SafePath, DefaultHashBuilder>;

/// A module or a collection. Those of different `--app-dir`s never meet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Key<'a> {
    pub app_dir: &'a Name,
    pub path: &'a str,
}

/// The packages that have claimed each thing, including any that are gone since.
struct Claims<'a, K> {
    first: HashMap<K, &'a Receipt>,
    later: HashMap<K, Vec<&'a Receipt>>,
}

impl<K> Default for Claims<'_, K> {
    fn default() -> Self {
        Self { first: HashMap::default(), later: HashMap::default() }
    }
}

impl<'a, K: Copy + Eq + Hash> Claims<'a, K> {
    fn add(&mut self, key: K, package: &'a Receipt) {
        match self.first.entry(key) {
            Entry::Vacant(place) => drop(place.insert(package)),
            Entry::Occupied(first) if std::ptr::eq(*first.get(), package) => {}
            Entry::Occupied(_) => {
                let later = self.later.entry(key).or_default();
                later.extend(
                    later
                        .last()
                        .is_none_or(|last| !std::ptr::eq(*last, package))
                        .then_some(package),
                );
            }
        }
    }

    fn of(&self, key: &K) -> Vec<&'a Receipt> {
        self.first.get(key).map_or_else(Vec::new, |first| {
            [first].into_iter().chain(self.later.get(key).into_iter().flatten()).copied().collect()
        })
    }
}

/// What one plan does to the disk, besides placing its package's files.
#[derive(Default)]
pub(crate) struct Effects {
    pub made_folders: PathSet,
    pub vacated: PathSet,
    /// Paths that files are renamed to.
    pub new_names: PathSet,
    /// Folders that go if they end up empty.
    pub emptied: BTreeSet<SafePath>,
}

#[derive(Default)]
pub(crate) struct Inventory<'a> {
    pub packages: BTreeMap<&'a Name, &'a Receipt>,
    paths: Claims<'a, &'a str>,
    modules: Claims<'a, Key<'a>>,
    collections: Claims<'a, Key<'a>>,
    /// For each folder that exists only for packages, how many need it.
    folder_users: HashMap<SafePath, usize>,
    pub effects: Effects,
}

impl<'a> Inventory<'a> {
    pub fn new(installed: &'a [Receipt]) -> Self {
        let mut inventory = Self::default();
        installed.iter().for_each(|receipt| inventory.add(receipt, &receipt.folders));
        inventory
    }

    /// Takes in a package, which needs `folders`.
    pub fn add(&mut self, package: &'a Receipt, folders: &[SafePath]) {
        self.packages.insert(&package.name, package);
        package.paths().for_each(|path| self.paths.add(path.as_str(), package));
        let (app_dir, mut last_folder) = (&package.places.app_dir, "");
        for (_, place) in package.in_collections() {
            module_key(place.rest)
                .into_iter()
                .for_each(|path| self.modules.add(Key { app_dir, path }, package));
            let folder = &place.rest[..=place.rest.rfind('/').unwrap_or(0)];
            if std::mem::replace(&mut last_folder, folder) != folder {
                folder.match_indices('/').for_each(|(end, _)| {
                    self.collections.add(Key { app_dir, path: &folder[..end] }, package)
                });
            }
        }
        folders
            .iter()
            .for_each(|folder| *self.folder_users.entry(folder.clone()).or_default() += 1);
    }

    /// Lets go of the package that `name` was, and takes in what its plan does.
    pub fn apply(&mut self, name: &Name, effects: Effects, needed: &BTreeSet<SafePath>) {
        for folder in self.packages.remove(name).iter().flat_map(|old| &old.folders) {
            self.folder_users.entry(folder.clone()).and_modify(|users| *users -= 1);
        }
        let all = &mut self.effects;
        for path in &effects.vacated {
            all.made_folders.remove(path);
            all.new_names.remove(path);
        }
        all.vacated.extend(effects.vacated);
        all.made_folders.extend(effects.made_folders);
        all.new_names.extend(effects.new_names);
        all.emptied.extend(effects.emptied);
        for folder in needed {
            all.emptied.remove(folder);
        }
    }

    fn other(&self, claimants: Vec<&'a Receipt>, besides: &Name) -> Option<&'a Receipt> {
        let is_here = |package: &Receipt| {
            self.packages.get(&package.name).is_some_and(|known| std::ptr::eq(*known, package))
        };
        claimants.into_iter().find(|package| package.name != *besides && is_here(package))
    }

    pub fn owner(&self, path: &SafePath, besides: &Name) -> Option<&'a Receipt> {
        self.other(self.paths.of(&path.as_str()), besides)
    }

    pub fn supplier(&self, module: Key, besides: &Name) -> Option<&'a Receipt> {
        self.other(self.modules.of(&module), besides)
    }

    pub fn holder(&self, collection: Key, besides: &Name) -> Option<&'a Receipt> {
        self.other(self.collections.of(&collection), besides)
    }

    /// Whether a folder exists only because a package needs or needed it.
    pub fn is_package_folder(&self, folder: &SafePath) -> bool {
        self.folder_users.contains_key(folder)
    }

    /// Whether more packages need a folder than the one that is asking.
    pub fn is_shared(&self, folder: &SafePath, is_own: bool) -> bool {
        self.folder_users.get(folder).is_some_and(|&users| users > usize::from(is_own))
    }

    /// What will be at `path`, unless that is a file of a package that is only planned.
    pub fn node(&self, prefix: &mut Prefix, path: &SafePath) -> Result<Option<Node>> {
        match &self.effects {
            effects if effects.made_folders.contains(path) => Ok(Some(Node::Folder)),
            effects if effects.new_names.contains(path) => Ok(Some(Node::File)),
            effects if effects.vacated.contains(path) => Ok(None),
            _ => prefix.node(path),
        }
    }
}
