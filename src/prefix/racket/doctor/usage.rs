//! What packages need of each other, as far as that shows without Racket.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use super::sources;
use crate::jobs::pool;
use crate::package::core::is_core_module;
use crate::package::naming::{is_module, module_key};
use crate::package::requires::Module;
use crate::prefix::{Name, Receipt};

/// The modules of which `module` needs one, as [`supplied_by`] spells them.
fn keys_of(module: &Module) -> Vec<String> {
    match module {
        Module::Library(path) => vec![module_key(path).unwrap_or(path).to_owned()],
        Module::Language(name) => {
            vec![format!("{name}/lang/reader"), format!("{name}/main"), name.clone()]
        }
        Module::Planet(planet) => vec![format!("{}/{}.plt", planet.owner, planet.name)],
        Module::Relative(_) => Vec::new(),
    }
}

fn supplied_by(package: &Receipt) -> impl Iterator<Item = &str> {
    let for_planet = package.planet_path().and_then(|path| path.rsplitn(3, '/').nth(2));
    package.in_collections().filter_map(|(_, place)| module_key(place.rest)).chain(for_planet)
}

/// Whether the packages use anything besides each other and Racket's core. That is assumed
/// of many sources, which would take longer to read than to install.
pub(crate) fn may_need_more(prefix: &Path, packages: &[&Receipt]) -> bool {
    const MOST_SOURCES: usize = 50;
    if packages
        .iter()
        .flat_map(|package| package.paths())
        .filter(|path| is_module(path.as_str()))
        .nth(MOST_SOURCES)
        .is_some()
    {
        return true;
    }
    let supplied: HashSet<&str> =
        packages.iter().flat_map(|package| supplied_by(package)).collect();
    let is_foreign = |keys: Vec<String>| {
        !keys.is_empty() && !keys.iter().any(|key| supplied.contains(&**key) || is_core_module(key))
    };
    let mut sources =
        packages.iter().flat_map(|package| sources::read(prefix, package, &|_| true).files);
    sources.any(|source| source.requires.modules.iter().map(keys_of).any(is_foreign))
}

/// For each package of `gone`, those of `staying` that name it in `deps` or require a module of it.
pub(crate) fn dependents<'a>(
    prefix: &Path,
    gone: &[&'a Receipt],
    staying: &[&'a Receipt],
) -> HashMap<&'a Name, BTreeSet<&'a Name>> {
    /// With more, it is quicker to scan every source than to search each for them all.
    const MOST_WORDS: usize = 16;
    let mut dependents: HashMap<&Name, BTreeSet<&Name>> = HashMap::new();
    if gone.is_empty() || staying.is_empty() {
        return dependents;
    }
    let modules: HashMap<&str, &Name> = gone
        .iter()
        .flat_map(|package| supplied_by(package).map(|key| (key, &package.name)))
        .collect();
    let names: HashMap<&str, &Name> = gone
        .iter()
        .flat_map(|package| package.known_as().map(|name| (name, &package.name)))
        .collect();
    let words: BTreeSet<&str> = modules.keys().filter_map(|key| key.split('/').next()).collect();
    let mentions_any = |text: &[u8]| {
        words.len() > MOST_WORDS
            || words.iter().any(|word| memchr::memmem::find(text, word.as_bytes()).is_some())
    };
    let needed = pool::map(staying, |package| {
        let sources = sources::read(prefix, package, &mentions_any);
        let keys =
            sources.files.iter().flat_map(|source| &source.requires.modules).flat_map(keys_of);
        let declared =
            sources.needs.deps.iter().filter_map(|dependency| names.get(dependency.package()));
        keys.filter_map(|key| modules.get(&*key))
            .chain(declared)
            .copied()
            .collect::<BTreeSet<&Name>>()
    });
    for (package, needed) in staying.iter().zip(needed) {
        for name in needed {
            dependents.entry(name).or_default().insert(&package.name);
        }
    }
    dependents
}
