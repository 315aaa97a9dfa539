//! Tests plt on the real archives and the constructed test cases in `../shared`.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use crate::support::*;

/// Resolves `path` against `../shared`, which contains test data that is not in the repository.
pub fn shared_path(path: &str) -> PathBuf {
    project_path("../shared").join(path)
}

/// The SHA-256 of each file, keyed by relative path.
type Checksums = BTreeMap<String, String>;

fn file_checksums(s: &Sandbox, dir: &str) -> Checksums {
    let sum = |path: String| (path.clone(), sha256(&s.read(&format!("{dir}/{path}"))));
    s.files(dir).into_iter().map(sum).collect()
}

/// Calls `check` for each real archive, with a sandbox that contains it as `NAME.plt` and with the
/// checksums of the files that `raco unpack` extracts from it.
fn for_each_real_archive(check: impl Fn(&Sandbox, &Checksums)) {
    let manifests: Vec<PathBuf> = fs::read_dir(shared_path("corpus/expected"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .collect();
    assert!(manifests.len() >= 13);
    for manifest in manifests {
        let name = format!("{}.plt", manifest.file_stem().unwrap().display());
        let expected = fs::read_to_string(&manifest)
            .unwrap()
            .lines()
            .map(|line| (line[66..].to_owned(), line[..64].to_owned()))
            .collect();
        check(
            &Sandbox::with_file(&name, fs::read(shared_path("corpus").join(&name)).unwrap()),
            &expected,
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn plt_cases_give_expected_results() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&fs::read(shared_path("cases/cases.json")).unwrap()).unwrap();
    assert!(cases.len() >= 62);
    for case in &cases {
        println!("{}", case["file"]);
        // Rename the file, so that a message cannot match only because it quotes the file name.
        let s = Sandbox::with_file(
            "x.plt",
            fs::read(shared_path("cases").join(case["file"].as_str().unwrap())).unwrap(),
        );
        let is_misnamed =
            ["odd/zip.plt", "odd/tar-gz.plt"].iter().any(|file| case["file"] == *file);
        let message = case["message"].as_str().unwrap_or_default();
        let files = if case["files"].is_string() { &cases[0]["files"] } else { &case["files"] };
        for command in ["plt extract -C o x.plt", "cat x.plt | plt extract -C o -"] {
            // Piped input has no file name, so there is no warning about a wrong extension.
            let message = if is_misnamed && command.starts_with("cat") { "" } else { message };
            if files.is_null() {
                let run = s.fails_cleanly(&format!("ulimit -v 1048576; {command}"), "hint: ");
                RunOutput { stderr: run.stderr.lines().next().unwrap().to_owned(), ..run }
                    .stderr_matches(message);
                continue;
            }
            s.run(command).exits(0).stderr_matches(message);
            assert_eq!(file_checksums(&s, "o"), serde_json::from_value(files.clone()).unwrap());
            s.ok("rm -r o");
        }
        s.run("plt verify x.plt").exits(i32::from(files.is_null() || is_misnamed));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn real_archives_extract_with_expected_checksums() {
    for_each_real_archive(|s, expected| {
        s.run("plt extract -C o *.plt").exits(0).no_stderr();
        assert_eq!(file_checksums(s, "o"), *expected);
    });
}

#[test]
#[ignore = "needs ../shared, tar, unzip and raco"]
fn real_archives_round_trip_through_tar_and_zip() {
    for_each_real_archive(|s, expected| {
        for (format, unpack) in [("tar", "tar -xf"), ("zip", "unzip -qq")] {
            s.run(&format!(
                "mkdir {format} {format}-raco; plt convert *.plt a.{format}; (cd {format}; \
                 {unpack} ../a.{format})
                 plt convert -f --to plt a.{format} back; plt diff *.plt back; (cd {format}-raco; \
                 raco unpack ../back)"
            ))
            .exits(0)
            .no_stderr();
            assert_eq!(
                [file_checksums(s, format), file_checksums(s, &format!("{format}-raco"))],
                [expected.clone(), expected.clone()]
            );
            assert_eq!(
                s.ok("plt info --raw back; plt list -l back"),
                s.ok("plt info --raw *.plt; plt list -l *.plt")
            );
        }
    });
}

#[test]
#[ignore = "needs ../shared"]
fn real_archives_install_and_uninstall() {
    for_each_real_archive(|s, expected| {
        s.ok("mkdir -p p/bin; plt install *.plt --prefix p; plt installed --check --prefix p");
        let installed: Vec<String> =
            file_checksums(s, crate::install::COLLECTS).into_values().collect();
        assert!(installed.iter().eq(expected.values()));
        s.ok("plt uninstall $(plt installed --prefix p | cut -d' ' -f1) --prefix p");
        assert_eq!(s.tree("p").into_keys().collect::<Vec<_>>(), ["bin"]);
    });
}

#[test]
#[ignore = "needs ../shared"]
fn upgrading_pyret_matches_fresh_install() {
    let s = Sandbox::new();
    s.ok(&format!(
        "ln -s '{}' c; plt install c/pyret-0.1.plt --prefix p; plt install c/pyret-0.2.plt \
         --prefix p; plt install c/pyret-0.2.plt --prefix fresh",
        shared_path("corpus").display()
    ));
    assert!(s.tree("p") == s.tree("fresh"));
}

#[test]
#[ignore = "needs ../shared, racket, stow and man"]
fn installed_launchers_man_pages_and_modules_work() {
    let s = Sandbox::new();
    let out = s.ok(&format!(
        r#"ln -s '{}' shared; prefix="$PWD/it's mine"
        greet=shared/cases/greet.plt random=shared/corpus/random.plt
        plt install $greet shared/corpus/ragg-mangled.plt $random --prefix "$prefix" >&2
        "$prefix/bin/greet" one
        (eval "$(plt env --prefix "$prefix")"; man -w greet | grep -c "it's mine/share/man/man1"
         racket -e '(require ragg/support (lib "random.ss" "random"))
                    (displayln (list token (random-integer 1)))')
        plt install $greet --prefix t/stow/a >&2; plt install $random --prefix t/stow/b >&2
        stow -d t/stow a b; t/bin/greet two
        eval "$(plt env --prefix t)"; man -w greet | grep -c /t/"#,
        shared_path("").display()
    ));
    assert_eq!(out, "Hello, one\n1\n(#<procedure:token> 0)\nHello, two\n1\n");
}

#[test]
#[ignore = "needs ../shared and raco"]
fn old_archives_convert_to_packages_that_raco_installs() {
    let s = Sandbox::new();
    for (archive, module) in [("ragg-mangled", "ragg/support"), ("random", "random/random")] {
        let archive_path = shared_path(&format!("corpus/{archive}.plt"));
        s.run(&format!("racket -l {module}")).exits(1);
        s.ok(&format!(
            "plt convert --package '{}' {archive}.zip; raco pkg install --no-setup {archive}.zip; \
             racket -l {module}",
            archive_path.display()
        ));
    }
}

#[test]
#[ignore = "needs ../shared and raco"]
fn verify_warns_exactly_when_raco_cannot_unpack() {
    let greet = Sandbox::with_file("x", fs::read(shared_path("cases/greet.plt")).unwrap());
    greet.ok("plt extract -C o x");
    for file in fs::read_dir(shared_path("cases/same")).unwrap().map(|file| file.unwrap().path()) {
        let s = Sandbox::with_file("x", fs::read(&file).unwrap());
        s.run("mkdir o; cd o; raco unpack ../x");
        let warns = s.run("plt verify x").exits(0).stderr.contains("so Racket cannot read it");
        assert_eq!(warns, s.tree("o") != greet.tree("o"), "{}", file.display());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn tar_and_zip_cases_give_expected_results() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&fs::read(shared_path("foreign/cases.json")).unwrap()).unwrap();
    assert!(cases.len() >= 20);
    for case in &cases {
        let s = Sandbox::with_file(
            "x",
            fs::read(shared_path("foreign").join(case["file"].as_str().unwrap())).unwrap(),
        );
        let flags: Vec<String> = serde_json::from_value(case["flags"].clone()).unwrap_or_default();
        for command in ["plt extract -C o x", "cat x | plt extract -C o -"] {
            let script =
                format!("ulimit -v 1048576; {command} {} # {}", flags.join(" "), case["file"]);
            let message = case["message"].as_str().unwrap_or("^$");
            if case["files"].is_null() {
                s.fails_cleanly(&script, message);
                continue;
            }
            s.run(&script).exits(0).stderr_matches(message);
            assert_eq!(
                file_checksums(&s, "o"),
                serde_json::from_value(case["files"].clone()).unwrap()
            );
            s.ok("rm -r o");
        }
    }
}

#[test]
#[ignore = "needs ../shared, zip, tar and bsdtar"]
fn real_archives_repacked_by_external_tools_read_the_same() {
    for_each_real_archive(|s, expected| {
        let files = |input: &str| s.ok(&format!("plt list {input} | grep -v '/$' | sort"));
        s.ok("plt extract -C t *.plt");
        for archiver in [
            "zip -qr - .",
            "tar -c .",
            "tar -cz .",
            "bsdtar -cf - .",
            "bsdtar -czf - .",
            "bsdtar -cf - --format zip .",
        ] {
            s.ok(&format!("(cd t; {archiver}) >in; plt verify in; rm -rf o; plt extract -C o in"));
            assert!(
                file_checksums(s, "o") == *expected && files("in") == files("*.plt"),
                "{archiver}"
            );
        }
    });
}

#[test]
#[ignore = "needs ../shared"]
fn converted_zip_installs_the_same_files() {
    for_each_real_archive(|s, _| {
        s.ok("plt convert --to zip *.plt; plt install *.plt --prefix a; plt install *.zip \
              --prefix b; rm ?/share/plt/receipts/*");
        assert!(s.tree("a") == s.tree("b"));
    });
}
