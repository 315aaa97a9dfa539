//! The reading logic that tar and zip share.
//!
//! Each format implements [`Container`] to list and open its members. [`ContainerSource`] turns the
//! members into entries: it applies the filter and the limits, replaces links with copies of their
//! targets, and skips macOS metadata unless the archive was converted from a `.plt`. As a file is
//! read, it verifies the size and, in a zip, the checksum.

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

pub(super) type MemberCallback<'a, L> = &'a mut dyn FnMut(ContainerMember<L>) -> Result<()>;

/// An archive whose members can be read in any order: a tar or a zip.
pub(super) trait Container {
    /// The information needed to find a member's data in the archive.
    type DataLocation: Clone;
    /// The layer that errors in this format are attributed to.
    const LAYER: Layer;

    /// Calls `on_member` for each member in order. If the archive's comment contains the metadata
    /// of a `.plt` that it was converted from, stores that in `metadata`.
    fn scan_members(
        &mut self,
        metadata: &mut CommentMetadata,
        warn: WarningHandler,
        on_member: MemberCallback<Self::DataLocation>,
    ) -> Result<()>;

    fn open_member(&mut self, location: &Self::DataLocation) -> Result<MemberData<impl Read>>;
}

/// The contents of one member, opened for reading.
pub(super) struct MemberData<R> {
    pub reader: R,
    /// The offset in the archive to report in errors.
    pub offset: u64,
    /// The expected CRC-32 of the contents, if the format stores one.
    pub crc: Option<u32>,
}

/// A [`Source`] for a tar or zip. The members are listed in advance, so it can be walked
/// repeatedly.
pub(super) struct ContainerSource<C: Container> {
    container: C,
    /// The header and packing time of the `.plt` that this archive was converted from, if any.
    pub origin: Option<PltOrigin>,
    /// The selected entries, each with the location of its data if it is a file.
    entries: Vec<(Entry, Option<C::DataLocation>)>,
    /// The truncation or corruption that was found while opening the archive. As in a `.plt`, it is
    /// reported after the entries that precede it.
    corruption: Option<Error>,
}

impl<C: Container> ContainerSource<C> {
    /// Scans the members of `container` and builds the list of entries.
    ///
    /// `corruption` is the error of an outer layer, such as gzip, if only the start of the
    /// container could be decoded.
    pub fn new(
        mut container: C,
        corruption: Option<Error>,
        limits: Limits,
        filter: &PathFilter,
        warn: WarningHandler,
    ) -> Result<Self> {
        let mut members = MemberTable::new();
        let (mut metadata, mut member_count, mut path_bytes) = (CommentMetadata::default(), 0, 0);
        let scan_result = container.scan_members(&mut metadata, warn, &mut |member| {
            let target = match &member.kind {
                MemberKind::Symlink(target) => target,
                MemberKind::HardLink(target) => target.as_str(),
                _ => "",
            };
            member_count += 1;
            path_bytes += (member.path.as_str().len() + target.len()) as u64;
            limits.check_entries(member_count).and(limits.check_total_path_bytes(path_bytes))?;
            let path = member.path.clone();
            if members.insert(member) {
                warn(duplicate_file_warning(path.as_str(), Existing::Replace));
            }
            interrupt::check()
        });
        // Corruption after the first member is deferred, so that the earlier members can still be
        // read. Any other scan error is fatal. If an outer layer also failed, its error is reported
        // instead of the scan error.
        let corruption = match (scan_result.err(), corruption) {
            (Some(scan_error), corruption) if !scan_error.is_corruption() || member_count == 0 => {
                return Err(corruption.unwrap_or(scan_error));
            }
            (Some(ref scan_error), Some(corruption)) if let Some(path) = scan_error.entry() => {
                Some(corruption.with_entry(path))
            }
            (scan_error, corruption) => corruption.or(scan_error),
        };
        let mut source =
            Self { container, origin: metadata.origin, entries: Vec::new(), corruption };
        let result = source.collect_entries(&members, metadata.replace, limits, filter, warn);
        result.map_err(|symptom| source.root_cause(symptom))?;
        Ok(source)
    }

