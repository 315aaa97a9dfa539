//! Reads info-domain caches, in which `raco setup` records the keys that each info file defines.
//!
//! DrRacket uses these caches to find its tools, and `raco` uses them to find its commands.
//! `doctor` reads them to check those registrations. `setup` reads them to decide whether the build
//! can also update the cache, which saves a separate run of `raco setup`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::installation::{Installation, Scope, canonicalize_or_keep, simplify_path};
use super::process::path_from_datum;
use crate::base::cursor::Cursor;
use crate::prefix::store::package_sources::read_file_or_empty;
use crate::prefix::store::prefix_paths::INFO_DOMAIN_CACHE;
use crate::sexpr::{Datum, DatumParser};

/// The contents of an info-domain cache. A missing or unreadable file is treated as empty.
pub(super) struct InfoDomainCache {
    pub entries: Vec<InfoCacheEntry>,
}

/// The cache entry for one info file.
#[derive(Clone)]
pub(super) struct InfoCacheEntry {
    /// The directory that contains the info file. Symlinks are not resolved.
    pub dir: PathBuf,
    /// `dir` with symlinks resolved.
    pub canonical_dir: PathBuf,
    /// The collection path of the directory, such as `net/private`.
    pub collection: String,
    /// The keys that the info file defines.
    pub keys: BTreeSet<String>,
}

impl InfoDomainCache {
    /// Reads the cache for the collections that are registered in the links file of `scope`.
    pub fn read_for_links(racket: &Installation, scope: Scope) -> Self {
        Self::read(&racket.scope_dirs(scope).share, &racket.info_cache_path(scope))
    }

    /// Reads the cache inside a collection root (a directory of collections). Racket uses this
    /// cache if the root is built in or is listed in `PLTCOLLECTS`.
    pub fn read_for_root(root: &Path) -> Self {
        Self::read(root, &root.join(INFO_DOMAIN_CACHE))
    }

    /// Parses `file`, which is a list of `(DIR (KEY ...) (lib NAME ...) ...)` entries. Each `DIR`
    /// is resolved relative to `base`.
    fn read(base: &Path, file: &Path) -> Self {
        let text = read_file_or_empty(file);
        let mut cursor = Cursor::new(text.get(1..).unwrap_or_default());
        let mut entries = Vec::new();
        // The list may exceed the parser's size limit for one datum, so parse one entry at a time.
        while let Ok(Datum::List(entry)) =
            DatumParser::new(&mut cursor, "the info-domain cache").read_datum()
        {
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

/// Decodes the `DIR` of a cache entry, which is either a path or a list of a tag followed by path
/// components relative to `base`.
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
