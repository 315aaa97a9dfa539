//! Tests for upgrading and uninstalling, receipt validation, and the atomicity of transactions.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::Duration;

use crate::install::{COLLECTS, full_payload, launcher_info};
use crate::support::*;

const RECEIPT: &str = "p/share/plt/receipts/demo.json";

/// Creates a sandbox that contains `demo-1.plt` and `demo-2.plt`. Version 2 renames the launcher
/// from `old` to `new`, and replaces the directory `old` with a file.
fn sandbox_with_two_versions() -> Sandbox {
    let s = Sandbox::with_file(
        "demo-1.plt",
        Payload::new()
            .file("info.rkt", launcher_info("old"))
            .file("main.rkt", "1")
            .file("old/gone.ss", "1")
            .plt(),
    );
    s.write(
        "demo-2.plt",
        Payload::new()
            .file("info.rkt", launcher_info("new"))
            .file("main.rkt", "2")
            .file("old", "now a file")
            .plt(),
    );
    s
}

#[test]
fn uninstall_restores_prefix_to_original_state() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    s.write("hello.plt", hello_plt());
    s.ok("mkdir -p p/bin p/share/man/man1");
    let before = s.tree("p");
    for order in ["demo hello", "hello demo"] {
        s.run(&format!(
            "plt install demo.plt hello.plt --prefix p; plt uninstall {order} --prefix p"
        ))
        .exits(0)
        .no_stderr();
        assert_eq!(s.tree("p"), before);
    }
    s.fails_cleanly("plt uninstall demo --prefix p", "not installed");
}

#[test]
fn upgrade_matches_fresh_install() {
    let s = sandbox_with_two_versions();
    s.ok("plt install demo-1.plt --prefix p");
    for compiled in
        ["compiled/main_rkt.zo", "compiled/errortrace/main_rkt.dep", "old/compiled/gone_ss.zo"]
    {
        s.write(&format!("{COLLECTS}/demo/{compiled}"), "stale");
    }
    assert!(
        s.run("plt install demo-2.plt --prefix p")
            .exits(0)
            .no_stderr()
            .stdout
            .starts_with("Upgraded demo")
    );
    s.ok("plt install demo-2.plt --prefix fresh");
    assert_eq!(s.tree("p"), s.tree("fresh"));
}

#[test]
fn edited_and_added_files_are_kept_and_reported() {
    let s = sandbox_with_two_versions();
    let file = |name: &str| format!("{COLLECTS}/demo/{name}");
    s.ok("plt install demo-1.plt --prefix p");
    s.write(&file("main.rkt"), "my edit");
    s.write("p/bin/old", "my script");
    s.run("plt install demo-2.plt --prefix p")
        .exits(0)
        .stderr_matches("bin/old' was modified.*main.rkt.*keeping it as 'main.rkt.plt-saved'");
    s.write(&file("main.rkt"), "my second edit");
    s.ok("plt install demo-2.plt --prefix p");
    assert_eq!(
        ["main.rkt", "main.rkt.plt-saved", "main.rkt.plt-saved.2"]
            .map(|name| s.read_text(&file(name))),
        ["2", "my edit", "my second edit"]
    );

    s.ok(&format!("rm {}*", file("main.rkt.")));
    for name in ["main.rkt", "notes/mine.rkt", "compiled/mine_rkt.zo", "compiled/main_rkt.zo"] {
        s.write(&file(name), "mine");
    }
    let run = s.run("plt uninstall demo --prefix p").exits(0);
    let kept = s.files("p");
    assert_eq!(kept.len(), 4, "{kept:?}");
    // Uninstall reports every kept file except `bin/old`. The upgrade already reported that file,
    // and no package has owned it since.
    let unreported: Vec<_> =
        kept.iter().filter(|path| !run.stderr.contains(path.as_str())).collect();
    assert_eq!(unreported, ["bin/old"], "{}", run.stderr);
}

#[test]
fn backups_from_force_survive_upgrade_and_are_restored() {
    let s = sandbox_with_two_versions();
    s.write("p/bin/old", "nobody's");
    s.write(&format!("{COLLECTS}/demo/main.rkt"), "nobody's");
    let before = s.tree("p");
    s.fails_cleanly(
        "plt install demo-1.plt --prefix p",
        "2 conflicts.*bin/old.*no package.*--force",
    );
    s.ok("plt install -f demo-1.plt --prefix p; plt install demo-2.plt --prefix p");
    assert_eq!(
        [s.read_text("p/bin/old"), s.read_text(&format!("{COLLECTS}/demo/main.rkt"))],
        ["nobody's", "2"]
    );
    s.ok("plt uninstall demo --prefix p");
    assert_eq!(s.tree("p"), before);
}

