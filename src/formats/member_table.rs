//! The members of a tar or zip, in archive order and indexed by path. `ContainerSource` fills the
//! table, and `LinkResolver` looks up link targets in it.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use crate::base::entry::{Attributes, FileMetadata, UnsupportedKind};
use crate::base::error::Result;
use crate::base::path::UncheckedPath;

/// One member of a tar or zip. `L` is the format's type for the location of a file's data.
pub(super) struct ContainerMember<L> {
    pub path: UncheckedPath,
    pub kind: MemberKind<L>,
    /// `true` if the archive was converted from a `.plt` in which this was a `file-replace` entry:
    /// one that Racket's installer writes even if the file exists.
    pub replace: bool,
    /// `true` if the member is a hard link. `kind` is then a copy of the target's kind, or a broken
    /// link if no earlier member has the target's path.
    pub was_hard_link: bool,
}

impl<L> ContainerMember<L> {
    pub fn new(name: &str, kind: MemberKind<L>, replace: bool) -> Result<Self> {
        // Some archivers name the root directory `/`.
        let is_root = matches!(kind, MemberKind::Dir(_)) && name == "/";
        let path = UncheckedPath::parse(if is_root { "" } else { name })?;
        Ok(Self { path, kind, replace, was_hard_link: false })
    }
}

/// The type of a member, with the data that is specific to the type.
#[derive(Clone)]
pub(super) enum MemberKind<L> {
    Dir(Attributes),
    File(FileMetadata, L),
    /// A symlink, with its target as stored. A relative target starts at the link's parent.
    Symlink(String),
    /// A hard link, with the path of an earlier member as its target. [`MemberTable::insert`]
    /// resolves it, so this kind never occurs in a table.
    HardLink(UncheckedPath),
    Unsupported(UnsupportedKind),
}

/// The members of an archive, in order of first appearance. As in tar, a later member replaces an
/// earlier one with the same path.
pub(super) struct MemberTable<L> {
    pub list: Vec<ContainerMember<L>>,
    /// The index in `list` for each path.
    by_path: HashMap<String, usize>,
    /// A sorted copy of `by_path`. It is built on first use, because only symlinks need it.
    sorted_by_path: OnceCell<BTreeMap<String, usize>>,
}

impl<L: Clone> MemberTable<L> {
    pub fn new() -> Self {
        Self { list: Vec::new(), by_path: HashMap::new(), sorted_by_path: OnceCell::new() }
    }

    /// Adds `member`, resolving it first if it is a hard link. Returns `true` if it replaces an
    /// earlier file and the caller should warn about the duplicate.
    ///
    /// If a directory and a file have the same path, both stay in the list, and a lookup finds the
    /// later one.
    pub fn insert(&mut self, mut member: ContainerMember<L>) -> bool {
        if let MemberKind::HardLink(target) = &member.kind {
            let target_kind = self.get(target.as_str()).cloned();
            member.kind =
                target_kind.unwrap_or(MemberKind::Unsupported(UnsupportedKind::BrokenLink));
            member.was_hard_link = true;
        }
        let is_dir = |member: &ContainerMember<L>| matches!(member.kind, MemberKind::Dir(_));
        match self.by_path.get(member.path.as_str()) {
            Some(&index) if is_dir(&self.list[index]) == is_dir(&member) => {
                // When `tar` is given the same file twice, it stores a hard link to the first copy.
                let replaces_file = !is_dir(&member) && !member.was_hard_link;
                member.replace |= self.list[index].replace;
                self.list[index] = member;
                replaces_file
            }
            _ => {
                self.by_path.insert(member.path.as_str().to_owned(), self.list.len());
                self.list.push(member);
                false
            }
        }
    }

    pub fn get(&self, path: &str) -> Option<&MemberKind<L>> {
        self.by_path.get(path).map(|&index| &self.list[index].kind)
    }

    /// Returns all members under `dir`, sorted by path, so each directory precedes its contents.
    ///
    /// Call this only when the table is complete, because its index is built once.
    pub fn descendants(&self, dir: &str) -> impl Iterator<Item = &ContainerMember<L>> + use<'_, L> {
        let sorted = self.sorted_by_path.get_or_init(|| self.by_path.clone().into_iter().collect());
        // `0` follows `/` in ASCII, so this range covers exactly the paths that begin with `dir/`.
        let range = format!("{dir}/")..format!("{dir}0");
        sorted.range(range).map(|(_, &index)| &self.list[index])
    }
}
