//! The modules that Racket itself needs.

use std::sync::LazyLock;

/// Those of Racket 8.7's own `collects`, sorted, without `.rkt`. A test compares them with Racket's.
static MODULES: LazyLock<Vec<&str>> =
    LazyLock::new(|| include_str!("core_modules.txt").lines().collect());

/// `key` is as [`module_key`](super::naming::module_key) gives it.
pub(crate) fn is_core_module(key: &str) -> bool {
    MODULES.binary_search(&key).is_ok()
}
