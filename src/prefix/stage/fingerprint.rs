//! Tells a new version of a package from a different package whose name is the same or similar.

use std::collections::{BTreeSet, HashSet};

use super::options::StageOptions;
use super::unpack::UnpackedInput;
use crate::base::name_equivalence::NameEquivalence;
use crate::base::path::{join_paths, strip_dir_prefix};
use crate::package::aliases::have_disjoint_collections;
use crate::package::name_rules::{
    default_collection_name, is_generic_name, without_copy_number, without_extensions,
    without_revision,
};
use crate::package::{Package, PackageIdentity};
use crate::prefix::store::Receipt;

/// What identifies a package besides its name.
pub(super) struct PackageFingerprint {
    /// The file or folder that it comes from.
    pub origin: String,
    /// Whether `-main` or `-master` was dropped from its name. That may not have been a branch.
    pub had_branch_suffix: bool,
    pub project: Option<String>,
    pub collections: BTreeSet<String>,
    modules: HashSet<String>,
    deps: Vec<String>,
}

impl PackageFingerprint {
    pub fn from_receipt(receipt: &Receipt) -> Self {
        let (name, stem) =
            (receipt.name.as_str(), without_copy_number(without_extensions(&receipt.archive.name)));
        // An older receipt names no project, but the archive of a repository does.
        let archive_project = Some(without_revision(stem))
            .filter(|project| is_generic_name(name) && *project != name && stem != "-");
        let project = receipt
            .planet_id()
            .map(|id| id.owner)
            .or(receipt.project.as_deref())
            .or(archive_project);
        // The package `opt.rkt` has the collection `opt`. An earlier release called that `opt.rkt`.
        let collection = default_collection_name(name);
        let normalize = |path: &str| match strip_dir_prefix(path, name) {
            Some(relative) => fold_name(&join_paths(&collection, relative)),
            None => fold_name(path),
        };
        Self {
            origin: receipt.archive.name.clone(),
            had_branch_suffix: had_branch_suffix(name, stem),
            project: project.map(str::to_owned),
            collections: receipt.collections().into_iter().map(normalize).collect(),
            modules: receipt
                .modules(&[])
                .map(|(_, module)| normalize(&module.to_string()))
                .collect(),
            deps: Vec::new(),
        }
    }

    pub fn from_incoming(input: &UnpackedInput, package: &Package, options: &StageOptions) -> Self {
        let modules =
            input.contents.files.iter().filter_map(|file| package.module_at(file.path.as_str()));
        let PackageIdentity { name, full_name, .. } = &package.identity;
        Self {
            origin: input.file_name.clone(),
            had_branch_suffix: name
                .as_ref()
                .zip(full_name.as_ref())
                .is_some_and(|(name, full_name)| had_branch_suffix(name, full_name)),
            project: options
                .planet
                .as_ref()
                .map(|spec| spec.owner())
                .or(project_if_generic_name(package))
                .map(str::to_owned),
            collections: package.collections.iter().map(|name| fold_name(name)).collect(),
            modules: modules.map(|module| fold_name(&module)).collect(),
            deps: package
                .dependencies
                .deps
                .iter()
                .map(|dependency| dependency.package_name().to_owned())
                .collect(),
        }
    }

    pub fn has_most_modules_of(&self, other: &Self) -> bool {
        2 * self.modules.intersection(&other.modules).count() > other.modules.len()
    }

    /// Whether the two are not versions of one package, though both are called `name`.
    pub fn is_different_package(&self, other: &Self, name: &str) -> bool {
        let both = [self, other];
        let is_other_project =
            self.project.as_ref().zip(other.project.as_ref()).is_some_and(|(a, b)| a != b);
        let has_other_collections =
            have_disjoint_collections(&self.collections, &other.collections);
        // Rhombus has both `rhombus` and `rhombus-main`, which share a collection.
        let is_sibling = self.had_branch_suffix != other.had_branch_suffix
            && self.modules.is_disjoint(&other.modules)
            && both.iter().any(|package| !package.modules.is_empty());
        // No package needs itself.
        let depends_on_other = both
            .iter()
            .any(|package| package.had_branch_suffix && package.deps.iter().any(|dep| dep == name))
            && self.had_branch_suffix != other.had_branch_suffix;
        is_other_project || has_other_collections || is_sibling || depends_on_other
    }
}

/// An upgrade may change no more than the case of a name.
fn fold_name(name: &str) -> String {
    NameEquivalence::IGNORE_ALL.comparison_key(name).into_owned()
}

fn had_branch_suffix(name: &str, full_name: &str) -> bool {
    full_name
        .strip_prefix(name)
        .is_some_and(|suffix| matches!(suffix.get(1..), Some("main" | "master")))
}

/// The project of a package that has a generic name, such as `src`.
pub(super) fn project_if_generic_name(package: &Package) -> Option<&str> {
    package.identity.project.as_deref().filter(|_| package.name().is_some_and(is_generic_name))
}
