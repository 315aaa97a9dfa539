//! Finds the dependencies that an install leaves unmet, as far as that shows without Racket.

use std::collections::BTreeSet;
use std::path::Path;

use super::stage::Staged;
use super::store::sources::Infos;
use super::store::{Installed, Name};
use crate::package::aliases::NameIndex;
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
    let mut present = NameIndex::default();
    for name in before.unreadable.keys() {
        present.insert(name.as_str(), [], ());
    }
    for package in before.receipts.iter().chain(accepted.iter().map(|staged| &staged.receipt)) {
        present.insert(package.name.as_str(), package.other_names_in_deps(), ());
    }

    let mut all = Vec::new();
    for Staged { receipt, needs, .. } in accepted {
        let needs = needs.clone().unwrap_or_else(|| Infos::read(prefix, receipt).needs());
        let mut dependencies = BTreeSet::new();
        for dependency in needs.here().filter(|dependency| !dependency.is_racket()) {
            let name = dependency.package();
            if present.get(name).is_none() && !comes_with_racket(name) {
                dependencies.insert(dependency.name_and_address());
            }
        }
        if !dependencies.is_empty() {
            all.push(Unmet { package: &receipt.name, dependencies });
        }
    }
    all
}
