//! Finds the modules that a package's sources require and that are not installed.

use std::collections::{BTreeMap, BTreeSet};

use super::dependencies::build_deps_warning;
use super::entry_points::{entry_points, files_required_by};
use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use super::registered::planet_folder;
use crate::base::escape::shell_word;
use crate::package::module::ModuleId;
use crate::package::needs::Dependency;
use crate::package::requires::{Import, PlanetPackage};
use crate::prefix::store::Receipt;
use crate::prefix::store::sources::{Source, Sources, beside};

/// The missing modules of one package.
pub(in crate::prefix::racket) struct MissingModules {
    pub findings: Vec<Finding>,
    /// Set if files that no entry point requires lack a module of an absent build dependency.
    pub warning: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum What {
    Collection,
    Module,
    OwnFile,
    Language,
    Planet,
}

/// The uses of one missing thing.
#[derive(Default)]
struct Uses<'a> {
    files: BTreeSet<&'a str>,
    names: BTreeSet<String>,
    major: Option<i64>,
    /// The absent build dependency that appears to supply it.
    build_dep: Option<&'a Dependency>,
}

impl Examination<'_> {
    pub fn missing_modules(&mut self, package: &Receipt, sources: &Sources) -> MissingModules {
        let mut unresolved = Vec::new();
        for source in &sources.files {
            for import in &source.requires.imports {
                if let Some((what, name)) = self.lack(source, import) {
                    unresolved.push((source, import, what, name));
                }
            }
        }
        if unresolved.is_empty() {
            return MissingModules { findings: Vec::new(), warning: None };
        }
        let absent = self.absent_packages(package, &sources.infos.needs());
        let required_by_entry_points =
            files_required_by(&entry_points(package, &sources.infos), sources);

        let mut missing: BTreeMap<(What, String), Uses> = BTreeMap::new();
        let (mut build_deps, mut optional_files) = (BTreeSet::new(), BTreeSet::new());
        for (source, import, what, name) in unresolved {
            let build_dep = match what {
                What::Collection | What::Module | What::Language => absent.build_dep_with(&name),
                What::OwnFile | What::Planet => None,
            };
            if let Some(build_dep) =
                build_dep.filter(|_| !required_by_entry_points.contains(&*source.file))
            {
                build_deps.insert(build_dep.package());
                optional_files.insert(source.file.as_str());
                continue;
            }
            let group = if what == What::Collection {
                name.split('/').next().unwrap_or_default()
            } else {
                &name
            };
            let uses = missing.entry((what, group.to_owned())).or_default();
            uses.files.insert(&source.file);
            uses.names.insert(name);
            uses.build_dep = uses.build_dep.or(build_dep);
            if let Import::Planet(planet) = import {
                uses.major = uses.major.or(planet.major);
            }
        }
        let describe = |((what, group), uses)| self.describe(package, what, group, &uses);
        MissingModules {
            findings: missing.into_iter().map(describe).collect(),
            warning: (!build_deps.is_empty())
                .then(|| build_deps_warning(package, &build_deps, &optional_files)),
        }
    }

    /// What is missing for `module`, and its name.
    fn lack(&mut self, source: &Source, module: &Import) -> Option<(What, String)> {
        match module {
            Import::Relative(path) => {
                let (on_disk, in_root) =
                    (self.prefix.join(beside(&source.file, path)), beside(&source.module, path));
                (self.search.file_for(&on_disk).is_none() && self.search.find(&in_root).is_empty())
                    .then_some((What::OwnFile, in_root))
            }
            _ if self.racket.is_none() => None,
            Import::Library(path) if !self.search.find(path).is_empty() => None,
            Import::Library(path) => {
                let has_collection = self.search.has_collection(path.split('/').next()?);
                Some((
                    if has_collection { What::Module } else { What::Collection },
                    ModuleId::of_source(path).required_as(),
                ))
            }
            Import::Language(name) => {
                let is_there =
                    module.library_files().iter().any(|path| !self.search.find(path).is_empty());
                (!is_there).then(|| (What::Language, name.clone()))
            }
            Import::Planet(planet) => (!self.has_planet(planet))
                .then(|| (What::Planet, format!("{}/{}", planet.owner, planet.name))),
        }
    }

    fn has_planet(&self, wanted: &PlanetPackage) -> bool {
        if self.suppliers.of_planet(|id| id.serves(wanted)).is_some() {
            return true;
        }
        let Some(racket) = self.racket else { return false };
        let PlanetPackage { owner, name, major } = wanted;
        let path = format!(
            "{owner}/{name}.plt/{}",
            major.map(|major| major.to_string()).unwrap_or_default()
        );
        let planet = planet_folder(racket);
        let own = planet.join(&racket.name);
        let links = std::fs::read_to_string(own.join("HARD-LINKS")).unwrap_or_default();
        links.contains(&format!("\"{name}.plt\" (\"{owner}\")"))
            || [planet.join("packages"), own.join("cache")]
                .iter()
                .any(|cache| cache.join(&path).is_dir())
    }

    fn describe(&self, package: &Receipt, what: What, group: String, uses: &Uses) -> Finding {
        const INSTALL_IT: &str = "install the package that has it, with plt or with raco pkg; if \
                                  this package is old, today's Racket may no longer have it";
        let (what, name) = match uses.names.first() {
            Some(only) if what == What::Collection && uses.names.len() == 1 => {
                (What::Module, only.clone())
            }
            _ => (what, group),
        };
        let install_it = || match uses.build_dep {
            Some(build_dep) => format!(
                "install {}, which is in its build-deps, with plt or with raco pkg",
                build_dep.package()
            ),
            None => INSTALL_IT.to_owned(),
        };
        let (noun, hint) = match what {
            What::Collection => ("collection", install_it()),
            What::Module => ("module", install_it()),
            What::Language => ("language", install_it()),
            What::OwnFile => (
                "file",
                "the package lacks a file of its own: install it again, or ask its author"
                    .to_owned(),
            ),
            What::Planet => {
                let (owner, file) = name.split_once('/').unwrap_or_default();
                let spec = format!("{owner}:{}:0", uses.major.unwrap_or(1));
                let command = format!(
                    "plt install {} --planet {} {}",
                    shell_word(&format!("./{file}.plt")),
                    shell_word(&spec),
                    self.location.flags()
                );
                (
                    "PLaneT package",
                    format!(
                        "get its archive, and run `{command}`, with the archive's minor version \
                         in place of 0"
                    ),
                )
            }
        };
        let file = uses.files.first().copied().unwrap_or_default();
        let message = format!(
            "the {noun} {name} is not installed; it is needed by {}",
            first_of(file, uses.files.len())
        );
        Finding::new(package, Kind::Missing, name, message, hint).in_file(file)
    }
}
