//! The gzip encoder (RFC 1952) for the `.plt` and tar writers. It writes a single member and
//! compresses it with [`Deflater`].

use std::io::{self, Write};

use crc32fast::Hasher;

use super::deflate::{DeflateSegment, Deflater};
use super::gzip_read::{HAS_COMMENT, METHOD_DEFLATE};
use super::sniff::GZIP_MAGIC;

const OS_UNIX: u8 = 3;

/// A gzip encoder. If it is dropped without [`finish`](Self::finish), the output has no trailer, so
/// readers that verify the checksum reject it. `raco unpack` does not check the trailer.
pub(crate) struct GzipWriter<W> {
    /// The compressor, which has one stream. The gzip header is passed as that stream's tag, and
    /// comes back as the [`start_tag`](DeflateSegment::start_tag) of the first segment.
    deflater: Deflater<Vec<u8>>,
    member: GzipMemberWriter<W>,
}

/// Writes compressed segments, preceded by the gzip header and followed by the trailer.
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
    /// Creates an encoder. An `mtime` of 0 means that the header has no timestamp.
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

    /// Compresses and writes all buffered input, without ending the stream. Use this only to
    /// abandon the output in a visibly truncated state: afterward, `write` fails and
    /// [`finish`](Self::finish) writes no trailer.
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

    /// Flushes only the underlying writer, because flushing the compressor would change the output.
    fn flush(&mut self) -> io::Result<()> {
        self.member.out.flush()
    }
}
