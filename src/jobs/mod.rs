//! The work of each command, apart from its flags and its printing.

pub(crate) mod checksum;
pub(crate) mod convert;
pub(crate) mod describe;
pub(crate) mod diff;
pub(crate) mod extract;
pub(crate) mod find;
pub(crate) mod grep;
pub(crate) mod module_scan;
pub(crate) mod pack;
pub(crate) mod pool;
mod raco_checks;
pub(crate) mod read_packages;
mod stamping;
pub(crate) mod verify;
