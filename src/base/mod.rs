//! The types and rules that everything else shares.

pub(crate) mod cursor;
#[cfg(feature = "cli")]
pub(crate) mod digest;
pub(crate) mod entry;
pub(crate) mod error;
pub(crate) mod escape;
pub(crate) mod interrupt;
#[cfg(feature = "cli")]
pub(crate) mod json;
pub(crate) mod layer;
pub(crate) mod limits;
pub(crate) mod path;
pub(crate) mod warning;
