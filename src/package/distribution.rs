//! Built-in lists of the modules and packages that ship with Racket.
//!
//! `install` uses the lists to warn about a package that shadows a core module and to recognize
//! dependencies on standard packages, without running Racket.

use std::sync::LazyLock;

use super::module::ModuleId;

/// The modules in Racket's own `collects` directory in any version from 8.7 to 9.3. The paths are
/// sorted and have no `.rkt` suffix.
static CORE_MODULES: LazyLock<Vec<&str>> =
    LazyLock::new(|| include_str!("core_modules.txt").lines().collect());

/// Returns `true` if `module`, given relative to its collection root, is part of Racket's core.
pub(crate) fn is_core_module(module: ModuleId) -> bool {
    let collection = module.collection();
    let candidate = CORE_MODULES.get(CORE_MODULES.partition_point(|name| *name < collection));
    // Check the collection first, to avoid allocating a path for the many non-core modules.
    candidate.is_some_and(|name| name.starts_with(collection))
        && module
            .path_without_rkt_suffix()
            .is_some_and(|stem| CORE_MODULES.binary_search(&&*stem).is_ok())
}

/// Returns `true` if `package` is in the full Racket distribution in every version since 8.7.
pub(crate) fn is_distribution_package(package: &str) -> bool {
    include_str!("racket_packages.txt").lines().any(|name| name == package)
}
