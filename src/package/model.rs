//! Defines [`Package`], the description of a package in an input. An installed package is described
//! by its receipt instead.
//!
//! [`PackageSelection`](super::PackageSelection) builds each package from an [`InputIndex`] and a
//! [`PackageIdentity`]. A *repository* is an input whose packages are in subdirectories.

use std::collections::{BTreeMap, BTreeSet};

use super::aliases::Aliases;
use super::compile_omit::CompileOmitRules;
use super::declarations::{CollectionSpec, InfoDeclarations};
use super::deps::PackageDependencies;
use super::info_file::{INFO_FILE_NAMES, InfoFile};
use super::info_language::EvalBudget;
use super::input_index::InputIndex;
use super::layout::{
    ConfigPathMode, DeclarationsByDir, InstallArea, PackageLayout, SubtreeMapping,
};
use super::module::ModuleId;
use super::name_rules;
use crate::base::error::Error;
use crate::base::path::{file_name, join_paths, parent, strip_dir_prefix};
use crate::base::warning::{Warning, WarningKind};

/// The location of a package in its archive, and the package's names.
#[derive(Clone)]
pub(crate) struct PackageIdentity {
    /// The package's directory, relative to the top level of the archive.
    pub root: String,
    /// The package name, or `None` if the input provides none, as can happen with standard input.
    pub name: Option<String>,
    /// The name before any version or branch suffix was stripped.
    pub full_name: Option<String>,
    /// Alternative names, such as `foo` for `racket-foo`.
    pub aliases: BTreeSet<String>,
    /// The directory that [`subdir`](Self::subdir) is relative to: the top-level directory that
    /// wraps the input, or the empty path if there is none. `None` if the package is the whole
    /// input.
    pub repository_root: Option<String>,
    /// Whether this is a repository's main package, selected by default, and either it was chosen
    /// because its directory or one of its collections has the repository's name, or its directory
    /// has a generic name such as `src`.
    pub is_named_after_repository: bool,
    /// The name of the input, if the package is in one of its subdirectories. Otherwise the name of
    /// the input's parent directory, or `None` for an archive. It helps to distinguish packages
    /// with a generic name such as `src`.
    pub project: Option<String>,
    pub(super) path_mode: ConfigPathMode,
}

impl PackageIdentity {
    /// Returns the package's name and all its aliases.
    pub fn all_names(&self) -> BTreeSet<String> {
        self.aliases.iter().chain(&self.name).cloned().collect()
    }

    /// Returns the package's directory relative to `repository_root`, or `None` if the package is
    /// the whole input. A directory selected with `--subdir` has one even outside a repository.
    pub fn subdir(&self) -> Option<&str> {
        strip_dir_prefix(&self.root, self.repository_root.as_ref()?)
    }

    /// Returns the names by which a `deps` entry may refer to this package: the aliases that
    /// [`Aliases::for_dependencies`] allows, `full_name`, and the last component of
    /// [`subdir`](Self::subdir). The list may contain duplicates and the package's own name.
    pub fn dependency_aliases(&self, collection_follows_name: bool) -> Vec<String> {
        let aliases = Aliases { names: self.aliases.clone(), collection_follows_name };
        let aliases = aliases.for_dependencies(self.name.as_deref().unwrap_or_default());
        let path_names = [self.full_name.as_deref(), self.subdir().map(file_name)];
        aliases.chain(path_names.into_iter().flatten()).map(str::to_owned).collect()
    }

    /// Renames the package.
    ///
    /// If `name` is one of the package's existing names, or the name of its directory in a
    /// repository, the other names are kept as aliases. Any other name makes it a distinct package
    /// with no aliases.
    pub fn rename(&mut self, name: &str) {
        let names = self.all_names();
        let is_known = names.contains(name)
            || names.contains(&name.to_ascii_lowercase())
            || self.subdir().is_some_and(|subdir| file_name(subdir) == name);
        self.aliases = if is_known { names } else { BTreeSet::new() };
        self.aliases.remove(name);
        self.name = Some(name.to_owned());
        self.full_name = Some(name.to_owned());
    }
}

/// The metadata and layout of one package. All strings are untrusted input.
pub(crate) struct Package {
    pub identity: PackageIdentity,
    pub version: Option<String>,
    pub layout: PackageLayout,
    /// The collection whose name comes from the package and not from a directory, such as the
    /// collection of a single-collection package. Empty if there is no such collection.
    pub own_collection: String,
    /// Whether `own_collection` is derived from the package name, because the package's own info
    /// file declares no usable name.
    pub collection_follows_name: bool,
    /// The names of the top-level collections, including `own_collection`.
    pub collections: BTreeSet<String>,
    pub dependencies: PackageDependencies,
    /// The settings from the info file of each collection directory, such as launchers and man
    /// pages, keyed by the directory's archive path.
    pub declarations: DeclarationsByDir,
    /// The info file that describes the package itself.
    pub own_info: Option<InfoFile>,
    /// A generated `info.rkt` for each collection directory whose `info.ss` current Racket versions
    /// reject, keyed by the directory's archive path.
    pub translated_infos: BTreeMap<String, String>,
    /// The contents of the enclosing repository's license files, keyed by file name. Excludes the
    /// names for which the package has its own file.
    pub licenses: BTreeMap<String, Vec<u8>>,
    /// An error that prevents installing or repackaging the package, such as an info file that
    /// exceeds a limit.
    pub error: Option<Error>,
    pub notes: Vec<Warning>,
}

