//! Tests for when `plt setup` reports a package as ready, and that the commands in its hints fix
//! the problem. CI runs these tests against two versions of Racket.

use crate::support::*;

/// A command prefix that drops all capabilities, so that file permissions apply to root.
const UNPRIVILEGED: &str = "setpriv --bounding-set -all --inh-caps -all";

/// Changes the version in each `.zo` and `.dep` file under `dir`, so that the file appears to have
/// been compiled by Racket 1.x.
fn mark_compiled_by_racket_1(s: &Sandbox, dir: &str) {
    for file in s.files(dir) {
        let path = format!("{dir}/{file}");
        let version_offset = match file.rsplit('.').next() {
            Some("zo") => 3,
            Some("dep") => 2,
            _ => continue,
        };
        let mut bytes = s.read(&path);
        bytes[version_offset] = b'1';
        s.write(&path, bytes);
    }
}

/// Runs `script`, and asserts that it exits with 1 and reports no package as ready or set up.
#[track_caller]
fn assert_not_ready(s: &Sandbox, script: &str) -> RunOutput {
    let run = s.run(script).exits(1);
    assert!(!run.stdout.contains("Ready") && !run.stdout.contains("Set up"), "{run:?}");
    run
}

#[test]
#[ignore = "needs racket"]
fn shadowed_package_fails_setup_and_hint_fixes_it() {
    for (install_old_copy, expected_hint) in [
        ("raco pkg install --no-setup --copy old/lib/", "raco pkg remove lib"),
        ("raco pkg install --no-setup --copy old/lib/ ./user", "raco pkg remove --force lib"),
        ("plt install new/lib --prefix p --setup; raco link old/lib", "raco link --remove"),
        ("plt install old/lib --prefix other --setup", "plt uninstall lib --prefix /.*/other"),
    ] {
        let s = Sandbox::new();
        s.write_package("old/lib", &[]);
        s.write_package("new/lib", &[]);
        s.write_package("user", &[r#"deps '("lib")"#]);
        s.ok(install_old_copy);
        let run = assert_not_ready(&s, "plt install new/lib --prefix p --setup");
        let run = run.stderr_matches(&format!("'lib' is shadowed by .*`{expected_hint}"));
        assert_eq!(s.ok("racket -l lib"), "old/lib\n");
        assert!(s.ok(run.hinted_commands().last().unwrap()).contains("Ready for Racket"));
        assert_eq!(s.ok("racket -l lib"), "new/lib\n");
    }
}

#[test]
#[ignore = "needs racket"]
fn package_shadowed_by_pltcollects_fails_setup() {
    let s = Sandbox::new();
    s.write_package("old/lib", &[]);
    s.write_package("lib", &[]);
    assert_not_ready(&s, "PLTCOLLECTS=$PWD/old: plt install lib --prefix p --setup")
        .stderr_matches("shadowed by.*from the PLTCOLLECTS environment variable");
}

#[test]
#[ignore = "needs racket"]
fn missing_dependency_is_reported_once_by_package_name() {
    let s = Sandbox::new();
    s.write_package("downloads/helper-lib", &[r#"collection "helper""#]);
    s.write_info("middle", &[r#"deps '("helper-lib")"#]);
    s.write_info("app", &[r#"deps '("middle")"#]);
    for file in ["middle/main", "middle/a", "middle/sub/b"] {
        s.write(&format!("{file}.rkt"), format!("{LANG_LINE} (require helper)"));
    }
    s.write("app/main.rkt", format!("{LANG_LINE} (require middle)"));
    let run = assert_not_ready(&s, "plt install middle --prefix p --setup").stderr_matches(
        "depends on the package helper-lib, .*3 of its files.*middle again with --deps-from",
    );
    assert_eq!(run.stderr.matches("plt: ").count(), 1, "{}", run.stderr);
    assert_not_ready(&s, "plt install app --prefix p --setup")
        .stderr_matches(r"helper-lib \(for middle\)");
    s.ok("plt install middle --deps-from downloads --prefix p --setup; plt setup --prefix p");
}

#[test]
#[ignore = "needs racket"]
fn missing_or_outdated_dependency_is_a_warning_if_build_succeeds() {
    let s = Sandbox::new();
    s.write_package("lib", &[r#"version "1.0""#]);
    s.write_package("app", &[r#"deps '("unused" ("lib" #:version "2.0"))"#]);
    s.run("plt install lib app --prefix p --setup")
        .exits(0)
        .stderr_matches(r"unused \(listed in deps\) is not installed.*lib 2.0 or later");
}

#[test]
fn install_without_setup_warns_about_unknown_dependencies() {
    let s = Sandbox::new();
    s.write_package("lib", &[]);
    s.write_package(
        "app",
        &[r#"deps '("base" "rackunit-lib" "lib" "far" ("w" #:platform windows))"#],
    );
    s.ok("plt convert --package app app.zip");
    s.run("plt install app.zip --prefix p")
        .exits(0)
        .stderr_matches("app depends on far, lib, which.*--deps-from");
    // The warning must also appear when `app` is already installed and its archive is not unpacked
    // again.
    s.run("plt install app.zip lib --prefix p")
        .exits(0)
        .stderr_matches("app depends on far, which");
}

#[test]
#[ignore = "needs racket"]
fn missing_build_dependency_fails_only_if_entry_point_needs_it() {
    let launcher = r#"racket-launcher-names '("run")"#;
    for (definitions, extra_module, is_ready) in [
        (&[][..], None, true),
        (&[], Some(("main.rkt", r#"(module+ test (require "extra.rkt"))"#)), false),
        (&[], Some(("other.rkt", "(require unrelated)")), false),
        (&[r#"raco-commands '(("x" (submod lib/extra main) "" #f))"#], None, false),
        (&[r#"drracket-tools '("extra.rkt")"#], None, false),
        (&[launcher, r#"racket-launcher-flags '(("-l-" "lib/extra"))"#], None, false),
    ] {
        let s = Sandbox::new();
        s.write_package("lib", &[&[r#"build-deps '("speed-check-lib")"#], definitions].concat());
        s.write("lib/extra.rkt", format!("{LANG_LINE} (require speed/check)"));
        if let Some((file, body)) = extra_module {
            s.write(&format!("lib/{file}"), format!("{LANG_LINE} {body}"));
        }
        let code = i32::from(!is_ready);
        s.run("plt install lib --prefix p --setup").exits(code).stderr_matches("speed-check-lib");
        let doctor = s.run("plt doctor --prefix p").exits(code);
        assert!((doctor.stdout + &doctor.stderr).contains("speed-check-lib"));
    }
}

#[test]
#[ignore = "needs racket"]
fn broken_drracket_tool_error_suggests_uninstall_command() {
    let s = Sandbox::new();
    s.write_info("kit", &[r#"drracket-tools '("tool.rkt")"#]);
    s.write("kit/tool.rkt", format!("{LANG_LINE} (set-cdr! 1 2)"));
    let run = assert_not_ready(&s, "plt install kit --prefix p --setup")
        .stderr_matches("DrRacket starts");
    assert!(!run.stderr.contains("doctor"), "{}", run.stderr);
    s.ok(run.hinted_commands().last().unwrap());
    assert_eq!(s.installed(), "");
}

#[test]
#[ignore = "needs racket"]
fn unregistered_raco_command_fails_setup() {
    let s = Sandbox::new();
    s.write_package("a", &[r#"raco-commands '(("hail" a "" #f))"#, "compile-omit-paths 'all"]);
    assert_not_ready(&s, "plt install a --prefix p --setup")
        .stderr_matches("not registered.*compile-omit-paths");
}

#[test]
#[ignore = "needs racket and stow"]
fn duplicate_command_or_tool_fails_setup_and_hint_fixes_it() {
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
        s.write_package("a", &[definition]);
        s.write_package("b", &[definition]);
        s.ok(first_install);
        let run = assert_not_ready(&s, "plt install a --prefix p --setup")
            .stderr_matches("registered twice");
        s.ok(run.hinted_commands().last().unwrap());
        s.ok(if s.exists("t") { "plt setup --prefix t" } else { "plt setup --prefix other" });
    }
}

#[test]
#[ignore = "needs racket"]
fn missing_module_is_not_blamed_on_unrelated_dependency() {
    let s = Sandbox::new();
    s.write_info("a", &[r#"deps '("unused")"#]);
    s.write("a/main.rkt", format!("{LANG_LINE} (require racket/lisst)"));
    let run = s.run("plt install a --prefix /usr --destdir stage --setup").exits(1);
    let run = run.stderr_matches("may be in the package unused.*racket/lisst");
    // The hint must not suggest `raco pkg`, because a `--destdir` build does not use the user's
    // packages.
    assert!(!run.stderr.contains("raco pkg"), "{}", run.stderr);
}

#[test]
#[ignore = "needs racket"]
fn source_modified_within_same_second_makes_zo_stale() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    s.ok("plt install a --prefix p --setup");
    s.write("p/share/racket/pkgs/a/a/main.rkt", module_printing("new"));
    s.ok("cd p/share/racket/pkgs/a/a; touch -d @4000000000.1 compiled/main*
          touch -d @4000000000.2 main.rkt");
    assert!(s.run("plt doctor --prefix p").exits(1).stdout.contains("older than the source"));
}

#[test]
#[ignore = "needs racket"]
fn setup_warns_if_launcher_uses_different_racket() {
    let s = Sandbox::new();
    s.write_package(
        "a",
        &[r#"racket-launcher-names '("a")"#, r#"racket-launcher-libraries '("main.rkt")"#],
    );
    s.write("second/racket", "#!/bin/sh\nexec racket \"$@\"");
    s.run("chmod +x second/racket; plt install a --prefix p; plt setup --prefix p --racket second")
        .exits(0)
        .stderr_matches("'bin/a' does not run.*--racket");
    s.run("plt install a --prefix p --racket second --setup").exits(0).no_stderr();
}

#[test]
#[ignore = "needs racket"]
fn compiled_files_from_other_racket_version_are_replaced_with_warning() {
    let s = Sandbox::new();
    s.write_package("lib", &[r#"compile-omit-paths '("omitted.rkt")"#]);
    s.write("lib/omitted.rkt", module_printing("omitted"));
    s.ok("plt install lib --prefix p --setup; raco make p/share/racket/pkgs/lib/lib/omitted.rkt");
    mark_compiled_by_racket_1(&s, "p");
    s.run("plt setup --prefix p").exits(0).stderr_matches(r"files of lib were for Racket 1\.");
    assert_eq!(s.ok("racket -l lib -l lib/omitted"), "lib\nomitted\n");
    s.run("plt setup --prefix p").exits(0).no_stderr();
}

#[test]
#[ignore = "needs racket"]
fn stale_bundled_compiled_file_is_kept_and_reported() {
    let s = Sandbox::new();
    s.write_package("lib", &[r#"compile-omit-paths '("omitted.rkt")"#]);
    s.write("lib/omitted.rkt", module_printing("omitted"));
    s.ok("raco make lib/omitted.rkt");
    mark_compiled_by_racket_1(&s, "lib");
    let run = assert_not_ready(&s, "plt install lib --prefix p --setup");
    s.ok(&format!("{}; plt setup --prefix p; racket -l lib/omitted", run.hinted_commands()[0]));
}

#[test]
#[ignore = "needs racket, root and setpriv"]
fn read_only_prefix_is_ready_only_if_racket_can_load_it() {
    let s = Sandbox::new();
    s.write_package("lib", &[]);
    s.write("app/main.rkt", format!("{LANG_LINE} (require lib)"));
    s.ok("plt install lib --prefix system; chmod -R a-w system");
    let setup = format!("{UNPRIVILEGED} plt setup --prefix system");
    s.run(&setup).exits(0).stderr_matches("warning: lib: you cannot write.*did not compile");
    assert_not_ready(&s, &format!("{UNPRIVILEGED} plt install app --prefix p --setup"))
        .stderr_matches("cannot write to '[^']*/system/.*a dependency that is not compiled");

    s.write("needy/main.rkt", format!("{LANG_LINE} (require gone)"));
    s.ok("plt install needy --prefix other; chmod -R a-w other");
    assert_not_ready(&s, &format!("{UNPRIVILEGED} plt setup --prefix other"))
        .stderr_matches("gone is not installed");

    s.ok("plt setup --prefix system; chmod -R a-w system");
    mark_compiled_by_racket_1(&s, "system");
    assert_not_ready(&s, &setup).stderr_matches(r"compiled for Racket 1\..*you cannot write to");
}

#[test]
#[ignore = "needs racket"]
fn setup_suggests_other_prefix_if_racket_cannot_read_hidden_directories() {
    let s = Sandbox::new();
    s.write("lib/main.rkt", LANG_LINE);
    let guard = r#"(current-security-guard (make-security-guard (current-security-guard)
        (lambda (who path modes)
          (when (and path (memq `read modes) (regexp-match? #rx"/[.]hidden/" path))
            (error who "Permission denied; errno=13")))
        void))"#;
    s.write("snap", format!("#!/bin/sh\nexec racket -l racket/base -e '{guard}' \"$@\""));
    assert_not_ready(&s, "chmod +x snap; plt install lib --prefix .hidden --setup --racket ./snap")
        .stderr_matches("does not have permission to read.*snap.*--prefix");
}

#[test]
#[ignore = "needs racket and root"]
fn setup_under_sudo_warns_that_only_root_sees_package() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    s.run("SUDO_USER=student plt install a --prefix p --setup")
        .exits(0)
        .stderr_matches("only root can use.*`sudo plt setup a --prefix /\\S+ --all-users`");
}

#[test]
fn setup_rejects_racket_that_is_too_old() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    s.write("old", "#!/bin/sh\necho 'plt-answer (version \"6.12\")'; exit 1");
    s.run("chmod +x old; plt install a --prefix p --setup --racket ./old")
        .exits(1)
        .stderr_matches(r"Racket 6\.12 is too old.*7\.8 or later");
}

#[test]
fn setup_hint_reflects_flags_and_destdir() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    let staged = s.ok("plt install a --prefix /usr --destdir stage");
    assert!(staged.contains("compile the staged package"), "{staged}");
    // If `plt` found a Racket, `--all-users` would modify that installation.
    if has_racket_in_standard_location() {
        return;
    }
    s.run(&format!("PATH=/absent {PLT} install a --prefix p --setup --docs --all-users"))
        .exits(1)
        .stderr_matches(r"`plt setup a --prefix /\S+/p --all-users --docs`");
}
