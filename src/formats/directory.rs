//! Reads a directory tree on disk. Symlinks are followed, as in `raco pack`. The exception is a
//! directory that is read as a package (see [`PackageDirOptions`]), as `plt install` does: symlinks
//! that point outside it are not followed, and version control directories are skipped. Only
//! `plt convert --package` also skips `compiled` directories and editor backups.
//!
//! [`DirSource`] lets commands treat a directory like an archive. `plt pack` uses [`walk_dir`] and
//! [`OpenFile`] directly.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use same_file::Handle;
use walkdir::WalkDir;

use super::read_options::{PackageDirOptions, ReadOptions};
use crate::base::entry::{Attributes, Entry, EntryKind, Existing, FileMetadata, UnsupportedKind};
use crate::base::error::{Error, ErrorKind, IoResultExt, Result};
use crate::base::interrupt;
use crate::base::path::{SafePath, UncheckedPath};
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::disk::{Input, ProgressMeter, sys};
use crate::flow::{EntryVisitor, Source};

/// The callbacks of [`walk_dir`], which select paths and receive them.
pub(crate) trait WalkVisitor {
    /// Returns `true` if the walk should include `path`. Skipping a directory skips its contents.
    ///
    /// This is called before the file type is checked, so `path` may be a broken symlink. A name
    /// that is not UTF-8 has replacement characters in `path`, so that a pattern can exclude it.
    fn should_visit(&mut self, path: &SafePath) -> bool;

    /// Returns `true` if the walk should follow this symlink. If not, the symlink is reported as
    /// [`UnsupportedKind::EscapingLink`].
    fn should_follow_link(&mut self, _path: &SafePath, _disk_path: &Path) -> Result<bool> {
        Ok(true)
    }

    fn visit_dir(&mut self, path: &SafePath, disk_path: &Path) -> Result<()>;

    /// Visits a regular file, or a symlink to one.
    fn visit_file(&mut self, path: &SafePath, disk_path: &Path) -> Result<()>;

    fn visit_unsupported(&mut self, path: &SafePath, kind: UnsupportedKind) -> Result<()>;
}

fn to_attributes(metadata: &Metadata) -> Attributes {
    let since_epoch =
        metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    Attributes::new(sys::file_mode(metadata), since_epoch.map(|time| time.as_secs() as i64))
}

fn to_file_metadata(metadata: &Metadata) -> FileMetadata {
    FileMetadata {
        size: metadata.len(),
        existing: Existing::Keep,
        attributes: to_attributes(metadata),
    }
}

/// An open file, with the metadata that it had when it was opened.
pub(crate) struct OpenFile {
    pub handle: Handle,
    pub metadata: FileMetadata,
}

impl OpenFile {
    /// Opens `path`. The caller must have checked that it is a regular file, because opening a
    /// named pipe would block.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let file = File::open(path)?;
            Ok(Self {
                metadata: to_file_metadata(&file.metadata()?),
                handle: Handle::from_file(file)?,
            })
        };
        io::Result::path_context(open(), "read", path)
    }

    /// Returns a reader for the contents. It reports progress to `meter`, and fails if the size of
    /// the file has changed.
    pub fn reader<'a>(&'a self, meter: &'a dyn ProgressMeter) -> impl BufRead + 'a {
        let capacity = self.metadata.size.clamp(1 << 10, 128 << 10) as usize;
        BufReader::with_capacity(
            capacity,
            SizeCheckedReader {
                file: self.handle.as_file(),
                bytes_remaining: self.metadata.size,
                meter,
            },
        )
    }
}

/// A reader that fails if the file is longer or shorter than it was when it was opened.
struct SizeCheckedReader<'a> {
    file: &'a File,
    bytes_remaining: u64,
    meter: &'a dyn ProgressMeter,
}

