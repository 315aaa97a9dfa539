//! Reads and writes tar archives. `read` uses `extended_header` and `sparse` for the format's
//! extensions, `write` is the sink, and `pax` has the record syntax that both need.
//!
//! The `tar` crate is used only to encode and decode header blocks. Its reader accepts a truncated
//! archive as complete, does not limit the size of extended headers, and misreads pax values that
//! contain a newline. Its writer adds the end marker even after a failure.

mod extended_header;
mod pax;
mod read;
mod sparse;
#[cfg(feature = "cli")]
mod write;

pub(super) use read::TarFile;
#[cfg(feature = "cli")]
pub(super) use write::TarWriter;

const BLOCK_SIZE: u64 = 512;
