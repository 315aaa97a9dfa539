//! Slash-separated archive paths, and the check that prevents path traversal.
//!
//! Readers produce an [`UncheckedPath`]. Sinks accept only a [`SafePath`], so a path must be
//! validated before anything is written to it. In this module, "the root" is the top level of the
//! archive, which is represented by the empty path.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::ops::Bound;
use std::path::{Component, Path};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::{MAX_PATH, fixed_limit_error};

/// The directory in which the macOS Finder stores file attributes when it creates a zip.
pub(crate) const MACOS_METADATA_DIR: &str = "__MACOSX";

/// A lexically normalized path that has not been checked for safety.
///
/// Components are separated by `/`, `.` is removed, and `..` is resolved where possible. The path
/// may still begin with `/` or `..`, and may contain a NUL.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct UncheckedPath(String);

impl UncheckedPath {
    /// Normalizes `text`. Fails only if the path exceeds [`MAX_PATH`].
    pub fn parse(text: &str) -> Result<Self> {
        let mut path = Self::default();
        path.push(text)?;
        Ok(path)
    }

    /// Wraps `path`, which must satisfy [`is_normalized`] and be at most [`MAX_PATH`] bytes long.
    pub fn from_normalized(path: String) -> Self {
        debug_assert!(is_normalized(&path) && path.len() <= MAX_PATH);
        Self(path)
    }

    /// Appends `text`, which may have several components. An absolute `text` replaces the path.
    pub fn push(&mut self, text: &str) -> Result<()> {
        if text.starts_with('/') {
            self.0.replace_range(.., "/");
        }
        // Fast path: text that is already normalized is appended without being split.
        for component in text.splitn(if is_normalized(text) { 1 } else { usize::MAX }, '/') {
            match component {
                "" | "." => {}
                ".." if !matches!(file_name(&self.0), "" | "..") => {
                    let parent_len = self.0.rfind('/').map_or(0, |slash| slash.max(1));
                    self.0.truncate(parent_len);
                }
                _ => {
                    if !self.0.is_empty() && !self.0.ends_with('/') {
                        self.0.push('/');
                    }
                    self.0.push_str(component);
                }
            }
            if self.0.len() > MAX_PATH {
                return Err(fixed_limit_error("the length of a path", "4096 bytes"));
            }
        }
        Ok(())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns this path without its first `count` components, or the root if none remain. `..`
    /// counts as a component. A leading `/` does not count, and is removed unless `count` is 0.
    pub fn strip_components(&self, count: usize) -> Self {
        if count == 0 {
            return self.clone();
        }
        let rest = self.0.trim_start_matches('/').splitn(count.saturating_add(1), '/').nth(count);
        Self(rest.unwrap_or_default().to_owned())
    }

    /// Validates this path. Every untrusted path becomes a [`SafePath`] through this check.
    pub fn into_safe(self) -> Result<SafePath> {
        self.safety_error().map_or(Ok(SafePath(self.0)), Err)
    }

    /// Returns the error that explains why this path is unsafe, or `None` if it is safe.
    pub fn safety_error(&self) -> Option<Error> {
        let path = &self.0;
        let (problem, hint) = if path.contains('\0') {
            ("contains a NUL byte", EXCLUDE_HINT)
        } else if path.starts_with('/') {
            ("is absolute", STRIP_OR_EXCLUDE_HINT)
        } else if strip_dir_prefix(path, "..").is_some() {
            ("escapes the target directory", STRIP_OR_EXCLUDE_HINT)
        } else {
            return None;
        };
        Some(self.unsafe_path_error(problem, hint))
    }

    /// Returns an error if this path fails [`stays_inside_base_dir`]. Only on Windows can that
    /// happen to a path without a [`Self::safety_error`].
    pub fn native_safety_error(&self) -> Option<Error> {
        if stays_inside_base_dir(Path::new(&self.0)) {
            return None;
        }
        Some(self.unsafe_path_error("can escape the target directory on this system", EXCLUDE_HINT))
    }

    fn unsafe_path_error(&self, problem: &str, hint: &str) -> Error {
        let path = &self.0;
        let error = Error::new(ErrorKind::UnsafePath, format!("the path '{path}' {problem}"));
        error.with_hint(hint).with_library_hint(LIBRARY_HINT).with_entry(path)
    }
}

const LIBRARY_HINT: &str = "skip the entry, or give it a relative path without `..`";
const EXCLUDE_HINT: &str = "`plt extract` and `plt convert` can skip the entry with --exclude";
const STRIP_OR_EXCLUDE_HINT: &str = "`plt extract` and `plt convert` can remove leading \
                                     directories with --strip-components, or skip the entry with \
                                     --exclude";

/// Returns `true` if `path` has no drive, root or `..` in the syntax of the operating system.
pub(crate) fn stays_inside_base_dir(path: &Path) -> bool {
    path.components().all(|component| matches!(component, Component::Normal(_) | Component::CurDir))
}

/// Returns `true` if no component of `path` is empty, `.` or `..`. The result is therefore `false`
/// for an absolute path, a path with a trailing slash, and the empty path.
pub(crate) fn is_normalized(path: &str) -> bool {
    path.as_bytes()
        .split(|&byte| byte == b'/')
        .all(|component| !matches!(component, b"" | b"." | b".."))
}

/// Returns `path` relative to `dir`, or `None` if it is outside `dir`. The result is empty if the
/// two are equal.
pub(crate) fn strip_dir_prefix<'a>(path: &'a str, dir: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(dir)?;
    if rest.is_empty() || dir.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

/// Returns the entries of `map` whose path is `dir` or is inside `dir`, without scanning the whole
/// map.
pub(crate) fn entries_under<'a, V>(
    map: &'a BTreeMap<String, V>,
    dir: &'a str,
) -> impl Iterator<Item = (&'a str, &'a V)> {
    map.range::<str, _>((Bound::Included(dir), Bound::Unbounded))
        .map(|(path, value)| (path.as_str(), value))
        .take_while(move |(path, _)| path.starts_with(dir))
        .filter(move |(path, _)| strip_dir_prefix(path, dir).is_some())
}

