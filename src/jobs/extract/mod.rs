//! Extracts an archive into a folder: all of it, or nothing.
//!
//! The checksum comes last, so files are staged in a private folder inside the target, and
//! move into place only once the whole archive has checked out.

mod merge;
mod staging;
mod stale_compiled;

pub(crate) use merge::OnExisting;

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::base::entry::Entry;
use crate::base::error::{Error, ErrorKind, LEAVE_OUT_IN_LIBRARY, OsResult, Result};
use crate::base::escape;
use crate::base::limits::Limits;
use crate::base::path::{SafePath, WrittenPath};
use crate::base::warning::Warn;
use crate::disk::Beneath;
use crate::disk::sys::{self, Dir, Node};
use crate::flow::{Discard, Intake, NameId, Names, Placing, Sink, Source, windows_fault};
use crate::formats::Archive;
use merge::Merge;
use staging::Staging;

pub(crate) type PathOf<'a> = &'a dyn Fn(&Entry) -> Option<String>;

/// How to extract.
pub(crate) struct Options<'a> {
    /// If set, it gives the path of each entry before `placing` applies, or `None` to skip it.
    pub path_of: Option<PathOf<'a>>,
    pub placing: Placing,
    pub on_existing: OnExisting,
    /// Set for a dry run.
    pub rehearsal: Option<&'a Rehearsal>,
    pub salvage: bool,
    pub limits: Limits,
}

/// What a dry run would have written into one folder so far, for the next archive to meet.
#[derive(Default)]
pub(crate) struct Rehearsal(Mutex<HashMap<SafePath, Node>>);

/// What an extraction wrote, or would write.
pub(crate) struct Extracted {
    names: Names,
    merge: Merge,
    /// Set if only a part was kept.
    pub salvage: Option<Salvage>,
}

/// What damage cost an extraction that went ahead despite it.
pub(crate) struct Salvage {
    pub damage: Error,
    /// The file that the damage cut through.
    pub lost: Option<SafePath>,
    /// The kept files that no checksum vouches for.
    unchecked: Vec<NameId>,
}

/// A file that was read whole, and how many entries came before it.
struct WholeFile {
    id: NameId,
    number: usize,
}

impl Extracted {
    /// What was written, in archive order, with whether each is a folder.
    pub fn written(&self) -> impl Iterator<Item = (SafePath, bool)> {
        let ids = self.names.ids().filter(|&id| self.merge.writes(id));
        ids.map(|id| (self.names.path(id), self.names.is_folder(id)))
    }

    pub fn file_count(&self) -> usize {
        self.names.ids().filter(|&id| self.merge.writes(id) && !self.names.is_folder(id)).count()
    }

    pub fn unchecked(&self) -> impl Iterator<Item = SafePath> {
        let ids = self.salvage.iter().flat_map(|salvage| &salvage.unchecked);
        ids.filter(|&&id| self.merge.writes(id)).map(|&id| self.names.path(id))
    }
}

