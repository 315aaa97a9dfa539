//! An input as a whole: its top folder, its repository, and the name of each of its packages.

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

/// What is known of an input besides its entries.
#[derive(Clone, Copy, Default)]
pub(crate) struct InputContext<'a> {
    /// As it was given, for hints.
    pub path: Option<&'a Path>,
    /// `None` for standard input.
    pub file_name: Option<&'a str>,
    pub is_dir: bool,
    /// For a folder, the name of the folder that it lies in.
    pub parent_dir_name: Option<&'a str>,
    pub config: Option<&'a Config>,
}

pub(super) struct InputStructure<'a> {
    index: &'a InputIndex,
    /// The input as one package. Its root is the top folder, or else the empty path.
    pub whole_input: PackageIdentity,
    /// The names that the input may have as a repository, in order of preference.
    repository_names: Vec<String>,
    pub repository: Repository,
}

impl<'a> InputStructure<'a> {
    pub fn new(index: &'a InputIndex, context: InputContext) -> Self {
        let whole_input = whole_input_identity(index, context);
        // A download may have been renamed, and its top folder not.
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

    pub fn main_package(&self) -> Option<MainPackage<'_>> {
        self.repository.main_package(self.index, &self.repository_names)
    }

    /// The package in the folder `root`, which is named after that folder. If it is `main`, it has
    /// the repository's names as aliases, unless it was chosen only as the `X` of `X` and `X-lib`.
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

    /// The main package. In a folder such as `src`, it is named after the repository.
    pub fn main_identity(&self, main: MainPackage) -> PackageIdentity {
        let mut identity = self.identity_of(&main.member.root, Some(main));
        let is_generic = name_rules::is_generic_name(main.member.name());
        identity.is_named_after_repository = main.matches_repository_name || is_generic;
        if is_generic && let Some(repository) = &self.whole_input.name {
            let name = match main.member.declarations.collection {
                Some(CollectionSpec::Named(_) | CollectionSpec::Multi) => repository,
                // The collection gets this name too, and programs require `foo`, not `racket-foo`.
                Some(CollectionSpec::UsePackageName) | None => {
                    name_rules::without_racket_affix(repository)
                }
            };
            identity.aliases.remove(name);
            identity.name = Some(name.to_owned());
            identity.full_name.clone_from(&self.whole_input.full_name);
        } else if self.repository.members.len() == 1 {
            // The folder may itself be an unpacked download, such as `kit-main`.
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
    // This folder only wraps the rest, as in a download from GitHub.
    let wrapper_dir = index.sole_top_level_dir().filter(|&dir| {
        dir != COLLECTS_DIR
            && (!is_dir || is_doubled(dir))
            && (config.is_none() || declares_collection(dir))
    });

    let stem =
        file_name.map(|name| if is_dir { name } else { name_rules::without_extensions(name) });
    // GitHub also offers `main.zip` and `v1.2.tar.gz`, which hold `REPO-main`.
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
