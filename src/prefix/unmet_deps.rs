//! Finds the dependencies that appear to be missing after an install. The `install` command warns
//! about them, unless it has `--setup` or `--deps-from`, which do their own checks.
//!
//! Only names and aliases (such as `foo` for `racket-foo`) are compared, not versions. Racket is
//! not run, so a dependency that was installed with `raco pkg` is reported as missing too.

use std::collections::BTreeSet;
use std::path::Path;

use super::stage::StagedPackage;
use super::store::package_sources::PackageInfoFiles;
use super::store::{InstalledPackages, PlainName};
use crate::package::aliases::PackageNameIndex;
use crate::package::distribution::is_distribution_package;

/// The `deps` of one package that are neither in the prefix nor in Racket's standard distribution.
pub(crate) struct UnmetDependencies<'a> {
    pub package: &'a PlainName,
    pub dependencies: BTreeSet<String>,
}

/// Returns the unmet dependencies of `accepted`, the packages that an install did not reject.
/// `previously_installed` is the state of the prefix before that install.
pub(crate) fn find_unmet_dependencies<'a>(
    prefix: &Path,
    previously_installed: &InstalledPackages,
    accepted: &[&'a StagedPackage],
) -> Vec<UnmetDependencies<'a>> {
    let mut available = PackageNameIndex::default();
    for name in previously_installed.unreadable.keys() {
        available.insert(name.as_str(), [], ());
    }
    for package in
        previously_installed.receipts.iter().chain(accepted.iter().map(|staged| &staged.receipt))
    {
        available.insert(package.name.as_str(), package.dependency_aliases(), ());
    }

    let mut unmet = Vec::new();
    for StagedPackage { receipt, dependencies: declared, .. } in accepted {
        // `declared` is `None` if the package was already installed and so was not unpacked.
        let declared = declared
            .clone()
            .unwrap_or_else(|| PackageInfoFiles::read(prefix, receipt).dependencies());
        let mut dependencies = BTreeSet::new();
        for dependency in declared.applicable_deps().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package_name();
            if available.get(name).is_none() && !is_distribution_package(name) {
                dependencies.insert(dependency.name_with_source());
            }
        }
        if !dependencies.is_empty() {
            unmet.push(UnmetDependencies { package: &receipt.name, dependencies });
        }
    }
    unmet
}
