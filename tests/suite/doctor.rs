//! Tests the problems that `plt doctor` reports, and that the commands in its hints fix them.

use crate::corpus::shared_path;
use crate::support::*;

/// A shell command that adds the prefix `p` to the environment.
const EVAL_ENV: &str = "eval \"$(plt env --prefix p)\"";

/// Runs the shell commands `prelude` and then `plt doctor`. Returns each finding as `KIND NAME`.
///
/// Also checks the exit status, and that every finding has six fields and a hint.
#[track_caller]
fn findings(s: &Sandbox, prelude: &str) -> Vec<String> {
    let run = s.run(&format!("{prelude}; plt doctor --json --prefix p"));
    let findings = run.json();
    run.exits(i32::from(!findings.is_empty()));
    assert!(findings.iter().all(|finding| finding.as_object().unwrap().len() == 6
        && finding["hint"].as_str().is_some_and(|hint| !hint.is_empty())));
    findings
        .iter()
        .map(|finding| format!("{} {}", finding["kind"], finding["name"]).replace('"', ""))
        .collect()
}

/// Runs the shell commands `prelude` and then `plt doctor`. Returns the command that the hint of
/// the first finding suggests.
#[track_caller]
fn first_hinted_command(s: &Sandbox, prelude: &str) -> String {
    let findings = s.run(&format!("{prelude}; plt doctor --json --prefix p")).exits(1).json();
    findings[0]["hint"].as_str().unwrap().split('`').nth(1).unwrap().to_owned()
}

/// Creates a sandbox and installs `files` as the package `w` in the prefix `p`.
fn sandbox_with_installed(files: &[(&str, &str)]) -> Sandbox {
    let s = Sandbox::with_file("w.zip", unix_zip(files));
    s.ok("plt install w.zip --prefix p");
    s
}

#[test]
fn without_racket_reports_which_checks_ran() {
    if has_racket_in_standard_location() {
        return;
    }
    let s =
        sandbox_with_installed(&[("main.rkt", "#lang racket/base\n(require absent \"gone.rkt\")")]);
    let run = s
        .run(&format!("PATH=/absent {PLT} doctor --prefix p"))
        .exits(1)
        .stderr_matches("only .* were checked.*Not checked: ");
    assert!(
        run.stdout.contains("the file w/gone.rkt is not installed")
            && run.stdout.contains("1 finding"),
        "{}",
        run.stdout
    );
    s.fails_cleanly("plt doctor --prefix p x", "did you mean 'w'");
}

#[test]
#[ignore = "needs racket"]
fn hint_fixes_prefix_missing_from_search_path() {
    let s = sandbox_with_installed(&[("main.rkt", "#lang racket/base")]);
    assert!(findings(&s, "true")[0].starts_with("not-found"));
    assert!(findings(&s, EVAL_ENV).is_empty());
    assert!(findings(&s, &format!("{} >&2", first_hinted_command(&s, "true"))).is_empty());
}

#[test]
#[ignore = "needs racket"]
fn groups_missing_modules_and_skips_omitted_or_unparsable_files() {
    let s = sandbox_with_installed(&[
        (
            "info.rkt",
            "#lang info\n(define compile-omit-paths '(\"old\" #rx\"^x\")) (define deps \
             '(\"rackunit-lib\" (\"base\" #:version \"99\") (\"win\" #:platform windows)))",
        ),
        ("a.rkt", "#lang racket/base\n(require gone/a racket/absent (lib \"list.ss\"))"),
        ("b.ss", "(module b mzscheme (require (lib \"b.ss\" \"gone\") \"a.ss\"))"),
        ("c.rkt", "#lang nolang\n(require unseen)"),
        ("d.rkt", "#reader(lib\"read.ss\"\"wxme\")WXME0108 (require unseen)"),
        ("old/e.rkt", "#lang racket/base\n(require unseen)"),
        ("x.rkt", "#lang racket/base\n(require unseen)"),
    ]);
    assert_eq!(
        findings(&s, EVAL_ENV),
        ["missing racket", "missing gone", "missing racket/absent", "missing nolang"]
    );
    assert!(s.run("plt doctor --prefix p").stdout.contains("2 of 4 source files"));
}

#[test]
#[ignore = "needs racket"]
fn reports_stale_compiled_files_and_hint_rebuilds_them() {
    let s = sandbox_with_installed(&[
        ("main.rkt", "#lang racket/base\n(require \"part.rkt\")"),
        ("part.rkt", "#lang racket/base"),
        ("compiled/main_rkt.zo", "#~\x035.3T"),
    ]);
    let dir = "p/share/racket/pkgs/w/w";
    for cause in ["true".to_owned(), format!("touch -d 2001-01-01 {dir}/compiled/part_rkt.zo")] {
        assert_eq!(findings(&s, &format!("{EVAL_ENV}; {cause}")), ["stale w"]);
        assert!(
            findings(&s, &format!("{EVAL_ENV}; {} >&2", first_hinted_command(&s, EVAL_ENV)))
                .is_empty()
        );
    }
}