impl Package {
    /// Builds the package in the directory `identity.root`. Problems are stored in `error` and
    /// `notes`, so the caller must check `error` before it installs or repackages the result.
    pub fn from_index(index: &InputIndex, identity: PackageIdentity) -> Self {
        let (mut infos, mut first_error, mut budget) =
            (BTreeMap::new(), None, EvalBudget::default());
        for dir in index.info_dirs(&identity.root) {
            match index.parse_info_in(dir, &mut budget) {
                Some(Ok(info)) => drop(infos.insert(dir.to_owned(), info)),
                Some(Err(error)) => first_error = first_error.or(Some(error)),
                None => {}
            }
        }
        let declarations: DeclarationsByDir = infos
            .iter()
            .map(|(dir, info)| (dir.clone(), InfoDeclarations::from_info(info)))
            .collect();
        let mut package = Self {
            layout: PackageLayout::new(
                identity.root.clone(),
                index,
                &declarations,
                identity.path_mode,
            ),
            licenses: repository_licenses(index, &identity),
            identity,
            version: None,
            collection_follows_name: false,
            own_collection: String::new(),
            collections: BTreeSet::new(),
            dependencies: PackageDependencies::default(),
            own_info: None,
            translated_infos: BTreeMap::new(),
            notes: Vec::new(),
            declarations,
            error: first_error,
        };
        let own_info_dir =
            package.layout.own_info_dirs().into_iter().find(|dir| infos.contains_key(dir));
        package.resolve_collection_names(index, own_info_dir.as_deref());
        package.apply_declarations(&infos, own_info_dir.as_deref());
        package.own_info = own_info_dir.and_then(|dir| infos.remove(&dir));
        package
    }

    pub fn name(&self) -> Option<&str> {
        self.identity.name.as_deref()
    }

    pub fn aliases(&self) -> Aliases {
        let names = self.identity.aliases.clone();
        // A receipt omits empty aliases when it is serialized. Clear the flag in that case, so that
        // the receipt is unchanged by a round trip.
        Aliases {
            collection_follows_name: self.collection_follows_name && !names.is_empty(),
            names,
        }
    }

    /// Returns `true` if the archive path `path` is inside this package.
    pub fn contains_path(&self, path: &str) -> bool {
        strip_dir_prefix(path, &self.identity.root).is_some()
    }

    /// Returns the extra source file suffixes that the package's collections declare.
    pub fn module_suffixes(&self) -> Vec<String> {
        self.declarations
            .values()
            .flat_map(|declarations| declarations.module_suffixes.clone())
            .collect()
    }

