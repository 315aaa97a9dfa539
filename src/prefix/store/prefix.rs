//! A prefix, locked for as long as it is open.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use same_file::Handle;

use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::disk::Digest;
use crate::disk::sys::{self, Dir, Node};
use crate::disk::{Beneath, NewFolders, rename};
use crate::prefix::store::folders::STANDARD_FOLDERS;
use crate::prefix::store::receipt::Content;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Change,
    /// As `Change`, and creates the prefix if need be.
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

pub(crate) struct Prefix {
    path: PathBuf,
    /// What names it in a command that a hint offers, such as `--prefix /opt/x`.
    pub flags: String,
    /// A prefix that this run created goes again if it stays empty. Dropped before the lock.
    _created: Option<NewFolders>,
    /// `None` if the prefix does not exist.
    opened: Option<Opened>,
}

struct Opened {
    /// Two, so that both ends of a move can be open.
    trees: [Beneath; 2],
    /// The lock is on the folder itself: a lock file would be a conflict for stow.
    _lock: Handle,
}

impl Prefix {
    /// Waits for its turn.
    pub(crate) fn lock(path: &Path, flags: String, access: Access, warn: Warn) -> Result<Self> {
        let mut prefix = Self { path: path.to_owned(), flags, _created: None, opened: None };
        let nearest = path.ancestors().find(|folder| folder.exists()).unwrap_or(path);
        let would_write = access == Access::Create || access == Access::Change && nearest == path;
        if would_write && !sys::is_writable(nearest) {
            return Err(Error::refused(
                format!("'{}' is not writable", nearest.display()),
                NOT_WRITABLE,
            ));
        }
        while prefix.opened.is_none() {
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
            let lock = lock(root.as_file().or_cannot("open the prefix", path)?, path, warn)?;
            // The run that we waited for may have removed the folder.
            if path.exists() && Handle::from_path(path).or_cannot("open the prefix", path)? == lock
            {
                let roots = [root.child(".", false).or_cannot("open the prefix", path)?, root];
                prefix.opened = Some(Opened {
                    trees: roots.map(|root| Beneath::new(root, STANDARD_FOLDERS)),
                    _lock: lock,
                });
            }
        }
        Ok(prefix)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn shown(&self, path: &SafePath) -> PathBuf {
        self.path.join(path.as_str())
    }

    fn trees(&mut self) -> io::Result<&mut [Beneath; 2]> {
        Ok(&mut self.opened.as_mut().ok_or(io::ErrorKind::NotFound)?.trees)
    }

    pub(crate) fn folder(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.trees()?[0].folder(path)
    }

    /// Forgets the open folders, some of which may have been moved or removed.
    pub(crate) fn forget(&mut self) {
        self.opened
            .iter_mut()
            .flat_map(|opened| &mut opened.trees)
            .for_each(|tree| tree.forget(&SafePath::default()));
    }

    /// Never replaces anything.
    pub(crate) fn rename(&mut self, from: &SafePath, to: &SafePath) -> io::Result<()> {
        rename(self.trees()?, from, to)
    }

    /// What is at `path`. Whatever lies behind a link that is not ours to follow is nothing.
    pub(crate) fn node(&mut self, path: &SafePath) -> Result<Option<Node>> {
        if STANDARD_FOLDERS.contains(&path.as_str()) && self.folder(path).is_ok() {
            return Ok(Some(Node::Folder));
        }
        match self.folder(&path.parent()).and_then(|folder| folder.node(path.file_name())) {
            Err(error) if sys::is_unreachable(&error) => Ok(None),
            node => node.or_cannot("look at", self.shown(path)),
        }
    }

    /// What is in a folder, sorted; nothing if it is not one. A name that is not UTF-8 comes
    /// back as a path at which nothing is.
    pub(crate) fn children(&mut self, folder: &SafePath) -> Result<Vec<SafePath>> {
        let mut names = match self.folder(folder).and_then(Dir::names) {
            Err(error) if sys::is_unreachable(&error) => Vec::new(),
            names => names.or_cannot("read", self.shown(folder))?,
        };
        names.sort();
        names.iter().map(|name| folder.join(&name.to_string_lossy())).collect()
    }

    /// Everything beneath a folder, with whether each is a folder.
    pub(crate) fn descendants(&mut self, folder: &SafePath) -> Result<Vec<(SafePath, bool)>> {
        let (mut found, mut to_visit) = (Vec::new(), vec![folder.clone()]);
        while let Some(folder) = to_visit.pop() {
            for path in self.children(&folder)? {
                let is_folder = self.node(&path)? == Some(Node::Folder);
                to_visit.extend(is_folder.then(|| path.clone()));
                found.push((path, is_folder));
            }
        }
        Ok(found)
    }

    /// The first `most` bytes of a file, if it is one.
    pub(crate) fn read(&mut self, path: &SafePath, most: u64) -> Result<Option<Vec<u8>>> {
        if self.node(path)? != Some(Node::File) {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        let file =
            self.folder(&path.parent()).and_then(|folder| folder.open_file(path.file_name()));
        file.and_then(|file| file.take(most).read_to_end(&mut bytes))
            .or_cannot("read", self.shown(path))?;
        Ok(Some(bytes))
    }

    pub fn state(&mut self, path: &SafePath, expected: &Content) -> Result<State> {
        let (shown, name) = (self.shown(path), path.file_name());
        let is_same = match (self.node(path)?, expected) {
            (None, _) => return Ok(State::Missing),
            (Some(Node::File), &Content::File { size, sha256 }) => {
                let file = self
                    .folder(&path.parent())
                    .and_then(|folder| folder.open_file(name))
                    .or_cannot("read", &shown)?;
                let mut body = BufReader::with_capacity(size.min(128 << 10) as usize + 1, file);
                body.get_ref().metadata()?.len() == size
                    && Digest::of(&mut body, |_| Ok(()))? == sha256
            }
            (Some(Node::Link), Content::Link { target }) => {
                let found = self.folder(&path.parent()).and_then(|folder| folder.read_link(name));
                found.or_cannot("read", &shown)? == Path::new(target)
            }
            _ => false,
        };
        Ok(if is_same { State::Ok } else { State::Changed })
    }

    /// Fails unless `path` is a file of this prefix, and not of one that is linked into it.
    pub(crate) fn check_holds(&mut self, path: &SafePath) -> Result<()> {
        if self.node(path)? == Some(Node::File) {
            return Ok(());
        }
        let cause = format!("'{}' is reached through a symbolic link", self.shown(path).display());
        Err(Error::refused(
            cause,
            "for a stowed package, run `stow -D`, then give its own folder as --prefix",
        ))
    }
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

pub(crate) const NOT_WRITABLE: &str =
    "use `--prefix ~/.local`, or run it as the owner of the prefix";

fn lock(folder: File, path: &Path, warn: Warn) -> Result<Handle> {
    const POLL: Duration = Duration::from_millis(20);
    const POLLS_IN_SILENCE: u64 = 50;
    // Polling, because a blocked lock would not notice Ctrl-C.
    for polls in 0.. {
        match folder.try_lock() {
            Ok(()) => break,
            Err(TryLockError::Error(error)) => return Err(error).or_cannot("lock", path),
            Err(TryLockError::WouldBlock) => interrupt::check()?,
        }
        if polls == POLLS_IN_SILENCE {
            warn(Warning::note("waiting for another plt that is using this prefix"));
        }
        std::thread::sleep(POLL);
    }
    Handle::from_file(folder).or_cannot("lock", path)
}
