//! Plans the removal of the compiled files that a command makes stale: those of each package whose
//! code changes, and those of the packages that import it. A compiled module contains the macros
//! of its imports, so it would go on running the old code.
//!
//! A module that the user has added to a package's folders counts as part of that package.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::actions::{Dependents, PackagePlan};
use super::operation::Operation;
use super::planner::{Accepted, Planner};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, file_name};
use crate::package::compiled::{files_named, modules_named};
use crate::package::module::ModuleId;
use crate::prefix::store::compiled::CompiledSet;
use crate::prefix::store::compiled_finder::CompiledFileFinder;
use crate::prefix::store::damage::{DamageKind, DamagedFile};
use crate::prefix::store::folders::PlanetId;
use crate::prefix::store::sources::{Sources, read_file};
use crate::prefix::store::usage::Suppliers;
use crate::prefix::store::{Name, Receipt};

/// The removals that belong to no request.
#[derive(Default)]
pub(super) struct OtherRemovals {
    pub dependents: Dependents,
    pub compiled_elsewhere: BTreeSet<PathBuf>,
}

/// Adds the removal of each package's own compiled files to its plan, and returns the rest.
pub(super) fn remove_compiled_files<'a>(
    planner: &mut Planner<'a>,
    accepted: &mut [Accepted<'a>],
) -> Result<OtherRemovals> {
    let finder = CompiledFileFinder::new(planner.installed, &planner.options.compiled_roots);
    let mut pass = StalePass { planner, finder, other: OtherRemovals::default(), dep_names: None };
    let mut changed = Vec::new();
    for package in accepted {
        match pass.remove_own(&package.request.operation, &mut package.plan) {
            Ok(true) => changed.push(package),
            Ok(false) => {}
            Err(error) => package.request.refuse(error),
        }
    }
    pass.remove_those_of_dependents(changed)?;
    Ok(pass.other)
}

struct StalePass<'p, 'a> {
    planner: &'p mut Planner<'a>,
    finder: CompiledFileFinder<'a>,
    other: OtherRemovals,
    /// The file names that occur in the `.dep` files of the prefix. Read on first use.
    dep_names: Option<HashSet<String>>,
}

