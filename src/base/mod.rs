//! The types and rules that everything else shares.

pub(crate) mod cores;
pub(crate) mod cursor;
pub(crate) mod entry;
pub(crate) mod error;
pub(crate) mod escape;
pub(crate) mod folding;
pub(crate) mod interrupt;
pub(crate) mod layer;
pub(crate) mod limits;
pub(crate) mod path;
pub(crate) mod warning;
