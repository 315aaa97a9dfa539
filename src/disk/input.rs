//! Opens the input of a command: a file, a pipe, a directory, or `-` for standard input.
//!
//! `formats::open` reads an [`Input`] as an archive. In this module, "pipe" means any input that is
//! neither a directory nor a regular file at offset 0. That includes a terminal, and a file on
//! standard input that is already partly read.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::is_standard_stream;
use super::sys::{self, IoDirection};
use crate::base::entry::for_each_chunk;
use crate::base::error::{Error, ErrorKind, IoResultExt, Result};
use crate::base::limits::Limits;

/// Receives progress updates while an input is read.
pub(crate) trait ProgressMeter: Send + Sync {
    /// Increases the expected total by `bytes`.
    fn add_to_total(&self, bytes: u64);
    /// Records that `bytes` more bytes have been read.
    fn advance(&self, bytes: u64);
}

/// A [`ProgressMeter`] that ignores all updates.
pub(crate) struct NoProgress;

impl ProgressMeter for NoProgress {
    fn add_to_total(&self, _: u64) {}

    fn advance(&self, _: u64) {}
}

/// A file, pipe or directory that has been opened but not yet read.
pub(crate) struct Input {
    pub path: PathBuf,
    /// The open file or pipe, or `None` if the input is a directory.
    pub file: Option<InputFile>,
    pub meter: Arc<dyn ProgressMeter>,
}

impl Input {
    pub fn open(path: &Path, meter: Arc<dyn ProgressMeter>) -> Result<Self> {
        let open_error = |error| Error::os("open the input", error);
        let is_stdin = is_standard_stream(path);
        if !is_stdin && path.is_dir() {
            return Ok(Self { path: path.to_owned(), file: None, meter });
        }
        let opened =
            if is_stdin { sys::to_unbuffered_file(io::stdin()) } else { sys::open_input(path) };
        let mut file = opened.map_err(open_error)?;
        let length = sys::regular_file_len(&file);
        let is_at_start = length.is_some()
            && (!is_stdin || file.stream_position().is_ok_and(|position| position == 0));
        let file = InputFile::new(file, length.filter(|_| is_at_start), Arc::clone(&meter));
        Ok(Self { path: path.to_owned(), file: Some(file), meter })
    }

    /// Returns the last component of the path, or `None` for standard input. A path such as `.` is
    /// resolved first, to get the directory's real name.
    pub fn file_name(&self) -> Option<String> {
        let path = match self.path.file_name() {
            _ if is_standard_stream(&self.path) => return None,
            Some(_) => self.path.clone(),
            None => self.path.canonicalize().ok()?,
        };
        Some(path.file_name()?.to_string_lossy().into_owned())
    }

    /// Returns an error with the given hint if the input is a directory.
    pub fn reject_dir(self, hint: impl FnOnce() -> String) -> Result<Self> {
        if self.file.is_some() {
            return Ok(self);
        }
        let cause = "not a .plt, tar or zip archive: it is a directory";
        Err(Error::new(ErrorKind::NotAnArchive, cause).with_hint(hint()))
    }

    /// Prepares the input to be read twice. A pipe is copied to a temporary file, which fails if it
    /// exceeds the size limit. For a file, the second pass is added to the progress total.
    pub fn into_rereadable(mut self, limits: Limits) -> Result<Self> {
        match &self.file {
            Some(InputFile(inner)) if let Some(length) = inner.length => {
                self.meter.add_to_total(length)
            }
            Some(pipe) => {
                let mut spool = InputSpool::new()?;
                let mut reader = io::BufReader::with_capacity(64 << 10, pipe.reader());
                spool.append(&mut reader, limits)?;
                self.file = Some(spool.finish(Arc::clone(&self.meter)));
            }
            None => {}
        }
        Ok(self)
    }
}

/// The file or pipe of an [`Input`]. Clones share the same open file.
#[derive(Clone)]
pub(crate) struct InputFile(Arc<InputFileInner>);

struct InputFileInner {
    file: File,
    /// The length of the file, or `None` if it does not support random access.
    length: Option<u64>,
    pipe_state: Mutex<PipeState>,
    meter: Arc<dyn ProgressMeter>,
}

/// The running totals for a pipe, which cannot be computed later by reading it again.
#[derive(Default)]
pub(super) struct PipeState {
    bytes_read: u64,
    /// Hashes the bytes as they are read. `None` unless a digest of the input was requested.
    #[cfg(feature = "cli")]
    pub hasher: Option<sha2::Sha256>,
}

impl InputFile {
    fn new(file: File, length: Option<u64>, meter: Arc<dyn ProgressMeter>) -> Self {
        Self(Arc::new(InputFileInner { file, length, pipe_state: Mutex::default(), meter }))
    }

    pub fn file(&self) -> &File {
        &self.0.file
    }

    /// Returns the length of the file, or `None` for a pipe.
    pub fn length(&self) -> Option<u64> {
        self.0.length
    }

    /// Returns the length of the file or, for a pipe, the number of bytes read so far.
    pub fn size(&self) -> u64 {
        self.length().unwrap_or_else(|| self.pipe_state().bytes_read)
    }

    pub fn reader(&self) -> InputReader {
        InputReader { file: self.clone(), position: 0 }
    }

    pub(super) fn read_at(&self, out: &mut [u8], offset: u64) -> io::Result<usize> {
        sys::read_at(self.file(), out, offset).inspect(|&count| self.0.meter.advance(count as u64))
    }

    pub(super) fn pipe_state(&self) -> MutexGuard<'_, PipeState> {
        self.0.pipe_state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_pipe(&self, out: &mut [u8]) -> io::Result<usize> {
        let count = loop {
            sys::wait_until_ready(self.file(), IoDirection::Read)?;
            match self.file().read(out) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => break result?,
            }
        };
        let mut state = self.pipe_state();
        state.bytes_read += count as u64;
        #[cfg(feature = "cli")]
        if let Some(hasher) = &mut state.hasher {
            sha2::Digest::update(hasher, &out[..count]);
        }
        self.0.meter.advance(count as u64);
        Ok(count)
    }
}

/// Reads a file from its start, or a pipe from its current position.
pub(crate) struct InputReader {
    file: InputFile,
    position: u64,
}

impl Read for InputReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match self.file.length() {
            Some(_) => self.file.read_at(out, self.position)?,
            None => self.file.read_pipe(out)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

/// An anonymous temporary file that stores a stream so that it can be read with random access.
pub(super) struct InputSpool {
    file: File,
    length: u64,
}

impl InputSpool {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile()
            .path_context("create a temporary file in", std::env::temp_dir())?;
        Ok(Self { file, length: 0 })
    }

    /// Copies the rest of `reader` to the spool. Fails if the total length exceeds the size limit.
    pub fn append(&mut self, reader: &mut dyn BufRead, limits: Limits) -> Result<()> {
        let temp_dir = std::env::temp_dir();
        let write = |chunk: &[u8]| {
            self.length += chunk.len() as u64;
            limits.check_size(self.length)?;
            self.file.write_all(chunk).path_context("write a temporary file in", &temp_dir)
        };
        for_each_chunk(reader, write).map(drop)
    }

    pub fn finish(self, meter: Arc<dyn ProgressMeter>) -> InputFile {
        meter.add_to_total(self.length);
        InputFile::new(self.file, Some(self.length), meter)
    }
}
