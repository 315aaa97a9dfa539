//! Tests that invalid or corrupt input is rejected with an error that states the cause and gives a
//! hint.

use plt_archive::{ErrorKind, Layer, Reader};

use crate::support::*;

/// Asserts that extracting `bytes` from stdin fails without writing anything, and that the error
/// matches the regex `message` and includes a hint.
#[track_caller]
fn assert_rejected(bytes: impl AsRef<[u8]>, message: &str) {
    let s = Sandbox::with_file("x", bytes);
    s.fails_cleanly("plt extract -C o - <x", &format!("standard input: .*({message}).*hint: "));
}

#[test]
fn error_identifies_other_file_types() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for (bytes, kind) in [
        (&b""[..], "empty"),
        (b" \r\n", "empty"),
        (b"\n<HTML><BODY>Sign in</BODY></HTML>", "HTML"),
        (&utf16("\u{feff}<!DOCTYPE html>"), "HTML"),
        (&gzip(b"<!doctype html><p>Not found"), "HTML"),
        (b"<?xml version=\"1.0\"?><Error/>", "XML"),
        (
            b"version https://git-lfs.github.com/spec/v1\r\noid sha256:00\r\nsize 9\r\n",
            "Git LFS pointer",
        ),
        (b"../dist/course.plt", "symbolic link"),
        (b"course-1.2.plt", "symbolic link"),
        (b"# waves\nreset\nset xrange [0:9]\nplot sin(x)\n", "gnuplot"),
        (b"\x1b%-1BIN;\r\nSP1;\r\nPU 10,10;\r\nPD 20,20;\r\n", "HP-GL"),
        (b"% sums\n:- use_module(library(plunit)).\n", "Prolog"),
        (b"#!TDV112\x01\0\0\0", "Tecplot"),
        (b"TITLE = \"flow\"\nVARIABLES = \"X\" \"Y\"\nZONE I=2\n", "Tecplot"),
        (b"OziExplorer Track Point File Version 2.1\r\nWGS 84\r\n", "GPS"),
        (b"Geolife trajectory\r\nWGS 84\r\n", "GPS"),
        (b"BZh91AY&SY", "bzip2"),
        (&[0; 50_176], "all zeros"),
        (b"PK\x03\x04\x14\0", "zip"),
        (b"\x83\x50\0\x01\x02\x03\x78\x9c", "Dialyzer"),
        (b"\x83\x68\x09d\0\x08file_plt", "Dialyzer"),
        (b"PLT V1  \x0a\0\0\0\0\0\0\0", "Neverwinter"),
        (b"7z\xbc\xaf\x27\x1c\0\x04", "7-Zip format, which is unsupported"),
        (
            &[b"Rar!\x1a\x07\x01 stored:\n", &hello_plt()[..]].concat(),
            "RAR format, which is unsupported",
        ),
        (&base64(&gzip(b"a letter"), 72), "not a .plt, tar or zip"),
        (&hello_plt()[73..], "start is corrupt or missing"),
        (&random_bytes(1, 5000), "not a .plt, tar or zip"),
    ] {
        assert_rejected(bytes, kind);
    }
    Sandbox::with_file("x.plt/1/0/x.plt", "")
        .fails_cleanly("plt verify x.plt", "it is a directory.*plt verify -r x.plt");
    Sandbox::new().fails_cleanly("plt list /dev/zero", "all zeros");
}

#[test]
fn error_describes_malformed_payload() {
    for (entry, message) in [
        ("link (\"a\") 1 *b", "'link' is not a valid entry type"),
        ("file (\"a\") -1 *", "not a valid file size"),
        ("file (\"a\") 1.5 *", "not a valid file size"),
        ("file (\"a\") 99999999999999999999999 *", "size"),
        ("file (\"a\") 1 b", "\\* before"),
        ("file (\"a\") 5 *abc", "truncated"),
        ("file \"a\" 1 *b", "not a list of names"),
        ("file (\"\\q\") 1 *b", "invalid escape"),
        ("file (same) 1 *b", "empty path"),
        ("file (\"a\\0\") 1 *b", "NUL"),
        ("\0file (\"a\") 1 *b", "unexpected bytes"),
        ("fi", "truncated"),
    ] {
        assert_rejected(Payload::new().raw(entry).plt(), message);
    }
}

