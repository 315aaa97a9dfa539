//! Tests for selecting the packages to install from a downloaded repository, and for rejecting an
//! archive that is not a package.

use crate::support::*;

const DEPS: &str = "#lang info\n(define deps '(\"base\"))";
const DESCRIPTION_ONLY: &str = "#lang info\n(define pkg-desc \"text\")";
const MULTI: &str = "#lang info\n(define collection 'multi)";
const KIT_COLLECTION: &str = "#lang info\n(define collection \"kit\")";

/// Creates a sandbox that contains `REPOSITORY-main.zip`. As in a GitHub download, `files` are
/// under the top-level directory `REPOSITORY-main`.
fn sandbox_with_download(repository: &str, files: &[(&str, &str)]) -> Sandbox {
    let paths = Vec::from_iter(files.iter().map(|(path, _)| format!("{repository}-main/{path}")));
    let files = Vec::from_iter(paths.iter().zip(files).map(|(path, (_, text))| (&**path, *text)));
    Sandbox::with_file(&format!("{repository}-main.zip"), unix_zip(&files))
}

/// Installs a download that contains `files`, and returns the installed paths as
/// `PACKAGE/COLLECTION/FILE`, separated by spaces. Info files are omitted.
fn installed_modules(repository: &str, files: &[(&str, &str)]) -> String {
    let s = sandbox_with_download(repository, files);
    s.ok("plt install *.zip --prefix p");
    let mut installed = s.files("p/share/racket/pkgs");
    installed.retain(|path| !path.ends_with("/info.rkt"));
    installed.join(" ")
}

#[test]
fn demos_and_hidden_files_do_not_make_repository_a_single_package() {
    let files = [
        ("demo.rhm", ""),
        (".fmt.rkt", ""),
        (".github/kit/info.rkt", DEPS),
        ("pkgs/all/kit/info.rkt", DEPS),
        ("pkgs/all/kit/a.rkt", ""),
    ];
    assert_eq!(installed_modules("kit", &files), "kit/kit/a.rkt");
}

#[test]
fn nested_info_files_do_not_split_single_package() {
    for (module, info) in [
        ("main.rkt", ("sub/info.rkt", DEPS)),
        ("main.ss", ("kit/info.rkt", DEPS)),
        ("a.rkt", ("sub/info.rkt", DESCRIPTION_ONLY)),
        ("a.rkt", ("examples/one/info.rkt", DEPS)),
        ("private/a.rkt", ("tests/info.rkt", DEPS)),
        ("src/a.rkt", ("vendor/zlib/info.rkt", DEPS)),
        ("a.rkt", ("kit-test/info.rkt", DEPS)),
    ] {
        assert_eq!(installed_modules("kit", &[(module, ""), info]), format!("kit/kit/{module}"));
    }
}

#[test]
fn main_package_is_identified_by_its_collection() {
    let in_src = [("src/info.rkt", MULTI), ("src/kit/a.rkt", ""), ("tools/info.rkt", DEPS)];
    assert_eq!(installed_modules("racket-kit", &in_src), "racket-kit/kit/a.rkt");
    let split = [
        ("kit-lib/info.rkt", KIT_COLLECTION),
        ("kit-lib/a.rkt", ""),
        ("kit-doc/info.rkt", KIT_COLLECTION),
    ];
    assert_eq!(installed_modules("Kit", &split), "kit-lib/kit/a.rkt");

    let bundled = [("x/info.rkt", DEPS), ("x/b.rkt", ""), ("x-lib/info.rkt", DEPS)];
    assert_eq!(installed_modules("kit", &[split, bundled].concat()), "kit-lib/kit/a.rkt");
    let plain = [("kit/info.rkt", "#lang info"), ("kit/a.rkt", ""), ("kit-test/info.rkt", DEPS)];
    assert_eq!(installed_modules("kit", &plain), "kit/kit/a.rkt");

    let only_docs = sandbox_with_download(
        "kit",
        &[("core/info.rkt", DEPS), ("kit-doc/info.rkt", KIT_COLLECTION)],
    );
    only_docs.fails_cleanly("plt install kit-main.zip --prefix p", "2 packages");
    let s = sandbox_with_download(
        "kit",
        &[("one/info.rkt", KIT_COLLECTION), ("two/info.rkt", KIT_COLLECTION)],
    );
    s.fails_cleanly("plt install kit-main.zip --prefix p", "2 packages.*one.*two.*--subdir");
}

