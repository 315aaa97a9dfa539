//! Tests that modification times, modes and symlinks in a tar or zip are preserved.

use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, UNIX_EPOCH};

use proptest::prelude::*;

use crate::properties::{seeded, tree};
use crate::support::*;

/// Returns the permission bits of `path` and its modification time in seconds since the epoch.
fn mode_and_mtime(s: &Sandbox, path: &str) -> (u32, u64) {
    let time = s.path(path).metadata().unwrap().modified().unwrap();
    (s.mode(path), time.duration_since(UNIX_EPOCH).unwrap().as_secs())
}

#[test]
fn extract_keeps_mtimes_and_never_widens_modes() {
    let tar = Tar::default()
        .member(b'5', "d", "", 0o700, b"")
        .patch_header(136, b"07346545001\0")
        .member(b'0', "d/key", "", 0o600, b"")
        .patch_header(136, b"07346545003\0")
        .member(b'0', "set-id", "", 0o6777, b"");
    let s = Sandbox::with_file("a.tar", tar.finish());
    s.ok("plt convert a.tar b.zip; plt convert b.zip c.tgz");
    for archive in ["a.tar", "b.zip", "c.tgz"] {
        s.ok(&format!(
            "rm -rf o; umask 022; plt extract -C o {archive}; test -z \"$(find o -perm -4000)\""
        ));
        assert_eq!(
            [mode_and_mtime(&s, "o/d"), mode_and_mtime(&s, "o/d/key")],
            [(0o700, 1_000_000_001), (0o600, 1_000_000_003)]
        );
        assert_eq!(s.mode("o/set-id"), 0o755);
    }
    s.ok("SOURCE_DATE_EPOCH=900000000 plt convert a.tar fixed.zip; plt extract fixed.zip");
    assert_eq!(mode_and_mtime(&s, "fixed/d/key").1, 900_000_000);
}

#[test]
fn convert_to_plt_warns_about_stale_zo() {
    let tar = |time: &[u8]| {
        let source = Tar::default().file("m.rkt", "").patch_header(136, b"07346545001\0");
        source.file("compiled/m_rkt.zo", "").patch_header(136, time).finish()
    };
    let s = Sandbox::with_file("old.tar", tar(b"07000000000\0"));
    s.write("new.tar", tar(b"07400000000\0"));
    s.run("plt convert old.tar old.plt").exits(0).stderr_matches("m_rkt.zo");
    s.run("plt convert new.tar new.plt").exits(0).no_stderr();
}

#[test]
fn unresolvable_symlink_fails_only_when_extracted() {
    for target in ["gone", "../../outside", "/etc/passwd", "."] {
        let tar = Tar::default().file("a/info.rkt", "#lang info").symlink("a/odd", target);
        let s = Sandbox::with_file("s.tar", tar.finish());
        assert!(s.ok("plt list s.tar").contains("a/odd"));
        s.ok("plt cat s.tar a/info.rkt; plt info s.tar; plt grep lang s.tar");
        s.fails_cleanly("plt extract s.tar", "a/odd.*--exclude");
        s.ok("plt extract --include a/info.rkt s.tar");
    }
}

#[test]
fn copies_of_directory_symlinks_count_against_entry_limit() {
    let mut tar = Tar::default().file("d0/f", "1");
    for level in 1..40 {
        for name in ["a", "b"] {
            tar = tar.symlink(&format!("d{level}/{name}"), &format!("../d{}", level - 1));
        }
    }
    let s = Sandbox::with_file("s.tar", tar.finish());
    s.fails_cleanly("plt extract --max-entries 1000 s.tar", "--max-entries");
    // The default limit must apply before any copy is made, because a million copies would not fit
    // in this much memory.
    s.fails_cleanly(
        &with_memory_limit("-d 40000", "plt list s.tar"),
        "number of entries exceeds the limit",
    );
}

