//! All-or-nothing extraction into a directory, for `plt extract` and the library's `Archive`.
//!
//! A `.plt` has its checksum at the end, so `staging` first writes the files to a private directory
//! inside the target. Once the archive is read and verified, `existing_zos` tries to keep Racket
//! from loading old compiled files (`.zo`) instead of the new sources, and `merge` moves the files
//! into place. With `--salvage`, the complete files are moved even if the archive is corrupt.

mod existing_zos;
mod merge;
mod staging;

pub(crate) use merge::OnExisting;

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::base::entry::Entry;
use crate::base::error::{Error, ErrorKind, IoResultExt, LIBRARY_EXCLUDE_HINT, Result};
use crate::base::escape;
use crate::base::limits::Limits;
use crate::base::path::{SafePath, UncheckedPath};
use crate::base::warning::WarningHandler;
use crate::disk::ConfinedDir;
use crate::disk::sys::{self, Dir, FileKind};
use crate::flow::{
    EntryValidator, NullSink, PathId, PathMapping, PathTree, Sink, Source, windows_name_problem,
};
use crate::formats::ArchiveSource;
use merge::MergePlan;
use staging::StagingDir;

/// A callback that returns the output path for an entry, or `None` to skip the entry.
pub(crate) type OutputPathFn<'a> = &'a dyn Fn(&Entry) -> Option<String>;

/// Options for [`extract`].
pub(crate) struct ExtractOptions<'a> {
    /// An optional callback that renames or skips entries before `path_mapping` is applied. It may
    /// be called more than once for an entry, and must return the same result each time.
    pub path_of: Option<OutputPathFn<'a>>,
    pub path_mapping: PathMapping,
    pub on_existing: OnExisting,
    /// If set, nothing is written, and the paths are recorded in this state instead.
    pub dry_run: Option<&'a DryRunState>,
    /// If `true`, the complete files before a corrupt or malformed part of the archive are kept.
    pub salvage: bool,
    pub limits: Limits,
}

/// The paths that a dry run would have written to one target so far. Later archives in the same
/// run are checked for conflicts with these paths.
#[derive(Default)]
pub(crate) struct DryRunState(Mutex<HashMap<SafePath, FileKind>>);

/// The paths that an extraction wrote, or would have written in a dry run.
pub(crate) struct ExtractOutcome {
    path_tree: PathTree,
    merge_plan: MergePlan,
    /// Set if the archive was corrupt or malformed and its complete files were kept, even if no
    /// file was lost.
    pub salvage: Option<SalvageReport>,
}

/// The data that was lost or left unverified when salvaging a corrupt archive.
pub(crate) struct SalvageReport {
    pub corruption: Error,
    /// The file that was being read when the corruption was found. It is not extracted.
    pub lost_file: Option<SafePath>,
    /// The extracted files that are not covered by a verified checksum.
    unverified_files: Vec<PathId>,
}

/// A file that was read to its end, with its position among the selected entries.
struct CompleteFile {
    id: PathId,
    entry_index: usize,
}

impl ExtractOutcome {
    /// Returns each extracted path in archive order, paired with `true` if it is a directory. This
    /// includes directories that already existed, but not skipped files.
    pub fn written_paths(&self) -> impl Iterator<Item = (SafePath, bool)> {
        let ids = self.path_tree.ids().filter(|&id| self.merge_plan.will_write(id));
        ids.map(|id| (self.path_tree.path(id), self.path_tree.is_dir(id)))
    }

    pub fn file_count(&self) -> usize {
        self.path_tree
            .ids()
            .filter(|&id| self.merge_plan.will_write(id) && !self.path_tree.is_dir(id))
            .count()
    }

    /// Returns the salvaged files that no verified checksum covers. Empty if nothing was salvaged.
    pub fn unverified_paths(&self) -> impl Iterator<Item = SafePath> {
        let ids = self.salvage.iter().flat_map(|salvage| &salvage.unverified_files);
        ids.filter(|&&id| self.merge_plan.will_write(id)).map(|&id| self.path_tree.path(id))
    }
}

