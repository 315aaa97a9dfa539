//! Finds out what an input is, and what Racket would run of it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::read_packages::{Packages, Request, Shown, read_packages};
use crate::base::entry::{Entry, Existing, Kind};
use crate::base::error::Result;
use crate::base::path::{joined, parent};
use crate::base::warning::{Tally, Warn, Warning};
use crate::disk::{Digest, Input};
use crate::formats::Reading;
use crate::package::compiled::CompiledFileCollector;
use crate::package::info_language::Budget;
use crate::package::module::{find_source, is_source};
use crate::package::triggers::{self, Occasion, Trigger};
use crate::package::{Choices, Package};

/// Counts of what an archive holds.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Totals {
    pub files: u64,
    pub folders: u64,
    pub size: u64,
}

impl Totals {
    pub fn add(&mut self, entry: &Entry) {
        match entry.kind {
            Kind::Folder(_) => self.folders += 1,
            Kind::File(_) => self.files += 1,
            Kind::Oddity(_) => {}
        }
        self.size += entry.size();
    }
}

/// All that `plt info` shows.
pub(crate) struct Description {
    pub packages: Packages,
    pub totals: Totals,
    /// Sorted by kind. Unless folders were chosen, they are those of the whole input.
    pub triggers: Vec<Trigger>,
    /// How many `.zo` files there are, with a source or without.
    pub compiled_files: usize,
    /// Of the paths and contents of all files, if it was asked for.
    pub digest: Option<Digest>,
}

pub(crate) fn describe(
    input: &Input,
    reading: &Reading,
    choices: &Choices,
    wants_digest: bool,
    warn: Warn,
) -> Result<Description> {
    let (mut totals, mut compiled) = (Totals::default(), CompiledFileCollector::default());
    let (mut digests, mut libraries, mut oddities) = (BTreeMap::new(), Vec::new(), Vec::new());
    let (mut sources, mut path_bytes) = (BTreeSet::new(), 0);
    let request = Request { reading, choices, strip: 0, shown: Shown::Everything };
    let packages = read_packages(input, request, warn, &mut |entry, body| {
        totals.add(entry);
        let path = entry.path();
        match entry.kind {
            Kind::Folder(_) => return Ok(()),
            Kind::Oddity(oddity) => oddities.push((path.to_owned(), oddity)),
            Kind::File(head) => {
                compiled.see(path, None);
                if is_source(path) {
                    sources.insert(path.to_owned());
                }
                if triggers::is_native_library(path) {
                    libraries.push(path.to_owned());
                }
                if wants_digest
                    && (head.existing == Existing::Replace || !digests.contains_key(path))
                {
                    digests.insert(path.to_owned(), Digest::of(body, |_| Ok(()))?);
                }
            }
        }
        path_bytes += path.len() as u64;
        reading.limits.check_path_total(path_bytes)
    })?;

    let selection = &packages.selection;
    selection.notes.iter().cloned().for_each(warn);
    for package in &selection.packages {
        package.notes.iter().cloned().for_each(warn);
        package.fault.iter().for_each(|fault| warn(Warning::note(fault.cause())));
    }
    oddities.retain(|(path, _)| selection.takes(path));
    if let Some((path, oddity)) = oddities.first() {
        let all: Tally = oddities.iter().map(|(path, _)| path.as_str()).collect();
        let names = all.listed().unwrap_or_default();
        warn(Warning::note(format!(
            "{}; to install the package, {names} must be left out with --exclude",
            oddity.refusal(path).cause()
        )));
    }

    let compiled = compiled.finish();
    let mut found = declared_triggers(&packages, &sources);
    let by_name = |kind, file: &str| Trigger { kind, file: file.to_owned(), name: None };
    found.extend(libraries.iter().map(|file| by_name(Occasion::NativeLibrary, file)));
    found.extend(
        compiled.without_source().map(|file| by_name(Occasion::CompiledWithoutSource, file)),
    );
    found.retain(|trigger| choices.subdirs.is_empty() || selection.takes(&trigger.file));
    Ok(Description {
        totals,
        triggers: found.into_iter().collect(),
        compiled_files: compiled.count(),
        digest: wants_digest
            .then(|| Digest::of_listing(digests.iter().map(|(path, sum)| (&**path, *sum)))),
        packages,
    })
}

/// `sources` has the path of each module of the archive.
fn declared_triggers(packages: &Packages, sources: &BTreeSet<String>) -> BTreeSet<Trigger> {
    let (mut found, mut budget) = (BTreeSet::new(), Budget::default());
    let source_at = |path: &str| find_source(path, |file| sources.contains(file));
    let mut teachpack_folders = BTreeSet::new();
    for folder in packages.survey.info_folders("") {
        let Some(Ok(info)) = packages.survey.info_in(folder, &mut budget) else {
            // What it declares is unknown, which a reviewer must not take for nothing.
            let file = joined(folder, "info.rkt");
            found.insert(Trigger { kind: Occasion::InfoFile, file, name: None });
            continue;
        };
        let find =
            |module: &str| source_at(&path_of(module, folder, &packages.selection.packages)?);
        for mut trigger in triggers::declared_by(&info, &find) {
            trigger.file = source_at(&trigger.file).unwrap_or(trigger.file);
            found.insert(trigger);
        }
        if triggers::offers_all_modules_as_teachpacks(&info) {
            teachpack_folders.insert(folder);
        }
    }
    for file in sources.iter().filter(|file| teachpack_folders.contains(parent(file))) {
        found.insert(Trigger { kind: Occasion::Teachpack, file: file.clone(), name: None });
    }
    found
}

/// Where in the archive `module`, such as `a/b.rkt`, would be, as seen from the info file in
/// `folder`.
fn path_of(module: &str, folder: &str, packages: &[Package]) -> Option<String> {
    let collection = packages.iter().find_map(|package| package.collection_of(folder))?;
    let (mut top_folder, mut top_collection) = (folder, collection.as_str());
    while top_collection.contains('/') {
        (top_folder, top_collection) = (parent(top_folder), parent(top_collection));
    }
    Some(joined(top_folder, module.strip_prefix(top_collection)?.strip_prefix('/')?))
}
