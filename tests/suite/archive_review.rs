//! Tests for the commands used to review archives before trusting them: which files Racket would
//! run (`info`), and which archives contain a given text or file (`grep`, `list`).

use serde_json::json;

use crate::support::*;

/// Creates a sandbox whose directory `d` contains a `.plt`, a zip and a compressed tar.
fn sandbox_with_archives() -> Sandbox {
    let s = Sandbox::with_file(
        "d/a.plt",
        Payload::new().file("m.rkt", "one\n(System \"a.b\")\n").plt(),
    );
    s.write("d/b.zip", unix_zip(&[("n.rkt", "(system 1)\n(system 2)"), ("x.zo", "\0(system")]));
    s.write("d/c.tgz", gzip(&Tar::default().file("notes", "\x1b[2Jaxb\n").finish()));
    s
}

#[test]
fn info_lists_files_that_racket_runs_automatically() {
    let info = info_file(&[
        r#"pre-install-collection "before.rkt""#,
        r#"drracket-tools '(("tool.rkt" "gui"))"#,
        r#"raco-commands '(("go" w/command "" #f))"#,
        r#"racket-launcher-names '("w")"#,
        r#"racket-launcher-libraries '("main.rkt")"#,
        r#"copy-foreign-libs '("libw.so")"#,
    ]);
    let files = [
        "before.rkt",
        "command.rkt",
        "compiled/hidden_rkt.zo",
        "gui/tool.rkt",
        "libw.so",
        "main.rkt",
    ];
    let mut members = vec![("info.rkt", &*info), ("compiled/main_rkt.zo", "")];
    members.extend(files.map(|file| (file, "")));
    let s = Sandbox::with_file("w.zip", unix_zip(&members));
    let (report, text) = (&s.json("plt info --json w.zip")[0], s.ok("plt info w.zip"));
    let runs = report["runs"].as_array().unwrap();
    let mut listed_files: Vec<&str> =
        runs.iter().map(|run| run["file"].as_str().unwrap()).collect();
    listed_files.sort();
    assert_eq!(listed_files, files);
    assert!(files.iter().all(|file| text.contains(file)), "{text}");
}

#[test]
fn grep_supports_standard_flags_and_exit_codes() {
    let s = sandbox_with_archives();
    for (arguments, expected) in [
        ("-r 'system [0-9]' d", "d/b.zip:n.rkt:(system 1)\nd/b.zip:n.rkt:(system 2)\n"),
        ("-in '^.system' d/a.plt", "d/a.plt:m.rkt:2:(System \"a.b\")\n"),
        ("-rlF a.b d", "d/a.plt:m.rkt\n"),
        ("-rl a.b d", "d/a.plt:m.rkt\nd/c.tgz:notes\n"),
        ("-c --include '*.rkt' system d/b.zip d/c.tgz", "d/b.zip:n.rkt:2\n"),
    ] {
        assert_eq!(s.ok(&format!("plt grep {arguments}")), expected, "{arguments}");
    }
    let first_match = &s.json("plt grep --json one - <d/a.plt")[0];
    assert_eq!(
        [&first_match["path"], &first_match["line"], &first_match["text"]],
        [&json!("m.rkt"), &json!(1), &json!("one")]
    );
    let binary = s.run("plt grep --include x.zo system d/b.zip").exits(0);
    assert!(
        !binary.stdout.contains('\0') && (binary.stdout + &binary.stderr).contains("inary file")
    );
    s.run("plt grep -r absent d").exits(1).no_stderr();
    s.run("plt grep '(' d/a.plt").exits(2);
}

#[test]
fn grep_exits_with_error_on_corrupt_archive() {
    let s = sandbox_with_archives();
    s.write("d/bad.plt", Payload::new().file("m.rkt", "one").plt_with_bad_checksum());
    for arguments in ["absent d/bad.plt", "-l one d/bad.plt", "-r one d"] {
        s.run(&format!("plt grep {arguments}")).exits(2).stderr_matches("bad.plt.*checksum");
    }
}

