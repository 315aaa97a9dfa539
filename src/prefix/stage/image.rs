//! One package's folder in the scratch area. The archive is unpacked into `tree`, and then
//! moved into `image`, which looks as the package will under the prefix.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::time::{Duration, SystemTime};

use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::disk::sys::{Dir, Node};
use crate::disk::{Beneath, rename};
use crate::prefix::commit::journal::SCRATCH;

const TREE: &str = "tree";
const IMAGE: &str = "image";

pub(crate) struct Image {
    /// `None` in a dry run.
    trees: Option<[Beneath; 2]>,
    /// From the prefix.
    pub path: SafePath,
    time: SystemTime,
}

fn cannot_stage(error: io::Error) -> Error {
    Error::os("write under the prefix", error)
}

fn in_tree(path: &SafePath) -> Result<SafePath> {
    SafePath::fixed(TREE).join(path.as_str())
}

fn in_image(path: &SafePath) -> Result<SafePath> {
    SafePath::fixed(IMAGE).join(path.as_str())
}

impl Image {
    /// Every file gets `time`.
    pub fn new(scratch: Option<&Dir>, number: usize, time: SystemTime) -> Result<Self> {
        let name = number.to_string();
        let make = |scratch: &Dir| {
            scratch.make_dir(&name)?;
            let roots = [scratch.child(&name, false)?, scratch.child(&name, false)?];
            roots[0].make_dir(TREE)?;
            Ok(roots.map(|root| Beneath::new(root, &[])))
        };
        let trees = scratch.map(make).transpose().map_err(cannot_stage)?;
        Ok(Self { trees, path: SafePath::fixed(SCRATCH).join(&format!("{name}/{IMAGE}"))?, time })
    }

    /// Runs `work` on the folder of `path` and its name, unless this is a dry run.
    fn at<T>(
        &mut self,
        path: &SafePath,
        work: impl FnOnce(&Dir, &str) -> io::Result<T>,
    ) -> Result<Option<T>> {
        let run =
            |[tree, _]: &mut [Beneath; 2]| work(tree.folder(&path.parent())?, path.file_name());
        self.trees.as_mut().map(run).transpose().map_err(cannot_stage)
    }

    fn new_file(&self, file: Option<File>) -> NewFile {
        NewFile { file, size: 0, time: self.time }
    }

    pub fn unpack_folder(&mut self, path: &SafePath) -> Result<()> {
        self.at(&in_tree(path)?, |folder, name| folder.make_dir(name)).map(drop)
    }

    pub fn unpack_file(
        &mut self,
        path: &SafePath,
        is_program: bool,
        is_repeat: bool,
    ) -> Result<NewFile> {
        let file = self.at(&in_tree(path)?, |folder, name| {
            if is_repeat {
                folder.remove_file(name)?;
            }
            folder.create(name, if is_program { 0o777 } else { 0o666 })
        })?;
        Ok(self.new_file(file))
    }

    pub fn backdate_unpacked(&mut self, path: &SafePath, by: Duration) -> Result<()> {
        let time = self.time - by;
        self.at(&in_tree(path)?, |folder, name| folder.open_file(name)?.set_modified(time))
            .map(drop)
    }

    /// Moves what was unpacked at `from` to `to` of the image, merging folders.
    pub fn graft(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let mut moves = vec![(in_tree(from)?, self.make_way(to)?)];
        while let Some(trees) = &mut self.trees
            && let Some((from, to)) = moves.pop()
        {
            match rename(trees, &from, &to) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    for name in trees[1].folder(&from).and_then(Dir::names).map_err(cannot_stage)? {
                        let name = name.to_string_lossy();
                        moves.push((from.join(&name)?, to.join(&name)?));
                    }
                }
                moved => moved.map_err(cannot_stage)?,
            }
        }
        Ok(())
    }

    /// Makes the folders on the way to `path` of the image, and returns where that is.
    fn make_way(&mut self, path: &SafePath) -> Result<SafePath> {
        let path = in_image(path)?;
        if self.at(&path, |_, _| Ok(())).is_err() {
            for folder in path.ancestors() {
                self.at(&folder, |parent, name| {
                    if parent.node(name)? == Some(Node::Folder) {
                        Ok(())
                    } else {
                        parent.make_dir(name)
                    }
                })?;
            }
        }
        Ok(path)
    }

    pub fn create(&mut self, path: &SafePath, is_program: bool) -> Result<NewFile> {
        let path = self.make_way(path)?;
        let file = self.at(&path, |folder, name| {
            folder.create(name, if is_program { 0o777 } else { 0o666 })
        })?;
        Ok(self.new_file(file))
    }

    pub fn copy(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let Some(original) = self.at(&in_image(from)?, |folder, name| folder.open_file(name))?
        else {
            return Ok(());
        };
        let is_program =
            crate::disk::sys::mode_of(&original.metadata().map_err(cannot_stage)?) & 0o111 != 0;
        let mut copy = self.create(to, is_program)?;
        io::copy(&mut BufReader::new(original), &mut copy).map_err(cannot_stage)?;
        copy.finish().map(drop)
    }

    pub fn rename(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let (from, to) = (in_image(from)?, self.make_way(to)?);
        self.trees.as_mut().map_or(Ok(()), |trees| rename(trees, &from, &to)).map_err(cannot_stage)
    }

    pub fn link(&mut self, path: &SafePath, target: &str) -> Result<()> {
        let (path, time) = (self.make_way(path)?, self.time);
        self.at(&path, |folder, name| folder.make_link(name, target, time)).map(drop)
    }
}

/// In a dry run, only its size is counted.
pub(crate) struct NewFile {
    file: Option<File>,
    size: u64,
    time: SystemTime,
}

impl NewFile {
    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.as_mut().map_or(Ok(()), |file| file.write_all(bytes)).map_err(cannot_stage)?;
        self.size += bytes.len() as u64;
        Ok(())
    }

    /// Returns its size.
    pub fn finish(self) -> Result<u64> {
        self.file.map_or(Ok(()), |file| file.set_modified(self.time)).map_err(cannot_stage)?;
        Ok(self.size)
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.add(bytes).map(|()| bytes.len())?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
