//! Remembers every path of an archive, in a few bytes more than its last name.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;

/// Ids count up from 0 in the order of arrival, so a folder's is below those of its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PathId(u32);

impl PathId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One node of the tree. It is kept to 16 bytes, because an archive may have a million names.
struct PathNode {
    /// A name at the top has its own id here.
    parent: PathId,
    /// Where the name ends in `Names::text`; it begins where the one before ends.
    name_end: usize,
    is_dir: bool,
    is_marked: bool,
}

/// A tree of names. Folders that a path implies are in it too.
pub(crate) struct PathTree {
    nodes: Vec<PathNode>,
    name_buffer: String,
    index: HashTable<PathId>,
    hasher: DefaultHashBuilder,
    /// The folder of the last path, which the next is likely to share.
    last_dir: (String, Option<PathId>),
    path_bytes: u64,
    limits: Limits,
}

/// What [`PathTree::insert`] did.
pub(crate) struct InsertedPath {
    pub id: PathId,
    /// The names that were not there before: implied folders, then the path itself.
    new_id_range: Range<u32>,
}

impl InsertedPath {
    pub fn is_new(&self) -> bool {
        !self.new_id_range.is_empty()
    }

    pub fn new_ids(&self) -> impl Iterator<Item = PathId> + use<> {
        self.new_id_range.clone().map(PathId)
    }
}

impl PathTree {
    pub fn new(limits: Limits) -> Self {
        let (index, hasher) = (HashTable::new(), DefaultHashBuilder::default());
        Self {
            nodes: Vec::new(),
            name_buffer: String::new(),
            index,
            hasher,
            last_dir: Default::default(),
            path_bytes: 0,
            limits,
        }
    }

    /// Adds a path other than the root. Fails if a name would be both a file and a folder.
    pub fn insert(&mut self, path: &SafePath, is_folder: bool) -> Result<InsertedPath> {
        let first_new = self.node_count();
        let shared = path.strip_dir_prefix(&self.last_dir.0).filter(|rest| !rest.is_empty());
        let (mut reached, mut length, rest) = match shared {
            Some(rest) => (self.last_dir.1, self.last_dir.0.len(), rest),
            None => (None, 0, path.as_str()),
        };
        for name in rest.split_terminator('/') {
            length += name.len() + usize::from(reached.is_some());
            let is_folder = is_folder || length < path.as_str().len();
            let hash = self.hasher.hash_one((reached, name));
            let known =
                self.index.find(hash, |&id| self.parent(id) == reached && self.name(id) == name);
            reached = Some(match known {
                Some(&id) if self.is_dir(id) == is_folder => id,
                Some(_) => return Err(file_dir_conflict_error(&path.as_str()[..length])),
                None => {
                    self.path_bytes += length as u64;
                    self.limits.check_total_path_bytes(self.path_bytes)?;
                    self.push_node(reached, name, is_folder, hash)?
                }
            });
        }
        let id = reached.ok_or_else(|| Error::new(ErrorKind::UnsafePath, "a path is empty"))?;
        let folder_length = path.as_str().len().saturating_sub(self.name(id).len() + 1);
        path.as_str()[..folder_length].clone_into(&mut self.last_dir.0);
        self.last_dir.1 = self.parent(id);
        Ok(InsertedPath { id, new_id_range: first_new..self.node_count() })
    }

    fn push_node(
        &mut self,
        parent: Option<PathId>,
        name: &str,
        is_folder: bool,
        hash: u64,
    ) -> Result<PathId> {
        let id = PathId(self.node_count());
        let most = self.limits.max_entries.min(u32::MAX.into());
        Limits { max_entries: most, ..self.limits }.check_entries(u64::from(id.0) + 1)?;
        self.name_buffer.push_str(name);
        self.nodes.push(PathNode {
            parent: parent.unwrap_or(id),
            name_end: self.name_buffer.len(),
            is_dir: is_folder,
            is_marked: false,
        });
        let mut index = std::mem::take(&mut self.index);
        index.insert_unique(hash, id, |&id| self.hasher.hash_one((self.parent(id), self.name(id))));
        self.index = index;
        Ok(id)
    }

    fn node_count(&self) -> u32 {
        self.nodes.len() as u32
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = PathId> + use<> {
        (0..self.node_count()).map(PathId)
    }

    pub fn parent(&self, id: PathId) -> Option<PathId> {
        Some(self.nodes[id.index()].parent).filter(|&parent| parent != id)
    }

    pub fn is_dir(&self, id: PathId) -> bool {
        self.nodes[id.index()].is_dir
    }

    /// Returns true the first time for each name.
    pub fn mark(&mut self, id: PathId) -> bool {
        !std::mem::replace(&mut self.nodes[id.index()].is_marked, true)
    }

    pub fn name(&self, id: PathId) -> &str {
        let start = id.index().checked_sub(1).map_or(0, |before| self.nodes[before].name_end);
        &self.name_buffer[start..self.nodes[id.index()].name_end]
    }

    pub fn path(&self, id: PathId) -> SafePath {
        let upwards = std::iter::successors(Some(id), |&id| self.parent(id));
        let mut names: Vec<&str> = upwards.map(|id| self.name(id)).collect();
        names.reverse();
        SafePath::parse(&names.join("/")).expect("the names came from a checked path")
    }
}

fn file_dir_conflict_error(path: &str) -> Error {
    Error::new(ErrorKind::UnsafePath, format!("'{path}' is both a file and a folder"))
        .with_hint("no file system can hold that; `plt cat` still reads each file")
        .with_library_hint(
            "no file system can hold that; `Archive::extract_with` can leave one of them out",
        )
        .with_entry(path)
}
