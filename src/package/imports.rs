//! Finds the imports of a Racket source file by parsing it as S-expressions, without running it.
//!
//! Macros are not expanded, so [`scan_imports`] finds only module languages and literal
//! module-level `require` forms. The results are used to find missing dependencies and the
//! importers of a changed module.

use std::collections::BTreeSet;

use crate::base::cursor::Cursor;
use crate::sexpr::{Datum, DatumParser};

/// The maximum size of a source file to scan, in bytes. Callers must enforce it.
pub(crate) const MAX_SOURCE_SIZE: u64 = 16 << 20;

/// A module, language or package referenced by a `require` form or a `#lang` line.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Import {
    /// A file in a collection, such as `net/url.rkt`.
    Library(String),
    /// A file path, relative to the directory of the importing file.
    Relative(String),
    /// The name after `#lang`.
    Language(String),
    Planet(PlanetPackage),
}

impl Import {
    /// Returns the collection-relative files that could satisfy this import, as alternatives. The
    /// list is empty for relative and PLaneT imports.
    pub fn library_files(&self) -> Vec<String> {
        match self {
            Self::Library(path) => vec![path.clone()],
            Self::Language(name) => ["/lang/reader.rkt", "/main.rkt", ".rkt"]
                .map(|suffix| format!("{name}{suffix}"))
                .into(),
            Self::Relative(_) | Self::Planet(_) => Vec::new(),
        }
    }
}

/// A reference to a package from PLaneT, Racket's legacy package system.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PlanetPackage {
    pub owner: String,
    /// The package name, without the `.plt` extension.
    pub name: String,
    /// The major version, if the import specifies one.
    pub major: Option<i64>,
}

/// The result of scanning one source file.
#[derive(Debug, Default)]
pub(crate) struct SourceImports {
    pub imports: Vec<Import>,
    /// Whether the whole file was scanned. If `false`, `imports` may be incomplete.
    pub is_complete: bool,
}

/// The languages that are known to use Racket's standard S-expression reader. Each entry also
/// covers its sublanguages, such as `racket/base`.
const SEXPR_LANGUAGES: [&str; 14] = [
    "racket",
    "scheme",
    "mzscheme",
    "typed",
    "typed-scheme",
    "info",
    "setup",
    "lazy",
    "plai",
    "plai-typed",
    "r5rs",
    "slideshow",
    "web-server",
    "mred",
];

/// The surface syntax of a source file, as determined by its `#lang` line.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ReaderSyntax {
    Sexpr,
    /// `#lang at-exp`, which can be parsed as S-expressions up to the first `@`.
    AtExpressions,
    /// Scribble, Racket's documentation language: text in which each form begins with `@`.
    Scribble,
    Unknown,
}

/// Returns the imports of `source`, up to the first syntax that the scanner cannot parse. Finds
/// none unless the file begins with a `#lang` line or a `module` form.
pub(crate) fn scan_imports(source: &[u8]) -> SourceImports {
    let mut scanner = ImportScanner { source, cursor: Cursor::new(source), imports: Vec::new() };
    let is_complete = scanner.scan_file().is_some();
    SourceImports { imports: scanner.imports, is_complete }
}

/// Returns the imports that [`scan_imports`] finds. If that scan is incomplete, also parses every
/// occurrence of `(require` in the text, even inside a comment or an example.
///
/// The result can therefore contain false positives. It can still miss an import, such as one that
/// a macro generates.
pub(crate) fn possible_imports(source: &[u8]) -> BTreeSet<Import> {
    let SourceImports { mut imports, is_complete } = scan_imports(source);
    let mut remaining = if is_complete { &[] } else { source };
    while let Some(start) = memchr::memmem::find(remaining, b"(require") {
        let source = &remaining[start..];
        let mut scanner = ImportScanner { source, cursor: Cursor::new(source), imports };
        if let Some(form) = scanner.read_datum() {
            scanner.scan_form(&form);
        }
        remaining = &source[(scanner.cursor.offset() as usize).max(1)..];
        imports = scanner.imports;
    }
    imports.into_iter().collect()
}

