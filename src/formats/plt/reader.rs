//! The streaming `.plt` reader. It is part of the public API, and `formats::open` uses it for
//! `.plt` inputs.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::entry_header;
use super::header::Header;
use crate::base::cursor::Cursor;
use crate::base::entry::{Entry, for_each_chunk, read_buffered};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::Limits;
use crate::base::warning::{Warning, WarningKind};
use crate::layers::{
    self, ContainerFormat, DecodedInput, EncodingAnomaly, SharedEncodingInfo, is_trailing_padding,
};
use crate::sexpr::{DatumParser, is_space};

/// A streaming reader for a `.plt` archive.
///
/// Call [`next_entry`](Self::next_entry) to move to an entry, then read the entry's contents
/// through [`Read`] or [`BufRead`]. The encoding layers, such as base64 and gzip, are detected from
/// the content. To read xz, bzip2 or zstd compression, use [`Archive`](crate::Archive).
///
/// The checksum is at the end of the gzip layer, so no data is verified until `next_entry` has
/// returned `None`. An archive without that layer has no checksum. After an error, every later read
/// returns the same error.
///
/// ```
/// use std::io::Read;
///
/// let mut archive = plt_archive::Reader::open("testdata/hello.plt")?;
/// let mut source = String::new();
/// while let Some(entry) = archive.next_entry()? {
///     if entry.path() == "collects/hello/main.rkt" {
///         archive.read_to_string(&mut source)?;
///     }
/// }
/// assert!(source.starts_with("#lang racket/base"));
/// # Ok::<(), plt_archive::Error>(())
/// ```
pub struct Reader<'a> {
    /// The decoded contents of the archive, inside encoding layers such as base64 and gzip: the
    /// word `PLT`, the header, and then the entries.
    pub(super) payload: Cursor<'a>,
    shared_encoding_info: SharedEncodingInfo,
    limits: Limits,
    header: Header,
    /// `true` if `PLT` is followed by a carriage return, a sign that line endings were converted.
    has_cr_line_endings: bool,
    entry_count: u64,
    /// The path of the most recent entry, for error messages.
    last_path: String,
    /// The number of unread bytes in the current file.
    pub(super) body_remaining: u64,
    /// `true` if the most recent entry is a file.
    is_after_body: bool,
    /// The result of reading the archive, once the reader has reached the end or failed.
    pub(super) final_result: Option<Result<()>>,
    warnings: Vec<Warning>,
    has_warned_about_latin1: bool,
}

impl Reader<'static> {
    /// Opens the archive at `path` and reads its header.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(|error| Error::os("open the input", error));
        file.and_then(Self::new).map_err(|error| error.with_path(path.as_ref()))
    }
}

impl<'a> Reader<'a> {
    /// Creates a reader and reads the header from `input`. The input does not need to be buffered.
    pub fn new(input: impl Read + Send + 'a) -> Result<Self> {
        Self::with_limits(input, Limits::default())
    }

    /// Like [`new`](Self::new), but with custom limits.
    pub fn with_limits(input: impl Read + Send + 'a, limits: Limits) -> Result<Self> {
        Self::from_decoded(layers::decode_layers(Cursor::new(input), limits, None)?, limits)
    }

