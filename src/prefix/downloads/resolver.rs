//! Follows dependencies through the command's packages, the prefix, Racket and the downloads.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::offers::{Offer, Offers};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::file_name;
use crate::base::warning::Warn;
use crate::formats::Reading;
use crate::package::Package;
use crate::package::aliases::{NameIndex, are_unrelated};
use crate::package::core::comes_with_racket;
use crate::package::needs::Dependency;
use crate::prefix::racket::Installation;
use crate::prefix::store::usage::Suppliers;
use crate::prefix::store::{Installed, Location};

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

/// A package that the command installs.
struct Incoming {
    name: String,
    version: Option<String>,
    collections: BTreeSet<String>,
    /// The download that it comes from, unless it is named in the command.
    download: Option<PathBuf>,
}

/// An offer that is to be installed under `name`.
#[derive(Clone)]
pub(super) struct ChosenOffer {
    pub name: String,
    pub offer: Rc<Offer>,
}

/// The outcome of following some dependencies to their end.
#[derive(Default)]
pub(super) struct Resolution {
    incoming: NameIndex<Rc<Incoming>>,
    pub chosen: Vec<ChosenOffer>,
    /// For each dependency that is absent or too old, as a message names it, who needs it.
    pub missing: BTreeMap<String, BTreeSet<String>>,
    /// The packages that Racket is assumed to have, because there is none to ask.
    pub assumed: BTreeSet<String>,
}

impl Resolution {
    fn choose(&mut self, ChosenOffer { name, offer }: ChosenOffer) {
        let incoming = Incoming {
            name: name.clone(),
            version: offer.version.clone(),
            collections: offer.collections.clone(),
            download: Some(offer.path.clone()),
        };
        let other_names = offer.other_names_in_deps(&name);
        self.incoming.insert(&name, other_names.iter().map(String::as_str), Rc::new(incoming));
        self.chosen.push(ChosenOffer { name, offer });
    }

    /// Adds what [`Resolver::follow`] has found on top of this.
    pub fn extend(&mut self, more: Self) {
        more.chosen.into_iter().for_each(|chosen| self.choose(chosen));
        self.missing.extend(more.missing);
        self.assumed.extend(more.assumed);
    }

    pub fn missing_lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (dependency, dependents) in &self.missing {
            let dependents = Vec::from_iter(dependents.iter().map(String::as_str)).join(", ");
            lines.push(format!("{dependency}, needed by {dependents}"));
        }
        lines
    }
}

/// Where one dependency comes from.
enum Supply {
    /// The command, the prefix or Racket has it.
    Present,
    /// It comes with Racket, and there is no Racket to ask.
    Assumed,
    Download(Rc<Offer>),
    Absent,
    /// The newest copy is in `place`.
    TooOld {
        place: String,
        version: Option<String>,
    },
}

impl Supply {
    fn too_old(place: impl Into<String>, version: Option<&str>) -> Self {
        Self::TooOld { place: place.into(), version: version.map(str::to_owned) }
    }

    fn too_old_download(path: &Path, version: Option<&str>) -> Self {
        Self::too_old(format!("the download '{}'", path.display()), version)
    }
}

pub(super) struct Resolver<'a> {
    pub search: &'a Search<'a>,
    pub in_prefix: Suppliers<'a>,
    /// As the search's, but without the patterns, which are for the inputs of the command.
    pub reading: Reading,
    /// Read on first use.
    offers: OnceCell<Offers>,
}

impl<'a> Resolver<'a> {
    pub fn new(search: &'a Search) -> Self {
        Self {
            search,
            in_prefix: Suppliers::new(&search.installed.receipts),
            reading: Reading { filter: Default::default(), ..search.reading.clone() },
            offers: OnceCell::new(),
        }
    }

    /// Follows the `deps` of the packages that the command names.
    pub fn resolve_deps(&self, packages: &[&Package]) -> Result<Resolution> {
        let (mut resolution, mut wanted) = (Resolution::default(), Vec::new());
        for package in packages {
            let (name, aliases) = (package.name().unwrap_or_default(), package.aliases());
            let incoming = Incoming {
                name: name.to_owned(),
                version: package.version.clone(),
                collections: package.collections.clone(),
                download: None,
            };
            let other_names = aliases
                .for_dependencies(name)
                .chain(package.identity.whole_name.as_deref())
                .chain(package.identity.subdir().map(file_name));
            resolution.incoming.insert(name, other_names, Rc::new(incoming));
            wanted.extend(package.needs.here().map(|needed| (name.to_owned(), needed.clone())));
        }
        let found = self.follow(wanted, &resolution)?;
        resolution.extend(found);
        Ok(resolution)
    }

