//! What is remembered of an archive's entries, to work out its package from.

use std::collections::{BTreeMap, BTreeSet};

use super::declared::Declared;
use super::info_file::{INFO_FILES, InfoFile, check_info_size, is_info_file};
use super::info_language::Budget;
use super::module::ModuleId;
use super::naming::{is_archive_name, is_auxiliary_folder};
use crate::base::error::{Error, Result};
use crate::base::limits::{Limits, past_fixed_limit};
use crate::base::path::{
    MACOS_METADATA_FOLDER, beneath, entries_beneath, file_name, joined, parent,
};

/// The most that the texts that are kept of one archive may add up to.
const MAX_TEXT: u64 = 32 << 20;
/// A longer file is not taken for a licence.
const MAX_LICENCE: u64 = 1 << 20;

/// Whether a file manager left the file there by itself.
pub(crate) fn is_litter(path: &str) -> bool {
    matches!(file_name(path), ".DS_Store" | "Thumbs.db" | "desktop.ini")
}

pub(crate) fn is_licence(path: &str) -> bool {
    let start = file_name(path).as_bytes();
    let begins = |word: &&str| {
        start.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
    };
    ["LICENSE", "LICENCE", "COPYING", "UNLICENSE"].iter().any(begins)
        && ModuleId::supplied_by(path, &[]).is_none()
}

/// What one folder holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Holdings {
    pub has_file: bool,
    /// Info files do not count.
    pub has_module: bool,
    pub has_main_module: bool,
    /// Whether it has a module that is not a manual.
    pub has_code: bool,
    pub has_module_beneath: bool,
}

/// The folders of an archive, and the text of the few files that say what it is.
pub(crate) struct Survey {
    /// By path; the top is the empty one.
    folders: BTreeMap<String, Holdings>,
    /// By path, each info file, or why it was not kept.
    info_texts: BTreeMap<String, Result<Vec<u8>>>,
    /// By path. Only one near the top, where a repository has it, comes with its text.
    pub(super) licences: BTreeMap<String, Option<Vec<u8>>>,
    /// The files that are named like archives.
    pub(super) archives: BTreeSet<String>,
    text_bytes: u64,
    path_bytes: u64,
    limits: Limits,
}

impl Survey {
    pub fn new(limits: Limits) -> Self {
        let folders = BTreeMap::from([(String::new(), Holdings::default())]);
        Self {
            folders,
            info_texts: BTreeMap::new(),
            licences: BTreeMap::new(),
            archives: BTreeSet::new(),
            text_bytes: 0,
            path_bytes: 0,
            limits,
        }
    }

    pub fn see_folder(&mut self, mut path: &str) -> Result<()> {
        while !self.folders.contains_key(path) {
            self.count_path(path)?;
            self.folders.insert(path.to_owned(), Holdings::default());
            path = parent(path);
        }
        Ok(())
    }

    fn count_path(&mut self, path: &str) -> Result<()> {
        self.path_bytes += path.len() as u64;
        self.limits.check_path_total(self.path_bytes)
    }

    /// Whether [`see_file`](Self::see_file) may ask for the text of `path`.
    pub fn may_want(path: &str) -> bool {
        is_info_file(path) || is_licence(path)
    }

    /// Returns whether the file's text is wanted, for [`add_text`](Self::add_text).
    pub fn see_file(&mut self, path: &str, size: u64) -> Result<bool> {
        self.see_folder(parent(path))?;
        if is_litter(path) {
            return Ok(false);
        }
        if let Some(holdings) = self.folders.get_mut(parent(path)) {
            holdings.has_file = true;
        }
        if let Some(module) = ModuleId::supplied_by(path, &[]) {
            self.see_module(module);
        } else if is_archive_name(file_name(path)) {
            self.count_path(path)?;
            self.archives.insert(path.to_owned());
        }
        let has_room = self.text_bytes.saturating_add(size) <= MAX_TEXT;
        let is_wanted = if is_info_file(path) {
            let too_many = || past_fixed_limit("the length of all info files", "32 MiB");
            let fits = check_info_size(path, size)
                .and_then(|()| has_room.then_some(()).ok_or_else(too_many));
            fits.map_err(|fault| self.info_texts.insert(path.to_owned(), Err(fault))).is_ok()
        } else if is_licence(path) {
            self.count_path(path)?;
            self.licences.entry(path.to_owned()).or_default();
            !parent(path).contains('/') && size <= MAX_LICENCE && has_room
        } else {
            false
        };
        if is_wanted {
            self.text_bytes += size;
        }
        Ok(is_wanted)
    }

