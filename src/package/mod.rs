//! All that we know about an archive as a Racket package. Nothing here does any I/O.
//!
//! A [`Survey`] collects the paths and the info files, and [`Package::work_out`] reads them
//! as `raco` would. `info`, `install` and `convert --package` all use that one result.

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
mod pattern;
mod platform;
pub(crate) mod requires;
mod shape;
mod survey;

pub(crate) use model::{Circumstances, Package};
pub(crate) use shape::{ArchiveKind, Area, COLLECTS, Graft};
pub(crate) use survey::Survey;
