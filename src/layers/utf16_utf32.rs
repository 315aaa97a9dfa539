//! Converts UTF-16 and UTF-32 text, which some Windows tools write, to UTF-8.
//!
//! This is used both as an encoding layer and by `plt grep` for the files in an archive.

use crate::base::cursor::{ChunkDecoder, Cursor};
use crate::base::error::Result;
use crate::base::layer_kind::Layer;

/// UTF-16 or UTF-32, in either byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct UtfEncoding {
    unit_bytes: usize,
    big_endian: bool,
}

const BYTE_ORDER_MARK: u32 = 0xfeff;

impl UtfEncoding {
    /// Detects the encoding from a byte-order mark, or from the first eight code units if they are
    /// all ASCII text. Returns `None` otherwise, even if `head` is valid UTF-16 or UTF-32.
    pub fn detect(head: &[u8]) -> Option<Self> {
        const UNITS_TO_CHECK: usize = 8;
        let is_ascii_text = |unit: u32| matches!(unit, 0x09..=0x0d | 0x20..=0x7e);
        // Try UTF-32 first, because its little-endian byte-order mark starts with that of UTF-16.
        let candidates = [4, 2]
            .into_iter()
            .flat_map(|unit_bytes| [false, true].map(|big_endian| Self { unit_bytes, big_endian }));
        candidates.into_iter().find(|encoding| {
            let units = || encoding.code_units(head).take(UNITS_TO_CHECK);
            units().next() == Some(BYTE_ORDER_MARK)
                || units().filter(|&unit| is_ascii_text(unit)).count() == UNITS_TO_CHECK
        })
    }

    pub fn layer(self) -> Layer {
        if self.unit_bytes == 2 { Layer::Utf16 } else { Layer::Utf32 }
    }

    /// Decodes `bytes` and returns the text and the number of bytes consumed. Unless `is_last` is
    /// set, an incomplete character at the end is not consumed. If it is set, trailing bytes that
    /// do not fill a code unit are dropped.
    ///
    /// Invalid code units become U+FFFD, and a byte-order mark is kept.
    pub fn decode(self, bytes: &[u8], is_last: bool) -> (String, usize) {
        let mut units: Vec<u32> = self.code_units(bytes).collect();
        if !is_last && matches!(units.last(), Some(0xd800..=0xdbff)) {
            units.pop();
        }
        let text = if self.unit_bytes == 2 {
            let decoded = char::decode_utf16(units.iter().map(|&unit| unit as u16));
            decoded.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        } else {
            let decoded = units.iter().map(|&unit| char::from_u32(unit));
            decoded.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        };
        (text, if is_last { bytes.len() } else { units.len() * self.unit_bytes })
    }

    fn code_units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
        bytes.chunks_exact(self.unit_bytes).map(move |unit| match self.big_endian {
            true => unit.iter().fold(0, append),
            false => unit.iter().rev().fold(0, append),
        })
    }
}

pub(super) struct UtfDecoder<'a> {
    input: Cursor<'a>,
    encoding: UtfEncoding,
}

impl<'a> UtfDecoder<'a> {
    pub fn new(input: Cursor<'a>, encoding: UtfEncoding) -> Self {
        Self { input, encoding }
    }
}

impl ChunkDecoder for UtfDecoder<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        const BLOCK_SIZE: usize = 32 << 10;
        let block = self.input.lookahead(BLOCK_SIZE);
        let (text, consumed) = self.encoding.decode(block, block.len() < BLOCK_SIZE);
        self.input.advance(consumed);
        *chunk = text.into_bytes();
        if chunk.is_empty() {
            // `lookahead` hides errors, so call `fill` to report one that ended the input.
            self.input.fill()?;
        }
        Ok(())
    }
}
