//! Tests `list`, `cat`, `info` and `verify`, and behavior that all commands share: escaping, usage
//! errors, help and terminal output.

use serde_json::json;

use crate::support::*;

fn sample() -> Sandbox {
    let payload = Payload::new()
        .raw("dir\n(same)\n")
        .dir("b")
        .file("b/x.rkt", "xx")
        .file_replace("a.txt", "abc")
        .dir("b/empty");
    Sandbox::with_file("s.plt", payload.plt())
}

#[test]
fn list_prints_plain_null_tree_long_and_json_formats() {
    let s = sample();
    assert_eq!(s.ok("plt list s.plt"), "b/\nb/x.rkt\na.txt\nb/empty/\n");
    assert_eq!(s.ok("plt ls -0 - <s.plt"), "b/\0b/x.rkt\0a.txt\0b/empty/\0");
    assert_eq!(s.ok("plt list --tree s.plt"), "a.txt\nb/\n├── empty/\n└── x.rkt\n");
    let long = s.ok("plt list -l s.plt");
    assert!(
        long.contains("replace          3  a.txt\n")
            && long.ends_with("5  2 files, 2 directories\n"),
        "{long}"
    );
    let expected =
        json!({"archive": "s.plt", "path": "a.txt", "type": "file", "size": 3, "replace": true});
    assert_eq!(s.json("plt list --json s.plt")[2], expected);
}

#[test]
fn list_filters_entries_and_continues_after_bad_archive() {
    let s = sample();
    assert_eq!(s.ok("plt list --include b --exclude '*.rkt' s.plt"), "b/\nb/empty/\n");
    s.fails_cleanly("plt list --include b --include c s.plt", "nothing matches --include 'c'");
    assert_eq!(
        s.fails_cleanly("plt list absent.plt s.plt", "absent.plt").stdout.lines().count(),
        4
    );
}

#[test]
fn list_and_cat_accept_paths_that_cannot_be_extracted() {
    let payload = Payload::new()
        .file("../up", "1")
        .raw("file (\"/\" \"etc\") 1 *2")
        .file("a", "3")
        .file("a/b", "4")
        .file("n\0l", "");
    let s = Sandbox::with_file("s.plt", payload.plt());
    let run = s.run("plt list s.plt").exits(0).stderr_matches("'../up' escapes");
    assert_eq!(run.stdout, "../up\n/etc\na\na/b\nn\\x00l\n");
    assert_eq!(s.ok("plt list -0 s.plt").matches('\0').count(), 5);
    assert_eq!(s.ok("plt list --tree s.plt"), "/\n└── etc\n../\n└── up\na\na/\n└── b\nn\\x00l\n");
    assert_eq!(s.ok("plt cat s.plt ../up a/b"), "14");
    s.run("plt -q list s.plt").no_stderr();
}

#[test]
fn control_characters_never_reach_the_output() {
    let name = "e\x1b[31m\u{9b}\u{202e}\n";
    let payload = Payload::with_config("#f", "()", "((\"c\x1b\"))")
        .file(name, "1")
        .file(name, "2")
        .file("../\x1b", "");
    let s = Sandbox::with_file("s\x1b.plt", payload.plt());
    s.write("empty.plt", Payload::new().plt());
    for command in [
        "list",
        "list -l --tree",
        "list --json",
        "info",
        "info --json",
        "verify",
        "verify --json",
        "extract",
        "diff empty.plt",
        "install --prefix p",
    ] {
        let run = s.run(&format!("plt {command} s?.plt"));
        let output = run.stdout + &run.stderr;
        assert!(
            !output.is_empty() && !output.contains(['\x1b', '\u{9b}', '\u{202e}']),
            "{command}: {output:?}"
        );
    }
    assert_eq!(s.json("plt list --json s?.plt")[0]["path"], name);
}

#[test]
fn cat_prints_exact_bytes_in_argument_order() {
    let big = random_bytes(1, 3 << 20);
    let payload = Payload::new()
        .file("big", &big)
        .file("*", "star")
        .file("a", "old")
        .file("a", "no")
        .file_replace("a", "new");
    let s = Sandbox::with_file("s.plt", payload.plt());
    s.run("plt cat s.plt ./a '*' big a >out").exits(0).stderr_matches("more than once");
    assert!(s.read("out") == [&b"newstar"[..], &big, b"new"].concat());
}

