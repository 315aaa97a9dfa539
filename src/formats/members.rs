//! Turns the members of a tar or zip into entries that a .plt can hold.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read};

use super::metadata::Metadata;
use crate::base::entry::{Entry, Existing, FileHead, Kind};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::limits::Limits;
use crate::base::path::{WrittenPath, file_name};
use crate::base::warning::{Warn, Warning};
use crate::flow::{Filter, Origin, Source, Visit};

/// An archive in a file that can be read in any order.
pub(super) trait Container {
    /// Where a file's bytes are.
    type Place: Clone;
    const LAYER: Layer;

    /// Shows every member to `add`, and returns what the archive's own comment says.
    fn scan(
        &mut self,
        warn: Warn,
        add: &mut dyn FnMut(Member<Self::Place>) -> Result<()>,
    ) -> Result<Metadata>;

    /// The bytes at `place`, and their offset.
    fn open(&mut self, place: &Self::Place) -> Result<(impl Read, u64)>;
}

pub(super) struct Member<P> {
    pub path: WrittenPath,
    pub what: What<P>,
    pub replace: bool,
}

#[derive(Clone)]
pub(super) enum What<P> {
    Folder,
    File {
        size: u64,
        place: P,
        is_executable: bool,
    },
    /// Relative to the link's folder.
    SymbolicLink(String),
    /// The path of an earlier member.
    HardLink(WrittenPath),
    /// Described, as in "a device".
    Special(&'static str),
}

/// The members in order of first appearance. As tar has it, a later one replaces an earlier.
struct Members<P> {
    list: Vec<Member<P>>,
    by_path: HashMap<String, usize>,
}

impl<P: Clone> Members<P> {
    fn add(&mut self, mut member: Member<P>) {
        if let What::HardLink(target) = &member.what
            && let Some(earlier) = self.get(target)
        {
            member.what = earlier.clone();
        }
        let is_folder = |member: &Member<P>| matches!(member.what, What::Folder);
        match self.by_path.get(member.path.as_str()) {
            Some(&index) if is_folder(&self.list[index]) == is_folder(&member) => {
                member.replace |= self.list[index].replace;
                self.list[index] = member;
            }
            _ => {
                self.by_path.insert(member.path.as_str().to_owned(), self.list.len());
                self.list.push(member);
            }
        }
    }

    fn get(&self, path: &WrittenPath) -> Option<&What<P>> {
        self.by_path.get(path.as_str()).map(|&index| &self.list[index].what)
    }

    /// What a path leads to, through links at any point of it.
    fn follow(&self, path: &WrittenPath) -> Option<&What<P>> {
        /// Linux gives up after as many.
        const MOST_LINKS: usize = 40;
        let mut to_go: Vec<&str> = path.as_str().rsplit('/').collect();
        let mut reached = WrittenPath::default();
        let mut links = 0;
        while let Some(name) = to_go.pop() {
            reached.push(name).ok()?;
            if let Some(What::SymbolicLink(target)) = self.get(&reached) {
                links += 1;
                if links > MOST_LINKS || target.starts_with('/') {
                    return None;
                }
                reached.push("..").ok()?;
                to_go.extend(target.rsplit('/'));
            }
        }
        self.get(&reached)
    }
}

pub(super) struct Indexed<C: Container> {
    container: C,
    origin: Option<Origin>,
    entries: Vec<(Entry, Option<C::Place>)>,
    executables: Vec<usize>,
}

impl<C: Container> Indexed<C> {
    /// Finds every fault that the index can show, before anything is written.
    pub fn new(mut container: C, limits: Limits, filter: &Filter, warn: Warn) -> Result<Self> {
        let mut members = Members { list: Vec::new(), by_path: HashMap::new() };
        let (mut count, mut path_bytes) = (0, 0);
        let metadata = container.scan(warn, &mut |member| {
            let target = match &member.what {
                What::SymbolicLink(target) => target,
                What::HardLink(target) => target.as_str(),
                _ => "",
            };
            count += 1;
            path_bytes += (member.path.as_str().len() + target.len()) as u64;
            limits.check_entries(count).and(limits.check_path_total(path_bytes))?;
            members.add(member);
            crate::base::interrupt::check()
        })?;

        let mut indexed = Self {
            container,
            origin: metadata.origin,
            entries: Vec::new(),
            executables: Vec::new(),
        };
        let (mut total, mut from_finder) = (0u64, 0);
        for member in members.list.iter().filter(|member| !member.path.is_root()) {
            let path = member.path.as_str();
            if !filter.selects(path) {
                continue;
            }
            // In an archive of ours, such a file was a real file of the .plt.
            if indexed.origin.is_none() && indexed.is_finder_data(member)? {
                from_finder += 1;
                continue;
            }
            let is_link = matches!(member.what, What::SymbolicLink(_));
            let target = if is_link { members.follow(&member.path) } else { None };
            let (kind, place) = match (&member.what, target) {
                (What::Folder, _) => (Kind::Folder, None),
                (What::File { size, place, is_executable }, _)
                | (What::SymbolicLink(_), Some(What::File { size, place, is_executable })) => {
                    total = total.saturating_add(*size);
                    limits.check_size(total).map_err(|refusal| refusal.in_entry(path))?;
                    indexed.executables.extend(is_executable.then_some(indexed.entries.len()));
                    let existing = Existing::replace_if(member.replace || metadata.replace);
                    (Kind::File(FileHead { size: *size, existing }), Some(place.clone()))
                }
                (What::Special(what), _) => return Err(cannot_hold(path, what)),
                _ => return Err(cannot_hold(path, "a link that leads to no file in the archive")),
            };
            indexed.entries.push((Entry { path: member.path.clone(), kind }, place));
        }
        if from_finder > 0 {
            warn(Warning::note(format!(
                "left out macOS's metadata: {from_finder} of the entries (__MACOSX, ._*)"
            )));
        }
        Ok(indexed)
    }

