//! Checks the dependencies that a package's info files declare in `deps` (needed at run time) and
//! `build-deps` (needed to build it). `setup` also uses the results to explain a failed build.

use std::collections::{BTreeSet, HashSet};

use super::checker::PrefixChecker;
use super::finding::{Finding, FindingKind, format_first_and_count};
use crate::package::deps::{Dependency, PackageDependencies};
use crate::package::version::Version;
use crate::prefix::racket::installation::{Installation, possible_prefixes};
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::{PlainName, PrefixLocation, Receipt, receipt};

/// The dependencies of one package that are not installed.
#[derive(Default)]
pub(in crate::prefix::racket) struct MissingPackages {
    /// The missing `deps` of the package and of its transitive dependencies in the prefix.
    pub deps: Vec<MissingDependency>,
    /// The missing `build-deps` of the package itself.
    build_deps: Vec<Dependency>,
}

/// An entry of `deps` that is not installed.
pub(in crate::prefix::racket) struct MissingDependency {
    pub dependency: Dependency,
    /// The package that lists the dependency in its `deps`.
    pub required_by: PlainName,
}

/// A dependency that is installed.
struct InstalledDependency {
    version: Option<String>,
}

impl MissingPackages {
    /// Returns the missing build dependency whose name suggests that it provides `module`. Returns
    /// `None` if there is none, or if the name of a missing entry of `deps` also matches.
    pub fn build_dep_providing(&self, module: &str) -> Option<&Dependency> {
        if self.deps.iter().any(|missing| missing.dependency.likely_provides_module(module)) {
            return None;
        }
        self.build_deps.iter().find(|build_dep| build_dep.likely_provides_module(module))
    }
}

/// Returns the warning for a package that works, although `files` cannot be compiled without the
/// missing `build_deps`.
pub(in crate::prefix::racket) fn build_deps_warning(
    package: &Receipt,
    build_deps: &BTreeSet<&str>,
    files: &BTreeSet<&str>,
) -> String {
    let names = Vec::from_iter(build_deps.iter().copied()).join(", ");
    let cause = match build_deps.len() {
        1 => format!("its build dependency {names} is not installed"),
        _ => format!("its build dependencies {names} are not installed"),
    };
    let files = files
        .first()
        .map_or("some files".to_owned(), |file| format_first_and_count(file, files.len(), "file"));
    format!(
        "{}: {cause}, so {files} cannot be compiled. No main module, launcher, tool or command is \
         affected",
        package.name
    )
}

/// Returns a warning if `raco pkg update --all` would ask to install dependencies of `package`.
///
/// That happens if `package` is registered with `raco pkg`, and the info file of its collection
/// root lists a dependency that is not registered. Only a package's own info file can cause this,
/// because an info file that plt generates omits such dependencies.
pub(in crate::prefix::racket) fn pkg_update_warning(
    package: &Receipt,
    location: &PrefixLocation,
    racket: &Installation,
) -> Option<String> {
    let declared = racket.raco_packages_for(package, &location.path).next()?.dependencies();
    let mut names: BTreeSet<&str> = declared
        .applicable_deps()
        .chain(declared.applicable_build_deps())
        .map(Dependency::package_name)
        .collect();
    names.retain(|name| {
        *name != "racket" && racket.packages.iter().all(|installed| installed.name != *name)
    });
    (!names.is_empty()).then(|| {
        format!(
            "`raco pkg update --all` will ask to install {}, which the info file of {} lists as \
             required",
            Vec::from_iter(names).join(", "),
            package.name
        )
    })
}

