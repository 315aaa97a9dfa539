//! Remembers every path of an archive, in a few bytes more than its last name.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;

/// Ids count up from 0 in the order of arrival, so a folder's is below those of its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NameId(u32);

impl NameId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One node of the tree. It is kept to 16 bytes, because an archive may have a million names.
struct Name {
    /// A name at the top has its own id here.
    parent: NameId,
    /// Where the name ends in `Names::text`; it begins where the one before ends.
    end: usize,
    is_folder: bool,
    is_marked: bool,
}

/// A tree of names. Folders that a path implies are in it too.
pub(crate) struct Names {
    names: Vec<Name>,
    text: String,
    index: HashTable<NameId>,
    hasher: DefaultHashBuilder,
    /// The folder of the last path, which the next is likely to share.
    last_folder: (String, Option<NameId>),
    path_bytes: u64,
    limits: Limits,
}

/// What [`Names::insert`] did.
pub(crate) struct Inserted {
    pub id: NameId,
    /// The names that were not there before: implied folders, then the path itself.
    new: Range<u32>,
}

impl Inserted {
    pub fn is_new(&self) -> bool {
        !self.new.is_empty()
    }

    pub fn new_ids(&self) -> impl Iterator<Item = NameId> + use<> {
        self.new.clone().map(NameId)
    }
}

impl Names {
    pub fn new(limits: Limits) -> Self {
        let (index, hasher) = (HashTable::new(), DefaultHashBuilder::default());
        Self {
            names: Vec::new(),
            text: String::new(),
            index,
            hasher,
            last_folder: Default::default(),
            path_bytes: 0,
            limits,
        }
    }

    /// Adds a path other than the root. Fails if a name would be both a file and a folder.
    pub fn insert(&mut self, path: &SafePath, is_folder: bool) -> Result<Inserted> {
        let first_new = self.count();
        let shared = path.beneath(&self.last_folder.0).filter(|rest| !rest.is_empty());
        let (mut reached, mut length, rest) = match shared {
            Some(rest) => (self.last_folder.1, self.last_folder.0.len(), rest),
            None => (None, 0, path.as_str()),
        };
        for name in rest.split_terminator('/') {
            length += name.len() + usize::from(reached.is_some());
            let is_folder = is_folder || length < path.as_str().len();
            let hash = self.hasher.hash_one((reached, name));
            let known =
                self.index.find(hash, |&id| self.parent(id) == reached && self.name(id) == name);
            reached = Some(match known {
                Some(&id) if self.is_folder(id) == is_folder => id,
                Some(_) => return Err(both_file_and_folder(&path.as_str()[..length])),
                None => {
                    self.path_bytes += length as u64;
                    self.limits.check_path_total(self.path_bytes)?;
                    self.push(reached, name, is_folder, hash)?
                }
            });
        }
        let id = reached.ok_or_else(|| Error::new(ErrorKind::UnsafePath, "a path is empty"))?;
        let folder_length = path.as_str().len().saturating_sub(self.name(id).len() + 1);
        path.as_str()[..folder_length].clone_into(&mut self.last_folder.0);
        self.last_folder.1 = self.parent(id);
        Ok(Inserted { id, new: first_new..self.count() })
    }

    fn push(
        &mut self,
        parent: Option<NameId>,
        name: &str,
        is_folder: bool,
        hash: u64,
    ) -> Result<NameId> {
        let id = NameId(self.count());
        let most = self.limits.max_entries.min(u32::MAX.into());
        Limits { max_entries: most, ..self.limits }.check_entries(u64::from(id.0) + 1)?;
        self.text.push_str(name);
        self.names.push(Name {
            parent: parent.unwrap_or(id),
            end: self.text.len(),
            is_folder,
            is_marked: false,
        });
        let mut index = std::mem::take(&mut self.index);
        index.insert_unique(hash, id, |&id| self.hasher.hash_one((self.parent(id), self.name(id))));
        self.index = index;
        Ok(id)
    }

    fn count(&self) -> u32 {
        self.names.len() as u32
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NameId> + use<> {
        (0..self.count()).map(NameId)
    }

    pub fn parent(&self, id: NameId) -> Option<NameId> {
        Some(self.names[id.index()].parent).filter(|&parent| parent != id)
    }

    pub fn is_folder(&self, id: NameId) -> bool {
        self.names[id.index()].is_folder
    }

    /// Returns true the first time for each name.
    pub fn mark(&mut self, id: NameId) -> bool {
        !std::mem::replace(&mut self.names[id.index()].is_marked, true)
    }

    pub fn name(&self, id: NameId) -> &str {
        let start = id.index().checked_sub(1).map_or(0, |before| self.names[before].end);
        &self.text[start..self.names[id.index()].end]
    }

    pub fn path(&self, id: NameId) -> SafePath {
        let upwards = std::iter::successors(Some(id), |&id| self.parent(id));
        let mut names: Vec<&str> = upwards.map(|id| self.name(id)).collect();
        names.reverse();
        SafePath::parse(&names.join("/")).expect("the names came from a checked path")
    }
}

fn both_file_and_folder(path: &str) -> Error {
    Error::new(ErrorKind::UnsafePath, format!("'{path}' is both a file and a folder"))
        .with_hint("no file system can hold that; `plt cat` still reads each file")
        .with_library_hint(
            "no file system can hold that; `Archive::extract_with` can leave one of them out",
        )
        .in_entry(path)
}
