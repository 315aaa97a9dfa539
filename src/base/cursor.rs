//! A buffered reader with lookahead, over raw input or the output of an encoding layer such as
//! base64 or gzip.
//!
//! The reader for each encoding layer implements [`ChunkDecoder`] and reads from the [`Cursor`] of
//! the enclosing layer. The `.plt` reader and the s-expression parser read from the innermost
//! cursor.

use std::io::{self, BufRead, Read};

use crate::base::entry::read_buffered;
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::limits::Limits;

/// A decoder for one encoding layer, which produces its output in chunks.
pub(crate) trait ChunkDecoder: Send {
    /// Replaces the contents of `chunk` with the next decoded bytes. An empty `chunk` signals the
    /// end of the stream.
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()>;

    /// Returns `true` if the encoded data could end after `offset` decoded bytes, with unrelated
    /// text following it. Only base64 needs this, because it has no reliable end marker.
    fn may_end_at(&self, _offset: u64) -> bool {
        false
    }
}

/// A buffered reader over a [`ChunkDecoder`].
///
/// A decoding error is deferred until all bytes before it have been consumed, and is then returned
/// by every further read. Looking ahead therefore never changes a result.
pub(crate) struct Cursor<'a> {
    decoder: Box<dyn ChunkDecoder + 'a>,
    chunk: Vec<u8>,
    position: usize,
    /// The offset of `chunk[0]` in the decoded stream.
    chunk_offset: u64,
    /// `None` while decoding continues, `Ok` at the end of the stream, or the deferred error.
    end_result: Option<Result<()>>,
    limits: Option<Limits>,
    recording: Option<Recording>,
}

/// The bytes consumed since [`Cursor::start_recording`].
struct Recording {
    /// The recorded bytes of earlier chunks.
    saved_bytes: Vec<u8>,
    /// The index at which the recorded part of the current chunk starts.
    start_in_chunk: usize,
}

impl<'a> Cursor<'a> {
    /// Creates a cursor that returns the bytes of `input` without decoding them.
    pub fn new(input: impl Read + Send + 'a) -> Self {
        Self::from_decoder(RawInput { input, bytes_read: 0 })
    }

    pub(crate) fn from_decoder(decoder: impl ChunkDecoder + 'a) -> Self {
        Self {
            decoder: Box::new(decoder),
            chunk: Vec::new(),
            position: 0,
            chunk_offset: 0,
            end_result: None,
            limits: None,
            recording: None,
        }
    }

    /// Makes further reads fail once the stream exceeds `limits.max_size`. The size is checked
    /// before each chunk is decoded, so the chunk that crosses the limit can still be read.
    pub(crate) fn set_limits(&mut self, limits: Limits) {
        self.limits = Some(limits);
    }

    /// Returns the number of bytes consumed so far.
    pub fn offset(&self) -> u64 {
        self.chunk_offset + self.position as u64
    }

