//! An input as a whole: its top folder, its repository, and the name of each of its packages.

use std::collections::BTreeSet;
use std::path::Path;

use super::aliases::names_for_repository;
use super::declared::Collection;
use super::info_language::Budget;
use super::model::Identity;
use super::naming;
use super::repository::{MainPackage, Repository};
use super::shape::{COLLECTS, Paths};
use super::survey::Survey;
use crate::base::path::file_name;
use crate::formats::plt::Config;

/// What is known of an input besides its entries.
#[derive(Clone, Copy, Default)]
pub(crate) struct InputContext<'a> {
    /// As it was given, for hints.
    pub path: Option<&'a Path>,
    /// `None` for standard input.
    pub file_name: Option<&'a str>,
    pub is_folder: bool,
    /// For a folder, the name of the folder that it lies in.
    pub folder_above: Option<&'a str>,
    pub config: Option<&'a Config>,
}

pub(super) struct Outline<'a> {
    survey: &'a Survey,
    /// The input as one package. Its root is the top folder, or else the empty path.
    pub whole: Identity,
    /// The names that the input may have as a repository, in order of preference.
    names: Vec<String>,
    pub repository: Repository,
}

impl<'a> Outline<'a> {
    pub fn new(survey: &'a Survey, context: InputContext) -> Self {
        let whole = whole_input(survey, context);
        // A download may have been renamed, and its top folder not.
        let long_names = [
            whole.name.as_deref().unwrap_or_default(),
            naming::without_revision_but_number(&whole.root),
            naming::without_revision(&whole.root),
        ];
        let short_names = long_names.map(naming::without_language);
        let names: Vec<String> =
            long_names.into_iter().chain(short_names).map(str::to_owned).collect();
        let repository = match whole.paths {
            Paths::NoConfig => Repository::find(survey, &whole.root, &names),
            Paths::Plain | Paths::Relative => Repository::default(),
        };
        Self { survey, whole, names, repository }
    }

    pub fn main_package(&self) -> Option<MainPackage<'_>> {
        self.repository.main_package(self.survey, &self.names)
    }

    /// The package in the folder `root`, which is named after that folder. If it is `main`, it has
    /// the repository's names as aliases, unless it was chosen only as the `X` of `X` and `X-lib`.
    pub fn identity_of(&self, root: &str, main: Option<MainPackage>) -> Identity {
        if root == self.whole.root {
            return Identity { paths: Paths::NoConfig, ..self.whole.clone() };
        }
        let name = file_name(root);
        let mut aliases = BTreeSet::new();
        if let Some(MainPackage { member, .. }) = main.filter(|main| main.member.root == root) {
            let names = self.whole.all_names();
            if self.repository.members.len() == 1
                || naming::is_generic_name(name)
                || names.iter().any(|name| member.matches(name, self.survey))
            {
                aliases = names;
                aliases.remove(name);
            }
        }
        Identity {
            root: root.to_owned(),
            name: Some(name.to_owned()),
            whole_name: Some(name.to_owned()),
            aliases,
            repository_root: Some(self.whole.root.clone()),
            is_named_after_repository: false,
            project: self.whole.name.clone(),
            paths: Paths::NoConfig,
        }
    }

    /// The main package. In a folder such as `src`, it is named after the repository.
    pub fn main_identity(&self, main: MainPackage) -> Identity {
        let mut identity = self.identity_of(&main.member.root, Some(main));
        let is_generic = naming::is_generic_name(main.member.name());
        identity.is_named_after_repository = main.matches_name || is_generic;
        if is_generic && let Some(repository) = &self.whole.name {
            let name = match main.member.declared.collection {
                Some(Collection::Named(_) | Collection::Multi) => repository,
                // The collection gets this name too, and programs require `foo`, not `racket-foo`.
                Some(Collection::PackageName) | None => naming::without_language(repository),
            };
            identity.aliases.remove(name);
            identity.name = Some(name.to_owned());
            identity.whole_name.clone_from(&self.whole.whole_name);
        } else if self.repository.members.len() == 1 {
            // The folder may itself be an unpacked download, such as `kit-main`.
            let name = naming::without_revision_but_number(main.member.name());
            identity.aliases.remove(name);
            identity.name = Some(name.to_owned());
        }
        identity
    }
}

fn whole_input(survey: &Survey, context: InputContext) -> Identity {
    let InputContext { file_name, is_folder, config, folder_above, .. } = context;
    let paths = match config {
        None => Paths::NoConfig,
        Some(config) if config.is_relative() => Paths::Relative,
        Some(_) => Paths::Plain,
    };
    let names_collection =
        |folder| survey.declared_in(folder, &mut Budget::default()).collection.is_some();
    // Windows extracts `kit-main.zip` into `kit-main/kit-main`.
    let is_doubled = |top: &str| {
        file_name.map(naming::without_copy_number) == Some(top)
            && naming::without_revision_but_number(top) != top
    };
    // This folder only wraps the rest, as in a download from GitHub.
    let top = survey.only_folder().filter(|&top| {
        top != COLLECTS
            && (!is_folder || is_doubled(top))
            && (config.is_none() || names_collection(top))
    });

    let stem =
        file_name.map(|name| if is_folder { name } else { naming::without_extensions(name) });
    // GitHub also offers `main.zip` and `v1.2.tar.gz`, which hold `REPO-main`.
    let is_named_inside =
        config.is_none() && top.is_some() && stem.is_none_or(naming::names_only_a_revision);
    let stem = if is_named_inside { top } else { stem };
    let name = stem.map(match (config, top) {
        (None, None) => naming::without_revision_but_number,
        _ => naming::without_revision,
    });
    let mut aliases = name.map(names_for_repository).unwrap_or_default();
    aliases.remove(name.unwrap_or_default());
    Identity {
        root: top.unwrap_or_default().to_owned(),
        name: name.map(str::to_owned),
        whole_name: stem.map(|stem| naming::without_copy_number(stem).to_owned()),
        aliases,
        repository_root: None,
        is_named_after_repository: false,
        project: folder_above.map(|name| naming::without_revision_but_number(name).to_owned()),
        paths,
    }
}
