//! Compares the contents of two sources.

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

/// A larger file is compared, but not shown line by line.
const MAX_TEXT_SIZE: u64 = 8 << 20;

/// What one side holds.
pub(crate) struct DiffSnapshot {
    pub header: Option<Header>,
    files: BTreeMap<String, FileSnapshot>,
    /// Each with its closing slash.
    dirs: BTreeSet<String>,
    text_spool: BodySpool,
}

struct FileSnapshot {
    digest: Digest,
    existing: Existing,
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
    /// The bytes are the same, and the replace marks are not.
    pub only_replace_flag_differs: bool,
}

impl DiffSnapshot {
    /// Reads all of `source`. With `keep_text`, [`text`](Self::text) works afterwards.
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

    /// A file's bytes, which are none if it is absent; `None` if it is binary or too large.
    pub fn read_text(&mut self, path: &str) -> Result<Option<Vec<u8>>> {
        let mut text = Vec::new();
        if let Some(file) = self.files.get(path) {
            let Some(handle) = file.text_handle else { return Ok(None) };
            self.text_spool.reader(handle)?.read_to_end(&mut text)?;
        }
        Ok(Some(text))
    }

    /// Whether anything lies in `folder`, which ends in a slash.
    fn has_descendants(&self, dir: &str) -> bool {
        let after = (Bound::Excluded(dir), Bound::Unbounded);
        let next_file = self.files.range::<str, _>(after).next().map(|(path, _)| path);
        let next_dir = self.dirs.range::<str, _>(after).next();
        [next_file, next_dir].into_iter().flatten().any(|path| path.starts_with(dir))
    }

    /// The differences in which `other` lacks something, called `change`. A folder counts
    /// only when empty, since its contents speak for it otherwise.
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

/// Sorted by path. Replace marks count only if both sides can carry them.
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

/// Plain configs are compared by what they say, and code by its text.
pub(crate) fn configs_differ(old: &Header, new: &Header) -> bool {
    let has_code = old.has_installer_code() || new.has_installer_code();
    old.config() != new.config() || has_code && old.expressions() != new.expressions()
}
