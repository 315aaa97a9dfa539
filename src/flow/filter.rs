//! `--include` and `--exclude`.

use std::cell::Cell;

use crate::base::error::{Error, Result};
use crate::base::path::{WrittenPath, beneath};

#[derive(Clone, Debug, Default)]
pub(crate) struct Filter {
    includes: Vec<Pattern>,
    excludes: Vec<Pattern>,
}

/// Matches a path that it spells or that it matches as a glob, and all beneath that path.
#[derive(Clone, Debug)]
struct Pattern {
    typed: String,
    literal: WrittenPath,
    glob: Option<glob::Pattern>,
    matched: Cell<bool>,
}

impl Pattern {
    fn new(typed: &str) -> Result<Self> {
        let literal = WrittenPath::parse(typed)?;
        let is_glob = typed.contains(['*', '?', '[']);
        let glob = is_glob.then(|| glob::Pattern::new(literal.as_str()).ok()).flatten();
        Ok(Self { typed: typed.to_owned(), literal, glob, matched: Cell::new(false) })
    }

    fn matches(&self, path: &str) -> bool {
        let mut path_and_folders =
            path.match_indices('/').map(|(slash, _)| &path[..slash]).chain([path]);
        let matches = beneath(path, self.literal.as_str()).is_some()
            || self
                .glob
                .as_ref()
                .is_some_and(|glob| path_and_folders.any(|path| glob.matches(path)));
        self.matched.set(self.matched.get() || matches);
        matches
    }
}

impl Filter {
    pub fn new(includes: &[String], excludes: &[String]) -> Result<Self> {
        let patterns =
            |typed: &[String]| typed.iter().map(|text| Pattern::new(text)).collect::<Result<_>>();
        Ok(Self { includes: patterns(includes)?, excludes: patterns(excludes)? })
    }

    pub fn is_empty(&self) -> bool {
        self.includes.is_empty() && self.excludes.is_empty()
    }

    pub fn selects(&self, path: &str) -> bool {
        // Every include is tried, so that each learns whether it ever matched.
        let included = self.includes.iter().filter(|pattern| pattern.matches(path)).count() > 0;
        (included || self.includes.is_empty()) && !self.excludes(path)
    }

    pub fn excludes(&self, path: &str) -> bool {
        self.excludes.iter().any(|pattern| pattern.matches(path))
    }

    pub fn also_exclude(&mut self, pattern: &str) -> Result<()> {
        self.excludes.push(Pattern::new(pattern)?);
        Ok(())
    }

    /// To be called once every path has been seen.
    pub fn check_all_matched(&self) -> Result<()> {
        match self.includes.iter().find(|pattern| !pattern.matched.get()) {
            None => Ok(()),
            Some(pattern) => Err(Error::refused(
                format!("nothing matches --include '{}'", pattern.typed),
                "a pattern is matched from the top of the archive; `plt list` shows the paths",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_paths_folders_and_globs() {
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
            let filter = Filter::new(&[pattern.to_owned()], &[]).unwrap();
            assert_eq!(filter.selects(path), selected, "{pattern} on {path}");
            assert_eq!(filter.check_all_matched().is_ok(), selected);
        }
    }
}
