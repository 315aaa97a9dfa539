//! Decompresses one member of a zip.

use std::io::{self, BufRead, Read};

use deflate64::Deflate64Decoder;
use flate2::{Decompress, FlushDecompress, Status};
use lzma_rust2::LzmaReader;

use super::{LOCAL_HEADER, LOCAL_HEADER_LENGTH, local_header_length, number};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::disk::Seekable;
use crate::formats::members::Stored;
use crate::layers::compressors::{MAX_WINDOW, Stream, explain, window_too_large};

/// Where a member is, and how it is stored.
#[derive(Clone)]
pub(in crate::formats) struct Place {
    pub header_start: u64,
    pub stored_size: u64,
    pub size: u64,
    pub crc: u32,
    pub method: u16,
    pub flags: u16,
}

const ENCRYPTED: u16 = 1;
const LZMA_HAS_END_MARK: u16 = 1 << 1;

/// `inflater` serves member after member, as a fresh one costs more than a small file does.
pub(super) fn open<'a>(
    file: &'a mut Seekable,
    inflater: &'a mut Decompress,
    place: &Place,
) -> Result<Stored<Box<dyn Read + 'a>>> {
    if place.flags & ENCRYPTED != 0 {
        return Err(unsupported("is encrypted"));
    }
    let offset = place.header_start;
    let header = file.bytes_at(offset, LOCAL_HEADER_LENGTH)?;
    if !header.starts_with(LOCAL_HEADER) {
        return Err(Error::damaged(Layer::Zip, offset, "no file begins where the index says"));
    }
    file.go_to(offset + local_header_length(&header));
    let input = file.take(place.stored_size);
    // The numbers are those of PKWARE's APPNOTE, section 4.4.5.
    let bytes: Box<dyn Read> = match place.method {
        _ if place.size == 0 && place.stored_size == 0 => Box::new(io::empty()),
        0 => Box::new(input),
        8 => {
            inflater.reset(false);
            Box::new(Inflating { input, inflater, has_ended: false })
        }
        9 => Box::new(Deflate64Decoder::with_buffer(input)),
        12 => Box::new(Stream::new(Layer::Bzip2, input)),
        14 => Box::new(lzma(input, place).map_err(|error| explain(error, Layer::Zip, offset))?),
        93 => Box::new(Stream::new(Layer::Zstd, input)),
        95 => Box::new(Stream::new(Layer::Xz, input)),
        other => {
            return Err(unsupported(&format!(
                "uses the compression method {}",
                method_name(other)
            )));
        }
    };
    Ok(Stored { bytes, offset, crc: Some(place.crc) })
}

pub(super) fn unsupported(what: &str) -> Error {
    Error::refused(
        format!("the zip {what}, which is unsupported"),
        "unpack it with the tool that made it, and give plt the folder",
    )
    .with_library_hint("unpack it with the tool that made it, and open the folder")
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

fn lzma<R: Read>(mut input: R, place: &Place) -> io::Result<LzmaReader<R>> {
    // A version, the length of what follows, the coder's properties, and the window.
    let mut header = [0; 9];
    input.read_exact(&mut header)?;
    let window = number::<4>(&header, 5) as u32;
    if window > MAX_WINDOW {
        return Err(window_too_large().into());
    }
    let size = if place.flags & LZMA_HAS_END_MARK != 0 { u64::MAX } else { place.size };
    LzmaReader::new_with_props(input, size, header[4], window, None)
}

struct Inflating<'a, R> {
    input: R,
    inflater: &'a mut Decompress,
    has_ended: bool,
}

impl<R: BufRead> Read for Inflating<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended {
            let (read, written) = (self.inflater.total_in(), self.inflater.total_out());
            let status =
                self.inflater.decompress(self.input.fill_buf()?, out, FlushDecompress::None)?;
            let (read, written) =
                (self.inflater.total_in() - read, self.inflater.total_out() - written);
            self.input.consume(read as usize);
            self.has_ended = status == Status::StreamEnd;
            match (read, written) {
                (_, 1..) => return Ok(written as usize),
                (0, 0) if !self.has_ended => return Err(io::ErrorKind::InvalidData.into()),
                _ => {}
            }
        }
        Ok(0)
    }
}
