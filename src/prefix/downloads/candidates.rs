//! The packages that the archives and checkouts under some folders can give.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use walkdir::WalkDir;

use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::warning::{Warn, Warning};
use crate::disk::{Input, Unmetered};
use crate::flow::{Discard, Intake, Placing};
use crate::formats::Reading;
use crate::jobs::checksum;
use crate::jobs::find::is_named_as_archive;
use crate::jobs::module_scan::{ModuleScan, PackageModules};
use crate::jobs::pool;
use crate::jobs::read_packages::{Request, Shown, read_packages, with_input_context};
use crate::package::aliases::are_unrelated;
use crate::package::info_file::is_info_file;
use crate::package::module::is_source;
use crate::package::naming::{is_archive_name, version_in};
use crate::package::needs::Needs;
use crate::package::version::Version;
use crate::package::{Choices, Identity, Package, Selection, is_licence};

/// A package that an archive or a checkout can give.
pub(super) struct Candidate {
    pub path: PathBuf,
    pub identity: Identity,
    pub collection_follows_name: bool,
    pub version: Option<String>,
    pub needs: Needs,
    pub collections: BTreeSet<String>,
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
            needs: package.needs,
            collections: package.collections,
            is_installable: package.fault.is_none(),
            modules: OnceCell::new(),
        }
    }

    pub fn has_own_name(&self, name: &str) -> bool {
        self.identity.name.as_deref() == Some(name)
    }

    /// Fails if the download cannot be read, or has an entry that `install` refuses.
    pub fn modules(&self, reading: &Reading) -> Result<&PackageModules> {
        self.modules.get_or_init(|| self.scan_modules(reading)).as_ref().map_err(Error::clone)
    }

    fn scan_modules(&self, reading: &Reading) -> Result<PackageModules> {
        let input = Input::open(&self.path, Arc::new(Unmetered))?;
        checksum::check(&input)?;
        let subdirs = Vec::from_iter(self.identity.subdir().map(str::to_owned));
        let choices = &Choices { name: None, subdirs };
        let request = Request { reading, choices, strip: 0, shown: Shown::Packages };
        let mut scan = ModuleScan::new(reading.limits);
        let mut intake = Intake::new(Placing::default(), reading.limits, &drop);
        let read = read_packages(&input, request, &drop, &mut |entry, body| {
            scan.see(entry, body)?;
            intake.pass(entry, &mut io::empty(), &mut Discard)?;
            // This makes a zip check the entry's CRC.
            io::copy(body, &mut io::sink())?;
            Ok(())
        })?;
        read.selection.check()?;
        Ok(read.selection.packages.first().map(|package| scan.of(package)).unwrap_or_default())
    }
}

/// All candidates, by each of their names in lower case.
pub(super) struct Candidates(HashMap<String, Vec<Rc<Candidate>>>);

impl Candidates {
    /// Reads `inputs`, and the downloads under `folders`.
    pub fn find(inputs: &[&Path], folders: &[PathBuf], reading: &Reading, warn: Warn) -> Self {
        let mut paths: Vec<PathBuf> = inputs.iter().map(|path| path.to_path_buf()).collect();
        let is_output = |path: &Path| {
            let mut outputs = reading.checkout.iter().flat_map(|checkout| &checkout.outputs);
            path.canonicalize().is_ok_and(|path| outputs.any(|output| *output == path))
        };
        for folder in folders {
            find_downloads(folder, &is_output, &mut paths);
        }

        let mut by_name: HashMap<String, Vec<Rc<Candidate>>> = HashMap::new();
        for (path, found) in
            paths.iter().zip(pool::map(&paths, |path| candidates_in(path, reading)))
        {
            let unreadable =
                |fault| warn(Warning::note(format!("passed over '{}': {fault}", path.display())));
            for candidate in found.map_err(unreadable).unwrap_or_default().into_iter().map(Rc::new)
            {
                // Every alias counts here, since a download is installed under the wanted name.
                let mut names = candidate.identity.other_names_in_deps(false);
                names.extend(candidate.identity.name.clone());
                for name in BTreeSet::from_iter(names.iter().map(|name| name.to_ascii_lowercase()))
                {
                    by_name.entry(name).or_default().push(Rc::clone(&candidate));
                }
            }
        }
        Self(by_name)
    }

