//! Checks that a package is registered with Racket, so that Racket finds its modules, DrRacket
//! tools, `raco` commands, native libraries and shared files.

use std::path::{Path, PathBuf};

use super::checker::PrefixChecker;
use super::finding::{Finding, FindingKind};
use crate::base::path::SafePath;
use crate::disk::sys::LIBRARY_PATH_VAR;
use crate::prefix::racket::installation::{Installation, is_same_file};
use crate::prefix::racket::resource_symlinks;
use crate::prefix::store::Receipt;
use crate::prefix::store::package_sources::{PackageInfoFiles, read_file_or_empty};

impl PrefixChecker<'_> {
    /// Returns the findings for the tools, commands, native libraries and shared files of
    /// `package`, or a single finding if Racket does not search for the package at all.
    ///
    /// Returns nothing if Racket was not found. A prefix under `--destdir` is also skipped, because
    /// it is not meant to be registered.
    pub(super) fn check_registration(
        &self,
        package: &Receipt,
        info_files: &PackageInfoFiles,
    ) -> Vec<Finding> {
        let Some(racket) = self.racket.filter(|_| self.location.destdir.is_none()) else {
            return Vec::new();
        };
        if let Some(finding) = self.check_root_registered(package) {
            return vec![finding];
        }
        let mut findings = self.check_extensions(package, info_files);
        let mut library_dirs = racket.lib_search_dirs.clone();
        library_dirs
            .extend(std::env::split_paths(&std::env::var_os(LIBRARY_PATH_VAR).unwrap_or_default()));
        let share_dirs =
            [&racket.user_dirs.share, &racket.installation_dirs.share].map(PathBuf::clone);
        for (label, files, dirs) in [
            ("native library", resource_symlinks::native_libraries(package), &library_dirs[..]),
            ("shared file", resource_symlinks::shared_files(package, info_files), &share_dirs[..]),
        ] {
            for file in files.iter().filter(|file| !self.is_in_any_dir(file, dirs)) {
                let message = format!("Racket will not find the {label} '{file}'");
                findings.push(
                    Finding::new(
                        package,
                        FindingKind::NotFound,
                        file.file_name(),
                        message,
                        self.run_setup_hint(),
                    )
                    .with_file(file),
                );
            }
        }
        findings
    }

    /// Returns a finding if Racket does not search this prefix for the modules of `package`.
    pub fn check_root_registered(&self, package: &Receipt) -> Option<Finding> {
        let dir = self.unregistered_dir(self.racket?, package)?.display().to_string();
        let message = format!("Racket does not search '{dir}'");
        Some(Finding::new(package, FindingKind::NotFound, dir, message, self.run_setup_hint()))
    }

    /// Returns the directory that Racket must search to find `package`, or `None` if Racket already
    /// searches it or the package has no collections.
    fn unregistered_dir(&self, racket: &Installation, package: &Receipt) -> Option<PathBuf> {
        let Some(id) = package.planet_id() else {
            return package
                .root()
                .filter(|_| self.not_on_search_path.contains(&package.name))
                .map(|root| self.prefix.join(root.as_str()));
        };
        let cache = effective_planet_dir(racket).join("packages").join(id.to_string());
        (!self.is_in_any_dir(&package.files[0].path, &[cache]))
            .then(|| self.prefix.join(package.app_dirs.planet().as_str()))
    }

    /// Returns `true` if one of `dirs` contains `file`, or a copy of it, under the same file name.
    /// Any directory with that name counts as a copy, regardless of its contents.
    fn is_in_any_dir(&self, file: &SafePath, dirs: &[PathBuf]) -> bool {
        let own_file = self.prefix.join(file.as_str());
        let is_copy = |other: &Path| {
            other.is_dir()
                || other.is_file() && read_file_or_empty(other) == read_file_or_empty(&own_file)
        };
        dirs.iter()
            .map(|dir| dir.join(file.file_name()))
            .any(|other| is_same_file(&other, &own_file) || is_copy(&other))
    }
}

/// Returns the PLaneT directory that Racket uses in the current environment.
pub(super) fn effective_planet_dir(racket: &Installation) -> PathBuf {
    std::env::var_os("PLTPLANETDIR").map_or_else(|| racket.default_planet_dir(), PathBuf::from)
}
