//! The one model of a package.

use std::collections::{BTreeMap, BTreeSet};

use super::aliases::Aliases;
use super::declared::{Collection, Declared};
use super::info_file::{INFO_FILES, InfoFile};
use super::info_language::Budget;
use super::module::ModuleId;
use super::naming;
use super::needs::Needs;
use super::omitted::Omissions;
use super::shape::{Area, Declarations, Graft, Paths, Shape};
use super::survey::Survey;
use crate::base::error::Error;
use crate::base::path::{beneath, file_name, joined, parent};
use crate::base::warning::{Warning, WarningKind};

/// Which folder of an archive is a package, and what it is called.
#[derive(Clone)]
pub(crate) struct Identity {
    /// The folder, from the top of the archive.
    pub root: String,
    pub name: Option<String>,
    /// The name before a version or a branch was dropped from it.
    pub whole_name: Option<String>,
    /// The other names by which it is known, such as `foo` for `racket-foo`.
    pub aliases: BTreeSet<String>,
    /// For a package of a repository, the top folder of that.
    pub repository_root: Option<String>,
    /// Whether it is a repository's main package, and it or a collection has the repository's name.
    pub is_named_after_repository: bool,
    /// The name of the repository or of the folder that the package lies in.
    pub project: Option<String>,
    pub(super) paths: Paths,
}

impl Identity {
    /// Its name and its aliases.
    pub fn all_names(&self) -> BTreeSet<String> {
        self.aliases.iter().chain(&self.name).cloned().collect()
    }

    /// For a package of a repository, its folder relative to the repository's top folder.
    pub fn subdir(&self) -> Option<&str> {
        beneath(&self.root, self.repository_root.as_ref()?)
    }

    /// The names besides its own by which `deps` may mean it. See [`Aliases::for_dependencies`].
    pub fn other_names_in_deps(&self, collection_follows_name: bool) -> Vec<String> {
        let aliases = Aliases { names: self.aliases.clone(), collection_follows_name };
        let aliases = aliases.for_dependencies(self.name.as_deref().unwrap_or_default());
        let of_files = [self.whole_name.as_deref(), self.subdir().map(file_name)];
        aliases.chain(of_files.into_iter().flatten()).map(str::to_owned).collect()
    }

    /// If `name` is one by which the package is known, or that of its folder in a repository, it
    /// keeps its other names as aliases. Any other name makes it a package of its own.
    pub fn rename(&mut self, name: &str) {
        let names = self.all_names();
        let is_known = names.contains(name)
            || names.contains(&name.to_ascii_lowercase())
            || self.subdir().is_some_and(|subdir| file_name(subdir) == name);
        self.aliases = if is_known { names } else { BTreeSet::new() };
        self.aliases.remove(name);
        self.name = Some(name.to_owned());
        self.whole_name = Some(name.to_owned());
    }
}

/// All that is known of one package. All its text is untrusted.
pub(crate) struct Package {
    pub identity: Identity,
    pub version: Option<String>,
    pub shape: Shape,
    /// The collection that is named by the package, and not by a folder.
    pub own_collection: String,
    /// Whether that collection has the package's name, because no info file names it.
    pub collection_follows_name: bool,
    pub collections: BTreeSet<String>,
    pub needs: Needs,
    /// For each folder of a collection that has an info file, by its path in the archive.
    pub declared: Declarations,
    /// The info file that describes the package itself.
    pub own_info: Option<InfoFile>,
    /// For each folder whose `info.ss` Racket can no longer read, an `info.rkt` to stand in.
    pub translations: BTreeMap<String, String>,
    /// The licence files of its repository, by their names.
    pub licences: BTreeMap<String, Vec<u8>>,
    /// Why it cannot be laid out as it is.
    pub fault: Option<Error>,
    pub notes: Vec<Warning>,
}

impl Package {
    pub fn work_out(survey: &Survey, identity: Identity) -> Self {
        let (mut infos, mut fault, mut budget) = (BTreeMap::new(), None, Budget::default());
        for folder in survey.info_folders(&identity.root) {
            match survey.info_in(folder, &mut budget) {
                Some(Ok(info)) => drop(infos.insert(folder.to_owned(), info)),
                Some(Err(refusal)) => fault = fault.or(Some(refusal)),
                None => {}
            }
        }
        let declared: Declarations =
            infos.iter().map(|(folder, info)| (folder.clone(), Declared::read(info))).collect();
        let mut package = Self {
            shape: Shape::new(identity.root.clone(), survey, &declared, identity.paths),
            licences: repository_licences(survey, &identity),
            identity,
            version: None,
            collection_follows_name: false,
            own_collection: String::new(),
            collections: BTreeSet::new(),
            needs: Needs::default(),
            own_info: None,
            translations: BTreeMap::new(),
            notes: Vec::new(),
            declared,
            fault,
        };
        let own_folder =
            package.shape.own_folders().into_iter().find(|folder| infos.contains_key(folder));
        package.name_collections(survey, own_folder.as_deref());
        package.take_declarations(&infos, own_folder.as_deref());
        package.own_info = own_folder.and_then(|folder| infos.remove(&folder));
        package
    }

