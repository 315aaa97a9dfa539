//! What is remembered of an archive's entries, to work out its package from.

use std::collections::BTreeMap;

use super::info_file::{check_info_size, is_info_file};
use super::naming::is_module;
use crate::base::error::{Error, Result};
use crate::base::limits::{Limits, past_fixed_limit};
use crate::base::path::{beneath, parent};

/// The most that the info files of one package may add up to.
const MAX_INFO_TEXT: u64 = 32 << 20;

/// What one folder holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Holdings {
    pub has_file: bool,
    /// Info files do not count.
    pub has_module: bool,
    pub has_module_beneath: bool,
}

pub(crate) struct Survey {
    /// By path; the top is the empty one.
    folders: BTreeMap<String, Holdings>,
    pub(super) info_texts: BTreeMap<String, Vec<u8>>,
    /// Why an info file was not kept.
    pub(super) fault: Option<Error>,
    info_bytes: u64,
    path_bytes: u64,
    limits: Limits,
}

impl Survey {
    pub fn new(limits: Limits) -> Self {
        let folders = BTreeMap::from([(String::new(), Holdings::default())]);
        Self {
            folders,
            info_texts: BTreeMap::new(),
            fault: None,
            info_bytes: 0,
            path_bytes: 0,
            limits,
        }
    }

    pub fn see_folder(&mut self, mut path: &str) -> Result<()> {
        while !self.folders.contains_key(path) {
            self.path_bytes += path.len() as u64;
            self.limits.check_path_total(self.path_bytes)?;
            self.folders.insert(path.to_owned(), Holdings::default());
            path = parent(path);
        }
        Ok(())
    }

    /// Returns whether the file's text is wanted, for [`add_text`](Self::add_text).
    pub fn see_file(&mut self, path: &str, size: u64) -> Result<bool> {
        let mut folder = parent(path);
        self.see_folder(folder)?;
        let holdings = self.folders.get_mut(folder).expect("the folder was just added");
        holdings.has_file = true;
        if is_module(path) && !std::mem::replace(&mut holdings.has_module, true) {
            while let Some(holdings) = self.folders.get_mut(folder)
                && !std::mem::replace(&mut holdings.has_module_beneath, true)
            {
                folder = parent(folder);
            }
        }
        if !is_info_file(path) {
            return Ok(false);
        }
        self.info_bytes = self.info_bytes.saturating_add(size);
        let past_total = || {
            (self.info_bytes > MAX_INFO_TEXT)
                .then(|| past_fixed_limit("the length of all info files", "32 MiB"))
        };
        let fault = check_info_size(path, size).err().or_else(past_total);
        let is_wanted = fault.is_none();
        self.fault = self.fault.take().or(fault);
        Ok(is_wanted)
    }

    /// A text that comes again counts only if it `replaces` the earlier.
    pub fn add_text(&mut self, path: &str, text: Vec<u8>, replaces: bool) {
        if replaces || !self.info_texts.contains_key(path) {
            self.info_texts.insert(path.to_owned(), text);
        }
    }

    pub(super) fn holdings(&self, folder: &str) -> Option<Holdings> {
        self.folders.get(folder).copied()
    }

    /// The paths of the folders directly in `folder`.
    pub(super) fn subfolders<'a>(&'a self, folder: &'a str) -> impl Iterator<Item = &'a str> {
        let is_child = move |path: &&str| {
            beneath(path, folder).is_some_and(|rest| !rest.is_empty() && !rest.contains('/'))
        };
        self.folders.keys().map(String::as_str).filter(is_child)
    }

    /// The one folder at the top, if nothing lies beside it.
    pub(super) fn only_folder(&self) -> Option<&str> {
        let mut tops = self.subfolders("");
        tops.next().filter(|_| tops.next().is_none() && !self.folders[""].has_file)
    }
}
