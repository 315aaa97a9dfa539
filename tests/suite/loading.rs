//! An install ends with a package that Racket loads: the archives of `../shared/packages`.

use crate::corpus::shared;
use crate::support::*;

/// Installs into `p`, pastes the line that is printed last, and returns what `then` prints.
#[track_caller]
fn after_setup(s: &Sandbox, arguments: &str, then: &str) -> String {
    let out = s.ok(&format!("plt install {arguments} --prefix p"));
    let last = out.lines().last().unwrap();
    assert!(last.starts_with("  plt setup "), "{out}");
    s.ok(last);
    s.ok(then)
}

fn with_packages() -> Sandbox {
    let s = Sandbox::new();
    s.ok(&format!("cp '{}'/*.* .", shared("packages").display()));
    s
}

#[track_caller]
fn uninstall_all(s: &Sandbox) {
    s.run(&format!("plt uninstall {} --prefix p --setup", s.installed())).exits(0).without_a_word();
    assert_eq!(s.tree("p"), Tree::new());
}

#[test]
#[ignore = "needs ../shared and racket"]
fn modern_packages_load() {
    let s = with_packages();
    let out = after_setup(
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
fn every_shape_of_plt_loads() {
    let s = with_packages();
    let archives = "duo-?.plt multi-loose.plt readme-beside.plt wrapped-1.2.plt computed.plt \
                    old-info.plt other-platform.plt moved.plt util-ss.plt";
    let out = after_setup(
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
    s.refuses("plt install util-rkt.plt --prefix p", "conflict");
    s.run("plt install html.parser.plt --prefix p").exits(0).says("--name");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and raco"]
fn raco_pkg_takes_what_package_writes() {
    let s = with_packages();
    s.ok("plt convert --package --to zip -C o replaced-twice.plt duo-?.plt old-info.plt");
    s.run("raco pkg install --no-setup --deps fail o/duo-b.zip").exits(1).says("missing dep");
    let out = s.ok("raco pkg install --no-setup o/*.zip >&2; racket -l twice -l duo/b -l oldie");
    assert_eq!(out, "second\nb\noldie\n");
    assert_eq!(s.json("plt info --json o/duo-b.zip")[0]["deps"][0]["name"], "duo-a");
}

#[test]
#[ignore = "needs ../shared and racket"]
fn a_rendered_manual_is_uninstalled_too() {
    let s = with_packages();
    let manual = "p/share/racket/collects/launched/doc/launched/index.html";
    after_setup(&s, "launched.plt", "p/bin/launched");
    assert!(!s.has(manual));
    s.ok("plt setup --docs --prefix p");
    assert!(s.has(manual));
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and racket"]
fn after_an_upgrade_no_old_code_runs() {
    let s = with_packages();
    assert_eq!(after_setup(&s, "mac-1.0.plt app.plt", "racket -l app"), "1.0\n");
    assert_eq!(after_setup(&s, "mac-2.0.plt", "racket -l app"), "2.0\n");
    assert!(s.has("p/share/racket/collects/app/compiled/main_rkt.zo"));
    // Even before the setup.
    assert_eq!(s.ok("plt install mac-1.0.plt --prefix p >&2; racket -l app"), "1.0\n");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs racket"]
fn planet_s_unpacked_copy_goes_with_the_package() {
    let s = Sandbox::new();
    for text in ["first", "second"] {
        s.write("demo.plt", Text::new().file("main.rkt", printing(text)).plt());
        let load = "racket -p someone/demo:1:0; plt doctor --prefix p >&2";
        assert_eq!(after_setup(&s, "demo.plt --planet someone:1:0", load), format!("{text}\n"));
    }
    uninstall_all(&s);
    s.run("racket -p someone/demo:1:0").exits(1);
}

#[test]
#[ignore = "needs racket and stow"]
fn setting_up_stow_packages_makes_no_conflict() {
    let s = Sandbox::new();
    for name in ["a", "b"] {
        s.package(name, &["own-key 1"]);
        s.ok(&format!("plt install {name} --layout collects --prefix t/stow/{name} --setup"));
        s.ok(&format!("stow -d t/stow {name}; plt link --remove --prefix t/stow/{name}"));
    }
    s.ok("plt setup --prefix t; plt doctor --prefix t");
    assert_eq!(s.ok("racket -l a -l b"), "a\nb\n");
}

#[test]
#[ignore = "needs ../shared and racket"]
fn a_real_archive_loads_or_is_named_with_its_cause() {
    let install = |name: &str| {
        let (s, archive) = (Sandbox::new(), shared(&format!("corpus/{name}.plt")));
        let run = s.run(&format!("plt install '{}' --user --setup", archive.display()));
        (s, run)
    };
    let (s, run) = install("plai-typed-18Feb2013");
    run.exits(0);
    s.ok("racket -l plai-typed");
    install("racketeer").1.exits(1).says("do not compile.*unstable/function");
}