    /// Fills `self.entries` with the members that `filter` selects, replacing each symlink with a
    /// copy of its target. `replace_all` marks every file as [`Existing::Replace`].
    fn collect_entries(
        &mut self,
        members: &MemberTable<C::DataLocation>,
        replace_all: bool,
        limits: Limits,
        filter: &PathFilter,
        warn: WarningHandler,
    ) -> Result<()> {
        // In an archive that was converted from a `.plt`, an AppleDouble file is real content.
        let macos_metadata =
            if self.origin.is_some() { HashSet::new() } else { self.find_macos_metadata(members) };
        let mut resolver = LinkResolver::new(members, limits);
        // Symlinks can expand exponentially, so check the entry limit before creating any copies.
        let mut copy_count: u64 = 0;
        for member in &members.list {
            let path = member.path.as_str();
            if matches!(member.kind, MemberKind::Symlink(_)) && !filter.is_excluded(path) {
                copy_count = copy_count.saturating_add(resolver.entry_count(path)?);
                limits.check_entries(copy_count)?;
            }
        }

        let (mut skipped_count, mut copied_links) = (0, PathTally::default());
        let (mut entry_count, mut total_size, mut path_bytes) = (0, 0u64, 0);
        for (index, member) in members.list.iter().enumerate() {
            let path = member.path.as_str();
            match member.kind {
                MemberKind::Dir(_) if member.path.is_root() => continue,
                _ if member.path.is_root() => {
                    return Err(Error::malformed(0, "a file entry has an empty path")
                        .with_location(C::LAYER, 0));
                }
                // A pattern may select a path under a symlink without selecting the symlink.
                MemberKind::Symlink(_) if !filter.is_excluded(path) => {}
                _ if !filter.is_selected(path) => continue,
                _ => {}
            }
            if macos_metadata.contains(&index) {
                skipped_count += 1;
                continue;
            }
            let is_symlink = matches!(member.kind, MemberKind::Symlink(_));
            let existing = Existing::from_replace_flag(member.replace || replace_all);
            let mut is_copied = false;
            let mut add_entry = |path: &str, member_kind: &MemberKind<C::DataLocation>| {
                entry_count += 1;
                path_bytes += path.len() as u64;
                limits.check_entries(entry_count).and(limits.check_total_path_bytes(path_bytes))?;
                let (kind, location) = match member_kind {
                    _ if is_symlink && !filter.is_selected(path) => return Ok(()),
                    MemberKind::Dir(attributes) => (EntryKind::Dir(*attributes), None),
                    MemberKind::File(metadata, location) => {
                        total_size = total_size.saturating_add(metadata.size);
                        limits.check_size(total_size).map_err(|error| error.with_entry(path))?;
                        (
                            EntryKind::File(FileMetadata { existing, ..*metadata }),
                            Some(location.clone()),
                        )
                    }
                    // The target may be in the part of the archive that could not be read.
                    MemberKind::Unsupported(UnsupportedKind::BrokenLink)
                        if self.corruption.is_some() =>
                    {
                        return Ok(());
                    }
                    MemberKind::Unsupported(kind) => (EntryKind::Unsupported(*kind), None),
                    MemberKind::Symlink(_) | MemberKind::HardLink(_) => {
                        (EntryKind::Unsupported(UnsupportedKind::BrokenLink), None)
                    }
                };
                is_copied |= (is_symlink || member.was_hard_link)
                    && !matches!(kind, EntryKind::Unsupported(_));
                self.entries.push((Entry { path: UncheckedPath::parse(path)?, kind }, location));
                interrupt::check()
            };
            if is_symlink {
                resolver.copy_target(path, &mut add_entry)?;
            } else {
                add_entry(path, &member.kind)?;
            }
            if is_copied {
                copied_links.add(path);
            }
        }
        if skipped_count > 0 {
            let noun = if skipped_count == 1 { "entry" } else { "entries" };
            warn(Warning::note(format!(
                "skipped {skipped_count} macOS metadata {noun} (__MACOSX, ._*)"
            )));
        }
        if let Some(paths) = copied_links.format_first_and_count() {
            warn(Warning::links_copied(&paths));
        }
        Ok(())
    }

