//! The inner text of a `.plt`: a header of two expressions, then entries.

#[cfg(feature = "cli")]
mod carry;
mod config;
mod header;
mod heading;
mod reader;
mod writer;

pub use config::{Config, Destination, Requirement};
pub use header::Header;
pub use reader::Reader;
pub use writer::Writer;
#[cfg(feature = "cli")]
pub(crate) use {
    heading::PathStyle,
    writer::{EncodeOptions, PltEncoding},
};
