//! An archive named on the command line: a file, or `-` for standard input.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::is_standard_stream;
use crate::base::entry::each_piece;
use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::limits::Limits;
use crate::disk::sys::{self, Direction};

/// Is told how reading goes.
pub(crate) trait Meter: Send + Sync {
    /// There are `bytes` more to read than was thought.
    fn expect(&self, bytes: u64);
    fn advance(&self, bytes: u64);
}

/// Clones share one position in the file.
#[derive(Clone)]
pub(crate) struct Input(Arc<Shared>);

struct Shared {
    file: File,
    /// Known only for a file that can be read more than once.
    length: Option<u64>,
    bytes_read: AtomicU64,
    meter: Arc<dyn Meter>,
}

impl Input {
    pub fn open(path: &Path, meter: Arc<dyn Meter>) -> Result<Self> {
        let cannot_open = |error| Error::os("open it", error);
        let is_stdin = is_standard_stream(path);
        let opened = if is_stdin { sys::unbuffered(io::stdin()) } else { File::open(path) };
        let mut file = opened.map_err(cannot_open)?;
        let metadata = file.metadata().map_err(cannot_open)?;
        if metadata.is_dir() {
            let cause = "not a Racket .plt archive: it is a folder (a directory)";
            return Err(Error::new(ErrorKind::NotAnArchive, cause).with_hint(
                "PLaneT keeps each archive inside a folder named like it; `plt pack` makes one from a folder",
            ));
        }
        let at_start =
            metadata.is_file() && (!is_stdin || file.stream_position().is_ok_and(|at| at == 0));
        Ok(Self::new(file, at_start.then_some(metadata.len()), meter))
    }

    fn new(file: File, length: Option<u64>, meter: Arc<dyn Meter>) -> Self {
        Self(Arc::new(Shared { file, length, bytes_read: AtomicU64::new(0), meter }))
    }

    pub fn file(&self) -> &File {
        &self.0.file
    }

    /// `None` for a pipe.
    pub fn length(&self) -> Option<u64> {
        self.0.length
    }

    pub fn bytes_read(&self) -> u64 {
        self.0.bytes_read.load(Ordering::Relaxed)
    }

    /// The same bytes in a form that [`restart`](Self::restart) works on.
    pub fn into_rereadable(self, limits: Limits) -> Result<Self> {
        match self.length() {
            Some(_) => Ok(self),
            None => self.spool(&mut io::BufReader::with_capacity(64 << 10, self.clone()), limits),
        }
    }

    /// Copies `bytes`, which come from this input, to a temporary file that has no name.
    pub fn spool(&self, bytes: &mut dyn BufRead, limits: Limits) -> Result<Self> {
        let folder = std::env::temp_dir();
        let mut file = tempfile::tempfile().or_cannot("make a temporary file in", &folder)?;
        let mut length = 0;
        each_piece(bytes, |piece| {
            length += piece.len() as u64;
            limits.check_size(length)?;
            file.write_all(piece).or_cannot("write a temporary file in", &folder)
        })?;
        file.rewind()?;
        self.0.meter.expect(length);
        Ok(Self::new(file, Some(length), Arc::clone(&self.0.meter)))
    }

    pub fn restart(&self) -> Result<()> {
        self.0.meter.expect(self.file().stream_position()?);
        Ok(self.file().rewind()?)
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.length().is_none() {
            sys::wait_for(self.file(), Direction::Read)?;
        }
        let count = self.file().read(out)?;
        self.0.bytes_read.fetch_add(count as u64, Ordering::Relaxed);
        self.0.meter.advance(count as u64);
        Ok(count)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file().seek(to)
    }
}
