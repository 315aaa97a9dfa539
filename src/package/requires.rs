//! Finds the modules that a source file needs, by reading it as data.

use std::collections::BTreeSet;

use crate::base::cursor::Cursor;
use crate::sexpr::{Datum, Parser};

/// A larger file is left unread.
pub(crate) const LARGEST_SOURCE: u64 = 16 << 20;

/// What a `require` or a `#lang` asks for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Import {
    /// A file of a collection, such as `net/url.rkt`.
    Library(String),
    /// A file, from the folder of the source.
    Relative(String),
    /// The name after `#lang`.
    Language(String),
    Planet(PlanetPackage),
}

impl Import {
    /// The files of collections, any one of which will do for this.
    pub fn library_files(&self) -> Vec<String> {
        match self {
            Self::Library(path) => vec![path.clone()],
            Self::Language(name) => {
                ["/lang/reader.rkt", "/main.rkt", ".rkt"].map(|end| format!("{name}{end}")).into()
            }
            Self::Relative(_) | Self::Planet(_) => Vec::new(),
        }
    }
}

/// A package of PLaneT, as a `require` names it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PlanetPackage {
    pub owner: String,
    /// Without `.plt`.
    pub name: String,
    pub major: Option<i64>,
}

/// All that one source file asks for.
#[derive(Debug, Default)]
pub(crate) struct Requires {
    pub imports: Vec<Import>,
    /// Whether the whole file could be read as data.
    pub is_complete: bool,
}

/// The languages, with those beneath them, whose reader is Racket's own.
const PLAIN_LANGUAGES: [&str; 14] = [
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Syntax {
    Plain,
    /// Plain until the first `@`.
    AtExpressions,
    /// Text, with forms after an `@`.
    Scribble,
    Unknown,
}

pub(crate) fn scan(source: &[u8]) -> Requires {
    let mut scanner = Scanner { source, text: Cursor::new(source), imports: Vec::new() };
    let is_complete = scanner.file().is_some();
    Requires { imports: scanner.imports, is_complete }
}

/// The imports that [`scan`] finds. If that cannot read the whole file, this adds those of every
/// text that looks like a `require` form, even in a comment or an example.
pub(crate) fn possible_imports(source: &[u8]) -> BTreeSet<Import> {
    let Requires { mut imports, is_complete } = scan(source);
    let mut rest = if is_complete { &[] } else { source };
    while let Some(start) = memchr::memmem::find(rest, b"(require") {
        let source = &rest[start..];
        let mut scanner = Scanner { source, text: Cursor::new(source), imports };
        if let Some(form) = scanner.datum() {
            scanner.form(&form);
        }
        rest = &source[(scanner.text.offset() as usize).max(1)..];
        imports = scanner.imports;
    }
    imports.into_iter().collect()
}

/// Its methods give `None` where reading as data has to stop.
struct Scanner<'a> {
    source: &'a [u8],
    text: Cursor<'a>,
    imports: Vec<Import>,
}

impl<'a> Scanner<'a> {
    fn parser(&mut self) -> Parser<'_, 'a> {
        Parser::new(&mut self.text, "the source")
    }

    fn rest(&self) -> &'a [u8] {
        &self.source[self.text.offset() as usize..]
    }

    fn datum(&mut self) -> Option<Datum> {
        self.parser().datum().ok()
    }

    fn file(&mut self) -> Option<()> {
        self.parser().skip_blank().ok()?;
        let mark = [&b"#lang "[..], b"#!"].into_iter().find(|mark| self.rest().starts_with(mark));
        let Some(mark) = mark else {
            let form = self.datum().filter(|form| form.form("module").is_some())?;
            self.form(&form);
            return Some(());
        };
        self.text.skip(mark.len() as u64).ok()?;
        match self.language()? {
            Syntax::Unknown => None,
            Syntax::Scribble => self.scribble_header(),
            syntax => self.body(syntax),
        }
    }

    fn language(&mut self) -> Option<Syntax> {
        let mut syntax = Syntax::Plain;
        loop {
            let name = self.datum()?.symbol().filter(|name| is_module_name(name))?.to_owned();
            self.imports.push(Import::Language(name.clone()));
            match name.split('/').next()? {
                "at-exp" => syntax = Syntax::AtExpressions,
                "s-exp" | "reader" => {
                    let module = self.datum()?;
                    self.imports.extend(module_path(&module));
                    return Some(if name == "s-exp" { syntax } else { Syntax::Unknown });
                }
                "planet" => {
                    let package = self.datum()?;
                    self.imports.extend(planet(&[package]));
                    return None;
                }
                "scribble" => return Some(Syntax::Scribble),
                top if PLAIN_LANGUAGES.contains(&top) => return Some(syntax),
                _ => return Some(Syntax::Unknown),
            }
        }
    }

    fn body(&mut self, syntax: Syntax) -> Option<()> {
        while self.parser().skip_blank().ok()?.is_some() {
            let before = self.rest();
            let form = self.datum()?;
            let written = &before[..before.len() - self.rest().len()];
            if syntax == Syntax::AtExpressions && written.contains(&b'@')
                || memchr::memmem::find(written, b"#reader").is_some()
            {
                return None;
            }
            self.form(&form);
        }
        Some(())
    }

    /// Takes the `@(require ...)` forms before the text, in which others may be examples.
    fn scribble_header(&mut self) -> Option<()> {
        loop {
            self.text.skip_while(|byte| byte.is_ascii_whitespace()).ok()?;
            match self.rest() {
                [b'@', b';', next, ..] if *next != b'{' => {
                    self.text.skip_while(|byte| byte != b'\n').ok()?
                }
                rest if rest.starts_with(b"@(require") => {
                    self.text.skip(1).ok()?;
                    let form = self.datum()?;
                    self.form(&form);
                }
                rest if rest.starts_with(b"@require[") => {
                    self.text.skip(b"@require".len() as u64).ok()?;
                    self.datum()?.list()?.iter().for_each(|spec| self.spec(spec));
                }
                _ => return None,
            }
        }
    }

    /// A form at module level.
    fn form(&mut self, form: &Datum) {
        let Some((Datum::Symbol(head), rest)) = form.list().and_then(<[_]>::split_first) else {
            return;
        };
        match (head.as_str(), rest) {
            ("require" | "#%require" | "require-for-syntax" | "require-for-template", specs) => {
                specs.iter().for_each(|spec| self.spec(spec))
            }
            ("require/typed" | "require/typed/provide", [spec, ..]) => self.spec(spec),
            ("module" | "module*", [_, language, body @ ..]) => {
                self.spec(language);
                body.iter().for_each(|form| self.form(form));
            }
            ("module+", [_, body @ ..])
            | ("begin" | "begin-for-syntax" | "#%module-begin" | "#%plain-module-begin", body) => {
                body.iter().for_each(|form| self.form(form))
            }
            _ => {}
        }
    }

    fn spec(&mut self, spec: &Datum) {
        let Some((Datum::Symbol(head), rest)) = spec.list().and_then(<[_]>::split_first) else {
            return self.imports.extend(module_path(spec));
        };
        let inner = match (head.as_str(), rest) {
            ("for-syntax" | "for-template" | "for-label" | "combine-in" | "subtract-in", all)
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
                [_, all @ ..],
            ) => all,
            (
                "only-in" | "except-in" | "rename-in" | "only" | "all-except" | "rename" | "submod",
                [first, ..],
            )
            | ("prefix-all-except", [_, first, ..]) => std::slice::from_ref(first),
            _ => return self.imports.extend(module_path(spec)),
        };
        inner.iter().for_each(|spec| self.spec(spec));
    }
}