#[test]
fn reads_zips_with_stub_duplicate_names_or_legacy_encoding() {
    let plain = unix_zip(&[("/", ""), ("a", "1"), ("b", "2")]);
    let s =
        Sandbox::with_file("signed.exe", [b"MZ stub", &plain[..], &random_bytes(1, 5000)].concat());
    assert_eq!(s.ok("plt cat signed.exe a b; plt cat - a <signed.exe"), "121");

    let mut duplicates = unix_zip(&[("name1", "first"), ("name2", "second")]);
    replace_bytes(&mut duplicates, b"name2", b"name1");
    s.write("twice.zip", duplicates);
    s.run("plt verify twice.zip").exits(0).stderr_matches("'name1' occurs more than once");

    let mut cp850_zip = zip(zip::System::Dos, &[("sX.txt", b"")]);
    replace_bytes(&mut cp850_zip, b"sX.txt", b"s\x9b.txt");
    s.write("western.zip", cp850_zip);
    assert_eq!(s.ok("plt list --encoding cp850 western.zip"), "sø.txt\n");
}

/// Shell commands that pack the current directory into `../in`.
const ARCHIVERS: [&str; 12] = [
    "bsdtar -cf ../in --format=pax .",
    "bsdtar -czf ../in --format=paxr .",
    "bsdtar -cjf ../in --format=gnutar .",
    "bsdtar -cJf ../in .",
    "bsdtar -cf ../in --zstd .",
    "bsdtar -cf ../in --format=ustar .",
    "bsdtar -cf ../in --format=v7 .",
    "bsdtar -cf - --format=zip . >../in",
    "bsdtar -cf - --format=zip --options zip:compression=store,zip:zip64 . >../in",
    "zip -qry -nw - . >../in",
    "zip -qry0 -nw - . >../in",
    "zip -qry -nw -fz -Z bzip2 ../z.zip .; mv ../z.zip ../in",
];

/// Creates `tree` in the directory `t`, with modes and modification times derived from `seed`, and
/// adds a symlink to each top-level entry.
fn make_varied_tree(s: &Sandbox, tree: &Tree, seed: u64) {
    s.create_tree("t", tree);
    s.write("t/one", "zip refuses to pack nothing");
    for (number, path) in tree.keys().filter(|path| !path.contains('/')).enumerate() {
        std::os::unix::fs::symlink(path, s.path(&format!("t/link to {number}"))).unwrap();
    }
    for ((path, node), choice) in tree.iter().zip(random_bytes(seed, tree.len())) {
        let modes: &[u32] = match node {
            Node::Dir => &[0o700, 0o750, 0o755],
            _ => &[0o400, 0o600, 0o640, 0o644, 0o700, 0o755],
        };
        let file = std::fs::File::open(s.path("t").join(path)).unwrap();
        file.set_permissions(PermissionsExt::from_mode(modes[usize::from(choice) % modes.len()]))
            .unwrap();
        file.set_modified(
            UNIX_EPOCH + Duration::from_secs(500_000_000 + u64::from(choice) * 4_000_037),
        )
        .unwrap();
    }
}

#[derive(PartialEq)]
struct FileSnapshot {
    path: String,
    /// The contents of a file, or `None` for a directory.
    bytes: Option<Vec<u8>>,
    mode_and_mtime: (u32, u64),
}

/// Returns a snapshot of each file and directory under `dir` in sorted order, following symlinks.
fn snapshot_following_symlinks(s: &Sandbox, dir: &str) -> Vec<FileSnapshot> {
    let walk = walkdir::WalkDir::new(s.path(dir)).min_depth(1).follow_links(true);
    let mut snapshots = Vec::new();
    for entry in walk.sort_by_file_name().into_iter().map(Result::unwrap) {
        let path = entry.path().strip_prefix(s.path(dir)).unwrap().to_str().unwrap();
        let bytes = std::fs::read(entry.path()).ok();
        snapshots.push(FileSnapshot {
            path: path.to_owned(),
            bytes,
            mode_and_mtime: mode_and_mtime(s, &format!("{dir}/{path}")),
        });
    }
    snapshots
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    #[ignore = "needs bsdtar and zip"]
    fn any_tree_round_trips_through_external_archivers(tree in tree(), seed in any::<u64>()) {
        let s = Sandbox::new();
        make_varied_tree(&s, &tree, seed);
        let expected = snapshot_following_symlinks(&s, "t");
        for archiver in ARCHIVERS {
            // Only ustar and v7 may fail, because they cannot store long names.
            if !s.run(&format!("cd t; {archiver}")).stderr.is_empty() {
                let may_fail = archiver.contains("=ustar") || archiver.contains("=v7");
                prop_assert!(may_fail, "{} failed", archiver);
                continue;
            }
            s.ok("rm -rf o; umask 022; plt extract -C o in");
            prop_assert!(snapshot_following_symlinks(&s, "o") == expected, "{}", archiver);
        }
    }
}

