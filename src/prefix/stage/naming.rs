//! Settles what each package is called, so that none replaces a different one of its name.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::fingerprint::PackageFingerprint;
use super::options::StageOptions;
use super::unpack::Unpacked;
use crate::base::error::{Error, Result};
use crate::base::escape::shell_word;
use crate::base::path::file_name;
use crate::base::warning::Warning;
use crate::jobs::pool;
use crate::package::info_file::INFO_FILES;
use crate::package::naming::{collection_named_after, suits_raco_pkg, without_revision};
use crate::package::needs::Needs;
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
    for (input, unpacked) in inputs.iter().enumerate() {
        order.extend((0..unpacked.packages.len()).map(|package| Position { input, package }));
    }
    // A package whose name was not shortened has the better claim to it.
    let is_shortened = |identity: &Identity| identity.name != identity.whole_name;
    order.sort_by_key(|at| is_shortened(&inputs[at.input].packages[at.package].identity));

    let mut namer = Namer {
        inputs,
        prefix,
        installed,
        options,
        named_by,
        settled: HashMap::new(),
        settled_aliases: HashMap::new(),
        names_in_deps: OnceCell::new(),
    };
    let mut outcomes = vec![Ok(()); namer.inputs.len()];
    for at in order {
        if named_by == NamedBy::User && at.package == 0 {
            namer.settle_chosen_name(at);
        } else if let Err(refusal) = namer.settle(at) {
            outcomes[at.input] = Err(refusal);
        }
    }
    outcomes
}

/// Which package of which input.
#[derive(Clone, Copy)]
struct Position {
    input: usize,
    package: usize,
}

struct Namer<'a, 'i> {
    inputs: &'a mut [&'i mut Unpacked],
    prefix: &'a Path,
    installed: &'a Installed,
    options: &'a StageOptions,
    named_by: NamedBy,
    /// The packages that have their final names, by those names.
    settled: HashMap<String, Position>,
    /// For each alias of those packages, the name of the first that has it.
    settled_aliases: HashMap<String, String>,
    /// The names in the `deps` and `build-deps` of the inputs and of the prefix. Read on first use.
    names_in_deps: OnceCell<HashSet<String>>,
}

impl Namer<'_, '_> {
    /// The name from `--name` stays, unless it is an alias of an installed version.
    fn settle_chosen_name(&mut self, at: Position) {
        if let Some(name) = self.name_of_other_version(at) {
            self.take_name_of_other_version(at, &name);
        }
    }

    fn settle(&mut self, at: Position) -> Result<()> {
        if let Some(name) = name_from_before(self.inputs[at.input], at.package, self.installed) {
            self.rename(at, &name);
        } else if let Some(name) = self.name_of_other_version(at) {
            self.take_name_of_other_version(at, &name);
        } else if let Some(alias) = self.alias_that_dependents_need(at) {
            self.rename(at, &alias);
            self.add_note(
                at,
                format!(
                    "the package and its collection are named {alias}, because another package \
                     needs it under that name"
                ),
            );
        }

        while let Some(name) = self.package(at).name().map(str::to_owned) {
            let Some(existing) = self.different_package_named(&name, at) else {
                self.accept(at, name);
                break;
            };
            let whole_name = self.package(at).identity.whole_name.clone();
            let Some(whole_name) = whole_name.filter(|whole_name| *whole_name != name) else {
                // Two inputs of one name are refused together, later.
                if self.settled.contains_key(&name) {
                    break;
                }
                return Err(refusal(&name, &self.fingerprint(at, self.package(at)), &existing));
            };
            self.rename(at, &whole_name);
            self.add_note(
                at,
                format!("it keeps its whole name, {whole_name}, as {name} is a different package"),
            );
        }
        self.note_other_copy(at);
        Ok(())
    }