/// Calls `before_moving` between staging the files and looking at what is in `target`.
pub(crate) fn extract(
    archive: &mut Archive,
    target: &Path,
    options: &Options,
    before_moving: &dyn Fn(),
    warn: Warn,
) -> Result<Extracted> {
    let mut staging = options.rehearsal.is_none().then(|| Staging::begin(target)).transpose()?;
    let sink: &mut dyn Sink = match &mut staging {
        Some(staging) => staging,
        None => &mut Discard,
    };
    let mut intake = Intake::new(options.placing.clone(), options.limits, warn);
    let mut whole_files = Vec::new();
    let mut number = 0;
    if options.salvage {
        archive.expect_damage();
    }
    let is_wanted = |entry: &Entry| options.path_of.is_none_or(|path_of| path_of(entry).is_some());
    let outcome = archive.skim(&is_wanted, warn, &mut |entry, body| {
        let entry = match options.path_of.map(|path_of| path_of(entry)) {
            None => entry,
            // The source left out the bytes, because the earlier answer was `None`.
            Some(Some(_)) if entry.size() > 0 && body.fill_buf()?.is_empty() => {
                let cause = format!("`path_of` gave different answers for '{}'", entry.path());
                return Err(Error::refused(cause, "make its answer depend only on the entry"));
            }
            Some(Some(path)) => &Entry { path: WrittenPath::parse(&path)?, kind: entry.kind },
            Some(None) => return Ok(()),
        };
        if sys::HAS_WINDOWS_NAMES {
            refuse_windows_name(entry, options.placing.strip)?;
        }
        if let Some(id) = intake.pass(entry, body, sink)?.filter(|_| options.salvage) {
            std::io::copy(body, &mut std::io::sink())?;
            whole_files.push(WholeFile { id, number });
        }
        number += 1;
        Ok(())
    });

    let (cut, salvage) = match outcome {
        Ok(()) => (None, None),
        Err(damage) if is_salvageable(&damage) && !whole_files.is_empty() => {
            let names = &intake.names;
            let is_cut =
                |&id: &NameId| !names.is_folder(id) && whole_files.iter().all(|file| file.id != id);
            let cut = names.ids().last().filter(is_cut);
            let vouched = archive.vouched_entries();
            let mut unchecked: Vec<_> = whole_files
                .iter()
                .filter(|file| file.number >= vouched)
                .map(|file| file.id)
                .collect();
            unchecked.sort_by_key(|id| id.index());
            unchecked.dedup();
            (cut, Some(Salvage { damage, lost: cut.map(|id| names.path(id)), unchecked }))
        }
        Err(fault) if options.salvage && is_salvageable(&fault) => {
            return Err(fault.with_hint("no whole file comes before the fault; get a fresh copy"));
        }
        Err(fault) => return Err(fault),
    };

    before_moving();
    let mut existing = match Dir::open(target) {
        Err(error) if staging.is_none() && error.kind() == std::io::ErrorKind::NotFound => None,
        opened => Some(Beneath::new(opened.or_cannot("open the folder", target)?, &[])),
    };
    let names = intake.names;
    let mut rehearsed =
        options.rehearsal.map(|earlier| earlier.0.lock().unwrap_or_else(PoisonError::into_inner));
    let mut look = |path: &SafePath| {
        if let Some(&node) = rehearsed.as_ref().and_then(|rehearsed| rehearsed.get(path)) {
            return Ok(Some(node));
        }
        match existing.as_mut().map(|existing| existing.parent_of(path)) {
            Some(Ok(folder)) => folder.node(path.file_name()),
            Some(Err(error)) if error.kind() != std::io::ErrorKind::NotFound => Err(error),
            _ => Ok(None),
        }
    };
    let merge = Merge::plan(&names, cut, &mut look, target, options.on_existing)?;
    if let (Some(staging), Some(existing)) = (&mut staging, &mut existing) {
        stale_compiled::make_files_newer(&names, &merge, staging, warn);
        merge.apply(&names, staging, existing)?;
        if !archive.matched_nothing() {
            staging.created.keep();
        }
    }
    let extracted = Extracted { names, merge, salvage };
    if let Some(rehearsed) = &mut rehearsed {
        for (path, is_folder) in extracted.written() {
            rehearsed.insert(path, if is_folder { Node::Folder } else { Node::File });
        }
    }
    Ok(extracted)
}

/// Windows would drop the file, change its name, or write to a device.
fn refuse_windows_name(entry: &Entry, strip: usize) -> Result<()> {
    let path = entry.path.strip(strip);
    let mut names = path.as_str().split('/').filter(|name| *name != "..");
    let Some(fault) = names.find_map(windows_fault) else { return Ok(()) };
    Err(Error::refused(
        format!("Windows cannot hold the name '{}': {fault}", entry.path()),
        format!(
            "leave it out with --exclude {}; `plt cat` still prints it",
            escape::shell_word(entry.path())
        ),
    )
    .with_library_hint(LEAVE_OUT_IN_LIBRARY)
    .in_entry(entry.path()))
}

fn is_salvageable(fault: &Error) -> bool {
    fault.is_damage() || fault.kind() == ErrorKind::Malformed
}
