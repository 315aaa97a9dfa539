//! One stream of entries: a source yields them, the intake checks them, a sink takes them.

mod filter;
mod intake;
#[cfg(feature = "cli")]
mod name_check;
mod names;
mod windows_names;

pub(crate) use filter::Filter;
pub(crate) use intake::{Intake, Placing, repeated_file};
#[cfg(feature = "cli")]
pub(crate) use name_check::NameChecker;
pub(crate) use names::{NameId, Names};
pub(crate) use windows_names::windows_fault;

use std::io::BufRead;

use crate::base::entry::{Attributes, Entry, FileHead};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::Warn;

pub(crate) type Visit<'a> = &'a mut dyn FnMut(&Entry, &mut dyn BufRead) -> Result<()>;

/// Anything that holds files and folders.
pub(crate) trait Source {
    /// Shows each entry to `visit`. A file that `is_needed` turns down may come without its
    /// bytes, and unchecked.
    fn skim(&mut self, is_needed: &dyn Fn(&Entry) -> bool, warn: Warn, visit: Visit) -> Result<()>;

    /// Shows each entry and its body to `visit`, and makes every check that the format has.
    fn walk(&mut self, warn: Warn, visit: Visit) -> Result<()> {
        self.skim(&|_| true, warn, visit)
    }
}

/// Is given each folder at most once, and a file's folder before the file.
pub(crate) trait Sink {
    /// A file system needs every folder on a path. An archive gets only those that the
    /// source had, and the ones that Racket must be told of before it can write a file.
    fn needs_every_folder(&self) -> bool {
        false
    }

    fn folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()>;

    /// Tells the attributes of a folder that the source named only after its contents.
    fn describe_folder(&mut self, _path: &SafePath, _attributes: Attributes) -> Result<()> {
        Ok(())
    }

    /// With `is_repeat`, this file takes the place of an earlier one of the same path.
    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()>;
}

/// Takes everything and keeps nothing, for dry runs.
pub(crate) struct Discard;

impl Sink for Discard {
    fn folder(&mut self, _: &SafePath, _: Attributes) -> Result<()> {
        Ok(())
    }

    fn file(&mut self, _: &SafePath, _: FileHead, _: bool, _: &mut dyn BufRead) -> Result<()> {
        Ok(())
    }
}
