//! The packages that the archives and checkouts under some folders can give.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use walkdir::WalkDir;

use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::warning::{Warn, Warning};
use crate::disk::{Input, Unmetered};
use crate::formats::Reading;
use crate::jobs::find::is_named_as_archive;
use crate::jobs::module_scan::{ModuleScan, PackageModules};
use crate::jobs::pool;
use crate::jobs::read_packages::{Request, Shown, read_packages, with_circumstances};
use crate::package::aliases::{Aliases, are_unrelated};
use crate::package::info_file::is_info_file;
use crate::package::module::is_source;
use crate::package::naming::{is_archive_name, version_in};
use crate::package::needs::Needs;
use crate::package::version::Version;
use crate::package::{Choices, Package, Selection, is_licence};

/// A package that an archive or a checkout can give.
pub(super) struct Offer {
    pub path: PathBuf,
    /// Its folder in a repository.
    pub subdir: Option<String>,
    pub name: String,
    /// The name before a version or a branch was dropped from it.
    whole_name: Option<String>,
    aliases: Aliases,
    pub version: Option<String>,
    pub needs: Needs,
    pub collections: BTreeSet<String>,
    is_installable: bool,
    /// Read on first use.
    modules: OnceCell<PackageModules>,
}

impl Offer {
    fn new(path: &Path, package: Package) -> Option<Self> {
        Some(Self {
            path: path.to_owned(),
            subdir: package.identity.subdir().map(str::to_owned),
            aliases: package.aliases(),
            name: package.identity.name?,
            whole_name: package.identity.whole_name,
            version: package.version,
            needs: package.needs,
            collections: package.collections,
            is_installable: package.fault.is_none(),
            modules: OnceCell::new(),
        })
    }

    /// The other names by which `deps` may mean it, once it is installed as `name`.
    pub fn other_names_in_deps(&self, name: &str) -> Vec<String> {
        if self.whole_name.as_deref() == Some(name) && name != self.name {
            return Vec::new();
        }
        let mut aliases = self.aliases.clone();
        aliases.names.insert(self.name.clone());
        aliases.for_dependencies(name).map(str::to_owned).collect()
    }

    /// An archive that can no longer be read has no modules.
    pub fn modules(&self, reading: &Reading) -> &PackageModules {
        self.modules.get_or_init(|| self.scan_modules(reading).unwrap_or_default())
    }

    fn scan_modules(&self, reading: &Reading) -> Result<PackageModules> {
        let input = Input::open(&self.path, Arc::new(Unmetered))?;
        let choices = &Choices { name: None, subdirs: Vec::from_iter(self.subdir.clone()) };
        let request = Request { reading, choices, strip: 0, shown: Shown::Packages };
        let mut scan = ModuleScan::new(reading.limits);
        let read = read_packages(&input, request, &drop, &mut |entry, body| {
            scan.see(entry, body).map(drop)
        })?;
        Ok(read.selection.packages.first().map(|package| scan.of(package)).unwrap_or_default())
    }
}

/// All offers, by each of their names in lower case.
pub(super) struct Offers(HashMap<String, Vec<Rc<Offer>>>);

impl Offers {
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

        let mut by_name: HashMap<String, Vec<Rc<Offer>>> = HashMap::new();
        for (path, found) in paths.iter().zip(pool::map(&paths, |path| offers_in(path, reading))) {
            let unreadable =
                |fault| warn(Warning::note(format!("passed over '{}': {fault}", path.display())));
            for offer in found.map_err(unreadable).unwrap_or_default().into_iter().map(Rc::new) {
                let names =
                    offer.aliases.names.iter().chain([&offer.name]).chain(&offer.whole_name);
                for name in BTreeSet::from_iter(names.map(|name| name.to_ascii_lowercase())) {
                    by_name.entry(name).or_default().push(Rc::clone(&offer));
                }
            }
        }
        Self(by_name)
    }

    /// The newest offer for the dependency `name`. Of two that are as new, it takes one whose own
    /// name that is, and then the first.
    pub fn newest(&self, name: &str) -> Option<Rc<Offer>> {
        let mut offers = Vec::from_iter(self.0.get(&name.to_ascii_lowercase())?);
        if let Some(namesake) = self.namesake(name) {
            offers.retain(|offer| {
                offer.name == name || !are_unrelated(&offer.collections, &namesake.collections)
            });
        }
        let rank = |offer: &&Rc<Offer>| {
            let of_file = offer.path.file_name().and_then(|name| version_in(name.to_str()?));
            (
                offer.is_installable,
                Version::of_package(offer.version.as_deref()),
                offer.name == name,
                Version::of_package(of_file),
            )
        };
        offers.into_iter().rev().max_by_key(rank).cloned()
    }

    /// An offer whose own name is `name`.
    pub fn namesake(&self, name: &str) -> Option<&Rc<Offer>> {
        let offers = self.0.get(&name.to_ascii_lowercase())?;
        offers.iter().find(|offer| offer.name == name && offer.is_installable)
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
fn offers_in(path: &Path, reading: &Reading) -> Result<Vec<Offer>> {
    interrupt::check()?;
    let input = Input::open(path, Arc::new(Unmetered))?;
    let request = Request { reading, choices: &Choices::default(), strip: 0, shown: Shown::Names };
    let read = read_packages(&input, request, &drop, &mut |_, _| Ok(()))?;
    let packages = match read.selection.repository.len() {
        0 => read.selection.packages,
        _ => with_circumstances(&input, &read.archive, |known| {
            Selection::all_in_repository(&read.survey, known)
        }),
    };
    Ok(packages.into_iter().filter_map(|package| Offer::new(path, package)).collect())
}
