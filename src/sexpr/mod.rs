//! Racket data: read and written, never evaluated.

mod datum;
mod read;
pub(crate) mod string;

pub(crate) use datum::Datum;
pub(crate) use read::{DatumParser, is_space};
pub(crate) use string::write_string;
