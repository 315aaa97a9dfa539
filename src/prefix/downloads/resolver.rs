//! Resolves dependencies transitively for `--deps-from`. Each dependency is searched for in the
//! packages being installed, the prefix, the packages in Racket and the downloads, in that order. A
//! download can satisfy a dependency whose copy in the prefix or in Racket is too old, but it never
//! replaces a package that the command is already installing.
//!
//! A *download* is an archive or source checkout in a local `--deps-from` directory; nothing is
//! fetched. A [`Candidate`] is one package in a download. A dependency can refer to a package by
//! its own name or by an [alias](crate::package::aliases), such as `foo` for `racket-foo`.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::candidates::{Candidate, CandidateIndex};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::warning::WarningHandler;
use crate::formats::ReadOptions;
use crate::package::Package;
use crate::package::aliases::{PackageNameIndex, have_disjoint_collections};
use crate::package::deps::Dependency;
use crate::package::distribution::is_distribution_package;
use crate::prefix::racket::Installation;
use crate::prefix::store::provider_index::ProviderIndex;
use crate::prefix::store::{InstalledPackages, PrefixLocation};

/// The inputs of dependency resolution.
pub(crate) struct DependencySearch<'a> {
    pub search_dirs: &'a [PathBuf],
    /// The paths of the command's inputs. They are searched like downloads, because a repository
    /// may contain packages that were not selected.
    pub inputs: Vec<&'a Path>,
    pub read_options: &'a ReadOptions,
    pub installed: &'a InstalledPackages,
    pub location: &'a PrefixLocation,
    /// The Racket installation, or `None` if none was found.
    pub racket: Option<&'a Installation>,
    pub warn: WarningHandler<'a>,
}

/// A package that the command installs.
struct IncomingPackage {
    name: String,
    version: Option<String>,
    collections: BTreeSet<String>,
    /// The download that contains the package. `None` if the user named the package as an input.
    download_path: Option<PathBuf>,
}

/// A candidate that will be installed under `name`.
#[derive(Clone)]
pub(super) struct ChosenCandidate {
    pub name: String,
    pub candidate: Rc<Candidate>,
}

/// The result of resolving some dependencies transitively.
#[derive(Default)]
pub(super) struct DependencyResolution {
    /// The chosen downloads and, in the result of `resolve_deps`, the packages that the user named.
    incoming: PackageNameIndex<Rc<IncomingPackage>>,
    pub chosen: Vec<ChosenCandidate>,
    /// Maps the description of each missing or outdated dependency to the names of its dependents.
    pub missing: BTreeMap<String, BTreeSet<String>>,
    /// The standard packages that are assumed to be installed, because Racket was not found.
    pub assumed_present: BTreeSet<String>,
}

impl DependencyResolution {
    fn add_chosen(&mut self, ChosenCandidate { name, candidate }: ChosenCandidate) {
        let incoming = IncomingPackage {
            name: name.clone(),
            version: candidate.version.clone(),
            collections: candidate.collections.clone(),
            download_path: Some(candidate.path.clone()),
        };
        let mut identity = candidate.identity.clone();
        identity.rename(&name);
        let aliases = identity.dependency_aliases(candidate.collection_follows_name);
        self.incoming.insert(&name, aliases.iter().map(String::as_str), Rc::new(incoming));
        self.chosen.push(ChosenCandidate { name, candidate });
    }

    /// Merges in `additions`, the result of [`DependencyResolver::resolve`] with `self` as `base`.
    pub fn extend(&mut self, additions: Self) {
        additions.chosen.into_iter().for_each(|chosen| self.add_chosen(chosen));
        self.missing.extend(additions.missing);
        self.assumed_present.extend(additions.assumed_present);
    }

    /// Returns one line of an error message for each missing dependency.
    pub fn describe_missing(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (dependency, dependents) in &self.missing {
            let dependents = Vec::from_iter(dependents.iter().map(String::as_str)).join(", ");
            lines.push(format!("{dependency}, required by {dependents}"));
        }
        lines
    }
}

