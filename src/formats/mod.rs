//! The formats that entries come from and go to.

mod apple_double;
mod charset;
pub(crate) mod folder;
pub(crate) mod json;
mod links;
mod member_list;
mod members;
mod metadata;
mod open;
pub(crate) mod plt;
mod reading;
mod sink;
mod tar;
mod write;
mod zip;

pub(crate) use charset::Charset;

pub(crate) use open::{Archive, InputForm, open};
pub(crate) use reading::{Checkout, Reading, ZipTimeZone, is_editor_file};
pub(crate) use sink::ArchiveSink;
pub(crate) use write::{DEFAULT_NAME, Format, Writing};
