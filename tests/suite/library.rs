//! Tests the library's public `Archive` API.

use std::ops::ControlFlow;
use std::time::{Duration, UNIX_EPOCH};

use plt_archive::{Archive, ErrorKind, Limits};

use crate::support::*;

#[test]
fn archive_describes_and_extracts_every_format() {
    let s = Sandbox::new();
    s.write_package("w", &[r#"version "2.1""#, r#"deps '("low")"#]);
    s.ok("plt pack -C w w.plt . && plt convert w.plt w.zip && plt convert w.plt w.tgz");
    for name in ["w.plt", "w.zip", "w.tgz", "w"] {
        let mut archive = Archive::open(s.path(name)).unwrap();
        let package = archive.packages().unwrap().remove(0);
        assert_eq!((&*package.name, package.version.as_deref()), ("w", Some("2.1")));
        assert_eq!(package.deps, ["low"]);
        archive.extract(s.path(&format!("out/{name}"))).unwrap();
        assert_eq!(s.tree(&format!("out/{name}")), s.tree("w"));
    }
}

#[test]
fn extract_rejects_unsafe_paths_and_existing_files() {
    let s = Sandbox::with_file("up.zip", unix_zip(&[("a", "1"), ("../outside", "")]));
    s.write("fine.zip", unix_zip(&[("b", "1"), ("mine", "theirs")]));
    s.write("out/mine", "mine");
    let before = s.tree("");
    let extract = |name| Archive::open(s.path(name)).unwrap().extract(s.path("out")).unwrap_err();
    assert_eq!(extract("up.zip").kind(), ErrorKind::UnsafePath);
    assert!(extract("fine.zip").to_string().contains("mine"));
    assert_eq!(s.tree(""), before);
}

#[test]
fn repository_without_main_package_lists_its_packages() {
    let s = Sandbox::new();
    s.write_package("top/one", &["deps '()"]);
    s.write_package("top/two", &["deps '()"]);
    s.ok("plt pack r.zip top");
    let mut archive = Archive::open(s.path("r.zip")).unwrap();
    let error = archive.packages().unwrap_err();
    assert_eq!(error.items(), ["one", "two"]);
    assert!(error.to_string().ends_with(": one, two"), "{error}");
    assert!(error.hint().unwrap().contains("package_in"));
    let package = archive.package_in(&error.items()[1]).unwrap();
    assert_eq!([package.name, package.folder], ["two", "top/two"]);
    assert!(archive.package_in("../one").is_err() && archive.package_in("absent").is_err());
}

#[test]
fn errors_name_the_archive_and_hints_mention_no_flags() {
    let s = Sandbox::with_file("up.zip", unix_zip(&[("../outside", "")]));
    s.write("link.tar", Tar::default().symlink("broken", "nowhere").finish());
    s.write("cut.plt", &hello_plt()[..300]);
    s.write("exists.zip", unix_zip(&[("mine", "")]));
    s.write("large.zip", unix_zip(&[("large", &"x".repeat(20_000))]));
    s.write("out/mine", "");
    let mut limits = Limits::default();
    limits.max_size = 10_000;
    for (name, entry) in [
        ("absent", None),
        ("cut.plt", None),
        ("up.zip", Some("../outside")),
        ("link.tar", Some("broken")),
        ("exists.zip", Some("mine")),
        ("large.zip", Some("large")),
    ] {
        let error = Archive::with_limits(s.path(name), limits)
            .and_then(|mut archive| archive.extract(s.path("out")))
            .unwrap_err();
        assert_eq!(error.path(), Some(&*s.path(name)));
        assert!(error.to_string().contains(name), "{error}");
        assert!(entry.is_none() || error.entry() == entry, "{error}");
        let hint = error.hint().unwrap();
        assert!(!hint.contains(" -") && !hint.contains("`plt "), "{hint}");
    }
}

#[test]
fn iteration_stops_at_break_and_exposes_mode_and_mtime() {
    let s = Sandbox::with_file("bad.plt", Payload::new().file("a", "1").plt_with_bad_checksum());
    let tar = Tar::default().member(b'0', "a", "", 0o750, b"").patch_header(136, b"07346545001\0");
    s.write("a.tar", tar.file("b", "").finish());
    let time = UNIX_EPOCH + Duration::from_secs(1_000_000_001);
    for (name, expected) in [("a.tar", (Some(0o750), Some(time))), ("bad.plt", (None, None))] {
        let first = Archive::open(s.path(name)).unwrap().try_for_each_entry(|entry, _| {
            Ok(ControlFlow::Break((entry.mode(), entry.modified())))
        });
        assert_eq!(first.unwrap(), Some(expected));
    }
}

#[test]
fn extract_with_filters_entries_and_validates_mapped_paths() {
    let tar = Tar::default().file("top/a", "1").file("../other", "").symlink("broken", "nowhere");
    let s = Sandbox::with_file("a.tar", tar.finish());
    let mut archive = Archive::open(s.path("a.tar")).unwrap();
    let error = archive.extract_with(s.path("out"), |_| Some("../x".to_owned())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UnsafePath);
    let strip_top =
        |entry: &plt_archive::Entry| Some(entry.path().strip_prefix("top/")?.to_owned());
    archive.extract_with(s.path("out"), strip_top).unwrap();
    assert_eq!(s.files(""), ["a.tar", "out/a"]);

    // The mapper excludes the entry in its first two calls and includes it in the third, which
    // determines the path. The contents have been skipped by then, so extraction must fail.
    s.write("one.tar", Tar::default().file("a", "1").finish());
    let calls = std::cell::Cell::new(0);
    let inconsistent_mapper =
        |_: &plt_archive::Entry| (calls.replace(calls.get() + 1) >= 2).then(String::new);
    let mut archive = Archive::open(s.path("one.tar")).unwrap();
    assert!(archive.extract_with(s.path("other"), inconsistent_mapper).is_err());
}

#[test]
fn last_warning_counts_dropped_warnings() {
    let tar = (0..25).fold(Tar::default(), |tar, number| tar.symlink(&number.to_string(), "gone"));
    let s = Sandbox::with_file("a.tar", tar.finish());
    let mut archive = Archive::open(s.path("a.tar")).unwrap();
    archive.for_each_entry(|_, _| Ok(())).unwrap();
    let warnings = archive.take_warnings();
    assert_eq!(warnings.len(), 21);
    assert!(warnings[20].to_string().starts_with("5 more warnings"));
    assert!(archive.take_warnings().is_empty());
}

#[test]
fn only_cli_warnings_mention_flags() {
    let s = Sandbox::new();
    s.write_package("kit/kit", &["deps '()"]);
    s.write_package("kit/extra", &["deps '()"]);
    s.run("plt info kit").exits(0).stderr_matches("skipped extra.*--subdir");
    let mut archive = Archive::open(s.path("kit")).unwrap();
    archive.packages().unwrap();
    assert_eq!(archive.take_warnings()[0].to_string(), "skipped extra, which kit does not need");
}
