//! Tests where `plt install` puts files, and the commands `installed` and `env`.

use serde_json::json;

use crate::support::*;

/// The shared collection root of the prefix `p`.
pub const COLLECTS: &str = "p/share/racket/collects";

/// Returns the source of an info file that declares the launcher `name` for `main.rkt`.
pub fn launcher_info(name: &str) -> String {
    format!(
        "#lang info\n(define racket-launcher-names '(\"{name}\"))\n(define \
         racket-launcher-libraries '(\"main.rkt\"))\n"
    )
}

/// Returns a payload with every kind of file that has its own install location: a collection, a
/// launcher, man pages, native libraries, documentation and a C header.
pub fn full_payload() -> Payload {
    let info = launcher_info("demo")
        + "(define copy-man-pages '(\"demo.1\")) (define move-man-pages '(\"m/format.5\")) \
           (define copy-foreign-libs '(\"libd.so\"))";
    let files = [
        "main.rkt",
        "compiled/main_rkt.zo",
        "compiled/native/x/d.so",
        "demo.1",
        "m/format.5",
        "libd.so",
        "doc.txt",
        "sub/doc.txt",
        "planet-docs/index.html",
    ];
    let payload = files.iter().fold(Payload::relative(), |payload, file| {
        payload.file(&format!("collects/demo/{file}"), file)
    });
    payload
        .file("collects/demo/info.rkt", info)
        .file("doc/demo/i.html", "")
        .file("lib/l.so", "")
        .file("include/d.h", "")
}

/// Runs `script` with a fake `racket` and `gracket` on `PATH`, and returns its stdout.
///
/// Each fake prints its own name, `PLTCOLLECTS`, and its arguments after the first two.
pub fn run_with_fake_racket(s: &Sandbox, script: &str) -> String {
    s.write(
        "fake/racket",
        "#!/bin/sh\necho \"${0##*/} $PLTCOLLECTS\"; shift 2; printf '[%s]' \"$@\"",
    );
    s.ok(&format!(
        "chmod +x fake/racket; cp fake/racket fake/gracket; PATH=$PWD/fake:$PATH; {script}"
    ))
}

#[test]
fn files_are_installed_in_fhs_locations() {
    let s = Sandbox::with_file("demo-1.0 (1).plt", full_payload().plt());
    let out = s
        .run("umask 077; SOURCE_DATE_EPOCH=1000000000 plt install demo*.plt --prefix p")
        .exits(0)
        .no_stderr()
        .stdout;
    assert!(
        out.contains("share/racket/collects/demo/")
            && out.contains("\n  plt setup demo --prefix /"),
        "{out}"
    );
    let outside_collects: Vec<String> =
        s.files("p").into_iter().filter(|path| !path.contains("/collects/")).collect();
    let expected = "bin/demo include/racket/d.h lib/racket/demo/compiled/native/x/d.so \
                    lib/racket/l.so lib/racket/libd.so share/doc/racket/demo/demo.doc.txt \
                    share/doc/racket/demo/demo.sub.doc.txt share/doc/racket/demo/i.html \
                    share/doc/racket/demo/planet-docs share/man/man1/demo.1 \
                    share/man/man5/format.5 share/plt/receipts/demo.json";
    assert_eq!(outside_collects.join(" "), expected);
    assert_eq!(
        s.read_text(&format!("{COLLECTS}/demo/compiled/native/x/d.so")),
        "compiled/native/x/d.so"
    );
    assert_eq!(s.read_text("p/share/doc/racket/demo/demo.sub.doc.txt"), "sub/doc.txt");
    assert_eq!(
        ["demo.1", "compiled/main_rkt.zo", "m/format.5"]
            .map(|file| s.exists(&format!("{COLLECTS}/demo/{file}"))),
        [true, true, false]
    );
    assert_eq!(
        ["p/bin", "p/bin/demo", "p/lib/racket/l.so"].map(|path| s.mode(path)),
        [0o755, 0o755, 0o644]
    );
    let times = s
        .files("p")
        .into_iter()
        .map(|path| s.path("p").join(path).symlink_metadata().unwrap().modified().unwrap());
    assert!(
        times
            .into_iter()
            .all(|time| time
                == std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_000_000_000))
    );
}

