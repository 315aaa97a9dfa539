//! Tests package aliases: a download is the same package under its repository name (`racket-foo`)
//! and its short name (`foo`).
//!
//! CI runs the tests that need Racket with two versions of it.

use crate::support::*;

/// Pairs of a repository name and the short name that dependents use for it.
const LONG_AND_SHORT_NAMES: [(&str, &str); 3] =
    [("racket-foo", "foo"), ("foo.rkt", "foo"), ("Foo", "foo")];

/// Returns each pair of [`LONG_AND_SHORT_NAMES`] twice. The flag is true if the test should use a
/// receipt in the old format, which has no aliases.
fn names_with_new_and_old_receipts() -> impl Iterator<Item = (&'static str, &'static str, bool)> {
    LONG_AND_SHORT_NAMES
        .into_iter()
        .flat_map(|(long, short)| [(long, short, false), (long, short, true)])
}

/// Creates a sandbox with the checkout `d/REPOSITORY-master`, which provides the collection `foo`,
/// and the package `app`, which depends on it as `dependency_name`.
fn sandbox_with_dependency(repository: &str, dependency_name: &str) -> Sandbox {
    let s = Sandbox::new();
    write_checkout(&s, repository, "1.0");
    write_dependent(&s, "app", &format!("{dependency_name:?}"));
    s
}