    fn accept(&mut self, at: Position, name: String) {
        let aliases = &mut self.inputs[at.input].packages[at.package].identity.aliases;
        // An upgrade keeps the names that the package has been known by.
        if let Some(old) = self.installed.get(&name) {
            aliases.extend(old.aliases.names.iter().cloned());
        }
        for alias in &*aliases {
            self.settled_aliases.entry(alias.clone()).or_insert_with(|| name.clone());
        }
        self.settled.insert(name, at);
    }

    /// The package that has `name` already, if the one at `at` is not a version of it.
    fn different_package_named(&self, name: &str, at: Position) -> Option<PackageFingerprint> {
        let package = self.package(at);
        if !self.settled.contains_key(name) && self.replaces_whole_repository(package, name) {
            return None;
        }
        let existing = self.fingerprint_of_name(name)?;
        self.fingerprint(at, package).differs_from(&existing, name).then_some(existing)
    }

    /// The name of an installed or settled version of the package, if that has another name.
    fn name_of_other_version(&self, at: Position) -> Option<String> {
        let package = self.package(at);
        let (name, identity) = (package.name()?, &package.identity);
        if self.installed.get(name).is_some() || self.options.planet.is_some() {
            return None;
        }
        let mut other_names = Vec::from_iter(identity.aliases.iter().map(String::as_str));
        other_names.extend(identity.subdir().map(file_name));
        other_names.extend(self.installed.with_alias(name).iter().map(|old| old.name.as_str()));
        other_names.extend(self.settled_aliases.get(name).map(String::as_str));
        other_names
            .into_iter()
            .find(|other| *other != name && self.is_version_of(at, other))
            .map(str::to_owned)
    }

    /// Whether the package at `at` is a version of the package `other`. Similar names alone are not
    /// enough, since a wrong answer would replace an unrelated package.
    fn is_version_of(&self, at: Position, other: &str) -> bool {
        let Some(existing) = self.fingerprint_of_name(other) else { return false };
        let (package, renamed) = (self.package(at), self.renamed(at, other));
        let keeps_collection = renamed.own_collection == package.own_collection;
        if self.named_by != NamedBy::Input && !keeps_collection {
            // Whoever chose the name needs the collection that it gives.
            return false;
        }
        if self.replaces_whole_repository(package, other) {
            return true;
        }
        let is_same_repository =
            self.installed.get(other).is_some_and(|old| are_aliases(old, package));
        let has_same_code =
            keeps_collection && self.fingerprint(at, package).has_most_modules_of(&existing);
        (is_same_repository || has_same_code)
            && !self.fingerprint(at, &renamed).differs_from(&existing, other)
    }

    /// Gives the package the name of another version of it, and says so unless that is obvious.
    fn take_name_of_other_version(&mut self, at: Position, other: &str) {
        let package = self.package(at);
        let old = self.installed.get(other).filter(|old| !are_aliases(old, package));
        let note = old.map(|old| {
            format!(
                "{} counts as a version of the installed package {other}, from '{}'",
                package.name().unwrap_or_default(),
                old.archive.name
            )
        });
        self.rename(at, other);
        note.into_iter().for_each(|note| self.add_note(at, note));
    }

    /// A new package whose collection is named after it takes the alias that other packages have in
    /// their `deps`, since those require a collection of that name.
    fn alias_that_dependents_need(&self, at: Position) -> Option<String> {
        let package = self.package(at);
        let name = package.name()?;
        if self.named_by != NamedBy::Input
            || self.options.planet.is_some()
            || !package.collection_follows_name
            || self.installed.get(name).is_some()
        {
            return None;
        }
        let is_needed = |alias: &&String| {
            collection_named_after(alias) != package.own_collection
                && self.installed.get(alias).is_none()
                && !self.settled.contains_key(*alias)
                && self.is_in_deps(alias)
                && !self.is_in_deps(name)
        };
        package.identity.aliases.iter().find(is_needed).cloned()
    }

    fn is_in_deps(&self, name: &str) -> bool {
        let names = self.names_in_deps.get_or_init(|| {
            let (prefix, receipts) = (self.prefix, &self.installed.receipts);
            let of_prefix = pool::map(receipts, |old| Infos::read(prefix, old).needs());
            let incoming = self.inputs.iter().flat_map(|input| &input.packages);
            let all = of_prefix.iter().chain(incoming.map(|package| &package.needs));
            all.flat_map(Needs::package_names).collect()
        });
        names.contains(name)
    }

