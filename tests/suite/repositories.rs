//! Which packages are taken from a download, and what is refused as no package.

use crate::support::*;

const DEPS: &str = "#lang info\n(define deps '(\"base\"))";
const DESCRIBED: &str = "#lang info\n(define pkg-desc \"text\")";
const MULTI: &str = "#lang info\n(define collection 'multi)";
const KIT: &str = "#lang info\n(define collection \"kit\")";

/// Writes `REPOSITORY-main.zip`, as GitHub gives it.
fn download(repository: &str, files: &[(&str, &str)]) -> Sandbox {
    let paths = Vec::from_iter(files.iter().map(|(path, _)| format!("{repository}-main/{path}")));
    let files = Vec::from_iter(paths.iter().zip(files).map(|(path, (_, text))| (&**path, *text)));
    Sandbox::with(&format!("{repository}-main.zip"), unix_zip(&files))
}

/// The modules that installing the download gives, each as `PACKAGE/COLLECTION/FILE`.
fn modules_of(repository: &str, files: &[(&str, &str)]) -> String {
    let s = download(repository, files);
    s.ok("plt install *.zip --prefix p");
    let mut installed = s.files("p/share/racket/pkgs");
    installed.retain(|path| !path.ends_with("/info.rkt"));
    installed.join(" ")
}

#[test]
fn demos_and_hidden_files_do_not_make_a_repository_one_package() {
    let files = [
        ("demo.rhm", ""),
        (".fmt.rkt", ""),
        (".github/kit/info.rkt", DEPS),
        ("pkgs/all/kit/info.rkt", DEPS),
        ("pkgs/all/kit/a.rkt", ""),
    ];
    assert_eq!(modules_of("kit", &files), "kit/kit/a.rkt");
}

#[test]
fn a_download_stays_one_package() {
    for (module, info) in [
        ("main.rkt", ("sub/info.rkt", DEPS)),
        ("main.ss", ("kit/info.rkt", DEPS)),
        ("a.rkt", ("sub/info.rkt", DESCRIBED)),
        ("a.rkt", ("examples/one/info.rkt", DEPS)),
        ("private/a.rkt", ("tests/info.rkt", DEPS)),
        ("src/a.rkt", ("vendor/zlib/info.rkt", DEPS)),
        ("a.rkt", ("kit-test/info.rkt", DEPS)),
    ] {
        assert_eq!(modules_of("kit", &[(module, ""), info]), format!("kit/kit/{module}"));
    }
}

#[test]
fn the_main_package_is_found_by_its_collection() {
    let in_src = [("src/info.rkt", MULTI), ("src/kit/a.rkt", ""), ("tools/info.rkt", DEPS)];
    assert_eq!(modules_of("racket-kit", &in_src), "racket-kit/kit/a.rkt");
    let in_parts = [("kit-lib/info.rkt", KIT), ("kit-lib/a.rkt", ""), ("kit-doc/info.rkt", KIT)];
    assert_eq!(modules_of("Kit", &in_parts), "kit-lib/kit/a.rkt");

    let bundled = [("x/info.rkt", DEPS), ("x/b.rkt", ""), ("x-lib/info.rkt", DEPS)];
    assert_eq!(modules_of("kit", &[in_parts, bundled].concat()), "kit-lib/kit/a.rkt");
    let plain = [("kit/info.rkt", "#lang info"), ("kit/a.rkt", ""), ("kit-test/info.rkt", DEPS)];
    assert_eq!(modules_of("kit", &plain), "kit/kit/a.rkt");

    let only_manual = download("kit", &[("core/info.rkt", DEPS), ("kit-doc/info.rkt", KIT)]);
    only_manual.refuses("plt install kit-main.zip --prefix p", "2 packages");
    let s = download("kit", &[("one/info.rkt", KIT), ("two/info.rkt", KIT)]);
    s.refuses("plt install kit-main.zip --prefix p", "2 packages.*one.*two.*--subdir");
}

