//! Expands `*` and `?` in path arguments on Windows, whose shells leave that to the program.
//!
//! A pattern selects the same paths as in a Unix shell, in sorted order, so a wildcard does not
//! match the dot that starts a name such as `.git`. The differences are those that Windows users
//! expect: case is ignored, `[` is literal, `*.*` means `*`, and `NAME.*` also matches a file named
//! `NAME`. A `**` directory stands for any number of directories.

use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf, is_separator};

use walkdir::WalkDir;

use crate::base::error::{Error, ErrorKind};
use crate::base::escape;
use crate::disk::sys;

/// Returns `true` if `path` has a wildcard that plt must expand. This is never the case on Unix.
/// On Windows there is no ambiguity, because a file name cannot contain `*` or `?`.
pub(crate) fn is_pattern(path: &Path) -> bool {
    !sys::SHELL_EXPANDS_WILDCARDS && path.components().any(|part| as_pattern(part).is_some())
}

/// Returns the text of `component` if it has a wildcard. The `?` of the prefix `\\?\` is not one.
fn as_pattern(component: Component<'_>) -> Option<&str> {
    let Component::Normal(name) = component else { return None };
    name.to_str().filter(|text| text.contains(['*', '?']))
}

/// Replaces each pattern in `paths` with its matches. Relative paths are resolved against `base`,
/// and stay relative to it.
///
/// A pattern that matches nothing is kept. The code that opens it returns [`no_match_error`].
pub(crate) fn expand(paths: &[PathBuf], base: &Path) -> Vec<PathBuf> {
    let mut expanded = Vec::new();
    for path in paths {
        let matches = if is_pattern(path) { find_matches(path, base) } else { Vec::new() };
        if matches.is_empty() {
            expanded.push(path.clone());
        }
        expanded.extend(matches);
    }
    expanded
}

pub(crate) fn no_match_error(pattern: &Path) -> Error {
    let pattern = pattern.to_string_lossy();
    let hint = escape::windows_quoting_hint(&pattern)
        .unwrap_or("check the pattern, and the directory that it is relative to");
    Error::new(ErrorKind::Io, format!("no file matches the pattern '{pattern}'")).with_hint(hint)
}

fn find_matches(pattern: &Path, base: &Path) -> Vec<PathBuf> {
    // An empty path cannot be opened, but `.` can.
    let on_disk = |path: &Path| Path::new(".").join(base).join(path);
    let mut matches = vec![PathBuf::new()];
    let mut components = pattern.components().peekable();
    while let Some(component) = components.next() {
        let mut next_matches = Vec::new();
        for dir in matches {
            let children = match as_pattern(component) {
                None => vec![PathBuf::from(component.as_os_str())],
                Some("**") if components.peek().is_some() => visible_dirs_under(&on_disk(&dir)),
                Some(name_pattern) => matching_names(&on_disk(&dir), name_pattern),
            };
            next_matches.extend(children.iter().map(|child| dir.join(child)));
        }
        matches = next_matches;
    }
    let only_dirs = pattern.to_string_lossy().ends_with(is_separator);
    matches.retain(|path| match only_dirs {
        true => on_disk(path).is_dir(),
        false => on_disk(path).symlink_metadata().is_ok(),
    });
    matches.sort();
    matches
}

fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}

/// Returns the relative paths of `dir` itself and of the directories under it that are not hidden.
fn visible_dirs_under(dir: &Path) -> Vec<PathBuf> {
    let entries = WalkDir::new(dir).into_iter().filter_entry(|entry| {
        entry.depth() == 0 || entry.file_type().is_dir() && !is_hidden(entry.file_name())
    });
    entries
        .flatten()
        .filter_map(|entry| Some(entry.path().strip_prefix(dir).ok()?.into()))
        .collect()
}

/// Returns the names in `dir` that match `pattern`. As in a shell, a directory that cannot be read
/// has no matches.
fn matching_names(dir: &Path, pattern: &str) -> Vec<PathBuf> {
    // On Windows, a trailing `.*` also matches a name without an extension. After a `*`, as in
    // `*.*`, it is therefore redundant.
    let pattern = if pattern.ends_with("*.*") { &pattern[..pattern.len() - 2] } else { pattern };
    let full_pattern = NamePattern::new(pattern);
    let stem_pattern = pattern.strip_suffix(".*").map(NamePattern::new);
    let mut names = Vec::new();
    for entry in dir.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name();
        // Directories are excluded so that `course.*` does not match the extracted `course`.
        let is_file_without_extension =
            stem_pattern.as_ref().is_some_and(|stem| stem.matches(&name) && !entry.path().is_dir());
        if full_pattern.matches(&name) || is_file_without_extension {
            names.push(name.into());
        }
    }
    names
}

/// A case-insensitive pattern for one path component, in which only `*` and `?` are special.
struct NamePattern(glob::Pattern);

impl NamePattern {
    fn new(text: &str) -> Self {
        // `glob` ignores the case of only ASCII letters, and rejects `**` inside a name.
        let mut glob_text = text.to_lowercase().replace('[', "[[]");
        while glob_text.contains("**") {
            glob_text = glob_text.replace("**", "*");
        }
        Self(glob::Pattern::new(&glob_text).expect("the pattern has no `**` or unclosed `[`"))
    }

    fn matches(&self, name: &OsStr) -> bool {
        (!is_hidden(name) || self.0.as_str().starts_with('.'))
            && self.0.matches(&name.to_string_lossy().to_lowercase())
    }
}
