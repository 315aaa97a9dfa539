//! Tests of the behavior that is specific to Windows. The commands run in `cmd`.
//!
//! `.ci/platforms` runs these tests under Wine. The tests in `wine` also need Unix tools.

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
