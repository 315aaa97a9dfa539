//! Finds what a package needs that is nowhere.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of, module_name};
use super::probe::Place;
use super::sources::{Source, Sources, beside};
use crate::base::escape::shell_word;
use crate::package::naming::compare_versions;
use crate::package::needs::Needs;
use crate::package::requires::{Module, PlanetPackage};
use crate::prefix::Receipt;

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
            for module in &source.requires.modules {
                let Some((what, name)) = self.lack(source, module) else { continue };
                let group = if what == What::Collection {
                    name.split('/').next().unwrap_or_default()
                } else {
                    &name
                };
                let uses = missing.entry((what, group.to_owned())).or_default();
                uses.files.insert(&source.file);
                uses.names.insert(name);
                if let Module::Planet(planet) = module {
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
    fn lack(&mut self, source: &Source, module: &Module) -> Option<(What, String)> {
        match module {
            Module::Relative(path) => {
                let (on_disk, in_root) =
                    (self.prefix.join(beside(&source.file, path)), beside(&source.module, path));
                (self.search.file_for(&on_disk).is_none() && self.search.find(&in_root).is_empty())
                    .then_some((What::OwnFile, in_root))
            }
            _ if self.racket.is_none() => None,
            Module::Library(path) if !self.search.find(path).is_empty() => None,
            Module::Library(path) => {
                let has_collection = self.search.has_collection(path.split('/').next()?);
                Some((
                    if has_collection { What::Module } else { What::Collection },
                    module_name(path).to_owned(),
                ))
            }
            Module::Language(name) => {
                let forms = [
                    format!("{name}/lang/reader.rkt"),
                    format!("{name}/main.rkt"),
                    format!("{name}.rkt"),
                ];
                forms
                    .iter()
                    .all(|path| self.search.find(path).is_empty())
                    .then(|| (What::Language, name.clone()))
            }
            Module::Planet(planet) => (!self.has_planet(planet))
                .then(|| (What::Planet, format!("{}/{}", planet.owner, planet.name))),
        }
    }

    fn has_planet(&self, PlanetPackage { owner, name, major }: &PlanetPackage) -> bool {
        let path = format!(
            "{owner}/{name}.plt/{}",
            major.map(|major| major.to_string()).unwrap_or_default()
        );
        let is_here = self
            .packages
            .iter()
            .filter_map(Receipt::planet_path)
            .any(|ours| Path::new(ours).starts_with(&path));
        is_here
            || self.racket.is_some_and(|racket| {
                let own = racket.planet_folder.join(&racket.installation);
                let is_linked = std::fs::read_to_string(own.join("HARD-LINKS"))
                    .is_ok_and(|links| links.contains(&format!("\"{name}.plt\" (\"{owner}\")")));
                is_linked
                    || [racket.planet_folder.join("packages"), own.join("cache")]
                        .iter()
                        .any(|cache| cache.join(&path).is_dir())
            })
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
                    self.flags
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
            "the {noun} {name} is nowhere; it is needed by {}",
            first_of(file, uses.files.len())
        );
        Finding {
            package: package.name.to_string(),
            kind: Kind::Missing,
            name,
            file: Some(file.to_owned()),
            message,
            hint,
        }
    }

    pub(super) fn missing_packages(&self, package: &Receipt, needs: &Needs) -> Vec<Finding> {
        let Some(racket) = self.racket else { return Vec::new() };
        let finding = |name: &str, message, hint| Finding {
            package: package.name.to_string(),
            kind: Kind::Missing,
            name: name.to_owned(),
            file: None,
            message,
            hint,
        };
        let deps = || needs.deps.iter().filter(|dependency| dependency.applies_here);
        let absent = deps().filter(|dependency| {
            !dependency.is_racket() && !self.has_package(dependency.package())
        });
        let mut findings: Vec<Finding> = absent
            .map(|dependency| {
                let hint = format!(
                    "install it with plt, or run `raco pkg install {}`",
                    shell_word(&dependency.name)
                );
                finding(
                    dependency.package(),
                    format!("the package {} is nowhere; it is in deps", dependency.package()),
                    hint,
                )
            })
            .collect();
        let versions = deps()
            .filter(|dependency| dependency.is_racket())
            .filter_map(|dependency| dependency.version.as_ref());
        let is_newer = |version: &&String| {
            compare_versions(version, &racket.version).is_some_and(std::cmp::Ordering::is_gt)
        };
        findings.extend(versions.chain(&needs.required_core_version).find(is_newer).map(
            |version| {
                finding(
                    "racket",
                    format!("it needs Racket {version}, and this is {}", racket.version),
                    "install a newer Racket".to_owned(),
                )
            },
        ));
        findings
    }

    /// In this prefix, in Racket, or in another prefix that Racket looks in.
    fn has_package(&self, name: &str) -> bool {
        let in_prefix_of = |place: &Place| match place {
            Place::Root(root) => root
                .ancestors()
                .skip(2)
                .take(2)
                .any(|share| share.join(format!("plt/receipts/{name}.json")).exists()),
            Place::Collection { .. } => false,
        };
        self.names.contains(name)
            || self.racket.is_some_and(|racket| {
                racket.packages.contains(name) || racket.places.iter().any(in_prefix_of)
            })
    }
}
