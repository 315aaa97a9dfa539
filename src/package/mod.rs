//! All that we know about an archive as Racket packages. Nothing here does any I/O.
//!
//! A [`InputIndex`] collects the paths and the info files. A [`PackageSelection`] says which packages are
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
pub(crate) use selection::{PackageSelection, SelectionOptions};
pub(crate) use survey::InputIndex;
#[cfg(feature = "cli")]
pub(crate) use {
    model::{Package, PackageIdentity},
    shape::{ArchiveKind, COLLECTS_DIR, InstallArea, SubtreeMapping},
    survey::{is_file_manager_metadata, is_license},
};
