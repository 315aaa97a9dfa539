//! Readers and writers for `.plt`, tar and zip archives, and a reader for directories.
//!
//! - `open` detects the format of an input and returns a source of entries, as configured by
//!   `read_options`. `write` creates the `sink` for an output format.
//! - `plt`, `tar`, `zip` and `directory` each implement one format.
//! - `container` has the reading logic that tar and zip share. It uses `member_table`,
//!   `link_resolver` and `apple_double`. Member names are decoded by `charset`.
//! - `comment_metadata` stores `.plt` metadata in a tar or zip, using `ascii_json`.

mod apple_double;
mod charset;
mod comment_metadata;
mod container;
pub(crate) mod directory;
mod link_resolver;
mod member_table;
mod open;
pub(crate) mod plt;
mod read_options;
mod tar;
mod zip;

pub(crate) use open::{ArchiveSource, InputFormat, open};
pub(crate) use read_options::ReadOptions;

#[cfg(feature = "cli")]
pub(crate) mod ascii_json;
#[cfg(feature = "cli")]
mod sink;
#[cfg(feature = "cli")]
mod write;

#[cfg(feature = "cli")]
pub(crate) use {
    apple_double::{has_apple_double_name, is_apple_double},
    charset::Charset,
    read_options::{PackageDirOptions, ZipTimeZone, is_editor_file},
    sink::ArchiveSink,
    write::{DEFAULT_ARCHIVE_NAME, OutputFormat, WriteOptions},
};
