//! The single-core baseline: SIMD base64 decoding and zlib-rs inflation in one loop, without
//! parsing.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use base64::Engine;
use flate2::{Decompress, FlushDecompress, Status};

const BUFFER_SIZE: usize = 128 << 10;

/// Decodes a `.plt` archive and returns the length of its payload in bytes.
pub fn payload_length(archive: &Path) -> u64 {
    let engine = std::cfg_select! {
        any(target_arch = "x86_64", target_arch = "aarch64") => {
            base64::engine::Simd::standard(base64::engine::general_purpose::PAD)
        }
        _ => { base64::prelude::BASE64_STANDARD }
    };
    let mut file = File::open(archive).unwrap();
    let mut inflater = Decompress::new_gzip(15);
    let (mut text, mut gzip, mut payload) =
        (vec![0; BUFFER_SIZE], vec![0; BUFFER_SIZE], vec![0; BUFFER_SIZE]);
    let mut symbols = Vec::new();
    loop {
        let length = file.read(&mut text).unwrap();
        assert!(length > 0, "the archive is truncated");
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', &text[..length]).chain([length]) {
            symbols.extend_from_slice(&text[start..end]);
            start = end + 1;
        }
        let length =
            engine.decode_slice(symbols.drain(..symbols.len() / 4 * 4), &mut gzip).unwrap();
        let mut remaining = &gzip[..length];
        while !remaining.is_empty() {
            let consumed_before = inflater.total_in();
            if inflater.decompress(remaining, &mut payload, FlushDecompress::None).unwrap()
                == Status::StreamEnd
            {
                return inflater.total_out();
            }
            remaining = &remaining[(inflater.total_in() - consumed_before) as usize..];
        }
    }
}
