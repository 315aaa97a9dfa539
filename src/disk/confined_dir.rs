//! Reaches folders beneath a root without following links, holding few descriptors.

use std::ffi::{OsStr, OsString};
use std::io;

use crate::base::path::{SafePath, parent, strip_dir_prefix};
use crate::disk::sys::{Dir, DirId, FileKind};

/// A folder that is no deeper than this is reached again from the root. A deeper one is reached
/// by climbing from the last, or a walk up a tree would cost the square of its depth.
const MAX_REOPEN_DEPTH: usize = 8;

/// A root, and the folder beneath it that was used last.
pub(crate) struct ConfinedDir {
    root: Dir,
    /// The only paths that may be links.
    trusted_symlinks: &'static [&'static str],
    cached: Option<CachedDir>,
}

/// An open folder beneath the root, and the way to it.
struct CachedDir {
    path: String,
    dir: Dir,
    depth: usize,
    /// One for each folder on the way that is deeper than [`MAX_REOPEN_DEPTH`], this one included.
    dir_ids: Vec<DirId>,
}

impl CachedDir {
    /// Goes up to the deepest folder that holds `path`, unless starting over is as good.
    fn ascend_to_common_ancestor(mut self, path: &str) -> Option<Self> {
        if path.len() < self.path.len() / 2 {
            return None;
        }
        while strip_dir_prefix(path, &self.path).is_none() {
            self.dir_ids.pop();
            let expected_id = self.dir_ids.last()?;
            self.dir = self.dir.open_parent().ok()?;
            // If somebody has moved the folder, `..` leads somewhere else.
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

    /// The folder that holds `path`.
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

    /// Lets go of the last folder if it is `path` or lies in it, as that is about to move or go.
    pub fn invalidate_cache(&mut self, path: &SafePath) {
        self.cached.take_if(|cached| strip_dir_prefix(&cached.path, path.as_str()).is_some());
    }
}

/// Never replaces anything. `trees` have one root, so that both ends of the move can be open.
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

/// A folder that is being emptied.
struct RemovalFrame {
    name: OsString,
    /// That of the folder above, to check the way back.
    parent_id: DirId,
    subdirs: Vec<OsString>,
}

/// Removes a tree of any depth with two descriptors, never following a link.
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
                // The user may have made the folder read-only.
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
                return Err(io::Error::other("a folder was moved meanwhile"));
            }
            current.remove_dir(frame.name)?;
        }
        next_dir = stack.last_mut().and_then(|frame| frame.subdirs.pop());
    }
}
