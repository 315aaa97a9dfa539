//! Detection, decoding and encoding of the layers around an archive: base64, compression, and
//! UTF-16 or UTF-32.
//!
//! `formats` calls [`decode_layers`], which stacks decoders until it reaches a `.plt` payload (the
//! text inside a `.plt`'s base64 and gzip), a tar or a zip. The submodules divide the work as
//! follows:
//!
//! - Detection: `sniff`, `archive_search` and `self_extracting`. `other_formats` describes input
//!   that is not an archive, and `encoding_info` records the layers that were found.
//! - Decoding: `base64_read` (with `surrounding_text`), `gzip_read` (with `inflate`), `utf16_utf32`
//!   and `xz_bzip2_zstd`.
//! - Encoding: `base64_write` and `gzip_write` (with `deflate`). Both base64 modules use
//!   `base64_engine`.

mod archive_search;
mod base64_engine;
mod base64_read;
mod base64_write;
mod deflate;
mod encoding_info;
mod gzip_read;
mod gzip_write;
mod inflate;
mod other_formats;
mod self_extracting;
mod sniff;
mod surrounding_text;
mod utf16_utf32;
pub(crate) mod xz_bzip2_zstd;

pub(crate) use base64_write::Base64Writer;
pub(crate) use deflate::DEFAULT_LEVEL;
pub(crate) use encoding_info::{EncodingAnomaly, EncodingInfo, SharedEncodingInfo};
pub(crate) use gzip_read::is_trailing_padding;
pub(crate) use gzip_write::GzipWriter;
pub(crate) use other_formats::second_archive_error;
pub(crate) use self_extracting::may_be_self_extracting_zip;
pub(crate) use sniff::{ContainerFormat, has_tar_checksum};
#[cfg(feature = "cli")]
pub(crate) use {
    deflate::{DeflateSegment, Deflater},
    sniff::GZIP_IN_BASE64,
    utf16_utf32::UtfEncoding,
};

use crate::base::cursor::Cursor;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::{Limits, MAX_LAYERS, fixed_limit_error};
use archive_search::EmbeddedArchive;
use base64_read::Base64Reader;
use gzip_read::GzipReader;
use sniff::StreamKind;
use utf16_utf32::UtfDecoder;

/// An input with all its encoding layers removed.
pub(crate) struct DecodedInput<'a> {
    pub format: ContainerFormat,
    pub bytes: Cursor<'a>,
    pub encoding_info: SharedEncodingInfo,
}

/// A function that decodes an xz, bzip2 or zstd layer.
type DecompressFn<'a> = fn(Cursor<'a>, Layer, SharedEncodingInfo, Limits) -> Cursor<'a>;

/// Detects each layer from its content and decodes it, until the output is an archive.
///
/// If `decompress` is `None`, as it is for the library's `Reader`, gzip is the only supported
/// compression format, and the error for unrecognized input names only `.plt` as expected. A tar or
/// zip is still detected and returned.
pub(crate) fn decode_layers<'a>(
    mut bytes: Cursor<'a>,
    limits: Limits,
    decompress: Option<DecompressFn<'a>>,
) -> Result<DecodedInput<'a>> {
    let encoding_info = SharedEncodingInfo::default();
    let expected_formats = if decompress.is_some() { ".plt, tar or zip" } else { "Racket .plt" };
    loop {
        let head = bytes.lookahead(sniff::SNIFF_LEN).to_vec();
        let stream_kind = sniff::detect_stream_kind(&head);
        let unrecognized_error = |bytes: &mut Cursor| {
            let layers = encoding_info.snapshot().layers;
            let error = other_formats::unrecognized_input_error(&head, &layers, expected_formats);
            find_root_cause(bytes, &encoding_info, error)
        };
        bytes = match stream_kind {
            StreamKind::Archive(format) => {
                bytes.set_limits(limits);
                return Ok(DecodedInput { format, bytes, encoding_info });
            }
            StreamKind::Gzip => {
                let depth = add_layer(&encoding_info, Layer::Gzip)?;
                Cursor::from_decoder(GzipReader::new(bytes, depth, encoding_info.clone(), limits))
            }
            StreamKind::Compressed(layer) if let Some(decompress) = decompress => {
                add_layer(&encoding_info, layer)?;
                decompress(bytes, layer, encoding_info.clone(), limits)
            }
            StreamKind::Utf16Or32(encoding) => {
                add_layer(&encoding_info, encoding.layer())?;
                Cursor::from_decoder(UtfDecoder::new(bytes, encoding))
            }
            StreamKind::Zeros if sniff::is_empty_tar(&mut bytes) => {
                return Ok(DecodedInput { format: ContainerFormat::Tar, bytes, encoding_info });
            }
            StreamKind::Zeros | StreamKind::Binary | StreamKind::Compressed(_) => {
                return Err(unrecognized_error(&mut bytes));
            }
            // Do not search an unsupported archive: an embedded archive would be only a part of it.
            StreamKind::Text if other_formats::is_unsupported_archive(&head) => {
                return Err(unrecognized_error(&mut bytes));
            }
            StreamKind::Text => match archive_search::find_archive(&mut bytes, &encoding_info)? {
                Some(EmbeddedArchive::Base64(surrounding_text)) => {
                    add_layer(&encoding_info, Layer::Base64)?;
                    Cursor::from_decoder(Base64Reader::new(
                        bytes,
                        surrounding_text,
                        encoding_info.clone(),
                    ))
                }
                Some(EmbeddedArchive::Raw) => bytes,
                None => return Err(unrecognized_error(&mut bytes)),
            },
        };
    }
}

