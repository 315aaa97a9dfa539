//! Keeps compiled code that is already in the target from hiding an extracted source.
//!
//! Racket loads a `.zo` unless its source is newer, by whole seconds. An extracted source has its
//! time from the archive, which is usually earlier than that of a `.zo` of the previous version.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use walkdir::WalkDir;

use super::merge::Merge;
use super::staging::Staging;
use crate::base::path::SafePath;
use crate::base::warning::{Tally, Warn, Warning};
use crate::flow::Names;
use crate::package::module::{COMPILED, ModuleId};

/// A `.zo` file in the target that the extraction does not replace.
struct ExistingZo {
    path: PathBuf,
    /// Seconds since 1970.
    modified: u64,
}

/// The `.zo` files of one folder's modules, by file name.
type ZoFiles = HashMap<String, Vec<ExistingZo>>;

/// Gives the current time to each staged source that a `.zo` in the target would hide. It warns of
/// each `.zo` for which that does not help. It changes nothing in the target.
pub(super) fn make_sources_newer(names: &Names, merge: &Merge, staging: &mut Staging, warn: Warn) {
    // A file in a new folder has no earlier compiled code.
    let files = || merge.files_in_existing_folders(names).map(|id| names.path(id));
    let mut replaced = HashSet::new();
    for path in files().filter(|path| path.as_str().ends_with(".zo")) {
        replaced.insert(staging.target.join(path.as_str()));
    }
    let mut by_folder: HashMap<SafePath, ZoFiles> = HashMap::new();
    let mut still_hiding = Tally::default();
    for source in files() {
        let zo_files = by_folder.entry(source.parent()).or_insert_with_key(|folder| {
            find_zo_files(&staging.target.join(folder.as_str()), &replaced)
        });
        for name in ModuleId::of_source(source.as_str()).zo_names() {
            for zo in zo_files.get(&name).into_iter().flatten() {
                if !make_newer(staging, &source, zo) {
                    still_hiding.add(&zo.path.to_string_lossy());
                }
            }
        }
    }
    if let Some(zo_files) = still_hiding.named() {
        warn(Warning::note(format!(
            "Racket will run old compiled code in place of the extracted source, because the \
             compiled file has a later time; delete {zo_files}"
        )));
    }
}

fn find_zo_files(folder: &Path, replaced: &HashSet<PathBuf>) -> ZoFiles {
    /// Reaches `compiled/8.7/compiled/drracket/errortrace/x_rkt.zo`.
    const MAX_DEPTH: usize = 5;
    let mut found = ZoFiles::new();
    for entry in WalkDir::new(folder.join(COMPILED)).max_depth(MAX_DEPTH).into_iter().flatten() {
        if let Some(name) = entry.file_name().to_str().filter(|name| name.ends_with(".zo"))
            && !replaced.contains(entry.path())
            && let Some(modified) = modification_time(entry.path())
        {
            let zo = ExistingZo { path: entry.path().to_owned(), modified };
            found.entry(name.to_owned()).or_default().push(zo);
        }
    }
    found
}

/// Returns whether the staged file `source` is newer than `zo` afterwards.
fn make_newer(staging: &mut Staging, source: &SafePath, zo: &ExistingZo) -> bool {
    let staged = staging.staged_path(source);
    let is_newer = || modification_time(&staged).is_some_and(|time| time > zo.modified);
    if is_newer() {
        return true;
    }
    // `raco make` refuses a source with a time in the future, so this waits for the next second.
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    if zo.modified > now.as_secs() {
        return false;
    }
    std::thread::sleep(Duration::from_secs(zo.modified + 1).saturating_sub(now));
    if let Ok(folder) = staging.tree.parent_of(source) {
        let _ = folder.set_modified(source.file_name(), SystemTime::now());
    }
    is_newer()
}

/// In seconds since 1970.
fn modification_time(path: &Path) -> Option<u64> {
    Some(path.metadata().ok()?.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs())
}
