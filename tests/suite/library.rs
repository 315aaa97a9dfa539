//! What another program can do through `Archive`.

use plt_archive::{Archive, ErrorKind};

use crate::support::*;

#[test]
fn any_form_is_opened_described_and_extracted() {
    let s = Sandbox::new();
    s.package("w", &[r#"version "2.1""#, r#"deps '("low")"#]);
    s.ok("plt pack -C w w.plt .; plt convert w.plt w.zip; plt convert w.plt w.tgz");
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
fn extracting_neither_escapes_nor_replaces() {
    let s = Sandbox::with("up.zip", unix_zip(&[("a", "1"), ("../outside", "")]));
    s.write("fine.zip", unix_zip(&[("b", "1"), ("mine", "theirs")]));
    s.write("out/mine", "mine");
    let before = s.tree("");
    let extract = |name| Archive::open(s.path(name)).unwrap().extract(s.path("out")).unwrap_err();
    assert_eq!(extract("up.zip").kind(), ErrorKind::UnsafePath);
    assert!(extract("fine.zip").to_string().contains("mine"));
    assert_eq!(s.tree(""), before);
}
