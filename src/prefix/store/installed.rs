//! Loads the receipts of a prefix (one record for each installed package), and looks up packages by
//! name or by alias, such as `foo` for `racket-foo`. The prefix commands use [`InstalledPackages`]
//! as their record of what is installed.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::Path;

use super::location::PrefixLocation;
use super::prefix_paths::{AppDirs, InstallLayout, PlainName, RECEIPTS_DIR};
use super::receipt::{self, Receipt};
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::path::{SafePath, file_name};
use crate::jobs::pool;
use crate::package::name_rules::{without_extensions, without_revision};

/// All receipts of a prefix.
///
/// If a package's receipt is unreadable, none of its files or links are removed or replaced.
/// Commands can still operate on the other packages.
#[derive(Default)]
pub(crate) struct InstalledPackages {
    /// The readable receipts, sorted by package name.
    pub receipts: Vec<Receipt>,
    /// The packages whose receipts failed to load, each with its error.
    pub unreadable: BTreeMap<PlainName, Error>,
    /// Maps each alias to the packages that have that alias.
    by_alias: HashMap<String, Vec<PlainName>>,
}

/// A directory whose subdirectories are collections (trees of modules that Racket finds by name).
/// Racket does not search a collection root until the root is registered or on its search path.
pub(crate) struct CollectionRoot<'a> {
    pub path: SafePath,
    pub layout: InstallLayout,
    /// The packages installed in this root. Empty if the root is listed only because of
    /// `may_contain_unreadable`.
    pub packages: Vec<&'a Receipt>,
    /// `true` if a package with an unreadable receipt might be installed in this root.
    pub may_contain_unreadable: bool,
}

impl InstalledPackages {
    /// Reads all receipts in `prefix`. A receipt that fails to load is recorded in `unreadable`,
    /// and does not make this call fail. Symlinks are followed, so packages that GNU Stow has
    /// linked into `prefix` are included.
    pub fn load(prefix: &Path) -> Result<Self> {
        let names = list_receipt_names(&prefix.join(RECEIPTS_DIR))?;
        let loaded = pool::map(&names, |name| receipt::load(prefix, name));
        let mut installed = Self::default();
        for (name, receipt) in names.into_iter().zip(loaded) {
            match receipt {
                Ok(receipt) => installed.receipts.push(receipt),
                // `plt env` takes no lock, so a receipt can disappear after it is listed.
                Err(_) if prefix.join(name.receipt_path().as_str()).symlink_metadata().is_err() => {
                }
                Err(error) => drop(installed.unreadable.insert(name, error)),
            }
        }
        for receipt in &installed.receipts {
            for alias in &receipt.aliases.names {
                installed.by_alias.entry(alias.clone()).or_default().push(receipt.name.clone());
            }
        }
        Ok(installed)
    }

    /// Returns the readable receipt with exactly this package name. Aliases are not checked.
    pub fn get(&self, name: &str) -> Option<&Receipt> {
        let index = self.receipts.binary_search_by(|receipt| receipt.name.as_str().cmp(name));
        index.ok().map(|index| &self.receipts[index])
    }

    /// Returns the packages that have `name` as an alias.
    pub fn find_by_alias(&self, name: &str) -> Vec<&Receipt> {
        let owners = self.by_alias.get(name).into_iter().flatten();
        owners.filter_map(|owner| self.get(owner.as_str())).collect()
    }

