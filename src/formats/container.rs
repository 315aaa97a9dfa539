//! Turns the members of a tar or zip into entries: plain files and folders.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, BufRead, Read};

use super::apple_double::is_apple_double;
use super::comment_metadata::{CommentMetadata, PltOrigin};
use super::link_resolver::LinkResolver;
use super::member_table::{ContainerMember, MemberKind, MemberTable};
use crate::base::entry::{
    Entry, EntryKind, Existing, FileMetadata, UnsupportedKind, for_each_chunk, read_buffered,
};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::interrupt;
use crate::base::layer_kind::Layer;
use crate::base::limits::Limits;
use crate::base::path::{MACOS_METADATA_DIR, UncheckedPath};
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::flow::{EntryVisitor, PathFilter, Source, duplicate_file_warning};
use crate::layers::xz_bzip2_zstd::map_decoder_error;

pub(super) type MemberCallback<'a, P> = &'a mut dyn FnMut(ContainerMember<P>) -> Result<()>;

/// An archive in a file that can be read in any order.
pub(super) trait Container {
    /// Where a file's bytes are.
    type DataLocation: Clone;
    const LAYER: Layer;

    /// Shows every member to `add`, and notes in `metadata` what the archive's comment says.
    fn scan_members(
        &mut self,
        metadata: &mut CommentMetadata,
        warn: WarningHandler,
        add: MemberCallback<Self::DataLocation>,
    ) -> Result<()>;

    fn open_member(&mut self, place: &Self::DataLocation) -> Result<MemberData<impl Read>>;
}

/// The bytes of one member.
pub(super) struct MemberData<R> {
    pub reader: R,
    pub offset: u64,
    pub crc: Option<u32>,
}

/// A tar or zip whose members have all been listed, as a source that can be walked many times.
pub(super) struct ContainerSource<C: Container> {
    container: C,
    pub origin: Option<PltOrigin>,
    entries: Vec<(Entry, Option<C::DataLocation>)>,
    /// Reported after the entries that come before it, as in a `.plt`.
    corruption: Option<Error>,
}

impl<C: Container> ContainerSource<C> {
    /// `damage` is what cut the container's bytes short, if anything did.
    pub fn new(
        mut container: C,
        damage: Option<Error>,
        limits: Limits,
        filter: &PathFilter,
        warn: WarningHandler,
    ) -> Result<Self> {
        let mut members = MemberTable::new();
        let (mut metadata, mut count, mut path_bytes) = (CommentMetadata::default(), 0, 0);
        let scanned = container.scan_members(&mut metadata, warn, &mut |member| {
            let target = match &member.kind {
                MemberKind::Symlink(target) => target,
                MemberKind::HardLink(target) => target.as_str(),
                _ => "",
            };
            count += 1;
            path_bytes += (member.path.as_str().len() + target.len()) as u64;
            limits.check_entries(count).and(limits.check_total_path_bytes(path_bytes))?;
            let path = member.path.clone();
            if members.insert(member) {
                warn(duplicate_file_warning(path.as_str(), Existing::Replace));
            }
            interrupt::check()
        });
        let damage = match (scanned.err(), damage) {
            (Some(fault), damage) if !fault.is_corruption() || count == 0 => {
                return Err(damage.unwrap_or(fault));
            }
            (Some(ref fault), Some(damage)) if let Some(path) = fault.entry() => {
                Some(damage.with_entry(path))
            }
            (fault, damage) => damage.or(fault),
        };
        let mut indexed =
            Self { container, origin: metadata.origin, entries: Vec::new(), corruption: damage };
        let selected = indexed.collect_entries(&members, metadata.replace, limits, filter, warn);
        selected.map_err(|symptom| indexed.root_cause(symptom))?;
        Ok(indexed)
    }