    /// Returns the mapping of the subtree that contains `path`. Returns `None` if `path` is outside
    /// the package, or is a directory whose children are mapped separately.
    pub fn subtree_mapping<'a>(&self, path: &'a str, is_dir: bool) -> Option<SubtreeMapping<'a>> {
        self.layout.subtree_mapping(path, is_dir, &self.own_collection)
    }

    /// Returns the module that the archive file `path` is installed as, such as `net/url.rkt`, or
    /// `None` if the file is not a module in a collection. Info files and files with a suffix from
    /// [`module_suffixes`](Self::module_suffixes) do not count as modules here.
    pub fn module_at(&self, path: &str) -> Option<String> {
        let mapped_path = self
            .subtree_mapping(path, false)
            .filter(|mapping| mapping.area == InstallArea::Collections)?
            .map_path(path)?;
        ModuleId::from_package_file(&mapped_path, &[]).map(|module| module.to_string())
    }

    /// Returns the collection that the archive directory `dir` is installed as, such as
    /// `net/cookies`, or `None` if the directory is not a collection.
    pub fn collection_of(&self, dir: &str) -> Option<String> {
        match self.subtree_mapping(dir, true) {
            Some(mapping) => {
                mapping.map_path(dir).filter(|_| mapping.area == InstallArea::Collections)
            }
            None => (self.layout.needs_own_collection()
                && self.layout.own_info_dirs().iter().any(|info_dir| info_dir == dir))
            .then(|| self.own_collection.clone()),
        }
    }

    fn resolve_collection_names(&mut self, index: &InputIndex, own_info_dir: Option<&str>) {
        if self.layout.needs_own_collection() {
            self.own_collection = self.resolve_own_collection_name(own_info_dir);
            self.collections
                .extend(Some(self.own_collection.clone()).filter(|name| !name.is_empty()));
        }
        let parent_dirs = if self.layout.is_single_collection() {
            Vec::new()
        } else {
            self.layout.own_info_dirs()
        };
        let subdirs = parent_dirs.iter().flat_map(|parent_dir| index.subdirs(parent_dir));
        let names: BTreeSet<String> = subdirs
            .filter_map(|dir| self.collection_of(dir))
            .filter(|name| !name.contains('/'))
            .collect();
        for name in names
            .iter()
            .filter(|name| !name_rules::is_collection_name(name) && **name != self.own_collection)
        {
            self.notes.push(Warning::note(format!(
                "'{name}' is not a valid collection name, so Racket cannot load that directory by \
                 name"
            )));
        }
        self.collections.extend(names);
    }

    fn resolve_own_collection_name(&mut self, own_info_dir: Option<&str>) -> String {
        let collection_spec =
            own_info_dir.and_then(|dir| self.declarations[dir].collection.as_ref());
        if let Some(CollectionSpec::Named(name)) = collection_spec {
            if name_rules::check_plain_name(name).is_ok() {
                return name.clone();
            }
            self.notes.push(Warning::note(format!(
                "skipped the collection name '{name}': not a plain directory name"
            )));
        }
        let name = self.name().unwrap_or_default().to_owned();
        let collection = name_rules::default_collection_name(&name);
        self.collection_follows_name = true;
        let only_drops_affix = collection == name_rules::without_racket_affix(&name)
            && name_rules::is_collection_name(&collection);
        if !name.is_empty() && !name_rules::is_collection_name(&name) && !only_drops_affix {
            let suggested_name = name.replace(|c| !name_rules::is_collection_name_char(c), "-");
            let outcome = if collection == suggested_name {
                format!("the collection is named '{suggested_name}'")
            } else {
                "Racket cannot load the collection by name".to_owned()
            };
            self.notes.push(
                Warning::note(format!("'{name}' is not a valid collection name, so {outcome}"))
                    .with_command_hint(format!(
                        "to set a valid name, define `collection` in an info file, or install \
                         with `--name {suggested_name}`"
                    )),
            );
        }
        collection
    }

    /// Sets the version and dependencies, translates or warns about collection info files that
    /// Racket would reject, and discards the declarations of directories that are not collections.
    fn apply_declarations(
        &mut self,
        infos: &BTreeMap<String, InfoFile>,
        own_info_dir: Option<&str>,
    ) {
        let mut all_declarations = std::mem::take(&mut self.declarations);
        let is_top_level_collection =
            |dir: &str| self.collection_of(dir).is_some_and(|name| !name.contains('/'));
        let top_level_dirs: Vec<&str> =
            infos.keys().map(String::as_str).filter(|dir| is_top_level_collection(dir)).collect();
        let same_name_dir = top_level_dirs
            .iter()
            .copied()
            .find(|dir| self.collection_of(dir).as_deref() == self.name());
        let sole_info_dir = all_declarations
            .keys()
            .next()
            .map(String::as_str)
            .filter(|_| all_declarations.len() == 1);
        self.version = [own_info_dir, same_name_dir, sole_info_dir]
            .into_iter()
            .flatten()
            .find_map(|dir| all_declarations[dir].version.clone());
        self.dependencies = PackageDependencies::from_info_files(
            own_info_dir.map(|dir| &infos[dir]),
            top_level_dirs.iter().map(|&dir| &infos[dir]),
        );

        let mut omit_rules = CompileOmitRules::default();
        for (dir, info) in infos {
            let collection = self.collection_of(dir);
            let is_collection = collection.is_some();
            if let Some(collection) = &collection {
                omit_rules.add(collection, info);
            }
            match (&collection, &info.rejection_reason) {
                (Some(_), Some(_)) if file_name(info.path()) != INFO_FILE_NAMES[0] => {
                    self.translated_infos.insert(dir.clone(), info.to_info_rkt());
                }
                (Some(collection), Some(reason)) if omit_rules.is_info_loaded(collection) => {
                    let message = format!("Racket will reject '{}': {reason}", info.path());
                    self.notes.push(
                        Warning::new(WarningKind::INFO_REJECTED, message).with_command_hint(
                            "`plt setup` will not register the package until the file is fixed",
                        ),
                    );
                }
                _ => {}
            }
            if !is_collection && all_declarations[dir].has_launchers_or_exports() {
                info.note_skipped(
                    "the launchers and files to copy",
                    "the info file is not in a collection",
                );
            }
            if is_collection || Some(dir.as_str()) == own_info_dir {
                self.notes.extend(info.take_notes());
            }
            self.declarations.extend(all_declarations.remove_entry(dir).filter(|_| is_collection));
        }
    }
}

/// Returns the repository's license files, except those for which the package has its own file with
/// the same name.
fn repository_licenses(
    index: &InputIndex,
    identity: &PackageIdentity,
) -> BTreeMap<String, Vec<u8>> {
    let mut licenses = BTreeMap::new();
    for (path, text) in &index.licenses {
        if let Some(text) = text
            && Some(parent(path)) == identity.repository_root.as_deref()
            && !index.licenses.contains_key(&join_paths(&identity.root, file_name(path)))
        {
            licenses.insert(file_name(path).to_owned(), text.clone());
        }
    }
    licenses
}
