//! Tests that `pack` and `convert --package` create archives that `raco pkg` can install, and warn
//! when they do not.

use crate::support::*;

#[test]
fn convert_copies_collection_version_and_deps_to_package_info() {
    let s = Sandbox::new();
    let deps = r#"deps '("a" ("b" "1.2.0") ("c" #:platform windows))"#;
    s.write_package("kit", &[r#"version "2.0""#, deps, r#"build-deps '("d")"#]);
    s.ok("plt pack --collect kit.plt kit; plt convert --package kit.plt kit.zip");
    assert_eq!(
        s.ok("plt cat kit.zip info.rkt"),
        info_file(&[
            "collection 'multi",
            r#"version "2.0""#,
            r#"deps '("a" ("b" #:version "1.2") ("c" #:platform windows))"#,
            r#"build-deps '("d")"#
        ])
    );
}

#[test]
fn convert_of_checkout_skips_backups_compiled_files_and_own_output() {
    let s = Sandbox::new();
    s.write_package("kit", &[]);
    for path in ["main.rkt~", "#main.rkt#1#", "main.bak", ".main.rkt.swp", "compiled/main_rkt.zo"] {
        s.write(&format!("kit/{path}"), "");
    }
    s.ok("plt pack --all -C kit all.tar .; plt convert --package all.tar all.zip");
    assert!(s.ok("plt list all.zip").contains("compiled/main_rkt.zo"));
    for _ in 0..2 {
        s.run("cd kit; plt convert -f --package . kit.zip")
            .exits(0)
            .stderr_matches("skipped.*4 more");
        assert_eq!(s.ok("plt list kit/kit.zip"), "info.rkt\nmain.rkt\n");
    }
}

#[test]
fn convert_of_repository_selects_package_that_contains_code() {
    let s = Sandbox::with_file("kit/kit/scribblings/helper.rkt", "");
    s.write_info("kit/kit", &[r#"deps '("core" "kit-test")"#]);
    s.write_package("kit/core", &[r#"collection "kit""#]);
    s.write_package("kit/kit-test", &["deps '()"]);
    s.run("plt convert --package kit kit.zip").exits(0).stderr_matches("no code.*'core'");
    assert_eq!(s.ok("plt cat kit.zip main.rkt"), module_printing("kit/core"));

    s.write_package("kit/core", &[r#"deps '("more")"#]);
    s.write_package("kit/more", &["deps '()"]);
    let run = s.fails_cleanly("plt convert --package kit two.zip", "no code.*core.*more");
    let with_hint = format!("plt convert --package kit two.zip {}", run.hinted_commands()[0]);
    s.run(&with_hint).exits(0).stderr_matches("depends on more, which is not in the output");

    // Here the main package contains only a test, and does not declare `lone-lib` as a dependency.
    s.write_info("lone/lone", &["deps '()"]);
    s.write("lone/lone/tests/a.rkt", "");
    s.write_package("lone/lone-lib", &["deps '()"]);
    s.ok("plt convert --package lone lone.zip; plt cat lone.zip main.rkt");
}

#[test]
fn convert_warns_if_output_name_would_rename_collection() {
    let s = Sandbox::with_file("cs101/main.rkt", "");
    s.run("plt convert --package cs101 handout.zip")
        .exits(0)
        .stderr_matches("'handout'.*rename the file to 'cs101.zip'");
    s.run("plt convert --package cs101 cs101.zip").exits(0).no_stderr();
    s.write_info("cs101", &[r#"collection "cs101""#]);
    s.run("plt convert --package cs101 other.zip").exits(0).no_stderr();
}

#[test]
fn pack_and_convert_warn_about_output_that_raco_rejects_or_misreads() {
    let s = Sandbox::new();
    for (definition, message) in [
        (r#"deps '(("base" #:version "8.0.0"))"#, "reject the package, because deps"),
        ("build-deps '(base)", "reject the package, because build-deps"),
        (r#"version "1.0b2""#, "version '1.0b2' as 0.0"),
        (r#"collection "my course""#, "usable collection"),
    ] {
        s.write_package("kit", &[definition]);
        s.run("plt convert -f --package kit kit.zip").exits(0).stderr_matches(message);
    }
    s.write_package("kit", &[r#"collection "cs101""#]);
    for (command, message) in [
        ("convert --package kit kit-master.zip", "rename the file to 'kit.zip'"),
        ("convert --package kit kit.rkt-master.tgz", "reject.*rename the file to 'kit.tgz'"),
        ("pack kit-1.0.zip kit", "reject.*rename the file to 'kit.zip'"),
        ("pack scores.plt kit", "as the collection 'kit'.*cs101.*--package kit scores.zip"),
    ] {
        s.run(&format!("plt {command}")).exits(0).stderr_matches(message);
    }
}

#[test]
#[ignore = "needs raco"]
fn pack_warns_only_if_raco_would_rename_collection_and_hint_fixes_it() {
    let s = Sandbox::with_file("README", "");
    for dir in ["kit", "cs101", "deep/cs101"] {
        s.write_package(dir, &[r#"collection "cs101""#]);
    }
    s.write_info("multi", &["collection 'multi"]);
    s.write_package("multi/cs101", &[]);
    let raco_installs_cs101 = |archive: &str| {
        s.ok(&format!("rm -rf $PLTADDONDIR; raco pkg install --no-setup {archive}"));
        s.run("racket -l cs101").code == Some(0)
    };
    for (archive, arguments) in [
        ("a.plt", "kit"),
        ("b.plt", "--collect kit"),
        ("c.plt", "--collect cs101"),
        ("d.plt", "cs101 README"),
        ("e.plt", "-C kit ."),
        ("f.plt", "--at-plt deep/cs101"),
        ("g.plt", "multi"),
        ("h.zip", "kit"),
        ("i.zip", "kit README"),
        ("j.tgz", "--collect cs101"),
    ] {
        let run = s.run(&format!("plt pack {archive} {arguments}")).exits(0);
        assert_eq!(
            run.stderr.is_empty(),
            raco_installs_cs101(archive),
            "{arguments}: {}",
            run.stderr
        );
        if let Some(hint) = run.hinted_commands().first() {
            s.ok(hint);
            assert!(raco_installs_cs101(hint.rsplit(' ').next().unwrap()), "{hint}");
        }
    }
}
