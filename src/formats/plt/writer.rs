//! Writes an archive as Racket reads it.

use std::io::{self, BufRead, BufReader, Read, Write};

use super::entry_header::{self, PathStyle};
use super::header::Header;

use crate::base::entry::{EntryKind, Existing, FileMetadata, for_each_chunk};
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::base::path::UncheckedPath;
use crate::layers::{Base64Writer, DEFAULT_LEVEL, GzipWriter};

/// In the gzip header, so that the first line identifies an archive. The rules in
/// `packaging/` match it; it must never change.
const GZIP_COMMENT: &str = "Racket .plt archive";

/// Which layers go around the inner text, outermost first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PltEncoding(pub(super) &'static [Layer]);

impl PltEncoding {
    pub const BASE64: Self = Self(&[Layer::Base64, Layer::Gzip]);
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct EncodeOptions {
    pub encoding: PltEncoding,
    pub level: u32,
    pub packed_at: Option<u32>,
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self { encoding: PltEncoding::BASE64, level: DEFAULT_LEVEL, packed_at: None }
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
    pub(super) payload: PayloadEncoder<W>,
    entry_header_buffer: String,
    /// Whether an entry was begun and not completed.
    in_entry: bool,
    /// How many bytes of the last body are still to come.
    pub(super) body_remaining: u64,
}

impl<W: Write> Writer<W> {
    /// Begins an archive on `out`, which needs no buffering.
    pub fn new(out: W, header: &Header) -> Result<Self> {
        Self::with_options(out, header, EncodeOptions::default())
    }

    /// Adds a folder. Names in `path` are joined by `/`; one that leads outside is refused.
    pub fn add_dir(&mut self, path: &str) -> Result<()> {
        self.add_entry(
            parse_safe_path(path)?.as_str(),
            EntryKind::DEFAULT_DIR,
            PathStyle::Plain,
            &mut io::empty(),
        )
    }

    /// Adds a file, whose `body` must be exactly `size` bytes long.
    pub fn add_file(
        &mut self,
        path: &str,
        existing: Existing,
        size: u64,
        body: impl Read,
    ) -> Result<()> {
        let kind = EntryKind::File(FileMetadata::new(size, existing));
        self.add_entry(
            parse_safe_path(path)?.as_str(),
            kind,
            PathStyle::Plain,
            &mut BufReader::new(body),
        )
    }

    /// Writes the checksum, flushes, and gives the output back.
    pub fn finish(self) -> Result<W> {
        self.check_last_entry_complete()?;
        let mut out = match self.payload {
            PayloadEncoder::Base64(gzip) => gzip.finish()?.finish()?,
            PayloadEncoder::Gzip(gzip) => gzip.finish()?,
            PayloadEncoder::Raw(out) => out,
        };
        out.flush()?;
        Ok(out)
    }

    pub(crate) fn with_options(out: W, header: &Header, options: EncodeOptions) -> Result<Self> {
        let mut writer = Self::start_payload(out, header, options)?;
        writer.payload.write_all(b"\n")?;
        Ok(writer)
    }

    /// `path` has passed the path check.
    pub(crate) fn add_entry(
        &mut self,
        path: &str,
        kind: EntryKind,
        path_style: PathStyle,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        self.check_last_entry_complete()?;
        if path.is_empty() && kind != EntryKind::DEFAULT_DIR {
            return Err(Error::refused("a file has no name", "give it a path"));
        }
        self.in_entry = true;
        self.entry_header_buffer.clear();
        entry_header::write(&mut self.entry_header_buffer, path, kind, path_style);
        self.payload.write_all(self.entry_header_buffer.as_bytes())?;
        if let EntryKind::File(FileMetadata { size, .. }) = kind {
            self.body_remaining = size;
            self.write_body(&mut body.take(size))?;
            if self.body_remaining > 0 || !body.fill_buf()?.is_empty() {
                let message =
                    format!("'{path}' changed size while it was read: it was to be {size} bytes");
                return Err(Error::refused(message, "try again when nothing is writing to it"));
            }
        }
        self.in_entry = false;
        Ok(())
    }

    /// Writes up to the last byte of the header.
    pub(crate) fn start_payload(out: W, header: &Header, options: EncodeOptions) -> Result<Self> {
        let EncodeOptions { encoding, level, packed_at } = options;
        let (mtime, comment) = (packed_at.unwrap_or(0), Some(GZIP_COMMENT));
        let mut payload = match encoding.0 {
            [Layer::Base64, ..] => PayloadEncoder::Base64(GzipWriter::new(
                Base64Writer::new(out),
                level,
                mtime,
                comment,
            )?),
            [_, ..] => PayloadEncoder::Gzip(GzipWriter::new(out, level, mtime, comment)?),
            [] => PayloadEncoder::Raw(out),
        };
        payload.write_all(header.text())?;
        Ok(Self { payload, entry_header_buffer: String::new(), in_entry: false, body_remaining: 0 })
    }

    pub(super) fn write_body(&mut self, body: &mut dyn BufRead) -> Result<()> {
        let write = |chunk: &[u8]| {
            self.body_remaining -= chunk.len() as u64;
            Ok(self.payload.write_all(chunk)?)
        };
        for_each_chunk(body, write).map(drop)
    }

    fn check_last_entry_complete(&self) -> Result<()> {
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

fn parse_safe_path(path: &str) -> Result<UncheckedPath> {
    let path = UncheckedPath::parse(path)?;
    path.safety_error().map_or(Ok(path), Err)
}

pub(super) enum PayloadEncoder<W> {
    Base64(GzipWriter<Base64Writer<W>>),
    Gzip(GzipWriter<W>),
    Raw(W),
}

impl<W: Write> PayloadEncoder<W> {
    fn as_writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Base64(gzip) => gzip,
            Self::Gzip(gzip) => gzip,
            Self::Raw(out) => out,
        }
    }
}

impl<W: Write> Write for PayloadEncoder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.as_writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.as_writer().flush()
    }
}
