//! Which packages an input holds, which of them are taken, and under what names.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::declared::Declared;
use super::info_language::Budget;
use super::model::{Identity, Package};
use super::naming;
use super::shape::{COLLECTS, Paths};
use super::survey::Survey;
use crate::base::error::{Error, Result};
use crate::base::escape::{path_word, shell_word};
use crate::base::path::{beneath, file_name, joined};
use crate::base::warning::Warning;
use crate::formats::plt::Config;

/// What is known of an input besides its entries.
#[derive(Clone, Copy, Default)]
pub(crate) struct Circumstances<'a> {
    /// `None` for standard input.
    pub file_name: Option<&'a str>,
    /// For a folder, the name of the folder that it lies in.
    pub folder_above: Option<&'a str>,
    /// For a folder, its path as it was given.
    pub folder: Option<&'a Path>,
    pub config: Option<&'a Config>,
}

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
    /// What the user should hear of the choice.
    pub notes: Vec<Warning>,
}

impl Selection {
    pub fn of(survey: &Survey, known: Circumstances, choices: &Choices) -> Result<Self> {
        let outline = Outline::new(survey, known);
        let mut selection =
            Self { packages: Vec::new(), repository: outline.packages_within(), notes: Vec::new() };
        let main = outline.main_of(&selection.repository).cloned();
        match (&choices.subdirs[..], main, &selection.repository[..]) {
            ([], Some(main), _) => selection.take_with_siblings(&outline, &main, choices),
            ([], None, [_, _, ..]) => {}
            ([], None, within) => {
                if let [only] = within {
                    selection.notes.push(Warning::note(format!(
                        "the folder '{only}' looks like a package of its own; `--subdir {}` takes \
                         only that",
                        shell_word(only)
                    )));
                }
                selection.take(survey, outline.whole(), choices);
                if let Some(refusal) = outline.refusal_of_downloads() {
                    selection.packages[0].fault = Some(refusal);
                }
            }
            (subdirs, ..) => {
                for root in outline.roots_of(subdirs, &selection.repository)? {
                    selection.take(survey, outline.part(root), choices);
                }
            }
        }
        Ok(selection)
    }

    /// Every package that the input holds, each by itself.
    pub fn all_in(survey: &Survey, known: Circumstances) -> Vec<Package> {
        let outline = Outline::new(survey, known);
        let parts = outline
            .packages_within()
            .into_iter()
            .map(|folder| outline.part(joined(&outline.top, &folder)));
        let mut identities: Vec<Identity> = parts.collect();
        if identities.is_empty() {
            identities.push(outline.whole());
        }
        identities.into_iter().map(|identity| Package::work_out(survey, identity)).collect()
    }

    /// Fails unless there is a package, and each can be laid out.
    pub fn check(&self) -> Result<()> {
        if self.packages.is_empty() {
            // The package that has the code is usually called so.
            let with_code = self.repository.iter().find(|folder| folder.ends_with("-lib"));
            let example = with_code.or(self.repository.first()).map_or("", String::as_str);
            let cause =
                format!("it holds {} packages, and none is named as it is:", self.repository.len());
            let hint = format!(
                "choose with --subdir, which may be repeated, such as `--subdir {}`",
                shell_word(example)
            );
            return Err(Error::refused(cause, hint).with_items(self.repository.clone()));
        }
        self.packages.iter().find_map(|package| package.fault.clone()).map_or(Ok(()), Err)
    }

    /// Whether `path` of the archive lies in a package that is taken.
    pub fn takes(&self, path: &str) -> bool {
        self.packages.iter().any(|package| package.holds(path))
    }

    fn take(&mut self, survey: &Survey, mut identity: Identity, choices: &Choices) {
        if self.packages.is_empty() && choices.name.is_some() {
            (identity.name, identity.whole_name) = (choices.name.clone(), choices.name.clone());
        }
        self.packages.push(Package::work_out(survey, identity));
    }

    fn take_with_siblings(&mut self, outline: &Outline, main: &str, choices: &Choices) {
        let folders = self.repository.clone();
        let mut left: BTreeSet<&str> = folders.iter().map(String::as_str).collect();
        let by_name: HashMap<&str, &str> =
            left.iter().rev().map(|folder| (file_name(folder), *folder)).collect();
        let mut wanted = vec![main];
        while let Some(folder) = wanted.pop() {
            if left.remove(folder) {
                self.take(outline.survey, outline.part(joined(&outline.top, folder)), choices);
                let needed =
                    self.packages.last().into_iter().flat_map(|package| package.needs.here());
                wanted.extend(needed.filter_map(|dependency| by_name.get(dependency.package())));
            }
        }
        self.packages[1..].sort_by(|a, b| a.name().cmp(&b.name()));
        if !left.is_empty() {
            let left: Vec<&str> = left.into_iter().collect();
            self.notes.push(Warning::note(format!(
                "left out {}, which {} does not need; --subdir takes exactly the packages that it \
                 names",
                left.join(", "),
                file_name(main)
            )));
        }
    }
}

/// An input as a whole.
struct Outline<'a> {
    survey: &'a Survey,
    known: Circumstances<'a>,
    paths: Paths,
    /// The folder that only wraps the rest, as in a download from GitHub; or the empty path.
    top: String,
}

