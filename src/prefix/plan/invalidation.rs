//! Plans the removal of the compiled files that a command makes stale: those of each package that
//! is replaced or removed, or whose repair may undo a compiled edit, and those of the packages that
//! import it, directly or indirectly. Bytecode contains the expanded macros of a module's imports,
//! so a stale file would keep running old code.
//!
//! A `.zo` that a package ships without its source is excluded, because it cannot be rebuilt. A
//! module that the user has added to a package's directories is treated as part of that package.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::actions::InvalidatedDependents;
use super::operation::Operation;
use super::planner::{AcceptedRequest, Planner};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, file_name};
use crate::package::bytecode::{absolute_paths_in_dep, collection_files_in_dep};
use crate::package::module::ModuleId;
use crate::prefix::store::compiled_finder::CompiledFileFinder;
use crate::prefix::store::compiled_roots::CompiledFileSet;
use crate::prefix::store::integrity::{FileProblem, FileProblemKind};
use crate::prefix::store::package_sources::{PackageSources, read_file_or_empty};
use crate::prefix::store::prefix_paths::PlanetId;
use crate::prefix::store::provider_index::ProviderIndex;
use crate::prefix::store::{PathState, PlainName, Receipt};

/// Adds the removal of each package's stale compiled files to its plan. Returns a separate plan for
/// the installed packages that import the changed ones.
pub(super) fn remove_compiled_files<'a>(
    planner: &mut Planner<'a>,
    accepted: &mut [AcceptedRequest<'a>],
) -> Result<InvalidatedDependents> {
    let finder = CompiledFileFinder::new(planner.installed, &planner.options.compiled_roots);
    let mut pass = InvalidationPass { planner, finder, compiled_input_names: None };
    let mut changed = Vec::new();
    for package in accepted {
        match pass.find_stale_files(&package.request.operation) {
            Ok(Some(compiled)) => {
                pass.planner.remove_compiled(&mut package.plan, compiled);
                changed.push(package);
            }
            Ok(None) => {}
            Err(error) => package.request.reject(error),
        }
    }
    pass.invalidate_dependents(changed)
}

/// The state for finding the stale compiled files of one command.
struct InvalidationPass<'p, 'a> {
    planner: &'p mut Planner<'a>,
    finder: CompiledFileFinder<'a>,
    /// The cached result of [`Self::read_compiled_input_names`], computed on first use.
    compiled_input_names: Option<HashSet<String>>,
}

