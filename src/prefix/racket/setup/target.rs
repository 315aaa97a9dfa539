//! Defines [`SetupTarget`], an installed package that setup registers, builds and verifies.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use crate::base::path::parent;
use crate::disk::sys;
use crate::package::name_rules::is_collection_name;
use crate::package::triggers::{TriggerKind, declares_trigger};
use crate::prefix::racket::installation::canonicalize_or_keep;
use crate::prefix::store::Receipt;
use crate::prefix::store::package_sources::PackageInfoFiles;

/// An installed package, with its info files and collections.
pub(super) struct SetupTarget<'a> {
    pub receipt: &'a Receipt,
    pub info_files: &'a PackageInfoFiles,
    /// The directory of each top-level collection, by name. Collections whose directory is missing
    /// or whose name is invalid are omitted.
    pub collections: BTreeMap<&'a str, PathBuf>,
}

impl<'a> SetupTarget<'a> {
    pub fn new(prefix: &Path, receipt: &'a Receipt, info_files: &'a PackageInfoFiles) -> Self {
        let root = prefix.join(receipt.root().unwrap_or_default().as_str());
        let mut collections = BTreeMap::new();
        for name in receipt.collections() {
            if is_collection_name(name) && root.join(name).is_dir() {
                collections.insert(name, root.join(name));
            }
        }
        Self { receipt, info_files, collections }
    }

    /// Returns `true` if the package has a collection or is a PLaneT package. A metapackage, which
    /// only declares dependencies, has neither.
    pub fn has_modules(&self) -> bool {
        !self.collections.is_empty() || self.receipt.planet_id().is_some()
    }

    /// Returns `true` if the current user can write to the directory of every collection.
    /// Subdirectories are not checked.
    pub fn is_writable(&self) -> bool {
        self.collections.values().all(|dir| sys::is_writable(dir))
    }

    /// Returns the source files for which `has_zo` returns `false`, except those that `raco setup`
    /// omits, for example because of `compile-omit-paths`. The paths are relative to the prefix.
    ///
    /// Only `.rkt`, `.ss` and `.scm` files outside `scribblings` directories count, because only
    /// some builds compile manuals and files with other suffixes.
    pub fn uncompiled_sources(&self, has_zo: impl Fn(&str) -> bool) -> BTreeSet<String> {
        let mut uncompiled = BTreeSet::new();
        for (path, collection_path) in self.receipt.paths_in_collections() {
            let is_source = [".rkt", ".ss", ".scm"]
                .iter()
                .any(|extension| collection_path.relative.ends_with(extension));
            let is_skipped = self.info_files.omits(collection_path.relative)
                || collection_path.relative.contains("/scribblings/");
            let is_in_valid_collection = collection_path
                .collection()
                .is_some_and(|name| self.collections.contains_key(name));
            if is_source && is_in_valid_collection && !is_skipped && !has_zo(path.as_str()) {
                uncompiled.insert(path.to_string());
            }
        }
        uncompiled
    }

    /// Returns `true` if an info file that `raco setup` loads declares a trigger of the given kind.
    /// A trigger is code that Racket runs without a `require`, such as an install hook.
    pub fn declares_trigger(&self, kind: TriggerKind) -> bool {
        self.info_files.loaded_by_setup().any(|(_, info)| declares_trigger(info, kind))
    }

    /// Returns `true` if the info-domain cache (Racket's index of info files) lists every key of
    /// each info file that `raco setup` loads from the package. `keys_by_dir` maps each canonical
    /// directory in the cache to its keys.
    pub fn is_in_info_cache(
        &self,
        keys_by_dir: &HashMap<&Path, &BTreeSet<String>>,
        prefix: &Path,
    ) -> bool {
        self.info_files.loaded_by_setup().all(|(_, info)| {
            let cached_keys =
                keys_by_dir.get(&*canonicalize_or_keep(&prefix.join(parent(info.path()))));
            cached_keys.is_some_and(|cached_keys| info.keys().all(|key| cached_keys.contains(key)))
        })
    }
}
