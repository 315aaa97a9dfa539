//! The characters that a terminal would obey, and how they are made visible.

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

pub(super) fn escape_where(text: &str, must_escape: impl Fn(char) -> bool) -> Cow<'_, str> {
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
