//! One input's folder in the scratch folder. The archive is unpacked into `tree`. Each of its
//! packages is then moved into an image, which looks as the package will under the prefix.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::time::{Duration, SystemTime};

use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::disk::sys::{self, Dir, Node, PLAIN_MODE, PROGRAM_MODE};
use crate::disk::{Beneath, rename, twin_refusal};
use crate::prefix::store::folders::SCRATCH;

const TREE: &str = "tree";

/// An input's folder, and the image in it that is being made.
pub(super) struct Image {
    /// `None` in a dry run.
    trees: Option<[Beneath; 2]>,
    /// The name of the input's folder, and that of the image.
    input: String,
    name: SafePath,
    time: SystemTime,
}

fn cannot_stage(error: io::Error) -> Error {
    Error::os("write under the prefix", error)
}

fn in_tree(path: &SafePath) -> Result<SafePath> {
    SafePath::fixed(TREE).join(path.as_str())
}

fn mode_for(is_program: bool) -> u16 {
    if is_program { PROGRAM_MODE } else { PLAIN_MODE }
}

impl Image {
    /// Makes the folder for the input with this number. Every file gets `time`.
    pub fn create_for(scratch: Option<&Dir>, input: usize, time: SystemTime) -> Result<Self> {
        scratch
            .map(|scratch| scratch.make_dir(input.to_string()))
            .transpose()
            .map_err(cannot_stage)?;
        let mut image = Self::open(scratch, input, 0, time)?;
        image.at(&SafePath::fixed(TREE), |folder, name| folder.make_dir(name))?;
        Ok(image)
    }

    /// Opens an input's folder, to make the image of the package with this number in it.
    pub fn open(
        scratch: Option<&Dir>,
        input: usize,
        package: usize,
        time: SystemTime,
    ) -> Result<Self> {
        let input = input.to_string();
        let open = |scratch: &Dir| {
            let roots = [scratch.child(&input, false)?, scratch.child(&input, false)?];
            Ok(roots.map(|root| Beneath::new(root, &[])))
        };
        let trees = scratch.map(open).transpose().map_err(cannot_stage)?;
        Ok(Self { trees, input, name: SafePath::parse(&format!("image-{package}"))?, time })
    }

    /// From the prefix.
    pub fn path(&self) -> Result<SafePath> {
        SafePath::fixed(SCRATCH).join(&format!("{}/{}", self.input, self.name))
    }

    fn in_image(&self, path: &SafePath) -> Result<SafePath> {
        self.name.join(path.as_str())
    }

    /// As [`at`](Self::at), for a path of the archive, which may have a twin on this file system.
    fn unpack<T>(
        &mut self,
        path: &SafePath,
        work: impl FnOnce(&Dir, &str) -> io::Result<T>,
    ) -> Result<Option<T>> {
        self.at(&in_tree(path)?, |folder, name| {
            work(folder, name)
                .map_err(|error| twin_refusal(folder, path, &error).map_or(error, io::Error::from))
        })
    }

    /// Runs `work` on the folder of `path` and its name, unless this is a dry run.
    fn at<T>(
        &mut self,
        path: &SafePath,
        work: impl FnOnce(&Dir, &str) -> io::Result<T>,
    ) -> Result<Option<T>> {
        let run = |[tree, _]: &mut [Beneath; 2]| work(tree.parent_of(path)?, path.file_name());
        self.trees.as_mut().map(run).transpose().map_err(cannot_stage)
    }

    fn new_file(&self, file: Option<File>) -> NewFile {
        NewFile { file, size: 0, time: self.time }
    }

    pub fn unpack_folder(&mut self, path: &SafePath) -> Result<()> {
        self.unpack(path, |folder, name| folder.make_dir(name)).map(drop)
    }

    pub fn unpack_file(
        &mut self,
        path: &SafePath,
        is_program: bool,
        is_repeat: bool,
    ) -> Result<NewFile> {
        let file = self.unpack(path, |folder, name| {
            if is_repeat {
                folder.remove_file(name)?;
            }
            folder.create(name, mode_for(is_program))
        })?;
        Ok(self.new_file(file))
    }

    pub fn backdate_unpacked(&mut self, path: &SafePath, by: Duration) -> Result<()> {
        let time = self.time - by;
        self.at(&in_tree(path)?, |folder, name| folder.set_modified(name, time)).map(drop)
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
        let path = self.in_image(path)?;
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
        let file = self.at(&path, |folder, name| folder.create(name, mode_for(is_program)))?;
        Ok(self.new_file(file))
    }

    pub fn copy(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let Some(original) =
            self.at(&self.in_image(from)?, |folder, name| folder.open_file(name))?
        else {
            return Ok(());
        };
        let is_program = sys::mode_of(&original.metadata().map_err(cannot_stage)?) & 0o111 != 0;
        let mut copy = self.create(to, is_program)?;
        io::copy(&mut BufReader::new(original), &mut copy).map_err(cannot_stage)?;
        copy.finish().map(drop)
    }

    pub fn rename(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        let (from, to) = (self.in_image(from)?, self.make_way(to)?);
        self.trees.as_mut().map_or(Ok(()), |trees| rename(trees, &from, &to)).map_err(cannot_stage)
    }

    /// Returns false if the file system has no links.
    pub fn link(&mut self, path: &SafePath, target: &str) -> Result<bool> {
        let (path, time) = (self.make_way(path)?, self.time);
        let made = self.at(&path, |folder, name| match folder.make_link(name, target, time) {
            Err(error) if sys::lacks_links(&error) => Ok(false),
            made => made.map(|()| true),
        })?;
        Ok(made.unwrap_or(true))
    }
}

/// A file that is being written. In a dry run, only its size is counted.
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
        if let Some(file) = &self.file {
            file.set_modified(self.time)
                .and_then(|()| sys::hand_to_drive(file))
                .map_err(cannot_stage)?;
        }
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
