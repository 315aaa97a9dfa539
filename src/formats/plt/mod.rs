//! The inner text of a `.plt`: a header of two expressions, then entries.

mod config;
mod header;
mod heading;
mod reader;
mod writer;

pub use config::{Config, Destination, Requirement};
pub use header::Header;

pub use reader::Reader;
pub use writer::Writer;

cfg_if::cfg_if! {
    if #[cfg(feature = "cli")] {
        mod carry;

        pub(crate) use heading::Spelling;
        pub(crate) use writer::{Form, Packing};
    }
}
