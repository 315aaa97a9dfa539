//! Which folders of an archive are collections, and so where each of its paths belongs.

use std::collections::BTreeMap;

use serde::Serialize;

use super::declared::{Collection, Declared};
use super::module::COMPILED;
use super::survey::Survey;
use crate::base::path::{beneath, joined};

pub(crate) const COLLECTS: &str = "collects";

/// What each folder's info file declares.
pub(super) type Declarations = BTreeMap<String, Declared>;

/// How an archive holds its collections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ArchiveKind {
    /// The files of one collection, as in a PLaneT package.
    Planet,
    /// Collections in `collects/`.
    Collections,
    /// Collections at the top.
    BareCollections,
    Empty,
}

/// The part of an installation that a file belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Area {
    Collections,
    /// Part of the package, but of no collection.
    Loose,
    Doc,
    Lib,
    Include,
}

/// A file or folder of the archive that goes somewhere whole.
pub(crate) struct Graft<'a> {
    pub from: &'a str,
    pub area: Area,
    /// Relative to the area.
    pub to: String,
}

impl Graft<'_> {
    /// Where `path` goes in the area, if it is part of this.
    pub fn place(&self, path: &str) -> Option<String> {
        beneath(path, self.from).map(|rest| joined(&self.to, rest))
    }
}

/// Where a package lies in its archive, and how its folders are meant.
pub(crate) struct Shape {
    /// The folder of the archive that is the package.
    pub root: String,
    pub kind: ArchiveKind,
    pub has_file_at_top: bool,
    /// Whether `collects`, `doc`, `lib` and `include` mean those folders of an installation.
    mirrors_installation: bool,
    /// Whether the files beside the collections make a collection of their own.
    loose_are_collection: bool,
    /// Whether there are loose files both in `collects` and beside it, which may share names.
    has_loose_twice: bool,
}

/// What a `.plt`'s config says of its paths.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Paths {
    NoConfig,
    Plain,
    Relative,
}

impl Shape {
    pub(super) fn new(root: String, survey: &Survey, infos: &Declarations, paths: Paths) -> Self {
        let collects = joined(&root, COLLECTS);
        let (top, in_collects) =
            (survey.holdings(&root).unwrap_or_default(), survey.holdings(&collects));
        let has_folder = survey.subfolders(&root).next().is_some();
        let is_multi = |folder: &str| {
            infos.get(folder).is_some_and(|info| info.collection == Some(Collection::Multi))
        };
        let (has_info, is_relative) = (infos.contains_key(&root), paths == Paths::Relative);
        // A README beside the folders that have all the code does not make them one collection.
        let only_folders_count =
            is_relative && has_folder || !top.has_file || !top.has_module && top.has_module_beneath;
        let has_modules_elsewhere = paths == Paths::NoConfig && top.has_module;
        // A package may have a folder called `collects`, but then it has an info file too.
        let kind = if in_collects.is_some() && (is_relative || !has_info && !has_modules_elsewhere)
        {
            ArchiveKind::Collections
        } else if !has_folder && !top.has_file {
            ArchiveKind::Empty
        } else if !is_multi(&root) && (has_info || paths == Paths::NoConfig || !only_folders_count)
        {
            ArchiveKind::Planet
        } else {
            ArchiveKind::BareCollections
        };
        let has_loose_module = top.has_module
            || kind == ArchiveKind::Collections
                && in_collects.is_some_and(|collects| collects.has_module);
        Self {
            mirrors_installation: kind == ArchiveKind::Collections || is_relative,
            loose_are_collection: has_loose_module && !is_multi(&root) && !is_multi(&collects),
            has_file_at_top: top.has_file,
            has_loose_twice: top.has_file && in_collects.is_some_and(|collects| collects.has_file),
            root,
            kind,
        }
    }

    pub fn is_one_collection(&self) -> bool {
        self.kind == ArchiveKind::Planet
    }

    /// Whether some files go into a collection that the package itself must name.
    pub(super) fn needs_own_collection(&self) -> bool {
        self.is_one_collection() || self.loose_are_collection
    }

    /// The folders in which the package's own info file may be, in order of preference.
    pub(super) fn own_folders(&self) -> Vec<String> {
        let collects =
            (self.kind == ArchiveKind::Collections).then(|| joined(&self.root, COLLECTS));
        collects.into_iter().chain([self.root.clone()]).collect()
    }

    /// `None` outside the package, and for a folder whose contents go separate ways.
    pub(super) fn graft<'a>(
        &self,
        path: &'a str,
        is_folder: bool,
        own_collection: &str,
    ) -> Option<Graft<'a>> {
        let mut rest = beneath(path, &self.root)?;
        if self.is_one_collection() {
            return Some(Graft {
                from: &path[..self.root.len()],
                area: Area::Collections,
                to: own_collection.to_owned(),
            });
        }
        let mut mirrors = self.mirrors_installation;
        if mirrors
            && let Some(inner) =
                beneath(rest, COLLECTS).filter(|inner| is_folder || !inner.is_empty())
        {
            (rest, mirrors) = (inner, false);
        }
        let (name, is_folder) =
            rest.split_once('/').map_or((rest, is_folder), |(top, _)| (top, true));
        let from = &path[..path.len() - rest.len() + name.len()];
        let (area, to) = match name {
            "" => return None,
            "doc" if mirrors && is_folder => (Area::Doc, String::new()),
            "lib" if mirrors && is_folder => (Area::Lib, String::new()),
            "include" if mirrors && is_folder => (Area::Include, String::new()),
            _ if is_folder && !name.starts_with('.') && name != COMPILED => {
                (Area::Collections, name.to_owned())
            }
            _ if self.loose_are_collection => (Area::Collections, joined(own_collection, name)),
            _ if mirrors && self.has_loose_twice => (Area::Loose, joined(".beside-collects", name)),
            _ => (Area::Loose, name.to_owned()),
        };
        Some(Graft { from, area, to })
    }
}
