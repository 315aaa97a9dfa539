//! The real `plt.exe`, under wine. `.ci/platforms` builds it, and names it in `PLT_TEST_EXE`.

use crate::corpus::shared;
use crate::support::*;

/// A sandbox in which `./win` is `plt.exe`, and `./cmd` is Windows' own shell.
fn windows() -> Sandbox {
    let exe = std::env::var("PLT_TEST_EXE").expect("run .ci/platforms");
    let build = std::env::var("CARGO_TARGET_DIR").map_or(project("target"), Into::into);
    let wine = format!("CARGO_TARGET_DIR={build:?} exec {:?}", project("packaging/wine"));
    let s = Sandbox::with("hello.plt", hello());
    s.write("win", format!("#!/bin/sh\n{wine} ./plt.exe \"$@\""));
    s.write("cmd", format!("#!/bin/sh\n{wine} cmd /c \"$@\""));
    s.ok(&format!("chmod +x win cmd; ln -s '{exe}' plt.exe"));
    s
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn the_prefix_commands_are_left_out_and_typing_one_says_what_to_do() {
    let s = windows();
    let help = s.ok("./win --help");
    assert!(
        help.contains("extract") && !help.contains("Installing") && !help.contains("plt install")
    );
    s.run("./win install hello.plt").exits(2).says("plt convert --package.*raco pkg install");
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn wildcards_and_backslashes_mean_what_they_do_in_cmd() {
    let s = windows();
    for file in ["hw/a.rkt", "hw/b.rkt", "hw/c.txt", "hw/answers/key"] {
        s.write(file, file);
    }
    s.ok(r"./win pack some.plt 'hw\*.rkt'; ./win pack all.plt --exclude 'hw\answers' hw");
    assert_eq!(s.ok("plt list some.plt | grep -v /$"), "hw/a.rkt\nhw/b.rkt\n");
    assert!(!s.ok("plt list all.plt").contains("answers"));
    assert_eq!(s.ok("./win verify '*.PLT'"), "all.plt: ok\nhello.plt: ok\nsome.plt: ok\n");
    assert_eq!(s.ok(r"./win cat all.plt 'hw\c.txt'"), "hw/c.txt");
    assert_eq!(s.ok(r"./win list --include 'hw\a.*' all.plt"), "hw/a.rkt\n");
    s.refuses(r"./win pack whole.plt 'Z:\course\hw'", "names a drive");
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn a_name_that_windows_cannot_hold_is_refused_before_anything_is_written() {
    let s = windows();
    for name in ["d/nul", "notes.", "aux.rkt", "CON.tar.gz", "a:b", "what?", "ends "] {
        s.write("s.plt", Text::new().file("first", "").file(name, "").plt());
        let run = s.refuses("./win extract s.plt", "Windows");
        assert!(run.err.contains(name), "{}", run.err);
    }
    s.write("hw1 .tar", Tar::default().file("a", "").end());
    s.ok("./win extract 'hw1 .tar'");
    assert!(s.has("hw1/a"));
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn a_dash_works_on_pipes_and_the_console_shows_any_bytes() {
    let s = windows();
    s.ok("cat hello.plt | ./win convert --to zip - - | cat >hello.zip");
    s.ok("plt diff hello.plt hello.zip");
    assert_eq!(s.ok("cat hello.zip | ./win list -"), s.ok("plt list hello.zip"));
    s.write("s.plt", Text::new().file("a", b"caf\xe9 and after").plt());
    assert!(s.on_terminal("./win cat s.plt a").contains("after"));
    assert!(s.on_terminal("./win convert --to plt s.plt -").contains("H4sI"));
}

#[test]
#[ignore = "needs wine and plt.exe"]
fn a_hint_can_be_pasted_into_cmd() {
    let s = windows();
    s.ok("mv hello.plt 'my course.plt'");
    let hint = s.run("./win 'my course.plt'").exits(2).hinted().remove(1);
    s.write("hint.bat", format!("@{hint}\r\n"));
    s.ok("./cmd hint.bat");
    assert!(s.has("my course/collects/hello/main.rkt"));
    let shown = s.run(r"./win extract -v 'my course.plt' -C '.\out'").exits(0);
    assert!(!(shown.out + &shown.err).contains(r"\\"));
}

#[test]
#[ignore = "needs wine, plt.exe and ../shared"]
fn real_archives_give_the_same_bytes_as_on_unix() {
    let s = windows();
    s.ok(&format!("mkdir in; cp '{}'/*.plt in", shared("corpus").display()));
    for (plt, out) in [("plt", "unix"), ("./win", "windows")] {
        s.ok(&format!(
            "{plt} extract -r in -C {out}/files; {plt} convert --to zip -r in -C {out}/zips
             {plt} pack --all {out}/again.plt -C {out}/files ."
        ));
    }
    assert!(s.files("unix/zips").len() > 10 && s.tree("unix") == s.tree("windows"));
}
