//! Locks a prefix and provides access to its files. Paths are opened through directory handles, and
//! the only symlinks followed inside the prefix are those at the [`STANDARD_DIRS`], such as `bin`
//! and `share`. Planning and transactions use [`Prefix`] to inspect and change installed files.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use same_file::Handle;

use super::location::PrefixLocation;
use super::prefix_paths::STANDARD_DIRS;
use super::receipt::{ExpectedContent, Receipt};
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::sys::{self, Dir, FileKind, FileStat};
use crate::disk::{ConfinedDir, CreatedDirs, Digest, rename};

/// The access that a command needs to a prefix, which determines the lock that it takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PrefixAccess {
    /// No lock. The command may see the prefix in the middle of a transaction.
    Unlocked,
    /// A lock shared with other readers.
    Shared,
    /// An exclusive lock. The prefix does not have to be writable.
    Exclusive,
    /// An exclusive lock. The prefix must be writable if it exists.
    Write,
    /// Like `Write`, but also creates the prefix if it does not exist.
    Create,
}

/// The result of comparing a path on disk with its record in a receipt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PathState {
    Ok,
    Changed,
    Missing,
}

/// An open prefix. Its lock, if it has one, is held until this value is dropped. A prefix that does
/// not exist is not locked, and behaves as if it were empty.
pub(crate) struct Prefix {
    pub location: PrefixLocation,
    /// Removes the prefix on drop if this run created it and it is still empty. Declared before
    /// `lock`, so that the removal happens while the lock is held.
    _created_dirs: Option<CreatedDirs>,
    /// Two handles, so that the source and destination directories of a rename can both be open.
    /// `None` if the prefix does not exist.
    dir_handles: Option<[ConfinedDir; 2]>,
    /// The handle used for locking, which is open even with `Unlocked` access. The prefix directory
    /// itself is locked, because a lock file would be a conflict for GNU Stow.
    lock: Option<Handle>,
}

impl Prefix {
    /// Opens the prefix and waits for the lock that `access` requires.
    ///
    /// Commands call [`lock_and_recover`](crate::prefix::commit::lock_and_recover) instead, which
    /// also recovers from an interrupted run.
    pub fn lock(
        location: PrefixLocation,
        access: PrefixAccess,
        warn: WarningHandler,
    ) -> Result<Self> {
        let (path, nearest) = (&location.path, location.nearest_existing_dir());
        let would_write =
            access == PrefixAccess::Create || access == PrefixAccess::Write && nearest == path;
        if would_write && !sys::is_writable(nearest) {
            return Err(Error::refused(
                format!("'{}' is not writable", nearest.display()),
                NOT_WRITABLE_HINT,
            ));
        }
        let mut prefix =
            Self { location: location.clone(), _created_dirs: None, dir_handles: None, lock: None };
        loop {
            if access == PrefixAccess::Create {
                drop(prefix._created_dirs.take());
                prefix._created_dirs = Some(CreatedDirs::create(path)?);
            }
            let root = match Dir::open(path) {
                Err(error)
                    if error.kind() == io::ErrorKind::NotFound
                        && access != PrefixAccess::Create =>
                {
                    return Ok(prefix);
                }
                root => root.path_context("open the prefix", path)?,
            };
            let lock =
                root.as_file().and_then(Handle::from_file).path_context("open the prefix", path)?;
            wait_for_lock(lock.as_file(), access, path, warn)?;
            // The previous lock holder may have removed the directory. If so, try again.
            if path.exists()
                && Handle::from_path(path).path_context("open the prefix", path)? == lock
            {
                prefix.dir_handles =
                    Some(open_dir_handles(root).path_context("open the prefix", path)?);
                prefix.lock = Some(lock);
                return Ok(prefix);
            }
        }
    }

    /// Releases the current lock, then waits for the lock that `access` requires. Another process
    /// may change the prefix in between. Unlike [`lock`](Self::lock), this does not check that the
    /// prefix is writable.
    pub fn relock(&self, access: PrefixAccess, warn: WarningHandler) -> Result<()> {
        let Some(lock) = &self.lock else { return Ok(()) };
        lock.as_file().unlock().path_context("unlock", self.path())?;
        wait_for_lock(lock.as_file(), access, self.path(), warn)
    }

    /// Tries to take the exclusive lock without waiting. Returns `true` on success.
    ///
    /// Call this only on a prefix opened with [`PrefixAccess::Unlocked`]. To change a lock that is
    /// already held, use [`relock`](Self::relock).
    pub fn try_lock(&self) -> bool {
        self.lock.as_ref().is_some_and(|lock| lock.as_file().try_lock().is_ok())
    }

