//! Tests `plt extract`, especially that it is atomic and never writes outside the target.

use crate::support::*;

fn sample() -> Payload {
    Payload::new().dir("top").file("top/a", "new a").file("top/sub/b", "new b").dir("top/empty")
}

#[test]
fn default_target_is_named_after_archive() {
    for (archive, dir) in
        [("s.plt", "s"), ("S-1.2.PLT.gz", "S-1.2"), ("bare", "bare-files"), ("...plt", "archive")]
    {
        let s = Sandbox::with_file(archive, sample().plt());
        s.run(&format!("plt x ./{archive}")).exits(0).no_stderr();
        assert_eq!(s.files(dir), ["top/a", "top/sub/b"]);
        assert!(s.exists(&format!("{dir}/top/empty")));
    }
}

#[test]
fn raco_archive_extracts_to_its_source_tree() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    s.ok("plt unpack -C new/place - <h.plt");
    assert_eq!(s.tree("new/place"), s.tree(project_path("testdata/hello").to_str().unwrap()));
}

#[test]
fn modes_follow_the_umask() {
    let s = Sandbox::with_file("s.plt", sample().plt());
    s.ok("umask 002; plt extract s.plt");
    assert_eq!(["s", "s/top", "s/top/a"].map(|path| s.mode(path)), [0o775, 0o775, 0o664]);
}

#[test]
fn filters_and_strip_components_select_and_move_entries() {
    let s = Sandbox::with_file("s.plt", sample().file("../pk/c", "c").plt());
    assert_eq!(
        s.ok("plt extract -v -C o --strip-components 1 --exclude top/sub s.plt"),
        "o/a\no/empty/\no/pk/\no/pk/c\n"
    );
    s.ok("plt extract -C p --include '*/b' s.plt");
    assert_eq!(s.files("p"), ["top/sub/b"]);
    s.fails_cleanly("plt extract -C q --include top --include none s.plt", "nothing matches");
}

#[test]
fn dry_run_detects_conflicts_and_writes_nothing() {
    let s = Sandbox::with_file("s.plt", sample().plt());
    assert_eq!(s.ok("plt extract -n s.plt").lines().count(), 5);
    assert!(!s.exists("s"));
    s.write("s/top/a", "mine");
    s.fails_cleanly("plt extract -n s.plt", "exists");
}

#[test]
fn existing_file_requires_force_or_skip_existing() {
    let s = Sandbox::with_file("s.plt", sample().plt());
    s.write("s/top/sub/b", "mine");
    s.write("s/top/sub/other", "mine");
    s.fails_cleanly("plt extract s.plt", "'s/top/sub/b' already exists.*--force");
    s.ok("plt extract --skip-existing s.plt");
    assert_eq!([s.read_text("s/top/a"), s.read_text("s/top/sub/b")], ["new a", "mine"]);
    s.ok("plt extract -f s.plt");
    assert_eq!([s.read_text("s/top/sub/b"), s.read_text("s/top/sub/other")], ["new b", "mine"]);
}

#[test]
fn force_rejects_conflict_between_file_and_directory() {
    let s = Sandbox::with_file("s.plt", sample().plt());
    s.write("s/top/a/precious", "");
    s.fails_cleanly("plt extract -f s.plt", "'s/top/a' already exists as a directory");
    s.fails_cleanly("plt extract -f -C s.plt s.plt", "is not a directory.*-C");
}

#[test]
fn late_error_leaves_target_unchanged() {
    let s = Sandbox::with_file("o/top/a", "mine");
    for (archive, message) in [
        (sample().plt_with_bad_checksum(), "checksum"),
        (sample().file("top/../../x", "").plt(), "escapes"),
        (sample().raw("file (up \"x\") 0 *").plt(), "escapes"),
        (sample().raw("dir (\"a\" \"/tmp\")").plt(), "absolute"),
        (sample().file("top/a/b", "").plt(), "both a file and a directory"),
        (sample().file(&"n".repeat(300), "").plt(), "name too long"),
    ] {
        s.write("s.plt", archive);
        s.fails_cleanly("plt extract -f -C o s.plt", message);
        s.fails_cleanly("plt extract -C new/deep s.plt", message);
    }
}

#[test]
fn never_writes_through_symlink_in_target() {
    let s = Sandbox::with_file("s.plt", sample().plt());
    s.write("outside/b", "precious");
    s.ok("mkdir -p o/top p/top; ln -s ../../outside o/top/sub; ln -s ../../outside/b p/top/a; ln \
          -s p target");
    for flag in ["", "-f", "--skip-existing"] {
        s.fails_cleanly(&format!("plt extract {flag} -C o s.plt"), "symbolic link");
    }
    s.fails_cleanly("plt extract -C target s.plt", "exists");
    s.ok("plt extract -f -C target s.plt");
    assert_eq!([s.read_text("p/top/a"), s.read_text("outside/b")], ["new a", "precious"]);
}

#[test]
fn duplicate_file_keeps_first_copy_unless_marked_replace() {
    let s = Sandbox::with_file(
        "s.plt",
        Payload::new().file("a", "1").file("a", "2").file("b", "1").file_replace("b", "2").plt(),
    );
    s.run("plt extract s.plt").exits(0).stderr_matches("'a' occurs more than once");
    assert_eq!([s.read_text("s/a"), s.read_text("s/b")], ["1", "2"]);
}

#[test]
fn salvage_keeps_complete_files_and_reports_unverified_ones() {
    let payload =
        Payload::new().file("first", "1").file("cut", random_bytes(1, 9000)).file("last", "3");
    let s = Sandbox::with_file("s.plt", &payload.plt()[..6000]);
    s.run("plt extract --salvage s.plt").exits(1).stderr_matches(
        "'first' could not be verified.*is truncated.*kept 1 complete file.*lost: 'cut'",
    );
    assert_eq!(s.files("s"), ["first"]);

    s.write("none.plt", &Payload::new().file("cut", random_bytes(1, 9000)).plt()[..6000]);
    s.fails_cleanly("plt extract --salvage none.plt", "no complete file");
    s.write("up.plt", Payload::new().file("a", "").file("../b", "").plt());
    s.fails_cleanly("plt extract --salvage up.plt", "escapes");
}

#[test]
fn salvage_does_not_warn_about_files_that_passed_a_checksum() {
    // The first gzip member is complete, so its checksum is verified. The second is truncated.
    let second_member =
        Payload(Vec::new()).file("unsure", "2").file_replace("sure", random_bytes(1, 9000));
    let s = Sandbox::with_file(
        "s.plt",
        [gzip(&Payload::new().file("sure", "1").0), gzip(&second_member.0)[..4000].to_vec()]
            .concat(),
    );
    let run = s
        .run("plt extract --salvage s.plt")
        .exits(1)
        .stderr_matches("'unsure' could not be verified");
    assert!(!run.stderr.contains("'sure' could not"));
    assert_eq!([s.read_text("s/sure"), s.read_text("s/unsure")], ["1", "2"]);
}