impl Read for SizeCheckedReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.meter.advance(count as u64);
        match self.bytes_remaining.checked_sub(count as u64) {
            Some(remaining) if count > 0 || remaining == 0 => self.bytes_remaining = remaining,
            _ => {
                return Err(Error::refused(
                    "a file changed size while it was being read",
                    "try again when no other process is writing to the file",
                )
                .into());
            }
        }
        Ok(count)
    }
}

/// Walks `dir` recursively in name order, and passes its contents, but not `dir` itself, to
/// `visitor`. The visitor receives each path relative to `dir`, with `base_path` prepended.
pub(crate) fn walk_dir(
    dir: &Path,
    base_path: &SafePath,
    visitor: &mut dyn WalkVisitor,
) -> Result<()> {
    let mut entries = WalkDir::new(dir).follow_links(true).sort_by_file_name().into_iter();
    while let Some(entry) = entries.next() {
        interrupt::check()?;
        let disk_path =
            entry.as_ref().map_or_else(|error| error.path().unwrap_or(dir), |entry| entry.path());
        let relative = disk_path.strip_prefix(dir).unwrap_or(disk_path);
        let components = relative.iter().map(|name| name.to_string_lossy());
        let path = base_path.join(&components.collect::<Vec<_>>().join("/"))?;
        let is_root = path == *base_path;
        let is_symlink = !is_root && entry.as_ref().is_ok_and(|entry| entry.path_is_symlink());
        let is_dir = entry.as_ref().is_ok_and(|entry| entry.file_type().is_dir());
        let unsupported = match entry {
            Ok(_) if is_root => continue,
            _ if !is_root && !visitor.should_visit(&path) => None,
            _ if relative.to_str().is_none() => Some(UnsupportedKind::NonUtf8Name),
            Ok(_) if is_symlink && !visitor.should_follow_link(&path, disk_path)? => {
                Some(UnsupportedKind::EscapingLink)
            }
            Ok(entry) if is_dir => {
                visitor.visit_dir(&path, entry.path())?;
                continue;
            }
            Ok(entry) if entry.file_type().is_file() => {
                visitor.visit_file(&path, entry.path())?;
                None
            }
            Ok(_) => Some(UnsupportedKind::SpecialFile),
            Err(error) => Some(classify_walk_error(error)?),
        };
        if let Some(kind) = unsupported {
            visitor.visit_unsupported(&path, kind)?;
        }
        if is_dir {
            entries.skip_current_dir();
        }
    }
    Ok(())
}

/// Classifies a walk error as a broken symlink or a symlink loop. Returns any other error as `Err`.
fn classify_walk_error(error: walkdir::Error) -> Result<UnsupportedKind> {
    let path = error.path().unwrap_or(Path::new("")).to_owned();
    match error.into_io_error() {
        None => Ok(UnsupportedKind::LinkLoop),
        Some(error) if path.is_symlink() && !path.exists() => match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => {
                Ok(UnsupportedKind::BrokenLink)
            }
            io::ErrorKind::PermissionDenied => Err(error).path_context("read", path),
            _ => Ok(UnsupportedKind::LinkLoop),
        },
        Some(error) => Err(error).path_context("read", path),
    }
}

/// A [`Source`] whose entries are the contents of a directory on disk.
pub(super) struct DirSource {
    path: PathBuf,
    options: ReadOptions,
    meter: Arc<dyn ProgressMeter>,
}

impl DirSource {
    pub fn new(input: &Input, options: &ReadOptions) -> Self {
        Self { path: input.path.clone(), options: options.clone(), meter: Arc::clone(&input.meter) }
    }
}

impl Source for DirSource {
    fn walk_skipping_bodies(
        &mut self,
        is_needed: &dyn Fn(&Entry) -> bool,
        warn: WarningHandler,
        visit: EntryVisitor,
    ) -> Result<()> {
        let canonical_root = self.path.canonicalize().path_context("read", &self.path)?;
        let mut visitor = DirSourceVisitor {
            source: self,
            canonical_root,
            is_needed,
            visit,
            followed_links: PathTally::default(),
            skipped_paths: PathTally::default(),
            entry_count: 0,
            total_size: 0,
        };
        walk_dir(&self.path, &SafePath::default(), &mut visitor)?;
        if let Some(links) = visitor.followed_links.format_first_and_count() {
            warn(Warning::links_copied(&links));
        }
        if let Some(paths) = visitor.skipped_paths.format_first_and_count() {
            warn(Warning::note(format!(
                "skipped compiled directories and editor backups: {paths}; use `plt pack --all` \
                 to include them"
            )));
        }
        Ok(())
    }
}

