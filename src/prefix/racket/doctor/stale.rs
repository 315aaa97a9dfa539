//! Finds compiled files that are outdated, or are for another Racket.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use crate::disk::sys;
use crate::package::compiled::modules_named;
use crate::package::module::ModuleId;
use crate::prefix::racket::installation::change_time;
use crate::prefix::store::Receipt;
use crate::prefix::store::compiled::source_hash_differs;
use crate::prefix::store::sources::read_file;

/// A `.zo` that Racket cannot load, or that does not match its source.
pub(in crate::prefix::racket) struct StaleFile<'a> {
    pub zo: PathBuf,
    /// Its source, relative to the prefix. `None` if the package has only the `.zo`.
    pub source: Option<&'a str>,
    /// Whether it came with the package, and so is listed in the receipt.
    pub is_in_receipt: bool,
    collection: &'a str,
    reason: Reason,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    OtherRacket(String),
    OtherRacketWithoutSource(String),
    OlderThanSource,
    OlderThanImport,
}

fn seconds(path: &Path) -> Option<i64> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| file.mtime())
}

impl Examination<'_> {
    pub fn stale_files<'p>(&mut self, package: &'p Receipt) -> Vec<StaleFile<'p>> {
        let version = self.racket.map_or("", |racket| &racket.version);
        let mut stale = Vec::new();
        for (path, module) in package
            .modules(&package.module_suffixes)
            .filter(|(path, _)| !package.is_renewable(path))
        {
            let file = self.prefix.join(path.as_str());
            let collection = module.collection();
            if ModuleId::of_compiled(path.as_str()).is_some() {
                if let Some(other) = self.other_racket_of(&file) {
                    let reason = Reason::OtherRacketWithoutSource(other);
                    let (zo, source, is_in_receipt) = (file, None, true);
                    stale.push(StaleFile { zo, source, is_in_receipt, collection, reason });
                }
            } else if let Some(zo) = self.compiled_roots.zo_of(&file, version) {
                let in_prefix = zo.strip_prefix(self.prefix).ok().and_then(Path::to_str);
                let is_in_receipt = in_prefix.is_some_and(|zo| package.content_at(zo).is_some());
                if let Some(reason) = self.reason(&zo, &file, is_in_receipt) {
                    let source = Some(path.as_str());
                    stale.push(StaleFile { zo, source, is_in_receipt, collection, reason });
                }
            }
        }
        stale
    }

    /// Groups `stale` into one finding for each collection and reason.
    pub fn stale_findings(&self, package: &Receipt, stale: &[StaleFile]) -> Vec<Finding> {
        let mut groups: BTreeMap<(&str, &Reason), Vec<&Path>> = BTreeMap::new();
        for file in stale {
            groups.entry((file.collection, &file.reason)).or_default().push(&file.zo);
        }
        let mut findings = Vec::new();
        for ((collection, reason), files) in groups {
            let fault = match reason {
                Reason::OtherRacket(other) => format!("compiled for Racket {other}"),
                Reason::OtherRacketWithoutSource(other) => {
                    format!("compiled for Racket {other}, and there is no source to compile again")
                }
                Reason::OlderThanSource => "older than the source".to_owned(),
                Reason::OlderThanImport => {
                    "compiled with an older version of a module that it imports".to_owned()
                }
            };
            let first = files[0].strip_prefix(self.prefix).unwrap_or(files[0]).to_string_lossy();
            let message = format!("{}: {fault}", first_of(&first, files.len()));
            let hint = self.how_to_renew(files[0], reason);
            findings
                .push(Finding::new(package, Kind::Stale, collection, message, hint).in_file(first));
        }
        findings
    }

    fn how_to_renew(&self, zo: &Path, reason: &Reason) -> String {
        let folder = zo.parent().unwrap_or(zo);
        match reason {
            Reason::OtherRacketWithoutSource(other) => format!(
                "get the package with its sources or compiled for Racket {}, or use Racket {other}",
                self.racket.map_or("", |racket| &racket.version)
            ),
            _ if !sys::is_writable(folder) => format!(
                "you cannot write to '{}', so its owner has to {} with this Racket; or install \
                 the package under a --prefix of your own",
                folder.display(),
                self.run_setup()
            ),
            _ => self.run_setup(),
        }
    }

    fn other_racket_of(&self, zo: &Path) -> Option<String> {
        self.racket?.other_racket_of(zo)
    }

    fn reason(&mut self, zo: &Path, source: &Path, is_in_receipt: bool) -> Option<Reason> {
        if let Some(other) = self.other_racket_of(zo) {
            return Some(Reason::OtherRacket(other));
        }
        let time = seconds(zo)?;
        if seconds(source)? > time {
            return Some(Reason::OlderThanSource);
        }
        // A file that came compiled has the time of its install, which says nothing beside others.
        if is_in_receipt {
            return None;
        }
        // Racket compares whole seconds of modification times. So it misses a source that a hook
        // rewrites right after it was compiled, and one that is restored with its old time.
        let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
        let may_differ = modified(source) > modified(zo) || change_time(source) >= change_time(zo);
        if may_differ && source_hash_differs(zo, source) {
            return Some(Reason::OlderThanSource);
        }
        let dep = read_file(&zo.with_extension("dep"));
        let dep = String::from_utf8_lossy(&dep);
        let is_newer = |module: String| {
            let found = self.search.find(&module);
            found
                .first()
                .filter(|file| file.starts_with(self.prefix))
                .and_then(|file| seconds(file))
                > Some(time)
        };
        modules_named(&dep).any(is_newer).then_some(Reason::OlderThanImport)
    }
}