/// The result of searching for one dependency.
enum Availability {
    /// The dependency is being installed, is in the prefix or in Racket, or is Racket itself.
    Present,
    /// The dependency is in Racket's standard distribution, but Racket was not found to confirm it.
    Assumed,
    Download(Rc<Candidate>),
    Absent,
    /// The copy that would be used is below the minimum version, where a missing version counts as
    /// 0.0. `location` describes that copy in messages.
    TooOld {
        location: String,
        version: Option<String>,
    },
}

impl Availability {
    fn too_old(location: impl Into<String>, version: Option<&str>) -> Self {
        Self::TooOld { location: location.into(), version: version.map(str::to_owned) }
    }

    fn too_old_download(path: &Path, version: Option<&str>) -> Self {
        Self::too_old(format!("the download '{}'", path.display()), version)
    }
}

/// Determines where each dependency comes from, and chooses downloads for the missing ones.
pub(super) struct DependencyResolver<'a> {
    pub search: &'a DependencySearch<'a>,
    pub installed_providers: ProviderIndex<'a>,
    /// The read options of `search` without the include and exclude patterns, which apply only to
    /// the inputs of the command.
    pub read_options: ReadOptions,
    /// Read on first use.
    candidates: OnceCell<CandidateIndex>,
}

impl<'a> DependencyResolver<'a> {
    pub fn new(search: &'a DependencySearch) -> Self {
        Self {
            search,
            installed_providers: ProviderIndex::new(&search.installed.receipts),
            read_options: ReadOptions { filter: Default::default(), ..search.read_options.clone() },
            candidates: OnceCell::new(),
        }
    }

    /// Resolves the `deps` of `packages`, which are the packages that the user named. An
    /// unsatisfied dependency is not an error; it is recorded in `missing`.
    pub fn resolve_deps(&self, packages: &[&Package]) -> Result<DependencyResolution> {
        let (mut resolution, mut requirements) = (DependencyResolution::default(), Vec::new());
        for package in packages {
            let name = package.name().unwrap_or_default();
            let incoming = IncomingPackage {
                name: name.to_owned(),
                version: package.version.clone(),
                collections: package.collections.clone(),
                download_path: None,
            };
            let aliases = package.identity.dependency_aliases(package.collection_follows_name);
            resolution.incoming.insert(name, aliases.iter().map(String::as_str), Rc::new(incoming));
            requirements.extend(
                package.dependencies.applicable_deps().map(|dep| (name.to_owned(), dep.clone())),
            );
        }
        let additions = self.resolve(requirements, &resolution)?;
        resolution.extend(additions);
        Ok(resolution)
    }

    /// Returns the additions to `base` that satisfy `requirements` and their transitive `deps`.
    /// Each requirement is the name of the dependent package, and its dependency.
    pub fn resolve(
        &self,
        mut requirements: Vec<(String, Dependency)>,
        base: &DependencyResolution,
    ) -> Result<DependencyResolution> {
        let mut additions = DependencyResolution::default();
        requirements.reverse();
        while let Some((dependent, dependency)) = requirements.pop() {
            interrupt::check()?;
            let name = dependency.package_name().to_owned();
            let detail = match self.availability(&dependency, &[base, &additions]) {
                Availability::Present => continue,
                Availability::Assumed => {
                    additions.assumed_present.insert(name);
                    continue;
                }
                Availability::Download(candidate) => {
                    requirements.extend(
                        candidate
                            .dependencies
                            .applicable_deps()
                            .map(|dep| (name.clone(), dep.clone())),
                    );
                    additions.add_chosen(ChosenCandidate { name, candidate });
                    continue;
                }
                Availability::Absent => String::new(),
                Availability::TooOld { location, version: Some(version) } => {
                    format!(" ({location} is too old: it has version {version})")
                }
                Availability::TooOld { location, version: None } => {
                    format!(" ({location} is treated as too old: it has no version)")
                }
            };
            let version = dependency.version.as_ref().map(|version| format!(" {version} or later"));
            let description =
                format!("{}{}{detail}", dependency.name_with_source(), version.unwrap_or_default());
            additions.missing.entry(description).or_default().insert(dependent);
        }
        Ok(additions)
    }

