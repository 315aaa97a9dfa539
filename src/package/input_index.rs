//! An index of the directories, info files and licenses in an input (an archive or a directory).
//!
//! `jobs::read_packages` fills the index while it reads the entries, so that package detection does
//! not have to read them again.

use std::collections::{BTreeMap, BTreeSet};

use super::declarations::InfoDeclarations;
use super::info_file::{INFO_FILE_NAMES, InfoFile, check_info_size, is_info_file};
use super::info_language::EvalBudget;
use super::module::ModuleId;
use super::name_rules::{is_archive_name, is_auxiliary_dir};
use crate::base::error::{Error, Result};
use crate::base::limits::{Limits, fixed_limit_error};
use crate::base::path::{
    MACOS_METADATA_DIR, entries_under, file_name, join_paths, parent, strip_dir_prefix,
};

/// The maximum total size of the info files and licenses stored for one input, in bytes.
const MAX_TOTAL_TEXT_SIZE: u64 = 32 << 20;
/// The maximum size of a license file whose text is stored, in bytes.
const MAX_LICENSE_SIZE: u64 = 1 << 20;

/// Returns `true` if `path` is a file that a file manager creates automatically.
pub(crate) fn is_file_manager_metadata(path: &str) -> bool {
    matches!(file_name(path), ".DS_Store" | "Thumbs.db" | "desktop.ini")
}

/// Returns `true` if `path` is named like a license file and is not a module.
pub(crate) fn is_license(path: &str) -> bool {
    let name = file_name(path).as_bytes();
    let starts_with = |word: &&str| {
        name.get(..word.len()).is_some_and(|prefix| prefix.eq_ignore_ascii_case(word.as_bytes()))
    };
    ["LICENSE", "LICENCE", "COPYING", "UNLICENSE"].iter().any(starts_with)
        && ModuleId::from_package_file(path, &[]).is_none()
}

/// A summary of the contents of one directory. Except for `has_module_in_subtree`, the fields
/// describe only the files directly in the directory.
#[derive(Clone, Copy, Default)]
pub(super) struct DirSummary {
    /// Whether the directory contains a file, not counting file manager metadata.
    pub has_file: bool,
    /// Whether the directory contains a module other than an info file. A `.zo` file counts toward
    /// the directory of its source, not toward `compiled`.
    pub has_module: bool,
    /// Whether the directory contains the module `main.rkt`.
    pub has_main_module: bool,
    /// Whether the directory contains a module other than a Scribble manual.
    pub has_code: bool,
    pub has_module_in_subtree: bool,
}

/// The directory tree of an input, and the contents of its info files and licenses.
pub(crate) struct InputIndex {
    /// The directories, keyed by path. The empty path is the top level of the input.
    dirs: BTreeMap<String, DirSummary>,
    /// The text of each info file, or the limit error that prevented storing it, keyed by path.
    info_texts: BTreeMap<String, Result<Vec<u8>>>,
    /// The license files, keyed by path. The text is `None` if the file exceeds a size limit, or is
    /// more than one directory deep and so cannot be a repository's license.
    pub(super) licenses: BTreeMap<String, Option<Vec<u8>>>,
    /// The paths of the files that have an archive extension.
    pub(super) archive_paths: BTreeSet<String>,
    text_bytes: u64,
    path_bytes: u64,
    limits: Limits,
}

impl InputIndex {
    pub fn new(limits: Limits) -> Self {
        let dirs = BTreeMap::from([(String::new(), DirSummary::default())]);
        Self {
            dirs,
            info_texts: BTreeMap::new(),
            licenses: BTreeMap::new(),
            archive_paths: BTreeSet::new(),
            text_bytes: 0,
            path_bytes: 0,
            limits,
        }
    }

    pub fn add_dir(&mut self, mut path: &str) -> Result<()> {
        while !self.dirs.contains_key(path) {
            self.count_path_bytes(path)?;
            self.dirs.insert(path.to_owned(), DirSummary::default());
            path = parent(path);
        }
        Ok(())
    }

    fn count_path_bytes(&mut self, path: &str) -> Result<()> {
        self.path_bytes += path.len() as u64;
        self.limits.check_total_path_bytes(self.path_bytes)
    }

    /// Returns `true` if [`add_file`](Self::add_file) may request the text of `path`.
    pub fn may_need_text(path: &str) -> bool {
        is_info_file(path) || is_license(path)
    }

