//! Decodes base64 text of any layout.
//!
//! Lines of one width go to the SIMD engine in blocks; all else is taken a token at a
//! time. Base64 has no sure end, so prose after an archive is decoded too. The layer
//! inside knows where it ends, and asks whether the text had a break there.

use std::collections::VecDeque;

use base64::Engine;

use super::base64_engine::ENGINE;
use super::base64_write::COLUMNS;
use super::dressing::{Dressing, LONGEST_TOKEN, Token, is_symbol, opens_markup};
use super::inflate::READ_AHEAD;
use super::search::{SAMPLE, Trials, Verdict, may_begin_archive};
use super::{Findings, Quirk, second_archive};
use crate::base::cursor::{Cursor, Decode};
use crate::base::error::Result;
use crate::base::layer::Layer;

/// The least that one call decodes. A block of regular lines is as large as its input chunk.
const CHUNK: usize = 8 << 10;
/// How far behind a break may still be asked for.
const BREAK_MEMORY: u32 = READ_AHEAD as u32;

pub(super) struct Base64Reader<'a> {
    text: Cursor<'a>,
    dressing: Dressing,
    findings: Findings,
    /// Gathered, and not yet decoded.
    symbols: Vec<u8>,
    decoded: u64,
    /// The decoded offsets, modulo 2³², at which a run of symbols ended.
    breaks: VecDeque<u32>,
    /// The lengths of the run of symbols being read, and of the three before it.
    run: usize,
    earlier_runs: [usize; 3],
    line: LineState,
    /// Text before this offset failed to decode as a block.
    irregular_until: u64,
    rivals: Trials,
    outcome: Option<Result<()>>,
}

#[derive(Clone, Copy)]
enum LineState {
    /// Nothing but symbols so far.
    Plain,
    Dressed,
    /// A plain line has just ended like this, so the next ones may too.
    Ended(&'static [u8]),
}

impl<'a> Base64Reader<'a> {
    pub fn new(text: Cursor<'a>, dressing: Dressing, findings: Findings) -> Self {
        Self {
            text,
            dressing,
            findings,
            symbols: Vec::new(),
            decoded: 0,
            breaks: VecDeque::new(),
            run: 0,
            earlier_runs: [0; 3],
            line: LineState::Plain,
            irregular_until: 0,
            rivals: Trials::default(),
            outcome: None,
        }
    }

    /// The fast path: decodes the buffered lines that are just like the last two.
    fn take_regular_lines(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let [width, width_before, _] = self.earlier_runs;
        let LineState::Ended(line_end) = self.line else { return Ok(false) };
        if width != width_before || self.text.offset() < self.irregular_until {
            return Ok(false);
        }
        let held = self.symbols.len();
        let stride = width + line_end.len();
        let mut taken = 0;
        for line in self.text.fill()?.chunks_exact(stride) {
            if line[width] != line_end[0] || line[stride - 1] != b'\n' && line_end.len() == 2 {
                break;
            }
            if line[width - 1] == b'=' {
                break;
            }
            match line.first_chunk::<COLUMNS>() {
                // A copy of a known length needs no call.
                Some(symbols) if width == COLUMNS => self.symbols.extend_from_slice(symbols),
                _ => self.symbols.extend_from_slice(&line[..width]),
            }
            taken += stride;
        }
        if taken == 0 {
            return Ok(false);
        }
        if !self.decode_groups(out) {
            self.symbols.truncate(held);
            self.irregular_until = self.text.offset() + taken as u64;
            return Ok(false);
        }
        self.text.advance(taken);
        self.earlier_runs = [width; 3];
        self.note_break();
        Ok(true)
    }

    /// Takes one run of symbols or one token, and says whether there was any.
    fn take_token(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let Some(first) = self.text.peek()? else { return Ok(false) };
        if is_symbol(first) {
            self.refuse_rival()?;
            let text = self.text.fill()?;
            let length = text.iter().take_while(|&&byte| is_symbol(byte)).count();
            self.symbols.extend_from_slice(&text[..length]);
            self.text.advance(length);
            self.run += length;
            if let LineState::Ended(_) = self.line {
                self.line = LineState::Plain;
            }
            return Ok(true);
        }
        let wanted = if opens_markup(first) { LONGEST_TOKEN } else { 1 };
        let (token, length) = self.dressing.token(self.text.lookahead(wanted));
        self.text.advance(length);
        if let Token::Symbol(symbol) = token {
            self.symbols.push(symbol);
            self.run += 1;
            self.line = LineState::Dressed;
            return Ok(true);
        }
        let ends_plain_line = self.run > 0 && matches!(self.line, LineState::Plain);
        self.end_run();
        self.line = LineState::Dressed;
        match token {
            Token::Padding => self.decode_all(out),
            Token::LineEnd => self.start_line(first, ends_plain_line),
            _ => {}
        }
        Ok(true)
    }

