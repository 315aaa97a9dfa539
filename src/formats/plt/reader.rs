//! Streams the entries of an archive.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::header::Header;
use super::heading;
use crate::base::cursor::Cursor;
use crate::base::entry::{Entry, each_piece, read_buffered};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer::Layer;
use crate::base::limits::Limits;
use crate::base::warning::{Warning, WarningKind};
use crate::layers::{self, Content, Findings, Quirk, Unwrapped, is_padding};
use crate::sexpr::{Parser, is_space};

/// A cursor over an archive: ask for the next entry, then read its bytes from the reader.
///
/// The layers are recognised by content. The checksum comes last, so nothing that was
/// read is certain until [`next_entry`](Self::next_entry) has returned `None`. After an
/// error, every call returns that error.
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
    pub(super) text: Cursor<'a>,
    findings: Findings,
    limits: Limits,
    header: Header,
    /// Whether `PLT` was followed by a carriage return.
    has_foreign_line_ends: bool,
    entries: u64,
    last_path: String,
    pub(super) body_left: u64,
    after_body: bool,
    pub(super) outcome: Option<Result<()>>,
    warnings: Vec<Warning>,
    warned_of_latin_1: bool,
}

impl Reader<'static> {
    /// Opens a file and reads its header.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(|error| Error::os("open it", error));
        file.and_then(Self::new).map_err(|error| error.with_path(path.as_ref()))
    }
}

impl<'a> Reader<'a> {
    /// Reads the header from `input`, which needs no buffering.
    pub fn new(input: impl Read + Send + 'a) -> Result<Self> {
        Self::with_limits(input, Limits::default())
    }

    /// As [`new`](Self::new), with other limits than the default ones.
    pub fn with_limits(input: impl Read + Send + 'a, limits: Limits) -> Result<Self> {
        Self::from_unwrapped(layers::unwrap(Cursor::new(input), limits, None)?, limits)
    }