    fn collect_entries(
        &mut self,
        members: &MemberTable<C::DataLocation>,
        replace_all: bool,
        limits: Limits,
        filter: &PathFilter,
        warn: WarningHandler,
    ) -> Result<()> {
        // In an archive of ours, such a file was a real file of the .plt.
        let macos_metadata =
            if self.origin.is_some() { HashSet::new() } else { self.find_macos_metadata(members) };
        let mut resolver = LinkResolver::new(members, limits);
        // Too many copies are refused before any is made.
        let mut copies: u64 = 0;
        for member in &members.list {
            let path = member.path.as_str();
            if matches!(member.kind, MemberKind::Symlink(_)) && !filter.is_excluded(path) {
                copies = copies.saturating_add(resolver.entry_count(path)?);
                limits.check_entries(copies)?;
            }
        }

        let (mut from_finder, mut links) = (0, PathTally::default());
        let (mut count, mut size, mut path_bytes) = (0, 0u64, 0);
        for (index, member) in members.list.iter().enumerate() {
            let path = member.path.as_str();
            match member.kind {
                MemberKind::Dir(_) if member.path.is_root() => continue,
                _ if member.path.is_root() => {
                    return Err(
                        Error::malformed(0, "a file has no name").with_location(C::LAYER, 0)
                    );
                }
                // A pattern may select something behind a link, and not the link itself.
                MemberKind::Symlink(_) if !filter.is_excluded(path) => {}
                _ if !filter.is_selected(path) => continue,
                _ => {}
            }
            if macos_metadata.contains(&index) {
                from_finder += 1;
                continue;
            }
            let is_link = matches!(member.kind, MemberKind::Symlink(_));
            let existing = Existing::from_replace_flag(member.replace || replace_all);
            let mut is_copied = false;
            let mut take = |path: &str, what: &MemberKind<C::DataLocation>| {
                count += 1;
                path_bytes += path.len() as u64;
                limits.check_entries(count).and(limits.check_total_path_bytes(path_bytes))?;
                let (kind, place) = match what {
                    _ if is_link && !filter.is_selected(path) => return Ok(()),
                    MemberKind::Dir(attributes) => (EntryKind::Dir(*attributes), None),
                    MemberKind::File(head, place) => {
                        size = size.saturating_add(head.size);
                        limits.check_size(size).map_err(|refusal| refusal.with_entry(path))?;
                        (EntryKind::File(FileMetadata { existing, ..*head }), Some(place.clone()))
                    }
                    // Its target may lie past the damage.
                    MemberKind::Unsupported(UnsupportedKind::BrokenLink)
                        if self.corruption.is_some() =>
                    {
                        return Ok(());
                    }
                    MemberKind::Unsupported(oddity) => (EntryKind::Unsupported(*oddity), None),
                    MemberKind::Symlink(_) | MemberKind::HardLink(_) => {
                        (EntryKind::Unsupported(UnsupportedKind::BrokenLink), None)
                    }
                };
                is_copied |=
                    (is_link || member.was_hard_link) && !matches!(kind, EntryKind::Unsupported(_));
                self.entries.push((Entry { path: UncheckedPath::parse(path)?, kind }, place));
                interrupt::check()
            };
            if is_link {
                resolver.copy_target(path, &mut take)?;
            } else {
                take(path, &member.kind)?;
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
        if let Some(links) = links.format_first() {
            warn(Warning::links_copied(&links));
        }
        Ok(())
    }

    /// Damage makes up entries, and is then the true cause of what is wrong with them.
    fn root_cause(&self, symptom: Error) -> Error {
        self.corruption
            .clone()
            .filter(|damage| damage.kind() == ErrorKind::Damaged && symptom.kind() != ErrorKind::Io)
            .unwrap_or(symptom)
    }

    /// The indices of the AppleDouble files, and of the `__MACOSX` folders that hold nothing else.
    fn find_macos_metadata(&mut self, members: &MemberTable<C::DataLocation>) -> HashSet<usize> {
        let mut metadata = HashSet::new();
        // The rest of what lies under `__MACOSX`.
        let (mut folders, mut other_paths) = (Vec::new(), BTreeSet::new());
        for (index, member) in members.list.iter().enumerate() {
            let path = member.path.as_str();
            if let MemberKind::File(_, place) = &member.kind
                && is_apple_double(path, || Some(self.container.open_member(place).ok()?.reader))
            {
                metadata.insert(index);
            } else if path.split('/').any(|name| name == MACOS_METADATA_DIR) {
                match member.kind {
                    MemberKind::Dir(_) => folders.push((index, format!("{path}/"))),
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

impl<C: Container> Source for ContainerSource<C> {
    fn walk_skipping_bodies(
        &mut self,
        is_needed: &dyn Fn(&Entry) -> bool,
        _: WarningHandler,
        visit: EntryVisitor,
    ) -> Result<()> {
        const MAX_BUFFER_SIZE: u64 = 128 << 10;
        let needed = self.entries.iter().filter(|(entry, _)| is_needed(entry));
        let largest = needed.map(|(entry, _)| entry.size()).max().unwrap_or(0);
        let buffer = &mut vec![0; largest.min(MAX_BUFFER_SIZE) as usize + 1];
        let visited = self.entries.iter().try_for_each(|(entry, place)| {
            let Some(place) = place.as_ref().filter(|_| is_needed(entry)) else {
                return visit(entry, &mut io::empty());
            };
            let stored = self
                .container
                .open_member(place)
                .map_err(|fault| fault.with_entry(entry.path()))?;
            let crc = crc32fast::Hasher::new();
            let mut body = VerifyingReader {
                data: stored,
                entry,
                layer: C::LAYER,
                buffer,
                unread: 0..0,
                bytes_remaining: entry.size(),
                crc,
                at_eof: false,
            };
            visit(entry, &mut body)?;
            if body.data.crc.is_some() {
                for_each_chunk(&mut body, |_| Ok(()))?;
            }
            Ok(())
        });
        visited.map_err(|symptom| self.root_cause(symptom))?;
        self.corruption.clone().map_or(Ok(()), Err)
    }
}

/// A body that fails unless it has its declared size and checksum.
struct VerifyingReader<'a, R> {
    data: MemberData<R>,
    entry: &'a Entry,
    layer: Layer,
    buffer: &'a mut [u8],
    unread: std::ops::Range<usize>,
    bytes_remaining: u64,
    crc: crc32fast::Hasher,
    at_eof: bool,
}

impl<R: Read> VerifyingReader<'_, R> {
    fn refill(&mut self) -> Result<()> {
        let MemberData { reader: bytes, offset, crc } = &mut self.data;
        let damaged = |what| Err(Error::corrupt(self.layer, *offset, what));
        let count = bytes
            .read(self.buffer)
            .map_err(|error| map_decoder_error(error, self.layer, *offset))?;
        match self.bytes_remaining.checked_sub(count as u64) {
            None => return damaged("a file is longer than its declared size"),
            Some(1..) if count == 0 => return damaged("a file is shorter than its declared size"),
            Some(left) => self.bytes_remaining = left,
        }
        if let Some(crc) = *crc {
            self.crc.update(&self.buffer[..count]);
            if count == 0 && self.crc.clone().finalize() != crc {
                return damaged("a file fails its checksum (CRC-32)");
            }
        }
        (self.unread, self.at_eof) = (0..count, count == 0);
        Ok(())
    }
}

impl<R: Read> BufRead for VerifyingReader<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() && !self.at_eof {
            self.refill().map_err(|fault| fault.with_entry(self.entry.path()))?;
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, count: usize) {
        self.unread.start += count.min(self.unread.len());
    }
}

impl<R: Read> Read for VerifyingReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl Existing {
    pub(crate) fn from_replace_flag(replace: bool) -> Self {
        if replace { Self::Replace } else { Self::Keep }
    }
}