#[test]
fn the_only_package_or_family_is_the_main_one() {
    let only = [("x/info.rkt", DEPS), ("x/a.rkt", ""), ("demo.rkt", "")];
    assert_eq!(modules_of("other", &only), "x/x/a.rkt");
    let s = download("other", &only);
    let run = s.run("plt install *.zip --prefix q").exits(0).says("left out the modules");
    s.ok(&format!("plt install *.zip --prefix p {}", run.hinted()[0]));
    assert!(s.has("p/share/racket/pkgs/other/other/demo.rkt"));

    let mut family = vec![("x/info.rkt", DEPS), ("x/a.rkt", ""), ("x-test/info.rkt", DEPS)];
    assert_eq!(modules_of("other", &family), "x/x/a.rkt");
    family.extend([("y/info.rkt", DEPS), ("y-lib/info.rkt", DEPS)]);
    download("other", &family).refuses("plt install *.zip --prefix p", "4 packages");
    let deeper = [("a/info.rkt", DEPS), ("b/x/info.rkt", DEPS), ("b/x-lib/info.rkt", DEPS)];
    download("other", &deeper).refuses("plt install *.zip --prefix p", "3 packages");
}

#[test]
fn a_package_in_src_has_the_repository_s_name_unless_subdir_names_it() {
    let without_collection = [("src/info.rkt", DEPS), ("src/a.rkt", "")];
    assert_eq!(modules_of("racket-kit", &without_collection), "kit/kit/a.rkt");

    let s = download("kit", &[("src/info.rkt", KIT), ("src/a.rkt", "")]);
    s.ok("plt install kit-main.zip --subdir src --prefix p");
    assert_eq!(s.installed(), "src");
    s.ok("plt install kit-main.zip --prefix p");
    assert_eq!(s.installed(), "src");
}

#[test]
fn a_repository_that_was_installed_whole_is_replaced_by_its_package() {
    for folder in ["kit", "src", "kit-lib"] {
        let (info, module) = (format!("{folder}/info.rkt"), format!("{folder}/kit/a.rkt"));
        let s = download(
            "kit",
            &[("demo.rkt", ""), ("x/info.rkt", DEPS), (&info, MULTI), (&module, "")],
        );
        s.ok("plt install kit-main.zip --subdir . --prefix p; plt install kit-main.zip --prefix p");
        assert_eq!(s.files("p/share/racket/pkgs"), ["kit/info.rkt", "kit/kit/a.rkt"], "{folder}");
    }
}

#[test]
fn no_other_package_is_taken_for_the_whole_repository() {
    let s = download("kit", &[("game.rkt", ""), ("cli/info.rkt", DEPS), ("cli/a.rkt", "")]);
    s.ok("plt install kit-main.zip --subdir . --prefix p; plt extract -C . kit-main.zip");
    for arguments in ["kit-main.zip", "kit-main.zip --subdir cli"] {
        s.run(&format!("plt install {arguments} --prefix p")).exits(0).says("also installed");
        assert!(s.installed() == "cli kit" && s.has("p/share/racket/pkgs/kit/kit/game.rkt"));
    }
    s.ok("plt uninstall cli --prefix p; mv kit-main racket-kit; mv racket-kit/cli racket-kit/src");
    s.info("racket-kit/src", &[r#"collection "other""#]);
    s.ok("plt install racket-kit --prefix p");
    assert_eq!(s.installed(), "kit racket-kit");
}

#[test]
fn a_download_that_was_unpacked_into_another_folder_keeps_its_name() {
    let s = Sandbox::with("a-main/a-main/main.rkt", "");
    s.package("folder/b-master", &["deps '()"]);
    s.ok("plt install a-main folder --prefix p");
    assert_eq!(s.files("p/share/racket/pkgs"), ["a/a/main.rkt", "b/b/info.rkt", "b/b/main.rkt"]);
}

#[test]
fn an_archive_that_only_wraps_another_is_refused() {
    let s = Sandbox::with("dist/hello.plt", hello());
    s.write("dist/README", "");
    s.ok("plt pack --all artifact.zip dist; plt pack --all -C dist flat.tgz .; rm -r dist");
    for wrapper in ["artifact.zip", "flat.tgz"] {
        s.refuses(&format!("plt convert --package {wrapper} out.zip"), "hello.plt");
        s.refuses(&format!("plt install - --name x --prefix p <{wrapper}"), "hello.plt");
        let run =
            s.refuses(&format!("plt install {wrapper} --prefix p"), "not a package.*hello.plt");
        let inner = run.err.split_whitespace().last().unwrap();
        s.ok(&format!("{}; plt install {inner} --prefix p", run.hinted()[0]));
    }
    assert_eq!(s.installed(), "hello");
    assert_eq!(
        modules_of("kit", &[("a.rkt", ""), ("data.zip", "")]),
        "kit/kit/a.rkt kit/kit/data.zip"
    );
}