#[test]
fn every_plt_layout_installs_as_collections() {
    for (payload, files) in [
        (
            Payload::new().file("main.rkt", "").file("lib/a.rkt", ""),
            "my-pkg/lib/a.rkt my-pkg/main.rkt",
        ),
        (Payload::new().file("info.rkt", "(define collection \"named\")"), "named/info.rkt"),
        (Payload::new().file("info.rkt", "(define collection \"../out\")"), "my-pkg/info.rkt"),
        (
            Payload::new().file("info.rkt", "(define collection 'multi)").file("a/m.rkt", ""),
            "a/m.rkt",
        ),
        (Payload::new().file("foo/main.rkt", ""), "foo/main.rkt"),
        (Payload::relative().file("a/m.rkt", "").file("b/m.rkt", ""), "a/m.rkt b/m.rkt"),
        (Payload::new().file("collects/a/m.rkt", ""), "a/m.rkt"),
    ] {
        let s = Sandbox::with_file("my pkg-2.plt", payload.plt());
        s.ok("plt install *.plt --prefix p");
        assert_eq!(s.files(COLLECTS).join(" "), files);
    }
    Sandbox::with_file("s.plt", Payload::relative().file("collects/a/m", "").file("a/m", "").plt())
        .fails_cleanly("plt install s.plt --prefix p", "two entries would be installed at");
}

#[test]
fn launchers_run_from_any_prefix_and_after_a_move() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    let out = run_with_fake_racket(
        &s,
        "plt install demo.plt --prefix p >&2; mv p \"it's \\$a\"; ln -s it*/bin/demo link; ./link \
         'x y'",
    );
    assert_eq!(
        out,
        format!(
            "racket {}/share/racket/collects:\n[-l-][demo/main.rkt][x y]",
            s.path("it's $a").canonicalize().unwrap().display()
        )
    );
}

