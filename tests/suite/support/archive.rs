//! Builders for test archives.
//!
//! They do not use plt's own writers, so a test can also build malformed archives.

use std::io::{Read, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use plt_archive::{Entry, Reader};

/// The unpacker expression that `raco pack` writes after the config in an archive header.
pub const UNPACKER_UNIT: &str =
    "(unit (import main-collects-parent-dir mzuntar) (export) (mzuntar void) (quote ()))";

/// A builder for the payload of a `.plt`: the decoded text inside base64 and gzip.
#[derive(Clone, Debug)]
pub struct Payload(pub Vec<u8>);

impl Payload {
    /// Starts a payload with the archive header that plain `raco pack` writes.
    pub fn new() -> Self {
        Self::with_config("#f", "()", "()")
    }

    /// Starts a payload with the archive header that `raco pack --at-plt` writes.
    pub fn relative() -> Self {
        Self::with_config("#t", "()", "()")
    }

    /// Starts a payload with a custom config. The arguments are the Racket source text of the
    /// values for `plt-relative?`, `requires` and `conflicts`.
    pub fn with_config(relative: &str, requires: &str, conflicts: &str) -> Self {
        let text = format!(
            "PLT\n(lambda (request failure) (case request ((name) \"archive\") ((unpacker) (quote \
             mzscheme)) ((requires) (quote {requires})) ((conflicts) (quote {conflicts})) \
             ((plt-relative?) {relative}) ((plt-home-relative?) #f) ((test-plt-dirs) #f) (else \
             (failure))))\n{UNPACKER_UNIT}\n"
        );
        Self(text.into())
    }

    /// Appends `text` verbatim.
    pub fn raw(mut self, text: impl AsRef<[u8]>) -> Self {
        self.0.extend(text.as_ref());
        self
    }

    pub fn dir(self, path: &str) -> Self {
        self.raw(format!("dir\n{}\n", path_sexpr(path)))
    }

    pub fn file(self, path: &str, body: impl AsRef<[u8]>) -> Self {
        self.tagged("file", path, body.as_ref())
    }

    /// Appends a `file-replace` entry, which overwrites an earlier file with the same path.
    pub fn file_replace(self, path: &str, body: impl AsRef<[u8]>) -> Self {
        self.tagged("file-replace", path, body.as_ref())
    }

    fn tagged(self, tag: &str, path: &str, body: &[u8]) -> Self {
        self.raw(format!("{tag}\n{}\n{}\n*", path_sexpr(path), body.len())).raw(body)
    }

    /// Encodes the payload as a `.plt` file: gzip, then base64 in lines of 72 columns.
    pub fn plt(&self) -> Vec<u8> {
        base64(&gzip(&self.0), 72)
    }

    /// Encodes the payload as a `.plt` file, with one bit of the gzip CRC flipped.
    pub fn plt_with_bad_checksum(&self) -> Vec<u8> {
        let mut data = gzip(&self.0);
        let crc = data.len() - 8;
        data[crc] ^= 1;
        base64(&data, 72)
    }
}

/// Formats `a/b` as `("a" "b")`, the path syntax of an entry header.
fn path_sexpr(path: &str) -> String {
    let quoted = path.split('/').map(|name| {
        format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    });
    format!("({})", quoted.collect::<Vec<_>>().join(" "))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    gzip_with_level(6, bytes)
}

pub fn gzip_with_level(level: u32, bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(level));
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut inflated = Vec::new();
    flate2::read::GzDecoder::new(bytes).read_to_end(&mut inflated).unwrap();
    inflated
}

/// Encodes `bytes` as base64 in lines of `width` columns.
pub fn base64(bytes: &[u8], width: usize) -> Vec<u8> {
    BASE64_STANDARD
        .encode(bytes)
        .as_bytes()
        .chunks(width)
        .flat_map(|line| [line, b"\n"].concat())
        .collect()
}

pub fn decode_base64(text: &[u8]) -> Vec<u8> {
    BASE64_STANDARD
        .decode(text.iter().copied().filter(|&byte| byte != b'\n').collect::<Vec<_>>())
        .unwrap()
}

/// Decodes a well-formed `.plt` file and returns its payload.
pub fn decode_payload(plt: &[u8]) -> Vec<u8> {
    gunzip(&decode_base64(plt))
}

