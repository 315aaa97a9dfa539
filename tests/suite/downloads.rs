//! Tests installing downloads: repositories, `--deps-from`, package names and checksum files.

use crate::support::*;

/// Writes the zip `file`. Each item of `packages` is the directory of a package in the zip and the
/// source text of its `deps`.
fn write_download(s: &Sandbox, file: &str, version: &str, packages: &[(&str, &str)]) {
    let mut files = Vec::new();
    for (dir, deps) in packages {
        let name = dir.rsplit('/').next().unwrap();
        let definitions = [
            format!("version {version:?}"),
            format!("deps '({deps})"),
            "build-deps '(\"no\")".into(),
        ];
        files.push((
            format!("{dir}/info.rkt"),
            info_file(&definitions.each_ref().map(|line| &**line)),
        ));
        files.push((format!("{dir}/main.rkt"), module_printing(name)));
    }
    let files: Vec<(&str, &str)> = files.iter().map(|(path, text)| (&**path, &**text)).collect();
    s.write(file, unix_zip(&files));
}

/// Creates a sandbox with `racket-kit-main.zip`, a repository of four packages.
fn sandbox_with_repository() -> Sandbox {
    let s = Sandbox::new();
    let packages = [
        ("racket-kit-main/kit", r#""kit-lib""#),
        ("racket-kit-main/pkgs/kit-lib", r#""kit-core" "base""#),
        ("racket-kit-main/pkgs/kit-core", r#""kit-lib""#),
        ("racket-kit-main/kit-test", r#""kit""#),
    ];
    write_download(&s, "racket-kit-main.zip", "1.0", &packages);
    s
}

#[test]
fn repository_installs_main_package_and_required_siblings() {
    let s = sandbox_with_repository();
    s.run("plt install racket-kit-main.zip --prefix p").exits(0).stderr_matches("skipped kit-test");
    assert_eq!(s.installed(), "kit kit-core kit-lib");
}

#[test]
fn subdir_installs_only_named_packages_with_repository_license() {
    let s = sandbox_with_repository();
    s.ok("plt extract -C r racket-kit-main.zip; cd r/*; echo mine >LICENSE; ln -s gone broken");
    s.ok("tar -cf - -C r racket-kit-main |
          plt install - --subdir kit --subdir kit-test --prefix p");
    assert_eq!(s.installed(), "kit kit-test");
    assert_eq!(s.files("p").iter().filter(|path| path.ends_with("/LICENSE")).count(), 2);
}

#[test]
fn ds_store_does_not_prevent_top_level_dir_detection() {
    let s = Sandbox::with_file("w.zip", unix_zip(&[(".DS_Store", ""), ("w-main/main.rkt", "")]));
    s.ok("plt install w.zip --prefix p");
    assert_eq!(s.files("p/share/racket/pkgs"), ["w/w/main.rkt"]);
}

#[test]
fn deps_from_installs_newest_matching_version() {
    if has_racket_in_standard_location() {
        return;
    }
    let s = sandbox_with_repository();
    let deps = r#"("low" #:version "1.2") "kit-lib" "rackunit-lib" ("win" #:platform windows)"#;
    write_download(&s, "app.zip", "1.0", &[("app", deps)]);
    for version in ["1.1", "1.9", "1.10"] {
        write_download(
            &s,
            &format!("d/{version}/racket-low.zip"),
            version,
            &[("racket-low", r#""app""#)],
        );
    }
    s.write_package("checkouts/unwanted", &[]);
    s.ok("mv racket-kit-main.zip checkouts");
    let install =
        format!("{NO_RACKET}; plt install app.zip --deps-from d --deps-from checkouts --prefix p");

    let plan = s
        .run(&format!("{install} -n"))
        .exits(0)
        .stderr_matches("assum.*rackunit-lib|rackunit-lib.*assum");
    assert!(plan.stdout.contains("d/1.10/racket-low.zip") && !s.exists("p"), "{}", plan.stdout);
    s.ok(&install);
    assert_eq!(s.installed(), "app kit-core kit-lib low");
    assert_eq!(s.json("plt installed --json --prefix p")[3]["version"], "1.10");
    // Installed dependencies do not need their downloads.
    s.ok(&format!("rm -r d/* checkouts/*; {install}"));
}

#[test]
fn all_missing_dependencies_are_reported_and_nothing_is_installed() {
    let s = Sandbox::new();
    write_download(
        &s,
        "app.zip",
        "1.0",
        &[("app", r#""middle" "first-absent" ("old" #:version "2.0")"#)],
    );
    write_download(&s, "d/middle.zip", "1.0", &[("middle", r#""second-absent""#)]);
    write_download(&s, "d/old.zip", "1.0", &[("old", "")]);
    s.ok(NO_RACKET);
    s.fails_cleanly(
        "PATH=$PWD/bin plt install app.zip --deps-from d --prefix p",
        "first-absent[^\n]*app",
    )
    .stderr_matches("second-absent[^\n]*middle")
    .stderr_matches("old[^\n]*2.0");
}

#[test]
fn missing_dependency_list_shows_urls_and_outdated_versions() {
    let s = Sandbox::new();
    let deps = r#""https://example.invalid/tank.git?path=fish" ("old" #:version "2.0")
                  ("here" #:version "2.0")"#;
    write_download(&s, "app.zip", "1.0", &[("app", deps)]);
    write_download(&s, "d/old.zip", "2.0b1", &[("old", "")]);
    write_download(&s, "here.zip", "1.5", &[("here", "")]);
    s.ok("plt install here.zip --prefix p");
    s.ok(NO_RACKET);
    s.fails_cleanly(
        "PATH=$PWD/bin plt install app.zip --deps-from d --prefix p",
        "fish [^\n]*https://example.invalid/tank.git",
    )
    .stderr_matches("old 2.0 [^\n]*'d/old.zip' is too old[^\n]*2.0b1")
    .stderr_matches("here 2.0 [^\n]*installed here is too old[^\n]*1.5");
    s.run("plt install app.zip --prefix p").exits(0).stderr_matches("example.invalid/tank.git");

    let many_deps: String = (0..50).map(|number| format!("\"p{number}\" ")).collect();
    write_download(&s, "app.zip", "1.0", &[("app", &many_deps)]);
    let run =
        s.fails_cleanly("PATH=$PWD/bin plt install app.zip --deps-from d --prefix p", "missing");
    assert_eq!(run.stderr.matches("required by app").count(), 50);
}

#[test]
#[ignore = "needs raco"]
fn deps_from_accepts_raco_pkg_archive_mirror() {
    let s = Sandbox::new();
    s.write_package("low", &[]);
    s.write_package("app", &[r#"deps '("base" "low" "rackunit-lib")"#]);
    s.ok("raco pkg install --no-setup --copy ./low; raco pkg archive mirror low; raco pkg remove \
          --no-setup low");
    s.run("plt install app --deps-from mirror --prefix p").exits(0).no_stderr();
    assert_eq!(s.installed(), "app low");
}

#[test]
fn checksum_file_is_verified_and_skipped_as_input() {
    let s = Sandbox::with_file("m/a.zip", unix_zip(&[("main.rkt", "")]));
    let digest = <sha1::Sha1 as sha1::Digest>::digest(s.read("m/a.zip"));
    let hex: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    s.write("m/a.zip.CHECKSUM", hex);
    s.run("plt verify m/*; plt install m/* --prefix p").exits(0);
    s.write("m/a.zip.CHECKSUM", "f".repeat(40));
    for command in ["verify", "install --prefix p", "install --prefix q"] {
        s.fails_cleanly(&format!("plt {command} m/a.zip"), "checksum");
    }
}

#[test]
fn trailing_number_stays_in_name_of_directory_or_flat_zip() {
    let s = Sandbox::with_file("utf-8.zip", unix_zip(&[("main.rkt", "")]));
    s.write("old-3.plt", Payload::new().file("main.rkt", "").plt());
    for dir in ["week-1", "week-2", "kit-1.2", "tool-main"] {
        s.write_package(dir, &[]);
    }
    s.ok("for each in *; do plt install $each --prefix p; done");
    assert_eq!(s.installed(), "kit old tool utf-8 week-1 week-2");
}

#[test]
fn package_installed_without_trailing_number_is_upgraded_in_place() {
    let s = Sandbox::with_file("week-1/main.rkt", "old");
    // Earlier releases installed `week-1` under the name `week`.
    s.ok("plt install week-1 --name week --prefix p; echo new >week-1/main.rkt");
    s.ok("plt install week-1 --prefix p");
    assert_eq!(
        (&*s.installed(), &*s.read_text("p/share/racket/pkgs/week/week/main.rkt")),
        ("week", "new\n")
    );
}

#[test]
fn different_package_with_same_name_is_not_replaced() {
    let s = Sandbox::new();
    for (dir, collection) in [("x/src", "x"), ("y/src", "y"), ("go", "go"), ("go-main", "more")] {
        s.write_package(dir, &[&format!("collection {collection:?}")]);
    }
    s.ok("plt install x/src go --prefix p; plt install go-main --prefix p");
    let run =
        s.fails_cleanly("plt install y/src --prefix p", "a different package is installed as src");
    s.ok(&format!("plt install y/src --prefix p {}", run.hinted_commands()[0]));
    assert_eq!(s.installed(), "go go-main src y");
}

#[test]
fn directory_of_archives_is_rejected_with_working_hint() {
    let s = Sandbox::with_file("d/a.zip", unix_zip(&[("main.rkt", "")]));
    let run = s.fails_cleanly("plt install d --prefix p", "archives");
    s.ok(&format!("PLT_PREFIX=p; export PLT_PREFIX; {}", run.hinted_commands()[0]));
    assert_eq!(s.installed(), "a");
}
