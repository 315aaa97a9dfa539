//! What packages need of each other, as far as that shows without Racket.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use super::folders::{Name, PlanetId};
use super::receipt::Receipt;
use super::sources::Sources;
use crate::jobs::pool;
use crate::package::aliases::NameIndex;
use crate::package::module::ModuleId;
use crate::package::requires::Import;

/// Some packages, found by what they supply.
pub(crate) struct Suppliers<'a> {
    by_module: HashMap<ModuleId<'a>, &'a Receipt>,
    by_name: NameIndex<&'a Receipt>,
    for_planet: Vec<(PlanetId<'a>, &'a Receipt)>,
}

impl<'a> Suppliers<'a> {
    pub fn new(packages: impl IntoIterator<Item = &'a Receipt>) -> Self {
        let mut all = Self {
            by_module: HashMap::new(),
            by_name: NameIndex::default(),
            for_planet: Vec::new(),
        };
        for package in packages {
            // A file of any suffix can be required or included.
            for (_, place) in package.in_collections() {
                let module =
                    ModuleId::of_compiled(place.rest).unwrap_or(ModuleId::of_source(place.rest));
                all.by_module.insert(module, package);
            }
            all.by_name.insert(package.name.as_str(), package.other_names_in_deps(), package);
            all.for_planet.extend(package.planet_id().map(|id| (id, package)));
        }
        all
    }

    /// The package that `deps` means by `name`.
    pub fn named(&self, name: &str) -> Option<&'a Receipt> {
        self.by_name.get(name).copied()
    }

    /// The package that has a file of a collection, such as `net/url.rkt`.
    pub fn of_file(&self, path: &str) -> Option<&'a Receipt> {
        self.by_module.get(&ModuleId::of_source(path)).copied()
    }

    pub fn of_planet(&self, is_meant: impl Fn(&PlanetId) -> bool) -> Option<&'a Receipt> {
        self.for_planet.iter().find(|(id, _)| is_meant(id)).map(|(_, package)| *package)
    }

    pub fn of_import(&self, import: &Import) -> Option<&'a Receipt> {
        match import {
            Import::Planet(wanted) => self.of_planet(|id| id.serves(wanted)),
            _ => import.library_files().iter().find_map(|path| self.of_file(path)),
        }
    }

    /// Those that `sources` name in `deps`, or require a module of.
    pub fn needed_by(&self, sources: &Sources) -> BTreeMap<&'a Name, &'a Receipt> {
        let imports = sources.files.iter().flat_map(|source| &source.requires.imports);
        let needs = sources.infos.needs();
        let declared = needs.here().filter_map(|dependency| self.named(dependency.package()));
        let all = imports.filter_map(|import| self.of_import(import)).chain(declared);
        all.map(|package| (&package.name, package)).collect()
    }
}

/// For each package of `gone`, those of `staying` that need it. The map may have other keys too.
pub(crate) fn users_of(
    prefix: &Path,
    gone: &[&Receipt],
    staying: &[&Receipt],
) -> HashMap<Name, BTreeSet<Name>> {
    /// With more, it is quicker to scan every source than to search each for them all.
    const MOST_WORDS: usize = 16;
    let mut users: HashMap<Name, BTreeSet<Name>> = HashMap::new();
    if gone.is_empty() || staying.is_empty() {
        return users;
    }
    let mut suppliers = Suppliers::new(gone.iter().copied());
    // A name in `deps` means the package that has it, before any that has it as an alias.
    for package in staying {
        suppliers.by_name.insert(package.name.as_str(), [], package);
    }
    let mut words: BTreeSet<&str> = gone.iter().flat_map(|package| package.collections()).collect();
    words.extend(suppliers.for_planet.iter().map(|(id, _)| id.name));
    let mentions_any = |text: &[u8]| {
        words.len() > MOST_WORDS
            || words.iter().any(|word| memchr::memmem::find(text, word.as_bytes()).is_some())
    };
    let needed = pool::map(staying, |package| {
        suppliers.needed_by(&Sources::read(prefix, package, &mentions_any))
    });
    for (package, needed) in staying.iter().zip(needed) {
        for name in needed.into_keys() {
            users.entry(name.clone()).or_default().insert(package.name.clone());
        }
    }
    users
}
