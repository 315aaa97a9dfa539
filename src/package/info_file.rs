//! Parses and generates info files (`info.rkt`, or the older `info.ss`).
//!
//! An info file is a Racket module that contains the metadata of a package or collection as a list
//! of `define` forms. This module checks the structure of the file and uses [`Interpreter`] to
//! evaluate the definitions. The rest of the crate reads their values through [`InfoFile`].

use std::cell::RefCell;
use std::collections::HashSet;

use super::info_language::{Definitions, EvalBudget, EvalError, Interpreter};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::{MAX_EXPRESSION_BYTES, fixed_limit_error};
use crate::base::path::file_name;
use crate::base::warning::Warning;
use crate::sexpr::{Datum, DatumParser};

/// The file names of an info file, in order of preference.
pub(crate) const INFO_FILE_NAMES: [&str; 2] = ["info.rkt", "info.ss"];

pub(crate) fn is_info_file(path: &str) -> bool {
    INFO_FILE_NAMES.contains(&file_name(path))
}

pub(crate) fn check_info_size(path: &str, size: u64) -> Result<()> {
    if size > MAX_EXPRESSION_BYTES {
        return Err(fixed_limit_error(&format!("the size of the info file '{path}'"), "1 MiB"));
    }
    Ok(())
}

/// The languages allowed after `#lang` in an info file. A `module` form may use them too.
const HASH_LANG_LANGUAGES: [&str; 2] = ["info", "setup/infotab"];
/// The additional languages allowed in the `module` form of an info file.
const MODULE_LANGUAGES: [&str; 5] = [
    r#"(lib "infotab.rkt" "setup")"#,
    r#"(lib "infotab.ss" "setup")"#,
    r#"(lib "setup/infotab.rkt")"#,
    r#"(lib "setup/infotab.ss")"#,
    r#"(lib "main.rkt" "info")"#,
];

/// A parsed info file.
///
/// Parsing is best-effort. A form or value that cannot be used is skipped and recorded as a note,
/// which is a message for the user; see [`take_notes`](Self::take_notes). A key is the name that a
/// `define` form binds.
pub(crate) struct InfoFile {
    path: String,
    definitions: Definitions,
    /// The names in all of the file's `define` forms, collected before any is evaluated.
    defined_names: HashSet<String>,
    /// The original text, if it begins with `#lang`. A definition cannot be appended to a file that
    /// is a `module` form.
    appendable_text: Option<Vec<u8>>,
    /// The reason that current Racket versions reject the file, or `None` if plt found no such
    /// reason. Messages print the reason after the file's path and a colon.
    pub rejection_reason: Option<String>,
    notes: RefCell<Vec<Warning>>,
}

impl InfoFile {
    /// Parses `text` and evaluates its definitions. Returns an error only if a limit is exceeded. A
    /// file that cannot be parsed is returned with a `rejection_reason` and no definitions.
    pub fn parse(path: &str, text: &[u8], budget: &mut EvalBudget) -> Result<Self> {
        let mut info = Self {
            path: path.to_owned(),
            definitions: Definitions::new(),
            defined_names: HashSet::new(),
            appendable_text: None,
            rejection_reason: None,
            notes: RefCell::default(),
        };
        let (language, forms) = match read_forms(text, &format!("the info file '{path}'")) {
            Err(error) if error.kind() != ErrorKind::Limit => {
                info.mark_rejected("the file has a syntax error");
                info.note_skipped("all definitions", "the file has a syntax error");
                return Ok(info);
            }
            result => result?,
        };
        let mut body = match (language, forms.as_slice()) {
            (Some(language), body) => {
                info.appendable_text = Some(text.to_vec());
                if !HASH_LANG_LANGUAGES.contains(&language.as_str()) {
                    info.mark_rejected(format!(
                        "expected `#lang info`, found the language '{language}'"
                    ));
                }
                body
            }
            (None, [first, extra_forms @ ..])
                if let Some([name, language, body @ ..]) = first.form_args("module") =>
            {
                let language = language.to_string();
                if !HASH_LANG_LANGUAGES
                    .iter()
                    .chain(&MODULE_LANGUAGES)
                    .any(|allowed| *allowed == language)
                {
                    info.mark_rejected(format!(
                        "expected the language `info`, found '{language:.60}'"
                    ));
                } else if !name.is_symbol("info") || !extra_forms.is_empty() {
                    info.mark_rejected("expected a single module named `info`");
                }
                match body {
                    [only] => only.form_args("#%module-begin").unwrap_or(body),
                    _ => body,
                }
            }
            (None, bare_forms) => {
                info.mark_rejected("the file does not begin with `#lang info`");
                bare_forms
            }
        };
        if forms.iter().any(Datum::is_unreadable) {
            info.mark_rejected("the file has a syntax error");
        }
        if let [only] = body
            && let Some([_, cases]) = only.form_args("lambda")
            && let Some([_, clauses @ ..]) = cases.form_args("case")
        {
            info.mark_rejected(
                "the file uses the obsolete format from before PLT Scheme version 200",
            );
            info.add_legacy_clauses(clauses, budget)?;
            body = &[];
        }
        info.add_definitions(body, budget)?;
        Ok(info)
    }

