//! The work of each command, apart from its flags and its printing.

// The library shares these two, but does not use all their options and results.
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
