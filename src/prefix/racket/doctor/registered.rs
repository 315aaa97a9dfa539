//! Whether Racket knows of a package: of its root, its tools and commands, and its libraries.

use std::path::{Path, PathBuf};

use super::examination::Examination;
use super::finding::{Finding, Kind};
use crate::base::path::{SafePath, parent};
use crate::disk::sys::{self, LIBRARY_PATH};
use crate::package::triggers::{Occasion, declares};
use crate::prefix::racket::exposed;
use crate::prefix::racket::index::Index;
use crate::prefix::racket::installation::{Installation, Scope, is_same};
use crate::prefix::store::Receipt;
use crate::prefix::store::sources::{Infos, read_file};

/// The keys that an index lists for a folder with a DrRacket tool, and with a `raco` command.
const TOOL_KEYS: [&str; 2] = ["drracket-tools", "tools"];
const COMMAND_KEYS: [&str; 1] = ["raco-commands"];

impl Examination<'_> {
    /// A staged prefix is not meant to be registered.
    pub(super) fn registration(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let Some(racket) = self.racket.filter(|_| self.location.destdir.is_none()) else {
            return Vec::new();
        };
        if let Some(finding) = self.unknown_root(package) {
            return vec![finding];
        }
        let mut findings = self.unindexed(package, infos);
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

    /// A finding for each DrRacket tool and `raco` command that is not in exactly one index.
    pub fn unindexed(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let Some(racket) = self.racket else { return Vec::new() };
        let mut findings = Vec::new();
        for (collection, info) in infos.loaded().filter(|_| package.planet_id().is_none()) {
            for (occasion, noun, keys) in [
                (Occasion::DrracketTool, "DrRacket tool", &TOOL_KEYS[..]),
                (Occasion::RacoCommand, "raco command", &COMMAND_KEYS),
            ] {
                if !declares(info, occasion) || info.refusal.is_some() {
                    continue;
                }
                let folder = self.prefix.join(parent(info.path()));
                let (kind, state, hint) = match self.times_indexed(racket, &folder, keys) {
                    0 => (
                        Kind::NotRegistered,
                        "is not registered, so Racket will not show it",
                        self.how_to_register(racket, package, infos, collection),
                    ),
                    1 => continue,
                    _ => (Kind::RegisteredTwice, "is registered twice", self.run_setup()),
                };
                let message = format!("the {noun} of '{collection}' {state}");
                findings.push(
                    Finding::new(package, kind, collection, message, hint).in_file(info.path()),
                );
            }
        }
        findings
    }

    /// In how many of Racket's indexes `folder` stands with one of `keys`.
    fn times_indexed(&self, racket: &Installation, folder: &Path, keys: &[&str]) -> usize {
        let all = self.indexes.get_or_init(|| {
            let of_links =
                [Scope::User, Scope::Installation].map(|scope| Index::of_links(racket, scope));
            of_links.into_iter().chain(self.roots.iter().map(|root| Index::of_root(root))).collect()
        });
        let lists_it = |index: &&Index| {
            index.keys_of(folder).is_some_and(|listed| keys.iter().any(|key| listed.contains(*key)))
        };
        all.iter().filter(lists_it).count()
    }

    fn how_to_register(
        &self,
        racket: &Installation,
        package: &Receipt,
        infos: &Infos,
        collection: &str,
    ) -> String {
        let root = self.prefix.join(package.root().unwrap_or_default().as_str());
        let top = root.join(collection.split('/').next().unwrap_or_default());
        let index = racket.index_file(self.hints.scope);
        if infos.omits_all_of(collection) {
            format!(
                "Racket ignores a collection whose compile-omit-paths is 'all; remove that \
                 definition from its info file, and {}",
                self.run_setup()
            )
        } else if racket.installation_wide_folders().has_collection(&top) {
            format!(
                "the package is part of Racket's installation, so the owner of that has to run \
                 `{}`",
                self.hints.for_all_users().setup(&[])
            )
        } else if index.exists() && !sys::is_writable(&index) {
            format!(
                "you have no permission to write Racket's index '{}'; make it writable, and {}",
                index.display(),
                self.run_setup()
            )
        } else {
            self.run_setup()
        }
    }
}

/// Where PLaneT looks when this shell starts Racket.
pub(super) fn planet_folder(racket: &Installation) -> PathBuf {
    std::env::var_os("PLTPLANETDIR").map_or_else(|| racket.planet_folder(), PathBuf::from)
}
