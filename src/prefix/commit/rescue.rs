//! Takes back the steps of a run that was cut off, and keeps what the user has done since.
//!
//! The receipts that the run had staged say what it placed. Whatever differs from them is the
//! user's, and stays where it is or right beside it.

use std::collections::HashMap;
use std::path::Path;

use super::journal::{self, Journal, Step, is_in_scratch};
use crate::base::error::{OsResult, Result};
use crate::base::path::{SafePath, parent};
use crate::base::warning::{Warn, Warning};
use crate::disk::sys::Node;
use crate::package::is_litter;
use crate::package::module::ModuleId;
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::folders::{RECEIPTS, name_beside, saved_name};
use crate::prefix::store::{Content, Prefix, State, receipt};

/// Whose a file is that lies where the run had placed something.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Author {
    /// The run's own, or made from that by Racket.
    Package,
    Edited,
    Added,
}

/// The undoing of one journal.
pub(super) struct Rescue<'a> {
    prefix: &'a mut Prefix,
    /// What the run was placing.
    placed: HashMap<String, Content>,
    compiled_roots: CompiledRoots,
    warn: Warn<'a>,
}

impl<'a> Rescue<'a> {
    pub fn take_back(prefix: &'a mut Prefix, journal: &Journal, warn: Warn<'a>) -> Result<()> {
        let placed = placed_by(prefix, journal)?;
        let mut rescue =
            Self { prefix, placed, compiled_roots: CompiledRoots::from_environment(), warn };
        for step in journal.steps.iter().rev() {
            match step {
                Step::Move { from, to } if is_in_scratch(from) => rescue.unplace(from, to)?,
                Step::Move { from, to } if is_in_scratch(to) => rescue.put_back(to, from)?,
                _ => step.take_back(rescue.prefix)?,
            }
        }
        Ok(())
    }

    /// Afterwards something is at `staged` in any case. That tells a later recovery that what it
    /// finds at `path` is no longer the new version.
    fn unplace(&mut self, staged: &SafePath, path: &SafePath) -> Result<()> {
        if self.prefix.node(staged)?.is_some() {
            return Ok(());
        }
        let node = self.prefix.node(path)?;
        let mut contents = self.prefix.descendants(path)?;
        contents.extend(node.map(|node| (path.clone(), node == Node::Folder)));
        let mut files = Vec::new();
        for (file, _) in contents.iter().filter(|(_, is_folder)| !is_folder) {
            files.push((file, self.author_of(file)?));
        }
        if node != Some(Node::Folder) {
            self.remove_compiled(path)?;
        }
        self.make_folders(&staged.parent())?;
        if node.is_some() && files.iter().all(|(_, author)| *author == Author::Package) {
            return self.prefix.rename(path, staged).or_cannot("take back", self.prefix.full(path));
        }
        for (file, author) in files {
            match author {
                Author::Package => journal::remove(self.prefix, file)?,
                Author::Edited => self.set_aside(file)?,
                Author::Added => self.tell(file, ""),
            }
        }
        contents.sort();
        for (folder, _) in contents.iter().rev().filter(|(_, is_folder)| *is_folder) {
            journal::remove_if_empty(self.prefix, folder)?;
        }
        self.make_folders(staged)
    }

    fn author_of(&mut self, file: &SafePath) -> Result<Author> {
        let is_compiled =
            ModuleId::of_compiled(file.as_str()).is_some_and(|module| self.has_source(module));
        Ok(match self.placed.get(file.as_str()) {
            _ if is_compiled || is_litter(file.as_str()) || parent(file.as_str()) == RECEIPTS => {
                Author::Package
            }
            Some(content) if self.prefix.state(file, content)? == State::Ok => Author::Package,
            Some(_) => Author::Edited,
            None => Author::Added,
        })
    }

    fn has_source(&self, module: ModuleId) -> bool {
        module
            .source_names()
            .any(|name| self.placed.contains_key(&format!("{}/{name}", module.folder)))
    }

    /// What Racket has compiled from the new file would be run in place of the old one.
    fn remove_compiled(&mut self, source: &SafePath) -> Result<()> {
        let is_source = |module: ModuleId| module == ModuleId::of_source(source.as_str());
        for file in self.compiled_roots.in_folder(self.prefix, &source.parent(), &is_source)? {
            journal::remove(self.prefix, &file.path)?;
            if !self.placed.contains_key(file.path.as_str()) {
                journal::remove_if_empty(self.prefix, &file.path.parent())?;
            }
        }
        Ok(())
    }

    /// Brings back what the run had moved into the scratch folder.
    fn put_back(&mut self, kept: &SafePath, path: &SafePath) -> Result<()> {
        if self.prefix.node(kept)?.is_none() {
            return Ok(());
        }
        self.make_folders(&path.parent())?;
        if self.prefix.node(path)?.is_some() {
            self.set_aside(path)?;
        }
        self.prefix.rename(kept, path).or_cannot("put back", self.prefix.full(path))
    }

    /// Makes `folder` and those on the way to it, which the user may have deleted.
    fn make_folders(&mut self, folder: &SafePath) -> Result<()> {
        if self.prefix.folder(folder).is_ok() {
            return Ok(());
        }
        for step in folder.ancestors().chain([folder.clone()]) {
            match self.prefix.node(&step)? {
                Some(Node::Folder) => continue,
                Some(_) => self.set_aside(&step)?,
                None => {}
            }
            Step::MakeFolder(step).take(self.prefix)?;
        }
        Ok(())
    }

    fn set_aside(&mut self, path: &SafePath) -> Result<()> {
        let saved = name_beside(path, saved_name, |name| Ok(self.prefix.node(name)?.is_none()))?;
        self.prefix.rename(path, &saved).or_cannot("rename", self.prefix.full(path))?;
        self.tell(path, &format!(", as '{}'", saved.file_name()));
        Ok(())
    }

    fn tell(&self, path: &SafePath, how: &str) {
        let full = self.prefix.full(path);
        (self.warn)(Warning::note(format!(
            "kept '{}', which was changed or added after a run was cut off{how}",
            full.display()
        )));
    }
}

/// The files and links of every receipt that the journal places.
fn placed_by(prefix: &mut Prefix, journal: &Journal) -> Result<HashMap<String, Content>> {
    let mut placed = HashMap::new();
    for step in &journal.steps {
        let Step::Move { from, to } = step else { continue };
        let name = to.beneath(RECEIPTS).and_then(|file| file.strip_suffix(".json")?.parse().ok());
        let Some(name) = name.filter(|_| is_in_scratch(from)) else { continue };
        let is_staged = prefix.node(from)?.is_some();
        let json = prefix.read(if is_staged { from } else { to }, u64::MAX)?.unwrap_or_default();
        // Without it, every file is taken for the user's, and nothing is lost.
        if let Ok(receipt) = receipt::parse(&json, &name, Path::new(to.as_str())) {
            placed.extend(receipt.contents().map(|(path, content)| (path.to_string(), content)));
        }
    }
    Ok(placed)
}
