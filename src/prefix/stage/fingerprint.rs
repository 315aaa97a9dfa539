//! Distinguishes a new version of a package from a different package with the same or a similar
//! name. `name_resolution` uses this to decide whether an input is an upgrade.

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

/// The properties other than its name that identify a package.
pub(super) struct PackageFingerprint {
    /// The name of the archive or directory that the package comes from.
    pub origin: String,
    /// `true` if `-main` or `-master` was stripped from the name. The suffix may have been part of
    /// the real name and not a Git branch.
    pub had_branch_suffix: bool,
    /// The owner of a PLaneT package or, for a package with a generic name such as `src`, the name
    /// of the repository or parent directory that contains it.
    pub project: Option<String>,
    /// The collection names. These and the module paths are folded with [`fold_name`].
    pub collections: BTreeSet<String>,
    modules: HashSet<String>,
    /// The package names in `deps`. Always empty for an installed package.
    deps: Vec<String>,
}

impl PackageFingerprint {
    /// Creates the fingerprint of an installed package.
    pub fn from_receipt(receipt: &Receipt) -> Self {
        let (name, stem) =
            (receipt.name.as_str(), without_copy_number(without_extensions(&receipt.archive.name)));
        // Older receipts record no project, but the name of a repository's archive contains it.
        let archive_project = Some(without_revision(stem))
            .filter(|project| is_generic_name(name) && *project != name && stem != "-");
        let project = receipt
            .planet_id()
            .map(|id| id.owner)
            .or(receipt.project.as_deref())
            .or(archive_project);
        // The collection of the package `opt.rkt` is `opt`, but older receipts have `opt.rkt`.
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

    /// Creates the fingerprint of a package that is being installed from `input`.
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

    /// Returns `true` if this package has more than half of the modules of `other`.
    pub fn has_most_modules_of(&self, other: &Self) -> bool {
        2 * self.modules.intersection(&other.modules).count() > other.modules.len()
    }

    /// Returns `true` if there is evidence that two packages that are both called `name` are not
    /// versions of the same package. `false` means only that there is no such evidence.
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
        // If `foo-main` depends on `foo`, the two are different packages.
        let depends_on_other = both
            .iter()
            .any(|package| package.had_branch_suffix && package.deps.iter().any(|dep| dep == name))
            && self.had_branch_suffix != other.had_branch_suffix;
        is_other_project || has_other_collections || is_sibling || depends_on_other
    }
}

/// Folds case and Unicode normalization, because a new version may differ only in those.
fn fold_name(name: &str) -> String {
    NameEquivalence::IGNORE_ALL.comparison_key(name).into_owned()
}

/// Returns `true` if `full_name` is `name`, a separator, and then `main` or `master`.
fn had_branch_suffix(name: &str, full_name: &str) -> bool {
    full_name
        .strip_prefix(name)
        .is_some_and(|suffix| matches!(suffix.get(1..), Some("main" | "master")))
}

/// Returns the name of the repository or parent directory that contains `package`, if the package
/// has a generic name such as `src`.
pub(super) fn project_if_generic_name(package: &Package) -> Option<&str> {
    package.identity.project.as_deref().filter(|_| package.name().is_some_and(is_generic_name))
}