#[test]
fn grep_searches_huge_line_in_bounded_memory() {
    // Long lines are searched in chunks of 8 MiB. The word spans the end of the first chunk.
    let line = [vec![b'a'; (8 << 20) - 3], b"needle".to_vec(), vec![b'a'; 40 << 20]].concat();
    let s = Sandbox::with_file(
        "a.tgz",
        gzip_with_level(1, &Tar::default().file("line", line).finish()),
    );
    assert_eq!(
        s.ok(&with_memory_limit("-d 40000", "plt grep -j1 -c needle a.tgz")),
        "a.tgz:line:1\n"
    );
}

#[test]
fn include_pattern_fails_only_if_no_archive_matches() {
    let s = sandbox_with_archives();
    let run = s.run("plt list -rH --include notes d").exits(0).no_stderr();
    assert_eq!(run.stdout, "d/c.tgz:notes\n");
    let run = s.fails_cleanly("plt list -r --include absent d", "absent");
    assert_eq!(run.stderr.matches("error").count(), 1);
}

#[test]
fn digest_depends_only_on_paths_and_contents() {
    let s = Sandbox::with_file("same.zip", unix_zip(&[("a", "1"), ("d/b", "2")]));
    s.write(
        "same.plt",
        Payload::new().dir("d").file("d/b", "2").file("a", "1").file("a", "3").plt(),
    );
    s.write("moved.zip", unix_zip(&[("a", "1"), ("b", "2")]));
    s.write("swapped.zip", unix_zip(&[("a", "2"), ("d/b", "1")]));
    let reports = s.json("plt info --json --digest same.zip same.plt moved.zip swapped.zip");
    let digests: Vec<&str> =
        reports.iter().map(|report| report["digest"].as_str().unwrap()).collect();
    let listing = format!("{}  a\0{}  d/b\0", sha256(b"1"), sha256(b"2"));
    assert_eq!(
        digests.iter().map(|digest| **digest == sha256(listing.as_bytes())).collect::<Vec<_>>(),
        [true, true, false, false]
    );
    assert_eq!(s.ok("plt info --short --digest *.*").lines().count(), 4);
}

#[test]
fn verify_counts_skipped_files() {
    let s = sandbox_with_archives();
    s.write("d/letter.txt", "Dear all");
    s.run("plt verify -r d").exits(0).stderr_matches("skipped 1 file");
}

#[test]
#[ignore = "needs script from util-linux"]
fn terminal_gets_escaped_matches_and_a_count_of_failed_archives() {
    let s = sandbox_with_archives();
    let matches = s.run_on_terminal("plt grep axb d/c.tgz");
    assert!(matches.contains("axb") && !matches.contains("\x1b[2J"), "{matches}");

    s.write("cut.zip", &s.read("d/b.zip")[..40]);
    assert!(s.run_on_terminal("plt verify d/a.plt cut.zip").contains("1 of 2 archives"));
}

#[test]
fn dry_run_detects_conflict_between_archives() {
    let s = Sandbox::with_file("a.zip", unix_zip(&[("same", "1")]));
    s.write("b.zip", unix_zip(&[("same", "2")]));
    s.fails_cleanly("plt extract -n -C o a.zip b.zip", "same");
    s.ok("plt extract -n -f -C o a.zip b.zip");
}

#[test]
fn output_directory_flag_aliases_work_and_usage_errors_have_hints() {
    let s = sandbox_with_archives();
    for (number, flag) in ["-C", "-d", "--output-dir", "--directory"].into_iter().enumerate() {
        s.ok(&format!(
            "plt extract d/a.plt {flag} {number}; plt convert --to zip d/a.plt {flag} {number}"
        ));
        assert_eq!(s.files(&number.to_string()), ["a.zip", "m.rkt"]);
    }
    assert!(!s.run("plt list --bogus d/a.plt").exits(2).stderr.contains("as a value"));
    assert_eq!(
        s.ok(&s.fails_cleanly("plt list d/b.zip n.rkt", "--include").hinted_commands()[0]),
        "n.rkt\n"
    );
}

