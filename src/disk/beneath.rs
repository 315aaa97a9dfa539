//! Reaches folders beneath a root without following links, holding few descriptors.

use std::ffi::{OsStr, OsString};
use std::io;

use crate::base::path::{SafePath, beneath, parent};
use crate::disk::sys::{Dir, Identity, Node};

/// A folder that is no deeper than this is reached again from the root. A deeper one is reached
/// by climbing from the last, or a walk up a tree would cost the square of its depth.
const SHALLOW: usize = 8;

/// A root, and the folder beneath it that was used last.
pub(crate) struct Beneath {
    root: Dir,
    /// The only paths that may be links.
    trusted_links: &'static [&'static str],
    last: Option<Position>,
}

/// An open folder beneath the root, and the way to it.
struct Position {
    path: String,
    folder: Dir,
    depth: usize,
    /// One for each folder on the way that is deeper than [`SHALLOW`], this one included.
    identities: Vec<Identity>,
}

impl Position {
    /// Goes up to the deepest folder that holds `path`, unless starting over is as good.
    fn climb_towards(mut self, path: &str) -> Option<Self> {
        if path.len() < self.path.len() / 2 {
            return None;
        }
        while beneath(path, &self.path).is_none() {
            self.identities.pop();
            let expected = self.identities.last()?;
            self.folder = self.folder.parent().ok()?;
            // If somebody has moved the folder, `..` leads somewhere else.
            if self.folder.identity().ok()? != *expected {
                return None;
            }
            self.path.truncate(parent(&self.path).len());
            self.depth -= 1;
        }
        Some(self)
    }
}

impl Beneath {
    pub fn new(root: Dir, trusted_links: &'static [&'static str]) -> Self {
        Self { root, trusted_links, last: None }
    }

    pub fn folder(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.reach(path.as_str())
    }

    /// The folder that holds `path`.
    pub fn parent_of(&mut self, path: &SafePath) -> io::Result<&Dir> {
        self.reach(parent(path.as_str()))
    }

    fn reach(&mut self, path: &str) -> io::Result<&Dir> {
        self.last = self.last.take().and_then(|last| last.climb_towards(path));
        let mut end = self.last.as_ref().map_or(0, |last| last.path.len());
        for name in path[end..].split('/').filter(|name| !name.is_empty()) {
            end += name.len() + usize::from(end > 0);
            let outer = self.last.as_ref().map_or(&self.root, |last| &last.folder);
            let folder = outer.child(name, self.trusted_links.contains(&&path[..end]))?;
            let (mut reached, depth, mut identities) = match self.last.take() {
                Some(last) => (last.path, last.depth + 1, last.identities),
                None => (String::new(), 1, Vec::new()),
            };
            reached.push_str(&path[reached.len()..end]);
            if depth > SHALLOW {
                identities.push(folder.identity()?);
            }
            self.last = Some(Position { path: reached, folder, depth, identities });
        }
        Ok(self.last.as_ref().map_or(&self.root, |last| &last.folder))
    }

    /// Lets go of the last folder if it is `path` or lies in it, as that is about to move or go.
    pub fn forget(&mut self, path: &SafePath) {
        self.last.take_if(|last| beneath(&last.path, path.as_str()).is_some());
    }
}

/// Never replaces anything. `trees` have one root, so that both ends of the move can be open.
pub(crate) fn rename(trees: &mut [Beneath; 2], from: &SafePath, to: &SafePath) -> io::Result<()> {
    let [destinations, sources] = trees;
    destinations.forget(from);
    sources.forget(from);
    sources.parent_of(from)?.rename(from.file_name(), destinations.parent_of(to)?, to.file_name())
}

/// A folder that is being emptied.
struct Level {
    name: OsString,
    /// That of the folder above, to check the way back.
    above: Identity,
    subfolders: Vec<OsString>,
}

/// Removes a tree of any depth with two descriptors, never following a link.
pub(crate) fn remove_tree(parent: &Dir, name: impl AsRef<OsStr>) -> io::Result<()> {
    if parent.node(name.as_ref())? != Some(Node::Folder) {
        return parent.remove_file(name.as_ref());
    }
    let mut here = parent.child(".", false)?;
    let mut levels: Vec<Level> = Vec::new();
    let mut next = Some(name.as_ref().to_owned());
    loop {
        if let Some(name) = next {
            let above = here.identity()?;
            here = here.child(&name, false)?;
            let mut subfolders = Vec::new();
            for name in here.names()? {
                let mut removed = here.remove_file(&name);
                // The user may have made the folder read-only.
                if removed
                    .as_ref()
                    .is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
                    && here.make_private().is_ok()
                {
                    removed = here.remove_file(&name);
                }
                match removed {
                    Err(_) if here.node(&name)? == Some(Node::Folder) => subfolders.push(name),
                    removed => removed?,
                }
            }
            levels.push(Level { name, above, subfolders });
        } else if let Some(emptied) = levels.pop() {
            if levels.is_empty() {
                return parent.remove_dir(emptied.name);
            }
            here = here.parent()?;
            if here.identity()? != emptied.above {
                return Err(io::Error::other("a folder was moved meanwhile"));
            }
            here.remove_dir(emptied.name)?;
        }
        next = levels.last_mut().and_then(|level| level.subfolders.pop());
    }
}
