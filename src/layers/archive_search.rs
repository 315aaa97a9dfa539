//! Finds where an archive begins in a mail, a web page or other text.

use std::ops::Range;

use base64::Engine;
use flate2::{Decompress, FlushDecompress};
use memchr::memmem;

use super::base64_engine::ENGINE;
use super::base64_write::LINE_WIDTH;
use super::sniff::{GZIP_IN_BASE64, GZIP_MAGIC, SNIFF_LEN, UTF8_BOM, is_plt_payload};
use super::surrounding_text::{SurroundingText, is_base64_symbol, may_start_markup};
use super::{EncodingAnomaly, SharedEncodingInfo};
use crate::base::cursor::Cursor;
use crate::base::error::Result;
use crate::base::limits::{MAX_LAYERS, MAX_PREAMBLE_BYTES, fixed_limit_error};

/// How much text a trial decodes.
pub(super) const PROBE_LEN: usize = 16 << 10;
const SEARCH_WINDOW: usize = 4 * PROBE_LEN;
const MAX_LINE_PREFIX_LEN: usize = 128;

pub(super) enum EmbeddedArchive {
    Base64(SurroundingText),
    /// Gzip data or inner text, with no base64 around it.
    Raw,
}

/// Moves `text` to the first archive in it.
pub(super) fn find_archive(
    text: &mut Cursor,
    encoding_info: &SharedEncodingInfo,
) -> Result<Option<EmbeddedArchive>> {
    let has_bom = text.lookahead(UTF8_BOM.len()) == UTF8_BOM;
    if has_bom {
        text.advance(UTF8_BOM.len());
        encoding_info.record_anomaly(EncodingAnomaly::ByteOrderMark);
        if is_plt_payload(text.lookahead(SNIFF_LEN)) {
            return Ok(Some(EmbeddedArchive::Raw));
        }
    }
    let mut search = ArchiveSearch::default();
    // Gzip headers as packers write them: no flags, a name, or a comment.
    let archive =
        if matches!(text.lookahead(5).strip_prefix(GZIP_IN_BASE64), Some(b"A" | b"C" | b"E")) {
            Some(EmbeddedArchive::Base64(SurroundingText::default()))
        } else {
            search.run(text)?
        };
    if search.skipped_text {
        encoding_info.record_anomaly(EncodingAnomaly::TextBefore);
    }
    if let Some(EmbeddedArchive::Base64(surrounding_text)) = &archive {
        record_line_anomalies(text.lookahead(SNIFF_LEN), surrounding_text, encoding_info);
    }
    Ok(archive)
}

/// Where an archive begins in the rest of `text`, which is read to its end if none does.
pub(super) fn find_second_archive(text: &mut Cursor) -> Result<Option<u64>> {
    Ok(ArchiveSearch { confirmed_only: true, ..ArchiveSearch::default() }
        .run(text)?
        .map(|_| text.offset()))
}

#[derive(Default)]
struct ArchiveSearch {
    prober: ArchiveProber,
    /// The end of the line so far.
    line_tail: Vec<u8>,
    quoted_printable: bool,
    skipped_text: bool,
    confirmed_only: bool,
}

struct ArchiveMatch {
    offset: usize,
    archive: EmbeddedArchive,
}

impl ArchiveSearch {
    fn run(&mut self, text: &mut Cursor) -> Result<Option<EmbeddedArchive>> {
        let start = text.offset();
        loop {
            let window = text.lookahead(SEARCH_WINDOW);
            let is_last = window.len() < SEARCH_WINDOW;
            // Stop short, so that each place is tried with a whole sample after it.
            let scan_len = if is_last { window.len() } else { SEARCH_WINDOW - PROBE_LEN };
            let candidate = self.scan(window, scan_len, is_last);
            let skipped_len = candidate.as_ref().map_or(scan_len, |candidate| candidate.offset);
            self.skipped_text |=
                window[..skipped_len].iter().any(|&b| is_base64_symbol(b) || b == b'=');
            text.advance(skipped_len);
            if candidate.is_some() {
                return Ok(candidate.map(|candidate| candidate.archive));
            }
            if is_last {
                return text.fill().map(|_| None);
            }
            if text.offset() - start > MAX_PREAMBLE_BYTES {
                let quantity = "the text searched for a Racket .plt archive";
                return Err(fixed_limit_error(quantity, "64 MiB"));
            }
        }
    }