#[test]
fn info_lists_module_for_each_info_key_that_loads_code() {
    for (definition, kind, file) in [
        (r#"drscheme-language-modules '("x.rkt")"#, "drracket-language", "x.rkt"),
        (r#"drscheme-language-modules '(("x.rkt" "w" "d"))"#, "drracket-language", "d/x.rkt"),
        (r#"drscheme-language-readers '(#f (lib "w/d/x.rkt"))"#, "drracket-language", "d/x.rkt"),
        ("drscheme-language-readers '(other/x)", "drracket-language", "info.rkt"),
        ("get-drscheme-language-positions '(w/x all)", "drracket-language", "x.rkt"),
        (r#"get-textbook-pls '("d/x.rkt" all)"#, "drracket-language", "d/x.rkt"),
        (r#"string-constants-info '((xx #rx"a" #rx"b" (submod w/x y)))"#, "translation", "x.rkt"),
        ("2htdp-teachpacks 'all", "teachpack", "x.rkt"),
        (r#"drracket-tools '("x.ss")"#, "drracket-tool", "x.rkt"),
        (r#"htdp-teachpacks (list (build-path "x.rkt"))"#, "teachpack", "info.rkt"),
        (r#"game "x.rkt""#, "game", "x.rkt"),
    ] {
        let info = info_file(&[definition]);
        let members = [("info.rkt", &*info), ("x.rkt", ""), ("d/x.rkt", "")];
        let s = Sandbox::with_file("w.zip", unix_zip(&members));
        let runs = s.json("plt info --json w.zip")[0]["runs"].as_array().unwrap().clone();
        let report: Vec<_> = runs.iter().map(|run| [&run["kind"], &run["file"]]).collect();
        assert_eq!(report, [[kind, file]], "{definition}");
    }
}

#[test]
fn only_apple_double_files_are_skipped_in_macosx_directory() {
    let hook = info_file(&[r#"install-collection "._hook.rkt""#]);
    let mut members = vec![("p/main.rkt", ""), ("__MACOSX/", ""), ("__MACOSX/p/", "")];
    members.push(("__MACOSX/p/._main.rkt", "\0\x05\x16\x07"));
    let s = Sandbox::with_file("finder.zip", unix_zip(&members));
    assert_eq!(s.ok("plt list finder.zip"), "p/main.rkt\n");

    members.extend([("p/__MACOSX/info.rkt", &*hook), ("p/__MACOSX/._hook.rkt", "needle")]);
    members.extend([("__MACOSX/.DS_Store", ""), ("p/__MACOSX/", "")]);
    s.write("p.zip", unix_zip(&members));
    let listing = s.ok("plt list p.zip");
    assert!(listing.contains("p/__MACOSX/\n") && !listing.contains("__MACOSX/p/"), "{listing}");
    s.ok("plt grep needle p.zip");
    assert!(s.run("plt diff finder.zip p.zip").exits(1).stdout.contains("p/__MACOSX/._hook.rkt"));
    assert!(s.ok("plt info p.zip").contains("p/__MACOSX/._hook.rkt (install hook)"));
    s.ok("plt convert --package p.zip q.zip; plt cat q.zip main.rkt");
}

#[test]
fn commands_accept_checksum_files_as_arguments() {
    let s = Sandbox::with_file("d/a.zip", unix_zip(&[("f", "needle")]));
    s.write("d/a.zip.CHECKSUM", "0");
    s.ok("cp -r d e");
    for (command, expected) in [
        ("list d/*", "f\n"),
        ("list d/a.zip.CHECKSUM", "f\n"),
        ("grep -h needle d/*", "needle\n"),
        ("cat d/* f", "needle"),
        ("diff d/* e/*", ""),
        ("extract d/*; cat a/f", "needle"),
        ("convert d/* b.tar; plt list b.tar", "f\n"),
        ("convert -f --to tar d/*; plt list a.tar; cat d/a.zip.CHECKSUM", "f\n0"),
        ("info --short d/* | grep -c a.zip", "1\n"),
    ] {
        assert_eq!(s.ok(&format!("plt {command}")), expected, "{command}");
    }
    s.ok("plt convert -f d/* b.tar");
    s.ok("plt convert -f --to zip d/a.zip b.tar.CHECKSUM; test -s b.tar.CHECKSUM");
    s.run("plt diff d/*").exits(2);
    s.ok("cp d/a.zip e/b.zip");
    for inputs in ["d/* e/a*", "e/*", "d/* e/b.zip"] {
        s.run(&format!("plt convert -f --to zip {inputs}"))
            .exits(2)
            .stderr_matches("multiple inputs");
    }
}
