//! All that talks to Racket, or knows what it needs.

pub(crate) mod addon_dir;
pub(crate) mod doctor;
mod exposed;
mod hints;
mod index;
mod installation;
mod program;
pub(crate) mod setup;
pub(crate) mod shell;

pub(crate) use hints::HintContext;
pub(crate) use installation::{Installation, Scope};
pub(crate) use program::Racket;
