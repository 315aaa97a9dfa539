//! Extracts an archive into a folder: all of it, or nothing.
//!
//! The checksum comes last, so files are staged in a private folder inside the target, and
//! move into place only once the whole archive has checked out.

mod merge;
mod staging;

pub(crate) use merge::OnExisting;

use std::path::Path;

use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::Warn;
use crate::disk::Beneath;
use crate::disk::sys::Dir;
use crate::flow::{Discard, Intake, NameId, Names, Placing, Sink, Source};
use crate::formats::Archive;
use merge::Merge;
use staging::Staging;

pub(crate) struct Options {
    pub placing: Placing,
    pub on_existing: OnExisting,
    pub dry_run: bool,
    pub salvage: bool,
    pub limits: Limits,
}

pub(crate) struct Extracted {
    names: Names,
    merge: Merge,
    /// Set if only a part was kept.
    pub salvage: Option<Salvage>,
}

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
    let mut staging = (!options.dry_run).then(|| Staging::begin(target)).transpose()?;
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
    let outcome = archive.walk(warn, &mut |entry, body| {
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
        Err(error) if options.dry_run && error.kind() == std::io::ErrorKind::NotFound => None,
        opened => Some(Beneath::new(opened.or_cannot("open the folder", target)?, &[])),
    };
    let names = intake.names;
    let merge = Merge::plan(&names, cut, existing.as_mut(), target, options.on_existing)?;
    if let (Some(staging), Some(existing)) = (&mut staging, &mut existing) {
        merge.apply(&names, staging, existing)?;
    }
    Ok(Extracted { names, merge, salvage })
}

fn is_salvageable(fault: &Error) -> bool {
    fault.is_damage() || fault.kind() == ErrorKind::Malformed
}
