//! A base64 decoder that accepts any line layout and skips markup, such as HTML tags and email
//! quoting (see [`SurroundingText`]). A *symbol* is a character of the base64 alphabet, not `=`.
//!
//! Consecutive lines of equal width are decoded in blocks by the SIMD engine, and all other text is
//! decoded one token at a time. Base64 has no reliable end marker, so any prose after the archive
//! is decoded too. The decoder therefore records *breaks*: the offsets at which a run of symbols
//! ended, other than the line endings between regular lines. If the gzip data inside ends at a
//! break, the bytes that follow are decoded prose, and not a sign of corruption.

use std::collections::VecDeque;

use base64::Engine;

use super::archive_search::{ArchiveProber, PROBE_LEN, ProbeResult, may_begin_archive};
use super::base64_engine::ENGINE;
use super::base64_write::LINE_WIDTH;
use super::inflate::MAX_READ_AHEAD;
use super::surrounding_text::{
    Base64Token, MAX_TOKEN_LEN, SurroundingText, is_base64_symbol, may_start_markup,
};
use super::{EncodingAnomaly, SharedEncodingInfo, second_archive_error};
use crate::base::cursor::{ChunkDecoder, Cursor};
use crate::base::error::Result;
use crate::base::layer_kind::Layer;

/// The minimum output of one `refill`, except at the end of the input. The output can be much
/// larger, because the fast path decodes all buffered lines at once.
const MIN_CHUNK_SIZE: usize = 8 << 10;
/// How long a break is remembered, in decoded bytes. This must cover the inflater's read-ahead.
const BREAK_HISTORY_BYTES: u32 = MAX_READ_AHEAD as u32;

pub(super) struct Base64Reader<'a> {
    text: Cursor<'a>,
    surrounding_text: SurroundingText,
    encoding_info: SharedEncodingInfo,
    /// Symbols that have been read but not yet decoded.
    pending_symbols: Vec<u8>,
    bytes_decoded: u64,
    /// The decoded offsets of recent breaks, modulo 2³².
    break_offsets: VecDeque<u32>,
    /// The length of the current run of consecutive symbols.
    run_length: usize,
    /// The lengths of the three previous runs, most recent first.
    previous_run_lengths: [usize; 3],
    line_state: LineState,
    /// The fast path is disabled before this input offset, because decoding that text as a block
    /// failed.
    irregular_until: u64,
    second_archive_prober: ArchiveProber,
    /// `None` while decoding continues, `Ok` at the end of the input, or an error that is returned
    /// once all earlier output has been delivered.
    end_result: Option<Result<()>>,
}

/// The contents of the current line, which determine whether the fast path applies.
#[derive(Clone, Copy)]
enum LineState {
    /// The line contains only base64 symbols so far.
    SymbolsOnly,
    /// The line contains padding, markup or other characters.
    Mixed,
    /// A line of only symbols has just ended with this line ending, so similar lines may follow.
    Ended(&'static [u8]),
}

impl<'a> Base64Reader<'a> {
    pub fn new(
        text: Cursor<'a>,
        surrounding_text: SurroundingText,
        encoding_info: SharedEncodingInfo,
    ) -> Self {
        Self {
            text,
            surrounding_text,
            encoding_info,
            pending_symbols: Vec::new(),
            bytes_decoded: 0,
            break_offsets: VecDeque::new(),
            run_length: 0,
            previous_run_lengths: [0; 3],
            line_state: LineState::SymbolsOnly,
            irregular_until: 0,
            second_archive_prober: ArchiveProber::default(),
            end_result: None,
        }
    }

