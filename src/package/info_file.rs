//! An `info.rkt` or `info.ss`: the definitions in it, and their values.

use std::cell::RefCell;

use super::info_language::{Budget, Definitions, Interpreter, Unknown};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::{MAX_EXPRESSION, past_fixed_limit};
use crate::base::path::file_name;
use crate::base::warning::Warning;
use crate::sexpr::{Datum, Parser};

/// In order of preference.
pub(crate) const INFO_FILES: [&str; 2] = ["info.rkt", "info.ss"];

pub(crate) fn is_info_file(path: &str) -> bool {
    INFO_FILES.contains(&file_name(path))
}

pub(crate) fn check_info_size(path: &str, size: u64) -> Result<()> {
    if size > MAX_EXPRESSION {
        return Err(past_fixed_limit(&format!("the length of the info file '{path}'"), "1 MiB"));
    }
    Ok(())
}

/// What cannot be used leaves a note.
pub(crate) struct InfoFile {
    path: String,
    definitions: Definitions,
    /// The text, if a definition can be added at its end.
    open_ended_text: Option<Vec<u8>>,

    /// Whether today's `raco setup` can read it.
    pub suits_racket: bool,
    notes: RefCell<Vec<Warning>>,
}

impl InfoFile {
    /// Fails only on a limit. A file that cannot be read defines nothing.
    pub fn parse(path: &str, text: &[u8], budget: &mut Budget) -> Result<Self> {
        let mut info = Self {
            path: path.to_owned(),
            definitions: Definitions::new(),
            open_ended_text: None,
            suits_racket: true,
            notes: RefCell::default(),
        };
        let forms = match read_forms(text, &format!("the info file '{path}'")) {
            Err(fault) if fault.kind() != ErrorKind::Limit => {
                info.suits_racket = false;
                info.skip("everything", "it is not well-formed");
                return Ok(info);
            }
            forms => forms?,
        };
        match forms.as_slice() {
            [Datum::Other(mark), _, body @ ..] if mark == "#lang" => {
                info.open_ended_text = Some(text.to_vec());
                info.add_all(body, budget)?
            }
            [Datum::Other(mark), body @ ..] if mark.starts_with("#!") => {
                info.add_all(body, budget)?
            }
            [only] if let Some([_, _, body @ ..]) = only.form("module") => {
                info.add_all(body, budget)?
            }
            bare => {
                info.suits_racket = false;
                info.add_all(bare, budget)?;
            }
        }
        Ok(info)
    }

    fn add_all(&mut self, forms: &[Datum], budget: &mut Budget) -> Result<()> {
        for form in forms {
            let Some((Datum::Symbol(head), rest)) = form.list().and_then(<[_]>::split_first) else {
                self.skip_form(form);
                continue;
            };
            match (head.as_str(), rest) {
                ("define", [Datum::Symbol(key), value]) => self.define(key, value, budget)?,
                ("#%module-begin", body) | ("module", [_, _, body @ ..]) => {
                    self.add_all(body, budget)?
                }
                ("lambda", [_, body]) if let Some([_, clauses @ ..]) = body.form("case") => {
                    self.add_clauses(clauses, budget)?
                }
                // The one import that Racket allows here.
                ("require", _) if form.to_string().contains("string-constants") => {}
                _ => self.skip_form(form),
            }
        }
        Ok(())
    }

    /// Before version 200: `(lambda (request failure) (case request [(name) "N"] ...))`.
    fn add_clauses(&mut self, clauses: &[Datum], budget: &mut Budget) -> Result<()> {
        for clause in clauses.iter().filter(|clause| clause.form("else").is_none()) {
            let Some([Datum::List(keys), value]) = clause.list() else {
                self.skip_form(clause);
                continue;
            };
            for key in keys.iter().filter_map(Datum::symbol) {
                self.define(key, value, budget)?;
            }
        }
        Ok(())
    }

    fn define(&mut self, key: &str, expression: &Datum, budget: &mut Budget) -> Result<()> {
        let value = Interpreter { earlier: &self.definitions, budget }.compute(expression);
        match value {
            Err(Unknown::PastLimit) => return Err(self.too_costly(key)),
            Err(Unknown::Invalid(_)) => self.suits_racket = false,
            _ => {}
        }
        self.definitions.entry(key.to_owned()).or_insert(value);
        Ok(())
    }

