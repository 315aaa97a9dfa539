//! What comes with Racket.

use std::sync::LazyLock;

use super::module::ModuleId;

/// The modules of Racket's own `collects` in any version from 8.7 to 9.3, sorted, without `.rkt`.
static CORE_MODULES: LazyLock<Vec<&str>> =
    LazyLock::new(|| include_str!("core_modules.txt").lines().collect());

/// Whether Racket itself needs `module`, which is given from its root.
pub(crate) fn is_core_module(module: ModuleId) -> bool {
    let collection = module.collection();
    let candidate = CORE_MODULES.get(CORE_MODULES.partition_point(|name| *name < collection));
    // Few collections are Racket's, and for the others no name has to be built.
    candidate.is_some_and(|name| name.starts_with(collection))
        && module
            .path_without_rkt_suffix()
            .is_some_and(|stem| CORE_MODULES.binary_search(&&*stem).is_ok())
}

/// Whether the full distribution of Racket has had the package in every version since 8.7.
pub(crate) fn is_distribution_package(package: &str) -> bool {
    include_str!("racket_packages.txt").lines().any(|name| name == package)
}
