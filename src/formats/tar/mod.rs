//! Tar. The `tar` crate encodes and decodes header blocks, and the walk between them is
//! ours: the crate's takes a cut archive for whole, puts no bound on extended headers,
//! misreads a pax value with a line end in it, and writes an end mark after a failure.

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