    /// The config and the unit.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// When the archive was packed, if its gzip header says.
    pub fn packed_at(&self) -> Option<SystemTime> {
        let seconds = self.findings.with(|envelope| envelope.packed)?;
        Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()))
    }

    /// Skips what is left of the last entry, and returns the next one.
    ///
    /// `None` means that the whole archive has been read and checked. The root folder is
    /// never returned. A path may come again: Racket's installer keeps the first file,
    /// unless a later one is marked [`Existing::Replace`](crate::Existing::Replace).
    pub fn next_entry(&mut self) -> Result<Option<Entry>> {
        self.advance(None)
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        std::mem::take(&mut self.warnings)
    }

    pub(crate) fn from_unwrapped(unwrapped: Unwrapped<'a>, limits: Limits) -> Result<Self> {
        let Unwrapped { content, bytes: mut text, findings } = unwrapped;
        if content != Content::Plt {
            let format = if content == Content::Tar { "tar" } else { "zip" };
            let cause = format!("not a Racket .plt archive: the file is a {format} archive");
            return Err(Error::new(ErrorKind::NotAnArchive, cause)
                .with_hint("open it with its own tool, or make a .plt of it with `plt convert`")
                .with_library_hint("open it with `Archive::open`"));
        }
        let line_end = text.lookahead(5).get(3..).unwrap_or_default().to_vec();
        let has_foreign_line_ends = line_end.starts_with(b"\r");
        // Turning LF into CR keeps every size right, so only this can tell.
        if has_foreign_line_ends && line_end != b"\r\n" {
            return Err(line_ends_changed(text.offset() + 3));
        }
        let header =
            Header::read(&mut text).map_err(|fault| layers::blame(&mut text, &findings, fault))?;
        let warning = header.has_installer_code().then(|| {
            let message = "the archive carries installer code, which was not run";
            Warning::new(WarningKind::INSTALLER_CODE, message)
                .with_command_advice("`plt info --raw` shows it")
        });
        Ok(Self {
            text,
            findings,
            limits,
            header,
            has_foreign_line_ends,
            entries: 0,
            last_path: String::new(),
            body_left: 0,
            after_body: false,
            outcome: None,
            warnings: warning.into_iter().collect(),
            warned_of_latin_1: false,
        })
    }

    /// How far into the inner text the current entry ends.
    pub(crate) fn end_of_entry(&self) -> u64 {
        self.text.offset() + self.body_left
    }

    /// Returns the damage that caused `symptom`, if damage did.
    pub(crate) fn blame(&mut self, symptom: Error) -> Error {
        if self.outcome.is_some() {
            return symptom;
        }
        self.fail(symptom)
    }

    pub(super) fn advance(&mut self, mut echo: Option<&mut dyn Write>) -> Result<Option<Entry>> {
        while self.outcome.is_none() {
            each_piece(self, |_| Ok(()))?;
            match self.read_entry(&mut echo) {
                Ok(Some(entry)) if entry.path.is_root() => {}
                Ok(Some(entry)) => return Ok(Some(entry)),
                Ok(None) => self.outcome = Some(Ok(())),
                Err(fault) => return Err(self.fail(fault)),
            }
        }
        self.outcome.clone().unwrap_or(Ok(())).map(|()| None)
    }

    fn read_entry(&mut self, echo: &mut Option<&mut dyn Write>) -> Result<Option<Entry>> {
        if echo.is_none()
            && let Some((entry, length)) = heading::read_plain(self.text.fill()?)
        {
            self.text.advance(length);
            return self.begin(&entry, false).map(|()| Some(entry));
        }
        if self.prose_follows() {
            self.findings.note(Quirk::TextAfter);
            return self.text.skip(u64::MAX).map(|_| None);
        }
        self.skip_space(echo)?;
        if self.text.peek()?.is_some_and(is_padding) {
            return self.skip_padding().map(|()| None);
        }
        if echo.is_some() {
            self.text.start_recording();
        }
        let mut parser = Parser::new(&mut self.text, "an entry's heading");
        let entry = parser
            .skip_blank()
            .and_then(|next| next.map(|_| heading::read(&mut parser)).transpose());
        let is_latin_1 = parser.saw_latin_1;
        let recorded = self.text.take_recording();
        let entry = entry?;
        if let Some(entry) = &entry {
            self.begin(entry, is_latin_1)?;
        }
        if let Some(out) = echo {
            out.write_all(&recorded)?;
        }
        Ok(entry)
    }

    fn begin(&mut self, entry: &Entry, is_latin_1: bool) -> Result<()> {
        entry.path().clone_into(&mut self.last_path);
        self.entries += 1;
        self.limits.check_entries(self.entries)?;
        let offset = self.text.offset();
        let within_limit = self.limits.check_size(offset.saturating_add(entry.size()));
        within_limit.map_err(|refusal| refusal.at(Layer::Text, offset))?;
        self.body_left = entry.size();
        self.after_body = !entry.is_dir();
        if is_latin_1 && !std::mem::replace(&mut self.warned_of_latin_1, true) {
            self.warnings.push(Warning::latin_1(entry.path()));
        }
        Ok(())
    }

    /// With no gzip to mark the end, it is where the base64 breaks off and no entry begins.
    fn prose_follows(&mut self) -> bool {
        let next = self.text.lookahead(8);
        let is_no_entry = !next.is_empty() && !heading::may_begin_heading(next.trim_ascii_start());
        is_no_entry && !next.iter().all(u8::is_ascii) && self.text.may_end_here()
    }

    /// Any amount is allowed between entries, so it is echoed without being held.
    fn skip_space(&mut self, echo: &mut Option<&mut dyn Write>) -> Result<()> {
        const BLOCK: usize = 64;
        loop {
            let offset = self.text.offset();
            let bytes = self.text.fill()?;
            // Whole blocks are tested without a branch for each byte, which vectorises.
            let all_space =
                |block: &&[u8]| block.iter().fold(true, |all, &byte| all & is_space(byte));
            let blocks = bytes.chunks_exact(BLOCK).take_while(all_space).count() * BLOCK;
            let count = blocks + bytes[blocks..].iter().take_while(|&&byte| is_space(byte)).count();
            if count == 0 {
                return Ok(());
            }
            // A body that gained carriage returns spills its last line ends into the gap.
            if self.has_foreign_line_ends && self.after_body {
                return Err(line_ends_changed(offset));
            }
            if let Some(out) = echo {
                out.write_all(&bytes[..count])?;
            }
            self.text.advance(count);
        }
    }

    fn skip_padding(&mut self) -> Result<()> {
        let start = self.text.offset();
        self.text.skip_while(is_padding)?;
        if self.text.peek()?.is_some() {
            return Err(Error::malformed(start, "stray bytes stand where an entry should begin"));
        }
        self.findings.note(Quirk::PaddingAfter);
        Ok(())
    }

    /// Stops the reader for good, with the true cause and the entry.
    #[cold]
    pub(super) fn fail(&mut self, symptom: Error) -> Error {
        let mut error = layers::blame(&mut self.text, &self.findings, symptom);
        if self.has_foreign_line_ends && error.kind() == ErrorKind::Malformed {
            error = line_ends_changed(error.offset().unwrap_or_default());
        }
        if (error.layer().is_some() || error.kind() == ErrorKind::Limit)
            && !self.last_path.is_empty()
        {
            error = error.in_entry(&self.last_path);
        }
        self.body_left = 0;
        self.outcome = Some(Err(error.clone()));
        error
    }
}

fn line_ends_changed(offset: u64) -> Error {
    let what = "its line ends were changed to CRLF or CR, and with them the files inside";
    Error::damaged(Layer::Text, offset, what)
        .with_hint("the inner text is binary data; copy it again without converting line ends")
}

/// Reads the bytes of the current file.
impl Read for Reader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl BufRead for Reader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.body_left == 0 {
            return Ok(self.outcome.clone().unwrap_or(Ok(())).map(|()| &[])?);
        }
        let fault = match self.text.peek() {
            Ok(Some(_)) => {
                let bytes = self.text.fill()?;
                return Ok(&bytes[..self.body_left.min(bytes.len() as u64) as usize]);
            }
            Ok(None) => {
                let what = format!("the last {} bytes of a file are missing", self.body_left);
                Error::truncated(Layer::Text, self.text.offset(), what)
            }
            Err(fault) => fault,
        };
        Err(self.fail(fault).into())
    }

    fn consume(&mut self, count: usize) {
        let before = self.text.offset();
        self.text.consume(self.body_left.min(count as u64) as usize);
        self.body_left -= self.text.offset() - before;
    }
}

impl std::fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader").field("entries", &self.entries).finish_non_exhaustive()
    }
}
