//! Settles what each package is called, so that none replaces a different one of its name.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::likeness::Likeness;
use super::options::StageOptions;
use super::unpack::Unpacked;
use crate::base::error::{Error, Result};
use crate::base::escape::shell_word;
use crate::base::path::file_name;
use crate::base::warning::Warning;
use crate::jobs::pool;
use crate::package::naming::{collection_named_after, suits_raco_pkg, without_revision};
use crate::package::{Identity, Package};
use crate::prefix::store::sources::Infos;
use crate::prefix::store::{Installed, Receipt};

/// Who has chosen the names of some inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NamedBy {
    /// Each package is named after its file or folder.
    Input,
    /// `--name` names the first package, and replaces whatever has that name.
    User,
    /// Each package has the name under which another needs it.
    Dependent,
}

/// Renames packages where that is called for, and returns for each input whether it can go ahead.
pub(crate) fn settle(
    inputs: &mut [&mut Unpacked],
    prefix: &Path,
    installed: &Installed,
    options: &StageOptions,
    named_by: NamedBy,
) -> Vec<Result<()>> {
    let mut order = Vec::new();
    for (number, input) in inputs.iter().enumerate() {
        order.extend((0..input.packages.len()).map(|package| (number, package)));
    }
    // A package whose name was not shortened has the better claim to it.
    let is_shortened = |identity: &Identity| identity.name != identity.whole_name;
    order.sort_by_key(|&(input, package)| is_shortened(&inputs[input].packages[package].identity));

    if named_by == NamedBy::User && !order.is_empty() {
        order.remove(0);
    }

    let mut names_in_deps = HashSet::new();
    for package in inputs.iter().flat_map(|input| &input.packages) {
        names_in_deps.extend(package.needs.here().map(|needed| needed.package().to_owned()));
    }
    let names_in_deps = LazyCell::new(|| {
        let all_needs = pool::map(&installed.receipts, |old| Infos::read(prefix, old).needs());
        for needs in all_needs {
            names_in_deps.extend(needs.here().map(|needed| needed.package().to_owned()));
        }
        names_in_deps
    });

    let mut outcomes = vec![Ok(()); inputs.len()];
    let mut taken: HashMap<String, (usize, usize)> = HashMap::new();
    for (input, package) in order {
        let rival_of = |inputs: &[&mut Unpacked], name: &str| match taken.get(name) {
            Some(&(input, package)) => {
                Some(Likeness::of_coming(inputs[input], &inputs[input].packages[package], options))
            }
            None => installed.get(name).map(Likeness::of_installed),
        };
        if let Some(name) = name_from_before(inputs[input], package, installed) {
            rename(inputs[input], package, &name);
        } else if let Some(old) =
            installed_under_alias(inputs[input], package, installed, options, named_by)
        {
            rename(inputs[input], package, old.name.as_str());
        } else if named_by == NamedBy::Input && options.planet.is_none() {
            rename_for_dependents(inputs[input], package, installed, &|name| {
                names_in_deps.contains(name)
            });
        }
        while let Some(name) = inputs[input].packages[package].name().map(str::to_owned) {
            let coming = &inputs[input].packages[package];
            let own = || Likeness::of_coming(inputs[input], coming, options);
            let Some(rival) =
                rival_of(inputs, &name).filter(|rival| own().differs_from(rival, &name))
            else {
                // An upgrade keeps the names that the package has been known by.
                if let Some(old) = installed.get(&name) {
                    let aliases = &mut inputs[input].packages[package].identity.aliases;
                    aliases.extend(old.aliases.names.iter().cloned());
                }
                taken.insert(name, (input, package));
                break;
            };
            let Some(whole) = coming.identity.whole_name.clone().filter(|whole| *whole != name)
            else {
                // Two inputs of one name are refused together, later.
                if !taken.contains_key(&name) {
                    outcomes[input] = Err(refusal(&name, &own(), &rival));
                }
                break;
            };
            let note =
                format!("it keeps its whole name, {whole}, as {name} is a different package");
            rename(inputs[input], package, &whole);
            inputs[input].packages[package].notes.push(Warning::note(note));
        }
    }
    outcomes
}