/// Returns the ancestor directories of `path`, outermost first, excluding the root.
pub(crate) fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').map(|(slash, _)| &path[..slash])
}

pub(crate) fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// Returns the parent directory of `path`, which is empty for a top-level path.
pub(crate) fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// Joins `dir` and `relative` with a slash. Either may be empty.
pub(crate) fn join_paths(dir: &str, relative: &str) -> String {
    if dir.is_empty() || relative.is_empty() {
        [dir, relative].concat()
    } else {
        [dir, "/", relative].concat()
    }
}

/// A normalized relative path with no `..` component and no NUL. It may be empty.
///
/// On Unix, such a path cannot escape the directory that it is joined to, except through a symbolic
/// link. On Windows, `\` and `:` are also special: see `flow::windows_name_problem`.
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
        UncheckedPath::parse(text)?.into_safe()
    }

    /// Wraps a string literal, which must be a safe, normalized path.
    pub fn from_static(text: &'static str) -> Self {
        debug_assert!(Self::parse(text).is_ok_and(|path| path.0 == text));
        Self(text.to_owned())
    }

    /// Appends `relative`, which must be safe by itself, so that the result stays inside `self`.
    /// For example, joining `../c` to `a/b` is an error.
    pub fn join(&self, relative: &str) -> Result<Self> {
        let mut joined = UncheckedPath(self.0.clone());
        joined.push(Self::parse(relative)?.as_str())?;
        Ok(Self(joined.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn components(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('/')
    }

    pub fn file_name(&self) -> &str {
        file_name(&self.0)
    }

    /// Returns the parent directory. The root is its own parent.
    pub fn parent(&self) -> Self {
        Self(parent(&self.0).to_owned())
    }

    /// Returns the ancestor directories, outermost first, excluding the root.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + '_ {
        ancestors(&self.0).map(|dir| Self(dir.to_owned()))
    }

    /// Returns this path relative to `dir`, or `None` if it is outside `dir`. The result is empty
    /// if the two are equal.
    pub fn strip_dir_prefix(&self, dir: &str) -> Option<&str> {
        strip_dir_prefix(&self.0, dir)
    }
}

/// Validates paths during deserialization, because receipts and journals are untrusted input too.
/// Unlike [`SafePath::parse`], this also rejects a path that is empty or not already normalized.
impl TryFrom<String> for SafePath {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        let checked = Self::parse(&text).ok().filter(|path| !path.is_root() && path.0 == text);
        checked.ok_or_else(|| {
            // serde_json appends the position, such as " at line 2 column 5".
            format!("invalid path '{text}' (not a normalized path inside its base directory)")
        })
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

    #[test]
    fn safe_paths_are_normalized() {
        for (input, expected) in
            [("./a//b/", "a/b"), ("a/../b", "b"), ("a..b/..c", "a..b/..c"), ("a/..", "")]
        {
            assert_eq!(SafePath::parse(input).unwrap().as_str(), expected);
        }
    }

    #[test]
    fn unsafe_paths_are_rejected() {
        for input in ["..", "../a", "a/../../b", "../../a/..", "/", "/a", "/a/../..", "a\0b"] {
            let error = SafePath::parse(input).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::UnsafePath, "{input}");
        }
    }

    #[test]
    fn join_cannot_escape_the_base_dir() {
        assert!(SafePath::from_static("a/b").join("../c").is_err());
        assert!(SafePath::from_static("a/b").join("/c").is_err());
    }

    #[test]
    fn strip_components_counts_dot_dot() {
        let strip = |path, count| UncheckedPath::parse(path).unwrap().strip_components(count).0;
        assert_eq!(strip("../pk/a", 1), "pk/a");
        assert_eq!(strip("../../a", 1), "../a");
        assert_eq!(strip("/etc/a", 1), "a");
        assert_eq!(strip("a/b", 2), "");
    }
}