    /// The newest candidate for the dependency `name`. Of two that are as new, it takes one whose
    /// own name that is, and then the first.
    pub fn newest(&self, name: &str) -> Option<Rc<Candidate>> {
        let mut candidates = Vec::from_iter(self.0.get(&name.to_ascii_lowercase())?);
        // An unrelated `racket-foo` must not win over `foo` by its version.
        if let Some(exact) = self.with_own_name(name) {
            candidates.retain(|candidate| {
                candidate.has_own_name(name)
                    || !are_unrelated(&candidate.collections, &exact.collections)
            });
        }
        let rank = |candidate: &&Rc<Candidate>| {
            let of_file = candidate.path.file_name().and_then(|name| version_in(name.to_str()?));
            (
                candidate.is_installable,
                Version::of_package(candidate.version.as_deref()),
                candidate.has_own_name(name),
                Version::of_package(of_file),
            )
        };
        candidates.into_iter().rev().max_by_key(rank).cloned()
    }

    /// A candidate whose own name is `name`.
    pub fn with_own_name(&self, name: &str) -> Option<&Rc<Candidate>> {
        let candidates = self.0.get(&name.to_ascii_lowercase())?;
        candidates.iter().find(|candidate| candidate.has_own_name(name) && candidate.is_installable)
    }
}

/// Adds the archives and the checkouts under `top`. Nothing within a checkout is looked at.
fn find_downloads(top: &Path, is_output: &dyn Fn(&Path) -> bool, found: &mut Vec<PathBuf>) {
    let mut entries = WalkDir::new(top).follow_links(true).sort_by_file_name().into_iter();
    while let Some(entry) = entries.next() {
        let Ok(entry) = entry else { continue };
        let is_hidden = entry.depth() > 0 && entry.file_name().as_encoded_bytes().starts_with(b".");
        if entry.file_type().is_file() && !is_hidden && is_named_as_archive(entry.path()) {
            found.push(entry.into_path());
        } else if entry.file_type().is_dir() {
            let names = entry.path().read_dir().into_iter().flatten().flatten();
            let names: Vec<String> =
                names.filter_map(|inner| inner.file_name().into_string().ok()).collect();
            let has = |test: fn(&str) -> bool| names.iter().any(|name| test(name));
            // A stray source or a licence does not make a checkout of a folder of downloads.
            let is_checkout = has(is_info_file)
                || !has(is_archive_name)
                    && (has(is_licence)
                        || has(|name| name == ".git")
                        || entry.depth() > 0 && has(is_source));
            let is_skipped = is_hidden || is_output(entry.path());
            if is_skipped || is_checkout && entry.depth() > 0 {
                entries.skip_current_dir();
            }
            if is_checkout && !is_skipped {
                found.push(entry.into_path());
            }
        }
    }
}

/// Reads no more of a zip or a folder than its names and its info files.
fn candidates_in(path: &Path, reading: &Reading) -> Result<Vec<Candidate>> {
    interrupt::check()?;
    let input = Input::open(path, Arc::new(Unmetered))?;
    let request = Request { reading, choices: &Choices::default(), strip: 0, shown: Shown::Names };
    let read = read_packages(&input, request, &drop, &mut |_, _| Ok(()))?;
    let packages = match read.selection.repository.len() {
        0 => read.selection.packages,
        _ => with_input_context(&input, &read.archive, |context| {
            Selection::all_in_repository(&read.survey, context)
        }),
    };
    Ok(packages.into_iter().map(|package| Candidate::new(path, package)).collect())
}