    /// Records that Racket would reject the file. Only the first reason is kept.
    fn mark_rejected(&mut self, reason: impl Into<String>) {
        self.rejection_reason.get_or_insert_with(|| reason.into());
    }

    fn add_definitions(&mut self, forms: &[Datum], budget: &mut EvalBudget) -> Result<()> {
        for form in forms {
            if let Some([Datum::Symbol(key), _]) = form.form_args("define")
                && !self.defined_names.insert(key.clone())
            {
                self.mark_rejected(format!("{key:.60} is defined twice"));
            }
        }
        for form in forms {
            match form.form_args("define") {
                Some([Datum::Symbol(key), value]) => self.define(key, value, budget)?,
                _ => self.skip_form(form),
            }
        }
        Ok(())
    }

    /// Adds the definitions from the format used before PLT Scheme version 200:
    /// `(lambda (request failure) (case request [(name) "N"] ...))`.
    fn add_legacy_clauses(&mut self, clauses: &[Datum], budget: &mut EvalBudget) -> Result<()> {
        for clause in clauses.iter().filter(|clause| clause.form_args("else").is_none()) {
            let Some([Datum::List(keys), value]) = clause.as_list() else {
                self.skip_form(clause);
                continue;
            };
            for key in keys.iter().filter_map(Datum::as_symbol) {
                self.define(key, value, budget)?;
            }
        }
        Ok(())
    }

    fn define(&mut self, key: &str, expression: &Datum, budget: &mut EvalBudget) -> Result<()> {
        let mut interpreter = Interpreter {
            earlier_definitions: &self.definitions,
            defined_names: &self.defined_names,
            budget,
        };
        // Racket rejects an unbound name even in a branch that is never evaluated.
        let syntax_result = interpreter.check_syntax(expression);
        let value = interpreter.eval(expression);
        match syntax_result.as_ref().err().or(value.as_ref().err()) {
            _ if value == Err(EvalError::LimitExceeded) => {
                return Err(self.budget_exceeded_error(key));
            }
            Some(EvalError::Invalid(name)) => {
                self.mark_rejected(format!(
                    "{name} is undefined or used incorrectly in the definition of {key:.60}"
                ));
            }
            _ => {}
        }
        self.definitions.entry(key.to_owned()).or_insert(value);
        Ok(())
    }

    fn budget_exceeded_error(&self, key: &str) -> Error {
        let description = format!("evaluating {key} in the info file '{}'", self.path);
        fixed_limit_error(
            &description,
            "a million steps, 32 MiB of values or 128 levels of nesting",
        )
    }

    /// Marks the file as rejected because of `form`, which is not `(define NAME VALUE)`. Only the
    /// first such form gets a note, because a file of ordinary Racket code would otherwise produce
    /// a note for every form.
    fn skip_form(&mut self, form: &Datum) {
        let excerpt: String = form.to_string().chars().take(40).collect();
        self.mark_rejected(format!("'{excerpt}' is not a plain definition"));
        if self.notes.get_mut().is_empty() {
            self.note_skipped(
                &format!("'{excerpt}' and similar forms"),
                "only plain definitions are allowed",
            );
        }
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.definitions.keys().map(String::as_str)
    }

    /// Returns `true` if the file defines `key`, even if its value could not be evaluated.
    pub fn defines(&self, key: &str) -> bool {
        self.definitions.contains_key(key)
    }

    /// Returns the value of `key`, or `None` if it is undefined or could not be evaluated. Unlike
    /// [`get`](Self::get), this never records a note.
    pub fn value(&self, key: &str) -> Option<&Datum> {
        self.definitions.get(key)?.as_ref().ok()
    }

    /// Returns the value of `key`, converted by `convert`.
    ///
    /// Returns `None` if the key is undefined, could not be evaluated, or is rejected by `convert`.
    /// The last two cases record a note, unless the value is `#f`.
    pub fn get<T>(&self, key: &str, convert: impl Fn(&Datum) -> Option<T>) -> Option<T> {
        let reason = match self.definitions.get(key)? {
            Ok(value) if let Some(converted) = convert(value) => return Some(converted),
            Ok(Datum::Bool(false)) => return None,
            Ok(_) | Err(EvalError::LimitExceeded) => "the value has the wrong type".to_owned(),
            Err(EvalError::NeedsRacket(name)) => {
                format!("the value uses {name}, which only Racket can evaluate")
            }
            Err(EvalError::Invalid(name)) => {
                format!("{name} is undefined or used incorrectly")
            }
        };
        self.note_skipped(key, &reason);
        None
    }

