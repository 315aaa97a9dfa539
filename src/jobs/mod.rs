//! The work of each command, apart from its flags and its printing.

pub(crate) mod checksum;
pub(crate) mod convert;
pub(crate) mod diff;
pub(crate) mod extract;
pub(crate) mod find;
pub(crate) mod grep;
pub(crate) mod pack;
pub(crate) mod pool;
mod stamping;
pub(crate) mod survey;
pub(crate) mod verify;
