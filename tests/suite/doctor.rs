//! `plt doctor`.

use crate::corpus::shared;
use crate::support::*;

const ENV: &str = "eval \"$(plt env --prefix p)\"";

/// The kind and the name of each finding.
#[track_caller]
fn findings(s: &Sandbox, before: &str) -> Vec<String> {
    let run = s.run(&format!("{before}; plt doctor --json --prefix p"));
    let all = run.json();
    run.exits(i32::from(!all.is_empty()));
    assert!(all.iter().all(|finding| finding.as_object().unwrap().len() == 6
        && finding["hint"].as_str().is_some_and(|hint| !hint.is_empty())));
    all.iter()
        .map(|finding| format!("{} {}", finding["kind"], finding["name"]).replace('"', ""))
        .collect()
}

/// The command that the first finding's hint gives.
#[track_caller]
fn remedy(s: &Sandbox, before: &str) -> String {
    let all = s.run(&format!("{before}; plt doctor --json --prefix p")).exits(1).json();
    all[0]["hint"].as_str().unwrap().split('`').nth(1).unwrap().to_owned()
}

fn installing(files: &[(&str, &str)]) -> Sandbox {
    let s = Sandbox::with("w.zip", unix_zip(files));
    s.ok("plt install w.zip --prefix p");
    s
}

#[test]
fn without_racket_it_says_what_it_could_check() {
    let s = installing(&[("main.rkt", "#lang racket/base\n(require absent \"gone.rkt\")")]);
    let run = s
        .run(&format!("PATH=/absent {PLT} doctor --prefix p"))
        .exits(1)
        .says("Checked: .*Not checked: ");
    assert!(
        run.out.contains("the file w/gone.rkt is not installed") && run.out.contains("1 finding"),
        "{}",
        run.out
    );
    s.refuses("plt doctor --prefix p x", "nearest is 'w'");
}

#[test]
#[ignore = "needs racket"]
fn the_remedy_for_a_prefix_that_racket_does_not_look_in_works() {
    let s = installing(&[("main.rkt", "#lang racket/base")]);
    assert!(findings(&s, "true")[0].starts_with("not-found"));
    assert!(findings(&s, ENV).is_empty());
    assert!(findings(&s, &format!("{} >&2", remedy(&s, "true"))).is_empty());
}

#[test]
#[ignore = "needs racket"]
fn what_is_missing_is_grouped_and_what_is_omitted_or_unreadable_is_not_reported() {
    let s = installing(&[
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
        findings(&s, ENV),
        ["missing racket", "missing gone", "missing racket/absent", "missing nolang"]
    );
    assert!(s.run("plt doctor --prefix p").out.contains("2 of 4 source files"));
}

#[test]
#[ignore = "needs racket"]
fn stale_files_are_found_and_the_remedy_renews_them() {
    let s = installing(&[
        ("main.rkt", "#lang racket/base\n(require \"part.rkt\")"),
        ("part.rkt", "#lang racket/base"),
        ("compiled/main_rkt.zo", "#~\x035.3T"),
    ]);
    let folder = "p/share/racket/pkgs/w/w";
    for cause in ["true".to_owned(), format!("touch -d 2001-01-01 {folder}/compiled/part_rkt.zo")] {
        assert_eq!(findings(&s, &format!("{ENV}; {cause}")), ["stale w"]);
        assert!(findings(&s, &format!("{ENV}; {} >&2", remedy(&s, ENV))).is_empty());
    }
}

#[test]
#[ignore = "needs racket"]
fn it_runs_nothing_of_a_package_that_hides_racket_s_own_modules() {
    let trap = "(module dirs '#%kernel (close-output-port (open-output-file \"ran\")))";
    let s = installing(&[
        ("info.rkt", "#lang info\n(define collection \"setup\")"),
        ("dirs.rkt", trap),
    ]);
    assert_eq!(findings(&s, ENV), ["hides setup/dirs"]);
    s.ok(&format!("{ENV}; plt link --prefix p"));
    assert!(s.run("plt doctor --prefix p").out.contains("is hidden by") && !s.has("ran"));
}

#[test]
#[ignore = "needs ../shared and racket"]
fn it_names_what_real_packages_lack() {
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
                &format!("plt install '{}' --prefix p >&2; {ENV}", shared(archive).display())
            ),
            expected
        );
    }
    let snooze = findings(
        &Sandbox::new(),
        &format!("plt install '{}' --prefix p >&2; {ENV}", shared("corpus/snooze.plt").display()),
    );
    assert_eq!(snooze.iter().filter(|finding| *finding == "missing untyped/unlib").count(), 1);
}

#[test]
fn an_empty_prefix_is_no_success() {
    Sandbox::new().refuses("plt doctor --prefix p", "no package");
}

#[test]
#[ignore = "needs racket"]
fn dependencies_are_followed_and_their_versions_compared() {
    let s = Sandbox::new();
    s.package("top", &[r#"deps '("https://example.org/someone/middle.git#v2")"#]);
    s.package("middle", &[r#"deps '(("low" #:version "1.10") "base")"#]);
    s.package("low", &[r#"version "1.9""#]);
    s.package("apart", &[r#"deps '("absent")"#]);
    s.ok("plt install top middle low apart --prefix p");
    let found = s.run(&format!("{ENV}; plt doctor top --json --prefix p")).exits(1).json();
    assert!(found.len() == 1 && found[0]["package"] == "middle", "{found:?}");
    assert!(found[0].to_string().contains("1.10"), "{found:?}");
}

#[test]
#[ignore = "needs racket"]
fn a_dependency_is_found_under_its_repository_s_name() {
    let s = Sandbox::new();
    s.package("racket-fish", &[r#"collection "fish""#]);
    s.package("app", &[r#"deps '("fish")"#]);
    s.ok("plt install app --prefix p");
    assert_eq!(findings(&s, ENV), ["missing fish"]);
    s.ok("plt install racket-fish --prefix p");
    assert_eq!((findings(&s, ENV), &*s.installed()), (vec![], "app racket-fish"));
}

#[test]
#[ignore = "needs racket"]
fn what_only_setup_makes_known_is_found_until_it_has_run() {
    let s = Sandbox::new();
    s.package("w", &[r#"raco-commands '(("hail" w "" #f))"#, r#"copy-foreign-libs '("libw.so")"#]);
    s.write("w/libw.so", "");
    s.ok("plt install w --prefix p");
    assert_eq!(findings(&s, ENV), ["not-registered w", "not-found libw.so"]);
    let (setup, root) = (remedy(&s, ENV), "p/share/racket/pkgs/w");
    s.ok(&format!("{ENV}; raco setup -D --no-foreign-libs -l w; cp -R {root}/info-domain ."));
    assert!(findings(&s, &format!("{setup} >&2")).is_empty());
    s.ok(&format!("mv info-domain {root}"));
    assert_eq!(findings(&s, ENV), ["registered-twice w"]);
    assert!(findings(&s, &format!("{ENV}; {} >&2", remedy(&s, ENV))).is_empty());
}

#[test]
#[ignore = "needs racket"]
fn a_bad_info_file_and_foreign_compiled_code_are_found() {
    let s = installing(&[("info.rkt", "#lang racket"), ("compiled/only_rkt.zo", "#~\x035.3T")]);
    let found = findings(&s, ENV);
    let kinds: Vec<&str> = found.iter().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(kinds, ["bad-info", "stale"]);
}
