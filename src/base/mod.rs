//! The types and rules that everything else shares.

pub(crate) mod cursor;
pub(crate) mod entry;
pub(crate) mod error;
pub(crate) mod escape;
pub(crate) mod interrupt;
pub(crate) mod layer_kind;
pub(crate) mod limits;
pub(crate) mod name_equivalence;
pub(crate) mod path;
pub(crate) mod thread_budget;
pub(crate) mod warning;
