//! Tests that changes to a prefix lose no user data and leave no stale compiled code. They cover
//! module conflicts, upgrades, repairs, locking and crash recovery.

use std::io::Write;
use std::process::Stdio;

use crate::support::*;

const PKGS: &str = "p/share/racket/pkgs";
const MULTI: &str = "collection 'multi";

#[test]
fn package_can_be_split_in_one_command_in_either_order() {
    for arguments in ["new/kit new/kit-lib", "new/kit-lib new/kit"] {
        let s = Sandbox::new();
        for (package, modules) in [("old/kit", "a b"), ("new/kit", "a"), ("new/kit-lib", "b")] {
            s.write_info(package, &[MULTI]);
            modules.split(' ').for_each(|name| s.write(&format!("{package}/kit/{name}.rkt"), ""));
        }
        s.ok("plt install old/kit --prefix p");
        s.fails_cleanly(
            "plt install new/kit-lib --prefix p",
            "kit/b.rkt' belongs to the package kit",
        );
        s.write("cut.zip", "PK\x03\x04");
        s.fails_cleanly("plt install new/kit cut.zip --prefix p", "kit was not upgraded");
        s.ok(&format!("plt install {arguments} --prefix p"));
        let modules = s.files(PKGS).into_iter().filter(|path| !path.ends_with("info.rkt"));
        assert_eq!(modules.collect::<Vec<_>>(), ["kit-lib/kit/b.rkt", "kit/kit/a.rkt"]);
    }
}

