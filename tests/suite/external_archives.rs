//! Tests reading tars and zips written by other programs, including unusual and corrupt ones.

use crate::support::*;

#[test]
fn links_to_files_become_copies() {
    let tar = Tar::default()
        .symlink("./ahead", "d/../d/f")
        .file("./d/f", "body")
        .member(b'1', "hard", "./d/f", 0o644, b"");
    let s = Sandbox::with_file(
        "s.tar",
        tar.symlink("d/chain", "../through")
            .symlink("through", "alias/f")
            .symlink("alias", "d")
            .finish(),
    );
    s.run("plt convert s.tar s.plt").exits(0).stderr_matches("'ahead' and 4 more.*copy");
    assert_eq!(
        s.ok("plt verify --strict s.plt >&2; plt cat s.plt ahead hard d/chain through alias/chain"),
        "body".repeat(5)
    );
}

#[test]
fn unresolvable_links_and_special_files_are_rejected_by_name() {
    for tar in [
        Tar::default().symlink("odd", "/etc/passwd"),
        Tar::default().symlink("odd", "../a"),
        Tar::default().symlink("odd", "odd"),
        Tar::default().member(b'1', "odd", "absent", 0, b""),
        Tar::default().member(b'3', "odd", "", 0, b""),
        Tar::default().member(b'6', "odd", "", 0, b""),
    ] {
        let s = Sandbox::with_file("s.tar", tar.file("a", "").finish());
        s.fails_cleanly("plt convert s.tar s.plt", "'odd' is .*--exclude");
        assert_eq!(s.ok("plt convert --exclude odd s.tar s.plt; plt list s.plt"), "a\n");
    }
}

#[test]
fn pax_headers_follow_posix() {
    let pax = |tar: Tar, records: &str| tar.member(b'x', "x", "", 0, records.as_bytes());
    // An empty value cancels an earlier record.
    let tar = pax(Tar::default(), "14 path=wrong\n8 path=\n").file("a", "body");
    // A hard link may have contents, and a `size` record overrides an invalid size field.
    let mut tar = pax(tar.member(b'1', "hard", "a", 0o644, b"body"), "9 size=4\n");
    let mut header = tar::Header::new_ustar();
    header.set_path("sized").unwrap();
    header.as_old_mut().size = *b"no number at";
    header.set_cksum();
    tar.0.extend([header.as_bytes(), &b"body"[..], &[0; 508]].concat());
    let s = Sandbox::with_file("s.tar", tar.finish());
    assert_eq!(s.ok("plt convert s.tar s.plt; plt cat s.plt a hard sized"), "body".repeat(3));
}

#[test]
fn lost_execute_bits_produce_one_warning() {
    let s = Sandbox::with_file(
        "s.tar",
        Tar::default().member(b'0', "a", "", 0o755, b"").member(b'0', "b", "", 0o700, b"").finish(),
    );
    assert_eq!(
        s.run("plt convert s.tar s.plt")
            .exits(0)
            .stderr_matches("'a' and 1 more.* will not be executable")
            .stderr
            .lines()
            .count(),
        1
    );
}

#[test]
fn last_duplicate_tar_member_wins() {
    let s = Sandbox::with_file("s.tar", Tar::default().file("a", "old").file("a", "new").finish());
    assert_eq!(
        s.run("plt convert s.tar s.plt; plt cat s.plt a")
            .stderr_matches("'a' occurs more than once")
            .stdout,
        "new"
    );
}

#[test]
fn macos_metadata_windows_names_and_empty_tar_are_handled() {
    let apple_double = b"\0\x05\x16\x07";
    let mut windows = zip(zip::System::Dos, &[("d\\a", b""), ("d\\cafX", b"")]);
    replace_bytes(&mut windows, b"cafX", b"caf\x82");
    for (bytes, listing) in [
        (
            zip(zip::System::Unix, &[("a", b""), ("__MACOSX/._a", apple_double), ("b\\c", b"")]),
            "a\nb\\\\c\n",
        ),
        (
            Tar::default().file("._a", apple_double).file("a", "").file("._plain", "text").finish(),
            "a\n._plain\n",
        ),
        (vec![0; 10_240], ""),
        (windows, "d/\nd/a\nd/café\n"),
    ] {
        assert_eq!(
            Sandbox::with_file("in", bytes).ok("plt convert in s.plt; plt list s.plt"),
            listing
        );
    }
}

