//! The streaming `.plt` writer. It is part of the public API, and `pack` and `convert` use it for
//! `.plt` output.

use std::io::{self, BufRead, BufReader, Read, Write};

use super::entry_header::{self, PathStyle};
use super::header::Header;

use crate::base::entry::{EntryKind, Existing, FileMetadata, for_each_chunk};
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::base::path::SafePath;
use crate::layers::{Base64Writer, DEFAULT_LEVEL, GzipWriter};

/// The comment in the gzip header, which makes an archive recognizable from its first line. It must
/// never change, because the file type rules in `packaging/` match it.
const GZIP_COMMENT: &str = "Racket .plt archive";

/// The encoding layers around a payload (the decoded text of a `.plt`), outermost first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PltEncoding(pub(super) &'static [Layer]);

impl PltEncoding {
    pub const BASE64: Self = Self(&[Layer::Base64, Layer::Gzip]);
}

/// Options for encoding a payload.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EncodeOptions {
    pub encoding: PltEncoding,
    /// The gzip compression level.
    pub level: u32,
    /// The time to store in the gzip header, in seconds since the Unix epoch.
    pub packed_at: Option<u32>,
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self { encoding: PltEncoding::BASE64, level: DEFAULT_LEVEL, packed_at: None }
    }
}

/// A streaming writer for a `.plt` archive.
///
/// The output is one gzip member, encoded as base64 in lines of 72 columns. It is deterministic:
/// the same calls produce the same bytes.
///
/// Add each directory before its contents, or Racket cannot unpack the archive. Call
/// [`finish`](Self::finish) at the end, or the archive is incomplete and has no checksum. If a call
/// fails after it has started to write an entry, every later call fails too.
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
    /// `true` if an entry was started and has not been completed.
    in_entry: bool,
    /// The number of bytes of the current file that have not been written yet.
    pub(super) body_remaining: u64,
}

impl<W: Write> Writer<W> {
    /// Creates a writer and writes `header` to `out`. The output does not need to be buffered.
    pub fn new(out: W, header: &Header) -> Result<Self> {
        Self::with_options(out, header, EncodeOptions::default())
    }

    /// Adds a directory. `path` uses `/` separators, and is rejected if it is absolute or escapes
    /// the archive root.
    pub fn add_dir(&mut self, path: &str) -> Result<()> {
        self.add_entry(
            SafePath::parse(path)?.as_str(),
            EntryKind::DEFAULT_DIR,
            PathStyle::Plain,
            &mut io::empty(),
        )
    }

    /// Adds a file. Fails unless `body` is exactly `size` bytes long. `path` is checked as in
    /// [`add_dir`](Self::add_dir).
    pub fn add_file(
        &mut self,
        path: &str,
        existing: Existing,
        size: u64,
        body: impl Read,
    ) -> Result<()> {
        let kind = EntryKind::File(FileMetadata::new(size, existing));
        self.add_entry(
            SafePath::parse(path)?.as_str(),
            kind,
            PathStyle::Plain,
            &mut BufReader::new(body),
        )
    }

    /// Writes the checksum, flushes the output, and returns the underlying writer.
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

    /// Writes an entry header and, for a file, its body. The caller must have checked that `path`
    /// is safe.
    pub(crate) fn add_entry(
        &mut self,
        path: &str,
        kind: EntryKind,
        path_style: PathStyle,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        self.check_last_entry_complete()?;
        if path.is_empty() && kind != EntryKind::DEFAULT_DIR {
            return Err(Error::refused(
                "a file entry has an empty path",
                "specify a path for the file",
            ));
        }
        self.in_entry = true;
        self.entry_header_buffer.clear();
        entry_header::write(&mut self.entry_header_buffer, path, kind, path_style);
        self.payload.write_all(self.entry_header_buffer.as_bytes())?;
        if let EntryKind::File(FileMetadata { size, .. }) = kind {
            self.body_remaining = size;
            self.write_body(&mut body.take(size))?;
            if self.body_remaining > 0 || !body.fill_buf()?.is_empty() {
                let message = format!(
                    "'{path}' changed size while it was being read (expected {size} bytes)"
                );
                return Err(Error::refused(
                    message,
                    "try again when no other process is writing to the file",
                ));
            }
        }
        self.in_entry = false;
        Ok(())
    }

    /// Creates a writer and writes the header, without the newline that normally follows it.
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

    /// Copies `body` to the payload. It must not be longer than `self.body_remaining`.
    pub(super) fn write_body(&mut self, body: &mut dyn BufRead) -> Result<()> {
        let write = |chunk: &[u8]| {
            self.body_remaining -= chunk.len() as u64;
            Ok(self.payload.write_all(chunk)?)
        };
        for_each_chunk(body, write).map(drop)
    }

    fn check_last_entry_complete(&self) -> Result<()> {
        if self.in_entry {
            return Err(Error::refused("a previous entry is incomplete", "start a new archive"));
        }
        Ok(())
    }
}

impl<W: Write> std::fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}

/// The stack of encoders that the payload is written through.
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