    /// Finds what must be added to `base` for `wanted`, and for the `deps` of what is added. Each
    /// dependency comes with the name of the package that has it.
    pub fn follow(
        &self,
        mut wanted: Vec<(String, Dependency)>,
        base: &Resolution,
    ) -> Result<Resolution> {
        let mut found = Resolution::default();
        wanted.reverse();
        while let Some((dependent, dependency)) = wanted.pop() {
            interrupt::check()?;
            let name = dependency.package().to_owned();
            let remark = match self.supply_of(&dependency, [base, &found]) {
                Supply::Present => continue,
                Supply::Assumed => {
                    found.assumed.insert(name);
                    continue;
                }
                Supply::Download(offer) => {
                    wanted.extend(offer.needs.here().map(|needed| (name.clone(), needed.clone())));
                    found.choose(ChosenOffer { name, offer });
                    continue;
                }
                Supply::Absent => String::new(),
                Supply::TooOld { place, version: Some(version) } => {
                    format!(" ({place} is too old: it has version {version})")
                }
                Supply::TooOld { place, version: None } => {
                    format!(" ({place} counts as too old: it has no version)")
                }
            };
            let version = dependency.version.as_ref().map(|version| format!(" {version} or later"));
            let text =
                format!("{}{}{remark}", dependency.name_and_address(), version.unwrap_or_default());
            found.missing.entry(text).or_default().insert(dependent);
        }
        Ok(found)
    }

    fn supply_of(&self, dependency: &Dependency, so_far: [&Resolution; 2]) -> Supply {
        let name = dependency.package();
        if dependency.is_racket() {
            return match self.search.racket.map(|racket| racket.version.as_str()) {
                Some(version) if !dependency.accepts(Some(version)) => {
                    Supply::too_old("this Racket", Some(version))
                }
                _ => Supply::Present,
            };
        }

        let by_own_name = so_far.iter().find_map(|part| part.incoming.get_exact(name));
        let by_alias = || {
            let incoming = so_far.iter().find_map(|part| part.incoming.get(name))?;
            let is_meant = self.search.installed.get(name).is_none()
                && !self.has_unrelated_namesake(name, &incoming.collections);
            is_meant.then_some(incoming)
        };
        if let Some(incoming) = by_own_name.or_else(by_alias) {
            let version = incoming.version.as_deref();
            return match &incoming.download {
                _ if dependency.accepts(version) => Supply::Present,
                Some(path) => Supply::too_old_download(path, version),
                None => Supply::too_old(format!("the {} that you named", incoming.name), version),
            };
        }

        let installed = self.supply_without_downloads(dependency);
        if let Supply::Present | Supply::Assumed = installed {
            return installed;
        }
        match self.offers().newest(name) {
            Some(offer) if dependency.accepts(offer.version.as_deref()) => Supply::Download(offer),
            Some(offer) => Supply::too_old_download(&offer.path, offer.version.as_deref()),
            None => installed,
        }
    }

    /// Looks in the prefix, and then among Racket's packages.
    fn supply_without_downloads(&self, dependency: &Dependency) -> Supply {
        let name = dependency.package();
        if let Some(package) = self.in_prefix.named(name) {
            let collections = || package.collections().into_iter().map(str::to_owned).collect();
            if package.name.as_str() == name || !self.has_unrelated_namesake(name, &collections()) {
                return match package.version.as_deref() {
                    version if dependency.accepts(version) => Supply::Present,
                    version => Supply::too_old(format!("the installed {}", package.name), version),
                };
            }
        }
        let Some(racket) = self.search.racket else {
            return if comes_with_racket(name) { Supply::Assumed } else { Supply::Absent };
        };
        match racket.package_for(name, self.search.location) {
            Some(package) if package.satisfies(dependency) => Supply::Present,
            Some(package) => {
                Supply::too_old("the one that Racket has", package.version().as_deref())
            }
            None => Supply::Absent,
        }
    }

    /// Whether a download has `name` as its own, and is another package than the one with
    /// `collections`, for which `name` is only an alias.
    fn has_unrelated_namesake(&self, name: &str, collections: &BTreeSet<String>) -> bool {
        self.offers()
            .namesake(name)
            .is_some_and(|offer| are_unrelated(&offer.collections, collections))
    }

    pub fn has_download(&self, name: &str) -> bool {
        self.offers().newest(name).is_some()
    }

    fn offers(&self) -> &Offers {
        let Search { inputs, folders, warn, .. } = self.search;
        self.offers.get_or_init(|| Offers::find(inputs, folders, &self.reading, *warn))
    }
}
