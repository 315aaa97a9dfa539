//! Warns if `raco pkg install` would give a packed folder another collection than its info file
//! names. raco reads `collection` only from the info file at the top of a package.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::base::escape::path_word;
use crate::base::path::{SafePath, beneath, parent};
use crate::base::warning::Warning;
use crate::package::COLLECTS;
use crate::package::declared::{Collection, Declared};
use crate::package::info_file::{InfoFile, is_info_file};
use crate::package::naming::suits_raco_pkg;

/// How `raco pkg` finds the top of the package in an archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ArchiveLayout {
    /// Each folder at the top is a collection, unless an info file is there too.
    Plt,
    /// As `Plt`, but the contents of `collects/` count as being at the top.
    RelativePlt,
    /// A single top folder is dropped. Without an info file, the rest is one collection.
    TarOrZip,
}

/// What has been packed, as far as that decides on the collections.
#[derive(Default)]
pub(super) struct CollectionCheck {
    /// The names at the top of the archive.
    top_names: BTreeSet<String>,
    /// For each folder of the archive that has an info file, that file on disk.
    info_files: BTreeMap<String, PathBuf>,
}

impl CollectionCheck {
    pub fn see_path(&mut self, path: &SafePath) {
        if let Some(name) = path.names().next().filter(|name| !self.top_names.contains(*name)) {
            self.top_names.insert(name.to_owned());
        }
    }

    /// `info.rkt` is packed before `info.ss`, and hides it.
    pub fn see_file(&mut self, path: &SafePath, on_disk: &Path) {
        if is_info_file(path.as_str()) {
            let folder = parent(path.as_str()).to_owned();
            self.info_files.entry(folder).or_insert_with(|| on_disk.to_owned());
        }
    }

    /// A warning about the first folder that raco would name differently.
    pub fn warning(
        &self,
        layout: ArchiveLayout,
        read_info: &dyn Fn(&Path) -> Option<InfoFile>,
    ) -> Option<Warning> {
        let top = match (layout, self.top_names.first()) {
            (ArchiveLayout::RelativePlt, _) => COLLECTS,
            (ArchiveLayout::TarOrZip, Some(only)) if self.top_names.len() == 1 => only,
            _ => "",
        };
        if self.info_files.contains_key(top) || self.info_files.contains_key("") {
            return None;
        }
        for (folder, file) in &self.info_files {
            let inside = beneath(folder, top).unwrap_or(folder);
            let mut folders_above = folder.match_indices('/').map(|(slash, _)| &folder[..slash]);
            if folders_above.any(|above| self.info_files.contains_key(above)) {
                continue;
            }
            let declared = read_info(file).and_then(|info| Declared::read(&info).collection);
            let actual = Some(inside).filter(|_| layout != ArchiveLayout::TarOrZip);
            match declared {
                Some(Collection::Named(name)) if Some(&*name) != actual => {
                    return Some(mismatch(file, actual, Some(&name)));
                }
                Some(Collection::Multi) => return Some(mismatch(file, actual, None)),
                _ => {}
            }
        }
        None
    }
}

/// `actual` is `None` for a tar or zip, and `declared` is `None` for `'multi`.
fn mismatch(info_file: &Path, actual: Option<&str>, declared: Option<&str>) -> Warning {
    let folder = info_file.parent().unwrap_or(info_file);
    let outcome = match actual {
        Some(name) => format!("the collection '{name}'"),
        None => "part of one collection that is named after the archive".to_owned(),
    };
    let says = match declared {
        Some(name) => format!("names the collection '{name}'"),
        None => "makes each of its subfolders a collection".to_owned(),
    };
    let folder_name = folder.file_name().unwrap_or_default().to_string_lossy();
    let zip = folder_name.replace(|c| !suits_raco_pkg(c), "-") + ".zip";
    Warning::note(format!(
        "raco will install '{}' as {outcome}, although its info file {says}. To avoid that, make \
         the package with `plt convert --package {} {}`",
        folder.display(),
        path_word(folder),
        path_word(Path::new(&zip))
    ))
}
