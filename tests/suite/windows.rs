//! Tests of the behavior that is specific to Windows. The commands run in `cmd`.
//!
//! `.ci/platforms` runs these tests under Wine. The tests in `wine` also need Unix tools.

use std::fs::File;
use std::os::windows::fs::OpenOptionsExt;
use std::time::Duration;

use crate::support::*;

#[test]
fn prefix_commands_are_unavailable_and_suggest_alternative() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    let help = s.ok("plt --help");
    assert!(
        help.contains("extract")
            && !help.contains("Package commands")
            && !help.contains("plt install")
    );
    s.run("plt install hello.plt")
        .exits(2)
        .stderr_matches("plt convert --package.*raco pkg install");
}

/// Returns the paths of the files in `archive`.
fn packed_files(s: &Sandbox, archive: &str) -> Vec<String> {
    let listing = s.ok(&format!("plt list {archive}"));
    listing.lines().filter(|path| !path.ends_with('/')).map(str::to_owned).collect()
}

#[test]
fn wildcards_and_backslashes_follow_cmd_conventions() {
    let s = Sandbox::new();
    for file in ["hw/a.rkt", "hw/b.rkt", "hw/c.txt", "hw/answers/key"] {
        s.write(file, file);
    }
    s.ok(r"plt pack some.plt hw\*.rkt && plt pack all.plt --exclude hw\answers hw");
    assert_eq!(packed_files(&s, "some.plt"), ["hw/a.rkt", "hw/b.rkt"]);
    assert_eq!(packed_files(&s, "all.plt"), ["hw/a.rkt", "hw/b.rkt", "hw/c.txt"]);
    assert_eq!(s.ok("plt verify *.PLT"), "all.plt: ok\nsome.plt: ok\n");
    assert_eq!(s.ok(r"plt cat all.plt hw\c.txt"), "hw/c.txt");
    assert_eq!(s.ok(r"plt list --include hw\a.* all.plt"), "hw/a.rkt\n");
    s.fails_cleanly(r"plt pack whole.plt Z:\course\hw", "starts with a drive");
}

