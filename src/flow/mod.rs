//! One stream of entries: a source yields them, the intake checks them, a sink takes them.

mod entry_validator;
mod filter;
mod path_tree;
#[cfg(feature = "cli")]
mod portability;
mod windows_names;

pub(crate) use entry_validator::{EntryValidator, PathMapping, duplicate_file_warning};
pub(crate) use filter::PathFilter;
pub(crate) use path_tree::{PathId, PathTree};
#[cfg(feature = "cli")]
pub(crate) use portability::PortabilityChecker;
pub(crate) use windows_names::windows_name_problem;

use std::io::BufRead;

use crate::base::entry::{Attributes, Entry, FileMetadata};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::WarningHandler;

pub(crate) type EntryVisitor<'a> = &'a mut dyn FnMut(&Entry, &mut dyn BufRead) -> Result<()>;

/// Anything that holds files and folders.
pub(crate) trait Source {
    /// Shows each entry to `visit`. A file that `is_needed` turns down may come without its
    /// bytes, and unchecked.
    fn walk_skipping_bodies(
        &mut self,
        is_needed: &dyn Fn(&Entry) -> bool,
        warn: WarningHandler,
        visit: EntryVisitor,
    ) -> Result<()>;

    /// Shows each entry and its body to `visit`, and makes every check that the format has.
    fn walk(&mut self, warn: WarningHandler, visit: EntryVisitor) -> Result<()> {
        self.walk_skipping_bodies(&|_| true, warn, visit)
    }
}

/// Is given each folder at most once, and a file's folder before the file.
pub(crate) trait Sink {
    /// A file system needs every folder on a path. An archive gets only those that the
    /// source had, and the ones that Racket must be told of before it can write a file.
    fn needs_every_dir(&self) -> bool {
        false
    }

    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()>;

    /// Tells the attributes of a folder that the source named only after its contents.
    fn set_dir_attributes(&mut self, _path: &SafePath, _attributes: Attributes) -> Result<()> {
        Ok(())
    }

    /// With `is_repeat`, this file takes the place of an earlier one of the same path.
    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()>;
}

/// Takes everything and keeps nothing, for dry runs.
pub(crate) struct NullSink;

impl Sink for NullSink {
    fn add_dir(&mut self, _: &SafePath, _: Attributes) -> Result<()> {
        Ok(())
    }

    fn add_file(
        &mut self,
        _: &SafePath,
        _: FileMetadata,
        _: bool,
        _: &mut dyn BufRead,
    ) -> Result<()> {
        Ok(())
    }
}
