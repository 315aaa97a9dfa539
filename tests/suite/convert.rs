//! Tests `plt convert`, mainly between `.plt` files and the tars and zips that plt itself writes.

use crate::support::*;

/// Returns a payload with features that a conversion could lose: a custom archive header that is
/// not UTF-8, an empty directory, unusual names, a replace flag and a large file.
fn edge_case_payload() -> Payload {
    let header =
        b"PLT ; typed\n(lambda (r f) (case r [(name) \"caf\xe9\"]))\n(unit (run \"code\"))\n";
    let long_path = format!("d/{}λ.txt", "n".repeat(150));
    Payload(header.to_vec())
        .dir("d")
        .dir("d/empty")
        .file(&long_path, "long")
        .file_replace("d/new\nline", "")
        .file("._kept", b"\0\x05\x16\x07")
        .file("big", random_bytes(1, 700_000))
}

#[test]
fn round_trip_through_tar_and_zip_is_lossless() {
    for payload in [
        edge_case_payload(),
        Payload::new(),
        Payload::new().file_replace("a", "1").dir("implied/d").file_replace("b", "2"),
    ] {
        let s = Sandbox::with_file("s.plt", payload.plt());
        for format in ["tar", "TAR.GZ", "tgz", "Zip"] {
            s.ok(&format!(
                "plt convert s.plt s.{format}; cat s.{format} | plt convert --to plt-raw - - >back"
            ));
            assert!(s.read("back") == payload.0, "{format}");
        }
    }
}

#[test]
fn conversion_between_plt_encodings_preserves_payload_bytes() {
    let payload =
        edge_case_payload().raw("  ; remark\n dir [same]\nfile (\"big\") 1 \n*x\n\n #| end |#");
    let s = Sandbox::with_file("s.plt", payload.plt());
    s.ok("plt convert --to plt-gz s.plt gz; plt convert --to plt-raw gz raw; plt convert raw \
          back.plt");
    assert!(
        [gunzip(&s.read("gz")), s.read("raw"), decode_payload(&s.read("back.plt"))]
            .iter()
            .all(|actual| *actual == payload.0)
    );
}

#[test]
fn duplicate_files_resolve_as_in_extract() {
    let s = Sandbox::with_file(
        "s.plt",
        Payload::new().file("a", "1").file("a", "2").file("b", "1").file_replace("b", "2").plt(),
    );
    for format in ["tar", "zip"] {
        assert_eq!(
            s.ok(&format!(
                "plt convert s.plt s.{format}; plt convert s.{format} {format}.plt; plt cat \
                 {format}.plt a b"
            )),
            "12"
        );
    }
}

#[test]
fn filters_strip_components_and_top_select_and_move_entries() {
    let s = Sandbox::with_file("s.plt", hello_plt());
    s.ok("plt convert --include '*.rkt' --exclude '*/private' --strip-components 2 --top a/b \
          s.plt o.plt");
    assert_eq!(s.ok("plt list o.plt"), "a/b/\na/b/info.rkt\na/b/main.rkt\n");
    s.run("plt convert --top ../a s.plt o.tar").exits(2);
}

#[test]
fn package_flag_converts_each_layout_to_a_package() {
    for (payload, listing) in [
        (
            Payload::relative().file("collects/a/m.rkt", "").file("collects/info.rkt", ""),
            "info.rkt\na/\na/m.rkt\n",
        ),
        (Payload::new().file("a/m.rkt", ""), "info.rkt\na/\na/m.rkt\n"),
        (Payload::new().file("m.rkt", ""), "m.rkt\n"),
    ] {
        let s = Sandbox::with_file("s.plt", payload.plt());
        assert_eq!(
            s.ok("cat s.plt | plt convert --package - p.zip; plt convert p.zip p.plt; plt list \
                  p.plt"),
            listing
        );
        assert_eq!(
            s.run("plt cat p.plt info.rkt").stdout.contains("'multi"),
            listing.contains("info")
        );
    }
}

#[test]
fn output_is_independent_of_time_zone_cores_and_destination() {
    let words: String =
        random_bytes(1, 900_000).iter().map(|byte| format!("w{} ", byte % 50)).collect();
    let s = Sandbox::with_file(
        "s.plt",
        (0..40)
            .fold(Payload::new().file("w", &words), |payload, n| {
                payload.file(&n.to_string(), &words[..n * 900])
            })
            .plt(),
    );
    let one_core = if s.run("taskset -c 0 true").code == Some(0) { "taskset -c 0" } else { "" };
    for format in ["plt", "tar", "tgz", "zip"] {
        s.ok(&format!(
            "plt convert -f --to {format} s.plt file; TZ=Asia/Tokyo {one_core} plt convert --to \
             {format} s.plt - | cat >piped"
        ));
        assert!(s.read("file") == s.read("piped"), "{format}");
    }
}

#[test]
fn mtime_is_source_date_epoch_then_gzip_time_then_default() {
    let mut timed = gzip(&Payload::new().file("a", "").0);
    let s = Sandbox::with_file("untimed.plt", &timed);
    timed[4..8].copy_from_slice(&1_234_567_890u32.to_le_bytes());
    s.write("timed.plt", timed);
    for (command, time) in [
        ("plt convert -f untimed.plt", 946_684_800),
        ("plt convert -f timed.plt", 1_234_567_890),
        ("SOURCE_DATE_EPOCH=400000000 plt convert -f timed.plt", 400_000_000),
    ] {
        s.ok(&format!("{command} o.tar"));
        let bytes = s.read("o.tar");
        let header = tar::Archive::new(&bytes[..])
            .entries()
            .unwrap()
            .last()
            .unwrap()
            .unwrap()
            .header()
            .clone();
        assert_eq!(
            (header.mtime().unwrap(), header.uid().unwrap(), header.mode().unwrap()),
            (time, 0, 0o644)
        );
    }
    s.ok("plt convert timed.plt t.zip; plt convert t.zip back.plt");
    assert_eq!(s.json("plt info --json back.plt")[0]["packed"], "2009-02-13T23:31:30Z");
    s.fails_cleanly("SOURCE_DATE_EPOCH=today plt convert timed.plt n.tar", "SOURCE_DATE_EPOCH");
}

