//! Repositories, `--deps-from`, names and checksum files.

use crate::support::*;

/// Writes a zip of packages. Each has its folder in the zip, and the text of its `deps`.
fn download(s: &Sandbox, file: &str, version: &str, packages: &[(&str, &str)]) {
    let mut files = Vec::new();
    for (folder, deps) in packages {
        let name = folder.rsplit('/').next().unwrap();
        let definitions = [
            format!("version {version:?}"),
            format!("deps '({deps})"),
            "build-deps '(\"no\")".into(),
        ];
        files.push((
            format!("{folder}/info.rkt"),
            info_file(&definitions.each_ref().map(|line| &**line)),
        ));
        files.push((format!("{folder}/main.rkt"), printing(name)));
    }
    let files: Vec<(&str, &str)> = files.iter().map(|(path, text)| (&**path, &**text)).collect();
    s.write(file, unix_zip(&files));
}

fn repository() -> Sandbox {
    let s = Sandbox::new();
    let packages = [
        ("racket-kit-main/kit", r#""kit-lib""#),
        ("racket-kit-main/pkgs/kit-lib", r#""kit-core" "base""#),
        ("racket-kit-main/pkgs/kit-core", r#""kit-lib""#),
        ("racket-kit-main/kit-test", r#""kit""#),
    ];
    download(&s, "racket-kit-main.zip", "1.0", &packages);
    s
}

#[test]
fn a_repository_gives_its_main_package_and_the_siblings_that_this_needs() {
    let s = repository();
    s.run("plt install racket-kit-main.zip --prefix p").exits(0).says("left out kit-test");
    assert_eq!(s.installed(), "kit kit-core kit-lib");
}

#[test]
fn subdir_takes_exactly_what_it_names_and_the_licence() {
    let s = repository();
    s.ok("plt extract -C r racket-kit-main.zip; cd r/*; echo mine >LICENSE; ln -s gone broken");
    s.ok("tar -c -C r racket-kit-main | plt install - --subdir kit --subdir kit-test --prefix p");
    assert_eq!(s.installed(), "kit kit-test");
    assert_eq!(s.files("p").iter().filter(|path| path.ends_with("/LICENSE")).count(), 2);
}

#[test]
fn litter_does_not_hide_the_top_folder() {
    let s = Sandbox::with("w.zip", unix_zip(&[(".DS_Store", ""), ("w-main/main.rkt", "")]));
    s.ok("plt install w.zip --prefix p");
    assert_eq!(s.files("p/share/racket/pkgs"), ["w/w/main.rkt"]);
}

#[test]
fn dependencies_come_from_downloads_in_the_newest_version_that_will_do() {
    let s = repository();
    let deps = r#"("low" #:version "1.2") "kit-lib" "rackunit-lib" ("win" #:platform windows)"#;
    download(&s, "app.zip", "1.0", &[("app", deps)]);
    for version in ["1.1", "1.9", "1.10"] {
        download(
            &s,
            &format!("d/{version}/racket-low.zip"),
            version,
            &[("racket-low", r#""app""#)],
        );
    }
    s.package("checkouts/unwanted", &[]);
    s.ok("mv racket-kit-main.zip checkouts");
    let install =
        format!("{NO_RACKET}; plt install app.zip --deps-from d --deps-from checkouts --prefix p");

    let plan =
        s.run(&format!("{install} -n")).exits(0).says("assum.*rackunit-lib|rackunit-lib.*assum");
    assert!(plan.out.contains("d/1.10/racket-low.zip") && !s.has("p"), "{}", plan.out);
    s.ok(&install);
    assert_eq!(s.installed(), "app kit-core kit-lib low");
    assert_eq!(s.json("plt installed --json --prefix p")[3]["version"], "1.10");
    s.ok(&format!("rm -r d/* checkouts/*; {install}"));
}

#[test]
fn all_that_is_missing_is_named_at_once_and_nothing_is_installed() {
    let s = Sandbox::new();
    download(
        &s,
        "app.zip",
        "1.0",
        &[("app", r#""middle" "first-absent" ("old" #:version "2.0")"#)],
    );
    download(&s, "d/middle.zip", "1.0", &[("middle", r#""second-absent""#)]);
    download(&s, "d/old.zip", "1.0", &[("old", "")]);
    s.ok(NO_RACKET);
    s.refuses(
        "PATH=$PWD/bin plt install app.zip --deps-from d --prefix p",
        "first-absent[^\n]*app",
    )
    .says("second-absent[^\n]*middle")
    .says("old[^\n]*2.0");
}

#[test]
fn the_missing_list_gives_addresses_and_names_what_is_too_old() {
    let s = Sandbox::new();
    let deps = r#""https://example.invalid/tank.git?path=fish" ("old" #:version "2.0")
                  ("here" #:version "2.0")"#;
    download(&s, "app.zip", "1.0", &[("app", deps)]);
    download(&s, "d/old.zip", "2.0b1", &[("old", "")]);
    download(&s, "here.zip", "1.5", &[("here", "")]);
    s.ok("plt install here.zip --prefix p");
    s.ok(NO_RACKET);
    s.refuses(
        "PATH=$PWD/bin plt install app.zip --deps-from d --prefix p",
        "fish [^\n]*https://example.invalid/tank.git",
    )
    .says("old 2.0 [^\n]*'d/old.zip' is too old[^\n]*2.0b1")
    .says("here 2.0 [^\n]*installed here is too old[^\n]*1.5");
    s.run("plt install app.zip --prefix p").exits(0).says("example.invalid/tank.git");

    let many: String = (0..50).map(|number| format!("\"p{number}\" ")).collect();
    download(&s, "app.zip", "1.0", &[("app", &many)]);
    let run = s.refuses("PATH=$PWD/bin plt install app.zip --deps-from d --prefix p", "missing");
    assert_eq!(run.err.matches("needed by app").count(), 50);
}

#[test]
#[ignore = "needs raco"]
fn a_mirror_that_raco_made_serves_as_the_downloads() {
    let s = Sandbox::new();
    s.package("low", &[]);
    s.package("app", &[r#"deps '("base" "low" "rackunit-lib")"#]);
    s.ok("raco pkg install --no-setup --copy ./low; raco pkg archive mirror low; raco pkg remove \
          --no-setup low");
    s.run("plt install app --deps-from mirror --prefix p").exits(0).without_a_word();
    assert_eq!(s.installed(), "app low");
}

#[test]
fn a_checksum_file_is_checked_and_is_no_argument() {
    let s = Sandbox::with("m/a.zip", unix_zip(&[("main.rkt", "")]));
    let digest = <sha1::Sha1 as sha1::Digest>::digest(s.read("m/a.zip"));
    let hex: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    s.write("m/a.zip.CHECKSUM", hex);
    s.run("plt verify m/*; plt install m/* --prefix p").exits(0);
    s.write("m/a.zip.CHECKSUM", "f".repeat(40));
    for command in ["verify", "install --prefix p", "install --prefix q"] {
        s.refuses(&format!("plt {command} m/a.zip"), "checksum");
    }
}

#[test]
fn a_bare_number_belongs_to_the_name_of_a_folder_or_a_flat_archive() {
    let s = Sandbox::with("utf-8.zip", unix_zip(&[("main.rkt", "")]));
    s.write("old-3.plt", Text::new().file("main.rkt", "").plt());
    for folder in ["week-1", "week-2", "kit-1.2", "tool-main"] {
        s.package(folder, &[]);
    }
    s.ok("for each in *; do plt install $each --prefix p; done");
    assert_eq!(s.installed(), "kit old tool utf-8 week-1 week-2");
}

#[test]
fn a_package_under_the_shorter_name_of_an_earlier_release_is_upgraded_in_place() {
    let s = Sandbox::with("week-1/main.rkt", "old");
    s.ok("plt install week-1 --name week --prefix p; echo new >week-1/main.rkt");
    s.ok("plt install week-1 --prefix p");
    assert_eq!(
        (&*s.installed(), &*s.text("p/share/racket/pkgs/week/week/main.rkt")),
        ("week", "new\n")
    );
}

#[test]
fn a_different_package_of_the_same_name_is_never_replaced_unasked() {
    let s = Sandbox::new();
    for (folder, collection) in [("x/src", "x"), ("y/src", "y"), ("go", "go"), ("go-main", "more")]
    {
        s.package(folder, &[&format!("collection {collection:?}")]);
    }
    s.ok("plt install x/src go --prefix p; plt install go-main --prefix p");
    let run = s.refuses("plt install y/src --prefix p", "a different package is installed as src");
    s.ok(&format!("plt install y/src --prefix p {}", run.hinted()[0]));
    assert_eq!(s.installed(), "go go-main src y");
}

#[test]
fn a_folder_of_archives_is_no_package() {
    let s = Sandbox::with("d/a.zip", unix_zip(&[("main.rkt", "")]));
    let run = s.refuses("plt install d --prefix p", "archives");
    s.ok(&format!("PLT_PREFIX=p; export PLT_PREFIX; {}", run.hinted()[0]));
    assert_eq!(s.installed(), "a");
}
