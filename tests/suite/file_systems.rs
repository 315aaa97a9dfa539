//! Tests file systems that are case-insensitive or do not support links.
//!
//! `.ci/platforms` mounts a file system that ignores case and Unicode normalization, like the
//! default on macOS, and sets `PLT_TEST_NOCASE_DIR` to its path. A file system without links is
//! simulated by injecting system call errors with `strace`.

use crate::support::*;

const COLLECTS: &str = "p/share/racket/collects";
/// A command prefix that makes hard links, symlinks and `renameat2` fail.
const WITHOUT_LINK_SUPPORT: &str = "strace -f -o /dev/null -e inject=link,linkat:error=EPERM -e \
                                    inject=symlink,symlinkat:error=ENOSYS -e \
                                    inject=renameat2:error=EINVAL";

/// Creates a sandbox in `PLT_TEST_NOCASE_DIR` and checks that its file system ignores case.
fn case_insensitive_sandbox() -> Sandbox {
    let dir = std::env::var_os("PLT_TEST_NOCASE_DIR");
    let s = Sandbox::new_in(dir.expect("PLT_TEST_NOCASE_DIR is not set; run .ci/platforms"));
    s.ok("touch a; rm A");
    s
}

/// Returns a `.plt` with a file at each path. The contents of each file are its path.
fn plt_with_files(paths: &[&str]) -> Vec<u8> {
    paths.iter().fold(Payload::relative(), |payload, path| payload.file(path, path)).plt()
}

#[test]
#[ignore = "needs a file system that ignores case"]
fn ignoring_case_upgrade_can_change_case_or_normalization_of_path() {
    for (old, new) in [
        ("c/Main.rkt", "c/main.rkt"),
        ("c/Sub/m.rkt", "c/sub/m.rkt"),
        ("Coll/m.rkt", "coll/m.rkt"),
        ("c/caf\u{e9}.rkt", "c/cafe\u{301}.rkt"),
    ] {
        let s = case_insensitive_sandbox();
        for path in [old, new] {
            s.write("a.plt", plt_with_files(&[path]));
            s.run("plt install a.plt --prefix p").exits(0).no_stderr();
        }
        assert_eq!(s.files(COLLECTS), [new]);
        s.ok("plt installed --check --prefix p; plt uninstall a --prefix p");
        assert_eq!(s.tree("p"), Tree::new());
    }
}

#[test]
#[ignore = "needs a file system that ignores case"]
fn ignoring_case_collision_is_rejected_and_both_paths_are_reported() {
    let s = case_insensitive_sandbox();
    s.write("a.plt", plt_with_files(&["c/Util.rkt"]));
    s.write("b.plt", plt_with_files(&["c/util.rkt"]));
    s.write("both.plt", plt_with_files(&["d/Notes", "d/notes"]));
    s.ok("plt install a.plt --prefix p");
    let run = s.fails_cleanly("plt install --force b.plt --prefix p", "package a");
    assert!(run.stderr.contains("Util.rkt") && run.stderr.contains("util.rkt"), "{}", run.stderr);
    for command in ["install both.plt --prefix p", "extract both.plt"] {
        let run = s.fails_cleanly(&format!("plt {command}"), "");
        assert!(run.stderr.contains("Notes") && run.stderr.contains("notes"), "{}", run.stderr);
    }
    let run = s.fails_cleanly("plt uninstall A --prefix p", "did you mean 'a'");
    assert!(!run.stderr.contains("corrupt"));
}

#[test]
#[ignore = "needs a file system that ignores case"]
fn ignoring_case_colliding_outputs_are_not_merged() {
    let s = case_insensitive_sandbox();
    s.write("HW.plt", plt_with_files(&["first"]));
    s.write("hw.tar", Tar::default().file("second", "").finish());
    s.run("plt convert -f --to zip -C out HW.plt hw.tar").exits(1).stderr_matches("collide");
    s.run("plt extract -f HW.plt hw.tar").exits(1).stderr_matches("collide");
    assert_eq!(
        (s.ok("plt list out/HW.zip"), s.files("HW")),
        ("first\n".into(), vec!["first".into()])
    );
}

#[test]
#[ignore = "needs a file system that ignores case, and racket"]
fn ignoring_case_doctor_resolves_modules_like_racket() {
    let s = case_insensitive_sandbox();
    s.write("a/main.rkt", "#lang racket/base (require \"Util.rkt\")");
    s.write("a/util.rkt", module_printing("found"));
    s.ok("plt install a --prefix p --setup; plt doctor --prefix p");
    assert_eq!(s.ok("racket -l a"), "found\n");
}

#[test]
fn verify_warns_of_collision_and_case_sensitive_install_keeps_both() {
    let s = Sandbox::with_file("a.plt", plt_with_files(&["c/caf\u{e9}", "c/cafe\u{301}"]));
    s.run("plt verify a.plt").exits(0).stderr_matches("caf");
    // Even the case-sensitive variant of APFS ignores normalization.
    if s.is_case_sensitive() && !cfg!(target_os = "macos") {
        s.ok("plt install a.plt --prefix p");
        assert_eq!(s.files(COLLECTS).len(), 2);
    }
}

#[test]
fn ds_store_files_do_not_block_directory_removal() {
    let s = Sandbox::with_file("a.plt", plt_with_files(&["c/sub/m.rkt"]));
    s.ok("plt install a.plt --prefix p; find p/* -type d -exec touch {}/.DS_Store \\;");
    s.run("plt uninstall a --prefix p").exits(0).no_stderr();
    assert_eq!(s.tree("p"), Tree::new());
}

#[test]
#[ignore = "needs strace"]
fn convert_and_install_work_without_link_support() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok(&format!(
        "{WITHOUT_LINK_SUPPORT} plt convert hello.plt hello.zip; plt diff hello.plt hello.zip"
    ));
    s.fails_cleanly(&format!("{WITHOUT_LINK_SUPPORT} plt convert hello.plt hello.zip"), "exists");
    s.ok(&format!(
        "{WITHOUT_LINK_SUPPORT} plt install hello.plt --prefix p; plt install hello.plt --prefix q"
    ));
    let is_link = |node: &Node| matches!(node, Node::Symlink(_));
    assert!(!s.tree("p").values().any(is_link) && s.tree("q").values().any(is_link));
    s.ok("diff -r -x receipts p q; plt installed --check --prefix p");
}
