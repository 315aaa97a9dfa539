//! Tells from its first bytes what a stream is.

use super::wide_text::WideEncoding;
use crate::base::cursor::Cursor;
use crate::base::layer::Layer;

/// How many bytes [`shape`] wants: two tar blocks.
pub(super) const HEAD: usize = 1024;
pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The gzip magic and the deflate method, in base64.
pub(crate) const GZIP_IN_BASE64: &[u8] = b"H4sI";
pub(super) const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// What is left when the layers are off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Plt,
    Tar,
    Zip,
}

pub(super) enum Shape {
    Archive(Content),
    Gzip,
    /// By another compressor than gzip.
    Compressed(Layer),
    WideText(WideEncoding),
    /// May have an archive somewhere in it.
    Text,
    /// An empty tar, if it is short.
    Zeros,
    Binary,
}

pub(super) fn shape(head: &[u8]) -> Shape {
    // Tar comes first: it begins with a file name, which can look like anything.
    if head.len() == HEAD && head.iter().all(|&byte| byte == 0) {
        Shape::Zeros
    } else if head.first_chunk().is_some_and(has_tar_checksum) {
        Shape::Archive(Content::Tar)
    } else if head.starts_with(&GZIP_MAGIC) {
        Shape::Gzip
    } else if let Some(layer) = compressor_of(head) {
        Shape::Compressed(layer)
    } else if is_inner_text(head) {
        Shape::Archive(Content::Plt)
    } else if [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"].iter().any(|m| head.starts_with(*m)) {
        Shape::Archive(Content::Zip)
    } else if let Some(encoding) = WideEncoding::detect(head) {
        Shape::WideText(encoding)
    } else if head.iter().take(8).any(|&byte| byte == 0) && !head.starts_with(GZIP_IN_BASE64) {
        Shape::Binary
    } else {
        Shape::Text
    }
}

pub(super) fn compressor_of(head: &[u8]) -> Option<Layer> {
    match head {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Layer::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Layer::Bzip2),
        // A frame of data, or one that is to be skipped.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Layer::Zstd),
        _ => None,
    }
}

/// `PLT` on a line of its own or before an expression, and not as the title of a mail.
pub(super) fn is_inner_text(head: &[u8]) -> bool {
    let Some(rest) = head.strip_prefix(b"PLT") else { return false };
    let next = rest[..rest.len().min(HEAD)].trim_ascii_start();
    let mut gap = rest.iter().take(HEAD).take_while(|byte| byte.is_ascii_whitespace());
    let on_own_line = next.is_empty() || gap.any(|byte| b"\r\n".contains(byte));
    let opens_expression = next.first().is_some_and(|byte| b"([{;#".contains(byte));
    let may_be_title = || memchr::memmem::find(next, GZIP_IN_BASE64).is_some();
    on_own_line && opens_expression
        || next.starts_with(b"(lambda")
        || (on_own_line || opens_expression) && !may_be_title()
}

/// An empty tar is one record of zeros at most. More is a download that never arrived.
pub(super) fn is_empty_tar(bytes: &mut Cursor) -> bool {
    const RECORD: usize = 10 << 10;
    let all = bytes.lookahead(RECORD + 1);
    all.len().is_multiple_of(512) && all.iter().all(|&byte| byte == 0)
}

/// Old tars have no magic number, so the header's checksum is the only mark.
pub(crate) fn has_tar_checksum(block: &[u8; 512]) -> bool {
    const FIELD: std::ops::Range<usize> = 148..156;
    let stated = str::from_utf8(&block[FIELD])
        .ok()
        .and_then(|octal| i64::from_str_radix(octal.trim_matches([' ', '\0']), 8).ok());
    let sum = |value: fn(u8) -> i64| {
        let counted = block[..FIELD.start].iter().chain(b"        ").chain(&block[FIELD.end..]);
        counted.map(|&byte| value(byte)).sum::<i64>()
    };
    // Some old writers summed signed bytes.
    stated.is_some_and(|stated| stated == sum(i64::from) || stated == sum(|b| i64::from(b as i8)))
}
