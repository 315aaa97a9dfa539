//! Accesses a directory tree without following symlinks, using few file descriptors.
//!
//! Paths are opened one component at a time, so a symlink cannot redirect an operation outside the
//! tree unless it is explicitly trusted. (On Windows, another process can race with the check.)
//! Extraction and the prefix use this module to write, rename and remove files.

use std::ffi::{OsStr, OsString};
use std::io;

use crate::base::path::{SafePath, parent, strip_dir_prefix};
use crate::disk::sys::{Dir, DirId, FileKind};

/// The greatest depth at which an ancestor of the cached directory is reopened from the root.
/// A deeper ancestor is normally opened through `..`, because walking up a tree would otherwise
/// take time quadratic in its depth.
const MAX_REOPEN_DEPTH: usize = 8;

/// A root directory whose descendants are opened without following untrusted symlinks. The most
/// recently used descendant stays open, because consecutive paths usually share a parent.
pub(crate) struct ConfinedDir {
    root: Dir,
    /// The only paths, relative to the root, at which a symlink is followed.
    trusted_symlinks: &'static [&'static str],
    cached: Option<CachedDir>,
}

/// An open descendant of the root, with its path relative to the root.
struct CachedDir {
    path: String,
    dir: Dir,
    depth: usize,
    /// The IDs of the directories in `path` deeper than [`MAX_REOPEN_DEPTH`], including `dir`.
    dir_ids: Vec<DirId>,
}

impl CachedDir {
    /// Moves up to the deepest directory that is `path` or an ancestor of it. Returns `None` if the
    /// caller should start from the root instead, because that is as cheap or `..` is unreliable.
    fn ascend_to_common_ancestor(mut self, path: &str) -> Option<Self> {
        if path.len() < self.path.len() / 2 {
            return None;
        }
        while strip_dir_prefix(path, &self.path).is_none() {
            self.dir_ids.pop();
            let expected_id = self.dir_ids.last()?;
            self.dir = self.dir.open_parent().ok()?;
            // If another process has moved the directory, `..` is not the expected parent.
            if self.dir.id().ok()? != *expected_id {
                return None;
            }
            self.path.truncate(parent(&self.path).len());
            self.depth -= 1;
        }
        Some(self)
    }
}

impl ConfinedDir {
    pub fn new(root: Dir, trusted_symlinks: &'static [&'static str]) -> Self {
        Self { root, trusted_symlinks, cached: None }
    }

    pub fn open_dir(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.open_path(path.as_str())
    }

    /// Opens the directory that contains `path`.
    pub fn open_parent(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.open_path(parent(path.as_str()))
    }

    fn open_path(&mut self, path: &str) -> io::Result<&Dir> {
        self.cached = self.cached.take().and_then(|cached| cached.ascend_to_common_ancestor(path));
        let mut end = self.cached.as_ref().map_or(0, |cached| cached.path.len());
        for name in path[end..].split('/').filter(|name| !name.is_empty()) {
            end += name.len() + usize::from(end > 0);
            let parent_dir = self.cached.as_ref().map_or(&self.root, |cached| &cached.dir);
            let dir =
                parent_dir.open_subdir(name, self.trusted_symlinks.contains(&&path[..end]))?;
            let (mut dir_path, depth, mut dir_ids) = match self.cached.take() {
                Some(cached) => (cached.path, cached.depth + 1, cached.dir_ids),
                None => (String::new(), 1, Vec::new()),
            };
            dir_path.push_str(&path[dir_path.len()..end]);
            if depth > MAX_REOPEN_DEPTH {
                dir_ids.push(dir.id()?);
            }
            self.cached = Some(CachedDir { path: dir_path, dir, depth, dir_ids });
        }
        Ok(self.cached.as_ref().map_or(&self.root, |cached| &cached.dir))
    }

    /// Closes the cached directory if it is `path` or is inside `path`. Call this before renaming
    /// or removing `path`.
    pub fn invalidate_cache(&mut self, path: &SafePath) {
        self.cached.take_if(|cached| strip_dir_prefix(&cached.path, path.as_str()).is_some());
    }
}

/// Renames `from` to `to`, and fails if `to` exists.
///
/// Both `trees` must have the same root. Two are needed so that the source directory and the
/// destination directory can be open at the same time.
pub(crate) fn rename(
    trees: &mut [ConfinedDir; 2],
    from: &SafePath,
    to: &SafePath,
) -> io::Result<()> {
    let [destinations, sources] = trees;
    destinations.invalidate_cache(from);
    sources.invalidate_cache(from);
    sources.open_parent(from)?.rename(
        from.file_name(),
        destinations.open_parent(to)?,
        to.file_name(),
    )
}

/// A directory that [`remove_tree`] is emptying.
struct RemovalFrame {
    name: OsString,
    /// The ID of the parent directory, used to verify that `..` still resolves to it.
    parent_id: DirId,
    /// The subdirectories that remain to be removed.
    subdirs: Vec<OsString>,
}

/// Removes the file or directory `name` in `parent` recursively, without following symlinks. Fails
/// if `name` does not exist. Needs only two file descriptors, regardless of the depth of the tree.
pub(crate) fn remove_tree(parent: &Dir, name: impl AsRef<OsStr>) -> io::Result<()> {
    if parent.file_kind(name.as_ref())? != Some(FileKind::Dir) {
        return parent.remove_file(name.as_ref());
    }
    let mut current = parent.open_subdir(".", false)?;
    let mut stack: Vec<RemovalFrame> = Vec::new();
    let mut next_dir = Some(name.as_ref().to_owned());
    loop {
        if let Some(name) = next_dir {
            let parent_id = current.id()?;
            current = current.open_subdir(&name, false)?;
            let mut subdirs = Vec::new();
            for name in current.list_names()? {
                let mut result = current.remove_file(&name);
                // The user may have made the directory read-only.
                if result
                    .as_ref()
                    .is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
                    && current.make_private().is_ok()
                {
                    result = current.remove_file(&name);
                }
                match result {
                    Err(_) if current.file_kind(&name)? == Some(FileKind::Dir) => {
                        subdirs.push(name)
                    }
                    result => result?,
                }
            }
            stack.push(RemovalFrame { name, parent_id, subdirs });
        } else if let Some(frame) = stack.pop() {
            if stack.is_empty() {
                return parent.remove_dir(frame.name);
            }
            current = current.open_parent()?;
            if current.id()? != frame.parent_id {
                return Err(io::Error::other("a directory was moved during removal"));
            }
            current.remove_dir(frame.name)?;
        }
        next_dir = stack.last_mut().and_then(|frame| frame.subdirs.pop());
    }
}
