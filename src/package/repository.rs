//! Detects whether an input is a repository, meaning that its packages are in subdirectories, and
//! chooses the repository's main package.
//!
//! `InputStructure` runs the detection. Without `--subdir`, the selection starts from the main
//! package. Here, a *member* is one package of a repository, and a *family* is a package `X` with
//! companions such as `X-lib` and `X-doc`.

use std::collections::{BTreeSet, HashMap};

use super::declarations::{CollectionSpec, InfoDeclarations};
use super::deps::PackageDependencies;
use super::info_language::EvalBudget;
use super::input_index::InputIndex;
use super::layout::COLLECTS_DIR;
use super::name_rules::{family_name, is_auxiliary_dir};
use crate::base::path::{ancestors, file_name, join_paths, strip_dir_prefix};

/// The packages in the subdirectories of an input.
#[derive(Default)]
pub(super) struct Repository {
    /// The packages, sorted by directory. Empty if the input is not a repository.
    pub members: Vec<RepositoryMember>,
    /// The position of each member in `members`, keyed by lowercase name.
    by_name: HashMap<String, usize>,
    /// Whether any module is outside every member. `false` if the input is not a repository.
    pub has_modules_outside_members: bool,
}

/// One package in a repository.
pub(super) struct RepositoryMember {
    /// The package's directory, relative to the repository's top-level directory.
    pub subdir: String,
    /// The same directory, relative to the top level of the archive.
    pub root: String,
    pub declarations: InfoDeclarations,
}

/// The main package of a repository.
#[derive(Clone, Copy)]
pub(super) struct MainPackage<'a> {
    pub member: &'a RepositoryMember,
    /// Whether the package was chosen because its directory or one of its collections has the
    /// repository's name.
    pub matches_repository_name: bool,
}

impl Repository {
    /// Searches for packages under `top_level_dir`, which is the directory that wraps the input's
    /// contents, or empty if there is none. `repository_names` contains the candidate names of the
    /// repository, such as `racket-foo` and `foo` for `racket-foo-main.zip`.
    ///
    /// Returns a repository with no members if `top_level_dir` directly contains an info file, a
    /// `main.rkt` or `collects`, or if no subdirectory is clearly a package. Hidden directories and
    /// directories inside a member are never members.
    pub fn detect(index: &InputIndex, top_level_dir: &str, repository_names: &[String]) -> Self {
        let info_dirs = index.info_dirs(top_level_dir);
        let summary = index.dir_summary(top_level_dir).unwrap_or_default();
        if info_dirs.contains(top_level_dir)
            || summary.has_main_module
            || index.dir_summary(&join_paths(top_level_dir, COLLECTS_DIR)).is_some()
        {
            return Self::default();
        }

        let (mut members, mut roots, mut budget) =
            (Vec::new(), BTreeSet::new(), EvalBudget::default());
        for root in info_dirs {
            let subdir = strip_dir_prefix(root, top_level_dir).unwrap_or_default();
            if subdir.split('/').any(|name| name.starts_with('.')) || is_under_any(root, &roots) {
                continue;
            }
            let declarations = index.declarations_in(root, &mut budget);
            let has_repository_name =
                repository_names.iter().any(|name| subdir.eq_ignore_ascii_case(name));
            if declarations.defines_package || declarations.has_description || has_repository_name {
                roots.insert(root);
                members.push(RepositoryMember {
                    subdir: subdir.to_owned(),
                    root: root.to_owned(),
                    declarations,
                });
            }
        }

        let has_modules_outside_members = index.module_dirs().any(|dir| !is_under_any(dir, &roots));
        let indicates_repository = |member: &RepositoryMember| {
            let has_repository_name = repository_names.iter().any(|name| member.is_named(name));
            // `defines_package` means that the info file has `collection`, `deps` or `build-deps`.
            if member.declarations.defines_package {
                // The input may instead be one package without an info file, whose examples or
                // tests have their own.
                has_repository_name
                    || !has_modules_outside_members
                    || !is_auxiliary_dir(&member.subdir)
            } else {
                // `pkg-desc` alone is weak evidence of a package.
                member.declarations.has_description && has_repository_name && !summary.has_module
            }
        };
        if !members.iter().any(indicates_repository) {
            return Self::default();
        }

        let mut by_name = HashMap::new();
        for (position, member) in members.iter().enumerate() {
            let shallowest = by_name.entry(member.name().to_ascii_lowercase()).or_insert(position);
            if member.depth() < members[*shallowest].depth() {
                *shallowest = position;
            }
        }
        Self { members, by_name, has_modules_outside_members }
    }

