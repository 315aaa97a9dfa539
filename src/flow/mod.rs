//! The pipeline that carries entries from a [`Source`] through an [`EntryValidator`] to a [`Sink`].
//!
//! The readers in `formats` are sources, and the archive writers and staging directories are sinks.
//! `filter` selects entries, `entry_validator` checks them, and `path_tree` stores their paths.
//! `portability` and `windows_names` detect names that are invalid on other systems.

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

/// A callback that receives each entry with a reader for its body.
pub(crate) type EntryVisitor<'a> = &'a mut dyn FnMut(&Entry, &mut dyn BufRead) -> Result<()>;

/// A producer of entries, such as an archive or a directory tree. A source that was opened with a
/// [`PathFilter`] produces only the selected entries, and need not verify the others.
pub(crate) trait Source {
    /// Calls `visit` for each entry. If `is_needed` returns `false` for a file, the source may pass
    /// an empty body to `visit` and skip verifying the file.
    fn walk_skipping_bodies(
        &mut self,
        is_needed: &dyn Fn(&Entry) -> bool,
        warn: WarningHandler,
        visit: EntryVisitor,
    ) -> Result<()>;

    /// Calls `visit` for each entry and its body. The bodies are verified as far as the format
    /// allows, but corruption may be reported only after `visit` has received the data.
    fn walk(&mut self, warn: WarningHandler, visit: EntryVisitor) -> Result<()> {
        self.walk_skipping_bodies(&|_| true, warn, visit)
    }
}

/// A consumer of validated entries.
///
/// An [`EntryValidator`] adds each directory at most once, and adds a file's parent directory
/// before the file. `pack` calls its sink directly, and may repeat a directory in a `.plt`.
pub(crate) trait Sink {
    /// Returns `true` if the sink needs every ancestor directory of every path, as a file system
    /// does.
    ///
    /// Otherwise it receives only the directories that the source lists and the direct parent of
    /// each file, which Racket requires before it can unpack that file.
    fn needs_every_dir(&self) -> bool {
        false
    }

    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()>;

    /// Sets the attributes of a directory that was already added, because the source listed it
    /// after its contents or more than once. The default implementation ignores them.
    fn set_dir_attributes(&mut self, _path: &SafePath, _attributes: Attributes) -> Result<()> {
        Ok(())
    }

    /// Adds a file. If `is_duplicate` is set, the file replaces an earlier one with the same path.
    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()>;
}

/// A sink that discards all entries without reading their bodies, for dry runs and validation.
pub(crate) struct NullSink;

impl Sink for NullSink {
    fn add_dir(&mut self, _: &SafePath, _: Attributes) -> Result<()> {
        Ok(())
    }

    fn add_file(
        &mut self,
        _: &SafePath,
        _: FileMetadata,
        _is_duplicate: bool,
        _: &mut dyn BufRead,
    ) -> Result<()> {
        Ok(())
    }
}
