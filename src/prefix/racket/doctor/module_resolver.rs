//! Resolves module paths to files in the same order as Racket, without running Racket. The checks
//! use this to find missing and shadowed modules.
//!
//! Racket finds collections in collection roots (directories of collections) and through links
//! files, whose entries point to either a single collection or a root. A *static* root is one
//! whose list of collections Racket reads only once.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::base::name_equivalence::NameEquivalence;
use crate::package::module::{COMPILED_DIR, ModuleId};
use crate::prefix::racket::installation::CollectionLink;

/// A model of Racket's search path for collections.
#[derive(Default)]
pub(super) struct ModuleResolver {
    /// The directories that make up each collection, in search order.
    collection_dirs: HashMap<String, Vec<PathBuf>>,
    added_roots: HashSet<PathBuf>,
    /// The cached entry names of each directory, folded with [`fold_name`].
    dir_listings: HashMap<PathBuf, HashSet<String>>,
}

/// Folds case and Unicode normalization, so that names that are equal on any file system match.
fn fold_name(name: &str) -> String {
    NameEquivalence::IGNORE_ALL.comparison_key(name).into_owned()
}

impl ModuleResolver {
    /// Appends a collection root to the search path.
    pub fn add_root(&mut self, root: &Path) {
        for (name, dir) in self.scan_new_root(root) {
            self.add_collection(&name, dir);
        }
    }

    /// Appends the collection links of one links file to the search path.
    ///
    /// Racket does not always search the links in file order. A link to a non-static root moves to
    /// the end for a given collection, unless an earlier link names that collection or is a static
    /// root that contains it. For example, the links `root A`, `collection x` and `root B` are
    /// searched for `x` in the order `collection x`, `root B`, `root A`.
    pub fn add_links_file(&mut self, links: &[CollectionLink]) {
        let mut directly_linked = HashSet::new();
        let mut deferred = Vec::new();
        for link in links {
            let collections = match &link.collection {
                Some(name) => vec![(name.clone(), link.dir.clone())],
                None => self.scan_new_root(&link.dir),
            };
            for (name, dir) in collections {
                if link.collection.is_some() || link.is_static_root {
                    directly_linked.insert(name.clone());
                }
                if directly_linked.contains(&name) {
                    self.add_collection(&name, dir);
                } else {
                    deferred.push((name, dir));
                }
            }
        }
        for (name, dir) in deferred {
            self.add_collection(&name, dir);
        }
    }

    /// Returns the name and path of each entry in `root`, without checking that it is a directory.
    /// Returns nothing if `root` is unreadable or was already scanned.
    fn scan_new_root(&mut self, root: &Path) -> Vec<(String, PathBuf)> {
        let mut collections = Vec::new();
        if self.added_roots.insert(root.to_owned()) {
            for entry in root.read_dir().into_iter().flatten().flatten() {
                collections.push((entry.file_name().to_string_lossy().into_owned(), entry.path()));
            }
        }
        collections
    }

    fn add_collection(&mut self, name: &str, dir: PathBuf) {
        self.collection_dirs.entry(name.to_owned()).or_default().push(dir);
    }

    pub fn has_collection(&self, name: &str) -> bool {
        self.collection_dirs.contains_key(name)
    }

    /// Returns the copies of `module`, such as `net/url.rkt`, in search order, with at most one
    /// file per collection directory. Racket loads the first.
    pub fn resolve_all(&mut self, module: &str) -> Vec<PathBuf> {
        let Some((collection, relative)) = module.split_once('/') else { return Vec::new() };
        let dirs = self.collection_dirs.get(collection).cloned().unwrap_or_default();
        dirs.iter().filter_map(|dir| self.find_source_or_zo(&dir.join(relative))).collect()
    }

    /// Returns the source file, or else the compiled `.zo` file, that provides the module `path`.
    pub fn find_source_or_zo(&mut self, path: &Path) -> Option<PathBuf> {
        let (dir, module) =
            (path.parent()?, ModuleId::from_source_path(path.file_name()?.to_str()?));
        let sources = module.source_names().map(|name| dir.join(name));
        let mut candidates =
            sources.chain(module.zo_names().map(|name| dir.join(COMPILED_DIR).join(name)));
        candidates.find(|candidate| self.exists(candidate))
    }

    /// Returns `true` if `path` exists. A cached listing of its directory rules out most names
    /// without a system call, so a file that is created after the listing was read is not found.
    fn exists(&mut self, path: &Path) -> bool {
        let (Some(dir), Some(name)) = (path.parent(), path.file_name()) else { return false };
        let read_listing = || {
            let entries = dir.read_dir().into_iter().flatten().flatten();
            entries.map(|entry| fold_name(&entry.file_name().to_string_lossy())).collect()
        };
        self.dir_listings
            .entry(dir.to_owned())
            .or_insert_with(read_listing)
            .contains(&fold_name(&name.to_string_lossy()))
            && path.exists()
    }
}
