//! Opens the data of one zip member, using the decoder for its compression method. The zip reader
//! uses this for file contents and symlink targets.

use std::io::{self, BufRead, Read};

use deflate64::Deflate64Decoder;
use flate2::{Decompress, FlushDecompress, Status};
use lzma_rust2::LzmaReader;

use super::{LOCAL_HEADER_LENGTH, LOCAL_HEADER_SIGNATURE, local_header_length, read_le};
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::disk::SeekableInput;
use crate::formats::container::MemberData;
use crate::layers::xz_bzip2_zstd::{
    MAX_WINDOW, StreamDecoder, map_decoder_error, window_too_large_error,
};

/// The central directory fields that are needed to find, decompress and verify a member.
#[derive(Clone)]
pub(in crate::formats) struct ZipDataLocation {
    /// The offset of the member's local header in the file. The data follows that header.
    pub header_start: u64,
    pub compressed_size: u64,
    pub size: u64,
    pub crc: u32,
    pub method: u16,
    pub flags: u16,
}

const FLAG_ENCRYPTED: u16 = 1;
const FLAG_LZMA_END_MARKER: u16 = 1 << 1;

/// Returns a reader for the decompressed contents of a member. The caller must verify the size and
/// the checksum. Fails if the member is encrypted or its compression method is unsupported.
///
/// `inflater` is reused for every member, because creating one costs more than decompressing a
/// small file.
pub(super) fn open_member<'a>(
    file: &'a mut SeekableInput,
    inflater: &'a mut Decompress,
    location: &ZipDataLocation,
) -> Result<MemberData<Box<dyn Read + 'a>>> {
    if location.flags & FLAG_ENCRYPTED != 0 {
        return Err(unsupported_error("is encrypted"));
    }
    let offset = location.header_start;
    let header = file.read_bytes_at(offset, LOCAL_HEADER_LENGTH)?;
    if !header.starts_with(LOCAL_HEADER_SIGNATURE) {
        return Err(Error::corrupt(
            Layer::Zip,
            offset,
            "there is no local file header at the offset listed in the central directory",
        ));
    }
    file.set_position(offset + local_header_length(&header));
    let input = file.take(location.compressed_size);
    // The method numbers are defined in PKWARE's APPNOTE, section 4.4.5.
    let reader: Box<dyn Read> = match location.method {
        _ if location.size == 0 && location.compressed_size == 0 => Box::new(io::empty()),
        0 => Box::new(input),
        8 => {
            inflater.reset(false);
            Box::new(DeflateMemberReader { input, inflater, at_eof: false })
        }
        9 => Box::new(Deflate64Decoder::with_buffer(input)),
        12 => Box::new(StreamDecoder::new(Layer::Bzip2, input)),
        14 => Box::new(
            open_lzma_reader(input, location)
                .map_err(|error| map_decoder_error(error, Layer::Zip, offset))?,
        ),
        93 => Box::new(StreamDecoder::new(Layer::Zstd, input)),
        95 => Box::new(StreamDecoder::new(Layer::Xz, input)),
        other => {
            return Err(unsupported_error(&format!(
                "uses the compression method {}",
                method_name(other)
            )));
        }
    };
    Ok(MemberData { reader, offset, crc: Some(location.crc) })
}

/// Builds the error for an unsupported zip feature. `predicate` completes the phrase "the zip ...".
pub(super) fn unsupported_error(predicate: &str) -> Error {
    Error::refused(
        format!("the zip {predicate}, which is unsupported"),
        "extract the zip with the tool that created it, then run plt on the directory",
    )
    .with_library_hint("extract the zip with the tool that created it, then open the directory")
}

fn method_name(method: u16) -> String {
    match method {
        1 => "Shrink",
        2..=5 => "Reduce",
        6 | 10 => "Implode",
        94 => "MP3",
        96 => "JPEG",
        97 => "WavPack",
        98 => "PPMd",
        _ => return method.to_string(),
    }
    .to_owned()
}

fn open_lzma_reader<R: Read>(
    mut input: R,
    location: &ZipDataLocation,
) -> io::Result<LzmaReader<R>> {
    // The version (2 bytes), properties length (2), properties byte (1) and window size (4).
    let mut header = [0; 9];
    input.read_exact(&mut header)?;
    let window = read_le::<4>(&header, 5) as u32;
    if window > MAX_WINDOW {
        return Err(window_too_large_error().into());
    }
    let size = if location.flags & FLAG_LZMA_END_MARKER != 0 { u64::MAX } else { location.size };
    LzmaReader::new_with_props(input, size, header[4], window, None)
}

/// A deflate decoder that borrows its state, so that the state can be reused.
struct DeflateMemberReader<'a, R> {
    input: R,
    inflater: &'a mut Decompress,
    at_eof: bool,
}

impl<R: BufRead> Read for DeflateMemberReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.at_eof {
            let (in_before, out_before) = (self.inflater.total_in(), self.inflater.total_out());
            let status =
                self.inflater.decompress(self.input.fill_buf()?, out, FlushDecompress::None)?;
            let (read, written) =
                (self.inflater.total_in() - in_before, self.inflater.total_out() - out_before);
            self.input.consume(read as usize);
            self.at_eof = status == Status::StreamEnd;
            match (read, written) {
                (_, 1..) => return Ok(written as usize),
                (0, 0) if !self.at_eof => return Err(io::ErrorKind::InvalidData.into()),
                _ => {}
            }
        }
        Ok(0)
    }
}
