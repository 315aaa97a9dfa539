//! Determines the overall structure of an input: whether it is wrapped in a top-level directory,
//! whether it is a repository (its packages are in subdirectories), and what each of its packages
//! is named.
//!
//! [`PackageSelection`](super::PackageSelection) uses this to build a [`PackageIdentity`] for each
//! package that it selects.

use std::collections::BTreeSet;
use std::path::Path;

use super::aliases::repository_name_variants;
use super::declarations::CollectionSpec;
use super::info_language::EvalBudget;
use super::input_index::InputIndex;
use super::layout::{COLLECTS_DIR, ConfigPathMode};
use super::model::PackageIdentity;
use super::name_rules;
use super::repository::{MainPackage, Repository};
use crate::base::path::file_name;
use crate::formats::plt::Config;

/// Information about an input other than its entries.
#[derive(Clone, Copy, Default)]
pub(crate) struct InputContext<'a> {
    /// The path as the user gave it, for use in hints.
    pub path: Option<&'a Path>,
    /// The file name of the input, or `None` for standard input.
    pub file_name: Option<&'a str>,
    pub is_dir: bool,
    /// The name of the parent directory, if the input is a directory.
    pub parent_dir_name: Option<&'a str>,
    /// The config from the archive header, if the input is a `.plt` file or is a tar or zip that
    /// was converted from one.
    pub config: Option<&'a Config>,
}

/// The two interpretations of an input: as one package, and as a repository of packages.
pub(super) struct InputStructure<'a> {
    index: &'a InputIndex,
    /// The identity of the input when it is treated as one package. Its `root` is the top-level
    /// directory that wraps the contents, or the empty path if there is none.
    pub whole_input: PackageIdentity,
    /// The candidate names of the repository, in order of preference.
    repository_names: Vec<String>,
    pub repository: Repository,
}

impl<'a> InputStructure<'a> {
    pub fn new(index: &'a InputIndex, context: InputContext) -> Self {
        let whole_input = whole_input_identity(index, context);
        // Also try the top-level directory, which keeps the original name if a download is renamed.
        let long_names = [
            whole_input.name.as_deref().unwrap_or_default(),
            name_rules::without_revision_keeping_number(&whole_input.root),
            name_rules::without_revision(&whole_input.root),
        ];
        let short_names = long_names.map(name_rules::without_racket_affix);
        let repository_names: Vec<String> =
            long_names.into_iter().chain(short_names).map(str::to_owned).collect();
        let repository = match whole_input.path_mode {
            ConfigPathMode::NoConfig => {
                Repository::detect(index, &whole_input.root, &repository_names)
            }
            ConfigPathMode::Plain | ConfigPathMode::Relative => Repository::default(),
        };
        Self { index, whole_input, repository_names, repository }
    }

