//! Reads an installed package's sources and info files, as data.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::receipt::Receipt;
use crate::base::error::Result;
use crate::base::path::{SafePath, WrittenPath, parent};
use crate::disk::{Input, Unmetered};
use crate::flow::Source as _;
use crate::formats::{self, Reading};
use crate::package::info_file::{INFO_FILES, InfoFile, is_info_file};
use crate::package::info_language::Budget;
use crate::package::module::{ModuleId, is_source};
use crate::package::needs::Needs;
use crate::package::omitted::Omissions;
use crate::package::requires::{Import, LARGEST_SOURCE, Requires, scan};

/// The bytes of a file; none if it cannot be read.
pub(crate) fn read_file(path: &Path) -> Vec<u8> {
    let mut text = Vec::new();
    // Opening a pipe would hang.
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() <= LARGEST_SOURCE) {
        let _ = File::open(path).and_then(|mut file| file.read_to_end(&mut text));
    }
    text
}

/// The info file of `folder`, if it has one that can be read.
pub(crate) fn read_info_in(folder: &Path) -> Option<InfoFile> {
    let name = INFO_FILES.into_iter().find(|name| folder.join(name).is_file())?;
    InfoFile::parse(name, &read_file(&folder.join(name)), &mut Budget::default()).ok()
}

/// The info files of one package.
#[derive(Default)]
pub(crate) struct Infos {
    /// By their folders, from the root. The package's own is under the empty path.
    by_folder: BTreeMap<String, InfoFile>,
    omissions: Omissions,
    budget: Budget,
}

impl Infos {
    /// Each has its path from the prefix.
    pub fn read(prefix: &Path, package: &Receipt) -> Self {
        let mut infos = Self::default();
        let documents = format!("{}/{}", package.app_folders.doc(), package.name);
        for path in package.paths().filter(|path| is_info_file(path.as_str())) {
            let loose = || path.beneath(&documents).filter(|name| !name.contains('/'));
            let file = prefix.join(path.as_str());
            if let Some(rest) =
                package.app_folders.in_root(path).map(|place| place.rest).or_else(loose)
                && file.exists()
            {
                infos.add(parent(rest), path.as_str(), &read_file(&file));
            }
        }
        infos
    }

    fn add(&mut self, folder: &str, path: &str, text: &[u8]) {
        let is_hidden = !path.ends_with(INFO_FILES[0]) && self.by_folder.contains_key(folder);
        if !is_hidden && let Ok(info) = InfoFile::parse(path, text, &mut self.budget) {
            // Racket does not apply what the info file of a whole root omits.
            if !folder.is_empty() {
                self.omissions.add(folder, &info);
            }
            self.by_folder.insert(folder.to_owned(), info);
        }
    }

    /// The one that lies beside the collections.
    pub fn own(&self) -> Option<&InfoFile> {
        self.by_folder.get("")
    }

    /// The one that describes the package: its own, or that of its only collection.
    pub fn describing(&self) -> Option<&InfoFile> {
        let mut tops = self.by_folder.iter().filter(|(folder, _)| !folder.contains('/'));
        self.own().or_else(|| tops.next().filter(|_| tops.next().is_none()).map(|(_, info)| info))
    }

    /// Those of collections that `raco setup` loads, each with its collection.
    pub fn loaded(&self) -> impl Iterator<Item = (&str, &InfoFile)> {
        let all = self.by_folder.iter().map(|(folder, info)| (folder.as_str(), info));
        all.filter(|(folder, _)| {
            !folder.is_empty() && !folder.starts_with('.') && self.omissions.loads_info_of(folder)
        })
    }

    /// Whether `raco setup` skips the file at `path`, which is given from the root.
    pub fn omits(&self, path: &str) -> bool {
        self.omissions.covers(path)
    }

    /// Whether the info file of `collection` makes `raco setup` skip that whole collection.
    pub fn omits_all_of(&self, collection: &str) -> bool {
        let omitted =
            self.by_folder.get(collection).and_then(|info| info.value("compile-omit-paths"));
        omitted.is_some_and(|paths| paths.is_symbol("all"))
    }

    pub fn needs(&self) -> Needs {
        let of_collections = self.by_folder.iter().filter(|(folder, _)| !folder.contains('/'));
        Needs::of(self.own(), of_collections.map(|(_, info)| info))
    }
}

/// One source file, and what it asks for.
pub(crate) struct Source {
    /// From the prefix. Inside a PLaneT archive, it goes on after the archive's path.
    pub file: String,
    /// From the root, or from the top of the archive.
    pub module: String,
    pub requires: Requires,
}

/// The files of one package that `raco setup` would compile, and its info files.
#[derive(Default)]
pub(crate) struct Sources {
    pub files: Vec<Source>,
    pub infos: Infos,
}

impl Sources {
    /// Scans only the sources whose text `is_wanted` accepts.
    pub fn read(prefix: &Path, package: &Receipt, is_wanted: &dyn Fn(&[u8]) -> bool) -> Self {
        if package.planet_id().is_some() {
            let archive = &package.files[0].path;
            let unread = Source {
                file: archive.to_string(),
                module: String::new(),
                requires: Requires::default(),
            };
            return Self::in_archive(prefix, archive)
                .unwrap_or_else(|_| Self { files: vec![unread], ..Self::default() });
        }
        let mut sources = Self { files: Vec::new(), infos: Infos::read(prefix, package) };
        for (path, place) in package.in_collections() {
            if !is_source(place.rest) || sources.infos.omissions.covers(place.rest) {
                continue;
            }
            let text = read_file(&prefix.join(path.as_str()));
            if is_wanted(&text) {
                sources.files.push(Source {
                    file: path.to_string(),
                    module: place.rest.to_owned(),
                    requires: scan(&text),
                });
            }
        }
        sources
    }

    /// Leaves out each relative module that the archive has, as those are nowhere on the disk.
    fn in_archive(prefix: &Path, archive: &SafePath) -> Result<Self> {
        let input = Input::open(&prefix.join(archive.as_str()), Arc::new(Unmetered))?;
        let (mut sources, mut present) = (Self::default(), HashSet::new());
        formats::open(&input, &Reading::default(), &drop)?.walk(&drop, &mut |entry, body| {
            let (path, mut text) = (entry.path(), Vec::new());
            present.insert(ModuleId::of_source(path).to_string());
            if (is_info_file(path) || is_source(path)) && entry.size() <= LARGEST_SOURCE {
                body.read_to_end(&mut text)?;
            }
            let file = format!("{archive}/{path}");
            if is_info_file(path) {
                sources.infos.add(parent(path), &file, &text);
            } else if is_source(path) {
                sources.files.push(Source { file, module: path.to_owned(), requires: scan(&text) });
            }
            Ok(())
        })?;
        let Infos { by_folder, omissions, .. } = &mut sources.infos;
        if let Some(top) = by_folder.get("") {
            omissions.add("", top);
        }
        sources.files.retain(|source| !omissions.covers(&source.module));
        for Source { module, requires, .. } in &mut sources.files {
            requires.imports.retain(|import| match import {
                Import::Relative(path) => {
                    !present.contains(&ModuleId::of_source(&beside(module, path)).to_string())
                }
                _ => true,
            });
        }
        Ok(sources)
    }
}

/// Where `relative` leads from the file `module`.
pub(crate) fn beside(module: &str, relative: &str) -> String {
    let path = WrittenPath::parse(&format!("{module}/../{relative}"));
    path.map(|path| path.as_str().to_owned()).unwrap_or_default()
}
