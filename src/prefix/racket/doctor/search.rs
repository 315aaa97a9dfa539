//! Looks for modules as Racket does.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::probe::Place;

#[derive(Default)]
pub(super) struct Search {
    /// The folders that make up each collection, in the order in which Racket tries them.
    parts: HashMap<String, Vec<PathBuf>>,
    listings: HashMap<PathBuf, HashSet<OsString>>,
    roots: HashSet<PathBuf>,
}

impl Search {
    /// Adds a place that is tried after the earlier ones.
    pub fn add(&mut self, place: &Place) {
        match place {
            Place::Collection { name, folder } => {
                self.parts.entry(name.clone()).or_default().push(folder.clone())
            }
            Place::Root(root) if self.roots.insert(root.clone()) => {
                for entry in root.read_dir().into_iter().flatten().flatten() {
                    self.parts
                        .entry(entry.file_name().to_string_lossy().into_owned())
                        .or_default()
                        .push(entry.path());
                }
            }
            Place::Root(_) => {}
        }
    }

    pub fn has_collection(&self, name: &str) -> bool {
        self.parts.contains_key(name)
    }

    /// Every file that stands for `module`, such as `net/url.rkt`. Racket takes the first.
    pub fn find(&mut self, module: &str) -> Vec<PathBuf> {
        let Some((collection, rest)) = module.split_once('/') else { return Vec::new() };
        let parts = self.parts.get(collection).cloned().unwrap_or_default();
        parts.iter().filter_map(|part| self.file_for(&part.join(rest))).collect()
    }

    /// `x.ss` stands for `x.rkt`, and a `.zo` for a source that is gone.
    pub fn file_for(&mut self, path: &Path) -> Option<PathBuf> {
        let (folder, name) = (path.parent()?, path.file_name()?.to_str()?);
        let names = match name.strip_suffix(".ss").or(name.strip_suffix(".rkt")) {
            Some(stem) => vec![format!("{stem}.rkt"), format!("{stem}.ss")],
            None => vec![name.to_owned()],
        };
        let compiled = |name: &String| {
            name.rsplit_once('.').map(|(stem, extension)| format!("compiled/{stem}_{extension}.zo"))
        };
        let candidates = names.iter().cloned().chain(names.iter().filter_map(compiled));
        candidates.map(|name| folder.join(name)).find(|candidate| self.exists(candidate))
    }

    fn exists(&mut self, path: &Path) -> bool {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { return false };
        let list = || {
            folder
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.file_name())
                .collect()
        };
        self.listings.entry(folder.to_owned()).or_insert_with(list).contains(name)
    }
}
