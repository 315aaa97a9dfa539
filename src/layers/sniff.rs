//! Detects the format of a stream from its first bytes. `decode_layers` uses the result to choose
//! the next decoder.

use super::utf16_utf32::UtfEncoding;
use crate::base::cursor::Cursor;
use crate::base::layer_kind::Layer;

/// The number of bytes that [`detect_stream_kind`] needs: two tar blocks.
pub(super) const SNIFF_LEN: usize = 1024;
pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The base64 encoding of the gzip magic number and the deflate method byte.
pub(crate) const GZIP_IN_BASE64: &[u8] = b"H4sI";
pub(super) const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

/// The archive format inside all the encoding layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ContainerFormat {
    Plt,
    Tar,
    Zip,
}

pub(super) enum StreamKind {
    Archive(ContainerFormat),
    Gzip,
    /// Data compressed with xz, bzip2 or zstd.
    Compressed(Layer),
    Utf16Or32(UtfEncoding),
    /// Anything that matches no other kind. Unless it is a known but unsupported archive format, it
    /// is searched for an embedded archive.
    Text,
    /// [`SNIFF_LEN`] zero bytes: an empty tar or a failed download. See [`is_empty_tar`].
    Zeros,
    /// Unrecognized data with a NUL in its first eight bytes. `decode_layers` rejects it, but
    /// `formats::open` first checks it for a self-extracting zip.
    Binary,
}

pub(super) fn detect_stream_kind(head: &[u8]) -> StreamKind {
    // Check for tar first, because a tar starts with a file name, which can resemble any magic
    // number.
    if head.len() == SNIFF_LEN && head.iter().all(|&byte| byte == 0) {
        StreamKind::Zeros
    } else if head.first_chunk().is_some_and(has_tar_checksum) {
        StreamKind::Archive(ContainerFormat::Tar)
    } else if head.starts_with(&GZIP_MAGIC) {
        StreamKind::Gzip
    } else if let Some(layer) = detect_compression(head) {
        StreamKind::Compressed(layer)
    } else if is_plt_payload(head) {
        StreamKind::Archive(ContainerFormat::Plt)
    } else if [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"].iter().any(|m| head.starts_with(*m)) {
        StreamKind::Archive(ContainerFormat::Zip)
    } else if let Some(encoding) = UtfEncoding::detect(head) {
        StreamKind::Utf16Or32(encoding)
    } else if head.iter().take(8).any(|&byte| byte == 0) && !head.starts_with(GZIP_IN_BASE64) {
        StreamKind::Binary
    } else {
        StreamKind::Text
    }
}

/// Detects xz, bzip2 or zstd data. Returns `None` for anything else, including gzip.
pub(super) fn detect_compression(head: &[u8]) -> Option<Layer> {
    match head {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Layer::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Layer::Bzip2),
        // A data frame or a skippable frame.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Layer::Zstd),
        _ => None,
    }
}

/// Returns `true` if `head` is the start of a `.plt` payload: `PLT` on its own line or followed by
/// an s-expression.
///
/// `PLT` could also be the title of an email that contains an archive. If `H4sI` follows in `head`,
/// `PLT` must therefore be followed by both a line break and an s-expression, or by `(lambda`.
pub(super) fn is_plt_payload(head: &[u8]) -> bool {
    let Some(rest) = head.strip_prefix(b"PLT") else { return false };
    let body = rest[..rest.len().min(SNIFF_LEN)].trim_ascii_start();
    let mut whitespace = rest.iter().take(SNIFF_LEN).take_while(|byte| byte.is_ascii_whitespace());
    let on_own_line = body.is_empty() || whitespace.any(|byte| b"\r\n".contains(byte));
    let opens_expression = body.first().is_some_and(|byte| b"([{;#".contains(byte));
    let may_be_title = || memchr::memmem::find(body, GZIP_IN_BASE64).is_some();
    on_own_line && opens_expression
        || body.starts_with(b"(lambda")
        || (on_own_line || opens_expression) && !may_be_title()
}

/// Returns `true` if the stream is an empty tar: at most one record of zero blocks. A longer run of
/// zeros indicates a failed download.
pub(super) fn is_empty_tar(bytes: &mut Cursor) -> bool {
    const TAR_RECORD_SIZE: usize = 10 << 10;
    let content = bytes.lookahead(TAR_RECORD_SIZE + 1);
    content.len().is_multiple_of(512) && content.iter().all(|&byte| byte == 0)
}

/// Returns `true` if `block` has a valid tar header checksum. Old tars have no magic number, so the
/// checksum is the only way to detect them.
pub(crate) fn has_tar_checksum(block: &[u8; 512]) -> bool {
    const CHECKSUM_FIELD: std::ops::Range<usize> = 148..156;
    let stored = str::from_utf8(&block[CHECKSUM_FIELD])
        .ok()
        .and_then(|octal| i64::from_str_radix(octal.trim_matches([' ', '\0']), 8).ok());
    let sum = |widen: fn(u8) -> i64| {
        let summed_bytes = block[..CHECKSUM_FIELD.start]
            .iter()
            .chain(b"        ")
            .chain(&block[CHECKSUM_FIELD.end..]);
        summed_bytes.map(|&byte| widen(byte)).sum::<i64>()
    };
    // Some old tar implementations summed the bytes as signed values.
    stored.is_some_and(|stored| stored == sum(i64::from) || stored == sum(|b| i64::from(b as i8)))
}
