//! The members of a tar or zip by their paths, and where the links among them lead.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use crate::base::entry::{Attributes, FileHead, Oddity};
use crate::base::error::Result;
use crate::base::path::{WrittenPath, beneath, joined};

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

/// Takes a path, and the file, folder or oddity that it stands for.
pub(super) type Take<'a, P> = &'a mut dyn FnMut(&str, &What<P>) -> Result<()>;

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

    /// Gives `take` a copy of what the symbolic link at `link` leads to, under the link's path.
    pub fn copy_link(&self, link: &str, take: Take<P>) -> Result<()> {
        let mut budget = LOOP_SEARCH;
        if self.leads_in_circle(link, &mut Vec::new(), &mut budget) {
            return take(link, &What::Oddity(Oddity::LinkLoop));
        }
        self.copy(link, link, &mut Vec::new(), take)
    }

    /// `way` holds the links through which this one was reached.
    fn copy<'a>(
        &'a self,
        link: &'a str,
        as_path: &str,
        way: &mut Vec<&'a str>,
        take: Take<P>,
    ) -> Result<()> {
        let target = match self.follow(link) {
            Ok(target) => target,
            Err(oddity) => return take(as_path, &What::Oddity(oddity)),
        };
        let target = target.as_str();
        match self.get(target) {
            Some(What::Folder(_)) | None if holds_any(target, link, way) => {
                return take(as_path, &What::Oddity(Oddity::LinkLoop));
            }
            Some(folder @ What::Folder(_)) => take(as_path, folder)?,
            Some(other) => return take(as_path, other),
            None if self.contents(target).next().is_some() => {
                take(as_path, &What::Folder(Attributes::default()))?;
            }
            None => return take(as_path, &What::Oddity(Oddity::BrokenLink)),
        }
        way.push(link);
        for member in self.contents(target) {
            let path = member.path.as_str();
            let inner = joined(as_path, beneath(path, target).unwrap_or_default());
            match &member.what {
                What::SymbolicLink(_) => self.copy(path, &inner, way, take)?,
                what => take(&inner, what)?,
            }
        }
        way.pop();
        Ok(())
    }

    /// Looks ahead, so that folders that all link to each other are refused before they are
    /// copied in every order. What it does not find within `budget`, [`Self::copy`] still does.
    fn leads_in_circle<'a>(
        &'a self,
        link: &'a str,
        way: &mut Vec<&'a str>,
        budget: &mut usize,
    ) -> bool {
        let Ok(target) = self.follow(link) else { return false };
        if matches!(self.get(target.as_str()), Some(What::File(..))) {
            return false;
        }
        if holds_any(target.as_str(), link, way) {
            return true;
        }
        way.push(link);
        for member in self.contents(target.as_str()) {
            if *budget == 0 {
                break;
            }
            *budget -= 1;
            if matches!(member.what, What::SymbolicLink(_))
                && self.leads_in_circle(member.path.as_str(), way, budget)
            {
                return true;
            }
        }
        way.pop();
        false
    }

    fn get(&self, path: &str) -> Option<&What<P>> {
        self.by_path.get(path).map(|&index| &self.list[index].what)
    }

    /// The members beneath `folder`, each folder before what it holds.
    fn contents(&self, folder: &str) -> impl Iterator<Item = &Member<P>> + use<'_, P> {
        let sorted = self.sorted.get_or_init(|| self.by_path.clone().into_iter().collect());
        // The character after the slash is the zero.
        let range = format!("{folder}/")..format!("{folder}0");
        sorted.range(range).map(|(_, &index)| &self.list[index])
    }

    /// The path that `path` leads to, through links at any point of it.
    fn follow(&self, path: &str) -> std::result::Result<WrittenPath, Oddity> {
        let mut to_go: Vec<&str> = path.rsplit('/').collect();
        let mut reached = WrittenPath::default();
        let mut links = 0;
        while let Some(name) = to_go.pop() {
            reached.push(name).map_err(|_| Oddity::BrokenLink)?;
            if let Some(What::SymbolicLink(target)) = self.get(reached.as_str()) {
                links += 1;
                if links > MOST_LINKS {
                    return Err(Oddity::LinkLoop);
                }
                if target.starts_with('/') {
                    return Err(Oddity::LinkOutside);
                }
                reached.push("..").map_err(|_| Oddity::BrokenLink)?;
                to_go.extend(target.rsplit('/'));
            }
        }
        let is_outside = reached.fault().is_some() && self.get(reached.as_str()).is_none();
        if is_outside { Err(Oddity::LinkOutside) } else { Ok(reached) }
    }
}

/// Linux, too, gives up on a path that goes through more links than this.
const MOST_LINKS: usize = 40;
/// How many members the search for a circle looks at, for each link.
const LOOP_SEARCH: usize = 10_000;

/// Whether a copy of `folder` would hold a link on the way to it, and so never end.
fn holds_any(folder: &str, link: &str, way: &[&str]) -> bool {
    way.len() >= MOST_LINKS || way.iter().chain([&link]).any(|link| beneath(link, folder).is_some())
}
