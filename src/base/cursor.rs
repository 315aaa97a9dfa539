//! A position in the output of one layer, with look-ahead.

use std::io::{self, BufRead, Read};

use crate::base::entry::read_buffered;
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::limits::Limits;

/// One layer, yielding its decoded bytes a chunk at a time.
pub(crate) trait Decode: Send {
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
    layer: Box<dyn Decode + 'a>,
    chunk: Vec<u8>,
    position: usize,
    chunk_offset: u64,
    /// How the layer stopped, once it has.
    outcome: Option<Result<()>>,
    limits: Option<Limits>,
    recording: Option<Recording>,
}

struct Recording {
    earlier: Vec<u8>,
    from: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(input: impl Read + Send + 'a) -> Self {
        Self::over(Plain { input, so_far: 0 })
    }

    pub(crate) fn over(layer: impl Decode + 'a) -> Self {
        Self {
            layer: Box::new(layer),
            chunk: Vec::new(),
            position: 0,
            chunk_offset: 0,
            outcome: None,
            limits: None,
            recording: None,
        }
    }

    /// Refuses to go on past the size limit.
    pub(crate) fn limit_to(&mut self, limits: Limits) {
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
        let mut more = Vec::new();
        while self.chunk.len() - self.position < count && self.outcome.is_none() {
            self.forget_consumed();
            self.pull(&mut more);
            if self.chunk.is_empty() {
                std::mem::swap(&mut self.chunk, &mut more);
            } else {
                self.chunk.extend_from_slice(&more);
            }
        }
        let rest = &self.chunk[self.position..];
        &rest[..count.min(rest.len())]
    }

    /// Puts back the bytes that were consumed last.
    pub(crate) fn put_back(&mut self, bytes: &[u8]) {
        self.forget_consumed();
        self.chunk.splice(..0, bytes.iter().copied());
        self.chunk_offset -= bytes.len() as u64;
    }

    pub fn skip_while(&mut self, skip: impl Fn(u8) -> bool) -> Result<()> {
        loop {
            let bytes = self.fill()?;
            let count = bytes.iter().take_while(|&&byte| skip(byte)).count();
            let stopped = count < bytes.len() || bytes.is_empty();
            self.advance(count);
            if stopped {
                return Ok(());
            }
        }
    }

    /// Skips up to `count` bytes, and says how many there were.
    pub fn skip(&mut self, count: u64) -> Result<u64> {
        let mut left = count;
        while left > 0 {
            let step = left.min(self.fill()?.len() as u64);
            if step == 0 {
                break;
            }
            self.advance(step as usize);
            left -= step;
        }
        Ok(count - left)
    }

    /// Whether the layer saw a break in the text here, as comes before a signature.
    pub fn may_end_here(&mut self) -> bool {
        /// The layer tells a break from damage by the few lines that follow it.
        const EVIDENCE: usize = 1024;
        self.lookahead(EVIDENCE);
        self.layer.may_end_at(self.offset())
    }

    /// Keeps a copy of all that is consumed from here on.
    pub fn start_recording(&mut self) {
        self.recording = Some(Recording { earlier: Vec::new(), from: self.position });
    }

    pub fn take_recording(&mut self) -> Vec<u8> {
        self.save_recorded();
        self.recording.take().map(|recording| recording.earlier).unwrap_or_default()
    }

    fn save_recorded(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.earlier.extend_from_slice(&self.chunk[recording.from..self.position]);
            recording.from = 0;
        }
    }

    fn forget_consumed(&mut self) {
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
        self.pull(&mut chunk);
        self.chunk = chunk;
        self.outcome.clone().unwrap_or(Ok(()))
    }

    /// Fills `chunk` from the layer, or empties it and notes why.
    fn pull(&mut self, chunk: &mut Vec<u8>) {
        if self.outcome.is_none() {
            let so_far = self.chunk_offset + self.chunk.len() as u64;
            let result = interrupt::check()
                .and_then(|()| self.limits.map_or(Ok(()), |limits| limits.check_size(so_far)))
                .and_then(|()| self.layer.refill(chunk));
            if result.is_ok() && !chunk.is_empty() {
                return;
            }
            self.outcome = Some(result);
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
const SMALLEST_READ: usize = 16 << 10;
const LARGEST_READ: usize = 256 << 10;

/// The outermost bytes, as they come.
struct Plain<R> {
    input: R,
    so_far: usize,
}

impl<R: Read + Send> Decode for Plain<R> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        // The last read is a guide too: a pipe fills no more than it did then.
        let size = (self.so_far / 4).min(2 * chunk.len());
        let size = size.clamp(SMALLEST_READ, LARGEST_READ);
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
        self.so_far = self.so_far.saturating_add(length);
        chunk.truncate(length);
        Ok(())
    }
}