    fn see_module(&mut self, module: ModuleId) {
        let mut folder = module.folder;
        if let Some(holdings) = self.folders.get_mut(folder) {
            holdings.has_module = true;
            holdings.has_main_module |= module.is_main();
            holdings.has_code |= !module.is_manual();
        }
        while let Some(holdings) = self.folders.get_mut(folder)
            && !std::mem::replace(&mut holdings.has_module_beneath, true)
        {
            folder = parent(folder);
        }
    }

    /// A text that comes again counts only if it `replaces` the earlier.
    pub fn add_text(&mut self, path: &str, text: Vec<u8>, replaces: bool) {
        match self.licences.get_mut(path) {
            Some(licence) => *licence = Some(text),
            None if replaces || !self.info_texts.contains_key(path) => {
                self.info_texts.insert(path.to_owned(), Ok(text));
            }
            None => {}
        }
    }

    /// The folders at or beneath `root` that have an info file.
    pub fn info_folders<'a>(&'a self, root: &'a str) -> BTreeSet<&'a str> {
        let folders = entries_beneath(&self.info_texts, root).map(|(path, _)| parent(path));
        folders.filter(|folder| beneath(folder, root).is_some()).collect()
    }

    /// The info file of `folder`, if it has one. As in Racket, `info.rkt` hides `info.ss`.
    pub fn info_in(&self, folder: &str, budget: &mut Budget) -> Option<Result<InfoFile>> {
        let find = |name| self.info_texts.get_key_value(&joined(folder, name));
        let (path, text) = INFO_FILES.into_iter().find_map(find)?;
        Some(
            text.as_ref()
                .map_err(Error::clone)
                .and_then(|text| InfoFile::parse(path, text, budget)),
        )
    }

    /// An info file that is past a limit declares nothing here, and stops only its own package.
    pub(super) fn declared_in(&self, folder: &str, budget: &mut Budget) -> Declared {
        let info = self.info_in(folder, budget).and_then(Result::ok);
        info.map(|info| Declared::read(&info)).unwrap_or_default()
    }

    /// Whether there is a module beneath `root`, apart from manuals and auxiliary folders.
    pub fn has_code_in(&self, root: &str) -> bool {
        entries_beneath(&self.folders, root).any(|(path, folder)| {
            folder.has_code && beneath(path, root).is_some_and(|rest| !is_auxiliary_folder(rest))
        })
    }

    /// The folders that have a module directly in them.
    pub(super) fn module_folders(&self) -> impl Iterator<Item = &str> {
        self.folders.iter().filter(|(_, folder)| folder.has_module).map(|(path, _)| path.as_str())
    }

    pub(super) fn holdings(&self, folder: &str) -> Option<Holdings> {
        self.folders.get(folder).copied()
    }

    /// The paths of the folders directly in `folder`.
    pub(super) fn subfolders<'a>(&'a self, folder: &'a str) -> impl Iterator<Item = &'a str> {
        let is_child = move |path: &&str| {
            beneath(path, folder).is_some_and(|rest| !rest.is_empty() && !rest.contains('/'))
        };
        entries_beneath(&self.folders, folder).map(|(path, _)| path).filter(is_child)
    }

    /// The one folder at the top, if nothing lies beside it. A `__MACOSX` without code does not
    /// count.
    pub(super) fn only_folder(&self) -> Option<&str> {
        let is_metadata = |folder: &str| {
            folder == MACOS_METADATA_FOLDER
                && !self.folders[folder].has_module_beneath
                && self.info_folders(folder).is_empty()
        };
        let mut tops = self.subfolders("").filter(|folder| !is_metadata(folder));
        tops.next().filter(|_| tops.next().is_none() && !self.folders[""].has_file)
    }
}
