//! Random access to an input, which the tar and zip readers require.
//!
//! A regular file is read in place. A pipe or a decompressed stream is first copied to memory or,
//! if it is large, to a temporary file.

use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::input::InputSpool;
use super::{InputFile, ProgressMeter};
use crate::base::entry::{for_each_chunk, read_buffered};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;

const BUFFER_SIZE: usize = 128 << 10;
/// The stream length from which data is spooled to a temporary file instead of kept in memory.
const MAX_IN_MEMORY: u64 = 4 << 20;

/// A buffered, seekable reader. Seeking within the buffer does not need a system call.
pub(crate) struct SeekableInput {
    /// The underlying file, or `None` if `buffer` contains the entire input.
    file: Option<InputFile>,
    length: u64,
    buffer: Vec<u8>,
    buffer_start: u64,
    position: u64,
}

impl SeekableInput {
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { file: None, length: bytes.len() as u64, buffer: bytes, buffer_start: 0, position: 0 }
    }

    /// Creates a reader for `file`, which must not be a pipe.
    pub fn from_file(file: InputFile) -> Self {
        Self { length: file.size(), file: Some(file), ..Self::from_bytes(Vec::new()) }
    }

    /// Reads `reader` to its end and stores the data.
    ///
    /// If the stream is corrupt, this returns the data before the corruption together with the
    /// corruption error. Any other error is returned as `Err`.
    pub fn from_stream(
        reader: &mut dyn BufRead,
        limits: Limits,
        meter: &Arc<dyn ProgressMeter>,
    ) -> Result<(Self, Option<Error>)> {
        let mut head = Vec::new();
        let mut result = for_each_chunk(&mut reader.take(MAX_IN_MEMORY), |chunk| {
            head.extend_from_slice(chunk);
            Ok(())
        })
        .map(drop);
        limits.check_size(head.len() as u64)?;
        let input = if head.len() as u64 == MAX_IN_MEMORY {
            let mut spool = InputSpool::new()?;
            spool.append(&mut &head[..], limits)?;
            drop(head);
            result = spool.append(reader, limits);
            Self::from_file(spool.finish(Arc::clone(meter)))
        } else {
            Self::from_bytes(head)
        };
        match result {
            Err(error) if !error.is_corruption() => Err(error),
            _ => Ok((input, result.err())),
        }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Limits reading to the first `length` bytes. The underlying file is not modified.
    pub fn truncate(&mut self, length: u64) {
        self.length = self.length.min(length);
        self.buffer.truncate(self.length.saturating_sub(self.buffer_start) as usize);
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn set_position(&mut self, offset: u64) {
        self.position = offset;
    }

    /// Reads `count` bytes starting at `offset`, and leaves the position after them. Returns fewer
    /// bytes only at the end of the input.
    pub fn read_bytes_at(&mut self, offset: u64, count: u64) -> Result<Vec<u8>> {
        self.set_position(offset);
        let mut bytes = Vec::with_capacity(count.min(BUFFER_SIZE as u64) as usize);
        self.take(count)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::os("read the input", error))?;
        Ok(bytes)
    }
}

impl BufRead for SeekableInput {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let buffered = self.buffer_start..self.buffer_start + self.buffer.len() as u64;
        if !buffered.contains(&self.position) {
            let Some(file) = self.file.as_ref().filter(|_| self.position < self.length) else {
                return Ok(&[]);
            };
            self.buffer.resize((self.length - self.position).min(BUFFER_SIZE as u64) as usize, 0);
            self.buffer_start = self.position;
            let count = file.read_at(&mut self.buffer, self.position);
            self.buffer.truncate(*count.as_ref().unwrap_or(&0));
            count?;
        }
        Ok(&self.buffer[(self.position - self.buffer_start) as usize..])
    }

    fn consume(&mut self, count: usize) {
        self.position += count as u64;
    }
}

impl Read for SeekableInput {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl Seek for SeekableInput {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(delta) => self.length.checked_add_signed(delta),
            SeekFrom::Current(delta) => self.position.checked_add_signed(delta),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
