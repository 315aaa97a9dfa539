//! Adds the `build-deps` that are among the downloads, and that a package's modules require.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use super::resolver::{ChosenOffer, Resolution, Resolver};
use crate::base::error::Result;
use crate::base::warning::Warning;
use crate::package::needs::Needs;
use crate::package::requires::Import;
use crate::prefix::stage::unpack::Unpacked;

/// Adds those of the packages of `inputs`, and those of each download in `resolution`, including
/// the downloads that it adds. A build dependency that cannot be installed is left out.
pub(super) fn add_build_deps(
    resolver: &Resolver,
    inputs: &[&Unpacked],
    resolution: &mut Resolution,
) -> Result<()> {
    for input in inputs {
        for package in &input.packages {
            let imports = || input.modules.of(package).imports;
            let name = package.name().unwrap_or_default();
            add_those_of(resolver, name, &package.needs, &imports, resolution)?;
        }
    }
    let mut next = 0;
    while let Some(ChosenOffer { name, offer }) = resolution.chosen.get(next).cloned() {
        let imports = || offer.modules(&resolver.reading).imports.clone();
        add_those_of(resolver, &name, &offer.needs, &imports, resolution)?;
        next += 1;
    }
    Ok(())
}

/// `read_imports` is called only if one of the package's build dependencies is among the downloads.
fn add_those_of(
    resolver: &Resolver,
    package: &str,
    needs: &Needs,
    read_imports: &dyn Fn() -> BTreeSet<Import>,
    resolution: &mut Resolution,
) -> Result<()> {
    let imports = LazyCell::new(read_imports);
    let is_required = |chosen: &ChosenOffer| {
        let modules = chosen.offer.modules(&resolver.reading);
        let old_version = resolver.in_prefix.named(&chosen.name).map(|old| &old.name);
        // If another package of the prefix has the module, this one would conflict with it.
        let has_other_owner = |import| {
            let owner = resolver.in_prefix.of_import(import);
            owner.is_some_and(|owner| Some(&owner.name) != old_version)
        };
        imports.iter().any(|import| modules.supplies(import) && !has_other_owner(import))
    };

    // A package such as `rackcheck` may supply its modules through its `deps`. Those that supply
    // a module themselves come first, so that no other is taken only because it depends on them.
    let mut left = Vec::from_iter(needs.build_deps_here());
    for counts_its_deps in [false, true] {
        for build_dep in std::mem::take(&mut left) {
            let wanted = vec![(package.to_owned(), build_dep.clone())];
            let found = resolver.follow(wanted, resolution)?;
            let is_wanted = match found.chosen.split_first() {
                Some((itself, its_deps)) => {
                    is_required(itself) || counts_its_deps && its_deps.iter().any(is_required)
                }
                // The user should hear of a download that is too old.
                None => !found.missing.is_empty() && resolver.has_download(build_dep.package()),
            };
            if !is_wanted {
                left.push(build_dep);
            } else if found.missing.is_empty() {
                resolution.extend(found);
            } else {
                (resolver.search.warn)(Warning::note(format!(
                    "left out the build dependency {} of {package}, because this is missing: {}",
                    build_dep.package(),
                    found.missing_lines().join("; ")
                )));
            }
        }
    }
    Ok(())
}