#[test]
fn payload_with_converted_line_endings_is_rejected() {
    // In the first case, the declared size still appears correct, because the extra byte is parsed
    // as whitespace after the entry.
    for (body, line_end) in [("a\n", "\r\n"), ("a\nb\nc", "\r\n"), ("a\nb", "\r")] {
        let text =
            String::from_utf8(Payload::new().file("f", body).0).unwrap().replace('\n', line_end);
        assert_rejected(&text, "line endings");
        assert_rejected(gzip(text.as_bytes()), "line endings");
    }
}

#[test]
fn concatenated_archives_are_rejected() {
    for length in 0..6 {
        let text = Payload::new().file("a", random_bytes(1, length));
        let (plt, data) = (text.plt(), gzip(&text.0));
        let unpadded: Vec<u8> = plt.iter().copied().filter(|&byte| byte != b'=').collect();
        let attached = [b"\n--b\n\n", &base64(&plt, 76)[..]].concat();
        for parts in [
            [&plt, &plt],
            [&unpadded, &plt],
            [&data, &data],
            [&data, &plt],
            [&text.0, &text.0],
            [&attached, &attached],
        ] {
            assert_rejected([&parts[0][..], parts[1]].concat(), "second archive");
        }
        assert_rejected([&plt[..], b"And the other one:\n", &plt].concat(), "second archive");
    }
}

#[test]
fn gzip_member_with_corrupt_header_is_not_treated_as_padding() {
    let mut second = gzip(&Payload(Vec::new()).file("b", random_bytes(1, 200)).0);
    second[0] ^= 0x40;
    let data = [gzip(&Payload::new().file("a", "1").0), second].concat();
    assert_rejected(&data, "corrupt");
    assert_rejected(base64(&data, 72), "corrupt");
}

#[test]
fn parse_error_caused_by_corruption_is_reported_as_checksum_error() {
    let text =
        Payload::new().file("ab/c", "1").file("d", "22").file("tail", random_bytes(1, 2_000_000)).0;
    for (original, corrupted) in [
        ("PLT", "PLX"),
        ("(lambda", ")lambda"),
        ("file\n(\"d", "fule\n(\"d"),
        ("\"ab\"", "\"..\""),
        ("2\n*22", "x\n*22"),
    ] {
        let mut data = gzip_with_level(0, &text);
        let offset =
            data.windows(original.len()).position(|window| window == original.as_bytes()).unwrap();
        data[offset..offset + original.len()].copy_from_slice(corrupted.as_bytes());
        assert_rejected(base64(&data, 72), "corrupt: checksum");
    }
}

#[test]
fn truncation_error_has_same_location_when_reading_or_skipping_bodies() {
    for size in [9000, 3_000_000] {
        let data = gzip(&Payload::new().file("a", "1").file("cut", random_bytes(1, size)).0);
        let truncated = &data[..size * 2 / 3];
        let mut reader = Reader::new(truncated).unwrap();
        let skip_error =
            std::iter::repeat_with(|| reader.next_entry()).find_map(Result::err).unwrap();
        assert_eq!(reader.next_entry().unwrap_err().to_string(), skip_error.to_string());
        for error in [read_entries(truncated).unwrap_err(), skip_error] {
            let location = (error.layer(), error.offset(), error.entry());
            assert_eq!(
                (error.kind(), location),
                (
                    ErrorKind::Truncated,
                    (Some(Layer::Gzip), Some(truncated.len() as u64), Some("cut"))
                )
            );
        }
    }
}

#[test]
fn gzip_header_checksum_and_length_are_verified() {
    let data = gzip(&Payload::new().0);
    // The cases corrupt the compression method, a reserved flag, the header CRC flag, the CRC and
    // the length.
    for (offset, bit, message) in [
        (2, 1, "header"),
        (3, 0x20, "header"),
        (3, 2, "header"),
        (data.len() - 8, 1, "checksum"),
        (data.len() - 1, 1, "length"),
    ] {
        let mut corrupt = data.clone();
        corrupt[offset] ^= bit;
        assert_rejected(corrupt, message);
    }
}
