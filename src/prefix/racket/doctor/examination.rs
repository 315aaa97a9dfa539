//! The state that all checks share: one prefix, and where one Racket looks for modules.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::finding::{Finding, Kind};
use super::search::Search;
use crate::package::triggers::Occasion;
use crate::prefix::racket::hints::{HintContext, how_to_correct_info_file};
use crate::prefix::racket::index::IndexEntry;
use crate::prefix::racket::installation::{Installation, Scope, is_same};
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::sources::Infos;
use crate::prefix::store::usage::Suppliers;
use crate::prefix::store::{Installed, Location, Name, Receipt};

/// The checks of one prefix against one Racket. `doctor` runs them all, and `setup` runs those
/// that decide whether a package is ready.
pub(in crate::prefix::racket) struct Examination<'a> {
    pub(super) hints: HintContext<'a>,
    pub(super) location: &'a Location,
    pub(super) prefix: &'a Path,
    pub(super) suppliers: Suppliers<'a>,
    pub(super) racket: Option<&'a Installation>,
    /// The roots that Racket tries before its links, with those of `PLTCOLLECTS`.
    pub(super) roots: Vec<PathBuf>,
    pub(super) compiled_roots: CompiledRoots,
    /// As it will be once Racket looks in the prefix, so that one fault hides no other.
    pub(super) search: Search,
    /// The packages that Racket does not look for yet.
    pub(super) unseen: HashSet<&'a Name>,
    pub(super) suffixes: Vec<String>,
    /// Read from Racket's indexes on first use.
    pub(super) registrations: OnceCell<Vec<ExtensionEntry>>,
}

/// An index entry that declares DrRacket tools or `raco` commands.
pub(super) struct ExtensionEntry {
    pub occasion: Occasion,
    pub entry: IndexEntry,
    pub names: BTreeSet<String>,
}

impl<'a> Examination<'a> {
    /// Racket is examined as it behaves when `PLTCOLLECTS` has the value `plt_collects`.
    pub fn new(
        installed: &'a Installed,
        racket: Option<&'a Installation>,
        plt_collects: &OsStr,
        hints: HintContext<'a>,
    ) -> Self {
        let location = hints.location;
        let prefix = &location.path;
        // A staged prefix is for another system, where nothing of this user's will be.
        let is_staged = location.destdir.is_some();
        let (mut roots, mut search) = (Vec::new(), Search::default());
        if let Some(racket) = racket {
            let listed = if is_staged { OsStr::new("") } else { plt_collects };
            for root in std::env::split_paths(listed) {
                // An empty element stands for Racket's own roots.
                roots.extend(if root.as_os_str().is_empty() {
                    racket.roots.clone()
                } else {
                    vec![root]
                });
            }
            roots.iter().for_each(|root| search.add_root(root));
            for links in racket.links.chunk_by(|a, b| a.file_number == b.file_number) {
                if !is_staged || links[0].scope == Scope::Installation {
                    search.add_links_file(links);
                }
            }
        }
        let unseen: HashSet<&Name> = installed
            .receipts
            .iter()
            .filter(|package| !is_seen(&mut search, prefix, package))
            .map(|package| &package.name)
            .collect();
        for root in installed.roots(prefix) {
            if root.packages.iter().any(|package| unseen.contains(&package.name)) {
                search.add_root(&prefix.join(root.path.as_str()));
            }
        }
        Self {
            hints,
            location,
            prefix,
            suppliers: Suppliers::new(&installed.receipts),
            racket,
            roots,
            compiled_roots: CompiledRoots::for_location(location),
            search,
            unseen,
            suffixes: installed.module_suffixes(),
            registrations: OnceCell::new(),
        }
    }

    /// The remedy for most findings.
    pub(super) fn run_setup(&self) -> String {
        format!("run `{}`", self.hints.setup(&[]))
    }

    /// The remedy when `package` and another cannot both be used.
    pub(super) fn keep_only_one(&self, package: &Receipt) -> String {
        format!(
            "keep only one of the two; `{}` removes this one",
            self.hints.uninstall(&package.name)
        )
    }

    /// A finding if a collection of `package` has been deleted, or its main module.
    pub fn deleted_files(&self, package: &Receipt) -> Option<Finding> {
        let root = package.root()?;
        for collection in package.collections() {
            let main = format!("{root}/{collection}/main.rkt");
            let needed = match package.content_at(&main) {
                Some(_) => main,
                None => format!("{root}/{collection}"),
            };
            if !self.prefix.join(&needed).exists() {
                let message = format!("'{needed}' has been deleted");
                let hint = format!(
                    "install {} again; or run `{}`",
                    package.archive.name,
                    self.hints.uninstall(&package.name)
                );
                let finding = Finding::new(package, Kind::Missing, collection, message, hint);
                return Some(finding.in_file(needed));
            }
        }
        None
    }

    pub(super) fn refused_info_files(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (collection, info) in infos.loaded() {
            if let Some(reason) = &info.refusal {
                let message = format!("Racket refuses '{}': {reason}", info.path());
                let hint = how_to_correct_info_file(&self.hints.setup(&[]));
                findings.push(
                    Finding::new(package, Kind::BadInfo, collection, message, hint)
                        .in_file(info.path()),
                );
            }
        }
        findings
    }
}

/// Through stow, Racket sees the same files under another root, so this goes by the files.
fn is_seen(search: &mut Search, prefix: &Path, package: &Receipt) -> bool {
    const FILES_TRIED: usize = 8;
    let files =
        package.in_collections().map(|(path, place)| (prefix.join(path.as_str()), place.rest));
    let mut files = files.filter(|(file, _)| file.exists()).take(FILES_TRIED).peekable();
    files.peek().is_none()
        || files
            .any(|(file, in_root)| search.find(in_root).iter().any(|found| is_same(found, &file)))
}
