//! Chooses the name under which a package is registered with `raco pkg`.
//!
//! A package can have aliases, such as `foo` for `racket-foo`, but `raco pkg` allows only one name.
//! `registration_plan` uses the first candidate from this module that is not taken.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::package::name_rules::{is_raco_pkg_name_char, without_racket_affix};
use crate::prefix::racket::installation::{Installation, relative_root_path};
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::{InstalledPackages, PlainName, Receipt};

/// Returns the valid `raco pkg` names for each package that has its own collection root.
///
/// The names are in order of preference:
///
/// 1. Those of its name and aliases that some package lists as a dependency, longest first.
/// 2. Its short name, such as `foo` for `racket-foo`.
/// 3. Its installed name.
///
/// A list is empty if none of these names is valid. No two packages share a candidate.
pub(super) fn raco_name_candidates<'a>(
    packages: &[(&'a Receipt, &PackageInfoFiles)],
    installed: &InstalledPackages,
    racket: &Installation,
    prefix: &Path,
) -> HashMap<&'a PlainName, Vec<&'a str>> {
    // Computed lazily, because it reads info files and is needed only for packages with aliases.
    let dependency_names = LazyCell::new(|| names_in_deps(packages, racket, prefix));
    let mut claimed: HashSet<&str> = installed.unreadable.keys().map(PlainName::as_str).collect();
    claimed.extend(installed.receipts.iter().map(|package| package.name.as_str()));

    let mut candidates = HashMap::new();
    for (package, _) in packages.iter().filter(|(package, _)| package.dedicated_root().is_some()) {
        let own_name = package.name.as_str();
        let mut aliases: Vec<&str> = package.aliases.for_dependencies(own_name).collect();
        aliases.retain(|alias| claimed.insert(alias));

        let mut names = Vec::new();
        if !aliases.is_empty() {
            names.extend(
                [own_name].iter().chain(&aliases).filter(|name| dependency_names.contains(**name)),
            );
            names.sort_by_key(|name: &&str| std::cmp::Reverse(name.len()));
            names.extend(short_name(package, &aliases));
        }
        names.push(own_name);
        names.retain(|name| name.chars().all(is_raco_pkg_name_char));
        candidates.insert(&package.name, names);
    }
    candidates
}

/// Returns the alias that is the package's name without an affix such as `racket-` or `.rkt`.
///
/// The lowercase alias is used if it matches one of the package's collections. For example,
/// `RSound` has the collection `rsound`.
fn short_name<'a>(package: &Receipt, aliases: &[&'a str]) -> Option<&'a str> {
    let stripped = without_racket_affix(package.name.as_str());
    let lowercase = stripped.to_ascii_lowercase();
    let expected = if package.collections().contains(&*lowercase) { &lowercase } else { stripped };
    aliases.iter().copied().find(|alias| *alias == expected)
}

/// Returns every name in the `deps` and `build-deps` of `packages`, and of the `raco pkg` packages
/// outside the prefix.
fn names_in_deps(
    packages: &[(&Receipt, &PackageInfoFiles)],
    racket: &Installation,
    prefix: &Path,
) -> HashSet<String> {
    let mut names = HashSet::new();
    for (_, info_files) in packages {
        names.extend(info_files.dependencies().package_names());
    }
    for package in &racket.packages {
        if relative_root_path(prefix, &package.dir).is_none() {
            names.extend(package.dependencies().package_names());
        }
    }
    names
}
