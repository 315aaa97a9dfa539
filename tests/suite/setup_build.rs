//! Tests for the build step of `plt setup`: which files it compiles, and how it handles failing
//! hooks, macros and info files. CI runs these tests against two versions of Racket.

use crate::support::*;

/// Writes a package in `dir` with an install hook that evaluates `body`. `kind` is `pre` or `post`.
/// In `body`, `here` is the collection's directory.
fn write_package_with_hook(s: &Sandbox, dir: &str, kind: &str, body: &str, definitions: &[&str]) {
    let key = format!(r#"{kind}-install-collection "hook.rkt""#);
    s.write_package(dir, &[&[key.as_str()], definitions].concat());
    s.write(
        &format!("{dir}/hook.rkt"),
        format!("{LANG_LINE} (provide {kind}-installer) (define ({kind}-installer _ here) {body})"),
    );
}

/// Returns the source of a module that evaluates `body` at compile time.
fn compile_time_module(body: &str) -> String {
    format!("{LANG_LINE} (require (for-syntax racket/base)) (begin-for-syntax {body})")
}

fn zo_files(s: &Sandbox, dir: &str) -> Vec<String> {
    s.files(dir).into_iter().filter(|file| file.ends_with(".zo")).collect()
}

#[test]
#[ignore = "needs racket"]
fn setup_compiles_same_files_as_raco_pkg_install() {
    let s = Sandbox::new();
    let generate = r#"(with-output-to-file (build-path here "made.rkt") #:exists 'truncate
        (lambda () (display "(module made racket/base)")))"#;
    write_package_with_hook(&s, "generator", "pre", generate, &[]);
    s.write_package("app", &[r#"compile-omit-paths '("old")"#]);
    s.write("app/deep/er/uses.rkt", format!("{LANG_LINE} (require generator/made)"));
    s.write("app/deep/words.txt", "");
    s.write("app/deep/reads.rkt", compile_time_module(r#"(file-size "words.txt")"#));
    for skipped in ["old", "scribblings"] {
        s.write(&format!("app/{skipped}/broken.rkt"), format!("{LANG_LINE} (unbound)"));
    }
    s.run("plt install app generator --prefix p --setup").exits(0).no_stderr();
    s.ok("PLTADDONDIR=$PWD/raco raco pkg install --no-docs --copy ./app ./generator");
    for name in ["app", "generator"] {
        let raco_dir = s.ok(&format!("printf %s raco/*/pkgs/{name}"));
        let compiled = zo_files(&s, &format!("p/share/racket/pkgs/{name}/{name}"));
        assert!(compiled.len() >= 4 && compiled == zo_files(&s, &raco_dir), "{compiled:?}");
    }
}

#[test]
#[ignore = "needs racket"]
fn compiled_module_without_source_is_kept_and_loadable() {
    let s = Sandbox::new();
    s.write("binary/main.rkt", module_printing("binary"));
    s.write("binary/user.rkt", format!("{LANG_LINE} (require binary)"));
    s.ok("raco make binary/main.rkt; rm binary/main.rkt binary/compiled/*.dep");
    s.ok("plt install binary --prefix p --setup; plt installed --check --prefix p");
    assert_eq!(s.ok("racket -l binary"), "binary\n");
}

#[test]
#[ignore = "needs racket"]
fn hook_that_terminates_racket_fails_only_its_own_package() {
    let crash = "((dynamic-require 'racket/system 'system) \"kill -9 $PPID\")";
    for (kind, body, message) in [
        ("pre", "(exit 0)", r"its install hook failed.*\(exit 0\)"),
        ("post", "(exit 3)", r"its install hook failed.*\(exit 3\)"),
        ("pre", "(raise 'oops)", "an install hook .*aborted.*'oops"),
        ("pre", crash, "an install hook .*aborted.*exited unexpectedly"),
    ] {
        let s = Sandbox::new();
        write_package_with_hook(&s, "bad", kind, body, &[]);
        write_package_with_hook(
            &s,
            "good",
            "post",
            r#"(make-directory (build-path here (symbol->string (gensym 'ran))))"#,
            &[],
        );
        let run = s.run("plt install bad good --prefix p --setup");
        let run = run.exits(1).stderr_matches(&format!("error: bad: {message}"));
        assert!(run.stdout.contains("Set up good") && !run.stdout.contains("Ready"), "{run:?}");
        s.ok("cd p/share/racket/pkgs/good/good; ls compiled/main_rkt.zo ran*");
    }
}

#[test]
#[ignore = "needs racket"]
fn macro_that_exits_compiler_is_reported_without_hanging() {
    let s = Sandbox::new();
    s.write_package("good", &[]);
    s.write("bad/quits.rkt", compile_time_module("(exit 0)"));
    let run = s.run("timeout 200 plt install bad good --prefix p --setup").exits(1);
    let run =
        run.stderr_matches(r"bad: raco setup aborted while compiling.*\(exit 0\).*bad/quits.rkt");
    assert!(run.stdout.contains("Set up good"), "{run:?}");
}

#[test]
#[ignore = "needs racket"]
fn native_write_to_stdout_at_compile_time_does_not_hang() {
    let s = Sandbox::new();
    s.write(
        "noisy/main.rkt",
        r#"#lang racket/base (require (for-syntax racket/base ffi/unsafe))
           (begin-for-syntax
             ((get-ffi-obj "write" #f (_fun _int _bytes _long -> _long)) 1 #"hello\n" 6))"#,
    );
    s.run("timeout 200 plt install noisy --prefix p --setup").exits(0).no_stderr();
    assert_eq!(zo_files(&s, "p").len(), 1);
}

#[test]
#[ignore = "needs racket"]
fn build_tolerates_missing_locale_and_verbose_logging() {
    let s = Sandbox::new();
    s.write_package("a", &[]);
    s.run("LC_ALL=xx_XX.UTF-8 PLTSTDERR=debug plt install a --prefix élève --setup")
        .exits(0)
        .no_stderr();
}

#[test]
#[ignore = "needs racket"]
fn hook_failure_includes_hook_output() {
    let s = Sandbox::new();
    write_package_with_hook(
        &s,
        "a",
        "pre",
        r#"(eprintf "cc: not found\n") (error "see above")"#,
        &[],
    );
    s.run("plt install a --prefix p --setup")
        .exits(1)
        .stderr_matches("see above.*output of the install hook:.*cc: not found");
}

#[test]
#[ignore = "needs racket"]
fn invalid_info_value_fails_only_its_own_package() {
    let s = Sandbox::new();
    s.write_package("good", &[]);
    s.write_package("named", &["name 'symbol"]);
    s.write_package("omits", &[r#"compile-omit-paths "tests""#]);
    s.write_package("suffix", &["module-suffixes 5"]);
    let run = s.run("plt install good named omits suffix --prefix p --setup").exits(1);
    let run =
        run.stderr_matches("named: Racket rejects.*omits: Racket rejects.*suffix: Racket rejects");
    assert!(run.stdout.contains("Set up good"), "{run:?}");
    // The files have valid syntax, so a hint about `#lang info` would be misleading.
    assert!(!run.stderr.contains("#lang info"), "{run:?}");
}

#[test]
#[ignore = "needs racket"]
fn compile_error_is_reported_for_each_affected_package() {
    // Racket's message includes the file name for the first kind of error, but not for the second.
    for broken in [format!("{LANG_LINE} (unheard-of)"), compile_time_module("(error 'boom)")] {
        let s = Sandbox::new();
        // `app` is compiled first, so Racket reports the error there and does not compile `zlib`
        // again.
        for number in 0..4 {
            s.write(&format!("app/m{number}.rkt"), format!("{LANG_LINE} (require zlib)"));
        }
        s.write("zlib/main.rkt", broken);
        s.write("zlib/fine.rkt", LANG_LINE);
        s.run("plt install app zlib --prefix p --setup").exits(1).stderr_matches(
            "app: 4 of its files do not compile.*zlib: one of its files .*zlib/main.rkt",
        );
    }
}

#[test]
#[ignore = "needs racket"]
fn error_in_another_package_of_shared_collection_is_a_warning() {
    let s = Sandbox::new();
    s.write_info("theirs", &[r#"collection "common""#]);
    s.write("theirs/draft.rkt", format!("{LANG_LINE} (not-written-yet)"));
    s.write_package("mine", &[r#"collection "common""#]);
    s.ok("raco pkg install --no-setup --link ./theirs");
    s.run("plt install mine --prefix p --setup")
        .exits(0)
        .stderr_matches("warning: .*in another package.*theirs/draft.rkt.*not-written-yet");
}

#[test]
#[ignore = "needs racket"]
fn setup_of_one_package_updates_info_domain_cache_for_all() {
    let s = Sandbox::new();
    s.write_package("plain", &[]);
    s.write_package("plug", &[r#"raco-commands '(("hail" plug "say hello" #f))"#]);
    assert_eq!(
        s.ok("plt install plain plug --prefix p >&2; plt setup plain --prefix p >&2; raco hail"),
        "plug\n"
    );
    assert_eq!(zo_files(&s, "p/share/racket/pkgs/plug"), [""; 0]);
}

#[test]
#[ignore = "needs racket"]
fn destdir_build_uses_module_suffixes_and_skips_hooks() {
    let s = Sandbox::new();
    write_package_with_hook(&s, "lang", "pre", "(error 'ran)", &[r#"module-suffixes '(#"mine")"#]);
    s.write("app/main.mine", LANG_LINE);
    s.run("plt install lang app --prefix /usr --destdir stage --setup --all-users")
        .exits(0)
        .stderr_matches("hook of lang does not run");
    assert!(s.exists("stage/usr/share/racket/pkgs/app/app/compiled/main_mine.zo"));
    assert_eq!(s.ok("find ~ -type f"), "");
}

#[test]
#[ignore = "needs racket"]
fn planet_package_with_compile_error_fails_on_every_setup() {
    let s = Sandbox::new();
    s.write_package("old", &[r#"name "Old""#]);
    s.write("old/broken.rkt", format!("{LANG_LINE} (set-cdr! 1 2)"));
    s.ok("plt pack old.plt -C old .; plt install old.plt --planet someone:1:0 --prefix p");
    for _ in 0..2 {
        s.run("plt setup --prefix p").exits(1).stderr_matches("old: one of its files.*set-cdr!");
    }
}

#[test]
#[ignore = "needs racket and script"]
fn terminal_progress_shows_elapsed_time_and_current_package() {
    let s = Sandbox::new();
    s.write("slow/main.rkt", compile_time_module("(sleep 1)"));
    let output = s.run_on_terminal("TERM=xterm plt install slow --prefix p --setup");
    let progress = regex_lite::Regex::new(r"\[\d\d:\d\d:\d\d\] Compiling slow").unwrap();
    assert!(progress.is_match(&output), "{output}");
}
