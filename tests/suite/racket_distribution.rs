//! Tests that use the packages of the Racket distribution as input. `support/library.rkt` archives
//! them with `raco pkg create`.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::*;

/// A Racket program that reads module paths from stdin, and prints those that resolve to a file
/// outside the current directory.
const PRINT_UNRESOLVED_MODULES: &str = r#"(for ([module (in-lines)])
  (define names (string-split module "/"))
  (define file (apply collection-file-path (last names) (drop-right names 1)))
  (unless (string-prefix? (path->string file) (path->string (current-directory)))
    (displayln module)))"#;

#[test]
#[ignore = "needs racket"]
fn all_packages_install_into_one_prefix_and_uninstall_cleanly() {
    let s = Sandbox::with_file("find.rkt", PRINT_UNRESOLVED_MODULES);
    s.ok(&format!(
        "racket '{}' library",
        project_path("tests/suite/support/library.rkt").display()
    ));
    for (extension, min_count) in [("zip", 200), ("tgz", 200), ("plt", 160)] {
        s.ok(&format!("plt install --layout pkgs library/{extension}/*.{extension} --prefix p"));
        let installed = s.ok("plt installed --prefix p").lines().count();
        assert!(
            installed >= min_count
                && s.ok(&format!("ls library/{extension}/*.{extension}")).lines().count()
                    == installed,
            "{extension}: {installed}"
        );
        let unresolved =
            s.ok(r#"eval "$(plt env --prefix p)"; roots=$PLTCOLLECTS; unset PLTCOLLECTS
            find p/share/racket/pkgs -mindepth 3 -name '*.rkt' ! -name info.rkt |
                cut -d/ -f6- >modules
            test $(wc -l <modules) -gt 3000
            racket -l racket -e "(current-library-collection-paths
                (path-list-string->path-list \"$roots\" '()))" -f find.rkt <modules"#);
        assert_eq!(unresolved, "");
        if extension == "zip" {
            // These packages compile in the Racket distribution, so any report of a missing module
            // is a false positive.
            let findings = s.run("plt doctor --json --prefix p").exits(1).json();
            let missing: Vec<_> =
                findings.iter().filter(|finding| finding["kind"] == "missing").collect();
            assert!(findings.len() > 100 && missing.is_empty(), "{missing:?}");
        }
        s.run("plt uninstall $(plt installed --prefix p | cut -d' ' -f1) --prefix p")
            .exits(0)
            .no_stderr();
        assert!(s.tree("p").is_empty());
    }
}

#[test]
#[ignore = "needs racket"]
fn core_module_list_covers_installed_racket() {
    let racket_modules = Sandbox::new()
        .ok(r#"cd "$(racket -l racket/base -l setup/dirs -e '(display (find-collects-dir))')"
        find . -name '*.rkt' ! -name info.rkt | sed 's|^[.]/||; s|[.]rkt$||'"#);
    let core_modules =
        std::fs::read_to_string(project_path("src/package/core_modules.txt")).unwrap();
    let core_modules: BTreeSet<&str> = core_modules.lines().collect();
    let unlisted: Vec<&str> =
        racket_modules.lines().filter(|module| !core_modules.contains(module)).collect();
    assert!(racket_modules.lines().count() > 500 && unlisted.is_empty(), "{unlisted:?}");
}

/// A Racket program that prints one line for each archive: the package name, followed by its
/// transitive dependencies, including itself. The caller defines `keys` as the list of info keys to
/// follow.
const PRINT_DEPENDENCY_CLOSURES: &str = r#"(require pkg/lib pkg/name setup/getinfo)
  (define (deps name)
    (define info (and (pkg-directory name) (get-info/full (pkg-directory name))))
    (for/list ([dep (append-map (lambda (key) (if info (info key (const '())) '())) keys)]
               #:do [(define more (if (pair? dep) (memq '#:platform dep) #f))]
               #:when (or (not more) (matching-platform? (cadr more))))
      (package-source->name (if (pair? dep) (car dep) dep))))
  (define (closure name seen)
    (if (or (member name '("base" "racket")) (set-member? seen name))
        seen
        (foldl closure (set-add seen name) (deps name))))
  (for ([file (directory-list "library/zip")] #:when (path-has-extension? file ".zip"))
    (define name (path->string (path-replace-extension file "")))
    (displayln (string-join (cons name (sort (set->list (closure name (set))) string<?)))))"#;

#[test]
#[ignore = "needs racket"]
fn deps_from_installs_all_deps_and_nothing_undeclared() {
    let s = Sandbox::with_file("closures.rkt", PRINT_DEPENDENCY_CLOSURES);
    s.ok(&format!(
        "racket '{}' library",
        project_path("tests/suite/support/library.rkt").display()
    ));
    let closures_of = |keys: &str| {
        let racket = "racket -l racket -l setup/matching-platform";
        let lines = s.ok(&format!("{racket} -e \"(define keys '({keys}))\" -f closures.rkt"));
        let mut closures = BTreeMap::new();
        for (name, needed) in lines.lines().filter_map(|line| line.split_once(' ')) {
            closures
                .insert(name.to_owned(), BTreeSet::from_iter(needed.split(' ').map(str::to_owned)));
        }
        closures
    };
    let (required, allowed) = (closures_of("deps"), closures_of("deps build-deps"));
    // Configure a Racket that has no installed packages, so that every dependency must come from
    // `--deps-from`.
    s.ok("mkdir bare");
    s.ok("racket -l racket/base -l setup/dirs -e \"(write (hash-set* \
          (read-installation-configuration-table) 'pkgs-dir \\\"$PWD/none\\\" 'links-file \
          \\\"$PWD/none\\\"))\" >bare/config.rktd");
    // Most packages depend on a large part of the distribution, so only every tenth package is
    // tested unless `PLT_TEST_ALL` is set.
    let step = if std::env::var_os("PLT_TEST_ALL").is_some() { 1 } else { 10 };
    assert!(required.len() >= 200);
    let (mut with_build_deps, mut without_all_build_deps) = (0, 0);
    for name in required.keys().step_by(step) {
        s.ok(&format!(
            "rm -rf p; PLTCONFIGDIR=$PWD/bare plt install library/zip/{name}.zip --deps-from \
             library/zip --prefix p"
        ));
        let installed = BTreeSet::from_iter(s.installed().split(' ').map(str::to_owned));
        assert!(installed.contains(name) && installed.is_subset(&allowed[name]), "{name}");
        for package in &installed {
            assert!(required[package].is_subset(&installed), "{name}: {package}");
        }
        with_build_deps += usize::from(installed != required[name]);
        without_all_build_deps += usize::from(installed != allowed[name]);
    }
    assert!(
        with_build_deps > 0 && without_all_build_deps > 0,
        "{with_build_deps}, {without_all_build_deps}"
    );
}
