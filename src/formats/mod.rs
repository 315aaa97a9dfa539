//! The formats that entries come from and go to.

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
