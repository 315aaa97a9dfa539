//! Escaping and quoting of untrusted text.
//!
//! Messages, listings and hints use this module, so that a name from an archive cannot control a
//! terminal or inject shell commands. `plt cat` prints file contents without escaping them.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

use unicode_general_category::{GeneralCategory, get_general_category};

/// Returns `true` for a control character, a Unicode line or paragraph separator, or a format
/// character, such as a zero-width space or a bidirectional override.
pub(crate) fn is_unsafe_for_terminal(c: char) -> bool {
    use GeneralCategory::{Format, LineSeparator, ParagraphSeparator};
    c.is_control()
        || !c.is_ascii()
            && matches!(get_general_category(c), Format | LineSeparator | ParagraphSeparator)
}

/// Escapes control and invisible characters, including line breaks, for use in a single-line
/// message. Backslashes are left unchanged.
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

/// Escapes a name for a listing. Backslashes are doubled, so that a literal backslash cannot be
/// mistaken for an escape sequence.
pub(crate) fn name(text: &str) -> Cow<'_, str> {
    escape_where(text, |c| c == '\\' || is_unsafe_for_terminal(c))
}

/// Escapes a local file path for a listing, as [`name`] does. On Windows, every separator is
/// instead printed as a single backslash.
pub(crate) fn file_path(text: &str) -> Cow<'_, str> {
    if cfg!(windows) { Cow::Owned(line(text).replace('/', "\\")) } else { name(text) }
}

/// Escapes multi-line text, preserving line feeds and tabs.
pub(crate) fn paragraph(text: &str) -> Cow<'_, str> {
    escape_where(text, |c| c != '\n' && c != '\t' && is_unsafe_for_terminal(c))
}

/// Quotes `text` as a single literal word for `sh`.
pub(crate) fn sh_quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Formats `text` as one argument of a command that the user can paste, quoting it if necessary.
///
/// Control characters are not escaped, so the result must still be escaped before it is printed.
/// On Windows, some characters are lost: see [`windows_quote`].
pub(crate) fn shell_arg(text: &str) -> Cow<'_, str> {
    // `,` and `@` are special in PowerShell, and `=` is special in cmd.
    let safe_punctuation = if cfg!(windows) { "+-./:_\\" } else { "+,-./:=@_" };
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || safe_punctuation.contains(c))
    {
        return Cow::Borrowed(text);
    }
    Cow::Owned(if cfg!(windows) { windows_quote(text) } else { sh_quote(text) })
}

/// Like [`shell_arg`], but prepends `./` to a path that would be parsed as a flag.
pub(crate) fn path_arg(path: &Path) -> String {
    let text = path.to_string_lossy();
    let prefix = if text.starts_with('-') && text != "-" { "./" } else { "" };
    shell_arg(&format!("{prefix}{text}")).into_owned()
}

/// Wraps `text` in double quotes, which work in both cmd and PowerShell.
///
/// The two shells have no common way to escape characters that expand a variable or end the string.
/// Those characters are replaced by `?`, so the result is equivalent to `text` only where it is
/// used as a glob. Trailing backslashes are removed.
fn windows_quote(text: &str) -> String {
    let sanitized = text.replace(['"', '$', '`', '%', '\u{201c}', '\u{201d}', '\u{201e}'], "?");
    // A trailing backslash would escape the closing quote.
    format!("\"{}\"", sanitized.trim_end_matches('\\'))
}

/// The hint for an argument on Windows in which a backslash has escaped the closing quote.
pub(crate) const ESCAPED_QUOTE_HINT: &str =
    r#"in an argument such as "my dir\", remove the last backslash, which escapes the quote"#;

/// On Windows, returns a hint if a path or pattern from the command line contains a quote that the
/// user probably expected the shell to remove. Always returns `None` on other systems.
pub(crate) fn windows_quoting_hint(argument: &str) -> Option<&'static str> {
    if !cfg!(windows) {
        None
    } else if argument.contains('"') {
        Some(ESCAPED_QUOTE_HINT)
    } else if argument.starts_with('\'') {
        Some("use double quotes, because cmd treats single quotes as part of the argument")
    } else {
        None
    }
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
