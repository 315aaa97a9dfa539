//! Tests `plt grep`: its flags, the text encodings that it reads, and its warnings about files
//! that it cannot search.

use serde_json::json;

use crate::corpus::shared_path;
use crate::support::*;

/// Creates a sandbox with `a.zip`, whose only file `f` contains `text`.
fn sandbox_with_file(text: impl AsRef<[u8]>) -> Sandbox {
    Sandbox::with_file("a.zip", zip(zip::System::Unix, &[("f", text.as_ref())]))
}

#[test]
fn flags_select_and_print_lines_like_grep() {
    let s = sandbox_with_file("a suffix\nffi/unsafe\nx->list\nfour\nfive\ndefine-syntax ffi\n");
    for (arguments, expected) in [
        ("-hw ffi", "ffi/unsafe\ndefine-syntax ffi\n"),
        ("-h -e '->list' -e ^fo", "x->list\nfour\n"),
        ("-hvn f", "3:x->list\n"),
        ("-ho -e define -e define-syntax", "define-syntax\n"),
        ("-ho 'd.*?e'", "de\n"),
        ("-hon 'x*'", "1:x\n3:x\n6:x\n"),
        ("-n -A1 list", "a.zip:f:3:x->list\na.zip:f-4-four\n"),
        ("-h -B1 -e list -e define", "ffi/unsafe\nx->list\n--\nfive\ndefine-syntax ffi\n"),
        ("-h -A0 -C1 list", "ffi/unsafe\nx->list\n"),
        ("-h -C0 -e list -e four -e define", "x->list\nfour\n--\ndefine-syntax ffi\n"),
        ("-h '(?x) f our # a comment'", "four\n"),
        ("-hc -C1 ffi", "3\n"),
        ("-hl -i -i FFI", "a.zip:f\n"),
    ] {
        assert_eq!(s.ok(&format!("plt grep {arguments} a.zip")), expected, "{arguments}");
    }
    let lines = s.json("plt grep --json -B1 four a.zip");
    assert_eq!([&lines[0]["context"], &lines[1]["context"]], [&json!(true), &json!(null)]);
}

#[test]
fn context_groups_are_separated_across_archives_for_any_job_count() {
    let s = sandbox_with_file("one\ntwo\n");
    s.write("none.zip", unix_zip(&[("f", "hay")]));
    for jobs in [1, 4] {
        let output = s.ok(&format!("plt grep -j{jobs} -hA1 one none.zip a.zip none.zip a.zip"));
        assert_eq!(output, "one\ntwo\n--\none\ntwo\n");
    }
}

#[test]
fn dash_h_prints_help_only_without_pattern() {
    let s = sandbox_with_file("hay");
    assert!(s.ok("plt grep -h").contains("Usage: plt grep"));
    assert_eq!(s.run("plt grep -h needle a.zip").exits(1).stdout, "");
    for arguments in ["-h needle", "-h -e needle", "-e needle"] {
        s.run(&format!("plt grep {arguments}")).exits(2);
    }
    s.run("plt grep -F '->list' a.zip").exits(2).stderr_matches("put -e before it");
}

#[test]
fn dollar_matches_before_crlf_and_output_keeps_cr() {
    let s = sandbox_with_file("one\r\n\r\na\rb\n");
    for (arguments, expected) in [
        ("'^one$'", "one\r\n"),
        ("-o 'ne$'", "ne\n"),
        ("-o 'e.$'", "e\r\n"),
        ("-n '^$'", "2:\r\n"),
        (r"-c '\r$'", "2\n"),
        ("'a.b|[$]'", "a\rb\n"),
    ] {
        assert_eq!(s.ok(&format!("plt grep -h {arguments} a.zip")), expected, "{arguments}");
    }
    s.run("plt grep 'a$' a.zip").exits(1);
}

#[test]
fn utf16_is_searched_as_text() {
    // The emoji is a surrogate pair that spans the boundary at 128 KiB.
    let text = format!("{}\n\u{1f600} needle\r\n", "x".repeat((64 << 10) - 3));
    for byte_order_mark in ["\u{feff}", "x"] {
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let text = format!("{byte_order_mark}{text}");
            let s = sandbox_with_file(text.encode_utf16().flat_map(to_bytes).collect::<Vec<u8>>());
            assert_eq!(s.ok("plt grep -hn 'needle$' a.zip"), "2:\u{1f600} needle\r\n");
            assert_eq!(s.ok("plt grep -hc ^x a.zip"), "1\n");
        }
    }
}

#[test]
fn warns_when_only_raw_bytes_of_apparent_utf16_match() {
    let s = sandbox_with_file(";\0".repeat(8) + "\n#lang racket/base\n(displayln 'needle)\n");
    s.run("plt grep needle a.zip").exits(1).stderr_matches("raw bytes contain a match.*'f'");
    s.run("plt grep absent a.zip").exits(1).no_stderr();
}

#[test]
fn warns_when_match_may_span_chunks_of_long_line() {
    let line = ["x", &"-".repeat(9 << 20), "y"].concat();
    let s = Sandbox::with_file("a.tar", Tar::default().file("f", line).finish());
    s.run("plt grep -c 'x-*y' a.tar")
        .exits(1)
        .stderr_matches("a match .* may have been missed.*'f'");
}