    /// Resolves a package name or alias that the user typed. Fails with a hint if the package is
    /// not installed, its receipt is unreadable, or the alias is ambiguous.
    pub fn find(&self, name: &str, location: &PrefixLocation) -> Result<&Receipt> {
        if let Some(receipt) = self.get(name) {
            return Ok(receipt);
        }
        let parsed: Option<PlainName> = name.parse().ok();
        if let Some(error) = parsed.as_ref().and_then(|name| self.unreadable.get(name)) {
            return Err(error.clone());
        }
        match self.find_by_alias(name)[..] {
            [] => {}
            [only] => return Ok(only),
            [first, second, ..] => {
                let message = format!(
                    "this name is ambiguous: it could refer to {} or {}",
                    first.name, second.name
                );
                return Err(Error::refused(message, "use one of those package names"));
            }
        }
        let message = format!("not installed under '{}'", location.path.display());
        if let Some(other) = parsed.and_then(|name| location.other_default_containing(&name)) {
            let (other_path, flags) = (other.path.display(), other.cli_flags());
            let hint =
                format!("it is installed under '{other_path}'; run the command with `{flags}`");
            return Err(Error::refused(message, hint));
        }
        let normalized = without_revision(without_extensions(file_name(name))).to_lowercase();
        let distance = |receipt: &&Receipt| {
            strsim::levenshtein(&receipt.name.as_str().to_lowercase(), &normalized)
        };
        let list_hint = format!("`plt installed {}` lists the packages", location.cli_flags());
        let hint = match self
            .receipts
            .iter()
            .min_by_key(distance)
            .filter(|closest| distance(closest) <= 2)
        {
            Some(closest) => format!("did you mean '{}'? {list_hint}", closest.name),
            None => format!("{list_hint}; also check --prefix"),
        };
        Err(Error::refused(message, hint))
    }

    /// Returns `true` if Racket itself appears to be installed in `prefix`, with its core
    /// collections in `root`: `racket/base.rkt` exists there, and no package owns it.
    pub fn has_racket_in(&self, prefix: &Path, root: &SafePath) -> bool {
        let base_module = format!("{root}/racket/base.rkt");
        prefix.join(&base_module).exists()
            && self.receipts.iter().all(|package| package.content_at(&base_module).is_none())
    }

    /// Returns the extra source file suffixes that the packages declare in their info files.
    pub fn module_suffixes(&self) -> Vec<String> {
        self.receipts.iter().flat_map(|receipt| receipt.module_suffixes.clone()).collect()
    }

    /// Returns the collection roots that contain an installed package, or might contain one whose
    /// receipt is unreadable, sorted by path. `env`, `setup` and `doctor` all use this list.
    pub fn roots(&self, prefix: &Path) -> Vec<CollectionRoot<'_>> {
        let mut roots: BTreeMap<SafePath, CollectionRoot> = BTreeMap::new();
        let empty_root = |path: &SafePath, layout| CollectionRoot {
            path: path.clone(),
            layout,
            packages: Vec::new(),
            may_contain_unreadable: false,
        };
        for receipt in &self.receipts {
            if let Some(layout) = receipt.layout() {
                let path = receipt.app_dirs.root(layout, &receipt.name);
                roots
                    .entry(path)
                    .or_insert_with_key(|path| empty_root(path, layout))
                    .packages
                    .push(receipt);
            }
        }
        for name in self.unreadable.keys() {
            // The package's `--app-dir` and layout are unknown, so try every combination.
            for app_dir in list_plain_names(&prefix.join("share")) {
                for layout in [InstallLayout::Collects, InstallLayout::Pkgs] {
                    let path = AppDirs { app_dir: app_dir.clone() }.root(layout, name);
                    if prefix.join(path.as_str()).is_dir() {
                        roots
                            .entry(path)
                            .or_insert_with_key(|path| empty_root(path, layout))
                            .may_contain_unreadable = true;
                    }
                }
            }
        }
        roots.into_values().collect()
    }
}

/// Returns the entries of `dir` whose names are valid [`PlainName`]s. I/O errors are ignored.
fn list_plain_names(dir: &Path) -> impl Iterator<Item = PlainName> {
    let entries = dir.read_dir().into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// Returns the sorted names of the packages that have a receipt in `dir`.
fn list_receipt_names(dir: &Path) -> Result<Vec<PlainName>> {
    let entries = match dir.read_dir() {
        Err(error)
            if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
        {
            return Ok(Vec::new());
        }
        entries => entries.path_context("read", dir)?,
    };
    let mut names = Vec::new();
    for entry in entries {
        let file_name = entry.path_context("read", dir)?.file_name();
        names.extend(
            file_name
                .to_str()
                .and_then(|file_name| file_name.strip_suffix(".json")?.parse::<PlainName>().ok()),
        );
    }
    names.sort();
    Ok(names)
}
