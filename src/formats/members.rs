//! Turns the members of a tar or zip into entries: plain files and folders.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, BufRead, Read};

use super::apple_double::is_apple_double;
use super::links::LinkResolver;
use super::member_list::{Member, Members, What};
use super::metadata::{Metadata, Origin};
use crate::base::entry::{Entry, Existing, FileHead, Kind, Oddity, each_piece, read_buffered};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::interrupt;
use crate::base::layer::Layer;
use crate::base::limits::Limits;
use crate::base::path::{MACOS_METADATA_FOLDER, WrittenPath};
use crate::base::warning::{Tally, Warn, Warning};
use crate::flow::{Filter, Source, Visit, repeated_file};
use crate::layers::compressors::explain;

pub(super) type Add<'a, P> = &'a mut dyn FnMut(Member<P>) -> Result<()>;

/// An archive in a file that can be read in any order.
pub(super) trait Container {
    /// Where a file's bytes are.
    type Place: Clone;
    const LAYER: Layer;

    /// Shows every member to `add`, and notes in `metadata` what the archive's comment says.
    fn scan(&mut self, metadata: &mut Metadata, warn: Warn, add: Add<Self::Place>) -> Result<()>;

    fn open(&mut self, place: &Self::Place) -> Result<Stored<impl Read>>;
}

/// The bytes of one member.
pub(super) struct Stored<R> {
    pub bytes: R,
    pub offset: u64,
    pub crc: Option<u32>,
}

/// A tar or zip whose members have all been listed, as a source that can be walked many times.
pub(super) struct Indexed<C: Container> {
    container: C,
    pub origin: Option<Origin>,
    entries: Vec<(Entry, Option<C::Place>)>,
    /// Reported after the entries that come before it, as in a `.plt`.
    damage: Option<Error>,
}

impl<C: Container> Indexed<C> {
    /// `damage` is what cut the container's bytes short, if anything did.
    pub fn new(
        mut container: C,
        damage: Option<Error>,
        limits: Limits,
        filter: &Filter,
        warn: Warn,
    ) -> Result<Self> {
        let mut members = Members::new();
        let (mut metadata, mut count, mut path_bytes) = (Metadata::default(), 0, 0);
        let scanned = container.scan(&mut metadata, warn, &mut |member| {
            let target = match &member.what {
                What::SymbolicLink(target) => target,
                What::HardLink(target) => target.as_str(),
                _ => "",
            };
            count += 1;
            path_bytes += (member.path.as_str().len() + target.len()) as u64;
            limits.check_entries(count).and(limits.check_path_total(path_bytes))?;
            let path = member.path.clone();
            if members.add(member) {
                warn(repeated_file(path.as_str(), Existing::Replace));
            }
            interrupt::check()
        });
        let damage = match (scanned.err(), damage) {
            (Some(fault), damage) if !fault.is_damage() || count == 0 => {
                return Err(damage.unwrap_or(fault));
            }
            (Some(ref fault), Some(damage)) if let Some(path) = fault.entry() => {
                Some(damage.in_entry(path))
            }
            (fault, damage) => damage.or(fault),
        };
        let mut indexed = Self { container, origin: metadata.origin, entries: Vec::new(), damage };
        let selected = indexed.select(&members, metadata.replace, limits, filter, warn);
        selected.map_err(|symptom| indexed.blame(symptom))?;
        Ok(indexed)
    }

    fn select(
        &mut self,
        members: &Members<C::Place>,
        replace_all: bool,
        limits: Limits,
        filter: &Filter,
        warn: Warn,
    ) -> Result<()> {
        // In an archive of ours, such a file was a real file of the .plt.
        let macos_metadata =
            if self.origin.is_some() { HashSet::new() } else { self.macos_metadata(members) };
        let mut resolver = LinkResolver::new(members, limits);
        // Too many copies are refused before any is made.
        let mut copies: u64 = 0;
        for member in &members.list {
            let path = member.path.as_str();
            if matches!(member.what, What::SymbolicLink(_)) && !filter.excludes(path) {
                copies = copies.saturating_add(resolver.entry_count(path)?);
                limits.check_entries(copies)?;
            }
        }

        let (mut from_finder, mut links) = (0, Tally::default());
        let (mut count, mut size, mut path_bytes) = (0, 0u64, 0);
        for (index, member) in members.list.iter().enumerate() {
            let path = member.path.as_str();
            match member.what {
                What::Folder(_) if member.path.is_root() => continue,
                _ if member.path.is_root() => {
                    return Err(Error::malformed(0, "a file has no name").at(C::LAYER, 0));
                }
                // A pattern may select something behind a link, and not the link itself.
                What::SymbolicLink(_) if !filter.excludes(path) => {}
                _ if !filter.selects(path) => continue,
                _ => {}
            }
            if macos_metadata.contains(&index) {
                from_finder += 1;
                continue;
            }
            let is_link = matches!(member.what, What::SymbolicLink(_));
            let existing = Existing::replace_if(member.replace || replace_all);
            let mut is_copied = false;
            let mut take = |path: &str, what: &What<C::Place>| {
                count += 1;
                path_bytes += path.len() as u64;
                limits.check_entries(count).and(limits.check_path_total(path_bytes))?;
                let (kind, place) = match what {
                    _ if is_link && !filter.selects(path) => return Ok(()),
                    What::Folder(attributes) => (Kind::Folder(*attributes), None),
                    What::File(head, place) => {
                        size = size.saturating_add(head.size);
                        limits.check_size(size).map_err(|refusal| refusal.in_entry(path))?;
                        (Kind::File(FileHead { existing, ..*head }), Some(place.clone()))
                    }
                    // Its target may lie past the damage.
                    What::Oddity(Oddity::BrokenLink) if self.damage.is_some() => return Ok(()),
                    What::Oddity(oddity) => (Kind::Oddity(*oddity), None),
                    What::SymbolicLink(_) | What::HardLink(_) => {
                        (Kind::Oddity(Oddity::BrokenLink), None)
                    }
                };
                is_copied |= (is_link || member.was_hard_link) && !matches!(kind, Kind::Oddity(_));
                self.entries.push((Entry { path: WrittenPath::parse(path)?, kind }, place));
                interrupt::check()
            };
            if is_link {
                resolver.copy(path, &mut take)?;
            } else {
                take(path, &member.what)?;
            }
            if is_copied {
                links.add(path);
            }
        }
        if from_finder > 0 {
            warn(Warning::note(format!(
                "left out macOS's metadata: {from_finder} of the entries (__MACOSX, ._*)"
            )));
        }
        if let Some(links) = links.named() {
            warn(Warning::links_copied(&links));
        }
        Ok(())
    }

