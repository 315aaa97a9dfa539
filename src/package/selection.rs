//! Which packages are taken from an input.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::model::{Identity, Package};
use super::naming::without_extensions;
use super::outline::{InputContext, Outline};
use super::repository::MainPackage;
use super::shape::ArchiveKind;
use super::survey::Survey;
use crate::base::error::{Error, Result};
use crate::base::escape::{path_word, shell_word};
use crate::base::path::{beneath, joined};
use crate::base::warning::{Tally, Warning};

/// What the user has said of the packages of an input.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choices {
    /// For the first package.
    pub name: Option<String>,
    /// The folders of a repository to take. With none, its main package is taken.
    pub subdirs: Vec<String>,
}

/// The packages that are taken from one input.
pub(crate) struct Selection {
    /// The main package comes first. There is none if a repository has no main package.
    pub packages: Vec<Package>,
    /// If the input is a repository, the folders of all its packages, from its top folder.
    pub repository: Vec<String>,
    /// Those of the folders that the first package has in its `deps`.
    pub needed_siblings: Vec<String>,
    /// What the user should hear of the choice.
    pub notes: Vec<Warning>,
}

impl Selection {
    pub fn of(survey: &Survey, context: InputContext, choices: &Choices) -> Result<Self> {
        let outline = Outline::new(survey, context);
        let main = outline.main_package();
        let repository: Vec<String> =
            outline.repository.members.iter().map(|member| member.folder.clone()).collect();
        let mut selection = Self {
            packages: Vec::new(),
            repository,
            needed_siblings: Vec::new(),
            notes: Vec::new(),
        };
        if !choices.subdirs.is_empty() {
            for root in roots_of(&choices.subdirs, survey, &selection.repository)? {
                selection.take(survey, outline.identity_of(&root, main), choices);
            }
        } else if let Some(main) = main {
            selection.take_with_siblings(survey, &outline, main, choices);
        } else if selection.repository.is_empty() {
            selection.take(survey, outline.whole.clone(), choices);
        }
        if let Some(first) = selection.packages.first() {
            let siblings = outline.repository.members_in_deps(&first.needs);
            selection.needed_siblings.extend(siblings.iter().map(|sibling| sibling.folder.clone()));
        }
        for package in &mut selection.packages {
            if let Some(refusal) = refusal_of_wrapper(package, survey, context) {
                package.fault = Some(refusal);
            }
        }
        Ok(selection)
    }

    /// Every package of a repository, as `--subdir` would take it.
    pub fn all_in_repository(survey: &Survey, context: InputContext) -> Vec<Package> {
        let outline = Outline::new(survey, context);
        let main = outline.main_package();
        let members = outline.repository.members.iter();
        members
            .map(|member| Package::work_out(survey, outline.identity_of(&member.root, main)))
            .collect()
    }

    /// Fails unless there is a package, and each can be laid out.
    pub fn check(&self) -> Result<()> {
        if self.packages.is_empty() {
            // The package that has the code is usually called so.
            let with_code = self.repository.iter().find(|folder| folder.ends_with("-lib"));
            let example = with_code.or(self.repository.first()).map_or("", String::as_str);
            let cause = format!(
                "this repository has {} packages, and plt cannot tell which is the main one:",
                self.repository.len()
            );
            let hint = format!("choose with --subdir, such as `--subdir {}`", shell_word(example));
            return Err(Error::refused(cause, hint)
                .with_library_hint("choose one with `Archive::package_in`")
                .with_items(self.repository.clone()));
        }
        self.packages.iter().find_map(|package| package.fault.clone()).map_or(Ok(()), Err)
    }

    /// Whether `path` of the archive lies in a package that is taken.
    pub fn takes(&self, path: &str) -> bool {
        self.packages.iter().any(|package| package.holds(path))
    }

    fn take(&mut self, survey: &Survey, mut identity: Identity, choices: &Choices) {
        if let Some(name) = choices.name.as_ref().filter(|_| self.packages.is_empty()) {
            identity.rename(name);
        }
        self.packages.push(Package::work_out(survey, identity));
    }

