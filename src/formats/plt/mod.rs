//! The inner text of a `.plt`: a header of two expressions, then entries.

mod config;
mod entry_header;
mod header;
mod reader;
#[cfg(feature = "cli")]
mod reencode;
mod writer;

pub use config::{Config, Destination, Requirement};
pub use header::Header;
pub use reader::Reader;
pub use writer::Writer;
#[cfg(feature = "cli")]
pub(crate) use {
    entry_header::PathStyle,
    writer::{EncodeOptions, PltEncoding},
};
