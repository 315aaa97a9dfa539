//! Archives as they really arrive read the same as the clean file.

use std::io::Write;

use crate::support::*;

fn lines(text: &[u8], dress: impl Fn(usize, &str) -> String) -> Vec<u8> {
    str::from_utf8(text)
        .unwrap()
        .lines()
        .enumerate()
        .map(|(number, line)| dress(number + 1, line))
        .collect::<String>()
        .into()
}

fn replaced(text: &[u8], pairs: &[(&str, &str)]) -> Vec<u8> {
    pairs
        .iter()
        .fold(String::from_utf8(text.to_vec()).unwrap(), |text, (from, to)| text.replace(from, to))
        .into()
}

fn around(before: &str, text: &[u8], after: &str) -> Vec<u8> {
    [before.as_bytes(), text, after.as_bytes()].concat()
}

fn utf16(mark: &str, text: &[u8], order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    mark.encode_utf16()
        .chain(str::from_utf8(text).unwrap().encode_utf16())
        .flat_map(order)
        .collect()
}

fn attachment(bytes: &[u8]) -> String {
    format!(
        "--b\nContent-Transfer-Encoding: base64\n\n{}\n",
        String::from_utf8(base64(bytes, 76)).unwrap()
    )
}

fn forms(text: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let data = gzip(text);
    let plt = base64(&data, 72);
    let unpadded = replaced(&plt, &[("=", "")]);
    let crlf = replaced(&plt, &[("\n", "\r\n")]);
    let (front, back) = text.split_at(text.len() / 2);
    let other = attachment(&gzip(&noise(9, 100_000)));
    let mut named = flate2::GzBuilder::new()
        .filename("n")
        .comment("c")
        .extra([1, 2])
        .write(Vec::new(), flate2::Compression::fast());
    named.write_all(text).unwrap();
    let header_crc = {
        let header = [&data[..3], &[2], &data[4..10]].concat();
        [&header[..], &crc32fast::hash(&header).to_le_bytes()[..2], &data[10..]].concat()
    };
    vec![
        ("CRLF", crlf.clone()),
        ("CR", replaced(&plt, &[("\n", "\r")])),
        ("CR CR LF", replaced(&plt, &[("\n", "\r\r\n")])),
        ("spaces for line ends", replaced(&plt, &[("\n", " ")])),
        ("one line", replaced(&plt, &[("\n", "")])),
        ("1 column", base64(&data, 1)),
        ("61 columns", base64(&data, 61)),
        (
            "ragged",
            lines(&plt, |_, line| {
                format!("{}\n{}\n", &line[..line.len() * 5 / 6], &line[line.len() * 5 / 6..])
            }),
        ),
        ("no padding", unpadded.clone()),
        ("no padding, then a word", around("", &unpadded, "Thanks\nBob\n")),
        ("indented", lines(&plt, |_, line| format!("\t\u{a0} {line}  \n"))),
        (
            "quoted twice",
            around(
                "On Monday, you wrote:\n",
                &lines(&plt, |_, line| format!("> > {line}\n")),
                "\nWhy?\n",
            ),
        ),
        ("quoted with initials", lines(&plt, |_, line| format!("   AB> {line}\n"))),
        ("in a comment", lines(&plt, |_, line| format!("// {line}\n"))),
        (
            "in a patch",
            around(
                "+++ b/a.plt\n@@ -0,0 +1,9 @@\n",
                &lines(&plt, |_, line| format!("+{line}\n")),
                "",
            ),
        ),
        ("numbered", lines(&plt, |number, line| format!("{number:6}\t{line}\n"))),
        ("in quotes", lines(&plt, |_, line| format!("\"{line}\",\n"))),
        (
            "in JSON",
            around(
                "{\"content\":\"",
                &replaced(&plt, &[("\n", "\\n"), ("/", "\\/"), ("=", "\\u003d")]),
                "\"}",
            ),
        ),
        (
            "in a code fence",
            around("# PLT\nIt begins with H4sI, they say.\n```text\n", &unpadded, "```\n"),
        ),
        ("under a title", around("PLT\n\n", &plt, "")),
        (
            "in RTF",
            around("{\\rtf1\\ansi\n\\f0\\fs24 \\cf0 ", &replaced(&plt, &[("\n", "\\\n")]), "}"),
        ),
        (
            "in HTML",
            around(
                "<html><body><p>&gt; ",
                &replaced(&plt, &[("\n", "<br />\n&gt; "), ("+", "&#43;"), ("/A", "&#x2F;A")]),
                "</p>",
            ),
        ),
        (
            "in table rows",
            lines(&plt, |number, line| format!("<tr><td id=\"L{number}\">{line}</td></tr>\n")),
        ),
        (
            "quoted-printable",
            around(
                "Content-Transfer-Encoding: quoted-printable\n\n",
                &replaced(&base64(&data, 75), &[("=", "=3D"), ("\n", "=\n")]),
                "",
            ),
        ),
        ("attached", around("From: a\n\n", attachment(&plt).as_bytes(), "--b--\n")),
        (
            "attached among others",
            format!("From: a\n\n{other}{}{other}--b--\n", attachment(&data)).into(),
        ),
        ("attached as UTF-16", attachment(&utf16("\u{feff}", &crlf, u16::to_le_bytes)).into()),
        (
            "attached inner text",
            around(
                "From: a\n\n",
                &replaced(attachment(text).as_bytes(), &[("=", "")]),
                "-- \nSent from a phone\n",
            ),
        ),
        ("UTF-8 mark", around("\u{feff}", &crlf, "")),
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
        ("Ctrl-Z and zeros", around("", &plt, "\x1a\0\0\0")),
        (
            "with its SHA-256 below",
            around("", &base64(&data, 64), &format!("\nSHA-256: {}\n", sha256(&plt))),
        ),
        ("gzip only", data.clone()),
        ("gzip and zeros", [&data[..], &[0; 600]].concat()),
        ("gzip and zeros, in base64", base64(&[&data[..], &[0; 600]].concat(), 72)),
        (
            "gzip after HTTP headers",
            around("HTTP/1.1 200 OK\r\n\r\n", &data, "\r\nsaved by a proxy\r\n"),
        ),
        ("gzip with every field", base64(&named.finish().unwrap(), 72)),
        ("gzip with a header checksum", header_crc),
        ("stored, not deflated", base64(&gzip_at(0, text), 20)),
        ("three members", base64(&[gzip(front), gzip(b""), gzip(back)].concat(), 72)),
        ("members encoded apart", [base64(&gzip(front), 72), base64(&gzip(back), 72)].concat()),
        ("gzipped again", gzip(&crlf)),
        ("eight layers", (0..3).fold(plt.clone(), |inner, _| base64(&gzip(&inner), 64))),
        ("base64 three times", base64(&base64(&plt, 76), 76)),
        ("base64 only", base64(text, 72)),
        ("inner text", text.to_vec()),
        ("inner text with a mark and padding", around("\u{feff}", text, "\r\n\x1a\0")),
        ("inner text after headers", around("Subject: x\n\n", text, "\n")),
    ]
}

