//! A collection's `info.rkt` or `info.ss`, read as data.

use std::collections::HashMap;
use std::io::{BufRead, Read};

use crate::base::cursor::Cursor;
use crate::base::error::{ErrorKind, Result};
use crate::base::limits::{MAX_EXPRESSION, past_fixed_limit};
use crate::base::warning::{Warn, Warning};
use crate::sexpr::{Datum, Parser};

/// The definitions of one info file. What cannot be used is reported as a note.
pub(crate) struct InfoFile<'a> {
    path: &'a str,
    definitions: HashMap<String, Datum>,
    warn: Warn<'a>,
}

/// The whole of an info file, unless it is past the limit.
pub(crate) fn read_info_text(path: &str, size: u64, body: &mut dyn BufRead) -> Result<Vec<u8>> {
    if size > MAX_EXPRESSION {
        return Err(past_fixed_limit(&format!("the length of the info file '{path}'"), "1 MiB"));
    }
    let mut text = Vec::new();
    body.take(size).read_to_end(&mut text)?;
    Ok(text)
}

impl<'a> InfoFile<'a> {
    /// Fails only on a limit. A file that cannot be read defines nothing.
    pub fn parse(path: &'a str, text: &[u8], warn: Warn<'a>) -> Result<Self> {
        let forms = match read_forms(text, &format!("the info file '{path}'")) {
            Err(fault) if fault.kind() != ErrorKind::Limit => {
                warn(Warning::note(format!(
                    "'{path}' is not well-formed, so what it declares was skipped"
                )));
                Vec::new()
            }
            forms => forms?,
        };
        let mut definitions = HashMap::new();
        forms.iter().for_each(|form| collect(form, &mut definitions));
        Ok(Self { path, definitions, warn })
    }

    pub fn defines(&self, key: &str) -> bool {
        self.definitions.contains_key(key)
    }

    /// The value of `key` if it is plain data, with no note if it is not.
    pub fn literal(&self, key: &str) -> Option<Datum> {
        self.definitions.get(key)?.literal()
    }

    /// The value of `key`, if it is plain data that `convert` accepts.
    pub fn get<T>(&self, key: &str, convert: impl Fn(&Datum) -> Option<T>) -> Option<T> {
        let Some(value) = self.definitions.get(key)?.literal() else {
            self.skip(key, "its value would have to be evaluated");
            return None;
        };
        let converted = convert(&value);
        if converted.is_none() && value != Datum::Bool(false) {
            self.skip(key, "its value has the wrong form");
        }
        converted
    }

    pub fn skip(&self, what: &str, reason: &str) {
        (self.warn)(Warning::note(format!("skipped {what} in '{}': {reason}", self.path)));
    }
}

fn read_forms(text: &[u8], what: &str) -> Result<Vec<Datum>> {
    let mut cursor = Cursor::new(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text));
    let mut parser = Parser::new(&mut cursor, what);
    let mut forms = Vec::new();
    // `#lang info` reads as two forms that define nothing.
    while parser.skip_blank()?.is_some() {
        forms.push(parser.datum()?);
    }
    Ok(forms)
}

fn collect(form: &Datum, definitions: &mut HashMap<String, Datum>) {
    match form.list() {
        Some([define, Datum::Symbol(key), value]) if define.is_symbol("define") => {
            definitions.entry(key.clone()).or_insert_with(|| value.clone());
        }
        // The head of `(#%module-begin ...)` reads as `Other`.
        Some([head, body @ ..]) if head.is_symbol("module") || *head == Datum::Other => {
            body.iter().for_each(|form| collect(form, definitions));
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    /// The value of `names`, and the notes.
    fn names(text: &str) -> (Option<Vec<String>>, String) {
        let notes = RefCell::new(String::new());
        let warn = |note: Warning| notes.borrow_mut().push_str(&note.to_string());
        let value = InfoFile::parse("info.rkt", text.as_bytes(), &warn)
            .unwrap()
            .get("names", Datum::strings);
        (value, notes.into_inner())
    }

    #[test]
    fn every_style_of_info_file_is_read() {
        for text in [
            "#lang info\n(define names '(\"a\"))",
            "\u{feff}#lang setup/infotab\r\n;; (define names '(\"b\"))\r\n(define names (list \"a\"))",
            "(module info (lib \"infotab.ss\" \"setup\") #;(define names 1) (define names `[\"a\"]))",
            "(module info setup/infotab (#%module-begin (define names (quote (\"a\")))))",
        ] {
            assert_eq!(names(text), (Some(vec!["a".to_owned()]), String::new()), "{text}");
        }
    }

    #[test]
    fn what_cannot_be_used_is_skipped_with_a_note() {
        for (text, note) in [
            ("(define names (map f x))", "evaluated"),
            ("(define names '(1))", "wrong form"),
            ("(define names '(\"a\")", "not well-formed"),
        ] {
            let (value, notes) = names(text);
            assert!(value.is_none() && notes.contains(note), "{text}: {notes}");
        }
    }
}
