//! Chooses and begins the archive that entries are written to.

use std::io::{self, BufRead, Write};

use super::metadata::Origin;
use super::plt::{Config, Form, Header, Packing, Spelling, Writer};
use super::sink::ArchiveSink;
use super::{tar, zip};
use crate::base::entry::{Attributes, FileHead, Kind};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::{Tally, Warn, Warning};
use crate::flow::Sink;

/// What `raco pack` calls an archive that was given no name.
pub(crate) const DEFAULT_NAME: &str = "archive";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Plt(Form),
    Tar,
    TarGz,
    Zip,
}

/// How to write an archive.
#[derive(Clone)]
pub(crate) struct Writing {
    pub format: Format,
    pub level: u32,
    /// The packing time, in seconds since 1970. It is also the time of an entry that has none.
    pub time: Option<u32>,
    pub header: Option<Header>,
}

impl Writing {
    pub fn packing(&self, form: Form) -> Packing {
        Packing { form, level: self.level, time: self.time }
    }

    pub fn create<'a>(
        &self,
        out: impl Write + 'a,
        warn: Warn<'a>,
    ) -> Result<Box<dyn ArchiveSink + 'a>> {
        /// 2000-01-01, which zip can hold in every time zone.
        const FIXED_TIME: u32 = 946_684_800;
        let origin = self.header.clone().map(|header| Origin { header, packed: self.time });
        let time = self.time.unwrap_or(FIXED_TIME);
        Ok(match self.format {
            Format::Plt(form) => {
                let header =
                    self.header.clone().unwrap_or_else(|| Header::new(&Config::new(DEFAULT_NAME)));
                let writer = Writer::with_packing(out, &header, self.packing(form))?;
                Box::new(PltSink {
                    writer,
                    spelling: Spelling::Plain,
                    programs: Tally::default(),
                    warn,
                })
            }
            Format::Tar => Box::new(tar::TarWriter::new(out, None, time, origin)?),
            Format::TarGz => Box::new(tar::TarWriter::new(out, Some(self.level), time, origin)?),
            Format::Zip => Box::new(zip::ZipWriter::new(out, self.level, time, origin)?),
        })
    }
}

struct PltSink<'a, W: Write> {
    writer: Writer<W>,
    spelling: Spelling,
    programs: Tally,
    warn: Warn<'a>,
}

impl<W: Write> Sink for PltSink<'_, W> {
    fn folder(&mut self, path: &SafePath, _: Attributes) -> Result<()> {
        self.writer.add(path.as_str(), Kind::FOLDER, self.spelling, &mut io::empty())
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        _: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if head.attributes.is_executable() {
            self.programs.add(path.as_str());
        }
        self.writer.add(path.as_str(), Kind::File(head), self.spelling, body)
    }
}

impl<W: Write> ArchiveSink for PltSink<'_, W> {
    fn finish(self: Box<Self>) -> Result<()> {
        if let Some(programs) = self.programs.named() {
            (self.warn)(Warning::note(format!(
                "the execute bit of {programs} is lost: a .plt has no modes, as a tar or zip has"
            )));
        }
        self.writer.finish().map(drop)
    }

    fn spoil(&mut self) -> io::Result<()> {
        self.writer.spoil()
    }

    fn spell(&mut self, spelling: Spelling) {
        self.spelling = spelling;
    }
}