    /// Takes `main`, and the packages of the repository that its `deps` lead to.
    fn take_with_siblings(
        &mut self,
        survey: &Survey,
        outline: &Outline,
        main: MainPackage,
        choices: &Choices,
    ) {
        let members = &outline.repository.members;
        let mut left: BTreeSet<&str> = members.iter().map(|member| &*member.folder).collect();
        let mut wanted = vec![main.member];
        while let Some(member) = wanted.pop() {
            if !left.remove(&*member.folder) {
                continue;
            }
            let identity = match self.packages[..] {
                [] => outline.main_identity(main),
                _ => outline.identity_of(&member.root, None),
            };
            self.take(survey, identity, choices);
            if let Some(package) = self.packages.last() {
                wanted.extend(outline.repository.members_in_deps(&package.needs));
            }
        }
        self.packages[1..].sort_by(|a, b| a.name().cmp(&b.name()));

        if !left.is_empty() {
            self.notes.push(
                Warning::note(format!(
                    "left out {}, which {} does not need",
                    Vec::from_iter(left).join(", "),
                    self.packages[0].name().unwrap_or_default()
                ))
                .with_command_advice("--subdir takes exactly the packages that it names"),
            );
        }
        if !main.matches_name && members.len() == 1 && outline.repository.has_other_modules {
            self.notes.push(
                Warning::note(format!(
                    "took the only package, in '{}', and left out the modules outside it",
                    main.member.folder
                ))
                .with_command_advice("`--subdir .` takes everything as one package"),
            );
        }
    }
}

/// The folders of the archive that `subdirs` mean.
fn roots_of(subdirs: &[String], survey: &Survey, repository: &[String]) -> Result<Vec<String>> {
    let mut roots: Vec<String> = Vec::new();
    for subdir in subdirs {
        let inside = joined(survey.only_folder().unwrap_or_default(), subdir);
        let Some(root) =
            [inside, subdir.clone()].into_iter().find(|root| survey.holdings(root).is_some())
        else {
            let refusal = Error::refused(
                format!("it has no folder '{subdir}'"),
                "`plt list` shows its folders",
            )
            .with_library_hint("`Archive::for_each_entry` shows its folders");
            return Err(refusal.with_items(repository.to_vec()));
        };
        match roots.iter().find(|other| beneath(other, &root).or(beneath(&root, other)).is_some()) {
            Some(other) if *other == root => {}
            Some(other) => {
                let cause = format!("the folders '{other}' and '{root}' overlap");
                return Err(Error::refused(cause, "give only one of them with --subdir"));
            }
            None => roots.push(root),
        }
    }
    Ok(roots)
}

/// The error for a package that contains archives, and neither a module nor an info file.
fn refusal_of_wrapper(package: &Package, survey: &Survey, context: InputContext) -> Option<Error> {
    let root = &package.identity.root;
    // An archive in `collects/` is a data file of its collection.
    if survey.holdings(root)?.has_module_beneath
        || !survey.info_folders(root).is_empty()
        || package.shape.kind == ArchiveKind::Collections
    {
        return None;
    }
    let archives = survey.archives.iter().map(String::as_str).filter(|path| package.holds(path));
    let first = archives.clone().next()?;
    let hint = match (context.path, context.file_name) {
        (Some(folder), _) if context.is_folder => format!(
            "name the archives to install; `plt install {} --deps-from {}` takes that one, with \
             what it needs from the others",
            path_word(&folder.join(first)),
            path_word(folder)
        ),
        (Some(path), Some(file_name)) => {
            let folder = &PathBuf::from(format!("{}-contents", without_extensions(file_name)));
            format!(
                "run `plt extract -C {} {}`, and then use {}",
                path_word(folder),
                path_word(path),
                path_word(&folder.join(first))
            )
        }
        _ => "take that archive out with `plt extract`, and use it instead".to_owned(),
    };
    let names = archives.collect::<Tally>().named()?;
    let cause = format!("it is not a package, but only contains archives: {names}");
    Some(Error::refused(cause, hint).with_library_hint("open one of those archives instead"))
}
