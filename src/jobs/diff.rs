//! Compares the contents of two sources.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::ops::Bound;

use serde::Serialize;

use crate::base::entry::Existing;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::warning::Warn;
use crate::disk::Digest;
use crate::disk::{Held, Ticket};
use crate::flow::Source;
use crate::formats::Archive;
use crate::formats::plt::Header;

/// A larger file is compared, but not shown line by line.
const LARGEST_TEXT: u64 = 8 << 20;

/// What one side holds.
pub(crate) struct Snapshot {
    pub header: Option<Header>,
    files: BTreeMap<String, FileState>,
    /// Each with its closing slash.
    folders: BTreeSet<String>,
    texts: Held,
}

struct FileState {
    digest: Digest,
    existing: Existing,
    text: Option<Ticket>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Change {
    Added,
    Removed,
    Changed,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Difference {
    pub path: String,
    pub change: Change,
    pub is_folder: bool,
    /// The bytes are the same, and the replace marks are not.
    pub only_mark: bool,
}

impl Snapshot {
    /// Reads all of `source`. With `keep_text`, [`text`](Self::text) works afterwards.
    pub fn take(source: &mut Archive, keep_text: bool, limits: Limits, warn: Warn) -> Result<Self> {
        let header = source.origin.clone().map(|origin| origin.header);
        let mut side =
            Self { header, files: BTreeMap::new(), folders: BTreeSet::new(), texts: Held::new() };
        let mut path_bytes = 0;
        source.walk(warn, &mut |entry, body| {
            entry.refuse_oddity()?;
            let path = entry.path();
            path_bytes += path.len() as u64;
            limits.check_path_total(path_bytes)?;
            if entry.is_dir() {
                side.folders.insert(format!("{path}/"));
            } else if entry.existing() == Existing::Replace || !side.files.contains_key(path) {
                let mut bytes = (keep_text && entry.size() <= LARGEST_TEXT).then(Vec::new);
                let digest = Digest::of(body, |piece| {
                    bytes.iter_mut().for_each(|bytes| bytes.extend_from_slice(piece));
                    Ok(())
                })?;
                let text = bytes
                    .filter(|bytes| !bytes.contains(&0))
                    .map(|text| side.texts.add(&mut &text[..]));
                let file =
                    FileState { digest, existing: entry.existing(), text: text.transpose()? };
                side.files.insert(path.to_owned(), file);
            }
            Ok(())
        })?;
        Ok(side)
    }

    /// A file's bytes, which are none if it is absent; `None` if it is binary or too large.
    pub fn text(&mut self, path: &str) -> Result<Option<Vec<u8>>> {
        let mut text = Vec::new();
        if let Some(file) = self.files.get(path) {
            let Some(ticket) = file.text else { return Ok(None) };
            self.texts.get(ticket)?.read_to_end(&mut text)?;
        }
        Ok(Some(text))
    }

    /// Whether anything lies in `folder`, which ends in a slash.
    fn has_contents(&self, folder: &str) -> bool {
        let after = (Bound::Excluded(folder), Bound::Unbounded);
        let next_file = self.files.range::<str, _>(after).next().map(|(path, _)| path);
        let next_folder = self.folders.range::<str, _>(after).next();
        [next_file, next_folder].into_iter().flatten().any(|path| path.starts_with(folder))
    }

    /// The differences in which `other` lacks something, called `change`. A folder counts
    /// only when empty, since its contents speak for it otherwise.
    fn lacking_in(&self, other: &Self, change: Change) -> impl Iterator<Item = Difference> {
        let difference = move |path: &str, is_folder| Difference {
            path: path.to_owned(),
            change,
            is_folder,
            only_mark: false,
        };
        let files = self.files.keys().filter(|path| !other.files.contains_key(*path));
        let folders = self.folders.iter().filter(|folder| {
            !self.has_contents(folder)
                && !other.folders.contains(*folder)
                && !other.has_contents(folder)
        });
        let folders = folders.map(move |folder| difference(&folder[..folder.len() - 1], true));
        files.map(move |path| difference(path, false)).chain(folders)
    }
}

/// Sorted by path. Replace marks count only if both sides can carry them.
pub(crate) fn differences(old: &Snapshot, new: &Snapshot) -> Vec<Difference> {
    let both_have_marks = old.header.is_some() && new.header.is_some();
    let changed = old.files.iter().filter_map(|(path, before)| {
        let after = new.files.get(path)?;
        let only_mark = before.digest == after.digest;
        let differs = !only_mark || both_have_marks && before.existing != after.existing;
        differs.then(|| Difference {
            path: path.clone(),
            change: Change::Changed,
            is_folder: false,
            only_mark,
        })
    });
    let mut all: Vec<_> = old
        .lacking_in(new, Change::Removed)
        .chain(new.lacking_in(old, Change::Added))
        .chain(changed)
        .collect();
    all.sort_by(|a, b| a.path.cmp(&b.path));
    all
}

/// Plain configs are compared by what they say, and code by its text.
pub(crate) fn configs_differ(old: &Header, new: &Header) -> bool {
    let has_code = old.has_installer_code() || new.has_installer_code();
    old.config() != new.config() || has_code && old.expressions() != new.expressions()
}
