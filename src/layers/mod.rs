//! Bytes to bytes: finds and removes the layers around an archive, and puts them on.

mod base64_engine;
mod base64_read;
mod base64_write;
pub(crate) mod compressors;
mod deflate;
mod dressing;
mod envelope;
mod foreign;
mod gzip_read;
mod gzip_write;
mod inflate;
mod search;
mod sniff;
mod stub;
mod wide_text;

pub(crate) use base64_write::Base64Writer;
pub(crate) use deflate::DEFAULT_LEVEL;
pub(crate) use envelope::{Envelope, Findings, Quirk};
pub(crate) use foreign::second_archive;
pub(crate) use gzip_read::is_padding;
pub(crate) use gzip_write::GzipWriter;
pub(crate) use sniff::{Content, has_tar_checksum};
pub(crate) use stub::may_be_stub;
#[cfg(feature = "cli")]
pub(crate) use {
    deflate::{Deflater, Segment},
    sniff::GZIP_IN_BASE64,
    wide_text::WideEncoding,
};

use crate::base::cursor::Cursor;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer::Layer;
use crate::base::limits::{Limits, MAX_LAYERS, past_fixed_limit};
use base64_read::Base64Reader;
use gzip_read::GzipReader;
use search::Found;
use sniff::Shape;
use wide_text::WideText;

pub(crate) struct Unwrapped<'a> {
    pub content: Content,
    pub bytes: Cursor<'a>,
    pub findings: Findings,
}

/// Takes off a layer of another compressor than gzip.
type Decompress<'a> = fn(Cursor<'a>, Layer, Findings, Limits) -> Cursor<'a>;

/// Recognises each layer by its content, until an archive shows.
pub(crate) fn unwrap<'a>(
    mut bytes: Cursor<'a>,
    limits: Limits,
    decompress: Option<Decompress<'a>>,
) -> Result<Unwrapped<'a>> {
    let findings = Findings::default();
    loop {
        let head = bytes.lookahead(sniff::HEAD).to_vec();
        let shape = sniff::shape(&head);
        let gave_up = |bytes: &mut Cursor| {
            let refusal = foreign::refusal(&head, &findings.envelope().layers);
            blame(bytes, &findings, refusal)
        };
        bytes = match shape {
            Shape::Archive(content) => {
                bytes.limit_to(limits);
                return Ok(Unwrapped { content, bytes, findings });
            }
            Shape::Gzip => {
                let depth = add_layer(&findings, Layer::Gzip)?;
                Cursor::over(GzipReader::new(bytes, depth, findings.clone(), limits))
            }
            Shape::Compressed(layer) if let Some(decompress) = decompress => {
                add_layer(&findings, layer)?;
                decompress(bytes, layer, findings.clone(), limits)
            }
            Shape::WideText(encoding) => {
                add_layer(&findings, encoding.layer())?;
                Cursor::over(WideText::new(bytes, encoding))
            }
            Shape::Zeros if sniff::is_empty_tar(&mut bytes) => {
                return Ok(Unwrapped { content: Content::Tar, bytes, findings });
            }
            Shape::Zeros | Shape::Binary | Shape::Compressed(_) => return Err(gave_up(&mut bytes)),
            // An archive that is stored in one of these is not the whole of it.
            Shape::Text if foreign::is_container(&head) => return Err(gave_up(&mut bytes)),
            Shape::Text => match search::find_archive(&mut bytes, &findings)? {
                Some(Found::Base64(dressing)) => {
                    add_layer(&findings, Layer::Base64)?;
                    Cursor::over(Base64Reader::new(bytes, dressing, findings.clone()))
                }
                Some(Found::Bare) => bytes,
                None => return Err(gave_up(&mut bytes)),
            },
        };
    }
}

/// Whether a file that begins with `head` is gzip, xz, bzip2 or zstd data.
#[cfg(feature = "cli")]
pub(crate) fn has_compressor_magic(head: &[u8]) -> bool {
    matches!(sniff::shape(head), Shape::Gzip | Shape::Compressed(_))
}

/// Whether a file that begins with `head` is a tar, a zip, or of a format such as 7-Zip or RAR.
#[cfg(feature = "cli")]
pub(crate) fn has_archive_magic(head: &[u8]) -> bool {
    matches!(sniff::shape(head), Shape::Archive(Content::Tar | Content::Zip))
        || foreign::is_container(head)
}

/// Returns how many layers there now are.
fn add_layer(findings: &Findings, layer: Layer) -> Result<usize> {
    findings.with(|envelope| {
        if envelope.layers.len() == MAX_LAYERS {
            return Err(past_fixed_limit("the number of layers", "8"));
        }
        envelope.layers.push(layer);
        Ok(envelope.layers.len())
    })
}

/// Damaged gzip data inflates to nonsense long before its checksum comes. So before the
/// content is called wrong, this reads on, and returns any damage in place of `symptom`.
pub(crate) fn blame(bytes: &mut Cursor, findings: &Findings, symptom: Error) -> Error {
    /// A refusal for size must be quick, so it looks only this far.
    const AFTER_A_LIMIT: u64 = 64 << 20;
    let has_checksum =
        findings.with(|envelope| envelope.layers.iter().any(|layer| layer.is_compressor()));
    let reach = match symptom.kind() {
        // Nonsense can make a name that the file system refuses.
        _ if symptom.os_kind() == Some(std::io::ErrorKind::InvalidFilename) => u64::MAX,
        ErrorKind::Io | ErrorKind::Refused | ErrorKind::Damaged => return symptom,
        _ if !has_checksum => sniff::HEAD as u64,
        ErrorKind::Limit => AFTER_A_LIMIT,
        _ => u64::MAX,
    };
    let near_start = bytes.offset() + sniff::HEAD as u64;
    match bytes.skip(reach) {
        Err(fault) if fault.is_damage() || fault.kind() == ErrorKind::Io => fault,
        // Whatever stopped the bytes this early is why nothing was recognised.
        Err(fault) if symptom.kind() == ErrorKind::NotAnArchive && bytes.offset() < near_start => {
            fault
        }
        _ => symptom,
    }
}
