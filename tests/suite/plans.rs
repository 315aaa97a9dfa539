//! A prefix loses nothing, and never has Racket run old code.

use std::io::Write;
use std::process::Stdio;

use crate::support::*;

const PKGS: &str = "p/share/racket/pkgs";
const MULTI: &str = "collection 'multi";

#[test]
fn a_package_splits_in_two_by_one_command_in_either_order() {
    for arguments in ["new/kit new/kit-lib", "new/kit-lib new/kit"] {
        let s = Sandbox::new();
        for (package, modules) in [("old/kit", "a b"), ("new/kit", "a"), ("new/kit-lib", "b")] {
            s.info(package, &[MULTI]);
            modules.split(' ').for_each(|name| s.write(&format!("{package}/kit/{name}.rkt"), ""));
        }
        s.ok("plt install old/kit --prefix p");
        s.refuses("plt install new/kit-lib --prefix p", "kit/b.rkt' belongs to the package kit");
        s.write("cut.zip", "PK\x03\x04");
        s.refuses("plt install new/kit cut.zip --prefix p", "kit was not upgraded");
        s.ok(&format!("plt install {arguments} --prefix p"));
        let modules = s.files(PKGS).into_iter().filter(|path| !path.ends_with("info.rkt"));
        assert_eq!(modules.collect::<Vec<_>>(), ["kit-lib/kit/b.rkt", "kit/kit/a.rkt"]);
    }
}