    /// Searches for `dependency`. The packages in `resolutions` count as packages that the command
    /// installs.
    fn availability(
        &self,
        dependency: &Dependency,
        resolutions: &[&DependencyResolution],
    ) -> Availability {
        let name = dependency.package_name();
        if dependency.is_racket() {
            return match self.search.racket.map(|racket| racket.version.as_str()) {
                Some(version) if !dependency.accepts_version(Some(version)) => {
                    Availability::too_old("this Racket", Some(version))
                }
                _ => Availability::Present,
            };
        }

        let by_own_name =
            resolutions.iter().find_map(|resolution| resolution.incoming.get_exact(name));
        let by_alias = || {
            let incoming =
                resolutions.iter().find_map(|resolution| resolution.incoming.get(name))?;
            let alias_applies = self.search.installed.get(name).is_none()
                && !self.is_name_of_unrelated_download(name, &incoming.collections);
            alias_applies.then_some(incoming)
        };
        if let Some(incoming) = by_own_name.or_else(by_alias) {
            let version = incoming.version.as_deref();
            return match &incoming.download_path {
                _ if dependency.accepts_version(version) => Availability::Present,
                Some(path) => Availability::too_old_download(path, version),
                None => Availability::too_old(
                    format!("the {} that you specified", incoming.name),
                    version,
                ),
            };
        }

        let installed = self.availability_without_downloads(dependency);
        if let Availability::Present | Availability::Assumed = installed {
            return installed;
        }
        match self.candidates().find_newest(name) {
            Some(candidate) if dependency.accepts_version(candidate.version.as_deref()) => {
                Availability::Download(candidate)
            }
            Some(candidate) => {
                Availability::too_old_download(&candidate.path, candidate.version.as_deref())
            }
            None => installed,
        }
    }

    /// Searches the prefix, and then Racket's packages. If the prefix has a package with exactly
    /// this name, Racket is not searched, even if that package is too old.
    fn availability_without_downloads(&self, dependency: &Dependency) -> Availability {
        let name = dependency.package_name();
        let mut fallback = Availability::Absent;
        if let Some(package) = self.installed_providers.find_by_name(name) {
            let is_exact = package.name.as_str() == name;
            let collections = || package.collections().into_iter().map(str::to_owned).collect();
            if is_exact || !self.is_name_of_unrelated_download(name, &collections()) {
                let version = package.version.as_deref();
                if dependency.accepts_version(version) {
                    return Availability::Present;
                }
                fallback =
                    Availability::too_old(format!("the installed {}", package.name), version);
            }
            if is_exact {
                return fallback;
            }
        }
        let Some(racket) = self.search.racket else {
            return if is_distribution_package(name) { Availability::Assumed } else { fallback };
        };
        match racket.find_external_package(name, self.search.location) {
            Some(package) if package.satisfies(dependency) => Availability::Present,
            Some(package) => {
                Availability::too_old("the copy installed in Racket", package.version().as_deref())
            }
            None => fallback,
        }
    }

    /// Returns `true` if a download's own name is `name` and it shares none of `collections`. The
    /// alias `name` then does not apply to the package that has those collections.
    fn is_name_of_unrelated_download(&self, name: &str, collections: &BTreeSet<String>) -> bool {
        self.candidates()
            .find_by_own_name(name)
            .is_some_and(|candidate| have_disjoint_collections(&candidate.collections, collections))
    }

    /// Returns the newest download for `dependency`, preferring installable ones, even if it is too
    /// old. Returns `None` if the dependency is already satisfied or has no download.
    pub fn find_download(
        &self,
        dependency: &Dependency,
        resolution: &DependencyResolution,
    ) -> Option<Rc<Candidate>> {
        match self.availability(dependency, &[resolution]) {
            Availability::Download(candidate) => Some(candidate),
            Availability::TooOld { .. } => self.candidates().find_newest(dependency.package_name()),
            Availability::Present | Availability::Assumed | Availability::Absent => None,
        }
    }

    fn candidates(&self) -> &CandidateIndex {
        let DependencySearch { inputs, search_dirs, warn, .. } = self.search;
        self.candidates
            .get_or_init(|| CandidateIndex::build(inputs, search_dirs, &self.read_options, *warn))
    }
}
