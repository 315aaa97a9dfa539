//! Tests reading archives that are compressed with xz, bzip2 or zstd.

use crate::support::*;

const COMPRESSORS: [&str; 3] = ["xz", "bzip2", "zstd"];

#[test]
fn oversized_window_is_rejected_before_allocation() {
    let with_crc = |bytes: &[u8]| [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    let xz = [
        &b"\xfd7zXZ\0"[..],
        &with_crc(&[0, 1]),
        &with_crc(&[2, 0, 0x21, 1, 40, 0, 0, 0]),
        &[1, 0, 0, b'a', 0],
    ]
    .concat();
    let zstd = b"\x28\xb5\x2f\xfd\x00\xa0\x01\0\0".to_vec();
    for bytes in [xz, zstd] {
        Sandbox::with_file("in", bytes)
            .fails_cleanly(&within_1_gib("plt list in"), "window.*128 MiB");
    }
}

#[test]
#[ignore = "needs xz, bzip2 and zstd"]
fn reads_every_format_in_single_and_concatenated_streams() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    s.ok("plt convert h.plt h.tar; plt convert h.plt h.zip");
    for tool in COMPRESSORS {
        for archive in ["h.plt", "h.tar", "h.zip"] {
            s.run(&format!(
                "{tool} <{archive} | plt diff - h.plt
                (head -c 300 {archive} | {tool}; tail -c +301 {archive} | {tool}; head -c 8 \
                 /dev/zero) | plt diff - h.plt"
            ))
            .exits(0)
            .no_stderr();
        }
        assert_eq!(
            s.json(&format!("{tool} <h.tar | plt info --json -"))[0]["layers"],
            serde_json::json!([tool, "tar"])
        );
    }
    // A zstd stream may begin with a skippable frame.
    s.ok("(printf '\\120\\052\\115\\030\\001\\0\\0\\0x'; zstd <h.tar) | plt diff - h.plt");
}

#[test]
#[ignore = "needs xz, bzip2 and zstd"]
fn truncation_and_corruption_are_detected() {
    let s = Sandbox::with_file("a.tar", Tar::default().file("a", random_bytes(1, 300)).finish());
    for tool in COMPRESSORS {
        s.ok(&format!("{tool} <a.tar >whole"));
        let intact = s.read("whole");
        for offset in (6..intact.len()).step_by(13).chain(intact.len() - 5..intact.len()) {
            s.write("in", &intact[..offset]);
            s.fails_cleanly("plt extract -C o in", "is truncated");
            s.write(
                "in",
                [&intact[..offset], &[intact[offset] ^ 0x11], &intact[offset + 1..]].concat(),
            );
            let run = s.run("plt diff in a.tar");
            // A change that leaves the decoded data intact is harmless. Any other change must be
            // reported as an error (status 2), never as a difference.
            assert!(
                run.stdout.is_empty() && matches!(run.code, Some(0 | 2)),
                "{tool} at {offset}: {run:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs xz, bzip2 and zstd"]
fn max_size_limits_decompressed_data() {
    let s = Sandbox::with_file("a.tar", Tar::default().file("a", "1").finish());
    for tool in COMPRESSORS {
        s.fails_cleanly(
            &format!("(cat a.tar; head -c 3000000 /dev/zero) | {tool} | plt list --max-size 1M -"),
            "--max-size",
        );
    }
}

#[test]
#[ignore = "needs xz"]
fn out_of_memory_is_reported_and_not_caused_by_parallel_jobs() {
    let s =
        Sandbox::with_file("zeros.tar", Tar::default().file("zeros", vec![0; 100 << 20]).finish());
    s.ok("xz -T1 --lzma2=preset=0,dict=96MiB zeros.tar");
    s.ok("for n in 1 2 3; do cp zeros.* $n.txz; done");
    let run =
        s.run("ulimit -v 90000; plt verify 1.txz").exits(1).stderr_matches("not enough memory");
    assert!(!run.stderr.contains("window"));
    s.ok("ulimit -v 250000; plt verify --jobs 3 *.txz");
}
