//! The one escaper: text from an archive must not drive a terminal or a shell.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

use unicode_general_category::{GeneralCategory, get_general_category};

/// Whether a terminal would obey `c`, hide it, or reorder text around it.
pub(crate) fn is_unsafe_for_terminal(c: char) -> bool {
    use GeneralCategory::{Format, LineSeparator, ParagraphSeparator};
    c.is_control()
        || !c.is_ascii()
            && matches!(get_general_category(c), Format | LineSeparator | ParagraphSeparator)
}

/// One line of a message.
pub(crate) fn line(text: &str) -> Cow<'_, str> {
    escape_where(text, is_unsafe_for_terminal)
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
    escape_where(text, |c| c == '\\' || is_unsafe_for_terminal(c))
}

/// The path of a file on this system, in a listing. Windows needs its backslashes.
pub(crate) fn file_path(text: &str) -> Cow<'_, str> {
    if cfg!(windows) { Cow::Owned(line(text).replace('/', "\\")) } else { name(text) }
}

/// Running text, which keeps its line feeds and tabs.
pub(crate) fn paragraph(text: &str) -> Cow<'_, str> {
    escape_where(text, |c| c != '\n' && c != '\t' && is_unsafe_for_terminal(c))
}

/// One word for `sh`, in which nothing is special.
pub(crate) fn sh_quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// `text` as one word of a command that a person may copy.
pub(crate) fn shell_arg(text: &str) -> Cow<'_, str> {
    // PowerShell gives a meaning to the comma and the at sign, and cmd to the equals sign.
    let safe_punctuation = if cfg!(windows) { "+-./:_\\" } else { "+,-./:=@_" };
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || safe_punctuation.contains(c))
    {
        return Cow::Borrowed(text);
    }
    Cow::Owned(if cfg!(windows) { windows_quote(text) } else { sh_quote(text) })
}

/// A path as one word of a command, which cannot pass for a flag.
pub(crate) fn path_arg(path: &Path) -> String {
    let text = path.to_string_lossy();
    let prefix = if text.starts_with('-') && text != "-" { "./" } else { "" };
    shell_arg(&format!("{prefix}{text}")).into_owned()
}

/// Double quotes serve in both cmd and PowerShell. No quoting stops both from expanding a
/// variable or ending the word, so those characters become `?`, which as a wildcard matches them.
fn windows_quote(text: &str) -> String {
    let sanitized = text.replace(['"', '$', '`', '%', '\u{201c}', '\u{201d}', '\u{201e}'], "?");
    // A backslash before the closing quote would quote it.
    format!("\"{}\"", sanitized.trim_end_matches('\\'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_quote_prevents_expansion() {
        assert_eq!(windows_quote(r#"a b\$(x)%y%"&z\"#), r#""a b\?(x)?y??&z""#);
    }

    #[test]
    fn control_and_invisible_characters_are_escaped() {
        assert_eq!(line("a\x1b[31m\n\u{9b}\u{202e}λ"), r"a\x1b[31m\n\u{9b}\u{202e}λ");
    }

    #[test]
    fn literal_backslash_is_distinct_from_escape() {
        assert_eq!(name("a\\nb"), r"a\\nb");
        assert_eq!(name("a\nb"), r"a\nb");
    }

    #[test]
    fn paragraph_preserves_tabs_and_line_feeds() {
        assert_eq!(paragraph("a\tb\r\n"), "a\tb\\r\n");
    }
}
