//! Turns UTF-16 and UTF-32, as Windows tools save text, into UTF-8.

use crate::base::cursor::{Cursor, Decode};
use crate::base::error::Result;
use crate::base::layer::Layer;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Encoding {
    unit_bytes: usize,
    big_endian: bool,
}

const BYTE_ORDER_MARK: u32 = 0xfeff;

impl Encoding {
    /// By its byte-order mark, or by a start that is plain ASCII in this encoding.
    pub fn detect(head: &[u8]) -> Option<Self> {
        const UNITS_TO_SEE: usize = 8;
        let is_plain = |unit: u32| matches!(unit, 0x09..=0x0d | 0x20..=0x7e);
        // UTF-32 comes first: its little-endian mark begins with that of UTF-16.
        let all = [4, 2]
            .into_iter()
            .flat_map(|unit_bytes| [false, true].map(|big_endian| Self { unit_bytes, big_endian }));
        all.into_iter().find(|encoding| {
            let units = || encoding.units(head).take(UNITS_TO_SEE);
            units().next() == Some(BYTE_ORDER_MARK)
                || units().filter(|&unit| is_plain(unit)).count() == UNITS_TO_SEE
        })
    }

    pub fn layer(self) -> Layer {
        if self.unit_bytes == 2 { Layer::Utf16 } else { Layer::Utf32 }
    }

    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
        bytes.chunks_exact(self.unit_bytes).map(move |unit| match self.big_endian {
            true => unit.iter().fold(0, append),
            false => unit.iter().rev().fold(0, append),
        })
    }
}

pub(super) struct WideText<'a> {
    input: Cursor<'a>,
    encoding: Encoding,
}

impl<'a> WideText<'a> {
    pub fn new(input: Cursor<'a>, encoding: Encoding) -> Self {
        Self { input, encoding }
    }
}

impl Decode for WideText<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        const BLOCK: usize = 32 << 10;
        let block = self.input.lookahead(BLOCK);
        let mut units: Vec<u32> = self.encoding.units(block).collect();
        // A surrogate pair that the block cuts in two waits for the next block.
        if block.len() == BLOCK && matches!(units.last(), Some(0xd800..=0xdbff)) {
            units.pop();
        }
        let used =
            if units.is_empty() { block.len() } else { units.len() * self.encoding.unit_bytes };
        self.input.advance(used);
        let text: String = if self.encoding.unit_bytes == 2 {
            let decoded = char::decode_utf16(units.iter().map(|&unit| unit as u16));
            decoded.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        } else {
            let decoded = units.iter().map(|&unit| char::from_u32(unit));
            decoded.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        };
        *chunk = text.into_bytes();
        if chunk.is_empty() {
            self.input.fill()?;
        }
        Ok(())
    }
}
