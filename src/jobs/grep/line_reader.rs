//! Reads a file as complete lines for the searcher, in bounded memory.
//!
//! UTF-16 and UTF-32 are decoded to UTF-8, and other data is not decoded. Reads use a fixed chunk
//! size, so search results do not depend on how the source buffers its data.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::ops::Range;

use memchr::{memchr, memchr_iter, memrchr};

use super::SearchPattern;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::layers::UtfEncoding;

/// The approximate length above which a line is a "long line", and is searched in segments of about
/// this size.
pub(crate) const MAX_LINE_LENGTH: usize = 8 << 20;
/// The overlap between consecutive segments. A match up to about this length is always found.
pub(super) const SEGMENT_OVERLAP: usize = 64 << 10;
/// The number of bytes at a segment boundary that are used only as context for `^`, `$` and `\b`.
/// One UTF-8 character is enough.
const SEGMENT_MARGIN: usize = 4;
/// The size of each read. The first chunk is checked for binary data before any line is searched.
const READ_CHUNK_SIZE: usize = 128 << 10;

/// A [`Read`] adapter that returns complete lines, and stops at the end of the file or before a
/// long line.
pub(super) struct LineReader<'a> {
    body: &'a mut dyn BufRead,
    at_eof: bool,
    /// The encoding of the file, if it is UTF-16 or UTF-32.
    encoding: Option<UtfEncoding>,
    /// The bytes of an incomplete character at the end of the last chunk.
    undecoded: Vec<u8>,
    buffer: &'a mut Vec<u8>,
    /// The range of complete lines in `buffer` that the searcher has not read yet.
    unread: Range<usize>,
    /// The offset in `buffer` up to which NUL bytes have been handled.
    nul_scan_offset: usize,
    /// The number of lines before `buffer`.
    lines_read: u64,
    is_binary: &'a Cell<bool>,
    pattern: &'a SearchPattern,
    /// `true` if the file was decoded as UTF-16 or UTF-32, but its raw bytes contain plain ASCII
    /// text that matches the pattern. The search of the decoded text cannot find such a match, so
    /// the caller reports that the file has mixed encodings.
    pub matches_raw_bytes: bool,
}

/// A segment of a line that is longer than [`MAX_LINE_LENGTH`].
pub(super) struct LineSegment<'a> {
    pub text: &'a [u8],
    /// The range of `text` to search. The bytes outside it are context for anchors.
    pub search_range: Range<usize>,
    pub is_last: bool,
}

impl<'a> LineReader<'a> {
    /// Creates a reader, which sets `is_binary` when it finds a NUL byte.
    pub fn new(
        body: &'a mut dyn BufRead,
        buffer: &'a mut Vec<u8>,
        is_binary: &'a Cell<bool>,
        pattern: &'a SearchPattern,
    ) -> Result<Self> {
        buffer.clear();
        let mut reader = Self {
            body,
            at_eof: false,
            encoding: None,
            undecoded: Vec::new(),
            buffer,
            unread: 0..0,
            nul_scan_offset: 0,
            lines_read: 0,
            is_binary,
            pattern,
            matches_raw_bytes: false,
        };
        reader.read_chunk()?;
        reader.encoding = UtfEncoding::detect(reader.buffer);
        if reader.encoding.is_some() {
            reader.decode_from(0);
            const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
            if reader.buffer.starts_with(BYTE_ORDER_MARK) {
                reader.buffer.drain(..BYTE_ORDER_MARK.len());
            }
        }
        Ok(reader)
    }

    /// Returns the first chunk of the file. The result is valid only before the first read.
    pub fn head(&self) -> &[u8] {
        self.buffer
    }