    /// The first sure archive in `window[..reach]`, or else the first likely one, so that
    /// its fault gets named.
    fn scan(&mut self, window: &[u8], scan_len: usize, is_last: bool) -> Option<ArchiveMatch> {
        let mut fallback = None;
        for offset in 0..scan_len {
            if self.prober.probe_count == ArchiveProber::MAX_PROBES {
                return self
                    .scan_line_starts(window, offset..scan_len)
                    .or(fallback.filter(|_| !self.confirmed_only));
            }
            let rest = &window[offset..];
            if self.line_tail.is_empty() && is_raw_archive(rest) {
                return Some(ArchiveMatch { offset, archive: EmbeddedArchive::Raw });
            }
            let is_mid_word = self.line_tail.last().is_some_and(u8::is_ascii_alphanumeric);
            if rest.starts_with(GZIP_IN_BASE64) || !is_mid_word && may_begin_archive(rest) {
                let sample = &rest[..rest.len().min(PROBE_LEN)];
                let surrounding_text =
                    SurroundingText::new(&self.line_tail, sample, self.quoted_printable);
                let probe_result = self.prober.probe(sample, &surrounding_text);
                let candidate =
                    ArchiveMatch { offset, archive: EmbeddedArchive::Base64(surrounding_text) };
                let looks_like_base64 = rest.iter().take(16).all(|&byte| is_base64_symbol(byte));
                match probe_result {
                    ProbeResult::Archive | ProbeResult::UncompressedPayload => {
                        return Some(candidate);
                    }
                    ProbeResult::CorruptGzip if looks_like_base64 => {
                        fallback = fallback.or(Some(candidate))
                    }
                    ProbeResult::OtherGzip if is_last => fallback = fallback.or(Some(candidate)),
                    _ => {}
                }
            }
            self.track_byte(window[offset]);
        }
        fallback.filter(|_| !self.confirmed_only)
    }

    /// With the trials spent, only a bare archive can still be found.
    fn scan_line_starts(&mut self, window: &[u8], range: Range<usize>) -> Option<ArchiveMatch> {
        let line_ends = memchr::memchr2_iter(b'\n', b'\r', &window[range.clone()]);
        let mut line_starts =
            self.line_tail.is_empty().then_some(0).into_iter().chain(line_ends.map(|end| end + 1));
        self.track_byte(window[range.end - 1]);
        let offset = range.start
            + line_starts.find(|start| is_raw_archive(&window[range.start + start..]))?;
        Some(ArchiveMatch { offset, archive: EmbeddedArchive::Raw })
    }

    fn track_byte(&mut self, byte: u8) {
        if byte == b'\n' || byte == b'\r' {
            self.line_tail.make_ascii_lowercase();
            if let Some(encoding) = self.line_tail.strip_prefix(b"content-transfer-encoding:") {
                self.quoted_printable = encoding.trim_ascii() == b"quoted-printable";
            }
            self.line_tail.clear();
        } else {
            if self.line_tail.len() == 2 * MAX_LINE_PREFIX_LEN {
                self.line_tail.drain(..MAX_LINE_PREFIX_LEN);
            }
            self.line_tail.push(byte);
        }
    }
}

fn is_raw_archive(line: &[u8]) -> bool {
    line.starts_with(&[0x1f, 0x8b, 0x08])
        || is_plt_payload(line)
            && memmem::find(&line[..line.len().min(SNIFF_LEN)], b"(lambda").is_some()
}

/// A cheap test on the first symbols: the base64 of gzip, of the inner text, or of those
/// in base64 again, as a mail attachment is.
pub(super) fn may_begin_archive(text: &[u8]) -> bool {
    // Enough symbols for three bytes to be left after the most layers allowed.
    const SYMBOLS_NEEDED: usize = 64;
    // Gzip, `P`, base64 of either, a byte-order mark, or white space.
    const FIRST_SYMBOLS: &[u8] = b"HUSV7/CDI";
    if !text.first().is_some_and(|first| FIRST_SYMBOLS.contains(first)) {
        return false;
    }
    let mut bytes = decode_base64_prefix(
        &text[..text.len().min(8 * SYMBOLS_NEEDED)],
        &SurroundingText::default(),
        SYMBOLS_NEEDED,
    );
    while bytes.len() >= 3 {
        if bytes.starts_with(&GZIP_MAGIC) || bytes.starts_with(b"PLT") {
            return true;
        }
        let inner = strip_bom_and_nuls(&bytes);
        if !inner.iter().all(|&byte| is_base64_symbol(byte) || byte.is_ascii_whitespace()) {
            return false;
        }
        bytes = decode_base64_prefix(&inner, &SurroundingText::default(), SYMBOLS_NEEDED);
    }
    false
}

