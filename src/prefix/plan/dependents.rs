//! Finds the packages that were compiled against one that changes. A compiled module holds
//! the macros of its imports, so it would go on running the old code.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::base::error::Result;
use crate::base::interrupt;
use crate::package::compiled::modules_named;
use crate::package::naming::module_key;
use crate::prefix::plan::generated::{self as leftovers, Leftover};
use crate::prefix::plan::inventory::Inventory;
use crate::prefix::plan::planner::{Action, Planner};
use crate::prefix::store::prefix::Prefix;
use crate::prefix::store::receipt::Receipt;

/// The dependents' compiled files that are to go.
#[derive(Default)]
pub(crate) struct Outdated {
    pub actions: Vec<Action>,
    /// The collections to compile again.
    pub collections: BTreeSet<String>,
}

struct Compiled<'a> {
    package: &'a Receipt,
    files: Vec<Leftover>,
}

/// What stands for a PLaneT package among the keys of modules.
fn planet_key(path: &str) -> String {
    format!("planet:{}", path.split('/').find(|name| name.ends_with(".plt")).unwrap_or_default())
}

fn supplied_by(package: &Receipt) -> impl Iterator<Item = String> {
    let modules =
        package.in_collections().filter_map(|(_, place)| module_key(place.rest)).map(str::to_owned);
    modules.chain(package.planet_path().map(planet_key))
}

fn imports_of(prefix: &mut Prefix, files: &[Leftover]) -> Result<HashSet<String>> {
    const LONGEST_DEP: u64 = 1 << 20;
    let mut imports = HashSet::new();
    for Leftover { path, .. } in files.iter().filter(|file| file.path.as_str().ends_with(".dep")) {
        interrupt::check()?;
        let bytes = prefix.read(path, LONGEST_DEP)?.unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes);
        imports.extend(
            modules_named(&text).filter_map(|module| module_key(&module).map(str::to_owned)),
        );
        imports.extend(text.split('"').filter(|quoted| quoted.contains(".plt/")).map(planet_key));
    }
    Ok(imports)
}

/// `installed` is the prefix as it was; of those, the ones that `inventory` no longer has are changing.
pub(crate) fn outdated<'a>(
    prefix: &mut Prefix,
    inventory: &mut Inventory<'a>,
    installed: &'a [Receipt],
) -> Result<Outdated> {
    let stays = |package: &&Receipt| {
        inventory.packages.get(&package.name).is_some_and(|known| std::ptr::eq(*known, *package))
    };
    let (staying, mut changed): (Vec<&Receipt>, Vec<&Receipt>) = installed.iter().partition(stays);
    let mut outdated = Outdated::default();
    if changed.is_empty() {
        return Ok(outdated);
    }

    let mut compiled = Vec::new();
    let mut importers: HashMap<String, Vec<usize>> = HashMap::new();
    for package in staying {
        let files = leftovers::compiled(prefix, package)?;
        imports_of(prefix, &files)?
            .into_iter()
            .for_each(|module| importers.entry(module).or_default().push(compiled.len()));
        compiled.push(Some(Compiled { package, files }));
    }
    while let Some(package) = changed.pop().filter(|_| !importers.is_empty()) {
        let dependents: BTreeSet<usize> =
            supplied_by(package).filter_map(|module| importers.remove(&module)).flatten().collect();
        for Compiled { package, files } in
            dependents.into_iter().filter_map(|index| compiled[index].take())
        {
            // What the package brought itself stays, and `raco setup` renews it.
            let shipped: HashSet<_> = package.paths().collect();
            let mut planner = Planner::new(prefix, inventory, &package.name, None);
            files
                .iter()
                .filter(|file| !shipped.contains(&file.path))
                .try_for_each(|file| planner.remove_leftover(file))?;
            let Planner { plan, effects, .. } = planner;
            outdated.actions.extend(plan.actions);
            let unneeded: Vec<_> = effects
                .emptied
                .into_iter()
                .filter(|folder| !inventory.is_package_folder(folder))
                .collect();
            inventory.effects.emptied.extend(unneeded);
            outdated.collections.extend(package.collections().into_iter().map(str::to_owned));
            changed.push(package);
        }
    }
    Ok(outdated)
}
