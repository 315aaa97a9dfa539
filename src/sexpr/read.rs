//! A streaming parser for Racket s-expressions.
//!
//! The parser consumes one datum at a time and leaves the cursor directly after it. The `.plt`
//! reader relies on this, because the payload mixes s-expressions with raw file contents.

use std::borrow::Cow;

use super::datum::Datum;
use super::string::{decode_utf8_or_latin_1, unescape};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::{MAX_EXPRESSION_BYTES, MAX_NESTING, fixed_limit_error};

/// Returns `true` if `byte` is ASCII whitespace. Unlike [`u8::is_ascii_whitespace`], this includes
/// the vertical tab.
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

fn is_delimiter(byte: u8) -> bool {
    is_space(byte)
        || matches!(
            byte,
            b'(' | b')' | b'[' | b']' | b'{' | b'}' | b'"' | b',' | b'\'' | b'`' | b';'
        )
}

/// Parses an integer such as `#x10`. `number` must be lowercase and must not include the `#`.
fn parse_radix_integer(number: &str) -> Option<i64> {
    let (radix_letter, digits) = number.split_at_checked(1)?;
    let radix = match radix_letter {
        "x" => 16,
        "d" | "e" => 10,
        "o" => 8,
        "b" => 2,
        _ => return None,
    };
    i64::from_str_radix(digits, radix).ok()
}

/// An s-expression parser. It fails once it has consumed more than [`MAX_EXPRESSION_BYTES`] in
/// total, across all calls, so create a new parser for each part that has its own limit.
pub(crate) struct DatumParser<'p, 'a> {
    text: &'p mut Cursor<'a>,
    /// A noun phrase that names the input in error messages, such as "the config".
    description: &'p str,
    start: u64,
    /// Whether any quoted string was invalid UTF-8 and was decoded as Latin-1.
    pub saw_latin_1: bool,
    /// Whether symbols are converted to lowercase, as they are after the `#ci` prefix. A symbol
    /// that contains `|` or `\` is never converted.
    pub folds_case: bool,
}

impl<'p, 'a> DatumParser<'p, 'a> {
    pub fn new(text: &'p mut Cursor<'a>, description: &'p str) -> Self {
        Self { start: text.offset(), text, description, saw_latin_1: false, folds_case: false }
    }

    pub fn offset(&self) -> u64 {
        self.text.offset()
    }

    /// Skips whitespace and comments. Returns the next byte without consuming it, or `None` at the
    /// end of the input.
    pub fn skip_trivia(&mut self) -> Result<Option<u8>> {
        self.skip_trivia_at_depth(0)
    }

    pub fn read_datum(&mut self) -> Result<Datum> {
        self.read_datum_at_depth(0)
    }

    /// Reads up to the next delimiter or `extra_delimiter`, decoding the bytes as Latin-1. Stops
    /// after 64 bytes and leaves the rest unread, because no meaningful word is longer.
    pub fn read_word(&mut self, extra_delimiter: u8) -> Result<String> {
        const MAX_WORD_LEN: usize = 64;
        let mut word = String::new();
        while word.len() < MAX_WORD_LEN
            && let Some(byte) = self.next_in_word(|byte| byte != extra_delimiter)?
        {
            word.push(char::from(byte));
        }
        Ok(word)
    }

    /// Consumes and returns the next byte if it satisfies `accept`.
    #[inline]
    pub fn next_if(&mut self, accept: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        let byte = self.text.peek()?.filter(|&byte| accept(byte));
        if byte.is_some() {
            self.advance(1)?;
        }
        Ok(byte)
    }

    pub fn truncated_error(&self) -> Error {
        Error::truncated(
            Layer::Text,
            self.offset(),
            format!("unexpected end of data in {}", self.description),
        )
    }

    #[inline]
    fn advance(&mut self, count: usize) -> Result<()> {
        self.text.advance(count);
        if self.offset() - self.start > MAX_EXPRESSION_BYTES {
            return Err(self.limit_error("length", "1 MiB"));
        }
        Ok(())
    }

    #[cold]
    fn limit_error(&self, quantity: &str, limit: &str) -> Error {
        fixed_limit_error(&format!("the {quantity} of {}", self.description), limit)
            .with_location(Layer::Text, self.start)
    }

    fn next_byte(&mut self) -> Result<u8> {
        self.next_if(|_| true)?.ok_or_else(|| self.truncated_error())
    }

