//! Finds `.zo` files (compiled modules) that are outdated or were compiled for another Racket.
//! `doctor` reports them. After a build, `setup` deletes those that were compiled locally, and
//! reports the rest.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::checker::PrefixChecker;
use super::finding::{Finding, FindingKind, format_first_and_count};
use crate::disk::sys;
use crate::package::bytecode::collection_files_in_dep;
use crate::package::module::ModuleId;
use crate::prefix::racket::installation::file_ctime;
use crate::prefix::store::Receipt;
use crate::prefix::store::compiled_roots::source_hash_differs;
use crate::prefix::store::package_sources::read_file_or_empty;

/// A `.zo` that Racket cannot load, or that is older than its source or one of its imports.
pub(in crate::prefix::racket) struct StaleZo<'a> {
    pub zo: PathBuf,
    /// The source file, relative to the prefix. `None` if the package has only the `.zo`.
    pub source: Option<&'a str>,
    /// `true` if the `.zo` was shipped with the package, and so is listed in the receipt.
    pub is_in_receipt: bool,
    collection: &'a str,
    reason: StaleReason,
}

/// The reason why a `.zo` is stale. A string is the Racket version that compiled the file.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum StaleReason {
    IncompatibleRacket(String),
    IncompatibleRacketWithoutSource(String),
    /// The source is newer than the `.zo`, or its hash differs from the recorded one.
    OlderThanSource,
    /// The `.zo` is older than the source of a module in this prefix that it imports. This is not
    /// checked for a `.zo` that was shipped with the package.
    OlderThanImport,
}

fn mtime_seconds(path: &Path) -> Option<i64> {
    path.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.mtime())
}

impl PrefixChecker<'_> {
    /// Returns the stale `.zo` files of the modules of `package`. A module without a `.zo` is not
    /// stale. If Racket was not found, the version that compiled each file is not checked.
    pub fn find_stale_zos<'p>(&mut self, package: &'p Receipt) -> Vec<StaleZo<'p>> {
        let racket_version = self.racket.map_or("", |racket| &racket.version);
        let mut stale = Vec::new();
        for (path, module) in package
            .modules(&package.module_suffixes)
            .filter(|(path, _)| !package.is_recompilable(path))
        {
            let file = self.prefix.join(path.as_str());
            let collection = module.collection();
            if ModuleId::from_compiled_path(path.as_str()).is_some() {
                if let Some(zo_version) = self.incompatible_zo_version(&file) {
                    let reason = StaleReason::IncompatibleRacketWithoutSource(zo_version);
                    let (zo, source, is_in_receipt) = (file, None, true);
                    stale.push(StaleZo { zo, source, is_in_receipt, collection, reason });
                }
            } else if let Some(zo) = self.compiled_roots.find_zo(&file, racket_version) {
                let relative_path = zo.strip_prefix(self.prefix).ok().and_then(Path::to_str);
                let is_in_receipt =
                    relative_path.is_some_and(|zo| package.content_at(zo).is_some());
                if let Some(reason) = self.stale_reason(&zo, &file, is_in_receipt) {
                    let source = Some(path.as_str());
                    stale.push(StaleZo { zo, source, is_in_receipt, collection, reason });
                }
            }
        }
        stale
    }

    /// Groups `stale` into one finding per top-level collection and reason.
    pub fn stale_zo_findings(&self, package: &Receipt, stale: &[StaleZo]) -> Vec<Finding> {
        let mut groups: BTreeMap<(&str, &StaleReason), Vec<&Path>> = BTreeMap::new();
        for file in stale {
            groups.entry((file.collection, &file.reason)).or_default().push(&file.zo);
        }
        let mut findings = Vec::new();
        for ((collection, reason), files) in groups {
            let description = match reason {
                StaleReason::IncompatibleRacket(zo_version) => {
                    format!("compiled for Racket {zo_version}")
                }
                StaleReason::IncompatibleRacketWithoutSource(zo_version) => {
                    format!("compiled for Racket {zo_version}, and there is no source to recompile")
                }
                StaleReason::OlderThanSource => "older than the source".to_owned(),
                StaleReason::OlderThanImport => {
                    "compiled with an older version of a module that it imports".to_owned()
                }
            };
            let first_path =
                files[0].strip_prefix(self.prefix).unwrap_or(files[0]).to_string_lossy();
            let message = format!(
                "{}: {description}",
                format_first_and_count(&first_path, files.len(), "file")
            );
            let hint = self.recompile_hint(files[0], reason);
            findings.push(
                Finding::new(package, FindingKind::Stale, collection, message, hint)
                    .with_file(first_path),
            );
        }
        findings
    }

    fn recompile_hint(&self, zo: &Path, reason: &StaleReason) -> String {
        let dir = zo.parent().unwrap_or(zo);
        match reason {
            StaleReason::IncompatibleRacketWithoutSource(zo_version) => format!(
                "get the package with its sources or compiled for Racket {}, or use Racket \
                 {zo_version}",
                self.racket.map_or("", |racket| &racket.version)
            ),
            _ if !sys::is_writable(dir) => format!(
                "you cannot write to '{}', so its owner must {} with this Racket; or install the \
                 package under your own --prefix",
                dir.display(),
                self.run_setup_hint()
            ),
            _ => self.run_setup_hint(),
        }
    }

    fn incompatible_zo_version(&self, zo: &Path) -> Option<String> {
        self.racket?.incompatible_zo_version(zo)
    }

    fn stale_reason(
        &mut self,
        zo: &Path,
        source: &Path,
        is_in_receipt: bool,
    ) -> Option<StaleReason> {
        if let Some(zo_version) = self.incompatible_zo_version(zo) {
            return Some(StaleReason::IncompatibleRacket(zo_version));
        }
        let zo_mtime = mtime_seconds(zo)?;
        if mtime_seconds(source)? > zo_mtime {
            return Some(StaleReason::OlderThanSource);
        }
        // The time of a shipped `.zo` is only its install time, so skip the remaining checks.
        if is_in_receipt {
            return None;
        }
        // Racket compares modification times in whole seconds. It therefore misses a source that a
        // package's install hook rewrites just after compilation, and one that is restored with its
        // old time.
        let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
        let may_differ = modified(source) > modified(zo) || file_ctime(source) >= file_ctime(zo);
        if may_differ && source_hash_differs(zo, source) {
            return Some(StaleReason::OlderThanSource);
        }
        let dep = read_file_or_empty(&zo.with_extension("dep"));
        let dep = String::from_utf8_lossy(&dep);
        let is_newer = |module: String| {
            let copies = self.resolver.resolve_all(&module);
            copies
                .first()
                .filter(|file| file.starts_with(self.prefix))
                .and_then(|file| mtime_seconds(file))
                > Some(zo_mtime)
        };
        collection_files_in_dep(&dep).any(is_newer).then_some(StaleReason::OlderThanImport)
    }
}
