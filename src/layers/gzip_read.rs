//! The gzip decoder (RFC 1952). It reads any number of members and verifies the checksum of each.
//!
//! Headers and trailers are parsed here instead of by `flate2`, so that a long stream can move to
//! another thread partway through, and so that corruption and truncation errors have an offset.

use crc32fast::Hasher;

use super::archive_search::find_second_archive;
use super::inflate::{Inflater, StopReason};
use super::sniff::GZIP_MAGIC;
use super::{EncodingAnomaly, SharedEncodingInfo, second_archive_error};
use crate::base::cursor::{ChunkDecoder, Cursor};
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::Limits;

pub(super) const METHOD_DEFLATE: u8 = 8;
const HAS_HEADER_CRC: u8 = 0x02;
const HAS_EXTRA: u8 = 0x04;
const HAS_NAME: u8 = 0x08;
pub(super) const HAS_COMMENT: u8 = 0x10;
const RESERVED_FLAGS: u8 = 0xe0;

/// Returns `true` if `byte` is padding that tapes, modems, DOS or text editors append to a file.
pub(crate) fn is_trailing_padding(byte: u8) -> bool {
    matches!(byte, 0 | 0x04 | 0x1a | 0xff) || byte.is_ascii_whitespace()
}

pub(super) struct GzipReader<'a> {
    input: Cursor<'a>,
    inflater: Inflater,
    state: GzipState,
    crc: Hasher,
    /// The number of bytes decompressed from the current member.
    member_length: u64,
    /// The number of bytes decompressed from earlier members, or `None` in the first member.
    previous_members_length: Option<u64>,
    /// The position of this layer in the stack. The outermost layer is 1.
    depth: usize,
    encoding_info: SharedEncodingInfo,
    limits: Limits,
}

#[derive(Clone, Copy)]
enum GzipState {
    Header,
    Data,
    Stopped(StopReason),
    Done,
}

impl<'a> GzipReader<'a> {
    pub fn new(
        input: Cursor<'a>,
        depth: usize,
        encoding_info: SharedEncodingInfo,
        limits: Limits,
    ) -> Self {
        Self {
            input,
            inflater: Inflater::new(),
            state: GzipState::Header,
            crc: Hasher::new(),
            member_length: 0,
            previous_members_length: None,
            depth,
            encoding_info,
            limits,
        }
    }

    fn read_header(&mut self) -> Result<()> {
        const PART: &str = "the gzip header";
        let start = self.input.offset();
        let fixed_fields = self.read_framing::<10>(PART)?;
        let [_, _, method, flags, t0, t1, t2, t3, _, _] = fixed_fields;
        if method != METHOD_DEFLATE || flags & RESERVED_FLAGS != 0 {
            return Err(Error::corrupt(Layer::Gzip, start, "invalid gzip header"));
        }
        if self.previous_members_length.is_none() {
            let mtime = u32::from_le_bytes([t0, t1, t2, t3]);
            self.encoding_info.with_lock(|info| info.gzip_mtime = (mtime != 0).then_some(mtime));
        }
        if flags & HAS_EXTRA != 0 {
            for _ in 0..u16::from_le_bytes(self.read_framing(PART)?) {
                self.read_framing::<1>(PART)?;
            }
        }
        for field in [HAS_NAME, HAS_COMMENT] {
            while flags & field != 0 && self.read_framing(PART)? != [0] {}
        }
        let header_crc = self.crc.clone().finalize() as u16;
        if flags & HAS_HEADER_CRC != 0 && u16::from_le_bytes(self.read_framing(PART)?) != header_crc
        {
            return Err(Error::corrupt(Layer::Gzip, start, "checksum mismatch in the gzip header"));
        }
        self.crc.reset();
        Ok(())
    }

    fn read_data(&mut self, chunk: &mut Vec<u8>) -> GzipState {
        let stop_reason = self.inflater.inflate(&mut self.input, chunk);
        self.crc.update(chunk);
        self.member_length += chunk.len() as u64;
        self.encoding_info.count_inflated(chunk, self.limits);
        stop_reason.map_or(GzipState::Data, GzipState::Stopped)
    }