    /// Whether macOS added this member to hold another file's attributes.
    fn is_finder_data(&mut self, member: &Member<C::Place>) -> Result<bool> {
        const APPLE_DOUBLE: [u8; 4] = [0, 5, 0x16, 7];
        let path = member.path.as_str();
        if path.split('/').any(|name| name == "__MACOSX") {
            return Ok(true);
        }
        let mut magic = [0; 4];
        match &member.what {
            What::File { place, .. } if file_name(path).starts_with("._") => {
                Ok(self.container.open(place)?.0.read_exact(&mut magic).is_ok()
                    && magic == APPLE_DOUBLE)
            }
            _ => Ok(false),
        }
    }
}

fn cannot_hold(path: &str, what: &str) -> Error {
    Error::refused(
        format!("'{path}' is {what}, which a .plt cannot hold"),
        "leave it out with --exclude",
    )
}

impl<C: Container> Source for Indexed<C> {
    fn origin(&self) -> Option<Origin> {
        self.origin.clone()
    }

    fn note_losses(&self, warn: Warn) {
        if let Some(&first) = self.executables.first() {
            let others = match self.executables.len() - 1 {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            let path = self.entries[first].0.path();
            warn(Warning::note(format!(
                "the execute bit of '{path}'{others} is lost: a .plt has no modes"
            )));
        }
    }

    fn walk(&mut self, _: Warn, visit: Visit) -> Result<()> {
        for (entry, place) in &self.entries {
            let Some(place) = place else {
                visit(entry, &mut io::empty())?;
                continue;
            };
            let (bytes, offset) =
                self.container.open(place).map_err(|fault| fault.in_entry(entry.path()))?;
            let exact =
                Exact { bytes, left: entry.size(), layer: C::LAYER, offset, path: entry.path() };
            let mut body =
                BufReader::with_capacity(entry.size().min(128 << 10) as usize + 1, exact);
            visit(entry, &mut body as &mut dyn BufRead)?;
        }
        Ok(())
    }
}

/// A body that fails unless it has its declared size.
struct Exact<'a, R> {
    bytes: R,
    left: u64,
    layer: Layer,
    offset: u64,
    path: &'a str,
}

impl<R: Read> Read for Exact<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let fault = match self.bytes.read(out) {
            Ok(0) if self.left > 0 => "a file is shorter than its declared size".to_owned(),
            Ok(count) if count as u64 > self.left => {
                "a file is longer than its declared size".to_owned()
            }
            Ok(count) => {
                self.left -= count as u64;
                return Ok(count);
            }
            Err(error) if error.raw_os_error().is_some() => return Err(error),
            Err(error) => error.to_string().to_lowercase(),
        };
        Err(Error::damaged(self.layer, self.offset, fault).in_entry(self.path).into())
    }
}
