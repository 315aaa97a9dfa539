//! The checked path that alone can reach a sink.

use std::fmt::{self, Display};

use super::error::Result;
use super::limits::{DEFAULT_MAX_ENTRIES, Limits, too_many};
pub(crate) use super::written_path::{WrittenPath, beneath, file_name, is_plain};

/// Room for paths that must be remembered, per entry allowed: 128 MB by default.
const PATH_BYTES_PER_ENTRY: u64 = 128;

impl Limits {
    /// Bounds the memory of jobs that remember every path.
    pub(crate) fn check_path_total(&self, bytes: u64) -> Result<()> {
        let most = self.max_entries.max(DEFAULT_MAX_ENTRIES).saturating_mul(PATH_BYTES_PER_ENTRY);
        if bytes <= most {
            return Ok(());
        }
        Err(too_many(format!("the paths add up to more than the limit of {most} bytes")))
    }
}

impl WrittenPath {
    /// What is left without the first `count` components; `..` counts as one.
    pub fn strip(&self, count: usize) -> Self {
        if count == 0 {
            return self.clone();
        }
        let rest = self.0.trim_start_matches('/').splitn(count.saturating_add(1), '/').nth(count);
        Self(rest.unwrap_or_default().to_owned())
    }

    /// The one path check.
    pub fn check(self) -> Result<SafePath> {
        self.fault().map_or(Ok(SafePath(self.0)), Err)
    }
}

/// A relative path with no `..` and no NUL. The root is the empty path.
#[derive(
    Clone,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(try_from = "String")]
pub(crate) struct SafePath(String);

impl SafePath {
    pub fn parse(text: &str) -> Result<Self> {
        WrittenPath::parse(text)?.check()
    }

    /// A path written in this program.
    pub fn fixed(text: &'static str) -> Self {
        debug_assert!(Self::parse(text).is_ok_and(|path| path.0 == text));
        Self(text.to_owned())
    }

    /// Appends a relative path, which is checked by itself and so stays beneath `self`.
    pub fn join(&self, relative: &str) -> Result<Self> {
        let mut joined = WrittenPath(self.0.clone());
        joined.push(Self::parse(relative)?.as_str())?;
        Ok(Self(joined.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('/')
    }

    pub fn file_name(&self) -> &str {
        file_name(&self.0)
    }

    /// The folder that holds this path. The root is its own parent.
    pub fn parent(&self) -> Self {
        Self(self.0.rsplit_once('/').map_or("", |(parent, _)| parent).to_owned())
    }

    /// The folders on the way to this path, outermost first, without the root.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + '_ {
        self.0.match_indices('/').map(|(slash, _)| Self(self.0[..slash].to_owned()))
    }

    /// The rest of this path if it is `folder` or lies in it.
    pub fn beneath(&self, folder: &str) -> Option<&str> {
        beneath(&self.0, folder)
    }
}

/// Receipts and journals are checked as they are read, like any other input.
impl TryFrom<String> for SafePath {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        let checked = Self::parse(&text).ok().filter(|path| !path.is_root() && path.0 == text);
        checked.ok_or_else(|| format!("the path '{text}' is not a plain one, or leads outside"))
    }
}

impl Display for SafePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    #[test]
    fn paths_that_stay_inside_are_normalised() {
        for (written, safe) in
            [("./a//b/", "a/b"), ("a/../b", "b"), ("a..b/..c", "a..b/..c"), ("a/..", "")]
        {
            assert_eq!(SafePath::parse(written).unwrap().as_str(), safe);
        }
    }

    #[test]
    fn paths_that_leave_are_refused() {
        for written in ["..", "../a", "a/../../b", "../../a/..", "/", "/a", "/a/../..", "a\0b"] {
            let refusal = SafePath::parse(written).unwrap_err();
            assert_eq!(refusal.kind(), ErrorKind::UnsafePath, "{written}");
        }
    }

    #[test]
    fn a_join_cannot_climb_out_of_its_folder() {
        assert!(SafePath::fixed("a/b").join("../c").is_err());
        assert!(SafePath::fixed("a/b").join("/c").is_err());
    }

    #[test]
    fn stripping_counts_dot_dot() {
        let strip = |path, count| WrittenPath::parse(path).unwrap().strip(count).0;
        assert_eq!(strip("../pk/a", 1), "pk/a");
        assert_eq!(strip("../../a", 1), "../a");
        assert_eq!(strip("/etc/a", 1), "a");
        assert_eq!(strip("a/b", 2), "");
    }
}
