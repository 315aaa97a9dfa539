//! Reads and writes `.plt` archives.
//!
//! The payload of a `.plt`, inside its base64 and gzip layers, is a header followed by entries.
//! `header` and `config` handle the archive header, and `entry_header` the start of each entry.
//! `reader` and `writer` stream complete archives, and `reencode` copies a payload unchanged.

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
