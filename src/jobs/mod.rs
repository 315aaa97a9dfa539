//! The work of each command, apart from its flags and its printing.

pub(crate) mod audit;
pub(crate) mod convert;
pub(crate) mod diff;
pub(crate) mod extract;
pub(crate) mod pack;
pub(crate) mod survey;
