//! Records the modules of an input and their imports, while the input is being read.

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufRead;

use crate::base::entry::Entry;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::path::entries_beneath;
use crate::package::Package;
use crate::package::module::{ModuleId, is_source};
use crate::package::requires::{Import, LARGEST_SOURCE, possible_imports};

/// The modules of one input.
pub(crate) struct ModuleScan {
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
    pub supplied: BTreeSet<String>,
    /// What its modules may require from the collections of other packages.
    pub imports: BTreeSet<Import>,
}

impl PackageModules {
    pub fn supplies(&self, import: &Import) -> bool {
        let files = import.library_files();
        files.iter().any(|file| self.supplied.contains(&ModuleId::of_source(file).to_string()))
    }
}

impl ModuleScan {
    pub fn new(limits: Limits) -> Self {
        Self { imports: BTreeMap::new(), path_bytes: 0, limits }
    }

    /// Returns the text of the entry, if that had to be read from `body`.
    pub fn see(&mut self, entry: &Entry, body: &mut dyn BufRead) -> Result<Option<Vec<u8>>> {
        let path = entry.path();
        if entry.file().is_none() || ModuleId::supplied_by(path, &[]).is_none() {
            return Ok(None);
        }
        let mut text = None;
        if is_source(path) && entry.size() <= LARGEST_SOURCE {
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
        self.limits.check_path_total(self.path_bytes)?;
        self.imports.insert(path.to_owned(), imports);
        Ok(text)
    }

    pub fn of(&self, package: &Package) -> PackageModules {
        let (mut modules, mut imports) = (PackageModules::default(), BTreeSet::new());
        for (path, required) in entries_beneath(&self.imports, &package.identity.root) {
            if let Some(module) = package.module_at(path) {
                modules.supplied.insert(module);
                imports.extend(required);
            }
        }
        modules.imports =
            imports.into_iter().filter(|import| !modules.supplies(import)).cloned().collect();
        modules
    }
}