/// The name under which the package is installed already, if that is not its usual one.
fn name_from_before(input: &Unpacked, package: usize, installed: &Installed) -> Option<String> {
    let Identity { name: Some(name), whole_name: Some(whole), .. } =
        &input.packages[package].identity
    else {
        return None;
    };
    let is_from_here =
        |name: &str| installed.get(name).is_some_and(|old| old.archive.name == input.file_name);
    if is_from_here(name) {
        return None;
    }
    if whole != name && installed.get(whole).is_some() {
        return Some(whole.clone());
    }
    // An earlier release dropped a bare number too.
    let is_whole_input = input.packages[package].identity.repository_root.is_none();
    let shorter = without_revision(whole);
    (is_whole_input && is_from_here(shorter) && installed.get(name).is_none())
        .then(|| shorter.to_owned())
}

/// The installed package that is a version of this one, although it has another name.
fn installed_under_alias<'a>(
    input: &Unpacked,
    package: usize,
    installed: &'a Installed,
    options: &StageOptions,
    named_by: NamedBy,
) -> Option<&'a Receipt> {
    let coming = &input.packages[package];
    let (name, identity) = (coming.name()?, &coming.identity);
    if installed.get(name).is_some() || options.planet.is_some() {
        return None;
    }
    let other_names =
        identity.aliases.iter().map(String::as_str).chain(identity.subdir().map(file_name));
    let mut candidates: Vec<&Receipt> =
        other_names.filter_map(|name| installed.get(name)).collect();
    candidates.extend(installed.with_alias(name));
    for old in candidates {
        let old_name = old.name.as_str();
        let renamed = renamed(input, package, old_name);
        if named_by == NamedBy::Dependent && renamed.own_collection != coming.own_collection {
            // The dependent requires the collection that the name gives.
            continue;
        }
        let rival = Likeness::of_installed(old);
        let is_from_same_repository =
            old.aliases.names.contains(name) && identity.aliases.contains(old_name);
        let own = Likeness::of_coming(input, coming, options);
        if rival.is_whole_repository_of(&own)
            || (is_from_same_repository || own.shares_module_with(&rival))
                && !Likeness::of_coming(input, &renamed, options).differs_from(&rival, old_name)
        {
            return Some(old);
        }
    }
    None
}

/// A new package whose collection is named after it takes the alias that other packages have in
/// their `deps`, since those require a collection of that name.
fn rename_for_dependents(
    input: &mut Unpacked,
    package: usize,
    installed: &Installed,
    is_in_deps: &dyn Fn(&str) -> bool,
) {
    let coming = &input.packages[package];
    let Some(name) = coming.name().filter(|_| coming.collection_follows_name) else { return };
    let is_better = |alias: &&String| {
        collection_named_after(alias) != coming.own_collection
            && installed.get(name).is_none()
            && installed.get(alias).is_none()
            && is_in_deps(alias)
            && !is_in_deps(name)
    };
    if let Some(alias) = coming.identity.aliases.iter().find(is_better).cloned() {
        let note = format!(
            "the package and its collection are named {alias}, because another package needs it \
             under that name"
        );
        rename(input, package, &alias);
        input.packages[package].notes.push(Warning::note(note));
    }
}

fn rename(input: &mut Unpacked, package: usize, name: &str) {
    input.packages[package] = renamed(input, package, name);
}

/// A package may name its collection, so it is worked out again.
fn renamed(input: &Unpacked, package: usize, name: &str) -> Package {
    let mut identity = input.packages[package].identity.clone();
    identity.rename(name);
    Package::work_out(&input.survey, identity)
}

fn refusal(name: &str, own: &Likeness, rival: &Likeness) -> Error {
    let fitting = own
        .project
        .iter()
        .chain(&own.collections)
        .find(|other| *other != name && other.chars().all(suits_raco_pkg));
    let fresh = fitting.cloned().unwrap_or_else(|| format!("{name}-2"));
    let mut hint = format!(
        "`--name {}` installs this beside it, and `--name {}` replaces it",
        shell_word(&fresh),
        shell_word(name)
    );
    if rival.has_lost_branch {
        hint += &format!(
            ". Or uninstall it, and install both by one command: then '{}' keeps its whole name",
            rival.origin
        );
    }
    Error::refused(
        format!("a different package is installed as {name}, from '{}'", rival.origin),
        hint,
    )
}
