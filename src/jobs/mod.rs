//! The work of each command, apart from its flags and its printing.

pub(crate) mod audit;
pub(crate) mod extract;
pub(crate) mod survey;