#[test]
fn every_form_reads_as_the_clean_file() {
    // Three lengths, so that base64 ends in each of its three ways.
    for extra in 0..3 {
        let text = Text(inner_text(&hello())).file("noise", noise(1, 300 + extra)).0;
        let clean = entries(&text[..]).unwrap();
        for (form, bytes) in forms(&text) {
            for step in [1, 7, u64::MAX] {
                let read = entries(Trickle { bytes: &bytes, step })
                    .unwrap_or_else(|error| panic!("{form}: {error}"));
                assert!(read == clean, "{form}");
            }
        }
    }
}

#[test]
fn every_form_of_an_archive_long_enough_for_threads_does_too() {
    let text = Text::new().file("a", noise(1, 1_300_000)).file("b", "b".repeat(900_000)).0;
    let clean = entries(&text[..]).unwrap();
    for (form, bytes) in forms(&text) {
        assert!(
            entries(&bytes[..]).unwrap_or_else(|error| panic!("{form}: {error}")) == clean,
            "{form}"
        );
    }
}

#[test]
fn convert_repairs_every_form() {
    let text = inner_text(&hello());
    for (form, bytes) in forms(&text) {
        let s = Sandbox::with("x.plt", bytes);
        s.ok("cat x.plt | plt convert - clean.plt; plt verify --strict clean.plt");
        assert!(
            inner_text(&s.read("clean.plt")).trim_ascii_end() == text.trim_ascii_end(),
            "{form}"
        );
    }
}

#[test]
fn info_says_what_was_found() {
    let s = Sandbox::with("m.plt", std::fs::read(project("testdata/hello-mailed.txt")).unwrap());
    let found = s.json("plt info --json m.plt")[0]["found"].to_string();
    assert!(!found.contains("padding"), "{found}");
    for quirk in ["text before", "CRLF", "quoting", "text after"] {
        assert!(found.contains(quirk), "{found}");
    }
}

#[test]
fn an_archive_stored_in_an_archive_is_no_second_archive() {
    for padding in 0..60 {
        let text =
            Text::new().file("pad", "x".repeat(padding)).file("inner.plt", gzip(&Text::new().0));
        let quoted = lines(&base64(&gzip_at(0, &text.0), 72), |_, line| format!("> {line}\n"));
        assert_eq!(entries(&quoted[..]).unwrap().len(), 2);
    }
}
