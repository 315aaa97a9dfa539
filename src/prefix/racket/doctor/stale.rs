//! Finds compiled files that no longer fit.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use crate::base::escape::shell_word;
use crate::package::compiled::{modules_named, racket_version};
use crate::package::naming::is_module;
use crate::prefix::{Receipt, SETUP_FLAGS};

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    OtherVersion(String),
    OlderThanSource,
    OlderThanImport,
}

fn seconds(path: &Path) -> Option<i64> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| file.mtime())
}

fn start_of(path: &Path, length: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    let _ = seconds(path)
        .map(|_| File::open(path).and_then(|file| file.take(length).read_to_end(&mut bytes)));
    bytes
}

impl Examination<'_> {
    /// One finding for each collection and reason.
    pub(super) fn stale_files(&mut self, package: &Receipt) -> Vec<Finding> {
        let shipped: HashSet<&str> = package.paths().map(|path| path.as_str()).collect();
        let mut stale: BTreeMap<(&str, Reason), Vec<String>> = BTreeMap::new();
        for (path, place) in package.in_collections() {
            let (compiled, source) = match path.file_name().rsplit_once('.') {
                Some((stem, extension)) if is_module(path.as_str()) => (
                    format!("{}/compiled/{stem}_{extension}.zo", path.parent()),
                    Some(path.as_str()),
                ),
                Some((_, "zo"))
                    if crate::package::compiled::source_of(path.as_str())
                        .is_some_and(|source| !shipped.contains(&*source)) =>
                {
                    (path.to_string(), None)
                }
                _ => continue,
            };
            if let Some(reason) = self.reason(&compiled, source, shipped.contains(&*compiled)) {
                stale
                    .entry((place.collection().unwrap_or_default(), reason))
                    .or_default()
                    .push(compiled);
            }
        }
        let describe = |((collection, reason), files): ((&str, Reason), Vec<String>)| {
            let setup = format!("raco setup {SETUP_FLAGS} -l {}", shell_word(collection));
            let (fault, hint) = match reason {
                Reason::OtherVersion(version) => {
                    (format!("compiled for Racket {version}"), format!("run `{setup}`"))
                }
                Reason::OlderThanSource => {
                    ("older than the source".to_owned(), format!("run `{setup}`"))
                }
                Reason::OlderThanImport => (
                    "older than a module that it imports".to_owned(),
                    format!(
                        "run `raco setup --clean --no-info-domain {SETUP_FLAGS} -l {} && {setup}`",
                        shell_word(collection)
                    ),
                ),
            };
            let message = format!("{}: {fault}", first_of(&files[0], files.len()));
            Finding {
                package: package.name.to_string(),
                kind: Kind::Stale,
                name: collection.to_owned(),
                file: Some(files[0].clone()),
                message,
                hint,
            }
        };
        stale.into_iter().map(describe).collect()
    }

    fn reason(&mut self, compiled: &str, source: Option<&str>, is_shipped: bool) -> Option<Reason> {
        let path = self.prefix.join(compiled);
        let (time, start) = (seconds(&path)?, start_of(&path, 64));
        let version = racket_version(&start).unwrap_or("of an unknown version");
        if self.racket.is_some_and(|racket| racket.version != version) {
            return Some(Reason::OtherVersion(version.to_owned()));
        }
        if seconds(&self.prefix.join(source?))? > time {
            return Some(Reason::OlderThanSource);
        }
        // A shipped file has the time of its install, which says nothing beside other packages.
        let dep =
            if is_shipped { Vec::new() } else { start_of(&path.with_extension("dep"), 1 << 20) };
        let is_newer = |module: String| {
            self.search
                .find(&module)
                .first()
                .filter(|file| file.starts_with(self.prefix))
                .and_then(|file| seconds(file))
                > Some(time)
        };
        modules_named(&String::from_utf8_lossy(&dep))
            .any(is_newer)
            .then_some(Reason::OlderThanImport)
    }
}
