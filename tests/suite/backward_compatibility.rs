//! Backward compatibility tests: data written by one release must be readable by every later
//! release.
//!
//! The data is written out literally, so that it cannot change together with the code. When a
//! format gets a new version, add a test. Never edit or remove an existing one.

use std::io::Write;

use crate::support::*;

const METADATA_1: &str =
    r#"{"plt-archive":1,"header":"PLT\n(config)\n(unit)","packed":1000000000}"#;
const EXPECTED_PAYLOAD: &str =
    "PLT\n(config)\n(unit)\nfile-replace\n(\"a\")\n1\n*1file\n(\"b\")\n1\n*2";

fn convert_to_payload(archive: Vec<u8>) -> String {
    Sandbox::with_file("in", archive).ok("plt convert --to plt-raw in -")
}

#[test]
fn reads_tar_metadata_version_1() {
    let comment = |json: &str| format!("{} comment={json}\n", json.len() + 12);
    let tar = Tar::default().member(b'g', "g", "", 0, comment(METADATA_1).as_bytes());
    let tar =
        tar.member(b'x', "x", "", 0, comment(r#"{"plt-archive":1,"replace":true}"#).as_bytes());
    assert_eq!(convert_to_payload(tar.file("a", "1").file("b", "2").finish()), EXPECTED_PAYLOAD);
}

#[test]
fn reads_zip_metadata_version_1() {
    let zip_with_comment = |comment: &str| {
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        let mut replace_options = zip::write::FullFileOptions::default();
        // This is plt's extra field ("PL"), version 1, with the `file-replace` flag set.
        replace_options.add_extra_field(0x4c50, [1, 1], false).unwrap();
        for (name, options, body) in
            [("a", replace_options, b"1"), ("b", zip::write::FullFileOptions::default(), b"2")]
        {
            zip.start_file(name, options).unwrap();
            zip.write_all(body).unwrap();
        }
        zip.set_comment(comment).unwrap();
        zip.finish().unwrap().into_inner()
    };
    assert_eq!(convert_to_payload(zip_with_comment(METADATA_1)), EXPECTED_PAYLOAD);
    let replace_all =
        r#"{"plt-archive":1,"header_deflated":"ARMA7P9QTFQKKGNvbmZpZykKKHVuaXQp","replace":true}"#;
    assert_eq!(
        convert_to_payload(zip_with_comment(replace_all)),
        EXPECTED_PAYLOAD.replace("1file", "1file-replace")
    );
}

#[test]
fn reads_receipt_format_1() {
    let sum = sha256(b"1");
    let s = Sandbox::with_file(
        "p/share/plt/receipts/demo.json",
        format!(
            r#"{{"format": 1, "name": "demo", "version": null,
            "archive": {{"name": "demo.plt", "sha256": "{sum}"}},
            "app_dir": "racket", "files": [{{"path": "bin/demo", "size": 1, "sha256": "{sum}"}}],
            "links": [{{"path": "bin/link", "target": "demo"}}],
            "folders": ["share", "share/plt", "share/plt/receipts"],
            "backups": [{{"path": "bin/demo", "kept_as": "bin/.demo.plt-backup"}}]}}"#
        ),
    );
    s.ok("mkdir p/bin; cd p/bin; printf 1 >demo; ln -s demo link");
    s.write("p/bin/.demo.plt-backup", "original");
    s.ok("plt installed --check --prefix p; plt uninstall demo --prefix p");
    assert_eq!((s.tree("p").len(), s.read_text("p/bin/demo").as_str()), (2, "original"));
}

#[test]
fn recovers_from_journal_format_1() {
    let journal = r#"{"format": 1, "prune": [], "steps": [{"make_folder": "lib"},
        {"move": {"from": "bin/demo", "to": ".plt-transaction/old-0"}}, "sync"]}"#;
    let s = Sandbox::with_file("p/.plt-transaction/journal", journal);
    s.ok("mkdir p/bin p/lib; printf original >p/.plt-transaction/old-0; plt installed --prefix p");
    assert_eq!((s.tree("p").len(), s.read_text("p/bin/demo").as_str()), (2, "original"));
}

/// The first release with `setup` generated this file without a checksum, and wrote the version
/// `1.0b2` as `1.0.2`.
#[test]
fn uninstall_removes_generated_info_file_without_checksum() {
    let s = Sandbox::new();
    s.write_package("a", &[r#"version "1.0b2""#]);
    s.ok("plt install a --prefix p");
    s.write(
        "p/share/racket/pkgs/a/info.rkt",
        "#lang info\n;; Written by plt, so that raco pkg can take this folder as a \
         package.\n(define collection 'multi)\n(define version \"1.0.2\")\n",
    );
    s.ok("plt uninstall a --prefix p");
    assert_eq!(s.files("p"), [""; 0]);
}