#[test]
fn corruption_and_unsafe_paths_are_rejected() {
    let tar = Tar::default().file("a", random_bytes(1, 2000)).file("b", "2");
    let inner = zip(zip::System::Unix, &[("inner", b"")]);
    let intact_zip = zip(zip::System::Unix, &[("stored.zip", &inner), ("b", b"some text")]);
    let (mut bad_zip, mut bad_tar) = (intact_zip.clone(), tar.0.clone());
    replace_bytes(&mut bad_zip, b"some", b"same");
    bad_tar[2560] ^= 1;
    for (bytes, message) in [
        (tar.0[..2600].to_vec(), "is truncated"),
        (tar.0[..1000].to_vec(), "is truncated.*entry 'a'"),
        (bad_tar, "checksum.*offset 2560"),
        (vec![0; 50_176], "all zeros"),
        (gzip(&tar.finish())[..900].to_vec(), "is truncated"),
        (bad_zip, "checksum.*entry 'b'"),
        (intact_zip[..inner.len() + 60].to_vec(), "is truncated"),
        (Tar::default().file("a/../../b", "").finish(), "escapes"),
        (Tar::default().file("/b", "").finish(), "absolute"),
        (zip(zip::System::Dos, &[("..\\b", b"")]), "escapes"),
        (Tar::default().file("a", "").file("a/b", "").finish(), "both a file and a directory"),
    ] {
        Sandbox::with_file("in", bytes).fails_cleanly("plt convert in s.plt", message);
    }
}

#[test]
fn corrupt_byte_never_causes_panic() {
    let s = Sandbox::with_file(
        "s.plt",
        Payload::new().dir("d").file_replace("d/a", "abc".repeat(9)).plt(),
    );
    s.ok("plt convert s.plt s.zip; plt convert s.plt s.tar");
    for (name, step) in [("s.zip", 3), ("s.tar", 23)] {
        let intact = s.read(name);
        for offset in (0..intact.len()).step_by(step) {
            s.write(
                "changed",
                [&intact[..offset], &[intact[offset] ^ 0xf1], &intact[offset + 1..]].concat(),
            );
            let run = s.run("plt convert -f changed o.plt");
            assert!(matches!(run.code, Some(0 | 1)), "{name} at {offset}: {run:?}");
        }
    }
}

