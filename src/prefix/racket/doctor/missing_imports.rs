//! Finds the modules that a package's sources import but that are not installed. `doctor` checks
//! the sources that `raco setup` would compile, except those with a suffix that an info file
//! declares. `setup` checks only the uncompiled sources of a read-only package.

use std::collections::{BTreeMap, BTreeSet};

use super::checker::PrefixChecker;
use super::declared_deps::build_deps_warning;
use super::entry_points::{entry_points, files_reachable_from};
use super::finding::{Finding, FindingKind, format_first_and_count};
use super::registration::effective_planet_dir;
use crate::base::escape::shell_arg;
use crate::package::deps::Dependency;
use crate::package::imports::{Import, PlanetPackage};
use crate::package::module::ModuleId;
use crate::prefix::store::Receipt;
use crate::prefix::store::package_sources::{PackageSources, ScannedSource, resolve_relative_path};

/// The result of checking the imports of one package.
pub(in crate::prefix::racket) struct MissingModules {
    pub findings: Vec<Finding>,
    /// A warning about files that import from a missing build dependency, but that no entry point
    /// (main module, launcher, DrRacket tool or `raco` command) needs. Those imports are not
    /// reported in `findings`.
    pub warning: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum MissingImportKind {
    Collection,
    Module,
    RelativeFile,
    Language,
    PlanetPackage,
}

/// The imports of one missing collection, module, file, language or PLaneT package.
#[derive(Default)]
struct MissingImportUses<'a> {
    /// The files that contain the imports.
    files: BTreeSet<&'a str>,
    /// The imported names. A missing collection can have several.
    names: BTreeSet<String>,
    planet_major_version: Option<i64>,
    /// The missing build dependency that probably provides the imports.
    build_dep: Option<&'a Dependency>,
}

