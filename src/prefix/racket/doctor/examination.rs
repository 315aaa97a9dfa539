//! What all checks share, and whether Racket finds the right files of a package.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::finding::{Finding, Kind, first_of};
use super::search::Search;
use crate::base::escape::shell_word;
use crate::package::module::{COMPILED, ModuleId};
use crate::prefix::racket::installation::{Installation, Scope, is_same};
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::sources::Infos;
use crate::prefix::store::usage::Suppliers;
use crate::prefix::store::{Installed, Location, Name, Receipt};

/// One prefix beside one Racket, as that is when this shell starts it.
pub(super) struct Examination<'a> {
    pub location: &'a Location,
    pub prefix: &'a Path,
    pub installed: &'a Installed,
    pub suppliers: Suppliers<'a>,
    pub racket: Option<&'a Installation>,
    /// The roots that Racket tries before its links, with those of `PLTCOLLECTS`.
    pub roots: Vec<PathBuf>,
    pub compiled_roots: CompiledRoots,
    /// As it will be once Racket looks in the prefix, so that one fault hides no other.
    pub search: Search,
    /// The packages that Racket does not look for yet.
    pub unseen: HashSet<&'a Name>,
    suffixes: Vec<String>,
}

impl<'a> Examination<'a> {
    pub fn new(
        location: &'a Location,
        installed: &'a Installed,
        racket: Option<&'a Installation>,
    ) -> Self {
        let prefix = &location.path;
        // A staged prefix is for another system, where nothing of this user's will be.
        let is_staged = location.destdir.is_some();
        let (mut roots, mut search) = (Vec::new(), Search::default());
        if let Some(racket) = racket {
            let listed = std::env::var_os("PLTCOLLECTS").filter(|_| !is_staged).unwrap_or_default();
            for root in std::env::split_paths(&listed) {
                // An empty element stands for Racket's own roots.
                roots.extend(if root.as_os_str().is_empty() {
                    racket.roots.clone()
                } else {
                    vec![root]
                });
            }
            roots.iter().for_each(|root| search.add_root(root));
            for link in
                racket.links.iter().filter(|link| !is_staged || link.scope == Scope::Installation)
            {
                match &link.collection {
                    Some(name) => search.add_collection(name, link.folder.clone()),
                    None => search.add_root(&link.folder),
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
            location,
            prefix,
            installed,
            suppliers: Suppliers::new(&installed.receipts),
            racket,
            roots,
            compiled_roots: CompiledRoots::from_environment(),
            search,
            unseen,
            suffixes: installed.module_suffixes(),
        }
    }

    /// The remedy for most findings.
    pub fn run_setup(&self) -> String {
        format!("run `plt setup {}`", self.location.flags())
    }

    pub fn refused_info_files(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (collection, info) in infos.loaded() {
            if let Some(reason) = &info.refusal {
                let message = format!("Racket refuses '{}': {reason}", info.path());
                let hint = format!(
                    "mend that file, which must begin `#lang info` and hold only plain \
                     definitions; then {}",
                    self.run_setup()
                );
                findings.push(
                    Finding::new(package, Kind::BadInfo, collection, message, hint)
                        .in_file(info.path()),
                );
            }
        }
        findings
    }

    /// One finding for each collection, and each way round.
    pub fn hidden_modules(&mut self, package: &Receipt) -> Vec<Finding> {
        struct Clash<'p> {
            file: &'p str,
            module: ModuleId<'p>,
            other: PathBuf,
        }
        let mut clashes: BTreeMap<(&str, bool), Vec<Clash>> = BTreeMap::new();
        for (path, module) in
            package.modules(&self.suffixes).filter(|(path, _)| !package.is_renewable(path))
        {
            let ours = self.prefix.join(path.as_str());
            let is_ours = |file: &PathBuf| {
                source_folder(file) == source_folder(&ours) || is_same(file, &ours)
            };
            let found = self.search.find(&module.to_string());
            if let Some(index) = found.iter().position(|file| !is_ours(file)) {
                let clash = Clash { file: path.as_str(), module, other: found[index].clone() };
                clashes.entry((module.collection(), index == 0)).or_default().push(clash);
            }
        }
        let mut findings = Vec::new();
        for ((_, is_hidden), clashes) in clashes {
            let Clash { file, module, other } = &clashes[0];
            let (name, verb) =
                (module.required_as(), if is_hidden { "is hidden by" } else { "hides" });
            let message = format!(
                "its module {} {verb} '{}'",
                first_of(&name, clashes.len()),
                other.display()
            );
            let hint = format!(
                "keep only one of the two; `plt uninstall {} {}` removes this one",
                shell_word(package.name.as_str()),
                self.location.flags()
            );
            findings.push(Finding::new(package, Kind::Hides, name, message, hint).in_file(file));
        }
        findings
    }
}

/// The folder of the source that a source or a `.zo` stands for.
fn source_folder(file: &Path) -> Option<&Path> {
    let folder = file.parent()?;
    if folder.ends_with(COMPILED) { folder.parent() } else { Some(folder) }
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
