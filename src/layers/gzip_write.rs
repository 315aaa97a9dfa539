//! Writes one gzip member (RFC 1952).

use std::io::{self, Write};

use crc32fast::Hasher;

use super::deflate::Deflater;
use super::gzip_read::{DEFLATE, HAS_COMMENT};
use super::sniff::GZIP_MAGIC;

const UNIX: u8 = 3;

/// Dropped without [`finish`](Self::finish), it leaves data that every reader rejects.
pub(crate) struct GzipWriter<W> {
    out: W,
    deflater: Deflater<()>,
    crc: Hasher,
    length: u32,
}

impl<W: Write> GzipWriter<W> {
    /// A `time` of 0 means none.
    pub fn new(mut out: W, level: u32, time: u32, comment: Option<&str>) -> io::Result<Self> {
        let flags = if comment.is_some() { HAS_COMMENT } else { 0 };
        let mut header =
            [&GZIP_MAGIC[..], &[DEFLATE, flags], &time.to_le_bytes(), &[0, UNIX]].concat();
        if let Some(comment) = comment {
            header.extend(comment.bytes().chain([0]));
        }
        out.write_all(&header)?;
        let mut deflater = Deflater::new(level);
        deflater.begin((), 0, &mut |segment| out.write_all(segment.deflated))?;
        Ok(Self { out, deflater, crc: Hasher::new(), length: 0 })
    }

    /// Writes out all that was given, but no checksum, so that readers reject it.
    pub fn spoil(&mut self) -> io::Result<()> {
        self.deflater.finish(&mut |segment| self.out.write_all(segment.deflated))?;
        self.out.flush()
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.deflater.end();
        self.deflater.finish(&mut |segment| self.out.write_all(segment.deflated))?;
        self.out.write_all(&self.crc.finalize().to_le_bytes())?;
        self.out.write_all(&self.length.to_le_bytes())?;
        Ok(self.out)
    }
}

impl<W: Write> Write for GzipWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.crc.update(bytes);
        self.length = self.length.wrapping_add(bytes.len() as u32);
        self.deflater.write(bytes, &mut |segment| self.out.write_all(segment.deflated))?;
        Ok(bytes.len())
    }

    /// Leaves the compressor alone: flushing it would change the output.
    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
