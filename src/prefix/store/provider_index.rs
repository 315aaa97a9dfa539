//! Maps imports and declared dependencies to the packages that provide them, without running
//! Racket. Planning, `uninstall`, `doctor` and `--deps-from` use this to determine which packages
//! depend on which.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use super::package_sources::PackageSources;
use super::prefix_paths::{PlainName, PlanetId};
use super::receipt::Receipt;
use crate::jobs::pool;
use crate::package::aliases::PackageNameIndex;
use crate::package::imports::Import;
use crate::package::module::ModuleId;

/// An index of packages by the modules, names and PLaneT IDs that they provide. PLaneT is Racket's
/// legacy package system.
pub(crate) struct ProviderIndex<'a> {
    by_module: HashMap<ModuleId<'a>, &'a Receipt>,
    by_name: PackageNameIndex<&'a Receipt>,
    planet_packages: Vec<(PlanetId<'a>, &'a Receipt)>,
}

impl<'a> ProviderIndex<'a> {
    /// Indexes `packages`. If several provide the same module, the last one is recorded.
    pub fn new(packages: impl IntoIterator<Item = &'a Receipt>) -> Self {
        let mut index = Self {
            by_module: HashMap::new(),
            by_name: PackageNameIndex::default(),
            planet_packages: Vec::new(),
        };
        for package in packages {
            // Index files of every suffix, because any file can be required or included.
            for (_, location) in package.paths_in_collections() {
                let module = ModuleId::from_compiled_path(location.relative)
                    .unwrap_or(ModuleId::from_source_path(location.relative));
                index.by_module.insert(module, package);
            }
            index.by_name.insert(package.name.as_str(), package.dependency_aliases(), package);
            index.planet_packages.extend(package.planet_id().map(|id| (id, package)));
        }
        index
    }

    /// Returns the package that `name` refers to in the `deps` list of an info file.
    pub fn find_by_name(&self, name: &str) -> Option<&'a Receipt> {
        self.by_name.get(name).copied()
    }

    /// Returns the package that provides a collection file such as `net/url.rkt`.
    pub fn find_by_file(&self, path: &str) -> Option<&'a Receipt> {
        self.by_module.get(&ModuleId::from_source_path(path)).copied()
    }

    pub fn find_by_planet_id(&self, predicate: impl Fn(&PlanetId) -> bool) -> Option<&'a Receipt> {
        self.planet_packages.iter().find(|(id, _)| predicate(id)).map(|(_, package)| *package)
    }

    pub fn find_by_import(&self, import: &Import) -> Option<&'a Receipt> {
        match import {
            Import::Planet(required) => self.find_by_planet_id(|id| id.satisfies(required)),
            _ => import.library_files().iter().find_map(|path| self.find_by_file(path)),
        }
    }

    /// Returns the indexed packages that `sources` imports from, or lists in `deps` for the current
    /// platform. `build-deps` is ignored.
    pub fn find_dependencies(
        &self,
        sources: &PackageSources,
    ) -> BTreeMap<&'a PlainName, &'a Receipt> {
        let imports = sources.files.iter().flat_map(|source| &source.requires.imports);
        let dependencies = sources.info_files.dependencies();
        let declared = dependencies
            .applicable_deps()
            .filter_map(|dependency| self.find_by_name(dependency.package_name()));
        let providers = imports.filter_map(|import| self.find_by_import(import)).chain(declared);
        providers.map(|package| (&package.name, package)).collect()
    }
}

/// Maps the name of a package in `removed` to the packages in `remaining` that import it directly
/// or list it in `deps`. A package without such dependents has no entry.
///
/// Look up only the names in `removed`. The map can also contain incomplete entries for packages in
/// `remaining`, which are a side effect of resolving names.
pub(crate) fn find_dependents(
    prefix: &Path,
    removed: &[&Receipt],
    remaining: &[&Receipt],
) -> HashMap<PlainName, BTreeSet<PlainName>> {
    /// To save time, a source is parsed only if it contains the name of a removed collection or
    /// PLaneT package. With more names than this, parsing every source is faster than that search.
    const MAX_SEARCH_TERMS: usize = 16;
    let mut dependents: HashMap<PlainName, BTreeSet<PlainName>> = HashMap::new();
    if removed.is_empty() || remaining.is_empty() {
        return dependents;
    }
    let mut providers = ProviderIndex::new(removed.iter().copied());
    // In `deps`, a package's own name takes precedence over another package's alias.
    for package in remaining {
        providers.by_name.insert(package.name.as_str(), [], package);
    }
    let mut search_terms: BTreeSet<&str> =
        removed.iter().flat_map(|package| package.collections()).collect();
    search_terms.extend(providers.planet_packages.iter().map(|(id, _)| id.name));
    let mentions_any = |text: &[u8]| {
        search_terms.len() > MAX_SEARCH_TERMS
            || search_terms.iter().any(|term| memchr::memmem::find(text, term.as_bytes()).is_some())
    };
    let dependencies = pool::map(remaining, |package| {
        providers.find_dependencies(&PackageSources::read(prefix, package, &mentions_any))
    });
    for (package, dependencies) in remaining.iter().zip(dependencies) {
        for name in dependencies.into_keys() {
            dependents.entry(name.clone()).or_default().insert(package.name.clone());
        }
    }
    dependents
}
