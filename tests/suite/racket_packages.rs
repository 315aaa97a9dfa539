//! Racket's own packages, as `raco pkg create` writes them.

use crate::support::*;

/// Prints each module named on standard input that Racket does not find in the prefix.
const FIND: &str = r#"(for ([module (in-lines)])
  (define names (string-split module "/"))
  (define file (apply collection-file-path (last names) (drop-right names 1)))
  (unless (string-prefix? (path->string file) (path->string (current-directory))) (displayln module)))"#;

#[test]
#[ignore = "needs racket"]
fn the_library_installs_into_one_prefix_and_leaves_it_empty() {
    let s = Sandbox::with("find.rkt", FIND);
    s.ok(&format!("racket '{}' library", project("tests/suite/support/library.rkt").display()));
    for (form, least) in [("zip", 200), ("tgz", 200), ("plt", 160)] {
        s.ok(&format!("plt install --layout pkgs library/{form}/*.{form} --prefix p"));
        let installed = s.ok("plt installed --prefix p").lines().count();
        assert!(
            installed >= least
                && s.ok(&format!("ls library/{form}/*.{form}")).lines().count() == installed,
            "{form}: {installed}"
        );
        let lost = s.ok(r#"eval "$(plt env --prefix p)"; (cd p/share/racket/pkgs; find . -mindepth 3 -name '*.rkt' ! -name info.rkt | cut -d/ -f3-) >modules
            test $(wc -l <modules) -gt 3000; env -u PLTCOLLECTS racket -l racket -e "(current-library-collection-paths (path-list-string->path-list \"$PLTCOLLECTS\" '()))" -f find.rkt <modules"#);
        assert_eq!(lost, "");
        if form == "zip" {
            // Racket has compiled all of these, so nothing is missing.
            let findings = s.json("plt doctor --json --prefix p");
            let missing: Vec<_> =
                findings.iter().filter(|finding| finding["kind"] == "missing").collect();
            assert!(findings.len() > 100 && missing.is_empty(), "{missing:?}");
        }
        s.run("plt uninstall $(plt installed --prefix p | cut -d' ' -f1) --prefix p")
            .exits(0)
            .without_a_word();
        assert!(s.tree("p").is_empty());
    }
}

#[test]
#[ignore = "needs racket"]
fn the_list_of_core_modules_is_racket_s() {
    let theirs = Sandbox::new()
        .ok(r#"cd "$(racket -l racket/base -l setup/dirs -e '(display (find-collects-dir))')"
        find . -name '*.rkt' ! -name info.rkt | sed 's|^[.]/||; s|[.]rkt$||' | LC_ALL=C sort"#);
    assert!(theirs == std::fs::read_to_string(project("src/package/core_modules.txt")).unwrap());
}
