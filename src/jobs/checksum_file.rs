//! Handles `NAME.CHECKSUM` files, in which `raco pkg` stores the SHA-1 of the archive `NAME`.
//!
//! `verify` and `install` check an archive against its checksum file, if there is one.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use sha1::{Digest as _, Sha1};

use crate::base::entry::for_each_chunk;
use crate::base::error::{Error, ErrorKind, IoResultExt, Result};
use crate::disk::{Input, is_standard_stream};

const EXTENSION: &str = "CHECKSUM";

/// Returns `true` if `path` is a checksum file whose archive also exists.
pub(crate) fn is_checksum_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
        && path.is_file()
        && path.with_extension("").is_file()
}

/// Returns the path of the archive if `path` is a checksum file, and otherwise `path` itself.
pub(crate) fn resolve_archive_path(path: &Path) -> PathBuf {
    if is_checksum_file(path) { path.with_extension("") } else { path.to_owned() }
}

/// Fails if `input` has a checksum file that does not match its contents or cannot be read. Does
/// nothing for a directory, a pipe or standard input.
pub(crate) fn verify(input: &Input) -> Result<()> {
    /// A SHA-1 has 40 digits, but some tools append the file name.
    const MAX_BYTES_TO_READ: u64 = 4096;
    let is_file = input.file.as_ref().is_some_and(|file| file.length().is_some());
    let checksum_path: PathBuf = input.path.with_added_extension(EXTENSION);
    if !is_file || is_standard_stream(&input.path) || !checksum_path.is_file() {
        return Ok(());
    }
    let mut text = Vec::new();
    File::open(&checksum_path)
        .and_then(|file| file.take(MAX_BYTES_TO_READ).read_to_end(&mut text))
        .path_context("read", &checksum_path)?;
    let text = String::from_utf8_lossy(&text);
    let expected =
        text.trim_start_matches('\u{feff}').split_whitespace().next().unwrap_or_default();

    let archive = File::open(&input.path).path_context("read", &input.path)?;
    let actual = sha1_hex(&mut BufReader::with_capacity(64 << 10, archive))?;
    if actual.eq_ignore_ascii_case(expected) {
        return Ok(());
    }
    let cause = format!(
        "the archive's checksum (SHA-1) is {actual}, but '{}' specifies '{expected:.64}'",
        checksum_path.display()
    );
    Err(Error::new(ErrorKind::Damaged, cause).with_hint(
        "get a fresh copy of both files, or delete the checksum file if you changed the archive \
         yourself",
    ))
}

/// Returns the SHA-1 of `body` in lowercase hexadecimal, as Racket writes it.
pub(crate) fn sha1_hex(body: &mut dyn BufRead) -> Result<String> {
    let mut hasher = Sha1::new();
    for_each_chunk(body, |chunk| {
        hasher.update(chunk);
        Ok(())
    })?;
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
