//! Selects the packages to use from an input, according to `--subdir` and `--name`.
//!
//! A *repository* is an input whose packages, its *members*, are in subdirectories. The default
//! selection is the whole input or, for a repository, the main package (see [`super::repository`])
//! and, transitively, the members in its `deps`. `info` and `install` use the whole selection, and
//! `convert --package` uses one package.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::input_index::InputIndex;
use super::input_structure::{InputContext, InputStructure};
use super::layout::ArchiveKind;
use super::model::{Package, PackageIdentity};
use super::name_rules::without_extensions;
use super::repository::MainPackage;
use crate::base::error::{Error, Result};
use crate::base::escape::{path_arg, shell_arg};
use crate::base::path::{join_paths, strip_dir_prefix};
use crate::base::warning::{PathTally, Warning};

/// The user's options for selecting packages from an input.
#[derive(Clone, Debug, Default)]
pub(crate) struct SelectionOptions {
    /// A name that overrides the name of the first selected package.
    pub name: Option<String>,
    /// The subdirectories to select as packages. If empty, the default selection is used.
    pub subdirs: Vec<String>,
}

/// The packages selected from one input.
pub(crate) struct PackageSelection {
    /// The packages in `--subdir`, in the order given, or else the default selection, with the main
    /// package first. Empty if the input is a repository with no main package and no subdirectory
    /// was specified.
    pub packages: Vec<Package>,
    /// The directories of all packages in the repository, relative to its top-level directory.
    /// Empty if the input is not a repository.
    pub repository_subdirs: Vec<String>,
    /// The elements of `repository_subdirs` that the first package lists in its `deps`.
    pub sibling_deps: Vec<String>,
    /// Notes for the user about the parts of the input that were not selected.
    pub notes: Vec<Warning>,
}

impl PackageSelection {
    /// Selects the packages. Fails only if `options.subdirs` is invalid, so call
    /// [`check`](Self::check) to detect an empty selection or a package with an error.
    pub fn new(
        index: &InputIndex,
        context: InputContext,
        options: &SelectionOptions,
    ) -> Result<Self> {
        let structure = InputStructure::new(index, context);
        let main = structure.main_package();
        let repository_subdirs: Vec<String> =
            structure.repository.members.iter().map(|member| member.subdir.clone()).collect();
        let mut selection = Self {
            packages: Vec::new(),
            repository_subdirs,
            sibling_deps: Vec::new(),
            notes: Vec::new(),
        };
        if !options.subdirs.is_empty() {
            for root in resolve_subdirs(&options.subdirs, index, &selection.repository_subdirs)? {
                selection.add_package(index, structure.identity_of(&root, main), options);
            }
        } else if let Some(main) = main {
            selection.add_with_sibling_deps(index, &structure, main, options);
        } else if selection.repository_subdirs.is_empty() {
            selection.add_package(index, structure.whole_input.clone(), options);
        }
        if let Some(first) = selection.packages.first() {
            let siblings = structure.repository.members_in_deps(&first.dependencies);
            selection.sibling_deps.extend(siblings.iter().map(|sibling| sibling.subdir.clone()));
        }
        for package in &mut selection.packages {
            if let Some(error) = nested_archives_error(package, index, context) {
                package.error = Some(error);
            }
        }
        Ok(selection)
    }

    /// Returns every package in a repository, each as if it had been selected with `--subdir`.
    /// Returns no packages if the input is not a repository.
    pub fn all_in_repository(index: &InputIndex, context: InputContext) -> Vec<Package> {
        let structure = InputStructure::new(index, context);
        let main = structure.main_package();
        let members = structure.repository.members.iter();
        members
            .map(|member| Package::from_index(index, structure.identity_of(&member.root, main)))
            .collect()
    }

    /// Returns an error if no package was selected, or if a selected package has an error.
    pub fn check(&self) -> Result<()> {
        if self.packages.is_empty() {
            // Suggest a `-lib` package, because it usually contains the code.
            let lib_subdir = self.repository_subdirs.iter().find(|subdir| subdir.ends_with("-lib"));
            let example = lib_subdir.or(self.repository_subdirs.first()).map_or("", String::as_str);
            let cause = format!(
                "this repository has {} packages, and plt cannot determine the main one:",
                self.repository_subdirs.len()
            );
            let hint = format!(
                "choose a package with --subdir, such as `--subdir {}`",
                shell_arg(example)
            );
            return Err(Error::refused(cause, hint)
                .with_library_hint("choose a package with `Archive::package_in`")
                .with_items(self.repository_subdirs.clone()));
        }
        self.packages.iter().find_map(|package| package.error.clone()).map_or(Ok(()), Err)
    }

    /// Returns `true` if the archive path `path` is inside a selected package.
    pub fn contains_path(&self, path: &str) -> bool {
        self.packages.iter().any(|package| package.contains_path(path))
    }

