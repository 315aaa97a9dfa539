//! Tests for `plt setup`, `plt link` and prefix selection. CI runs these tests against two versions
//! of Racket.

use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

const EVAL_ENV: &str = "eval \"$(plt env --prefix p)\"";
const RACO_COMMAND: &str = r#"raco-commands '(("hail" plug "say hello" #f))"#;
const DRRACKET_TOOL: &str = r#"drracket-tools '("main.rkt")"#;

/// A command that prints the number of directories in the sandbox that are registered as providing
/// a DrRacket tool.
const COUNT_TOOLS: &str = r#"racket -l racket -l setup/getinfo -e "(display (count
    (λ (folder) (string-prefix? (path->string folder) \"$PWD\"))
    (find-relevant-directories '(drracket-tools) 'all-available)))""#;

/// Creates a sandbox that contains the source of package `plug`, which provides a `raco` command
/// and a DrRacket tool.
fn sandbox_with_plugin() -> Sandbox {
    let s = Sandbox::new();
    s.write_package("plug", &[RACO_COMMAND, DRRACKET_TOOL, r#"version "1.4""#]);
    s
}

#[test]
#[ignore = "needs racket"]
fn install_registers_plugin_and_uninstall_unregisters_it() {
    for layout in ["pkgs", "collects"] {
        let s = sandbox_with_plugin();
        s.run(&format!("plt install plug --layout {layout} --prefix p --setup"))
            .exits(0)
            .no_stderr();
        assert_eq!(s.ok(&format!("racket -l plug; raco hail; {COUNT_TOOLS}")), "plug\nplug\n1");
        assert!(s.files("p").iter().any(|file| file.ends_with("plug/compiled/main_rkt.zo")));

        let before = s.tree("p");
        assert_eq!(s.ok(&format!("{EVAL_ENV}; plt setup --prefix p >&2; {COUNT_TOOLS}")), "1");
        assert!(s.tree("p") == before);

        s.ok("plt uninstall plug --prefix p --setup");
        assert_eq!((s.ok(COUNT_TOOLS), s.tree("p")), ("0".to_owned(), Tree::new()));
        s.run("raco hail").exits(1);
    }
}

#[test]
#[ignore = "needs racket"]
fn setup_migrates_link_and_info_domain_cache_of_earlier_release() {
    let s = sandbox_with_plugin();
    s.write_package("user", &[r#"deps '(("plug" #:version "1.3"))"#]);
    s.write_package("greedy", &[r#"deps '(("plug" #:version "1.5"))"#]);
    s.ok(&format!(
        "plt install plug --prefix p; {EVAL_ENV}; raco setup --avoid-main --no-docs -l plug"
    ));
    s.ok("raco link --user --root --version-regexp '|made-by-plt-link' p/share/racket/pkgs/plug");
    s.ok("plt setup --prefix p; raco pkg install --no-setup --deps fail --copy ./user");
    assert_eq!(s.ok(&format!("{COUNT_TOOLS}; {EVAL_ENV}; {COUNT_TOOLS}")), "11");
    s.run("raco pkg install --no-setup --deps fail --copy ./greedy").exits(1).stderr_matches("1.5");
}

#[test]
#[ignore = "needs racket and cc"]
fn native_libraries_and_shared_files_are_available_until_uninstall() {
    let s = Sandbox::new();
    s.write_info(
        "n",
        &[r#"copy-foreign-libs '("libseven.so")"#, r#"move-shared-files '("words")"#],
    );
    s.write("n/words", "nine");
    s.write(
        "n/main.rkt",
        r#"#lang racket (require ffi/unsafe setup/dirs)
           (module+ main (display (get-ffi-obj "seven" (ffi-lib "libseven") _int))
             (display (file->string (build-path (find-user-share-dir) "words"))))"#,
    );
    s.ok("echo 'int seven = 7;' | cc -shared -xc -o n/libseven.so -");
    assert_eq!(s.ok("plt install n --prefix p --setup >&2; racket -l n"), "7nine");
    s.ok("plt uninstall n --prefix p --setup");
    assert_eq!(s.ok("find ~ -name words -o -name 'libseven*'"), "");
}

#[test]
#[ignore = "needs racket"]
fn failing_package_is_reported_and_does_not_affect_others() {
    let s = sandbox_with_plugin();
    s.write("broken/deep/first.rkt", "#lang racket/base\n(unheard-of)");
    s.write("broken/last/fine.rkt", "#lang racket/base");
    s.write("odd/info.rkt", "#lang info\n(define name (system \"date\"))");
    s.write("odd/main.rkt", module_printing("odd"));
    s.run("plt install broken odd plug --layout collects --prefix p --setup")
        .exits(1)
        .stderr_matches("broken: one of its files does not compile.*unheard-of: unbound")
        .stderr_matches("odd: Racket rejects one of its info files");
    assert_eq!(s.installed(), "broken odd plug");
    assert_eq!(s.ok("raco setup --avoid-main --no-docs --tidy -l plug >&2; raco hail"), "plug\n");
    s.run("racket -l odd").exits(1);
}

#[test]
#[ignore = "needs racket"]
fn only_setup_runs_install_hooks() {
    let s = Sandbox::new();
    s.write_package("h", &[r#"install-collection "hook.rkt""#]);
    let marker_dir = s.path("ran");
    s.write(
        "h/hook.rkt",
        format!(
            "#lang racket (provide installer) (define (installer home) (make-directory* \
             {marker_dir:?}))"
        ),
    );
    s.ok("plt install h --prefix p; plt link --prefix p; plt doctor --prefix p");
    assert!(!s.exists("ran"));
    s.ok("plt setup --prefix p");
    assert!(s.exists("ran"));
}

#[test]
#[ignore = "needs racket"]
fn setup_preserves_raco_package_with_same_name() {
    let s = Sandbox::new();
    s.write_package("theirs/same", &[r#"collection "theirs""#]);
    s.write_package("ours/same", &[r#"collection "ours""#]);
    s.ok("raco pkg install --no-setup --copy theirs/same/");
    s.run("plt install ours/same --prefix p --setup")
        .exits(0)
        .stderr_matches("already has that name.*only linked");
    assert_eq!(s.ok("racket -l ours -l theirs"), "ours/same\ntheirs/same\n");
    assert_eq!(
        s.ok("plt uninstall same --prefix p --setup >&2; racket -l theirs"),
        "theirs/same\n"
    );
}

#[test]
#[ignore = "needs racket"]
fn destdir_build_is_compiled_and_contains_no_build_paths() {
    let s = sandbox_with_plugin();
    s.write("app/main.rkt", "#lang racket/base\n(require plug)");
    s.ok("DESTDIR=$PWD/the-stage plt install plug app --prefix $PWD/p --setup");
    assert_eq!(s.ok("find ~ -type f"), "");
    s.run("grep -r -e the-stage -e $HOME the-stage").exits(1);
    s.ok("cp -pR the-stage$PWD/p p; rm -r the-stage");
    let compiled = s.read("p/share/racket/pkgs/app/app/compiled/main_rkt.zo");
    assert_eq!(s.ok("plt setup --prefix p >&2; racket -l app"), "plug\n");
    assert!(s.read("p/share/racket/pkgs/app/app/compiled/main_rkt.zo") == compiled);
}

/// A Racket program that prints a `config.rktd` that redirects installation-wide changes to `all/`,
/// so that a test does not modify the real installation.
const ALL_USERS_CONFIG: &str = r#"(define (own name) (format "~aall/~a" (current-directory) name))
  (define (then-real path) (list #f (path->string path)))
  (write (hash-set* (read-installation-configuration-table)
    'share-dir (own "") 'share-search-dirs (then-real (find-share-dir))
    'lib-dir (own "lib") 'lib-search-dirs (then-real (find-lib-dir))
    'pkgs-dir (own "pkgs") 'pkgs-search-dirs (then-real (find-pkgs-dir))
    'links-file (own "links.rktd") 'links-search-files (then-real (find-links-file))))"#;

/// Creates the configuration of [`ALL_USERS_CONFIG`] in `s`, and returns a function that runs a
/// script with it.
fn redirect_installation(s: &Sandbox) -> impl Fn(&str) -> RunOutput {
    s.write("layer.rkt", ALL_USERS_CONFIG);
    s.ok("mkdir all; racket -l racket -l setup/dirs -f layer.rkt >all/config.rktd");
    |script| s.run(&format!("export PLTCONFIGDIR=$PWD/all; {script}"))
}

#[test]
#[ignore = "needs racket"]
fn all_users_setup_is_visible_to_other_users() {
    let s = sandbox_with_plugin();
    let run_with_config = redirect_installation(&s);
    let as_another_user = "PLTADDONDIR=$PWD/another raco hail";
    run_with_config("plt install plug --prefix p --setup; plt setup --all-users --prefix p")
        .exits(0);
    assert_eq!(run_with_config(as_another_user).exits(0).stdout, "plug\n");

    // Without `--all-users`, setup still compiles the package, and it does not register the tool a
    // second time for this user.
    let compiled = "p/share/racket/pkgs/plug/plug/compiled";
    let installation = s.tree("all");
    let run =
        run_with_config(&format!("rm -r {compiled}; plt setup --prefix p >&2; {COUNT_TOOLS}"));
    assert_eq!(run.exits(0).stdout, "1");
    assert!(s.exists(compiled) && s.tree("all") == installation);

    let run = run_with_config("plt uninstall plug --prefix p --setup")
        .exits(0)
        .stderr_matches("for all users");
    assert!(s.tree("all") == installation);
    run_with_config(&run.hinted_commands()[0]).exits(0);
    run_with_config(as_another_user).exits(1);
}

/// Runs the sample `postinst` and `postrm` script of `docs/packaging.md` the way that dpkg would.
#[test]
#[ignore = "needs racket"]
fn documented_maintainer_script_registers_and_unregisters_package() {
    let page = std::fs::read_to_string(project_path("docs/packaging.md")).unwrap();
    let script = page.split("```").find_map(|block| block.strip_prefix("sh\n#!")).unwrap();
    let s = sandbox_with_plugin();
    s.write("maintainer-script", format!("#!{script}").replace("--prefix /usr", "--prefix p"));
    let run_with_config = redirect_installation(&s);
    let as_another_user = "PLTADDONDIR=$PWD/another raco hail";

    run_with_config("plt install plug --destdir stage --prefix /usr --setup").exits(0);
    s.ok("cp -R stage/usr p");
    run_with_config("sh maintainer-script configure").exits(0).no_stderr();
    assert_eq!(run_with_config(as_another_user).exits(0).stdout, "plug\n");

    // dpkg removes only the files that were staged, and leaves those that setup generated.
    s.ok("(cd stage/usr && find . -type f) | (cd p && xargs rm)");
    run_with_config("sh maintainer-script remove").exits(0).no_stderr();
    run_with_config(as_another_user).exits(1);
    assert_eq!(run_with_config("raco pkg show -i | grep -c plug || true").exits(0).stdout, "0\n");
}

#[test]
#[ignore = "needs racket"]
fn setup_finds_racket_outside_path_and_works_without_locale() {
    let s = Sandbox::new();
    s.write_package(
        "a",
        &[r#"racket-launcher-names '("a")"#, r#"racket-launcher-libraries '("main.rkt")"#],
    );
    let out = s.ok(&format!(
        "real=$(command -v racket); mkdir -p ~/racket/bin; ln -s $real ~/racket/bin; unset LC_ALL
         PATH=/absent {PLT} install a --prefix 'é λ' --setup >&2; racket -l a
         {PLT} install a --prefix pinned --racket $real >&2; PATH=/absent pinned/bin/a"
    ));
    assert_eq!(out, "a\na\n");
}

#[test]
#[ignore = "needs racket"]
fn ctrl_c_also_stops_racket() {
    let s = Sandbox::new();
    s.write(
        "slow/main.rkt",
        format!(
            "#lang racket (require (for-syntax racket racket/os))
             (begin-for-syntax (write-to-file (getpid) {:?}) (sleep 1000))",
            s.path("pid")
        ),
    );
    let mut command = s.command("exec plt install slow --prefix p --setup");
    let plt = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while !s.exists("pid") || s.read("pid").is_empty() {
        assert!(Instant::now() < deadline, "Racket did not start compiling in time");
        std::thread::sleep(Duration::from_millis(50));
    }
    kill_process(Pid::from_child(&plt), Signal::INT).unwrap();
    let run = RunOutput::new("plt install", plt.wait_with_output().unwrap());
    assert_eq!(
        run.stderr_matches("interrupted.*files were kept.*`plt setup slow --prefix").code,
        None
    );
    s.run("kill -0 $(cat pid)").exits(1);
}

#[test]
#[ignore = "needs raco"]
fn link_changes_only_links_created_by_plt() {
    let s = Sandbox::new();
    for name in ["a", "b", "inner"] {
        s.write_package(name, &[]);
    }
    let list_links = || s.ok("raco link --user --list");
    s.ok("plt install inner --prefix 'p \"λ/share/racket/pkgs/course' --setup");
    s.ok("plt install a --prefix p*; plt link --prefix p*; racket -l a");
    s.ok("plt install b --layout collects --prefix p*; plt uninstall a --prefix p*");
    let out = s.ok("plt link --prefix p*");
    assert!(out.contains("Unlinked ") && out.contains("Linked "), "{out}");
    assert_eq!(s.ok("racket -l b -l inner"), "b\ninner\n");
    s.ok("raco link --user --root p*/share/racket/collects; mkdir other; raco link --user other");
    s.ok("plt link --remove --prefix p*");
    // Four entries remain: the user's two links, and the inner prefix's link and ownership marker.
    let remaining_links = list_links();
    assert!(
        remaining_links.lines().count() == 4 && !remaining_links.contains("made-by-plt-link"),
        "{remaining_links}"
    );
    s.ok("plt link --prefix p*; plt link --remove --prefix p*");
    assert_eq!(list_links(), remaining_links);
}

#[test]
#[ignore = "needs racket"]
fn package_with_corrupt_receipt_stays_registered() {
    let s = sandbox_with_plugin();
    s.ok("plt install plug --prefix p --setup; echo damage >p/share/plt/receipts/plug.json");
    s.run("plt setup --prefix p").stderr_matches("plug.json");
    assert_eq!(s.ok("raco hail"), "plug\n");
}

#[test]
fn missing_racket_is_reported_before_installing() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    for command in ["link", "setup", "install hello.plt --setup"] {
        s.fails_cleanly(&format!("plt {command} --prefix p --racket absent"), "absent");
    }
}

#[test]
fn prefix_flags_override_environment() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    let receipt = "share/plt/receipts/hello.json";
    s.ok(&format!(
        "export HOME=$PWD/home PLT_PREFIX=p; plt install hello.plt; test -f p/{receipt}
         plt install hello.plt --user; test -f ~/.local/{receipt}; plt uninstall hello
         export DESTDIR=$PWD/d PLT_PREFIX=/opt/x; plt install hello.plt; test -f d/opt/x/{receipt}
         plt installed hello; plt uninstall hello"
    ));
    assert_eq!([s.files("p").len(), s.files("d").len()], [0, 0]);
}

/// An unprivileged user who does not specify a prefix installs into `~/.local`.
#[test]
#[ignore = "needs racket, root and setpriv"]
fn unprivileged_install_defaults_to_user_prefix() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok(&format!("cp {PLT} .; chmod 755 .; mkdir -m 777 mine"));
    s.write("script", "plt install hello.plt --setup >&2; racket -l hello me; plt installed >&2");
    let run = s.run(
        "env -i PATH=$PWD:$PATH HOME=$PWD/mine setpriv --reuid 65534 --regid 65534 --clear-groups \
         sh -e script",
    );
    let run = run
        .exits(0)
        .stderr_matches("using /\\S*/mine/.local, because you cannot write.*not on your PATH");
    assert_eq!(run.stdout, "Good day, me!\n");
}
