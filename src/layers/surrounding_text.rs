//! A tokenizer for base64 text that has passed through email, editors or web pages.
//!
//! It handles line prefixes, HTML tags and entities, string escapes and quoted-printable encoding.
//! It is used by the base64 decoder, and by the search for the start of an archive in such text.

/// The length of the longest HTML tag that is skipped as one token. [`SurroundingText::next_token`]
/// needs this much lookahead.
pub(super) const MAX_TOKEN_LEN: usize = 512;

/// Returns `true` if `byte` is in the base64 alphabet, which excludes the padding character `=`.
#[inline]
pub(super) fn is_base64_symbol(byte: u8) -> bool {
    static TABLE: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0u8;
        while byte < 128 {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/';
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

/// Returns `true` if `byte` can start a token that is longer than one byte.
pub(super) fn may_start_markup(byte: u8) -> bool {
    matches!(byte, b'<' | b'&' | b'\\' | b'=')
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Base64Token {
    Symbol(u8),
    Padding,
    LineEnd,
    Ignored,
}

impl Base64Token {
    fn from_byte(byte: u8) -> Self {
        match byte {
            b'=' => Self::Padding,
            b'\n' | b'\r' => Self::LineEnd,
            _ if is_base64_symbol(byte) => Self::Symbol(byte),
            _ => Self::Ignored,
        }
    }
}

/// The formatting that an enclosing document applies to the base64 text of one archive.
#[derive(Clone, Debug, Default)]
pub(super) struct SurroundingText {
    /// The prefix of every line, such as `// `, `Bob> ` or a line number. Empty unless the prefix
    /// contains characters that would be mistaken for base64.
    line_prefix: Vec<u8>,
    quoted_printable: bool,
}

impl SurroundingText {
    /// Detects the line prefix. `text` starts at the archive's first base64 symbol, and
    /// `line_start` is the text that precedes that symbol on the same line.
    pub fn new(line_start: &[u8], text: &[u8], quoted_printable: bool) -> Self {
        let without_prefix = Self { line_prefix: Vec::new(), quoted_printable };
        if !line_start.iter().any(|&byte| is_base64_symbol(byte) || byte == b'=') {
            return without_prefix;
        }
        let with_prefix =
            Self { line_prefix: line_start.trim_ascii_start().to_vec(), quoted_printable };
        let mut later_lines = text.split(|byte| b"\r\n".contains(byte)).skip(1);
        match later_lines.find(|line| !line.is_empty()) {
            Some(second) if with_prefix.line_prefix_len(second) > 0 => with_prefix,
            _ => without_prefix,
        }
    }

    pub fn has_line_prefix(&self) -> bool {
        !self.line_prefix.is_empty()
    }

    /// Returns the length of the line prefix in `line`, or 0 if `line` does not have it. Leading
    /// blanks are included. Any run of digits matches any other, and so does any run of blanks, so
    /// the prefix `9: ` also matches `10:  `.
    pub fn line_prefix_len(&self, line: &[u8]) -> usize {
        let is_blank: fn(&u8) -> bool = |byte| matches!(byte, b' ' | b'\t');
        let run_len =
            |text: &[u8], class: fn(&u8) -> bool| text.iter().take_while(|b| class(b)).count();
        let mut expected = &self.line_prefix[..];
        let mut length = if self.has_line_prefix() { run_len(line, is_blank) } else { 0 };
        while let Some(byte) = expected.first() {
            let rest = &line[length..];
            let class = [is_blank, u8::is_ascii_digit].into_iter().find(|class| class(byte));
            let (len_in_prefix, len_in_line) = match class {
                Some(class) => (run_len(expected, class), run_len(rest, class)),
                None => (1, usize::from(rest.first() == Some(byte))),
            };
            if len_in_line == 0 {
                return 0;
            }
            expected = &expected[len_in_prefix..];
            length += len_in_line;
        }
        length
    }

    /// Returns the first token of `text` and its length in bytes. `text` must not be empty.
    pub fn next_token(&self, text: &[u8]) -> (Base64Token, usize) {
        let text = &text[..text.len().min(MAX_TOKEN_LEN)];
        let markup = match text {
            [b'<', b'/' | b'!' | b'a'..=b'z' | b'A'..=b'Z', ..] => {
                memchr::memchr(b'>', text).map(|close| (Base64Token::Ignored, close + 1))
            }
            [b'&', rest @ ..] => parse_html_entity(rest),
            // Escape sequences in a JSON or C string.
            [b'\\', b'n' | b'r' | b't', ..] => Some((Base64Token::Ignored, 2)),
            [b'\\', b'u', b'0', b'0', rest @ ..] => {
                parse_hex_byte(rest).map(|b| (Base64Token::from_byte(b), 6))
            }
            [b'=', b'\r', b'\n', ..] if self.quoted_printable => Some((Base64Token::Ignored, 3)),
            [b'=', b'\n', ..] if self.quoted_printable => Some((Base64Token::Ignored, 2)),
            [b'=', rest @ ..] if self.quoted_printable => {
                parse_hex_byte(rest).map(|b| (Base64Token::from_byte(b), 3))
            }
            _ => None,
        };
        markup.unwrap_or((Base64Token::from_byte(text[0]), 1))
    }

    /// Returns up to `max_symbols` base64 symbols from the start of `text`, stopping at padding.
    pub fn extract_symbols(&self, mut text: &[u8], max_symbols: usize) -> Vec<u8> {
        let mut symbols = Vec::new();
        while !text.is_empty() && symbols.len() < max_symbols {
            let (token, length) = self.next_token(text);
            text = &text[length..];
            match token {
                Base64Token::Symbol(symbol) => symbols.push(symbol),
                Base64Token::Padding => break,
                Base64Token::LineEnd => text = &text[self.line_prefix_len(text)..],
                Base64Token::Ignored => {}
            }
        }
        symbols
    }
}

/// Parses an HTML character reference. `text` starts after the `&`, but the returned length
/// includes it.
fn parse_html_entity(text: &[u8]) -> Option<(Base64Token, usize)> {
    let length = text.iter().take(10).position(|&byte| byte == b';')?;
    let name = str::from_utf8(&text[..length]).ok()?;
    let byte = match (name, name.strip_prefix('#')) {
        ("plus", _) => Some(b'+'),
        ("sol", _) => Some(b'/'),
        ("equals", _) => Some(b'='),
        (_, Some(number)) => match number.strip_prefix(['x', 'X']) {
            Some(hex) => u8::from_str_radix(hex, 16).ok(),
            None => number.parse().ok(),
        },
        _ if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => None,
        _ => return None,
    };
    Some((byte.map_or(Base64Token::Ignored, Base64Token::from_byte), length + 2))
}

fn parse_hex_byte(text: &[u8]) -> Option<u8> {
    let digit = |index: usize| char::from(*text.get(index)?).to_digit(16);
    Some((digit(0)? << 4 | digit(1)?) as u8)
}