/// Extracts `archive` into `target`, which is created if necessary. A successful salvage returns
/// `Ok`, with the corruption in [`ExtractOutcome::salvage`].
///
/// Calls `before_merge` after the files are staged and before `target` is checked for conflicts.
/// Parallel extractions into the same target use that callback to merge in input order.
pub(crate) fn extract(
    archive: &mut ArchiveSource,
    target: &Path,
    options: &ExtractOptions,
    before_merge: &dyn Fn(),
    warn: WarningHandler,
) -> Result<ExtractOutcome> {
    let mut staging = options.dry_run.is_none().then(|| StagingDir::create(target)).transpose()?;
    let sink: &mut dyn Sink = match &mut staging {
        Some(staging) => staging,
        None => &mut NullSink,
    };
    let mut validator = EntryValidator::new(options.path_mapping.clone(), options.limits, warn);
    let mut complete_files = Vec::new();
    let mut entry_index = 0;
    if options.salvage {
        archive.track_entry_offsets();
    }
    let is_wanted = |entry: &Entry| options.path_of.is_none_or(|path_of| path_of(entry).is_some());
    let result = archive.walk_skipping_bodies(&is_wanted, warn, &mut |entry, body| {
        let entry = match options.path_of.map(|path_of| path_of(entry)) {
            None => entry,
            // `path_of` wants this entry now, but did not in `is_wanted`, so its body was skipped.
            Some(Some(_)) if entry.size() > 0 && body.fill_buf()?.is_empty() => {
                let cause =
                    format!("`path_of` returned inconsistent results for '{}'", entry.path());
                return Err(Error::refused(
                    cause,
                    "return the same result each time for the same entry",
                ));
            }
            Some(Some(path)) => &Entry { path: UncheckedPath::parse(&path)?, kind: entry.kind },
            Some(None) => return Ok(()),
        };
        if sys::HAS_WINDOWS_NAME_RULES {
            check_windows_name(entry, options.path_mapping.strip_components)?;
        }
        if let Some(id) = validator.forward(entry, body, sink)?.filter(|_| options.salvage) {
            std::io::copy(body, &mut std::io::sink())?;
            complete_files.push(CompleteFile { id, entry_index });
        }
        entry_index += 1;
        Ok(())
    });

    let (truncated_file, salvage) = match result {
        Ok(()) => (None, None),
        Err(error) if is_salvageable(&error) && !complete_files.is_empty() => {
            let path_tree = &validator.path_tree;
            let is_truncated = |&id: &PathId| {
                !path_tree.is_dir(id) && complete_files.iter().all(|file| file.id != id)
            };
            let truncated_file = path_tree.ids().last().filter(is_truncated);
            let verified_count = archive.verified_entry_count();
            let mut unverified_files: Vec<_> = complete_files
                .iter()
                .filter(|file| file.entry_index >= verified_count)
                .map(|file| file.id)
                .collect();
            unverified_files.sort_by_key(|id| id.index());
            unverified_files.dedup();
            (
                truncated_file,
                Some(SalvageReport {
                    corruption: error,
                    lost_file: truncated_file.map(|id| path_tree.path(id)),
                    unverified_files,
                }),
            )
        }
        Err(error) if options.salvage && is_salvageable(&error) => {
            return Err(error.with_hint(
                "no complete file precedes the error; get a fresh copy of the archive",
            ));
        }
        Err(error) => return Err(error),
    };

    before_merge();
    let mut target_dir = match Dir::open(target) {
        Err(error) if staging.is_none() && error.kind() == std::io::ErrorKind::NotFound => None,
        opened => Some(ConfinedDir::new(opened.path_context("open the directory", target)?, &[])),
    };
    let path_tree = validator.path_tree;
    let mut dry_run_paths =
        options.dry_run.map(|state| state.0.lock().unwrap_or_else(PoisonError::into_inner));
    let mut file_kind_at = |path: &SafePath| {
        if let Some(&kind) = dry_run_paths.as_ref().and_then(|paths| paths.get(path)) {
            return Ok(Some(kind));
        }
        match target_dir.as_mut().map(|dir| dir.open_parent(path)) {
            Some(Ok(dir)) => dir.file_kind(path.file_name()),
            Some(Err(error)) if error.kind() != std::io::ErrorKind::NotFound => Err(error),
            _ => Ok(None),
        }
    };
    let merge_plan = MergePlan::build(
        &path_tree,
        truncated_file,
        &mut file_kind_at,
        target,
        options.on_existing,
    )?;
    if let (Some(mut staging), Some(mut target_dir)) = (staging, target_dir) {
        existing_zos::touch_shadowed_files(&path_tree, &merge_plan, &mut staging, warn);
        merge_plan.apply(&path_tree, &mut staging, &mut target_dir)?;
        if !archive.matched_nothing() {
            staging.created_dirs.keep();
        }
        // The removal may need this file descriptor.
        drop(target_dir);
        staging.remove(warn);
    }
    let outcome = ExtractOutcome { path_tree, merge_plan, salvage };
    if let Some(dry_run_paths) = &mut dry_run_paths {
        for (path, is_dir) in outcome.written_paths() {
            dry_run_paths.insert(path, if is_dir { FileKind::Dir } else { FileKind::File });
        }
    }
    Ok(outcome)
}

/// Rejects a name for which Windows would lose the file, alter the name, or write to a device.
fn check_windows_name(entry: &Entry, strip_components: usize) -> Result<()> {
    let path = entry.path.strip_components(strip_components);
    let mut components = path.as_str().split('/').filter(|name| *name != "..");
    let Some(problem) = components.find_map(windows_name_problem) else { return Ok(()) };
    Err(Error::refused(
        format!("Windows forbids the name '{}': {problem}", entry.path()),
        format!(
            "skip the file with --exclude {}; `plt cat` can still print it",
            escape::shell_arg(entry.path())
        ),
    )
    .with_library_hint(LIBRARY_EXCLUDE_HINT)
    .with_entry(entry.path()))
}

fn is_salvageable(error: &Error) -> bool {
    error.is_corruption() || error.kind() == ErrorKind::Malformed
}
