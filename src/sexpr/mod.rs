//! Reading and writing of Racket s-expressions, without evaluating any code.
//!
//! S-expressions appear in `.plt` headers, info files, module sources and the replies of Racket
//! subprocesses. `datum` defines the value type and prints it, `read` parses it, and `string`
//! handles the escapes in string literals.

mod datum;
mod read;
pub(crate) mod string;

pub(crate) use datum::Datum;
pub(crate) use read::{DatumParser, is_space};
pub(crate) use string::write_string;