    /// Returns the buffered bytes, refilling the buffer if it is empty. An empty slice means the
    /// end of the stream.
    #[inline]
    pub fn fill(&mut self) -> Result<&[u8]> {
        if self.position == self.chunk.len() {
            self.next_chunk()?;
        }
        Ok(&self.chunk[self.position..])
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.fill()?.first().copied())
    }

    /// Consumes `count` bytes, which must already be buffered.
    #[inline]
    pub fn advance(&mut self, count: usize) {
        debug_assert!(count <= self.chunk.len() - self.position);
        self.position += count;
    }

    /// Returns the next `count` bytes without consuming them, or fewer if the stream ends or fails
    /// first.
    pub fn lookahead(&mut self, count: usize) -> &[u8] {
        let mut next_chunk = Vec::new();
        while self.chunk.len() - self.position < count && self.end_result.is_none() {
            self.discard_consumed();
            self.decode_chunk(&mut next_chunk);
            if self.chunk.is_empty() {
                std::mem::swap(&mut self.chunk, &mut next_chunk);
            } else {
                self.chunk.extend_from_slice(&next_chunk);
            }
        }
        let buffered = &self.chunk[self.position..];
        &buffered[..count.min(buffered.len())]
    }

    /// Pushes `bytes`, which must be the most recently consumed bytes, back onto the stream.
    pub(crate) fn unread(&mut self, bytes: &[u8]) {
        self.discard_consumed();
        self.chunk.splice(..0, bytes.iter().copied());
        self.chunk_offset -= bytes.len() as u64;
    }

    pub fn skip_while(&mut self, should_skip: impl Fn(u8) -> bool) -> Result<()> {
        loop {
            let bytes = self.fill()?;
            let count = bytes.iter().take_while(|&&byte| should_skip(byte)).count();
            let stopped = count < bytes.len() || bytes.is_empty();
            self.advance(count);
            if stopped {
                return Ok(());
            }
        }
    }

    /// Skips `count` bytes, or fewer if the stream ends first. Returns the number skipped.
    pub fn skip(&mut self, count: u64) -> Result<u64> {
        let mut remaining = count;
        while remaining > 0 {
            let step = remaining.min(self.fill()?.len() as u64);
            if step == 0 {
                break;
            }
            self.advance(step as usize);
            remaining -= step;
        }
        Ok(count - remaining)
    }

    /// Returns `true` if this cursor decodes base64, and the base64 text could end at the current
    /// offset: for example, a short last line is followed by an email signature.
    pub fn may_end_here(&mut self) -> bool {
        /// The decoder needs the next few lines to distinguish the end of the base64 text from
        /// corruption.
        const END_LOOKAHEAD: usize = 1024;
        self.lookahead(END_LOOKAHEAD);
        self.decoder.may_end_at(self.offset())
    }

    /// Starts keeping a copy of every byte that is consumed.
    pub fn start_recording(&mut self) {
        self.recording = Some(Recording { saved_bytes: Vec::new(), start_in_chunk: self.position });
    }

    /// Stops recording and returns the recorded bytes.
    pub fn take_recording(&mut self) -> Vec<u8> {
        self.save_recorded();
        self.recording.take().map(|recording| recording.saved_bytes).unwrap_or_default()
    }

    fn save_recorded(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording
                .saved_bytes
                .extend_from_slice(&self.chunk[recording.start_in_chunk..self.position]);
            recording.start_in_chunk = 0;
        }
    }

    fn discard_consumed(&mut self) {
        self.save_recorded();
        self.chunk.drain(..self.position);
        self.chunk_offset += self.position as u64;
        self.position = 0;
    }

    #[cold]
    fn next_chunk(&mut self) -> Result<()> {
        self.save_recorded();
        self.chunk_offset += self.position as u64;
        self.position = 0;
        // Reuse the buffer without clearing it, so that a decoder that overwrites the contents does
        // not have to zero them first.
        let mut chunk = std::mem::take(&mut self.chunk);
        self.decode_chunk(&mut chunk);
        self.chunk = chunk;
        self.end_result.clone().unwrap_or(Ok(()))
    }

    /// Fills `chunk` from the decoder. At the end of the stream or on an error, clears `chunk` and
    /// sets `end_result`.
    fn decode_chunk(&mut self, chunk: &mut Vec<u8>) {
        if self.end_result.is_none() {
            let bytes_decoded = self.chunk_offset + self.chunk.len() as u64;
            let result = interrupt::check()
                .and_then(|()| {
                    self.limits.map_or(Ok(()), |limits| limits.check_size(bytes_decoded))
                })
                .and_then(|()| self.decoder.refill(chunk));
            if result.is_ok() && !chunk.is_empty() {
                return;
            }
            self.end_result = Some(result);
        }
        chunk.clear();
    }
}

impl Read for Cursor<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl BufRead for Cursor<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.fill()?)
    }

    fn consume(&mut self, count: usize) {
        self.advance(count.min(self.chunk.len() - self.position));
    }
}

/// Reads start at this size and grow with the amount already read, because most archives are small
/// and the page faults of a large buffer cost more than an extra read.
const MIN_READ_SIZE: usize = 16 << 10;
const MAX_READ_SIZE: usize = 256 << 10;

/// The outermost source of bytes: a reader whose data is passed through unchanged.
struct RawInput<R> {
    input: R,
    bytes_read: usize,
}

impl<R: Read + Send> ChunkDecoder for RawInput<R> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        // Also limit the size by the length of the previous read, because a pipe is unlikely to
        // return more than it did last time.
        let size = (self.bytes_read / 4).min(2 * chunk.len());
        let size = size.clamp(MIN_READ_SIZE, MAX_READ_SIZE);
        // After a short read, allocating a zeroed buffer is faster than zero-filling the old one.
        if chunk.len() < size / 2 {
            *chunk = vec![0; size];
        } else {
            chunk.resize(size, 0);
        }
        let length = loop {
            match self.input.read(chunk) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => interrupt::check()?,
                result => break result.map_err(|error| Error::os("read the input", error))?,
            }
        };
        self.bytes_read = self.bytes_read.saturating_add(length);
        chunk.truncate(length);
        Ok(())
    }
}
