//! The files that `raco setup` does not compile.

use std::collections::HashMap;

use super::info_file::InfoFile;
use super::pattern::Pattern;
use crate::base::path::{WrittenPath, ancestors, beneath};
use crate::sexpr::Datum;

/// What one folder's info file omits.
#[derive(Default)]
struct Omitted {
    paths: Vec<WrittenPath>,
    patterns: Vec<Pattern>,
}

impl Omitted {
    fn read(info: &InfoFile) -> Self {
        /// Bounds the time that each file takes.
        const MOST_PATTERNS: usize = 64;
        let mut omitted = Self::default();
        for key in
            ["compile-omit-paths", "compile-omit-files"].into_iter().filter(|key| info.defines(key))
        {
            let Some(items) = info.value(key).and_then(Datum::list) else {
                // `'all`, or a value that only Racket can compute.
                omitted.paths.push(WrittenPath::default());
                continue;
            };
            omitted
                .paths
                .extend(items.iter().filter_map(|item| WrittenPath::parse(item.string()?).ok()));
            omitted.patterns.extend(items.iter().filter_map(Pattern::of).take(MOST_PATTERNS));
        }
        omitted
    }

    /// `path` is relative to the folder.
    fn covers(&self, path: &str) -> bool {
        let matches = |pattern: &Pattern| {
            pattern.matches(&format!("/{path}"))
                || path.split('/').any(|name| pattern.matches(name))
        };
        self.paths.iter().any(|omitted| beneath(path, omitted.as_str()).is_some())
            || self.patterns.iter().any(matches)
    }
}

/// What the info files of one package omit. Paths are from the root, as in `net/url.rkt`.
#[derive(Default)]
pub(crate) struct Omissions(HashMap<String, Omitted>);

impl Omissions {
    pub fn add(&mut self, folder: &str, info: &InfoFile) {
        self.0.insert(folder.to_owned(), Omitted::read(info));
    }

    /// Whether the info file of a folder above `path` omits it, or Racket always does.
    pub fn covers(&self, path: &str) -> bool {
        let is_always_omitted = |name: &str| {
            name.starts_with('.') || matches!(name, "compiled" | "doc" | "CVS" | "planet-docs")
        };
        let mut folders = ancestors(path).chain([""]);
        let omits = |folder| {
            self.0
                .get(folder)
                .zip(beneath(path, folder))
                .is_some_and(|(omitted, rest)| omitted.covers(rest))
        };
        path.split('/').any(is_always_omitted) || folders.any(omits)
    }

    /// Whether `raco setup` gets as far as the info file of `folder`.
    pub fn loads_info_of(&self, folder: &str) -> bool {
        !folder.contains('/') || !self.covers(folder)
    }
}
