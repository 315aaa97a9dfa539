//! Prevents existing compiled files (`.zo`) in the target directory of `extract` from shadowing
//! extracted source files. It runs while those files are still in the staging directory.
//!
//! Racket loads a `.zo` unless its source is newer, comparing whole seconds. `raco make` applies
//! the same test to files that the module includes. A file from a tar or zip keeps its stored
//! modification time, which is usually older than a `.zo` compiled from the previous version.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use walkdir::WalkDir;

use super::merge::MergePlan;
use super::staging::StagingDir;
use crate::base::path::SafePath;
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::flow::PathTree;
use crate::package::bytecode::included_file_names;
use crate::package::module::{COMPILED_DIR, ModuleId};

/// A `.zo` file in the target that the extraction does not replace.
#[derive(Clone)]
struct ExistingZo {
    path: PathBuf,
    /// The modification time, in seconds since the Unix epoch.
    modified: u64,
}

/// The [`ExistingZo`]s for the directories that exist in both the archive and the target.
#[derive(Default)]
struct ExistingZoIndex {
    /// The `.zo` files by module. For example, `a/compiled/x_rkt.zo` and
    /// `a/compiled/errortrace/x_rkt.zo` are both under the key `a/x_rkt.zo`.
    by_module: HashMap<SafePath, Vec<ExistingZo>>,
    /// For each included file name, the newest `.zo` that includes a file with that name.
    by_included_name: HashMap<String, ExistingZo>,
}

/// Sets the modification time of each staged file that a `.zo` would shadow to the current time. A
/// `.zo` that is dated in the future only causes a warning. Does not modify the target.
pub(super) fn touch_shadowed_files(
    path_tree: &PathTree,
    merge_plan: &MergePlan,
    staging: &mut StagingDir,
    warn: WarningHandler,
) {
    // Only files in existing directories can have been compiled before.
    let files = || merge_plan.files_in_existing_dirs(path_tree).map(|id| path_tree.path(id));
    let mut replaced_zos = HashSet::new();
    for path in files().filter(|path| path.as_str().ends_with(".zo")) {
        replaced_zos.insert(staging.target.join(path.as_str()));
    }
    let mut zo_index = ExistingZoIndex::default();
    zo_index.scan_dir(&staging.target, &SafePath::default(), &replaced_zos);
    for id in merge_plan.existing_dirs(path_tree) {
        zo_index.scan_dir(&staging.target, &path_tree.path(id), &replaced_zos);
    }
    if zo_index.by_module.is_empty() {
        return;
    }

    let mut shadowing_zos = PathTally::default();
    for file in files() {
        for zo in zo_index.zos_compiled_from(&file) {
            if !ensure_newer_than_zo(staging, &file, zo) {
                shadowing_zos.add(&zo.path.to_string_lossy());
            }
        }
    }
    if let Some(zo_files) = shadowing_zos.format_list() {
        warn(Warning::note(format!(
            "existing compiled code is newer than the extracted source, so Racket may run the old \
             code; delete {zo_files}"
        )));
    }
}

impl ExistingZoIndex {
    /// Indexes the `.zo` files for the modules directly in `dir`, which is relative to `target`.
    fn scan_dir(&mut self, target: &Path, dir: &SafePath, replaced_zos: &HashSet<PathBuf>) {
        /// Deep enough for `compiled/8.7/compiled/drracket/errortrace/x_rkt.zo`.
        const MAX_DEPTH: usize = 5;
        let compiled_dir = target.join(dir.as_str()).join(COMPILED_DIR);
        for entry in WalkDir::new(compiled_dir).max_depth(MAX_DEPTH).into_iter().flatten() {
            if let Some(name) = entry.file_name().to_str().filter(|name| name.ends_with(".zo"))
                && !replaced_zos.contains(entry.path())
                && let Some(modified) = modification_time(entry.path())
                && let Ok(module_key) = dir.join(name)
            {
                let zo = ExistingZo { path: entry.path().to_owned(), modified };
                self.add_included_files(&zo);
                self.by_module.entry(module_key).or_default().push(zo);
            }
        }
    }

    /// Indexes `zo` under each included file that its `.dep` (dependency) file lists.
    fn add_included_files(&mut self, zo: &ExistingZo) {
        const MAX_DEP_FILE_SIZE: u64 = 1 << 20;
        let (path, mut dep_contents) = (zo.path.with_extension("dep"), Vec::new());
        // Opening a named pipe would block.
        if path.is_file() {
            let _ = File::open(path)
                .and_then(|file| file.take(MAX_DEP_FILE_SIZE).read_to_end(&mut dep_contents));
        }
        for name in included_file_names(&String::from_utf8_lossy(&dep_contents)) {
            if self.by_included_name.get(&name).is_none_or(|other| other.modified < zo.modified) {
                self.by_included_name.insert(name, zo.clone());
            }
        }
    }

    /// Returns the `.zo` files that may have been compiled from a previous version of `file`.
    fn zos_compiled_from(&self, file: &SafePath) -> Vec<&ExistingZo> {
        let mut zos = Vec::from_iter(self.by_included_name.get(file.file_name()));
        for name in ModuleId::from_source_path(file.as_str()).zo_names() {
            if let Ok(module_key) = file.parent().join(&name) {
                zos.extend(self.by_module.get(&module_key).into_iter().flatten());
            }
        }
        zos
    }
}

/// Touches the staged `file` if necessary, which may sleep for up to a second. Returns `true` if it
/// is then newer than `zo`.
fn ensure_newer_than_zo(staging: &mut StagingDir, file: &SafePath, zo: &ExistingZo) -> bool {
    let staged_path = staging.staged_path(file);
    let is_newer = || modification_time(&staged_path).is_some_and(|time| time > zo.modified);
    if is_newer() {
        return true;
    }
    // `raco make` rejects a source with a time in the future, so wait for the next second instead.
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    if zo.modified > now.as_secs() {
        return false;
    }
    std::thread::sleep(Duration::from_secs(zo.modified + 1).saturating_sub(now));
    if let Ok(dir) = staging.tree.open_parent(file) {
        let _ = dir.set_modified(file.file_name(), SystemTime::now());
    }
    is_newer()
}

/// Returns the modification time of `path`, in seconds since the Unix epoch.
fn modification_time(path: &Path) -> Option<u64> {
    Some(path.metadata().ok()?.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs())
}
