//! Records the Racket modules of an input and their imports while the input is read.
//!
//! `install --deps-from` uses the result to decide which of a package's `build-deps` to install:
//! only those that provide a module that the package imports.

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufRead;

use crate::base::entry::Entry;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::path::entries_under;
use crate::package::Package;
use crate::package::imports::{Import, MAX_SOURCE_SIZE, possible_imports};
use crate::package::module::{ModuleId, is_source};

/// Collects the modules of one input, one entry at a time.
pub(crate) struct ModuleScanner {
    /// For each module's path in the archive, the libraries and `#lang` languages that the module
    /// may import. Imports by relative path are omitted.
    imports: BTreeMap<String, Vec<Import>>,
    /// The total length of the paths and import names in `imports`, which `limits` restricts.
    path_bytes: u64,
    limits: Limits,
}

/// The modules that one package provides and imports.
#[derive(Default)]
pub(crate) struct PackageModules {
    /// The package's modules, as paths relative to the collection root, such as `net/url.rkt`.
    pub provided: BTreeSet<String>,
    /// The modules that the package may import from other packages.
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

    /// Records `entry` if it is a module. A compiled module, or a source larger than
    /// [`MAX_SOURCE_SIZE`], is recorded with no imports.
    ///
    /// Returns the contents if this call consumed `body`.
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
