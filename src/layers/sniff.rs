//! Tells from its first bytes what a stream is.

use super::utf16_utf32::UtfEncoding;
use crate::base::cursor::Cursor;
use crate::base::layer_kind::Layer;

/// How many bytes [`shape`] wants: two tar blocks.
pub(super) const SNIFF_LEN: usize = 1024;
pub(super) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// The gzip magic and the deflate method, in base64.
pub(crate) const GZIP_IN_BASE64: &[u8] = b"H4sI";
pub(super) const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

/// What is left when the layers are off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ContainerFormat {
    Plt,
    Tar,
    Zip,
}

pub(super) enum StreamKind {
    Archive(ContainerFormat),
    Gzip,
    /// By another compressor than gzip.
    Compressed(Layer),
    Utf16Or32(UtfEncoding),
    /// May have an archive somewhere in it.
    Text,
    /// An empty tar, if it is short.
    Zeros,
    Binary,
}

pub(super) fn detect_stream_kind(head: &[u8]) -> StreamKind {
    // Tar comes first: it begins with a file name, which can look like anything.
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

pub(super) fn detect_compression(head: &[u8]) -> Option<Layer> {
    match head {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Layer::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Layer::Bzip2),
        // A frame of data, or one that is to be skipped.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Layer::Zstd),
        _ => None,
    }
}

/// `PLT` on a line of its own or before an expression, and not as the title of a mail.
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

/// An empty tar is one record of zeros at most. More is a download that never arrived.
pub(super) fn is_empty_tar(bytes: &mut Cursor) -> bool {
    const TAR_RECORD_SIZE: usize = 10 << 10;
    let content = bytes.lookahead(TAR_RECORD_SIZE + 1);
    content.len().is_multiple_of(512) && content.iter().all(|&byte| byte == 0)
}

/// Old tars have no magic number, so the header's checksum is the only mark.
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
    // Some old writers summed signed bytes.
    stored.is_some_and(|stored| stored == sum(i64::from) || stored == sum(|b| i64::from(b as i8)))
}
