//! Recognises a home folder in which Racket has stopped using `~/.racket`, because the directory
//! that it prefers has been created.

use std::collections::BTreeSet;

use super::finding::{Finding, Kind};
use crate::base::escape::path_word;
use crate::prefix::racket::addon_dir::AddonDirs;
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, PLANET_FOLDER, is_same};
use crate::prefix::store::sources::read_file;
use crate::prefix::store::{Installed, Location, Receipt};

/// An add-on directory that has packages for this Racket, and that Racket ignores.
pub(crate) struct HiddenAddons(AddonDirs);

impl HiddenAddons {
    pub fn find(racket: &Installation, location: &Location) -> Option<Self> {
        let is_hidden = |dirs: &AddonDirs| {
            let for_version = dirs.legacy.join(&racket.name);
            // Each package has a link, and each link has a quoted path.
            let has_packages = read_file(&for_version.join("links.rktd")).contains(&b'"')
                || for_version.join("collects").is_dir()
                || dirs.legacy.join(PLANET_FOLDER).join(&racket.name).join("cache").is_dir();
            has_packages
                && is_same(&racket.addons, &dirs.preferred)
                && !is_same(&dirs.legacy, &dirs.preferred)
        };
        let mut pairs = AddonDirs::all(&location.path).into_iter();
        pairs.find(is_hidden).filter(|_| location.destdir.is_none()).map(Self)
    }

    /// A finding if packages of the prefix are installed in the directory that Racket prefers.
    pub(super) fn finding(&self, installed: &Installed, hints: HintContext) -> Option<Finding> {
        let is_inside = |package: &&Receipt| {
            let share = package.app_folders.share();
            is_same(&hints.location.path.join(share.as_str()), &self.0.preferred)
        };
        let packages: Vec<&Receipt> = installed.receipts.iter().filter(is_inside).collect();
        let archives: BTreeSet<&str> = packages.iter().map(|old| &*old.archive.name).collect();
        let hint = format!(
            "{}. Then install each of these archives or folders again, with the flags `{} \
             --setup`: {}",
            self.remedy(),
            hints.location.flags(),
            Vec::from_iter(archives).join(", ")
        );
        let name = self.0.legacy.to_string_lossy();
        Some(Finding::new(packages.first()?, Kind::Hides, name, self.cause(), hint))
    }

    /// The cause and the remedy as a warning, even if no package of the prefix is involved.
    pub fn warning(&self, installed: &Installed, hints: HintContext) -> String {
        let hint = self.finding(installed, hints).map_or(self.remedy(), |finding| finding.hint);
        format!("{}; {hint}", self.cause())
    }

    fn cause(&self) -> String {
        format!(
            "Racket ignores the packages in '{}', because '{}' exists",
            self.0.legacy.display(),
            self.0.preferred.display()
        )
    }

    fn remedy(&self) -> String {
        let preferred = &self.0.preferred;
        format!(
            "to get them back, run `mv {} {}`, which sets aside all that was installed since",
            path_word(preferred),
            path_word(&preferred.with_extension("old"))
        )
    }
}
