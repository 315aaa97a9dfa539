//! What every entry goes through on its way to a sink: placing, the path check, and the
//! rules for names that come twice.

use std::io::BufRead;

use super::{NameId, Names, Sink, Source};
use crate::base::entry::{Entry, Existing, Kind};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning, WarningKind};

/// Under what paths the entries go.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placing {
    pub strip: usize,
    /// The folder that everything goes under.
    pub top: SafePath,
}

impl Placing {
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
        let inserted = self.names.insert(path, kind == Kind::Folder)?;
        let wants_implied = sink.needs_every_folder();
        let implied = inserted.new_ids().filter(|_| wants_implied);
        let nearest =
            if kind == Kind::Folder { Some(inserted.id) } else { self.names.parent(inserted.id) };
        for id in implied.chain(nearest) {
            if self.names.is_folder(id) && self.names.mark(id) {
                sink.folder(&self.names.path(id))?;
            }
        }
        let Kind::File(head) = kind else { return Ok(None) };
        if !inserted.is_new() {
            (self.warn)(repeated_file(path.as_str(), head.existing));
            if head.existing == Existing::Keep {
                return Ok(None);
            }
        }
        sink.file(path, head, !inserted.is_new(), body)?;
        Ok(Some(inserted.id))
    }

    /// Passes every entry of `source`.
    pub fn pass_all(&mut self, source: &mut dyn Source, sink: &mut dyn Sink) -> Result<()> {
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