    fn too_costly(&self, key: &str) -> Error {
        let what = format!("computing {key} in the info file '{}'", self.path);
        past_fixed_limit(&what, "a million steps, 32 MiB of values or 128 levels")
    }

    /// Only the first is named: a file of other code has nothing but such forms.
    fn skip_form(&mut self, form: &Datum) {
        self.suits_racket = false;
        if self.notes.get_mut().is_empty() {
            let start: String = form.to_string().chars().take(40).collect();
            self.skip(&format!("`{start}` and its like"), "it is not a plain definition");
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.definitions.keys().map(String::as_str)
    }

    pub fn defines(&self, key: &str) -> bool {
        self.definitions.contains_key(key)
    }

    /// The value of `key`, with no note if it has none.
    pub fn value(&self, key: &str) -> Option<&Datum> {
        self.definitions.get(key)?.as_ref().ok()
    }

    /// The value of `key`, if it has one that `convert` accepts.
    pub fn get<T>(&self, key: &str, convert: impl Fn(&Datum) -> Option<T>) -> Option<T> {
        let reason = match self.definitions.get(key)? {
            Ok(value) if let Some(converted) = convert(value) => return Some(converted),
            Ok(Datum::Bool(false)) => return None,
            Ok(_) | Err(Unknown::PastLimit) => "its value has the wrong form".to_owned(),
            Err(Unknown::Machine(name)) => format!("it uses {name}, which depends on the machine"),
            Err(Unknown::Invalid(name)) => {
                format!("its use of {name} would have to be evaluated as code")
            }
        };
        self.skip(key, &reason);
        None
    }

    pub fn skip(&self, what: &str, reason: &str) {
        let note = Warning::note(format!("skipped {what} in '{}': {reason}", self.path));
        self.notes.borrow_mut().push(note);
    }

    pub fn take_notes(&self) -> Vec<Warning> {
        self.notes.take()
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    /// An `info.rkt` with the known values of this `info.ss`, which `raco setup` is to leave alone.
    pub fn translation(&self) -> String {
        const OMIT: &str = "compile-omit-paths";
        let omitted = match self.value(OMIT) {
            Some(all @ Datum::Symbol(_)) => all.clone(),
            listed => Datum::List(
                [
                    listed.and_then(Datum::list).unwrap_or_default(),
                    &[Datum::String(INFO_FILES[1].to_owned())],
                ]
                .concat(),
            ),
        };
        self.rewritten(OMIT, &omitted)
    }

    /// An info file that says what this one does, but gives `key` this `value`.
    pub fn with(&self, key: &str, value: &Datum) -> Vec<u8> {
        match &self.open_ended_text {
            Some(text) if self.suits_racket && !self.defines(key) => {
                [text, &b"\n"[..], definition(key, value).as_bytes()].concat()
            }
            _ => self.rewritten(key, value).into_bytes(),
        }
    }

    /// Holds nothing but quoted data.
    fn rewritten(&self, changed: &str, value: &Datum) -> String {
        let mut keys: Vec<&str> = self.keys().filter(|key| *key != changed).collect();
        keys.sort_unstable();
        let known: String = keys
            .into_iter()
            .filter_map(|key| {
                Some(definition(key, self.get(key, |value| Some(value.clone())).as_ref()?))
            })
            .collect();
        info_text(changed, value) + &known
    }
}

/// An info file with one definition.
pub(crate) fn info_text(key: &str, value: &Datum) -> String {
    format!("#lang info\n{}", definition(key, value))
}

fn definition(key: &str, value: &Datum) -> String {
    let quote = if value.string().is_some() { "" } else { "'" };
    format!("(define {} {quote}{value})\n", Datum::Symbol(key.to_owned()))
}

fn read_forms(text: &[u8], what: &str) -> Result<Vec<Datum>> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    // Before a `#lang` line, these apply to the whole file.
    let (text, folds_case) = match text.trim_ascii_start() {
        [b'#', b'c', case @ (b'i' | b's'), rest @ ..] => (rest, *case == b'i'),
        _ => (text, false),
    };
    let mut cursor = Cursor::new(text);
    let mut parser = Parser::new(&mut cursor, what);
    parser.folds_case = folds_case;
    let mut forms = Vec::new();
    while parser.skip_blank()?.is_some() {
        forms.push(parser.datum()?);
    }
    Ok(forms)
}

#[cfg(test)]
mod tests;
