//! Temporary storage for the contents of archive entries, which `cat` and `diff` read back later.

use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::base::entry::for_each_chunk;
use crate::base::error::{IoResultExt, Result};

const MAX_IN_MEMORY: usize = 2 << 20;

/// An append-only store of file contents. It is in memory up to [`MAX_IN_MEMORY`] bytes, and moves
/// to an anonymous temporary file beyond that.
pub(crate) struct BodySpool(SpooledTempFile);

/// The location of one file's contents in a [`BodySpool`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct SpoolHandle {
    start: u64,
    length: u64,
}

impl BodySpool {
    pub fn new() -> Self {
        Self(tempfile::spooled_tempfile(MAX_IN_MEMORY))
    }

    /// Reads `body` to its end, stores the bytes, and returns a handle for reading them back.
    pub fn append(&mut self, body: &mut dyn BufRead) -> Result<SpoolHandle> {
        let start = self.0.seek(SeekFrom::End(0))?;
        let temp_dir = std::env::temp_dir();
        let length = for_each_chunk(body, |chunk| {
            self.0.write_all(chunk).path_context("write a temporary file in", &temp_dir)
        })?;
        Ok(SpoolHandle { start, length })
    }

    pub fn reader(&mut self, handle: SpoolHandle) -> Result<impl BufRead> {
        self.0.seek(SeekFrom::Start(handle.start))?;
        Ok(BufReader::with_capacity(64 << 10, (&mut self.0).take(handle.length)))
    }
}
