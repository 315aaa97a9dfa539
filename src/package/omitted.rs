//! The files that `raco setup` does not compile.

use super::info_file::InfoFile;
use super::pattern::Pattern;
use crate::base::path::{WrittenPath, beneath};
use crate::sexpr::Datum;

/// What one folder's info file omits.
#[derive(Default)]
pub(crate) struct Omitted {
    paths: Vec<WrittenPath>,
    patterns: Vec<Pattern>,
}

impl Omitted {
    pub fn read(info: &InfoFile) -> Self {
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
    pub fn covers(&self, path: &str) -> bool {
        let matches = |pattern: &Pattern| {
            pattern.matches(&format!("/{path}"))
                || path.split('/').any(|name| pattern.matches(name))
        };
        self.paths.iter().any(|omitted| beneath(path, omitted.as_str()).is_some())
            || self.patterns.iter().any(matches)
    }
}

/// Whether a path is omitted whatever the info files say.
pub(crate) fn is_always_omitted(path: &str) -> bool {
    path.split('/').any(|name| {
        name.starts_with('.') || matches!(name, "compiled" | "doc" | "CVS" | "planet-docs")
    })
}
