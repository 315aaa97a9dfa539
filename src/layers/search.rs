//! Finds where an archive begins in a mail, a web page or other text.

use std::ops::Range;

use base64::Engine;
use flate2::{Decompress, FlushDecompress};
use memchr::memmem;

use super::base64_engine::ENGINE;
use super::base64_write::COLUMNS;
use super::dressing::{Dressing, is_symbol, opens_markup};
use super::sniff::{GZIP_IN_BASE64, GZIP_MAGIC, HEAD, UTF8_MARK, is_inner_text};
use super::{Findings, Quirk};
use crate::base::cursor::Cursor;
use crate::base::error::Result;
use crate::base::limits::{MAX_LAYERS, MAX_PREAMBLE, past_fixed_limit};

/// How much text a trial decodes.
pub(super) const SAMPLE: usize = 16 << 10;
const WINDOW: usize = 4 * SAMPLE;
const LONGEST_MARGIN: usize = 128;

pub(super) enum Found {
    Base64(Dressing),
    /// Gzip data or inner text, with no base64 around it.
    Bare,
}

/// Moves `text` to the first archive in it.
pub(super) fn find_archive(text: &mut Cursor, findings: &Findings) -> Result<Option<Found>> {
    let has_mark = text.lookahead(UTF8_MARK.len()) == UTF8_MARK;
    if has_mark {
        text.advance(UTF8_MARK.len());
        findings.note(Quirk::ByteOrderMark);
        if is_inner_text(text.lookahead(HEAD)) {
            return Ok(Some(Found::Bare));
        }
    }
    let mut search = Search::default();
    // Gzip headers as packers write them: no flags, a name, or a comment.
    let found =
        if matches!(text.lookahead(5).strip_prefix(GZIP_IN_BASE64), Some(b"A" | b"C" | b"E")) {
            Some(Found::Base64(Dressing::default()))
        } else {
            search.run(text)?
        };
    if search.passed_words {
        findings.note(Quirk::TextBefore);
    }
    if let Some(Found::Base64(dressing)) = &found {
        note_layout(text.lookahead(HEAD), dressing, findings);
    }
    Ok(found)
}

/// Where an archive begins in the rest of `text`, which is read to its end if none does.
pub(super) fn find_rival(text: &mut Cursor) -> Result<Option<u64>> {
    Ok(Search { sure_only: true, ..Search::default() }.run(text)?.map(|_| text.offset()))
}

#[derive(Default)]
struct Search {
    trials: Trials,
    /// The end of the line so far.
    line: Vec<u8>,
    quoted_printable: bool,
    passed_words: bool,
    sure_only: bool,
}

struct Candidate {
    at: usize,
    found: Found,
}

impl Search {
    fn run(&mut self, text: &mut Cursor) -> Result<Option<Found>> {
        let start = text.offset();
        loop {
            let window = text.lookahead(WINDOW);
            let is_last = window.len() < WINDOW;
            // Stop short, so that each place is tried with a whole sample after it.
            let reach = if is_last { window.len() } else { WINDOW - SAMPLE };
            let candidate = self.scan(window, reach, is_last);
            let passed = candidate.as_ref().map_or(reach, |candidate| candidate.at);
            self.passed_words |= window[..passed].iter().any(|&b| is_symbol(b) || b == b'=');
            text.advance(passed);
            if candidate.is_some() {
                return Ok(candidate.map(|candidate| candidate.found));
            }
            if is_last {
                return text.fill().map(|_| None);
            }
            if text.offset() - start > MAX_PREAMBLE {
                let what = "the text searched for a Racket .plt archive";
                return Err(past_fixed_limit(what, "64 MiB"));
            }
        }
    }

    /// The first sure archive in `window[..reach]`, or else the first likely one, so that
    /// its fault gets named.
    fn scan(&mut self, window: &[u8], reach: usize, is_last: bool) -> Option<Candidate> {
        let mut likely = None;
        for at in 0..reach {
            if self.trials.made == Trials::MOST {
                return self
                    .scan_line_starts(window, at..reach)
                    .or(likely.filter(|_| !self.sure_only));
            }
            let rest = &window[at..];
            if self.line.is_empty() && is_bare_archive(rest) {
                return Some(Candidate { at, found: Found::Bare });
            }
            let in_a_word = self.line.last().is_some_and(u8::is_ascii_alphanumeric);
            if rest.starts_with(GZIP_IN_BASE64) || !in_a_word && may_begin_archive(rest) {
                let sample = &rest[..rest.len().min(SAMPLE)];
                let dressing = Dressing::new(&self.line, sample, self.quoted_printable);
                let verdict = self.trials.judge(sample, &dressing);
                let candidate = Candidate { at, found: Found::Base64(dressing) };
                let is_a_line = rest.iter().take(16).all(|&byte| is_symbol(byte));
                match verdict {
                    Verdict::Archive | Verdict::BareText => return Some(candidate),
                    Verdict::BrokenGzip if is_a_line => likely = likely.or(Some(candidate)),
                    Verdict::OtherGzip if is_last => likely = likely.or(Some(candidate)),
                    _ => {}
                }
            }
            self.pass(window[at]);
        }
        likely.filter(|_| !self.sure_only)
    }

