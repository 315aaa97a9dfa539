//! Finds the entry points of a package: the `main` module of each top-level collection, and the
//! modules of its launchers, DrRacket tools and `raco` commands.
//!
//! `doctor` and `setup` use them when a package from `build-deps` is not installed. If an entry
//! point needs that package, this is an error. If only other files need it, such as tests or
//! manuals, it is a warning.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::base::path::join_paths;
use crate::package::declarations::{InfoDeclarations, LauncherTarget};
use crate::package::imports::{Import, import_from_lib_path};
use crate::package::module::{ModuleId, find_source};
use crate::package::triggers::{TriggerKind, declared_triggers};
use crate::prefix::store::Receipt;
use crate::prefix::store::package_sources::{
    PackageInfoFiles, PackageSources, ScannedSource, resolve_relative_path,
};

/// Returns the source files of the entry points of `package`, relative to the prefix.
pub(in crate::prefix::racket) fn entry_points(
    package: &Receipt,
    info_files: &PackageInfoFiles,
) -> BTreeSet<String> {
    let root = package.root().unwrap_or_default();
    let source_at = |path: &str| find_source(path, |file| package.content_at(file).is_some());
    let module_source = |module: &str| source_at(&join_paths(root.as_str(), module));

    let mut files = BTreeSet::new();
    for collection in package.collections() {
        for main in ["main.rkt", "main.rhm"] {
            files.extend(module_source(&join_paths(collection, main)));
        }
    }
    for (_, info) in info_files.loaded_by_setup() {
        for trigger in declared_triggers(info, &module_source) {
            if let TriggerKind::Launcher | TriggerKind::DrracketTool | TriggerKind::RacoCommand =
                trigger.kind
            {
                files.extend(source_at(&trigger.file));
            }
        }
        // A launcher can name its module in the flags for Racket, as in `-l- tool/run`.
        for launcher in InfoDeclarations::from_info(info).launchers {
            let LauncherTarget::Flags(flags) = launcher.target else { continue };
            for flag in flags {
                files.extend(
                    import_from_lib_path(&flag)
                        .library_files()
                        .iter()
                        .filter_map(|file| module_source(file)),
                );
            }
        }
    }
    files
}

/// Returns the files in `sources` that are entry points, or that an entry point imports directly
/// or transitively. Imports are not followed through other packages.
pub(super) fn files_reachable_from<'a>(
    entry_points: &BTreeSet<String>,
    sources: &'a PackageSources,
) -> HashSet<&'a str> {
    let by_module: HashMap<ModuleId, &ScannedSource> = sources
        .files
        .iter()
        .map(|source| (ModuleId::from_source_path(&source.module_path), source))
        .collect();
    let mut pending: Vec<&ScannedSource> =
        sources.files.iter().filter(|source| entry_points.contains(&source.path)).collect();
    let mut reachable = HashSet::new();
    while let Some(source) = pending.pop() {
        if !reachable.insert(source.path.as_str()) {
            continue;
        }
        for import in &source.requires.imports {
            let modules = match import {
                Import::Relative(path) => vec![resolve_relative_path(&source.module_path, path)],
                _ => import.library_files(),
            };
            for module in modules {
                pending.extend(by_module.get(&ModuleId::from_source_path(&module)).copied());
            }
        }
    }
    reachable
}
