//! Finds what Racket has compiled from an installed package, and from the modules that the user has
//! added to its folders.

use std::collections::{BTreeSet, HashMap, HashSet};

use hashbrown::DefaultHashBuilder;

use super::compiled::{CompiledRoots, CompiledSet};
use super::installed::Installed;
use super::prefix::Prefix;
use super::receipt::Receipt;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, joined, parent};
use crate::disk::sys::Node;
use crate::package::module::{COMPILED, ModuleId};

/// Searches one prefix. It walks each folder only once, even if many packages share it.
pub(crate) struct CompiledFileFinder<'a> {
    installed: &'a Installed,
    roots: &'a CompiledRoots,
    /// The paths in all receipts. Collected on first use.
    listed: Option<HashSet<&'a str, DefaultHashBuilder>>,
    /// For each folder that has been walked, the files beneath it that no receipt lists.
    unlisted: HashMap<SafePath, Vec<SafePath>>,
}

impl<'a> CompiledFileFinder<'a> {
    pub fn new(installed: &'a Installed, roots: &'a CompiledRoots) -> Self {
        Self { installed, roots, listed: None, unlisted: HashMap::new() }
    }

    /// What is compiled from the sources of `package` and from the modules that the user has added,
    /// including the compiled files that came with the package.
    pub fn of_package(&mut self, prefix: &mut Prefix, package: &Receipt) -> Result<CompiledSet> {
        let has_source = |module: ModuleId| package.has_source(module);
        let mut found = self.roots.in_folders(prefix, package.source_folders(), &has_source)?;
        let added = self.added_files(prefix, package)?;
        let of_added = self.of_sources(prefix, &added)?;
        found.in_prefix.retain(|file| {
            package.content_at(file.path.as_str()).is_some() || !self.is_listed(&file.path)
        });
        found.extend(of_added);
        Ok(found)
    }

    /// If the staged package `new` replaces a file of the user's, what is compiled from all the
    /// user's modules in its folders.
    pub fn of_replaced_files(&mut self, prefix: &mut Prefix, new: &Receipt) -> Result<CompiledSet> {
        let added = self.added_files(prefix, new)?;
        if added.iter().all(|path| new.content_at(path).is_none()) {
            return Ok(CompiledSet::default());
        }
        self.of_sources(prefix, &added)
    }

    fn of_sources(
        &mut self,
        prefix: &mut Prefix,
        sources: &BTreeSet<String>,
    ) -> Result<CompiledSet> {
        let folders: BTreeSet<&str> = sources.iter().map(|path| parent(path)).collect();
        let has_source = |module: ModuleId| {
            module.source_names().any(|name| sources.contains(&joined(module.folder, &name)))
        };
        let mut found = self.roots.in_folders(prefix, folders, &has_source)?;
        found.in_prefix.retain(|file| !self.is_listed(&file.path));
        Ok(found)
    }

    /// The files of no package in the collections of `package`, or in a root that it has created.
    fn added_files(&mut self, prefix: &mut Prefix, package: &Receipt) -> Result<BTreeSet<String>> {
        let mut added = BTreeSet::new();
        let Some(root) = package.root() else { return Ok(added) };
        let mut tops = Vec::new();
        if package.own_root().is_some() && package.folders.contains(&root) {
            tops.push(root);
        } else if self.installed.unreadable.is_empty()
            && !self.installed.has_racket_in(prefix.path(), &package.app_folders.collects())
        {
            // Otherwise an unlisted file may be Racket's, or another package's.
            for collection in package.collections() {
                tops.push(root.join(collection)?);
            }
        }
        for top in tops {
            if !self.unlisted.contains_key(&top) {
                let files = self.find_unlisted(prefix, &top)?;
                self.unlisted.insert(top.clone(), files);
            }
            added.extend(self.unlisted[&top].iter().map(SafePath::to_string));
        }
        Ok(added)
    }

    fn find_unlisted(&mut self, prefix: &mut Prefix, top: &SafePath) -> Result<Vec<SafePath>> {
        let (mut files, mut to_visit) = (Vec::new(), vec![top.clone()]);
        while let Some(folder) = to_visit.pop() {
            interrupt::check()?;
            // Racket cannot have compiled anything in a folder that cannot be read.
            for path in prefix.children(&folder).unwrap_or_default() {
                if self.is_listed(&path) || path.file_name() == COMPILED {
                    continue;
                }
                match prefix.node(&path) {
                    Ok(Some(Node::Folder)) => to_visit.push(path),
                    Ok(Some(_)) => files.push(path),
                    Ok(None) | Err(_) => {}
                }
            }
        }
        Ok(files)
    }

    fn is_listed(&mut self, path: &SafePath) -> bool {
        let paths = self.installed.receipts.iter().flat_map(Receipt::paths);
        self.listed
            .get_or_insert_with(|| paths.map(SafePath::as_str).collect())
            .contains(path.as_str())
    }
}
