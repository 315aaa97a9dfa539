//! A folder on disk as a source. Links are followed, as `raco pack` follows them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use same_file::Handle;
use walkdir::WalkDir;

use crate::base::entry::{Entry, Existing, FileHead, Kind};
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::{SafePath, WrittenPath};
use crate::base::warning::Warn;
use crate::disk::Meter;
use crate::flow::{Filter, Origin, Source, Visit};

/// Decides what a walk takes, and takes it.
pub(crate) trait Walker {
    /// Asked before `path` is looked at, so it may name a broken link. A name that is not
    /// UTF-8 shows here with replacement characters, so that a pattern can leave it out.
    fn wants(&mut self, path: &SafePath) -> bool;

    fn folder(&mut self, path: &SafePath) -> Result<()>;

    fn file(&mut self, path: &SafePath, file: OpenFile) -> Result<()>;
}

pub(crate) struct OpenFile {
    pub handle: Handle,
    pub size: u64,
}

impl OpenFile {
    /// `path` must be a regular file: opening a named pipe would hang.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let file = File::open(path)?;
            Ok(Self { size: file.metadata()?.len(), handle: Handle::from_file(file)? })
        };
        io::Result::or_cannot(open(), "read", path)
    }

    pub fn body<'a>(&'a self, meter: &'a dyn Meter) -> impl BufRead + 'a {
        let capacity = self.size.clamp(1 << 10, 128 << 10) as usize;
        BufReader::with_capacity(capacity, Metered { file: self.handle.as_file(), meter })
    }
}

struct Metered<'a> {
    file: &'a File,
    meter: &'a dyn Meter,
}

impl Read for Metered<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.file.read(out).inspect(|&count| self.meter.advance(count as u64))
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
    let cause = format!("the name '{}' is not UTF-8, which a .plt needs", path.display());
    Error::refused(cause, format!("rename it, or {LEAVE_IT_OUT}"))
}

pub(crate) fn not_a_file(path: &Path) -> Error {
    let cause =
        format!("'{}' is a device, pipe or socket, which a .plt cannot hold", path.display());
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
pub(crate) struct Folder<'a> {
    pub path: PathBuf,
    pub filter: &'a Filter,
    pub meter: Arc<dyn Meter>,
}

impl Source for Folder<'_> {
    fn origin(&self) -> Option<Origin> {
        None
    }

    fn walk(&mut self, _: Warn, visit: Visit) -> Result<()> {
        walk(&self.path, &SafePath::default(), &mut Visitor { folder: self, visit })
    }
}

struct Visitor<'a, 'v> {
    folder: &'a Folder<'a>,
    visit: Visit<'v>,
}

impl Walker for Visitor<'_, '_> {
    fn wants(&mut self, path: &SafePath) -> bool {
        !self.folder.filter.excludes(path.as_str())
    }

    fn folder(&mut self, path: &SafePath) -> Result<()> {
        (self.visit)(
            &Entry { path: WrittenPath::parse(path.as_str())?, kind: Kind::Folder },
            &mut io::empty(),
        )
    }

    fn file(&mut self, path: &SafePath, file: OpenFile) -> Result<()> {
        let kind = Kind::File(FileHead { size: file.size, existing: Existing::Keep });
        (self.visit)(
            &Entry { path: WrittenPath::parse(path.as_str())?, kind },
            &mut file.body(&*self.folder.meter),
        )
    }
}
