//! An open prefix: its lock, and the way to its files that follows no stray link.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use same_file::Handle;

use super::folders::STANDARD_FOLDERS;
use super::location::Location;
use super::receipt::{Content, Receipt};
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::disk::sys::{self, Dir, Node, Status};
use crate::disk::{Beneath, Digest, NewFolders, rename};

/// What a command needs of a prefix, and so which lock it takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// It takes no lock, and may see a prefix in the middle of a change.
    Glance,
    /// It shares the lock with other readers.
    Read,
    /// It has the lock alone, and may or may not be able to write.
    Alone,
    /// It has the lock alone, and must be able to write.
    Change,
    /// As `Change`, and it creates the prefix if need be.
    Create,
}

/// How a path compares with a receipt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    Ok,
    Changed,
    Missing,
}

/// A prefix, locked for as long as it is open. One that does not exist looks empty.
pub(crate) struct Prefix {
    pub location: Location,
    /// A prefix that this run created goes again if it stays empty. Dropped before the lock.
    _created: Option<NewFolders>,
    /// Two, so that both ends of a move can be open.
    trees: Option<[Beneath; 2]>,
    /// The lock is on the folder itself: a lock file would be a conflict for stow.
    lock: Option<Handle>,
}

impl Prefix {
    /// Waits for its turn. Commands use [`commit::open`](crate::prefix::commit::open), which also
    /// recovers from a run that was cut off.
    pub fn lock(location: Location, access: Access, warn: Warn) -> Result<Self> {
        let (path, nearest) = (&location.path, location.nearest_existing());
        let would_write = access == Access::Create || access == Access::Change && nearest == path;
        if would_write && !sys::is_writable(nearest) {
            return Err(Error::refused(
                format!("'{}' is not writable", nearest.display()),
                NOT_WRITABLE,
            ));
        }
        let mut prefix =
            Self { location: location.clone(), _created: None, trees: None, lock: None };
        loop {
            if access == Access::Create {
                drop(prefix._created.take());
                prefix._created = Some(NewFolders::create(path)?);
            }
            let root = match Dir::open(path) {
                Err(error)
                    if error.kind() == io::ErrorKind::NotFound && access != Access::Create =>
                {
                    return Ok(prefix);
                }
                root => root.or_cannot("open the prefix", path)?,
            };
            let lock =
                root.as_file().and_then(Handle::from_file).or_cannot("open the prefix", path)?;
            wait_for_lock(lock.as_file(), access, path, warn)?;
            // The run that we waited for may have removed the folder.
            if path.exists() && Handle::from_path(path).or_cannot("open the prefix", path)? == lock
            {
                prefix.trees = Some(trees_of(root).or_cannot("open the prefix", path)?);
                prefix.lock = Some(lock);
                return Ok(prefix);
            }
        }
    }

    /// Trades the lock that it has for that of `access`.
    pub fn relock(&self, access: Access, warn: Warn) -> Result<()> {
        let Some(lock) = &self.lock else { return Ok(()) };
        lock.as_file().unlock().or_cannot("unlock", self.path())?;
        wait_for_lock(lock.as_file(), access, self.path(), warn)
    }

    /// Takes the lock for itself alone if nobody has it.
    pub fn try_lock(&self) -> bool {
        self.lock.as_ref().is_some_and(|lock| lock.as_file().try_lock().is_ok())
    }

    /// The same prefix, for a thread that works under the caller's lock.
    pub fn for_thread(location: &Location) -> Self {
        let trees = Dir::open(&location.path).and_then(trees_of).ok();
        Self { location: location.clone(), _created: None, trees, lock: None }
    }

    pub fn path(&self) -> &Path {
        &self.location.path
    }

    /// The whole path of something in the prefix.
    pub fn full(&self, path: &SafePath) -> PathBuf {
        self.path().join(path.as_str())
    }

    fn trees(&mut self) -> io::Result<&mut [Beneath; 2]> {
        Ok(self.trees.as_mut().ok_or(io::ErrorKind::NotFound)?)
    }

    pub fn folder(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.trees()?[0].folder(path)
    }

    pub fn parent_of(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.trees()?[0].parent_of(path)
    }

    /// Lets go of any open folder at or beneath `path`, which is about to be removed.
    pub fn forget(&mut self, path: &SafePath) {
        for tree in self.trees.iter_mut().flatten() {
            tree.forget(path);
        }
    }

    /// Never replaces anything.
    pub fn rename(&mut self, from: &SafePath, to: &SafePath) -> io::Result<()> {
        rename(self.trees()?, from, to)
    }

    /// What is at `path`. Whatever lies behind a link that is not ours to follow is nothing.
    pub fn node(&mut self, path: &SafePath) -> Result<Option<Node>> {
        if STANDARD_FOLDERS.contains(&path.as_str()) && self.folder(path).is_ok() {
            return Ok(Some(Node::Folder));
        }
        match self.parent_of(path).and_then(|folder| folder.node(path.file_name())) {
            Err(error) if sys::is_unreachable(&error) => Ok(None),
            node => node.or_cannot("look at", self.full(path)),
        }
    }