    fn syntax_error(&self, problem: &str) -> Error {
        Error::malformed(self.offset(), format!("{} has {problem}", self.description))
    }

    fn increment_depth(&self, depth: usize) -> Result<usize> {
        if depth == MAX_NESTING {
            return Err(self.limit_error("nesting", "128 levels"));
        }
        Ok(depth + 1)
    }

    fn skip_trivia_at_depth(&mut self, depth: usize) -> Result<Option<u8>> {
        loop {
            match self.text.peek()? {
                Some(byte) if is_space(byte) => self.advance(1)?,
                Some(0x80..) if let length @ 1.. = self.unicode_space_len() => {
                    self.advance(length)?
                }
                Some(b';') => self.skip_line_comment()?,
                Some(b'#') => match self.text.lookahead(3) {
                    [_, b'|', ..] => self.skip_block_comment()?,
                    [_, b'!', b' ' | b'/'] => self.skip_line_comment()?,
                    [_, b';', ..] => {
                        self.advance(2)?;
                        self.read_datum_at_depth(self.increment_depth(depth)?)?;
                    }
                    _ => return Ok(Some(b'#')),
                },
                other => return Ok(other),
            }
        }
    }

    /// Returns the byte length of the next character if it is non-ASCII whitespace, and 0
    /// otherwise. Racket treats a byte-order mark as whitespace.
    fn unicode_space_len(&mut self) -> usize {
        let next = self.text.lookahead(3).utf8_chunks().next();
        match next.and_then(|chunk| chunk.valid().chars().next()) {
            Some(c) if !c.is_ascii() && (c.is_whitespace() || c == '\u{feff}') => c.len_utf8(),
            _ => 0,
        }
    }

    /// Like [`next_if`](Self::next_if), but also stops at a delimiter or at Unicode whitespace.
    fn next_in_word(&mut self, accept: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        if matches!(self.text.peek()?, Some(0x80..)) && self.unicode_space_len() > 0 {
            return Ok(None);
        }
        self.next_if(|byte| !is_delimiter(byte) && accept(byte))
    }

    /// Skips to the end of the line. As in Racket, only a line feed ends a comment.
    fn skip_line_comment(&mut self) -> Result<()> {
        while self.next_if(|byte| byte != b'\n')?.is_some() {}
        Ok(())
    }

    fn skip_block_comment(&mut self) -> Result<()> {
        self.advance(2)?;
        let mut depth = 1;
        while depth > 0 {
            match self.next_byte()? {
                b'|' if self.next_if(|byte| byte == b'#')?.is_some() => depth -= 1,
                b'#' if self.next_if(|byte| byte == b'|')?.is_some() => depth += 1,
                _ => {}
            }
        }
        Ok(())
    }

    fn read_datum_at_depth(&mut self, depth: usize) -> Result<Datum> {
        let first = self.skip_trivia_at_depth(depth)?.ok_or_else(|| self.truncated_error())?;
        if !is_delimiter(first) && first != b'#' {
            return self.read_atom();
        }
        self.advance(1)?;
        let quotation = match first {
            b'(' => return self.read_list(b')', depth),
            b'[' => return self.read_list(b']', depth),
            b'{' => return self.read_list(b'}', depth),
            b'"' => return self.read_string(),
            b'#' => return self.read_hash_form(depth),
            b'\'' => "quote",
            b'`' => "quasiquote",
            b',' if self.next_if(|byte| byte == b'@')?.is_some() => "unquote-splicing",
            b',' => "unquote",
            _ => return Err(self.syntax_error("an unmatched closing bracket")),
        };
        let quoted = self.read_datum_at_depth(self.increment_depth(depth)?)?;
        Ok(Datum::List(vec![Datum::Symbol(quotation.to_owned()), quoted]))
    }

    fn read_list(&mut self, closer: u8, depth: usize) -> Result<Datum> {
        let depth = self.increment_depth(depth)?;
        let mut items = Vec::new();
        while self.skip_trivia_at_depth(depth)? != Some(closer) {
            items.push(self.read_datum_at_depth(depth)?);
        }
        self.advance(1)?;
        let Some(dot) = items.iter().position(|item| item.is_symbol(".")) else {
            return Ok(Datum::List(items));
        };
        let after_dot = items.split_off(dot).split_off(1);
        Ok(match <[Datum; 1]>::try_from(after_dot) {
            Ok([tail]) if dot > 0 => Datum::with_tail(items, tail),
            // Racket's infix notation: `(a . < . b)` means `(< a b)`.
            Err(mut rest) if rest.get(1).is_some_and(|second| second.is_symbol(".")) => {
                rest.splice(1..2, items);
                Datum::List(rest)
            }
            _ => Datum::Other("#<misplaced-dot>".to_owned()),
        })
    }

