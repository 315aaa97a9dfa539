//! Decides which of its own time and mode an entry keeps in a new archive.

use std::io::{self, BufRead};

use crate::base::entry::{Attributes, FileHead};
use crate::base::error::Result;
use crate::base::escape;
use crate::base::path::SafePath;
use crate::base::warning::{Tally, Warn, Warning};
use crate::flow::Sink;
use crate::formats::ArchiveSink;
use crate::formats::plt::Spelling;
use crate::package::compiled::CompiledFileCollector;

/// What the entries keep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kept {
    TimesAndModes,
    Modes,
    /// So that the same files give the same archive on any machine.
    ExecuteBit,
}

/// Stands before the sink of an archive, and says what the loss of times does.
pub(super) struct Stamping<'a> {
    sink: Box<dyn ArchiveSink + 'a>,
    kept: Kept,
    compiled: CompiledFileCollector,
    warn: Warn<'a>,
}

impl<'a> Stamping<'a> {
    pub fn before(
        sink: Box<dyn ArchiveSink + 'a>,
        kept: Kept,
        warn: Warn<'a>,
    ) -> Box<dyn ArchiveSink + 'a> {
        Box::new(Self { sink, kept, compiled: CompiledFileCollector::default(), warn })
    }

    fn keep(&self, attributes: Attributes) -> Attributes {
        match self.kept {
            Kept::TimesAndModes => attributes,
            Kept::Modes => Attributes { modified: None, ..attributes },
            Kept::ExecuteBit if attributes.is_executable() => Attributes::new(0o755, None),
            Kept::ExecuteBit => Attributes::default(),
        }
    }
}

impl Sink for Stamping<'_> {
    fn folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.sink.folder(path, self.keep(attributes))
    }

    fn describe_folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.sink.describe_folder(path, self.keep(attributes))
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if self.kept != Kept::TimesAndModes && head.attributes.modified.is_some() {
            self.compiled.see(path.as_str(), head.attributes.modified);
        }
        let head = FileHead { attributes: self.keep(head.attributes), ..head };
        self.sink.file(path, head, is_repeat, body)
    }
}

impl ArchiveSink for Stamping<'_> {
    fn finish(self: Box<Self>) -> Result<()> {
        let outdated: Tally = self.compiled.finish().outdated().collect();
        if let Some(files) = outdated.named() {
            (self.warn)(Warning::note(format!(
                "{files}: outdated, as the source is newer. The new archive does not keep the \
                 files' times, so Racket may run the old code; leave such files out with \
                 `--exclude {}`",
                escape::shell_word("*.zo")
            )));
        }
        self.sink.finish()
    }

    fn spoil(&mut self) -> io::Result<()> {
        self.sink.spoil()
    }

    fn spell(&mut self, spelling: Spelling) {
        self.sink.spell(spelling);
    }
}
