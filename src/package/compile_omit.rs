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
        let mut rules = Self::default();
        for key in
            ["compile-omit-paths", "compile-omit-files"].into_iter().filter(|key| info.defines(key))
        {
            let Some(items) = info.value(key).and_then(Datum::as_list) else {
                // `'all`, or a value that only Racket can compute.
                rules.paths.push(UncheckedPath::default());
                continue;
            };
            rules
                .paths
                .extend(items.iter().filter_map(|item| UncheckedPath::parse(item.as_str()?).ok()));
            rules
                .patterns
                .extend(items.iter().filter_map(RacketRegex::from_datum).take(MAX_PATTERNS));
        }
        rules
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
    pub fn add(&mut self, dir: &str, info: &InfoFile) {
        self.0.insert(dir.to_owned(), DirOmitRules::from_info(info));
    }

    /// Whether the info file of a folder above `path` omits it, or Racket always does.
    pub fn is_omitted(&self, path: &str) -> bool {
        let is_always_omitted = |name: &str| {
            name.starts_with('.') || matches!(name, "compiled" | "doc" | "CVS" | "planet-docs")
        };
        let mut dirs = ancestors(path).chain([""]);
        let is_omitted_by = |dir| {
            self.0
                .get(dir)
                .zip(strip_dir_prefix(path, dir))
                .is_some_and(|(rules, relative_path)| rules.is_omitted(relative_path))
        };
        path.split('/').any(is_always_omitted) || dirs.any(is_omitted_by)
    }

    /// Whether `raco setup` gets as far as the info file of `folder`.
    pub fn is_info_loaded(&self, dir: &str) -> bool {
        !dir.contains('/') || !self.is_omitted(dir)
    }
}