    /// Opens the prefix without locking it, for a worker thread whose caller holds the lock. If the
    /// prefix cannot be opened, it behaves as if it were empty.
    pub fn for_thread(location: &PrefixLocation) -> Self {
        let dir_handles = Dir::open(&location.path).and_then(open_dir_handles).ok();
        Self { location: location.clone(), _created_dirs: None, dir_handles, lock: None }
    }

    pub fn path(&self) -> &Path {
        &self.location.path
    }

    /// Returns the absolute form of `path`, which is relative to the prefix. Opening the returned
    /// path follows any symlink in it, so it lacks the protection of the directory handles.
    pub fn full_path(&self, path: &SafePath) -> PathBuf {
        self.path().join(path.as_str())
    }

    fn dir_handles(&mut self) -> io::Result<&mut [ConfinedDir; 2]> {
        Ok(self.dir_handles.as_mut().ok_or(io::ErrorKind::NotFound)?)
    }

    pub fn open_dir(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.dir_handles()?[0].open_dir(path)
    }

    pub fn open_parent(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.dir_handles()?[0].open_parent(path)
    }

    /// Closes the cached directory handles at or under `path`. Call this when removing `path`.
    pub fn close_dirs_under(&mut self, path: &SafePath) {
        for handle in self.dir_handles.iter_mut().flatten() {
            handle.invalidate_cache(path);
        }
    }

    /// Renames `from` to `to`. Fails if `to` already exists.
    pub fn rename(&mut self, from: &SafePath, to: &SafePath) -> io::Result<()> {
        rename(self.dir_handles()?, from, to)
    }

    /// Returns the type of the file at `path`, or `None` if there is none.
    ///
    /// A standard directory counts as a directory even if it is a symlink to one. No other symlink
    /// is followed, so a path that passes through one is treated as nonexistent.
    pub fn file_type(&mut self, path: &SafePath) -> Result<Option<FileKind>> {
        if STANDARD_DIRS.contains(&path.as_str()) && self.open_dir(path).is_ok() {
            return Ok(Some(FileKind::Dir));
        }
        match self.open_parent(path).and_then(|dir| dir.file_kind(path.file_name())) {
            Err(error) if sys::is_unreachable_path_error(&error) => Ok(None),
            kind => kind.path_context("inspect", self.full_path(path)),
        }
    }

    /// Returns the sorted entries of `dir`, or an empty list if it is not a directory. A name that
    /// is not UTF-8 is converted lossily, so its returned path does not exist.
    pub fn children(&mut self, dir: &SafePath) -> Result<Vec<SafePath>> {
        let mut names = match self.open_dir(dir).and_then(Dir::list_names) {
            Err(error) if sys::is_unreachable_path_error(&error) => Vec::new(),
            names => names.path_context("read", self.full_path(dir))?,
        };
        names.sort();
        names.iter().map(|name| dir.join(&name.to_string_lossy())).collect()
    }

    /// Returns all entries under `dir`, recursively, as `(path, is_dir)` pairs.
    pub fn descendants(&mut self, dir: &SafePath) -> Result<Vec<(SafePath, bool)>> {
        let (mut entries, mut pending_dirs) = (Vec::new(), vec![dir.clone()]);
        while let Some(dir) = pending_dirs.pop() {
            for path in self.children(&dir)? {
                let is_dir = self.file_type(&path)? == Some(FileKind::Dir);
                if is_dir {
                    pending_dirs.push(path.clone());
                }
                entries.push((path, is_dir));
            }
        }
        Ok(entries)
    }

    /// Returns all entries under `dir` that are not directories, recursively.
    pub fn files_under(&mut self, dir: &SafePath) -> Result<Vec<SafePath>> {
        let entries = self.descendants(dir)?.into_iter();
        Ok(entries.filter(|(_, is_dir)| !is_dir).map(|(path, _)| path).collect())
    }

