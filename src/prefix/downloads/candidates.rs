//! Finds the downloads (archives and source checkouts) under the `--deps-from` directories, and
//! indexes their packages by name for the resolver.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use walkdir::WalkDir;

use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::{Input, NoProgress};
use crate::flow::{EntryValidator, NullSink, PathMapping};
use crate::formats::ReadOptions;
use crate::jobs::checksum_file;
use crate::jobs::input_discovery::has_archive_name;
use crate::jobs::module_scan::{ModuleScanner, PackageModules};
use crate::jobs::pool;
use crate::jobs::read_packages::{
    ReadPackagesOptions, VisitScope, read_packages, with_input_context,
};
use crate::package::aliases::have_disjoint_collections;
use crate::package::deps::PackageDependencies;
use crate::package::info_file::is_info_file;
use crate::package::module::is_source;
use crate::package::name_rules::{is_archive_name, version_from_file_name};
use crate::package::version::Version;
use crate::package::{Package, PackageIdentity, PackageSelection, SelectionOptions, is_license};

/// A package found in an archive or a checkout, which may be chosen to satisfy a dependency.
pub(super) struct Candidate {
    pub path: PathBuf,
    pub identity: PackageIdentity,
    /// See [`Package::collection_follows_name`].
    pub collection_follows_name: bool,
    pub version: Option<String>,
    pub dependencies: PackageDependencies,
    pub collections: BTreeSet<String>,
    /// Whether indexing found no error in the package. [`modules`](Self::modules), which reads the
    /// whole package, can still fail.
    is_installable: bool,
    /// Read on first use.
    modules: OnceCell<Result<PackageModules>>,
}

impl Candidate {
    fn new(path: &Path, package: Package) -> Self {
        Self {
            path: path.to_owned(),
            identity: package.identity,
            collection_follows_name: package.collection_follows_name,
            version: package.version,
            dependencies: package.dependencies,
            collections: package.collections,
            is_installable: package.error.is_none(),
            modules: OnceCell::new(),
        }
    }

    /// Returns `true` if `name` is the package's own name, as opposed to an alias such as `foo` for
    /// `racket-foo`.
    pub fn has_own_name(&self, name: &str) -> bool {
        self.identity.name.as_deref() == Some(name)
    }

    /// Returns the modules that the package provides, and those that it imports from elsewhere.
    /// Fails if the download cannot be read, does not match its checksum file, or has an entry that
    /// `install` rejects.
    pub fn modules(&self, read_options: &ReadOptions) -> Result<&PackageModules> {
        self.modules.get_or_init(|| self.scan_modules(read_options)).as_ref().map_err(Error::clone)
    }

    fn scan_modules(&self, read_options: &ReadOptions) -> Result<PackageModules> {
        let input = Input::open(&self.path, Arc::new(NoProgress))?;
        checksum_file::verify(&input)?;
        let subdirs = Vec::from_iter(self.identity.subdir().map(str::to_owned));
        let selection_options = &SelectionOptions { name: None, subdirs };
        let options = ReadPackagesOptions {
            read_options,
            selection_options,
            strip_components: 0,
            visit_scope: VisitScope::SelectedPackages,
        };
        let mut scanner = ModuleScanner::new(read_options.limits);
        let mut validator = EntryValidator::new(PathMapping::default(), read_options.limits, &drop);
        let contents = read_packages(&input, options, &drop, &mut |entry, body| {
            scanner.scan_entry(entry, body)?;
            validator.forward(entry, &mut io::empty(), &mut NullSink)?;
            // Reading to the end makes the zip reader verify the entry's CRC.
            io::copy(body, &mut io::sink())?;
            Ok(())
        })?;
        contents.selection.check()?;
        Ok(contents
            .selection
            .packages
            .first()
            .map(|package| scanner.modules_for_package(package))
            .unwrap_or_default())
    }
}

/// All candidates, keyed by their lowercase names and aliases.
pub(super) struct CandidateIndex(HashMap<String, Vec<Rc<Candidate>>>);

impl CandidateIndex {
    /// Indexes the packages in the downloads under `search_dirs`, and in `inputs`, the paths that
    /// the user is installing. Warns about a download that cannot be read, and silently skips a
    /// subdirectory that cannot be listed.
    pub fn build(
        inputs: &[&Path],
        search_dirs: &[PathBuf],
        read_options: &ReadOptions,
        warn: WarningHandler,
    ) -> Self {
        let mut paths: Vec<PathBuf> = inputs.iter().map(|path| path.to_path_buf()).collect();
        let is_output = |path: &Path| {
            let mut outputs =
                read_options.package_dir.iter().flat_map(|checkout| &checkout.output_paths);
            path.canonicalize().is_ok_and(|path| outputs.any(|output| *output == path))
        };
        for dir in search_dirs {
            find_downloads(dir, &is_output, &mut paths);
        }

        let mut by_name: HashMap<String, Vec<Rc<Candidate>>> = HashMap::new();
        for (path, result) in
            paths.iter().zip(pool::map(&paths, |path| read_candidates(path, read_options)))
        {
            let warn_unreadable =
                |error| warn(Warning::note(format!("skipped '{}': {error}", path.display())));
            for candidate in
                result.map_err(warn_unreadable).unwrap_or_default().into_iter().map(Rc::new)
            {
                // A download is installed under the requested name, so pass `false` to also get the
                // aliases that would change the name of its collection.
                let mut names = candidate.identity.dependency_aliases(false);
                names.extend(candidate.identity.name.clone());
                for name in BTreeSet::from_iter(names.iter().map(|name| name.to_ascii_lowercase()))
                {
                    by_name.entry(name).or_default().push(Rc::clone(&candidate));
                }
            }
        }
        Self(by_name)
    }