    /// With the trials spent, only a bare archive can still be found.
    fn scan_line_starts(&mut self, window: &[u8], part: Range<usize>) -> Option<Candidate> {
        let ends = memchr::memchr2_iter(b'\n', b'\r', &window[part.clone()]);
        let mut starts =
            self.line.is_empty().then_some(0).into_iter().chain(ends.map(|end| end + 1));
        self.pass(window[part.end - 1]);
        let at =
            part.start + starts.find(|start| is_bare_archive(&window[part.start + start..]))?;
        Some(Candidate { at, found: Found::Bare })
    }

    fn pass(&mut self, byte: u8) {
        if byte == b'\n' || byte == b'\r' {
            self.line.make_ascii_lowercase();
            if let Some(encoding) = self.line.strip_prefix(b"content-transfer-encoding:") {
                self.quoted_printable = encoding.trim_ascii() == b"quoted-printable";
            }
            self.line.clear();
        } else {
            if self.line.len() == 2 * LONGEST_MARGIN {
                self.line.drain(..LONGEST_MARGIN);
            }
            self.line.push(byte);
        }
    }
}

fn is_bare_archive(line: &[u8]) -> bool {
    line.starts_with(&[0x1f, 0x8b, 0x08])
        || is_inner_text(line) && memmem::find(&line[..line.len().min(HEAD)], b"(lambda").is_some()
}

/// A cheap test on the first symbols: the base64 of gzip, of the inner text, or of those
/// in base64 again, as a mail attachment is.
pub(super) fn may_begin_archive(text: &[u8]) -> bool {
    // Enough symbols for three bytes to be left after the most layers allowed.
    const ENOUGH: usize = 64;
    // Gzip, `P`, base64 of either, a byte-order mark, or white space.
    const FIRST_SYMBOLS: &[u8] = b"HUSV7/CDI";
    if !text.first().is_some_and(|first| FIRST_SYMBOLS.contains(first)) {
        return false;
    }
    let mut bytes = decode(&text[..text.len().min(8 * ENOUGH)], &Dressing::default(), ENOUGH);
    while bytes.len() >= 3 {
        if bytes.starts_with(&GZIP_MAGIC) || bytes.starts_with(b"PLT") {
            return true;
        }
        let inner = without_marks(&bytes);
        if !inner.iter().all(|&byte| is_symbol(byte) || byte.is_ascii_whitespace()) {
            return false;
        }
        bytes = decode(&inner, &Dressing::default(), ENOUGH);
    }
    false
}

/// Drops byte-order marks and the zeros of wide text.
fn without_marks(bytes: &[u8]) -> Vec<u8> {
    let is_mark = |byte: &u8| UTF8_MARK.contains(byte) || *byte >= 0xfe;
    bytes.iter().copied().skip_while(is_mark).filter(|&byte| byte != 0).collect()
}

fn decode(text: &[u8], dressing: &Dressing, most: usize) -> Vec<u8> {
    let mut symbols = dressing.symbols(text, most);
    if symbols.len() % 4 == 1 {
        symbols.pop();
    }
    ENGINE.decode(symbols).unwrap_or_default()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Archive,
    /// Inner text with no gzip around it.
    BareText,
    BrokenGzip,
    OtherGzip,
    Nothing,
}

/// Trial decodings, of which hostile text could otherwise ask for millions.
#[derive(Default)]
pub(super) struct Trials {
    made: u32,
}

impl Trials {
    const MOST: u32 = 1000;

    /// Decodes the start of `text` through all its layers, to see what is inside.
    pub fn judge(&mut self, text: &[u8], dressing: &Dressing) -> Verdict {
        if self.made == Self::MOST {
            return Verdict::Nothing;
        }
        self.made += 1;
        let mut bytes = decode(text, dressing, SAMPLE);
        let mut saw_gzip = false;
        for _ in 0..MAX_LAYERS {
            if bytes.starts_with(&GZIP_MAGIC) {
                saw_gzip = true;
                let mut inflated = Vec::with_capacity(SAMPLE);
                // What came out before any fault is all that matters here.
                let _ = Decompress::new_gzip(15).decompress_vec(
                    &bytes,
                    &mut inflated,
                    FlushDecompress::None,
                );
                if inflated.len() < 3 {
                    return Verdict::BrokenGzip;
                }
                bytes = inflated;
            } else if is_inner_text(&bytes) {
                return if saw_gzip { Verdict::Archive } else { Verdict::BareText };
            } else {
                bytes = decode(&without_marks(&bytes), &Dressing::default(), SAMPLE);
            }
        }
        if saw_gzip { Verdict::OtherGzip } else { Verdict::Nothing }
    }
}

/// Describes the lines of an archive from its first ones.
fn note_layout(text: &[u8], dressing: &Dressing, findings: &Findings) {
    let width = text.iter().take_while(|&&byte| is_symbol(byte)).count();
    let after = &text[width..];
    let gap = &after[..after.iter().take_while(|&&byte| !is_symbol(byte)).count()];
    if gap.len() == after.len() || gap.starts_with(b"=") && !gap.starts_with(b"=\n") {
        return;
    }
    if width != COLUMNS {
        findings.note(Quirk::Width(width));
    }
    if gap.contains(&b'\r') {
        findings.note(if gap.contains(&b'\n') { Quirk::CrLf } else { Quirk::Cr });
    }
    if dressing.has_margin() || gap.iter().any(|&byte| opens_markup(byte)) {
        findings.note(Quirk::Markup);
    } else if !matches!(gap, b"\n" | b"\r" | b"\r\n") {
        findings.note(Quirk::Margins);
    }
}