/// Reads a `.plt` with the library's [`Reader`] and returns each entry with its contents.
pub fn read_entries(input: impl Read + Send) -> plt_archive::Result<Vec<(Entry, Vec<u8>)>> {
    let mut reader = Reader::new(input)?;
    let mut entries = Vec::new();
    while let Some(entry) = reader.next_entry()? {
        let mut body = Vec::new();
        reader.read_to_end(&mut body)?;
        entries.push((entry, body));
    }
    Ok(entries)
}

/// A reader that returns at most `step` bytes from each call to `read`.
pub struct ShortReader<'a> {
    pub bytes: &'a [u8],
    pub step: u64,
}

impl Read for ShortReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        Read::by_ref(&mut self.bytes).take(self.step).read(out)
    }
}

/// A builder for a ustar archive.
#[derive(Default)]
pub struct Tar(pub Vec<u8>);

impl Tar {
    /// Appends a member. `kind` is the type flag, and `link` is the link target. Paths are not
    /// validated.
    pub fn member(mut self, kind: u8, name: &str, link: &str, mode: u32, body: &[u8]) -> Self {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.as_old_mut().linkname[..link.len()].copy_from_slice(link.as_bytes());
        header.set_entry_type(tar::EntryType::new(kind));
        header.set_mode(mode);
        header.set_size(body.len() as u64);
        header.set_cksum();
        self.0.extend([header.as_bytes(), body].concat());
        self.0.resize(self.0.len().next_multiple_of(512), 0);
        self
    }

    pub fn file(self, name: &str, body: impl AsRef<[u8]>) -> Self {
        self.member(b'0', name, "", 0o644, body.as_ref())
    }

    pub fn symlink(self, name: &str, target: &str) -> Self {
        self.member(b'2', name, target, 0o777, b"")
    }

    /// Overwrites the last member's header at `offset` and recomputes its checksum.
    ///
    /// That member must be empty, because its header is assumed to be the last block. The size
    /// field is at offset 124, and the modification time is at offset 136. Both are octal.
    pub fn patch_header(mut self, offset: usize, bytes: &[u8]) -> Self {
        let start = self.0.len() - 512;
        self.0[start + offset..][..bytes.len()].copy_from_slice(bytes);
        let mut header = tar::Header::from_byte_slice(&self.0[start..]).clone();
        header.set_cksum();
        self.0[start..].copy_from_slice(header.as_bytes());
        self
    }

    /// Appends the end-of-archive marker and returns the archive.
    pub fn finish(self) -> Vec<u8> {
        [self.0, vec![0; 1024]].concat()
    }
}

/// Builds an uncompressed zip that records `system` as the system that created it.
pub fn zip(system: zip::System, files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, body) in files {
        let options = zip::write::SimpleFileOptions::default()
            .system(system)
            .compression_method(zip::CompressionMethod::Stored);
        writer.start_file(name, options).unwrap();
        writer.write_all(body).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// Overwrites every occurrence of `old` with `new`, which must have the same length.
pub fn replace_bytes(bytes: &mut [u8], old: &[u8], new: &[u8]) {
    while let Some(offset) = bytes.windows(old.len()).position(|window| window == old) {
        bytes[offset..offset + old.len()].copy_from_slice(new);
    }
}

/// Builds an uncompressed Unix zip from pairs of path and text.
pub fn unix_zip(files: &[(&str, &str)]) -> Vec<u8> {
    zip(
        zip::System::Unix,
        &files.iter().map(|(name, text)| (*name, text.as_bytes())).collect::<Vec<_>>(),
    )
}

/// A `#lang` line. On its own, it is the source of an empty module.
pub const LANG_LINE: &str = "#lang racket/base";

/// Returns the source of a Racket module that prints `text`.
pub fn module_printing(text: &str) -> String {
    format!("#lang racket/base\n(displayln \"{text}\")\n")
}

/// Returns the source of an info file. Each definition, such as `version "1.0"`, is wrapped in
/// `(define ...)`.
pub fn info_file(definitions: &[&str]) -> String {
    let lines = definitions.iter().map(|definition| format!("(define {definition})\n"));
    format!("#lang info\n{}", lines.collect::<String>())
}
