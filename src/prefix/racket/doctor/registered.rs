//! Whether Racket knows of a package: of its root, its tools and commands, and its libraries.

use std::path::{Path, PathBuf};

use super::examination::Examination;
use super::finding::{Finding, Kind};
use crate::base::cursor::Cursor;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::LIBRARY_PATH;
use crate::package::triggers::{Occasion, declares};
use crate::prefix::racket::exposed;
use crate::prefix::racket::installation::{Installation, is_same};
use crate::prefix::racket::program::path_in;
use crate::prefix::store::Receipt;
use crate::prefix::store::folders::ROOT_INDEX;
use crate::prefix::store::sources::{Infos, read_file};
use crate::sexpr::{Datum, Parser};

/// The keys that an index lists for a folder with a DrRacket tool, and with a `raco` command.
const TOOL_KEYS: [&str; 2] = ["drracket-tools", "tools"];
const COMMAND_KEYS: [&str; 1] = ["raco-commands"];

impl Examination<'_> {
    /// A staged prefix is not meant to be registered.
    pub(super) fn registration(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let Some(racket) = self.racket.filter(|_| self.location.destdir.is_none()) else {
            return Vec::new();
        };
        if let Some(folder) = self.unknown_folder(racket, package) {
            let message = format!("Racket does not look in '{}'", folder.display());
            return vec![Finding::new(
                package,
                Kind::NotFound,
                folder.display().to_string(),
                message,
                self.run_setup(),
            )];
        }
        let mut findings = self.unindexed(racket, package, infos);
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

    fn unindexed(&self, racket: &Installation, package: &Receipt, infos: &Infos) -> Vec<Finding> {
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
                let (kind, state) = match self.times_indexed(racket, &folder, keys) {
                    0 => (Kind::NotRegistered, "is not registered, so Racket will not show it"),
                    1 => continue,
                    _ => (Kind::RegisteredTwice, "is registered twice"),
                };
                let message = format!("the {noun} of '{collection}' {state}");
                findings.push(
                    Finding::new(package, kind, collection, message, self.run_setup())
                        .in_file(info.path()),
                );
            }
        }
        findings
    }

    /// In how many of Racket's indexes `folder` stands with one of `keys`.
    fn times_indexed(&self, racket: &Installation, folder: &Path, keys: &[&str]) -> usize {
        let of_links = [&racket.user.share, &racket.all_users.share]
            .map(|share| (share, share.join("info-cache.rktd")));
        let of_roots = self.roots.iter().map(|root| (root, root.join(ROOT_INDEX)));
        let has_it = |(base, index): &(&PathBuf, PathBuf)| {
            index_entries(index, keys)
                .iter()
                .filter_map(|place| decode(base, place))
                .any(|listed| is_same(&listed, folder))
        };
        of_links.into_iter().chain(of_roots).filter(has_it).count()
    }
}

/// Where PLaneT looks when this shell starts Racket.
pub(super) fn planet_folder(racket: &Installation) -> PathBuf {
    std::env::var_os("PLTPLANETDIR").map_or_else(|| racket.planet_folder(), PathBuf::from)
}

/// An index is a list of `(FOLDER (KEY ...) ...)`. These are the folders that have one of `keys`.
fn index_entries(index: &Path, keys: &[&str]) -> Vec<Datum> {
    let text = read_file(index);
    let mut cursor = Cursor::new(text.get(1..).unwrap_or_default());
    let mut folders = Vec::new();
    // Entry by entry, as the whole may be longer than one datum may.
    while let Ok(Datum::List(entry)) = Parser::new(&mut cursor, "the index").datum() {
        if let [folder, Datum::List(listed), ..] = &entry[..]
            && listed.iter().filter_map(Datum::symbol).any(|key| keys.contains(&key))
        {
            folders.push(folder.clone());
        }
    }
    folders
}

/// A folder is a path, or a word and then names that lead from `base`.
fn decode(base: &Path, folder: &Datum) -> Option<PathBuf> {
    let mut path = base.to_owned();
    let names = match folder.list() {
        Some([_, names @ ..]) => names,
        _ => std::slice::from_ref(folder),
    };
    for name in names {
        // Racket works `up` out on the text, and follows no link for it.
        if name.is_symbol("up") {
            path.pop();
        } else {
            path.push(path_in(name)?);
        }
    }
    Some(path)
}
