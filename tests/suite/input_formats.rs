//! Tests that commands behave the same for a `.plt`, a tar, a zip and a directory.

use serde_json::{Value, json};

use crate::support::*;

const ARCHIVES: [&str; 4] = ["hello.plt", "hello.tar", "hello.tgz", "hello.zip"];

/// Creates a sandbox with each of [`ARCHIVES`] and the directory `hello`, all with the same files.
fn sandbox_with_every_format() -> Sandbox {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok("plt extract hello.plt; for to in tar tgz zip; do plt convert hello.plt hello.$to; done");
    s
}

#[test]
fn every_command_reads_every_format_from_file_and_pipe() {
    let s = sandbox_with_every_format();
    for command in [
        "list -l IN | sort",
        "cat IN collects/hello/doc.txt",
        "info --raw IN",
        "verify --strict IN | cut -d: -f2",
        "extract -C o IN; diff -r o hello; rm -r o",
    ] {
        let expected = s.ok(&format!("plt {}", command.replace("IN", "hello.plt")));
        for archive in ARCHIVES {
            for script in [
                format!("plt {}", command.replace("IN", archive)),
                format!("cat {archive} | plt {}", command.replace("IN", "-")),
            ] {
                assert_eq!(s.run(&script).exits(0).no_stderr().stdout, expected, "{script}");
            }
        }
    }
    assert_eq!(
        s.ok("plt list -l hello | grep ^file; plt cat hello collects/hello/doc.txt"),
        s.ok("plt list -l hello.plt | grep ^file; plt cat hello.plt collects/hello/doc.txt")
    );
}

#[test]
fn info_reports_format_and_omits_absent_config() {
    let s = sandbox_with_every_format();
    s.write("plain.zip", unix_zip(&[("main.rkt", "")]));
    let infos = s.json("plt info --json hello.plt hello.tgz hello.zip hello plain.zip");
    let column = |field: &str| Value::from_iter(infos.iter().map(|info| info[field].clone()));
    assert_eq!(column("form"), json!(["plt", "tar", "zip", "folder", "zip"]));
    assert_eq!(column("name"), json!(["Hello", "Hello", "Hello", null, null]));
    assert_eq!(column("relative"), json!([true, true, true, null, null]));
    assert_eq!(
        column("collections"),
        json!([["hello"], ["hello"], ["hello"], ["hello"], ["plain"]])
    );
    assert_eq!(infos[1]["layers"], json!(["gzip", "tar"]));
    assert!(
        !["title:", "requires:", "packed:", "installer"]
            .iter()
            .any(|row| s.ok("plt info plain.zip").contains(row))
    );
}

#[test]
fn limits_and_path_checks_apply_to_every_format() {
    let s = sandbox_with_every_format();
    for input in ARCHIVES.iter().chain(&["hello"]) {
        s.fails_cleanly(&format!("plt list --max-entries 3 {input}"), "--max-entries");
        s.fails_cleanly(&format!("plt info --max-size 300 {input}"), "--max-size");
    }
    for bytes in [
        Tar::default().file("ok", "").file("../out", "").finish(),
        unix_zip(&[("ok", ""), ("../out", "")]),
    ] {
        s.write("bad", bytes);
        for command in ["extract -C o", "verify", "install --prefix p"] {
            s.fails_cleanly(&format!("plt {command} bad"), "escapes");
        }
        assert_eq!(s.run("plt list bad").exits(0).stderr_matches("escapes").stdout, "ok\n../out\n");
    }
}

#[test]
fn execute_bit_is_kept_in_every_format_except_plt() {
    let s = Sandbox::with_file("t/run", "#!/bin/sh\n");
    s.write("t/text", "");
    s.run(
        "umask 022; chmod +x t/run; plt pack -C t a.zip .; plt convert a.zip b.tgz; plt extract \
         b.tgz; plt install b.tgz t --prefix p",
    )
    .exits(0)
    .no_stderr();
    let modes = ["b/run", "b/text", "p/share/racket/pkgs/b/b/run", "p/share/racket/pkgs/t/t/run"]
        .map(|path| s.mode(path));
    assert_eq!(modes, [0o755, 0o644, 0o755, 0o755]);
    s.run("plt convert b.tgz c.plt").exits(0).stderr_matches("'run' will not be executable");
}

#[test]
fn tar_or_zip_with_plt_extension_extracts_but_fails_verify() {
    for (bytes, format) in [
        (unix_zip(&[("a.plt", "1")]), "zip"),
        (gzip(&Tar::default().file("PLT\n(", hello_plt()).finish()), "tar"),
    ] {
        let s = Sandbox::with_file("x.PLT", bytes);
        s.run("plt extract x.PLT")
            .exits(0)
            .stderr_matches(&format!("warning.*is a {format} archive"));
        assert_eq!(s.files("x").len(), 1);
        assert_eq!(
            s.run("plt verify --json x.PLT").exits(1).json()[0]["errors"][0]["kind"],
            "not-an-archive"
        );
        s.run("plt verify x.PLT").exits(1);
        s.ok("mv x.PLT y; plt verify y");
    }
}

#[test]
fn truncated_tar_can_be_salvaged() {
    let tar = Tar::default().file("whole", "1").file("cut", random_bytes(1, 90_000)).finish();
    for bytes in [&tar[..60_000], &gzip(&tar)[..60_000]] {
        let s = Sandbox::with_file("in", bytes);
        s.fails_cleanly("plt extract -C o in", "truncated.*entry 'cut'");
        s.run("plt extract --salvage -C o in").exits(1).stderr_matches("kept 1 complete file");
        assert_eq!(s.files("o"), ["whole"]);
    }
}
