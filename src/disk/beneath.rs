//! Reaches folders beneath a root without following links, holding few descriptors.

use std::ffi::{OsStr, OsString};
use std::io;

use crate::base::path::{SafePath, beneath};
use crate::disk::sys::{Dir, Node};

/// A root, and the folder beneath it that was used last.
pub(crate) struct Beneath {
    root: Dir,
    /// The only paths that may be links.
    trusted_links: &'static [&'static str],
    last: Option<(SafePath, Dir)>,
}

impl Beneath {
    pub fn new(root: Dir, trusted_links: &'static [&'static str]) -> Self {
        Self { root, trusted_links, last: None }
    }

    pub fn folder(&mut self, path: &SafePath) -> io::Result<&Dir> {
        let mut reached =
            self.last.take().filter(|last| beneath(path.as_str(), last.0.as_str()).is_some());
        let start = reached.as_ref().map_or(0, |last| last.0.as_str().len());
        if start < path.as_str().len() {
            for step in
                path.ancestors().chain([path.clone()]).filter(|step| step.as_str().len() > start)
            {
                let parent = reached.as_ref().map_or(&self.root, |last| &last.1);
                let child =
                    parent.child(step.file_name(), self.trusted_links.contains(&step.as_str()))?;
                reached = Some((step, child));
            }
        }
        self.last = reached;
        Ok(self.last.as_ref().map_or(&self.root, |last| &last.1))
    }

    /// Lets go of the last folder, which may be about to move.
    pub fn forget(&mut self) {
        self.last = None;
    }
}

/// Never replaces anything. `trees` have one root, so that both ends of the move can be open.
pub(crate) fn rename(trees: &mut [Beneath; 2], from: &SafePath, to: &SafePath) -> io::Result<()> {
    for tree in trees.iter_mut() {
        // A folder that moves is no longer where it was reached.
        tree.last.take_if(|(held, _)| held.beneath(from.as_str()).is_some());
    }
    let [destinations, sources] = trees;
    sources.folder(&from.parent())?.rename(
        from.file_name(),
        destinations.folder(&to.parent())?,
        to.file_name(),
    )
}

/// Removes a tree of any depth with two descriptors, never following a link.
pub(crate) fn remove_tree(parent: &Dir, name: impl AsRef<OsStr>) -> io::Result<()> {
    if parent.node(name.as_ref())? != Some(Node::Folder) {
        return parent.remove_file(name.as_ref());
    }
    // The way down, and at each level the folders still to go.
    let mut way: Vec<OsString> = Vec::new();
    let mut waiting = vec![vec![name.as_ref().to_owned()]];
    let reach = |way: &[OsString]| {
        way.iter().try_fold(parent.child(".", false)?, |folder, name| folder.child(name, false))
    };
    while let Some(level) = waiting.last_mut() {
        if let Some(next) = level.pop() {
            way.push(next);
            let folder = reach(&way)?;
            let mut subfolders = Vec::new();
            for name in folder.names()? {
                match folder.remove_file(&name) {
                    Err(_) if folder.node(&name)? == Some(Node::Folder) => subfolders.push(name),
                    removed => removed?,
                }
            }
            waiting.push(subfolders);
        } else {
            waiting.pop();
            if let Some(emptied) = way.pop() {
                reach(&way)?.remove_dir(emptied)?;
            }
        }
    }
    Ok(())
}