impl PrefixChecker<'_> {
    /// Checks that every import in `sources` resolves. Imports from the same missing collection
    /// share one finding. If Racket was not found, only relative imports are checked.
    pub fn check_imports(&mut self, package: &Receipt, sources: &PackageSources) -> MissingModules {
        let mut unresolved = Vec::new();
        for source in &sources.files {
            for import in &source.requires.imports {
                if let Some((kind, name)) = self.find_missing_import(source, import) {
                    unresolved.push((source, import, kind, name));
                }
            }
        }
        if unresolved.is_empty() {
            return MissingModules { findings: Vec::new(), warning: None };
        }
        let missing_packages =
            self.find_missing_packages(package, &sources.info_files.dependencies());
        let required_by_entry_points =
            files_reachable_from(&entry_points(package, &sources.info_files), sources);

        let mut missing: BTreeMap<(MissingImportKind, String), MissingImportUses> = BTreeMap::new();
        let (mut build_deps, mut optional_files) = (BTreeSet::new(), BTreeSet::new());
        for (source, import, kind, name) in unresolved {
            let build_dep = match kind {
                MissingImportKind::Collection
                | MissingImportKind::Module
                | MissingImportKind::Language => missing_packages.build_dep_providing(&name),
                MissingImportKind::RelativeFile | MissingImportKind::PlanetPackage => None,
            };
            if let Some(build_dep) =
                build_dep.filter(|_| !required_by_entry_points.contains(&*source.path))
            {
                build_deps.insert(build_dep.package_name());
                optional_files.insert(source.path.as_str());
                continue;
            }
            let group = if kind == MissingImportKind::Collection {
                name.split('/').next().unwrap_or_default()
            } else {
                &name
            };
            let uses = missing.entry((kind, group.to_owned())).or_default();
            uses.files.insert(&source.path);
            uses.names.insert(name);
            uses.build_dep = uses.build_dep.or(build_dep);
            if let Import::Planet(planet) = import {
                uses.planet_major_version = uses.planet_major_version.or(planet.major);
            }
        }
        let to_finding =
            |((kind, group), uses)| self.missing_import_finding(package, kind, group, &uses);
        MissingModules {
            findings: missing.into_iter().map(to_finding).collect(),
            warning: (!build_deps.is_empty())
                .then(|| build_deps_warning(package, &build_deps, &optional_files)),
        }
    }

    /// Returns the kind and name of the missing target of `import`. Returns `None` if the import
    /// resolves, or cannot be checked because Racket was not found.
    fn find_missing_import(
        &mut self,
        source: &ScannedSource,
        import: &Import,
    ) -> Option<(MissingImportKind, String)> {
        match import {
            Import::Relative(path) => {
                let (full_path, module_path) = (
                    self.prefix.join(resolve_relative_path(&source.path, path)),
                    resolve_relative_path(&source.module_path, path),
                );
                (self.resolver.find_source_or_zo(&full_path).is_none()
                    && self.resolver.resolve_all(&module_path).is_empty())
                .then_some((MissingImportKind::RelativeFile, module_path))
            }
            _ if self.racket.is_none() => None,
            Import::Library(path) if !self.resolver.resolve_all(path).is_empty() => None,
            Import::Library(path) => {
                let has_collection = self.resolver.has_collection(path.split('/').next()?);
                Some((
                    if has_collection {
                        MissingImportKind::Module
                    } else {
                        MissingImportKind::Collection
                    },
                    ModuleId::from_source_path(path).require_path(),
                ))
            }
            Import::Language(name) => {
                let is_installed = import
                    .library_files()
                    .iter()
                    .any(|path| !self.resolver.resolve_all(path).is_empty());
                (!is_installed).then(|| (MissingImportKind::Language, name.clone()))
            }
            Import::Planet(planet) => (!self.has_planet_package(planet)).then(|| {
                (MissingImportKind::PlanetPackage, format!("{}/{}", planet.owner, planet.name))
            }),
        }
    }

    /// Returns `true` if the package is in the prefix, or PLaneT (Racket's older package system)
    /// has it as a development link or in a cache. The minor version is not checked, and for a
    /// development link, neither is the major version.
    fn has_planet_package(&self, required: &PlanetPackage) -> bool {
        if self.providers.find_by_planet_id(|id| id.satisfies(required)).is_some() {
            return true;
        }
        let Some(racket) = self.racket else { return false };
        let PlanetPackage { owner, name, major } = required;
        let path = format!(
            "{owner}/{name}.plt/{}",
            major.map(|major| major.to_string()).unwrap_or_default()
        );
        let planet_dir = effective_planet_dir(racket);
        let version_dir = planet_dir.join(&racket.installation_name);
        let hard_links =
            std::fs::read_to_string(version_dir.join("HARD-LINKS")).unwrap_or_default();
        hard_links.contains(&format!("\"{name}.plt\" (\"{owner}\")"))
            || [planet_dir.join("packages"), version_dir.join("cache")]
                .iter()
                .any(|cache| cache.join(&path).is_dir())
    }

    fn missing_import_finding(
        &self,
        package: &Receipt,
        kind: MissingImportKind,
        group: String,
        uses: &MissingImportUses,
    ) -> Finding {
        const INSTALL_HINT: &str = "install the package that provides it, with plt or raco pkg; \
                                    an old package may need something that current Racket does \
                                    not include";
        let (kind, name) = match uses.names.first() {
            Some(only) if kind == MissingImportKind::Collection && uses.names.len() == 1 => {
                (MissingImportKind::Module, only.clone())
            }
            _ => (kind, group),
        };
        let install_hint = || match uses.build_dep {
            Some(build_dep) => format!(
                "install {} (listed in build-deps) with plt or raco pkg",
                build_dep.package_name()
            ),
            None => INSTALL_HINT.to_owned(),
        };
        let (label, hint) = match kind {
            MissingImportKind::Collection => ("collection", install_hint()),
            MissingImportKind::Module => ("module", install_hint()),
            MissingImportKind::Language => ("language", install_hint()),
            MissingImportKind::RelativeFile => (
                "file",
                "if the file was deleted, reinstall the package; if its archive lacks the file \
                 too, contact the package's author"
                    .to_owned(),
            ),
            MissingImportKind::PlanetPackage => {
                let (owner, file) = name.split_once('/').unwrap_or_default();
                let spec = format!("{owner}:{}:0", uses.planet_major_version.unwrap_or(1));
                let command = format!(
                    "plt install {} --planet {} {}",
                    shell_arg(&format!("./{file}.plt")),
                    shell_arg(&spec),
                    self.location.cli_flags()
                );
                (
                    "PLaneT package",
                    format!(
                        "download its archive and run `{command}`, replacing 0 with the archive's \
                         minor version"
                    ),
                )
            }
        };
        let file = uses.files.first().copied().unwrap_or_default();
        let message = format!(
            "the {label} {name} is not installed; it is required by {}",
            format_first_and_count(file, uses.files.len(), "file")
        );
        Finding::new(package, FindingKind::Missing, name, message, hint).with_file(file)
    }
}