impl<'a> StalePass<'_, 'a> {
    /// Returns whether the code of an installed package changes.
    fn remove_own(&mut self, operation: &Operation, plan: &mut PackagePlan) -> Result<bool> {
        let changing = match operation {
            Operation::Install { .. } | Operation::Unchanged { .. } => None,
            Operation::Replace { old, .. } | Operation::Remove { old } => Some(old),
            Operation::Repair { old, damaged, .. } => {
                self.may_have_compiled_an_edit(old, damaged)?.then_some(old)
            }
        };
        if let Some(old) = changing {
            let compiled = self.finder.of_package(self.planner.prefix, old)?;
            self.remove(compiled, plan);
        }
        // `--force` may replace a module of the user's, which the user's other modules may import.
        if let Operation::Install { new } | Operation::Replace { new, .. } = operation
            && self.planner.options.force
        {
            let compiled = self.finder.of_replaced_files(self.planner.prefix, &new.receipt)?;
            self.remove(compiled, plan);
        }
        Ok(changing.is_some())
    }

    /// A missing file may have been edited and compiled before it was deleted. That is ruled out
    /// if it has no compiled file, and no compiled file depends on a file of its name.
    fn may_have_compiled_an_edit(
        &mut self,
        old: &Receipt,
        damaged: &[DamagedFile],
    ) -> Result<bool> {
        if damaged.iter().any(|file| file.kind == DamageKind::Edited) {
            return Ok(true);
        }
        let mut missing = HashSet::new();
        for file in damaged.iter().filter(|file| file.kind == DamageKind::Missing) {
            if self.dep_names()?.contains(file.path.file_name()) {
                return Ok(true);
            }
            missing.insert(ModuleId::of_source(file.path.file_name()));
        }
        let compiled = self.finder.of_package(self.planner.prefix, old)?;
        Ok(compiled.paths(self.planner.prefix).any(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            ModuleId::of_compiled_name("", &name).is_some_and(|module| missing.contains(&module))
        }))
    }

    fn dep_names(&mut self) -> Result<&HashSet<String>> {
        if self.dep_names.is_none() {
            let mut names = HashSet::new();
            for package in &self.planner.installed.receipts {
                let compiled = self.finder.of_package(self.planner.prefix, package)?;
                for dep in compiled.paths(self.planner.prefix).filter(|path| !is_zo(path)) {
                    let text = String::from_utf8_lossy(&read_file(&dep)).into_owned();
                    names.extend(text.split('"').map(|quoted| file_name(quoted).to_owned()));
                }
            }
            self.dep_names = Some(names);
        }
        Ok(self.dep_names.get_or_insert_default())
    }

    fn remove(&mut self, compiled: CompiledSet, plan: &mut PackagePlan) {
        for file in &compiled.in_prefix {
            if !self.planner.is_renamed(&file.path) {
                self.planner.remove_generated(plan, &file.path, &file.source_folder);
            }
        }
        self.other.compiled_elsewhere.extend(compiled.elsewhere);
    }

    /// Follows imports, directly and indirectly, from the packages whose code has `changed`.
    fn remove_those_of_dependents(&mut self, changed: Vec<&mut Accepted<'a>>) -> Result<()> {
        let names: HashSet<&Name> =
            changed.iter().map(|package| package.request.operation.name()).collect();
        if names.is_empty() {
            return Ok(());
        }
        let mut importers = self.importers_except(&names)?;
        let mut dependents = Dependents::default();
        for Accepted { request, plan } in changed {
            let mut to_follow = vec![request.operation.name()];
            while let Some(imported) = to_follow.pop() {
                for package in importers.remove(imported).unwrap_or_default() {
                    if !dependents.names.insert(package.name.clone()) {
                        continue;
                    }
                    let compiled = self.finder.of_package(self.planner.prefix, package)?;
                    self.remove(compiled, &mut dependents.plan);
                    if let Some(file) = package.paths().find(|path| lacks_source(package, path)) {
                        plan.note(format!(
                            "the package {} was compiled with the old {imported}, and '{file}' \
                             has no source to compile again; get a new build of it",
                            package.name
                        ));
                    }
                    to_follow.push(&package.name);
                }
            }
        }
        self.other.dependents = dependents;
        Ok(())
    }

    /// For each installed package, those whose compiled files import it, other than `skipped`.
    fn importers_except(
        &mut self,
        skipped: &HashSet<&Name>,
    ) -> Result<BTreeMap<&'a Name, Vec<&'a Receipt>>> {
        let receipts = &self.planner.installed.receipts;
        let prefix = &mut *self.planner.prefix;
        let mut suppliers = None;
        let mut importers: BTreeMap<&Name, Vec<&Receipt>> = BTreeMap::new();
        for package in receipts.iter().filter(|package| !skipped.contains(&package.name)) {
            interrupt::check()?;
            let found = self.finder.of_package(prefix, package)?;
            let mut compiled: BTreeSet<PathBuf> = found.paths(prefix).collect();
            for path in package.paths() {
                if ModuleId::of_compiled(path.as_str()).is_some() && !package.is_renewable(path) {
                    compiled.insert(prefix.full(path));
                }
            }
            if compiled.is_empty() {
                continue;
            }
            let suppliers = suppliers.get_or_insert_with(|| Suppliers::new(receipts));
            for name in imported_by(prefix.path(), package, &compiled, suppliers) {
                importers.entry(name).or_default().push(package);
            }
        }
        Ok(importers)
    }
}

fn is_zo(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "zo")
}

fn lacks_source(package: &Receipt, path: &SafePath) -> bool {
    path.as_str().ends_with(".zo")
        && ModuleId::of_compiled(path.as_str()).is_some_and(|module| !package.has_source(module))
}

/// The other packages that were imported when the `compiled` files of `package` were made.
fn imported_by<'a>(
    prefix: &Path,
    package: &Receipt,
    compiled: &BTreeSet<PathBuf>,
    suppliers: &Suppliers<'a>,
) -> BTreeSet<&'a Name> {
    let mut imported: Vec<&Receipt> = Vec::new();
    let mut lacks_dep_file = false;
    for file in compiled {
        if is_zo(file) {
            lacks_dep_file |= !compiled.contains(&file.with_extension("dep"));
            continue;
        }
        let bytes = read_file(file);
        let text = String::from_utf8_lossy(&bytes);
        imported.extend(modules_named(&text).filter_map(|module| suppliers.of_file(&module)));
        for path in files_named(&text) {
            let in_planet =
                PlanetId::in_path(path).and_then(|named| suppliers.of_planet(|id| *id == named));
            // It may have been compiled elsewhere, so any ending of the path may be the module.
            let mut endings = path.match_indices('/').map(|(slash, _)| &path[slash + 1..]);
            imported
                .extend(in_planet.or_else(|| endings.find_map(|ending| suppliers.of_file(ending))));
        }
    }
    // A `.zo` that came without its `.dep` leaves only the sources to tell.
    if lacks_dep_file {
        let sources = Sources::read(prefix, package, &|_| true);
        imported.extend(suppliers.needed_by(&sources).into_values());
    }
    imported.into_iter().map(|other| &other.name).filter(|name| **name != package.name).collect()
}
