//! The one escaper: text from an archive must not drive a terminal or a shell.

use std::borrow::Cow;
use std::fmt::Write;

use unicode_general_category::{GeneralCategory, get_general_category};

/// Whether a terminal would obey `c`, hide it, or reorder text around it.
pub(crate) fn is_hazard(c: char) -> bool {
    use GeneralCategory::{Format, LineSeparator, ParagraphSeparator};
    c.is_control()
        || !c.is_ascii()
            && matches!(get_general_category(c), Format | LineSeparator | ParagraphSeparator)
}

/// One line of a message.
pub(crate) fn line(text: &str) -> Cow<'_, str> {
    escape_where(text, is_hazard)
}

fn escape_where(text: &str, must_escape: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.chars().any(&must_escape) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        // Writing to a String cannot fail.
        let _ = match c {
            _ if !must_escape(c) => escaped.write_char(c),
            '\\' | '\n' | '\r' | '\t' => write!(escaped, "{}", c.escape_default()),
            _ if c.is_ascii() => write!(escaped, "\\x{:02x}", u32::from(c)),
            _ => write!(escaped, "{}", c.escape_unicode()),
        };
    }
    Cow::Owned(escaped)
}

/// A name in a listing. Backslashes are doubled, so no two names look alike.
pub(crate) fn name(text: &str) -> Cow<'_, str> {
    escape_where(text, |c| c == '\\' || is_hazard(c))
}

/// Running text, which keeps its line feeds and tabs.
pub(crate) fn paragraph(text: &str) -> Cow<'_, str> {
    escape_where(text, |c| c != '\n' && c != '\t' && is_hazard(c))
}

/// One word for `sh`, in which nothing is special.
pub(crate) fn shell(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// `text` as one word of a command that a person may copy.
pub(crate) fn shell_word(text: &str) -> Cow<'_, str> {
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "+,-./:=@_".contains(c)) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(shell(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_and_invisible_characters_become_visible() {
        assert_eq!(line("a\x1b[31m\n\u{9b}\u{202e}λ"), r"a\x1b[31m\n\u{9b}\u{202e}λ");
    }

    #[test]
    fn a_written_escape_differs_from_the_character_it_spells() {
        assert_eq!(name("a\\nb"), r"a\\nb");
        assert_eq!(name("a\nb"), r"a\nb");
    }

    #[test]
    fn paragraphs_keep_their_layout() {
        assert_eq!(paragraph("a\tb\r\n"), "a\tb\\r\n");
    }
}
