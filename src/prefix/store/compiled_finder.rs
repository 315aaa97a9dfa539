//! Finds the compiled files (`.zo` and `.dep`) of an installed package, including those of modules
//! that the user has added to its directories. The planner uses this to remove stale bytecode.

use std::collections::{BTreeSet, HashMap, HashSet};

use hashbrown::DefaultHashBuilder;

use super::compiled_roots::{CompiledFileSet, CompiledRoots};
use super::installed::InstalledPackages;
use super::prefix::Prefix;
use super::receipt::Receipt;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, join_paths, parent};
use crate::disk::sys::FileKind;
use crate::package::module::{COMPILED_DIR, ModuleId};

/// Searches one prefix for compiled files. Each directory tree is scanned for user files only once,
/// even if many packages share it.
pub(crate) struct CompiledFileFinder<'a> {
    installed: &'a InstalledPackages,
    roots: &'a CompiledRoots,
    /// The paths listed in all receipts, collected on first use.
    owned_paths: Option<HashSet<&'a str, DefaultHashBuilder>>,
    /// For each directory scanned so far, the files under it that no receipt lists.
    unowned_files_by_dir: HashMap<SafePath, Vec<SafePath>>,
}

impl<'a> CompiledFileFinder<'a> {
    pub fn new(installed: &'a InstalledPackages, roots: &'a CompiledRoots) -> Self {
        Self { installed, roots, owned_paths: None, unowned_files_by_dir: HashMap::new() }
    }

    /// Returns the files compiled from the sources of `package`, and from the user's modules in its
    /// directories (see [`Self::find_user_files`]).
    ///
    /// A compiled file that the package itself installed is included if the package also has its
    /// source. Files that another package owns are never included.
    pub fn find_for_package(
        &mut self,
        prefix: &mut Prefix,
        package: &Receipt,
    ) -> Result<CompiledFileSet> {
        let has_source = |module: ModuleId| package.has_source(module);
        let mut compiled =
            self.roots.find_in_dirs(prefix, package.dirs_with_files(), &has_source)?;
        let user_files = self.find_user_files(prefix, package)?;
        let user_compiled = self.find_for_sources(prefix, &user_files)?;
        compiled.in_prefix.retain(|file| {
            package.content_at(file.path.as_str()).is_some() || !self.is_owned(&file.path)
        });
        compiled.extend(user_compiled);
        Ok(compiled)
    }

    /// Returns the compiled files that may become stale when the staged package `new` replaces a
    /// user-created file. If it replaces none, the result is empty.
    ///
    /// Otherwise, the result covers every user-created module in the directories of `new`, not only
    /// the replaced ones, because any of them might import a replaced file.
    pub fn find_for_replaced_files(
        &mut self,
        prefix: &mut Prefix,
        new: &Receipt,
    ) -> Result<CompiledFileSet> {
        let user_files = self.find_user_files(prefix, new)?;
        if user_files.iter().all(|path| new.content_at(path).is_none()) {
            return Ok(CompiledFileSet::default());
        }
        self.find_for_sources(prefix, &user_files)
    }

    /// Returns the files compiled from `sources`, except those that a package owns.
    fn find_for_sources(
        &mut self,
        prefix: &mut Prefix,
        sources: &BTreeSet<String>,
    ) -> Result<CompiledFileSet> {
        let source_dirs: BTreeSet<&str> = sources.iter().map(|path| parent(path)).collect();
        let has_source = |module: ModuleId| {
            module.source_names().any(|name| sources.contains(&join_paths(module.dir, &name)))
        };
        let mut compiled = self.roots.find_in_dirs(prefix, source_dirs, &has_source)?;
        compiled.in_prefix.retain(|file| !self.is_owned(&file.path));
        Ok(compiled)
    }

    /// Returns the files that no receipt lists. If the package has its own collection root
    /// (`share/APP/pkgs/NAME`) and plt created that directory, all of it is searched.
    ///
    /// Otherwise, only the collections of `package` are searched. In that case, the result is empty
    /// when any receipt is unreadable or Racket is installed in the prefix, because a file that no
    /// receipt lists might not be the user's. It is also empty for a package without a collection
    /// root.
    fn find_user_files(
        &mut self,
        prefix: &mut Prefix,
        package: &Receipt,
    ) -> Result<BTreeSet<String>> {
        let mut user_files = BTreeSet::new();
        let Some(root) = package.root() else { return Ok(user_files) };
        let mut search_dirs = Vec::new();
        if package.dedicated_root().is_some() && package.dirs.contains(&root) {
            search_dirs.push(root);
        } else if self.installed.unreadable.is_empty()
            && !self.installed.has_racket_in(prefix.path(), &package.app_dirs.collects())
        {
            for collection in package.collections() {
                search_dirs.push(root.join(collection)?);
            }
        }
        for search_dir in search_dirs {
            if !self.unowned_files_by_dir.contains_key(&search_dir) {
                let files = self.find_unowned_files(prefix, &search_dir)?;
                self.unowned_files_by_dir.insert(search_dir.clone(), files);
            }
            user_files
                .extend(self.unowned_files_by_dir[&search_dir].iter().map(SafePath::to_string));
        }
        Ok(user_files)
    }

    /// Returns the files under `search_dir` that no receipt lists, skipping `compiled` directories.
    fn find_unowned_files(
        &mut self,
        prefix: &mut Prefix,
        search_dir: &SafePath,
    ) -> Result<Vec<SafePath>> {
        let (mut files, mut pending_dirs) = (Vec::new(), vec![search_dir.clone()]);
        while let Some(dir) = pending_dirs.pop() {
            interrupt::check()?;
            // Racket cannot have compiled anything in an unreadable directory.
            for path in prefix.children(&dir).unwrap_or_default() {
                if self.is_owned(&path) || path.file_name() == COMPILED_DIR {
                    continue;
                }
                match prefix.file_type(&path) {
                    Ok(Some(FileKind::Dir)) => pending_dirs.push(path),
                    Ok(Some(_)) => files.push(path),
                    Ok(None) | Err(_) => {}
                }
            }
        }
        Ok(files)
    }

    fn is_owned(&mut self, path: &SafePath) -> bool {
        let paths = self.installed.receipts.iter().flat_map(Receipt::paths);
        self.owned_paths
            .get_or_insert_with(|| paths.map(SafePath::as_str).collect())
            .contains(path.as_str())
    }
}
