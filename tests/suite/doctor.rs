//! `plt doctor`.

use crate::corpus::shared;
use crate::support::*;

const ENV: &str = "eval \"$(plt env --prefix p)\"";

/// The kind and the name of each finding.
#[track_caller]
fn findings(s: &Sandbox, before: &str) -> Vec<String> {
    let run = s.run(&format!("{before}; plt doctor --json --prefix p"));
    let all: Vec<serde_json::Value> =
        run.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    run.exits(i32::from(!all.is_empty()));
    assert!(all.iter().all(|finding| finding.as_object().unwrap().len() == 6
        && finding["hint"].as_str().is_some_and(|hint| !hint.is_empty())));
    all.iter()
        .map(|finding| format!("{} {}", finding["kind"], finding["name"]).replace('"', ""))
        .collect()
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
        run.out.contains("the file w/gone.rkt is nowhere") && run.out.contains("1 finding"),
        "{}",
        run.out
    );
    s.refuses("plt doctor --prefix p x", "nearest is 'w'");
}

#[test]
#[ignore = "needs racket"]
fn both_remedies_for_a_prefix_that_racket_does_not_look_in_work() {
    let s = installing(&[("main.rkt", "#lang racket/base")]);
    let hint = s.json("plt doctor --json --prefix p")[0]["hint"].as_str().unwrap().to_owned();
    for remedy in hint.split('`').skip(1).step_by(2).collect::<Vec<_>>().into_iter().rev() {
        assert!(findings(&s, "true")[0].starts_with("not-found"));
        assert!(findings(&s, &format!("{remedy} >&2")).is_empty());
    }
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
        let hint = s.json(&format!("{ENV}; plt doctor --json --prefix p"))[0]["hint"]
            .as_str()
            .unwrap()
            .to_owned();
        assert!(
            findings(&s, &format!("{ENV}; {} >&2", hint.split('`').nth(1).unwrap())).is_empty()
        );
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
        ("corpus/racketeer.plt", &["missing unstable/function"]),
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
