//! Finds the entry points of a package: its main modules, launchers, DrRacket tools and `raco`
//! commands. A package can be ready although another file, such as a test, does not compile.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::base::path::joined;
use crate::package::declared::{Declared, Runs};
use crate::package::module::{ModuleId, find_source};
use crate::package::requires::{Import, library};
use crate::package::triggers::{Occasion, declared_by};
use crate::prefix::store::Receipt;
use crate::prefix::store::sources::{Infos, Source, Sources, beside};

/// The source files of the entry points of `package`, relative to the prefix.
pub(in crate::prefix::racket) fn entry_points(
    package: &Receipt,
    infos: &Infos,
) -> BTreeSet<String> {
    let root = package.root().unwrap_or_default();
    let source_at = |path: &str| find_source(path, |file| package.content_at(file).is_some());
    let source_of = |module: &str| source_at(&joined(root.as_str(), module));

    let mut files = BTreeSet::new();
    for collection in package.collections() {
        for main in ["main.rkt", "main.rhm"] {
            files.extend(source_of(&joined(collection, main)));
        }
    }
    for (_, info) in infos.loaded() {
        for trigger in declared_by(info, &source_of) {
            if let Occasion::Launcher | Occasion::DrracketTool | Occasion::RacoCommand =
                trigger.kind
            {
                files.extend(source_at(&trigger.file));
            }
        }
        // A launcher may name its module among Racket's flags, as in `-l- tool/run`.
        for launcher in Declared::read(info).launchers {
            let Runs::Flags(flags) = launcher.runs else { continue };
            for flag in flags {
                files.extend(
                    library(&flag).library_files().iter().filter_map(|file| source_of(file)),
                );
            }
        }
    }
    files
}

/// `entry_points`, and the files among `sources` that they require, directly or through others.
pub(super) fn files_required_by<'a>(
    entry_points: &BTreeSet<String>,
    sources: &'a Sources,
) -> HashSet<&'a str> {
    let by_module: HashMap<ModuleId, &Source> =
        sources.files.iter().map(|source| (ModuleId::of_source(&source.module), source)).collect();
    let mut to_follow: Vec<&Source> =
        sources.files.iter().filter(|source| entry_points.contains(&source.file)).collect();
    let mut required = HashSet::new();
    while let Some(source) = to_follow.pop() {
        if !required.insert(source.file.as_str()) {
            continue;
        }
        for import in &source.requires.imports {
            let modules = match import {
                Import::Relative(path) => vec![beside(&source.module, path)],
                _ => import.library_files(),
            };
            for module in modules {
                to_follow.extend(by_module.get(&ModuleId::of_source(&module)).copied());
            }
        }
    }
    required
}
