//! Who owns which file, module and collection, among a set of packages.
//!
//! Every question is one look-up, so planning many packages costs no more than each does.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash};

use hashbrown::DefaultHashBuilder;

use crate::base::folding::Folding;
use crate::base::path::{SafePath, parent};
use crate::package::module::ModuleId;
use crate::prefix::store::{Name, Receipt};

/// A hash stands for each name, so that half a million files cost little memory.
type Index<T> = HashMap<u64, T, DefaultHashBuilder>;

/// One file of one package. Its numbers are places in the inventory and in the receipt.
#[derive(Clone, Copy)]
struct FileNumber {
    package: u32,
    file: u32,
}

/// A file, and the package that has it.
#[derive(Clone, Copy)]
pub(super) struct Owned<'a> {
    pub package: &'a Receipt,
    pub path: &'a SafePath,
}

/// Two packages that both have one file, or one module.
pub(super) struct Clash<'a> {
    /// That of the package that was added first.
    pub first: Owned<'a>,
    pub second: Owned<'a>,
    /// Whether the two are different files that stand for one module.
    pub is_module: bool,
}

/// An index over the receipts of some packages. Those of different `--app-dir`s share no module.
pub(super) struct Inventory<'a> {
    packages: Vec<&'a Receipt>,
    files: Index<FileNumber>,
    modules: Index<FileNumber>,
    collections: Index<Vec<u32>>,
    folders: HashSet<&'a str, DefaultHashBuilder>,
    pub clashes: Vec<Clash<'a>>,
    pub suffixes: &'a [String],
    folding: Folding,
    hasher: DefaultHashBuilder,
}

impl<'a> Inventory<'a> {
    pub fn new(folding: Folding, suffixes: &'a [String]) -> Self {
        Self {
            packages: Vec::new(),
            files: Index::default(),
            modules: Index::default(),
            collections: Index::default(),
            folders: HashSet::default(),
            clashes: Vec::new(),
            suffixes,
            folding,
            hasher: DefaultHashBuilder::default(),
        }
    }

    /// Takes in a package, which needs `folders`.
    pub fn add(&mut self, package: &'a Receipt, folders: impl IntoIterator<Item = &'a SafePath>) {
        let (number, app_dir) = (self.packages.len() as u32, &package.app_folders.app_dir);
        self.packages.push(package);
        self.folders.extend(folders.into_iter().map(SafePath::as_str));
        self.files.reserve(package.files.len());
        let mut last_folder = "";
        for (file, path) in package.paths().enumerate() {
            let own = FileNumber { package: number, file: file as u32 };
            let key = self.key(None, path.as_str());
            let mut rival = claim(&mut self.files, key, own);
            let is_module = rival.is_none();
            if let Some(place) =
                package.app_folders.in_root(path).filter(|place| place.collection().is_some())
            {
                if let Some(module) = ModuleId::supplied_by(place.rest, self.suffixes) {
                    let key = self.module_key(app_dir, module);
                    rival = rival.or(claim(&mut self.modules, key, own));
                }
                if parent(place.rest) != last_folder {
                    last_folder = parent(place.rest);
                    self.add_collection(app_dir, last_folder, number);
                }
            }
            if let Some(rival) = rival {
                self.clashes.push(Clash {
                    first: self.owned(rival),
                    second: self.owned(own),
                    is_module,
                });
            }
        }
    }

    /// A package that has files in a collection has files in those around it too.
    fn add_collection(&mut self, app_dir: &Name, mut collection: &str, package: u32) {
        while !collection.is_empty() {
            let owners = self.collections.entry(self.key(Some(app_dir), collection)).or_default();
            if owners.last() == Some(&package) {
                return;
            }
            owners.push(package);
            collection = parent(collection);
        }
    }

    fn key(&self, app_dir: Option<&Name>, path: &str) -> u64 {
        self.hash((app_dir, self.folding.key(path)))
    }

    fn module_key(&self, app_dir: &Name, module: ModuleId) -> u64 {
        if self.folding == Folding::default() {
            self.hash((app_dir, module))
        } else {
            self.key(Some(app_dir), &module.to_string())
        }
    }

    fn hash(&self, value: impl Hash) -> u64 {
        self.hasher.hash_one(value)
    }

    fn owned(&self, number: FileNumber) -> Owned<'a> {
        let (package, file) = (self.packages[number.package as usize], number.file as usize);
        let path = match package.files.get(file) {
            Some(record) => &record.path,
            None => &package.links[file - package.files.len()].path,
        };
        Owned { package, path }
    }

    pub fn file_owner(&self, path: &SafePath) -> Option<Owned<'a>> {
        self.files.get(&self.key(None, path.as_str())).map(|&number| self.owned(number))
    }

    /// `module` is given from its root.
    pub fn module_owner(&self, app_dir: &Name, module: ModuleId) -> Option<Owned<'a>> {
        self.modules.get(&self.module_key(app_dir, module)).map(|&number| self.owned(number))
    }

    /// The packages that have files in a collection such as `net/cookies`, in the order of adding.
    pub fn collection_owners(
        &self,
        app_dir: &Name,
        collection: &str,
    ) -> impl Iterator<Item = &'a Receipt> + use<'_, 'a> {
        let numbers = self.collections.get(&self.key(Some(app_dir), collection));
        numbers.into_iter().flatten().map(|&number| self.packages[number as usize])
    }

    /// By its exact spelling, so that an upgrade can change a folder's case.
    pub fn needs_folder(&self, path: &SafePath) -> bool {
        self.folders.contains(path.as_str())
    }

    /// Unlike the other questions, this one looks at every package.
    pub fn has_files_in(&self, folder: &SafePath) -> bool {
        self.packages.iter().any(|package| package.has_files_in(folder.as_str()))
    }

    pub fn needs_path(&self, path: &SafePath) -> bool {
        self.needs_folder(path) || self.file_owner(path).is_some()
    }
}

/// Returns the file of another package that has the key already.
fn claim(index: &mut Index<FileNumber>, key: u64, own: FileNumber) -> Option<FileNumber> {
    match index.entry(key) {
        Entry::Occupied(first) => Some(*first.get()).filter(|first| first.package != own.package),
        Entry::Vacant(place) => {
            place.insert(own);
            None
        }
    }
}
