//! Tests for how `info`, `install` and `convert --package` interpret an input as a Racket package:
//! its name, layout, version and dependencies.

use serde_json::json;

use crate::install::launcher_info;
use crate::support::*;

const MULTI: &str = "#lang info\n(define collection 'multi)\n";

/// Returns the files in the prefix `p`, separated by spaces. Receipts are omitted, and
/// `share/racket/` is removed from each path.
fn installed_files(s: &Sandbox) -> String {
    let files: Vec<String> =
        s.files("p").into_iter().filter(|path| !path.contains("receipts")).collect();
    files.join(" ").replace("share/racket/", "")
}

#[test]
fn install_detects_package_layout_like_raco_pkg() {
    let info_with_collection = "#lang info\n(define collection \"c\")";
    for (file, files, expected) in [
        ("w-main.zip", &[("w-main/main.rkt", "")][..], "pkgs/w/w/main.rkt"),
        (
            "main.zip",
            &[("w-0f3a9c1/a/m.rkt", ""), ("w-0f3a9c1/info.rkt", "#lang info")],
            "pkgs/w/w/a/m.rkt pkgs/w/w/info.rkt",
        ),
        ("w.zip", &[("info.rkt", info_with_collection)], "pkgs/w/c/info.rkt"),
        ("w.zip", &[("a/m.rkt", ""), ("b/m.rkt", "")], "pkgs/w/w/a/m.rkt pkgs/w/w/b/m.rkt"),
        (
            "w.zip",
            &[("info.rkt", MULTI), ("a/m.rkt", ""), ("README", "")],
            "pkgs/w/README pkgs/w/a/m.rkt pkgs/w/info.rkt",
        ),
        ("w.zip", &[("collects/a/m.rkt", "")], "pkgs/w/a/m.rkt"),
    ] {
        let s = Sandbox::with_file(file, unix_zip(files));
        s.run("plt install *.zip --prefix p").exits(0).no_stderr();
        assert_eq!(installed_files(&s), expected);
        // `convert --package` must produce the same package. Info files are not compared, because
        // the conversion may generate one.
        s.ok("plt uninstall w --prefix p; mkdir o; plt convert --package *.zip o/w.tgz; plt \
              install o/w.tgz --prefix p");
        let without_info_files = |paths: &str| {
            paths
                .split(' ')
                .filter(|path| !path.ends_with("info.rkt"))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(without_info_files(&installed_files(&s)), without_info_files(expected));
    }
}

#[test]
fn install_keeps_top_level_files_out_of_shared_collection_root() {
    for (text, expected) in [
        (
            Payload::relative().file("collects/info.rkt", MULTI).file("collects/a/m.rkt", ""),
            "share/doc/racket/s/info.rkt collects/a/m.rkt",
        ),
        (
            Payload::new().file("README", "").file("a/m.rkt", ""),
            "share/doc/racket/s/README collects/a/m.rkt",
        ),
        (Payload::new().file("s-1/info.rkt", "(define collection \"c\")"), "collects/c/info.rkt"),
        (
            Payload::relative().file("m.rkt", "").file("a/m.rkt", ""),
            "collects/a/m.rkt collects/s/m.rkt",
        ),
        (Payload::relative().file("collects/a/m", "").file("a/n", ""), "collects/a/m collects/a/n"),
    ] {
        let s = Sandbox::with_file("s.plt", text.plt());
        s.ok("plt install s.plt --prefix p; plt installed --check --prefix p");
        assert_eq!(installed_files(&s), expected);
    }
}

#[test]
fn install_from_directory_skips_git_and_its_own_output() {
    let s = Sandbox::with_file("w-master/main.rkt", "");
    s.write("w-master/.git/config", "");
    s.ok("cd w-master; plt install . --prefix /usr --destdir stage; plt install . --prefix /usr \
          --destdir stage; mv stage/usr ../p; rmdir stage");
    assert_eq!(installed_files(&s), "pkgs/w/w/main.rkt");
    s.ok("ln -s /etc/passwd w-master/link");
    s.fails_cleanly("plt install w-master --prefix p", "points outside.*--exclude link");
    s.ok("plt install w-master --prefix p --exclude link");
    s.fails_cleanly("plt install w-master --prefix w-master", "into itself");
}

#[test]
fn repository_without_main_package_requires_subdir() {
    let s = Sandbox::with_file(
        "kit-main.zip",
        unix_zip(&[
            ("kit-main/README", ""),
            ("kit-main/kit-doc/info.rkt", MULTI),
            ("kit-main/pkgs/kit-lib/info.rkt", MULTI),
            ("kit-main/pkgs/kit-lib/tool/main.rkt", ""),
        ]),
    );
    for command in ["install kit-main.zip --prefix p", "convert --package kit-main.zip kit.zip"] {
        s.fails_cleanly(
            &format!("plt {command}"),
            "2 packages.*:\n +kit-doc\n +pkgs/kit-lib\n.*--subdir",
        );
        s.fails_cleanly(&format!("plt {command} --subdir nope"), "no directory 'nope'");
        s.ok(&format!("plt {command} --subdir pkgs/kit-lib/"));
    }
    assert_eq!(installed_files(&s), "pkgs/kit-lib/info.rkt pkgs/kit-lib/tool/main.rkt");
    assert_eq!(s.ok("plt list kit.zip"), "info.rkt\ntool/\ntool/main.rkt\n");
    assert_eq!(
        s.json("plt info --json kit-main.zip")[0]["subdirs"],
        json!(["kit-doc", "pkgs/kit-lib"])
    );
}

#[test]
fn info_shows_version_and_dependencies() {
    let info = r#"#lang info
        (define v "1.") (define version (string-append v "2")) (define required-core-version "5.3")
        (define deps `("base" ("a" "2") ("b" #:version ,v #:platform windows)))
        (define build-deps '("c"))"#;
    let s = Sandbox::with_file("w-1.2.zip", unix_zip(&[("info.rkt", info)]));
    let report = &s.json("plt info --json w-1.2.zip")[0];
    assert_eq!(
        [&report["package"], &report["version"], &report["required_core_version"]],
        ["w", "1.2", "5.3"]
    );
    assert_eq!(report["deps"][2], json!({"name": "b", "version": "1.", "platform": "windows"}));
    assert!(
        s.ok("plt info w-1.2.zip")
            .contains("deps:           base, a 2, b 1. (on windows)\n  build-deps:     c\n")
    );
}

#[test]
fn invalid_collection_and_package_names_cause_warnings() {
    let s = Sandbox::with_file("html.parser-0.2.plt", Payload::new().file("main.rkt", "").plt());
    let run = s
        .run("plt install *.plt --prefix p")
        .exits(0)
        .stderr_matches("is not a valid collection name");
    s.run(&format!("plt install *.plt --prefix q {}", run.hinted_commands()[1]))
        .exits(0)
        .no_stderr();
    s.run("plt convert --package *.plt pyret-0.2.zip")
        .exits(0)
        .stderr_matches("raco pkg. will reject.*'pyret.zip'");
}

#[test]
fn module_conflicts_are_detected_across_layouts() {
    let s = Sandbox::with_file(
        "old.plt",
        Payload::relative().file("q/util.ss", "").file("q/info.rkt", "#lang info").plt(),
    );
    s.write("new.zip", unix_zip(&[("info.rkt", MULTI), ("q/util.rkt", "")]));
    s.write(
        "more.plt",
        Payload::relative().file("q/more.rkt", "").file("q/info.rkt", "#lang info").plt(),
    );
    s.ok("plt install old.plt --prefix p");
    for layout in ["pkgs", "collects"] {
        s.fails_cleanly(
            &format!("plt install -f new.zip --prefix p --layout {layout}"),
            "module 'q/util.rkt' belongs to the package old",
        );
    }
    let run = s.fails_cleanly("plt install more.plt --prefix p", "only info files");
    s.ok(&format!("plt install more.plt --prefix p {}", run.hinted_commands()[0]));
}

#[test]
fn upgrade_can_change_layout() {
    let s = Sandbox::with_file("demo.plt", crate::install::full_payload().plt());
    for layout in ["collects", "pkgs", "collects"] {
        s.run(&format!(
            "rm -rf fresh; for p in p fresh; do plt install demo.plt --prefix $p --layout \
             {layout}; done"
        ))
        .exits(0)
        .no_stderr();
        assert_eq!(s.tree("p"), s.tree("fresh"));
        assert!(
            s.exists(&format!("p/share/racket/{layout}")) && s.exists("p/share/man/man1/demo.1")
        );
    }
}

#[test]
fn launcher_finds_collection_roots_installed_later() {
    let s = Sandbox::with_file("a.zip", unix_zip(&[("info.rkt", &launcher_info("a"))]));
    s.write("b.plt", Payload::new().file("main.rkt", "").plt());
    let out = crate::install::run_with_fake_racket(
        &s,
        "plt install a.zip --prefix p >&2; plt install b.plt --prefix p >&2; plt install b.plt \
         --name c --layout pkgs --prefix p >&2; p/bin/a",
    );
    let racket_dir = s.path("p/share/racket").canonicalize().unwrap();
    assert_eq!(
        out.replace(racket_dir.to_str().unwrap(), ""),
        "racket /collects:/pkgs/a:/pkgs/c:\n[-l-][a/main.rkt]"
    );
}

#[test]
fn foreign_libs_are_copied_only_for_matching_platform() {
    for (platform, is_copied) in [
        ("unix", !cfg!(target_os = "macos")),
        ("macosx", cfg!(target_os = "macos")),
        ("#rx\".\"", true),
        ("windows", false),
        ("\"win32\"", false),
        ("#px\"^win\"", false),
    ] {
        let info = format!(
            "#lang info\n(define install-platform '{platform}) (define copy-foreign-libs '(\"l\"))"
        );
        let s = Sandbox::with_file("a.zip", unix_zip(&[("info.rkt", &info), ("l", "")]));
        let run = s.run("plt install a.zip --prefix p").exits(0);
        assert_eq!(
            (s.exists("p/lib/racket/l"), run.stderr.is_empty()),
            (is_copied, is_copied),
            "{platform}"
        );
    }
}

#[test]
fn exponential_info_value_fails_install_and_warns_in_info() {
    // Each definition doubles the size of the previous value.
    let lines: String = (0..60).map(|n| format!("(define v{} (list v{n} v{n}))", n + 1)).collect();
    let s = Sandbox::with_file(
        "a.zip",
        unix_zip(&[("info.rkt", &format!("#lang info\n(define v0 1){lines}"))]),
    );
    s.fails_cleanly(&within_1_gib("plt install a.zip --prefix p"), "info.rkt.*exceeds the limit");
    s.run("plt info a.zip").exits(0).stderr_matches("exceeds the limit");
}

#[test]
fn convert_package_keeps_info_file_and_deduplicates_paths() {
    let original_info = format!("{MULTI}; a remark\n(define deps '(\"base\"))");
    let s = Sandbox::with_file(
        "s.plt",
        Payload::relative()
            .file("collects/info.rkt", &original_info)
            .file_replace("collects/a/m", "first")
            .file_replace("collects/a/m", "second")
            .plt(),
    );
    assert_eq!(
        s.ok("plt convert --package s.plt o.zip; plt cat o.zip info.rkt a/m"),
        original_info + "second"
    );
    assert!(!String::from_utf8_lossy(&s.read("o.zip")).contains("first"));
    s.write(
        "s.plt",
        Payload::relative()
            .file("collects/info.rkt", "#lang info\n(define version \"2\")")
            .file("collects/a/m", "")
            .plt(),
    );
    assert_eq!(
        s.ok("plt convert -f --package s.plt o.zip; plt cat o.zip info.rkt"),
        "#lang info\n(define version \"2\")\n(define collection 'multi)\n"
    );
}

#[test]
fn install_preserves_mtime_order_of_source_and_compiled_files() {
    const MTIME_OFFSET: usize = 136;
    let add_with_mtime =
        |tar: Tar, name, time: &str| tar.file(name, "").patch_header(MTIME_OFFSET, time.as_bytes());
    let files = [
        ("a.rkt", "00000000200"),
        ("compiled/a_rkt.zo", "00000000100"),
        ("b.rkt", "00000000200"),
        ("compiled/b_rkt.zo", "00000000300"),
    ];
    let s = Sandbox::with_file(
        "w.tar",
        files
            .iter()
            .fold(Tar::default(), |tar, (name, time)| add_with_mtime(tar, name, time))
            .finish(),
    );
    s.ok("plt install w.tar --prefix p; cd p/share/racket/pkgs/w/w; test compiled/a_rkt.zo -ot \
          a.rkt; test ! compiled/b_rkt.zo -ot b.rkt");
}

#[test]
fn install_reports_version_change_and_removed_collections() {
    let s = Sandbox::with_file(
        "w-1.9.plt",
        Payload::relative().file("w/m.rkt", "1").file("extra/m.rkt", "").plt(),
    );
    s.write("w-1.10.plt", Payload::relative().file("w/m.rkt", "2").plt());
    s.write("w.plt", Payload::relative().file("other/m.rkt", "").plt());
    for (file, verb, removed) in [
        ("w-1.9", "Installed", None),
        ("w-1.9", "w", None),
        ("w-1.10", "Upgraded", Some("extra")),
        ("w-1.9", "Downgraded", None),
        ("w", "Replaced", Some("extra, w")),
    ] {
        let out = s.ok(&format!("plt install {file}.plt --name w --prefix p"));
        let reported_removed =
            out.lines().find_map(|line| line.split_once("old version: ")?.1.strip_suffix('.'));
        assert_eq!((out.split(' ').next().unwrap(), reported_removed), (verb, removed));
    }
    s.fails_cleanly("plt install w-1.9.plt w-1.10.plt --prefix q", "same package name, w.*--name");
}

#[test]
fn conflict_hint_suggests_upgrade_only_for_likely_rename() {
    let part = Payload::relative().file("r/a.rkt", "").file("r/b.rkt", "");
    let s = Sandbox::with_file("whole.plt", part.clone().file("more/m.rkt", "").plt());
    s.write("part.plt", part.clone().plt());
    s.write("renamed.plt", part.file("r/c.rkt", "").plt());
    s.ok("plt install whole.plt --prefix p");
    let run = s.fails_cleanly("plt install part.plt --prefix p", "another --prefix");
    assert!(!run.stderr.contains("--name"));
    s.ok(&format!("{}; plt install part.plt --prefix p", run.hinted_commands()[0]));
    s.fails_cleanly("plt install renamed.plt --prefix p", "--name part");
}

#[test]
fn hiding_core_module_or_removing_dependency_causes_warning() {
    let s = Sandbox::with_file("json.zip", unix_zip(&[("main.rkt", "")]));
    s.write("net.zip", unix_zip(&[("mine.rkt", "")]));
    s.write("by-deps.zip", unix_zip(&[("info.rkt", "#lang info\n(define deps '(\"net\"))")]));
    s.write("by-require.zip", unix_zip(&[("main.rkt", "#lang racket/base\n(require net/mine)")]));
    s.run("plt install json.zip --prefix p")
        .exits(0)
        .stderr_matches("shadows Racket's own 'json/main.rkt'");
    s.run("plt install net.zip by-require.zip --prefix p").exits(0).no_stderr();
    s.run("plt install by-deps.zip --prefix p; plt uninstall net --prefix p")
        .exits(0)
        .stderr_matches("still required by by-deps, by-require\n");
}
