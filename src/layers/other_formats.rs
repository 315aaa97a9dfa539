//! Error messages for input that is not a supported archive.
//!
//! Many unrelated formats also use the extension `.plt`, and failed downloads are common. When
//! `decode_layers` finds no archive, this module guesses the file type from the first bytes, so
//! that the error can name it.

use super::sniff::{GZIP_IN_BASE64, UTF8_BOM, detect_compression};
use super::surrounding_text::is_base64_symbol;
use crate::base::error::{Error, ErrorKind};
use crate::base::layer_kind::Layer;

/// A non-archive file type, with a heuristic that detects it.
struct OtherFormat {
    matches: fn(&FileSample) -> bool,
    description: &'static str,
    hint: &'static str,
}

/// The first bytes of a file.
struct FileSample<'a> {
    bytes: &'a [u8],
    /// `bytes` as trimmed, lowercase text.
    text: String,
}

impl FileSample<'_> {
    fn contains_any(&self, needles: &[&str]) -> bool {
        needles.iter().any(|needle| self.text.contains(needle))
    }

    fn has_line_starting_with(&self, prefixes: &[&str]) -> bool {
        let mut lines = self.text.split(['\n', '\r']).map(str::trim_start);
        lines.any(|line| prefixes.iter().any(|prefix| line.starts_with(prefix)))
    }

    fn has_magic(&self, magics: &[&[u8]]) -> bool {
        magics.iter().any(|magic| self.bytes.starts_with(magic))
    }
}

/// The recognized file types. The first match wins, so the most reliable heuristics come first.
const OTHER_FORMATS: &[OtherFormat] = &[
    OtherFormat {
        matches: |file| file.bytes.iter().all(|&byte| byte == 0),
        description: "all zeros where an archive would begin",
        hint: "the download or copy did not finish; get a fresh copy",
    },
    OtherFormat {
        matches: |file| {
            file.text.starts_with("version https://") && file.contains_any(&["git-lfs", "oid sha"])
        },
        description: "a Git LFS pointer",
        hint: "run `git lfs pull` in the repository to fetch the real file",
    },
    OtherFormat {
        matches: |file| file.has_magic(&[b"\x83\x50", b"\x83\x68"]),
        description: "an Erlang Dialyzer table",
        hint: "inspect it with `dialyzer --plt_info --plt FILE`",
    },
    OtherFormat {
        matches: |file| file.has_magic(&[b"PLT V1  "]),
        description: "a Neverwinter Nights texture",
        hint: "open it with the game's toolset",
    },
    OtherFormat {
        matches: |file| {
            file.contains_any(&["<!doctype html", "<html", "<head>", "<body", "<title>"])
        },
        description: "a web page (HTML)",
        hint: "the download returned a web page instead of the file; use the raw or direct link",
    },
    OtherFormat {
        matches: |file| file.text.starts_with("<?xml"),
        description: "an XML document, possibly an error from a web server",
        hint: "read the document, then download the archive again",
    },
    OtherFormat {
        matches: |file| {
            file.has_magic(&[b"#!TDV"])
                || file.has_line_starting_with(&["variables=", "variables =", "zone "])
        },
        description: "Tecplot data",
        hint: "open it with Tecplot or ParaView",
    },
    OtherFormat {
        matches: |file| {
            file.has_line_starting_with(&[
                "oziexplorer",
                "geolife trajectory",
                "wgs 84",
                "altitude is in feet",
            ])
        },
        description: "a GPS track (OziExplorer format)",
        hint: "open it with OziExplorer or GPSBabel",
    },
    OtherFormat {
        matches: |file| {
            file.has_line_starting_with(&[":- ", ":-begin_tests", ":-use_module"])
                || file.contains_any(&["begin_tests("])
        },
        description: "a Prolog test file",
        hint: "run it with SWI-Prolog",
    },
    OtherFormat {
        matches: is_hp_gl,
        description: "an HP-GL plotter file",
        hint: "open it with a CAD program or hp2xx",
    },
    OtherFormat {
        matches: |file| {
            file.contains_any(&["gnuplot"])
                || file.has_line_starting_with(&["set ", "unset ", "plot ", "splot "])
        },
        description: "a gnuplot script",
        hint: "run it with gnuplot",
    },
    OtherFormat {
        matches: is_git_symlink_text,
        description: "a symbolic link that was checked out as text",
        hint: "use the file that the link points to, or check out again with core.symlinks=true",
    },
    OtherFormat {
        matches: looks_like_base64,
        description: "base64-encoded data of another type, or an archive whose start is corrupt \
                      or missing",
        hint: "if this should be a .plt, check that the whole text was copied, starting with H4sI",
    },
];

