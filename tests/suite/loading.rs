//! An install ends with a package that Racket loads: the archives of `../shared/packages`,
//! `link`, and the printed steps.

use crate::corpus::shared;
use crate::support::*;

/// Installs into `p`, pastes the printed steps, and returns what `then` prints in that shell.
#[track_caller]
fn after_steps(s: &Sandbox, arguments: &str, then: &str) -> String {
    s.ok(&format!(
        "plt install {arguments} --prefix p >out; sed '1,/^Nothing was compiled/d' out | grep '^  \
         ' >steps; . ./steps >&2; {then}"
    ))
}

fn with_packages() -> Sandbox {
    let s = Sandbox::new();
    s.ok(&format!("cp '{}'/*.* .", shared("packages").display()));
    s
}

/// Nothing is left in the prefix, or in the home folder.
#[track_caller]
fn uninstall_all(s: &Sandbox) {
    let run = s.run(
        "plt uninstall $(plt installed --prefix p | cut -d' ' -f1) --prefix p >/dev/null; find p \
         -mindepth 1; find ~ -type f",
    );
    assert_eq!(run.exits(0).without_a_word().out, "");
}

#[test]
#[ignore = "needs ../shared and racket"]
fn modern_packages_load() {
    let s = with_packages();
    let out = after_steps(
        &s,
        "tool-lib.zip tool-extra.zip widget-main.zip",
        "racket -l tool/extra; p/bin/tool-b; raco tool-a; raco tool-b; racket -l widget; test -x \
         p/share/racket/pkgs/widget/widget/run.sh",
    );
    assert_eq!(out.replace('\n', " "), "a b a b a a b widget ");
    s.refuses("plt install kit-main.zip --prefix p", "kit\n.*kit-lib\n.*--subdir");
    assert_eq!(after_steps(&s, "kit-main.zip --subdir kit-lib", "racket -l kit"), "kit\n");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and racket"]
fn every_shape_of_plt_loads() {
    let s = with_packages();
    let archives = "duo-?.plt multi-loose.plt readme-beside.plt wrapped-1.2.plt computed.plt \
                    old-info.plt other-platform.plt moved.plt util-ss.plt";
    let out = after_steps(
        &s,
        archives,
        "racket -l duo/a -l duo/b -l left -l right -l mylib -l wrapped -l moved; \
         p/bin/computed-run; p/bin/oldie; ls p/lib/racket p/share/man/man1 p/share/racket/collects",
    );
    assert_eq!(
        out.split_whitespace().collect::<Vec<_>>().join(" "),
        "a b left right mylib wrapped moved computed oldie p/lib/racket: libmoved.so \
         p/share/man/man1: computed-run.1 moved.1 p/share/racket/collects: computed duo \
         info-domain left moved mylib oldie q right winonly wrapped"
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
    let out = s.ok("plt convert --package --to zip --output-dir o replaced-twice.plt duo-?.plt \
                    old-info.plt
        ! raco pkg install --no-setup --deps fail o/duo-b.zip >&2
        raco pkg install --no-setup o/*.zip >&2; racket -l twice -l duo/b -l oldie/main");
    assert_eq!(out, "second\nb\noldie\n");
    assert_eq!(s.json("plt info --json o/duo-b.zip")[0]["deps"][0]["name"], "duo-a");
}

#[test]
#[ignore = "needs ../shared and racket"]
fn a_rendered_manual_is_uninstalled_too() {
    let s = with_packages();
    after_steps(&s, "launched.plt", "p/bin/launched");
    uninstall_all(&s);
    after_steps(
        &s,
        "launched.plt",
        "sed -i 's/--no-docs//; s/--no-info-domain//' steps; . ./steps; test -f \
         p/share/racket/collects/launched/doc/launched/index.html; rm -r ~/addons",
    );
    uninstall_all(&s);
}

#[test]
#[ignore = "needs ../shared and racket"]
fn after_an_upgrade_no_old_code_runs() {
    let s = with_packages();
    assert_eq!(after_steps(&s, "mac-1.0.plt app.plt", "racket -l app"), "1.0\n");
    assert_eq!(
        after_steps(
            &s,
            "mac-2.0.plt",
            "racket -l app; test -f p/share/racket/collects/app/compiled/main_rkt.zo"
        ),
        "2.0\n"
    );
    // Even before the steps.
    assert_eq!(
        s.ok(
            "plt install mac-1.0.plt --prefix p >&2; eval \"$(plt env --prefix p)\"; racket -l app"
        ),
        "1.0\n"
    );
    uninstall_all(&s);
}

#[test]
#[ignore = "needs racket"]
fn planet_s_unpacked_copy_goes_with_the_package() {
    let s = Sandbox::new();
    for text in ["first", "second"] {
        s.write("demo.plt", Text::new().file("main.rkt", printing(text)).plt());
        assert_eq!(
            after_steps(
                &s,
                "demo.plt --planet someone:1:0",
                "racket -p someone/demo:1:0; plt doctor --prefix p >&2"
            ),
            format!("{text}\n")
        );
    }
    s.ok("rm -rf ~/addons");
    uninstall_all(&s);
}

#[test]
#[ignore = "needs racket and stow"]
fn setting_up_a_stow_package_makes_no_conflict() {
    let s = Sandbox::new();
    for name in ["a", "b"] {
        s.write(
            &format!("{name}.plt"),
            Text::new()
                .file("info.rkt", "#lang info\n(define own-key 1)")
                .file("main.rkt", printing(name))
                .plt(),
        );
        s.ok(&format!(
            "plt install {name}.plt --prefix t/stow/{name} | tail -n 2 >steps; . ./steps; stow -d \
             t/stow {name}"
        ));
    }
    assert_eq!(
        s.ok("eval \"$(plt env --prefix t)\"; plt doctor --prefix t >&2; plt doctor --prefix \
              t/stow/a >&2; racket -l a -l b"),
        "a\nb\n"
    );
}

#[test]
#[ignore = "needs racket, root and setpriv"]
fn the_steps_say_who_must_run_them_and_work_for_a_plain_user() {
    let s = Sandbox::with("hello.plt", hello());
    assert!(
        s.ok("plt install hello.plt --prefix /usr --destdir d")
            .contains("on the installed system, as a user who can write to /usr:")
    );
    s.ok(&format!("cp {PLT} .; chmod 755 .; mkdir -m 777 mine"));
    s.write(
        "script",
        "plt install hello.plt --prefix mine/p | tail -n 2 >mine/steps; . mine/steps >&2; racket \
         -l hello me",
    );
    assert_eq!(
        s.ok("env -i PATH=$PWD:$PATH HOME=$PWD/mine setpriv --reuid 65534 --regid 65534 \
              --clear-groups sh -e script"),
        "Good day, me!\n"
    );
}

#[test]
#[ignore = "needs raco"]
fn link_keeps_racket_up_to_date_and_touches_only_its_own_links() {
    let s = Sandbox::with("a.zip", unix_zip(&[("main.rkt", &printing("a"))]));
    s.write("b.plt", Text::new().file("main.rkt", printing("b")).plt());
    let links = || s.ok("raco link --user --list");
    assert_eq!(
        s.ok("plt install a.zip --prefix 'p \"λ' >&2; plt link --prefix p* >&2; racket -l a"),
        "a\n"
    );
    assert_eq!(
        s.ok("plt install b.plt --prefix p* >&2; plt uninstall a --prefix p* >&2; plt link \
              --prefix p* | cut -d' ' -f1; racket -l b"),
        "Unlinked\nLinked\nb\n"
    );
    assert!(s.ok("plt link --prefix p*").contains("up to date"));
    s.ok("raco link --user --root p*/share/racket/collects; mkdir other; raco link --user other; \
          plt link --remove --prefix p*");
    let theirs = links();
    assert!(theirs.lines().count() == 2 && !theirs.contains("version"), "{theirs}");
    s.ok("plt link --prefix p*; plt link --remove --prefix p*");
    assert_eq!(links(), theirs);
}

#[test]
fn link_says_so_without_raco() {
    Sandbox::new()
        .refuses(&format!("PATH=/absent {PLT} link --prefix p"), "raco is not on the PATH");
}