    fn read_string(&mut self) -> Result<Datum> {
        let raw = self.read_string_bytes()?;
        let text = decode_utf8_or_latin_1(&raw);
        self.saw_latin_1 |= matches!(text, Cow::Owned(_));
        unescape(&text)
            .map(Datum::String)
            .ok_or_else(|| self.syntax_error("a string with an invalid escape sequence"))
    }

    /// Reads the rest of a string literal, without decoding escapes. The closing quote is consumed
    /// but not returned.
    fn read_string_bytes(&mut self) -> Result<Vec<u8>> {
        let mut raw = Vec::new();
        loop {
            let bytes = self.text.fill()?;
            let literal_len = memchr::memchr2(b'"', b'\\', bytes).unwrap_or(bytes.len());
            raw.extend_from_slice(&bytes[..literal_len]);
            self.advance(literal_len)?;
            match self.next_byte()? {
                b'"' => return Ok(raw),
                b'\\' => raw.extend([b'\\', self.next_byte()?]),
                byte => raw.push(byte),
            }
        }
    }

    /// Reads a symbol or a decimal integer.
    fn read_atom(&mut self) -> Result<Datum> {
        let mut name = Vec::new();
        let mut in_bars = false;
        let mut is_quoted = false;
        while let Some(byte) =
            if in_bars { self.next_if(|_| true)? } else { self.next_in_word(|_| true)? }
        {
            is_quoted |= byte == b'|' || byte == b'\\';
            match byte {
                b'|' => in_bars = !in_bars,
                b'\\' if !in_bars => name.push(self.next_byte()?),
                _ => name.push(byte),
            }
        }
        if in_bars {
            return Err(self.truncated_error());
        }
        let name = decode_utf8_or_latin_1(&name);
        Ok(match name.parse() {
            Ok(number) if !is_quoted => Datum::Integer(number),
            _ if self.folds_case && !is_quoted => Datum::Symbol(name.to_lowercase()),
            _ => Datum::Symbol(name.into_owned()),
        })
    }

    /// Reads a datum that begins with `#`. The `#` has already been consumed.
    fn read_hash_form(&mut self, depth: usize) -> Result<Datum> {
        match self.text.lookahead(2) {
            [b'\\', ..] => return self.read_character(),
            [b':', ..] => return Ok(Datum::Other(format!("#{}", self.read_atom()?))),
            [b'%', ..] => return Ok(Datum::Symbol(format!("#{}", self.read_atom()?))),
            b"<<" => return self.read_here_string(),
            [b'c' | b'C', case @ (b'i' | b'I' | b's' | b'S')] => {
                let folds_case = case.eq_ignore_ascii_case(&b'i');
                self.advance(2)?;
                let outer_folds_case = std::mem::replace(&mut self.folds_case, folds_case);
                let datum = self.read_datum_at_depth(self.increment_depth(depth)?);
                self.folds_case = outer_folds_case;
                return datum;
            }
            _ => {}
        }
        let mut prefix = format!("#{}", self.read_word(b'&')?);
        let prefixes_datum = match (&prefix.to_ascii_lowercase()[1..], self.text.peek()?) {
            ("t" | "true", _) => return Ok(Datum::Bool(true)),
            ("f" | "false", _) => return Ok(Datum::Bool(false)),
            (number, _) if let Some(value) = parse_radix_integer(number) => {
                return Ok(Datum::Integer(value));
            }
            ("" | "rx" | "px" | "rx#" | "px#", Some(b'"')) => true,
            // Boxes and syntax quotations.
            ("", Some(sign @ (b'&' | b'\'' | b'`' | b','))) => {
                self.advance(1)?;
                prefix.push(sign.into());
                if sign == b',' {
                    prefix.extend(self.next_if(|byte| byte == b'@')?.map(char::from));
                }
                true
            }
            // Vectors, structures and hash tables.
            (name, Some(b'(' | b'[' | b'{')) => {
                name == "s" || name.starts_with("hash") || name.bytes().all(|b| b.is_ascii_digit())
            }
            _ => false,
        };
        if !prefixes_datum {
            return Ok(Datum::Other(prefix));
        }
        Ok(Datum::Prefixed(
            prefix,
            Box::new(self.read_datum_at_depth(self.increment_depth(depth)?)?),
        ))
    }