#[test]
fn a_module_is_one_whatever_file_supplies_it() {
    for (first, second) in [
        ("m.ss", "compiled/m_rkt.zo"),
        ("compiled/m_ss.zo", "m.rkt"),
        ("m.scm", "compiled/m_scm.zo"),
        ("m.rhm", "m.rhm"),
    ] {
        let s = Sandbox::new();
        for (package, file) in [("one", first), ("two", second)] {
            s.info(package, &[r#"collection "c""#]);
            s.write(&format!("{package}/{file}"), "");
        }
        s.ok("plt install one --prefix p");
        s.refuses("plt install two --prefix p", "belongs to the package one");
    }
}

#[test]
fn an_upgrade_removes_a_dependent_s_compiled_files_wherever_they_lie() {
    let s = Sandbox::new();
    s.write("app/main.rkt", r#"#lang racket (require (lib "low/m.rhm"))"#);
    s.write("app/compiled/main_rkt.zo", "came with it");
    s.write("low/m.rhm", "1");
    s.ok("plt install low app --prefix p");
    let folder = s.path(&format!("{PKGS}/app/app"));
    let compiled = [
        format!("{PKGS}/app/app/compiled/main_rkt.zo"),
        format!("{PKGS}/app/app/by/8.7/compiled/main_rkt.zo"),
        format!("cache{}/compiled/main_rkt.zo", folder.display()),
    ];
    compiled[1..].iter().for_each(|path| s.write(path, "made by Racket"));
    s.write("low/m.rhm", "2");
    s.ok("PLTCOMPILEDROOTS=by/@\\(version\\):$PWD/cache: plt install low --prefix p");
    assert_eq!(compiled.map(|path| s.has(&path)), [false; 3]);
    s.ok("plt installed --check --prefix p");
}

#[test]
fn an_edited_module_is_kept_where_it_cannot_hide_the_new_one() {
    for (old, new) in [("collects", "pkgs"), ("pkgs", "collects")] {
        let s = Sandbox::with("a/main.rkt", "old");
        s.ok(&format!("plt install a --layout {old} --prefix p"));
        s.ok("echo mine >$(find p -name main.rkt); mv a/main.rkt a/main.ss");
        s.run(&format!("plt install a --layout {new} --prefix p")).exits(0).says("plt-saved");
        assert_eq!(
            s.ok("cat $(find p -name 'main.*' | sort -t. -k2); find p -name main.rkt"),
            "mine\nold"
        );
    }
}

#[test]
fn only_what_racket_rendered_goes_with_a_manual() {
    let s = Sandbox::new();
    s.package("a", &[r#"scribblings '(("guide.scrbl"))"#]);
    s.write("a/guide.scrbl", "");
    s.ok("plt install a --prefix p");
    for file in ["index.html", "in.sxref", "out0.sxref", "my-notes.txt"] {
        s.write(&format!("{PKGS}/a/a/doc/guide/{file}"), "");
    }
    s.write(&format!("{PKGS}/a/a/compiled/todo.txt"), "");
    s.run("plt uninstall a --prefix p").exits(0).says("my-notes.txt").says("todo.txt");
    assert_eq!(s.files(PKGS), ["a/a/compiled/todo.txt", "a/a/doc/guide/my-notes.txt"]);
}

#[test]
fn the_same_archive_again_keeps_what_is_intact_and_repairs_the_rest() {
    let s = Sandbox::with("a.zip", unix_zip(&[("main.rkt", "1"), ("other.rkt", "2")]));
    s.ok("plt install a.zip --prefix p");
    s.write(&format!("{PKGS}/a/a/compiled/main_rkt.zo"), "");
    let (identity, tree) = (format!("ls -i {PKGS}/a/a/main.rkt"), s.tree("p"));
    let before = s.ok(&identity);
    for harm in ["true".to_owned(), format!("rm {PKGS}/a/a/other.rkt")] {
        s.ok(&format!("{harm}; plt install a.zip --prefix p"));
        assert!(s.tree("p") == tree && s.ok(&identity) == before);
    }
}

#[test]
fn a_receipt_without_modes_costs_one_reinstall_and_no_more() {
    let s = Sandbox::with("a.tar", Tar::default().member(b'0', "run.sh", "", 0o755, b"").end());
    s.ok("plt install a.tar --prefix p");
    let (path, tree) = ("p/share/plt/receipts/a.json", s.tree("p"));
    let mut receipt: serde_json::Value = serde_json::from_slice(&s.read(path)).unwrap();
    receipt["files"][0].as_object_mut().unwrap().remove("executable").unwrap();
    receipt["unpacked_with"]["options"] = sha256(b"an older encoding").into();
    s.write(path, receipt.to_string());

    s.ok("plt installed --check --prefix p");
    let reinstall = || s.run("plt install a.tar --prefix p").exits(0).without_a_word().out;
    assert!(reinstall().starts_with("Reinstalled") && reinstall().contains("intact"));
    assert!(s.tree("p") == tree);
}

#[test]
fn a_zo_that_was_there_before_its_source_is_set_aside() {
    let s = Sandbox::with("a/main.rkt", "");
    s.write(&format!("{PKGS}/a/a/compiled/main_rkt.zo"), "mine");
    s.run("plt install a --prefix p").exits(0).says("main_rkt.zo.plt-saved");
    assert_eq!(s.files(PKGS), ["a/a/compiled/main_rkt.zo.plt-saved", "a/a/main.rkt"]);
}

#[test]
fn force_leaves_nothing_that_was_compiled_from_the_file_that_it_moves_aside() {
    for layout in ["collects", "pkgs"] {
        let s = Sandbox::with("k/main.rkt", "");
        s.write("app/main.rkt", "");
        s.ok("plt install app --prefix p");
        s.write("p/share/racket/collects/k/main.rkt", "mine");
        s.write("p/share/racket/collects/k/compiled/main_rkt.zo", "");
        s.write(&format!("{PKGS}/app/app/compiled/main_rkt.zo"), "");
        s.write(&format!("{PKGS}/app/app/compiled/main_rkt.dep"), r#"(collects #"k" #"main.rkt")"#);
        s.ok(&format!("plt install k --force --layout {layout} --prefix p"));
        assert_eq!(s.ok("find p -name '*.zo*'"), "", "{layout}");
    }
}

#[test]
fn a_repair_restores_modes_and_keeps_the_compiled_files_that_came_with_the_package() {
    let s = Sandbox::with("a.zip", unix_zip(&[("m.rkt", ""), ("compiled/m_rkt.zo", "")]));
    s.ok("plt install a.zip --prefix p");
    let (tree, module) = (s.tree("p"), format!("{PKGS}/a/a/m.rkt"));
    for harm in [format!("rm {module}"), "chmod -R go-rwx p".to_owned()] {
        s.ok(&format!("{harm}; plt install a.zip --prefix p"));
        assert!(s.tree("p") == tree && s.mode(&module) == 0o644, "{harm}");
    }
}

#[test]
fn env_does_not_wait_for_a_writer_and_readers_share_the_lock() {
    let s = Sandbox::with("hello.plt", hello());
    s.ok("plt install hello.plt --prefix p");
    let folder = std::fs::File::open(s.path("p")).unwrap();
    folder.lock_shared().unwrap();
    s.run("plt installed --check --prefix p; plt uninstall -n hello --prefix p")
        .exits(0)
        .without_a_word();
    drop(folder);

    let mut job = s.command("plt install - --name other --prefix p");
    let mut writer = job.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    while !s.has("p/.plt-transaction") {
        assert!(writer.try_wait().unwrap().is_none());
    }
    assert!(s.ok("plt env --prefix p").contains("share/racket/collects"));
    writer.stdin.take().unwrap().write_all(&unix_zip(&[("m.rkt", "")])).unwrap();
    assert!(writer.wait().unwrap().success());
}

#[test]
fn a_release_is_newer_than_its_candidate() {
    let s = Sandbox::with("w-1.0-rc1.zip", unix_zip(&[("main.rkt", "1")]));
    s.write("w-1.0.zip", unix_zip(&[("main.rkt", "2")]));
    s.ok("plt install w-1.0-rc1.zip --name w --prefix p");
    assert!(s.ok("plt install w-1.0.zip --name w --prefix p").starts_with("Upgraded"));
}

#[test]
fn info_install_and_convert_read_a_checkout_alike() {
    let s = Sandbox::new();
    s.package("a", &[]);
    s.write("a/sub/m.rkt", "");
    s.ok("cd a; ln -s sub alias; ln -s gone .git; ln -s x@y .#main.rkt");
    s.ok("plt install a --prefix p; plt convert --package a a.zip; plt install a.zip --prefix q");
    assert_eq!(s.files(PKGS), ["a/a/alias/m.rkt", "a/a/info.rkt", "a/a/main.rkt", "a/a/sub/m.rkt"]);
    assert_eq!(s.files("q/share/racket/pkgs"), s.files(PKGS));
    assert_eq!(s.json("plt info --json a")[0]["files"], 4);
}

/// Leaves `p` as a `kill -9` does, just after the new version of `a` was put in place.
fn cut_off_upgrade() -> Sandbox {
    let s = Sandbox::with("a/main.rkt", "old");
    s.package("b", &[]);
    s.ok("plt install a b --prefix p; printf new >a/main.rkt");
    s.run("strace -o trace -e inject=syncfs:signal=KILL:when=2 plt install a --prefix p");
    assert!(
        s.text(&format!("{PKGS}/a/a/main.rkt")) == "new" && s.has("p/.plt-transaction/journal")
    );
    s
}

#[test]
#[ignore = "needs strace"]
fn recovery_keeps_and_names_what_was_edited_or_added_since() {
    let s = cut_off_upgrade();
    s.write(&format!("{PKGS}/a/a/main.rkt"), "edited");
    s.write(&format!("{PKGS}/a/a/notes"), "added");
    s.run("plt installed --prefix p").exits(0).says("main.rkt.plt-saved");
    let texts = ["main.rkt", "main.rkt.plt-saved", "notes"]
        .map(|file| s.text(&format!("{PKGS}/a/a/{file}")));
    assert_eq!(texts, ["old", "edited", "added"]);
}

#[test]
#[ignore = "needs strace"]
fn recovery_copes_with_folders_that_are_gone() {
    for gone in ["pkgs/a/a", "pkgs/a", "."] {
        let s = cut_off_upgrade();
        s.ok(&format!("cd p/share/racket; rm -r \"$(cd {gone}; pwd)\""));
        s.ok("plt install a b --prefix p; plt installed --check --prefix p");
        assert_eq!(s.text(&format!("{PKGS}/a/a/main.rkt")), "new");
    }
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn uninstall_on_a_full_disk_works_or_says_what_room_it_needs() {
    let s = Sandbox::with("hello.plt", hello());
    s.write(
        "script",
        "mount -t tmpfs -o size=1m x disk; plt install hello.plt --prefix disk/p
         cat /dev/zero >disk/filler; plt uninstall hello --prefix disk/p
         truncate -s -16K disk/filler; plt uninstall hello --prefix disk/p; ls -A disk/p >left",
    );
    s.run("mkdir disk; unshare -rm sh script").says("needs .* free");
    assert_eq!(s.text("left"), "");
}
