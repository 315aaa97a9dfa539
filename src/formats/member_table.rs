//! The members of a tar or zip, in order and by path.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use crate::base::entry::{Attributes, FileMetadata, UnsupportedKind};
use crate::base::error::Result;
use crate::base::path::UncheckedPath;

/// One member of a tar or zip. `P` says where a file's bytes are.
pub(super) struct ContainerMember<L> {
    pub path: UncheckedPath,
    pub kind: MemberKind<L>,
    pub replace: bool,
    pub was_hard_link: bool,
}

impl<L> ContainerMember<L> {
    pub fn new(name: &str, kind: MemberKind<L>, replace: bool) -> Result<Self> {
        // Some writers call the top folder `/`.
        let is_root = matches!(kind, MemberKind::Dir(_)) && name == "/";
        let path = UncheckedPath::parse(if is_root { "" } else { name })?;
        Ok(Self { path, kind, replace, was_hard_link: false })
    }
}

/// What a member is.
#[derive(Clone)]
pub(super) enum MemberKind<L> {
    Dir(Attributes),
    File(FileMetadata, L),
    /// The target is relative to the link's folder.
    Symlink(String),
    /// The target is the path of an earlier member.
    HardLink(UncheckedPath),
    Unsupported(UnsupportedKind),
}

/// The members in order of first appearance. As tar has it, a later one replaces an earlier.
pub(super) struct MemberTable<L> {
    pub list: Vec<ContainerMember<L>>,
    by_path: HashMap<String, usize>,
    /// The same in order, which only a link to a folder needs.
    sorted_by_path: OnceCell<BTreeMap<String, usize>>,
}

impl<L: Clone> MemberTable<L> {
    pub fn new() -> Self {
        Self { list: Vec::new(), by_path: HashMap::new(), sorted_by_path: OnceCell::new() }
    }

    /// Returns whether the member takes the place of an earlier file.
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
                // Tar writes a file that is named twice as a hard link to itself.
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

    /// The members beneath `folder`, each folder before what it holds.
    pub fn descendants(&self, dir: &str) -> impl Iterator<Item = &ContainerMember<L>> + use<'_, L> {
        let sorted = self.sorted_by_path.get_or_init(|| self.by_path.clone().into_iter().collect());
        // The character after the slash is the zero.
        let range = format!("{dir}/")..format!("{dir}0");
        sorted.range(range).map(|(_, &index)| &self.list[index])
    }
}
