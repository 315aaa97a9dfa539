//! All that we know about an archive as Racket packages. Nothing here does any I/O.
//!
//! A [`InputIndex`] collects the paths and the info files. A [`PackageSelection`] says which packages are
//! taken from it, and each is a [`Package`], read as `raco` would read it.

pub(crate) mod aliases;
pub(crate) mod bytecode;
pub(crate) mod compile_omit;
pub(crate) mod declarations;
pub(crate) mod deps;
pub(crate) mod distribution;
#[cfg(feature = "cli")]
pub(crate) mod imports;
pub(crate) mod info_file;
pub(crate) mod info_language;
mod input_index;
mod input_structure;
mod layout;
mod model;
pub(crate) mod module;
pub(crate) mod name_rules;
mod platform;
mod racket_regex;
mod repository;
mod selection;
#[cfg(feature = "cli")]
pub(crate) mod triggers;
pub(crate) mod version;

pub(crate) use input_index::InputIndex;
pub(crate) use input_structure::InputContext;
pub(crate) use selection::{PackageSelection, SelectionOptions};
#[cfg(feature = "cli")]
pub(crate) use {
    input_index::{is_file_manager_metadata, is_license},
    layout::{ArchiveKind, COLLECTS_DIR, InstallArea, SubtreeMapping},
    model::{Package, PackageIdentity},
};
