//! Looks for modules as Racket does.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::base::name_equivalence::NameEquivalence;
use crate::package::module::{COMPILED_DIR, ModuleId};
use crate::prefix::racket::installation::CollectionLink;

/// The places in which a Racket looks for collections.
#[derive(Default)]
pub(super) struct ModuleResolver {
    /// The folders that make up each collection, in the order in which Racket tries them.
    collection_dirs: HashMap<String, Vec<PathBuf>>,
    added_roots: HashSet<PathBuf>,
    /// The names in each folder that has been looked at, as [`fold_name`] spells them.
    dir_listings: HashMap<PathBuf, HashSet<String>>,
}

/// What any file system that takes two names for one would see in both.
fn fold_name(name: &str) -> String {
    NameEquivalence::IGNORE_ALL.comparison_key(name).into_owned()
}

impl ModuleResolver {
    /// Adds a root that is tried after the earlier places.
    pub fn add_root(&mut self, root: &Path) {
        for (name, dir) in self.scan_new_root(root) {
            self.add_collection(&name, dir);
        }
    }

    /// Adds the links of one links file, which are tried after the earlier places.
    ///
    /// For one collection, Racket starts at the first link that names the collection or is a static
    /// root that has it, and goes on in the file's order. The roots before that link come last.
    pub fn add_links_file(&mut self, links: &[CollectionLink]) {
        let mut started = HashSet::new();
        let mut deferred = Vec::new();
        for link in links {
            let collections = match &link.collection {
                Some(name) => vec![(name.clone(), link.dir.clone())],
                None => self.scan_new_root(&link.dir),
            };
            for (name, dir) in collections {
                if link.collection.is_some() || link.is_static_root {
                    started.insert(name.clone());
                }
                if started.contains(&name) {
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

    /// The name and the folder of each collection in `root`; none if it was added before.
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

    /// Every file that stands for `module`, such as `net/url.rkt`. Racket takes the first.
    pub fn resolve_all(&mut self, module: &str) -> Vec<PathBuf> {
        let Some((collection, relative)) = module.split_once('/') else { return Vec::new() };
        let dirs = self.collection_dirs.get(collection).cloned().unwrap_or_default();
        dirs.iter().filter_map(|dir| self.find_source_or_zo(&dir.join(relative))).collect()
    }

    /// The source or the `.zo` that Racket loads when it is asked for `path`.
    pub fn find_source_or_zo(&mut self, path: &Path) -> Option<PathBuf> {
        let (dir, module) =
            (path.parent()?, ModuleId::from_source_path(path.file_name()?.to_str()?));
        let sources = module.source_names().map(|name| dir.join(name));
        let mut candidates =
            sources.chain(module.zo_names().map(|name| dir.join(COMPILED_DIR).join(name)));
        candidates.find(|candidate| self.exists(candidate))
    }

    /// The listing rules most names out, and the file system has the last word on the rest.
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
