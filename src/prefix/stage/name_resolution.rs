//! Chooses the final name of each package that is being installed. A new version must get the name
//! of the installed version, and an unrelated package with the same name must not replace it.
//! `install` runs this step between unpacking and assembling: once for the inputs that the user
//! named, and with `--deps-from` once more for their dependencies.
//!
//! A package's *full name* still has its version or branch suffix, as in `racket-foo-main`. Its
//! default name is shortened to `racket-foo`, and it has *aliases* such as `foo`. A
//! [`PackageFingerprint`] is used to distinguish unrelated packages with the same name.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::fingerprint::PackageFingerprint;
use super::options::StageOptions;
use super::unpack::UnpackedInput;
use crate::base::error::{Error, Result};
use crate::base::escape::shell_arg;
use crate::base::path::file_name;
use crate::base::warning::Warning;
use crate::jobs::pool;
use crate::package::deps::PackageDependencies;
use crate::package::info_file::INFO_FILE_NAMES;
use crate::package::name_rules::{
    default_collection_name, is_raco_pkg_name_char, without_revision,
};
use crate::package::{Package, PackageIdentity};
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::{InstalledPackages, Receipt};

/// The origin of the package names in a batch of inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NameSource {
    /// Each package is named after its archive or directory.
    Input,
    /// `--name` names the first package, which replaces any installed package with that name, even
    /// an unrelated one.
    User,
    /// The inputs come from `--deps-from`, and each package has the name that its dependent uses.
    Dependent,
}

/// Gives every package in `inputs` its final name. Returns one result for each input, which is an
/// error if one of its packages conflicts with a different installed package.
///
/// Two incoming packages may still have the same name afterward, so the caller must check for that.
pub(crate) fn resolve_names(
    inputs: &mut [&mut UnpackedInput],
    prefix: &Path,
    installed: &InstalledPackages,
    options: &StageOptions,
    name_source: NameSource,
) -> Vec<Result<()>> {
    let mut order = Vec::new();
    for (input, unpacked) in inputs.iter().enumerate() {
        order
            .extend((0..unpacked.packages.len()).map(|package| PackagePosition { input, package }));
    }
    // Packages whose names were not shortened go first, so that they win any conflict.
    let is_shortened = |identity: &PackageIdentity| identity.name != identity.full_name;
    order.sort_by_key(|position| {
        is_shortened(&inputs[position.input].packages[position.package].identity)
    });

    let mut resolver = NameResolver {
        inputs,
        prefix,
        installed,
        options,
        name_source,
        resolved: HashMap::new(),
        resolved_aliases: HashMap::new(),
        names_in_deps: OnceCell::new(),
    };
    let mut results = vec![Ok(()); resolver.inputs.len()];
    for position in order {
        if name_source == NameSource::User && position.package == 0 {
            resolver.resolve_explicit_name(position);
        } else if let Err(error) = resolver.resolve_name(position) {
            results[position.input] = Err(error);
        }
    }
    results
}

/// The index of an input, and the index of a package within that input.
#[derive(Clone, Copy)]
struct PackagePosition {
    input: usize,
    package: usize,
}

struct NameResolver<'a, 'i> {
    inputs: &'a mut [&'i mut UnpackedInput],
    prefix: &'a Path,
    installed: &'a InstalledPackages,
    options: &'a StageOptions,
    name_source: NameSource,
    /// The packages whose names are final, keyed by name.
    resolved: HashMap<String, PackagePosition>,
    /// Maps each alias of a resolved package to the name of the first package with that alias.
    resolved_aliases: HashMap<String, String>,
    /// The names in the `deps` and `build-deps` of the packages in `inputs` and `installed`. Read
    /// on first use.
    names_in_deps: OnceCell<HashSet<String>>,
}

impl NameResolver<'_, '_> {
    /// Keeps the name from `--name`, unless the package is already installed under another name and
    /// both names result in the same collection name. In that case, the installed name is used.
    fn resolve_explicit_name(&mut self, position: PackagePosition) {
        if let Some(name) = self.name_of_other_version(position) {
            self.adopt_name_of_other_version(position, &name);
        }
    }