#[test]
fn info_file_values_cannot_inject_commands_or_escape_prefix() {
    let info = r#"#lang info
        (define mred-launcher-names '("../../evil" "A b$(touch x)" "racket" "nul"))
        (define mred-launcher-flags '(("1") ("'; touch y; '" "`touch z`\n") ("2") ("\0")))
        (define racket-launcher-names (map f x))
        (define copy-man-pages '("../../../secret.1" "/etc/passwd" "absent.1"))
        (define copy-foreign-libs '(".." "."))
        (define post-install-collection "run.rkt")"#;
    let s = Sandbox::with_file("s.plt", Payload::new().file("info.rkt", info).plt());
    let run = s
        .run("plt install s.plt --prefix p")
        .exits(0)
        .stderr_matches("Racket will reject 'info.rkt'.*skipped .* is undefined.*'../../evil'");
    assert_eq!(run.stderr.lines().count(), 10, "{}", run.stderr);
    assert_eq!(
        s.files("p"),
        ["bin/a-b$(touch-x)", "share/plt/receipts/s.json", "share/racket/collects/s/info.rkt"]
    );
    let out = run_with_fake_racket(&s, "p/bin/*");
    assert!(out.starts_with("gracket ") && out.ends_with("['; touch y; '][`touch z`\n]"), "{out}");
    assert_eq!(s.path("").read_dir().unwrap().count(), 3);
}

#[test]
fn program_prefix_and_app_dir_change_install_paths() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    s.ok("plt install demo.plt --prefix p --program-prefix plt- --app-dir plt --name other");
    for path in [
        "bin/plt-demo",
        "share/man/man1/plt-demo.1",
        "share/man/man5/format.5",
        "share/plt/collects/demo",
        "lib/plt/l.so",
        "share/doc/plt/other",
    ] {
        assert!(s.exists(&format!("p/{path}")), "{path}");
    }
    assert!(!s.tree("p").keys().any(|path| path.contains("racket")));
    assert!(s.ok("plt env --prefix p").contains("/p/share/plt/collects'"));
    s.ok("plt uninstall other --prefix p");
    assert!(s.tree("p").is_empty());
}

#[test]
fn destdir_does_not_leak_into_installed_files() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    s.ok("unset HOME; plt install demo.plt --prefix /usr --destdir staging-one; \
          DESTDIR=$PWD/staging-two plt install demo.plt");
    assert_eq!(s.tree("staging-one/usr"), s.tree("staging-two/usr/local"));
    assert!(
        s.tree("staging-one")
            .values()
            .all(|node| !matches!(node, Node::Symlink(target) if target.is_absolute()))
    );
    s.run("grep -r staging staging-one").exits(1);
    s.fails_cleanly("plt install demo.plt --prefix /../x --destdir staging-one", "could escape");
}

#[test]
fn planet_flag_installs_normalized_archive() {
    let s = Sandbox::with_file(
        "hello.txt",
        std::fs::read(project_path("testdata/hello-mailed.txt")).unwrap(),
    );
    s.ok("plt install hello.txt --prefix p --planet someone:1:2");
    assert_eq!(
        decode_payload(&s.read("p/share/racket/planet/packages/someone/hello.plt/1/2/hello.plt")),
        decode_payload(&hello_plt())
    );
    assert_eq!(s.files("p").len(), 2);
    s.run("plt install hello.txt --prefix p --planet ..:1:2").exits(2);
}

#[test]
fn dry_run_prints_plan_and_changes_nothing() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    let plan = s.ok("plt install -n demo.plt --prefix p");
    assert!(!s.exists("p"));
    s.ok("plt install demo.plt --prefix p");
    assert_eq!(
        plan.lines().filter(|line| line.starts_with("install ")).count(),
        s.files("p").len()
    );
    let before = s.tree("p");
    assert!(s.ok("plt uninstall -n demo --prefix p").contains("/p/bin/demo\n"));
    assert_eq!(s.tree("p"), before);
}

#[test]
fn requirements_are_reported_and_conflicts_enforced() {
    let payload =
        Payload::with_config("#t", "(((\"mzscheme\") (400)))", "((\"a\") (\"..\" \"..\"))")
            .file("collects/a/m.rkt", "");
    let s = Sandbox::with_file("one.plt", payload.plt());
    s.write(&format!("{COLLECTS}/a/mine.rkt"), "");
    s.fails_cleanly("plt install one.plt --prefix p", "collection 'a'.*no package.*--force");
    assert!(
        s.ok("plt install -f one.plt --prefix p; plt install one.plt --prefix p")
            .contains("requires mzscheme 400")
    );
    s.fails_cleanly(
        "plt install -f one.plt --prefix p --name two",
        "collection 'a'.*package one.*--name one",
    );
}

#[test]
fn force_never_overwrites_file_of_another_package() {
    let s =
        Sandbox::with_file("one.plt", Payload::new().file("info.rkt", launcher_info("tool")).plt());
    s.ok("cp one.plt two.plt; plt install one.plt --prefix p");
    s.fails_cleanly(
        "plt install -f two.plt --prefix p",
        "bin/tool' belongs to the package one.*--program-prefix",
    );
}

#[test]
fn only_standard_directories_may_be_symlinks() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    s.ok("mkdir -p real elsewhere/deep/share elsewhere/bin elsewhere/l elsewhere/man; ln -s real \
          p
          ln -s ../elsewhere/deep/share ../elsewhere/bin p; ln -s ../elsewhere/l p/lib; ln -s \
          ../../man p/share/man");
    let before = s.tree("");
    s.ok("plt install demo.plt --prefix p; plt installed --check --prefix p");
    assert_eq!(
        s.read_text(&format!("{COLLECTS}/demo/compiled/native/x/d.so")),
        "compiled/native/x/d.so"
    );
    assert!(
        s.exists("elsewhere/man/man1/demo.1")
            && run_with_fake_racket(&s, "p/bin/demo")
                .contains("/elsewhere/deep/share/racket/collects:")
    );
    s.ok("plt uninstall demo --prefix p; rm -r fake");
    assert_eq!(s.tree(""), before);
    s.ok("mkdir trap; ln -s $PWD/trap p/share/racket");
    s.fails_cleanly(
        "plt install -f demo.plt --prefix p",
        "share/racket' already exists and is a symbolic link",
    );
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn standard_directory_may_be_on_another_file_system() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    s.write(
        "script",
        "mkdir -p p/bin other; mount -t tmpfs x p/bin; mount -t tmpfs x other; ln -s ../other \
         p/share
        plt install demo.plt --prefix p >&2; plt install demo.plt --prefix p >&2; plt installed \
         --check --prefix p
        test -x p/bin/demo; cat p/share/racket/collects/demo/compiled/native/x/d.so; echo
        plt uninstall demo --prefix p >&2; find p other | sort",
    );
    assert_eq!(
        s.ok("unshare -rm sh -e script"),
        "demo: ok\ncompiled/native/x/d.so\nother\np\np/bin\np/share\n"
    );
}

#[test]
fn checksums_are_correct_with_and_without_hashing_threads() {
    let archive = Payload::new()
        .dir("demo")
        .file("demo/twice", "first")
        .file("demo/large", random_bytes(1, 3 << 20))
        .file("demo/empty", "")
        .file_replace("demo/twice", "second")
        .file_replace("demo/twice", "third")
        .plt();
    let s = Sandbox::with_file("demo.plt", &archive);
    for command in [
        "plt install -j1 demo.plt",
        "plt install -j4 demo.plt",
        "cat demo.plt | plt install -j4 --name demo -",
    ] {
        s.ok(&format!("rm -rf p; {command} --prefix p"));
        assert_eq!(s.json("plt installed --json --prefix p")[0]["sha256"], sha256(&archive));
        let files = s.json("plt installed --json --prefix p demo");
        let checksums: Vec<_> = files.iter().map(|file| file["sha256"].as_str().unwrap()).collect();
        assert_eq!(
            checksums,
            [sha256(b""), sha256(&random_bytes(1, 3 << 20)), sha256(b"third")],
            "{command}"
        );
    }
}

#[test]
fn installed_lists_packages_and_detects_modified_files() {
    let s = Sandbox::with_file("hello-1.plt", hello_plt());
    assert_eq!(s.ok("plt installed --prefix p"), "");
    s.ok("plt install hello-1.plt --prefix p");
    let package = json!({
        "name": "hello", "version": "1.0", "archive": "hello-1.plt", "sha256": sha256(&hello_plt()),
        "files": 8,
    });
    assert_eq!(s.json("plt installed --json --prefix p"), [package]);
    let script = s.read("p/bin/hello");
    let file = json!({
        "package": "hello", "path": "bin/hello", "type": "file", "size": script.len(),
        "sha256": sha256(&script),
    });
    assert_eq!(s.json("plt installed --json --prefix p hello")[0], file);
    s.write("p/bin/hello", script.to_ascii_uppercase());
    s.ok("rm p/share/man/man1/hello.1");
    assert_eq!(
        s.run("plt installed --check --prefix p").exits(1).stdout,
        "hello: changed  bin/hello\nhello: missing  share/man/man1/hello.1\n"
    );
    assert_eq!(
        s.run("plt installed --check --json --prefix p").exits(1).json()[1]["state"],
        "missing"
    );
    s.fails_cleanly("plt installed --prefix p helo", "did you mean 'hello'");
}

#[test]
fn env_keeps_default_search_paths_and_quotes_prefix() {
    let s = Sandbox::new();
    let out = s.ok("eval \"$(plt env --prefix \"/it's \\$a\")\"; echo \
                    \"${PATH%%:*}|$MANPATH|$PLTCOLLECTS|$PLTPLANETDIR\"");
    assert_eq!(out, "/it's $a/bin|/it's $a/share/man:|/it's $a/share/racket/collects:|\n");
    s.fails_cleanly("plt env --prefix a:b", "colon");
}

#[test]
#[ignore = "needs root and setpriv"]
fn unwritable_prefix_gets_hint_and_destdir_still_works() {
    let s = Sandbox::with_file("demo.plt", full_payload().plt());
    s.ok(&format!("cp {PLT} .; chmod 755 .; mkdir -m 777 mine; mkdir p"));
    let as_nobody =
        "env -i setpriv --reuid 65534 --regid 65534 --clear-groups ./plt install demo.plt";
    s.fails_cleanly(&format!("{as_nobody} --prefix p"), "not writable.*--prefix ~/.local");
    s.ok(&format!("{as_nobody} --prefix /usr --destdir mine"));
    assert!(s.exists("mine/usr/bin/demo"));
}
