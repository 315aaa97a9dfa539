//! The files that `raco setup` does not compile.

use std::collections::HashMap;

use super::info_file::InfoFile;
use super::racket_regex::RacketRegex;
use crate::base::path::{UncheckedPath, ancestors, strip_dir_prefix};
use crate::sexpr::Datum;

/// What one folder's info file omits.
#[derive(Default)]
struct DirOmitRules {
    paths: Vec<UncheckedPath>,
    patterns: Vec<RacketRegex>,
}

impl DirOmitRules {
    fn from_info(info: &InfoFile) -> Self {
        /// Bounds the time that each file takes.
        const MAX_PATTERNS: usize = 64;
        let mut omitted = Self::default();
        for key in
            ["compile-omit-paths", "compile-omit-files"].into_iter().filter(|key| info.defines(key))
        {
            let Some(items) = info.value(key).and_then(Datum::as_list) else {
                // `'all`, or a value that only Racket can compute.
                omitted.paths.push(UncheckedPath::default());
                continue;
            };
            omitted
                .paths
                .extend(items.iter().filter_map(|item| UncheckedPath::parse(item.as_str()?).ok()));
            omitted
                .patterns
                .extend(items.iter().filter_map(RacketRegex::from_datum).take(MAX_PATTERNS));
        }
        omitted
    }

    /// `path` is relative to the folder.
    fn is_omitted(&self, path: &str) -> bool {
        let matches = |pattern: &RacketRegex| {
            pattern.matches(&format!("/{path}"))
                || path.split('/').any(|name| pattern.matches(name))
        };
        self.paths.iter().any(|omitted| strip_dir_prefix(path, omitted.as_str()).is_some())
            || self.patterns.iter().any(matches)
    }
}

/// What the info files of one package omit. Paths are from the root, as in `net/url.rkt`.
#[derive(Default)]
pub(crate) struct CompileOmitRules(HashMap<String, DirOmitRules>);

impl CompileOmitRules {
    pub fn add(&mut self, folder: &str, info: &InfoFile) {
        self.0.insert(folder.to_owned(), DirOmitRules::from_info(info));
    }

    /// Whether the info file of a folder above `path` omits it, or Racket always does.
    pub fn is_omitted(&self, path: &str) -> bool {
        let is_always_omitted = |name: &str| {
            name.starts_with('.') || matches!(name, "compiled" | "doc" | "CVS" | "planet-docs")
        };
        let mut folders = ancestors(path).chain([""]);
        let omits = |folder| {
            self.0
                .get(folder)
                .zip(strip_dir_prefix(path, folder))
                .is_some_and(|(omitted, rest)| omitted.is_omitted(rest))
        };
        path.split('/').any(is_always_omitted) || folders.any(omits)
    }

    /// Whether `raco setup` gets as far as the info file of `folder`.
    pub fn is_info_loaded(&self, folder: &str) -> bool {
        !folder.contains('/') || !self.is_omitted(folder)
    }
}