#[test]
fn extract_rejects_invalid_windows_names_before_writing() {
    let s = Sandbox::new();
    for name in ["d/nul", "notes.", "aux.rkt", "CON.tar.gz", "a:b", "what?", "ends "] {
        s.write("s.plt", Payload::new().file("first", "").file(name, "").plt());
        let run = s.fails_cleanly("plt extract s.plt", "Windows");
        assert!(run.stderr.contains(name), "{}", run.stderr);
    }
    s.write("hw1 .tar", Tar::default().file("a", "").finish());
    s.ok(r#"plt extract "hw1 .tar""#);
    assert!(s.exists("hw1/a"));
}

#[test]
fn hint_can_be_pasted_into_cmd() {
    let s = Sandbox::with_file("my course.plt", hello_plt());
    s.ok(&s.run(r#"plt "my course.plt""#).exits(2).hinted_commands()[1]);
    assert!(s.exists("my course/collects/hello/main.rkt"));
    let run = s.run(r#"plt extract -v "my course.plt" -C .\out"#).exits(0);
    assert!(!(run.stdout + &run.stderr).contains(r"\\"));
}

/// Creates a directory `hw` that has names with and without a dot, and hidden files.
fn sandbox_with_homework() -> Sandbox {
    let s = Sandbox::new();
    for file in [".env", ".git/HEAD", "Makefile", "a.rkt", "notes", "notes.txt", "sub/.hidden"] {
        s.write(&format!("hw/{file}"), file);
    }
    s
}

#[test]
fn star_dot_star_packs_the_same_files_as_star_does_on_unix() {
    let s = sandbox_with_homework();
    s.ok("plt pack -C hw named.plt Makefile a.rkt notes notes.txt sub");
    for command in [r"cd hw && plt pack -f ..\a.plt *.*", "plt pack -f -C hw a.plt *"] {
        s.ok(command);
        assert_eq!(packed_files(&s, "a.plt"), packed_files(&s, "named.plt"), "{command}");
        assert!(s.read("a.plt") == s.read("named.plt"), "{command}");
    }
}

#[test]
fn wildcards_select_the_expected_names() {
    let s = sandbox_with_homework();
    s.write("hw/Übung [1]/b.rkt", "");
    s.write("hw/a/in-directory.txt", "");
    for (pattern, expected) in [
        ("notes.*", &["notes", "notes.txt"][..]),
        ("m*.*", &["Makefile"]),
        (".*", &[".env", ".git/HEAD"]),
        ("a.*", &["a.rkt"]),
        (r"*\", &["a/in-directory.txt", "sub/.hidden", "Übung [1]/b.rkt"]),
        (r"*\*", &["a/in-directory.txt", "Übung [1]/b.rkt"]),
        (r"**\?.rkt", &["a.rkt", "Übung [1]/b.rkt"]),
        ("übung?[1]", &["Übung [1]/b.rkt"]),
    ] {
        s.ok(&format!("plt pack -f -C hw a.plt {pattern}"));
        assert_eq!(packed_files(&s, "a.plt"), expected, "{pattern}");
    }
}

#[test]
fn wildcard_without_match_is_reported_by_each_command() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    for command in [
        "verify *.zip",
        "list hello.plt *.zip",
        r"info absent\*.zip",
        "extract *.zip",
        "cat *.zip a",
        "convert *.zip a.plt",
        "convert --to tar -C out *.zip",
        "pack a.plt *.zip",
    ] {
        s.fails_cleanly(&format!("plt {command}"), r"no file matches .*\*\.zip");
    }
    for command in ["plt grep a *.zip", "plt diff hello.plt *.zip"] {
        s.run(command).exits(2).stderr_matches("no file matches");
    }
    assert_eq!(s.run("plt verify --json *.zip").exits(1).json()[0]["errors"][0]["kind"], "io");
    s.fails_cleanly("plt pack *.zip hello.plt", "a file name cannot contain");
}

#[test]
fn wildcard_for_single_archive_must_match_only_one() {
    let s = Sandbox::with_file("a.plt", hello_plt());
    s.write("a.plt.CHECKSUM", "");
    s.ok("plt cat a.* collects/hello/doc.txt && plt diff a* a.plt");
    s.write("b.plt", hello_plt());
    s.fails_cleanly("plt cat *.plt collects/hello/doc.txt", "matches 2 files.*a.plt.*b.plt");
    s.ok("plt diff *.plt");
    s.run("plt diff *.plt a.plt").exits(2).stderr_matches("two inputs, but got 3");
}

#[test]
fn backslash_before_closing_quote_works_or_is_explained() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok(r#"plt extract hello.plt -C "my dir\""#);
    assert!(s.exists("my dir/collects/hello/main.rkt"));
    s.ok(r#"plt grep -e Good "my dir\" "#);
    s.run(r#"plt extract -C "my dir\" hello.plt"#).exits(2).stderr_matches("last backslash");
    s.fails_cleanly(r#"plt list hello.plt --include "collects\""#, "last backslash");
}

#[test]
fn single_quotes_are_explained() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    for command in [
        "list --include '*.rkt' hello.plt",
        "list 'hello.plt'",
        "verify '*.plt'",
        "pack a.zip 'hello.plt'",
    ] {
        s.fails_cleanly(&format!("plt {command}"), "use double quotes");
    }
}

#[test]
fn help_examples_have_no_single_quotes() {
    let s = Sandbox::new();
    for command in "info list cat grep verify diff extract convert pack generate".split(' ') {
        let help = s.ok(&format!("plt {command} --help"));
        let (_, examples) = help.split_once("Examples:").unwrap();
        for line in examples.lines().filter(|line| line.starts_with("  plt ")) {
            assert!(!line.contains('\''), "{line}");
        }
    }
}

/// Opens a file as a virus scanner does, so that it cannot be renamed or replaced.
fn hold_open(s: &Sandbox, name: &str) -> File {
    const FILE_SHARE_READ: u32 = 1;
    File::options().read(true).share_mode(FILE_SHARE_READ).open(s.path(name)).unwrap()
}

#[test]
fn rename_waits_for_file_that_is_briefly_open() {
    let s = Sandbox::with_file("a.plt", Payload::new().file("a", "new").plt());
    for (command, file) in
        [("convert -f a.plt out/a.zip", "out/a.zip"), ("x -f a.plt -C out", "out/a")]
    {
        s.write(file, "old");
        let (held_file, entry_count) = (hold_open(&s, file), s.tree("out").len());
        let mut child = s.command(&format!("plt {command}")).spawn().unwrap();
        // Wait until plt creates its temporary file or directory, and then let it try to rename.
        let count_entries = || s.path("out").read_dir().unwrap().count();
        while count_entries() == entry_count && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(5));
        }
        std::thread::sleep(Duration::from_millis(200));
        assert!(child.try_wait().unwrap().is_none(), "{command} did not wait");
        drop(held_file);
        assert!(child.wait().unwrap().success(), "{command}");
        assert_ne!(s.read(file), b"old", "{command}");
    }
}

#[test]
fn rename_fails_cleanly_if_file_stays_open() {
    let s = Sandbox::with_file("a.plt", Payload::new().file("a", "new").file("b", "new").plt());
    s.write("out/a", "old");
    s.write("out/b", "old");
    let _held_file = hold_open(&s, "out/b");
    for command in ["plt convert -f --to zip a.plt out/b", "plt extract -f a.plt -C out"] {
        s.fails_cleanly(command, "close any program that has the file open");
    }
}

#[test]
fn safe_path_rejects_only_paths_that_escape_on_windows() {
    let safe_path = |name: &str| {
        let archive = Payload::new().file(name, "").plt();
        let mut reader = plt_archive::Reader::new(std::io::Cursor::new(archive)).unwrap();
        reader.next_entry().unwrap().unwrap().safe_path().map(str::to_owned).ok()
    };
    for name in [r"..\a", r"a\..\..\b", r"\a", "C:a", "C:/a", r"\\server\share\a"] {
        assert_eq!(safe_path(name), None, "{name}");
    }
    for name in ["a/b.rkt", r"a\b.rkt", "aux.rkt", "what?"] {
        assert_eq!(safe_path(name).as_deref(), Some(name));
    }
}

#[test]
fn convert_never_takes_its_output_from_a_pattern() {
    let s = Sandbox::with_file("a.plt", hello_plt());
    s.write("b.plt", Payload::new().file("b", "").plt());
    s.ok("plt convert b.plt homework.zip");
    let before = s.tree("");
    for arguments in ["a.plt *.zip", "*.plt", "--to plt *.plt", "*.plt *.zip"] {
        s.run(&format!("plt convert -f {arguments}")).exits(2);
        assert!(s.tree("") == before, "{arguments}");
    }
    s.ok(&s.run("plt convert *.plt *.zip").hinted_commands()[0]);
    assert_eq!(s.files("converted"), ["a.zip", "b.zip"]);
}

#[test]
fn extract_removes_replaced_file_or_reports_it() {
    let s = Sandbox::with_file("a.plt", Payload::new().file("a", "new").plt());
    s.write("out/a", "old");
    s.run(r"attrib +r out\a && plt extract -f a.plt -C out").exits(0).no_stderr();
    assert_eq!(s.tree("out").len(), 1);
    // This file can be renamed and deleted. Some file systems keep its name until it is closed.
    let _held_file = File::open(s.path("out/a")).unwrap();
    let run = s.run("plt extract -f a.plt -C out").exits(0);
    assert_eq!(run.stderr.contains("cannot remove"), s.tree("out").len() > 1, "{}", run.stderr);
}
