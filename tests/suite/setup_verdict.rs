//! When `plt setup` calls a package ready, and whether its remedies work. CI runs these beside two
//! Rackets.

use crate::support::*;

/// Runs a command as root, but without the capability to ignore permissions.
const UNPRIVILEGED: &str = "setpriv --bounding-set -all --inh-caps -all";

/// Makes the compiled files under `folder` look as if Racket 1.x had written them.
fn age_compiled_files(s: &Sandbox, folder: &str) {
    for file in s.files(folder) {
        let path = format!("{folder}/{file}");
        let first_digit = match file.rsplit('.').next() {
            Some("zo") => 3,
            Some("dep") => 2,
            _ => continue,
        };
        let mut bytes = s.read(&path);
        bytes[first_digit] = b'1';
        s.write(&path, bytes);
    }
}

/// Runs `script`, which must fail without calling anything ready.
#[track_caller]
fn is_not_ready(s: &Sandbox, script: &str) -> Run {
    let run = s.run(script).exits(1);
    assert!(!run.out.contains("Ready") && !run.out.contains("Set up"), "{run:?}");
    run
}

#[test]
#[ignore = "needs racket"]
fn another_copy_that_racket_loads_is_a_failure_and_its_remedy_works() {
    for (install_old_copy, remedy) in [
        ("raco pkg install --no-setup --copy old/lib/", "raco pkg remove lib"),
        ("raco pkg install --no-setup --copy old/lib/ ./user", "raco pkg remove --force lib"),
        ("plt install new/lib --prefix p --setup; raco link old/lib", "raco link --remove"),
        ("plt install old/lib --prefix other --setup", "plt uninstall lib --prefix /.*/other"),
    ] {
        let s = Sandbox::new();
        s.package("old/lib", &[]);
        s.package("new/lib", &[]);
        s.package("user", &[r#"deps '("lib")"#]);
        s.ok(install_old_copy);
        let run = is_not_ready(&s, "plt install new/lib --prefix p --setup");
        let run = run.says(&format!("'lib' is hidden by .*`{remedy}"));
        assert_eq!(s.ok("racket -l lib"), "old/lib\n");
        assert!(s.ok(run.hinted().last().unwrap()).contains("Ready for Racket"));
        assert_eq!(s.ok("racket -l lib"), "new/lib\n");
    }
}

#[test]
#[ignore = "needs racket"]
fn a_copy_in_this_shell_s_pltcollects_is_a_failure() {
    let s = Sandbox::new();
    s.package("old/lib", &[]);
    s.package("lib", &[]);
    is_not_ready(&s, "PLTCOLLECTS=$PWD/old: plt install lib --prefix p --setup")
        .says("hidden by.*from the variable PLTCOLLECTS");
}

#[test]
#[ignore = "needs racket"]
fn an_absent_dependency_is_one_error_that_names_the_package() {
    let s = Sandbox::new();
    s.package("downloads/helper-lib", &[r#"collection "helper""#]);
    s.info("middle", &[r#"deps '("helper-lib")"#]);
    s.info("app", &[r#"deps '("middle")"#]);
    for file in ["middle/main", "middle/a", "middle/sub/b"] {
        s.write(&format!("{file}.rkt"), format!("{BASE} (require helper)"));
    }
    s.write("app/main.rkt", format!("{BASE} (require middle)"));
    let run = is_not_ready(&s, "plt install middle --prefix p --setup")
        .says("needs the package helper-lib, .*3 of its files.*middle again with --deps-from");
    assert_eq!(run.err.matches("plt: ").count(), 1, "{}", run.err);
    is_not_ready(&s, "plt install app --prefix p --setup").says(r"helper-lib \(for middle\)");
    s.ok("plt install middle --deps-from downloads --prefix p --setup; plt setup --prefix p");
}

#[test]
#[ignore = "needs racket"]
fn an_absent_or_old_dependency_is_a_warning_if_everything_compiles() {
    let s = Sandbox::new();
    s.package("lib", &[r#"version "1.0""#]);
    s.package("app", &[r#"deps '("unused" ("lib" #:version "2.0"))"#]);
    s.run("plt install lib app --prefix p --setup")
        .exits(0)
        .says("unused, .*is not installed.*lib 2.0 or later");
}

#[test]
fn a_plain_install_mentions_dependencies_that_it_cannot_account_for() {
    let s = Sandbox::new();
    s.package("lib", &[]);
    s.package("app", &[r#"deps '("base" "rackunit-lib" "lib" "far" ("w" #:platform windows))"#]);
    s.ok("plt convert --package app app.zip");
    s.run("plt install app.zip --prefix p").exits(0).says("app needs far, lib, which.*--deps-from");
    // This time `app` is intact, and its archive is not unpacked.
    s.run("plt install app.zip lib --prefix p").exits(0).says("app needs far, which");
}

#[test]
#[ignore = "needs racket"]
fn an_absent_build_dependency_fails_only_a_package_whose_entry_points_need_it() {
    let launcher = r#"racket-launcher-names '("run")"#;
    for (definitions, also, is_ready) in [
        (&[][..], None, true),
        (&[], Some(("main.rkt", r#"(module+ test (require "extra.rkt"))"#)), false),
        (&[], Some(("other.rkt", "(require unrelated)")), false),
        (&[r#"raco-commands '(("x" (submod lib/extra main) "" #f))"#], None, false),
        (&[r#"drracket-tools '("extra.rkt")"#], None, false),
        (&[launcher, r#"racket-launcher-flags '(("-l-" "lib/extra"))"#], None, false),
    ] {
        let s = Sandbox::new();
        s.package("lib", &[&[r#"build-deps '("speed-check-lib")"#], definitions].concat());
        s.write("lib/extra.rkt", format!("{BASE} (require speed/check)"));
        if let Some((file, body)) = also {
            s.write(&format!("lib/{file}"), format!("{BASE} {body}"));
        }
        let code = i32::from(!is_ready);
        s.run("plt install lib --prefix p --setup").exits(code).says("speed-check-lib");
        let doctor = s.run("plt doctor --prefix p").exits(code);
        assert!((doctor.out + &doctor.err).contains("speed-check-lib"));
    }
}

#[test]
#[ignore = "needs racket"]
fn a_broken_tool_comes_with_a_command_that_removes_it() {
    let s = Sandbox::new();
    s.info("kit", &[r#"drracket-tools '("tool.rkt")"#]);
    s.write("kit/tool.rkt", format!("{BASE} (set-cdr! 1 2)"));
    let run = is_not_ready(&s, "plt install kit --prefix p --setup").says("DrRacket starts");
    assert!(!run.err.contains("doctor"), "{}", run.err);
    s.ok(run.hinted().last().unwrap());
    assert_eq!(s.installed(), "");
}

#[test]
#[ignore = "needs racket"]
fn a_command_that_racket_does_not_register_is_a_failure() {
    let s = Sandbox::new();
    s.package("a", &[r#"raco-commands '(("hail" a "" #f))"#, "compile-omit-paths 'all"]);
    is_not_ready(&s, "plt install a --prefix p --setup").says("not registered.*compile-omit-paths");
}

#[test]
#[ignore = "needs racket and stow"]
fn a_command_or_tool_that_is_registered_twice_is_a_failure_and_its_remedy_works() {
    let (command, tool) =
        (r#"raco-commands '(("hail" a "" #f))"#, r#"drracket-tools '("main.rkt")"#);
    let stowed = "plt install a --prefix p; mkdir t; stow -t t p; plt setup --prefix t";
    for (definition, first_install) in [
        (command, "plt install b --prefix other --setup"),
        (
            tool,
            "plt install a --prefix p --setup; plt install a --prefix other; plt link --prefix \
             other",
        ),
        (command, stowed),
    ] {
        let s = Sandbox::new();
        s.package("a", &[definition]);
        s.package("b", &[definition]);
        s.ok(first_install);
        let run = is_not_ready(&s, "plt install a --prefix p --setup").says("registered twice");
        s.ok(run.hinted().last().unwrap());
        s.ok(if s.has("t") { "plt setup --prefix t" } else { "plt setup --prefix other" });
    }
}

#[test]
#[ignore = "needs racket"]
fn a_missing_module_is_not_blamed_on_a_dependency_of_another_name() {
    let s = Sandbox::new();
    s.info("a", &[r#"deps '("unused")"#]);
    s.write("a/main.rkt", format!("{BASE} (require racket/lisst)"));
    let run = s.run("plt install a --prefix /usr --destdir stage --setup").exits(1);
    let run = run.says("may be in the package unused.*racket/lisst");
    // A stage does not see what raco installs for the user.
    assert!(!run.err.contains("raco pkg"), "{}", run.err);
}

#[test]
#[ignore = "needs racket"]
fn a_source_that_changes_in_the_second_of_its_compiling_makes_the_zo_stale() {
    let s = Sandbox::new();
    s.package("a", &[]);
    s.ok("plt install a --prefix p --setup");
    s.write("p/share/racket/pkgs/a/a/main.rkt", printing("new"));
    s.ok("cd p/share/racket/pkgs/a/a; touch -d @4000000000.1 compiled/main*
          touch -d @4000000000.2 main.rkt");
    assert!(s.run("plt doctor --prefix p").exits(1).out.contains("older than the source"));
}

#[test]
#[ignore = "needs racket"]
fn a_launcher_that_starts_another_racket_gets_a_warning() {
    let s = Sandbox::new();
    s.package(
        "a",
        &[r#"racket-launcher-names '("a")"#, r#"racket-launcher-libraries '("main.rkt")"#],
    );
    s.write("second/racket", "#!/bin/sh\nexec racket \"$@\"");
    s.run("chmod +x second/racket; plt install a --prefix p; plt setup --prefix p --racket second")
        .exits(0)
        .says("'bin/a' does not start.*--racket");
    s.run("plt install a --prefix p --racket second --setup").exits(0).without_a_word();
}

#[test]
#[ignore = "needs racket"]
fn another_racket_s_compiled_files_are_replaced_with_a_warning() {
    let s = Sandbox::new();
    s.package("lib", &[r#"compile-omit-paths '("omitted.rkt")"#]);
    s.write("lib/omitted.rkt", printing("omitted"));
    s.ok("plt install lib --prefix p --setup; raco make p/share/racket/pkgs/lib/lib/omitted.rkt");
    age_compiled_files(&s, "p");
    s.run("plt setup --prefix p").exits(0).says(r"files of lib were for Racket 1\.");
    assert_eq!(s.ok("racket -l lib -l lib/omitted"), "lib\nomitted\n");
    s.run("plt setup --prefix p").exits(0).without_a_word();
}

#[test]
#[ignore = "needs racket"]
fn a_stale_file_that_came_with_the_package_is_kept_and_reported() {
    let s = Sandbox::new();
    s.package("lib", &[r#"compile-omit-paths '("omitted.rkt")"#]);
    s.write("lib/omitted.rkt", printing("omitted"));
    s.ok("raco make lib/omitted.rkt");
    age_compiled_files(&s, "lib");
    let run = is_not_ready(&s, "plt install lib --prefix p --setup");
    s.ok(&format!("{}; plt setup --prefix p; racket -l lib/omitted", run.hinted()[0]));
}

#[test]
#[ignore = "needs racket, root and setpriv"]
fn a_read_only_prefix_is_ready_only_if_racket_can_load_it() {
    let s = Sandbox::new();
    s.package("lib", &[]);
    s.write("app/main.rkt", format!("{BASE} (require lib)"));
    s.ok("plt install lib --prefix system; chmod -R a-w system");
    let setup = format!("{UNPRIVILEGED} plt setup --prefix system");
    s.run(&setup).exits(0).says("warning: lib: you cannot write.*did not compile");
    is_not_ready(&s, &format!("{UNPRIVILEGED} plt install app --prefix p --setup"))
        .says("cannot write to '[^']*/system/.*a dependency that is not compiled");

    s.write("needy/main.rkt", format!("{BASE} (require gone)"));
    s.ok("plt install needy --prefix other; chmod -R a-w other");
    is_not_ready(&s, &format!("{UNPRIVILEGED} plt setup --prefix other"))
        .says("gone is not installed");

    s.ok("plt setup --prefix system; chmod -R a-w system");
    age_compiled_files(&s, "system");
    is_not_ready(&s, &setup).says(r"compiled for Racket 1\..*you cannot write to");
}

#[test]
#[ignore = "needs racket"]
fn a_racket_that_may_not_read_hidden_folders_gets_the_advice_to_use_another_prefix() {
    let s = Sandbox::new();
    s.write("lib/main.rkt", BASE);
    let guard = r#"(current-security-guard (make-security-guard (current-security-guard)
        (lambda (who path modes)
          (when (and path (memq `read modes) (regexp-match? #rx"/[.]hidden/" path))
            (error who "Permission denied; errno=13")))
        void))"#;
    s.write("snap", format!("#!/bin/sh\nexec racket -l racket/base -e '{guard}' \"$@\""));
    is_not_ready(&s, "chmod +x snap; plt install lib --prefix .hidden --setup --racket ./snap")
        .says("no permission to read.*snap.*--prefix");
}

#[test]
#[ignore = "needs racket and root"]
fn under_sudo_it_says_who_will_see_the_package() {
    let s = Sandbox::new();
    s.package("a", &[]);
    s.run("SUDO_USER=student plt install a --prefix p --setup")
        .exits(0)
        .says("only root will see.*`sudo plt setup a --prefix /\\S+ --all-users`");
}

#[test]
fn a_racket_that_is_too_old_is_refused() {
    let s = Sandbox::new();
    s.package("a", &[]);
    s.write("old", "#!/bin/sh\necho 'plt-answer (version \"6.12\")'; exit 1");
    s.run("chmod +x old; plt install a --prefix p --setup --racket ./old")
        .exits(1)
        .says(r"Racket 6\.12 is too old.*7\.8 or later");
}

#[test]
fn a_suggested_setup_keeps_the_flags_and_promises_nothing_for_a_stage() {
    let s = Sandbox::new();
    s.package("a", &[]);
    let staged = s.ok("plt install a --prefix /usr --destdir stage");
    assert!(staged.contains("compile it in the stage"), "{staged}");
    s.run(&format!("PATH=/absent {PLT} install a --prefix p --setup --docs --all-users"))
        .exits(1)
        .says(r"`plt setup a --prefix /\S+/p --all-users --docs`");
}