    /// Resolves a name that the user did not give. If a shortened name conflicts with a different
    /// package, falls back to the full name: for example, from `rhombus` to `rhombus-main`.
    fn resolve_name(&mut self, position: PackagePosition) -> Result<()> {
        if let Some(name) =
            previously_installed_name(self.inputs[position.input], position.package, self.installed)
        {
            self.rename(position, &name);
        } else if let Some(name) = self.name_of_other_version(position) {
            self.adopt_name_of_other_version(position, &name);
        } else if let Some(alias) = self.alias_required_by_dependents(position) {
            self.rename(position, &alias);
            self.add_note(
                position,
                format!(
                    "the package and its collection are named {alias}, because another package \
                     depends on that name"
                ),
            );
        }

        while let Some(name) = self.package(position).name().map(str::to_owned) {
            let Some(existing) = self.find_name_conflict(&name, position) else {
                self.record_resolved_name(position, name);
                break;
            };
            let full_name = self.package(position).identity.full_name.clone();
            let Some(full_name) = full_name.filter(|full_name| *full_name != name) else {
                // `install` reports two inputs with the same name later, in a single error.
                if self.resolved.contains_key(&name) {
                    break;
                }
                return Err(name_conflict_error(
                    &name,
                    &self.fingerprint(position, self.package(position)),
                    &existing,
                ));
            };
            self.rename(position, &full_name);
            self.add_note(
                position,
                format!(
                    "{name} is a different package, so this one keeps its full name, {full_name}"
                ),
            );
        }
        self.note_duplicate_installation(position);
        Ok(())
    }

    fn record_resolved_name(&mut self, position: PackagePosition, name: String) {
        let aliases = &mut self.inputs[position.input].packages[position.package].identity.aliases;
        // An upgrade keeps the aliases of the installed version.
        if let Some(old) = self.installed.get(&name) {
            aliases.extend(old.aliases.names.iter().cloned());
        }
        for alias in &*aliases {
            self.resolved_aliases.entry(alias.clone()).or_insert_with(|| name.clone());
        }
        self.resolved.insert(name, position);
    }

    /// Returns the fingerprint of the package that already has `name`, unless the package at
    /// `position` is a version of it.
    fn find_name_conflict(
        &self,
        name: &str,
        position: PackagePosition,
    ) -> Option<PackageFingerprint> {
        let package = self.package(position);
        if !self.resolved.contains_key(name) && self.replaces_whole_repository(package, name) {
            return None;
        }
        let existing = self.existing_fingerprint(name)?;
        self.fingerprint(position, package)
            .is_different_package(&existing, name)
            .then_some(existing)
    }

    /// Returns the name of an installed or resolved version of the package at `position`, if that
    /// version has a different name. Returns `None` with `--planet`, or if any package is installed
    /// under the current name.
    fn name_of_other_version(&self, position: PackagePosition) -> Option<String> {
        let package = self.package(position);
        let (name, identity) = (package.name()?, &package.identity);
        if self.installed.get(name).is_some() || self.options.planet.is_some() {
            return None;
        }
        let mut other_names = Vec::from_iter(identity.aliases.iter().map(String::as_str));
        other_names.extend(identity.subdir().map(file_name));
        other_names.extend(self.installed.find_by_alias(name).iter().map(|old| old.name.as_str()));
        other_names.extend(self.resolved_aliases.get(name).map(String::as_str));
        other_names
            .into_iter()
            .find(|other| *other != name && self.is_version_of(position, other))
            .map(str::to_owned)
    }

    /// Returns `true` if the package at `position` is a version of the package named `other`.
    /// Similar names are not enough, because a false match would replace an unrelated package.
    fn is_version_of(&self, position: PackagePosition, other: &str) -> bool {
        let Some(existing) = self.existing_fingerprint(other) else { return false };
        let (package, renamed) = (self.package(position), self.renamed_package(position, other));
        let keeps_collection = renamed.own_collection == package.own_collection;
        if self.name_source != NameSource::Input && !keeps_collection {
            // The user or dependent that chose the name expects the collection with that name.
            return false;
        }
        if self.replaces_whole_repository(package, other) {
            return true;
        }
        let is_same_repository =
            self.installed.get(other).is_some_and(|old| are_mutual_aliases(old, package));
        let has_same_code =
            keeps_collection && self.fingerprint(position, package).has_most_modules_of(&existing);
        (is_same_repository || has_same_code)
            && !self.fingerprint(position, &renamed).is_different_package(&existing, other)
    }