    /// Returns the newest candidate for the dependency `name`, preferring installable ones. Ties
    /// go to a candidate whose own name is `name`, then to the highest version in the file name,
    /// and then to the first one found. A candidate that has `name` only as an alias is ignored if
    /// it is [unrelated](have_disjoint_collections) to the one whose own name is `name`.
    pub fn find_newest(&self, name: &str) -> Option<Rc<Candidate>> {
        let mut candidates = Vec::from_iter(self.0.get(&name.to_ascii_lowercase())?);
        // An unrelated `racket-foo` must not win over `foo`, even with a higher version.
        if let Some(exact) = self.find_by_own_name(name) {
            candidates.retain(|candidate| {
                candidate.has_own_name(name)
                    || !have_disjoint_collections(&candidate.collections, &exact.collections)
            });
        }
        let rank = |candidate: &&Rc<Candidate>| {
            let file_name_version =
                candidate.path.file_name().and_then(|name| version_from_file_name(name.to_str()?));
            (
                candidate.is_installable,
                Version::parse_or_zero(candidate.version.as_deref()),
                candidate.has_own_name(name),
                Version::parse_or_zero(file_name_version),
            )
        };
        candidates.into_iter().rev().max_by_key(rank).cloned()
    }

    /// Returns the first installable candidate whose own name is `name`. It may not be the newest.
    pub fn find_by_own_name(&self, name: &str) -> Option<&Rc<Candidate>> {
        let candidates = self.0.get(&name.to_ascii_lowercase())?;
        candidates.iter().find(|candidate| candidate.has_own_name(name) && candidate.is_installable)
    }
}

/// Appends the archives and checkouts under `dir` to `paths`. Skips hidden entries and the
/// directories for which `is_output` returns `true` (the prefix and the `--destdir`). Does not
/// descend into a checkout, unless the checkout is `dir` itself.
fn find_downloads(dir: &Path, is_output: &dyn Fn(&Path) -> bool, paths: &mut Vec<PathBuf>) {
    let mut entries = WalkDir::new(dir).follow_links(true).sort_by_file_name().into_iter();
    while let Some(entry) = entries.next() {
        let Ok(entry) = entry else { continue };
        let is_hidden = entry.depth() > 0 && entry.file_name().as_encoded_bytes().starts_with(b".");
        if entry.file_type().is_file() && !is_hidden && has_archive_name(entry.path()) {
            paths.push(entry.into_path());
        } else if entry.file_type().is_dir() {
            let names = entry.path().read_dir().into_iter().flatten().flatten();
            let names: Vec<String> =
                names.filter_map(|child| child.file_name().into_string().ok()).collect();
            let has_entry = |predicate: fn(&str) -> bool| names.iter().any(|name| predicate(name));
            // A directory of archives is not a checkout just because it has a source or a license.
            let is_checkout = has_entry(is_info_file)
                || !has_entry(is_archive_name)
                    && (has_entry(is_license)
                        || has_entry(|name| name == ".git")
                        || entry.depth() > 0 && has_entry(is_source));
            let is_skipped = is_hidden || is_output(entry.path());
            if is_skipped || is_checkout && entry.depth() > 0 {
                entries.skip_current_dir();
            }
            if is_checkout && !is_skipped {
                paths.push(entry.into_path());
            }
        }
    }
}

/// Returns the packages in the download at `path`: one, or all of them if it is a repository with
/// packages in subdirectories. For a zip or a directory, this reads only the entry names, info
/// files and licenses.
fn read_candidates(path: &Path, read_options: &ReadOptions) -> Result<Vec<Candidate>> {
    interrupt::check()?;
    let input = Input::open(path, Arc::new(NoProgress))?;
    let options = ReadPackagesOptions {
        read_options,
        selection_options: &SelectionOptions::default(),
        strip_components: 0,
        visit_scope: VisitScope::NamesOnly,
    };
    let contents = read_packages(&input, options, &drop, &mut |_, _| Ok(()))?;
    let packages = match contents.selection.repository_subdirs.len() {
        0 => contents.selection.packages,
        _ => with_input_context(&input, &contents.archive, |context| {
            PackageSelection::all_in_repository(&contents.index, context)
        }),
    };
    Ok(packages.into_iter().map(|package| Candidate::new(path, package)).collect())
}
