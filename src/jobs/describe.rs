//! Finds out what an input is, and what Racket would run of it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::read_packages::{InputPackages, ReadPackagesOptions, VisitScope, read_packages};
use crate::base::entry::{Entry, EntryKind, Existing};
use crate::base::error::Result;
use crate::base::path::{join_paths, parent};
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::disk::{Digest, Input};
use crate::formats::ReadOptions;
use crate::package::bytecode::BytecodeCollector;
use crate::package::info_language::EvalBudget;
use crate::package::module::{find_source, is_source};
use crate::package::triggers::{self, Trigger, TriggerKind};
use crate::package::{Package, SelectionOptions};

/// Counts of what an archive holds.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct EntryTotals {
    pub files: u64,
    pub folders: u64,
    pub size: u64,
}

impl EntryTotals {
    pub fn add(&mut self, entry: &Entry) {
        match entry.kind {
            EntryKind::Dir(_) => self.folders += 1,
            EntryKind::File(_) => self.files += 1,
            EntryKind::Unsupported(_) => {}
        }
        self.size += entry.size();
    }
}

/// All that `plt info` shows.
pub(crate) struct InputDescription {
    pub packages: InputPackages,
    pub totals: EntryTotals,
    /// Sorted by kind. Unless folders were chosen, they are those of the whole input.
    pub triggers: Vec<Trigger>,
    /// How many `.zo` files there are, with a source or without.
    pub compiled_file_count: usize,
    /// Of the paths and contents of all files, if it was asked for.
    pub digest: Option<Digest>,
}

pub(crate) fn describe(
    input: &Input,
    reading: &ReadOptions,
    choices: &SelectionOptions,
    wants_digest: bool,
    warn: WarningHandler,
) -> Result<InputDescription> {
    let (mut totals, mut compiled) = (EntryTotals::default(), BytecodeCollector::default());
    let (mut digests, mut libraries, mut oddities) = (BTreeMap::new(), Vec::new(), Vec::new());
    let (mut sources, mut path_bytes) = (BTreeSet::new(), 0);
    let request = ReadPackagesOptions {
        read_options: reading,
        choices,
        strip_components: 0,
        visit_scope: VisitScope::AllEntries,
    };
    let packages = read_packages(input, request, warn, &mut |entry, body| {
        totals.add(entry);
        let path = entry.path();
        match entry.kind {
            EntryKind::Dir(_) => return Ok(()),
            EntryKind::Unsupported(oddity) => oddities.push((path.to_owned(), oddity)),
            EntryKind::File(head) => {
                compiled.add_file(path, None);
                if is_source(path) {
                    sources.insert(path.to_owned());
                }
                if triggers::is_native_library(path) {
                    libraries.push(path.to_owned());
                }
                if wants_digest
                    && (head.existing == Existing::Replace || !digests.contains_key(path))
                {
                    digests.insert(path.to_owned(), Digest::from_reader(body, |_| Ok(()))?);
                }
            }
        }
        path_bytes += path.len() as u64;
        reading.limits.check_total_path_bytes(path_bytes)
    })?;

    let selection = &packages.selection;
    selection.notes.iter().cloned().for_each(warn);
    for package in &selection.packages {
        package.notes.iter().cloned().for_each(warn);
        package.error.iter().for_each(|fault| warn(Warning::note(fault.message())));
    }
    oddities.retain(|(path, _)| selection.contains_path(path));
    if let Some((path, oddity)) = oddities.first() {
        let all: PathTally = oddities.iter().map(|(path, _)| path.as_str()).collect();
        let names = all.format_list().unwrap_or_default();
        warn(Warning::note(format!(
            "{}; to install the package, {names} must be left out with --exclude",
            oddity.to_error(path).message()
        )));
    }

    let compiled = compiled.finish();
    let mut found = declared_triggers(&packages, &sources);
    let by_name = |kind, file: &str| Trigger { kind, file: file.to_owned(), name: None };
    found.extend(libraries.iter().map(|file| by_name(TriggerKind::NativeLibrary, file)));
    found.extend(
        compiled
            .paths_without_source()
            .map(|file| by_name(TriggerKind::CompiledWithoutSource, file)),
    );
    found.retain(|trigger| choices.subdirs.is_empty() || selection.contains_path(&trigger.file));
    Ok(InputDescription {
        totals,
        triggers: found.into_iter().collect(),
        compiled_file_count: compiled.count(),
        digest: wants_digest
            .then(|| Digest::from_listing(digests.iter().map(|(path, sum)| (&**path, *sum)))),
        packages,
    })
}

/// `sources` has the path of each module of the archive.
fn declared_triggers(packages: &InputPackages, sources: &BTreeSet<String>) -> BTreeSet<Trigger> {
    let (mut found, mut budget) = (BTreeSet::new(), EvalBudget::default());
    let source_at = |path: &str| find_source(path, |file| sources.contains(file));
    let mut teachpack_folders = BTreeSet::new();
    for folder in packages.index.info_dirs("") {
        let Some(Ok(info)) = packages.index.parse_info_in(folder, &mut budget) else {
            // What it declares is unknown, which a reviewer must not take for nothing.
            let file = join_paths(folder, "info.rkt");
            found.insert(Trigger { kind: TriggerKind::InfoFile, file, name: None });
            continue;
        };
        let find = |module: &str| {
            source_at(&resolve_module_path(module, folder, &packages.selection.packages)?)
        };
        for mut trigger in triggers::declared_triggers(&info, &find) {
            trigger.file = source_at(&trigger.file).unwrap_or(trigger.file);
            found.insert(trigger);
        }
        if triggers::offers_all_modules_as_teachpacks(&info) {
            teachpack_folders.insert(folder);
        }
    }
    for file in sources.iter().filter(|file| teachpack_folders.contains(parent(file))) {
        found.insert(Trigger { kind: TriggerKind::Teachpack, file: file.clone(), name: None });
    }
    found
}

/// Where in the archive `module`, such as `a/b.rkt`, would be, as seen from the info file in
/// `folder`.
fn resolve_module_path(module: &str, folder: &str, packages: &[Package]) -> Option<String> {
    let collection = packages.iter().find_map(|package| package.collection_of(folder))?;
    let (mut top_folder, mut top_collection) = (folder, collection.as_str());
    while top_collection.contains('/') {
        (top_folder, top_collection) = (parent(top_folder), parent(top_collection));
    }
    Some(join_paths(top_folder, module.strip_prefix(top_collection)?.strip_prefix('/')?))
}
