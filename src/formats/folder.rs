//! A folder on disk as a source. Links are followed, as `raco pack` follows them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use same_file::Handle;
use walkdir::WalkDir;

use super::reading::{Checkout, Reading};
use crate::base::entry::{Entry, Existing, FileHead, Kind};
use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::path::{SafePath, WrittenPath};
use crate::base::warning::{Tally, Warn, Warning};
use crate::base::{escape, interrupt};
use crate::disk::{Input, Meter, sys};
use crate::flow::{Source, Visit};

/// Decides what a walk takes, and takes it.
pub(crate) trait Walker {
    /// Asked before `path` is looked at, so it may name a broken link. A name that is not
    /// UTF-8 shows here with replacement characters, so that a pattern can leave it out.
    fn wants(&mut self, path: &SafePath) -> bool;

    /// Told of each symbolic link before it is followed.
    fn link(&mut self, _path: &SafePath, _on_disk: &Path) -> Result<()> {
        Ok(())
    }

    fn folder(&mut self, path: &SafePath) -> Result<()>;

    fn file(&mut self, path: &SafePath, file: OpenFile) -> Result<()>;
}

pub(crate) struct OpenFile {
    pub handle: Handle,
    pub head: FileHead,
}

impl OpenFile {
    /// `path` must be a regular file: opening a named pipe would hang.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            let since_1970 =
                metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
            let head = FileHead {
                is_executable: sys::is_executable(&metadata),
                modified: since_1970.map(|time| time.as_secs() as i64),
                ..FileHead::new(metadata.len(), Existing::Keep)
            };
            Ok(Self { head, handle: Handle::from_file(file)? })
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
        if !is_top && !walker.wants(&path) {
            if found.is_ok_and(|found| found.file_type().is_dir()) {
                entries.skip_current_dir();
            }
            continue;
        }
        if relative.to_str().is_none() {
            return Err(not_utf_8(on_disk));
        }
        if !is_top && found.as_ref().is_ok_and(|found| found.path_is_symlink()) {
            walker.link(&path, on_disk)?;
        }
        match found {
            Ok(_) if is_top => {}
            Ok(found) if found.file_type().is_dir() => walker.folder(&path)?,
            Ok(found) if found.file_type().is_file() => {
                walker.file(&path, OpenFile::open(found.path())?)?
            }
            Ok(found) => return Err(not_a_file(found.path())),
            Err(error) => return Err(explain(error)),
        }
    }
    Ok(())
}

const LEAVE_IT_OUT: &str = "leave it out with --exclude";

pub(crate) fn not_utf_8(path: &Path) -> Error {
    let cause = format!("the name '{}' is not UTF-8, which plt needs", path.display());
    Error::refused(cause, format!("rename it, or {LEAVE_IT_OUT}"))
}

pub(crate) fn not_a_file(path: &Path) -> Error {
    let cause = format!(
        "'{}' is a device, pipe or socket, and plt takes only files and folders",
        path.display()
    );
    Error::refused(cause, LEAVE_IT_OUT)
}

fn explain(error: walkdir::Error) -> Error {
    let path = error.path().unwrap_or(Path::new("")).to_owned();
    let hint = format!("mend the link, or {LEAVE_IT_OUT}");
    match error.into_io_error() {
        None => Error::refused(
            format!("'{}' is a link loop: it leads back to a folder above it", path.display()),
            hint,
        ),
        Some(error) if path.is_symlink() => Error::os(
            format!("follow the link '{}', which is broken or a loop", path.display()),
            error,
        )
        .with_hint(hint),
        Some(error) => Error::os(format!("read '{}'", path.display()), error),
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
    fn walk(&mut self, warn: Warn, visit: Visit) -> Result<()> {
        let root = self.path.canonicalize().or_cannot("read", &self.path)?;
        let mut visitor =
            Visitor { folder: self, root, visit, links: Tally::default(), entries: 0, size: 0 };
        walk(&self.path, &SafePath::default(), &mut visitor)?;
        if let Some(links) = visitor.links.named() {
            warn(Warning::links_copied(&links));
        }
        Ok(())
    }
}

struct Visitor<'a, 'v> {
    folder: &'a Folder,
    root: PathBuf,
    visit: Visit<'v>,
    links: Tally,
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
        let is_foreign = |checkout: &Checkout| {
            !Checkout::holds(path.file_name())
                || checkout.outputs.contains(&self.root.join(path.as_str()))
        };
        !filter.excludes(path.as_str()) && !checkout.as_ref().is_some_and(is_foreign)
    }

    fn link(&mut self, path: &SafePath, on_disk: &Path) -> Result<()> {
        if self.folder.reading.checkout.is_some()
            && !on_disk.canonicalize().or_cannot("read", on_disk)?.starts_with(&self.root)
        {
            let cause = format!("'{path}' is a link that leads outside the package");
            return Err(Error::refused(
                cause,
                format!("{LEAVE_IT_OUT} {}", escape::shell_word(path.as_str())),
            ));
        }
        self.links.add(path.as_str());
        Ok(())
    }

    fn folder(&mut self, path: &SafePath) -> Result<()> {
        self.show(path, Kind::Folder, &mut io::empty())
    }

    fn file(&mut self, path: &SafePath, file: OpenFile) -> Result<()> {
        self.show(path, Kind::File(file.head), &mut file.body(&*self.folder.meter))
    }
}
