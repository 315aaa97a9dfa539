//! Reads the indexes of info files that `raco setup` writes, which Racket calls info-domain
//! caches. DrRacket finds its tools through them, and `raco` its commands.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::installation::{Installation, Scope, resolved, simplified};
use super::program::path_in;
use crate::base::cursor::Cursor;
use crate::prefix::store::folders::ROOT_INDEX;
use crate::prefix::store::sources::read_file;
use crate::sexpr::{Datum, Parser};

/// One index. It is empty if its file is absent or cannot be read.
pub(super) struct Index {
    pub entries: Vec<IndexEntry>,
}

/// The record of one info file.
#[derive(Clone)]
pub(super) struct IndexEntry {
    /// The folder of the info file, as the index gives it.
    pub folder: PathBuf,
    /// The same folder, with symbolic links resolved.
    pub real_folder: PathBuf,
    /// The collection that the folder is part of, such as `net/private`.
    pub collection: String,
    /// The keys that the info file defines.
    pub keys: BTreeSet<String>,
}

impl Index {
    /// The index of the folders that are linked in `scope`.
    pub fn of_links(racket: &Installation, scope: Scope) -> Self {
        Self::read(&racket.folders_of(scope).share, &racket.index_file(scope))
    }

    /// The index that a root has if it is one of Racket's own, or is in `PLTCOLLECTS`.
    pub fn of_root(root: &Path) -> Self {
        Self::read(root, &root.join(ROOT_INDEX))
    }

    /// The file is a list of `(FOLDER (KEY ...) (lib NAME ...) ...)`, with each folder relative to
    /// `base`.
    fn read(base: &Path, file: &Path) -> Self {
        let text = read_file(file);
        let mut cursor = Cursor::new(text.get(1..).unwrap_or_default());
        let mut entries = Vec::new();
        // The whole list may exceed the parser's limit for one datum, so it is read by entry.
        while let Ok(Datum::List(entry)) = Parser::new(&mut cursor, "the index").datum() {
            if let [folder, Datum::List(keys), collection, ..] = &entry[..]
                && let Some(folder) = decode(base, folder)
            {
                let names = collection.form("lib").unwrap_or_default();
                entries.push(IndexEntry {
                    real_folder: resolved(&folder),
                    folder,
                    collection: Vec::from_iter(names.iter().filter_map(Datum::string)).join("/"),
                    keys: keys.iter().filter_map(Datum::symbol).map(str::to_owned).collect(),
                });
            }
        }
        Self { entries }
    }
}

/// A folder is a path, or a word and then names that lead from `base`.
fn decode(base: &Path, folder: &Datum) -> Option<PathBuf> {
    let mut path = base.to_owned();
    let names = match folder.list() {
        Some([_, names @ ..]) => names,
        _ => std::slice::from_ref(folder),
    };
    for name in names {
        path.push(if name.is_symbol("up") { "..".into() } else { path_in(name)? });
    }
    Some(simplified(&path))
}
