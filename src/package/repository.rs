//! Decides whether an input is a repository of packages, and which of them is the main one.

use std::collections::BTreeSet;

use super::declared::{Collection, Declared};
use super::info_language::Budget;
use super::shape::COLLECTS;
use super::survey::Survey;
use crate::base::path::{beneath, file_name, joined};

/// The packages that usually accompany a package `X` are named `X` and one of these.
pub(super) const FAMILY_SUFFIXES: [&str; 3] = ["-lib", "-doc", "-test"];

/// An info file in such a folder is no sign of a repository if there is code elsewhere.
const AUXILIARY_FOLDERS: [&str; 11] = [
    "bench",
    "benchmarks",
    "demo",
    "demos",
    "doc",
    "docs",
    "example",
    "examples",
    "scribblings",
    "test",
    "tests",
];

/// The packages that lie in the subfolders of an input.
#[derive(Default)]
pub(super) struct Repository {
    /// Sorted by folder. It is empty if the input is itself a package.
    pub members: Vec<RepositoryMember>,
    /// Whether any module lies outside all of the members.
    pub has_other_modules: bool,
}

/// One package of a repository.
pub(super) struct RepositoryMember {
    /// From the top folder of the repository.
    pub folder: String,
    /// The same folder, from the top of the archive.
    pub root: String,
    pub declared: Declared,
}

/// The main package of a repository.
#[derive(Clone, Copy)]
pub(super) struct MainPackage<'a> {
    pub member: &'a RepositoryMember,
    /// Whether its folder or one of its collections is named like the repository.
    pub matches_name: bool,
}

impl Repository {
    /// Looks beneath the folder `top`. `names` are those that the repository may have.
    pub fn find(survey: &Survey, top: &str, names: &[String]) -> Self {
        let folders = survey.info_folders(top);
        let summary = survey.holdings(top).unwrap_or_default();
        if folders.contains(top)
            || summary.has_main_module
            || survey.holdings(&joined(top, COLLECTS)).is_some()
        {
            return Self::default();
        }

        let (mut members, mut roots, mut budget) = (Vec::new(), BTreeSet::new(), Budget::default());
        for root in folders {
            let folder = beneath(root, top).unwrap_or_default();
            if folder.split('/').any(|name| name.starts_with('.')) || lies_in_any(root, &roots) {
                continue;
            }
            let declared = survey.declared_in(root, &mut budget);
            if declared.defines_package || declared.has_description {
                roots.insert(root);
                members.push(RepositoryMember {
                    folder: folder.to_owned(),
                    root: root.to_owned(),
                    declared,
                });
            }
        }

        let has_other_modules = survey.module_folders().any(|folder| !lies_in_any(folder, &roots));
        let shows_repository = |member: &RepositoryMember| {
            let has_its_name = names.iter().any(|name| member.is_named(name));
            if member.declared.defines_package {
                has_its_name || !has_other_modules || !member.is_auxiliary()
            } else {
                has_its_name && !summary.has_module
            }
        };
        if !members.iter().any(shows_repository) {
            return Self::default();
        }
        Self { members, has_other_modules }
    }

    /// `names` are those that the repository may have, in order of preference.
    pub fn main_package(&self, survey: &Survey, names: &[String]) -> Option<MainPackage<'_>> {
        let matching = |member| Some(MainPackage { member, matches_name: true });
        if let Some(member) = names.iter().find_map(|name| self.member_named(name)) {
            return matching(member);
        }

        let mut with_collection: Vec<&RepositoryMember> = self.members.iter().collect();
        with_collection
            .retain(|member| names.iter().any(|name| member.has_collection(name, survey)));
        if let [only] = with_collection[..] {
            return matching(only);
        }

        if let Some(member) = self.only_package_or_family() {
            return Some(MainPackage { member, matches_name: false });
        }

        // The library, the manual and the tests are often parts of one collection.
        with_collection.retain(|member| !is_manual_or_tests(member.name()));
        if let [only] = with_collection[..] { matching(only) } else { None }
    }

    /// Of several with the name, the one that is nearest to the top.
    pub fn member_named(&self, name: &str) -> Option<&RepositoryMember> {
        let named = self.members.iter().filter(|member| member.is_named(name));
        named.min_by_key(|member| member.folder.len())
    }

    /// The only package, or else the `X` of the only family `X`, `X-lib`, `X-doc`, `X-test`.
    fn only_package_or_family(&self) -> Option<&RepositoryMember> {
        if let [only] = &self.members[..] {
            return Some(only);
        }
        let names: BTreeSet<&str> = self.members.iter().map(RepositoryMember::name).collect();
        let mut families = BTreeSet::new();
        for name in &names {
            families.extend(FAMILY_SUFFIXES.iter().find_map(|suffix| name.strip_suffix(suffix)));
        }
        families.retain(|family| names.contains(family));
        families.first().filter(|_| families.len() == 1).and_then(|name| self.member_named(name))
    }
}

impl RepositoryMember {
    pub fn name(&self) -> &str {
        file_name(&self.folder)
    }

    fn is_named(&self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    fn is_auxiliary(&self) -> bool {
        self.folder.split('/').any(|name| AUXILIARY_FOLDERS.contains(&name))
    }

    fn has_collection(&self, name: &str, survey: &Survey) -> bool {
        match &self.declared.collection {
            Some(Collection::Named(collection)) => collection.eq_ignore_ascii_case(name),
            Some(Collection::Multi) => survey
                .subfolders(&self.root)
                .any(|folder| file_name(folder).eq_ignore_ascii_case(name)),
            Some(Collection::PackageName) | None => self.is_named(name),
        }
    }
}

/// Whether the package `name` is, by convention, the manual or the tests of another.
pub(crate) fn is_manual_or_tests(name: &str) -> bool {
    name.ends_with("-doc") || name.ends_with("-test")
}

/// Whether `folder` is one of `roots`, or lies beneath one.
fn lies_in_any(folder: &str, roots: &BTreeSet<&str>) -> bool {
    roots.contains(folder)
        || folder.match_indices('/').any(|(slash, _)| roots.contains(&folder[..slash]))
}
