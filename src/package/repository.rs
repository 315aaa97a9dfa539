//! Decides whether an input is a repository of packages, and which of them is the main one.

use std::collections::{BTreeSet, HashMap};

use super::declared::{Collection, Declared};
use super::info_language::Budget;
use super::naming::{family_of, is_auxiliary_folder};
use super::needs::Needs;
use super::shape::COLLECTS;
use super::survey::Survey;
use crate::base::path::{ancestors, beneath, file_name, joined};

/// The packages that lie in the subfolders of an input.
#[derive(Default)]
pub(super) struct Repository {
    /// Sorted by folder. It is empty if the input is itself a package.
    pub members: Vec<RepositoryMember>,
    /// The position of each member, by its name in lower case.
    by_name: HashMap<String, usize>,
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
            let has_its_name = names.iter().any(|name| folder.eq_ignore_ascii_case(name));
            if declared.defines_package || declared.has_description || has_its_name {
                roots.insert(root);
                members.push(RepositoryMember {
                    folder: folder.to_owned(),
                    root: root.to_owned(),
                    declared,
                });
            }
        }

        let has_other_modules = survey.module_folders().any(|folder| !lies_in_any(folder, &roots));
        let makes_it_a_repository = |member: &RepositoryMember| {
            let has_its_name = names.iter().any(|name| member.is_named(name));
            if member.declared.defines_package {
                // A package without an info file may still have examples or tests that have one.
                has_its_name || !has_other_modules || !is_auxiliary_folder(&member.folder)
            } else {
                // `pkg-desc` alone is weak evidence of a package.
                member.declared.has_description && has_its_name && !summary.has_module
            }
        };
        if !members.iter().any(makes_it_a_repository) {
            return Self::default();
        }

        let mut by_name = HashMap::new();
        for (index, member) in members.iter().enumerate() {
            let nearest = by_name.entry(member.name().to_ascii_lowercase()).or_insert(index);
            if member.depth() < members[*nearest].depth() {
                *nearest = index;
            }
        }
        Self { members, by_name, has_other_modules }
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
        if let [only] = with_collection[..]
            && !is_auxiliary_folder(&only.folder)
        {
            return matching(only);
        }

        // A family that has nothing to do with the repository's collection is a bundled library.
        if let Some(member) = self.only_package_or_family()
            && (with_collection.is_empty()
                || with_collection.iter().any(|other| other.name().starts_with(member.name())))
        {
            return Some(MainPackage { member, matches_name: false });
        }

        // The library, the manual and the tests are often parts of one collection.
        with_collection.retain(|member| !is_auxiliary_folder(&member.folder));
        if let [only] = with_collection[..] { matching(only) } else { None }
    }

    /// The members that `needs` lists in `deps` for this platform.
    pub fn members_in_deps(&self, needs: &Needs) -> Vec<&RepositoryMember> {
        needs.here().filter_map(|dependency| self.member_named(dependency.package())).collect()
    }

    /// Of several with the name, the one that is nearest to the top.
    fn member_named(&self, name: &str) -> Option<&RepositoryMember> {
        self.by_name.get(&name.to_ascii_lowercase()).map(|&index| &self.members[index])
    }

    /// The only package, or else the `X` of the only family `X`, `X-lib`, `X-doc`, `X-test`. No
    /// other package may be nearer to the top than `X`.
    fn only_package_or_family(&self) -> Option<&RepositoryMember> {
        if let [only] = &self.members[..] {
            return Some(only);
        }
        let families: BTreeSet<&str> =
            self.members.iter().filter_map(|member| family_of(member.name())).collect();
        let top_level = self.members.iter().map(RepositoryMember::depth).min()?;
        let mut heads = families.into_iter().filter_map(|name| self.member_named(name));
        heads.next().filter(|head| heads.next().is_none() && head.depth() == top_level)
    }
}

impl RepositoryMember {
    pub fn name(&self) -> &str {
        file_name(&self.folder)
    }

    fn is_named(&self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    fn depth(&self) -> usize {
        self.folder.matches('/').count()
    }

    /// Whether its folder or one of its collections has `name`.
    pub fn matches(&self, name: &str, survey: &Survey) -> bool {
        self.is_named(name) || self.has_collection(name, survey)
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

/// Whether `folder` is one of `roots`, or lies beneath one.
fn lies_in_any(folder: &str, roots: &BTreeSet<&str>) -> bool {
    roots.contains(folder) || ancestors(folder).any(|above| roots.contains(above))
}
