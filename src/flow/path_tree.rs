//! A compact set of all the paths in an archive.
//!
//! Each path is stored as its last component and a small fixed-size node. The entry validator and
//! the portability checker use the tree to detect duplicates and conflicts, and `extract` uses it
//! to merge staged files into the target.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;

/// The ID of a path in a [`PathTree`]. IDs count up from 0 in insertion order, so a directory has a
/// lower ID than its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PathId(u32);

impl PathId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A node of the tree. It is kept to 16 bytes, because an archive may have a million paths.
struct PathNode {
    /// The parent directory. A top-level node stores its own ID.
    parent: PathId,
    /// The end of the name in `PathTree::name_buffer`. The name starts where the previous node's
    /// name ends.
    name_end: usize,
    is_dir: bool,
    is_marked: bool,
}

/// A tree of path components. Inserting a path also inserts its ancestor directories.
pub(crate) struct PathTree {
    nodes: Vec<PathNode>,
    name_buffer: String,
    /// A lookup table of the nodes, keyed by parent and name.
    index: HashTable<PathId>,
    hasher: DefaultHashBuilder,
    /// The path and ID of the last inserted path's parent, cached because the next path is likely
    /// to share it.
    last_dir: (String, Option<PathId>),
    /// The total length of the full paths of all nodes.
    path_bytes: u64,
    limits: Limits,
}

/// The result of [`PathTree::insert`].
pub(crate) struct InsertedPath {
    pub id: PathId,
    /// The IDs of the added nodes: any missing ancestors, followed by the path itself.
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

    /// Inserts `path` and any missing ancestors, unless it is already present. Fails if `path` is
    /// empty, if a path would be both a file and a directory, or if a limit is exceeded. Implied
    /// ancestors count toward the limits.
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

    /// Returns the parent directory of `id`, or `None` for a top-level path.
    pub fn parent(&self, id: PathId) -> Option<PathId> {
        Some(self.nodes[id.index()].parent).filter(|&parent| parent != id)
    }

    pub fn is_dir(&self, id: PathId) -> bool {
        self.nodes[id.index()].is_dir
    }

    /// Marks the node, and returns `true` if it was not already marked. The caller decides what a
    /// mark means.
    pub fn mark(&mut self, id: PathId) -> bool {
        !std::mem::replace(&mut self.nodes[id.index()].is_marked, true)
    }

    /// Returns the last component of the path.
    pub fn name(&self, id: PathId) -> &str {
        let start = id.index().checked_sub(1).map_or(0, |previous| self.nodes[previous].name_end);
        &self.name_buffer[start..self.nodes[id.index()].name_end]
    }

    pub fn path(&self, id: PathId) -> SafePath {
        let self_and_ancestors = std::iter::successors(Some(id), |&id| self.parent(id));
        let mut names: Vec<&str> = self_and_ancestors.map(|id| self.name(id)).collect();
        names.reverse();
        SafePath::parse(&names.join("/")).expect("the components came from a `SafePath`")
    }
}

fn file_dir_conflict_error(path: &str) -> Error {
    Error::new(ErrorKind::UnsafePath, format!("'{path}' is both a file and a directory"))
        .with_hint("a file system cannot store both; `plt cat` can still read each file")
        .with_library_hint(
            "a file system cannot store both; skip one of them with `Archive::extract_with`",
        )
        .with_entry(path)
}