    /// What is in a folder, sorted; nothing if it is not one. A name that is not UTF-8 comes
    /// back as a path at which nothing is.
    pub fn children(&mut self, folder: &SafePath) -> Result<Vec<SafePath>> {
        let mut names = match self.folder(folder).and_then(Dir::names) {
            Err(error) if sys::is_unreachable(&error) => Vec::new(),
            names => names.or_cannot("read", self.full(folder))?,
        };
        names.sort();
        names.iter().map(|name| folder.join(&name.to_string_lossy())).collect()
    }

    /// Everything beneath a folder, with whether each is a folder.
    pub fn descendants(&mut self, folder: &SafePath) -> Result<Vec<(SafePath, bool)>> {
        let (mut found, mut to_visit) = (Vec::new(), vec![folder.clone()]);
        while let Some(folder) = to_visit.pop() {
            for path in self.children(&folder)? {
                let is_folder = self.node(&path)? == Some(Node::Folder);
                if is_folder {
                    to_visit.push(path.clone());
                }
                found.push((path, is_folder));
            }
        }
        Ok(found)
    }

    /// Everything beneath a folder that is no folder.
    pub fn files_in(&mut self, folder: &SafePath) -> Result<Vec<SafePath>> {
        let all = self.descendants(folder)?.into_iter();
        Ok(all.filter(|(_, is_folder)| !is_folder).map(|(path, _)| path).collect())
    }

    /// The first `most` bytes of a file, if it is one.
    pub fn read(&mut self, path: &SafePath, most: u64) -> Result<Option<Vec<u8>>> {
        if self.node(path)? != Some(Node::File) {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        let file = self.parent_of(path).and_then(|folder| folder.open_file(path.file_name()));
        file.and_then(|file| file.take(most).read_to_end(&mut bytes))
            .or_cannot("read", self.full(path))?;
        Ok(Some(bytes))
    }

    pub fn state(&mut self, path: &SafePath, expected: &Content) -> Result<State> {
        let (shown, name) = (self.full(path), path.file_name());
        let is_same = match (self.node(path)?, expected) {
            (None, _) => return Ok(State::Missing),
            (Some(Node::File), &Content::File { size, sha256 }) => {
                let file = self
                    .parent_of(path)
                    .and_then(|folder| folder.open_file(name))
                    .or_cannot("read", &shown)?;
                let mut body = BufReader::with_capacity(size.min(128 << 10) as usize + 1, file);
                body.get_ref().metadata()?.len() == size
                    && Digest::of(&mut body, |_| Ok(()))? == sha256
            }
            (Some(Node::Link), Content::Link { target }) => {
                let found = self.parent_of(path).and_then(|folder| folder.read_link(name));
                found.or_cannot("read", &shown)? == Path::new(target)
            }
            _ => false,
        };
        Ok(if is_same { State::Ok } else { State::Changed })
    }

    pub fn status(&mut self, path: &SafePath) -> io::Result<Status> {
        self.parent_of(path)?.status(path.file_name())
    }

    /// The status of a package's receipt. It has the modification time of the package's files, and
    /// was put in place after all of them. Fails if the receipt is that of another prefix, which is
    /// linked into this one.
    pub fn receipt_status(&mut self, package: &Receipt) -> Result<Status> {
        let path = package.name.receipt_path();
        if self.node(&path)? == Some(Node::File) {
            return self.status(&path).or_cannot("look at", self.full(&path));
        }
        let cause = format!("'{}' is reached through a symbolic link", self.full(&path).display());
        Err(Error::refused(
            cause,
            "for a stowed package, run `stow -D`, then give its own folder as --prefix",
        ))
    }
}

fn trees_of(root: Dir) -> io::Result<[Beneath; 2]> {
    Ok([root.child(".", false)?, root].map(|root| Beneath::new(root, STANDARD_FOLDERS)))
}

/// Where `path` really is, if a standard folder on the way is a link. Relative links are
/// followed from there.
pub(crate) fn physical(prefix: &Path, path: &SafePath) -> PathBuf {
    let resolve =
        |folder: &str| Some(prefix.join(folder).canonicalize().ok()?.join(path.beneath(folder)?));
    let deepest_first = STANDARD_FOLDERS.iter().rev().chain([&""]);
    let mut containing = deepest_first.filter(|folder| path.beneath(folder).is_some());
    containing.find_map(|folder| resolve(folder)).unwrap_or_else(|| prefix.join(path.as_str()))
}

const NOT_WRITABLE: &str =
    "use `--user`, which means `--prefix ~/.local`, or run it as the owner of the prefix";

fn wait_for_lock(folder: &File, access: Access, path: &Path, warn: Warn) -> Result<()> {
    const POLL: Duration = Duration::from_millis(20);
    const POLLS_IN_SILENCE: u64 = 50;
    // Polling, because a blocked lock would not notice Ctrl-C.
    for polls in 0.. {
        let attempt = match access {
            Access::Glance => break,
            Access::Read => folder.try_lock_shared(),
            Access::Alone | Access::Change | Access::Create => folder.try_lock(),
        };
        match attempt {
            Ok(()) => break,
            Err(TryLockError::Error(error)) => return Err(error).or_cannot("lock", path),
            Err(TryLockError::WouldBlock) => interrupt::check()?,
        }
        if polls == POLLS_IN_SILENCE {
            warn(Warning::note("waiting for another plt that is using this prefix"));
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}
