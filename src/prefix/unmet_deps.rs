//! Finds the dependencies that an install leaves unmet, as far as that shows without Racket.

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

/// Checks the packages that an install has `accepted`. `before` is what the prefix held until then.
pub(crate) fn find_unmet_dependencies<'a>(
    prefix: &Path,
    before: &InstalledPackages,
    accepted: &[&'a StagedPackage],
) -> Vec<UnmetDependencies<'a>> {
    let mut present = PackageNameIndex::default();
    for name in before.unreadable.keys() {
        present.insert(name.as_str(), [], ());
    }
    for package in before.receipts.iter().chain(accepted.iter().map(|staged| &staged.receipt)) {
        present.insert(package.name.as_str(), package.dependency_aliases(), ());
    }

    let mut all = Vec::new();
    for StagedPackage { receipt, dependencies: needs, .. } in accepted {
        let needs =
            needs.clone().unwrap_or_else(|| PackageInfoFiles::read(prefix, receipt).dependencies());
        let mut dependencies = BTreeSet::new();
        for dependency in needs.applicable_deps().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package_name();
            if present.get(name).is_none() && !is_distribution_package(name) {
                dependencies.insert(dependency.name_with_source());
            }
        }
        if !dependencies.is_empty() {
            all.push(UnmetDependencies { package: &receipt.name, dependencies });
        }
    }
    all
}
