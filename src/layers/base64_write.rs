//! The base64 encoder for the outer layer of a `.plt`. Like Racket, it writes lines of 72 columns
//! that end in LF.

use std::io::{self, Write};

use base64::Engine;

use super::base64_engine::ENGINE;

pub(super) const LINE_WIDTH: usize = 72;
const BYTES_PER_LINE: usize = LINE_WIDTH / 4 * 3;

/// A base64 encoder. Only [`finish`](Self::finish) writes the last, partial line: flushing or
/// dropping the encoder does not.
pub(crate) struct Base64Writer<W> {
    out: W,
    /// Input bytes that do not yet fill a line.
    pending: Vec<u8>,
    /// Reused buffers for the encoded text, before and after line breaks are inserted.
    symbols: String,
    lines: Vec<u8>,
}

impl<W: Write> Base64Writer<W> {
    pub fn new(out: W) -> Self {
        Self { out, pending: Vec::new(), symbols: String::new(), lines: Vec::new() }
    }

    /// Writes the last, partial line and returns the underlying writer.
    pub fn finish(mut self) -> io::Result<W> {
        self.encode_pending(self.pending.len())?;
        Ok(self.out)
    }

    fn encode_pending(&mut self, count: usize) -> io::Result<()> {
        self.symbols.clear();
        ENGINE.encode_string(self.pending.drain(..count), &mut self.symbols);
        self.lines.clear();
        for line in self.symbols.as_bytes().chunks(LINE_WIDTH) {
            self.lines.extend_from_slice(line);
            self.lines.push(b'\n');
        }
        self.out.write_all(&self.lines)
    }
}

impl<W: Write> Write for Base64Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend_from_slice(bytes);
        self.encode_pending(self.pending.len() / BYTES_PER_LINE * BYTES_PER_LINE)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
