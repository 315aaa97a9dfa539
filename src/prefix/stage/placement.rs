//! Says where each file of an archive belongs. It touches no disk.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::unpack::UnpackedContents;
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::package::{InstallArea, Package, SubtreeMapping};
use crate::prefix::store::receipt::FileRecord;
use crate::prefix::store::{AppDirs, InstallLayout, PlainName};

/// Where one package goes.
pub(super) struct PackageDestination<'a> {
    pub name: &'a PlainName,
    pub app_dirs: &'a AppDirs,
    pub layout: InstallLayout,
}

impl PackageDestination<'_> {
    pub fn root(&self) -> SafePath {
        self.app_dirs.root(self.layout, self.name)
    }

    /// The package's folder in `share/doc`.
    pub fn doc_dir(&self) -> Result<SafePath> {
        self.app_dirs.doc().join(self.name.as_str())
    }

    pub fn target_path(&self, mapping: &SubtreeMapping) -> Result<SafePath> {
        let area_dir = match mapping.area {
            // A shared root has no room for one package's info file or README.
            InstallArea::Loose if self.layout == InstallLayout::Collects => self.doc_dir()?,
            InstallArea::Collections | InstallArea::Loose => self.root(),
            InstallArea::Doc => self.app_dirs.doc(),
            InstallArea::Lib => self.app_dirs.lib(),
            InstallArea::Include => self.app_dirs.include(),
        };
        area_dir.join(&mapping.to)
    }
}

/// What a package has besides the archive's files in their plain places.
pub(super) enum ExtraFile {
    /// The file that would otherwise be at this path.
    Move(SafePath),
    Copy(SafePath),
    /// To this path of the prefix.
    Symlink(SafePath),
    Launcher {
        program: &'static str,
        arguments: Vec<String>,
    },
    Bytes(Vec<u8>),
}

impl ExtraFile {
    /// A file is copied before it moves, and moves before a link takes its place.
    pub fn creation_order(&self) -> u8 {
        match self {
            Self::Copy(_) => 0,
            Self::Move(_) => 1,
            Self::Symlink(_) | Self::Launcher { .. } | Self::Bytes(_) => 2,
        }
    }
}

/// A file or folder that moves whole from the archive's tree.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SubtreeMove {
    pub from: SafePath,
    pub to: SafePath,
}

/// Where each file of one package goes. Paths are relative to the prefix, and each folder on the
/// way to one is in `folders`.
#[derive(Default)]
pub(super) struct FilePlacement {
    pub moves: BTreeSet<SubtreeMove>,
    pub dirs: BTreeSet<SafePath>,
    /// Sorted by path.
    pub files: Vec<FileRecord>,
    pub extra_files: BTreeMap<SafePath, ExtraFile>,
    /// The paths of `files` that an extra moves away from.
    pub vacated_paths: HashSet<SafePath>,
}

impl FilePlacement {
    fn empty(name: &PlainName) -> Self {
        Self { dirs: name.receipt_path().ancestors().collect(), ..Self::default() }
    }

    /// For `contents` that are one file, which goes to `path`.
    pub fn for_single_file(contents: UnpackedContents, path: SafePath, name: &PlainName) -> Self {
        let mut placement = Self::empty(name);
        placement.dirs.extend(path.ancestors());
        for file in contents.files {
            placement.moves.insert(SubtreeMove { from: file.path.clone(), to: path.clone() });
            placement.files.push(FileRecord { path: path.clone(), ..file });
        }
        placement
    }

    pub fn for_package(
        contents: UnpackedContents,
        package: &Package,
        destination: &PackageDestination,
    ) -> Result<Self> {
        let mut placement = Self::empty(destination.name);
        let mut mapper =
            DestinationMapper { package, destination, last_move: None, moves: BTreeSet::new() };
        for dir in &contents.dirs {
            placement.dirs.extend(mapper.map_path(dir, true)?);
        }
        // In place, since a package may have half a million files. One that has no place gets the
        // empty path, and is dropped.
        let mut files = contents.files;
        for file in &mut files {
            file.path = mapper.map_path(&file.path, false)?.unwrap_or_default();
        }
        files.retain(|file| !file.path.is_root());
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        placement.moves = mapper.moves;
        for SubtreeMove { from, to } in &placement.moves {
            placement.dirs.extend(to.ancestors());
            if from.is_root() {
                placement.dirs.insert(to.clone());
            }
        }

        let duplicate =
            files.windows(2).find(|pair| pair[0].path == pair[1].path).map(|pair| &pair[0]);
        if let Some(file) =
            duplicate.or_else(|| files.iter().find(|file| placement.dirs.contains(&file.path)))
        {
            return Err(Error::refused(
                format!("two entries both belong at '{}'", file.path),
                "leave one of them out with --exclude",
            ));
        }
        Ok(Self { files, ..placement })
    }

    pub fn find_file(&self, path: &SafePath) -> Option<&FileRecord> {
        self.files.binary_search_by(|file| file.path.cmp(path)).ok().map(|index| &self.files[index])
    }

    /// The file at `path`, or those in that folder.
    pub fn file_paths_under(&self, path: &SafePath) -> Vec<SafePath> {
        let tail = &self.files[self.files.partition_point(|file| file.path < *path)..];
        let same_prefix = tail
            .iter()
            .map(|file| &file.path)
            .take_while(|other| other.as_str().starts_with(path.as_str()));
        same_prefix
            .filter(|other| other.strip_dir_prefix(path.as_str()).is_some())
            .cloned()
            .collect()
    }

    /// Returns false if the path is taken.
    pub fn try_add_extra_file(&mut self, path: SafePath, extra: ExtraFile) -> bool {
        let is_file = |path: &SafePath| {
            self.extra_files.contains_key(path)
                || self.find_file(path).is_some() && !self.vacated_paths.contains(path)
        };
        if self.dirs.contains(&path) || is_file(&path) || path.ancestors().any(|dir| is_file(&dir))
        {
            return false;
        }
        if let ExtraFile::Move(from) = &extra {
            self.vacated_paths.insert(from.clone());
        }
        self.dirs.extend(path.ancestors());
        self.extra_files.insert(path, extra);
        true
    }
}

struct DestinationMapper<'a> {
    package: &'a Package,
    destination: &'a PackageDestination<'a>,
    /// The move that the last path was part of, as the next is likely to be.
    last_move: Option<SubtreeMove>,
    moves: BTreeSet<SubtreeMove>,
}

impl DestinationMapper<'_> {
    fn map_path(&mut self, path: &SafePath, is_dir: bool) -> Result<Option<SafePath>> {
        if let Some(SubtreeMove { from, to }) = &self.last_move
            && let Some(relative) = path.strip_dir_prefix(from.as_str())
        {
            return to.join(relative).map(Some);
        }
        let Some(mapping) = self.package.subtree_mapping(path.as_str(), is_dir) else {
            return Ok(None);
        };
        let (from, to) = (SafePath::parse(mapping.from)?, self.destination.target_path(&mapping)?);
        self.moves.insert(SubtreeMove { from: from.clone(), to: to.clone() });
        self.last_move = Some(SubtreeMove { from, to });
        self.map_path(path, is_dir)
    }
}
