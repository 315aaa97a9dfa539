//! Finds the start of a `.plt` that is embedded in an email, a web page or other text.
//!
//! The search probes each likely position by decoding a sample. `decode_layers` uses it to find the
//! first archive, and the base64 and gzip decoders use it to detect a second one.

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

/// The number of bytes of text that one probe decodes.
pub(super) const PROBE_LEN: usize = 16 << 10;
const SEARCH_WINDOW: usize = 4 * PROBE_LEN;
/// `line_tail` keeps all of a line prefix, such as `> ` in a quoted email, if it is at most this
/// long.
const MAX_LINE_PREFIX_LEN: usize = 128;

/// The encoding of an archive that was found in text.
pub(super) enum EmbeddedArchive {
    /// Base64 text, with the formatting that the document added to it, such as a line prefix.
    Base64(SurroundingText),
    /// Gzip data or a `.plt` payload (the decoded contents, which start with `PLT`), not in base64.
    Raw,
}

/// Advances `text` to the start of the first archive in it. If there is none, this may stop at
/// corrupt or unrelated gzip data instead: see [`ArchiveSearch::scan`].
///
/// If nothing is found, consumes all of `text` and returns `None`. Fails if nothing is found within
/// [`MAX_PREAMBLE_BYTES`].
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
    // Fast path: the text starts with a typical gzip header (no flags, a name, or a comment).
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

/// Returns the offset of an archive in the rest of `text`. If there is none, consumes all of `text`
/// and returns `None`. Fails if nothing is found within [`MAX_PREAMBLE_BYTES`].
pub(super) fn find_second_archive(text: &mut Cursor) -> Result<Option<u64>> {
    Ok(ArchiveSearch { confirmed_only: true, ..ArchiveSearch::default() }
        .run(text)?
        .map(|_| text.offset()))
}

#[derive(Default)]
struct ArchiveSearch {
    prober: ArchiveProber,
    /// The most recent bytes of the current line, up to the scan position.
    line_tail: Vec<u8>,
    /// Whether the last `Content-Transfer-Encoding` header specified quoted-printable.
    quoted_printable: bool,
    /// Whether the skipped text contains base64 symbols or `=`.
    skipped_text: bool,
    /// Whether to ignore base64 text that decodes to corrupt gzip data, or to gzip data without a
    /// `.plt` payload. Raw gzip data at the start of a line is always accepted.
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
            // Stop before the end of the window, so that a full sample follows every position.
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
                let quantity = "the text searched for an archive";
                return Err(fixed_limit_error(quantity, "64 MiB"));
            }
        }
    }

    /// Returns the first confirmed archive that starts in `window[..scan_len]`: base64 text that
    /// decodes to a `.plt` payload, or a line that satisfies [`is_raw_archive`].
    ///
    /// If there is none and `confirmed_only` is not set, falls back to the first base64 text that
    /// decodes to corrupt gzip data, so that decoding it reports a specific error. In the last
    /// window (`is_last`), gzip data with any other content is also accepted as a fallback.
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

    /// Searches the line starts in `range` for a raw archive. This needs no probes, so it still
    /// works after the probe limit is reached.
    fn scan_line_starts(&mut self, window: &[u8], range: Range<usize>) -> Option<ArchiveMatch> {
        let line_ends = memchr::memchr2_iter(b'\n', b'\r', &window[range.clone()]);
        let mut line_starts =
            self.line_tail.is_empty().then_some(0).into_iter().chain(line_ends.map(|end| end + 1));
        self.track_byte(window[range.end - 1]);
        let offset = range.start
            + line_starts.find(|start| is_raw_archive(&window[range.start + start..]))?;
        Some(ArchiveMatch { offset, archive: EmbeddedArchive::Raw })
    }

    /// Updates `line_tail` and `quoted_printable` for one scanned byte.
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

/// Returns `true` if `line` starts with a gzip header, or with a `.plt` payload that has `(lambda`
/// near its start.
fn is_raw_archive(line: &[u8]) -> bool {
    line.starts_with(&[0x1f, 0x8b, 0x08])
        || is_plt_payload(line)
            && memmem::find(&line[..line.len().min(SNIFF_LEN)], b"(lambda").is_some()
}

/// Returns `true` if `text` starts like base64-encoded gzip data or a base64-encoded `.plt`
/// payload. This is a cheap check to run before a probe.
///
/// The base64 may be nested, as it is in an email attachment.
pub(super) fn may_begin_archive(text: &[u8]) -> bool {
    // Enough symbols to leave three bytes after decoding the maximum number of layers.
    const SYMBOLS_NEEDED: usize = 64;
    // The first base64 symbol of: gzip data, the `P` of `PLT`, either of those in base64, a
    // byte-order mark, or whitespace.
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

/// Removes leading byte-order marks and all NUL bytes, which converts ASCII text in UTF-16 or
/// UTF-32 to plain ASCII.
fn strip_bom_and_nuls(bytes: &[u8]) -> Vec<u8> {
    let is_bom_byte = |byte: &u8| UTF8_BOM.contains(byte) || *byte >= 0xfe;
    bytes.iter().copied().skip_while(is_bom_byte).filter(|&byte| byte != 0).collect()
}

/// Decodes up to `max_symbols` base64 symbols from the start of `text`.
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

/// The content that a probe found after decoding a sample.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ProbeResult {
    /// A gzip-compressed `.plt` payload.
    Archive,
    /// A `.plt` payload without a gzip layer.
    UncompressedPayload,
    /// Gzip data that fails or ends before producing three bytes.
    CorruptGzip,
    /// Gzip data that contains something other than a `.plt` payload.
    OtherGzip,
    NoMatch,
}

/// Decodes samples of text to check for an archive. The number of probes is limited, because
/// hostile input could otherwise trigger millions.
#[derive(Default)]
pub(super) struct ArchiveProber {
    probe_count: u32,
}

impl ArchiveProber {
    const MAX_PROBES: u32 = 1000;

    /// Decodes the start of `text` through its base64, gzip, UTF-16 and UTF-32 layers, and
    /// classifies the content. Returns `NoMatch` once the probe limit is reached.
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
                // Ignore errors: only the output produced before an error matters here.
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

/// Records any unusual line width, line ending or markup, based on the first line of base64 `text`.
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
