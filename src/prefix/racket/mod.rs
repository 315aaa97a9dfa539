//! All that talks to Racket, or knows what it needs.

pub(crate) mod addon_dir;
pub(crate) mod doctor;
mod hints;
mod info_domain_cache;
mod installation;
mod process;
mod resource_symlinks;
pub(crate) mod setup;
pub(crate) mod shell;

pub(crate) use hints::HintContext;
pub(crate) use installation::{Installation, Scope};
pub(crate) use process::Racket;
