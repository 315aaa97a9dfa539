//! Property tests and exhaustive tests for round trips, path safety and corruption detection.
//!
//! The random seed is fixed, so every run tests the same cases.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

/// Returns a proptest configuration that runs `cases` cases with a fixed seed.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2000),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Config::default()
    }
}

/// Generates file names, including long names and names with control or non-ASCII characters.
fn file_name() -> impl Strategy<Value = String> {
    // These characters have the same Unicode category in every Racket version since 8.
    let names = prop_oneof![
        "[a-c]{1,2}",
        "[ -.0-~]{1,9}",
        "[\x01-\x1f\"\\\\a\u{7f}-\u{17f}λ\u{200b}\u{2028}\u{e000}🙂\u{e0001}]{1,6}",
        "[nλ]{90,120}"
    ];
    names.prop_filter("`.` and `..` are not file names", |name| name != "." && name != "..")
}

/// Generates directory trees. Some files contain text that looks like a `.plt` entry header.
pub fn tree() -> impl Strategy<Value = Tree> {
    let size = prop_oneof![8 => 0..40usize, 2 => 500..1100usize, 1 => 262_100..262_200usize];
    let file = (any::<u64>(), size).prop_map(|(seed, size)| Node::File(random_bytes(seed, size)));
    let decoy = Node::File(b"*\nfile\n(\"decoy\")\n1\n*x".to_vec());
    let node = prop_oneof![1 => Just(Node::Dir), 1 => Just(decoy), 4 => file];
    prop::collection::vec((prop::collection::vec(file_name(), 1..4), node), 0..8).prop_map(
        |leaves| {
            let mut tree = Tree::new();
            for (names, node) in leaves {
                for depth in 1..names.len() {
                    tree.insert(names[..depth].join("/"), Node::Dir);
                }
                tree.entry(names.join("/")).or_insert(node);
            }
            tree
        },
    )
}

/// Generates payloads whose paths combine the components that are used for path traversal. The
/// caller replaces `OUTSIDE` with an absolute path.
fn hostile_archive() -> impl Strategy<Value = Payload> {
    let pieces = &[
        "up",
        "same",
        "\"..\"",
        "\".\"",
        "\"\"",
        "\"a\"",
        "\"a/../..\"",
        "\"../outside\"",
        "\"link\"",
        "\"to-file\"",
        "\"x\"",
        "\"collects\"",
        "\"lib\"",
        "\"\\56\\56\"",
        "\"..\\\\x\"",
        "\"OUTSIDE\"",
    ];
    let entry = (
        prop::sample::select(&["dir (@)\n", "file (@) 1 *x", "file-replace (@) 1 *y"]),
        prop::collection::vec(prop::sample::select(pieces), 1..5),
    );
    prop::collection::vec(entry, 1..3).prop_map(|entries| {
        entries.iter().fold(Payload::relative(), |text, (form, names)| {
            text.raw(form.replace('@', &names.join(" ")))
        })
    })
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn any_tree_round_trips_through_all_formats(tree in tree()) {
        let s = Sandbox::new();
        s.create_tree("t", &tree);
        s.ok("plt pack --all -C t 0 .; plt extract -C direct 0; from=0
              for format in tar zip plt-gz tgz plt-raw zip tar plt; do
                  plt convert -f --to $format $from $format; from=$format
              done
              plt extract -C converted plt; plt diff 0 plt");
        prop_assert!(s.tree("direct") == tree && s.tree("converted") == tree);
    }

    #[test]
    fn reading_does_not_depend_on_chunk_size(
        tree in tree(),
        width in 1..200usize,
        step in 1..9u64,
    ) {
        let (mut text, mut files) = (Payload::new(), Vec::new());
        for (path, node) in &tree {
            if let Node::File(body) = node {
                text = text.file(path, body);
                files.push((path.as_str(), body));
            }
        }
        let archive = base64(&gzip(&text.0), width);
        let at_once = read_entries(&archive[..]).unwrap();
        prop_assert!(at_once.iter().map(|(entry, body)| (entry.path(), body)).eq(files));
        for step in [1, step] {
            let chunked = read_entries(ShortReader { bytes: &archive, step }).unwrap();
            prop_assert!(chunked == at_once);
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn extract_and_install_never_write_outside_target(text in hostile_archive(), strip in 0..3u8) {
        let s = Sandbox::with_file("a/b/outside/x", "precious");
        let outside = s.path("a/b/outside");
        let text = String::from_utf8(text.0).unwrap();
        s.write("s.plt", text.replace("OUTSIDE", outside.to_str().unwrap()));
        s.ok("cd a/b; for in in t t/share/racket/collects t/lib/racket; do
                  mkdir -p $in; ln -s $PWD/outside $in/link; ln -s $PWD/outside/x $in/to-file
              done");
        let is_outside = |(path, _): &(String, Node)| !path.starts_with("a/b/t/");
        let tree_outside_target = || s.tree("").into_iter().filter(is_outside).collect::<Tree>();
        let before = tree_outside_target();
        let extract = format!("extract -f --strip-components {strip} -C");
        for command in ["install -f --prefix", &extract] {
            let run = s.run(&format!("plt {command} a/b/t s.plt"));
            prop_assert!(matches!(run.code, Some(0 | 1)), "{:?}", run);
            prop_assert_eq!(&tree_outside_target(), &before);
        }
    }
}

#[test]
fn truncated_archive_fails_or_returns_same_entries() {
    for archive in [
        hello_plt(),
        decode_base64(&hello_plt()),
        std::fs::read(project_path("testdata/hello-mailed.txt")).unwrap(),
    ] {
        let expected = read_entries(&archive[..]).unwrap();
        let readable =
            (0..archive.len()).filter_map(|length| read_entries(&archive[..length]).ok());
        // Truncation may succeed only if it removes nothing but bytes after the gzip trailer.
        assert!(readable.inspect(|actual| assert_eq!(*actual, expected)).count() < 40);
    }
}

#[test]
fn single_byte_change_fails_or_returns_same_entries() {
    // Each archive has two gzip members, and the second starts at an entry boundary. The three
    // lengths make it start at each offset within a base64 group.
    let two_members = [1, 2, 3].map(|length| {
        let [first, second] = [
            Payload::new().file("a", random_bytes(1, length)),
            Payload(Vec::new()).file("b", random_bytes(1, 200)),
        ];
        base64(&[gzip_with_level(0, &first.0), gzip(&second.0)].concat(), 72)
    });
    for archive in two_members.into_iter().chain([hello_plt()]) {
        let expected = read_entries(&archive[..]).unwrap();
        for offset in 0..archive.len() {
            for replacement in
                [&b"A"[..], b"z", b"/", b"=", b" ", b"\n", b"<", b"&", b"\\", b"\0", b"\xff", b""]
            {
                let changed = [&archive[..offset], replacement, &archive[offset + 1..]].concat();
                assert!(
                    read_entries(&changed[..]).map_or(true, |actual| actual == expected),
                    "{replacement:?} at {offset}"
                );
            }
        }
    }
}