    /// Reads up to `max_len` bytes of a file. Returns `None` if `path` is not a regular file.
    pub fn read(&mut self, path: &SafePath, max_len: u64) -> Result<Option<Vec<u8>>> {
        if self.file_type(path)? != Some(FileKind::File) {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        let file = self.open_parent(path).and_then(|dir| dir.open_file(path.file_name()));
        file.and_then(|file| file.take(max_len).read_to_end(&mut bytes))
            .path_context("read", self.full_path(path))?;
        Ok(Some(bytes))
    }

    /// Compares the file or symlink at `path` with `expected`.
    pub fn check_content(
        &mut self,
        path: &SafePath,
        expected: &ExpectedContent,
    ) -> Result<PathState> {
        let (full_path, name) = (self.full_path(path), path.file_name());
        let is_same = match (self.file_type(path)?, expected) {
            (None, _) => return Ok(PathState::Missing),
            (Some(FileKind::File), &ExpectedContent::File { size, sha256 }) => {
                let file = self
                    .open_parent(path)
                    .and_then(|dir| dir.open_file(name))
                    .path_context("read", &full_path)?;
                let mut reader = BufReader::with_capacity(size.min(128 << 10) as usize + 1, file);
                reader.get_ref().metadata()?.len() == size
                    && Digest::from_reader(&mut reader, |_| Ok(()))? == sha256
            }
            (Some(FileKind::Symlink), ExpectedContent::Link { target }) => {
                let actual_target = self.open_parent(path).and_then(|dir| dir.read_link(name));
                actual_target.path_context("read", &full_path)? == Path::new(target)
            }
            _ => false,
        };
        Ok(if is_same { PathState::Ok } else { PathState::Changed })
    }

    pub fn stat(&mut self, path: &SafePath) -> io::Result<FileStat> {
        self.open_parent(path)?.stat(path.file_name())
    }

    /// Returns the metadata of a package's receipt file.
    ///
    /// An install gives the receipt and the package's files the same modification time (mtime), and
    /// moves the receipt into place last. A file whose status change time (ctime) is earlier than
    /// the receipt's has therefore not changed since the install.
    ///
    /// Fails unless the receipt is a regular file in this prefix, for example if GNU Stow has
    /// symlinked it from another prefix.
    pub fn receipt_stat(&mut self, package: &Receipt) -> Result<FileStat> {
        let path = package.name.receipt_path();
        if self.file_type(&path)? == Some(FileKind::File) {
            return self.stat(&path).path_context("inspect", self.full_path(&path));
        }
        let message =
            format!("'{}' is reached through a symbolic link", self.full_path(&path).display());
        Err(Error::refused(
            message,
            "for a stowed package, run `stow -D`, then pass the package's own directory (such as \
             stow/NAME) as --prefix",
        ))
    }
}

fn open_dir_handles(root: Dir) -> io::Result<[ConfinedDir; 2]> {
    Ok([root.open_subdir(".", false)?, root].map(|root| ConfinedDir::new(root, STANDARD_DIRS)))
}

/// Returns the absolute form of `path`, with symlinks resolved in the prefix and in the standard
/// directories. A relative symlink must be computed between such paths, because the operating
/// system resolves `..` from a directory's real location.
pub(crate) fn physical_path(prefix: &Path, path: &SafePath) -> PathBuf {
    let resolve =
        |dir: &str| Some(prefix.join(dir).canonicalize().ok()?.join(path.strip_dir_prefix(dir)?));
    let deepest_first = STANDARD_DIRS.iter().rev().chain([&""]);
    let mut ancestor_dirs = deepest_first.filter(|dir| path.strip_dir_prefix(dir).is_some());
    ancestor_dirs.find_map(|dir| resolve(dir)).unwrap_or_else(|| prefix.join(path.as_str()))
}

const NOT_WRITABLE_HINT: &str =
    "use `--user`, which means `--prefix ~/.local`, or run the command as the owner of the prefix";

fn wait_for_lock(
    dir: &File,
    access: PrefixAccess,
    path: &Path,
    warn: WarningHandler,
) -> Result<()> {
    const POLL_INTERVAL: Duration = Duration::from_millis(20);
    const POLLS_BEFORE_NOTICE: u64 = 50;
    // Poll, because a blocking lock call would not notice Ctrl-C.
    for polls in 0.. {
        let attempt = match access {
            PrefixAccess::Unlocked => break,
            PrefixAccess::Shared => dir.try_lock_shared(),
            PrefixAccess::Exclusive | PrefixAccess::Write | PrefixAccess::Create => dir.try_lock(),
        };
        match attempt {
            Ok(()) => break,
            Err(TryLockError::Error(error)) => return Err(error).path_context("lock", path),
            Err(TryLockError::WouldBlock) => interrupt::check()?,
        }
        if polls == POLLS_BEFORE_NOTICE {
            warn(Warning::note("waiting for another plt process to unlock this prefix"));
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}