    pub fn name(&self) -> Option<&str> {
        self.identity.name.as_deref()
    }

    pub fn aliases(&self) -> Aliases {
        let names = self.identity.aliases.clone();
        // A receipt omits empty aliases, and must be equal to itself when it is read again.
        Aliases {
            collection_follows_name: self.collection_follows_name && !names.is_empty(),
            names,
        }
    }

    /// Whether `path` of the archive lies in this package.
    pub fn holds(&self, path: &str) -> bool {
        beneath(path, &self.identity.root).is_some()
    }

    /// The suffixes that its info files add to those of modules.
    pub fn module_suffixes(&self) -> Vec<String> {
        self.declared.values().flat_map(|declared| declared.module_suffixes.clone()).collect()
    }

    /// `None` outside the package, and for a folder whose contents go separate ways.
    pub fn graft<'a>(&self, path: &'a str, is_folder: bool) -> Option<Graft<'a>> {
        self.shape.graft(path, is_folder, &self.own_collection)
    }

    /// The module that the file `path` of the archive becomes, such as `net/url.rkt`.
    pub fn module_at(&self, path: &str) -> Option<String> {
        let placed =
            self.graft(path, false).filter(|graft| graft.area == Area::Collections)?.place(path)?;
        ModuleId::supplied_by(&placed, &[]).map(|module| module.to_string())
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
        let name = self.name().unwrap_or_default().to_owned();
        let collection = naming::collection_named_after(&name);
        self.collection_follows_name = true;
        let is_obvious = collection == naming::without_language(&name)
            && naming::is_collection_name(&collection);
        if !name.is_empty() && !naming::is_collection_name(&name) && !is_obvious {
            let better = name.replace(|c| !naming::suits_collection(c), "-");
            let outcome = if collection == better {
                format!("it becomes '{better}'")
            } else {
                "Racket cannot load it by name".to_owned()
            };
            self.notes.push(
                Warning::note(format!(
                    "no collection can have the name '{name}', so {outcome}; to choose another, \
                     name it in an info file"
                ))
                .with_command_advice(format!("or install it with `--name {better}`")),
            );
        }
        collection
    }

    fn take_declarations(&mut self, infos: &BTreeMap<String, InfoFile>, own_folder: Option<&str>) {
        let mut all = std::mem::take(&mut self.declared);
        let is_top =
            |folder: &str| self.collection_of(folder).is_some_and(|name| !name.contains('/'));
        let tops: Vec<&str> =
            infos.keys().map(String::as_str).filter(|folder| is_top(folder)).collect();
        let named = tops
            .iter()
            .copied()
            .find(|folder| self.collection_of(folder).as_deref() == self.name());
        let only = all.keys().next().map(String::as_str).filter(|_| all.len() == 1);
        self.version = [own_folder, named, only]
            .into_iter()
            .flatten()
            .find_map(|folder| all[folder].version.clone());
        self.needs = Needs::of(
            own_folder.map(|folder| &infos[folder]),
            tops.iter().map(|&folder| &infos[folder]),
        );

        let mut omissions = Omissions::default();
        for (folder, info) in infos {
            let collection = self.collection_of(folder);
            let is_collection = collection.is_some();
            if let Some(collection) = &collection {
                omissions.add(collection, info);
            }
            match (&collection, &info.refusal) {
                (Some(_), Some(_)) if file_name(info.path()) != INFO_FILES[0] => {
                    self.translations.insert(folder.clone(), info.translation());
                }
                (Some(collection), Some(reason)) if omissions.loads_info_of(collection) => {
                    let message = format!("Racket will refuse '{}': {reason}", info.path());
                    self.notes.push(
                        Warning::new(WarningKind::INFO_REFUSED, message).with_command_advice(
                            "until that is corrected, `plt setup` does not register the package",
                        ),
                    );
                }
                _ => {}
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

/// Those of which the package has no file of the same name itself.
fn repository_licences(survey: &Survey, identity: &Identity) -> BTreeMap<String, Vec<u8>> {
    let mut licences = BTreeMap::new();
    for (path, text) in &survey.licences {
        if let Some(text) = text
            && Some(parent(path)) == identity.repository_root.as_deref()
            && !survey.licences.contains_key(&joined(&identity.root, file_name(path)))
        {
            licences.insert(file_name(path).to_owned(), text.clone());
        }
    }
    licences
}