    /// Records a file. Returns `true` if the caller should pass the file's text to
    /// [`add_text`](Self::add_text).
    ///
    /// An info file that exceeds a size limit is not an error here. The error is stored, and
    /// [`parse_info_in`](Self::parse_info_in) returns it.
    pub fn add_file(&mut self, path: &str, size: u64) -> Result<bool> {
        self.add_dir(parent(path))?;
        if is_file_manager_metadata(path) {
            return Ok(false);
        }
        if let Some(summary) = self.dirs.get_mut(parent(path)) {
            summary.has_file = true;
        }
        if let Some(module) = ModuleId::from_package_file(path, &[]) {
            self.add_module(module);
        } else if is_archive_name(file_name(path)) {
            self.count_path_bytes(path)?;
            self.archive_paths.insert(path.to_owned());
        }
        let has_room = self.text_bytes.saturating_add(size) <= MAX_TOTAL_TEXT_SIZE;
        let needs_text = if is_info_file(path) {
            let total_size_error =
                || fixed_limit_error("the total size of all info files", "32 MiB");
            let fits = check_info_size(path, size)
                .and_then(|()| has_room.then_some(()).ok_or_else(total_size_error));
            fits.map_err(|error| self.info_texts.insert(path.to_owned(), Err(error))).is_ok()
        } else if is_license(path) {
            self.count_path_bytes(path)?;
            self.licenses.entry(path.to_owned()).or_default();
            !parent(path).contains('/') && size <= MAX_LICENSE_SIZE && has_room
        } else {
            false
        };
        if needs_text {
            self.text_bytes += size;
        }
        Ok(needs_text)
    }

    fn add_module(&mut self, module: ModuleId) {
        let mut dir = module.dir;
        if let Some(summary) = self.dirs.get_mut(dir) {
            summary.has_module = true;
            summary.has_main_module |= module.is_main();
            summary.has_code |= !module.is_manual();
        }
        while let Some(summary) = self.dirs.get_mut(dir)
            && !std::mem::replace(&mut summary.has_module_in_subtree, true)
        {
            dir = parent(dir);
        }
    }

    /// Stores the text of a license or info file. If an info file occurs more than once, the later
    /// text is used only if `replaces` is `true`.
    pub fn add_text(&mut self, path: &str, text: Vec<u8>, replaces: bool) {
        match self.licenses.get_mut(path) {
            Some(license) => *license = Some(text),
            None if replaces || !self.info_texts.contains_key(path) => {
                self.info_texts.insert(path.to_owned(), Ok(text));
            }
            None => {}
        }
    }

    /// Returns the directories at or below `root` that contain an info file.
    pub fn info_dirs<'a>(&'a self, root: &'a str) -> BTreeSet<&'a str> {
        let dirs = entries_under(&self.info_texts, root).map(|(path, _)| parent(path));
        dirs.filter(|dir| strip_dir_prefix(dir, root).is_some()).collect()
    }

    /// Parses the info file in `dir`. Returns `None` if there is none, and an error if it exceeds a
    /// limit. As in Racket, `info.rkt` takes precedence over `info.ss`.
    pub fn parse_info_in(&self, dir: &str, budget: &mut EvalBudget) -> Option<Result<InfoFile>> {
        let find = |name| self.info_texts.get_key_value(&join_paths(dir, name));
        let (path, text) = INFO_FILE_NAMES.into_iter().find_map(find)?;
        Some(
            text.as_ref()
                .map_err(Error::clone)
                .and_then(|text| InfoFile::parse(path, text, budget)),
        )
    }

    /// Returns the declarations of the info file in `dir`, or empty declarations if there is none.
    ///
    /// A file that exceeds a limit is also treated as empty, so that it causes an error only for
    /// its own package and not for the whole input.
    pub(super) fn declarations_in(&self, dir: &str, budget: &mut EvalBudget) -> InfoDeclarations {
        let info = self.parse_info_in(dir, budget).and_then(Result::ok);
        info.map(|info| InfoDeclarations::from_info(&info)).unwrap_or_default()
    }

    /// Returns `true` if there is a module under `root`, ignoring manuals and directories of tests,
    /// examples and the like (see [`is_auxiliary_dir`]).
    pub fn has_code_in(&self, root: &str) -> bool {
        entries_under(&self.dirs, root).any(|(path, summary)| {
            summary.has_code
                && strip_dir_prefix(path, root)
                    .is_some_and(|relative_path| !is_auxiliary_dir(relative_path))
        })
    }

    /// Returns the directories that directly contain a module.
    pub(super) fn module_dirs(&self) -> impl Iterator<Item = &str> {
        self.dirs.iter().filter(|(_, summary)| summary.has_module).map(|(path, _)| path.as_str())
    }

    pub(super) fn dir_summary(&self, dir: &str) -> Option<DirSummary> {
        self.dirs.get(dir).copied()
    }

    /// Returns the paths of the immediate subdirectories of `dir`.
    pub(super) fn subdirs<'a>(&'a self, dir: &'a str) -> impl Iterator<Item = &'a str> {
        let is_child = move |path: &&str| {
            strip_dir_prefix(path, dir).is_some_and(|relative_path| {
                !relative_path.is_empty() && !relative_path.contains('/')
            })
        };
        entries_under(&self.dirs, dir).map(|(path, _)| path).filter(is_child)
    }

    /// Returns the top-level directory if it is the only top-level entry. File manager metadata is
    /// ignored, and so is a `__MACOSX` directory that contains no module or info file.
    pub(super) fn sole_top_level_dir(&self) -> Option<&str> {
        let is_metadata = |dir: &str| {
            dir == MACOS_METADATA_DIR
                && !self.dirs[dir].has_module_in_subtree
                && self.info_dirs(dir).is_empty()
        };
        let mut top_level_dirs = self.subdirs("").filter(|dir| !is_metadata(dir));
        top_level_dirs.next().filter(|_| top_level_dirs.next().is_none() && !self.dirs[""].has_file)
    }
}