    /// Returns the main package, or `None` if there is no clear choice. `repository_names` contains
    /// the candidate names of the repository, in order of preference.
    pub fn main_package(
        &self,
        index: &InputIndex,
        repository_names: &[String],
    ) -> Option<MainPackage<'_>> {
        let matching = |member| Some(MainPackage { member, matches_repository_name: true });
        if let Some(member) = repository_names.iter().find_map(|name| self.find_member(name)) {
            return matching(member);
        }

        let mut with_collection: Vec<&RepositoryMember> = self.members.iter().collect();
        with_collection.retain(|member| {
            repository_names.iter().any(|name| member.has_collection(name, index))
        });
        if let [only] = with_collection[..]
            && !is_auxiliary_dir(&only.subdir)
        {
            return matching(only);
        }

        // Reject the family `X` if some members have the collection named after the repository, but
        // none of their names starts with `X`. The family is then probably a bundled library.
        if let Some(member) = self.only_package_or_family()
            && (with_collection.is_empty()
                || with_collection.iter().any(|other| other.name().starts_with(member.name())))
        {
            return Some(MainPackage { member, matches_repository_name: false });
        }

        // The library, documentation and test packages often share one collection.
        with_collection.retain(|member| !is_auxiliary_dir(&member.subdir));
        if let [only] = with_collection[..] { matching(only) } else { None }
    }

    /// Returns the members that are listed in `deps`, ignoring entries for other platforms.
    pub fn members_in_deps(&self, dependencies: &PackageDependencies) -> Vec<&RepositoryMember> {
        dependencies
            .applicable_deps()
            .filter_map(|dependency| self.find_member(dependency.package_name()))
            .collect()
    }

    /// Returns the member named `name`, ignoring case. If several match, returns the least deeply
    /// nested one.
    fn find_member(&self, name: &str) -> Option<&RepositoryMember> {
        self.by_name.get(&name.to_ascii_lowercase()).map(|&position| &self.members[position])
    }

    /// Returns the only member, if there is just one. Otherwise returns the member `X` that has a
    /// companion `X-lib`, `X-doc` or `X-test`, provided that there is exactly one such `X` and that
    /// no member is less deeply nested.
    fn only_package_or_family(&self) -> Option<&RepositoryMember> {
        if let [only] = &self.members[..] {
            return Some(only);
        }
        let families: BTreeSet<&str> =
            self.members.iter().filter_map(|member| family_name(member.name())).collect();
        let min_depth = self.members.iter().map(RepositoryMember::depth).min()?;
        let mut base_packages = families.into_iter().filter_map(|name| self.find_member(name));
        base_packages
            .next()
            .filter(|base| base_packages.next().is_none() && base.depth() == min_depth)
    }
}

impl RepositoryMember {
    pub fn name(&self) -> &str {
        file_name(&self.subdir)
    }

    fn is_named(&self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    fn depth(&self) -> usize {
        self.subdir.matches('/').count()
    }

    /// Returns `true` if the member's directory or one of its collections is named `name`, ignoring
    /// case.
    pub fn has_name_or_collection(&self, name: &str, index: &InputIndex) -> bool {
        self.is_named(name) || self.has_collection(name, index)
    }

    fn has_collection(&self, name: &str, index: &InputIndex) -> bool {
        match &self.declarations.collection {
            Some(CollectionSpec::Named(collection)) => collection.eq_ignore_ascii_case(name),
            Some(CollectionSpec::Multi) => {
                index.subdirs(&self.root).any(|dir| file_name(dir).eq_ignore_ascii_case(name))
            }
            Some(CollectionSpec::UsePackageName) | None => self.is_named(name),
        }
    }
}

/// Returns `true` if `dir` is one of `roots` or a descendant of one.
fn is_under_any(dir: &str, roots: &BTreeSet<&str>) -> bool {
    roots.contains(dir) || ancestors(dir).any(|ancestor| roots.contains(ancestor))
}