    /// Renames the package to `other`, the name of another version of it. Adds a note if that
    /// version is installed, unless the two names are aliases of each other.
    fn adopt_name_of_other_version(&mut self, position: PackagePosition, other: &str) {
        let package = self.package(position);
        let old = self.installed.get(other).filter(|old| !are_mutual_aliases(old, package));
        let note = old.map(|old| {
            format!(
                "{} is treated as a version of the installed package {other}, from '{}'",
                package.name().unwrap_or_default(),
                old.archive.name
            )
        });
        self.rename(position, other);
        note.into_iter().for_each(|note| self.add_note(position, note));
    }

    /// Returns an alias to use as the package's name, because other packages depend on that alias
    /// and none depends on the current name.
    ///
    /// This applies only to a new package whose collection is named after the package. For example,
    /// `racket-foo` must be installed as `foo` for its dependents to find the collection `foo`.
    fn alias_required_by_dependents(&self, position: PackagePosition) -> Option<String> {
        let package = self.package(position);
        let name = package.name()?;
        if self.name_source != NameSource::Input
            || self.options.planet.is_some()
            || !package.collection_follows_name
            || self.installed.get(name).is_some()
        {
            return None;
        }
        let is_required = |alias: &&String| {
            default_collection_name(alias) != package.own_collection
                && self.installed.get(alias).is_none()
                && !self.resolved.contains_key(*alias)
                && self.is_in_deps(alias)
                && !self.is_in_deps(name)
        };
        package.identity.aliases.iter().find(is_required).cloned()
    }

    fn is_in_deps(&self, name: &str) -> bool {
        let names = self.names_in_deps.get_or_init(|| {
            let (prefix, receipts) = (self.prefix, &self.installed.receipts);
            let installed_deps =
                pool::map(receipts, |old| PackageInfoFiles::read(prefix, old).dependencies());
            let incoming = self.inputs.iter().flat_map(|input| &input.packages);
            let all_deps =
                installed_deps.iter().chain(incoming.map(|package| &package.dependencies));
            all_deps.flat_map(PackageDependencies::package_names).collect()
        });
        names.contains(name)
    }

    /// Returns `true` if `package` is a main package that is named after its repository, and the
    /// installed package `name` is that entire repository as a single collection. See
    /// [`is_whole_repository`].
    fn replaces_whole_repository(&self, package: &Package, name: &str) -> bool {
        package.identity.is_named_after_repository
            && self.installed.get(name).is_some_and(|old| is_whole_repository(old, package))
    }

    /// Adds a note if the package, or its whole repository, is also installed under another name.
    /// Skips a name that a package in `resolved` already has, because that copy is being upgraded.
    fn note_duplicate_installation(&mut self, position: PackagePosition) {
        let package = self.package(position);
        let others = package.identity.aliases.iter().chain(&package.identity.project);
        let others = others.filter(|name| !self.resolved.contains_key(*name));
        for old in others.filter_map(|name| self.installed.get(name)) {
            let name = shell_arg(old.name.as_str());
            let note = if position.package == 0 && is_whole_repository(old, package) {
                format!(
                    "the whole repository is also installed as the package {name}, which is left \
                     unchanged. Uninstall {name}, or upgrade it with `--subdir .`"
                )
            } else if self.name_source == NameSource::Input && are_mutual_aliases(old, package) {
                format!(
                    "this package is also installed as {name}, which is left unchanged; use \
                     `--name {name}` to upgrade that copy"
                )
            } else {
                continue;
            };
            return self.add_note(position, note);
        }
    }

    fn package(&self, position: PackagePosition) -> &Package {
        &self.inputs[position.input].packages[position.package]
    }

    fn add_note(&mut self, position: PackagePosition, note: String) {
        self.inputs[position.input].packages[position.package].notes.push(Warning::note(note));
    }

    /// Returns the fingerprint of `package`, which is the package at `position` or a renamed copy.
    fn fingerprint(&self, position: PackagePosition, package: &Package) -> PackageFingerprint {
        PackageFingerprint::from_incoming(self.inputs[position.input], package, self.options)
    }

