//! Compares the contents of two archives or directories, for `plt diff`.
//!
//! Each input is read once into a [`DiffSnapshot`], and [`compare_snapshots`] lists the paths that
//! differ.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::ops::Bound;

use serde::Serialize;

use crate::base::entry::Existing;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::warning::WarningHandler;
use crate::disk::Digest;
use crate::disk::{BodySpool, SpoolHandle};
use crate::flow::Source;
use crate::formats::ArchiveSource;
use crate::formats::plt::Header;

/// The size above which a file is compared only by digest, and has no line-by-line diff.
const MAX_TEXT_SIZE: u64 = 8 << 20;

/// The paths and file digests of one side of a comparison.
pub(crate) struct DiffSnapshot {
    /// The `.plt` header, which a tar or zip converted from a `.plt` can also have.
    pub header: Option<Header>,
    files: BTreeMap<String, FileSnapshot>,
    /// The directory paths, each with a trailing slash.
    dirs: BTreeSet<String>,
    text_spool: BodySpool,
}

struct FileSnapshot {
    digest: Digest,
    existing: Existing,
    /// The stored contents, or `None` if the file is binary or too large, or text was not kept.
    text_handle: Option<SpoolHandle>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DiffKind {
    Added,
    Removed,
    Changed,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct PathDifference {
    pub path: String,
    pub change: DiffKind,
    pub is_dir: bool,
    /// `true` if the contents are equal and only the replace flag differs. That flag tells Racket's
    /// installer to overwrite an existing file.
    pub only_replace_flag_differs: bool,
}

impl DiffSnapshot {
    /// Reads every entry of `archive`. If `keep_text` is set, text files are stored for
    /// [`read_text`](Self::read_text).
    pub fn from_archive(
        archive: &mut ArchiveSource,
        keep_text: bool,
        limits: Limits,
        warn: WarningHandler,
    ) -> Result<Self> {
        let header = archive.origin.clone().map(|origin| origin.header);
        let mut snapshot = Self {
            header,
            files: BTreeMap::new(),
            dirs: BTreeSet::new(),
            text_spool: BodySpool::new(),
        };
        let mut path_bytes = 0;
        archive.walk(warn, &mut |entry, body| {
            entry.check_supported()?;
            let path = entry.path();
            path_bytes += path.len() as u64;
            limits.check_total_path_bytes(path_bytes)?;
            if entry.is_dir() {
                snapshot.dirs.insert(format!("{path}/"));
            } else if entry.existing() == Existing::Replace || !snapshot.files.contains_key(path) {
                let mut bytes = (keep_text && entry.size() <= MAX_TEXT_SIZE).then(Vec::new);
                let digest = Digest::from_reader(body, |chunk| {
                    bytes.iter_mut().for_each(|bytes| bytes.extend_from_slice(chunk));
                    Ok(())
                })?;
                let text = bytes
                    .filter(|bytes| !bytes.contains(&0))
                    .map(|text| snapshot.text_spool.append(&mut &text[..]));
                let file = FileSnapshot {
                    digest,
                    existing: entry.existing(),
                    text_handle: text.transpose()?,
                };
                snapshot.files.insert(path.to_owned(), file);
            }
            Ok(())
        })?;
        Ok(snapshot)
    }

    /// Returns the contents of a file, or `None` if it is binary or too large, or the snapshot was
    /// created without `keep_text`. A missing file is treated as empty.
    pub fn read_text(&mut self, path: &str) -> Result<Option<Vec<u8>>> {
        let mut text = Vec::new();
        if let Some(file) = self.files.get(path) {
            let Some(handle) = file.text_handle else { return Ok(None) };
            self.text_spool.reader(handle)?.read_to_end(&mut text)?;
        }
        Ok(Some(text))
    }

    /// Returns `true` if `dir`, which must end in a slash, contains any entry.
    fn has_descendants(&self, dir: &str) -> bool {
        let after = (Bound::Excluded(dir), Bound::Unbounded);
        let next_file = self.files.range::<str, _>(after).next().map(|(path, _)| path);
        let next_dir = self.dirs.range::<str, _>(after).next();
        [next_file, next_dir].into_iter().flatten().any(|path| path.starts_with(dir))
    }

    /// Returns the entries that `other` lacks, as differences of the kind `change`. A directory is
    /// included only if it is empty, because otherwise its contents are reported.
    fn entries_missing_from(
        &self,
        other: &Self,
        change: DiffKind,
    ) -> impl Iterator<Item = PathDifference> {
        let difference = move |path: &str, is_dir| PathDifference {
            path: path.to_owned(),
            change,
            is_dir,
            only_replace_flag_differs: false,
        };
        let files = self.files.keys().filter(|path| !other.files.contains_key(*path));
        let dirs = self.dirs.iter().filter(|dir| {
            !self.has_descendants(dir) && !other.dirs.contains(*dir) && !other.has_descendants(dir)
        });
        let dirs = dirs.map(move |dir| difference(&dir[..dir.len() - 1], true));
        files.map(move |path| difference(path, false)).chain(dirs)
    }
}

/// Returns the differences, sorted by path. Replace flags are compared only if both inputs have a
/// `.plt` header, because other inputs cannot store them.
pub(crate) fn compare_snapshots(old: &DiffSnapshot, new: &DiffSnapshot) -> Vec<PathDifference> {
    let compare_replace_flags = old.header.is_some() && new.header.is_some();
    let changed = old.files.iter().filter_map(|(path, old_file)| {
        let new_file = new.files.get(path)?;
        let has_same_contents = old_file.digest == new_file.digest;
        let differs =
            !has_same_contents || compare_replace_flags && old_file.existing != new_file.existing;
        differs.then(|| PathDifference {
            path: path.clone(),
            change: DiffKind::Changed,
            is_dir: false,
            only_replace_flag_differs: has_same_contents,
        })
    });
    let mut differences: Vec<_> = old
        .entries_missing_from(new, DiffKind::Removed)
        .chain(new.entries_missing_from(old, DiffKind::Added))
        .chain(changed)
        .collect();
    differences.sort_by(|a, b| a.path.cmp(&b.path));
    differences
}

/// Returns `true` if the headers have different settings. If either header contains installer
/// code, any difference in the text of their expressions also counts.
pub(crate) fn configs_differ(old: &Header, new: &Header) -> bool {
    let has_code = old.has_installer_code() || new.has_installer_code();
    old.config() != new.config() || has_code && old.expressions() != new.expressions()
}
