//! Types and rules that the whole crate shares. This module depends on no other part of the crate.
//!
//! `entry`, `path` and `layer_kind` describe the contents of an archive, `name_equivalence`
//! compares file names, and `cursor` reads decoded bytes. `error`, `warning` and `escape` report
//! problems safely. `limits`, `thread_budget` and `interrupt` bound the resources that a job uses
//! and let a signal stop it.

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
