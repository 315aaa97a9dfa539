//! The inner text of a `.plt`: a header of two expressions, then entries.

mod carry;
mod config;
mod header;
mod heading;
mod reader;
mod writer;

pub use config::{Config, Destination, Requirement};
pub use header::Header;
pub(crate) use heading::Spelling;
pub use reader::Reader;
pub use writer::Writer;
pub(crate) use writer::{Form, Packing};
