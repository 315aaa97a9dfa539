//! The members of a tar or zip, in order and by path.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use crate::base::entry::{Attributes, FileHead, Oddity};
use crate::base::error::Result;
use crate::base::path::WrittenPath;

/// One member of a tar or zip. `P` says where a file's bytes are.
pub(super) struct Member<P> {
    pub path: WrittenPath,
    pub what: What<P>,
    pub replace: bool,
    pub was_hard_link: bool,
}

impl<P> Member<P> {
    pub fn new(name: &str, what: What<P>, replace: bool) -> Result<Self> {
        // Some writers call the top folder `/`.
        let is_top = matches!(what, What::Folder(_)) && name == "/";
        let path = WrittenPath::parse(if is_top { "" } else { name })?;
        Ok(Self { path, what, replace, was_hard_link: false })
    }
}

/// What a member is.
#[derive(Clone)]
pub(super) enum What<P> {
    Folder(Attributes),
    File(FileHead, P),
    /// The target is relative to the link's folder.
    SymbolicLink(String),
    /// The target is the path of an earlier member.
    HardLink(WrittenPath),
    Oddity(Oddity),
}

/// The members in order of first appearance. As tar has it, a later one replaces an earlier.
pub(super) struct Members<P> {
    pub list: Vec<Member<P>>,
    by_path: HashMap<String, usize>,
    /// The same in order, which only a link to a folder needs.
    sorted: OnceCell<BTreeMap<String, usize>>,
}

impl<P: Clone> Members<P> {
    pub fn new() -> Self {
        Self { list: Vec::new(), by_path: HashMap::new(), sorted: OnceCell::new() }
    }

    /// Returns whether the member takes the place of an earlier file.
    pub fn add(&mut self, mut member: Member<P>) -> bool {
        if let What::HardLink(target) = &member.what {
            let earlier = self.get(target.as_str()).cloned();
            member.what = earlier.unwrap_or(What::Oddity(Oddity::BrokenLink));
            member.was_hard_link = true;
        }
        let is_folder = |member: &Member<P>| matches!(member.what, What::Folder(_));
        match self.by_path.get(member.path.as_str()) {
            Some(&index) if is_folder(&self.list[index]) == is_folder(&member) => {
                // Tar writes a file that is named twice as a hard link to itself.
                let replaces_file = !is_folder(&member) && !member.was_hard_link;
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

    pub fn get(&self, path: &str) -> Option<&What<P>> {
        self.by_path.get(path).map(|&index| &self.list[index].what)
    }

    /// The members beneath `folder`, each folder before what it holds.
    pub fn contents(&self, folder: &str) -> impl Iterator<Item = &Member<P>> + use<'_, P> {
        let sorted = self.sorted.get_or_init(|| self.by_path.clone().into_iter().collect());
        // The character after the slash is the zero.
        let range = format!("{folder}/")..format!("{folder}0");
        sorted.range(range).map(|(_, &index)| &self.list[index])
    }
}
