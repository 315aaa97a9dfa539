//! Detects whether a file system ignores case or Unicode normalization in file names.
//!
//! `install` and `uninstall` use the result to compare paths in the prefix. A batch of inputs uses
//! it to find output paths that would collide.

use std::io;
use std::path::Path;

use super::sys::Dir;
use crate::base::error::Error;
use crate::base::name_equivalence::NameEquivalence;
use crate::base::path::{SafePath, join_paths};

/// Probes the file system by creating a temporary file in `dir`, or in its nearest existing
/// ancestor. Falls back to [`detect_name_equivalence_read_only`] if the file cannot be created.
pub(crate) fn detect_name_equivalence(dir: &Path) -> NameEquivalence {
    let dir = nearest_existing_dir(dir);
    let Ok(file) = tempfile::Builder::new().prefix(".plt-").suffix("-\u{e9}").tempfile_in(dir)
    else {
        return detect_name_equivalence_read_only(dir);
    };
    let name = file.path().file_name().unwrap_or_default().to_string_lossy();
    let exists = |variant: String| dir.join(variant).symlink_metadata().is_ok();
    NameEquivalence {
        ignores_case: exists(name.replacen(".plt", ".PLT", 1)),
        ignores_normalization: exists(name.replace('\u{e9}', "e\u{301}")),
    }
}

/// Like [`detect_name_equivalence`], but writes nothing. It picks an existing name, such as `bin`,
/// and checks whether the uppercase form, `BIN`, can also be looked up.
///
/// A case-insensitive file system is assumed to ignore normalization too. If the directory is
/// unreadable, empty or has only uppercase names, the file system is assumed to ignore neither.
pub(crate) fn detect_name_equivalence_read_only(dir: &Path) -> NameEquivalence {
    let dir = nearest_existing_dir(dir);
    let names = Dir::open(dir).and_then(|dir| dir.list_names()).unwrap_or_default();
    for name in &names {
        let uppercase = name.to_ascii_uppercase();
        if !names.contains(&uppercase) {
            let ignores_case = dir.join(uppercase).symlink_metadata().is_ok();
            return if ignores_case {
                NameEquivalence::IGNORE_ALL
            } else {
                NameEquivalence::default()
            };
        }
    }
    NameEquivalence::default()
}

fn nearest_existing_dir(dir: &Path) -> &Path {
    dir.ancestors().find(|dir| dir.is_dir()).unwrap_or(Path::new("."))
}

/// Returns a descriptive error if creating `path` failed because an existing name differs from it
/// only in case or Unicode normalization. Returns `None` for any other failure.
///
/// `dir` is the parent directory of `path`. The caller must know that `dir` does not contain
/// exactly the same name, because that would also be reported as a collision.
pub(crate) fn name_collision_error(dir: &Dir, path: &SafePath, error: &io::Error) -> Option<Error> {
    if error.kind() != io::ErrorKind::AlreadyExists {
        return None;
    }
    let key = NameEquivalence::IGNORE_ALL.comparison_key(path.file_name());
    let names = dir.list_names().ok()?;
    let existing = names
        .iter()
        .filter_map(|name| name.to_str())
        .find(|name| NameEquivalence::IGNORE_ALL.comparison_key(name) == key)?;
    let existing = join_paths(path.parent().as_str(), existing);
    Some(
        Error::refused(
            format!("this file system treats '{existing}' and '{path}' as the same name"),
            "skip one of them with --exclude, or use a file system that distinguishes the names",
        )
        .with_library_hint(
            "skip one of them with `Archive::extract_with`, or use a file system that \
             distinguishes the names",
        ),
    )
}