/// Collects the imports of one source file. A method that returns an `Option` returns `None` when
/// the rest of the file cannot be scanned.
struct ImportScanner<'a> {
    source: &'a [u8],
    cursor: Cursor<'a>,
    imports: Vec<Import>,
}

impl<'a> ImportScanner<'a> {
    fn parser(&mut self) -> DatumParser<'_, 'a> {
        DatumParser::new(&mut self.cursor, "the source")
    }

    fn remaining(&self) -> &'a [u8] {
        &self.source[self.cursor.offset() as usize..]
    }

    fn read_datum(&mut self) -> Option<Datum> {
        self.parser().read_datum().ok()
    }

    fn scan_file(&mut self) -> Option<()> {
        self.parser().skip_trivia().ok()?;
        let lang_prefix = [&b"#lang "[..], b"#!"]
            .into_iter()
            .find(|lang_prefix| self.remaining().starts_with(lang_prefix));
        let Some(lang_prefix) = lang_prefix else {
            let form = self.read_datum().filter(|form| form.form_args("module").is_some())?;
            self.scan_form(&form);
            return Some(());
        };
        self.cursor.skip(lang_prefix.len() as u64).ok()?;
        match self.scan_lang_line()? {
            ReaderSyntax::Unknown => None,
            ReaderSyntax::Scribble => self.scan_scribble_header(),
            syntax => self.scan_body(syntax),
        }
    }

    fn scan_lang_line(&mut self) -> Option<ReaderSyntax> {
        let mut syntax = ReaderSyntax::Sexpr;
        loop {
            let name =
                self.read_datum()?.as_symbol().filter(|name| is_module_name(name))?.to_owned();
            self.imports.push(Import::Language(name.clone()));
            match name.split('/').next()? {
                "at-exp" => syntax = ReaderSyntax::AtExpressions,
                "s-exp" | "reader" => {
                    let module = self.read_datum()?;
                    self.imports.extend(parse_module_path(&module));
                    return Some(if name == "s-exp" { syntax } else { ReaderSyntax::Unknown });
                }
                "planet" => {
                    let package = self.read_datum()?;
                    self.imports.extend(parse_planet_path(&[package]));
                    return None;
                }
                "scribble" => return Some(ReaderSyntax::Scribble),
                collection if SEXPR_LANGUAGES.contains(&collection) => return Some(syntax),
                _ => return Some(ReaderSyntax::Unknown),
            }
        }
    }

    fn scan_body(&mut self, syntax: ReaderSyntax) -> Option<()> {
        while self.parser().skip_trivia().ok()?.is_some() {
            let before = self.remaining();
            let form = self.read_datum()?;
            let form_text = &before[..before.len() - self.remaining().len()];
            if syntax == ReaderSyntax::AtExpressions && form_text.contains(&b'@')
                || memchr::memmem::find(form_text, b"#reader").is_some()
            {
                return None;
            }
            self.scan_form(&form);
        }
        Some(())
    }

    /// Scans the `@(require ...)` forms at the start of a Scribble document. Stops at the first
    /// text, because later `require` forms may be examples. Always returns `None`.
    fn scan_scribble_header(&mut self) -> Option<()> {
        loop {
            self.cursor.skip_while(|byte| byte.is_ascii_whitespace()).ok()?;
            match self.remaining() {
                [b'@', b';', next, ..] if *next != b'{' => {
                    self.cursor.skip_while(|byte| byte != b'\n').ok()?
                }
                rest if rest.starts_with(b"@(require") => {
                    self.cursor.skip(1).ok()?;
                    let form = self.read_datum()?;
                    self.scan_form(&form);
                }
                rest if rest.starts_with(b"@require[") => {
                    self.cursor.skip(b"@require".len() as u64).ok()?;
                    self.read_datum()?
                        .as_list()?
                        .iter()
                        .for_each(|spec| self.scan_require_spec(spec));
                }
                _ => return None,
            }
        }
    }

    /// Collects the imports of a module-level form, including those of its submodules.
    fn scan_form(&mut self, form: &Datum) {
        let Some((Datum::Symbol(head), arguments)) = form.as_list().and_then(<[_]>::split_first)
        else {
            return;
        };
        match (head.as_str(), arguments) {
            ("require" | "#%require" | "require-for-syntax" | "require-for-template", specs) => {
                specs.iter().for_each(|spec| self.scan_require_spec(spec))
            }
            ("require/typed" | "require/typed/provide", [spec, ..]) => self.scan_require_spec(spec),
            ("module" | "module*", [_, language, body @ ..]) => {
                self.scan_require_spec(language);
                body.iter().for_each(|form| self.scan_form(form));
            }
            ("module+", [_, body @ ..])
            | ("begin" | "begin-for-syntax" | "#%module-begin" | "#%plain-module-begin", body) => {
                body.iter().for_each(|form| self.scan_form(form))
            }
            _ => {}
        }
    }

    fn scan_require_spec(&mut self, spec: &Datum) {
        let Some((Datum::Symbol(head), arguments)) = spec.as_list().and_then(<[_]>::split_first)
        else {
            return self.imports.extend(parse_module_path(spec));
        };
        let nested_specs = match (head.as_str(), arguments) {
            ("for-syntax" | "for-template" | "for-label" | "combine-in" | "subtract-in", specs)
            | (
                "for-meta"
                | "for-space"
                | "only-meta-in"
                | "only-space-in"
                | "just-meta"
                | "prefix-in"
                | "prefix"
                | "filtered-in"
                | "matching-identifiers-in",
                [_, specs @ ..],
            ) => specs,
            (
                "only-in" | "except-in" | "rename-in" | "only" | "all-except" | "rename" | "submod",
                [first, ..],
            )
            | ("prefix-all-except", [_, first, ..]) => std::slice::from_ref(first),
            _ => return self.imports.extend(parse_module_path(spec)),
        };
        nested_specs.iter().for_each(|spec| self.scan_require_spec(spec));
    }
}

