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
    pub fn insert(&mut self, path: &SafePath, is_dir: bool) -> Result<InsertedPath> {
        let first_new_id = self.node_count();
        let relative_to_last_dir =
            path.strip_dir_prefix(&self.last_dir.0).filter(|rest| !rest.is_empty());
        let (mut current, mut prefix_len, rest) = match relative_to_last_dir {
            Some(rest) => (self.last_dir.1, self.last_dir.0.len(), rest),
            None => (None, 0, path.as_str()),
        };
        for name in rest.split_terminator('/') {
            prefix_len += name.len() + usize::from(current.is_some());
            let is_dir = is_dir || prefix_len < path.as_str().len();
            let hash = self.hasher.hash_one((current, name));
            let existing =
                self.index.find(hash, |&id| self.parent(id) == current && self.name(id) == name);
            current = Some(match existing {
                Some(&id) if self.is_dir(id) == is_dir => id,
                Some(_) => return Err(file_dir_conflict_error(&path.as_str()[..prefix_len])),
                None => {
                    self.path_bytes += prefix_len as u64;
                    self.limits.check_total_path_bytes(self.path_bytes)?;
                    self.push_node(current, name, is_dir, hash)?
                }
            });
        }
        let id = current.ok_or_else(|| Error::new(ErrorKind::UnsafePath, "a path is empty"))?;
        let dir_len = path.as_str().len().saturating_sub(self.name(id).len() + 1);
        path.as_str()[..dir_len].clone_into(&mut self.last_dir.0);
        self.last_dir.1 = self.parent(id);
        Ok(InsertedPath { id, new_id_range: first_new_id..self.node_count() })
    }

    fn push_node(
        &mut self,
        parent: Option<PathId>,
        name: &str,
        is_dir: bool,
        hash: u64,
    ) -> Result<PathId> {
        let id = PathId(self.node_count());
        let max_entries = self.limits.max_entries.min(u32::MAX.into());
        Limits { max_entries, ..self.limits }.check_entries(u64::from(id.0) + 1)?;
        self.name_buffer.push_str(name);
        self.nodes.push(PathNode {
            parent: parent.unwrap_or(id),
            name_end: self.name_buffer.len(),
            is_dir,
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
        let start = id.index().checked_sub(1).map_or(0, |previous| self.nodes[previous].name_end);
        &self.name_buffer[start..self.nodes[id.index()].name_end]
    }

    pub fn path(&self, id: PathId) -> SafePath {
        let self_and_ancestors = std::iter::successors(Some(id), |&id| self.parent(id));
        let mut names: Vec<&str> = self_and_ancestors.map(|id| self.name(id)).collect();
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
