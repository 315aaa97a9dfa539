//! The implementation of the archive commands, without argument parsing or printing.
//!
//! `convert`, `describe` (for `plt info`), `diff`, `extract`, `grep`, `pack` and `verify` each
//! implement one command for `cli`. `input_discovery` and `checksum_file` find and check inputs,
//! `read_packages` reads them as Racket packages, and `pool` processes them in parallel; `prefix`
//! uses these four too. `module_scan` serves only `install --deps-from`. `normalizing_sink` and
//! `raco_checks` support `pack` and `convert`. `wildcards` expands path arguments on Windows.

// The library API also uses these two modules, but not all of their options and results.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) mod extract;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) mod read_packages;

#[cfg(feature = "cli")]
pub(crate) mod checksum_file;
#[cfg(feature = "cli")]
pub(crate) mod convert;
#[cfg(feature = "cli")]
pub(crate) mod describe;
#[cfg(feature = "cli")]
pub(crate) mod diff;
#[cfg(feature = "cli")]
pub(crate) mod grep;
#[cfg(feature = "cli")]
pub(crate) mod input_discovery;
#[cfg(feature = "cli")]
pub(crate) mod module_scan;
#[cfg(feature = "cli")]
mod normalizing_sink;
#[cfg(feature = "cli")]
pub(crate) mod pack;
#[cfg(feature = "cli")]
pub(crate) mod pool;
#[cfg(feature = "cli")]
mod raco_checks;
#[cfg(feature = "cli")]
pub(crate) mod verify;
#[cfg(feature = "cli")]
pub(crate) mod wildcards;
