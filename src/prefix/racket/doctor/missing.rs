//! Finds what a package needs that is nowhere.

use std::collections::{BTreeMap, BTreeSet};

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use super::registered::planet_folder;
use crate::base::escape::shell_word;
use crate::package::module::ModuleId;
use crate::package::naming::without_language;
use crate::package::needs::{Dependency, Needs};
use crate::package::requires::{Import, PlanetPackage};
use crate::package::version::Version;
use crate::prefix::racket::installation::Installation;
use crate::prefix::store::folders::root_lengths;
use crate::prefix::store::sources::{Source, Sources, beside};
use crate::prefix::store::{Name, Receipt, receipt};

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
}

impl Examination<'_> {
    pub(super) fn missing_modules(&mut self, package: &Receipt, sources: &Sources) -> Vec<Finding> {
        let mut missing: BTreeMap<(What, String), Uses> = BTreeMap::new();
        for source in &sources.files {
            for module in &source.requires.imports {
                let Some((what, name)) = self.lack(source, module) else { continue };
                let group = if what == What::Collection {
                    name.split('/').next().unwrap_or_default()
                } else {
                    &name
                };
                let uses = missing.entry((what, group.to_owned())).or_default();
                uses.files.insert(&source.file);
                uses.names.insert(name);
                if let Import::Planet(planet) = module {
                    uses.major = uses.major.or(planet.major);
                }
            }
        }
        missing
            .into_iter()
            .map(|((what, group), uses)| self.describe(package, what, group, &uses))
            .collect()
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
        let (noun, hint) = match what {
            What::Collection => ("collection", INSTALL_IT.to_owned()),
            What::Module => ("module", INSTALL_IT.to_owned()),
            What::Language => ("language", INSTALL_IT.to_owned()),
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

    pub(super) fn missing_packages(&self, package: &Receipt, needs: &Needs) -> Vec<Finding> {
        let mut findings = Vec::new();
        for dependency in needs.here().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package();
            let (message, hint) = match self.version_at_hand(name) {
                Some(version) if dependency.accepts(version.as_deref()) => continue,
                Some(version) => (
                    format!(
                        "it needs {name} {} or later, and the one that is installed has {}",
                        dependency.version.as_deref().unwrap_or_default(),
                        version.map_or("no version".to_owned(), |version| format!(
                            "version {version}"
                        ))
                    ),
                    format!("install a newer {name}"),
                ),
                // Only Racket could say whether it has the package.
                None if self.racket.is_none() => continue,
                None => (
                    format!("the package {name} is not installed; it is in deps"),
                    self.how_to_get(dependency),
                ),
            };
            findings.push(Finding::new(package, Kind::Missing, name, message, hint));
        }
        findings.extend(self.racket.and_then(|racket| too_old_racket(package, needs, racket)));
        findings
    }

    /// The version of a package of this prefix, of Racket, or of another prefix that it sees.
    fn version_at_hand(&self, name: &str) -> Option<Option<String>> {
        if let Some(package) = self.suppliers.named(name) {
            return Some(package.version.clone());
        }
        let racket = self.racket?;
        if let Some(package) = racket.package_for(name, self.location) {
            return Some(package.version());
        }
        let name: Name = name.parse().ok()?;
        let folders = self.roots.iter().chain(racket.links.iter().map(|link| &link.folder));
        let mut prefixes = folders
            .flat_map(|root| root_lengths(root).filter_map(|length| root.ancestors().nth(length)));
        prefixes.find_map(|prefix| receipt::load(prefix, &name).ok()).map(|package| package.version)
    }

    fn how_to_get(&self, dependency: &Dependency) -> String {
        let (name, flags) = (dependency.package(), self.location.flags());
        match self
            .installed
            .receipts
            .iter()
            .find(|other| without_language(other.name.as_str()) == name)
        {
            Some(other) => format!(
                "it is installed as {}. To rename it, go to the folder that has '{}', and run \
                 `plt uninstall {} {flags} && plt install {} --name {} {flags}`",
                other.name,
                other.archive.name,
                shell_word(other.name.as_str()),
                shell_word(&format!("./{}", other.archive.name)),
                shell_word(name)
            ),
            None => format!(
                "install its download with plt, or run `raco pkg install {}`",
                shell_word(&dependency.name)
            ),
        }
    }
}

fn too_old_racket(package: &Receipt, needs: &Needs, racket: &Installation) -> Option<Finding> {
    let of_deps = needs
        .here()
        .filter(|dependency| dependency.is_racket())
        .filter_map(|dependency| dependency.version.as_ref());
    let mut versions = of_deps.chain(&needs.required_core_version);
    let needed =
        versions.find(|needed| Version::parse(needed) > Version::parse(&racket.version))?;
    let message = format!("it needs Racket {needed}, and this is {}", racket.version);
    Some(Finding::new(
        package,
        Kind::Missing,
        "racket",
        message,
        "install a newer Racket".to_owned(),
    ))
}
