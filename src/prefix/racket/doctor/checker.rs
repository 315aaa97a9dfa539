//! Defines [`PrefixChecker`], the state that all checks share: one prefix, and the module search
//! path of one Racket. This file has the checks for deleted files and invalid info files; sibling
//! modules add the others.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::finding::{Finding, FindingKind};
use super::module_resolver::ModuleResolver;
use crate::package::triggers::TriggerKind;
use crate::prefix::racket::hints::{HintContext, fix_info_file_hint};
use crate::prefix::racket::info_domain_cache::InfoCacheEntry;
use crate::prefix::racket::installation::{Installation, Scope, is_same_file};
use crate::prefix::store::compiled_roots::CompiledRoots;
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::provider_index::ProviderIndex;
use crate::prefix::store::{InstalledPackages, PlainName, PrefixLocation, Receipt};

/// Checks the packages of one prefix against one Racket. `doctor` runs all the checks, and `setup`
/// runs those that determine whether a package is ready to use.
pub(in crate::prefix::racket) struct PrefixChecker<'a> {
    pub(super) hints: HintContext<'a>,
    pub(super) location: &'a PrefixLocation,
    pub(super) prefix: &'a Path,
    pub(super) providers: ProviderIndex<'a>,
    /// The state of Racket, or `None` if Racket was not found.
    pub(super) racket: Option<&'a Installation>,
    /// The collection roots (directories of collections) that Racket searches before its
    /// collection links, including those from `PLTCOLLECTS`. Empty if Racket was not found.
    pub(super) collection_roots: Vec<PathBuf>,
    pub(super) compiled_roots: CompiledRoots,
    /// Resolves modules as if `plt setup` had already registered the prefix with Racket, so that a
    /// missing registration does not mask other problems.
    pub(super) resolver: ModuleResolver,
    /// The packages that Racket cannot find yet. `resolver` includes their roots anyway.
    pub(super) not_on_search_path: HashSet<&'a PlainName>,
    /// The extra source file suffixes that the installed packages declare in their info files.
    pub(super) module_suffixes: Vec<String>,
    /// Read from Racket's info-domain caches on first use.
    pub(super) extensions: OnceCell<Vec<RegisteredExtension>>,
}

/// An entry of an info-domain cache (Racket's index of info files) whose info file declares
/// DrRacket tools or `raco` commands.
pub(super) struct RegisteredExtension {
    pub trigger_kind: TriggerKind,
    pub cache_entry: InfoCacheEntry,
    /// The command names or tool paths. They are read from the info file, not from the cache.
    pub names: BTreeSet<String>,
}

impl<'a> PrefixChecker<'a> {
    /// Creates a checker that models Racket with `PLTCOLLECTS` set to `plt_collects`. With
    /// `--destdir`, `plt_collects` and the user-scope links are ignored.
    pub fn new(
        installed: &'a InstalledPackages,
        racket: Option<&'a Installation>,
        plt_collects: &OsStr,
        hints: HintContext<'a>,
    ) -> Self {
        let location = hints.location;
        let prefix = &location.path;
        // A prefix under `--destdir` is for another system, so this user's settings do not apply.
        let is_staged = location.destdir.is_some();
        let (mut collection_roots, mut resolver) = (Vec::new(), ModuleResolver::default());
        if let Some(racket) = racket {
            let search_path = if is_staged { OsStr::new("") } else { plt_collects };
            for root in std::env::split_paths(search_path) {
                // An empty element means Racket's default roots.
                collection_roots.extend(if root.as_os_str().is_empty() {
                    racket.collection_roots.clone()
                } else {
                    vec![root]
                });
            }
            collection_roots.iter().for_each(|root| resolver.add_root(root));
            for links in racket.links.chunk_by(|a, b| a.links_file_index == b.links_file_index) {
                if !is_staged || links[0].scope == Scope::Installation {
                    resolver.add_links_file(links);
                }
            }
        }
        let not_on_search_path: HashSet<&PlainName> = installed
            .receipts
            .iter()
            .filter(|package| !is_on_search_path(&mut resolver, prefix, package))
            .map(|package| &package.name)
            .collect();
        for root in installed.roots(prefix) {
            if root.packages.iter().any(|package| not_on_search_path.contains(&package.name)) {
                resolver.add_root(&prefix.join(root.path.as_str()));
            }
        }
        Self {
            hints,
            location,
            prefix,
            providers: ProviderIndex::new(&installed.receipts),
            racket,
            collection_roots,
            compiled_roots: CompiledRoots::for_location(location),
            resolver,
            not_on_search_path,
            module_suffixes: installed.module_suffixes(),
            extensions: OnceCell::new(),
        }
    }

    /// Returns a hint to run `plt setup`, which fixes most findings.
    pub(super) fn run_setup_hint(&self) -> String {
        format!("run `{}`", self.hints.setup_command(&[]))
    }

    /// Returns the hint for a conflict between `package` and another package.
    pub(super) fn keep_only_one_hint(&self, package: &Receipt) -> String {
        format!(
            "keep only one of the two; to remove this package, run `{}`",
            self.hints.uninstall_command(&package.name)
        )
    }

    /// Returns a finding for the first collection of `package` whose directory or `main.rkt` has
    /// been deleted. No other files are checked.
    pub fn check_deleted_files(&self, package: &Receipt) -> Option<Finding> {
        let root = package.root()?;
        for collection in package.collections() {
            let main_module = format!("{root}/{collection}/main.rkt");
            let required_path = match package.content_at(&main_module) {
                Some(_) => main_module,
                None => format!("{root}/{collection}"),
            };
            if !self.prefix.join(&required_path).exists() {
                let message = format!("'{required_path}' has been deleted");
                let hint = format!(
                    "reinstall {}, or run `{}`",
                    package.archive.name,
                    self.hints.uninstall_command(&package.name)
                );
                let finding =
                    Finding::new(package, FindingKind::Missing, collection, message, hint);
                return Some(finding.with_file(required_path));
            }
        }
        None
    }

    /// Returns a finding for each info file of `package` that `raco setup` would load and reject,
    /// according to plt's own parser. The types of the values are not checked.
    pub(super) fn check_info_files(
        &self,
        package: &Receipt,
        info_files: &PackageInfoFiles,
    ) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (collection, info) in info_files.loaded_by_setup() {
            if let Some(reason) = &info.rejection_reason {
                let message = format!("Racket rejects '{}': {reason}", info.path());
                let hint = fix_info_file_hint(&self.hints.setup_command(&[]));
                findings.push(
                    Finding::new(package, FindingKind::BadInfo, collection, message, hint)
                        .with_file(info.path()),
                );
            }
        }
        findings
    }
}

/// Returns `true` if Racket's search path reaches `package`, even if another copy shadows it. Also
/// returns `true` if none of the package's collection files exist.
///
/// One match among the first few files is enough. This compares files and not roots, because with
/// GNU Stow Racket reaches the same files through another root.
fn is_on_search_path(resolver: &mut ModuleResolver, prefix: &Path, package: &Receipt) -> bool {
    const MAX_FILES_CHECKED: usize = 8;
    let files = package
        .paths_in_collections()
        .map(|(path, in_root)| (prefix.join(path.as_str()), in_root.relative));
    let mut files = files.filter(|(file, _)| file.exists()).take(MAX_FILES_CHECKED).peekable();
    files.peek().is_none()
        || files.any(|(file, module_path)| {
            resolver.resolve_all(module_path).iter().any(|resolved| is_same_file(resolved, &file))
        })
}
