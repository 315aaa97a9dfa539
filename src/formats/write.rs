//! Creates the sink for an output format, and adapts the `.plt` [`Writer`] to the [`Sink`] trait.

use std::io::{self, BufRead, Write};

use super::comment_metadata::PltOrigin;
use super::plt::{Config, EncodeOptions, Header, PathStyle, PltEncoding, Writer};
use super::sink::ArchiveSink;
use super::{tar, zip};
use crate::base::entry::{Attributes, EntryKind, FileMetadata};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::flow::Sink;

/// The archive name that `raco pack` uses when none is specified.
pub(crate) const DEFAULT_ARCHIVE_NAME: &str = "archive";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutputFormat {
    Plt(PltEncoding),
    Tar,
    TarGz,
    Zip,
}

/// Options for writing an archive of any format.
#[derive(Clone)]
pub(crate) struct WriteOptions {
    pub format: OutputFormat,
    /// The compression level.
    pub level: u32,
    /// The packing time, in seconds since the Unix epoch. It is also the default modification time
    /// of entries. If it is `None`, that default is 2000-01-01, not the current time.
    pub packed_at: Option<u32>,
    /// The `.plt` header. If it is `None`, a `.plt` gets the default header, and a tar or zip gets
    /// no `.plt` metadata.
    pub header: Option<Header>,
}

impl WriteOptions {
    pub fn encode_options(&self, encoding: PltEncoding) -> EncodeOptions {
        EncodeOptions { encoding, level: self.level, packed_at: self.packed_at }
    }

    /// Starts an archive on `out`, and returns the sink for its entries.
    pub fn create_sink<'a>(
        &self,
        out: impl Write + 'a,
        warn: WarningHandler<'a>,
    ) -> Result<Box<dyn ArchiveSink + 'a>> {
        /// 2000-01-01, a date that zip can represent in every time zone.
        const DEFAULT_TIME: u32 = 946_684_800;
        let origin =
            self.header.clone().map(|header| PltOrigin { header, packed_at: self.packed_at });
        let default_time = self.packed_at.unwrap_or(DEFAULT_TIME);
        Ok(match self.format {
            OutputFormat::Plt(encoding) => {
                let header = self
                    .header
                    .clone()
                    .unwrap_or_else(|| Header::new(&Config::new(DEFAULT_ARCHIVE_NAME)));
                let writer = Writer::with_options(out, &header, self.encode_options(encoding))?;
                Box::new(PltSink {
                    writer,
                    path_style: PathStyle::Plain,
                    executables: PathTally::default(),
                    warn,
                })
            }
            OutputFormat::Tar => Box::new(tar::TarWriter::new(out, None, default_time, origin)?),
            OutputFormat::TarGz => {
                Box::new(tar::TarWriter::new(out, Some(self.level), default_time, origin)?)
            }
            OutputFormat::Zip => {
                Box::new(zip::ZipWriter::new(out, self.level, default_time, origin)?)
            }
        })
    }
}

/// A sink that writes a `.plt`. It warns about executable files, because the format has no modes.
struct PltSink<'a, W: Write> {
    writer: Writer<W>,
    path_style: PathStyle,
    executables: PathTally,
    warn: WarningHandler<'a>,
}

impl<W: Write> Sink for PltSink<'_, W> {
    fn add_dir(&mut self, path: &SafePath, _: Attributes) -> Result<()> {
        self.writer.add_entry(
            path.as_str(),
            EntryKind::DEFAULT_DIR,
            self.path_style,
            &mut io::empty(),
        )
    }

    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        _is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if metadata.attributes.is_executable() {
            self.executables.add(path.as_str());
        }
        self.writer.add_entry(path.as_str(), EntryKind::File(metadata), self.path_style, body)
    }
}

impl<W: Write> ArchiveSink for PltSink<'_, W> {
    fn finish(self: Box<Self>) -> Result<()> {
        if let Some(paths) = self.executables.format_first_and_count() {
            (self.warn)(Warning::note(format!(
                "a .plt cannot store file modes, so {paths} will not be executable; use tar or \
                 zip to keep the execute bit"
            )));
        }
        self.writer.finish().map(drop)
    }

    fn abort(&mut self) -> io::Result<()> {
        self.writer.abort()
    }

    fn set_path_style(&mut self, style: PathStyle) {
        self.path_style = style;
    }
}