    /// Damage makes up entries, and is then the true cause of what is wrong with them.
    fn blame(&self, symptom: Error) -> Error {
        self.damage
            .clone()
            .filter(|damage| damage.kind() == ErrorKind::Damaged && symptom.kind() != ErrorKind::Io)
            .unwrap_or(symptom)
    }

    /// The indices of the AppleDouble files, and of the `__MACOSX` folders that hold nothing else.
    fn macos_metadata(&mut self, members: &Members<C::Place>) -> HashSet<usize> {
        let mut metadata = HashSet::new();
        // The rest of what lies under `__MACOSX`.
        let (mut folders, mut other_paths) = (Vec::new(), BTreeSet::new());
        for (index, member) in members.list.iter().enumerate() {
            let path = member.path.as_str();
            if let What::File(_, place) = &member.what
                && is_apple_double(path, || Some(self.container.open(place).ok()?.bytes))
            {
                metadata.insert(index);
            } else if path.split('/').any(|name| name == MACOS_METADATA_FOLDER) {
                match member.what {
                    What::Folder(_) => folders.push((index, format!("{path}/"))),
                    _ => drop(other_paths.insert(path)),
                }
            }
        }
        for (index, folder) in folders {
            let next_path = other_paths.range(folder.as_str()..).next();
            if !next_path.is_some_and(|path| path.starts_with(&folder)) {
                metadata.insert(index);
            }
        }
        metadata
    }
}

impl<C: Container> Source for Indexed<C> {
    fn skim(&mut self, is_needed: &dyn Fn(&Entry) -> bool, _: Warn, visit: Visit) -> Result<()> {
        const BUFFER: u64 = 128 << 10;
        let needed = self.entries.iter().filter(|(entry, _)| is_needed(entry));
        let largest = needed.map(|(entry, _)| entry.size()).max().unwrap_or(0);
        let buffer = &mut vec![0; largest.min(BUFFER) as usize + 1];
        let visited = self.entries.iter().try_for_each(|(entry, place)| {
            let Some(place) = place.as_ref().filter(|_| is_needed(entry)) else {
                return visit(entry, &mut io::empty());
            };
            let stored =
                self.container.open(place).map_err(|fault| fault.in_entry(entry.path()))?;
            let crc = crc32fast::Hasher::new();
            let mut body = Checked {
                stored,
                entry,
                layer: C::LAYER,
                buffer,
                unread: 0..0,
                left: entry.size(),
                crc,
                has_ended: false,
            };
            visit(entry, &mut body)?;
            if body.stored.crc.is_some() {
                each_piece(&mut body, |_| Ok(()))?;
            }
            Ok(())
        });
        visited.map_err(|symptom| self.blame(symptom))?;
        self.damage.clone().map_or(Ok(()), Err)
    }
}

/// A body that fails unless it has its declared size and checksum.
struct Checked<'a, R> {
    stored: Stored<R>,
    entry: &'a Entry,
    layer: Layer,
    buffer: &'a mut [u8],
    unread: std::ops::Range<usize>,
    left: u64,
    crc: crc32fast::Hasher,
    has_ended: bool,
}

impl<R: Read> Checked<'_, R> {
    fn refill(&mut self) -> Result<()> {
        let Stored { bytes, offset, crc } = &mut self.stored;
        let damaged = |what| Err(Error::damaged(self.layer, *offset, what));
        let count = bytes.read(self.buffer).map_err(|error| explain(error, self.layer, *offset))?;
        match self.left.checked_sub(count as u64) {
            None => return damaged("a file is longer than its declared size"),
            Some(1..) if count == 0 => return damaged("a file is shorter than its declared size"),
            Some(left) => self.left = left,
        }
        if let Some(crc) = *crc {
            self.crc.update(&self.buffer[..count]);
            if count == 0 && self.crc.clone().finalize() != crc {
                return damaged("a file fails its checksum (CRC-32)");
            }
        }
        (self.unread, self.has_ended) = (0..count, count == 0);
        Ok(())
    }
}

impl<R: Read> BufRead for Checked<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() && !self.has_ended {
            self.refill().map_err(|fault| fault.in_entry(self.entry.path()))?;
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, count: usize) {
        self.unread.start += count.min(self.unread.len());
    }
}

impl<R: Read> Read for Checked<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl Existing {
    pub(crate) fn replace_if(replace: bool) -> Self {
        if replace { Self::Replace } else { Self::Keep }
    }
}
