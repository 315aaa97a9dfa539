//! Tests that a `.plt` still reads correctly after being emailed, pasted, quoted or re-encoded.

use std::io::Write;

use crate::support::*;

/// Replaces each line of `text` with the result of `format_line`, which receives the one-based line
/// number and the line without its ending.
fn map_lines(text: &[u8], format_line: impl Fn(usize, &str) -> String) -> Vec<u8> {
    str::from_utf8(text)
        .unwrap()
        .lines()
        .enumerate()
        .map(|(number, line)| format_line(number + 1, line))
        .collect::<String>()
        .into()
}

fn replace_all(text: &[u8], pairs: &[(&str, &str)]) -> Vec<u8> {
    pairs
        .iter()
        .fold(String::from_utf8(text.to_vec()).unwrap(), |text, (from, to)| text.replace(from, to))
        .into()
}

fn surround(before: &str, text: &[u8], after: &str) -> Vec<u8> {
    [before.as_bytes(), text, after.as_bytes()].concat()
}

fn utf16(bom: &str, text: &[u8], to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    bom.encode_utf16()
        .chain(str::from_utf8(text).unwrap().encode_utf16())
        .flat_map(to_bytes)
        .collect()
}

fn mime_attachment(bytes: &[u8]) -> String {
    format!(
        "--b\nContent-Transfer-Encoding: base64\n\n{}\n",
        String::from_utf8(base64(bytes, 76)).unwrap()
    )
}

/// Returns `payload` in every tested encoding, each with a label for failure messages.
fn encodings(payload: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let gzipped = gzip(payload);
    let plt = base64(&gzipped, 72);
    let unpadded = replace_all(&plt, &[("=", "")]);
    let crlf = replace_all(&plt, &[("\n", "\r\n")]);
    let (front, back) = payload.split_at(payload.len() / 2);
    let unrelated_attachment = mime_attachment(&gzip(&random_bytes(9, 100_000)));
    let mut gzip_with_fields = flate2::GzBuilder::new()
        .filename("n")
        .comment("c")
        .extra([1, 2])
        .write(Vec::new(), flate2::Compression::fast());
    gzip_with_fields.write_all(payload).unwrap();
    let gzip_with_header_crc = {
        let header = [&gzipped[..3], &[2], &gzipped[4..10]].concat();
        [&header[..], &crc32fast::hash(&header).to_le_bytes()[..2], &gzipped[10..]].concat()
    };
    vec![
        ("CRLF", crlf.clone()),
        ("CR", replace_all(&plt, &[("\n", "\r")])),
        ("CR CR LF", replace_all(&plt, &[("\n", "\r\r\n")])),
        ("spaces for line ends", replace_all(&plt, &[("\n", " ")])),
        ("one line", replace_all(&plt, &[("\n", "")])),
        ("1 column", base64(&gzipped, 1)),
        ("61 columns", base64(&gzipped, 61)),
        (
            "ragged",
            map_lines(&plt, |_, line| {
                format!("{}\n{}\n", &line[..line.len() * 5 / 6], &line[line.len() * 5 / 6..])
            }),
        ),
        ("no padding", unpadded.clone()),
        ("no padding, then a word", surround("", &unpadded, "Thanks\nBob\n")),
        ("indented", map_lines(&plt, |_, line| format!("\t\u{a0} {line}  \n"))),
        (
            "quoted twice",
            surround(
                "On Monday, you wrote:\n",
                &map_lines(&plt, |_, line| format!("> > {line}\n")),
                "\nWhy?\n",
            ),
        ),
        ("quoted with initials", map_lines(&plt, |_, line| format!("   AB> {line}\n"))),
        ("in a comment", map_lines(&plt, |_, line| format!("// {line}\n"))),
        (
            "in a patch",
            surround(
                "+++ b/a.plt\n@@ -0,0 +1,9 @@\n",
                &map_lines(&plt, |_, line| format!("+{line}\n")),
                "",
            ),
        ),
        ("numbered", map_lines(&plt, |number, line| format!("{number:6}\t{line}\n"))),
        ("in quotes", map_lines(&plt, |_, line| format!("\"{line}\",\n"))),
        (
            "in JSON",
            surround(
                "{\"content\":\"",
                &replace_all(&plt, &[("\n", "\\n"), ("/", "\\/"), ("=", "\\u003d")]),
                "\"}",
            ),
        ),
        (
            "in a code fence",
            surround("# PLT\nIt begins with H4sI, they say.\n```text\n", &unpadded, "```\n"),
        ),
        ("under a title", surround("PLT\n\n", &plt, "")),
        (
            "in RTF",
            surround(
                "{\\rtf1\\ansi\n\\f0\\fs24 \\cf0 ",
                &replace_all(&plt, &[("\n", "\\\n")]),
                "}",
            ),
        ),
        (
            "in HTML",
            surround(
                "<html><body><p>&gt; ",
                &replace_all(&plt, &[("\n", "<br />\n&gt; "), ("+", "&#43;"), ("/A", "&#x2F;A")]),
                "</p>",
            ),
        ),
        (
            "in table rows",
            map_lines(&plt, |number, line| format!("<tr><td id=\"L{number}\">{line}</td></tr>\n")),
        ),
        (
            "quoted-printable",
            surround(
                "Content-Transfer-Encoding: quoted-printable\n\n",
                &replace_all(&base64(&gzipped, 75), &[("=", "=3D"), ("\n", "=\n")]),
                "",
            ),
        ),
        ("attached", surround("From: a\n\n", mime_attachment(&plt).as_bytes(), "--b--\n")),
        (
            "attached among others",
            format!(
                "From: a\n\n{unrelated_attachment}{}{unrelated_attachment}--b--\n",
                mime_attachment(&gzipped)
            )
            .into(),
        ),
        ("attached as UTF-16", mime_attachment(&utf16("\u{feff}", &crlf, u16::to_le_bytes)).into()),
        (
            "attached payload",
            surround(
                "From: a\n\n",
                &replace_all(mime_attachment(payload).as_bytes(), &[("=", "")]),
                "-- \nSent from a phone\n",
            ),
        ),
        ("UTF-8 mark", surround("\u{feff}", &crlf, "")),
        ("UTF-16 LE", utf16("\u{feff}", &crlf, u16::to_le_bytes)),
        ("UTF-16 BE, no mark", utf16("", &plt, u16::to_be_bytes)),
        ("UTF-16 with prose", utf16("\u{feff}Voilà 🙂\n", &plt, u16::to_le_bytes)),
        (
            "UTF-32",
            [0xfeff]
                .into_iter()
                .chain(plt.iter().map(|&byte| u32::from(byte)))
                .flat_map(u32::to_le_bytes)
                .collect(),
        ),
        ("Ctrl-Z and zeros", surround("", &plt, "\x1a\0\0\0")),
        (
            "with its SHA-256 below",
            surround("", &base64(&gzipped, 64), &format!("\nSHA-256: {}\n", sha256(&plt))),
        ),
        ("gzip only", gzipped.clone()),
        ("gzip and zeros", [&gzipped[..], &[0; 600]].concat()),
        ("gzip and zeros, in base64", base64(&[&gzipped[..], &[0; 600]].concat(), 72)),
        (
            "gzip after HTTP headers",
            surround("HTTP/1.1 200 OK\r\n\r\n", &gzipped, "\r\nsaved by a proxy\r\n"),
        ),
        ("gzip with every field", base64(&gzip_with_fields.finish().unwrap(), 72)),
        ("gzip with a header checksum", gzip_with_header_crc),
        ("stored, not deflated", base64(&gzip_with_level(0, payload), 20)),
        ("three members", base64(&[gzip(front), gzip(b""), gzip(back)].concat(), 72)),
        ("members encoded apart", [base64(&gzip(front), 72), base64(&gzip(back), 72)].concat()),
        ("gzipped again", gzip(&crlf)),
        ("eight layers", (0..3).fold(plt.clone(), |inner, _| base64(&gzip(&inner), 64))),
        ("base64 three times", base64(&base64(&plt, 76), 76)),
        ("base64 only", base64(payload, 72)),
        ("payload", payload.to_vec()),
        ("payload with a mark and padding", surround("\u{feff}", payload, "\r\n\x1a\0")),
        ("payload after headers", surround("Subject: x\n\n", payload, "\n")),
    ]
}

