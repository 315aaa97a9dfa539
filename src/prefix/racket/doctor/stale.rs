//! Finds compiled files that no longer fit.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use crate::package::compiled::{modules_named, racket_version};
use crate::package::module::ModuleId;
use crate::prefix::store::Receipt;
use crate::prefix::store::sources::read_file;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    OtherVersion(String),
    OtherVersionWithoutSource(String),
    OlderThanSource,
    OlderThanImport,
}

fn seconds(path: &Path) -> Option<i64> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| file.mtime())
}

impl Examination<'_> {
    /// One finding for each collection and reason.
    pub(super) fn stale_files(&mut self, package: &Receipt) -> Vec<Finding> {
        let version = self.racket.map_or("", |racket| &racket.version);
        let mut stale: BTreeMap<(&str, Reason), Vec<String>> = BTreeMap::new();
        for (path, module) in package
            .modules(&package.module_suffixes)
            .filter(|(path, _)| !package.is_renewable(path))
        {
            let file = self.prefix.join(path.as_str());
            let (compiled, reason) = if ModuleId::of_compiled(path.as_str()).is_some() {
                let reason = self.other_version(&file).map(Reason::OtherVersionWithoutSource);
                (file, reason)
            } else {
                let Some(zo) = self
                    .compiled_roots
                    .zo_paths(&file, version)
                    .into_iter()
                    .find(|zo| zo.is_file())
                else {
                    continue;
                };
                let reason = self.reason(package, &zo, &file);
                (zo, reason)
            };
            if let Some(reason) = reason {
                let shown = compiled.strip_prefix(self.prefix).unwrap_or(&compiled);
                stale
                    .entry((module.collection(), reason))
                    .or_default()
                    .push(shown.display().to_string());
            }
        }
        let mut findings = Vec::new();
        for ((collection, reason), files) in stale {
            let mut hint = self.run_setup();
            let fault = match reason {
                Reason::OtherVersion(other) => format!("compiled for Racket {other}"),
                Reason::OtherVersionWithoutSource(other) => {
                    hint = format!(
                        "get the package with its sources or compiled for Racket {version}, or \
                         use Racket {other}"
                    );
                    format!("compiled for Racket {other}, and there is no source to compile again")
                }
                Reason::OlderThanSource => "older than the source".to_owned(),
                Reason::OlderThanImport => {
                    "compiled with an older version of a module that it imports".to_owned()
                }
            };
            let message = format!("{}: {fault}", first_of(&files[0], files.len()));
            findings.push(
                Finding::new(package, Kind::Stale, collection, message, hint).in_file(&files[0]),
            );
        }
        findings
    }

    /// The version that `zo` is for, if that is not this Racket's.
    fn other_version(&self, zo: &Path) -> Option<String> {
        let mut start = Vec::new();
        seconds(zo)?;
        File::open(zo).and_then(|file| file.take(64).read_to_end(&mut start)).ok()?;
        let version = racket_version(&start).unwrap_or("of an unknown version");
        (self.racket?.version != version).then(|| version.to_owned())
    }

    fn reason(&mut self, package: &Receipt, zo: &Path, source: &Path) -> Option<Reason> {
        if let Some(version) = self.other_version(zo) {
            return Some(Reason::OtherVersion(version));
        }
        let time = seconds(zo)?;
        if seconds(source)? > time {
            return Some(Reason::OlderThanSource);
        }
        // A file that came compiled has the time of its install, which says nothing beside others.
        let in_prefix = zo.strip_prefix(self.prefix).ok().and_then(Path::to_str);
        if in_prefix.is_some_and(|path| package.content_at(path).is_some()) {
            return None;
        }
        let dep = read_file(&zo.with_extension("dep"));
        let is_newer = |module: String| {
            let found = self.search.find(&module);
            found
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
