//! Reads an installed package's sources and info files, as data.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::base::error::Result;
use crate::base::path::{WrittenPath, beneath};
use crate::disk::{Input, Unmetered};
use crate::flow::Source as _;
use crate::formats::{self, Reading};
use crate::package::info_file::{InfoFile, is_info_file};
use crate::package::info_language::Budget;
use crate::package::naming::is_module;
use crate::package::needs::Needs;
use crate::package::omitted::{Omitted, is_always_omitted};
use crate::package::requires::{Module, Requires, scan};
use crate::prefix::Receipt;

/// A larger file is left unchecked.
const LARGEST_SOURCE: u64 = 16 << 20;

pub(super) struct Source {
    /// From the prefix. Inside a PLaneT archive, it goes on after the archive's path.
    pub file: String,
    /// From the root, or from the top of the archive.
    pub module: String,
    pub requires: Requires,
}

#[derive(Default)]
pub(super) struct Sources {
    pub files: Vec<Source>,
    pub needs: Needs,
}

fn read_file(path: &Path) -> Vec<u8> {
    let mut text = Vec::new();
    // Opening a pipe would hang.
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() <= LARGEST_SOURCE) {
        let _ = File::open(path).and_then(|mut file| file.read_to_end(&mut text));
    }
    text
}

/// The info files of one package, by their folders.
#[derive(Default)]
struct Infos {
    by_folder: BTreeMap<String, (InfoFile, Omitted)>,
    budget: Budget,
}

impl Infos {
    /// `info.rkt` sorts before `info.ss`, and stays.
    fn add(&mut self, path: &str, text: &[u8]) {
        let folder = path.rsplit_once('/').map_or("", |(folder, _)| folder);
        if (path.ends_with(".rkt") || !self.by_folder.contains_key(folder))
            && let Ok(info) = InfoFile::parse(path, text, &mut self.budget)
        {
            let omitted = Omitted::read(&info);
            self.by_folder.insert(folder.to_owned(), (info, omitted));
        }
    }

    fn omit(&self, path: &str) -> bool {
        let mut folders = path.match_indices('/').map(|(slash, _)| &path[..slash]).chain([""]);
        let covers = |folder| {
            self.by_folder
                .get(folder)
                .zip(beneath(path, folder))
                .is_some_and(|((_, omitted), rest)| omitted.covers(rest))
        };
        is_always_omitted(path) || folders.any(covers)
    }

    fn needs(&self) -> Needs {
        let of_collections = self
            .by_folder
            .iter()
            .filter(|(folder, _)| !folder.contains('/'))
            .map(|(_, (info, _))| info);
        Needs::of(self.by_folder.get("").map(|(info, _)| info), of_collections)
    }
}

/// Scans only the sources that `is_wanted` accepts.
pub(super) fn read(prefix: &Path, package: &Receipt, is_wanted: &dyn Fn(&[u8]) -> bool) -> Sources {
    if package.planet_path().is_some() {
        let archive = package.files[0].path.as_str();
        let unreadable = Source {
            file: archive.to_owned(),
            module: String::new(),
            requires: Requires::default(),
        };
        return read_archive(prefix, archive)
            .unwrap_or_else(|_| Sources { files: vec![unreadable], ..Sources::default() });
    }
    let mut infos = Infos::default();
    let documents = format!("{}/{}", package.places.doc(), package.name);
    for path in package.paths().filter(|path| is_info_file(path.as_str())) {
        let loose = || path.beneath(&documents).filter(|name| !name.contains('/'));
        if let Some(rest) = package.places.in_root(path).map(|place| place.rest).or_else(loose) {
            infos.add(rest, &read_file(&prefix.join(path.as_str())));
        }
    }
    // Racket does not apply what the package's own info file omits.
    infos.by_folder.entry(String::new()).and_modify(|(_, omitted)| *omitted = Omitted::default());
    let compiled = package
        .in_collections()
        .filter(|(_, place)| is_module(place.rest) && !infos.omit(place.rest));
    let files = compiled.filter_map(|(path, place)| {
        let text = Some(read_file(&prefix.join(path.as_str()))).filter(|text| is_wanted(text))?;
        Some(Source {
            file: path.to_string(),
            module: place.rest.to_owned(),
            requires: scan(&text),
        })
    });
    Sources { files: files.collect(), needs: infos.needs() }
}

/// Leaves out each relative module that the archive has, as those are nowhere on the disk.
fn read_archive(prefix: &Path, archive: &str) -> Result<Sources> {
    let input = Input::open(&prefix.join(archive), Arc::new(Unmetered))?;
    let (mut infos, mut files, mut stems) = (Infos::default(), Vec::new(), HashSet::new());
    let stem = |path: &str| {
        path.strip_suffix(".ss").or(path.strip_suffix(".rkt")).unwrap_or(path).to_owned()
    };
    formats::open(&input, &Reading::default(), &drop)?.walk(&drop, &mut |entry, body| {
        let (path, mut text) = (entry.path(), Vec::new());
        stems.insert(stem(path));
        if (is_info_file(path) || is_module(path)) && entry.size() <= LARGEST_SOURCE {
            body.read_to_end(&mut text)?;
        }
        if is_info_file(path) {
            infos.add(path, &text);
        } else if is_module(path) {
            files.push(Source {
                file: format!("{archive}/{path}"),
                module: path.to_owned(),
                requires: scan(&text),
            });
        }
        Ok(())
    })?;
    files.retain(|source| !infos.omit(&source.module));
    for Source { module, requires, .. } in &mut files {
        requires.modules.retain(|needed| !matches!(needed, Module::Relative(path) if stems.contains(&stem(&beside(module, path)))));
    }
    Ok(Sources { files, needs: infos.needs() })
}

/// Where `relative` leads from the file `module`.
pub(super) fn beside(module: &str, relative: &str) -> String {
    WrittenPath::parse(&format!("{module}/../{relative}"))
        .map(|path| path.as_str().to_owned())
        .unwrap_or_default()
}
