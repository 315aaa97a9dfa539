//! Holds file contents until they are needed: in memory, then in a file that has no name.

use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::base::entry::for_each_chunk;
use crate::base::error::{IoResultExt, Result};

const MAX_IN_MEMORY: usize = 2 << 20;

pub(crate) struct BodySpool(SpooledTempFile);

#[derive(Clone, Copy, Debug)]
pub(crate) struct SpoolHandle {
    start: u64,
    length: u64,
}

impl BodySpool {
    pub fn new() -> Self {
        Self(tempfile::spooled_tempfile(MAX_IN_MEMORY))
    }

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
