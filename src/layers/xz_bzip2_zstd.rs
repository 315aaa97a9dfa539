//! Decoders for xz, bzip2 and zstd.
//!
//! [`decompress`] decodes an encoding layer, as in a `.tar.xz`. The zip reader uses
//! [`StreamDecoder`] directly for compressed members.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::sniff::detect_compression;
use super::{SharedEncodingInfo, is_trailing_padding};
use crate::base::cursor::{ChunkDecoder, Cursor};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::{Limits, fixed_limit_error};

/// The largest decompression window that a stream's header may request. The presets of `xz` and
/// `zstd` do not exceed this size.
pub(crate) const MAX_WINDOW: u32 = 128 << 20;

pub(crate) fn window_too_large_error() -> Error {
    fixed_limit_error("the decompression window size", "128 MiB")
        .with_hint("if you trust the archive, decompress it with an external tool first")
}

/// Converts a decoder's I/O error to an [`Error`] at `offset` in `layer`.
pub(crate) fn map_decoder_error(error: io::Error, layer: Layer, offset: u64) -> Error {
    let error = match error.downcast::<Error>() {
        Ok(wrapped) => return wrapped,
        Err(error) => error,
    };
    match error.kind() {
        _ if error.raw_os_error().is_some() => Error::os("read the input", error),
        io::ErrorKind::UnexpectedEof => {
            Error::truncated(layer, offset, "unexpected end of data in the compressed stream")
        }
        // The xz crate uses the same error kind for a failed allocation and for exceeding the
        // configured memory limit, so only the message distinguishes them.
        io::ErrorKind::OutOfMemory if error.to_string().contains("allocation") => {
            Error::new(ErrorKind::Io, "not enough memory to decompress the archive")
                .with_hint("free some memory, or raise the limit with `ulimit -v`")
        }
        io::ErrorKind::OutOfMemory => window_too_large_error().with_location(layer, offset),
        io::ErrorKind::Unsupported => Error::refused(
            format!("the {layer} data uses an unsupported feature: {error}"),
            "decompress the file with an external tool first",
        ),
        _ => Error::corrupt(layer, offset, "invalid compressed data or checksum mismatch"),
    }
}

/// A decoder for a single compressed stream. It consumes no input past the end of that stream.
pub(crate) enum StreamDecoder<R: BufRead> {
    Xz(Box<XzReader<R>>),
    Bzip2(BzDecoder<R>),
    Zstd(Box<ZstdFrame<R>>),
}

impl<R: BufRead> StreamDecoder<R> {
    /// Creates a decoder for `layer`, which must be `Xz`, `Bzip2` or `Zstd`.
    pub fn new(layer: Layer, input: R) -> Self {
        /// The window limit plus 1 MiB, because the decoder also counts its own buffers.
        const XZ_MEMORY_LIMIT_KIB: u32 = (MAX_WINDOW >> 10) + 1024;
        match layer {
            Layer::Xz => {
                Self::Xz(Box::new(XzReader::new_mem_limit(input, false, XZ_MEMORY_LIMIT_KIB)))
            }
            Layer::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            _ => Self::Zstd(Box::new(ZstdFrame { input, decoder: None, is_window_full: false })),
        }
    }

    fn input_mut(&mut self) -> &mut R {
        match self {
            Self::Xz(xz) => xz.inner_mut(),
            Self::Bzip2(bzip2) => bzip2.get_mut(),
            Self::Zstd(zstd) => &mut zstd.input,
        }
    }

    fn into_input(self) -> R {
        match self {
            Self::Xz(xz) => xz.into_inner(),
            Self::Bzip2(bzip2) => bzip2.into_inner(),
            Self::Zstd(zstd) => zstd.input,
        }
    }
}

impl<R: BufRead> Read for StreamDecoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Xz(xz) => xz.read(out),
            Self::Bzip2(bzip2) => bzip2.read(out),
            Self::Zstd(zstd) => zstd.read(out),
        }
    }
}

/// A decoder for one zstd frame. Unlike the reader in `ruzstd`, it verifies the checksum if the
/// frame has one.
pub(crate) struct ZstdFrame<R> {
    input: R,
    decoder: Option<FrameDecoder>,
    /// Whether the decoder has produced output. It does so only once its window is full or the
    /// frame has ended, so the window buffer does not grow after that.
    is_window_full: bool,
}

