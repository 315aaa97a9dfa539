//! Serializes JSON as printable ASCII, which is safe on any terminal and in any locale. It is used
//! for `--json` output and for the metadata in tar and zip comments.

use std::fmt::Write;

use serde::Serialize;

/// Serializes `value` as one line of JSON, without a trailing newline. Control characters and
/// non-ASCII characters are escaped.
pub(crate) fn to_ascii_line(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("serialized maps have only string keys");
    let is_printable_ascii = |c: char| c.is_ascii() && !c.is_control();
    if json.chars().all(is_printable_ascii) {
        return json;
    }
    // These characters can occur only inside JSON strings, where a `\u` escape is equivalent.
    let mut ascii = String::with_capacity(json.len() + 16);
    for c in json.chars() {
        if is_printable_ascii(c) {
            ascii.push(c);
            continue;
        }
        for unit in c.encode_utf16(&mut [0; 2]) {
            let _ = write!(ascii, "\\u{unit:04x}");
        }
    }
    ascii
}

#[cfg(test)]
mod tests {
    #[test]
    fn non_ascii_and_control_characters_round_trip() {
        let name = "\x1b\x7f\u{9b}λ🙂\"";
        let line = super::to_ascii_line(&name);
        assert_eq!(line, r#""\u001b\u007f\u009b\u03bb\ud83d\ude42\"""#);
        assert_eq!(serde_json::from_str::<String>(&line).unwrap(), name);
    }
}
