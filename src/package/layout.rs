//! Which folders of an archive are collections, and so where each of its paths belongs.

use std::collections::BTreeMap;

use serde::Serialize;

use super::declarations::{CollectionSpec, InfoDeclarations};
use super::input_index::InputIndex;
use super::module::COMPILED_DIR;
use crate::base::path::{join_paths, strip_dir_prefix};

pub(crate) const COLLECTS_DIR: &str = "collects";

/// What each folder's info file declares.
pub(super) type DeclarationsByDir = BTreeMap<String, InfoDeclarations>;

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
pub(crate) enum InstallArea {
    Collections,
    /// Part of the package, but of no collection.
    Loose,
    Doc,
    Lib,
    Include,
}

/// A file or folder of the archive that goes somewhere whole.
pub(crate) struct SubtreeMapping<'a> {
    pub from: &'a str,
    pub area: InstallArea,
    /// Relative to the area.
    pub to: String,
}

impl SubtreeMapping<'_> {
    /// Where `path` goes in the area, if it is part of this.
    pub fn map_path(&self, path: &str) -> Option<String> {
        strip_dir_prefix(path, self.from).map(|relative_path| join_paths(&self.to, relative_path))
    }
}

/// Where a package lies in its archive, and how its folders are meant.
pub(crate) struct PackageLayout {
    /// The folder of the archive that is the package.
    pub root: String,
    pub kind: ArchiveKind,
    pub has_top_level_file: bool,
    /// Whether `collects`, `doc`, `lib` and `include` mean those folders of an installation.
    mirrors_installation: bool,
    /// Whether the files beside the collections make a collection of their own.
    loose_files_form_collection: bool,
    /// Whether there are loose files both in `collects` and beside it, which may share names.
    has_loose_files_at_both_levels: bool,
}

/// What a `.plt`'s config says of its paths.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ConfigPathMode {
    NoConfig,
    Plain,
    Relative,
}

impl PackageLayout {
    pub(super) fn new(
        root: String,
        index: &InputIndex,
        declarations: &DeclarationsByDir,
        path_mode: ConfigPathMode,
    ) -> Self {
        let collects = join_paths(&root, COLLECTS_DIR);
        let (root_summary, collects_summary) =
            (index.dir_summary(&root).unwrap_or_default(), index.dir_summary(&collects));
        let has_subdir = index.subdirs(&root).next().is_some();
        let is_multi = |dir: &str| {
            declarations.get(dir).is_some_and(|info| info.collection == Some(CollectionSpec::Multi))
        };
        let (has_info, is_relative) =
            (declarations.contains_key(&root), path_mode == ConfigPathMode::Relative);
        // A README beside the folders that have all the code does not make them one collection.
        let subdirs_are_collections = is_relative && has_subdir
            || !root_summary.has_file
            || !root_summary.has_module && root_summary.has_module_in_subtree;
        let has_modules_beside_collects =
            path_mode == ConfigPathMode::NoConfig && root_summary.has_module;
        // A package may have a folder called `collects`, but then it has an info file too.
        let kind = if collects_summary.is_some()
            && (is_relative || !has_info && !has_modules_beside_collects)
        {
            ArchiveKind::Collections
        } else if !has_subdir && !root_summary.has_file {
            ArchiveKind::Empty
        } else if !is_multi(&root)
            && (has_info || path_mode == ConfigPathMode::NoConfig || !subdirs_are_collections)
        {
            ArchiveKind::Planet
        } else {
            ArchiveKind::BareCollections
        };
        let has_loose_module = root_summary.has_module
            || kind == ArchiveKind::Collections
                && collects_summary.is_some_and(|summary| summary.has_module);
        Self {
            mirrors_installation: kind == ArchiveKind::Collections || is_relative,
            loose_files_form_collection: has_loose_module
                && !is_multi(&root)
                && !is_multi(&collects),
            has_top_level_file: root_summary.has_file,
            has_loose_files_at_both_levels: root_summary.has_file
                && collects_summary.is_some_and(|summary| summary.has_file),
            root,
            kind,
        }
    }

    pub fn is_single_collection(&self) -> bool {
        self.kind == ArchiveKind::Planet
    }

    /// Whether some files go into a collection that the package itself must name.
    pub(super) fn needs_own_collection(&self) -> bool {
        self.is_single_collection() || self.loose_files_form_collection
    }

    /// The folders in which the package's own info file may be, in order of preference.
    pub(super) fn own_info_dirs(&self) -> Vec<String> {
        let collects =
            (self.kind == ArchiveKind::Collections).then(|| join_paths(&self.root, COLLECTS_DIR));
        collects.into_iter().chain([self.root.clone()]).collect()
    }

    /// `None` outside the package, and for a folder whose contents go separate ways.
    pub(super) fn subtree_mapping<'a>(
        &self,
        path: &'a str,
        is_dir: bool,
        own_collection: &str,
    ) -> Option<SubtreeMapping<'a>> {
        let mut relative_path = strip_dir_prefix(path, &self.root)?;
        if self.is_single_collection() {
            return Some(SubtreeMapping {
                from: &path[..self.root.len()],
                area: InstallArea::Collections,
                to: own_collection.to_owned(),
            });
        }
        let mut is_installation_level = self.mirrors_installation;
        if is_installation_level
            && let Some(inner) = strip_dir_prefix(relative_path, COLLECTS_DIR)
                .filter(|inner| is_dir || !inner.is_empty())
        {
            (relative_path, is_installation_level) = (inner, false);
        }
        let (name, is_dir) = relative_path
            .split_once('/')
            .map_or((relative_path, is_dir), |(first, _)| (first, true));
        let from = &path[..path.len() - relative_path.len() + name.len()];
        let (area, to) = match name {
            "" => return None,
            "doc" if is_installation_level && is_dir => (InstallArea::Doc, String::new()),
            "lib" if is_installation_level && is_dir => (InstallArea::Lib, String::new()),
            "include" if is_installation_level && is_dir => (InstallArea::Include, String::new()),
            _ if is_dir && !name.starts_with('.') && name != COMPILED_DIR => {
                (InstallArea::Collections, name.to_owned())
            }
            _ if self.loose_files_form_collection => {
                (InstallArea::Collections, join_paths(own_collection, name))
            }
            _ if is_installation_level && self.has_loose_files_at_both_levels => {
                (InstallArea::Loose, join_paths(".beside-collects", name))
            }
            _ => (InstallArea::Loose, name.to_owned()),
        };
        Some(SubtreeMapping { from, area, to })
    }
}