/// Drops byte-order marks and the zeros of wide text.
fn strip_bom_and_nuls(bytes: &[u8]) -> Vec<u8> {
    let is_bom_byte = |byte: &u8| UTF8_BOM.contains(byte) || *byte >= 0xfe;
    bytes.iter().copied().skip_while(is_bom_byte).filter(|&byte| byte != 0).collect()
}

fn decode_base64_prefix(
    text: &[u8],
    surrounding_text: &SurroundingText,
    max_symbols: usize,
) -> Vec<u8> {
    let mut symbols = surrounding_text.extract_symbols(text, max_symbols);
    if symbols.len() % 4 == 1 {
        symbols.pop();
    }
    ENGINE.decode(symbols).unwrap_or_default()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ProbeResult {
    Archive,
    /// Inner text with no gzip around it.
    UncompressedPayload,
    CorruptGzip,
    OtherGzip,
    NoMatch,
}

/// Trial decodings, of which hostile text could otherwise ask for millions.
#[derive(Default)]
pub(super) struct ArchiveProber {
    probe_count: u32,
}

impl ArchiveProber {
    const MAX_PROBES: u32 = 1000;

    /// Decodes the start of `text` through all its layers, to see what is inside.
    pub fn probe(&mut self, text: &[u8], surrounding_text: &SurroundingText) -> ProbeResult {
        if self.probe_count == Self::MAX_PROBES {
            return ProbeResult::NoMatch;
        }
        self.probe_count += 1;
        let mut bytes = decode_base64_prefix(text, surrounding_text, PROBE_LEN);
        let mut saw_gzip = false;
        for _ in 0..MAX_LAYERS {
            if bytes.starts_with(&GZIP_MAGIC) {
                saw_gzip = true;
                let mut inflated = Vec::with_capacity(PROBE_LEN);
                // What came out before any fault is all that matters here.
                let _ = Decompress::new_gzip(15).decompress_vec(
                    &bytes,
                    &mut inflated,
                    FlushDecompress::None,
                );
                if inflated.len() < 3 {
                    return ProbeResult::CorruptGzip;
                }
                bytes = inflated;
            } else if is_plt_payload(&bytes) {
                return if saw_gzip {
                    ProbeResult::Archive
                } else {
                    ProbeResult::UncompressedPayload
                };
            } else {
                bytes = decode_base64_prefix(
                    &strip_bom_and_nuls(&bytes),
                    &SurroundingText::default(),
                    PROBE_LEN,
                );
            }
        }
        if saw_gzip { ProbeResult::OtherGzip } else { ProbeResult::NoMatch }
    }
}

/// Describes the lines of an archive from its first ones.
fn record_line_anomalies(
    text: &[u8],
    surrounding_text: &SurroundingText,
    encoding_info: &SharedEncodingInfo,
) {
    let width = text.iter().take_while(|&&byte| is_base64_symbol(byte)).count();
    let rest = &text[width..];
    let separator = &rest[..rest.iter().take_while(|&&byte| !is_base64_symbol(byte)).count()];
    if separator.len() == rest.len()
        || separator.starts_with(b"=") && !separator.starts_with(b"=\n")
    {
        return;
    }
    if width != LINE_WIDTH {
        encoding_info.record_anomaly(EncodingAnomaly::LineWidth(width));
    }
    if separator.contains(&b'\r') {
        encoding_info.record_anomaly(if separator.contains(&b'\n') {
            EncodingAnomaly::CrLf
        } else {
            EncodingAnomaly::Cr
        });
    }
    if surrounding_text.has_line_prefix() || separator.iter().any(|&byte| may_start_markup(byte)) {
        encoding_info.record_anomaly(EncodingAnomaly::Markup);
    } else if !matches!(separator, b"\n" | b"\r" | b"\r\n") {
        encoding_info.record_anomaly(EncodingAnomaly::ExtraSpacing);
    }
}
