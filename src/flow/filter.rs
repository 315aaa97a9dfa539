//! Path filtering for `--include` and `--exclude`.
//!
//! The filter also tracks which patterns have matched, so that unmatched patterns can be reported.
//! The public API always uses the empty filter, which selects every entry.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::path::{UncheckedPath, ancestors, strip_dir_prefix};
#[cfg(feature = "cli")]
use crate::base::warning::Warning;

/// A set of include and exclude patterns. Clones share the record of which patterns have matched.
#[derive(Clone, Default)]
pub(crate) struct PathFilter {
    includes: Arc<[FilterPattern]>,
    excludes: Arc<[FilterPattern]>,
    /// Whether an include pattern only has to match in one of the input archives, instead of in
    /// each.
    pub includes_span_archives: bool,
    /// A callback for each path that is skipped because no include pattern matches it, although one
    /// could match a path inside it. `grep` uses this to warn that `--include '*.rkt'` skipped
    /// `inner.zip`, which may contain such files.
    pub on_skipped: Option<SkipHandler>,
}

type GlobMatcher = Arc<dyn Fn(&str) -> bool + Send + Sync>;
type SkipHandler = Arc<dyn Fn(&str) + Send + Sync>;

/// A pattern that matches a path either literally or as a glob, starting at the top level. A match
/// on a directory also applies to everything inside it. Wildcards also match `/`, so `*.rkt`
/// matches `a/b.rkt`.
struct FilterPattern {
    original_text: String,
    literal: UncheckedPath,
    /// The compiled glob, or `None` if the pattern has no wildcards or is not a valid glob.
    glob: Option<GlobMatcher>,
    /// The pattern in glob syntax, for use in hints.
    glob_text: String,
    matched: AtomicBool,
    /// Whether the pattern would have matched if it were not anchored at the top level.
    matches_deeper: AtomicBool,
}

impl FilterPattern {
    #[cfg(feature = "cli")]
    fn new(text: &str) -> Result<Self> {
        // Accept backslashes as separators on Windows.
        let literal = UncheckedPath::parse(&text.replace(std::path::MAIN_SEPARATOR, "/"))?;
        let is_glob = text.contains(['*', '?', '[']);
        let glob = is_glob.then(|| glob::Pattern::new(literal.as_str()).ok()).flatten();
        Ok(Self {
            original_text: text.to_owned(),
            glob_text: match glob {
                Some(_) => literal.as_str().to_owned(),
                None => glob::Pattern::escape(literal.as_str()),
            },
            literal,
            glob: glob.map(|glob| Arc::new(move |path: &str| glob.matches(path)) as GlobMatcher),
            matched: AtomicBool::new(false),
            matches_deeper: AtomicBool::new(false),
        })
    }

    fn clone_unmatched(&self) -> Self {
        Self {
            original_text: self.original_text.clone(),
            literal: self.literal.clone(),
            glob: self.glob.clone(),
            glob_text: self.glob_text.clone(),
            matched: AtomicBool::new(false),
            matches_deeper: AtomicBool::new(false),
        }
    }

    fn is_match(&self, path: &str) -> bool {
        let mut ancestors_and_self = ancestors(path).chain([path]);
        strip_dir_prefix(path, self.literal.as_str()).is_some()
            || self.glob.as_ref().is_some_and(|glob| ancestors_and_self.any(&**glob))
    }

    /// Estimates whether the pattern could match a path inside `path`. Returns `true` if this is a
    /// glob with a `*`, and `path` starts with the text before its first wildcard.
    fn may_match_under(&self, path: &str) -> bool {
        let literal = self.literal.as_str();
        let literal_prefix = literal.split(['*', '?', '[']).next().unwrap_or_default();
        self.glob.is_some() && literal.contains('*') && path.starts_with(literal_prefix)
    }

    fn has_matched(&self) -> bool {
        self.matched.load(Ordering::Relaxed)
    }

    /// Returns `true` if the pattern matches `path`, and updates `matched` and `matches_deeper`.
    fn match_and_record(&self, path: &str) -> bool {
        /// The search for a deeper match stops at this depth, because it only serves a hint.
        const MAX_HINT_DEPTH: usize = 16;
        if self.is_match(path) {
            self.matched.store(true, Ordering::Relaxed);
            return true;
        }
        let mut suffixes =
            path.match_indices('/').take(MAX_HINT_DEPTH).map(|(slash, _)| &path[slash + 1..]);
        if !self.has_matched()
            && !self.matches_deeper.load(Ordering::Relaxed)
            && suffixes.any(|suffix| self.is_match(suffix))
        {
            self.matches_deeper.store(true, Ordering::Relaxed);
        }
        false
    }

