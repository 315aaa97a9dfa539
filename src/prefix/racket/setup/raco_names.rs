//! Chooses the name under which `raco pkg` knows a package that has several.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::package::name_rules::{is_raco_pkg_name_char, without_racket_affix};
use crate::prefix::racket::installation::{Installation, relative_root_path};
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::{InstalledPackages, PlainName, Receipt};

/// For each of `packages` that has a root of its own, the names that `raco pkg` accepts for it, in
/// order of preference: first those that appear in any `deps`, the longest first; then its short
/// name; then its own. No two packages get a name in common.
pub(super) fn raco_name_candidates<'a>(
    packages: &[(&'a Receipt, &PackageInfoFiles)],
    installed: &InstalledPackages,
    racket: &Installation,
    prefix: &Path,
) -> HashMap<&'a PlainName, Vec<&'a str>> {
    // Most prefixes have no package with an alias, and need no info file read.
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

/// The alias that is the package's name without `racket-` or `.rkt`. It is in lower case if the
/// package has a collection that is spelled so, as `RSound` has `rsound`.
fn short_name<'a>(package: &Receipt, aliases: &[&'a str]) -> Option<&'a str> {
    let stripped = without_racket_affix(package.name.as_str());
    let lowercase = stripped.to_ascii_lowercase();
    let expected = if package.collections().contains(&*lowercase) { &lowercase } else { stripped };
    aliases.iter().copied().find(|alias| *alias == expected)
}

/// The names in the `deps` and `build-deps` of `packages`, and of the other packages of `raco pkg`.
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