#[test]
#[ignore = "needs racket"]
fn never_runs_package_code_that_shadows_racket_modules() {
    // If Racket loads this module, it creates the file `ran`.
    let trap = "(module dirs '#%kernel (close-output-port (open-output-file \"ran\")))";
    let s = sandbox_with_installed(&[
        ("info.rkt", "#lang info\n(define collection \"setup\")"),
        ("dirs.rkt", trap),
    ]);
    assert_eq!(findings(&s, EVAL_ENV), ["hides setup/dirs"]);
    s.ok(&format!("{EVAL_ENV}; plt link --prefix p"));
    assert!(s.run("plt doctor --prefix p").stdout.contains("is shadowed by") && !s.exists("ran"));
}

#[test]
#[ignore = "needs ../shared and racket"]
fn reports_expected_findings_for_shared_packages() {
    for (archive, expected) in [
        (
            "packages/needy.plt",
            &["missing absent-lib", "missing absent/thing", "missing someone/gone"][..],
        ),
        ("packages/json.plt", &["hides json"]),
        ("corpus/racketeer.plt", &["not-registered racketeer", "missing unstable/function"]),
        ("corpus/plai-typed-18Feb2013.plt", &[]),
    ] {
        let s = Sandbox::new();
        assert_eq!(
            findings(
                &s,
                &format!(
                    "plt install '{}' --prefix p >&2; {EVAL_ENV}",
                    shared_path(archive).display()
                )
            ),
            expected
        );
    }
    let snooze = findings(
        &Sandbox::new(),
        &format!(
            "plt install '{}' --prefix p >&2; {EVAL_ENV}",
            shared_path("corpus/snooze.plt").display()
        ),
    );
    assert_eq!(snooze.iter().filter(|finding| *finding == "missing untyped/unlib").count(), 1);
}

#[test]
fn fails_on_empty_prefix() {
    Sandbox::new().fails_cleanly("plt doctor --prefix p", "no package");
}

#[test]
#[ignore = "needs racket"]
fn checks_transitive_dependencies_and_their_versions() {
    let s = Sandbox::new();
    s.write_package("top", &[r#"deps '("https://example.org/someone/middle.git#v2")"#]);
    s.write_package("middle", &[r#"deps '(("low" #:version "1.10") "base")"#]);
    s.write_package("low", &[r#"version "1.9""#]);
    s.write_package("apart", &[r#"deps '("absent")"#]);
    s.ok("plt install top middle low apart --prefix p");
    let findings = s.run(&format!("{EVAL_ENV}; plt doctor top --json --prefix p")).exits(1).json();
    assert!(findings.len() == 1 && findings[0]["package"] == "middle", "{findings:?}");
    assert!(findings[0].to_string().contains("1.10"), "{findings:?}");
}

#[test]
#[ignore = "needs racket"]
fn dependency_is_satisfied_under_its_repository_name() {
    let s = Sandbox::new();
    s.write_package("racket-fish", &[r#"collection "fish""#]);
    s.write_package("app", &[r#"deps '("fish")"#]);
    s.ok("plt install app --prefix p");
    assert_eq!(findings(&s, EVAL_ENV), ["missing fish"]);
    s.ok("plt install racket-fish --prefix p");
    assert_eq!((findings(&s, EVAL_ENV), &*s.installed()), (vec![], "app racket-fish"));
}

#[test]
#[ignore = "needs racket"]
fn reports_unregistered_commands_and_libraries_until_setup_runs() {
    let s = Sandbox::new();
    s.write_package(
        "w",
        &[r#"raco-commands '(("hail" w "" #f))"#, r#"copy-foreign-libs '("libw.so")"#],
    );
    s.write("w/libw.so", "");
    s.ok("plt install w --prefix p");
    assert_eq!(findings(&s, EVAL_ENV), ["not-registered w", "not-found libw.so"]);
    let (setup, root) = (first_hinted_command(&s, EVAL_ENV), "p/share/racket/pkgs/w");
    s.ok(&format!("{EVAL_ENV}; raco setup -D --no-foreign-libs -l w; cp -R {root}/info-domain ."));
    assert!(findings(&s, &format!("{setup} >&2")).is_empty());
    s.ok(&format!("mv info-domain {root}"));
    assert_eq!(findings(&s, EVAL_ENV), ["registered-twice w"]);
    assert!(
        findings(&s, &format!("{EVAL_ENV}; {} >&2", first_hinted_command(&s, EVAL_ENV))).is_empty()
    );
}

#[test]
#[ignore = "needs racket"]
fn reports_bad_info_file_and_code_compiled_by_another_racket() {
    let s = sandbox_with_installed(&[
        ("info.rkt", "#lang racket"),
        ("compiled/only_rkt.zo", "#~\x035.3T"),
    ]);
    let reported = findings(&s, EVAL_ENV);
    let kinds: Vec<&str> = reported.iter().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(kinds, ["bad-info", "stale"]);
}

#[test]
#[ignore = "needs racket"]
fn hint_warns_before_suggesting_removal_of_part_of_racket() {
    let s = Sandbox::new();
    s.write_package("rackunit", &[]);
    s.ok("plt install rackunit --prefix p");
    let run = s.run("plt doctor --json --prefix p").exits(1);
    let findings = run.json();
    let finding = findings.iter().find(|finding| finding["kind"] == "hides").unwrap();
    let (first_advice, _) = finding["hint"].as_str().unwrap().split_once("may break").unwrap();
    assert!(first_advice.contains("plt uninstall rackunit"), "{finding}");
}