impl PrefixChecker<'_> {
    /// Combines `compile_warning` and the [`pkg_update_warning`] of `package` into one warning.
    pub fn missing_packages_warning(
        &self,
        package: &Receipt,
        compile_warning: Option<String>,
    ) -> Option<String> {
        let pkg_update =
            self.racket.and_then(|racket| pkg_update_warning(package, self.location, racket));
        match (compile_warning, pkg_update) {
            (Some(first), Some(second)) => Some(format!("{first}. {second}")),
            (first, second) => first.or(second),
        }
    }

    /// Returns a finding for each entry of `deps` that is missing or too old, and one if Racket
    /// itself is too old. Entries for other platforms are ignored. If Racket was not found, this
    /// reports only the packages in the prefix that are too old.
    pub fn check_dependencies(
        &self,
        package: &Receipt,
        declared: &PackageDependencies,
    ) -> Vec<Finding> {
        let mut findings = Vec::new();
        for dependency in declared.applicable_deps().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package_name();
            let (message, hint) = match self.find_installed_dependency(name) {
                Some(InstalledDependency { version })
                    if dependency.accepts_version(version.as_deref()) =>
                {
                    continue;
                }
                Some(InstalledDependency { version }) => (
                    format!(
                        "the package requires {name} {} or later, but the installed copy has {}",
                        dependency.version.as_deref().unwrap_or_default(),
                        version.map_or("no version".to_owned(), |version| format!(
                            "version {version}"
                        ))
                    ),
                    format!("install a newer version of {name}"),
                ),
                // Without Racket, there is no way to check whether it has the package.
                None if self.racket.is_none() => continue,
                None => (
                    format!("the dependency {name} (listed in deps) is not installed"),
                    self.hints.install_deps_hint(&[&package.name], &[&dependency.name]),
                ),
            };
            findings.push(Finding::new(package, FindingKind::Missing, name, message, hint));
        }
        findings
            .extend(self.racket.and_then(|racket| check_racket_version(package, declared, racket)));
        findings
    }

    /// Returns the missing dependencies of `package`. Starting from `declared`, this follows `deps`
    /// transitively through the packages of the prefix. Versions are not checked. If Racket was not
    /// found, every package outside the prefix counts as missing, except `base` and `racket`.
    pub fn find_missing_packages(
        &self,
        package: &Receipt,
        declared: &PackageDependencies,
    ) -> MissingPackages {
        let is_missing = |dependency: &Dependency| {
            !dependency.is_racket()
                && self.find_installed_dependency(dependency.package_name()).is_none()
        };
        let mut missing = MissingPackages::default();
        missing
            .build_deps
            .extend(declared.applicable_build_deps().filter(|dep| is_missing(dep)).cloned());

        let mut visited = HashSet::from([package.name.to_string()]);
        let mut pending = vec![(&package.name, declared.clone())];
        while let Some((dependent, declared)) = pending.pop() {
            for dependency in declared.applicable_deps() {
                if !visited.insert(dependency.package_name().to_owned()) {
                    continue;
                }
                if let Some(provider) = self.providers.find_by_name(dependency.package_name()) {
                    pending.push((
                        &provider.name,
                        PackageInfoFiles::read(self.prefix, provider).dependencies(),
                    ));
                } else if is_missing(dependency) {
                    missing.deps.push(MissingDependency {
                        dependency: dependency.clone(),
                        required_by: dependent.clone(),
                    });
                }
            }
        }
        missing
    }

    /// Searches this prefix, Racket's packages, and then other prefixes on Racket's search path.
    fn find_installed_dependency(&self, name: &str) -> Option<InstalledDependency> {
        if let Some(package) = self.providers.find_by_name(name) {
            return Some(InstalledDependency { version: package.version.clone() });
        }
        let racket = self.racket?;
        if let Some(package) = racket.find_external_package(name, self.location) {
            return Some(InstalledDependency { version: package.version() });
        }
        let name: PlainName = name.parse().ok()?;
        let dirs = self.collection_roots.iter().chain(racket.links.iter().map(|link| &link.dir));
        let mut prefixes = dirs.flat_map(|root| possible_prefixes(root));
        let package = prefixes.find_map(|prefix| receipt::load(prefix, &name).ok())?;
        Some(InstalledDependency { version: package.version })
    }
}

/// Returns a finding if `package` requires a newer version of Racket.
fn check_racket_version(
    package: &Receipt,
    declared: &PackageDependencies,
    racket: &Installation,
) -> Option<Finding> {
    let dep_versions = declared
        .applicable_deps()
        .filter(|dependency| dependency.is_racket())
        .filter_map(|dependency| dependency.version.as_ref());
    let mut versions = dep_versions.chain(&declared.required_core_version);
    let required =
        versions.find(|required| Version::parse(required) > Version::parse(&racket.version))?;
    let message =
        format!("the package requires Racket {required}, but this is Racket {}", racket.version);
    Some(Finding::new(
        package,
        FindingKind::Missing,
        "racket",
        message,
        "install a newer version of Racket".to_owned(),
    ))
}
