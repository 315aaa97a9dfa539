//! Tests the output formats and exit statuses of `plt diff`.

use serde_json::json;

use crate::support::*;

/// Creates a sandbox with `old.plt` and `new.plt`, which have one of each kind of difference.
fn sandbox_with_old_and_new() -> Sandbox {
    let old = Payload::new()
        .file("same", "s")
        .file("a b", "1\n2\n3")
        .file("gone", "g\n")
        .file("bin", "\0a")
        .file("mark", "m")
        .dir("hollow");
    let new = Payload::relative()
        .file("a b", "1\ntwo\n3")
        .file("bin", "\0b")
        .file("d/new", "n\n")
        .file_replace("mark", "m")
        .file("same", "s");
    let s = Sandbox::with_file("old.plt", old.plt());
    s.write("new.plt", new.plt());
    s
}

#[test]
fn prints_one_line_per_difference() {
    let s = sandbox_with_old_and_new();
    let expected = "config   changed\nchanged  a b\nchanged  bin\nadded    d/new\nremoved  \
                    gone\nremoved  hollow/\nchanged  mark (only the replace flag)\n";
    assert_eq!(s.run("plt diff old.plt - <new.plt").exits(1).stdout, expected);
    let lines = s.run("plt diff --json old.plt new.plt").exits(1).json();
    assert_eq!(lines[0], json!({"change": "changed", "type": "config", "path": null}));
    assert_eq!(lines[5], json!({"change": "removed", "type": "dir", "path": "hollow"}));
}

#[test]
fn same_contents_compare_equal_across_formats() {
    let s = sandbox_with_old_and_new();
    s.ok("plt extract new.plt; plt convert new.plt new.tgz; plt convert new.plt new.zip");
    assert_eq!(
        s.ok("for a in new new.*; do for b in new new.*; do plt diff $a $b; done; done"),
        ""
    );
}

#[test]
fn unified_flag_prints_hunks_for_text_files() {
    let out = sandbox_with_old_and_new().run("plt diff -u old.plt new.plt").exits(1).stdout;
    for part in [
        "--- a/a b\t\n+++ b/a b\t\n@@ -1,3 +1,3 @@\n 1\n-2\n+two\n 3\n\\ No newline at end of \
         file\n",
        "--- /dev/null\n+++ b/d/new\n@@ -0,0 +1 @@\n+n\n",
        "changed  bin\n  (binary",
    ] {
        assert!(out.contains(part), "{out}");
    }
}

#[test]
#[ignore = "needs patch"]
fn patch_applies_a_unified_diff() {
    sandbox_with_old_and_new().ok("plt extract old.plt; plt diff -u old.plt new.plt | patch -d \
                                   old -p1; plt diff --exclude bin --exclude hollow old new.plt");
}

#[test]
fn errors_exit_with_status_2() {
    let s = sandbox_with_old_and_new();
    s.write("bad.plt", Payload::new().plt_with_bad_checksum());
    s.run("plt diff old.plt absent").exits(2).stderr_matches("absent");
    s.run("plt diff bad.plt old.plt").exits(2).stderr_matches("bad.plt.*checksum");
}