    /// The fast path: decodes the buffered lines that have the same width as the previous two lines
    /// and the same line ending as the last. Returns `true` if it consumed any input.
    fn decode_regular_lines(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let [width, previous_width, _] = self.previous_run_lengths;
        let LineState::Ended(line_end) = self.line_state else { return Ok(false) };
        if width != previous_width || self.text.offset() < self.irregular_until {
            return Ok(false);
        }
        let original_len = self.pending_symbols.len();
        let stride = width + line_end.len();
        let mut consumed = 0;
        for line in self.text.fill()?.chunks_exact(stride) {
            if line[width] != line_end[0] || line[stride - 1] != b'\n' && line_end.len() == 2 {
                break;
            }
            if line[width - 1] == b'=' {
                break;
            }
            match line.first_chunk::<LINE_WIDTH>() {
                // A copy of constant length is inlined instead of calling `memcpy`.
                Some(symbols) if width == LINE_WIDTH => {
                    self.pending_symbols.extend_from_slice(symbols)
                }
                _ => self.pending_symbols.extend_from_slice(&line[..width]),
            }
            consumed += stride;
        }
        if consumed == 0 {
            return Ok(false);
        }
        if !self.decode_groups(out) {
            self.pending_symbols.truncate(original_len);
            self.irregular_until = self.text.offset() + consumed as u64;
            return Ok(false);
        }
        self.text.advance(consumed);
        self.previous_run_lengths = [width; 3];
        self.record_break();
        Ok(true)
    }

    /// The general path: consumes one run of symbols or one other token. Returns `false` at the end
    /// of the input.
    fn consume_token(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let Some(first) = self.text.peek()? else { return Ok(false) };
        if is_base64_symbol(first) {
            self.reject_second_archive()?;
            let text = self.text.fill()?;
            let length = text.iter().take_while(|&&byte| is_base64_symbol(byte)).count();
            self.pending_symbols.extend_from_slice(&text[..length]);
            self.text.advance(length);
            self.run_length += length;
            if let LineState::Ended(_) = self.line_state {
                self.line_state = LineState::SymbolsOnly;
            }
            return Ok(true);
        }
        let lookahead_len = if may_start_markup(first) { MAX_TOKEN_LEN } else { 1 };
        let (token, length) = self.surrounding_text.next_token(self.text.lookahead(lookahead_len));
        self.text.advance(length);
        if let Base64Token::Symbol(symbol) = token {
            self.pending_symbols.push(symbol);
            self.run_length += 1;
            self.line_state = LineState::Mixed;
            return Ok(true);
        }
        let ends_symbols_only_line =
            self.run_length > 0 && matches!(self.line_state, LineState::SymbolsOnly);
        self.end_run();
        self.line_state = LineState::Mixed;
        match token {
            Base64Token::Padding => self.decode_all(out),
            Base64Token::LineEnd => self.start_line(first, ends_symbols_only_line),
            _ => {}
        }
        Ok(true)
    }

    /// Consumes the rest of a line ending whose first byte was `line_end`, and then any line
    /// prefix.
    fn start_line(&mut self, line_end: u8, after_symbols_only_line: bool) {
        let is_crlf = line_end == b'\r' && self.text.lookahead(1) == b"\n";
        self.text.advance(usize::from(is_crlf));
        self.line_state = match line_end {
            _ if self.surrounding_text.has_line_prefix() => {
                let prefix_len =
                    self.surrounding_text.line_prefix_len(self.text.lookahead(MAX_TOKEN_LEN));
                self.text.advance(prefix_len);
                LineState::Mixed
            }
            _ if !after_symbols_only_line => LineState::SymbolsOnly,
            _ if is_crlf => LineState::Ended(b"\r\n"),
            b'\r' => LineState::Ended(b"\r"),
            _ => LineState::Ended(b"\n"),
        };
    }

    fn end_run(&mut self) {
        if self.run_length > 0 {
            let [last, before_last, _] = self.previous_run_lengths;
            self.previous_run_lengths = [std::mem::take(&mut self.run_length), last, before_last];
            self.record_break();
        }
    }

