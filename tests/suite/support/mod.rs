//! What the tests share.

mod archive;
mod sandbox;

pub use archive::*;
pub use sandbox::*;

use std::path::{Path, PathBuf};

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn hello() -> Vec<u8> {
    std::fs::read(project("testdata/hello.plt")).unwrap()
}

/// Bytes that do not compress, the same for the same seed.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed;
    let next = || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 56) as u8
    };
    std::iter::repeat_with(next).take(length).collect()
}

pub fn sha256(bytes: &[u8]) -> String {
    use sha2::Digest;
    sha2::Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// With no Racket on this `PATH`, `--deps-from` assumes what comes with Racket.
pub const NO_RACKET: &str = "mkdir -p bin; ln -sf $(command -v plt) bin; PATH=$PWD/bin";

/// Prints the names of the user's packages of `raco pkg`, as a list.
pub const PACKAGES_OF_RACO: &str =
    "racket -l racket/base -l pkg/lib -e \"(display (installed-pkg-names #:scope 'user))\"";
