//! The step between a source of entries, such as an archive, and the [`Sink`] that writes them. It
//! maps each entry's path, checks that the path is safe (see [`SafePath`]), and resolves
//! duplicates.
//!
//! `extract`, `convert` and `install` send their entries through an [`EntryValidator`].

use std::io::BufRead;

use super::{PathId, PathTree, Sink};
use crate::base::entry::{Attributes, Entry, EntryKind, Existing};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler, WarningKind};

/// The permission bits that let the owner list and enter a directory.
const OWNER_READ_AND_EXECUTE: u16 = 0o500;

/// The transformation from an entry's path in the source to its path in the sink.
#[derive(Clone, Debug, Default)]
pub(crate) struct PathMapping {
    /// The number of leading components to remove.
    pub strip_components: usize,
    /// The directory to prepend after stripping. The empty path prepends nothing.
    pub top_level_dir: SafePath,
}

impl PathMapping {
    #[cfg(feature = "cli")]
    pub fn is_identity(&self) -> bool {
        self.strip_components == 0 && self.top_level_dir.is_root()
    }

    /// Returns the destination path of `entry`, or `None` if stripping leaves nothing. Fails if the
    /// path is unsafe.
    fn map_entry_path(&self, entry: &Entry) -> Result<Option<SafePath>> {
        Ok(match entry.path.strip_components(self.strip_components).into_safe()? {
            path if path.is_root() => None,
            path if self.top_level_dir.is_root() => Some(path),
            path => Some(self.top_level_dir.join(path.as_str())?),
        })
    }
}

/// Validates entries and forwards them to a sink. It records every path, to detect duplicates and
/// conflicts between files and directories.
pub(crate) struct EntryValidator<'a> {
    path_mapping: PathMapping,
    warn: WarningHandler<'a>,
    pub path_tree: PathTree,
}

impl<'a> EntryValidator<'a> {
    pub fn new(path_mapping: PathMapping, limits: Limits, warn: WarningHandler<'a>) -> Self {
        Self { path_mapping, warn, path_tree: PathTree::new(limits) }
    }

    /// Maps and validates `entry`, and adds it to `sink`.
    ///
    /// Returns the path's ID if a file was added. Returns `None` for a directory, an ignored
    /// duplicate, or a path that was stripped completely. Fails if the path is unsafe, the entry is
    /// unsupported, a path is both a file and a directory, or a limit is exceeded.
    pub fn forward(
        &mut self,
        entry: &Entry,
        body: &mut dyn BufRead,
        sink: &mut dyn Sink,
    ) -> Result<Option<PathId>> {
        interrupt::check()?;
        let Some(path) = self.path_mapping.map_entry_path(entry)? else { return Ok(None) };
        // Check here, so that the error names the unmapped path, which `--exclude` matches against.
        entry.check_supported()?;
        self.forward_mapped(&path, entry.kind, body, sink)
    }

    /// Like [`forward`](Self::forward), for an entry whose path has already been mapped.
    pub fn forward_mapped(
        &mut self,
        path: &SafePath,
        kind: EntryKind,
        body: &mut dyn BufRead,
        sink: &mut dyn Sink,
    ) -> Result<Option<PathId>> {
        let inserted = self.path_tree.insert(path, matches!(kind, EntryKind::Dir(_)))?;
        if sink.needs_every_dir() {
            for implied_dir in inserted.new_ids().filter(|&id| id != inserted.id) {
                self.forward_dir(implied_dir, Attributes::default(), sink)?;
            }
        }
        let metadata = match kind {
            EntryKind::File(metadata) => metadata,
            EntryKind::Dir(mut attributes) => {
                // Some archivers, such as Python's `zipfile`, give directories the mode of a file.
                attributes.mode = attributes.mode.map(|mode| mode | OWNER_READ_AND_EXECUTE);
                return self.forward_dir(inserted.id, attributes, sink).map(|()| None);
            }
            EntryKind::Unsupported(unsupported) => return Err(unsupported.to_error(path.as_str())),
        };
        if let Some(parent) = self.path_tree.parent(inserted.id) {
            self.forward_dir(parent, Attributes::default(), sink)?;
        }
        if !inserted.is_new() {
            (self.warn)(duplicate_file_warning(path.as_str(), metadata.existing));
            if metadata.existing == Existing::Keep {
                return Ok(None);
            }
        }
        sink.add_file(path, metadata, !inserted.is_new(), body)?;
        Ok(Some(inserted.id))
    }

    /// Adds a directory to `sink`, or sets its attributes if it has already been added.
    /// [`PathTree::mark`] records which directories have been added.
    fn forward_dir(
        &mut self,
        id: PathId,
        attributes: Attributes,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if self.path_tree.mark(id) {
            sink.add_dir(&self.path_tree.path(id), attributes)
        } else if attributes != Attributes::default() {
            sink.set_dir_attributes(&self.path_tree.path(id), attributes)
        } else {
            Ok(())
        }
    }

    /// Forwards every entry of `source` to `sink`.
    #[cfg(feature = "cli")]
    pub fn forward_all(
        &mut self,
        source: &mut dyn super::Source,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        source.walk(self.warn, &mut |entry, body| self.forward(entry, body, sink).map(drop))
    }
}

/// Returns the warning for a file that occurs more than once. As in Racket's installer, the earlier
/// file wins unless the later one is marked [`Existing::Replace`].
pub(crate) fn duplicate_file_warning(path: &str, later_policy: Existing) -> Warning {
    let outcome = match later_policy {
        Existing::Keep => "keeping the earlier entry",
        Existing::Replace => "the later entry replaces the earlier one",
    };
    Warning::new(WarningKind::DUPLICATE_FILE, format!("'{path}' occurs more than once; {outcome}"))
}