    /// Returns the fingerprint of the resolved package with `name`, or else of the installed one.
    fn existing_fingerprint(&self, name: &str) -> Option<PackageFingerprint> {
        match self.resolved.get(name) {
            Some(&position) => Some(self.fingerprint(position, self.package(position))),
            None => self.installed.get(name).map(PackageFingerprint::from_receipt),
        }
    }

    fn rename(&mut self, position: PackagePosition, name: &str) {
        self.inputs[position.input].packages[position.package] =
            self.renamed_package(position, name);
    }

    /// Returns a copy of the package with a new name. The package is rebuilt from the input's
    /// index, because its name can determine the name of its collection.
    fn renamed_package(&self, position: PackagePosition, name: &str) -> Package {
        let mut identity = self.package(position).identity.clone();
        identity.rename(name);
        Package::from_index(&self.inputs[position.input].index, identity)
    }
}

/// Returns `true` if each package has the other's name as an alias. This is taken as evidence that
/// they come from the same repository.
fn are_mutual_aliases(old: &Receipt, package: &Package) -> bool {
    package.name().is_some_and(|name| old.aliases.names.contains(name))
        && package.identity.aliases.contains(old.name.as_str())
}

/// Returns `true` if `old` is the entire repository that contains `package`, installed as a single
/// collection. Older releases of plt installed some repositories that way.
fn is_whole_repository(old: &Receipt, package: &Package) -> bool {
    let (Some(root), Some(subdir)) = (old.root(), package.identity.subdir()) else { return false };
    let collections = Vec::from_iter(old.collections());
    let [collection] = collections[..] else { return false };
    let has_info_in = |dir: &str| {
        INFO_FILE_NAMES.iter().any(|file| old.content_at(&format!("{root}/{dir}/{file}")).is_some())
    };
    package.identity.project.as_deref() == Some(old.name.as_str())
        && has_info_in(&format!("{collection}/{subdir}"))
        && !has_info_in(collection)
        && old.content_at(&format!("{root}/{}", INFO_FILE_NAMES[0])).is_none()
}

/// Returns the name under which the package is already installed, if that is a longer or shorter
/// form of its default name: for example, `foo-main` for a package that would be named `foo`.
/// Only the package and archive names are compared, not the contents.
fn previously_installed_name(
    input: &UnpackedInput,
    package_index: usize,
    installed: &InstalledPackages,
) -> Option<String> {
    let PackageIdentity { name: Some(name), full_name: Some(full_name), .. } =
        &input.packages[package_index].identity
    else {
        return None;
    };
    let is_from_same_archive =
        |name: &str| installed.get(name).is_some_and(|old| old.archive.name == input.file_name);
    if is_from_same_archive(name) {
        return None;
    }
    if full_name != name && installed.get(full_name).is_some() {
        return Some(full_name.clone());
    }
    // Older releases of plt also stripped a bare number, and installed `lab-2` as `lab`.
    let is_whole_input = input.packages[package_index].identity.repository_root.is_none();
    let legacy_name = without_revision(full_name);
    (is_whole_input && is_from_same_archive(legacy_name) && installed.get(name).is_none())
        .then(|| legacy_name.to_owned())
}

fn name_conflict_error(
    name: &str,
    incoming: &PackageFingerprint,
    existing: &PackageFingerprint,
) -> Error {
    let valid_name = incoming
        .project
        .iter()
        .chain(&incoming.collections)
        .find(|other| *other != name && other.chars().all(is_raco_pkg_name_char));
    let suggested_name = valid_name.cloned().unwrap_or_else(|| format!("{name}-2"));
    let mut hint = format!(
        "use `--name {}` to keep both packages, or `--name {}` to replace the installed one",
        shell_arg(&suggested_name),
        shell_arg(name)
    );
    if existing.had_branch_suffix {
        hint += &format!(
            ". Or uninstall that package and install both in one command, so that '{}' keeps its \
             full name",
            existing.origin
        );
    }
    Error::refused(
        format!("a different package is installed as {name}, from '{}'", existing.origin),
        hint,
    )
}