    fn add_package(
        &mut self,
        index: &InputIndex,
        mut identity: PackageIdentity,
        options: &SelectionOptions,
    ) {
        if let Some(name) = options.name.as_ref().filter(|_| self.packages.is_empty()) {
            identity.rename(name);
        }
        self.packages.push(Package::from_index(index, identity));
    }

    /// Selects `main` and, transitively, the repository members listed in its `deps`.
    fn add_with_sibling_deps(
        &mut self,
        index: &InputIndex,
        structure: &InputStructure,
        main: MainPackage,
        options: &SelectionOptions,
    ) {
        let members = &structure.repository.members;
        let mut unselected: BTreeSet<&str> = members.iter().map(|member| &*member.subdir).collect();
        let mut pending = vec![main.member];
        while let Some(member) = pending.pop() {
            if !unselected.remove(&*member.subdir) {
                continue;
            }
            let identity = match self.packages[..] {
                [] => structure.main_identity(main),
                _ => structure.identity_of(&member.root, None),
            };
            self.add_package(index, identity, options);
            if let Some(package) = self.packages.last() {
                pending.extend(structure.repository.members_in_deps(&package.dependencies));
            }
        }
        self.packages[1..].sort_by(|a, b| a.name().cmp(&b.name()));

        if !unselected.is_empty() {
            self.notes.push(
                Warning::note(format!(
                    "skipped {}, which {} does not need",
                    Vec::from_iter(unselected).join(", "),
                    self.packages[0].name().unwrap_or_default()
                ))
                .with_command_hint("use --subdir to select exactly the packages that you want"),
            );
        }
        if !main.matches_repository_name
            && members.len() == 1
            && structure.repository.has_modules_outside_members
        {
            self.notes.push(
                Warning::note(format!(
                    "selected the only package, in '{}', and skipped the modules outside that \
                     directory",
                    main.member.subdir
                ))
                .with_command_hint("use `--subdir .` to treat the whole input as one package"),
            );
        }
    }
}

/// Resolves `--subdir` arguments to archive paths and removes duplicates. Each argument is tried
/// first inside the sole top-level directory, if there is one, and then as a full archive path.
/// Returns an error if a directory does not exist or contains another one in the list.
fn resolve_subdirs(
    subdirs: &[String],
    index: &InputIndex,
    repository_subdirs: &[String],
) -> Result<Vec<String>> {
    let mut roots: Vec<String> = Vec::new();
    for subdir in subdirs {
        let under_top_level_dir =
            join_paths(index.sole_top_level_dir().unwrap_or_default(), subdir);
        let Some(root) = [under_top_level_dir, subdir.clone()]
            .into_iter()
            .find(|root| index.dir_summary(root).is_some())
        else {
            let list_intro =
                if repository_subdirs.is_empty() { "" } else { "; it contains these packages:" };
            let error = Error::refused(
                format!("the input has no directory '{subdir}'{list_intro}"),
                "run `plt list` to see its directories",
            )
            .with_library_hint("use `Archive::for_each_entry` to list its directories");
            return Err(error.with_items(repository_subdirs.to_vec()));
        };
        match roots.iter().find(|other| {
            strip_dir_prefix(other, &root).or(strip_dir_prefix(&root, other)).is_some()
        }) {
            Some(other) if *other == root => {}
            Some(other) => {
                let cause = format!("the directories '{other}' and '{root}' overlap");
                return Err(Error::refused(cause, "pass only one of them to --subdir"));
            }
            None => roots.push(root),
        }
    }
    Ok(roots)
}

/// Returns an error if `package` contains archives but no module or info file, which means that the
/// real package is probably one of those archives.
fn nested_archives_error(
    package: &Package,
    index: &InputIndex,
    context: InputContext,
) -> Option<Error> {
    let root = &package.identity.root;
    // An archive under `collects/` is a data file of its collection.
    if index.dir_summary(root)?.has_module_in_subtree
        || !index.info_dirs(root).is_empty()
        || package.layout.kind == ArchiveKind::Collections
    {
        return None;
    }
    let archives =
        index.archive_paths.iter().map(String::as_str).filter(|path| package.contains_path(path));
    let first = archives.clone().next()?;
    let hint = match (context.path, context.file_name) {
        (Some(dir), _) if context.is_dir => format!(
            "specify the archives to install; for example, `plt install {} --deps-from {}` \
             installs one and finds its dependencies among the others",
            path_arg(&dir.join(first)),
            path_arg(dir)
        ),
        (Some(path), Some(file_name)) => {
            let dir = &PathBuf::from(format!("{}-contents", without_extensions(file_name)));
            format!(
                "run `plt extract -C {} {}`, and then use {}",
                path_arg(dir),
                path_arg(path),
                path_arg(&dir.join(first))
            )
        }
        _ => "extract the inner archive with `plt extract`, and use it instead".to_owned(),
    };
    let names = archives.collect::<PathTally>().format_first_and_count()?;
    let cause = format!("the input is not a package; it contains archives but no modules: {names}");
    Some(Error::refused(cause, hint).with_library_hint("open one of those archives instead"))
}
