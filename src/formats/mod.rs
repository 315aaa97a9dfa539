//! The formats that entries come from and go to.

pub(crate) mod folder;
mod members;
mod metadata;
pub(crate) mod plt;
mod tar;
mod zip;

use std::io::{BufRead, Write};

use crate::base::entry::{FileHead, Kind};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::Warn;
use crate::disk::Input;
use crate::flow::{Filter, Origin, Sink, Source};
use crate::formats::plt::{Config, Form, Header, Packing, Reader, Spelling, Writer};
use crate::layers::{self, Content};
use members::Indexed;

/// What `raco pack` calls an archive that was given no name.
pub(crate) const DEFAULT_NAME: &str = "archive";

pub(crate) enum Opened {
    Plt(Box<Reader<'static>>),
    TarOrZip(Box<dyn Source>),
}

impl Opened {
    pub fn source(&mut self) -> &mut dyn Source {
        match self {
            Self::Plt(reader) => &mut **reader,
            Self::TarOrZip(source) => &mut **source,
        }
    }
}

/// Recognises a .plt, tar or zip by its content. Entries of a tar or zip that `filter`
/// rejects are dropped here already, since they may be of a kind that a .plt cannot hold.
pub(crate) fn open(input: &Input, limits: Limits, filter: &Filter, warn: Warn) -> Result<Opened> {
    let mut unwrapped = layers::unwrap(input.clone(), limits)?;
    if unwrapped.content == Content::Plt {
        return Ok(Opened::Plt(Box::new(Reader::from_unwrapped(unwrapped, limits)?)));
    }
    // Zip keeps its index at the end, and a link in either may point ahead.
    let file = match input.length() {
        Some(_) if unwrapped.findings.envelope().layers.is_empty() => {
            input.restart().map(|()| input.clone())?
        }
        _ => input.spool(&mut unwrapped.bytes, limits)?,
    };
    Ok(Opened::TarOrZip(match unwrapped.content {
        Content::Tar => Box::new(Indexed::new(tar::TarFile::new(file), limits, filter, warn)?),
        _ => Box::new(Indexed::new(zip::ZipFile::open(file, limits)?, limits, filter, warn)?),
    }))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Plt(Form),
    Tar,
    TarGz,
    Zip,
}

/// A sink that writes one archive.
pub(crate) trait ArchiveSink: Sink {
    fn finish(self: Box<Self>) -> Result<()>;

    /// Ends the output in a way that its readers reject.
    fn spoil(&mut self) -> std::io::Result<()>;
}

/// How to write an archive.
pub(crate) struct Encoding {
    pub format: Format,
    pub level: u32,
    /// Seconds since 1970.
    pub time: Option<u32>,
    pub header: Option<Header>,
}

impl Encoding {
    pub fn packing(&self, form: Form) -> Packing {
        Packing { form, level: self.level, time: self.time }
    }

    pub fn create<'a>(&self, out: impl Write + 'a) -> Result<Box<dyn ArchiveSink + 'a>> {
        /// 2000-01-01, which zip can hold in every time zone.
        const FIXED_TIME: u32 = 946_684_800;
        let origin = self.header.clone().map(|header| Origin { header, packed: self.time });
        let time = self.time.unwrap_or(FIXED_TIME);
        Ok(match self.format {
            Format::Plt(form) => {
                let header =
                    self.header.clone().unwrap_or_else(|| Header::new(&Config::new(DEFAULT_NAME)));
                Box::new(Writer::with_packing(out, &header, self.packing(form))?)
            }
            Format::Tar => Box::new(tar::TarWriter::new(out, None, time, origin)?),
            Format::TarGz => Box::new(tar::TarWriter::new(out, Some(self.level), time, origin)?),
            Format::Zip => Box::new(zip::ZipWriter::new(out, self.level, time, origin)?),
        })
    }
}

impl<W: Write> Sink for Writer<W> {
    fn folder(&mut self, path: &SafePath) -> Result<()> {
        self.add(path, Kind::Folder, Spelling::Plain, &mut std::io::empty())
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        _: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        self.add(path, Kind::File(head), Spelling::Plain, body)
    }
}

impl<W: Write> ArchiveSink for Writer<W> {
    fn finish(self: Box<Self>) -> Result<()> {
        Writer::finish(*self).map(drop)
    }

    fn spoil(&mut self) -> std::io::Result<()> {
        Writer::spoil(self)
    }
}