    /// Returns the archive's header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Returns the time when the archive was packed, if its gzip header records one.
    pub fn packed_at(&self) -> Option<SystemTime> {
        let seconds = self.shared_encoding_info.with_lock(|info| info.gzip_mtime)?;
        Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()))
    }

    /// Skips the rest of the current entry, and returns the next one.
    ///
    /// Returns `None` when the entire archive has been read and its checksum, if any, has been
    /// verified. An entry for the root directory is never returned. Paths are not checked for
    /// safety: they may be absolute or begin with `..`.
    ///
    /// The same path may occur more than once. Racket's installer keeps the first file, unless a
    /// later one is marked [`Existing::Replace`](crate::Existing::Replace).
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        self.advance(None)
    }

    /// Returns the warnings that were collected since the last call, and clears them.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        std::mem::take(&mut self.warnings)
    }

    /// Creates a reader for an input whose encoding layers have already been detected.
    pub(crate) fn from_decoded(decoded: DecodedInput<'a>, limits: Limits) -> Result<Self> {
        let DecodedInput { format, bytes: mut payload, encoding_info: shared_encoding_info } =
            decoded;
        if format != ContainerFormat::Plt {
            let name = if format == ContainerFormat::Tar { "tar" } else { "zip" };
            let message = format!("not a Racket .plt archive: the file is a {name} archive");
            return Err(Error::new(ErrorKind::NotAnArchive, message)
                .with_hint(
                    "open the file with tar or unzip, or convert it to a .plt with `plt convert`",
                )
                .with_library_hint("use `Archive::open` to read tar and zip files"));
        }
        let line_ending = payload.lookahead(5).get(3..).unwrap_or_default().to_vec();
        let has_cr_line_endings = line_ending.starts_with(b"\r");
        // Converting LF to CR does not change any size, so no later check would detect it.
        if has_cr_line_endings && line_ending != b"\r\n" {
            return Err(converted_line_endings_error(payload.offset() + 3));
        }
        let header = Header::read(&mut payload)
            .map_err(|error| layers::find_root_cause(&mut payload, &shared_encoding_info, error))?;
        let warning = header.has_installer_code().then(|| {
            let message = "the archive contains installer code, which was not run";
            Warning::new(WarningKind::INSTALLER_CODE, message)
                .with_command_hint("use `plt info --raw` to see the code")
        });
        Ok(Self {
            payload,
            shared_encoding_info,
            limits,
            header,
            has_cr_line_endings,
            entry_count: 0,
            last_path: String::new(),
            body_remaining: 0,
            is_after_body: false,
            final_result: None,
            warnings: warning.into_iter().collect(),
            has_warned_about_latin1: false,
        })
    }

    /// Returns the payload offset at which the current entry ends.
    pub(crate) fn entry_end_offset(&self) -> u64 {
        self.payload.offset() + self.body_remaining
    }

    /// Stops the reader after a caller's error, `symptom`. Returns the corruption or I/O error that
    /// explains it, if there is one, and otherwise `symptom`. The search for that error may read
    /// the rest of the input.
    pub(crate) fn root_cause(&mut self, symptom: Error) -> Error {
        if self.final_result.is_some() {
            return symptom;
        }
        self.fail(symptom)
    }

    /// Implements [`next_entry`](Self::next_entry). If `echo` is set, the entry headers and the
    /// whitespace and comments between them are copied to it.
    pub(super) fn advance(&mut self, mut echo: Option<&mut dyn Write>) -> Result<Option<Entry>> {
        while self.final_result.is_none() {
            for_each_chunk(self, |_| Ok(()))?;
            match self.read_entry(&mut echo) {
                Ok(Some(entry)) if entry.path.is_root() => {}
                Ok(Some(entry)) => return Ok(Some(entry)),
                Ok(None) => self.final_result = Some(Ok(())),
                Err(error) => return Err(self.fail(error)),
            }
        }
        self.final_result.clone().unwrap_or(Ok(())).map(|()| None)
    }

    fn read_entry(&mut self, echo: &mut Option<&mut dyn Write>) -> Result<Option<Entry>> {
        if echo.is_none()
            && let Some((entry, length)) = entry_header::try_read_fast(self.payload.fill()?)
        {
            self.payload.advance(length);
            return self.start_entry(&entry, false).map(|()| Some(entry));
        }
        if self.is_at_trailing_text() {
            self.shared_encoding_info.record_anomaly(EncodingAnomaly::TextAfter);
            return self.payload.skip(u64::MAX).map(|_| None);
        }
        self.skip_whitespace(echo)?;
        if self.payload.peek()?.is_some_and(is_trailing_padding) {
            return self.skip_padding().map(|()| None);
        }
        if echo.is_some() {
            self.payload.start_recording();
        }
        let mut parser = DatumParser::new(&mut self.payload, "an entry header");
        let entry = parser
            .skip_trivia()
            .and_then(|next| next.map(|_| entry_header::read(&mut parser)).transpose());
        let is_latin1 = parser.saw_latin_1;
        let recorded = self.payload.take_recording();
        let entry = entry?;
        if let Some(entry) = &entry {
            self.start_entry(entry, is_latin1)?;
        }
        if let Some(out) = echo {
            out.write_all(&recorded)?;
        }
        Ok(entry)
    }

    fn start_entry(&mut self, entry: &Entry, is_latin1: bool) -> Result<()> {
        entry.path().clone_into(&mut self.last_path);
        self.entry_count += 1;
        self.limits.check_entries(self.entry_count)?;
        let offset = self.payload.offset();
        let size_check = self.limits.check_size(offset.saturating_add(entry.size()));
        size_check.map_err(|error| error.with_location(Layer::Text, offset))?;
        self.body_remaining = entry.size();
        self.is_after_body = !entry.is_dir();
        if is_latin1 && !std::mem::replace(&mut self.has_warned_about_latin1, true) {
            self.warnings.push(Warning::latin_1_name(entry.path()));
        }
        Ok(())
    }

    /// Returns `true` if the next bytes were decoded from text that follows the archive.
    ///
    /// Without a gzip layer, nothing marks the end of the payload. It is assumed to end where the
    /// base64 text could end, such as after a short last line, if the next bytes are non-ASCII data
    /// that cannot start an entry.
    fn is_at_trailing_text(&mut self) -> bool {
        let next = self.payload.lookahead(8);
        let is_not_entry =
            !next.is_empty() && !entry_header::may_start_entry_header(next.trim_ascii_start());
        is_not_entry && !next.iter().all(u8::is_ascii) && self.payload.may_end_here()
    }

    /// Skips the whitespace between entries. Its length is unlimited, so it is copied to `echo` in
    /// chunks instead of being recorded.
    fn skip_whitespace(&mut self, echo: &mut Option<&mut dyn Write>) -> Result<()> {
        const BLOCK_SIZE: usize = 64;
        loop {
            let offset = self.payload.offset();
            let bytes = self.payload.fill()?;
            // Test complete blocks without branching on each byte, so that the loop is vectorized.
            let is_all_whitespace =
                |block: &&[u8]| block.iter().fold(true, |all, &byte| all & is_space(byte));
            let block_bytes =
                bytes.chunks_exact(BLOCK_SIZE).take_while(is_all_whitespace).count() * BLOCK_SIZE;
            let count = block_bytes
                + bytes[block_bytes..].iter().take_while(|&&byte| is_space(byte)).count();
            if count == 0 {
                return Ok(());
            }
            // A body that was converted to CRLF is longer than its declared size, so its last line
            // endings appear here as whitespace.
            if self.has_cr_line_endings && self.is_after_body {
                return Err(converted_line_endings_error(offset));
            }
            if let Some(out) = echo {
                out.write_all(&bytes[..count])?;
            }
            self.payload.advance(count);
        }
    }

    fn skip_padding(&mut self) -> Result<()> {
        let start = self.payload.offset();
        self.payload.skip_while(is_trailing_padding)?;
        if self.payload.peek()?.is_some() {
            return Err(Error::malformed(
                start,
                "found unexpected bytes where an entry should begin",
            ));
        }
        self.shared_encoding_info.record_anomaly(EncodingAnomaly::PaddingAfter);
        Ok(())
    }

    /// Stops the reader permanently. Returns the root cause of `symptom`, with the path of the most
    /// recent entry attached where it is relevant.
    #[cold]
    pub(super) fn fail(&mut self, symptom: Error) -> Error {
        let mut error =
            layers::find_root_cause(&mut self.payload, &self.shared_encoding_info, symptom);
        if self.has_cr_line_endings && error.kind() == ErrorKind::Malformed {
            error = converted_line_endings_error(error.offset().unwrap_or_default());
        }
        if (error.layer().is_some() || error.kind() == ErrorKind::Limit)
            && !self.last_path.is_empty()
        {
            error = error.with_entry(&self.last_path);
        }
        self.body_remaining = 0;
        self.final_result = Some(Err(error.clone()));
        error
    }
}

