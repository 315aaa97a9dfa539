//! Detects that Racket ignores the packages in `~/.racket`, for `doctor` and `setup`.
//!
//! The add-on directory is where Racket stores a user's packages. Racket stops using the legacy
//! directory, `~/.racket`, as soon as the preferred one, normally `~/.local/share/racket`, exists.

use std::collections::BTreeSet;

use super::finding::{Finding, FindingKind};
use crate::base::escape::path_arg;
use crate::prefix::racket::addon_dir::AddonDirs;
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, PLANET_DIR, is_same_file};
use crate::prefix::store::package_sources::read_file_or_empty;
use crate::prefix::store::{InstalledPackages, PrefixLocation, Receipt};

/// A legacy add-on directory that Racket ignores, although it has packages for this Racket.
pub(crate) struct IgnoredAddonDir(AddonDirs);

impl IgnoredAddonDir {
    /// Returns the ignored directory, if there is one. Always returns `None` with `--destdir`.
    pub fn detect(racket: &Installation, location: &PrefixLocation) -> Option<Self> {
        let is_ignored = |dirs: &AddonDirs| {
            let version_dir = dirs.legacy.join(&racket.installation_name);
            // Every package has an entry in the links file, and every entry has a quoted path.
            let has_packages = read_file_or_empty(&version_dir.join("links.rktd")).contains(&b'"')
                || version_dir.join("collects").is_dir()
                || dirs
                    .legacy
                    .join(PLANET_DIR)
                    .join(&racket.installation_name)
                    .join("cache")
                    .is_dir();
            has_packages
                && is_same_file(&racket.addon_dir, &dirs.preferred)
                && !is_same_file(&dirs.legacy, &dirs.preferred)
        };
        let mut candidates = AddonDirs::candidates_for(&location.path).into_iter();
        candidates.find(is_ignored).filter(|_| location.destdir.is_none()).map(Self)
    }

    /// Returns a finding if packages of the prefix are installed in the preferred directory.
    pub(super) fn finding(
        &self,
        installed: &InstalledPackages,
        hints: HintContext,
    ) -> Option<Finding> {
        let is_in_preferred_dir = |package: &&Receipt| {
            let share = package.app_dirs.share();
            is_same_file(&hints.location.path.join(share.as_str()), &self.0.preferred)
        };
        let packages: Vec<&Receipt> =
            installed.receipts.iter().filter(is_in_preferred_dir).collect();
        let archives: BTreeSet<&str> =
            packages.iter().map(|package| &*package.archive.name).collect();
        let hint = format!(
            "{}. Then reinstall each of these archives or directories with the flags `{} \
             --setup`: {}",
            self.restore_hint(),
            hints.location.cli_flags(),
            Vec::from_iter(archives).join(", ")
        );
        let name = self.0.legacy.to_string_lossy();
        Some(Finding::new(packages.first()?, FindingKind::Hides, name, self.cause(), hint))
    }

    /// Returns the cause and the fix as a warning, even if no package of the prefix is involved.
    pub fn warning(&self, installed: &InstalledPackages, hints: HintContext) -> String {
        let hint =
            self.finding(installed, hints).map_or(self.restore_hint(), |finding| finding.hint);
        format!("{}; {hint}", self.cause())
    }

    fn cause(&self) -> String {
        format!(
            "'{}' exists, so Racket ignores the packages in '{}'",
            self.0.preferred.display(),
            self.0.legacy.display()
        )
    }

    fn restore_hint(&self) -> String {
        let preferred = &self.0.preferred;
        format!(
            "to restore them, run `mv {} {}`, which disables everything installed in the renamed \
             directory",
            path_arg(preferred),
            path_arg(&preferred.with_extension("old"))
        )
    }
}
