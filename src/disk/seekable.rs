//! Bytes that can be read in any order, as tar and zip need.

use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::input::Spool;
use super::{InputFile, Meter};
use crate::base::entry::{each_piece, read_buffered};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;

const WINDOW: usize = 128 << 10;
/// A longer stream waits in a temporary file.
const IN_MEMORY: u64 = 4 << 20;

/// Seeking within what was read last costs no system call.
pub(crate) struct Seekable {
    /// `None` if the window holds everything.
    file: Option<InputFile>,
    length: u64,
    window: Vec<u8>,
    window_start: u64,
    position: u64,
}

impl Seekable {
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        Self { file: None, length: bytes.len() as u64, window: bytes, window_start: 0, position: 0 }
    }

    /// `file` is no pipe.
    pub fn of_file(file: InputFile) -> Self {
        Self { length: file.size(), file: Some(file), ..Self::of_bytes(Vec::new()) }
    }

    /// Keeps all of `bytes`. If they are damaged, it keeps what comes before the damage.
    pub fn of_stream(
        bytes: &mut dyn BufRead,
        limits: Limits,
        meter: &Arc<dyn Meter>,
    ) -> Result<(Self, Option<Error>)> {
        let mut start = Vec::new();
        let mut outcome = each_piece(&mut bytes.take(IN_MEMORY), |piece| {
            start.extend_from_slice(piece);
            Ok(())
        })
        .map(drop);
        limits.check_size(start.len() as u64)?;
        let kept = if start.len() as u64 == IN_MEMORY {
            let mut spool = Spool::new()?;
            spool.add(&mut &start[..], limits)?;
            drop(start);
            outcome = spool.add(bytes, limits);
            Self::of_file(spool.finish(Arc::clone(meter)))
        } else {
            Self::of_bytes(start)
        };
        match outcome {
            Err(fault) if !fault.is_damage() => Err(fault),
            _ => Ok((kept, outcome.err())),
        }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Hides all that comes after the first `length` bytes.
    pub fn truncate(&mut self, length: u64) {
        self.length = self.length.min(length);
        self.window.truncate(self.length.saturating_sub(self.window_start) as usize);
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn go_to(&mut self, offset: u64) {
        self.position = offset;
    }

    /// Up to `count` bytes from `offset`; fewer only at the end.
    pub fn bytes_at(&mut self, offset: u64, count: u64) -> Result<Vec<u8>> {
        self.go_to(offset);
        let mut bytes = Vec::with_capacity(count.min(WINDOW as u64) as usize);
        self.take(count).read_to_end(&mut bytes).map_err(|error| Error::os("read it", error))?;
        Ok(bytes)
    }
}

impl BufRead for Seekable {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let held = self.window_start..self.window_start + self.window.len() as u64;
        if !held.contains(&self.position) {
            let Some(file) = self.file.as_ref().filter(|_| self.position < self.length) else {
                return Ok(&[]);
            };
            self.window.resize((self.length - self.position).min(WINDOW as u64) as usize, 0);
            self.window_start = self.position;
            let count = file.read_at(&mut self.window, self.position);
            self.window.truncate(*count.as_ref().unwrap_or(&0));
            count?;
        }
        Ok(&self.window[(self.position - self.window_start) as usize..])
    }

    fn consume(&mut self, count: usize) {
        self.position += count as u64;
    }
}

impl Read for Seekable {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl Seek for Seekable {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