fn is_module_name(name: &str) -> bool {
    name.split('/').all(|part| {
        !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || "+-_".contains(c))
    })
}

/// Converts a module path to an import. Returns `None` for an unsupported form or a file path that
/// is not relative.
fn parse_module_path(datum: &Datum) -> Option<Import> {
    let relative = |path: &str| {
        (!matches!(path, "" | "." | "..") && !path.starts_with(['/', '~']) && !path.contains('%'))
            .then(|| Import::Relative(path.to_owned()))
    };
    match datum {
        Datum::Symbol(name) if is_module_name(name) => Some(import_from_lib_path(name)),
        Datum::String(path) => relative(path),
        _ if let Some([Datum::String(path)]) = datum.form_args("file") => relative(path),
        _ if let Some([Datum::String(path)]) = datum.form_args("lib") => {
            Some(import_from_lib_path(path))
        }
        _ if let Some([Datum::String(file), collections @ ..]) = datum.form_args("lib") => {
            Some(Import::Library(format!(
                "{}/{file}",
                Datum::List(collections.to_vec()).to_string_list()?.join("/")
            )))
        }
        _ => parse_planet_path(datum.form_args("planet")?),
    }
}

/// Like [`parse_module_path`], but also accepts `(submod MODULE ...)`, for which it returns the
/// import of `MODULE`.
pub(crate) fn import_from_module_path(module: &Datum) -> Option<Import> {
    parse_module_path(module.form_args("submod").and_then(<[_]>::first).unwrap_or(module))
}

/// Returns the import for `(lib PATH)`, which is also the meaning of Racket's `-l PATH` flag.
pub(crate) fn import_from_lib_path(path: &str) -> Import {
    Import::Library(match (path.contains('/'), crate::base::path::file_name(path).contains('.')) {
        (false, false) => format!("{path}/main.rkt"),
        (false, true) => format!("mzlib/{path}"),
        (true, false) => format!("{path}.rkt"),
        (true, true) => path.to_owned(),
    })
}