fn write_checkout(s: &Sandbox, repository: &str, version: &str) {
    let version = format!("version {version:?}");
    s.write_package(&format!("d/{repository}-master"), &[r#"collection "foo""#, &version]);
}

/// Writes the package `name`, which declares `deps` and requires the collection `foo`.
fn write_dependent(s: &Sandbox, name: &str, deps: &str) {
    s.write_info(name, &[&format!("deps '({deps})")]);
    s.write(&format!("{name}/main.rkt"), format!("{LANG_LINE}\n(require foo)"));
}

/// Runs `plt install` into the prefix `p` without Racket on `PATH`, and asserts that it succeeds.
fn install(s: &Sandbox, arguments: &str) -> RunOutput {
    s.run(&format!("{NO_RACKET}; plt install {arguments} --prefix p")).exits(0)
}

fn version_of(s: &Sandbox, name: &str) -> serde_json::Value {
    let packages = s.json("plt installed --json --prefix p");
    packages.iter().find(|package| package["name"] == name).unwrap()["version"].clone()
}

/// Converts the receipt of `name` to the format of earlier releases, which has no aliases.
fn remove_aliases_from_receipt(s: &Sandbox, name: &str) {
    let path = format!("p/share/plt/receipts/{name}.json");
    let mut receipt: serde_json::Value = serde_json::from_slice(&s.read(&path)).unwrap();
    receipt.as_object_mut().unwrap().remove("aliases");
    s.write(&path, receipt.to_string());
}

#[test]
fn explicitly_installed_package_satisfies_and_upgrades_as_dependency() {
    for (repository, short, has_old_receipt) in names_with_new_and_old_receipts() {
        let s = sandbox_with_dependency(repository, short);
        install(&s, "d/*");
        if has_old_receipt {
            remove_aliases_from_receipt(&s, repository);
        }
        install(&s, "app").no_stderr();
        write_checkout(&s, repository, "2.0");
        install(&s, "app --deps-from d");
        assert_eq!(version_of(&s, repository), "1.0");

        write_dependent(&s, "app", &format!("({short:?} #:version \"2.0\")"));
        install(&s, "app --deps-from d");
        assert_eq!(version_of(&s, repository), "2.0");
        s.run(&format!("plt uninstall {short} {repository} --prefix p"))
            .exits(0)
            .stderr_matches("required by app");
        assert_eq!(s.installed(), "app");
    }
}

#[test]
fn dependency_keeps_its_name_when_upgraded_explicitly() {
    for (repository, short, has_old_receipt) in names_with_new_and_old_receipts() {
        let s = sandbox_with_dependency(repository, short);
        install(&s, "app --deps-from d");
        if has_old_receipt {
            remove_aliases_from_receipt(&s, short);
        }
        s.ok(&format!("plt installed {repository} --prefix p"));
        write_checkout(&s, repository, "2.0");
        install(&s, "d/*");
        assert_eq!((&*s.installed(), version_of(&s, short)), ("app foo", "2.0".into()));

        // A download with the short name also upgrades the package, and the long name stays valid.
        s.ok("mv d/* foo; echo >>foo/main.rkt; plt install foo --prefix p");
        s.ok(&format!("plt uninstall {repository} --prefix p"));
        assert_eq!(s.installed(), "app");
    }
}

#[test]
fn download_needed_under_two_names_is_installed_once() {
    let s = sandbox_with_dependency("racket-foo", "foo");
    write_dependent(&s, "other", r#""https://example.invalid/racket-foo.git""#);
    install(&s, "app other --deps-from d");
    assert_eq!(s.installed(), "app foo other");
    s.ok("rm -r p");
    install(&s, "app other d/* --deps-from d");
    assert_eq!(s.installed(), "app other racket-foo");
}

#[test]
fn unrelated_package_with_short_name_stays_separate() {
    for first in ["d/racket-bar-master", "d/bar"] {
        let s = Sandbox::new();
        s.write_package("d/racket-bar-master", &[r#"collection "other""#, r#"version "9.0""#]);
        s.write_package("d/bar", &[]);
        s.write_package("app", &[r#"deps '("bar")"#]);
        install(&s, first);
        install(&s, "app --deps-from d");
        assert!(s.exists("p/share/racket/pkgs/bar/bar/main.rkt"));
        install(&s, "d/racket-bar-master");
        s.ok("plt uninstall bar --prefix p");
        assert_eq!(s.installed(), "app racket-bar");
    }
    // Neither package has an info file, and they have only their similar names in common.
    let s = Sandbox::with_file("bar/main.rkt", "mine");
    s.write("racket-bar/main.rkt", "theirs");
    s.ok("plt install bar --prefix p; plt install racket-bar --prefix p");
    assert_eq!(s.installed(), "bar racket-bar");
}

#[test]
fn similar_name_is_upgrade_only_if_most_modules_match() {
    let s = sandbox_with_dependency("racket-foo", "foo");
    s.write_package("foo", &[]);
    s.write("foo/grades.rkt", "");
    install(&s, "foo");
    s.fails_cleanly("plt install d/* --prefix p", "conflict");
    s.write("d/racket-foo-master/grades.rkt", "");
    install(&s, "d/*")
        .stderr_matches("racket-foo is treated as a version of the installed package foo");
}

#[test]
fn name_flag_accepts_alias_and_two_inputs_for_one_package_are_rejected() {
    let s = sandbox_with_dependency("racket-foo", "foo");
    install(&s, "d/*");
    install(&s, "d/* --name foo");
    assert_eq!(s.installed(), "racket-foo");
    s.ok("cp -r d/* foo; rm -r p; mkdir p");
    s.fails_cleanly("plt install d/* foo --prefix p", "have the same package name");
}

#[test]
fn racket_distribution_name_is_never_an_alias() {
    let s = Sandbox::with_file("d/racket-Plot/a.rkt", "");
    s.write_info("d/racket-Plot", &[r#"collection "mine""#]);
    install(&s, "d/*");
    s.fails_cleanly("plt uninstall plot --prefix p", "not installed");
}

#[test]
fn uninstall_rejects_ambiguous_alias() {
    let s = Sandbox::with_file("racket-x/a.rkt", "");
    s.write("x-racket/a.rkt", "");
    install(&s, "racket-x x-racket");
    s.fails_cleanly("plt uninstall x --prefix p", "racket-x or x-racket");
}

#[test]
fn default_collection_name_matches_name_that_dependents_require() {
    let s = Sandbox::with_file("d/racket-foo-master/main.rkt", LANG_LINE);
    write_dependent(&s, "app", r#""foo""#);
    let module = "p/share/racket/pkgs/foo/foo/main.rkt";
    for commands in [&["app d/*"][..], &["app", "d/*"], &["app --deps-from d", "d/*"]] {
        s.ok("rm -rf p");
        commands.iter().for_each(|arguments| drop(install(&s, arguments)));
        assert!(s.exists(module) && s.installed() == "app foo", "{commands:?}");
    }
    s.ok("rm -r p; plt install d/* --prefix p");
    install(&s, "app --deps-from d");
    assert!(s.exists(module) && s.exists("p/share/racket/pkgs/racket-foo/racket-foo/main.rkt"));
    s.ok("echo ';2' >>d/racket-foo-master/main.rkt");
    let hint =
        install(&s, "d/*").stderr_matches("also installed as foo").hinted_commands().remove(0);
    install(&s, &format!("d/* {hint}"));
    assert!(s.read_text(module).contains(";2"));
}

#[test]
fn rkt_suffix_is_dropped_from_collection_name() {
    let s = Sandbox::with_file("opt.rkt-master/main.rkt", LANG_LINE);
    install(&s, "opt.rkt-master").no_stderr();
    assert_eq!(s.files("p/share/racket/pkgs"), ["opt.rkt/opt/main.rkt"]);

    // Simulate an install by an earlier release, which kept `.rkt` in the collection name.
    remove_aliases_from_receipt(&s, "opt.rkt");
    let receipt = "p/share/plt/receipts/opt.rkt.json";
    s.write(receipt, s.read_text(receipt).replace("opt.rkt/opt", "opt.rkt/opt.rkt"));
    s.ok("cd p/share/racket/pkgs/opt.rkt; mv opt opt.rkt");
    install(&s, "opt.rkt-master");
    assert_eq!(s.files("p/share/racket/pkgs"), ["opt.rkt/opt/main.rkt"]);
}

#[test]
#[ignore = "needs racket"]
fn setup_registers_short_name_and_doctor_accepts_it() {
    for (repository, short) in LONG_AND_SHORT_NAMES {
        let s = sandbox_with_dependency(repository, short);
        s.ok("plt install d/* --prefix p --setup");
        assert_eq!(s.ok(LIST_RACO_PACKAGES), "(foo)");
        s.run("plt install app --prefix p --setup").exits(0).no_stderr();
        s.ok(&format!("plt doctor --prefix p; plt doctor {short} --prefix p; racket -l app"));
        s.ok(&format!("plt uninstall app {repository} --prefix p --setup"));
        assert_eq!((&*s.ok(LIST_RACO_PACKAGES), &*s.ok("raco link --list --user")), ("()", ""));
    }
}

#[test]
#[ignore = "needs racket"]
fn setup_registers_long_name_while_a_package_depends_on_it() {
    let s = sandbox_with_dependency("racket-foo", "racket-foo");
    s.ok("plt install d/* --prefix p --setup; plt install app --prefix p --setup; racket -l app");
    assert_eq!(s.ok(LIST_RACO_PACKAGES), "(app racket-foo)");

    write_dependent(&s, "mine", r#""racket-foo""#);
    s.ok("raco pkg install --no-setup --deps fail ./mine; plt uninstall app --prefix p --setup");
    assert_eq!(s.ok(LIST_RACO_PACKAGES), "(mine racket-foo)");
    s.run("raco pkg remove --no-setup mine; plt link --prefix p; racket -l foo")
        .exits(0)
        .stderr_matches("racket-foo is now registered as foo");
    assert_eq!(s.ok(LIST_RACO_PACKAGES), "(foo)");
}