    pub fn note_skipped(&self, item: &str, reason: &str) {
        let note = Warning::note(format!("skipped {item} in '{}': {reason}", self.path));
        self.notes.borrow_mut().push(note);
    }

    /// Removes and returns the notes recorded so far.
    pub fn take_notes(&self) -> Vec<Warning> {
        self.notes.take()
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    /// Generates an `info.rkt` with the successfully evaluated values of this `info.ss`. The
    /// `info.ss` is added to `compile-omit-paths` so that `raco setup` does not compile it.
    pub fn to_info_rkt(&self) -> String {
        const OMIT: &str = "compile-omit-paths";
        let omitted = match self.value(OMIT) {
            Some(all @ Datum::Symbol(_)) => all.clone(),
            listed => Datum::List(
                [
                    listed.and_then(Datum::as_list).unwrap_or_default(),
                    &[Datum::String(INFO_FILE_NAMES[1].to_owned())],
                ]
                .concat(),
            ),
        };
        self.regenerate_with_definition(OMIT, &omitted)
    }

    /// Returns the text of this info file with `key` set to `value`.
    ///
    /// Appends to the original text if it is a valid `#lang` file that does not define `key`.
    /// Otherwise regenerates the file, which loses its comments and any definitions that could not
    /// be evaluated.
    pub fn text_with_definition(&self, key: &str, value: &Datum) -> Vec<u8> {
        match &self.appendable_text {
            Some(text) if self.rejection_reason.is_none() && !self.defines(key) => {
                [text, &b"\n"[..], format_definition(key, value).as_bytes()].concat()
            }
            _ => self.regenerate_with_definition(key, value).into_bytes(),
        }
    }

    /// Generates an info file from the evaluated values, with `new_key` set to `value`. The result
    /// contains only quoted data, and no code from the original file. A definition that could not
    /// be evaluated is skipped with a note.
    fn regenerate_with_definition(&self, new_key: &str, value: &Datum) -> String {
        let mut keys: Vec<&str> = self.keys().filter(|key| *key != new_key).collect();
        keys.sort_unstable();
        let other_definitions: String = keys
            .into_iter()
            .filter_map(|key| {
                Some(format_definition(key, self.get(key, |value| Some(value.clone())).as_ref()?))
            })
            .collect();
        minimal_info_text(new_key, value) + &other_definitions
    }
}

/// Returns the text of an info file with a single definition.
pub(crate) fn minimal_info_text(key: &str, value: &Datum) -> String {
    format!("#lang info\n{}", format_definition(key, value))
}

pub(crate) fn format_definition(key: &str, value: &Datum) -> String {
    let quote = if value.as_str().is_some() { "" } else { "'" };
    format!("(define {} {quote}{value})\n", Datum::Symbol(key.to_owned()))
}

/// Parses `text` into the language on its `#lang` line, if any, and its top-level forms.
/// `description` identifies the file in error messages.
fn read_forms(text: &[u8], description: &str) -> Result<(Option<String>, Vec<Datum>)> {
    let mut cursor = Cursor::new(text);
    DatumParser::new(&mut cursor, description).skip_trivia()?;
    // A leading `#ci` or `#cs` sets case sensitivity for the whole file, even before `#lang`.
    let mut folds_case = false;
    if let &[b'#', b'c', case @ (b'i' | b's')] = cursor.lookahead(3) {
        folds_case = case == b'i';
        cursor.advance(3);
        DatumParser::new(&mut cursor, description).skip_trivia()?;
    }
    let lang_prefix = [&b"#lang "[..], b"#!"]
        .into_iter()
        .find(|lang_prefix| cursor.lookahead(lang_prefix.len()) == *lang_prefix);
    let mut language = None;
    if let Some(lang_prefix) = lang_prefix {
        let rest = &text[cursor.offset() as usize + lang_prefix.len()..];
        let name = String::from_utf8_lossy(&rest[..rest.len().min(60)]);
        let name = name.split(char::is_whitespace).next().unwrap_or_default();
        cursor.skip((lang_prefix.len() + name.len()) as u64)?;
        language = Some(name.to_owned());
    }
    let mut parser = DatumParser::new(&mut cursor, description);
    parser.folds_case = folds_case;
    let mut forms = Vec::new();
    while parser.skip_trivia()?.is_some() {
        forms.push(parser.read_datum()?);
    }
    Ok((language, forms))
}

#[cfg(test)]
mod tests;
