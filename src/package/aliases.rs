//! Alternative names of a package, and package lookup by name or alias.
//!
//! A repository and its entry in Racket's package catalog often have different names: `racket-foo`
//! is listed as `foo`, `bcrypt.rkt` as `bcrypt`, and `RSound` as `rsound`. Dependency resolution
//! uses aliases to treat each such pair as one package.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::distribution::is_distribution_package;
use super::name_rules::{default_collection_name, without_racket_affix};

/// The alternative names of a package. They are stored in its receipt (its installation record).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Aliases {
    pub names: BTreeSet<String>,
    /// Whether the package's collection is named after the package, which is the default when no
    /// info file declares a collection name.
    pub collection_follows_name: bool,
}

impl Aliases {
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// Returns the aliases under which the package `own_name` satisfies a dependency.
    ///
    /// If the collection is named after the package, an alias that implies a different collection
    /// name is excluded. For example, `racket-foo` with the collection `racket-foo` does not
    /// satisfy a dependency on `foo`, because the dependent package would import from `foo`.
    pub fn for_dependencies<'a>(&'a self, own_name: &'a str) -> impl Iterator<Item = &'a str> {
        self.names.iter().map(String::as_str).filter(move |alias| {
            !self.collection_follows_name
                || default_collection_name(alias) == default_collection_name(own_name)
        })
    }
}

/// Returns the possible names of a package from the repository named `repository`: that name, the
/// name without its `racket` or `rkt` affix, and both of those in lowercase.
pub(crate) fn repository_name_variants(repository: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::from([repository.to_owned()]);
    let (short, lower) = (without_racket_affix(repository), repository.to_ascii_lowercase());
    // Fast path: this runs for every receipt that is loaded, and most names have no variants.
    let has_other_form = short != repository || lower != repository;
    // Skip the variants if a package of the Racket distribution has either name: `typed-racket` is
    // not `typed`, and a repository `racket-db` is not Racket's own `db`.
    if has_other_form
        && !is_distribution_package(&lower)
        && !is_distribution_package(without_racket_affix(&lower))
    {
        names.extend([short.to_owned(), short.to_ascii_lowercase(), lower]);
    }
    names.remove("");
    names
}

/// Returns `true` if both sets of collections are non-empty and have no element in common. plt
/// treats two such packages as unrelated, even if their names match.
pub(crate) fn have_disjoint_collections(
    first: &BTreeSet<String>,
    second: &BTreeSet<String>,
) -> bool {
    !first.is_empty() && !second.is_empty() && first.is_disjoint(second)
}

/// A map for looking up a package by the name used in a dependency, which may be an alias.
pub(crate) struct PackageNameIndex<T> {
    by_name: HashMap<String, T>,
    by_alias: HashMap<String, T>,
}

impl<T> Default for PackageNameIndex<T> {
    fn default() -> Self {
        Self { by_name: HashMap::new(), by_alias: HashMap::new() }
    }
}

impl<T: Clone> PackageNameIndex<T> {
    /// Adds a package. If several packages have the same name, the last one inserted wins. If
    /// several have the same alias, the first one wins.
    pub fn insert<'a>(&mut self, name: &str, aliases: impl IntoIterator<Item = &'a str>, value: T) {
        for alias in aliases {
            self.by_alias.entry(alias.to_owned()).or_insert_with(|| value.clone());
        }
        self.by_name.insert(name.to_owned(), value);
    }

    /// Returns the package whose own name is `name`, ignoring aliases.
    pub fn get_exact(&self, name: &str) -> Option<&T> {
        self.by_name.get(name)
    }

    /// Looks up `name` as a package name and then as an alias. If neither matches, repeats both
    /// lookups with `name` in lowercase. The stored names are not converted, so `Foo` finds `foo`
    /// but `foo` does not find `Foo`.
    pub fn get(&self, name: &str) -> Option<&T> {
        let find = |name: &str| self.by_name.get(name).or_else(|| self.by_alias.get(name));
        find(name).or_else(|| find(&name.to_ascii_lowercase()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repository_name_variants_exclude_distribution_packages() {
        for (repository, names) in [
            ("racket-foo", "foo racket-foo"),
            ("bcrypt.rkt", "bcrypt bcrypt.rkt"),
            ("RSound", "RSound rsound"),
            ("typed-racket", "typed-racket"),
            ("racket-DB", "racket-DB"),
            ("racket-", "racket-"),
        ] {
            assert_eq!(Vec::from_iter(repository_name_variants(repository)).join(" "), names);
        }
    }
}
