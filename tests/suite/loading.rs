//! Tests that Racket can load packages after `install` and `setup`. Most inputs are the archives in
//! `../shared/packages`.

use crate::corpus::shared_path;
use crate::support::*;

/// Installs into the prefix `p` and runs the `plt setup` command that `install` prints last. Then
/// runs `script` and returns its stdout.
#[track_caller]
fn install_setup_and_run(s: &Sandbox, arguments: &str, script: &str) -> String {
    let out = s.ok(&format!("plt install {arguments} --prefix p"));
    let setup_command = out.lines().last().unwrap();
    assert!(setup_command.starts_with("  plt setup "), "{out}");
    s.ok(setup_command);
    s.ok(script)
}

/// Creates a sandbox with a copy of the archives in `../shared/packages`.
fn sandbox_with_packages() -> Sandbox {
    let s = Sandbox::new();
    s.ok(&format!("cp '{}'/*.* .", shared_path("packages").display()));
    s
}

/// Uninstalls every package from the prefix `p`, and asserts that the prefix is then empty.
#[track_caller]
fn uninstall_all(s: &Sandbox) {
    s.run(&format!("plt uninstall {} --prefix p --setup", s.installed())).exits(0).no_stderr();
    assert_eq!(s.tree("p"), Tree::new());
}

#[test]
#[ignore = "needs ../shared and racket"]
fn modern_packages_load() {
    let s = sandbox_with_packages();
    let out = install_setup_and_run(
        &s,
        "tool-lib.zip tool-extra.zip widget-main.zip kit-main.zip",
        "racket -l tool/extra; p/bin/tool-b; raco tool-a; raco tool-b; racket -l widget -l kit
         test -x p/share/racket/pkgs/widget/widget/run.sh",
    );
    assert_eq!(out.replace('\n', " "), "a b a b a a b widget kit ");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and racket"]
fn every_plt_layout_loads() {
    let s = sandbox_with_packages();
    let archives = "duo-?.plt multi-loose.plt readme-beside.plt wrapped-1.2.plt computed.plt \
                    old-info.plt other-platform.plt moved.plt util-ss.plt";
    let out = install_setup_and_run(
        &s,
        archives,
        "racket -l duo/a -l duo/b -l left -l right -l mylib -l wrapped -l moved
         p/bin/computed-run; p/bin/oldie; ls p/lib/racket p/share/man/man1 p/share/racket/collects",
    );
    assert_eq!(
        out.split_whitespace().collect::<Vec<_>>().join(" "),
        "a b left right mylib wrapped moved computed oldie p/lib/racket: libmoved.so \
         p/share/man/man1: computed-run.1 moved.1 p/share/racket/collects: computed duo left \
         moved mylib oldie q right winonly wrapped"
    );
    assert!(s.ok("plt installed --prefix p | tr -s ' '").contains("duo-a 2.0 "));
    s.fails_cleanly("plt install util-rkt.plt --prefix p", "conflict");
    s.run("plt install html.parser.plt --prefix p").exits(0).stderr_matches("--name");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and raco"]
fn raco_pkg_installs_output_of_convert_package() {
    let s = sandbox_with_packages();
    s.ok("plt convert --package --to zip -C o replaced-twice.plt duo-?.plt old-info.plt");
    s.run("raco pkg install --no-setup --deps fail o/duo-b.zip")
        .exits(1)
        .stderr_matches("missing dep");
    let out = s.ok("raco pkg install --no-setup o/*.zip >&2; racket -l twice -l duo/b -l oldie");
    assert_eq!(out, "second\nb\noldie\n");
    assert_eq!(s.json("plt info --json o/duo-b.zip")[0]["deps"][0]["name"], "duo-a");
}

#[test]
#[ignore = "needs ../shared and racket"]
fn uninstall_removes_rendered_manual() {
    let s = sandbox_with_packages();
    let manual = "p/share/racket/collects/launched/doc/launched/index.html";
    install_setup_and_run(&s, "launched.plt", "p/bin/launched");
    assert!(!s.exists(manual));
    s.ok("plt setup --docs --prefix p");
    assert!(s.exists(manual));
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and racket"]
fn no_stale_code_runs_after_upgrade() {
    let s = sandbox_with_packages();
    assert_eq!(install_setup_and_run(&s, "mac-1.0.plt app.plt", "racket -l app"), "1.0\n");
    assert_eq!(install_setup_and_run(&s, "mac-2.0.plt", "racket -l app"), "2.0\n");
    assert!(s.exists("p/share/racket/collects/app/compiled/main_rkt.zo"));
    // Stale compiled code must not run even before `plt setup` has rebuilt the package.
    assert_eq!(s.ok("plt install mac-1.0.plt --prefix p >&2; racket -l app"), "1.0\n");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs racket"]
fn unpacked_planet_copy_is_removed_with_package() {
    let s = Sandbox::new();
    for text in ["first", "second"] {
        s.write("demo.plt", Payload::new().file("main.rkt", module_printing(text)).plt());
        let load = "racket -p someone/demo:1:0; plt doctor --prefix p >&2";
        assert_eq!(
            install_setup_and_run(&s, "demo.plt --planet someone:1:0", load),
            format!("{text}\n")
        );
    }
    uninstall_all(&s);
    s.run("racket -p someone/demo:1:0").exits(1);
}

#[test]
#[ignore = "needs racket and stow"]
fn setup_of_stow_packages_causes_no_conflict() {
    let s = Sandbox::new();
    for name in ["a", "b"] {
        s.write_package(name, &["own-key 1"]);
        s.ok(&format!("plt install {name} --layout collects --prefix t/stow/{name} --setup"));
        s.ok(&format!("stow -d t/stow {name}; plt link --remove --prefix t/stow/{name}"));
    }
    s.ok("plt setup --prefix t; plt doctor --prefix t");
    assert_eq!(s.ok("racket -l a -l b"), "a\nb\n");
}

#[test]
#[ignore = "needs ../shared and racket"]
fn real_archive_loads_or_setup_reports_cause() {
    let install = |name: &str| {
        let (s, archive) = (Sandbox::new(), shared_path(&format!("corpus/{name}.plt")));
        let run = s.run(&format!("plt install '{}' --user --setup", archive.display()));
        (s, run)
    };
    let (s, run) = install("plai-typed-18Feb2013");
    run.exits(0);
    s.ok("racket -l plai-typed");
    install("racketeer").1.exits(1).stderr_matches("do not compile.*unstable/function");
}