impl<'a> Outline<'a> {
    fn new(survey: &'a Survey, known: Circumstances<'a>) -> Self {
        let paths = match known.config {
            None => Paths::NoConfig,
            Some(config) if config.is_relative() => Paths::Relative,
            Some(_) => Paths::Plain,
        };
        let names_collection =
            |folder| declared_in(survey, folder, &mut Budget::default()).collection.is_some();
        let top = survey.only_folder().filter(|&top| {
            top != COLLECTS
                && known.folder.is_none()
                && (paths == Paths::NoConfig || names_collection(top))
        });
        Self { survey, known, paths, top: top.unwrap_or_default().to_owned() }
    }

    /// The folders of the packages of a repository; none if the input is itself a package.
    fn packages_within(&self) -> Vec<String> {
        let folders = self.survey.info_folders(&self.top);
        let is_package = self.paths != Paths::NoConfig
            || folders.contains(&*self.top)
            || self.survey.holdings(&self.top).is_some_and(|top| top.has_module)
            || self.survey.holdings(&joined(&self.top, COLLECTS)).is_some();
        if is_package {
            return Vec::new();
        }
        let (mut packages, mut budget) = (BTreeSet::new(), Budget::default());
        for folder in folders {
            let is_within =
                folder.match_indices('/').any(|(slash, _)| packages.contains(&folder[..slash]));
            if !is_within && declared_in(self.survey, folder, &mut budget).describes_package {
                packages.insert(folder);
            }
        }
        packages.iter().filter_map(|folder| beneath(folder, &self.top)).map(str::to_owned).collect()
    }

    /// A folder that holds archives, and nothing that Racket could load, is no package.
    fn refusal_of_downloads(&self) -> Option<Error> {
        let (folder, archive) = (self.known.folder?, self.survey.first_archive.as_ref()?);
        if self.survey.holdings("")?.has_module_beneath || !self.survey.info_folders("").is_empty()
        {
            return None;
        }
        let one = path_word(&folder.join(archive));
        Some(Error::refused(
            "it is a folder of archives, and no package: it holds no module",
            format!(
                "name the archives to install; `plt install {one} --deps-from {}` takes that one, \
                 with what it needs from the others",
                path_word(folder)
            ),
        ))
    }

    /// The package that is named as its repository is.
    fn main_of<'r>(&self, folders: &'r [String]) -> Option<&'r String> {
        let own = self.whole().name.unwrap_or_default();
        // A download may have been renamed, and its top folder not.
        let of_top =
            [naming::without_revision_but_number(&self.top), naming::without_revision(&self.top)];
        let names = [&*own, of_top[0], of_top[1]];
        let mut names = names.into_iter().chain(names.map(naming::without_language));
        names.find_map(|name| {
            let named =
                folders.iter().filter(|folder| file_name(folder).eq_ignore_ascii_case(name));
            named.min_by_key(|folder| folder.len())
        })
    }

    /// The folders of the archive that `subdirs` mean.
    fn roots_of(&self, subdirs: &[String], repository: &[String]) -> Result<Vec<String>> {
        let mut roots: Vec<String> = Vec::new();
        for subdir in subdirs {
            let inside = joined(self.survey.only_folder().unwrap_or_default(), subdir);
            let Some(root) = [inside, subdir.clone()]
                .into_iter()
                .find(|root| self.survey.holdings(root).is_some())
            else {
                let refusal = Error::refused(
                    format!("it has no folder '{subdir}'"),
                    "`plt list` shows its folders",
                );
                return Err(refusal.with_items(repository.to_vec()));
            };
            match roots
                .iter()
                .find(|other| beneath(other, &root).or(beneath(&root, other)).is_some())
            {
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

    /// The input as one package.
    fn whole(&self) -> Identity {
        let Circumstances { file_name, folder, config, folder_above } = self.known;
        let stem = file_name
            .map(|name| if folder.is_some() { name } else { naming::without_extensions(name) });
        let has_top = !self.top.is_empty();
        // GitHub also offers `main.zip` and `v1.2.tar.gz`, which hold `REPO-main`.
        let is_named_inside =
            config.is_none() && has_top && stem.is_none_or(naming::names_only_a_revision);
        let stem = if is_named_inside { Some(&*self.top) } else { stem };
        let shorten = match config {
            None if !has_top => naming::without_revision_but_number,
            _ => naming::without_revision,
        };
        Identity {
            root: self.top.clone(),
            name: stem.map(|stem| shorten(stem).to_owned()),
            whole_name: stem.map(|stem| naming::without_copy_number(stem).to_owned()),
            repository_root: None,
            project: folder_above.map(|name| naming::without_revision_but_number(name).to_owned()),
            paths: self.paths,
        }
    }

    /// The package in the folder `root`, which is named after that.
    fn part(&self, root: String) -> Identity {
        let whole = self.whole();
        if root == self.top {
            return Identity { paths: Paths::NoConfig, ..whole };
        }
        let name = Some(file_name(&root).to_owned());
        Identity {
            whole_name: name.clone(),
            name,
            root,
            repository_root: Some(self.top.clone()),
            project: whole.name,
            paths: Paths::NoConfig,
        }
    }
}

/// An info file that is past a limit declares nothing here, and stops only its own package.
fn declared_in(survey: &Survey, folder: &str, budget: &mut Budget) -> Declared {
    survey
        .info_in(folder, budget)
        .and_then(Result::ok)
        .map(|info| Declared::read(&info))
        .unwrap_or_default()
}