/// Returns `true` if `head` is the start of gzip, xz, bzip2 or zstd data.
#[cfg(feature = "cli")]
pub(crate) fn has_compressor_magic(head: &[u8]) -> bool {
    matches!(sniff::detect_stream_kind(head), StreamKind::Gzip | StreamKind::Compressed(_))
}

/// Returns `true` if `head` is the start of a tar, a zip, or an unsupported archive such as 7-Zip
/// or RAR.
#[cfg(feature = "cli")]
pub(crate) fn has_archive_magic(head: &[u8]) -> bool {
    matches!(
        sniff::detect_stream_kind(head),
        StreamKind::Archive(ContainerFormat::Tar | ContainerFormat::Zip)
    ) || other_formats::is_unsupported_archive(head)
}

/// Records `layer` and returns the new number of layers. Fails if that would exceed [`MAX_LAYERS`].
fn add_layer(encoding_info: &SharedEncodingInfo, layer: Layer) -> Result<usize> {
    encoding_info.with_lock(|info| {
        if info.layers.len() == MAX_LAYERS {
            return Err(fixed_limit_error("the number of layers", "8"));
        }
        info.layers.push(layer);
        Ok(info.layers.len())
    })
}

/// Returns the corruption or I/O error that caused `symptom`, or `symptom` itself if none is found.
///
/// Corrupt compressed data can decode to garbage long before the checksum is reached. This function
/// therefore consumes `bytes`, usually to the end, so that corruption is not reported as invalid
/// content. It reads only 1 KiB if there is no compression layer, and nothing if garbage cannot
/// explain `symptom`, as with a full disk.
pub(crate) fn find_root_cause(
    bytes: &mut Cursor,
    encoding_info: &SharedEncodingInfo,
    symptom: Error,
) -> Error {
    /// How far to read after a limit error. Oversized input must be rejected quickly.
    const MAX_SCAN_AFTER_LIMIT: u64 = 64 << 20;
    let has_checksum =
        encoding_info.with_lock(|info| info.layers.iter().any(|layer| layer.is_compression()));
    let scan_len = match symptom.kind() {
        // Garbage can produce a file name that the file system rejects.
        _ if symptom.os_kind() == Some(std::io::ErrorKind::InvalidFilename) => u64::MAX,
        ErrorKind::Io | ErrorKind::Refused | ErrorKind::Damaged => return symptom,
        _ if !has_checksum => sniff::SNIFF_LEN as u64,
        ErrorKind::Limit => MAX_SCAN_AFTER_LIMIT,
        _ => u64::MAX,
    };
    let sniff_end = bytes.offset() + sniff::SNIFF_LEN as u64;
    match bytes.skip(scan_len) {
        Err(error) if error.is_corruption() || error.kind() == ErrorKind::Io => error,
        // An error this early in the stream explains why the format was not recognized.
        Err(error) if symptom.kind() == ErrorKind::NotAnArchive && bytes.offset() < sniff_end => {
            error
        }
        _ => symptom,
    }
}
