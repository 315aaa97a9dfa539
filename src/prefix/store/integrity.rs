//! Detects modified and missing files by comparing an installed package with its receipt.
//! `install` uses the result to decide whether a reinstall has anything to repair.

use std::time::SystemTime;

use super::compiled_roots::{CompiledRoots, source_hash_differs};
use super::prefix::{PathState, Prefix};
use super::receipt::{FileRecord, Receipt};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::sys::{FileKind, FileStat};

/// The differences between a package on disk and its receipt.
#[derive(Default)]
pub(crate) struct IntegrityReport {
    pub files: Vec<FileProblem>,
    /// The missing directories in which the package has no files. Any other missing directory is
    /// reported through its missing files.
    pub missing_dirs: Vec<SafePath>,
}

/// A file or symbolic link that differs from its record in the receipt.
pub(crate) struct FileProblem {
    pub path: SafePath,
    pub kind: FileProblemKind,
}

/// The way in which a file differs from its record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileProblemKind {
    Missing,
    /// The contents or the symlink target differ, or the path is a different type of file.
    Edited,
    /// The file is correct, but its `.zo` was compiled from different contents. This happens when
    /// an edit is compiled and then reverted.
    RevertedAfterCompile,
    /// The contents are correct but the permissions are not. `modified` is the file's current
    /// modification time.
    WrongMode {
        modified: SystemTime,
    },
}

impl IntegrityReport {
    /// Checks the files of `package`, and the directories `dirs` that it needs.
    ///
    /// `receipt_stat` is the result of [`Prefix::receipt_stat`]. `staged_dir` is the directory into
    /// which the current command unpacked the same package, if it did; that copy is used only to
    /// compare modes. If the package includes both a source and its compiled files, the compiled
    /// files are not checked, because Racket may replace them and plt removes them when they become
    /// stale.
    pub fn check<'f>(
        prefix: &mut Prefix,
        package: &Receipt,
        receipt_stat: &FileStat,
        dirs: impl IntoIterator<Item = &'f SafePath>,
        staged_dir: Option<&SafePath>,
    ) -> Result<Self> {
        let mut report = Self::default();
        for file in package.files.iter().filter(|file| !package.is_recompilable(&file.path)) {
            interrupt::check()?;
            report.add_problem(&file.path, check_file(prefix, file, receipt_stat, staged_dir)?);
        }
        for link in &package.links {
            report.add_problem(
                &link.path,
                problem_for_state(prefix.check_content(&link.path, &link.content())?),
            );
        }
        let receipt_path = package.name.receipt_path();
        for dir in dirs {
            let has_files = package.has_files_in(dir.as_str())
                || receipt_path.strip_dir_prefix(dir.as_str()).is_some();
            if !has_files && prefix.file_type(dir)? != Some(FileKind::Dir) {
                report.missing_dirs.push(dir.clone());
            }
        }
        Ok(report)
    }

    fn add_problem(&mut self, path: &SafePath, kind: Option<FileProblemKind>) {
        self.files.extend(kind.map(|kind| FileProblem { path: path.clone(), kind }));
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.missing_dirs.is_empty()
    }
}

fn problem_for_state(state: PathState) -> Option<FileProblemKind> {
    match state {
        PathState::Ok => None,
        PathState::Missing => Some(FileProblemKind::Missing),
        PathState::Changed => Some(FileProblemKind::Edited),
    }
}

/// Returns the problem with `file`, or `None` if it is intact.
///
/// The file is assumed to be intact, without being read, if its size and mode are as expected, it
/// has the same modification time as the receipt file, and its status change time (ctime) is
/// earlier than the receipt file's. A different time alone is not a problem: it only causes the
/// contents to be checked.
fn check_file(
    prefix: &mut Prefix,
    file: &FileRecord,
    receipt_stat: &FileStat,
    staged_dir: Option<&SafePath>,
) -> Result<Option<FileProblemKind>> {
    let Ok(stat) = prefix.stat(&file.path) else {
        return prefix.check_content(&file.path, &file.content()).map(problem_for_state);
    };
    let is_untouched = stat.size == file.size
        && stat.modified == receipt_stat.modified
        && stat.changed < receipt_stat.changed;
    let is_mode_correct = has_expected_mode(prefix, file, stat.mode, staged_dir);
    if is_untouched && is_mode_correct {
        return Ok(None);
    }
    if let Some(kind) = problem_for_state(prefix.check_content(&file.path, &file.content())?) {
        return Ok(Some(kind));
    }
    let source = prefix.full_path(&file.path);
    if !is_untouched
        && let Some(zo) = CompiledRoots::default().find_zo(&source, "")
        && source_hash_differs(&zo, &source)
    {
        return Ok(Some(FileProblemKind::RevertedAfterCompile));
    }
    Ok((!is_mode_correct).then_some(FileProblemKind::WrongMode { modified: stat.modified }))
}

/// Returns `true` if `mode` is the standard mode for `file`, or the mode of its staged copy.
///
/// Under a default ACL, or on a file system without permissions, new files do not get the standard
/// mode. The staged copy shows which mode they get instead.
fn has_expected_mode(
    prefix: &mut Prefix,
    file: &FileRecord,
    mode: u32,
    staged_dir: Option<&SafePath>,
) -> bool {
    if mode == if file.is_executable { 0o755 } else { 0o644 } {
        return true;
    }
    let staged = staged_dir.and_then(|staged_dir| staged_dir.join(file.path.as_str()).ok());
    staged.is_some_and(|staged| prefix.stat(&staged).is_ok_and(|stat| stat.mode == mode))
}