    /// Returns the repository's main package, or `None` if the input is not a repository or there
    /// is no clear choice.
    pub fn main_package(&self) -> Option<MainPackage<'_>> {
        self.repository.main_package(self.index, &self.repository_names)
    }

    /// Returns the identity of the package in the directory `root`. The package is named after that
    /// directory, unless the directory is the whole input.
    ///
    /// The main package gets the names of the whole input as aliases (other names that satisfy a
    /// dependency) if it is the only package, if its directory has a generic name such as `src`, or
    /// if its directory or one of its collections has one of those names.
    pub fn identity_of(&self, root: &str, main: Option<MainPackage>) -> PackageIdentity {
        if root == self.whole_input.root {
            return PackageIdentity {
                path_mode: ConfigPathMode::NoConfig,
                ..self.whole_input.clone()
            };
        }
        let name = file_name(root);
        let mut aliases = BTreeSet::new();
        if let Some(MainPackage { member, .. }) = main.filter(|main| main.member.root == root) {
            let names = self.whole_input.all_names();
            if self.repository.members.len() == 1
                || name_rules::is_generic_name(name)
                || names.iter().any(|name| member.has_name_or_collection(name, self.index))
            {
                aliases = names;
                aliases.remove(name);
            }
        }
        PackageIdentity {
            root: root.to_owned(),
            name: Some(name.to_owned()),
            full_name: Some(name.to_owned()),
            aliases,
            repository_root: Some(self.whole_input.root.clone()),
            is_named_after_repository: false,
            project: self.whole_input.name.clone(),
            path_mode: ConfigPathMode::NoConfig,
        }
    }

    /// Returns the identity of the main package. If its directory has a generic name such as `src`,
    /// the package is named after the repository instead.
    pub fn main_identity(&self, main: MainPackage) -> PackageIdentity {
        let mut identity = self.identity_of(&main.member.root, Some(main));
        let is_generic = name_rules::is_generic_name(main.member.name());
        identity.is_named_after_repository = main.matches_repository_name || is_generic;
        if is_generic && let Some(repository) = &self.whole_input.name {
            let name = match main.member.declarations.collection {
                Some(CollectionSpec::Named(_) | CollectionSpec::Multi) => repository,
                // This is also the collection name, and programs import `foo`, not `racket-foo`.
                Some(CollectionSpec::UsePackageName) | None => {
                    name_rules::without_racket_affix(repository)
                }
            };
            identity.aliases.remove(name);
            identity.name = Some(name.to_owned());
            identity.full_name.clone_from(&self.whole_input.full_name);
        } else if self.repository.members.len() == 1 {
            // The directory may itself be an extracted download, such as `kit-main`.
            let name = name_rules::without_revision_keeping_number(main.member.name());
            identity.aliases.remove(name);
            identity.name = Some(name.to_owned());
        }
        identity
    }
}

fn whole_input_identity(index: &InputIndex, context: InputContext) -> PackageIdentity {
    let InputContext { file_name, is_dir, config, parent_dir_name, .. } = context;
    let path_mode = match config {
        None => ConfigPathMode::NoConfig,
        Some(config) if config.is_relative() => ConfigPathMode::Relative,
        Some(_) => ConfigPathMode::Plain,
    };
    let declares_collection =
        |dir| index.declarations_in(dir, &mut EvalBudget::default()).collection.is_some();
    // Windows extracts `kit-main.zip` into `kit-main/kit-main`.
    let is_doubled = |dir: &str| {
        file_name.map(name_rules::without_copy_number) == Some(dir)
            && name_rules::without_revision_keeping_number(dir) != dir
    };
    // Detect a top-level directory that only wraps the contents, as in a GitHub download.
    let wrapper_dir = index.sole_top_level_dir().filter(|&dir| {
        dir != COLLECTS_DIR
            && (!is_dir || is_doubled(dir))
            && (config.is_none() || declares_collection(dir))
    });

    let stem =
        file_name.map(|name| if is_dir { name } else { name_rules::without_extensions(name) });
    // GitHub also serves `main.zip` and `v1.2.tar.gz`. Their file names do not identify the
    // project, but the directory inside, such as `REPO-main`, does.
    let is_named_after_wrapper =
        config.is_none() && wrapper_dir.is_some() && stem.is_none_or(name_rules::is_revision);
    let stem = if is_named_after_wrapper { wrapper_dir } else { stem };
    let name = stem.map(match (config, wrapper_dir) {
        (None, None) => name_rules::without_revision_keeping_number,
        _ => name_rules::without_revision,
    });
    let mut aliases = name.map(repository_name_variants).unwrap_or_default();
    aliases.remove(name.unwrap_or_default());
    PackageIdentity {
        root: wrapper_dir.unwrap_or_default().to_owned(),
        name: name.map(str::to_owned),
        full_name: stem.map(|stem| name_rules::without_copy_number(stem).to_owned()),
        aliases,
        repository_root: None,
        is_named_after_repository: false,
        project: parent_dir_name
            .map(|name| name_rules::without_revision_keeping_number(name).to_owned()),
        path_mode,
    }
}
