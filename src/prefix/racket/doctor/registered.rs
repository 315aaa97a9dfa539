//! Whether Racket knows of a package: of its root, its tools and commands, and its libraries.

use std::path::{Path, PathBuf};

use super::examination::Examination;
use super::finding::{Finding, Kind};
use crate::base::path::SafePath;
use crate::disk::sys::LIBRARY_PATH;
use crate::prefix::racket::exposed;
use crate::prefix::racket::installation::{Installation, is_same};
use crate::prefix::store::Receipt;
use crate::prefix::store::sources::{Infos, read_file};

impl Examination<'_> {
    /// A staged prefix is not meant to be registered.
    pub(super) fn registration(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let Some(racket) = self.racket.filter(|_| self.location.destdir.is_none()) else {
            return Vec::new();
        };
        if let Some(finding) = self.unknown_root(package) {
            return vec![finding];
        }
        let mut findings = self.misregistered_extensions(package, infos);
        let mut library_folders = racket.library_folders.clone();
        library_folders
            .extend(std::env::split_paths(&std::env::var_os(LIBRARY_PATH).unwrap_or_default()));
        let share_folders = [&racket.user.share, &racket.all_users.share].map(PathBuf::clone);
        for (noun, files, folders) in [
            ("native library", exposed::libraries(package), &library_folders[..]),
            ("shared file", exposed::shared_files(package, infos), &share_folders[..]),
        ] {
            for file in files.iter().filter(|file| !self.is_in_any(file, folders)) {
                let message = format!("Racket will not find the {noun} '{file}'");
                findings.push(
                    Finding::new(
                        package,
                        Kind::NotFound,
                        file.file_name(),
                        message,
                        self.run_setup(),
                    )
                    .in_file(file),
                );
            }
        }
        findings
    }

    /// A finding if Racket does not look for the modules of `package` in this prefix.
    pub fn unknown_root(&self, package: &Receipt) -> Option<Finding> {
        let folder = self.unknown_folder(self.racket?, package)?.display().to_string();
        let message = format!("Racket does not look in '{folder}'");
        Some(Finding::new(package, Kind::NotFound, folder, message, self.run_setup()))
    }

    /// The folder of the package that Racket would have to look in, if it does not.
    fn unknown_folder(&self, racket: &Installation, package: &Receipt) -> Option<PathBuf> {
        let Some(id) = package.planet_id() else {
            return package
                .root()
                .filter(|_| self.unseen.contains(&package.name))
                .map(|root| self.prefix.join(root.as_str()));
        };
        let cache = planet_folder(racket).join("packages").join(id.to_string());
        (!self.is_in_any(&package.files[0].path, &[cache]))
            .then(|| self.prefix.join(package.app_folders.planet().as_str()))
    }

    /// Whether one of `folders` has the file, or a copy of it, under its name.
    fn is_in_any(&self, file: &SafePath, folders: &[PathBuf]) -> bool {
        let ours = self.prefix.join(file.as_str());
        let is_copy = |other: &Path| {
            other.is_dir() || other.is_file() && read_file(other) == read_file(&ours)
        };
        folders
            .iter()
            .map(|folder| folder.join(file.file_name()))
            .any(|other| is_same(&other, &ours) || is_copy(&other))
    }
}

/// Where PLaneT looks when this shell starts Racket.
pub(super) fn planet_folder(racket: &Installation) -> PathBuf {
    std::env::var_os("PLTPLANETDIR").map_or_else(|| racket.planet_folder(), PathBuf::from)
}