/// Parses the arguments of `(planet owner/name:1:0/file)` or
/// `(planet "file.ss" ("owner" "name.plt" 1 0))`.
fn parse_planet_path(arguments: &[Datum]) -> Option<Import> {
    let (owner, name, major) = match arguments {
        [Datum::Symbol(path) | Datum::String(path)] => {
            let (owner, rest) = path.split_once('/')?;
            let mut package = rest.split('/').next()?.split(':');
            (owner, package.next()?, package.next().and_then(|major| major.parse().ok()))
        }
        [_, Datum::List(package), ..] => {
            let major =
                if let Some(Datum::Integer(major)) = package.get(2) { Some(*major) } else { None };
            (package.first()?.as_str()?, package.get(1)?.as_str()?, major)
        }
        _ => return None,
    };
    Some(Import::Planet(PlanetPackage {
        owner: owner.to_owned(),
        name: name.trim_end_matches(".plt").to_owned(),
        major,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scan_to_string(source: &str) -> (String, bool) {
        let SourceImports { imports, is_complete } = scan_imports(source.as_bytes());
        let name = |module| match module {
            Import::Library(path) => path,
            Import::Relative(path) => format!("./{path}"),
            Import::Language(name) => format!("#{name}"),
            Import::Planet(PlanetPackage { owner, name, major }) => {
                format!("{owner}:{name}:{}", major.unwrap_or(0))
            }
        };
        (imports.into_iter().map(name).collect::<Vec<_>>().join(" "), is_complete)
    }

    #[test]
    fn finds_languages_and_module_level_requires() {
        for (source, imports) in [
            (
                "#lang racket/base\n(require a (only-in b/c d) (for-syntax (prefix-in p: \
                 \"e.rkt\")))",
                "#racket/base a/main.rkt b/c.rkt ./e.rkt",
            ),
            (
                "#!/bin/sh\n#| x |#\n#lang racket\n(module+ test (require (submod a/b c) (submod \
                 \"..\") 'own))",
                "#racket a/b.rkt",
            ),
            (
                r#"(module m mzscheme (require (lib "a.ss")
                     (prefix p (lib "b.ss" "c" "d")) (lib "e/f")))"#,
                "mzscheme/main.rkt mzlib/a.ss c/d/b.ss e/f.rkt",
            ),
            (
                r#"#lang scheme (require (planet o/p:2:1/q)
                     (planet "a.ss" ("r" "s.plt" 3 (= 1))))"#,
                "#scheme o:p:2 r:s:3",
            ),
            (
                "#lang s-exp \"l.rkt\" (begin (#%require (for-meta 2 a/b)))",
                "#s-exp ./l.rkt a/b.rkt",
            ),
            (
                "#lang racket ; (require a)\n#;(require b) '(require c) (define (f) (require d)) \
                 \"(require e)\"",
                "#racket",
            ),
        ] {
            assert_eq!(scan_to_string(source), (imports.to_owned(), true));
        }
    }

    #[test]
    fn possible_imports_searches_text_if_scan_is_incomplete() {
        let has_b =
            |source: &str| possible_imports(source.as_bytes()).contains(&import_from_lib_path("b"));
        assert!(has_b("#lang at-exp racket @f{)} (require a #<) (module+ test (require b))"));
        assert!(has_b("#lang custom (require (only-in b c))"));
        assert!(!has_b("#lang racket ; (require b)"));
    }

    #[test]
    fn scan_is_incomplete_on_unsupported_syntax() {
        for (source, imports) in [
            (
                "#lang scribble/manual\n@; x\n@(require \
                 a/b)\n@require[c/d]\n@verbatim{\n@(require e)}",
                "#scribble/manual a/b.rkt c/d.rkt",
            ),
            ("#lang at-exp racket (require a/b) @f{)} (require c)", "#at-exp #racket a/b.rkt"),
            ("#lang datalog (require a)", "#datalog"),
            ("#reader(lib\"read.ss\"\"wxme\")WXME0108 ## (require a)", ""),
            ("(require a) (define x 1)", ""),
            ("#lang racket (require a/b) (", "#racket a/b.rkt"),
        ] {
            assert_eq!(scan_to_string(source), (imports.to_owned(), false));
        }
    }
}