/// The magic numbers and names of archive and compression formats that plt cannot open.
const UNSUPPORTED_ARCHIVES: [(&[u8], &str); 14] = [
    (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
    (b"Rar!\x1a\x07", "RAR"),
    (b"LZIP\x01", "lzip"),
    (b"\x04\x22\x4d\x18", "LZ4"),
    (b"\x89LZO", "lzop"),
    (b"\x5d\0\0", "bare LZMA"),
    (b"\x1f\x9d", "Unix compress"),
    (b"MSCF\0", "Microsoft Cabinet"),
    (b"!<arch>\n", "ar"),
    (b"07070", "cpio"),
    (b"\xc7\x71", "cpio"),
    (b"xar!", "xar"),
    (b"\xed\xab\xee\xdb", "RPM"),
    (b"StuffIt (c)", "StuffIt"),
];

fn unsupported_archive_name(head: &[u8]) -> Option<&'static str> {
    UNSUPPORTED_ARCHIVES.iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, name)| *name)
}

pub(super) fn is_unsupported_archive(head: &[u8]) -> bool {
    unsupported_archive_name(head).is_some()
}

/// Returns `true` if the sample has at least three HP-GL commands: two letters, followed by
/// optional numeric operands.
fn is_hp_gl(file: &FileSample) -> bool {
    const COMMANDS: [&str; 11] = ["in", "sp", "pu", "pd", "pa", "pr", "df", "lt", "ip", "sc", "vs"];
    let commands = file.text.split([';', '\n', '\r']).map(str::trim).filter(|command| {
        command.split_at_checked(2).is_some_and(|(name, operands)| {
            COMMANDS.contains(&name)
                && operands.bytes().all(|byte| byte.is_ascii_digit() || b",.- ".contains(&byte))
        })
    });
    commands.count() >= 3
}

/// Returns `true` if the sample looks like a single path. When symlinks are disabled, Git checks
/// out a symlink as a file that contains only the target.
fn is_git_symlink_text(file: &FileSample) -> bool {
    let text = &file.text;
    let is_path = text.ends_with(".plt")
        || text.starts_with("../")
        || text.contains('/') && text.contains('.') && !text.contains(' ');
    is_path && !text.contains(char::is_control) && !text.contains("://")
}

fn looks_like_base64(file: &FileSample) -> bool {
    let is_base64_line = |line: &str| line.len() >= 40 && line.bytes().all(is_base64_symbol);
    file.text.split(['\n', '\r']).take(3).any(is_base64_line)
}

/// Returns the error for a stream that is not a supported archive. `head` is the start of the
/// stream after decoding `layers`. The message begins `not a {expected_formats} archive`.
///
/// If the stream ends within a `.plt`'s signature, the error reports truncation instead. An example
/// is `H4`, because a standard `.plt` starts with `H4sI`: the gzip magic number in base64.
pub(super) fn unrecognized_input_error(
    head: &[u8],
    layers: &[Layer],
    expected_formats: &str,
) -> Error {
    let bytes = head.strip_prefix(UTF8_BOM).unwrap_or(head);
    let sample = FileSample { bytes, text: String::from_utf8_lossy(bytes).trim().to_lowercase() };
    let subject = match layers.last() {
        Some(layer) if !matches!(layer, Layer::Utf16 | Layer::Utf32) => {
            format!("the content of the {layer} layer")
        }
        _ => "the input".to_owned(),
    };
    let not_an_archive = |description: &str| {
        let message = format!("not a {expected_formats} archive: {subject} is {description}");
        Error::new(ErrorKind::NotAnArchive, message)
    };
    if sample.text.is_empty() {
        let description = if bytes.is_empty() { "empty" } else { "empty except for whitespace" };
        return not_an_archive(description)
            .with_hint("the download or copy failed; get a fresh copy");
    }
    if GZIP_IN_BASE64.starts_with(bytes) || b"PLT".starts_with(bytes) || bytes == [0x1f] {
        return Error::truncated(
            Layer::Text,
            bytes.len() as u64,
            "only the first few bytes are present",
        )
        .with_hint("get a fresh copy");
    }
    let unsupported = unsupported_archive_name(head)
        .map(str::to_owned)
        .or_else(|| Some(detect_compression(head)?.to_string()));
    if let Some(name) = unsupported {
        return not_an_archive(&format!("in the {name} format, which is unsupported")).with_hint(
            "extract or decompress the file with an external tool first; use `-` to read from a \
             pipe",
        );
    }
    match OTHER_FORMATS.iter().find(|format| (format.matches)(&sample)) {
        Some(format) => not_an_archive(format.description).with_hint(format.hint),
        None => not_an_archive("in an unrecognized format").with_hint(
            "try `file` to identify the input; if it should be a .plt, check that it starts with \
             H4sI",
        ),
    }
}

pub(crate) fn second_archive_error(layer: Layer, offset: u64) -> Error {
    Error::new(ErrorKind::Malformed, "a second archive follows the first")
        .with_location(layer, offset)
        .with_hint("put each archive in a separate file; in base64, each archive starts with H4sI")
}
