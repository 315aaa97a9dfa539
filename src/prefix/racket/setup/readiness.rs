//! The last step of setup, which determines whether each selected package is ready to use.
//!
//! It combines the build errors with most of the checks of `doctor`, and runs no package code. The
//! only change that it makes is to delete stale compiled files (see [`StaleZo`]) that Racket
//! generated earlier and the build did not regenerate.

use std::ffi::OsStr;
use std::fs;

use super::attribution::PackageBuildError;
use super::diagnosis::{BuildDiagnosis, FailedBuild};
use super::event::{EventHandler, SetupEvent};
use super::raco_setup::ExclusionReason;
use super::target::SetupTarget;
use crate::base::error::Error;
use crate::base::escape::path_arg;
use crate::base::warning::PathTally;
use crate::prefix::racket::doctor::{Finding, PrefixChecker, StaleZo};
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, is_same_file};
use crate::prefix::racket::process::Racket;
use crate::prefix::store::InstalledPackages;
use crate::prefix::store::package_sources::{PackageSources, read_file_or_empty};

/// Verifies the packages of a prefix after the build, and reports each result as an event.
pub(super) struct ReadinessVerifier<'a> {
    /// Checks Racket without `PLTCOLLECTS`, as when it is started from the desktop.
    checker: PrefixChecker<'a>,
    /// Checks Racket with the current shell's `PLTCOLLECTS`, or `None` if that is not set.
    shell_checker: Option<PrefixChecker<'a>>,
    hints: HintContext<'a>,
    on_event: EventHandler<'a>,
}

impl<'a> ReadinessVerifier<'a> {
    pub fn new(
        installed: &'a InstalledPackages,
        racket: &'a Installation,
        hints: HintContext<'a>,
        on_event: EventHandler<'a>,
    ) -> Self {
        let new_checker =
            |plt_collects: &OsStr| PrefixChecker::new(installed, Some(racket), plt_collects, hints);
        let shell_checker = std::env::var_os("PLTCOLLECTS").map(|value| new_checker(&value));
        Self { checker: new_checker(OsStr::new("")), shell_checker, hints, on_event }
    }

    /// Verifies a package that was selected for the build, given its build errors. `exclusion` is
    /// set if the package then had to be dropped, for example because it made `raco setup` abort.
    pub fn verify_built(
        &mut self,
        target: &SetupTarget,
        errors: &[PackageBuildError],
        exclusion: Option<&ExclusionReason>,
    ) {
        let (package, dependencies) = (target.receipt, target.info_files.dependencies());
        let mut failures = self.registration_failures(target);
        let mut unmet_deps = self.checker.check_dependencies(package, &dependencies);
        let (with_source, without_source): (Vec<StaleZo>, Vec<StaleZo>) = self
            .checker
            .find_stale_zos(package)
            .into_iter()
            .partition(|file| file.source.is_some());
        failures.extend(self.stale_zo_failures(target, &without_source));

        let mut build_deps_warning = None;
        if !errors.is_empty() || exclusion.is_some() {
            let failed_build = FailedBuild {
                target,
                errors,
                exclusion,
                missing_packages: self.checker.find_missing_packages(package, &dependencies),
                stale_sources: with_source.iter().filter_map(|file| file.source).collect(),
                hints: self.hints,
            };
            match failed_build.diagnose() {
                BuildDiagnosis::Warning(warning) => build_deps_warning = Some(warning),
                // The build failure explains the stale files, so do not report them separately.
                BuildDiagnosis::Failure { error, reported_packages } => {
                    unmet_deps.retain(|finding| !reported_packages.contains(&finding.name));
                    failures.push(error);
                    return self.report_result(target, unmet_deps, failures);
                }
            }
        }

        self.warn_about_missing_packages(target, build_deps_warning);

        // The build did not recompile these files, for example because they are part of a manual or
        // are in `compile-omit-paths`. If the `.zo` is deleted, Racket loads the source instead.
        let (bundled, mut generated): (Vec<StaleZo>, Vec<StaleZo>) =
            with_source.into_iter().partition(|file| file.is_in_receipt);
        generated.retain(|file| !delete_compiled_file(file));
        failures.extend(self.stale_zo_failures(target, &generated));
        failures.extend((!bundled.is_empty()).then(|| bundled_stale_zos_error(&bundled)));
        self.report_result(target, unmet_deps, failures);
    }

    /// Verifies a package that was not built because its directories are read-only. A source file
    /// without a `.zo`, according to `has_zo`, causes only a warning unless one of its imports is
    /// missing.
    pub fn verify_read_only(&mut self, target: &SetupTarget, has_zo: &dyn Fn(&str) -> bool) {
        let package = target.receipt;
        let mut failures = self.registration_failures(target);
        let stale = self.checker.find_stale_zos(package);
        failures.extend(self.stale_zo_failures(target, &stale));

        let mut build_deps_warning = None;
        let uncompiled = target.uncompiled_sources(has_zo);
        if let Some(files) =
            uncompiled.iter().map(String::as_str).collect::<PathTally>().format_first_and_count()
        {
            (self.on_event)(SetupEvent::Warning(format!(
                "{}: you cannot write to the package's directory, so setup did not compile \
                 {files}. Uncompiled files load slowly. To compile them, run `{}` as root",
                package.name,
                self.hints.for_all_users().setup_command(&[&package.name])
            )));
            // The compiler has not verified the imports of these files, so check them here.
            let mut sources = PackageSources::read(&self.hints.location.path, package, &|_| true);
            sources.files.retain(|source| uncompiled.contains(&source.path));
            let missing = self.checker.check_imports(package, &sources);
            build_deps_warning = missing.warning;
            failures.extend(missing.findings.into_iter().map(finding_to_error));
        }
        self.warn_about_missing_packages(target, build_deps_warning);
        let unmet_deps =
            self.checker.check_dependencies(package, &target.info_files.dependencies());
        self.report_result(target, unmet_deps, failures);
    }

