//! Reads gzip (RFC 1952): any number of members, each checked.
//!
//! The framing is ours so that a long stream can move to another thread midway, and so that
//! each fault has an offset.

use crc32fast::Hasher;

use super::inflate::{Inflater, Stop};
use super::search::find_rival;
use super::sniff::GZIP_MAGIC;
use super::{Findings, Quirk, second_archive};
use crate::base::cursor::{Cursor, Decode};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::limits::Limits;

pub(super) const DEFLATE: u8 = 8;
const HAS_HEADER_CRC: u8 = 0x02;
const HAS_EXTRA: u8 = 0x04;
const HAS_NAME: u8 = 0x08;
pub(super) const HAS_COMMENT: u8 = 0x10;
const RESERVED_FLAGS: u8 = 0xe0;

/// What tapes, modems, DOS and editors add after the end of a file.
pub(crate) fn is_padding(byte: u8) -> bool {
    matches!(byte, 0 | 0x04 | 0x1a | 0xff) || byte.is_ascii_whitespace()
}

pub(super) struct GzipReader<'a> {
    input: Cursor<'a>,
    inflater: Inflater,
    next: Part,
    crc: Hasher,
    /// Bytes inflated from this member, and from the members before it.
    length: u64,
    earlier_length: Option<u64>,
    /// This layer's place in the stack, counting from 1.
    depth: usize,
    findings: Findings,
    limits: Limits,
}

#[derive(Clone, Copy)]
enum Part {
    Header,
    Data,
    Stopped(Stop),
    Done,
}

impl<'a> GzipReader<'a> {
    pub fn new(input: Cursor<'a>, depth: usize, findings: Findings, limits: Limits) -> Self {
        Self {
            input,
            inflater: Inflater::new(),
            next: Part::Header,
            crc: Hasher::new(),
            length: 0,
            earlier_length: None,
            depth,
            findings,
            limits,
        }
    }

    fn read_header(&mut self) -> Result<()> {
        const PART: &str = "the gzip header";
        let start = self.input.offset();
        let fixed = self.take::<10>(PART)?;
        let [_, _, method, flags, t0, t1, t2, t3, _, _] = fixed;
        if method != DEFLATE || flags & RESERVED_FLAGS != 0 {
            return Err(Error::damaged(Layer::Gzip, start, "the gzip header is corrupt"));
        }
        if self.earlier_length.is_none() {
            let time = u32::from_le_bytes([t0, t1, t2, t3]);
            self.findings.with(|envelope| envelope.packed = (time != 0).then_some(time));
        }
        if flags & HAS_EXTRA != 0 {
            for _ in 0..u16::from_le_bytes(self.take(PART)?) {
                self.take::<1>(PART)?;
            }
        }
        for field in [HAS_NAME, HAS_COMMENT] {
            while flags & field != 0 && self.take(PART)? != [0] {}
        }
        let header_crc = self.crc.clone().finalize() as u16;
        if flags & HAS_HEADER_CRC != 0 && u16::from_le_bytes(self.take(PART)?) != header_crc {
            return Err(Error::damaged(Layer::Gzip, start, "the gzip header fails its checksum"));
        }
        self.crc.reset();
        Ok(())
    }

    fn read_data(&mut self, chunk: &mut Vec<u8>) -> Part {
        let stop = self.inflater.inflate(&mut self.input, chunk);
        self.crc.update(chunk);
        self.length += chunk.len() as u64;
        self.findings.count_inflated(chunk, self.limits);
        stop.map_or(Part::Data, Part::Stopped)
    }

    fn read_trailer(&mut self) -> Result<()> {
        const PART: &str = "the gzip checksum";
        let at = self.input.offset();
        let crc = self.crc.clone().finalize();
        let stored_crc = u32::from_le_bytes(self.take(PART)?);
        let stored_length = u32::from_le_bytes(self.take(PART)?);
        if crc != stored_crc {
            let what =
                format!("its checksum (CRC-32) is {crc:08x}, but {stored_crc:08x} is stored");
            return Err(Error::damaged(Layer::Gzip, at, what));
        }
        // The stored length is modulo 2³².
        if self.length as u32 != stored_length {
            let what = format!("its length is {}, but {stored_length} is stored", self.length);
            return Err(Error::damaged(Layer::Gzip, at + 4, what));
        }
        let verified = self.earlier_length.unwrap_or(0) + std::mem::take(&mut self.length);
        self.earlier_length = Some(verified);
        self.crc.reset();
        self.findings.with(|envelope| {
            if envelope.layers.len() == self.depth {
                envelope.verified = verified;
            }
        });
        Ok(())
    }

    /// After a member comes another, padding, prose or the end. Anything else may be a
    /// member whose header is damaged, and to ignore it would lose files.
    fn after_member(&mut self) -> Result<Part> {
        let end = self.input.offset();
        let text_breaks = self.input.may_end_here();
        self.input.skip_while(is_padding)?;
        let rest = self.input.lookahead(256);
        if rest.starts_with(&GZIP_MAGIC) || rest == &GZIP_MAGIC[..1] {
            self.findings.note(Quirk::SeveralMembers);
            return Ok(Part::Header);
        }
        let is_prose = rest.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace());
        if rest.is_empty() {
            if self.input.offset() > end {
                self.findings.note(Quirk::PaddingAfter);
            }
            return Ok(Part::Done);
        }
        if text_breaks {
            self.input.skip(u64::MAX)?;
        } else if !is_prose {
            return Err(Error::damaged(Layer::Gzip, end, "corrupt data follows a gzip member"));
        } else if let Some(offset) = find_rival(&mut self.input)? {
            return Err(second_archive(Layer::Gzip, offset));
        }
        self.findings.note(Quirk::TextAfter);
        Ok(Part::Done)
    }

    /// The next bytes of framing, which are added to the running checksum.
    fn take<const N: usize>(&mut self, part: &str) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        for byte in &mut bytes {
            *byte = self.input.peek()?.ok_or_else(|| self.cut_short(part))?;
            self.input.advance(1);
        }
        self.crc.update(&bytes);
        Ok(bytes)
    }

    fn cut_short(&self, part: &str) -> Error {
        Error::truncated(Layer::Gzip, self.input.offset(), format!("it ends in {part}"))
    }
}

impl Decode for GzipReader<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        chunk.clear();
        while chunk.is_empty() {
            self.findings.check_inflated(self.limits)?;
            self.next = match self.next {
                Part::Header => self.read_header().map(|()| Part::Data)?,
                Part::Data => self.read_data(chunk),
                Part::Stopped(Stop::End) => {
                    self.read_trailer().and_then(|()| self.after_member())?
                }
                Part::Stopped(Stop::Corrupt) => {
                    let at = self.input.offset();
                    return Err(Error::damaged(Layer::Gzip, at, "the compressed data is corrupt"));
                }
                Part::Stopped(Stop::Starved) => {
                    self.input.fill()?;
                    return Err(self.cut_short("the compressed data"));
                }
                Part::Done => break,
            };
        }
        Ok(())
    }
}