    /// Records a break at the current offset. Discards earlier breaks that are too old, or that
    /// cannot be the end of the data because regular lines follow them.
    fn record_break(&mut self) {
        /// Two equal runs of at least this length are lines of base64. Shorter runs could be words
        /// that have the same length by chance.
        const MIN_LINE_LEN: usize = 32;
        // If regular lines continue, the preceding breaks were not the end of the data. After three
        // equal lines, discard the last line ending. After only two, also discard the two breaks of
        // a line that a corrupt character may have split.
        let false_break_count = match self.previous_run_lengths {
            [last, before_last, _] if last != before_last || last < MIN_LINE_LEN => 0,
            [last, _, earliest] if last == earliest => 1,
            _ => 3,
        };
        self.break_offsets.truncate(self.break_offsets.len().saturating_sub(false_break_count));
        let offset = (self.bytes_decoded + self.pending_symbols.len() as u64 * 3 / 4) as u32;
        while self
            .break_offsets
            .front()
            .is_some_and(|&oldest| offset.wrapping_sub(oldest) > BREAK_HISTORY_BYTES)
        {
            self.break_offsets.pop_front();
        }
        if self.break_offsets.back() != Some(&offset) {
            self.break_offsets.push_back(offset);
        }
    }

    /// Returns an error if another archive starts at the current position.
    ///
    /// The check runs only if the two preceding runs of symbols differ in length, as they do after
    /// the short last line of an archive. Between regular lines, a match could be a nested archive
    /// that is stored uncompressed. If it is a second archive, the payload parser reports it.
    fn reject_second_archive(&mut self) -> Result<()> {
        const QUICK_CHECK_LEN: usize = 512;
        let [last, before_last, _] = self.previous_run_lengths;
        let follows_width_change = self.run_length == 0 && last != before_last;
        if follows_width_change
            && may_begin_archive(self.text.lookahead(QUICK_CHECK_LEN))
            && self
                .second_archive_prober
                .probe(self.text.lookahead(PROBE_LEN), &self.surrounding_text)
                == ProbeResult::Archive
        {
            return Err(second_archive_error(Layer::Base64, self.text.offset()));
        }
        Ok(())
    }

    /// Decodes all complete groups of four pending symbols. Returns `false` and changes nothing if
    /// any pending byte is not a base64 symbol.
    fn decode_groups(&mut self, out: &mut Vec<u8>) -> bool {
        let complete_len = self.pending_symbols.len() / 4 * 4;
        let original_len = out.len();
        if !self.pending_symbols[complete_len..].iter().all(|&byte| is_base64_symbol(byte))
            || ENGINE.decode_vec(&self.pending_symbols[..complete_len], out).is_err()
        {
            out.truncate(original_len);
            return false;
        }
        self.bytes_decoded += (out.len() - original_len) as u64;
        self.pending_symbols.drain(..complete_len);
        true
    }

    /// Decodes all pending symbols, including an incomplete final group.
    fn decode_all(&mut self, out: &mut Vec<u8>) {
        self.decode_groups(out);
        // A single symbol encodes less than one byte, so it fails to decode and is dropped.
        let bytes = ENGINE.decode(&self.pending_symbols).unwrap_or_default();
        self.bytes_decoded += bytes.len() as u64;
        out.extend(bytes);
        self.pending_symbols.clear();
    }

    /// Consumes some input, using the fast path if possible. Returns `false` at the end of the
    /// input.
    fn decode_step(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let made_progress = self.decode_regular_lines(out)? || self.consume_token(out)?;
        if self.pending_symbols.len() >= MIN_CHUNK_SIZE {
            self.decode_groups(out);
        }
        Ok(made_progress)
    }
}

impl ChunkDecoder for Base64Reader<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        chunk.clear();
        while chunk.len() < MIN_CHUNK_SIZE && self.end_result.is_none() {
            match self.decode_step(chunk) {
                Ok(true) => continue,
                result => self.end_result = Some(result.map(drop)),
            }
            if !self.pending_symbols.len().is_multiple_of(4) {
                self.encoding_info.record_anomaly(EncodingAnomaly::MissingPadding);
            }
            self.decode_all(chunk);
        }
        match &self.end_result {
            Some(result) if chunk.is_empty() => result.clone(),
            _ => Ok(()),
        }
    }

    fn may_end_at(&self, offset: u64) -> bool {
        self.break_offsets.contains(&(offset as u32))
    }
}
