//! Tests which `build-deps` of a package `install --deps-from` installs.

use crate::support::*;

/// Creates a sandbox with the package `app`, which declares `build_deps` and has `source` as its
/// main module, and with the download `d/checker`.
fn sandbox_with_app(build_deps: &str, source: &str) -> Sandbox {
    let s = Sandbox::with_file("app/main.rkt", source);
    s.write_info("app", &[&format!("build-deps '({build_deps})")]);
    s.write_package("d/checker", &[]);
    s
}

const USES_CHECKER: &str = "#lang racket/base\n(module+ test (require checker))";

fn install(s: &Sandbox, input: &str) -> RunOutput {
    s.run(&format!("{NO_RACKET}; plt install {input} --deps-from d --prefix p")).exits(0)
}

#[test]
fn installs_only_build_deps_that_a_module_requires() {
    for source in [USES_CHECKER, "#lang checker", "#lang at-exp racket @f{}\n(require checker)"] {
        let s = sandbox_with_app(r#""absent" ("old" "9.0") "unused" "checker""#, source);
        s.write_package("d/unused", &[r#"deps '("checker")"#]);
        s.write_package("d/old", &[]);
        s.ok("plt pack app.zip app");
        for input in ["app", "- --name app <app.zip"] {
            s.ok("rm -rf p");
            assert!(install(&s, &format!("{input} -n")).stdout.contains("install checker"));
            install(&s, input).no_stderr();
            assert_eq!(s.installed(), "app checker", "{source}");
        }
    }
}

#[test]
fn build_deps_of_dependencies_are_resolved_transitively() {
    let s = sandbox_with_app(r#""checks""#, USES_CHECKER);
    s.write_info("d/checks", &[r#"deps '("checker")"#]);
    s.write_package("top", &[r#"deps '("app")"#]);
    s.ok("plt pack d/app.zip app");
    install(&s, "top");
    assert_eq!(s.installed(), "app checker checks top");
}

#[test]
fn uninstallable_build_dep_is_skipped_with_warning() {
    let s = sandbox_with_app(r#"("checker" #:version "2.0")"#, USES_CHECKER);
    install(&s, "app").stderr_matches("skipped the build dependency checker.*too old");
    s.write_package("d/checker", &[r#"version "2.0""#, r#"deps '("helper" "absent")"#]);
    s.write_package("d/helper", &[]);
    install(&s, "app").stderr_matches("skipped the build dependency checker.*absent");

    s.write_package("d/checker", &[r#"version "2.0""#]);
    s.ok("ln -s /etc d/checker/outside");
    install(&s, "app").stderr_matches("skipped the build dependency checker.*outside");
    assert_eq!(s.installed(), "app");

    s.ok("rm d/checker/outside");
    s.write_package("d/fork", &[r#"collection "checker""#]);
    s.write_info("app", &[r#"deps '("fork")"#, r#"build-deps '("checker")"#]);
    install(&s, "app").stderr_matches("skipped the build dependency checker.*checker/main.rkt");
    assert_eq!(s.installed(), "app fork");
}

#[test]
fn installed_module_satisfies_build_dep_unless_too_old() {
    let s = sandbox_with_app(r#"("checker" #:version "2.0")"#, USES_CHECKER);
    s.ok("plt install d/checker --prefix p");
    s.write_package("d/checker", &[r#"version "2.0""#]);
    assert!(install(&s, "app").stdout.contains("Upgraded checker"));

    s.write_package("fork", &[r#"collection "checker""#]);
    s.ok("rm -r p; plt install fork --prefix p");
    install(&s, "app");
    assert_eq!(s.installed(), "app fork");
}
