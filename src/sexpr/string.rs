//! Escaping and unescaping of Racket string literals, for the parser and for code that generates
//! Racket source text.

use std::borrow::Cow;
use std::fmt::Write;
use std::iter::Peekable;
use std::str::Chars;

use unicode_general_category::{GeneralCategory, get_general_category};

/// Pairs of the character after a backslash and the character that the escape represents.
const NAMED_ESCAPES: [(char, char); 10] = [
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('n', '\n'),
    ('v', '\x0b'),
    ('f', '\x0c'),
    ('r', '\r'),
    ('e', '\x1b'),
    ('"', '"'),
    ('\\', '\\'),
];

/// Decodes `bytes` as UTF-8, falling back to Latin-1. The result is borrowed if and only if `bytes`
/// is valid UTF-8.
///
/// The fallback exists because strings were byte strings before version 300 of PLT Scheme, the
/// predecessor of Racket.
pub(crate) fn decode_utf8_or_latin_1(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

/// Decodes the text between the quotes of a string literal. Returns `None` if an escape sequence is
/// invalid.
pub(crate) fn unescape(escaped: &str) -> Option<String> {
    if !escaped.contains('\\') {
        return Some(escaped.to_owned());
    }
    let mut value = String::with_capacity(escaped.len());
    let mut chars = escaped.chars().peekable();
    while let Some(c) = chars.next() {
        if c != '\\' {
            value.push(c);
        } else if let Some(octal) = parse_digits(&mut chars, 8, 3) {
            value.push(char::from(u8::try_from(octal).ok()?));
        } else {
            match chars.next()? {
                '\n' => {}
                '\r' => drop(chars.next_if_eq(&'\n')),
                '\'' => value.push('\''),
                'x' => value.push(char::from_u32(parse_digits(&mut chars, 16, 2)?)?),
                'U' => value.push(char::from_u32(parse_digits(&mut chars, 16, 8)?)?),
                'u' => value.push(parse_utf16_escape(&mut chars)?),
                letter => value.push(NAMED_ESCAPES.iter().find(|pair| pair.0 == letter)?.1),
            }
        }
    }
    Some(value)
}

/// Parses a number of up to `max_digits` digits. Returns `None` if there is no digit.
fn parse_digits(chars: &mut Peekable<Chars>, radix: u32, max_digits: usize) -> Option<u32> {
    std::iter::from_fn(|| chars.next_if(|c| c.is_digit(radix))?.to_digit(radix))
        .take(max_digits)
        .reduce(|number, digit| number * radix + digit)
}

/// Parses the digits after `\u`, and a second `\u` escape if the two form a surrogate pair.
fn parse_utf16_escape(chars: &mut Peekable<Chars>) -> Option<char> {
    let first = parse_digits(chars, 16, 4)?;
    char::from_u32(first).or_else(|| {
        chars.next_if_eq(&'\\')?;
        chars.next_if_eq(&'u')?;
        char::decode_utf16([first as u16, parse_digits(chars, 16, 4)? as u16]).next()?.ok()
    })
}

/// Appends `text` to `out` as a quoted string literal, with the escapes that Racket's `write` uses.
pub(crate) fn write_string(out: &mut String, text: &str) {
    out.push('"');
    for c in text.chars() {
        // Writing to a String cannot fail.
        let _ = match u32::from(c) {
            _ if c != '"' && c != '\\' && is_graphic_or_blank(c) => out.write_char(c),
            _ if let Some((letter, _)) = NAMED_ESCAPES.iter().find(|pair| pair.1 == c) => {
                write!(out, "\\{letter}")
            }
            code @ ..0x10000 => write!(out, "\\u{code:04X}"),
            code => write!(out, "\\U{code:08X}"),
        };
    }
    out.push('"');
}

fn is_graphic_or_blank(c: char) -> bool {
    use GeneralCategory::{PrivateUse, Unassigned};
    !crate::base::escape::is_unsafe_for_terminal(c)
        && (c.is_ascii() || !matches!(get_general_category(c), PrivateUse | Unassigned))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_escapes_are_decoded() {
        for (escaped, value) in [
            (r#"\a\b\t\n\v\f\r\e\"\'\\"#, "\x07\x08\t\n\x0b\x0c\r\x1b\"'\\"),
            (r"\0\101\1011\351", "\0AA1é"),
            (r"\x4\x411", "\x04A1"),
            (r"\u3bb\u03BB1", "λλ1"),
            (r"\uD83D\uDE42\U1F642", "🙂🙂"),
            ("a\\\nb\\\r\nc\\\rd", "abcd"),
        ] {
            assert_eq!(unescape(escaped).as_deref(), Some(value), "{escaped}");
        }
    }

    #[test]
    fn invalid_escapes_are_rejected() {
        for escaped in
            [r"\q", r"\x", r"\400", r"\uD83D", r"\uD83D\u0041", r"\U110000", r"\UFFFFFFFF"]
        {
            assert_eq!(unescape(escaped), None, "{escaped}");
        }
    }

    #[test]
    fn write_string_matches_racket() {
        let mut out = String::new();
        write_string(&mut out, "\x01\x1b\x7f\u{a0}\u{ad}λ\u{e000}\u{e0001}'\"\\");
        assert_eq!(out, "\"\\u0001\\e\\u007F\u{a0}\\u00ADλ\\uE000\\U000E0001'\\\"\\\\\"");
    }
}
