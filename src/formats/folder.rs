//! A folder on disk as a source. Links are followed, as `raco pack` follows them.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use same_file::Handle;
use walkdir::WalkDir;

use super::reading::{Checkout, Reading};
use crate::base::entry::{Attributes, Entry, Existing, FileHead, Kind, Oddity};
use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::{SafePath, WrittenPath};
use crate::base::warning::{Tally, Warn, Warning};
use crate::disk::{Input, Meter, sys};
use crate::flow::{Source, Visit};

/// Decides what a walk takes, and takes it.
pub(crate) trait Walker {
    /// Asked before `path` is looked at, so it may name a broken link. A name that is not
    /// UTF-8 shows here with replacement characters, so that a pattern can leave it out.
    fn wants(&mut self, path: &SafePath) -> bool;

    /// Told of each symbolic link. Returns whether to follow it.
    fn follows(&mut self, _path: &SafePath, _on_disk: &Path) -> Result<bool> {
        Ok(true)
    }

    fn folder(&mut self, path: &SafePath, on_disk: &Path) -> Result<()>;

    /// `on_disk` is a regular file.
    fn file(&mut self, path: &SafePath, on_disk: &Path) -> Result<()>;

    fn oddity(&mut self, path: &SafePath, oddity: Oddity) -> Result<()>;
}

fn attributes_of(metadata: &Metadata) -> Attributes {
    let since_1970 = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    Attributes::new(sys::mode_of(metadata), since_1970.map(|time| time.as_secs() as i64))
}

fn head_of(metadata: &Metadata) -> FileHead {
    FileHead { size: metadata.len(), existing: Existing::Keep, attributes: attributes_of(metadata) }
}

/// A file on disk, with the size that it had when it was opened.
pub(crate) struct OpenFile {
    pub handle: Handle,
    pub head: FileHead,
}

impl OpenFile {
    /// `path` must be a regular file: opening a named pipe would hang.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let file = File::open(path)?;
            Ok(Self { head: head_of(&file.metadata()?), handle: Handle::from_file(file)? })
        };
        io::Result::or_cannot(open(), "read", path)
    }

    pub fn body<'a>(&'a self, meter: &'a dyn Meter) -> impl BufRead + 'a {
        let capacity = self.head.size.clamp(1 << 10, 128 << 10) as usize;
        BufReader::with_capacity(
            capacity,
            Metered { file: self.handle.as_file(), left: self.head.size, meter },
        )
    }
}

/// Fails unless the file has the size that it had when it was opened.
struct Metered<'a> {
    file: &'a File,
    left: u64,
    meter: &'a dyn Meter,
}

impl Read for Metered<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.meter.advance(count as u64);
        match self.left.checked_sub(count as u64) {
            Some(left) if count > 0 || left == 0 => self.left = left,
            _ => {
                return Err(Error::refused(
                    "a file changed size while it was read",
                    "try again when nothing is writing to it",
                )
                .into());
            }
        }
        Ok(count)
    }
}

/// Shows `walker` all that is in `folder`, sorted by name, with paths that begin `as_path`.
pub(crate) fn walk(folder: &Path, as_path: &SafePath, walker: &mut dyn Walker) -> Result<()> {
    let mut entries = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    while let Some(found) = entries.next() {
        interrupt::check()?;
        let on_disk = found
            .as_ref()
            .map_or_else(|error| error.path().unwrap_or(folder), |found| found.path());
        let relative = on_disk.strip_prefix(folder).unwrap_or(on_disk);
        let names = relative.iter().map(|name| name.to_string_lossy());
        let path = as_path.join(&names.collect::<Vec<_>>().join("/"))?;
        let is_top = path == *as_path;
        let is_link = !is_top && found.as_ref().is_ok_and(|found| found.path_is_symlink());
        let is_entered = found.as_ref().is_ok_and(|found| found.file_type().is_dir());
        let oddity = match found {
            Ok(_) if is_top => continue,
            _ if !is_top && !walker.wants(&path) => None,
            _ if relative.to_str().is_none() => Some(Oddity::NameNotUtf8),
            Ok(_) if is_link && !walker.follows(&path, on_disk)? => Some(Oddity::LinkOutside),
            Ok(found) if is_entered => {
                walker.folder(&path, found.path())?;
                continue;
            }
            Ok(found) if found.file_type().is_file() => {
                walker.file(&path, found.path())?;
                None
            }
            Ok(_) => Some(Oddity::Special),
            Err(error) => Some(explain(error)?),
        };
        if let Some(oddity) = oddity {
            walker.oddity(&path, oddity)?;
        }
        if is_entered {
            entries.skip_current_dir();
        }
    }
    Ok(())
}

