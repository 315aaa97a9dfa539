//! What cannot be read is refused with its cause and a remedy.

use plt_archive::{ErrorKind, Layer, Reader};

use crate::support::*;

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, message: &str) {
    let s = Sandbox::with("x", bytes);
    s.refuses("plt extract -C o - <x", &format!("standard input: .*({message}).*hint: "));
}

#[test]
fn other_files_are_named() {
    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for (bytes, kind) in [
        (&b""[..], "empty"),
        (b" \r\n", "empty"),
        (b"\n<HTML><BODY>Sign in</BODY></HTML>", "HTML"),
        (&wide("\u{feff}<!DOCTYPE html>"), "HTML"),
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
            &[b"Rar!\x1a\x07\x01 stored:\n", &hello()[..]].concat(),
            "RAR format, which is unsupported",
        ),
        (&base64(&gzip(b"a letter"), 72), "not a Racket .plt"),
        (&hello()[73..], "start is damaged or lost"),
        (&noise(1, 5000), "not a Racket .plt"),
    ] {
        refused(bytes, kind);
    }
    Sandbox::with("x.plt/1/0/x.plt", "")
        .refuses("plt verify x.plt", "it is a folder.*plt verify -r x.plt");
    Sandbox::new().refuses("plt list /dev/zero", "all zeros");
}

#[test]
fn wrong_inner_text_is_named() {
    for (entry, message) in [
        ("link (\"a\") 1 *b", "'link' is not a kind of entry"),
        ("file (\"a\") -1 *", "not a size"),
        ("file (\"a\") 1.5 *", "not a size"),
        ("file (\"a\") 99999999999999999999999 *", "size"),
        ("file (\"a\") 1 b", "\\* before"),
        ("file (\"a\") 5 *abc", "cut short"),
        ("file \"a\" 1 *b", "not a list of names"),
        ("file (\"\\q\") 1 *b", "bad escape"),
        ("file (same) 1 *b", "no name"),
        ("file (\"a\\0\") 1 *b", "NUL"),
        ("\0file (\"a\") 1 *b", "stray bytes"),
        ("fi", "cut short"),
    ] {
        refused(Text::new().raw(entry).plt(), message);
    }
}

#[test]
fn changed_line_ends_in_the_inner_text_are_refused() {
    // The first has the right sizes once the spill-over is taken for white space.
    for (body, line_end) in [("a\n", "\r\n"), ("a\nb\nc", "\r\n"), ("a\nb", "\r")] {
        let text =
            String::from_utf8(Text::new().file("f", body).0).unwrap().replace('\n', line_end);
        refused(&text, "line ends");
        refused(gzip(text.as_bytes()), "line ends");
    }
}

#[test]
fn a_second_archive_is_never_dropped_in_silence() {
    for length in 0..6 {
        let text = Text::new().file("a", noise(1, length));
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
            refused([&parts[0][..], parts[1]].concat(), "second archive");
        }
        refused([&plt[..], b"And the other one:\n", &plt].concat(), "second archive");
    }
}

#[test]
fn a_member_with_a_damaged_header_is_not_taken_for_padding() {
    let mut second = gzip(&Text(Vec::new()).file("b", noise(1, 200)).0);
    second[0] ^= 0x40;
    let data = [gzip(&Text::new().file("a", "1").0), second].concat();
    refused(&data, "damaged");
    refused(base64(&data, 72), "damaged");
}

#[test]
fn nonsense_that_damage_made_is_blamed_on_the_damage() {
    let text = Text::new().file("ab/c", "1").file("d", "22").file("tail", noise(1, 2_000_000)).0;
    for (right, wrong) in [
        ("PLT", "PLX"),
        ("(lambda", ")lambda"),
        ("file\n(\"d", "fule\n(\"d"),
        ("\"ab\"", "\"..\""),
        ("2\n*22", "x\n*22"),
    ] {
        let mut data = gzip_at(0, &text);
        let at = data.windows(right.len()).position(|window| window == right.as_bytes()).unwrap();
        data[at..at + right.len()].copy_from_slice(wrong.as_bytes());
        refused(base64(&data, 72), "damaged: its checksum");
    }
}

#[test]
fn damage_is_located_whether_bodies_are_read_or_skipped() {
    for size in [9000, 3_000_000] {
        let data = gzip(&Text::new().file("a", "1").file("cut", noise(1, size)).0);
        let cut = &data[..size * 2 / 3];
        let mut reader = Reader::new(cut).unwrap();
        let skipping =
            std::iter::repeat_with(|| reader.next_entry()).find_map(Result::err).unwrap();
        assert_eq!(reader.next_entry().unwrap_err().to_string(), skipping.to_string());
        for error in [entries(cut).unwrap_err(), skipping] {
            let place = (error.layer(), error.offset(), error.entry());
            assert_eq!(
                (error.kind(), place),
                (ErrorKind::Truncated, (Some(Layer::Gzip), Some(cut.len() as u64), Some("cut")))
            );
        }
    }
}

#[test]
fn every_check_of_gzip_is_made() {
    let data = gzip(&Text::new().0);
    for (at, bit, message) in [
        (2, 1, "header"),
        (3, 0x20, "header"),
        (3, 2, "header"),
        (data.len() - 8, 1, "checksum"),
        (data.len() - 1, 1, "length"),
    ] {
        let mut damaged = data.clone();
        damaged[at] ^= bit;
        refused(damaged, message);
    }
}
