//! Determines which files `raco setup` does not compile.
//!
//! An info file (`info.rkt`) excludes files with `compile-omit-paths` or `compile-omit-files`, and
//! certain names are always excluded. plt uses these rules to choose the sources and info files of
//! a package to check. If it cannot evaluate one of the two keys, it assumes that the whole
//! directory is excluded.

use std::collections::HashMap;

use super::info_file::InfoFile;
use super::racket_regex::RacketRegex;
use crate::base::path::{UncheckedPath, ancestors, strip_dir_prefix};
use crate::sexpr::Datum;

/// The exclusion rules declared by the info file of one directory.
#[derive(Default)]
struct DirOmitRules {
    paths: Vec<UncheckedPath>,
    patterns: Vec<RacketRegex>,
}

impl DirOmitRules {
    fn from_info(info: &InfoFile) -> Self {
        /// Limits the time spent matching each path.
        const MAX_PATTERNS: usize = 64;
        let mut rules = Self::default();
        for key in
            ["compile-omit-paths", "compile-omit-files"].into_iter().filter(|key| info.defines(key))
        {
            let Some(items) = info.value(key).and_then(Datum::as_list) else {
                // The value is `'all`, or only Racket can evaluate it. Omit the whole directory.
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

    /// Returns `true` if a rule matches `path`, which is relative to the directory.
    fn is_omitted(&self, path: &str) -> bool {
        let matches = |pattern: &RacketRegex| {
            pattern.matches(&format!("/{path}"))
                || path.split('/').any(|name| pattern.matches(name))
        };
        self.paths.iter().any(|omitted| strip_dir_prefix(path, omitted.as_str()).is_some())
            || self.patterns.iter().any(matches)
    }
}

/// The exclusion rules of one package, keyed by directory. All paths are relative to the collection
/// root, as in `net/url.rkt`.
#[derive(Default)]
pub(crate) struct CompileOmitRules(HashMap<String, DirOmitRules>);

impl CompileOmitRules {
    pub fn add(&mut self, dir: &str, info: &InfoFile) {
        self.0.insert(dir.to_owned(), DirOmitRules::from_info(info));
    }

    /// Returns `true` if a component of `path` is always omitted, such as `compiled` or a hidden
    /// name, or if the info file of an ancestor directory omits `path`. Only the info files that
    /// were passed to [`add`](Self::add) are considered.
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

    /// Returns `true` if `raco setup` loads the info file in `dir`. It always loads the info file
    /// of a top-level collection, but skips omitted subdirectories.
    pub fn is_info_loaded(&self, dir: &str) -> bool {
        !dir.contains('/') || !self.is_omitted(dir)
    }
}
