//! Whether Racket finds a package, and finds the right files of it.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use same_file::is_same_file;

use super::finding::{Finding, Kind, first_of, module_name};
use super::probe::{Place, Racket};
use super::search::Search;
use crate::package::naming::module_key;
use crate::prefix::Receipt;

pub(super) struct Examination<'a> {
    pub prefix: &'a Path,
    /// What names the prefix in a command.
    pub flags: &'a str,
    /// All of the prefix's.
    pub packages: &'a [Receipt],
    pub names: HashSet<&'a str>,
    pub racket: Option<&'a Racket>,
    /// As it will be once Racket looks in the prefix, so that one fault hides no other.
    pub search: Search,
    unseen: HashSet<&'a str>,
}

impl<'a> Examination<'a> {
    pub fn new(
        prefix: &'a Path,
        flags: &'a str,
        packages: &'a [Receipt],
        racket: Option<&'a Racket>,
    ) -> Self {
        let places = || racket.into_iter().flat_map(|racket| &racket.places);
        let mut as_it_is = Search::default();
        places().for_each(|place| as_it_is.add(place));
        // Through stow, Racket sees the same files under another root.
        let mut is_seen = |package: &Receipt| {
            let mut files = package
                .in_collections()
                .filter(|(path, _)| prefix.join(path.as_str()).exists())
                .peekable();
            files.peek().is_none()
                || files.take(8).any(|(path, place)| {
                    as_it_is
                        .find(place.rest)
                        .iter()
                        .any(|found| is_same(found, &prefix.join(path.as_str())))
                })
        };
        let unseen: Vec<&Receipt> = packages.iter().filter(|package| !is_seen(package)).collect();
        let mut search = Search::default();
        unseen
            .iter()
            .filter_map(|package| package.root())
            .for_each(|root| search.add(&Place::Root(prefix.join(root))));
        places().for_each(|place| search.add(place));
        let unseen = unseen.into_iter().map(|package| package.name.as_str()).collect();
        Self {
            prefix,
            flags,
            packages,
            names: packages.iter().flat_map(Receipt::known_as).collect(),
            racket,
            search,
            unseen,
        }
    }

    pub fn not_found(&self, package: &Receipt) -> Option<Finding> {
        let (racket, flags) = (self.racket?, self.flags);
        let (folder, hint) = if package.planet_path().is_some() {
            let folder = Some(self.prefix.join(package.places.planet().as_str()))
                .filter(|ours| !is_same(ours, &racket.planet_folder))?;
            (folder, format!("run `eval \"$(plt env {flags})\"`, and start Racket from that shell"))
        } else {
            let folder = self
                .prefix
                .join(package.root().filter(|_| self.unseen.contains(package.name.as_str()))?);
            (
                folder,
                format!(
                    "run `plt link {flags}`; or, for this shell only, `eval \"$(plt env \
                     {flags})\"`"
                ),
            )
        };
        let message = format!("Racket does not look in '{}'", folder.display());
        Some(Finding {
            package: package.name.to_string(),
            kind: Kind::NotFound,
            name: folder.display().to_string(),
            file: None,
            message,
            hint,
        })
    }

    /// One finding for each collection, and each way round.
    pub fn hidden_modules(&mut self, package: &Receipt) -> Vec<Finding> {
        struct Clash<'p> {
            file: &'p str,
            module: &'p str,
            other: PathBuf,
        }
        let mut clashes: BTreeMap<(&str, bool), Vec<Clash>> = BTreeMap::new();
        for (path, place) in
            package.in_collections().filter(|(_, place)| module_key(place.rest).is_some())
        {
            let (found, ours) = (self.search.find(place.rest), self.prefix.join(path.as_str()));
            let is_ours = |file: &PathBuf| {
                file.parent().zip(ours.parent()).is_some_and(|(a, b)| a == b)
                    || is_same(file, &ours)
            };
            let Some(index) = found.iter().position(|file| !is_ours(file)) else { continue };
            let clash = Clash {
                file: path.as_str(),
                module: module_name(place.rest),
                other: found[index].clone(),
            };
            clashes
                .entry((place.collection().unwrap_or_default(), index == 0))
                .or_default()
                .push(clash);
        }
        let describe = |((_, is_hidden), clashes): ((&str, bool), Vec<Clash>)| {
            let Clash { file, module, other } = &clashes[0];
            let (modules, verb) =
                (first_of(module, clashes.len()), if is_hidden { "is hidden by" } else { "hides" });
            let name = crate::base::escape::shell_word(package.name.as_str());
            Finding {
                package: package.name.to_string(),
                kind: Kind::Hides,
                name: (*module).to_owned(),
                file: Some((*file).to_owned()),
                message: format!("its module {modules} {verb} '{}'", other.display()),
                hint: format!(
                    "keep only one of the two; `plt uninstall {name} {}` removes this one",
                    self.flags
                ),
            }
        };
        clashes.into_iter().map(describe).collect()
    }
}

fn is_same(left: &Path, right: &Path) -> bool {
    left == right || is_same_file(left, right).unwrap_or(false)
}
