//! Interprets an input as one or more Racket packages. It follows the rules of `raco`, and uses
//! heuristics for inputs such as repository downloads. This module performs no I/O.
//!
//! `jobs::read_packages` records the input's paths and info files in an [`InputIndex`]. A
//! [`PackageSelection`] then chooses the packages to use and builds a [`Package`] for each one.
//!
//! Racket terms: a *module* is a file that `require` can load, and a *collection* is a directory of
//! modules that Racket finds by name. A *package* provides one or more collections, and an *info
//! file* (`info.rkt`) contains the metadata of a package or collection.
//!
//! The submodules fall into four groups:
//!
//! - Package detection: `input_index`, `input_structure`, `repository`, `selection`, `layout` and
//!   `model`.
//! - Info files: `info_file` and `info_language` parse and evaluate them. `declarations`, `deps`,
//!   `compile_omit` and `triggers` interpret their keys, using `platform` and `racket_regex`.
//! - Modules: `module`, `imports` and `bytecode`.
//! - Names and versions: `name_rules`, `aliases`, `distribution` and `version`.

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
