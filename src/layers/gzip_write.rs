//! Writes one gzip member (RFC 1952).

use std::io::{self, Write};

use crc32fast::Hasher;

use super::deflate::{DeflateSegment, Deflater};
use super::gzip_read::{HAS_COMMENT, METHOD_DEFLATE};
use super::sniff::GZIP_MAGIC;

const OS_UNIX: u8 = 3;

/// Dropped without [`finish`](Self::finish), it leaves data that every reader rejects.
pub(crate) struct GzipWriter<W> {
    /// The stream's tag is the header.
    deflater: Deflater<Vec<u8>>,
    member: GzipMemberWriter<W>,
}

struct GzipMemberWriter<W> {
    out: W,
    crc: Hasher,
    length: u32,
}

impl<W: Write> GzipMemberWriter<W> {
    fn write_segment(
        &mut self,
        DeflateSegment { start_tag, is_last, uncompressed, deflated }: DeflateSegment<Vec<u8>>,
    ) -> io::Result<()> {
        self.crc.update(uncompressed);
        self.length = self.length.wrapping_add(uncompressed.len() as u32);
        start_tag.map_or(Ok(()), |header| self.out.write_all(&header))?;
        self.out.write_all(deflated)?;
        if is_last {
            self.out.write_all(
                [self.crc.clone().finalize(), self.length].map(u32::to_le_bytes).as_flattened(),
            )?;
        }
        Ok(())
    }
}

impl<W: Write> GzipWriter<W> {
    /// A `time` of 0 means none.
    pub fn new(out: W, level: u32, mtime: u32, comment: Option<&str>) -> io::Result<Self> {
        let flags = if comment.is_some() { HAS_COMMENT } else { 0 };
        let mut header =
            [&GZIP_MAGIC[..], &[METHOD_DEFLATE, flags], &mtime.to_le_bytes(), &[0, OS_UNIX]]
                .concat();
        if let Some(comment) = comment {
            header.extend(comment.bytes().chain([0]));
        }
        let (mut deflater, mut member) =
            (Deflater::new(level), GzipMemberWriter { out, crc: Hasher::new(), length: 0 });
        deflater.begin_stream(header, 0, &mut |segment| member.write_segment(segment))?;
        Ok(Self { deflater, member })
    }

    /// Writes out all that was given. Without `finish`, no checksum follows, so readers reject it.
    pub fn write_pending(&mut self) -> io::Result<()> {
        self.deflater.finish(&mut |segment| self.member.write_segment(segment))?;
        self.member.out.flush()
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.deflater.end_stream();
        self.write_pending().map(|()| self.member.out)
    }
}

impl<W: Write> Write for GzipWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.deflater.write(bytes, &mut |segment| self.member.write_segment(segment))?;
        Ok(bytes.len())
    }

    /// Leaves the compressor alone: flushing it would change the output.
    fn flush(&mut self) -> io::Result<()> {
        self.member.out.flush()
    }
}
