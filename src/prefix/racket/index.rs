//! Reads the indexes of info files that `raco setup` writes, which Racket calls info-domain
//! caches. DrRacket finds its tools through them, and `raco` its commands.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::installation::{Installation, Scope, resolved};
use super::program::path_in;
use crate::base::cursor::Cursor;
use crate::prefix::store::folders::ROOT_INDEX;
use crate::prefix::store::sources::read_file;
use crate::sexpr::{Datum, Parser};

/// One index. It is empty if its file is absent or cannot be read.
pub(super) struct Index {
    /// The keys that the info file of each folder defines. Symbolic links are resolved.
    keys: HashMap<PathBuf, BTreeSet<String>>,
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

    /// The keys that are recorded for the info file of `folder`, if it is in the index.
    pub fn keys_of(&self, folder: &Path) -> Option<&BTreeSet<String>> {
        self.keys.get(&resolved(folder))
    }

    /// The file is a list of `(FOLDER (KEY ...) ...)`, with each folder relative to `base`.
    fn read(base: &Path, file: &Path) -> Self {
        let text = read_file(file);
        let mut cursor = Cursor::new(text.get(1..).unwrap_or_default());
        let mut keys = HashMap::new();
        // The whole list may exceed the parser's limit for one datum, so it is read by entry.
        while let Ok(Datum::List(entry)) = Parser::new(&mut cursor, "the index").datum() {
            if let [folder, Datum::List(listed), ..] = &entry[..]
                && let Some(folder) = decode(base, folder)
            {
                let listed = listed.iter().filter_map(Datum::symbol).map(str::to_owned);
                keys.insert(resolved(&folder), listed.collect());
            }
        }
        Self { keys }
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
        // Racket works `up` out on the text, and follows no link for it.
        if name.is_symbol("up") {
            path.pop();
        } else {
            path.push(path_in(name)?);
        }
    }
    Some(path)
}