    /// Returns the error to report for `symptom`. Corrupt data can decode to invalid entries, which
    /// cause misleading errors, so a recorded corruption error replaces any `symptom` except an I/O
    /// error. A recorded truncation does not, because the data before it is intact.
    fn root_cause(&self, symptom: Error) -> Error {
        self.corruption
            .clone()
            .filter(|corruption| {
                corruption.kind() == ErrorKind::Damaged && symptom.kind() != ErrorKind::Io
            })
            .unwrap_or(symptom)
    }

    /// Returns the member indices of the AppleDouble files, and of the directories at or under
    /// `__MACOSX` that contain no other files.
    fn find_macos_metadata(&mut self, members: &MemberTable<C::DataLocation>) -> HashSet<usize> {
        let mut indices = HashSet::new();
        // The directories and the remaining members under `__MACOSX`.
        let (mut dirs, mut other_paths) = (Vec::new(), BTreeSet::new());
        for (index, member) in members.list.iter().enumerate() {
            let path = member.path.as_str();
            if let MemberKind::File(_, location) = &member.kind
                && is_apple_double(path, || Some(self.container.open_member(location).ok()?.reader))
            {
                indices.insert(index);
            } else if path.split('/').any(|name| name == MACOS_METADATA_DIR) {
                match member.kind {
                    MemberKind::Dir(_) => dirs.push((index, format!("{path}/"))),
                    _ => drop(other_paths.insert(path)),
                }
            }
        }
        for (index, dir_prefix) in dirs {
            let next_path = other_paths.range(dir_prefix.as_str()..).next();
            if !next_path.is_some_and(|path| path.starts_with(&dir_prefix)) {
                indices.insert(index);
            }
        }
        indices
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
        let max_size = needed.map(|(entry, _)| entry.size()).max().unwrap_or(0);
        let buffer = &mut vec![0; max_size.min(MAX_BUFFER_SIZE) as usize + 1];
        let result = self.entries.iter().try_for_each(|(entry, location)| {
            let Some(location) = location.as_ref().filter(|_| is_needed(entry)) else {
                return visit(entry, &mut io::empty());
            };
            let data = self
                .container
                .open_member(location)
                .map_err(|error| error.with_entry(entry.path()))?;
            let hasher = crc32fast::Hasher::new();
            let mut body = VerifyingReader {
                data,
                entry,
                layer: C::LAYER,
                buffer,
                unread: 0..0,
                bytes_remaining: entry.size(),
                hasher,
                at_eof: false,
            };
            visit(entry, &mut body)?;
            // Read whatever the visitor left unread, so that the checksum is verified.
            if body.data.crc.is_some() {
                for_each_chunk(&mut body, |_| Ok(()))?;
            }
            Ok(())
        });
        result.map_err(|symptom| self.root_cause(symptom))?;
        self.corruption.clone().map_or(Ok(()), Err)
    }
}

/// A reader for a member's contents that fails if they do not match the declared size and checksum.
struct VerifyingReader<'a, R> {
    data: MemberData<R>,
    entry: &'a Entry,
    layer: Layer,
    buffer: &'a mut [u8],
    /// The part of `buffer` that has not been consumed yet.
    unread: std::ops::Range<usize>,
    bytes_remaining: u64,
    hasher: crc32fast::Hasher,
    at_eof: bool,
}

impl<R: Read> VerifyingReader<'_, R> {
    fn refill(&mut self) -> Result<()> {
        let MemberData { reader, offset, crc } = &mut self.data;
        let corrupt = |detail| Err(Error::corrupt(self.layer, *offset, detail));
        let count = reader
            .read(self.buffer)
            .map_err(|error| map_decoder_error(error, self.layer, *offset))?;
        match self.bytes_remaining.checked_sub(count as u64) {
            None => return corrupt("a file is longer than its declared size"),
            Some(1..) if count == 0 => return corrupt("a file is shorter than its declared size"),
            Some(remaining) => self.bytes_remaining = remaining,
        }
        if let Some(expected_crc) = *crc {
            self.hasher.update(&self.buffer[..count]);
            if count == 0 && self.hasher.clone().finalize() != expected_crc {
                return corrupt("checksum (CRC-32) mismatch in a file");
            }
        }
        (self.unread, self.at_eof) = (0..count, count == 0);
        Ok(())
    }
}

impl<R: Read> BufRead for VerifyingReader<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() && !self.at_eof {
            self.refill().map_err(|error| error.with_entry(self.entry.path()))?;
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
