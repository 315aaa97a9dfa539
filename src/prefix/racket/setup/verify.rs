//! Decides whether a package is ready, from the build's errors and from `doctor`'s checks of the
//! result. It runs no module of the package.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;

use super::attribution::PackageError;
use super::diagnosis::{Diagnosis, FailedBuild};
use super::event::{Event, Tell};
use super::log::Abort;
use super::target::Target;
use crate::base::error::Error;
use crate::base::escape::path_word;
use crate::prefix::racket::doctor::{Examination, Finding, StaleFile};
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::Installation;
use crate::prefix::store::Installed;

/// What the build has done with one package.
pub(super) enum BuildResult<'a> {
    /// Its folders are read-only.
    Skipped,
    Attempted {
        errors: &'a [PackageError<'a>],
        abort: Option<&'a Abort>,
    },
}

/// Checks the packages of one prefix after the build.
pub(super) struct Verifier<'a> {
    /// Racket as it starts from the desktop.
    examination: Examination<'a>,
    /// Racket as it starts from this shell, if `PLTCOLLECTS` makes that different.
    in_this_shell: Option<Examination<'a>>,
    hints: HintContext<'a>,
    tell: Tell<'a>,
}

impl<'a> Verifier<'a> {
    pub fn new(
        installed: &'a Installed,
        racket: &'a Installation,
        hints: HintContext<'a>,
        tell: Tell<'a>,
    ) -> Self {
        let examine =
            |plt_collects: &OsStr| Examination::new(installed, Some(racket), plt_collects, hints);
        let in_this_shell = std::env::var_os("PLTCOLLECTS").map(|listed| examine(&listed));
        Self { examination: examine(OsStr::new("")), in_this_shell, hints, tell }
    }

    /// Reports the package as ready, or reports each reason why it is not.
    pub fn verify(&mut self, target: &Target, build: BuildResult) {
        let package = target.receipt;
        let needs = target.infos.needs();
        let mut failures = self.registration_failures(target);
        let mut stale = self.examination.stale_files(package);
        let mut dependency_findings = self.examination.missing_packages(package, &needs);

        let mut diagnosis = None;
        if let BuildResult::Attempted { errors, abort } = build
            && (!errors.is_empty() || abort.is_some())
        {
            let absent = self.examination.absent_packages(package, &needs);
            let stale_sources: BTreeSet<&str> =
                stale.iter().filter_map(|file| file.source).collect();
            let hints = self.hints;
            diagnosis = Some(
                FailedBuild { target, errors, abort, absent, stale_sources, hints }.diagnose(),
            );
        }
        if let Some(Diagnosis::Failure { error, named_packages }) = diagnosis {
            // The failed build explains any stale file, so those are not reported as well.
            dependency_findings.retain(|finding| !named_packages.contains(&finding.name));
            failures.push(error);
        } else {
            if let Some(Diagnosis::Warning(warning)) = diagnosis {
                (self.tell)(Event::Note(warning));
            }
            if let BuildResult::Attempted { .. } = build {
                failures.extend(settle_leftovers(&mut stale));
            }
            failures.extend(
                self.examination.stale_findings(package, &stale).into_iter().map(error_for),
            );
        }

        for Finding { message, hint, .. } in dependency_findings {
            (self.tell)(Event::Note(format!("{}: {message}; {hint}", package.name)));
        }
        if failures.is_empty() {
            (self.tell)(Event::Ready(&package.name));
        }
        for failure in failures {
            (self.tell)(Event::Failed(&package.name, failure));
        }
    }

    /// Checks that Racket loads the package's modules from this prefix, and that it lists each of
    /// its tools and commands once.
    fn registration_failures(&mut self, target: &Target) -> Vec<Error> {
        let package = target.receipt;
        // A staged prefix is not registered, and Racket keeps a PLaneT package outside the prefix.
        if self.hints.location.destdir.is_some() || package.planet_id().is_some() {
            return Vec::new();
        }
        if let Some(finding) = self.examination.unknown_root(package) {
            let hint = format!(
                "`{} link --list` shows where Racket looks; if the prefix is missing there, \
                 install the package under another --prefix",
                self.hints.raco()
            );
            return vec![Error::refused(finding.message, hint)];
        }
        let mut findings = self.examination.module_clashes(package).hidden;
        if let Some(shell) = self.in_this_shell.as_mut().filter(|_| findings.is_empty()) {
            findings = shell.module_clashes(package).hidden;
        }
        findings.extend(self.examination.unindexed(package, target.infos));
        findings.into_iter().map(error_for).collect()
    }
}

fn error_for(finding: Finding) -> Error {
    Error::refused(finding.message, finding.hint)
}

/// Handles the stale files whose sources the build did not compile, such as those of a manual or
/// in `compile-omit-paths`, and takes them out of `stale`.
///
/// A file that Racket compiled earlier is deleted, so that Racket uses the source. A file that came
/// with the package is never deleted, and gives an error.
fn settle_leftovers(stale: &mut Vec<StaleFile>) -> Option<Error> {
    let mut shipped = Vec::new();
    stale.retain(|file| {
        if file.source.is_none() {
            return true;
        }
        if file.is_in_receipt {
            shipped.push(path_word(&file.zo));
            return false;
        }
        let is_removed = fs::remove_file(&file.zo).is_ok();
        if is_removed {
            let _ = fs::remove_file(file.zo.with_extension("dep"));
        }
        !is_removed
    });
    (!shipped.is_empty()).then(|| {
        Error::refused(
            "it came with compiled files that are outdated or for another Racket, and Racket's \
             setup does not compile their sources",
            format!("to make Racket use the sources, run `rm {}`", shipped.join(" ")),
        )
    })
}
