//! Asks a file system which names it takes for one.

use std::io;
use std::path::Path;

use super::sys::Dir;
use crate::base::error::Error;
use crate::base::name_equivalence::NameEquivalence;
use crate::base::path::{SafePath, join_paths};

/// Tries names out on a temporary file in `folder`, or in the nearest folder above that exists.
pub(crate) fn detect_name_equivalence(folder: &Path) -> NameEquivalence {
    let folder = nearest_existing_dir(folder);
    let Ok(file) = tempfile::Builder::new().prefix(".plt-").suffix("-\u{e9}").tempfile_in(folder)
    else {
        return detect_name_equivalence_read_only(folder);
    };
    let name = file.path().file_name().unwrap_or_default().to_string_lossy();
    let is_found = |other: String| folder.join(other).symlink_metadata().is_ok();
    NameEquivalence {
        ignores_case: is_found(name.replacen(".plt", ".PLT", 1)),
        ignores_normalization: is_found(name.replace('\u{e9}', "e\u{301}")),
    }
}

/// As [`detect_name_equivalence`], without writing: it tries the other case of a name that is there.
pub(crate) fn detect_name_equivalence_read_only(folder: &Path) -> NameEquivalence {
    let folder = nearest_existing_dir(folder);
    let names = Dir::open(folder).and_then(|folder| folder.list_names()).unwrap_or_default();
    for name in &names {
        let other = name.to_ascii_uppercase();
        if !names.contains(&other) {
            let ignores_case = folder.join(other).symlink_metadata().is_ok();
            return if ignores_case {
                NameEquivalence::IGNORE_ALL
            } else {
                NameEquivalence::default()
            };
        }
    }
    NameEquivalence::default()
}

fn nearest_existing_dir(folder: &Path) -> &Path {
    folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."))
}

/// Explains why `path` could not be made in `folder`, if an earlier name there is its twin.
pub(crate) fn name_collision_error(
    folder: &Dir,
    path: &SafePath,
    error: &io::Error,
) -> Option<Error> {
    if error.kind() != io::ErrorKind::AlreadyExists {
        return None;
    }
    let key = NameEquivalence::IGNORE_ALL.comparison_key(path.file_name());
    let names = folder.list_names().ok()?;
    let twin = names
        .iter()
        .filter_map(|name| name.to_str())
        .find(|name| NameEquivalence::IGNORE_ALL.comparison_key(name) == key)?;
    let twin = join_paths(path.parent().as_str(), twin);
    Some(
        Error::refused(
            format!("this file system takes '{twin}' and '{path}' for one name"),
            "leave one of them out with --exclude, or use a file system that tells them apart",
        )
        .with_library_hint(
            "leave one of them out with `Archive::extract_with`, or use a file system that tells \
             them apart",
        ),
    )
}