    fn read_trailer(&mut self) -> Result<()> {
        const PART: &str = "the gzip checksum";
        let offset = self.input.offset();
        let crc = self.crc.clone().finalize();
        let stored_crc = u32::from_le_bytes(self.read_framing(PART)?);
        let stored_length = u32::from_le_bytes(self.read_framing(PART)?);
        if crc != stored_crc {
            let detail =
                format!("checksum (CRC-32) mismatch: expected {stored_crc:08x}, got {crc:08x}");
            return Err(Error::corrupt(Layer::Gzip, offset, detail));
        }
        // The stored length is modulo 2³².
        if self.member_length as u32 != stored_length {
            let detail =
                format!("length mismatch: expected {stored_length}, got {}", self.member_length);
            return Err(Error::corrupt(Layer::Gzip, offset + 4, detail));
        }
        let verified_bytes =
            self.previous_members_length.unwrap_or(0) + std::mem::take(&mut self.member_length);
        self.previous_members_length = Some(verified_bytes);
        self.crc.reset();
        self.encoding_info.with_lock(|info| {
            if info.layers.len() == self.depth {
                info.verified_bytes = verified_bytes;
            }
        });
        Ok(())
    }

    /// Reads whatever follows a member and returns the next state.
    ///
    /// Another member, padding, the end of the input, and text without a second archive are
    /// accepted. If the member ends where the text of an enclosing base64 layer could end (see
    /// [`Cursor::may_end_here`]), any other bytes are accepted too. They are assumed to be prose,
    /// such as an email signature, that was decoded as base64.
    ///
    /// Anything else is an error, because it could be a member with a corrupt header, and ignoring
    /// it would lose files.
    fn read_after_member(&mut self) -> Result<GzipState> {
        let member_end = self.input.offset();
        let base64_may_end_here = self.input.may_end_here();
        self.input.skip_while(is_trailing_padding)?;
        let rest = self.input.lookahead(256);
        if rest.starts_with(&GZIP_MAGIC) || rest == &GZIP_MAGIC[..1] {
            self.encoding_info.record_anomaly(EncodingAnomaly::MultipleGzipMembers);
            return Ok(GzipState::Header);
        }
        let is_text = rest.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace());
        if rest.is_empty() {
            if self.input.offset() > member_end {
                self.encoding_info.record_anomaly(EncodingAnomaly::PaddingAfter);
            }
            return Ok(GzipState::Done);
        }
        if base64_may_end_here {
            self.input.skip(u64::MAX)?;
        } else if !is_text {
            return Err(Error::corrupt(
                Layer::Gzip,
                member_end,
                "invalid data after a gzip member",
            ));
        } else if let Some(offset) = find_second_archive(&mut self.input)? {
            return Err(second_archive_error(Layer::Gzip, offset));
        }
        self.encoding_info.record_anomaly(EncodingAnomaly::TextAfter);
        Ok(GzipState::Done)
    }

    /// Reads `N` bytes of a header or trailer, and adds them to `crc` because a header can have its
    /// own checksum. `part` names the structure in the error message if the input is truncated.
    fn read_framing<const N: usize>(&mut self, part: &str) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        for byte in &mut bytes {
            *byte = self.input.peek()?.ok_or_else(|| self.truncated_error(part))?;
            self.input.advance(1);
        }
        self.crc.update(&bytes);
        Ok(bytes)
    }

    fn truncated_error(&self, part: &str) -> Error {
        Error::truncated(
            Layer::Gzip,
            self.input.offset(),
            format!("unexpected end of data in {part}"),
        )
    }
}

impl ChunkDecoder for GzipReader<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        chunk.clear();
        while chunk.is_empty() {
            self.encoding_info.check_inflated_size(self.limits)?;
            self.state = match self.state {
                GzipState::Header => self.read_header().map(|()| GzipState::Data)?,
                GzipState::Data => self.read_data(chunk),
                GzipState::Stopped(StopReason::StreamEnd) => {
                    self.read_trailer().and_then(|()| self.read_after_member())?
                }
                GzipState::Stopped(StopReason::Corrupt) => {
                    let offset = self.input.offset();
                    return Err(Error::corrupt(Layer::Gzip, offset, "invalid compressed data"));
                }
                GzipState::Stopped(StopReason::InputExhausted) => {
                    // Report the enclosing layer's deferred error, if that is why the input ended.
                    self.input.fill()?;
                    return Err(self.truncated_error("the compressed stream"));
                }
                GzipState::Done => break,
            };
        }
        Ok(())
    }
}
