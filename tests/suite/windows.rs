//! Tests that run `plt.exe` under Wine. `.ci/platforms` builds the executable and passes its path
//! in `PLT_TEST_EXE`.

use crate::corpus::shared_path;
use crate::support::*;

/// Creates a sandbox that contains `hello.plt`, and in which `./win` runs `plt.exe` and `./cmd`
/// runs `cmd /c`.
fn wine_sandbox() -> Sandbox {
    let exe = std::env::var("PLT_TEST_EXE").expect("PLT_TEST_EXE is not set; run .ci/platforms");
    let target_dir = std::env::var("CARGO_TARGET_DIR").map_or(project_path("target"), Into::into);
    let wine = format!("CARGO_TARGET_DIR={target_dir:?} exec {:?}", project_path("packaging/wine"));
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.write("win", format!("#!/bin/sh\n{wine} ./plt.exe \"$@\""));
    s.write("cmd", format!("#!/bin/sh\n{wine} cmd /c \"$@\""));
    s.ok(&format!("chmod +x win cmd; ln -s '{exe}' plt.exe"));
    s
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn prefix_commands_are_unavailable_and_suggest_alternative() {
    let s = wine_sandbox();
    let help = s.ok("./win --help");
    assert!(
        help.contains("extract")
            && !help.contains("Package commands")
            && !help.contains("plt install")
    );
    s.run("./win install hello.plt")
        .exits(2)
        .stderr_matches("plt convert --package.*raco pkg install");
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn wildcards_and_backslashes_follow_cmd_conventions() {
    let s = wine_sandbox();
    for file in ["hw/a.rkt", "hw/b.rkt", "hw/c.txt", "hw/answers/key"] {
        s.write(file, file);
    }
    s.ok(r"./win pack some.plt 'hw\*.rkt'; ./win pack all.plt --exclude 'hw\answers' hw");
    assert_eq!(s.ok("plt list some.plt | grep -v /$"), "hw/a.rkt\nhw/b.rkt\n");
    assert!(!s.ok("plt list all.plt").contains("answers"));
    assert_eq!(s.ok("./win verify '*.PLT'"), "all.plt: ok\nhello.plt: ok\nsome.plt: ok\n");
    assert_eq!(s.ok(r"./win cat all.plt 'hw\c.txt'"), "hw/c.txt");
    assert_eq!(s.ok(r"./win list --include 'hw\a.*' all.plt"), "hw/a.rkt\n");
    s.fails_cleanly(r"./win pack whole.plt 'Z:\course\hw'", "starts with a drive");
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn extract_rejects_invalid_windows_names_before_writing() {
    let s = wine_sandbox();
    for name in ["d/nul", "notes.", "aux.rkt", "CON.tar.gz", "a:b", "what?", "ends "] {
        s.write("s.plt", Payload::new().file("first", "").file(name, "").plt());
        let run = s.fails_cleanly("./win extract s.plt", "Windows");
        assert!(run.stderr.contains(name), "{}", run.stderr);
    }
    s.write("hw1 .tar", Tar::default().file("a", "").finish());
    s.ok("./win extract 'hw1 .tar'");
    assert!(s.exists("hw1/a"));
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn pipes_and_console_accept_binary_data() {
    let s = wine_sandbox();
    s.ok("cat hello.plt | ./win convert --to zip - - | cat >hello.zip");
    s.ok("plt diff hello.plt hello.zip");
    assert_eq!(s.ok("cat hello.zip | ./win list -"), s.ok("plt list hello.zip"));
    s.write("s.plt", Payload::new().file("a", b"caf\xe9 and after").plt());
    assert!(s.run_on_terminal("./win cat s.plt a").contains("after"));
    assert!(s.run_on_terminal("./win convert --to plt s.plt -").contains("H4sI"));
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn hint_can_be_pasted_into_cmd() {
    let s = wine_sandbox();
    s.ok("mv hello.plt 'my course.plt'");
    let hint = s.run("./win 'my course.plt'").exits(2).hinted_commands().remove(1);
    s.write("hint.bat", format!("@{hint}\r\n"));
    s.ok("./cmd hint.bat");
    assert!(s.exists("my course/collects/hello/main.rkt"));
    let run = s.run(r"./win extract -v 'my course.plt' -C '.\out'").exits(0);
    assert!(!(run.stdout + &run.stderr).contains(r"\\"));
}

#[test]
#[ignore = "needs wine, plt.exe and ../shared"]
fn corpus_produces_same_output_as_on_unix() {
    let s = wine_sandbox();
    s.ok(&format!("mkdir in; cp '{}'/*.plt in", shared_path("corpus").display()));
    for (plt, out) in [("plt", "unix"), ("./win", "windows")] {
        s.ok(&format!(
            "{plt} extract -r in -C {out}/files; {plt} convert --to zip -r in -C {out}/zips
             {plt} pack --all {out}/again.plt -C {out}/files ."
        ));
    }
    assert!(s.files("unix/zips").len() > 10 && s.tree("unix") == s.tree("windows"));
}