#[test]
#[ignore = "needs tar, bsdtar, zip, git and python3"]
fn reads_output_of_external_archivers() {
    let s = Sandbox::new();
    let long_path = format!("t/{}/{}", "d".repeat(90), "λ".repeat(60));
    s.write(&long_path, "long");
    s.write("t/new\nline", "odd");
    s.ok("cd t; mkdir empty; echo body >f; ln f hard; ln -s f soft; truncate -s 900K holes
          for at in 1 3 5 7 9 11; do echo data | dd of=holes bs=64K seek=$at conv=notrunc \
          status=none; done; truncate -s 900K holes");
    for archiver in [
        "tar -c .",
        "tar -cS .",
        "tar -cz -V label .",
        "tar -cS --format=pax .",
        "tar -cS --format=pax --sparse-version=0.0 .",
        "tar -cS --format=pax --sparse-version=0.1 .",
        "bsdtar -cf - .",
        "bsdtar -cf - --format=gnutar .",
        "bsdtar -cf - --format=zip .",
        "zip -qr - .",
        "zip -qry -fz ../z.zip . && cat ../z.zip",
        "python3 -m zipfile -c ../p.zip * && cat ../p.zip",
        "python3 -m tarfile -c ../p.tar * && cat ../p.tar",
    ] {
        s.run(&format!(
            "(cd t; {archiver}) >in; plt -q convert -f in s.plt; plt -q diff s.plt t; plt -q diff \
             in t"
        ))
        .exits(0)
        .no_stderr();
    }
    s.ok("cd t; rmdir empty; git init -q; git add .; git -c user.name=t -c \
          user.email=t@example.org commit -qm t
          git archive HEAD >../in; plt diff --exclude .git ../in .");
    s.fails_cleanly("(cd t; zip -q -P secret - f) | plt convert - e.plt", "encrypted");
}

#[test]
#[ignore = "needs tar and zip"]
fn editing_with_tar_or_zip_keeps_config_and_replace_flags() {
    let s = Sandbox::with_file(
        "s.plt",
        Payload::relative().file_replace("a", "old").file_replace("b", "").plt(),
    );
    s.write("a", "new");
    for (format, editor) in [("zip", "zip -q s.zip a"), ("tar", "tar -rf s.tar a")] {
        s.ok(&format!(
            "plt convert s.plt s.{format}; {editor}; plt convert -f --to plt-raw s.{format} back"
        ));
        assert_eq!(
            s.read("back"),
            Payload::relative().file_replace("a", "new").file_replace("b", "").0,
            "{format}"
        );
    }
}

#[test]
fn legacy_and_unusual_tar_headers_lose_no_member() {
    const SIZE_OFFSET: usize = 124;
    let pax = |tar: Tar, records: &str| tar.member(b'x', "x", "", 0, records.as_bytes());
    let long_name = |tar: Tar| tar.member(b'L', "././@LongLink", "", 0, b"gnu\0");
    for (tar, listing) in [
        (
            Tar::default()
                .member(0, "d/", "", 0o755, b"")
                .patch_header(SIZE_OFFSET, b"00000002000\0"),
            "d/ 0",
        ),
        (Tar::default().member(b'5', "d", "", 0o755, &[7; 600]), "d/ 0"),
        (Tar::default().file("n", "").patch_header(SIZE_OFFSET, &[0; 12]), "n 0"),
        (
            Tar::default().file("n", "").patch_header(345, b"prefix").patch_header(263, b"  "),
            "prefix/n 0",
        ),
        (long_name(pax(Tar::default(), "12 path=pax\n")).file("n", ""), "pax 0"),
        (pax(long_name(Tar::default()), "12 path=pax\n").file("n", ""), "pax 0"),
        (
            pax(Tar::default().file("a", "1"), "9 size=3\n")
                .member(b'1', "own", "a", 0o644, b"333"),
            "a 1 own 3",
        ),
        (
            Tar::default()
                .member(b'A', "acl", "", 0, b"user::rw-")
                .member(b'Z', "odd", "", 0o644, b"22"),
            "odd 2",
        ),
    ] {
        let s = Sandbox::with_file("s.tar", tar.file("last", "1").finish());
        let line = |entry: &serde_json::Value| {
            format!(
                "{}{} {}",
                entry["path"].as_str().unwrap(),
                if entry["type"] == "dir" { "/" } else { "" },
                entry["size"]
            )
        };
        assert_eq!(
            s.json("plt list --json s.tar").iter().map(line).collect::<Vec<_>>().join(" "),
            format!("{listing} last 1")
        );
    }
}

#[test]
fn missing_end_marker_is_tolerated_only_after_complete_member() {
    let tar = Tar::default().file("a", "1").0;
    assert_eq!(
        Sandbox::with_file("in", &tar)
            .run("plt cat in a")
            .exits(0)
            .stderr_matches("no end marker")
            .stdout,
        "1"
    );
    // Inside gzip there is no warning, because the gzip checksum shows that nothing is missing.
    Sandbox::with_file("in", gzip(&tar)).run("plt verify --strict in").exits(0).no_stderr();
    let dangling_long_name = Tar(tar).member(b'L', "././@LongLink", "", 0, b"name").0;
    Sandbox::with_file("in", dangling_long_name)
        .fails_cleanly("plt extract -C o in", "is truncated");
}

#[test]
fn names_that_collide_after_decoding_are_rejected() {
    let latin = |tar: Tar, name| tar.file(name, "").patch_header(3, b"\xe9");
    for (first, second) in [("café", "cafX"), ("café/a", "cafX/b")] {
        let s =
            Sandbox::with_file("s.tar", latin(Tar::default().file(first, "1"), second).finish());
        s.fails_cleanly("plt extract s.tar", "both become 'café'.*--encoding");
        assert_eq!(
            s.ok("plt list --encoding cp866 s.tar"),
            format!("{first}\n{}\n", second.replace('X', "щ"))
        );
    }
}