/// Fails unless a link is to blame.
fn explain(error: walkdir::Error) -> Result<Oddity> {
    let path = error.path().unwrap_or(Path::new("")).to_owned();
    match error.into_io_error() {
        None => Ok(Oddity::LinkLoop),
        Some(error) if path.is_symlink() && !path.exists() => match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => Ok(Oddity::BrokenLink),
            io::ErrorKind::PermissionDenied => Err(error).or_cannot("read", path),
            _ => Ok(Oddity::LinkLoop),
        },
        Some(error) => Err(error).or_cannot("read", path),
    }
}

/// Everything in a folder.
pub(super) struct Folder {
    path: PathBuf,
    reading: Reading,
    meter: Arc<dyn Meter>,
}

impl Folder {
    pub fn new(input: &Input, reading: &Reading) -> Self {
        Self { path: input.path.clone(), reading: reading.clone(), meter: Arc::clone(&input.meter) }
    }
}

impl Source for Folder {
    fn skim(&mut self, is_needed: &dyn Fn(&Entry) -> bool, warn: Warn, visit: Visit) -> Result<()> {
        let root = self.path.canonicalize().or_cannot("read", &self.path)?;
        let mut visitor = Visitor {
            folder: self,
            root,
            is_needed,
            visit,
            links: Tally::default(),
            left_out: Tally::default(),
            entries: 0,
            size: 0,
        };
        walk(&self.path, &SafePath::default(), &mut visitor)?;
        if let Some(links) = visitor.links.named() {
            warn(Warning::links_copied(&links));
        }
        if let Some(paths) = visitor.left_out.named() {
            warn(Warning::note(format!(
                "left out compiled folders and editors' backups: {paths}; `plt pack --all` keeps \
                 them"
            )));
        }
        Ok(())
    }
}

struct Visitor<'a, 'v> {
    folder: &'a Folder,
    root: PathBuf,
    is_needed: &'a dyn Fn(&Entry) -> bool,
    visit: Visit<'v>,
    links: Tally,
    left_out: Tally,
    entries: u64,
    size: u64,
}

impl Visitor<'_, '_> {
    fn show(&mut self, path: &SafePath, kind: Kind, body: &mut dyn BufRead) -> Result<()> {
        let Reading { filter, limits, .. } = &self.folder.reading;
        if !filter.selects(path.as_str()) {
            return Ok(());
        }
        let entry = Entry { path: WrittenPath::parse(path.as_str())?, kind };
        self.entries += 1;
        self.size = self.size.saturating_add(entry.size());
        limits.check_entries(self.entries).and(limits.check_size(self.size))?;
        (self.visit)(&entry, body).map_err(|fault| {
            if fault.kind() == ErrorKind::Io { fault.in_entry(path.as_str()) } else { fault }
        })
    }
}

impl Walker for Visitor<'_, '_> {
    fn wants(&mut self, path: &SafePath) -> bool {
        let Reading { filter, checkout, .. } = &self.folder.reading;
        if filter.excludes(path.as_str()) {
            return false;
        }
        let Some(checkout) = checkout else { return true };
        if !Checkout::holds(path.file_name())
            || checkout.outputs.contains(&self.root.join(path.as_str()))
        {
            return false;
        }
        let is_left_out = checkout.leaves_out(path.file_name());
        if is_left_out {
            self.left_out.add(path.as_str());
        }
        !is_left_out
    }

    fn follows(&mut self, path: &SafePath, on_disk: &Path) -> Result<bool> {
        let may_follow = self.folder.reading.checkout.is_none()
            || on_disk.canonicalize().or_cannot("read", on_disk)?.starts_with(&self.root);
        if may_follow {
            self.links.add(path.as_str());
        }
        Ok(may_follow)
    }

    fn folder(&mut self, path: &SafePath, on_disk: &Path) -> Result<()> {
        let attributes = attributes_of(&on_disk.metadata().or_cannot("read", on_disk)?);
        self.show(path, Kind::Folder(attributes), &mut io::empty())
    }

    fn file(&mut self, path: &SafePath, on_disk: &Path) -> Result<()> {
        let kind = Kind::File(head_of(&on_disk.metadata().or_cannot("read", on_disk)?));
        if !(self.is_needed)(&Entry { path: WrittenPath::parse(path.as_str())?, kind }) {
            return self.show(path, kind, &mut io::empty());
        }
        let file = OpenFile::open(on_disk)?;
        self.show(path, Kind::File(file.head), &mut file.body(&*self.folder.meter))
    }

    fn oddity(&mut self, path: &SafePath, oddity: Oddity) -> Result<()> {
        self.show(path, Kind::Oddity(oddity), &mut io::empty())
    }
}
