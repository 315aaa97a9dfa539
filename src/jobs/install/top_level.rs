//! Tells from its top level which kind of archive this is.

use serde::Serialize;

use crate::package::info_file::INFO_FILES;

pub(crate) const COLLECTS: &str = "collects";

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

/// What has been seen at the top of an archive.
#[derive(Debug, Default)]
pub(crate) struct TopLevel {
    has_collects: bool,
    has_folder: bool,
    has_file: bool,
    has_info_file: bool,
}

impl TopLevel {
    pub fn see(&mut self, path: &str, is_folder: bool) {
        let (name, is_folder) =
            path.split_once('/').map_or((path, is_folder), |(top, _)| (top, true));
        self.has_collects |= is_folder && name == COLLECTS;
        self.has_folder |= is_folder;
        self.has_file |= !is_folder;
        self.has_info_file |= !is_folder && INFO_FILES.contains(&name);
    }

    /// `is_relative` is the config's `plt-relative?`.
    pub fn kind(&self, is_relative: bool) -> ArchiveKind {
        let is_one_collection =
            self.has_info_file || self.has_file && !(is_relative && self.has_folder);
        // A PLaneT package may have a folder called `collects`, but then it has an info file too.
        match self {
            _ if self.has_collects && (is_relative || !self.has_info_file) => {
                ArchiveKind::Collections
            }
            _ if is_one_collection => ArchiveKind::Planet,
            _ if self.has_folder => ArchiveKind::BareCollections,
            _ => ArchiveKind::Empty,
        }
    }
}
