//! Writes an archive as Racket reads it.

use std::io::{self, BufRead, BufReader, Read, Write};

use super::header::Header;
use super::heading::{self, Spelling};

use crate::base::entry::{Existing, FileHead, Kind, each_piece};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::path::WrittenPath;
use crate::layers::{Base64Writer, DEFAULT_LEVEL, GzipWriter};

/// In the gzip header, so that the first line identifies an archive. The rules in
/// `packaging/` match it; it must never change.
const COMMENT: &str = "Racket .plt archive";

/// Which layers go around the inner text, outermost first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Form(pub(super) &'static [Layer]);

impl Form {
    pub const BASE64: Self = Self(&[Layer::Base64, Layer::Gzip]);
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    pub form: Form,
    pub level: u32,
    pub time: Option<u32>,
}

impl Default for Packing {
    fn default() -> Self {
        Self { form: Form::BASE64, level: DEFAULT_LEVEL, time: None }
    }
}

/// Writes an archive: base64 in 72 columns over one gzip member.
///
/// The same calls give the same bytes. Add a folder before what it holds, or Racket
/// cannot unpack it. Without [`finish`](Self::finish), the output fails its checksum.
///
/// ```
/// use plt_archive::{Config, Existing, Header, Reader, Writer};
///
/// let mut writer = Writer::new(Vec::new(), &Header::new(&Config::new("Notes")))?;
/// writer.add_dir("notes")?;
/// writer.add_file("notes/today.txt", Existing::Keep, 5, &b"hello"[..])?;
/// let archive = writer.finish()?;
///
/// assert_eq!(Reader::new(&archive[..])?.header().config().name, "Notes");
/// # Ok::<(), plt_archive::Error>(())
/// ```
pub struct Writer<W: Write> {
    pub(super) text: Layers<W>,
    heading: String,
    /// Whether an entry was begun and not completed.
    in_entry: bool,
    /// How many bytes of the last body are still to come.
    pub(super) owed: u64,
}

impl<W: Write> Writer<W> {
    /// Begins an archive on `out`, which needs no buffering.
    pub fn new(out: W, header: &Header) -> Result<Self> {
        Self::with_packing(out, header, Packing::default())
    }

    /// Adds a folder. Names in `path` are joined by `/`; one that leads outside is refused.
    pub fn add_dir(&mut self, path: &str) -> Result<()> {
        self.add(checked(path)?.as_str(), Kind::FOLDER, Spelling::Plain, &mut io::empty())
    }

    /// Adds a file, whose `body` must be exactly `size` bytes long.
    pub fn add_file(
        &mut self,
        path: &str,
        existing: Existing,
        size: u64,
        body: impl Read,
    ) -> Result<()> {
        let kind = Kind::File(FileHead::new(size, existing));
        self.add(checked(path)?.as_str(), kind, Spelling::Plain, &mut BufReader::new(body))
    }

    /// Writes the checksum, flushes, and gives the output back.
    pub fn finish(self) -> Result<W> {
        self.check_whole()?;
        let mut out = match self.text {
            Layers::Base64(gzip) => gzip.finish()?.finish()?,
            Layers::Gzip(gzip) => gzip.finish()?,
            Layers::Raw(out) => out,
        };
        out.flush()?;
        Ok(out)
    }

    pub(crate) fn with_packing(out: W, header: &Header, packing: Packing) -> Result<Self> {
        let mut writer = Self::begin(out, header, packing)?;
        writer.text.write_all(b"\n")?;
        Ok(writer)
    }

    /// `path` has passed the path check.
    pub(crate) fn add(
        &mut self,
        path: &str,
        kind: Kind,
        spelling: Spelling,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        self.check_whole()?;
        if path.is_empty() && kind != Kind::FOLDER {
            return Err(Error::refused("a file has no name", "give it a path"));
        }
        self.in_entry = true;
        self.heading.clear();
        heading::write(&mut self.heading, path, kind, spelling);
        self.text.write_all(self.heading.as_bytes())?;
        if let Kind::File(FileHead { size, .. }) = kind {
            self.owed = size;
            self.write_body(&mut body.take(size))?;
            if self.owed > 0 || !body.fill_buf()?.is_empty() {
                let cause =
                    format!("'{path}' changed size while it was read: it was to be {size} bytes");
                return Err(Error::refused(cause, "try again when nothing is writing to it"));
            }
        }
        self.in_entry = false;
        Ok(())
    }

    /// Writes up to the last byte of the header.
    pub(crate) fn begin(out: W, header: &Header, packing: Packing) -> Result<Self> {
        let Packing { form, level, time } = packing;
        let (time, comment) = (time.unwrap_or(0), Some(COMMENT));
        let mut text = match form.0 {
            [Layer::Base64, ..] => {
                Layers::Base64(GzipWriter::new(Base64Writer::new(out), level, time, comment)?)
            }
            [_, ..] => Layers::Gzip(GzipWriter::new(out, level, time, comment)?),
            [] => Layers::Raw(out),
        };
        text.write_all(header.text())?;
        Ok(Self { text, heading: String::new(), in_entry: false, owed: 0 })
    }

    pub(super) fn write_body(&mut self, body: &mut dyn BufRead) -> Result<()> {
        let write = |piece: &[u8]| {
            self.owed -= piece.len() as u64;
            Ok(self.text.write_all(piece)?)
        };
        each_piece(body, write).map(drop)
    }

    fn check_whole(&self) -> Result<()> {
        if self.in_entry {
            return Err(Error::refused(
                "an earlier entry was left unfinished",
                "begin a new archive",
            ));
        }
        Ok(())
    }
}

impl<W: Write> std::fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}

fn checked(path: &str) -> Result<WrittenPath> {
    let path = WrittenPath::parse(path)?;
    path.fault().map_or(Ok(path), Err)
}

pub(super) enum Layers<W> {
    Base64(GzipWriter<Base64Writer<W>>),
    Gzip(GzipWriter<W>),
    Raw(W),
}

impl<W: Write> Layers<W> {
    fn innermost(&mut self) -> &mut dyn Write {
        match self {
            Self::Base64(gzip) => gzip,
            Self::Gzip(gzip) => gzip,
            Self::Raw(out) => out,
        }
    }
}

impl<W: Write> Write for Layers<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.innermost().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.innermost().flush()
    }
}