    fn start_line(&mut self, line_end: u8, after_plain_line: bool) {
        let is_crlf = line_end == b'\r' && self.text.lookahead(1) == b"\n";
        self.text.advance(usize::from(is_crlf));
        self.line = match line_end {
            _ if self.dressing.has_margin() => {
                let margin = self.dressing.margin_length(self.text.lookahead(LONGEST_TOKEN));
                self.text.advance(margin);
                LineState::Dressed
            }
            _ if !after_plain_line => LineState::Plain,
            _ if is_crlf => LineState::Ended(b"\r\n"),
            b'\r' => LineState::Ended(b"\r"),
            _ => LineState::Ended(b"\n"),
        };
    }

    fn end_run(&mut self) {
        if self.run > 0 {
            let [last, before_last, _] = self.earlier_runs;
            self.earlier_runs = [std::mem::take(&mut self.run), last, before_last];
            self.note_break();
        }
    }

    fn note_break(&mut self) {
        /// Two words of one length mean nothing; two runs this long are lines of base64.
        const SHORTEST_LINE: usize = 32;
        // Where base64 goes on in its lines, the breaks just before were no end: they were
        // line ends, or a damaged character and the end of its line.
        let disproved = match self.earlier_runs {
            [last, before, _] if last != before || last < SHORTEST_LINE => 0,
            [last, _, earliest] if last == earliest => 1,
            _ => 3,
        };
        self.breaks.truncate(self.breaks.len().saturating_sub(disproved));
        let offset = (self.decoded + self.symbols.len() as u64 * 3 / 4) as u32;
        while self.breaks.front().is_some_and(|&old| offset.wrapping_sub(old) > BREAK_MEMORY) {
            self.breaks.pop_front();
        }
        if self.breaks.back() != Some(&offset) {
            self.breaks.push_back(offset);
        }
    }

    /// Fails if another archive begins here. Among regular lines it is left to the parser,
    /// since there it could as well be a file that this archive stores uncompressed.
    fn refuse_rival(&mut self) -> Result<()> {
        const ENOUGH_TO_TELL: usize = 512;
        let [last, before_last, _] = self.earlier_runs;
        let after_a_change = self.run == 0 && last != before_last;
        if after_a_change
            && may_begin_archive(self.text.lookahead(ENOUGH_TO_TELL))
            && self.rivals.judge(self.text.lookahead(SAMPLE), &self.dressing) == Verdict::Archive
        {
            return Err(second_archive(Layer::Base64, self.text.offset()));
        }
        Ok(())
    }

    /// Decodes the whole groups of four. Changes nothing if a symbol is not one.
    fn decode_groups(&mut self, out: &mut Vec<u8>) -> bool {
        let whole = self.symbols.len() / 4 * 4;
        let before = out.len();
        if !self.symbols[whole..].iter().all(|&byte| is_symbol(byte))
            || ENGINE.decode_vec(&self.symbols[..whole], out).is_err()
        {
            out.truncate(before);
            return false;
        }
        self.decoded += (out.len() - before) as u64;
        self.symbols.drain(..whole);
        true
    }

    /// Decodes a last, short group too.
    fn decode_all(&mut self, out: &mut Vec<u8>) {
        self.decode_groups(out);
        // A lone symbol holds no whole byte, and fails.
        let bytes = ENGINE.decode(&self.symbols).unwrap_or_default();
        self.decoded += bytes.len() as u64;
        out.extend(bytes);
        self.symbols.clear();
    }

    fn step(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let went_on = self.take_regular_lines(out)? || self.take_token(out)?;
        if self.symbols.len() >= CHUNK {
            self.decode_groups(out);
        }
        Ok(went_on)
    }
}

impl Decode for Base64Reader<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        chunk.clear();
        while chunk.len() < CHUNK && self.outcome.is_none() {
            match self.step(chunk) {
                Ok(true) => continue,
                stop => self.outcome = Some(stop.map(drop)),
            }
            if !self.symbols.len().is_multiple_of(4) {
                self.findings.note(Quirk::MissingPadding);
            }
            self.decode_all(chunk);
        }
        match &self.outcome {
            Some(outcome) if chunk.is_empty() => outcome.clone(),
            _ => Ok(()),
        }
    }

    fn may_end_at(&self, offset: u64) -> bool {
        self.breaks.contains(&(offset as u32))
    }
}