    /// Returns the hint for a pattern that matched nothing.
    fn no_match_hint(&self, flag: &str) -> String {
        const ANCHORING_NOTE: &str = "patterns are matched from the top level of the archive";
        if let Some(hint) = escape::windows_quoting_hint(&self.original_text) {
            return hint.to_owned();
        }
        match self.matches_deeper.load(Ordering::Relaxed) {
            true => format!(
                "{ANCHORING_NOTE}; `{flag} {}` would match",
                escape::shell_arg(&format!("*/{}", self.glob_text))
            ),
            false => format!("{ANCHORING_NOTE}; `plt list` shows the paths"),
        }
    }
}

impl PathFilter {
    #[cfg(feature = "cli")]
    pub fn new(includes: &[String], excludes: &[String]) -> Result<Self> {
        let patterns = |texts: &[String]| {
            texts.iter().map(|text| FilterPattern::new(text)).collect::<Result<_>>()
        };
        Ok(Self { includes: patterns(includes)?, excludes: patterns(excludes)?, ..Self::default() })
    }

    /// Returns the filter to use for one input archive. Its include patterns start as unmatched,
    /// unless `includes_span_archives` is set. Matches of exclude patterns are always shared.
    pub fn for_one_archive(&self) -> Self {
        match self.includes_span_archives {
            true => self.clone(),
            false => Self {
                includes: self.includes.iter().map(FilterPattern::clone_unmatched).collect(),
                ..self.clone()
            },
        }
    }

    #[cfg(feature = "cli")]
    pub fn is_empty(&self) -> bool {
        self.includes.is_empty() && self.excludes.is_empty()
    }

    pub fn has_includes(&self) -> bool {
        !self.includes.is_empty()
    }

    /// Returns `true` if `path` is included and not excluded. Without include patterns, every path
    /// is included. Also records which patterns matched, and may call `on_skipped`.
    pub fn is_selected(&self, path: &str) -> bool {
        let is_excluded = self.is_excluded(path);
        let is_included = any_matches(&self.includes, path) || self.includes.is_empty();
        if !is_included
            && !is_excluded
            && let Some(on_skipped) = &self.on_skipped
            && self.includes.iter().any(|pattern| pattern.may_match_under(path))
        {
            on_skipped(path);
        }
        is_included && !is_excluded
    }

    /// Returns `true` if an exclude pattern matches `path`, and records which patterns matched.
    pub fn is_excluded(&self, path: &str) -> bool {
        any_matches(&self.excludes, path)
    }

    /// Returns an error if an include pattern has matched nothing. Call this after testing every
    /// path.
    pub fn check_includes_matched(&self) -> Result<()> {
        match self.includes.iter().find(|pattern| !pattern.has_matched()) {
            None => Ok(()),
            Some(pattern) => Err(Error::refused(
                format!("nothing matches --include '{}'", pattern.original_text),
                pattern.no_match_hint("--include"),
            )),
        }
    }

    /// Returns a warning for each exclude pattern that has matched nothing. Call this after reading
    /// every archive.
    #[cfg(feature = "cli")]
    pub fn unmatched_exclude_warnings(&self) -> impl Iterator<Item = Warning> {
        self.excludes.iter().filter(|pattern| !pattern.has_matched()).map(|pattern| {
            Warning::note(format!(
                "nothing matches --exclude '{}': {}",
                pattern.original_text,
                pattern.no_match_hint("--exclude")
            ))
        })
    }
}

/// Returns `true` if any pattern matches `path`. It does not short-circuit, so that every matching
/// pattern records the match.
fn any_matches(patterns: &[FilterPattern], path: &str) -> bool {
    patterns.iter().filter(|pattern| pattern.match_and_record(path)).count() > 0
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_paths_dirs_and_globs() {
        for (pattern, path, selected) in [
            ("a/b", "a/b/c", true),
            ("./a/b/", "a/b", true),
            ("a/b", "a/bc", false),
            ("b", "a/b", false),
            ("*.rkt", "a/b.rkt", true),
            ("*/private", "a/private/x", true),
            ("**/x", "x", true),
            ("[x].txt", "[x].txt", true),
            ("[x", "[x", true),
            ("?.rkt", "ab.rkt", false),
        ] {
            let filter = PathFilter::new(&[pattern.to_owned()], &[]).unwrap();
            assert_eq!(filter.is_selected(path), selected, "{pattern} on {path}");
            assert_eq!(filter.check_includes_matched().is_ok(), selected);
        }
    }
}