    /// Returns `true` if the reader stopped at a long line rather than at the end of the file. The
    /// result is valid only after a read has returned 0.
    pub fn is_at_long_line(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// Returns the number of lines read so far. The result is valid only after a read has returned
    /// 0, or after [`read_long_line`](Self::read_long_line).
    pub fn lines_read(&self) -> u64 {
        self.lines_read
    }

    /// Consumes the long line at the current position, and calls `visit` with each segment.
    pub fn read_long_line(
        &mut self,
        visit: &mut dyn FnMut(LineSegment) -> Result<()>,
    ) -> Result<()> {
        let mut start = 0;
        loop {
            let line_end = memchr(b'\n', self.buffer);
            let is_last = line_end.is_some() || self.at_eof;
            let text = &self.buffer[..line_end.unwrap_or(self.buffer.len())];
            let end = if is_last { text.len() } else { text.len() - SEGMENT_MARGIN };
            visit(LineSegment { text, search_range: start..end, is_last })?;
            if is_last {
                self.discard(line_end.map_or(self.buffer.len(), |end| end + 1));
                return Ok(());
            }
            self.discard(self.buffer.len() - SEGMENT_OVERLAP);
            self.buffer_complete_lines()?;
            start = SEGMENT_MARGIN;
        }
    }

    /// Reads until `buffer` contains a line feed, `buffer` is full, or the file ends. Returns the
    /// total length of the complete lines in `buffer`, which is 0 before a long line. At the end of
    /// the file, a last line without a line feed counts as complete.
    fn buffer_complete_lines(&mut self) -> Result<usize> {
        let mut searched_len = 0;
        loop {
            self.handle_nuls();
            if self.at_eof {
                return Ok(self.buffer.len());
            }
            if let Some(line_feed) = memrchr(b'\n', &self.buffer[searched_len..]) {
                return Ok(searched_len + line_feed + 1);
            }
            searched_len = self.buffer.len();
            if searched_len >= MAX_LINE_LENGTH {
                return Ok(0);
            }
            self.read_chunk()?;
            self.decode_from(searched_len);
        }
    }

    /// Appends a chunk of the body to `buffer`.
    fn read_chunk(&mut self) -> Result<()> {
        interrupt::check()?;
        let target_len = self.buffer.len() + READ_CHUNK_SIZE;
        while self.buffer.len() < target_len && !self.at_eof {
            let chunk = self.body.fill_buf()?;
            let length = chunk.len().min(target_len - self.buffer.len());
            self.buffer.extend_from_slice(&chunk[..length]);
            self.body.consume(length);
            self.at_eof = length == 0;
        }
        Ok(())
    }

    /// Converts `buffer[start..]` to UTF-8, if the file is UTF-16 or UTF-32.
    fn decode_from(&mut self, start: usize) {
        let Some(encoding) = self.encoding else { return };
        self.undecoded.extend(self.buffer.drain(start..));
        self.matches_raw_bytes |= self.pattern.is_match_in_ascii_run(&self.undecoded);
        let (text, bytes_decoded) = encoding.decode(&self.undecoded, self.at_eof);
        self.undecoded.drain(..bytes_decoded);
        self.buffer.extend_from_slice(text.as_bytes());
    }

    /// Sets `is_binary` if the new bytes in `buffer` contain a NUL, and replaces each NUL with a
    /// line feed unless the pattern searches for NUL.
    fn handle_nuls(&mut self) {
        let unscanned = &mut self.buffer[self.nul_scan_offset..];
        if memchr(0, unscanned).is_some() {
            self.is_binary.set(true);
            // As in GNU grep, treat NUL as a line terminator, unless the pattern searches for it.
            if !self.pattern.has_explicit_nul() {
                for byte in unscanned {
                    *byte = if *byte == 0 { b'\n' } else { *byte };
                }
            }
        }
        self.nul_scan_offset = self.buffer.len();
    }

    /// Removes the first `length` bytes of `buffer`.
    fn discard(&mut self, length: usize) {
        self.lines_read += memchr_iter(b'\n', &self.buffer[..length]).count() as u64;
        self.buffer.drain(..length);
        self.nul_scan_offset -= length;
        self.unread = 0..0;
    }
}

impl Read for LineReader<'_> {
    /// Fills all of `out` if possible, because the searcher rescans its context after each read.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() {
            if self.unread.is_empty() {
                self.discard(self.unread.end);
                self.unread = 0..self.buffer_complete_lines()?;
                if self.unread.is_empty() {
                    break;
                }
            }
            let length = (&self.buffer[self.unread.clone()]).read(&mut out[filled..])?;
            self.unread.start += length;
            filled += length;
        }
        Ok(filled)
    }
}