/// A family is a package and the packages that add a suffix to its name, such as `x` and `x-test`.
#[test]
fn only_package_or_package_family_is_selected() {
    let single_package = [("x/info.rkt", DEPS), ("x/a.rkt", ""), ("demo.rkt", "")];
    assert_eq!(installed_modules("other", &single_package), "x/x/a.rkt");
    let s = sandbox_with_download("other", &single_package);
    let run = s.run("plt install *.zip --prefix q").exits(0).stderr_matches("skipped the modules");
    s.ok(&format!("plt install *.zip --prefix p {}", run.hinted_commands()[0]));
    assert!(s.exists("p/share/racket/pkgs/other/other/demo.rkt"));

    let mut family = vec![("x/info.rkt", DEPS), ("x/a.rkt", ""), ("x-test/info.rkt", DEPS)];
    assert_eq!(installed_modules("other", &family), "x/x/a.rkt");
    family.extend([("y/info.rkt", DEPS), ("y-lib/info.rkt", DEPS)]);
    sandbox_with_download("other", &family)
        .fails_cleanly("plt install *.zip --prefix p", "4 packages");
    let deeper = [("a/info.rkt", DEPS), ("b/x/info.rkt", DEPS), ("b/x-lib/info.rkt", DEPS)];
    sandbox_with_download("other", &deeper)
        .fails_cleanly("plt install *.zip --prefix p", "3 packages");
}

#[test]
fn package_in_src_is_named_after_repository_unless_subdir_is_given() {
    let without_collection = [("src/info.rkt", DEPS), ("src/a.rkt", "")];
    assert_eq!(installed_modules("racket-kit", &without_collection), "kit/kit/a.rkt");

    let s = sandbox_with_download("kit", &[("src/info.rkt", KIT_COLLECTION), ("src/a.rkt", "")]);
    s.ok("plt install kit-main.zip --subdir src --prefix p");
    assert_eq!(s.installed(), "src");
    s.ok("plt install kit-main.zip --prefix p");
    assert_eq!(s.installed(), "src");
}

#[test]
fn main_package_replaces_repository_installed_as_one_package() {
    for dir in ["kit", "src", "kit-lib"] {
        let (info, module) = (format!("{dir}/info.rkt"), format!("{dir}/kit/a.rkt"));
        let s = sandbox_with_download(
            "kit",
            &[("demo.rkt", ""), ("x/info.rkt", DEPS), (&info, MULTI), (&module, "")],
        );
        s.ok("plt install kit-main.zip --subdir . --prefix p; plt install kit-main.zip --prefix p");
        assert_eq!(s.files("p/share/racket/pkgs"), ["kit/info.rkt", "kit/kit/a.rkt"], "{dir}");
    }
}

#[test]
fn unrelated_package_does_not_replace_repository_installed_as_one_package() {
    let s = sandbox_with_download(
        "kit",
        &[("game.rkt", ""), ("cli/info.rkt", DEPS), ("cli/a.rkt", "")],
    );
    s.ok("plt install kit-main.zip --subdir . --prefix p; plt extract -C . kit-main.zip");
    for arguments in ["kit-main.zip", "kit-main.zip --subdir cli"] {
        s.run(&format!("plt install {arguments} --prefix p"))
            .exits(0)
            .stderr_matches("also installed");
        assert!(s.installed() == "cli kit" && s.exists("p/share/racket/pkgs/kit/kit/game.rkt"));
    }
    s.ok("plt uninstall cli --prefix p; mv kit-main racket-kit; mv racket-kit/cli racket-kit/src");
    s.write_info("racket-kit/src", &[r#"collection "other""#]);
    s.ok("plt install racket-kit --prefix p");
    assert_eq!(s.installed(), "kit racket-kit");
}

#[test]
fn download_nested_in_another_directory_keeps_its_name() {
    let s = Sandbox::with_file("a-main/a-main/main.rkt", "");
    s.write_package("folder/b-master", &["deps '()"]);
    s.ok("plt install a-main folder --prefix p");
    assert_eq!(s.files("p/share/racket/pkgs"), ["a/a/main.rkt", "b/b/info.rkt", "b/b/main.rkt"]);
}

#[test]
fn archive_that_only_wraps_another_archive_is_rejected() {
    let s = Sandbox::with_file("dist/hello.plt", hello_plt());
    s.write("dist/README", "");
    s.ok("plt pack --all artifact.zip dist; plt pack --all -C dist flat.tgz .; rm -r dist");
    for wrapper in ["artifact.zip", "flat.tgz"] {
        s.fails_cleanly(&format!("plt convert --package {wrapper} out.zip"), "hello.plt");
        s.fails_cleanly(&format!("plt install - --name x --prefix p <{wrapper}"), "hello.plt");
        let run = s.fails_cleanly(
            &format!("plt install {wrapper} --prefix p"),
            "not a package.*hello.plt",
        );
        let inner = run.stderr.split_whitespace().last().unwrap();
        s.ok(&format!("{}; plt install {inner} --prefix p", run.hinted_commands()[0]));
    }
    assert_eq!(s.installed(), "hello");
    assert_eq!(
        installed_modules("kit", &[("a.rkt", ""), ("data.zip", "")]),
        "kit/kit/a.rkt kit/kit/data.zip"
    );
}