#[test]
fn cat_prints_nothing_on_error() {
    let s = sample();
    assert_eq!(
        s.fails_cleanly("plt cat s.plt a.txt x.rtk", "closest match is 'b/x.rkt'").stdout,
        ""
    );
    s.fails_cleanly("plt cat s.plt b", "'b' is a directory");
    s.write("bad.plt", Payload::new().file("a", "1").plt_with_bad_checksum());
    assert_eq!(s.fails_cleanly("plt cat bad.plt a", "checksum").stdout, "");
}

#[test]
fn info_describes_the_archive() {
    let payload = Payload::with_config("#t", "(((\"net\" \"url\") (4 2)))", "((\"old\"))")
        .dir("collects")
        .file("collects/a/b", "12");
    let mut data = gzip(&payload.0);
    data[4..8].copy_from_slice(&1_000_000_000u32.to_le_bytes());
    let s = Sandbox::with_file("s.plt", base64(&data, 76));
    let expected = json!({
        "archive": "s.plt", "name": "archive", "layers": ["base64", "gzip", "text"],
        "found": ["lines of 76 columns"], "packed": "2001-09-09T01:46:40Z", "kind": "collections",
        "relative": true, "all_users": false, "conflicts": ["old"], "setup": [],
        "requires": [{"collection": "net/url", "version": [4, 2]}], "files": 1, "folders": 1,
        "size": 2, "archive_size": s.read("s.plt").len(), "installer_code": false, "form": "plt",
        "package": "s", "version": null, "collections": ["a"], "deps": [], "build_deps": [],
        "required_core_version": null, "launchers": [], "man_pages": [], "foreign_libs": [],
        "subdirs": [], "packages": ["s"], "runs": [], "compiled_files": 0,
    });
    assert_eq!(s.json("plt info --json s.plt"), [expected]);
    assert!(s.ok("plt info s.plt").contains("requires:       net/url 4.2\n"));
    assert!(payload.0[4..].starts_with(s.ok("plt info --raw s.plt").as_bytes()));
}

#[test]
fn info_detects_archive_kind() {
    for (payload, kind) in [
        (Payload::new().file("main.rkt", "").file("private/a.rkt", ""), "planet"),
        (Payload::new().file("collects/a", "").file("info.rkt", ""), "planet"),
        (Payload::new().file("foo/main.rkt", ""), "bare-collections"),
        (Payload::relative().file("README", "").file("foo/main.rkt", ""), "bare-collections"),
        (Payload::new(), "empty"),
    ] {
        assert_eq!(
            Sandbox::with_file("s.plt", payload.plt()).json("plt info --json s.plt")[0]["kind"],
            kind
        );
    }
}

#[test]
fn verify_classifies_errors_and_warnings() {
    let plain = Payload::new().file("a", "");
    let with_installer_code = Payload(b"PLT\n(lambda (r f) (system \"x\"))\n(f)".to_vec());
    for (archive, severity, kind) in [
        (plain.plt_with_bad_checksum(), "errors", "damaged"),
        (Payload::new().file("../a", "").plt(), "errors", "unsafe-path"),
        (plain.clone().dir("a").plt(), "errors", "unsafe-path"),
        (plain.clone().file("a", "").plt(), "warnings", "repeated-file"),
        (plain.clone().dir("A").plt(), "warnings", "case-collision"),
        (Payload::new().file("aux.rkt", "").plt(), "warnings", "windows-name"),
        (Payload::new().raw(b"file (\"\xe9\") 0 *").plt(), "warnings", "name-encoding"),
        (with_installer_code.plt(), "warnings", "installer-code"),
        (plain.0.clone(), "warnings", "racket-cannot-read"),
    ] {
        let s = Sandbox::with_file("s.plt", archive);
        let run = s.run("plt verify --json s.plt").exits(i32::from(severity == "errors"));
        let report = &run.json()[0];
        assert_eq!(
            (report[severity].as_array().unwrap().len(), &report[severity][0]["kind"]),
            (1, &json!(kind)),
            "{report}"
        );
        s.run("plt verify s.plt").exits(i32::from(severity == "errors"));
        s.run("plt test --strict s.plt").exits(1);
    }
}

