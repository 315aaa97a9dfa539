//! Determines which directories of a package are collections, and maps archive paths to their
//! install locations.
//!
//! [`Package`](super::model::Package) exposes the mapping to `install` and `convert --package`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::declarations::{CollectionSpec, InfoDeclarations};
use super::input_index::InputIndex;
use super::module::COMPILED_DIR;
use crate::base::path::{join_paths, strip_dir_prefix};

pub(crate) const COLLECTS_DIR: &str = "collects";

/// The declarations of each info file, keyed by the path of its directory in the archive.
pub(super) type DeclarationsByDir = BTreeMap<String, InfoDeclarations>;

/// The arrangement of collections in an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ArchiveKind {
    /// A single collection. The variant is named after PLaneT, Racket's legacy package system, but
    /// applies to every single-collection package.
    Planet,
    /// Collections under `collects/`.
    Collections,
    /// Collections at the top level.
    BareCollections,
    Empty,
}

/// The part of a Racket installation that a file is installed into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InstallArea {
    Collections,
    /// Files that belong to the package but not to any collection.
    Loose,
    Doc,
    Lib,
    Include,
}

/// The install location of a file, or of a directory together with everything under it.
pub(crate) struct SubtreeMapping<'a> {
    /// The path of the file or directory in the archive.
    pub from: &'a str,
    pub area: InstallArea,
    /// The destination path, relative to `area`.
    pub to: String,
}

impl SubtreeMapping<'_> {
    /// Returns the destination of `path` relative to the area, or `None` if `path` is outside this
    /// subtree.
    pub fn map_path(&self, path: &str) -> Option<String> {
        strip_dir_prefix(path, self.from).map(|relative_path| join_paths(&self.to, relative_path))
    }
}

/// The location of a package in its archive, and the rules for interpreting its directories.
pub(crate) struct PackageLayout {
    /// The package's directory in the archive.
    pub root: String,
    pub kind: ArchiveKind,
    /// Whether there is a file directly in `root`.
    pub has_top_level_file: bool,
    /// Whether `collects`, `doc`, `lib` and `include` correspond to the directories with those
    /// names in a Racket installation.
    mirrors_installation: bool,
    /// Whether the loose files, which are next to the collection directories instead of inside one,
    /// form an additional collection.
    loose_files_form_collection: bool,
    /// Whether there are loose files both in `collects` and next to it. Their names could collide.
    has_loose_files_at_both_levels: bool,
}

/// The base directory of the archive's paths, according to the config in a `.plt` header (the
/// instructions for Racket's installer).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ConfigPathMode {
    /// The input has no `.plt` config, or the package is a directory selected from the input.
    NoConfig,
    /// Paths are relative to the current directory.
    Plain,
    /// Paths are relative to a Racket installation or to the user's add-on directory.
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
        // This matters only with a `.plt` config and no top-level info file. If all the code is in
        // subdirectories, a file such as a README does not make the package a single collection.
        let subdirs_are_collections = is_relative && has_subdir
            || !root_summary.has_file
            || !root_summary.has_module && root_summary.has_module_in_subtree;
        let has_modules_beside_collects =
            path_mode == ConfigPathMode::NoConfig && root_summary.has_module;
        // A package can have an ordinary directory named `collects`, but such a package also has an
        // info file.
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

    /// Returns `true` if some files go into a collection that is not named after a directory in the
    /// archive, so that the package must supply the collection name.
    pub(super) fn needs_own_collection(&self) -> bool {
        self.is_single_collection() || self.loose_files_form_collection
    }

    /// Returns the directories that may contain the package's own info file, in order of
    /// preference. In a multi-collection package, these are also the parents of the collections.
    pub(super) fn own_info_dirs(&self) -> Vec<String> {
        let collects =
            (self.kind == ArchiveKind::Collections).then(|| join_paths(&self.root, COLLECTS_DIR));
        collects.into_iter().chain([self.root.clone()]).collect()
    }

    /// Returns the mapping of the subtree that contains `path`. Returns `None` if `path` is outside
    /// the package, or is a directory whose children are mapped separately.
    /// `own_collection` is the name to use if [`Self::needs_own_collection`] is `true`.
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