/// The state of one walk of a [`DirSource`].
struct DirSourceVisitor<'a, 'v> {
    source: &'a DirSource,
    canonical_root: PathBuf,
    /// Returns `true` if the caller needs an entry's contents. Other files are not opened.
    is_needed: &'a dyn Fn(&Entry) -> bool,
    visit: EntryVisitor<'v>,
    followed_links: PathTally,
    skipped_paths: PathTally,
    entry_count: u64,
    total_size: u64,
}

impl DirSourceVisitor<'_, '_> {
    /// Checks the limits and passes an entry to the caller's visitor, if the filter selects it.
    fn emit_entry(
        &mut self,
        path: &SafePath,
        kind: EntryKind,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        let ReadOptions { filter, limits, .. } = &self.source.options;
        if !filter.is_selected(path.as_str()) {
            return Ok(());
        }
        let entry = Entry { path: UncheckedPath::parse(path.as_str())?, kind };
        self.entry_count += 1;
        self.total_size = self.total_size.saturating_add(entry.size());
        limits.check_entries(self.entry_count).and(limits.check_size(self.total_size))?;
        (self.visit)(&entry, body).map_err(|error| {
            if error.kind() == ErrorKind::Io { error.with_entry(path.as_str()) } else { error }
        })
    }
}

impl WalkVisitor for DirSourceVisitor<'_, '_> {
    fn should_visit(&mut self, path: &SafePath) -> bool {
        let ReadOptions { filter, package_dir, .. } = &self.source.options;
        if filter.is_excluded(path.as_str()) {
            return false;
        }
        let Some(package_dir) = package_dir else { return true };
        if !PackageDirOptions::is_package_content(path.file_name())
            || package_dir.output_paths.contains(&self.canonical_root.join(path.as_str()))
        {
            return false;
        }
        let is_skipped = package_dir.is_excluded_from_distribution(path.file_name());
        if is_skipped {
            self.skipped_paths.add(path.as_str());
        }
        !is_skipped
    }

    fn should_follow_link(&mut self, path: &SafePath, disk_path: &Path) -> Result<bool> {
        let may_follow = self.source.options.package_dir.is_none()
            || disk_path
                .canonicalize()
                .path_context("read", disk_path)?
                .starts_with(&self.canonical_root);
        if may_follow {
            self.followed_links.add(path.as_str());
        }
        Ok(may_follow)
    }

    fn visit_dir(&mut self, path: &SafePath, disk_path: &Path) -> Result<()> {
        let attributes = to_attributes(&disk_path.metadata().path_context("read", disk_path)?);
        self.emit_entry(path, EntryKind::Dir(attributes), &mut io::empty())
    }

    fn visit_file(&mut self, path: &SafePath, disk_path: &Path) -> Result<()> {
        let kind = EntryKind::File(to_file_metadata(
            &disk_path.metadata().path_context("read", disk_path)?,
        ));
        if !(self.is_needed)(&Entry { path: UncheckedPath::parse(path.as_str())?, kind }) {
            return self.emit_entry(path, kind, &mut io::empty());
        }
        let file = OpenFile::open(disk_path)?;
        self.emit_entry(path, EntryKind::File(file.metadata), &mut file.reader(&*self.source.meter))
    }

    fn visit_unsupported(&mut self, path: &SafePath, kind: UnsupportedKind) -> Result<()> {
        self.emit_entry(path, EntryKind::Unsupported(kind), &mut io::empty())
    }
}
