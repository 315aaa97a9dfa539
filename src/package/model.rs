//! The one model of a package.

use std::collections::{BTreeMap, BTreeSet};

use super::declared::{Collection, Declared};
use super::info_file::{INFO_FILES, InfoFile};
use super::info_language::Budget;
use super::naming;
use super::needs::Needs;
use super::shape::{Area, Declarations, Graft, Paths, Shape, find_root, packages_in};
use super::survey::Survey;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::path::{file_name, parent};
use crate::base::warning::Warning;
use crate::formats::plt::Config;

/// What is known of an input besides its entries.
#[derive(Clone, Copy, Default)]
pub(crate) struct Circumstances<'a> {
    /// `None` for standard input.
    pub file_name: Option<&'a str>,
    pub is_folder: bool,
    pub config: Option<&'a Config>,
    /// From `--name`.
    pub name: Option<&'a str>,
    /// From `--subdir`.
    pub subdir: Option<&'a str>,
}

/// All its text is untrusted.
pub(crate) struct Package {
    pub name: Option<String>,
    pub version: Option<String>,
    pub shape: Shape,
    /// The collection that is named by the package, and not by a folder.
    pub own_collection: String,
    pub collections: BTreeSet<String>,
    pub needs: Needs,
    /// For each folder of a collection that has an info file, by its path in the archive.
    pub declared: Declarations,
    /// The info file that describes the package itself.
    pub own_info: Option<InfoFile>,
    /// For each folder whose `info.ss` today's Racket cannot read, an `info.rkt` that says the same.
    pub translations: BTreeMap<String, String>,
    /// If this is a repository, the folders of its packages.
    pub packages_within: Vec<String>,
    /// Why it cannot be laid out as it is.
    pub fault: Option<Error>,
    pub notes: Vec<Warning>,
}

/// Each folder's info file. As in Racket, `info.rkt` hides `info.ss`.
fn parse_infos(survey: &Survey, fault: &mut Option<Error>) -> BTreeMap<String, InfoFile> {
    let (mut infos, mut budget) = (BTreeMap::new(), Budget::default());
    for (path, text) in &survey.info_texts {
        if infos.contains_key(parent(path)) {
            continue;
        }
        match InfoFile::parse(path, text, &mut budget) {
            Ok(info) => drop(infos.insert(parent(path).to_owned(), info)),
            Err(refusal) => drop(fault.get_or_insert(refusal)),
        }
    }
    infos
}

impl Package {
    pub fn work_out(survey: &Survey, known: Circumstances) -> Result<Self> {
        let mut fault = survey.fault.clone();
        let mut infos = parse_infos(survey, &mut fault);
        let declared: Declarations =
            infos.iter().map(|(folder, info)| (folder.clone(), Declared::read(info))).collect();
        let paths = match known.config.filter(|_| known.subdir.is_none()) {
            None => Paths::NoConfig,
            Some(config) if config.is_relative() => Paths::Relative,
            Some(_) => Paths::Plain,
        };
        let root = find_root(survey, &declared, paths, !known.is_folder, known.subdir)?;
        let shape = Shape::new(root, survey, &declared, paths);
        let is_modern = paths == Paths::NoConfig && shape.is_one_collection();
        let mut package = Self {
            name: default_name(known, &shape.root),
            packages_within: if is_modern {
                packages_in(survey, &declared, &shape.root)
            } else {
                Vec::new()
            },
            version: None,
            own_collection: String::new(),
            collections: BTreeSet::new(),
            needs: Needs::default(),
            own_info: None,
            translations: BTreeMap::new(),
            notes: Vec::new(),
            shape,
            declared,
            fault,
        };
        if package.packages_within.len() > 1 {
            package.fault = Some(several_packages(&package.packages_within));
            package.declared.clear();
            return Ok(package);
        }
        let own_folder =
            package.shape.own_folders().into_iter().find(|folder| infos.contains_key(folder));
        package.name_collections(survey, own_folder.as_deref());
        package.take_declarations(&infos, own_folder.as_deref());
        package.own_info = own_folder.and_then(|folder| infos.remove(&folder));
        Ok(package)
    }

