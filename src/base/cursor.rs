//! A position in the output of one layer, with look-ahead.

use std::io::{self, BufRead, Read};

use crate::base::entry::read_buffered;
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::limits::Limits;

/// One layer, yielding its decoded bytes a chunk at a time.
pub(crate) trait ChunkDecoder: Send {
    /// Replaces the contents of `chunk` with the next bytes, or with none at the end.
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()>;

    /// Whether the text around the archive could begin after `offset` decoded bytes.
    fn may_end_at(&self, _offset: u64) -> bool {
        false
    }
}

/// Reads a layer. A fault is reported only once every byte before it has been
/// consumed, and then on every call, so reading ahead never changes a result.
pub(crate) struct Cursor<'a> {
    decoder: Box<dyn ChunkDecoder + 'a>,
    chunk: Vec<u8>,
    position: usize,
    chunk_offset: u64,
    /// How the layer stopped, once it has.
    end_result: Option<Result<()>>,
    limits: Option<Limits>,
    recording: Option<Recording>,
}

struct Recording {
    saved_bytes: Vec<u8>,
    start_in_chunk: usize,
}

impl<'a> Cursor<'a> {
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

    /// Refuses to go on past the size limit.
    pub(crate) fn set_limits(&mut self, limits: Limits) {
        self.limits = Some(limits);
    }

    pub fn offset(&self) -> u64 {
        self.chunk_offset + self.position as u64
    }

    /// Some of the bytes that come next; none at the end.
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

    #[inline]
    pub fn advance(&mut self, count: usize) {
        debug_assert!(count <= self.chunk.len() - self.position);
        self.position += count;
    }

    /// The next `count` bytes, or as many as come before the end or a fault.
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

    /// Puts back the bytes that were consumed last.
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

    /// Skips up to `count` bytes, and says how many there were.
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

    /// Whether the layer saw a break in the text here, as comes before a signature.
    pub fn may_end_here(&mut self) -> bool {
        /// The layer tells a break from damage by the few lines that follow it.
        const BREAK_LOOKAHEAD: usize = 1024;
        self.lookahead(BREAK_LOOKAHEAD);
        self.decoder.may_end_at(self.offset())
    }

    /// Keeps a copy of all that is consumed from here on.
    pub fn start_recording(&mut self) {
        self.recording = Some(Recording { saved_bytes: Vec::new(), start_in_chunk: self.position });
    }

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
        // The old contents stay, so that a layer that overwrites them need not zero them.
        let mut chunk = std::mem::take(&mut self.chunk);
        self.decode_chunk(&mut chunk);
        self.chunk = chunk;
        self.end_result.clone().unwrap_or(Ok(()))
    }

    /// Fills `chunk` from the layer, or empties it and notes why.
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

/// Most archives are small, and fresh memory costs more than another read. So reads grow
/// with what has been read.
const MIN_READ_SIZE: usize = 16 << 10;
const MAX_READ_SIZE: usize = 256 << 10;

/// The outermost bytes, as they come.
struct RawInput<R> {
    input: R,
    bytes_read: usize,
}

impl<R: Read + Send> ChunkDecoder for RawInput<R> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        // The last read is a guide too: a pipe fills no more than it did then.
        let size = (self.bytes_read / 4).min(2 * chunk.len());
        let size = size.clamp(MIN_READ_SIZE, MAX_READ_SIZE);
        // After a short read, fresh zeros come quicker than the rest could be filled.
        if chunk.len() < size / 2 {
            *chunk = vec![0; size];
        } else {
            chunk.resize(size, 0);
        }
        let length = loop {
            match self.input.read(chunk) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => interrupt::check()?,
                result => break result.map_err(|error| Error::os("read it", error))?,
            }
        };
        self.bytes_read = self.bytes_read.saturating_add(length);
        chunk.truncate(length);
        Ok(())
    }
}
