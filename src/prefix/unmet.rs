//! Finds the dependencies that an install leaves unmet, as far as that shows without Racket.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use super::stage::Staged;
use super::store::sources::Infos;
use super::store::{Installed, Name};
use crate::package::core::comes_with_racket;

/// The `deps` of one package that are neither in the prefix nor in Racket's standard distribution.
pub(crate) struct Unmet<'a> {
    pub package: &'a Name,
    pub dependencies: BTreeSet<String>,
}

/// Checks the packages that an install has `accepted`. `before` is what the prefix held until then.
pub(crate) fn unmet_dependencies<'a>(
    prefix: &Path,
    before: &Installed,
    accepted: &[&'a Staged],
) -> Vec<Unmet<'a>> {
    let mut present: HashSet<&str> = before.unreadable.keys().map(Name::as_str).collect();
    for package in before.receipts.iter().chain(accepted.iter().map(|staged| &staged.receipt)) {
        present.insert(package.name.as_str());
        present.extend(package.alias());
    }

    let mut all = Vec::new();
    for Staged { receipt, needs, .. } in accepted {
        let needs = needs.clone().unwrap_or_else(|| Infos::read(prefix, receipt).needs());
        let mut dependencies = BTreeSet::new();
        for dependency in needs.here().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package();
            if !present.contains(name) && !comes_with_racket(name) {
                dependencies.insert(name.to_owned());
            }
        }
        if !dependencies.is_empty() {
            all.push(Unmet { package: &receipt.name, dependencies });
        }
    }
    all
}