#[test]
fn extracted_directories_are_readable_and_searchable_by_owner() {
    for (stored, extracted) in [(0o600, 0o700), (0o644, 0o744), (0o200, 0o700), (0o555, 0o555)] {
        // The entry for the directory `e` comes after its contents.
        let tar = Tar::default().member(b'5', "d", "", stored, b"").file("e/f", "");
        let s = Sandbox::with_file("a.tar", tar.member(b'5', "e", "", stored, b"").finish());
        s.ok("umask 022; plt extract a.tar");
        assert_eq!([s.mode("a/d"), s.mode("a/e")], [extracted; 2], "{stored:o}");
        s.ok("chmod -R u+w a");
    }
}

#[test]
fn extracted_source_is_newer_than_leftover_compiled_files() {
    const ARCHIVED_MTIME: u64 = 1_000_000_001;
    let mut tar = Tar::default();
    for path in ["a.rkt", "b.ss", "plain.rkt", "own.rkt", "compiled/own_rkt.zo", "late.rkt"] {
        tar = tar.file(path, "").patch_header(136, b"07346545001\0");
    }
    let s = Sandbox::with_file("s.tar", tar.finish());
    s.ok("plt extract s.tar; cd s; rm b.ss; mkdir compiled/drracket
          touch compiled/a_rkt.zo compiled/drracket/b_ss.zo compiled/own_rkt.zo
          touch -t 209901010000 compiled/late_rkt.zo");
    s.run("plt extract -f s.tar").exits(0).stderr_matches("delete 's/compiled/late_rkt.zo'\n");
    let time = |path: &str| mode_and_mtime(&s, &format!("s/{path}")).1;
    assert!(time("a.rkt") > time("compiled/a_rkt.zo"));
    assert!(time("a.rkt") <= UNIX_EPOCH.elapsed().unwrap().as_secs());
    assert!(time("b.ss") > time("compiled/drracket/b_ss.zo"));
    assert_eq!([time("plain.rkt"), time("own.rkt")], [ARCHIVED_MTIME; 2]);
}

#[test]
fn only_extract_treats_zip_times_as_local_time() {
    let s = Sandbox::with_file("a.zip", unix_zip(&[("main.rkt", "")]));
    for zone in ["UTC0", "JST-9"] {
        s.ok(&format!(
            "export TZ={zone}; plt extract a.zip -C {zone}; plt convert a.zip {zone}.tar
             plt convert --package a.zip {zone}.zip"
        ));
    }
    s.ok("cmp UTC0.tar JST-9.tar; cmp UTC0.zip JST-9.zip");
    assert_eq!(
        mode_and_mtime(&s, "UTC0/main.rkt").1 - mode_and_mtime(&s, "JST-9/main.rkt").1,
        9 * 3600
    );
}

#[test]
#[ignore = "needs racket"]
fn racket_runs_the_new_code_after_extracting_over_compiled_code() {
    let version = |number: u32| {
        let main = Tar::default().file("p/main.rkt", module_printing(&format!("main {number}")));
        main.file("p/data/text.rktl", format!("\"included {number}\"")).finish()
    };
    let s = Sandbox::with_file("1.tar", version(1));
    s.write("2.tar", version(2));
    let includer =
        "#lang racket/base\n(require racket/include) (display (include \"data/text.rktl\"))";
    s.write("out/p/mine.rkt", includer);
    s.ok("plt extract -C out 1.tar; raco make out/p/*.rkt; plt extract -f -C out 2.tar");
    assert!(s.ok("racket out/p/main.rkt").contains("main 2"));
    assert_eq!(s.ok("raco make out/p/*.rkt; racket out/p/mine.rkt"), "included 2");
}