fn converted_line_endings_error(offset: u64) -> Error {
    let detail =
        "its line endings were converted to CRLF or CR, which also changed the files it contains";
    Error::corrupt(Layer::Text, offset, detail)
        .with_hint("the archive is binary data; copy it again without converting line endings")
}

/// Reads the contents of the current entry.
impl Read for Reader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl BufRead for Reader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.body_remaining == 0 {
            return Ok(self.final_result.clone().unwrap_or(Ok(())).map(|()| &[])?);
        }
        let error = match self.payload.peek() {
            Ok(Some(_)) => {
                let bytes = self.payload.fill()?;
                return Ok(&bytes[..self.body_remaining.min(bytes.len() as u64) as usize]);
            }
            Ok(None) => {
                let detail = match self.body_remaining {
                    1 => "the last byte of a file is missing".to_owned(),
                    count => format!("the last {count} bytes of a file are missing"),
                };
                Error::truncated(Layer::Text, self.payload.offset(), detail)
            }
            Err(error) => error,
        };
        Err(self.fail(error).into())
    }

    fn consume(&mut self, count: usize) {
        let start = self.payload.offset();
        self.payload.consume(self.body_remaining.min(count as u64) as usize);
        self.body_remaining -= self.payload.offset() - start;
    }
}

impl std::fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader").field("entries", &self.entry_count).finish_non_exhaustive()
    }
}
