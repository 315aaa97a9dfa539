//! What every entry goes through on its way to a sink: placing, the path check, and the
//! rules for names that come twice.

use std::io::BufRead;

use super::{NameId, Names, Sink};
use crate::base::entry::{Attributes, Entry, Existing, Kind};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning, WarningKind};

/// The permission bits that let the owner of a folder list it and enter it.
const OWNER_READ_AND_EXECUTE: u16 = 0o500;

/// Under what paths the entries go.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placing {
    pub strip: usize,
    /// The folder that everything goes under.
    pub top: SafePath,
}

impl Placing {
    #[cfg(feature = "cli")]
    pub fn changes_nothing(&self) -> bool {
        self.strip == 0 && self.top.is_root()
    }

    /// Where an entry goes, if anywhere.
    fn place(&self, entry: &Entry) -> Result<Option<SafePath>> {
        Ok(match entry.path.strip(self.strip).check()? {
            path if path.is_root() => None,
            path if self.top.is_root() => Some(path),
            path => Some(self.top.join(path.as_str())?),
        })
    }
}

/// The one way from a source to a sink. It remembers every name that has passed.
pub(crate) struct Intake<'a> {
    placing: Placing,
    warn: Warn<'a>,
    pub names: Names,
}

impl<'a> Intake<'a> {
    pub fn new(placing: Placing, limits: Limits, warn: Warn<'a>) -> Self {
        Self { placing, warn, names: Names::new(limits) }
    }

    /// Gives the entry to `sink` if it is wanted. Returns its id if a file was given.
    pub fn pass(
        &mut self,
        entry: &Entry,
        body: &mut dyn BufRead,
        sink: &mut dyn Sink,
    ) -> Result<Option<NameId>> {
        interrupt::check()?;
        let Some(path) = self.placing.place(entry)? else { return Ok(None) };
        // Here the refusal can name the path as `--exclude` sees it.
        entry.refuse_oddity()?;
        self.insert(&path, entry.kind, body, sink)
    }

    /// As [`pass`](Self::pass), for an entry that is already in its place.
    pub fn insert(
        &mut self,
        path: &SafePath,
        kind: Kind,
        body: &mut dyn BufRead,
        sink: &mut dyn Sink,
    ) -> Result<Option<NameId>> {
        let inserted = self.names.insert(path, matches!(kind, Kind::Folder(_)))?;
        if sink.needs_every_folder() {
            for implied in inserted.new_ids().filter(|&id| id != inserted.id) {
                self.give_folder(implied, Attributes::default(), sink)?;
            }
        }
        let head = match kind {
            Kind::File(head) => head,
            Kind::Folder(mut attributes) => {
                // Some writers, such as Python's `zipfile`, give a folder the mode of a file.
                attributes.mode = attributes.mode.map(|mode| mode | OWNER_READ_AND_EXECUTE);
                return self.give_folder(inserted.id, attributes, sink).map(|()| None);
            }
            Kind::Oddity(oddity) => return Err(oddity.refusal(path.as_str())),
        };
        if let Some(parent) = self.names.parent(inserted.id) {
            self.give_folder(parent, Attributes::default(), sink)?;
        }
        if !inserted.is_new() {
            (self.warn)(repeated_file(path.as_str(), head.existing));
            if head.existing == Existing::Keep {
                return Ok(None);
            }
        }
        sink.file(path, head, !inserted.is_new(), body)?;
        Ok(Some(inserted.id))
    }

    fn give_folder(
        &mut self,
        id: NameId,
        attributes: Attributes,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if self.names.mark(id) {
            sink.folder(&self.names.path(id), attributes)
        } else if attributes != Attributes::default() {
            sink.describe_folder(&self.names.path(id), attributes)
        } else {
            Ok(())
        }
    }

    /// Passes every entry of `source`.
    #[cfg(feature = "cli")]
    pub fn pass_all(&mut self, source: &mut dyn super::Source, sink: &mut dyn Sink) -> Result<()> {
        source.walk(self.warn, &mut |entry, body| self.pass(entry, body, sink).map(drop))
    }
}

/// As in Racket's installer, the first file stays unless the later is marked to replace it.
pub(crate) fn repeated_file(path: &str, later: Existing) -> Warning {
    let winner = match later {
        Existing::Keep => "the earlier one stays",
        Existing::Replace => "the later one replaces the earlier",
    };
    Warning::new(WarningKind::REPEATED_FILE, format!("'{path}' occurs more than once; {winner}"))
}