    /// `None` outside the package, and for a folder whose contents go separate ways.
    pub fn graft<'a>(&self, path: &'a str, is_folder: bool) -> Option<Graft<'a>> {
        self.shape.graft(path, is_folder, &self.own_collection)
    }

    /// The collection that a folder of the archive becomes, such as `net/cookies`.
    pub fn collection_of(&self, folder: &str) -> Option<String> {
        match self.graft(folder, true) {
            Some(graft) => graft.place(folder).filter(|_| graft.area == Area::Collections),
            None => (self.shape.needs_own_collection()
                && self.shape.own_folders().iter().any(|own| own == folder))
            .then(|| self.own_collection.clone()),
        }
    }

    fn name_collections(&mut self, survey: &Survey, own_folder: Option<&str>) {
        if self.shape.needs_own_collection() {
            self.own_collection = self.name_own_collection(own_folder);
            self.collections
                .extend(Some(self.own_collection.clone()).filter(|name| !name.is_empty()));
        }
        let holders =
            if self.shape.is_one_collection() { Vec::new() } else { self.shape.own_folders() };
        let folders = holders.iter().flat_map(|holder| survey.subfolders(holder));
        let names: BTreeSet<String> = folders
            .filter_map(|folder| self.collection_of(folder))
            .filter(|name| !name.contains('/'))
            .collect();
        for name in names
            .iter()
            .filter(|name| !naming::is_collection_name(name) && **name != self.own_collection)
        {
            self.notes.push(Warning::note(format!(
                "no collection can have the name '{name}', so Racket cannot load that folder by \
                 name"
            )));
        }
        self.collections.extend(names);
        if let [only] = &self.packages_within[..] {
            let flag = format!("--subdir {}", escape::shell_word(only));
            self.notes.push(Warning::note(format!(
                "the folder '{only}' looks like a package of its own; `{flag}` takes only that"
            )));
        }
    }

    fn name_own_collection(&mut self, own_folder: Option<&str>) -> String {
        let declared = own_folder.and_then(|folder| self.declared[folder].collection.as_ref());
        if let Some(Collection::Named(name)) = declared {
            if naming::check_plain_name(name).is_ok() {
                return name.clone();
            }
            self.notes.push(Warning::note(format!(
                "skipped the collection name '{name}': it is not a plain name"
            )));
        }
        let name = self.name.clone().unwrap_or_default();
        // A module path has no room for spaces and the like.
        let collection = name.replace(|c: char| !naming::suits_collection(c) && c != '.', "-");
        if !name.is_empty() && !naming::is_collection_name(&name) {
            let better = name.replace(|c| !naming::suits_collection(c), "-");
            let outcome = if collection == better {
                format!("it becomes '{better}'")
            } else {
                "Racket cannot load it by name".to_owned()
            };
            self.notes.push(Warning::note(format!(
                "no collection can have the name '{name}', so {outcome}; choose another with \
                 `--name {better}`"
            )));
        }
        collection
    }

    fn take_declarations(&mut self, infos: &BTreeMap<String, InfoFile>, own_folder: Option<&str>) {
        let mut all = std::mem::take(&mut self.declared);
        let is_top =
            |folder: &str| self.collection_of(folder).is_some_and(|name| !name.contains('/'));
        let tops: Vec<&str> =
            infos.keys().map(String::as_str).filter(|folder| is_top(folder)).collect();
        let named = tops.iter().copied().find(|folder| self.collection_of(folder) == self.name);
        let only = all.keys().next().map(String::as_str).filter(|_| all.len() == 1);
        self.version = [own_folder, named, only]
            .into_iter()
            .flatten()
            .find_map(|folder| all[folder].version.clone());
        self.needs = Needs::of(
            own_folder.map(|folder| &infos[folder]),
            tops.iter().map(|&folder| &infos[folder]),
        );

        for (folder, info) in infos {
            let is_collection = self.collection_of(folder).is_some();
            if is_collection && !info.suits_racket && file_name(info.path()) != INFO_FILES[0] {
                self.translations.insert(folder.clone(), info.translation());
            }
            if !is_collection && all[folder].asks_anything() {
                info.skip("the launchers and the files to copy", "it belongs to no collection");
            }
            if is_collection || Some(folder.as_str()) == own_folder {
                self.notes.extend(info.take_notes());
            }
            self.declared.extend(all.remove_entry(folder).filter(|_| is_collection));
        }
    }
}

fn default_name(known: Circumstances, root: &str) -> Option<String> {
    let from_file = known
        .file_name
        .map(|name| if known.is_folder { name } else { naming::without_extensions(name) });
    let name = match from_file {
        _ if known.name.is_some() => known.name,
        _ if known.subdir.is_some() && !root.is_empty() => Some(file_name(root)),
        // GitHub also offers `main.zip` and `v1.2.tar.gz`, which hold `REPO-main`.
        _ if known.config.is_none()
            && !root.is_empty()
            && from_file.is_none_or(naming::names_only_a_revision) =>
        {
            Some(naming::without_revision(root))
        }
        stem => stem.map(naming::without_revision),
    };
    name.map(str::to_owned)
}

fn several_packages(folders: &[String]) -> Error {
    let hint =
        format!("choose one with --subdir, such as `--subdir {}`", escape::shell_word(&folders[0]));
    Error::refused(format!("it holds {} packages:", folders.len()), hint)
        .with_items(folders.to_vec())
}
