//! Decides whether a package is ready, from the build's errors and from `doctor`'s checks of the
//! result. It runs no module of the package. Its only change is to delete stale files that Racket
//! compiled earlier and that the build has not renewed.

use std::ffi::OsStr;
use std::fs;

use super::attribution::PackageError;
use super::build::Exclusion;
use super::diagnosis::{Diagnosis, FailedBuild};
use super::event::{Event, Tell};
use super::target::Target;
use crate::base::error::Error;
use crate::base::escape::path_word;
use crate::base::warning::Tally;
use crate::prefix::racket::doctor::{Examination, Finding, StaleFile};
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, is_same};
use crate::prefix::racket::program::Racket;
use crate::prefix::store::Installed;
use crate::prefix::store::sources::{Sources, read_file};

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

    /// Verifies a package that the build was asked for, given its errors.
    pub fn verify_built(
        &mut self,
        target: &Target,
        errors: &[PackageError],
        exclusion: Option<&Exclusion>,
    ) {
        let (package, needs) = (target.receipt, target.infos.needs());
        let mut failures = self.registration_failures(target);
        let mut unmet_deps = self.examination.missing_packages(package, &needs);
        let (with_source, without_source): (Vec<StaleFile>, Vec<StaleFile>) = self
            .examination
            .stale_files(package)
            .into_iter()
            .partition(|file| file.source.is_some());
        failures.extend(self.stale_failures(target, &without_source));

        let mut build_deps_warning = None;
        if !errors.is_empty() || exclusion.is_some() {
            let failed = FailedBuild {
                target,
                errors,
                exclusion,
                absent: self.examination.absent_packages(package, &needs),
                stale_sources: with_source.iter().filter_map(|file| file.source).collect(),
                hints: self.hints,
            };
            match failed.diagnose() {
                Diagnosis::Warning(warning) => build_deps_warning = Some(warning),
                // The failed build explains the stale files, so those are not reported as well.
                Diagnosis::Failure { error, named_packages } => {
                    unmet_deps.retain(|finding| !named_packages.contains(&finding.name));
                    failures.push(error);
                    return self.report(target, unmet_deps, failures);
                }
            }
        }

        self.warn_of_absent_packages(target, build_deps_warning);

        // The build has not compiled the sources of these files, as they are part of a manual or in
        // `compile-omit-paths`. Without the `.zo`, Racket uses the source.
        let (shipped, mut derived): (Vec<StaleFile>, Vec<StaleFile>) =
            with_source.into_iter().partition(|file| file.is_in_receipt);
        derived.retain(|file| !delete_compiled_file(file));
        failures.extend(self.stale_failures(target, &derived));
        failures.extend((!shipped.is_empty()).then(|| shipped_files_error(&shipped)));
        self.report(target, unmet_deps, failures);
    }

    /// Verifies a package that could not be built, because its folders are read-only. `has_zo`
    /// tells whether a source has a compiled file.
    pub fn verify_read_only(&mut self, target: &Target, has_zo: &dyn Fn(&str) -> bool) {
        let package = target.receipt;
        let mut failures = self.registration_failures(target);
        let stale = self.examination.stale_files(package);
        failures.extend(self.stale_failures(target, &stale));

        let mut build_deps_warning = None;
        let uncompiled = target.uncompiled_sources(has_zo);
        if let Some(files) = uncompiled.iter().map(String::as_str).collect::<Tally>().named() {
            (self.tell)(Event::Note(format!(
                "{}: you cannot write to its folder, so setup did not compile {files}. Uncompiled \
                 files load slowly. The owner of the prefix can compile them with `{}`",
                package.name,
                self.hints.for_all_users().setup(&[&package.name])
            )));
            // The compiler has not shown that the imports of these files exist.
            let mut sources = Sources::read(&self.hints.location.path, package, &|_| true);
            sources.files.retain(|source| uncompiled.contains(&source.file));
            let missing = self.examination.missing_modules(package, &sources);
            build_deps_warning = missing.warning;
            failures.extend(missing.findings.into_iter().map(error_for));
        }
        self.warn_of_absent_packages(target, build_deps_warning);
        let unmet_deps = self.examination.missing_packages(package, &target.infos.needs());
        self.report(target, unmet_deps, failures);
    }

    fn warn_of_absent_packages(&self, target: &Target, build_deps_warning: Option<String>) {
        let warning = self.examination.absent_packages_warning(target.receipt, build_deps_warning);
        if let Some(warning) = warning {
            (self.tell)(Event::Note(warning));
        }
    }

    /// Reports the package as ready, or reports each of `failures`.
    fn report(&self, target: &Target, unmet_deps: Vec<Finding>, failures: Vec<Error>) {
        let name = &target.receipt.name;
        for Finding { message, hint, .. } in unmet_deps {
            (self.tell)(Event::Note(format!("{name}: {message}. To correct that: {hint}")));
        }
        if failures.is_empty() {
            self.warn_of_launchers(target);
            (self.tell)(Event::Ready(name));
        }
        for failure in failures {
            (self.tell)(Event::Failed(name, failure));
        }
    }

    /// A launcher starts the default Racket, unless `install --racket` has written another into it.
    fn warn_of_launchers(&self, target: &Target) {
        let location = self.hints.location;
        let Some(racket) = self.hints.racket.filter(|racket| racket.was_named) else { return };
        let mut programs = target.receipt.paths().filter(|path| path.beneath("bin").is_some());
        let Some(launcher) = programs.next() else { return };
        let script = read_file(&location.path.join(launcher.as_str()));
        let folder = racket.path.parent().unwrap_or(&racket.path).to_string_lossy();
        let is_pinned = String::from_utf8_lossy(&script).contains(&*folder);
        let is_default = Racket::find().is_some_and(|default| is_same(&default.path, &racket.path));
        if !is_pinned && !is_default && location.destdir.is_none() {
            (self.tell)(Event::Note(format!(
                "{}: '{launcher}' does not start the Racket for which the package is compiled. To \
                 change that, install the package again with --racket {}",
                target.receipt.name,
                path_word(&racket.path)
            )));
        }
    }

    fn stale_failures(&self, target: &Target, stale: &[StaleFile]) -> Vec<Error> {
        self.examination.stale_findings(target.receipt, stale).into_iter().map(error_for).collect()
    }

    /// Checks that Racket loads the package's modules from this prefix, and that it lists each of
    /// its tools and commands once.
    fn registration_failures(&mut self, target: &Target) -> Vec<Error> {
        let package = target.receipt;
        if let Some(finding) = self.examination.deleted_files(package) {
            return vec![error_for(finding)];
        }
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
        findings.extend(self.examination.misregistered_extensions(package, target.infos));
        findings.into_iter().map(error_for).collect()
    }
}

fn error_for(finding: Finding) -> Error {
    Error::refused(finding.message, finding.hint)
}

/// Deletes a `.zo` and its `.dep`. Returns whether the `.zo` is gone.
fn delete_compiled_file(file: &StaleFile) -> bool {
    let is_deleted = fs::remove_file(&file.zo).is_ok();
    if is_deleted {
        let _ = fs::remove_file(file.zo.with_extension("dep"));
    }
    is_deleted
}

/// Setup deletes no file that the receipt lists, so it leaves that to the user.
fn shipped_files_error(files: &[StaleFile]) -> Error {
    let words = Vec::from_iter(files.iter().map(|file| path_word(&file.zo)));
    Error::refused(
        "it came with compiled files that are outdated or for another Racket, and Racket's setup \
         does not compile their sources",
        format!("to make Racket use the sources, run `rm {}`", words.join(" ")),
    )
}
