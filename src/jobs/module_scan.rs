//! Records the modules of an input and their imports, while the input is being read.

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufRead;

use crate::base::entry::Entry;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::path::entries_under;
use crate::package::Package;
use crate::package::imports::{Import, MAX_SOURCE_SIZE, possible_imports};
use crate::package::module::{ModuleId, is_source};

/// The modules of one input.
pub(crate) struct ModuleScanner {
    /// For each module, by its path in the archive, its imports from collections.
    imports: BTreeMap<String, Vec<Import>>,
    /// The length of all the paths in `imports`.
    path_bytes: u64,
    limits: Limits,
}

/// The modules of one package.
#[derive(Default)]
pub(crate) struct PackageModules {
    /// From the root, as in `net/url.rkt`.
    pub provided: BTreeSet<String>,
    /// What its modules may require from the collections of other packages.
    pub imports: BTreeSet<Import>,
}

impl PackageModules {
    pub fn provides(&self, import: &Import) -> bool {
        let files = import.library_files();
        files
            .iter()
            .any(|file| self.provided.contains(&ModuleId::from_source_path(file).to_string()))
    }
}

impl ModuleScanner {
    pub fn new(limits: Limits) -> Self {
        Self { imports: BTreeMap::new(), path_bytes: 0, limits }
    }

    /// Returns the text of the entry, if that had to be read from `body`.
    pub fn scan_entry(&mut self, entry: &Entry, body: &mut dyn BufRead) -> Result<Option<Vec<u8>>> {
        let path = entry.path();
        if entry.file_metadata().is_none() || ModuleId::from_package_file(path, &[]).is_none() {
            return Ok(None);
        }
        let mut text = None;
        if is_source(path) && entry.size() <= MAX_SOURCE_SIZE {
            body.read_to_end(text.insert(Vec::new()))?;
        }
        let mut imports = Vec::new();
        for import in text.as_deref().map(possible_imports).unwrap_or_default() {
            if let Import::Library(name) | Import::Language(name) = &import {
                self.path_bytes += name.len() as u64;
                imports.push(import);
            }
        }
        self.path_bytes += path.len() as u64;
        self.limits.check_total_path_bytes(self.path_bytes)?;
        self.imports.insert(path.to_owned(), imports);
        Ok(text)
    }

    pub fn modules_for_package(&self, package: &Package) -> PackageModules {
        let (mut modules, mut imports) = (PackageModules::default(), BTreeSet::new());
        for (path, module_imports) in entries_under(&self.imports, &package.identity.root) {
            if let Some(module) = package.module_at(path) {
                modules.provided.insert(module);
                imports.extend(module_imports);
            }
        }
        modules.imports =
            imports.into_iter().filter(|import| !modules.provides(import)).cloned().collect();
        modules
    }
}