impl<R: BufRead> ZstdFrame<R> {
    /// Reads the frame header and returns a decoder. A skippable frame is consumed and returns
    /// `None`.
    fn init_decoder(&mut self) -> io::Result<Option<FrameDecoder>> {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_WINDOW.into());
        match decoder.init(&mut self.input) {
            Ok(()) => Ok(Some(decoder)),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let skipped =
                    io::copy(&mut (&mut self.input).take(length.into()), &mut io::sink())?;
                if skipped == u64::from(length) {
                    Ok(None)
                } else {
                    Err(io::ErrorKind::UnexpectedEof.into())
                }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                Err(io::ErrorKind::OutOfMemory.into())
            }
            Err(FrameDecoderError::DictNotProvided { .. }) => {
                Err(io::Error::new(io::ErrorKind::Unsupported, "a dictionary"))
            }
            Err(_) => Err(truncated_or_corrupt_error(&mut self.input)),
        }
    }
}

/// Checks that there is enough memory for the next growth of the window. `ruzstd` doubles its
/// window buffer as it fills, and panics if the allocation fails.
fn check_window_allocation(block_count: usize) -> io::Result<()> {
    const MAX_BLOCK_SIZE: usize = 128 << 10;
    if block_count < 8 || !block_count.is_power_of_two() {
        return Ok(());
    }
    let doubled = block_count.saturating_mul(2 * MAX_BLOCK_SIZE).min(2 * MAX_WINDOW as usize);
    let reserved = Vec::<u8>::new().try_reserve_exact(doubled);
    reserved.map_err(|_| io::Error::new(io::ErrorKind::OutOfMemory, "allocation failed"))
}

fn truncated_or_corrupt_error(input: &mut impl BufRead) -> io::Error {
    match input.fill_buf() {
        Ok([]) => io::ErrorKind::UnexpectedEof.into(),
        Ok(_) => io::ErrorKind::InvalidData.into(),
        Err(error) => error,
    }
}

impl<R: BufRead> Read for ZstdFrame<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.decoder.is_none() {
            self.decoder = self.init_decoder()?;
        }
        let Some(decoder) = &mut self.decoder else { return Ok(0) };
        while decoder.can_collect() == 0 && !decoder.is_finished() {
            if !self.is_window_full {
                check_window_allocation(decoder.blocks_decoded())?;
            }
            decoder
                .decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
                .map_err(|_| truncated_or_corrupt_error(&mut self.input))?;
        }
        self.is_window_full = true;
        let count = decoder.read(out)?;
        let stored = decoder.get_checksum_from_data();
        if count == 0 && stored.is_some() && stored != decoder.get_calculated_checksum() {
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(count)
    }
}

/// Returns a cursor that decodes one layer, which may consist of several concatenated streams.
pub(crate) fn decompress<'a>(
    input: Cursor<'a>,
    layer: Layer,
    encoding_info: SharedEncodingInfo,
    limits: Limits,
) -> Cursor<'a> {
    Cursor::from_decoder(MultiStreamDecoder {
        current: Some(StreamDecoder::new(layer, input)),
        layer,
        encoding_info,
        limits,
    })
}

struct MultiStreamDecoder<'a> {
    /// The decoder for the current stream, or `None` after the last stream.
    current: Option<StreamDecoder<Cursor<'a>>>,
    layer: Layer,
    encoding_info: SharedEncodingInfo,
    limits: Limits,
}

impl MultiStreamDecoder<'_> {
    fn begin_next_stream(&mut self) -> Result<()> {
        let Some(mut input) = self.current.take().map(StreamDecoder::into_input) else {
            return Ok(());
        };
        input.skip_while(is_trailing_padding)?;
        let offset = input.offset();
        match input.lookahead(8) {
            [] => {}
            next if detect_compression(next) == Some(self.layer) => {
                self.current = Some(StreamDecoder::new(self.layer, input))
            }
            _ => {
                return Err(Error::corrupt(
                    self.layer,
                    offset,
                    "invalid data after the compressed stream",
                ));
            }
        }
        Ok(())
    }
}

impl ChunkDecoder for MultiStreamDecoder<'_> {
    fn refill(&mut self, chunk: &mut Vec<u8>) -> Result<()> {
        const CHUNK_SIZE: usize = 64 << 10;
        loop {
            self.encoding_info.check_inflated_size(self.limits)?;
            let Some(stream) = &mut self.current else {
                chunk.clear();
                return Ok(());
            };
            chunk.resize(CHUNK_SIZE, 0);
            match stream.read(chunk) {
                Ok(0) => self.begin_next_stream()?,
                Ok(count) => {
                    chunk.truncate(count);
                    self.encoding_info.count_inflated(chunk, self.limits);
                    if !chunk.is_empty() {
                        return Ok(());
                    }
                }
                Err(error) => {
                    return Err(map_decoder_error(error, self.layer, stream.input_mut().offset()));
                }
            }
        }
    }
}
