//! Gathers the data that `plt info` prints: an input's packages, its totals, and its triggers.
//!
//! A trigger is a file that Racket may run or load without an explicit `require`, such as an
//! install hook. [`TriggerKind`] lists the kinds.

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

/// The number of file and directory entries in an archive, and their total uncompressed size. A
/// repeated path is counted each time in a `.plt`, but once in a tar or zip. A directory without
/// its own entry is not counted.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct EntryTotals {
    pub files: u64,
    #[serde(rename = "folders")]
    pub dirs: u64,
    pub size: u64,
}

impl EntryTotals {
    pub fn add(&mut self, entry: &Entry) {
        match entry.kind {
            EntryKind::Dir(_) => self.dirs += 1,
            EntryKind::File(_) => self.files += 1,
            EntryKind::Unsupported(_) => {}
        }
        self.size += entry.size();
    }
}

/// The result of [`describe`].
pub(crate) struct InputDescription {
    pub packages: InputPackages,
    pub totals: EntryTotals,
    /// The triggers, sorted by kind. They cover the entire input unless `--subdir` was used.
    pub triggers: Vec<Trigger>,
    /// The number of compiled (`.zo`) files, with or without a source file.
    pub compiled_file_count: usize,
    /// The digest of the paths and contents of all files, if it was requested.
    pub digest: Option<Digest>,
}

/// Reads every entry of `input` and returns a description of it.
pub(crate) fn describe(
    input: &Input,
    read_options: &ReadOptions,
    selection_options: &SelectionOptions,
    compute_digest: bool,
    warn: WarningHandler,
) -> Result<InputDescription> {
    let (mut totals, mut bytecode) = (EntryTotals::default(), BytecodeCollector::default());
    let (mut digests, mut native_libraries, mut unsupported_entries) =
        (BTreeMap::new(), Vec::new(), Vec::new());
    let (mut sources, mut path_bytes) = (BTreeSet::new(), 0);
    let options = ReadPackagesOptions {
        read_options,
        selection_options,
        strip_components: 0,
        visit_scope: VisitScope::AllEntries,
    };
    let packages = read_packages(input, options, warn, &mut |entry, body| {
        totals.add(entry);
        let path = entry.path();
        match entry.kind {
            EntryKind::Dir(_) => return Ok(()),
            EntryKind::Unsupported(kind) => unsupported_entries.push((path.to_owned(), kind)),
            EntryKind::File(metadata) => {
                bytecode.add_file(path, None);
                if is_source(path) {
                    sources.insert(path.to_owned());
                }
                if triggers::is_native_library(path) {
                    native_libraries.push(path.to_owned());
                }
                if compute_digest
                    && (metadata.existing == Existing::Replace || !digests.contains_key(path))
                {
                    digests.insert(path.to_owned(), Digest::from_reader(body, |_| Ok(()))?);
                }
            }
        }
        path_bytes += path.len() as u64;
        read_options.limits.check_total_path_bytes(path_bytes)
    })?;

    let selection = &packages.selection;
    selection.notes.iter().cloned().for_each(warn);
    for package in &selection.packages {
        package.notes.iter().cloned().for_each(warn);
        package.error.iter().for_each(|error| warn(Warning::note(error.message())));
    }
    unsupported_entries.retain(|(path, _)| selection.contains_path(path));
    if let Some((path, kind)) = unsupported_entries.first() {
        let tally: PathTally = unsupported_entries.iter().map(|(path, _)| path.as_str()).collect();
        let paths = tally.format_list().unwrap_or_default();
        warn(Warning::note(format!(
            "{}; to install the package, skip {paths} with --exclude",
            kind.to_error(path).message()
        )));
    }

    let bytecode = bytecode.finish();
    let mut all_triggers = declared_triggers(&packages, &sources);
    let file_trigger = |kind, file: &str| Trigger { kind, file: file.to_owned(), name: None };
    all_triggers
        .extend(native_libraries.iter().map(|file| file_trigger(TriggerKind::NativeLibrary, file)));
    all_triggers.extend(
        bytecode
            .paths_without_source()
            .map(|file| file_trigger(TriggerKind::CompiledWithoutSource, file)),
    );
    all_triggers.retain(|trigger| {
        selection_options.subdirs.is_empty() || selection.contains_path(&trigger.file)
    });
    Ok(InputDescription {
        totals,
        triggers: all_triggers.into_iter().collect(),
        compiled_file_count: bytecode.count(),
        digest: compute_digest
            .then(|| Digest::from_listing(digests.iter().map(|(path, digest)| (&**path, *digest)))),
        packages,
    })
}

/// Returns the triggers that the input's info files declare. `sources` contains the path of every
/// source module in the input.
fn declared_triggers(packages: &InputPackages, sources: &BTreeSet<String>) -> BTreeSet<Trigger> {
    let (mut all_triggers, mut budget) = (BTreeSet::new(), EvalBudget::default());
    let find_source_file = |path: &str| find_source(path, |file| sources.contains(file));
    let mut teachpack_dirs = BTreeSet::new();
    for dir in packages.index.info_dirs("") {
        let Some(Ok(info)) = packages.index.parse_info_in(dir, &mut budget) else {
            // Report an unparsable info file, so that it is not assumed to declare nothing.
            let file = join_paths(dir, "info.rkt");
            all_triggers.insert(Trigger { kind: TriggerKind::InfoFile, file, name: None });
            continue;
        };
        let find_module = |module: &str| {
            find_source_file(&resolve_module_path(module, dir, &packages.selection.packages)?)
        };
        for mut trigger in triggers::declared_triggers(&info, &find_module) {
            trigger.file = find_source_file(&trigger.file).unwrap_or(trigger.file);
            all_triggers.insert(trigger);
        }
        if triggers::offers_all_modules_as_teachpacks(&info) {
            teachpack_dirs.insert(dir);
        }
    }
    for file in sources.iter().filter(|file| teachpack_dirs.contains(parent(file))) {
        all_triggers.insert(Trigger {
            kind: TriggerKind::Teachpack,
            file: file.clone(),
            name: None,
        });
    }
    all_triggers
}

/// Converts a collection-based module path such as `a/b.rkt` to a path in the archive. Returns
/// `None` unless the module is in the same top-level collection as the info file in `dir`.
fn resolve_module_path(module: &str, dir: &str, packages: &[Package]) -> Option<String> {
    let collection = packages.iter().find_map(|package| package.collection_of(dir))?;
    let (mut top_level_dir, mut top_level_collection) = (dir, collection.as_str());
    while top_level_collection.contains('/') {
        (top_level_dir, top_level_collection) =
            (parent(top_level_dir), parent(top_level_collection));
    }
    Some(join_paths(top_level_dir, module.strip_prefix(top_level_collection)?.strip_prefix('/')?))
}
