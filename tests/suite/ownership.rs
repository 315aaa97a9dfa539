//! Tests that plt changes only the files and registrations that it created, and that the user's
//! Racket installation keeps working. CI runs these tests against two versions of Racket.

use crate::support::*;

/// A script that moves `HOME` into the sandbox and lets Racket choose its own add-on directory.
///
/// The script ends with `mkdir -p ~`, so a caller can append `/.racket` or more directories.
const USE_SANDBOX_HOME: &str = "unset PLTADDONDIR; export HOME=$PWD/home; mkdir -p ~";
/// The info file definitions for a launcher named `a`.
const LAUNCHER: [&str; 2] =
    [r#"racket-launcher-names '("a")"#, r#"racket-launcher-libraries '("main.rkt")"#];

/// Creates a sandbox that contains the source of package `a`, which has a launcher.
fn sandbox_with_package() -> Sandbox {
    let s = Sandbox::new();
    s.write_package("a", &LAUNCHER);
    s
}

/// Racket reads `~/.racket` only while `~/.local/share/racket` does not exist, so creating that
/// directory would hide the user's packages.
#[test]
#[cfg(not(target_os = "macos"))]
fn install_does_not_create_directory_that_hides_dot_racket() {
    for (settings, flags, forbidden) in [
        ("", "--user", "home/.local/share/racket"),
        ("", "--prefix home/absent/../.local --app-dir racket", "home/.local/share/racket"),
        ("export PLTADDONDIR=/absent", "--user", "home/.local/share/racket"),
        ("export XDG_DATA_HOME=$PWD/p/share", "--prefix p", "p/share/racket"),
        (
            "mkdir disk; ln -s ../disk home/.local; export PLTUSERHOME=$HOME HOME=/absent",
            "--prefix disk",
            "disk/share/racket",
        ),
        ("export HOME=/root-s-home", "--prefix home/.local", "home/.local/share/racket"),
        ("mkdir disk; ln -s ../disk home/.local", "--prefix disk", "disk/share/racket"),
        ("", "--prefix home/.local/stow/a", "home/.local/stow/a/share/racket"),
    ] {
        let s = sandbox_with_package();
        let out = s.ok(&format!("{USE_SANDBOX_HOME}/.racket\n{settings}\nplt install a {flags}"));
        assert!(
            out.contains("share/plt-racket/pkgs/a") && !s.exists(forbidden),
            "{settings} {flags}"
        );
    }
    let s = sandbox_with_package();
    s.ok("mkdir -p home/.racket");
    s.fails_cleanly(
        &format!("{USE_SANDBOX_HOME}; plt install a --prefix ~/.local/share/racket/mine"),
        "ignore",
    );
    assert!(
        s.ok(&format!("{USE_SANDBOX_HOME}; plt env --user")).contains("share/plt-racket/collects")
    );
}

#[test]
#[cfg(not(target_os = "macos"))]
fn alternate_app_dir_is_chosen_only_when_needed_and_then_kept() {
    for existing_dirs in ["", "~/.racket ~/.local/share/racket"] {
        let s = sandbox_with_package();
        s.ok(&format!("{USE_SANDBOX_HOME} {existing_dirs}; plt install a --user"));
        assert!(s.exists("home/.local/share/racket/pkgs/a"));
    }
    let s = sandbox_with_package();
    s.write_package("b", &[]);
    s.ok(&format!(
        "{USE_SANDBOX_HOME}/.racket; plt install a --user; rmdir ~/.racket; plt install b --user"
    ));
    assert!(s.exists("home/.local/share/plt-racket/pkgs/b"));
}

#[test]
#[ignore = "needs raco"]
fn doctor_detects_hidden_packages_and_hint_restores_them() {
    let s = sandbox_with_package();
    s.write_package("old", &[]);
    let run_in_home = |script: &str| s.run(&format!("{USE_SANDBOX_HOME}/.racket; {script}"));
    run_in_home("raco pkg install --no-setup --copy ./old; mkdir -p ~/.local/share/racket")
        .exits(0);
    run_in_home("plt doctor --user")
        .exits(1)
        .stderr_matches("ignores the packages in '\\S*/.racket'");
    run_in_home("plt install a --user --setup; racket -l old")
        .exits(1)
        .stderr_matches("ignores the packages");

    let finding = run_in_home("plt doctor --user --json").exits(1).json().remove(0);
    let commands: Vec<&str> = finding["hint"].as_str().unwrap().split('`').collect();
    let recovery = format!("{} && plt install a {} >&2", commands[1], commands[3]);
    let run = run_in_home(&format!("{recovery}; plt doctor --user >&2; racket -l old -l a"));
    assert_eq!(run.exits(0).stdout, "old\na\n");
}

#[test]
fn uninstall_keeps_info_domain_cache_used_by_other_collections() {
    const CACHE: &str = "p/share/racket/collects/info-domain/compiled/cache.rktd";
    for (other_file, is_kept) in
        [("racket/base.rkt", true), ("mine/main.rkt", true), ("note", false)]
    {
        let s = Sandbox::new();
        s.write_info("a", &["collection 'multi"]);
        s.write("a/racket/extra.rkt", "");
        s.write(&format!("p/share/racket/collects/{other_file}"), "");
        s.write(CACHE, "()");
        s.ok("plt install a --layout collects --prefix p; plt uninstall a --prefix p");
        assert_eq!(s.exists(CACHE), is_kept, "{other_file}");
    }
}

#[test]
#[ignore = "needs racket"]
fn racket_installation_in_prefix_is_neither_modified_nor_linked() {
    let s = Sandbox::new();
    s.write_package("a", &[r#"collection "racket""#]);
    for file in
        ["racket/base.rkt", "racket/compiled/base_rkt.zo", "info-domain/compiled/cache.rktd"]
    {
        s.write(&format!("p/share/racket/collects/{file}"), "");
    }
    let before = s.tree("p");
    s.run("plt install a --layout collects --prefix p --setup")
        .exits(1)
        .stderr_matches("another Racket");
    assert_eq!(s.ok("raco link --user --list"), "");
    s.ok("plt uninstall a --prefix p --setup");
    assert!(s.tree("p") == before);
}

#[test]
fn install_preserves_unowned_package_in_prefix() {
    let s = sandbox_with_package();
    s.write_package("p/share/racket/pkgs/a", &[]);
    s.fails_cleanly("plt install a --force --prefix p", "a package that plt did not install");

    // Without an info file, plt does not recognize the directory as a package. The install
    // succeeds, but it must preserve the existing compiled file.
    s.ok("rm p/share/racket/pkgs/a/info.rkt");
    s.write("p/share/racket/pkgs/a/compiled/main_rkt.zo", "");
    let before = s.tree("p");
    s.ok("plt install a --prefix p; plt uninstall a --prefix p");
    assert!(s.tree("p") == before);
}

#[test]
#[ignore = "needs raco"]
fn setup_fails_for_package_with_deleted_files() {
    for deleted in ["a", "a/a/main.rkt"] {
        let s = sandbox_with_package();
        s.ok(&format!("plt install a --prefix p; rm -r p/share/racket/pkgs/{deleted}"));
        s.run("plt setup --prefix p").exits(1).stderr_matches("has been deleted.*reinstall a,");
        let findings = s.run("plt doctor --json --prefix p").exits(1).json();
        assert!(findings.iter().all(|finding| finding["kind"] != "bad-info"), "{findings:?}");
    }
}

#[test]
#[ignore = "needs raco"]
fn uninstall_warns_about_dependent_raco_packages() {
    let s = sandbox_with_package();
    s.write_package("mine", &[r#"deps '("a")"#]);
    s.ok("plt install a --prefix p; plt link --prefix p");
    s.ok("raco pkg install --no-setup --copy ./mine");
    s.run("plt uninstall a --prefix p --setup")
        .exits(0)
        .stderr_matches("raco pkg package mine still depends on a");
}

#[test]
#[ignore = "needs raco"]
fn reinstall_removes_code_compiled_from_reverted_edit() {
    const FILE: &str = "p/share/racket/pkgs/a/a/main.rkt";
    for undo in ["mv original $f", "cp original $f; chmod 664 $f"] {
        let s = sandbox_with_package();
        let out = s.ok(&format!(
            "f={FILE}; plt install a --prefix p >&2; eval \"$(plt env --prefix p)\"; cp -p $f \
             original
             echo '(display 0)' >>$f; raco make $f; {undo}; plt doctor --prefix p >found || true
             plt install a --prefix p >&2; racket -l a"
        ));
        assert!(out == "a\n" && s.read_text("found").contains("stale"), "{undo}: {out}");
    }
}

#[test]
#[ignore = "needs root and setpriv"]
fn uninstall_removes_read_only_directory() {
    let s = sandbox_with_package();
    s.write("a/examples/more/one.rkt", "");
    s.ok("plt install a --prefix p; chmod -R a-w p/share/racket/pkgs/a/a/examples");
    s.ok("setpriv --bounding-set -all --inh-caps -all plt uninstall a --prefix p");
    assert_eq!(s.tree("p"), Tree::new());
}

#[test]
#[ignore = "needs raco"]
fn link_keeps_user_package_at_path_of_uninstalled_package() {
    let s = sandbox_with_package();
    s.ok("plt install a --prefix p; plt link --prefix p; plt uninstall a --prefix p");
    s.ok("raco pkg remove --no-setup a");
    s.write_info("p/share/racket/pkgs/a", &["collection 'multi"]);
    s.write("p/share/racket/pkgs/a/mine/main.rkt", module_printing("mine"));
    s.ok("raco pkg install --no-setup --link p/share/racket/pkgs/a");
    s.ok("plt link --prefix p; plt link --remove --prefix p");
    assert_eq!(s.ok("racket -l mine"), "mine\n");
}

#[test]
#[ignore = "needs raco"]
fn uninstall_hint_unregisters_leftover_root_without_compiling() {
    let s = sandbox_with_package();
    s.write_package("b", &[]);
    s.ok("plt install a b --prefix p; plt link --prefix p; touch p/share/racket/pkgs/a/notes");
    s.ok(s.ok("plt uninstall a --prefix p").lines().last().unwrap());
    assert_eq!(s.ok(LIST_RACO_PACKAGES), "(b)");
    assert!(!s.files("p").iter().any(|file| file.ends_with(".zo")));

    s.ok("rm p/share/racket/pkgs/a/notes; plt uninstall b --prefix p --setup");
    assert_eq!(s.ok("raco link --user --list"), "");
}

/// Earlier releases registered packages without an ownership marker. For those packages, the
/// receipt is the proof of ownership.
#[test]
#[ignore = "needs raco"]
fn uninstall_unregisters_package_without_ownership_marker() {
    let s = sandbox_with_package();
    s.write_info("a", &["collection 'multi"]);
    s.ok("plt install a --prefix p; raco pkg install --no-setup --link p/share/racket/pkgs/a");
    s.ok("touch p/share/racket/pkgs/a/notes; plt uninstall a --prefix p --setup");
    assert_eq!(s.ok(LIST_RACO_PACKAGES), "()");
}

#[test]
#[ignore = "needs raco"]
fn link_updates_registrations_after_prefix_moves() {
    let s = Sandbox::new();
    s.write_package("a", &[LAUNCHER[0], LAUNCHER[1], r#"move-shared-files '("words")"#]);
    s.write("a/words", "");
    s.write_package("b", &[]);
    s.ok("plt install a --prefix old; plt install b --layout collects --prefix old");
    s.run("plt link --prefix old; mv old new; plt link --prefix new").exits(0).no_stderr();
    assert_eq!(s.ok(&format!("racket -l a -l b; {LIST_RACO_PACKAGES}")), "a\nb\n(a)");
    assert!(!s.ok("raco link --user --list; readlink $(find ~ -name words)").contains("/old/"));
}

#[test]
#[ignore = "needs raco and strace"]
fn link_recovers_from_kill_at_any_rename() {
    let s = sandbox_with_package();
    s.ok("plt install a --prefix p");
    let syscalls = "rename,renameat,renameat2";
    for (flag, expected) in [("", "(a)"), ("--remove", "()")] {
        s.ok("mkdir -p $PLTADDONDIR; rm -rf before; cp -R $PLTADDONDIR before");
        let mut kills = 0;
        loop {
            let killed = s.run(&format!(
                "rm -r $PLTADDONDIR; cp -R before $PLTADDONDIR
                 strace -f -o trace -e trace={syscalls} -e inject={syscalls}:signal=KILL:when={} \
                 plt link {flag} --prefix p",
                kills + 1
            ));
            s.run(&format!("plt link {flag} --prefix p")).exits(0).no_stderr();
            assert_eq!(s.ok(LIST_RACO_PACKAGES), expected, "after kill {kills}");
            assert_eq!(s.ok("raco link --user --list").is_empty(), flag == "--remove");
            if killed.code == Some(0) {
                break;
            }
            kills += 1;
        }
        assert!(kills >= 2, "expected at least 2 kills, got {kills}");
    }
}

#[test]
#[ignore = "needs raco"]
fn link_registers_package_once_its_name_is_free() {
    let s = sandbox_with_package();
    s.write_package("theirs/a", &[r#"collection "theirs""#]);
    s.ok("raco pkg install --no-setup --copy theirs/a/; plt install a --prefix p");
    s.run("plt link --prefix p").stderr_matches("only linked");
    s.run("raco pkg remove --no-setup a >out; plt link --prefix p").exits(0).no_stderr();
    assert_eq!(s.ok(LIST_RACO_PACKAGES), "(a)");
}

#[test]
#[ignore = "needs raco"]
fn setup_works_with_symlinks_in_home_directory() {
    for (create_symlinks, prefix_flags) in [
        ("ln -s net/far/away home", "--prefix p"),
        ("ln -s net/far/away home", "--user"),
        ("mkdir home; ln -s ../net/far/away home/.local", "--prefix p"),
        ("mkdir -p home/.local; ln -s ../../net/far/away home/.local/share", "--user"),
        ("mkdir home; ln -s $PWD/net/far/away home/.racket", "--user"),
    ] {
        let s = Sandbox::new();
        s.write_package("a", &[r#"raco-commands '(("hail" a "say hello" #f))"#]);
        s.ok(&format!("mkdir -p net/far/away; {create_symlinks}"));
        let out = s.ok(&format!(
            "{USE_SANDBOX_HOME}; plt install a {prefix_flags} --setup >&2; plt doctor \
             {prefix_flags} >&2; raco hail
             raco setup --avoid-main --no-docs --pkgs a >&2; racket -l a
             plt setup {prefix_flags} >&2; raco hail
             plt uninstall a {prefix_flags} --setup >&2; raco link --user --list"
        ));
        assert_eq!(out, "a\na\na\n", "{create_symlinks} {prefix_flags}");
    }
}

#[test]
#[ignore = "needs raco"]
fn raco_works_after_setup_of_moved_files_and_invalid_info_values() {
    let s = Sandbox::new();
    s.write_package("a", &[LAUNCHER[0], LAUNCHER[1], r#"move-man-pages '("a.1")"#]);
    s.write("a/a.1", ".TH A 1");
    s.write_package("command", &[r#"raco-commands '("hail" command "say hello" #f)"#]);
    s.write_package("launcher", &[r#"racket-launcher-names "b""#]);
    s.run("plt install a command launcher --program-prefix my- --prefix p --setup")
        .exits(1)
        .stderr_matches(
            "command: Racket rejects.*raco-commands.*launcher: Racket rejects.*launcher-names",
        );
    s.ok("raco help; raco setup --avoid-main --no-docs -l a; plt installed --check --prefix p");
    s.ok("plt uninstall a command launcher --prefix p --setup");
    assert_eq!(s.ok("find ~ -name a.1"), "");
}

#[test]
#[ignore = "needs raco"]
fn generated_info_file_lists_only_dependencies_known_to_raco_pkg() {
    const UPDATE: &str =
        "raco pkg update --user --all --batch --no-setup --catalog file://$PWD/none";
    const INFO: &str = "p/share/racket/pkgs/a/info.rkt";
    let s = Sandbox::new();
    s.write_package(
        "a",
        &[r#"deps '("base" "b")"#, r#"implies '("b")"#, r#"build-deps '("absent")"#],
    );
    s.write_package("b", &[]);
    s.ok("mkdir -p none/pkg; plt install a b --prefix p");
    // This is the info file that the first release with `setup` generated. It lists every
    // dependency.
    s.write(
        INFO,
        "#lang info\n;; Written by plt, so that raco pkg can take this folder as a \
         package.\n(define collection 'multi)\n(define deps '(\"base\" \"b\"))\n(define \
         build-deps '(\"absent\"))\n(define implies '(\"b\"))\n",
    );
    s.run(&format!("plt link --prefix p; {UPDATE}")).exits(0).no_stderr();
    s.run("raco pkg remove --no-setup b").exits(1).stderr_matches("required by");
    s.ok(&format!("plt uninstall b --prefix p --setup; {UPDATE}"));

    s.write_package("own", &["collection 'multi", r#"build-deps '("absent")"#]);
    s.run("plt install own --prefix p --setup")
        .exits(0)
        .stderr_matches("update --all` will ask.* absent");
    assert!(s.read("p/share/racket/pkgs/own/info.rkt") == s.read("own/info.rkt"));
}

#[test]
#[ignore = "needs racket"]
fn edits_to_generated_info_file_are_preserved() {
    const INFO: &str = "p/share/racket/pkgs/a/info.rkt";
    let s = sandbox_with_package();
    let edit = format!("plt link --prefix p; echo ';; mine' >>{INFO}; plt link --prefix p");
    s.ok(&format!("plt install a --prefix p; {edit}; touch a/more.rkt"));
    s.run("plt install a --prefix p").exits(0).stderr_matches("info.rkt.plt-saved");
    s.ok(&edit);
    s.run("plt uninstall a --prefix p")
        .exits(0)
        .stderr_matches("info.rkt' was modified after it was installed; keeping it");
    assert_eq!(s.ok("grep -rl ';; mine' p | wc -l").trim(), "2");
}

#[test]
#[ignore = "needs racket"]
fn link_does_not_replace_package_in_planet_cache() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    let cache_dir =
        "$PLTADDONDIR/planet/300/$(racket -e '(display (version))')/cache/me/hello.plt/1/0";
    s.ok(&format!(
        "mkdir -p {cache_dir}; touch {cache_dir}/mine; plt install hello.plt --planet me:1:0 \
         --prefix p"
    ));
    s.run(&format!("plt link --prefix p; test -f {cache_dir}/mine"))
        .exits(0)
        .stderr_matches("raco planet remove");
}

#[test]
fn uninstall_lists_remaining_packages_from_same_download() {
    for input in ["quiz-main", "quiz-main.zip"] {
        let s = Sandbox::new();
        let main = info_file(&["collection 'multi", r#"deps '("quiz-lib")"#]);
        let lib = info_file(&[r#"collection "quiz""#]);
        let files = [("quiz-main/quiz/info.rkt", &*main), ("quiz-main/quiz-lib/info.rkt", &*lib)];
        files.iter().for_each(|(path, text)| s.write(path, text));
        s.write("quiz-main.zip", unix_zip(&files));
        s.write_package("other/quiz-main", &[]);
        s.ok(&format!("plt install {input} --prefix p"));
        s.ok("plt install other/quiz-main --name other --prefix p");
        assert!(s.ok("plt uninstall quiz --prefix p").contains("same download: quiz-lib.\n"));
    }
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn commands_report_package_installed_in_other_default_prefix() {
    let s = sandbox_with_package();
    s.write_package("b", &[]);
    s.ok(&format!("mkdir local; cp {PLT} ."));
    let run = |script: &str| {
        s.write(
            "script",
            format!("{USE_SANDBOX_HOME}; mount --bind local /usr/local; ./plt {script}"),
        );
        s.run("unshare -rm sh -e script")
    };
    run("install a").exits(0).no_stderr();
    run("install b --user").exits(0);
    for command in ["uninstall", "installed", "doctor"] {
        run(&format!("{command} b"))
            .exits(1)
            .stderr_matches("installed under '\\S*/.local'; .* `--user`");
        run(&format!("{command} a --user")).exits(1).stderr_matches("`--prefix /usr/local`");
    }
    run("installed").exits(0).stderr_matches("using /usr/local.*--user");
    let removal = run("uninstall a").exits(0).stderr_matches("using /usr/local");
    assert!(removal.stdout.starts_with("Removed a\n"), "{removal:?}");
}

#[test]
#[ignore = "needs racket"]
fn unlink_does_not_claim_that_a_kept_link_is_gone() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    s.ok("plt install a --prefix p; plt link --prefix p; echo '{' >p/share/plt/receipts/a.json");
    let output = s.ok("plt link --remove --prefix p");
    assert!(output.starts_with("Nothing under") && output.ends_with("unlinked\n"), "{output}");
    assert_eq!(s.ok("racket -l a"), "a\n");
}
