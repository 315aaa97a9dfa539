//! Checks the packages that a package declares in `deps` and `build-deps`.

use std::collections::{BTreeSet, HashSet};

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use crate::package::needs::{Dependency, Needs};
use crate::package::version::Version;
use crate::prefix::racket::installation::{Installation, possible_prefixes};
use crate::prefix::store::sources::Infos;
use crate::prefix::store::{Location, Name, Receipt, receipt};

/// The packages that one package needs and that are not installed.
#[derive(Default)]
pub(in crate::prefix::racket) struct AbsentPackages {
    /// From its own `deps`, and from those of its dependencies in the prefix.
    pub deps: Vec<AbsentDependency>,
    build_deps: Vec<Dependency>,
}

/// An entry of `deps` that is not installed.
pub(in crate::prefix::racket) struct AbsentDependency {
    pub dependency: Dependency,
    /// The package whose `deps` list it.
    pub needed_by: Name,
}

/// A dependency that is installed.
struct FoundPackage {
    version: Option<String>,
}

impl AbsentPackages {
    /// The build dependency that appears to supply `module`, unless one of the `deps` does.
    pub fn build_dep_with(&self, module: &str) -> Option<&Dependency> {
        if self.deps.iter().any(|absent| absent.dependency.appears_to_supply(module)) {
            return None;
        }
        self.build_deps.iter().find(|build_dep| build_dep.appears_to_supply(module))
    }
}

/// The warning for a package that works although `files` need the absent `build_deps`.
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
    let files = files.first().map_or("some files".to_owned(), |file| first_of(file, files.len()));
    format!(
        "{}: {cause}, so {files} cannot be compiled. No main module, launcher, tool or command is \
         affected",
        package.name
    )
}

/// A warning if `raco pkg` has `package`, and the info file of its root lists dependencies that
/// `raco pkg` lacks. plt leaves those out of an info file that it can write.
pub(in crate::prefix::racket) fn pkg_update_warning(
    package: &Receipt,
    location: &Location,
    racket: &Installation,
) -> Option<String> {
    let needs = racket.registrations_of(package, &location.path).next()?.needs();
    let mut names: BTreeSet<&str> =
        needs.here().chain(needs.build_deps_here()).map(Dependency::package).collect();
    names.retain(|name| {
        *name != "racket" && racket.packages.iter().all(|known| known.name != *name)
    });
    (!names.is_empty()).then(|| {
        format!(
            "`raco pkg update --all` will ask to install {}, which the info file of {} lists as \
             needed",
            Vec::from_iter(names).join(", "),
            package.name
        )
    })
}

impl Examination<'_> {
    /// One warning with both `build_deps_warning` and the [`pkg_update_warning`] of `package`.
    pub fn absent_packages_warning(
        &self,
        package: &Receipt,
        build_deps_warning: Option<String>,
    ) -> Option<String> {
        let pkg_update =
            self.racket.and_then(|racket| pkg_update_warning(package, self.location, racket));
        match (build_deps_warning, pkg_update) {
            (Some(first), Some(second)) => Some(format!("{first}. {second}")),
            (first, second) => first.or(second),
        }
    }

    /// A finding for each entry of `deps` that is absent or too old, and one if Racket is too old.
    pub fn missing_packages(&self, package: &Receipt, needs: &Needs) -> Vec<Finding> {
        let mut findings = Vec::new();
        for dependency in needs.here().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package();
            let (message, hint) = match self.find_package(name) {
                Some(FoundPackage { version }) if dependency.accepts(version.as_deref()) => {
                    continue;
                }
                Some(FoundPackage { version }) => (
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
                    format!("the package {name}, which is in its deps, is not installed"),
                    self.hints.how_to_install_deps(&[&package.name], &[&dependency.name]),
                ),
            };
            findings.push(Finding::new(package, Kind::Missing, name, message, hint));
        }
        findings.extend(self.racket.and_then(|racket| too_old_racket(package, needs, racket)));
        findings
    }

    /// Follows the `deps` of `package`, which are in `needs`, through the packages of the prefix.
    pub fn absent_packages(&self, package: &Receipt, needs: &Needs) -> AbsentPackages {
        let is_absent = |dependency: &Dependency| {
            !dependency.is_racket() && self.find_package(dependency.package()).is_none()
        };
        let mut absent = AbsentPackages::default();
        absent.build_deps.extend(needs.build_deps_here().filter(|dep| is_absent(dep)).cloned());

        let mut seen = HashSet::from([package.name.to_string()]);
        let mut to_follow = vec![(&package.name, needs.clone())];
        while let Some((dependent, needs)) = to_follow.pop() {
            for dependency in needs.here() {
                if !seen.insert(dependency.package().to_owned()) {
                    continue;
                }
                if let Some(found) = self.suppliers.named(dependency.package()) {
                    to_follow.push((&found.name, Infos::read(self.prefix, found).needs()));
                } else if is_absent(dependency) {
                    let (dependency, needed_by) = (dependency.clone(), dependent.clone());
                    absent.deps.push(AbsentDependency { dependency, needed_by });
                }
            }
        }
        absent
    }

    /// Looks in this prefix, among Racket's packages, and in the other prefixes that Racket sees.
    fn find_package(&self, name: &str) -> Option<FoundPackage> {
        if let Some(package) = self.suppliers.named(name) {
            return Some(FoundPackage { version: package.version.clone() });
        }
        let racket = self.racket?;
        if let Some(package) = racket.package_for(name, self.location) {
            return Some(FoundPackage { version: package.version() });
        }
        let name: Name = name.parse().ok()?;
        let folders = self.roots.iter().chain(racket.links.iter().map(|link| &link.folder));
        let mut prefixes = folders.flat_map(|root| possible_prefixes(root));
        let package = prefixes.find_map(|prefix| receipt::load(prefix, &name).ok())?;
        Some(FoundPackage { version: package.version })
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
