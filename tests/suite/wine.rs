//! Tests that run `plt.exe` under Wine, together with Unix tools. `.ci/platforms` builds the
//! executable and passes its path in `PLT_TEST_EXE`. The other tests for Windows are in `windows`.

use crate::corpus::shared_path;
use crate::support::*;

/// Creates a sandbox that contains `hello.plt`, and in which `./win` runs `plt.exe`.
fn wine_sandbox() -> Sandbox {
    let exe = std::env::var("PLT_TEST_EXE").expect("PLT_TEST_EXE is not set; run .ci/platforms");
    let target_dir = std::env::var("CARGO_TARGET_DIR").map_or(project_path("target"), Into::into);
    let wine = format!("CARGO_TARGET_DIR={target_dir:?} exec {:?}", project_path("packaging/wine"));
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.write("win", format!("#!/bin/sh\n{wine} ./plt.exe \"$@\""));
    s.ok(&format!("chmod +x win; ln -s '{exe}' plt.exe"));
    s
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