#[test]
fn corrupt_archive_leaves_prefix_unchanged() {
    let s = sandbox_with_two_versions();
    s.write("demo-3.plt", full_payload().plt_with_bad_checksum());
    s.fails_cleanly("plt install demo-3.plt --prefix new/p", "checksum");
    s.ok("plt install demo-1.plt --prefix p");
    s.fails_cleanly("plt install demo-3.plt --prefix p", "checksum");
}

#[test]
fn tampered_receipt_cannot_affect_files_outside_prefix() {
    let s = sandbox_with_two_versions();
    s.write("outside/main.rkt", "1");
    s.ok("plt install demo-1.plt --prefix p");
    let (receipt, owned_path) = (s.read_text(RECEIPT), "share/racket/collects/demo/main.rkt");
    let absolute = s.path("outside/main.rkt");
    for (old, new, message) in [
        (owned_path, "../outside/main.rkt", "corrupt"),
        (owned_path, "share/../../outside/main.rkt", "corrupt"),
        (owned_path, absolute.to_str().unwrap(), "corrupt"),
        (owned_path, "etc/passwd", "corrupt"),
        ("\"backups\": []", r#""backups": [{"path": "../x", "kept_as": "bin/old"}]"#, "corrupt"),
        ("\"racket\"", "\"..\"", "corrupt"),
        ("}", "", "corrupt"),
        ("\"format\": 1", "\"format\": 2", "newer"),
    ] {
        s.write(RECEIPT, receipt.replace(old, new));
        for command in ["uninstall demo", "install demo-2.plt", "installed"] {
            s.fails_cleanly(&format!("plt {command} --prefix p"), &format!("demo.json.*{message}"));
        }
    }
    s.write(RECEIPT, receipt);
    s.run(&format!(
        "rm -r {COLLECTS}/demo; ln -s $PWD/outside {COLLECTS}/demo; plt uninstall demo --prefix p"
    ))
    .exits(0)
    .stderr_matches("keeping it");
    assert!(s.exists("outside/main.rkt"));
}

#[test]
fn concurrent_installs_are_serialized() {
    let s = sandbox_with_two_versions();
    s.write("hello.plt", hello_plt());
    let start = |archive| {
        s.command(&format!("plt install {archive} --prefix p"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    let children: Vec<_> =
        ["demo-1.plt", "hello.plt", "demo-2.plt"].repeat(4).into_iter().map(start).collect();
    assert!(children.into_iter().all(|mut child| child.wait().unwrap().success()));
    s.ok("plt installed --check --prefix p; plt uninstall demo hello --prefix p");
    assert!(s.tree("p").is_empty());
}

#[test]
fn upgrade_is_atomic_when_killed_at_any_time() {
    let s = Sandbox::new();
    let states = [1, 2].map(|version| {
        let files = (0..1500).map(|number| format!("d{}/{}", number % 30, number * version));
        s.write(
            &format!("demo-{version}.plt"),
            files.fold(Payload::new(), |text, path| text.file(&path, version.to_string())).plt(),
        );
        s.ok(&format!("plt install demo-{version}.plt --prefix p"));
        s.tree("p")
    });
    let mut recovered = 0;
    for delay in (1..24).map(|step| Duration::from_micros(200 * step * step)) {
        let next = if s.tree("p") == states[0] { 2 } else { 1 };
        let mut child = s
            .command(&format!("exec plt install demo-{next}.plt --prefix p"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        // Start the delay when the transaction begins, so that slow startup cannot make every kill
        // happen too early.
        while !s.exists("p/.plt-transaction") && child.try_wait().unwrap().is_none() {}
        std::thread::sleep(delay);
        child.kill().unwrap();
        child.wait().unwrap();
        recovered += usize::from(
            s.run("plt installed --prefix p")
                .exits(0)
                .stderr
                .contains("recovered from an interrupted run"),
        );
        assert!(states.contains(&s.tree("p")), "after {delay:?}");
    }
    assert!(recovered > 0);
}

#[test]
#[ignore = "needs strace"]
fn transaction_is_atomic_under_fault_injection_at_each_system_call() {
    let s = sandbox_with_two_versions();
    s.write("p/bin/new", "nobody's");
    s.ok(&format!("plt install demo-1.plt --prefix p; echo edit >>{COLLECTS}/demo/main.rkt"));
    let old = s.tree("p");
    let reset = || {
        std::fs::remove_dir_all(s.path("p")).unwrap();
        s.create_tree("p", &old);
    };
    let run_with_fault = |fault: &str, command: &str| {
        s.command(&format!("exec strace -o trace -e inject={fault} plt {command} --prefix p"))
            .output()
            .unwrap()
            .status
    };
    for command in ["install -f demo-2.plt", "uninstall demo"] {
        reset();
        s.ok(&format!("plt {command} --prefix p"));
        let new = s.tree("p");
        for syscall in ["mkdirat", "write", "renameat2", "syncfs", "fsync", "unlinkat"] {
            for fault in ["signal=KILL", "signal=INT", "error=ENOSPC"] {
                for nth in 1.. {
                    reset();
                    let status = run_with_fault(&format!("{syscall}:{fault}:when={nth}"), command);
                    if status.signal().is_none() && !s.read_text("trace").contains("INJECTED") {
                        assert!(nth > 1, "{command} never calls {syscall}");
                        break;
                    }
                    // Interrupt the first recovery attempt too.
                    run_with_fault("renameat2:signal=KILL:when=2", "installed");
                    s.ok("plt installed --prefix p");
                    let actual = s.tree("p");
                    assert!(
                        actual == new || actual == old && !status.success(),
                        "{command}: {fault} at {syscall} {nth}: {:?}",
                        actual.keys()
                    );
                }
            }
        }
    }
}

#[test]
#[ignore = "needs strace"]
fn data_is_synced_before_receipt_is_written() {
    let s = sandbox_with_two_versions();
    s.ok("strace -o trace -e trace=renameat2,syncfs plt install demo-1.plt --prefix p");
    let trace = s.read_text("trace");
    let syscalls: Vec<&str> = trace.lines().collect();
    let receipt = syscalls.iter().position(|syscall| syscall.contains("\"demo.json\"")).unwrap();
    assert!(
        syscalls[receipt - 1].starts_with("syncfs")
            && syscalls[..receipt].iter().any(|syscall| syscall.contains("\"demo\"")),
        "{trace}"
    );
}

#[test]
fn uninstall_silently_keeps_unrelated_files_in_shared_directories() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok("plt install hello.plt --prefix p");
    let unrelated_files =
        ["bin/other", "share/fonts/a.ttf", "share/man/man1/other.1", "share/racket/8.7/links.rktd"];
    unrelated_files.iter().for_each(|path| s.write(&format!("p/{path}"), "theirs"));
    s.ok("plt install hello.plt --prefix p >/dev/null");
    s.run("plt uninstall hello --prefix p >/dev/null").exits(0).no_stderr();
    assert_eq!(s.files("p"), unrelated_files);
}

#[test]
fn warning_about_sourceless_bytecode_names_the_upgraded_package() {
    let s = Sandbox::new();
    for (name, import) in [("low", "racket"), ("mid", "low"), ("top", "mid")] {
        s.write_package(name, &[]);
        let dependencies = format!(r#"("8.7" ta6le ("" . "") (collects #"{import}" #"main.rkt"))"#);
        s.write(&format!("{name}/compiled/main_rkt.dep"), dependencies);
        s.write(&format!("{name}/compiled/main_rkt.zo"), "bytecode");
    }
    s.write("top/compiled/closed_rkt.zo", "bytecode");
    s.ok("plt install low mid top --prefix p");
    s.write("low/main.rkt", module_printing("changed"));
    s.run("plt install low --prefix p")
        .exits(0)
        .stderr_matches("top was compiled against the old low.*new build of top");
}

/// The file looks like part of a manual that Racket rendered for `a`, but it belongs to `b`.
#[test]
fn uninstall_keeps_modified_manual_of_another_removed_package() {
    for packages in ["a b", "b a"] {
        let s = Sandbox::new();
        s.write("a/collects/x/info.rkt", info_file(&[]));
        s.write("b/collects/x/doc/m/index.html", "original");
        s.write("b/collects/x/doc/m/out.sxref", "");
        s.ok("plt install a b --layout collects --prefix p");
        let page = "p/share/racket/collects/x/doc/m/index.html";
        s.write(page, "my notes");
        s.ok(&format!("plt uninstall {packages} --prefix p"));
        assert_eq!(s.files("p").len(), 1);
        assert_eq!(s.read_text(page), "my notes");
    }
}