    /// Reads a character literal such as `#\a` or `#\space`. The byte after the backslash may be a
    /// delimiter.
    fn read_character(&mut self) -> Result<Datum> {
        let mut raw = vec![b'#', self.next_byte()?, self.next_byte()?];
        if !is_delimiter(raw[2]) {
            raw.extend(self.read_word(b'#')?.chars().map(|byte| byte as u8));
        }
        Ok(Datum::Other(decode_utf8_or_latin_1(&raw).into_owned()))
    }

    /// Reads a here string: `#<<END`, followed by lines of text up to a line that equals `END`.
    fn read_here_string(&mut self) -> Result<Datum> {
        self.advance(2)?;
        let terminator = self.read_line()?;
        let mut lines = Vec::new();
        loop {
            self.text.peek()?.ok_or_else(|| self.truncated_error())?;
            match self.read_line()? {
                line if line == terminator => break,
                line => lines.push(line),
            }
        }
        Ok(Datum::String(decode_utf8_or_latin_1(&lines.join(&b'\n')).into_owned()))
    }

    fn read_line(&mut self) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        while let Some(byte) = self.next_if(|_| true)?
            && byte != b'\n'
        {
            line.push(byte);
        }
        Ok(line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn read(text: &str) -> Result<Datum> {
        DatumParser::new(&mut Cursor::new(text.as_bytes()), "the text").read_datum()
    }

    #[test]
    fn alternative_syntax_parses_to_the_same_datum() {
        for (spelling, canonical) in [
            ("[a {b}]", "(a (b))"),
            ("'a", "(quote a)"),
            ("`(,a ,@b)", "(quasiquote ((unquote a) (unquote-splicing b)))"),
            ("(a . (b))", "(a b)"),
            ("(a . < . b)", "(< a b)"),
            ("#ci(Ab |Cd| #csEf)", "(ab Cd Ef)"),
            ("(#x1F #b-11 a\u{a0}b\u{2003}#t\u{feff};\rc\n)", "(31 -3 a b #t)"),
            ("(#true #F)", "(#t #f)"),
            ("(a ;)\n #| #| ) |# |# #;(b) #; #; c d e)", "(a e)"),
            (r"(|a b| c\ d)", r"(a\ b |c d|)"),
            ("(#<<END\n)\"\nEND\n)", r#"(")\"")"#),
        ] {
            assert_eq!(read(spelling).unwrap(), read(canonical).unwrap(), "{spelling}");
        }
    }

    #[test]
    fn uninterpreted_data_round_trips() {
        let text = concat!(
            r##"(#\) #\" #\space #\λ #(1 ")") #"\")" #rx"\\(" #px#"a" #:key #&(a) #'(a) #,@a "##,
            r"#hash((a . 1)) #s(a 1) (a . b) #i1 a\ b 7)"
        );
        let datum = read(text).unwrap();
        assert_eq!((datum.as_list().unwrap().len(), datum.to_string().as_str()), (18, text));
    }

    #[test]
    fn nesting_limit_applies_to_lists_and_reader_prefixes() {
        assert!(read(&("(".repeat(128) + &")".repeat(128))).is_ok());
        for opener in ["(", "'", "#;", "#&", "#("] {
            assert_eq!(read(&opener.repeat(129)).unwrap_err().kind(), ErrorKind::Limit, "{opener}");
        }
    }

    #[test]
    fn truncated_and_mismatched_input_is_rejected() {
        for text in ["", "(a", "\"a", "\"a\\", "|a", "#|", "'", "#\\", "#<<E\na"] {
            assert_eq!(read(text).unwrap_err().kind(), ErrorKind::Truncated, "{text}");
        }
        assert_eq!(read("(a]").unwrap_err().kind(), ErrorKind::Malformed);
    }

    #[test]
    fn literal_value_rejects_code() {
        let literal = |text| read(text).unwrap().literal_value();
        assert_eq!(
            literal(r#"(list "a" '("b") `("c" ,"d"))"#),
            read(r#"("a" ("b") ("c" "d"))"#).ok()
        );
        for code in ["name", "(f)", "`(,name)", "`(,@names)", "(list (f))", "()"] {
            assert_eq!(literal(code), None, "{code}");
        }
    }
}
