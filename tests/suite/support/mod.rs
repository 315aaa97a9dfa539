//! Helpers shared by the tests: archive builders, a sandbox for commands, and fixtures.

mod archive;
mod sandbox;

pub use archive::*;
pub use sandbox::*;

use std::path::{Path, PathBuf};

/// Resolves `path` against the root of the repository.
pub fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Returns the contents of `testdata/hello.plt`, an archive created by `raco pack`.
pub fn hello_plt() -> Vec<u8> {
    std::fs::read(project_path("testdata/hello.plt")).unwrap()
}

/// Returns incompressible pseudorandom bytes. The same seed always produces the same bytes.
pub fn random_bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed;
    let next = || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 56) as u8
    };
    std::iter::repeat_with(next).take(length).collect()
}

/// Returns the SHA-256 of `bytes` in lowercase hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    use sha2::Digest;
    sha2::Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Returns a script that runs `script` under `ulimit LIMIT`, where `limit` is a memory limit such
/// as `-d 40000`. The limit applies only on Linux, because macOS refuses to set one this low.
pub fn with_memory_limit(limit: &str, script: &str) -> String {
    if cfg!(target_os = "linux") { format!("ulimit {limit}; {script}") } else { script.to_owned() }
}

/// Returns a script that runs `script` in 1 GiB of address space. See [`with_memory_limit`].
pub fn within_1_gib(script: &str) -> String {
    with_memory_limit("-v 1048576", script)
}

/// Shell commands that leave only `plt` on `PATH`.
///
/// `--deps-from` then cannot query Racket, and assumes that its standard packages are installed.
/// For an exception, see [`has_racket_in_standard_location`].
pub const NO_RACKET: &str = "mkdir -p bin; ln -sf $(command -v plt) bin; PATH=$PWD/bin";

/// Returns true if Racket is installed where `plt` finds it regardless of `PATH` and `HOME`, as is
/// usual on macOS. A test cannot hide that Racket, so it must skip checks that need it absent.
pub fn has_racket_in_standard_location() -> bool {
    let applications = glob::glob("/Applications/Racket v*").unwrap().flatten();
    applications.chain(["/usr/racket".into()]).any(|dir| dir.join("bin/racket").exists())
}

/// A shell command that prints the names of the user-scope `raco pkg` packages as a Racket list.
pub const LIST_RACO_PACKAGES: &str =
    "racket -l racket/base -l pkg/lib -e \"(display (installed-pkg-names #:scope 'user))\"";
