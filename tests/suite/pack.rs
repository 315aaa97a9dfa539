//! Tests for `plt pack` and the library's `Writer`. See `racket_interop.rs` for tests that run
//! `raco pack` and compare the results.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use plt_archive::{Config, Existing, Header, Writer};

use crate::support::*;

#[test]
fn pack_collect_matches_raco_payload_and_line_width() {
    let s = Sandbox::new();
    s.ok(&format!(
        "plt pack --collect -C '{}' h.plt hello",
        project_path("testdata/hello/collects").display()
    ));
    let packed = s.read_text("h.plt");
    assert_eq!(decode_payload(packed.as_bytes()), decode_payload(&hello_plt()));
    let widths: Vec<usize> = packed.lines().map(str::len).collect();
    assert!(widths[..widths.len() - 1].iter().all(|&width| width == 72) && packed.ends_with('\n'));
}

#[test]
fn pack_records_flags_in_archive() {
    let s = Sandbox::with_file("c/m.rkt", "");
    s.ok("plt pack --collect --at-plt ++setup c --setup x/y --plt-name N --requires a/b:4.2 \
          --requires d --conflicts e --replace o.plt c");
    let info = &s.json("plt info --json o.plt")[0];
    let fields =
        ["name", "setup", "conflicts", "requires"].map(|key| info[key].to_string()).join(" ");
    assert_eq!(
        fields,
        concat!(
            r#""N" ["c","x/y"] ["e"] "#,
            r#"[{"collection":"a/b","version":[4,2]},{"collection":"d","version":[]}]"#
        )
    );
    assert_eq!(s.json("plt list --json o.plt")[1]["replace"], true);
}

#[test]
fn pack_reports_files_excluded_by_default() {
    let s = Sandbox::new();
    for path in ["kept", ".gitignore", "doc/a", "compiled/a", "a~", "#a#", "old.plt", "#", "log"] {
        s.write(&format!("t/{path}"), "");
    }
    s.ok("ln -s nobody@host t/.#lock");
    s.run("plt pack --exclude t/log o.plt t").exits(0).stderr_matches(
        "'t/#a#', 't/.#lock', 't/.gitignore', 't/a~', 't/compiled', 't/doc', 't/old.plt'; use \
         --all",
    );
    assert_eq!(s.ok("plt list o.plt"), "t/\nt/#\nt/kept\n");
    s.run(
        "plt pack -f --all --exclude '*lock' o.plt t; plt diff --exclude '*lock' --include t \
         o.plt .",
    )
    .exits(0)
    .no_stderr();
}

#[test]
fn pack_never_includes_its_own_output() {
    let s = Sandbox::with_file("a", "1");
    for command in
        ["plt pack --all o.plt .", "plt pack -f --all o.plt .", "plt pack --all - . >o.plt"]
    {
        assert_eq!(s.ok(&format!("{command}; plt list o.plt")), "a\n");
    }
    s.fails_cleanly("plt pack -f a a", "cannot be overwritten");
    s.fails_cleanly("plt pack o.plt a", "already exists");
}

#[test]
fn pack_rejects_invalid_inputs() {
    let s = Sandbox::with_file("t/a", "");
    s.ok("mkdir loop self broken pipe bytes; ln -s . loop/l; ln -s l self/l; ln -s absent \
          broken/l; mkfifo pipe/p");
    for (arguments, message) in [
        ("../x", "escapes.*-C"),
        ("/etc", "absolute"),
        ("absent", "no such file"),
        ("loop", "link cycle"),
        ("self", "link cycle"),
        ("broken", "broken"),
        ("pipe", "pipe"),
        ("pipe/p", "pipe"),
        ("--collect t/a", "collection"),
    ] {
        s.fails_cleanly(&format!("plt pack o.plt {arguments}"), message);
    }
    // The file systems of macOS reject names that are not UTF-8.
    if !cfg!(target_os = "macos") {
        std::fs::write(s.path("bytes").join(OsStr::from_bytes(b"caf\xe9")), "").unwrap();
        s.fails_cleanly("plt pack o.plt bytes", "not valid UTF-8");
    }
    s.ok("plt pack --exclude 'bytes/caf?' --exclude loop/l o.plt bytes loop");
    // `/proc/version` reports a size of 0 but is not empty, like a file that grows while it is
    // read.
    if cfg!(target_os = "linux") {
        s.fails_cleanly("plt pack -C /proc v.plt version", "changed size");
    }
}

#[test]
fn writer_fails_permanently_after_size_mismatch() {
    for body in ["ab", "abcd"] {
        let mut writer = Writer::new(Vec::new(), &Header::new(&Config::new("n"))).unwrap();
        assert!(writer.add_dir("../a").is_err());
        writer.add_dir("a").unwrap();
        assert!(writer.add_file("a/b", Existing::Keep, 3, body.as_bytes()).is_err());
        assert!(writer.add_dir("c").is_err() && writer.finish().is_err());
    }
}

#[test]
fn compression_levels_round_trip_and_reduce_size() {
    let body = [random_bytes(1, 300_000), vec![b'a'; 600_000]].concat();
    let s = Sandbox::with_file("a", &body);
    let sizes = [0, 1, 9].map(|level| {
        s.ok(&format!("plt pack -f --level {level} o.plt a"));
        assert!(decode_payload(&s.read("o.plt")).ends_with(&body));
        s.read("o.plt").len()
    });
    assert!(sizes[0] > sizes[1] && sizes[1] > sizes[2], "{sizes:?}");
}
