//! Detects files in which `plt grep` may miss matches, such as nested archives, and warns about
//! them.

use super::line_reader::{MAX_LINE_LENGTH, SEGMENT_OVERLAP};
use crate::base::cursor::Cursor;
use crate::base::limits::Limits;
use crate::base::path::file_name;
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::formats::InputFormat;
use crate::layers;
use crate::package::name_rules::is_archive_name;

/// The files of one input in which a match may have been missed.
#[derive(Default)]
pub(crate) struct UnsearchedFiles {
    pub archives: PathTally,
    compressed: PathTally,
    wxme: PathTally,
    /// The files that start as UTF-16 or UTF-32, but have a match in their undecoded bytes.
    pub(super) mixed_encoding: PathTally,
    /// The files with a long line that was searched in segments without a match.
    pub(super) long_lines: PathTally,
}

impl UnsearchedFiles {
    /// Records `path` if it is an archive, a compressed file or a WXME file, based on its name and
    /// its first bytes, `head`.
    pub(super) fn inspect(&mut self, path: &str, head: &[u8]) {
        let has_archive_name = is_archive_name(file_name(path));
        if is_wxme(head) {
            self.wxme.add(path);
        } else if layers::has_compressor_magic(head) && !has_archive_name {
            self.compressed.add(path);
        } else if is_archive(head, has_archive_name) {
            self.archives.add(path);
        }
    }

    /// Emits one note for each category of files. `input_format` is the format of the input that
    /// contains them.
    pub fn emit_warnings(&self, input_format: InputFormat, warn: WarningHandler) {
        if let Some(paths) = self.archives.format_list() {
            let advice = match input_format {
                InputFormat::Dir => "to search them, add -r or pass them as arguments",
                _ => "to search them, extract them first",
            };
            warn(Warning::note(format!("did not unpack nested archives: {paths}; {advice}")));
        }
        if let Some(paths) = self.compressed.format_list() {
            warn(Warning::note(format!(
                "did not decompress {paths}; to search compressed files, decompress them first"
            )));
        }
        if let Some(paths) = self.wxme.format_list() {
            warn(Warning::note(format!(
                "DrRacket's WXME format stores text in fragments, so a match may have been missed \
                 in {paths}; to search such files, save them from DrRacket with File > Save Other \
                 > Save Definitions As Text"
            )));
        }
        if let Some(paths) = self.long_lines.format_list() {
            warn(Warning::note(format!(
                "lines longer than {} MiB were searched in segments, so a match longer than {} \
                 KiB may have been missed in {paths}",
                MAX_LINE_LENGTH >> 20,
                SEGMENT_OVERLAP >> 10
            )));
        }
        if let Some(paths) = self.mixed_encoding.format_list() {
            warn(Warning::note(format!(
                "decoded these files as UTF-16 or UTF-32, but their raw bytes contain a match \
                 that is not shown: {paths}; `plt cat` prints the raw bytes"
            )));
        }
    }
}

/// Returns `true` if `head` is the start of a WXME file. DrRacket, Racket's IDE, uses this format
/// for source files with images or comment boxes. It stores the text in short, escaped fragments.
fn is_wxme(head: &[u8]) -> bool {
    let rest = head.strip_prefix(br#"#reader(lib"read.ss""wxme")"#).unwrap_or(head);
    rest.starts_with(b"WXME01")
}

/// Returns `true` if `head` appears to be the start of an archive. The name alone is not enough,
/// because gnuplot and other programs use the extension `.plt` for text files.
fn is_archive(head: &[u8], has_archive_name: bool) -> bool {
    if layers::has_archive_magic(head) || has_deflated_zip_member(head) {
        return true;
    }
    let may_have_base64_gzip = memchr::memmem::find(head, layers::GZIP_IN_BASE64).is_some();
    // This limit is enough to recognize an archive, and bounds the time spent decompressing.
    let limits = Limits { max_size: 256 << 10, ..Limits::default() };
    let can_decode = || layers::decode_layers(Cursor::new(head), limits, None).is_ok();
    if has_archive_name {
        may_have_base64_gzip
            || layers::has_compressor_magic(head)
            || head.contains(&0)
            || can_decode()
    } else {
        may_have_base64_gzip && can_decode()
    }
}

/// Returns `true` if `head` contains the header of a deflated zip member at any offset. This
/// detects a zip that follows a script or a program, as in a self-extracting archive.
fn has_deflated_zip_member(head: &[u8]) -> bool {
    // The signature is followed by the version, the flags, and the method (8 means deflate).
    let mut signatures = memchr::memmem::find_iter(head, b"PK\x03\x04");
    signatures.any(|start| matches!(head[start + 4..], [_, 0, _, _, 8, 0, ..]))
}