    fn replaces_whole_repository(&self, package: &Package, name: &str) -> bool {
        package.identity.is_named_after_repository
            && self.installed.get(name).is_some_and(|old| is_whole_repository(old, package))
    }

    /// Warns if the same download is installed under another name too, and stays as it is.
    fn note_other_copy(&mut self, at: Position) {
        let package = self.package(at);
        let others = package.identity.aliases.iter().chain(&package.identity.project);
        let others = others.filter(|name| !self.settled.contains_key(*name));
        for old in others.filter_map(|name| self.installed.get(name)) {
            let name = shell_word(old.name.as_str());
            let note = if at.package == 0 && is_whole_repository(old, package) {
                format!(
                    "the whole repository is also installed, as the package {name}, which stays \
                     as it is. Uninstall that, or upgrade it with `--subdir .`"
                )
            } else if self.named_by == NamedBy::Input && are_aliases(old, package) {
                format!(
                    "it is also installed as {name}, which stays as it is; `--name {name}` \
                     upgrades that"
                )
            } else {
                continue;
            };
            return self.add_note(at, note);
        }
    }

    fn package(&self, at: Position) -> &Package {
        &self.inputs[at.input].packages[at.package]
    }

    fn add_note(&mut self, at: Position, note: String) {
        self.inputs[at.input].packages[at.package].notes.push(Warning::note(note));
    }

    /// `package` is the one at `at`, perhaps under another name.
    fn fingerprint(&self, at: Position, package: &Package) -> PackageFingerprint {
        PackageFingerprint::of_incoming(self.inputs[at.input], package, self.options)
    }

    fn fingerprint_of_name(&self, name: &str) -> Option<PackageFingerprint> {
        match self.settled.get(name) {
            Some(&at) => Some(self.fingerprint(at, self.package(at))),
            None => self.installed.get(name).map(PackageFingerprint::of_installed),
        }
    }

    fn rename(&mut self, at: Position, name: &str) {
        self.inputs[at.input].packages[at.package] = self.renamed(at, name);
    }

    /// A package may name its collection, so it is worked out again.
    fn renamed(&self, at: Position, name: &str) -> Package {
        let mut identity = self.package(at).identity.clone();
        identity.rename(name);
        Package::work_out(&self.inputs[at.input].survey, identity)
    }
}

/// Whether each of the two has the other's name as an alias, and so they come from one repository.
fn are_aliases(old: &Receipt, package: &Package) -> bool {
    package.name().is_some_and(|name| old.aliases.names.contains(name))
        && package.identity.aliases.contains(old.name.as_str())
}

/// Whether `old` is the whole repository that `package` is a part of, installed as one collection.
/// An earlier release did that with some repositories.
fn is_whole_repository(old: &Receipt, package: &Package) -> bool {
    let (Some(root), Some(subdir)) = (old.root(), package.identity.subdir()) else { return false };
    let collections = Vec::from_iter(old.collections());
    let [collection] = collections[..] else { return false };
    let has_info_in = |folder: &str| {
        INFO_FILES.iter().any(|file| old.content_at(&format!("{root}/{folder}/{file}")).is_some())
    };
    package.identity.project.as_deref() == Some(old.name.as_str())
        && has_info_in(&format!("{collection}/{subdir}"))
        && !has_info_in(collection)
        && old.content_at(&format!("{root}/{}", INFO_FILES[0])).is_none()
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

fn refusal(name: &str, own: &PackageFingerprint, existing: &PackageFingerprint) -> Error {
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
    if existing.had_branch_suffix {
        hint += &format!(
            ". Or uninstall it, and install both by one command: then '{}' keeps its whole name",
            existing.origin
        );
    }
    Error::refused(
        format!("a different package is installed as {name}, from '{}'", existing.origin),
        hint,
    )
}