fn is_module_name(name: &str) -> bool {
    name.split('/').all(|part| {
        !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || "+-_".contains(c))
    })
}

fn module_path(datum: &Datum) -> Option<Import> {
    let relative = |path: &str| {
        (!matches!(path, "" | "." | "..") && !path.starts_with(['/', '~']) && !path.contains('%'))
            .then(|| Import::Relative(path.to_owned()))
    };
    match datum {
        Datum::Symbol(name) if is_module_name(name) => Some(library(name)),
        Datum::String(path) => relative(path),
        _ if let Some([Datum::String(path)]) = datum.form("file") => relative(path),
        _ if let Some([Datum::String(path)]) = datum.form("lib") => Some(library(path)),
        _ if let Some([Datum::String(file), folders @ ..]) = datum.form("lib") => {
            Some(Import::Library(format!(
                "{}/{file}",
                Datum::List(folders.to_vec()).strings()?.join("/")
            )))
        }
        _ => planet(datum.form("planet")?),
    }
}

/// The module that a module path names. For a submodule, that is the enclosing module.
pub(crate) fn module_named(module: &Datum) -> Option<Import> {
    module_path(module.form("submod").and_then(<[_]>::first).unwrap_or(module))
}

/// The import that `(lib PATH)` stands for, as does Racket's flag `-l PATH`.
pub(crate) fn library(path: &str) -> Import {
    Import::Library(match (path.contains('/'), crate::base::path::file_name(path).contains('.')) {
        (false, false) => format!("{path}/main.rkt"),
        (false, true) => format!("mzlib/{path}"),
        (true, false) => format!("{path}.rkt"),
        (true, true) => path.to_owned(),
    })
}

/// `(planet owner/name:1:0/file)` or `(planet "file.ss" ("owner" "name.plt" 1 0))`.
fn planet(arguments: &[Datum]) -> Option<Import> {
    let (owner, name, major) = match arguments {
        [Datum::Symbol(path) | Datum::String(path)] => {
            let (owner, rest) = path.split_once('/')?;
            let mut package = rest.split('/').next()?.split(':');
            (owner, package.next()?, package.next().and_then(|major| major.parse().ok()))
        }
        [_, Datum::List(package), ..] => {
            let major =
                if let Some(Datum::Integer(major)) = package.get(2) { Some(*major) } else { None };
            (package.first()?.string()?, package.get(1)?.string()?, major)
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

    fn named(source: &str) -> (String, bool) {
        let Requires { imports, is_complete } = scan(source.as_bytes());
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
    fn requires_are_found_in_all_their_forms() {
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
            assert_eq!(named(source), (imports.to_owned(), true));
        }
    }

    #[test]
    fn a_possible_import_is_found_in_any_syntax() {
        let has_b = |source: &str| possible_imports(source.as_bytes()).contains(&library("b"));
        assert!(has_b("#lang at-exp racket @f{)} (require a #<) (module+ test (require b))"));
        assert!(has_b("#lang custom (require (only-in b c))"));
        assert!(!has_b("#lang racket ; (require b)"));
    }

    #[test]
    fn other_readers_are_left_alone() {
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
            assert_eq!(named(source), (imports.to_owned(), false));
        }
    }
}
