//! Tests symlinks in a tar that form cycles or are expensive to resolve.

use crate::support::*;

/// Returns the paths in `a.tar` that `list` reports as links. These are the symlinks that cannot be
/// replaced with a copy of their target.
fn uncopied_links(s: &Sandbox) -> Vec<String> {
    let mut paths = Vec::new();
    for entry in s.json("plt list --json a.tar") {
        if entry["type"] == "link" {
            paths.push(entry["path"].as_str().unwrap().to_owned());
        }
    }
    paths
}

#[test]
fn symlink_to_directory_containing_cycle_is_copied() {
    for target in [".", "..", "../lib"] {
        let tar = Tar::default().file("r/lib/a.txt", "text").symlink("r/lib/self", target);
        let s = Sandbox::with_file("a.tar", tar.symlink("r/alias", "lib").finish());
        assert_eq!(uncopied_links(&s), ["r/lib/self", "r/alias/self"]);
        s.ok("plt extract --exclude '*/self' a.tar");
        assert_eq!(s.files("a"), ["r/alias/a.txt", "r/lib/a.txt"]);
    }
}

#[test]
fn only_symlinks_on_a_cycle_are_left_uncopied() {
    let tar = Tar::default().file("a/f", "").symlink("a/to-b", "../b").symlink("b/to-a", "../a");
    let s = Sandbox::with_file("a.tar", tar.symlink("alias", "a").finish());
    assert_eq!(uncopied_links(&s), ["a/to-b", "b/to-a", "alias/to-b"]);
}

#[test]
fn mutually_linked_directories_do_not_expand_exponentially() {
    let mut tar = Tar::default().symlink("alias", "0");
    for from in 0..20 {
        for to in (0..20).filter(|&to| to != from) {
            tar = tar.symlink(&format!("{from}/{to}"), &format!("../{to}"));
        }
    }
    assert_eq!(uncopied_links(&Sandbox::with_file("a.tar", tar.finish())).len(), 21 * 19);
}

#[test]
fn symlink_resolution_work_is_limited() {
    // Each of 100 symlinks resolves through a chain of 30 more, whose targets are very long.
    let mut tar = tar::Builder::new(Vec::new());
    let mut add_link = |path: String, target: String| {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(tar::EntryType::Symlink);
        header.set_size(0);
        tar.append_link(&mut header, path, target).unwrap();
    };
    let deep = vec!["d".repeat(200); 15].join("/");
    for number in 0..30 {
        add_link(format!("{deep}/{number}"), format!("{}{}", "x/../".repeat(700), number + 1));
    }
    for number in 0..100 {
        add_link(number.to_string(), format!("{deep}/0"));
    }
    let s = Sandbox::with_file("a.tar", tar.into_inner().unwrap());
    s.fails_cleanly("plt list a.tar", "resolving links.*limit[^$]*--max-entries");
}
