//! Asks a file system which names it takes for one.

use std::io;
use std::path::Path;

use super::sys::Dir;
use crate::base::error::Error;
use crate::base::folding::Folding;
use crate::base::path::{SafePath, joined};

/// Tries names out on a temporary file in `folder`, or in the nearest folder above that exists.
pub(crate) fn folding_in(folder: &Path) -> Folding {
    let folder = nearest_existing(folder);
    let Ok(file) = tempfile::Builder::new().prefix(".plt-").suffix("-\u{e9}").tempfile_in(folder)
    else {
        return folding_seen_in(folder);
    };
    let name = file.path().file_name().unwrap_or_default().to_string_lossy();
    let is_found = |other: String| folder.join(other).symlink_metadata().is_ok();
    Folding {
        ignores_case: is_found(name.replacen(".plt", ".PLT", 1)),
        ignores_composition: is_found(name.replace('\u{e9}', "e\u{301}")),
    }
}

/// As [`folding_in`], without writing: it tries the other case of a name that is there.
pub(crate) fn folding_seen_in(folder: &Path) -> Folding {
    let folder = nearest_existing(folder);
    let names = Dir::open(folder).and_then(|folder| folder.names()).unwrap_or_default();
    for name in &names {
        let other = name.to_ascii_uppercase();
        if !names.contains(&other) {
            let ignores_case = folder.join(other).symlink_metadata().is_ok();
            return if ignores_case { Folding::ALL } else { Folding::default() };
        }
    }
    Folding::default()
}

fn nearest_existing(folder: &Path) -> &Path {
    folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."))
}

/// Explains why `path` could not be made in `folder`, if an earlier name there is its twin.
pub(crate) fn twin_refusal(folder: &Dir, path: &SafePath, error: &io::Error) -> Option<Error> {
    if error.kind() != io::ErrorKind::AlreadyExists {
        return None;
    }
    let key = Folding::ALL.key(path.file_name());
    let names = folder.names().ok()?;
    let twin =
        names.iter().filter_map(|name| name.to_str()).find(|name| Folding::ALL.key(name) == key)?;
    let twin = joined(path.parent().as_str(), twin);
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
