//! The formats that entries come from and go to.

mod apple_double;
mod charset;
pub(crate) mod folder;
mod links;
mod member_list;
mod members;
mod metadata;
mod open;
pub(crate) mod plt;
mod reading;
mod tar;
mod zip;

pub(crate) use open::{ArchiveSource, InputFormat, open};
pub(crate) use reading::ReadOptions;

#[cfg(feature = "cli")]
pub(crate) mod json;
#[cfg(feature = "cli")]
mod sink;
#[cfg(feature = "cli")]
mod write;

#[cfg(feature = "cli")]
pub(crate) use {
    apple_double::{has_apple_double_name, is_apple_double},
    charset::Charset,
    reading::{PackageDirOptions, ZipTimeZone, is_editor_file},
    sink::ArchiveSink,
    write::{DEFAULT_ARCHIVE_NAME, OutputFormat, WriteOptions},
};
