//! All that we know about an archive as Racket packages. Nothing here does any I/O.
//!
//! A [`Survey`] collects the paths and the info files. A [`Selection`] says which packages are
//! taken from it, and each is a [`Package`], read as `raco` would read it.

pub(crate) mod aliases;
pub(crate) mod compiled;
pub(crate) mod core;
pub(crate) mod declared;
pub(crate) mod info_file;
pub(crate) mod info_language;
mod model;
pub(crate) mod module;
pub(crate) mod naming;
pub(crate) mod needs;
pub(crate) mod omitted;
mod outline;
mod pattern;
mod platform;
mod repository;
#[cfg(feature = "cli")]
pub(crate) mod requires;
mod selection;
mod shape;
mod survey;
#[cfg(feature = "cli")]
pub(crate) mod triggers;
pub(crate) mod version;

pub(crate) use outline::InputContext;
pub(crate) use selection::{Choices, Selection};
pub(crate) use survey::Survey;
#[cfg(feature = "cli")]
pub(crate) use {
    model::{Identity, Package},
    shape::{ArchiveKind, Area, COLLECTS, Graft},
    survey::{is_licence, is_litter},
};
