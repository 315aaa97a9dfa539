//! One stream of entries: a source yields them, the intake checks them, a sink takes them.

mod filter;
mod intake;
mod names;

pub(crate) use filter::Filter;
pub(crate) use intake::{Intake, Selection, repeated_file};
pub(crate) use names::{NameId, Names};

use std::io::BufRead;

use crate::base::entry::{Entry, FileHead};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::Warn;
use crate::formats::plt::{Header, Reader};

pub(crate) type Visit<'a> = &'a mut dyn FnMut(&Entry, &mut dyn BufRead) -> Result<()>;

/// Anything that holds files and folders.
pub(crate) trait Source {
    /// What a `.plt` says besides its entries, if this is one or was made from one.
    fn origin(&self) -> Option<Origin>;

    /// Warns of what the entries leave unsaid.
    fn note_losses(&self, _warn: Warn) {}

    /// Shows each entry and its body to `visit`, and makes every check that the format has.
    fn walk(&mut self, warn: Warn, visit: Visit) -> Result<()>;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Origin {
    pub header: Header,
    /// Seconds since 1970.
    pub packed: Option<u32>,
}

impl Source for Reader<'_> {
    fn origin(&self) -> Option<Origin> {
        Some(Origin { header: self.header().clone(), packed: self.envelope().packed })
    }

    fn walk(&mut self, warn: Warn, visit: Visit) -> Result<()> {
        each_entry(self, warn, |entry, body| visit(entry, body))
    }
}

/// Is given each folder at most once, and a file's folder before the file.
pub(crate) trait Sink {
    /// A file system needs every folder on a path. An archive gets only those that the
    /// source had, and the ones that Racket must be told of before it can write a file.
    fn needs_every_folder(&self) -> bool {
        false
    }

    fn folder(&mut self, path: &SafePath) -> Result<()>;

    /// With `is_repeat`, this file takes the place of an earlier one of the same path.
    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()>;
}

/// Takes everything and keeps nothing, for dry runs.
pub(crate) struct Discard;

impl Sink for Discard {
    fn folder(&mut self, _: &SafePath) -> Result<()> {
        Ok(())
    }

    fn file(&mut self, _: &SafePath, _: FileHead, _: bool, _: &mut dyn BufRead) -> Result<()> {
        Ok(())
    }
}

/// Reads an archive to its end. If `visit` objects to an entry that damage made up, the
/// damage is what gets reported.
pub(crate) fn each_entry<'a>(
    reader: &mut Reader<'a>,
    warn: Warn,
    mut visit: impl FnMut(&Entry, &mut Reader<'a>) -> Result<()>,
) -> Result<()> {
    loop {
        let entry = reader.next_entry();
        reader.take_warnings().into_iter().for_each(warn);
        let Some(entry) = entry? else { return Ok(()) };
        visit(&entry, reader).map_err(|symptom| reader.blame(symptom))?;
    }
}