#[test]
fn nul_byte_ends_a_line() {
    assert_eq!(sandbox_with_file("a\0b a\0a\n").ok("plt grep -hc a a.zip"), "3\n");
}

#[test]
fn binary_file_match_is_reported_once() {
    let s = sandbox_with_file(b"one\0two\nthree\xe9word\n");
    for arguments in ["-v absent", "-v two", "-C1 two", r"'\x00'", "-w word"] {
        let output = s.ok(&format!("plt grep {arguments} a.zip"));
        assert_eq!(output, "a.zip:f: binary file matches\n", "{arguments}");
    }
}

#[test]
fn matches_are_colored_only_on_a_terminal() {
    let s = sandbox_with_file("a \x1b[2J needle");
    let output = s.run_on_terminal("NO_COLOR= plt grep needle a.zip");
    assert!(output.contains("\x1b[31mneedle\x1b[0m") && !output.contains("\x1b[2J"), "{output:?}");
    assert!(!s.run_on_terminal("plt grep needle a.zip").contains('\x1b'));
    assert_eq!(s.ok("plt grep -o needle a.zip"), "a.zip:f:needle\n");
    let long_line =
        sandbox_with_file("ab ".repeat(1000)).run_on_terminal("NO_COLOR= plt grep ab a.zip");
    assert!(long_line.contains("ab ab ab"));
}

#[test]
fn warns_about_each_file_that_cannot_be_searched() {
    let inner = Payload::new().file("m.rkt", "needle").plt();
    let s = Sandbox::with_file("d/course.plt", &inner);
    s.write("d/mail.txt", [b"Dear all,\n\n", &inner[..]].concat());
    s.write("d/library.jar", unix_zip(&[("m.rkt", "hay")]));
    s.write("d/notes.gz", gzip(b"hay"));
    s.write("d/image.rkt", "#reader(lib\"read.ss\"\"wxme\")WXME0109 ## \n4 #\"need\" 2 #\"le\"");
    s.ok("mkdir big; seq 1000 > big/f; plt pack big.zip big");
    s.write("d/setup.sh", [b"#!/bin/sh\n", &s.read("big.zip")[..]].concat());
    s.write("d/gnuplot.plt", "plot sin(x)");
    s.write("d/format.md", "A .plt begins with H4sI.");
    s.ok("plt pack --all -C d outer.zip .");
    for (input, hint) in [("d", "add -r"), ("outer.zip", "extract them")] {
        let run = s.run(&format!("plt grep needle {input}")).exits(1);
        let run = run.stderr_matches(&format!(
            "archives.*'course.plt', 'library.jar', 'mail.txt', 'setup.sh';.*{hint}"
        ));
        run.stderr_matches("decompress 'notes.gz';").stderr_matches("WXME.* in 'image.rkt';");
        let run = s.run(&format!("plt grep --include '*.md' needle {input}")).exits(1);
        run.stderr_matches("archives.*'course.plt'");
        s.run(&format!("plt grep --include format.md needle {input}")).exits(1).no_stderr();
    }
}

#[test]
fn recursive_search_reports_skipped_symlinks_and_files() {
    let s = sandbox_with_file("needle");
    s.write("d/b.zip", unix_zip(&[("f", "hay")]));
    s.write("d/._b.zip", b"\0\x05\x16\x07");
    s.ok("ln -s ../a.zip d/link.zip; cp a.zip d/._a.zip");
    let run = s.run("plt grep -r needle d").exits(1);
    run.stderr_matches("1 symbolic link.*'d/link.zip'")
        .stderr_matches("skipped 1 file.*'d/._a.zip';");
    s.ok("mkdir d/.plt-x; cp a.zip d/.plt-x; plt grep -r needle d");
}

/// Files that contain a carriage return are excluded, because plt deliberately matches `$` before
/// CRLF. Binary files are excluded because GNU grep reports their matches on stderr.
#[test]
#[ignore = "needs ../shared and GNU grep"]
fn output_matches_gnu_grep_on_real_archives() {
    let s = Sandbox::new();
    s.ok(&format!(
        "for each in '{}'/*.plt; do plt -q extract \"$each\" -C \"x/${{each##*/}}\"; done
         LC_ALL=C grep -rlZaP '[\\r\\x00]' x | xargs -0 rm
         plt -q pack --all -C x all.zip .
         plt -q list all.zip | grep -v '/$' > names",
        shared_path("corpus").display()
    ));
    let flags = "-n -i -w -v -o -c -l -h -A2 -B3 -nC1 -ow -cv -lv -oC1 -ovC1 -vC1 -F";
    for flag in flags.split(' ') {
        let arguments = format!(r"{flag} -e def -e define-s -e '^\(provide' -e '[0-9]+\)$'");
        let syntax = if flag == "-F" { "" } else { "-E" };
        s.ok(&format!(
            "plt -q grep {arguments} all.zip | sed 's/^all.zip://' > ours
             (cd x; xargs -s 1000000 -d '\\n' grep -a {syntax} {arguments} < ../names) > theirs
             test -s ours; cmp ours theirs"
        ));
    }
}
