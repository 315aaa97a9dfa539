//! Finds what packages need among the archives and checkouts under some folders.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use walkdir::WalkDir;

use super::racket::Installation;
use super::store::usage::Suppliers;
use super::store::{Installed, Location};
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::beneath;
use crate::base::warning::{Warn, Warning};
use crate::disk::{Input, Unmetered};
use crate::formats::Reading;
use crate::jobs::find::is_named_as_archive;
use crate::jobs::pool;
use crate::jobs::read_packages::{Request, Shown, read_packages, with_circumstances};
use crate::package::core::comes_with_racket;
use crate::package::info_file::is_info_file;
use crate::package::module::is_source;
use crate::package::naming::{is_archive_name, version_in, without_language};
use crate::package::needs::{Dependency, Needs};
use crate::package::version::Version;
use crate::package::{Choices, Package, Selection, is_licence};

/// A package that an archive or a checkout can give.
#[derive(Clone)]
struct Offer {
    path: PathBuf,
    /// Its folder in a repository.
    subdir: Option<String>,
    /// Its own name, and then others by which `deps` may mean it.
    names: Vec<String>,
    version: Option<String>,
    needs: Needs,
}

/// What is to be taken from one archive or checkout.
pub(crate) struct Pick {
    pub path: PathBuf,
    pub choices: Choices,
}

/// Where to look for what packages need, and what is there without looking.
pub(crate) struct Search<'a> {
    pub folders: &'a [PathBuf],
    /// The inputs of the command, whose other packages may be needed too.
    pub inputs: Vec<&'a Path>,
    pub reading: &'a Reading,
    pub installed: &'a Installed,
    pub location: &'a Location,
    pub racket: Option<&'a Installation>,
    pub warn: Warn<'a>,
}

/// What the search has come to so far.
#[derive(Default)]
struct Progress {
    /// The version of each package that is coming, by its name.
    coming: HashMap<String, Option<String>>,
    chosen: Vec<(String, Offer)>,
    /// For each thing that is nowhere, who needs it.
    missing: BTreeMap<String, BTreeSet<String>>,
    assumed: BTreeSet<String>,
}