    fn warn_about_missing_packages(
        &self,
        target: &SetupTarget,
        build_deps_warning: Option<String>,
    ) {
        let warning = self.checker.missing_packages_warning(target.receipt, build_deps_warning);
        if let Some(warning) = warning {
            (self.on_event)(SetupEvent::Warning(warning));
        }
    }

    /// Warns about `unmet_deps`, then reports each failure, or reports the package as ready if
    /// there are none.
    fn report_result(&self, target: &SetupTarget, unmet_deps: Vec<Finding>, failures: Vec<Error>) {
        let name = &target.receipt.name;
        for Finding { message, hint, .. } in unmet_deps {
            (self.on_event)(SetupEvent::Warning(format!("{name}: {message}. To fix this: {hint}")));
        }
        if failures.is_empty() {
            self.warn_about_launcher_mismatch(target);
            (self.on_event)(SetupEvent::Ready(name));
        }
        for failure in failures {
            (self.on_event)(SetupEvent::Failed(name, failure));
        }
    }

    /// Warns if the package's launchers run a different Racket than the one given with `--racket`.
    /// A launcher runs the default Racket unless it was created by `install --racket`. Only the
    /// package's first file in `bin` is checked.
    fn warn_about_launcher_mismatch(&self, target: &SetupTarget) {
        let location = self.hints.location;
        let Some(racket) = self.hints.racket.filter(|racket| racket.is_explicit) else { return };
        let mut programs =
            target.receipt.paths().filter(|path| path.strip_dir_prefix("bin").is_some());
        let Some(launcher) = programs.next() else { return };
        let script = read_file_or_empty(&location.path.join(launcher.as_str()));
        let racket_dir = racket.path.parent().unwrap_or(&racket.path).to_string_lossy();
        let is_pinned = String::from_utf8_lossy(&script).contains(&*racket_dir);
        let is_default =
            Racket::find().is_some_and(|default| is_same_file(&default.path, &racket.path));
        if !is_pinned && !is_default && location.destdir.is_none() {
            (self.on_event)(SetupEvent::Warning(format!(
                "{}: '{launcher}' does not run the Racket that the package was compiled for. To \
                 fix this, reinstall the package with --racket {}",
                target.receipt.name,
                path_arg(&racket.path)
            )));
        }
    }

    fn stale_zo_failures(&self, target: &SetupTarget, stale: &[StaleZo]) -> Vec<Error> {
        self.checker
            .stale_zo_findings(target.receipt, stale)
            .into_iter()
            .map(finding_to_error)
            .collect()
    }

    /// Checks that Racket loads the package's modules from this prefix, and that each of its
    /// DrRacket tools and `raco` commands is registered exactly once. Returns the failures.
    ///
    /// With `--destdir`, this checks only whether a collection's directory or `main.rkt` has been
    /// deleted. For a PLaneT package, it checks nothing.
    fn registration_failures(&mut self, target: &SetupTarget) -> Vec<Error> {
        let package = target.receipt;
        if let Some(finding) = self.checker.check_deleted_files(package) {
            return vec![finding_to_error(finding)];
        }
        // A prefix under `--destdir` is not registered with Racket, and Racket keeps a PLaneT
        // package outside the prefix.
        if self.hints.location.destdir.is_some() || package.planet_id().is_some() {
            return Vec::new();
        }
        if let Some(finding) = self.checker.check_root_registered(package) {
            let hint = format!(
                "`{} link --list` shows the directories that Racket searches; if the prefix is \
                 not listed, install the package with a different --prefix",
                self.hints.raco_program()
            );
            return vec![Error::refused(finding.message, hint)];
        }
        let mut findings = self.checker.check_module_conflicts(package).shadowed;
        if let Some(shell_checker) = self.shell_checker.as_mut().filter(|_| findings.is_empty()) {
            findings = shell_checker.check_module_conflicts(package).shadowed;
        }
        findings.extend(self.checker.check_extensions(package, target.info_files));
        findings.into_iter().map(finding_to_error).collect()
    }
}

fn finding_to_error(finding: Finding) -> Error {
    Error::refused(finding.message, finding.hint)
}

/// Deletes a `.zo` file and its `.dep` file. Returns `true` if the `.zo` was deleted.
fn delete_compiled_file(file: &StaleZo) -> bool {
    let is_deleted = fs::remove_file(&file.zo).is_ok();
    if is_deleted {
        let _ = fs::remove_file(file.zo.with_extension("dep"));
    }
    is_deleted
}

/// Returns the error for stale compiled files that came with the package. This step does not delete
/// a `.zo` that a receipt lists, so the hint asks the user to delete them.
fn bundled_stale_zos_error(files: &[StaleZo]) -> Error {
    let quoted_paths = Vec::from_iter(files.iter().map(|file| path_arg(&file.zo)));
    Error::refused(
        "the package includes compiled files that are outdated or for another Racket version, and \
         raco setup does not compile their sources",
        format!("to make Racket use the sources, run `rm {}`", quoted_paths.join(" ")),
    )
}
