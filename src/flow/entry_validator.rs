//! What every entry goes through on its way to a sink: placing, the path check, and the
//! rules for names that come twice.

use std::io::BufRead;

use super::{PathId, PathTree, Sink};
use crate::base::entry::{Attributes, Entry, EntryKind, Existing};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler, WarningKind};

/// The permission bits that let the owner of a folder list it and enter it.
const OWNER_READ_AND_EXECUTE: u16 = 0o500;

/// Under what paths the entries go.
#[derive(Clone, Debug, Default)]
pub(crate) struct PathMapping {
    pub strip_components: usize,
    /// The folder that everything goes under.
    pub top_level_dir: SafePath,
}

impl PathMapping {
    #[cfg(feature = "cli")]
    pub fn is_identity(&self) -> bool {
        self.strip_components == 0 && self.top_level_dir.is_root()
    }

    /// Where an entry goes, if anywhere.
    fn map_entry_path(&self, entry: &Entry) -> Result<Option<SafePath>> {
        Ok(match entry.path.strip_components(self.strip_components).into_safe()? {
            path if path.is_root() => None,
            path if self.top_level_dir.is_root() => Some(path),
            path => Some(self.top_level_dir.join(path.as_str())?),
        })
    }
}

/// The one way from a source to a sink. It remembers every name that has passed.
pub(crate) struct EntryValidator<'a> {
    path_mapping: PathMapping,
    warn: WarningHandler<'a>,
    pub path_tree: PathTree,
}

impl<'a> EntryValidator<'a> {
    pub fn new(path_mapping: PathMapping, limits: Limits, warn: WarningHandler<'a>) -> Self {
        Self { path_mapping, warn, path_tree: PathTree::new(limits) }
    }

    /// Gives the entry to `sink` if it is wanted. Returns its id if a file was given.
    pub fn forward(
        &mut self,
        entry: &Entry,
        body: &mut dyn BufRead,
        sink: &mut dyn Sink,
    ) -> Result<Option<PathId>> {
        interrupt::check()?;
        let Some(path) = self.path_mapping.map_entry_path(entry)? else { return Ok(None) };
        // Here the refusal can name the path as `--exclude` sees it.
        entry.check_supported()?;
        self.forward_mapped(&path, entry.kind, body, sink)
    }

    /// As [`pass`](Self::pass), for an entry that is already in its place.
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
                // Some writers, such as Python's `zipfile`, give a folder the mode of a file.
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

    /// Passes every entry of `source`.
    #[cfg(feature = "cli")]
    pub fn forward_all(
        &mut self,
        source: &mut dyn super::Source,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        source.walk(self.warn, &mut |entry, body| self.forward(entry, body, sink).map(drop))
    }
}

/// As in Racket's installer, the first file stays unless the later is marked to replace it.
pub(crate) fn duplicate_file_warning(path: &str, later_policy: Existing) -> Warning {
    let outcome = match later_policy {
        Existing::Keep => "the earlier one stays",
        Existing::Replace => "the later one replaces the earlier",
    };
    Warning::new(WarningKind::DUPLICATE_FILE, format!("'{path}' occurs more than once; {outcome}"))
}