impl Search<'_> {
    /// Follows the `deps` of `packages` to their end. Fails if anything is nowhere.
    pub fn resolve(&self, packages: &[&Package]) -> Result<Vec<Pick>> {
        for folder in self.folders {
            folder.read_dir().or_cannot("read the folder", folder)?;
        }
        let (mut progress, mut offers) = (Progress::default(), None);
        let mut to_follow: Vec<(String, Needs)> = Vec::new();
        for package in packages.iter().rev() {
            let name = package.name().unwrap_or_default();
            for name in [Some(name), package.identity.whole_name.as_deref()].into_iter().flatten() {
                progress.coming.insert(name.to_owned(), package.version.clone());
            }
            to_follow.push((name.to_owned(), package.needs.clone()));
        }
        let in_prefix = Suppliers::new(&self.installed.receipts);
        while let Some((user, needs)) = to_follow.pop() {
            interrupt::check()?;
            for dependency in needs.here() {
                let name = dependency.package();
                let lack = if let Some(version) = progress.coming.get(name) {
                    (!dependency.accepts(version.as_deref())).then(|| too_old(version.as_deref()))
                } else if dependency.is_racket() {
                    let version = self.racket.map(|racket| racket.version.as_str());
                    version
                        .filter(|version| !dependency.accepts(Some(version)))
                        .map(|version| format!(" (this Racket is {version})"))
                } else if self.is_there(dependency, &in_prefix, &mut progress) {
                    None
                } else {
                    match newest(offers.get_or_insert_with(|| self.offers()), dependency) {
                        Ok(offer) => {
                            progress.coming.insert(name.to_owned(), offer.version.clone());
                            to_follow.push((name.to_owned(), offer.needs.clone()));
                            progress.chosen.push((name.to_owned(), offer.clone()));
                            None
                        }
                        Err(remark) => Some(remark),
                    }
                };
                if let Some(remark) = lack {
                    let version = dependency
                        .version
                        .as_ref()
                        .map(|version| format!(" {version} or later"))
                        .unwrap_or_default();
                    progress
                        .missing
                        .entry(format!("{name}{version}{remark}"))
                        .or_default()
                        .insert(user.clone());
                }
            }
        }
        self.conclude(progress)
    }

    /// Whether the prefix or Racket has it in a version that will do.
    fn is_there(
        &self,
        dependency: &Dependency,
        in_prefix: &Suppliers,
        progress: &mut Progress,
    ) -> bool {
        let name = dependency.package();
        if let Some(package) = in_prefix.named(name) {
            return dependency.accepts(package.version.as_deref());
        }
        match self.racket {
            Some(racket) => racket
                .package_for(name, self.location)
                .is_some_and(|package| package.satisfies(dependency)),
            None if comes_with_racket(name) => {
                progress.assumed.insert(name.to_owned());
                true
            }
            None => false,
        }
    }

    fn conclude(&self, progress: Progress) -> Result<Vec<Pick>> {
        if !progress.assumed.is_empty() {
            let names = Vec::from_iter(progress.assumed).join(", ");
            (self.warn)(Warning::note(format!(
                "no Racket was found to ask, so it is assumed to have these packages, which come \
                 with it: {names}"
            )));
        }
        if !progress.missing.is_empty() {
            let line = |(what, users): (String, BTreeSet<String>)| {
                format!("{what}, needed by {}", Vec::from_iter(users).join(", "))
            };
            let refusal = Error::refused(
                "nothing was installed, because no download has these dependencies:",
                "put their archives or checkouts into a folder that --deps-from names",
            );
            return Err(refusal.with_items(progress.missing.into_iter().map(line).collect()));
        }
        // An archive is read once for all the packages that keep their own names.
        let mut picks: BTreeMap<(PathBuf, Option<String>), Vec<String>> = BTreeMap::new();
        for (name, offer) in progress.chosen {
            let new_name =
                Some(name).filter(|name| offer.subdir.is_none() || *name != offer.names[0]);
            picks.entry((offer.path, new_name)).or_default().extend(offer.subdir);
        }
        let pick = |((path, name), subdirs)| Pick { path, choices: Choices { name, subdirs } };
        Ok(picks.into_iter().map(pick).collect())
    }

    /// All that is on offer, by each of its names.
    fn offers(&self) -> HashMap<String, Vec<Offer>> {
        let mut paths: Vec<PathBuf> = self
            .inputs
            .iter()
            .filter(|path| path.exists())
            .map(|path| path.to_path_buf())
            .collect();
        let is_output = |path: &Path| {
            let outputs = self.reading.checkout.iter().flat_map(|checkout| &checkout.outputs);
            path.canonicalize().is_ok_and(|path| outputs.into_iter().any(|output| *output == path))
        };
        for folder in self.folders {
            find_downloads(folder, &is_output, &mut paths);
        }
        let mut offers: HashMap<String, Vec<Offer>> = HashMap::new();
        let reading = Reading { filter: Default::default(), ..self.reading.clone() };
        for (path, found) in paths.iter().zip(pool::map(&paths, |path| offers_in(path, &reading))) {
            let unreadable = |fault| {
                (self.warn)(Warning::note(format!("passed over '{}': {fault}", path.display())))
            };
            for offer in found.map_err(unreadable).unwrap_or_default() {
                for name in &offer.names {
                    offers.entry(name.clone()).or_default().push(offer.clone());
                }
            }
        }
        offers
    }
}

fn too_old(version: Option<&str>) -> String {
    format!(
        " (the one at hand has {})",
        version.map_or("no version".to_owned(), |version| format!("version {version}"))
    )
}

/// The newest offer that will do, or a remark on why there is none. Of two that are as new, it
/// takes one that has the very name, and then the first.
fn newest<'o>(
    offers: &'o HashMap<String, Vec<Offer>>,
    dependency: &Dependency,
) -> std::result::Result<&'o Offer, String> {
    let rank = |offer: &&Offer| {
        let of_file = offer.path.file_name().and_then(|name| version_in(name.to_str()?));
        (
            Version::of_package(offer.version.as_deref()),
            offer.names[0] == dependency.package(),
            Version::of_package(of_file),
        )
    };
    match offers.get(dependency.package()).into_iter().flatten().rev().max_by_key(rank) {
        Some(offer) if dependency.accepts(offer.version.as_deref()) => Ok(offer),
        Some(offer) => Err(too_old(offer.version.as_deref())),
        None => Err(String::new()),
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
    let is_alone = packages.len() == 1;
    let mut offers = Vec::new();
    for Package { identity, version, needs, .. } in packages {
        let Some(name) = identity.name else { continue };
        let subdir = identity.repository_root.as_ref().and_then(|top| beneath(&identity.root, top));
        let repository =
            if subdir.is_some() { identity.project.unwrap_or_default() } else { name.clone() };
        let mut names = vec![name];
        if is_alone {
            let whole = identity.whole_name.unwrap_or_default();
            for other in [&whole, &repository, without_language(&repository)] {
                if !names.iter().any(|name| name == other) {
                    names.push(other.to_owned());
                }
            }
        }
        offers.push(Offer {
            path: path.to_owned(),
            subdir: subdir.map(str::to_owned),
            names,
            version,
            needs,
        });
    }
    Ok(offers)
}