#[test]
fn module_conflicts_are_detected_across_file_extensions() {
    for (first, second) in [
        ("m.ss", "compiled/m_rkt.zo"),
        ("compiled/m_ss.zo", "m.rkt"),
        ("m.scm", "compiled/m_scm.zo"),
        ("m.rhm", "m.rhm"),
    ] {
        let s = Sandbox::new();
        for (package, file) in [("one", first), ("two", second)] {
            s.write_info(package, &[r#"collection "c""#]);
            s.write(&format!("{package}/{file}"), "");
        }
        s.ok("plt install one --prefix p");
        s.fails_cleanly("plt install two --prefix p", "belongs to the package one");
    }
}

#[test]
fn upgrade_removes_compiled_files_of_dependents_in_all_compiled_roots() {
    let s = Sandbox::new();
    s.write("app/main.rkt", r#"#lang racket (require (lib "low/m.rhm"))"#);
    s.write("app/compiled/main_rkt.zo", "came with it");
    s.write("low/m.rhm", "1");
    s.ok("plt install low app --prefix p");
    let app_dir = s.path(&format!("{PKGS}/app/app"));
    let compiled = [
        format!("{PKGS}/app/app/compiled/main_rkt.zo"),
        format!("{PKGS}/app/app/by/8.7/compiled/main_rkt.zo"),
        format!("cache{}/compiled/main_rkt.zo", app_dir.display()),
    ];
    compiled[1..].iter().for_each(|path| s.write(path, "made by Racket"));
    s.write("low/m.rhm", "2");
    s.ok("PLTCOMPILEDROOTS=by/@\\(version\\):$PWD/cache: plt install low --prefix p");
    assert_eq!(compiled.map(|path| s.exists(&path)), [false; 3]);
    s.ok("plt installed --check --prefix p");
}

#[test]
fn upgrade_renames_edited_module_so_it_cannot_shadow_new_one() {
    for (old, new) in [("collects", "pkgs"), ("pkgs", "collects")] {
        let s = Sandbox::with_file("a/main.rkt", "old");
        s.ok(&format!("plt install a --layout {old} --prefix p"));
        s.ok("echo mine >$(find p -name main.rkt); mv a/main.rkt a/main.ss");
        s.run(&format!("plt install a --layout {new} --prefix p"))
            .exits(0)
            .stderr_matches("plt-saved");
        assert_eq!(
            s.ok("cat $(find p -name 'main.*' | sort -t. -k2); find p -name main.rkt"),
            "mine\nold"
        );
    }
}

#[test]
fn uninstall_keeps_user_files_in_doc_and_compiled_directories() {
    let s = Sandbox::new();
    s.write_package("a", &[r#"scribblings '(("guide.scrbl"))"#]);
    s.write("a/guide.scrbl", "");
    s.ok("plt install a --prefix p");
    for file in ["index.html", "in.sxref", "out0.sxref", "my-notes.txt"] {
        s.write(&format!("{PKGS}/a/a/doc/guide/{file}"), "");
    }
    s.write(&format!("{PKGS}/a/a/compiled/todo.txt"), "");
    s.run("plt uninstall a --prefix p")
        .exits(0)
        .stderr_matches("my-notes.txt")
        .stderr_matches("todo.txt");
    assert_eq!(s.files(PKGS), ["a/a/compiled/todo.txt", "a/a/doc/guide/my-notes.txt"]);
}

#[test]
fn reinstall_keeps_intact_files_and_restores_missing_ones() {
    let s = Sandbox::with_file("a.zip", unix_zip(&[("main.rkt", "1"), ("other.rkt", "2")]));
    s.ok("plt install a.zip --prefix p");
    s.write(&format!("{PKGS}/a/a/compiled/main_rkt.zo"), "");
    let (print_inode, tree) = (format!("ls -i {PKGS}/a/a/main.rkt"), s.tree("p"));
    let before = s.ok(&print_inode);
    for tamper in ["true".to_owned(), format!("rm {PKGS}/a/a/other.rkt")] {
        s.ok(&format!("{tamper}; plt install a.zip --prefix p"));
        assert!(s.tree("p") == tree && s.ok(&print_inode) == before);
    }
}

#[test]
fn receipt_without_modes_causes_exactly_one_reinstall() {
    let s =
        Sandbox::with_file("a.tar", Tar::default().member(b'0', "run.sh", "", 0o755, b"").finish());
    s.ok("plt install a.tar --prefix p");
    let (path, tree) = ("p/share/plt/receipts/a.json", s.tree("p"));
    let mut receipt: serde_json::Value = serde_json::from_slice(&s.read(path)).unwrap();
    receipt["files"][0].as_object_mut().unwrap().remove("executable").unwrap();
    receipt["unpacked_with"]["options"] = sha256(b"an older encoding").into();
    s.write(path, receipt.to_string());

    s.ok("plt installed --check --prefix p");
    let reinstall = || s.run("plt install a.tar --prefix p").exits(0).no_stderr().stdout;
    assert!(reinstall().starts_with("Reinstalled") && reinstall().contains("intact"));
    assert!(s.tree("p") == tree);
}

#[test]
fn install_backs_up_preexisting_compiled_file() {
    let s = Sandbox::with_file("a/main.rkt", "");
    s.write(&format!("{PKGS}/a/a/compiled/main_rkt.zo"), "mine");
    s.run("plt install a --prefix p").exits(0).stderr_matches("main_rkt.zo.plt-saved");
    assert_eq!(s.files(PKGS), ["a/a/compiled/main_rkt.zo.plt-saved", "a/a/main.rkt"]);
}

#[test]
fn force_removes_code_compiled_from_replaced_file() {
    for layout in ["collects", "pkgs"] {
        let s = Sandbox::with_file("k/main.rkt", "");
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
fn repair_restores_modes_and_keeps_bundled_compiled_files() {
    let s = Sandbox::with_file("a.zip", unix_zip(&[("m.rkt", ""), ("compiled/m_rkt.zo", "")]));
    s.ok("plt install a.zip --prefix p");
    let (tree, module) = (s.tree("p"), format!("{PKGS}/a/a/m.rkt"));
    for tamper in [format!("rm {module}"), "chmod -R go-rwx p".to_owned()] {
        s.ok(&format!("{tamper}; plt install a.zip --prefix p"));
        assert!(s.tree("p") == tree && s.mode(&module) == 0o644, "{tamper}");
    }
}

#[test]
fn readers_share_lock_and_env_does_not_wait_for_writer() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok("plt install hello.plt --prefix p");
    let prefix_dir = std::fs::File::open(s.path("p")).unwrap();
    prefix_dir.lock_shared().unwrap();
    s.run("plt installed --check --prefix p; plt uninstall -n hello --prefix p")
        .exits(0)
        .no_stderr();
    drop(prefix_dir);

    // This install keeps the prefix locked while it waits for its archive on stdin.
    let mut command = s.command("plt install - --name other --prefix p");
    let mut writer = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    while !s.exists("p/.plt-transaction") {
        assert!(writer.try_wait().unwrap().is_none());
    }
    assert!(s.ok("plt env --prefix p").contains("share/racket/collects"));
    writer.stdin.take().unwrap().write_all(&unix_zip(&[("m.rkt", "")])).unwrap();
    assert!(writer.wait().unwrap().success());
}

#[test]
fn release_is_newer_than_release_candidate() {
    let s = Sandbox::with_file("w-1.0-rc1.zip", unix_zip(&[("main.rkt", "1")]));
    s.write("w-1.0.zip", unix_zip(&[("main.rkt", "2")]));
    s.ok("plt install w-1.0-rc1.zip --name w --prefix p");
    assert!(s.ok("plt install w-1.0.zip --name w --prefix p").starts_with("Upgraded"));
}

#[test]
fn info_install_and_convert_see_same_files_in_checkout() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    s.write("a/sub/m.rkt", "");
    s.ok("cd a; ln -s sub alias; ln -s gone .git; ln -s x@y .#main.rkt");
    s.ok("plt install a --prefix p; plt convert --package a a.zip; plt install a.zip --prefix q");
    assert_eq!(s.files(PKGS), ["a/a/alias/m.rkt", "a/a/info.rkt", "a/a/main.rkt", "a/a/sub/m.rkt"]);
    assert_eq!(s.files("q/share/racket/pkgs"), s.files(PKGS));
    assert_eq!(s.json("plt info --json a")[0]["files"], 4);
}

/// Creates a sandbox in which an upgrade of package `a` was killed with SIGKILL. The new files are
/// already in the prefix `p`, but the transaction is not committed.
fn sandbox_with_interrupted_upgrade() -> Sandbox {
    let s = Sandbox::with_file("a/main.rkt", "old");
    s.write_package("b", &[]);
    s.ok("plt install a b --prefix p; printf new >a/main.rkt");
    s.run("strace -o trace -e inject=syncfs:signal=KILL:when=2 plt install a --prefix p");
    assert!(
        s.read_text(&format!("{PKGS}/a/a/main.rkt")) == "new"
            && s.exists("p/.plt-transaction/journal")
    );
    s
}

#[test]
#[ignore = "needs strace"]
fn recovery_preserves_files_changed_after_interruption() {
    let s = sandbox_with_interrupted_upgrade();
    s.write(&format!("{PKGS}/a/a/main.rkt"), "edited");
    s.write(&format!("{PKGS}/a/a/notes"), "added");
    s.run("plt installed --prefix p").exits(0).stderr_matches("main.rkt.plt-saved");
    let texts = ["main.rkt", "main.rkt.plt-saved", "notes"]
        .map(|file| s.read_text(&format!("{PKGS}/a/a/{file}")));
    assert_eq!(texts, ["old", "edited", "added"]);
}

#[test]
#[ignore = "needs strace"]
fn recovery_tolerates_deleted_directories() {
    for deleted_dir in ["pkgs/a/a", "pkgs/a", "."] {
        let s = sandbox_with_interrupted_upgrade();
        s.ok(&format!("cd p/share/racket; rm -r \"$(cd {deleted_dir}; pwd)\""));
        s.ok("plt install a b --prefix p; plt installed --check --prefix p");
        assert_eq!(s.read_text(&format!("{PKGS}/a/a/main.rkt")), "new");
    }
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn uninstall_on_full_disk_reports_required_space() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.write(
        "script",
        "mount -t tmpfs -o size=1m x disk; plt install hello.plt --prefix disk/p
         cat /dev/zero >disk/filler; plt uninstall hello --prefix disk/p
         truncate -s -16K disk/filler; plt uninstall hello --prefix disk/p; ls -A disk/p >left",
    );
    s.run("mkdir disk; unshare -rm sh script").stderr_matches("needs .* free");
    assert_eq!(s.read_text("left"), "");
}
