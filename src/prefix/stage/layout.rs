//! Says where each file of an archive belongs. It touches no disk.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::unpack::Contents;
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::package::{Area, Graft, Package};
use crate::prefix::store::receipt::FileRecord;
use crate::prefix::store::{Folders, Layout, Name};

/// Where one package goes.
pub(super) struct Destination<'a> {
    pub name: &'a Name,
    pub app_folders: &'a Folders,
    pub layout: Layout,
}

impl Destination<'_> {
    pub fn root(&self) -> SafePath {
        self.app_folders.root(self.layout, self.name)
    }

    /// The package's folder in `share/doc`.
    pub fn documents(&self) -> Result<SafePath> {
        self.app_folders.doc().join(self.name.as_str())
    }

    pub fn of(&self, graft: &Graft) -> Result<SafePath> {
        let area = match graft.area {
            // A shared root has no room for one package's info file or README.
            Area::Loose if self.layout == Layout::Collects => self.documents()?,
            Area::Collections | Area::Loose => self.root(),
            Area::Doc => self.app_folders.doc(),
            Area::Lib => self.app_folders.lib(),
            Area::Include => self.app_folders.include(),
        };
        area.join(&graft.to)
    }
}

/// What a package has besides the archive's files in their plain places.
pub(super) enum Extra {
    /// The file that would otherwise be at this path.
    Moved(SafePath),
    Copy(SafePath),
    /// To this path of the prefix.
    Link(SafePath),
    Launcher {
        program: &'static str,
        arguments: Vec<String>,
    },
    Bytes(Vec<u8>),
}

impl Extra {
    /// A file is copied before it moves, and moves before a link takes its place.
    pub fn turn(&self) -> u8 {
        match self {
            Self::Copy(_) => 0,
            Self::Moved(_) => 1,
            Self::Link(_) | Self::Launcher { .. } | Self::Bytes(_) => 2,
        }
    }
}

/// A file or folder that moves whole from the archive's tree.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Move {
    pub from: SafePath,
    pub to: SafePath,
}

/// Where each file of one package goes. Paths are relative to the prefix, and each folder on the
/// way to one is in `folders`.
#[derive(Default)]
pub(super) struct Blueprint {
    pub moves: BTreeSet<Move>,
    pub folders: BTreeSet<SafePath>,
    /// Sorted by path.
    pub files: Vec<FileRecord>,
    pub extras: BTreeMap<SafePath, Extra>,
    /// The paths of `files` that an extra moves away from.
    pub vacated: HashSet<SafePath>,
}

impl Blueprint {
    fn empty(name: &Name) -> Self {
        Self { folders: name.receipt_path().ancestors().collect(), ..Self::default() }
    }

    /// For `contents` that are one file, which goes to `path`.
    pub fn of_one_file(contents: Contents, path: SafePath, name: &Name) -> Self {
        let mut blueprint = Self::empty(name);
        blueprint.folders.extend(path.ancestors());
        for file in contents.files {
            blueprint.moves.insert(Move { from: file.path.clone(), to: path.clone() });
            blueprint.files.push(FileRecord { path: path.clone(), ..file });
        }
        blueprint
    }

    pub fn of_package(
        contents: Contents,
        package: &Package,
        destination: &Destination,
    ) -> Result<Self> {
        let mut blueprint = Self::empty(destination.name);
        let mut placer = Placer { package, destination, last: None, moves: BTreeSet::new() };
        for folder in &contents.folders {
            blueprint.folders.extend(placer.place(folder, true)?);
        }
        // In place, since a package may have half a million files. One that has no place gets the
        // empty path, and is dropped.
        let mut files = contents.files;
        for file in &mut files {
            file.path = placer.place(&file.path, false)?.unwrap_or_default();
        }
        files.retain(|file| !file.path.is_root());
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        blueprint.moves = placer.moves;
        for Move { from, to } in &blueprint.moves {
            blueprint.folders.extend(to.ancestors());
            if from.is_root() {
                blueprint.folders.insert(to.clone());
            }
        }

        let repeated =
            files.windows(2).find(|pair| pair[0].path == pair[1].path).map(|pair| &pair[0]);
        if let Some(file) =
            repeated.or_else(|| files.iter().find(|file| blueprint.folders.contains(&file.path)))
        {
            return Err(Error::refused(
                format!("two entries both belong at '{}'", file.path),
                "leave one of them out with --exclude",
            ));
        }
        Ok(Self { files, ..blueprint })
    }

    pub fn file(&self, path: &SafePath) -> Option<&FileRecord> {
        self.files.binary_search_by(|file| file.path.cmp(path)).ok().map(|index| &self.files[index])
    }

    /// The file at `path`, or those in that folder.
    pub fn files_at(&self, path: &SafePath) -> Vec<SafePath> {
        let from_there = &self.files[self.files.partition_point(|file| file.path < *path)..];
        let near = from_there
            .iter()
            .map(|file| &file.path)
            .take_while(|other| other.as_str().starts_with(path.as_str()));
        near.filter(|other| other.beneath(path.as_str()).is_some()).cloned().collect()
    }

    /// Returns false if the path is taken.
    pub fn add(&mut self, path: SafePath, extra: Extra) -> bool {
        let holds_file = |path: &SafePath| {
            self.extras.contains_key(path)
                || self.file(path).is_some() && !self.vacated.contains(path)
        };
        if self.folders.contains(&path)
            || holds_file(&path)
            || path.ancestors().any(|folder| holds_file(&folder))
        {
            return false;
        }
        if let Extra::Moved(from) = &extra {
            self.vacated.insert(from.clone());
        }
        self.folders.extend(path.ancestors());
        self.extras.insert(path, extra);
        true
    }
}

struct Placer<'a> {
    package: &'a Package,
    destination: &'a Destination<'a>,
    /// The move that the last path was part of, as the next is likely to be.
    last: Option<Move>,
    moves: BTreeSet<Move>,
}

impl Placer<'_> {
    fn place(&mut self, path: &SafePath, is_folder: bool) -> Result<Option<SafePath>> {
        if let Some(Move { from, to }) = &self.last
            && let Some(rest) = path.beneath(from.as_str())
        {
            return to.join(rest).map(Some);
        }
        let Some(graft) = self.package.graft(path.as_str(), is_folder) else { return Ok(None) };
        let (from, to) = (SafePath::parse(graft.from)?, self.destination.of(&graft)?);
        self.moves.insert(Move { from: from.clone(), to: to.clone() });
        self.last = Some(Move { from, to });
        self.place(path, is_folder)
    }
}
