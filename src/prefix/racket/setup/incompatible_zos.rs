//! Detects when a build replaces compiled (`.zo`) files that belong to another Racket version.
//!
//! That version cannot load the new files, so setup warns about the affected packages.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::jobs::pool;
use crate::prefix::racket::installation::Installation;
use crate::prefix::store::compiled_roots::CompiledRoots;
use crate::prefix::store::{InstalledPackages, PlainName, PrefixLocation};

/// A `.zo` file that, before the build, was compiled for another Racket version.
pub(super) struct IncompatibleZo<'a> {
    package: &'a PlainName,
    zo: PathBuf,
    racket_version: String,
}

/// Returns the `.zo` files that `racket` cannot load. Every package in the prefix is checked,
/// because a build also compiles the dependencies of the selected packages.
pub(super) fn find_incompatible_zos<'a>(
    installed: &'a InstalledPackages,
    location: &PrefixLocation,
    racket: &Installation,
) -> Vec<IncompatibleZo<'a>> {
    let roots = CompiledRoots::for_location(location);
    let packages = Vec::from_iter(&installed.receipts);
    let by_package = pool::map(&packages, |&package| {
        let mut incompatible = Vec::new();
        for (source, _) in package.modules(&package.module_suffixes) {
            if let Some(zo) = roots.find_zo(&location.path.join(source.as_str()), &racket.version)
                && let Some(racket_version) = racket.incompatible_zo_version(&zo)
            {
                incompatible.push(IncompatibleZo { package: &package.name, zo, racket_version });
            }
        }
        incompatible
    });
    by_package.into_iter().flatten().collect()
}

/// Returns one warning for each Racket version whose files in `before_build` have been replaced or
/// deleted.
pub(super) fn replaced_zo_warnings(
    before_build: &[IncompatibleZo],
    racket: &Installation,
) -> Vec<String> {
    let mut replaced: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for file in before_build {
        if racket.incompatible_zo_version(&file.zo).is_none() {
            replaced.entry(&file.racket_version).or_default().insert(file.package.as_str());
        }
    }
    let format_warning = |(racket_version, packages): (&str, BTreeSet<&str>)| {
        format!(
            "the compiled files of {} were for Racket {racket_version} and have been replaced. \
             That version cannot load the new files; if you still use it, use a separate --prefix \
             for each Racket version",
            Vec::from_iter(packages).join(", ")
        )
    };
    replaced.into_iter().map(format_warning).collect()
}
