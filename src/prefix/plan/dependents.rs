//! Finds the packages that were compiled against one that changes. A compiled module holds
//! the macros of its imports, so it would go on running the old code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::draft::Draft;
use super::generated;
use super::request::Request;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::package::compiled::{files_named, modules_named};
use crate::package::module::ModuleId;
use crate::prefix::store::folders::PlanetId;
use crate::prefix::store::sources::{Sources, read_file};
use crate::prefix::store::usage::Suppliers;
use crate::prefix::store::{Name, Receipt};

/// Removes the compiled files of each package that stays and that imports a changing one, be it
/// through others.
pub(super) fn plan(draft: &mut Draft, requests: &[Request], accepted: &[usize]) -> Result<()> {
    let installed = draft.installed;
    if draft.changing.is_empty() || draft.changing.len() == installed.receipts.len() {
        return Ok(());
    }
    let mut suppliers = None;
    let mut importers: BTreeMap<&Name, Vec<&Receipt>> = BTreeMap::new();
    for package in &installed.receipts {
        interrupt::check()?;
        let compiled = if draft.changing.contains(&package.name) {
            BTreeSet::new()
        } else {
            compiled_files(draft, package)?
        };
        if !compiled.is_empty() {
            let suppliers = suppliers.get_or_insert_with(|| Suppliers::new(&installed.receipts));
            for name in imported_by(draft, package, &compiled, suppliers) {
                importers.entry(name).or_default().push(package);
            }
        }
    }
    let mut to_follow: Vec<(&Name, Option<usize>)> = Vec::new();
    for &index in accepted {
        to_follow
            .extend(draft.changing.get(requests[index].name()).map(|&name| (name, Some(index))));
    }
    while let Some((changed, cause)) = to_follow.pop() {
        for package in importers.remove(changed).unwrap_or_default() {
            if !draft.outdated.insert(package.name.clone()) {
                continue;
            }
            generated::remove_compiled(draft, None, package)?;
            let has_no_source = |path: &&SafePath| is_without_source(package, path);
            if let (Some(index), Some(file)) = (cause, package.paths().find(has_no_source)) {
                draft.note(
                    index,
                    format!(
                        "the package {} was compiled with the old {changed}, and '{file}' has no \
                         source to compile again; get a new build of it",
                        package.name
                    ),
                );
            }
            to_follow.push((&package.name, cause));
        }
    }
    Ok(())
}

fn is_without_source(package: &Receipt, path: &SafePath) -> bool {
    path.as_str().ends_with(".zo")
        && ModuleId::of_compiled(path.as_str()).is_some_and(|module| !package.has_source(module))
}

/// Every `.zo` and `.dep` of a package, wherever it lies, by its whole path.
fn compiled_files(draft: &mut Draft, package: &Receipt) -> Result<BTreeSet<PathBuf>> {
    let roots = &draft.options.compiled_roots;
    let made = roots.of_package(draft.prefix, package)?;
    let shipped = package.paths().filter(|path| {
        ModuleId::of_compiled(path.as_str()).is_some() && !package.is_renewable(path)
    });
    let in_prefix =
        made.iter().map(|file| &file.path).chain(shipped).map(|path| draft.prefix.full(path));
    Ok(in_prefix.chain(roots.elsewhere(draft.prefix, package)).collect())
}

/// The other packages that were imported when `compiled` were made.
fn imported_by<'a>(
    draft: &Draft,
    package: &Receipt,
    compiled: &BTreeSet<PathBuf>,
    suppliers: &Suppliers<'a>,
) -> BTreeSet<&'a Name> {
    let mut imported: Vec<&Receipt> = Vec::new();
    let mut lacks_record = false;
    for file in compiled {
        if file.extension().is_some_and(|extension| extension == "zo") {
            lacks_record |= !compiled.contains(&file.with_extension("dep"));
            continue;
        }
        let bytes = read_file(file);
        let text = String::from_utf8_lossy(&bytes);
        imported.extend(modules_named(&text).filter_map(|module| suppliers.of_file(&module)));
        for path in files_named(&text) {
            let in_planet =
                PlanetId::in_path(path).and_then(|named| suppliers.of_planet(|id| *id == named));
            // It may have been compiled elsewhere, so any ending of the path may be the module.
            let mut endings = path.match_indices('/').map(|(slash, _)| &path[slash + 1..]);
            imported
                .extend(in_planet.or_else(|| endings.find_map(|ending| suppliers.of_file(ending))));
        }
    }
    // A `.zo` that came without its `.dep` leaves only the sources to tell.
    if lacks_record {
        let sources = Sources::read(draft.prefix.path(), package, &|_| true);
        imported.extend(suppliers.needed_by(&sources).into_values());
    }
    imported.into_iter().map(|other| &other.name).filter(|name| **name != package.name).collect()
}
