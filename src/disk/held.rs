//! Holds file contents until they are needed: in memory, then in a file that has no name.

use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::base::entry::each_piece;
use crate::base::error::{OsResult, Result};

const IN_MEMORY: usize = 2 << 20;

pub(crate) struct Held(SpooledTempFile);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket {
    start: u64,
    length: u64,
}

impl Held {
    pub fn new() -> Self {
        Self(tempfile::spooled_tempfile(IN_MEMORY))
    }

    pub fn add(&mut self, body: &mut dyn BufRead) -> Result<Ticket> {
        let start = self.0.seek(SeekFrom::End(0))?;
        let folder = std::env::temp_dir();
        let length = each_piece(body, |piece| {
            self.0.write_all(piece).or_cannot("write a temporary file in", &folder)
        })?;
        Ok(Ticket { start, length })
    }

    pub fn get(&mut self, ticket: Ticket) -> Result<impl BufRead> {
        self.0.seek(SeekFrom::Start(ticket.start))?;
        Ok(BufReader::with_capacity(64 << 10, (&mut self.0).take(ticket.length)))
    }
}
