//! The other names of a package. The repository `racket-foo` is listed in Racket's catalog as
//! `foo`, `bcrypt.rkt` as `bcrypt` and `RSound` as `rsound`, and each pair is one package.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::distribution::is_distribution_package;
use super::name_rules::{default_collection_name, without_racket_affix};

/// The names by which a package is known besides its own. Receipts store this.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Aliases {
    pub names: BTreeSet<String>,
    /// Whether its collection is named after the package, because no info file names it.
    pub collection_follows_name: bool,
}

impl Aliases {
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The aliases under which the package `own_name` satisfies a dependency. An alias that would
    /// give it another collection does not, since the dependent requires that other collection.
    pub fn for_dependencies<'a>(&'a self, own_name: &'a str) -> impl Iterator<Item = &'a str> {
        self.names.iter().map(String::as_str).filter(move |alias| {
            !self.collection_follows_name
                || default_collection_name(alias) == default_collection_name(own_name)
        })
    }
}

/// The names by which a package from `repository` may be known, including that name itself.
pub(crate) fn repository_name_variants(repository: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::from([repository.to_owned()]);
    let (short, lower) = (without_racket_affix(repository), repository.to_ascii_lowercase());
    // This runs for every receipt that is loaded, and most names have no other form.
    let has_other_form = short != repository || lower != repository;
    // `typed-racket` is not `typed`, and a repository `racket-db` is not Racket's own `db`.
    if has_other_form
        && !is_distribution_package(&lower)
        && !is_distribution_package(without_racket_affix(&lower))
    {
        names.extend([short.to_owned(), short.to_ascii_lowercase(), lower]);
    }
    names.remove("");
    names
}

/// Whether two packages with these collections are different ones, whatever their names suggest.
pub(crate) fn have_disjoint_collections(
    first: &BTreeSet<String>,
    second: &BTreeSet<String>,
) -> bool {
    !first.is_empty() && !second.is_empty() && first.is_disjoint(second)
}

/// Finds a package by the name that a dependency gives it.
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
    /// Of several packages with the same alias, the first keeps it.
    pub fn insert<'a>(&mut self, name: &str, aliases: impl IntoIterator<Item = &'a str>, value: T) {
        for alias in aliases {
            self.by_alias.entry(alias.to_owned()).or_insert_with(|| value.clone());
        }
        self.by_name.insert(name.to_owned(), value);
    }

    /// The package whose own name is `name`.
    pub fn get_exact(&self, name: &str) -> Option<&T> {
        self.by_name.get(name)
    }

    /// Tries the packages' own names, then their aliases, and then both with `name` in lower case.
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
