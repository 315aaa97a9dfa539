//! Tests the documented resource limits: input at a limit is accepted, and input over it is
//! rejected without using more than 1 GiB of address space.

use std::fs::File;

use rustix::fs::{Mode, OFlags, openat};

use crate::support::*;

/// Asserts that `plt COMMAND` fails with a limit error and a hint, within 1 GiB of address space.
#[track_caller]
fn assert_exceeds_limit(s: &Sandbox, command: &str) {
    s.fails_cleanly(&within_1_gib(&format!("plt {command}")), "limit.*hint: ");
}

#[test]
fn max_size_counts_every_inflated_byte() {
    let payload = Payload::new().file("a", "a".repeat(5000));
    let (size, s) = (payload.0.len(), Sandbox::with_file("s.plt", payload.plt()));
    s.write("twice.plt", gzip(&gzip(&payload.0)));
    s.write("raw.plt", &payload.0);
    s.ok(&format!("plt list --max-size {size} s.plt raw.plt; plt list --max-size 6K twice.plt"));
    for archive in ["s.plt", "raw.plt"] {
        assert_exceeds_limit(&s, &format!("extract --max-size {} {archive}", size - 1));
    }
    assert_exceeds_limit(&s, &format!("list --max-size {size} twice.plt"));
    assert_exceeds_limit(&s, "list --max-size 1 s.plt");
}

#[test]
fn whitespace_bomb_is_rejected() {
    let megabyte = gzip(&vec![b' '; 1 << 20]);
    assert_exceeds_limit(
        &Sandbox::with_file("s.plt", [gzip(&Payload::new().0), megabyte.repeat(2100)].concat()),
        "list --max-size 100M s.plt",
    );
}

#[test]
fn declared_size_is_checked_and_never_allocated() {
    let s = Sandbox::with_file("over.plt", Payload::new().raw("file (\"a\") 2147483649 *").plt());
    s.write("under.plt", Payload::new().raw("file (\"a\") 2000000000 *").plt());
    for command in ["extract", "verify", "install --prefix p", "diff -u ."] {
        s.run(&within_1_gib(&format!("plt {command} over.plt")))
            .stderr_matches("exceeds the limit of 2147483648 bytes");
        s.run(&within_1_gib(&format!("plt {command} under.plt"))).stderr_matches("truncated");
    }
    assert_eq!(s.files(""), ["over.plt", "under.plt"]);
}

#[test]
fn max_entries_counts_explicit_and_implied_entries() {
    let s =
        Sandbox::with_file("3.plt", Payload::new().dir("a").file("a/b", "").file("c", "").plt());
    s.write("implied.plt", Payload::new().file("a/b/c/d", "").plt());
    s.write("million.plt", gzip(&Payload::new().raw("dir()".repeat(1_000_001)).0));
    s.ok("plt list --max-entries 3 3.plt; plt list --max-entries 1000001 million.plt");
    assert_exceeds_limit(&s, "list --max-entries 2 3.plt");
    assert_exceeds_limit(&s, "extract --max-entries 3 implied.plt");
    assert_exceeds_limit(&s, "list million.plt");
}

#[test]
fn total_length_of_stored_paths_is_limited() {
    let deep = |number| Payload(Vec::new()).dir(&format!("{number}{}", "/a".repeat(2000))).0;
    let s = Sandbox::with_file(
        "s.plt",
        gzip(&[Payload::new().0, (0..40).flat_map(deep).collect()].concat()),
    );
    s.ok("plt list s.plt");
    assert_exceeds_limit(&s, "verify s.plt");
}

#[test]
fn expression_size_and_nesting_are_limited() {
    let with_config = |config: String| {
        Sandbox::with_file("s.plt", Payload(format!("PLT\n{config}\n{UNPACKER_UNIT}").into()).plt())
    };
    let string = |length: usize| format!("\"{}\"", "a".repeat(length - 2));
    let nested = |depth| "(".repeat(depth) + &")".repeat(depth);
    with_config(string(1 << 20)).ok("plt list s.plt");
    with_config(nested(128)).ok("plt list s.plt");
    for config in [
        string((1 << 20) + 1),
        nested(129),
        format!("() {}", nested(200_000)),
        format!("#|{}", " ".repeat(2 << 20)),
    ] {
        assert_exceeds_limit(&with_config(config), "list s.plt");
    }
    for info in [" ".repeat((1 << 20) + 1), nested(129)] {
        assert_exceeds_limit(
            &Sandbox::with_file("s.plt", Payload::new().file("info.rkt", info).plt()),
            "install --prefix p s.plt",
        );
    }
}

#[test]
fn path_length_is_limited() {
    let path = format!("{}/", "d".repeat(127)).repeat(31) + &"f".repeat(128);
    let s = Sandbox::with_file("long.plt", Payload::new().file(&format!("{path}f"), "").plt());
    assert_exceeds_limit(&s, "list long.plt");
    s.write("s.plt", Payload::new().file(&path, "deep").plt());
    s.ok("plt extract s.plt");
    // The path is longer than `PATH_MAX`, so open it one component at a time.
    let extracted = path.split('/').fold(File::open(s.path("s")).unwrap(), |dir, name| {
        openat(dir, name, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()).unwrap().into()
    });
    assert_eq!(std::io::read_to_string(extracted).unwrap(), "deep");
}

#[test]
fn layer_count_is_limited() {
    let wrapped = |layers| {
        Sandbox::with_file("s.plt", (0..layers).fold(Payload::new().0, |inner, _| gzip(&inner)))
    };
    wrapped(8).ok("plt list s.plt");
    assert_exceeds_limit(&wrapped(9), "list s.plt");
}

#[test]
fn search_for_archive_in_endless_text_is_limited() {
    Sandbox::new().fails_cleanly("yes 'Some words, H4sIAAAA' | plt list -", "limit of 64 MiB");
}

#[test]
fn limits_apply_to_tar_and_zip() {
    let s =
        Sandbox::with_file("s.plt", Payload::new().file("a", vec![0; 100_000]).file("b", "").plt());
    for format in ["tar", "tgz", "zip"] {
        s.ok(&format!("plt convert s.plt s.{format}"));
        assert_exceeds_limit(&s, &format!("convert --max-size 90K s.{format} o.plt"));
        assert_exceeds_limit(&s, &format!("convert --max-entries 1 s.{format} o.plt"));
    }
    let copies = (0..20).fold(Tar::default().file("a", [0; 10_000]), |tar, number| {
        tar.symlink(&number.to_string(), "a")
    });
    s.write("copies.tar", copies.finish());
    assert_exceeds_limit(&s, "convert --max-size 90K copies.tar o.plt");
    s.write(
        "name.tar",
        Tar::default().member(b'L', "l", "", 0, &[b'n'; 4097]).file("n", "").finish(),
    );
    assert_exceeds_limit(&s, "convert name.tar o.plt");
    s.write("pax.tar", Tar::default().member(b'x', "x", "", 0, &vec![0; 9 << 20]).finish());
    assert_exceeds_limit(&s, "convert pax.tar o.plt");
}
