//! Translates Racket regular expressions to `fancy_regex` syntax. Info files use them in platform
//! specifications and in `compile-omit-paths`.

use fancy_regex::{Regex, RegexBuilder};

use crate::sexpr::Datum;

/// A compiled `#rx` or `#px` literal.
pub(crate) struct RacketRegex(Regex);

impl RacketRegex {
    /// Compiles `datum`. Returns `None` if it is not a regular expression literal, is invalid, or
    /// exceeds the size limit.
    pub fn from_datum(datum: &Datum) -> Option<Self> {
        // These limits bound the memory and time used by a match.
        const SIZE_LIMIT: usize = 256 << 10;
        const BACKTRACK_LIMIT: usize = 10_000;
        let Datum::Prefixed(prefix, text) = datum else { return None };
        let is_pregexp = prefix.starts_with("#px");
        let text = text.as_str().filter(|_| is_pregexp || prefix.starts_with("#rx"))?;
        let mut builder = RegexBuilder::new(&translate_syntax(text, is_pregexp));
        builder.delegate_size_limit(SIZE_LIMIT).backtrack_limit(BACKTRACK_LIMIT);
        builder.build().ok().map(Self)
    }

    /// Returns `true` if the pattern matches `text`. Exceeding the backtracking limit counts as no
    /// match.
    pub fn matches(&self, text: &str) -> bool {
        self.0.is_match(text).unwrap_or(false)
    }
}

/// Translates the pattern of a `#rx` literal, or of a `#px` literal if `is_pregexp` is `true`.
///
/// In `#rx`, braces are literal characters, and a backslash only escapes the next character, except
/// inside brackets, where it is literal too. `#px` adds Perl's character classes and counted
/// repetition.
fn translate_syntax(text: &str, is_pregexp: bool) -> String {
    let literal = |c: char| format!("\\x{{{:x}}}", u32::from(c));
    let mut translated = String::new();
    let mut chars = text.chars().peekable();
    let mut is_in_brackets = false;
    while let Some(c) = chars.next() {
        match c {
            '\\' if is_in_brackets && !is_pregexp => translated += &literal(c),
            '\\' => match chars.next() {
                Some(class) if is_pregexp && class.is_ascii_alphanumeric() => {
                    translated.extend([c, class])
                }
                escaped => translated += &literal(escaped.unwrap_or('\0')),
            },
            '[' if !is_in_brackets => {
                is_in_brackets = true;
                translated.push(c);
                translated.extend(chars.next_if_eq(&'^'));
                translated.extend(chars.next_if_eq(&']').map(literal));
            }
            '[' if is_pregexp && chars.peek() == Some(&':') => {
                translated.push(c);
                translated.extend(chars.by_ref().take_while(|&c| c != ']'));
                translated.push(']');
            }
            ']' if is_in_brackets => {
                is_in_brackets = false;
                translated.push(c);
            }
            '[' | '&' | '~' if is_in_brackets => translated += &literal(c),
            '{' | '}' if !is_pregexp => translated += &literal(c),
            _ => translated.push(c),
        }
    }
    translated
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_as_in_racket() {
        for (prefix, pattern, text, matches) in [
            ("#rx", "^(?!win32)", "x86_64-linux", true),
            ("#rx", "^(?!win32)", r"win32\x86_64", false),
            ("#rx", "(?<!i386)-linux$", "i386-linux", false),
            ("#rx", r"x\d", "x86", false),
            ("#px", r"x\d{2}", "x86", true),
            ("#rx", "x{2}", "x{2}", true),
            ("#rx", r"win32[\]", r"win32\i386", true),
            ("#px", "^[[:alpha:]][]8]", "x86", true),
            ("#rx", "(?i:LINUX)", "x86_64-linux", true),
        ] {
            let datum =
                Datum::Prefixed(prefix.to_owned(), Box::new(Datum::String(pattern.to_owned())));
            assert_eq!(
                RacketRegex::from_datum(&datum).unwrap().matches(text),
                matches,
                "{pattern}"
            );
        }
    }
}
