//! Reads the indexes of info files that `raco setup` writes, which Racket calls info-domain
//! caches. DrRacket finds its tools through them, and `raco` its commands.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::installation::{Installation, Scope, canonicalize_or_keep, simplify_path};
use super::process::path_from_datum;
use crate::base::cursor::Cursor;
use crate::prefix::store::package_sources::read_file_or_empty;
use crate::prefix::store::prefix_paths::INFO_DOMAIN_CACHE;
use crate::sexpr::{Datum, DatumParser};

/// One index. It is empty if its file is absent or cannot be read.
pub(super) struct InfoDomainCache {
    pub entries: Vec<InfoCacheEntry>,
}

/// The record of one info file.
#[derive(Clone)]
pub(super) struct InfoCacheEntry {
    /// The folder of the info file, as the index gives it.
    pub dir: PathBuf,
    /// The same folder, with symbolic links resolved.
    pub canonical_dir: PathBuf,
    /// The collection that the folder is part of, such as `net/private`.
    pub collection: String,
    /// The keys that the info file defines.
    pub keys: BTreeSet<String>,
}

impl InfoDomainCache {
    /// The index of the folders that are linked in `scope`.
    pub fn read_for_links(racket: &Installation, scope: Scope) -> Self {
        Self::read(&racket.scope_dirs(scope).share, &racket.info_cache_path(scope))
    }

    /// The index that a root has if it is one of Racket's own, or is in `PLTCOLLECTS`.
    pub fn read_for_root(root: &Path) -> Self {
        Self::read(root, &root.join(INFO_DOMAIN_CACHE))
    }

    /// The file is a list of `(FOLDER (KEY ...) (lib NAME ...) ...)`, with each folder relative to
    /// `base`.
    fn read(base: &Path, file: &Path) -> Self {
        let text = read_file_or_empty(file);
        let mut cursor = Cursor::new(text.get(1..).unwrap_or_default());
        let mut entries = Vec::new();
        // The whole list may exceed the parser's limit for one datum, so it is read by entry.
        while let Ok(Datum::List(entry)) = DatumParser::new(&mut cursor, "the index").read_datum() {
            if let [encoded_dir, Datum::List(keys), collection, ..] = &entry[..]
                && let Some(dir) = decode_dir(base, encoded_dir)
            {
                let components = collection.form_args("lib").unwrap_or_default();
                entries.push(InfoCacheEntry {
                    canonical_dir: canonicalize_or_keep(&dir),
                    dir,
                    collection: Vec::from_iter(components.iter().filter_map(Datum::as_str))
                        .join("/"),
                    keys: keys.iter().filter_map(Datum::as_symbol).map(str::to_owned).collect(),
                });
            }
        }
        Self { entries }
    }
}

/// A folder is a path, or a word and then names that lead from `base`.
fn decode_dir(base: &Path, encoded_dir: &Datum) -> Option<PathBuf> {
    let mut path = base.to_owned();
    let components = match encoded_dir.as_list() {
        Some([_, components @ ..]) => components,
        _ => std::slice::from_ref(encoded_dir),
    };
    for component in components {
        path.push(if component.is_symbol("up") {
            "..".into()
        } else {
            path_from_datum(component)?
        });
    }
    Some(simplify_path(&path))
}