#[test]
fn verify_reports_in_input_order_and_continues_after_failure() {
    // The first archive is large, so that later archives can finish before it.
    let s =
        Sandbox::with_file("0.plt", Payload::new().file("slow", random_bytes(1, 4 << 20)).plt());
    let mut expected = "0.plt: ok\n".to_owned();
    for number in 10..40 {
        let is_bad = number % 7 == 0;
        s.write(&format!("{number}.plt"), if is_bad { b"x".to_vec() } else { hello_plt() });
        expected += &format!("{number}.plt: {}\n", if is_bad { "FAILED" } else { "ok" });
    }
    assert_eq!(s.run("plt verify *.plt").exits(1).stdout, expected);
}

#[test]
fn warnings_beyond_20_are_summarized() {
    let s = Sandbox::with_file(
        "s.plt",
        (0..101).fold(Payload::new(), |payload, _| payload.file("a", "")).plt(),
    );
    assert_eq!(
        s.run("plt extract s.plt")
            .exits(0)
            .stderr_matches("80 more warnings")
            .stderr
            .lines()
            .count(),
        21
    );
}

#[test]
fn closed_pipe_is_silent_and_extraction_completes() {
    let many = (0..20_000).fold(Payload::new(), |payload, number| {
        payload.file(&format!("a-long-enough-name-{number}"), "")
    });
    let s = Sandbox::with_file("s.plt", many.file("big", random_bytes(1, 1 << 20)).plt());
    s.write("h.plt", hello_plt());
    for command in
        ["list s.plt", "cat s.plt big", "convert --to tar s.plt -", "extract -v s.plt h.plt"]
    {
        s.run(&format!("(plt {command} || echo failed >&2) | head -c 1 >/dev/null")).no_stderr();
    }
    assert!(s.exists("s/big") && s.exists("h/collects"));
}

#[test]
fn usage_errors_exit_with_status_2() {
    let s = sample();
    for arguments in [
        "",
        "list",
        "list --json -0 s.plt",
        "extract -f --skip-existing s.plt",
        "extract -",
        "list --max-size x s.plt",
        "convert s.plt s.rar",
        "pack --level 10 o.plt s.plt",
        "install --name a/b s.plt",
        "install -",
        "diff - -",
    ] {
        assert_eq!(s.run(&format!("plt {arguments}")).exits(2).stdout, "");
    }
    s.run("plt s.plt")
        .exits(2)
        .stderr_matches("plt info s.plt.*plt extract s.plt.*plt install s.plt");
}

#[test]
fn every_command_has_a_description_and_examples() {
    let s = Sandbox::new();
    let help = s.ok("plt -h");
    let commands = help
        .lines()
        .skip_while(|line| *line != "Inspection commands:")
        .take_while(|line| !line.contains("  help "))
        .filter(|line| line.starts_with(' '));
    let names: Vec<&str> = commands
        .inspect(|line| assert!(line.split_whitespace().count() > 2, "{line}"))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert_eq!(names.len(), 17);
    for name in names {
        assert!(s.ok(&format!("plt {name} --help")).contains(&format!("plt {name} ")), "{name}");
        let short_help = s.ok(&format!("plt {name} -h"));
        let (_, examples) = short_help.split_once("Examples:\n").expect(name);
        assert!(examples.starts_with("  # "), "{examples}");
        assert!(examples.lines().all(|line| line.len() <= 80), "{examples}");
    }
}

#[test]
#[ignore = "needs script from util-linux"]
fn terminal_gets_color_sizes_and_progress_but_no_binary_output() {
    let s = Sandbox::with_file(
        "s.plt",
        Payload::new().dir("d").file("d/a", random_bytes(1, 300_000)).plt(),
    );
    let on_terminal = |command: &str| {
        s.run(&format!("TERM=xterm script -qec \"stty cols 80; {command}\" /dev/null"))
    };
    let listing = on_terminal("plt list -l s.plt").stdout;
    assert!(listing.contains("\x1b[34md/") && listing.contains("293.0 KiB"), "{listing}");
    assert!(!on_terminal("NO_COLOR=1 plt list -l s.plt absent").stdout.contains('\x1b'));
    assert!(
        on_terminal("plt convert --to zip s.plt -")
            .exits(1)
            .stdout
            .contains("refusing to write binary output to a terminal")
    );
    let slow_verify = "(head -c 99 s.plt; sleep 1; tail -c +100 s.plt) | plt verify -";
    assert!(on_terminal(slow_verify).stdout.contains(" read"));
    assert!(!on_terminal(&format!("{slow_verify} | cat")).stdout.contains(" read"));
}