impl<'a> InvalidationPass<'_, 'a> {
    /// Returns the compiled files in the package's own directories that `operation` makes stale.
    ///
    /// `None` means that the packages that import this one stay valid. With `Some`, they are
    /// invalidated too, even if the set is empty.
    fn find_stale_files(&mut self, operation: &Operation) -> Result<Option<CompiledFileSet>> {
        let old_receipt = match operation {
            Operation::Install { .. } | Operation::Unchanged { .. } => None,
            Operation::Replace { old, .. } | Operation::Remove { old } => Some(old),
            Operation::Repair { old, problems, .. } => {
                self.may_have_compiled_an_edit(problems)?.then_some(old)
            }
        };
        let prefix = &mut *self.planner.prefix;
        let mut stale =
            old_receipt.map(|old| self.finder.find_for_package(prefix, old)).transpose()?;
        // `--force` may replace a user-created module that other modules import.
        if let Operation::Install { new } | Operation::Replace { new, .. } = operation
            && self.planner.options.force
        {
            let user_compiled = self.finder.find_for_replaced_files(prefix, &new.receipt)?;
            stale.get_or_insert_default().extend(user_compiled);
        }
        Ok(stale)
    }

    /// Returns `true` if existing bytecode might include an edit that [`Operation::Repair`] will
    /// undo when it restores the files in `problems`.
    ///
    /// A missing file may have been edited and compiled before it was deleted, so it counts if a
    /// compiled module has the same file name or depends on a file with that name.
    fn may_have_compiled_an_edit(&mut self, problems: &[FileProblem]) -> Result<bool> {
        if problems.iter().any(|problem| {
            matches!(problem.kind, FileProblemKind::Edited | FileProblemKind::RevertedAfterCompile)
        }) {
            return Ok(true);
        }
        for problem in problems.iter().filter(|problem| problem.kind == FileProblemKind::Missing) {
            let names = match self.compiled_input_names.take() {
                Some(names) => names,
                None => self.read_compiled_input_names()?,
            };
            let name = normalize_module_name(problem.path.file_name());
            // A `.dep` file escapes some characters, so a name that contains one cannot be matched.
            let is_unescaped =
                name.chars().all(|c| matches!(c, ' '..='~') && c != '"' && c != '\\');
            if self.compiled_input_names.insert(names).contains(&name) || !is_unescaped {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Returns the file names of the modules that were compiled after installation, and of all the
    /// dependencies that their `.dep` files list. The set also contains unrelated text from those
    /// files, so an absent name was not used, but a name that is present may not have been either.
    fn read_compiled_input_names(&mut self) -> Result<HashSet<String>> {
        let prefix = &mut *self.planner.prefix;
        let mut names = HashSet::new();
        for package in &self.planner.installed.receipts {
            let mut compiled = self.finder.find_for_package(prefix, package)?;
            compiled.in_prefix.retain(|file| match package.content_at(file.path.as_str()) {
                Some(shipped) => {
                    !matches!(prefix.check_content(&file.path, &shipped), Ok(PathState::Ok))
                }
                None => true,
            });
            for path in compiled.paths(prefix) {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                names.extend(
                    ModuleId::from_compiled_name("", &name).map(|module| module.to_string()),
                );
                if !is_zo(&path) {
                    let text = String::from_utf8_lossy(&read_file_or_empty(&path)).into_owned();
                    names.extend(
                        text.split('"').map(|quoted| normalize_module_name(file_name(quoted))),
                    );
                }
            }
        }
        Ok(names)
    }

    /// Plans the removal of the compiled files of each package that imports a `changed` package,
    /// directly or indirectly.
    fn invalidate_dependents(
        &mut self,
        changed: Vec<&mut AcceptedRequest<'a>>,
    ) -> Result<InvalidatedDependents> {
        let mut dependents = InvalidatedDependents::default();
        if changed.is_empty() {
            return Ok(dependents);
        }
        let operations = Vec::from_iter(changed.iter().map(|package| &package.request.operation));
        let mut importers = self.find_importers(&operations)?;
        for AcceptedRequest { request, plan } in changed {
            let mut pending = vec![request.operation.name()];
            while let Some(imported) = pending.pop() {
                for package in importers.remove(imported).unwrap_or_default() {
                    if !dependents.names.insert(package.name.clone()) {
                        continue;
                    }
                    let compiled = self.finder.find_for_package(self.planner.prefix, package)?;
                    self.planner.remove_compiled(&mut dependents.plan, compiled);
                    if let Some(file) =
                        package.paths().find(|path| is_zo_without_source(package, path))
                    {
                        plan.add_note(format!(
                            "the package {0} was compiled against the old {1}, and '{file}' has \
                             no source to recompile; install a new build of {0}",
                            package.name,
                            request.operation.name()
                        ));
                    }
                    pending.push(&package.name);
                }
            }
        }
        Ok(dependents)
    }

    /// Maps each package to the installed packages whose compiled files import it directly. The
    /// `changed` packages are never listed as importers, because the removal of their compiled
    /// files is already planned.
    fn find_importers(
        &mut self,
        changed: &[&'a Operation<'a>],
    ) -> Result<BTreeMap<&'a PlainName, Vec<&'a Receipt>>> {
        let receipts = &self.planner.installed.receipts;
        let prefix = &mut *self.planner.prefix;
        let skipped: HashSet<&PlainName> =
            changed.iter().map(|operation| operation.name()).collect();
        // Index the packages being installed too, because one may replace a user-created module
        // that compiled code already imports.
        let staged = changed.iter().filter_map(|operation| Some(&operation.staged()?.receipt));
        let mut providers = None;
        let mut importers: BTreeMap<&PlainName, Vec<&Receipt>> = BTreeMap::new();
        for package in receipts.iter().filter(|package| !skipped.contains(&package.name)) {
            interrupt::check()?;
            let recompilable = self.finder.find_for_package(prefix, package)?;
            let mut compiled: BTreeSet<PathBuf> = recompilable.paths(prefix).collect();
            for path in package.paths() {
                if ModuleId::from_compiled_path(path.as_str()).is_some()
                    && !package.is_recompilable(path)
                {
                    compiled.insert(prefix.full_path(path));
                }
            }
            if compiled.is_empty() {
                continue;
            }
            let providers =
                providers.get_or_insert_with(|| ProviderIndex::new(staged.clone().chain(receipts)));
            for name in find_imported_packages(prefix.path(), package, &compiled, providers) {
                importers.entry(name).or_default().push(package);
            }
        }
        Ok(importers)
    }
}

/// Normalizes a module's file name, so that `x.ss` becomes `x.rkt`.
fn normalize_module_name(name: &str) -> String {
    ModuleId::from_source_path(name).to_string()
}

fn is_zo(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "zo")
}

fn is_zo_without_source(package: &Receipt, path: &SafePath) -> bool {
    path.as_str().ends_with(".zo")
        && ModuleId::from_compiled_path(path.as_str())
            .is_some_and(|module| !package.has_source(module))
}

/// Returns the other packages that `package` imported when its `compiled` files were built.
fn find_imported_packages<'a>(
    prefix: &Path,
    package: &Receipt,
    compiled: &BTreeSet<PathBuf>,
    providers: &ProviderIndex<'a>,
) -> BTreeSet<&'a PlainName> {
    let mut imported: Vec<&Receipt> = Vec::new();
    let mut lacks_dep_file = false;
    for file in compiled {
        if is_zo(file) {
            lacks_dep_file |= !compiled.contains(&file.with_extension("dep"));
            continue;
        }
        let bytes = read_file_or_empty(file);
        let text = String::from_utf8_lossy(&bytes);
        imported.extend(
            collection_files_in_dep(&text).filter_map(|module| providers.find_by_file(&module)),
        );
        for path in absolute_paths_in_dep(&text) {
            let planet_provider = PlanetId::find_in_path(path)
                .and_then(|dep_id| providers.find_by_planet_id(|id| *id == dep_id));
            // The file may have been compiled in another location, so try every suffix of the path.
            let mut suffixes = path.match_indices('/').map(|(slash, _)| &path[slash + 1..]);
            imported.extend(
                planet_provider
                    .or_else(|| suffixes.find_map(|suffix| providers.find_by_file(suffix))),
            );
        }
    }
    // If a `.zo` has no `.dep` file, only the sources can show what it imports.
    if lacks_dep_file {
        let sources = PackageSources::read(prefix, package, &|_| true);
        imported.extend(providers.find_dependencies(&sources).into_values());
    }
    imported.into_iter().map(|other| &other.name).filter(|name| **name != package.name).collect()
}
