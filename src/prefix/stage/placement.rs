//! Computes the path under the prefix for each file of a package, without touching the disk.
//! `extra_files` extends the resulting [`FilePlacement`], and `assemble` carries it out.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::unpack::UnpackedContents;
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::package::{InstallArea, Package, SubtreeMapping};
use crate::prefix::store::receipt::FileRecord;
use crate::prefix::store::{AppDirs, InstallLayout, PlainName};

/// The settings that determine where one package is installed.
pub(super) struct PackageDestination<'a> {
    pub name: &'a PlainName,
    pub app_dirs: &'a AppDirs,
    pub layout: InstallLayout,
}

impl PackageDestination<'_> {
    /// Returns the package's collection root: the directory that contains its collections.
    pub fn root(&self) -> SafePath {
        self.app_dirs.root(self.layout, self.name)
    }

    /// Returns the package's documentation directory, by default `share/doc/racket/NAME`.
    pub fn doc_dir(&self) -> Result<SafePath> {
        self.app_dirs.doc().join(self.name.as_str())
    }

    /// Returns the destination of `mapping`, relative to the prefix.
    pub fn target_path(&self, mapping: &SubtreeMapping) -> Result<SafePath> {
        let area_dir = match mapping.area {
            // Loose files are those outside any collection, such as a README or the package's info
            // file. They must not go in a collection root that other packages share.
            InstallArea::Loose if self.layout == InstallLayout::Collects => self.doc_dir()?,
            InstallArea::Collections | InstallArea::Loose => self.root(),
            InstallArea::Doc => self.app_dirs.doc(),
            InstallArea::Lib => self.app_dirs.lib(),
            InstallArea::Include => self.app_dirs.include(),
        };
        area_dir.join(&mapping.to)
    }
}

/// A file to create after the archive's files are in their default locations, which are those that
/// [`PackageDestination::target_path`] returns. Paths are relative to the prefix.
pub(super) enum ExtraFile {
    /// The file at this path, moved.
    Move(SafePath),
    /// A copy of the file at this path.
    Copy(SafePath),
    /// A symlink to this path.
    Symlink(SafePath),
    /// A script that starts `program`, such as `racket`, with these arguments.
    Launcher { program: &'static str, arguments: Vec<String> },
    /// A regular file with these contents.
    Bytes(Vec<u8>),
}

impl ExtraFile {
    /// Returns a sort key. A file must be copied before it is moved, and moved before a symlink
    /// replaces it.
    pub fn creation_order(&self) -> u8 {
        match self {
            Self::Copy(_) => 0,
            Self::Move(_) => 1,
            Self::Symlink(_) | Self::Launcher { .. } | Self::Bytes(_) => 2,
        }
    }
}

/// A file or directory that is moved from the unpacked tree as a unit.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SubtreeMove {
    /// The path in the archive.
    pub from: SafePath,
    /// The path relative to the prefix.
    pub to: SafePath,
}

/// The destination of every file of one package. Destinations are relative to the prefix, and
/// `dirs` contains all their parent directories.
#[derive(Default)]
pub(super) struct FilePlacement {
    pub moves: BTreeSet<SubtreeMove>,
    pub dirs: BTreeSet<SafePath>,
    /// The archive's files at their default locations, sorted by path. This includes
    /// `vacated_paths`, but not `extra_files`.
    pub files: Vec<FileRecord>,
    pub extra_files: BTreeMap<SafePath, ExtraFile>,
    /// The paths in `files` that are the source of an [`ExtraFile::Move`].
    pub vacated_paths: HashSet<SafePath>,
}

impl FilePlacement {
    fn empty(name: &PlainName) -> Self {
        Self { dirs: name.receipt_path().ancestors().collect(), ..Self::default() }
    }

    /// Creates the placement for `contents` that consist of one file, to be installed at `path`.
    pub fn for_single_file(contents: UnpackedContents, path: SafePath, name: &PlainName) -> Self {
        let mut placement = Self::empty(name);
        placement.dirs.extend(path.ancestors());
        for file in contents.files {
            placement.moves.insert(SubtreeMove { from: file.path.clone(), to: path.clone() });
            placement.files.push(FileRecord { path: path.clone(), ..file });
        }
        placement
    }

    /// Creates the placement for the contents of `package`. Fails if two entries map to the same
    /// path.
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
        // Map the paths in place, because a package can have half a million files. A file with no
        // destination gets the empty path and is then dropped.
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
                format!("two entries would be installed at '{}'", file.path),
                "exclude one of them with --exclude",
            ));
        }
        Ok(Self { files, ..placement })
    }

    pub fn find_file(&self, path: &SafePath) -> Option<&FileRecord> {
        self.files.binary_search_by(|file| file.path.cmp(path)).ok().map(|index| &self.files[index])
    }

    /// Returns `path` if it is a file, or the paths of all files under it if it is a directory.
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

    /// Adds `extra` at `path`. Returns `false` if the path is in use, or a parent of it is a file.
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

/// Maps archive paths to their destinations, and collects the moves that put them there.
struct DestinationMapper<'a> {
    package: &'a Package,
    destination: &'a PackageDestination<'a>,
    /// The move that covered the previous path. It usually covers the next path too.
    last_move: Option<SubtreeMove>,
    moves: BTreeSet<SubtreeMove>,
}

impl DestinationMapper<'_> {
    /// Returns the destination of `path`, or `None` if the path is not installed.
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