#[test]
fn failure_leaves_no_output_and_input_is_never_overwritten() {
    let s = Sandbox::with_file("s.plt", hello_plt());
    s.write("bad.plt", edge_case_payload().plt_with_bad_checksum());
    s.write("up.plt", Payload::new().file("../a", "").plt());
    s.ok("echo mine >o.zip; ln s.plt hard.plt; ln -s s.plt soft.plt");
    s.fails_cleanly("plt convert s.plt o.zip", "already exists.*--force");
    s.fails_cleanly("plt convert -f bad.plt o.zip", "checksum");
    for output in ["o.tar", "o.plt"] {
        s.fails_cleanly(&format!("plt convert up.plt {output}"), "escapes");
    }
    for arguments in [
        "s.plt s.plt",
        "s.plt hard.plt",
        "s.plt soft.plt",
        "- s.plt <s.plt",
        "--to plt s.plt - >>s.plt",
    ] {
        s.fails_cleanly(&format!("plt convert -f {arguments}"), "cannot be overwritten");
    }
    s.ok("umask 027; plt convert -f s.plt o.zip");
    assert_eq!((&s.read("o.zip")[..2], s.mode("o.zip")), (&b"PK"[..], 0o640));
}

/// Returns inputs whose conversion fails at different points: at the start, at the final checksum,
/// between two entries, and in the middle of a file.
pub fn failing_inputs() -> [Vec<u8>; 4] {
    let valid = Payload::new().file("a", [7; 512]).file("b", random_bytes(1, 400_000)).dir("d");
    [
        b"nonsense".to_vec(),
        valid.plt_with_bad_checksum(),
        valid.clone().file("../c", "").plt(),
        valid.plt()[..300_000].to_vec(),
    ]
}

#[test]
fn partial_output_of_failed_conversion_is_rejected() {
    for input in failing_inputs() {
        let s = Sandbox::with_file("s.plt", input);
        for format in ["tar", "tgz", "zip", "plt", "plt-gz", "plt-raw"] {
            s.run(&format!("plt convert --to {format} s.plt - >partial")).exits(1);
            s.fails_cleanly("plt convert partial o.tar", "is truncated|empty|escapes");
        }
    }
}

#[test]
#[ignore = "needs tar, bsdtar and python3"]
fn external_readers_reject_partial_output() {
    let python = "python3 -c 'import sys, tarfile; list(tarfile.open(fileobj=sys.stdin.buffer, \
                  mode=\"r|*\"))'";
    for input in failing_inputs() {
        let s = Sandbox::with_file("s.plt", input);
        for (format, reader, message) in [
            ("tar", "tar -t", "unexpected EOF"),
            ("tgz", "tar -tz", "unexpected"),
            ("tar", python, "ReadError"),
            ("tgz", python, "ReadError"),
            ("tar", "bsdtar -tf -", "bsdtar: "),
            ("tgz", "bsdtar -tf -", "truncated"),
            ("zip", "bsdtar -tf -", "truncated|unrecognized"),
        ] {
            let run = s
                .run(&format!("plt convert --to {format} s.plt - 2>/dev/null | {reader}"))
                .stderr_matches(message);
            assert_ne!(run.code, Some(0), "{format} {reader}");
        }
    }
}

#[test]
#[ignore = "needs tar, bsdtar, unzip and python3"]
fn external_readers_extract_output_without_warnings() {
    for payload in
        [edge_case_payload(), Payload::new(), Payload::new().file("a", "1").file_replace("a", "2")]
    {
        let s = Sandbox::with_file("s.plt", payload.plt());
        s.ok("plt extract s.plt; for format in tar tgz zip; do plt convert s.plt s.$format; done");
        for reader in [
            "tar -xf ../s.tar",
            "LC_ALL=C tar -xf ../s.tgz",
            "LC_ALL=C bsdtar -xf ../s.tar",
            "bsdtar -xf ../s.zip",
            "unzip -qq -^ ../s.zip",
            "python3 -m tarfile -e ../s.tgz",
            "python3 -m zipfile -e ../s.zip .",
        ] {
            s.run(&format!("rm -rf o; mkdir o; cd o; {reader}")).exits(0).no_stderr();
            assert!(s.tree("o") == s.tree("s"), "{reader}");
        }
    }
}

#[test]
fn zip64_is_used_only_when_needed() {
    for (count, needs_zip64) in [(65_534, false), (65_535, true)] {
        let s = Sandbox::with_file(
            "s.plt",
            (0..count).fold(Payload::new(), |payload, number| payload.dir(&number.to_string())).0,
        );
        s.ok("plt convert s.plt s.zip");
        let zip = s.read("s.zip");
        assert_eq!(
            zip[zip.len() - 600..].windows(4).any(|signature| signature == b"PK\x06\x06"),
            needs_zip64
        );
        assert_eq!(zip::ZipArchive::new(std::io::Cursor::new(zip)).unwrap().len(), count);
    }
}
