//! Tests for reading zip files: name encodings, leading data, compression methods and invalid
//! input.

use crate::support::*;

const CENTRAL_HEADER_SIGNATURE: &[u8] = b"PK\x01\x02";

/// Returns `zip` with `bytes` written at `offset` within its first central directory header.
///
/// The tests use these offsets: 8 (flags), 10 (compression method), 16 (CRC-32), 24 (uncompressed
/// size) and 38 (external attributes).
fn patch_central_header(mut zip: Vec<u8>, offset: usize, bytes: &[u8]) -> Vec<u8> {
    let start = zip.windows(4).position(|window| window == CENTRAL_HEADER_SIGNATURE).unwrap();
    zip[start + offset..][..bytes.len()].copy_from_slice(bytes);
    zip
}

#[test]
fn guessed_name_encoding_warns_once_and_never_changes_directory_structure() {
    let mut western = zip(zip::System::Dos, &[("cafX", b""), ("thX", b"")]);
    replace_bytes(&mut western, b"cafX", b"caf\x82");
    replace_bytes(&mut western, b"thX", b"th\x82");
    let run = Sandbox::with_file("in", western)
        .run("plt list in")
        .exits(0)
        .stderr_matches("CP437.*--encoding");
    assert_eq!((run.stdout.as_str(), run.stderr.lines().count()), ("café\nthé\n", 1));

    // In Shift JIS, the second byte of each of these characters is the ASCII backslash.
    let mut japanese = zip(zip::System::Dos, &[("dir\\XXXX", b"1")]);
    replace_bytes(&mut japanese, b"XXXX", b"\x97\x5c\x95\x5c");
    let s = Sandbox::with_file("in", japanese);
    s.fails_cleanly("plt extract -C o in", "backslash.*--encoding");
    s.fails_cleanly("plt extract -C o --encoding euc-kr in", "not valid EUC-KR");
    for command in [
        "extract -C o in",
        "verify in",
        "info in",
        "cat in dir/予表",
        "diff in o",
        "convert in o.tar",
        "install in --prefix p",
    ] {
        s.run(&format!("plt {command} --encoding sjis")).exits(0).no_stderr();
    }
    s.run("plt list --encoding klingon in").exits(2).stderr_matches("shift_jis");
}

#[test]
fn zip_with_leading_stub_is_detected() {
    let plt = String::from_utf8(hello_plt()).unwrap();
    let zip = unix_zip(&[("a", "1"), ("inner.plt", &format!("\n{plt}"))]);
    for stub in [
        &b"#!/usr/bin/env python3\n"[..],
        b"MZ\x90\0\x03\0",
        b"PK\x07\x08",
        b"PK00",
        &random_bytes(1, 300_000),
    ] {
        let s = Sandbox::with_file("in", [stub, &zip].concat());
        assert_eq!(s.ok("plt list in; cat in | plt list -"), "a\ninner.plt\n".repeat(2));
        s.write("in", [stub, &zip[..zip.len() - 30]].concat());
        s.fails_cleanly("plt list in", "truncated");
    }
}

#[test]
fn embedded_zip_is_not_mistaken_for_outer_archive() {
    let inner = unix_zip(&[("inner", "1")]);
    let outer = zip(zip::System::Unix, &[("stored.zip", &inner)]);
    let truncated =
        &outer[..outer.windows(4).rposition(|window| window == CENTRAL_HEADER_SIGNATURE).unwrap()];
    for bytes in [
        [b"#!/bin/sh\n", truncated].concat(),
        [b"!<arch>\nheader\n", &inner[..]].concat(),
        inner.repeat(2),
    ] {
        assert_eq!(Sandbox::with_file("in", bytes).run("plt list in").exits(1).stdout, "");
    }
    assert_eq!(
        Sandbox::with_file("in", Tar::default().file("a.zip", &inner).0).ok("plt list in"),
        "a.zip\n"
    );
}

#[test]
fn central_directory_with_too_low_entry_count_is_rejected() {
    let mut zip = unix_zip(&[("a", ""), ("b", "")]);
    // Set both entry counts in the end of central directory record to 1.
    let end = zip.len() - 22;
    zip[end + 8..end + 12].copy_from_slice(&[1, 0, 1, 0]);
    Sandbox::with_file("in", zip).fails_cleanly("plt extract -C o in", "central directory");
}

#[test]
fn dos_attribute_marks_directory() {
    let archive = patch_central_header(
        zip(zip::System::Dos, &[("d", b""), ("d/a", b"")]),
        38,
        &[0x10, 0, 0, 0],
    );
    assert_eq!(Sandbox::with_file("in", archive).ok("plt list in"), "d/\nd/a\n");
}

#[test]
fn encryption_and_unknown_methods_are_reported_as_unsupported() {
    for (offset, value, name) in
        [(8, 1, "encrypted"), (10, 98, "PPMd"), (10, 6, "Implode"), (10, 77, "method 77")]
    {
        let s = Sandbox::with_file(
            "in",
            patch_central_header(unix_zip(&[("a", "text")]), offset, &[value]),
        );
        assert!(
            !s.fails_cleanly("plt verify in", &format!("{name}, which is unsupported"))
                .stderr
                .contains("corrupt")
        );
    }
}

#[test]
fn lzma_member_with_huge_window_is_rejected() {
    let member = b"\x09\x04\x05\x00\x5d\x00\x00\x00\xf0\0\0\0\0\0";
    let s = Sandbox::with_file(
        "in",
        patch_central_header(zip(zip::System::Unix, &[("a", member)]), 10, &[14]),
    );
    s.fails_cleanly(&within_1_gib("plt verify in"), "window.*128 MiB");
}

#[test]
#[ignore = "needs zip, xz, zstd and python3"]
fn all_supported_compression_methods_are_read() {
    let text = "some words ".repeat(9000);
    let s = Sandbox::with_file("a", &text);
    s.ok("zip -q -Z bzip2 bzip2.zip a; xz -k a; zstd -q a; zip -q plain.zip a; cat a plain.zip \
          >stub.zip; zip -qA stub.zip
        python3 -c 'import zipfile as z; z.ZipFile(\"lzma.zip\", \"w\", z.ZIP_LZMA).write(\"a\")'");
    for (name, method) in [("xz", 95), ("zst", 93)] {
        let stored = zip(zip::System::Unix, &[("a", &s.read(&format!("a.{name}")))]);
        let with_crc_and_size = patch_central_header(
            patch_central_header(stored, 16, &crc32fast::hash(text.as_bytes()).to_le_bytes()),
            24,
            &(text.len() as u32).to_le_bytes(),
        );
        s.write(&format!("{name}.zip"), patch_central_header(with_crc_and_size, 10, &[method]));
    }
    for name in ["bzip2", "lzma", "xz", "zst", "stub"] {
        assert!(s.ok(&format!("plt cat {name}.zip a")) == text, "{name}");
    }
}