#[test]
fn every_encoding_yields_the_same_entries() {
    // Vary the length to cover the three cases of base64 padding.
    for extra in 0..3 {
        let payload =
            Payload(decode_payload(&hello_plt())).file("noise", random_bytes(1, 300 + extra)).0;
        let expected = read_entries(&payload[..]).unwrap();
        for (encoding, bytes) in encodings(&payload) {
            for step in [1, 7, u64::MAX] {
                let actual = read_entries(ShortReader { bytes: &bytes, step })
                    .unwrap_or_else(|error| panic!("{encoding}: {error}"));
                assert!(actual == expected, "{encoding}");
            }
        }
    }
}

#[test]
fn every_encoding_yields_the_same_entries_with_threaded_inflation() {
    let payload =
        Payload::new().file("a", random_bytes(1, 1_300_000)).file("b", "b".repeat(900_000)).0;
    let expected = read_entries(&payload[..]).unwrap();
    for (encoding, bytes) in encodings(&payload) {
        assert!(
            read_entries(&bytes[..]).unwrap_or_else(|error| panic!("{encoding}: {error}"))
                == expected,
            "{encoding}"
        );
    }
}

#[test]
fn convert_normalizes_every_encoding() {
    let payload = decode_payload(&hello_plt());
    for (encoding, bytes) in encodings(&payload) {
        let s = Sandbox::with_file("x.plt", bytes);
        s.ok("cat x.plt | plt convert - clean.plt; plt verify --strict clean.plt");
        assert!(
            decode_payload(&s.read("clean.plt")).trim_ascii_end() == payload.trim_ascii_end(),
            "{encoding}"
        );
    }
}

#[test]
fn info_reports_encoding_irregularities() {
    let s = Sandbox::with_file(
        "m.plt",
        std::fs::read(project_path("testdata/hello-mailed.txt")).unwrap(),
    );
    let irregularities = s.json("plt info --json m.plt")[0]["found"].to_string();
    assert!(!irregularities.contains("padding"), "{irregularities}");
    for expected in ["text before", "CRLF", "quoting", "text after"] {
        assert!(irregularities.contains(expected), "{irregularities}");
    }
}

#[test]
fn nested_archive_is_not_mistaken_for_a_second_archive() {
    for padding in 0..60 {
        let payload = Payload::new()
            .file("pad", "x".repeat(padding))
            .file("inner.plt", gzip(&Payload::new().0));
        let quoted = map_lines(&base64(&gzip_with_level(0, &payload.0), 72), |_, line| {
            format!("> {line}\n")
        });
        assert_eq!(read_entries(&quoted[..]).unwrap().len(), 2);
    }
}
