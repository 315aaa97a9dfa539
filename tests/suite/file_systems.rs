//! File systems that ignore case or have no links.
//!
//! `.ci/platforms` mounts one that ignores case and Unicode normalisation, as a Mac's does, and
//! names it in `PLT_TEST_FOLDING`. One without links is imitated by making system calls fail.

use crate::support::*;

const COLLECTS: &str = "p/share/racket/collects";
const NO_LINKS: &str = "strace -f -o /dev/null -e inject=link,linkat:error=EPERM -e \
                        inject=symlink,symlinkat:error=ENOSYS -e inject=renameat2:error=EINVAL";

fn folding() -> Sandbox {
    let s = Sandbox::within(std::env::var_os("PLT_TEST_FOLDING").expect("run .ci/platforms"));
    s.ok("touch a; rm A");
    s
}

fn plt_of(paths: &[&str]) -> Vec<u8> {
    paths.iter().fold(Text::relative(), |text, path| text.file(path, path)).plt()
}

#[test]
#[ignore = "needs a file system that ignores case"]
fn ignoring_case_an_upgrade_may_change_only_the_spelling_of_a_name() {
    for (old, new) in [
        ("c/Main.rkt", "c/main.rkt"),
        ("c/Sub/m.rkt", "c/sub/m.rkt"),
        ("Coll/m.rkt", "coll/m.rkt"),
        ("c/caf\u{e9}.rkt", "c/cafe\u{301}.rkt"),
    ] {
        let s = folding();
        for path in [old, new] {
            s.write("a.plt", plt_of(&[path]));
            s.run("plt install a.plt --prefix p").exits(0).without_a_word();
        }
        assert_eq!(s.files(COLLECTS), [new]);
        s.ok("plt installed --check --prefix p; plt uninstall a --prefix p");
        assert_eq!(s.tree("p"), Tree::new());
    }
}

#[test]
#[ignore = "needs a file system that ignores case"]
fn ignoring_case_two_names_that_are_one_conflict_and_both_are_named() {
    let s = folding();
    s.write("a.plt", plt_of(&["c/Util.rkt"]));
    s.write("b.plt", plt_of(&["c/util.rkt"]));
    s.write("both.plt", plt_of(&["d/Notes", "d/notes"]));
    s.ok("plt install a.plt --prefix p");
    let run = s.refuses("plt install --force b.plt --prefix p", "package a");
    assert!(run.err.contains("Util.rkt") && run.err.contains("util.rkt"), "{}", run.err);
    for command in ["install both.plt --prefix p", "extract both.plt"] {
        let run = s.refuses(&format!("plt {command}"), "");
        assert!(run.err.contains("Notes") && run.err.contains("notes"), "{}", run.err);
    }
    let run = s.refuses("plt uninstall A --prefix p", "nearest is 'a'");
    assert!(!run.err.contains("damaged"));
}

#[test]
#[ignore = "needs a file system that ignores case"]
fn ignoring_case_outputs_are_not_merged() {
    let s = folding();
    s.write("HW.plt", plt_of(&["first"]));
    s.write("hw.tar", Tar::default().file("second", "").end());
    s.run("plt convert -f --to zip -C out HW.plt hw.tar").exits(1).says("collide");
    s.run("plt extract -f HW.plt hw.tar").exits(1).says("collide");
    assert_eq!(
        (s.ok("plt list out/HW.zip"), s.files("HW")),
        ("first\n".into(), vec!["first".into()])
    );
}

#[test]
#[ignore = "needs a file system that ignores case, and racket"]
fn ignoring_case_doctor_finds_a_module_as_racket_does() {
    let s = folding();
    s.write("a/main.rkt", "#lang racket/base (require \"Util.rkt\")");
    s.write("a/util.rkt", printing("found"));
    s.ok("plt install a --prefix p --setup; plt doctor --prefix p");
    assert_eq!(s.ok("racket -l a"), "found\n");
}

#[test]
fn where_case_counts_both_names_are_installed_and_verify_warns() {
    let s = Sandbox::with("a.plt", plt_of(&["c/caf\u{e9}", "c/cafe\u{301}"]));
    s.run("plt verify a.plt").exits(0).says("caf");
    // The sandbox itself may be on a Mac.
    s.write("Probe", "");
    if !s.has("probe") {
        s.ok("plt install a.plt --prefix p");
        assert_eq!(s.files(COLLECTS).len(), 2);
    }
}

#[test]
fn finder_s_files_do_not_keep_a_folder_from_going() {
    let s = Sandbox::with("a.plt", plt_of(&["c/sub/m.rkt"]));
    s.ok("plt install a.plt --prefix p; find p/* -type d -exec touch {}/.DS_Store \\;");
    s.run("plt uninstall a --prefix p").exits(0).without_a_word();
    assert_eq!(s.tree("p"), Tree::new());
}

#[test]
#[ignore = "needs strace"]
fn without_links_files_are_still_written_and_install_copies() {
    let s = Sandbox::with("hello.plt", hello());
    s.ok(&format!("{NO_LINKS} plt convert hello.plt hello.zip; plt diff hello.plt hello.zip"));
    s.refuses(&format!("{NO_LINKS} plt convert hello.plt hello.zip"), "exists");
    s.ok(&format!("{NO_LINKS} plt install hello.plt --prefix p; plt install hello.plt --prefix q"));
    let is_link = |node: &Node| matches!(node, Node::Link(_));
    assert!(!s.tree("p").values().any(is_link) && s.tree("q").values().any(is_link));
    s.ok("diff -r -x receipts p q; plt installed --check --prefix p");
}
