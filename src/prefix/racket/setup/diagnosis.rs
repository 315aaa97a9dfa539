//! Summarizes the build errors of one package in a single message with a cause and a hint.
//!
//! `readiness` calls this for each package that had errors or was excluded from the build.

use std::collections::BTreeSet;
use std::path::Path;

use super::attribution::PackageBuildError;
use super::log_parser::{SetupAbort, SetupPhase};
use super::raco_setup::ExclusionReason;
use super::requests::is_permission_error;
use super::target::SetupTarget;
use crate::base::cursor::Cursor;
use crate::base::error::Error;
use crate::base::warning::PathTally;
use crate::package::imports::{Import, import_from_module_path};
use crate::package::module::ModuleId;
use crate::package::triggers::TriggerKind;
use crate::prefix::racket::doctor::{MissingPackages, build_deps_warning, entry_points};
use crate::prefix::racket::hints::HintContext;
use crate::sexpr::DatumParser;

/// The result of diagnosing a package's build errors.
pub(super) enum BuildDiagnosis {
    /// The package is usable. The only files that failed need a missing build dependency.
    Warning(String),
    /// The package is not ready to use.
    Failure {
        error: Error,
        /// The missing packages that `error` mentions, which need no separate warning.
        reported_packages: BTreeSet<String>,
    },
}

/// The information about one package's failed build that is needed to diagnose it.
pub(super) struct FailedBuild<'a> {
    pub target: &'a SetupTarget<'a>,
    pub errors: &'a [PackageBuildError<'a>],
    /// Set if the package was excluded from the build, because it makes `raco setup` abort or
    /// PLaneT cannot unpack it.
    pub exclusion: Option<&'a ExclusionReason>,
    pub missing_packages: MissingPackages,
    /// The source files whose compiled files are still stale after the build, relative to the
    /// prefix.
    pub stale_sources: BTreeSet<&'a str>,
    pub hints: HintContext<'a>,
}

/// The parts of the error that plt reports for a failed package.
struct FailureExplanation {
    cause: String,
    details: Vec<String>,
    hint: String,
}

impl FailedBuild<'_> {
    pub fn diagnose(&self) -> BuildDiagnosis {
        if let Some(warning) = self.build_deps_only_warning() {
            return BuildDiagnosis::Warning(warning);
        }
        let mut reported_packages = BTreeSet::new();
        let FailureExplanation { cause, mut details, mut hint } = self
            .explain_permission_error()
            .or_else(|| self.explain_exclusion())
            .or_else(|| self.explain_missing_packages(&mut reported_packages))
            .unwrap_or_else(|| self.explain_other_errors());
        if let Some(error) = self.errors.iter().find(|error| !error.hook_output.is_empty()) {
            details.push("output of the install hook:".to_owned());
            details.extend(error.hook_output.iter().map(|line| format!("  {line}")));
        }
        let failed: PathTally = self.failed_files().into_iter().collect();
        details
            .extend(failed.format_first_and_count().map(|files| format!("not compiled: {files}")));

        let uninstall = self.hints.uninstall_command(&self.target.receipt.name);
        let is_registered = self.hints.location.destdir.is_none();
        if is_registered && self.target.declares_trigger(TriggerKind::DrracketTool) {
            hint += &format!(
                ". Until then, its DrRacket tool may fail whenever DrRacket starts; to remove the \
                 package, run `{uninstall}`"
            );
        } else if is_registered {
            hint += &format!(". The package is still installed; to remove it, run `{uninstall}`");
        }
        let error = Error::refused(format!("{cause}:"), hint).with_items(details);
        BuildDiagnosis::Failure { error, reported_packages }
    }

    /// Returns a warning if every error is caused by a missing build dependency and all of the
    /// package's entry points (`main` modules, launchers, DrRacket tools and `raco` commands)
    /// compiled. Returns `None` if the build counts as a failure.
    fn build_deps_only_warning(&self) -> Option<String> {
        if self.exclusion.is_some() {
            return None;
        }
        let mut build_deps = BTreeSet::new();
        for error in self.errors {
            if !matches!(error.phase, SetupPhase::Compile | SetupPhase::Manual) {
                return None;
            }
            let module = parse_missing_module(error.message)?;
            build_deps.insert(self.missing_packages.build_dep_providing(&module)?.package_name());
        }
        let failed = self.failed_files();
        let has_failed = |file: &str| failed.contains(file) || self.stale_sources.contains(file);
        let SetupTarget { receipt, info_files, .. } = self.target;
        if build_deps.is_empty()
            || entry_points(receipt, info_files).iter().any(|file| has_failed(file))
        {
            return None;
        }
        Some(build_deps_warning(receipt, &build_deps, &failed))
    }

    fn explain_permission_error(&self) -> Option<FailureExplanation> {
        let mut messages =
            self.errors.iter().map(|error| error.message).chain(self.exclusion_message());
        let message = messages.find(|message| is_permission_error(message))?;
        let path = error_field(message, "path: ")
            .or(error_field(message, "destination path: "))
            .map(Path::new);
        let is_read = ["open-input-file", "directory-list", "cannot open module file"]
            .iter()
            .any(|operation| message.contains(operation));
        let setup = self.setup_command();
        let mut hint = format!("fix the permissions and run `{setup}`");
        let cause = match path {
            None => "Racket was denied permission while building the package".to_owned(),
            Some(path) if is_read => {
                format!("Racket does not have permission to read '{}'", path.display())
            }
            Some(path) => {
                let dir = path.ancestors().find(|dir| dir.is_dir()).unwrap_or(path);
                let is_in_package =
                    self.target.collections.values().any(|collection| dir.starts_with(collection));
                let is_compiling =
                    self.errors.iter().any(|error| error.phase == SetupPhase::Compile);
                if is_compiling && !is_in_package {
                    hint = format!(
                        "that directory belongs to a dependency that is not compiled for this \
                         Racket; ask its owner to compile it with plt setup or raco setup, then \
                         run `{setup}`"
                    );
                }
                format!("Racket cannot write to '{}'", dir.display())
            }
        };
        Some(FailureExplanation { cause, details: error_excerpts([message]), hint })
    }

    fn explain_exclusion(&self) -> Option<FailureExplanation> {
        let cause = match self.exclusion? {
            ExclusionReason::UnpackFailed(_) => "PLaneT cannot unpack the package",
            ExclusionReason::Aborted(SetupAbort { phase, .. }) => match phase {
                SetupPhase::Info | SetupPhase::Compile => {
                    "raco setup aborted while compiling the package"
                }
                SetupPhase::Hook => {
                    "an install hook in one of the package's collections aborted raco setup"
                }
                SetupPhase::Manual => "raco setup aborted while rendering the package's manual",
            },
        };
        let details = match self.errors {
            [] => error_excerpts(self.exclusion_message()),
            errors => error_excerpts(errors.iter().map(|error| error.message)),
        };
        Some(FailureExplanation { cause: cause.to_owned(), details, hint: self.generic_hint() })
    }

    fn exclusion_message(&self) -> Option<&str> {
        let (ExclusionReason::UnpackFailed(message)
        | ExclusionReason::Aborted(SetupAbort { message, .. })) = self.exclusion?;
        Some(message)
    }

    /// Explains "module not found" errors by listing the missing packages, and adds their names to
    /// `reported_packages`. The list has every missing entry of `deps`, and the missing build
    /// dependencies whose names match a missing module.
    ///
    /// Returns `None` if no module is missing, or if the list is empty.
    fn explain_missing_packages(
        &self,
        reported_packages: &mut BTreeSet<String>,
    ) -> Option<FailureExplanation> {
        let (modules, other_messages) = self.partition_errors();
        if modules.is_empty() {
            return None;
        }
        let (mut packages, mut raco_sources, mut dependents) =
            (Vec::new(), Vec::new(), BTreeSet::new());
        let mut has_likely_provider = false;
        for missing in &self.missing_packages.deps {
            let package = missing.dependency.package_name();
            reported_packages.insert(package.to_owned());
            packages.push(if missing.required_by == self.target.receipt.name {
                package.to_owned()
            } else {
                format!("{package} (for {})", missing.required_by)
            });
            raco_sources.push(missing.dependency.name.as_str());
            dependents.insert(&missing.required_by);
            has_likely_provider |=
                modules.iter().any(|module| missing.dependency.likely_provides_module(module));
        }
        for build_dep in
            modules.iter().filter_map(|module| self.missing_packages.build_dep_providing(module))
        {
            if reported_packages.insert(build_dep.package_name().to_owned()) {
                packages.push(format!("{} (in build-deps)", build_dep.package_name()));
                raco_sources.push(&build_dep.name);
                has_likely_provider = true;
            }
        }

        let description = match &packages[..] {
            [] => return None,
            [package] => format!("the package {package}, which is not installed"),
            _ => format!("the packages {}, which are not installed", packages.join(", ")),
        };
        let cause = if has_likely_provider {
            format!("it depends on {description}, and {}", self.failure_summary())
        } else {
            format!("{}. The missing modules may be in {description}", self.failure_summary())
        };
        let mut hint = if dependents.is_empty() {
            format!(
                "install the missing packages with plt and run `{}`{}",
                self.setup_command(),
                self.hints.raco_install_alternative(&raco_sources)
            )
        } else {
            self.hints.install_deps_hint(&Vec::from_iter(dependents), &raco_sources)
        };
        if !other_messages.is_empty() {
            hint += ". The other errors may have a different cause";
        }
        let mut details = vec![format_missing_modules(&modules)];
        details.extend(error_excerpts(other_messages));
        Some(FailureExplanation { cause, details, hint })
    }

    fn explain_other_errors(&self) -> FailureExplanation {
        let (modules, other_messages) = self.partition_errors();
        let is_planet_error = |message: &&str| message.contains("require: PLaneT");
        let setup = self.setup_command();
        let hint = if other_messages.iter().any(is_planet_error) {
            let are_all_planet_errors =
                modules.is_empty() && other_messages.iter().all(is_planet_error);
            format!(
                "download the archive of each required PLaneT package, install it with --planet \
                 OWNER:MAJOR:MINOR, and run `{setup}`{}",
                if are_all_planet_errors {
                    ""
                } else {
                    ". For the other errors, contact the package's author"
                }
            )
        } else if other_messages.is_empty() {
            format!(
                "install the packages that provide those modules and run `{setup}`. If this \
                 package is old, the modules may not exist in current Racket versions"
            )
        } else {
            self.generic_hint()
        };
        let mut details = error_excerpts(other_messages);
        details.extend((!modules.is_empty()).then(|| format_missing_modules(&modules)));
        FailureExplanation { cause: self.failure_summary(), details, hint }
    }

    /// Returns a summary such as "its install hook failed, and 2 of its files do not compile".
    fn failure_summary(&self) -> String {
        let phases: BTreeSet<SetupPhase> = self.errors.iter().map(|error| error.phase).collect();
        let describe = |phase| match (phase, self.failed_files().len()) {
            (SetupPhase::Info, _) => "Racket cannot load one of its info files".to_owned(),
            (SetupPhase::Hook, _) => "its install hook failed".to_owned(),
            (SetupPhase::Compile, 0) => "it does not compile".to_owned(),
            (SetupPhase::Compile, 1) => "one of its files does not compile".to_owned(),
            (SetupPhase::Compile, count) => format!("{count} of its files do not compile"),
            (SetupPhase::Manual, _) => "its manual could not be rendered".to_owned(),
        };
        phases.into_iter().map(describe).collect::<Vec<_>>().join(", and ")
    }

    /// Returns the modules that Racket could not find, and the messages of all other errors.
    fn partition_errors(&self) -> (BTreeSet<String>, Vec<&str>) {
        let (mut modules, mut messages) = (BTreeSet::new(), Vec::new());
        for error in self.errors {
            match parse_missing_module(error.message) {
                Some(module) => {
                    modules.insert(module);
                }
                None => messages.push(error.message),
            }
        }
        (modules, messages)
    }

    fn failed_files(&self) -> BTreeSet<&str> {
        let compile_errors = self.errors.iter().filter(|error| error.phase == SetupPhase::Compile);
        compile_errors.flat_map(|error| &error.failed_files).map(String::as_str).collect()
    }

    fn setup_command(&self) -> String {
        self.hints.setup_command(&[&self.target.receipt.name])
    }

    fn generic_hint(&self) -> String {
        format!(
            "fix the error and run `{}`. If the error is in the package's code, ask its author \
             for a version that works with this Racket",
            self.setup_command()
        )
    }
}

/// Returns the first lines of the first few distinct messages, followed by a count of the others.
fn error_excerpts<'a>(messages: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    const MAX_ERRORS: usize = 3;
    const MAX_LINES: usize = 5;
    let mut distinct = BTreeSet::new();
    let mut lines = Vec::new();
    for message in messages {
        if distinct.insert(message) && distinct.len() <= MAX_ERRORS {
            lines.extend(message.lines().take(MAX_LINES).map(str::to_owned));
        }
    }
    match distinct.len().saturating_sub(MAX_ERRORS) {
        0 => {}
        1 => lines.push("and 1 more error".to_owned()),
        more => lines.push(format!("and {more} more errors")),
    }
    lines
}

fn format_missing_modules(modules: &BTreeSet<String>) -> String {
    const MAX_MODULES: usize = 5;
    let listed = Vec::from_iter(modules.iter().take(MAX_MODULES).map(String::as_str)).join(", ");
    match modules.len().saturating_sub(MAX_MODULES) {
        0 => format!("modules not found: {listed}"),
        more => format!("modules not found: {listed}, and {more} more"),
    }
}

/// Returns the value of a field in a Racket error message, such as `/a/b` in `  path: /a/b`.
fn error_field<'a>(message: &'a str, label: &str) -> Option<&'a str> {
    message.lines().find_map(|line| line.trim_start().strip_prefix(label))
}

/// Returns the missing module's path in shorthand form, such as `net/url`, if `message` reports
/// that a module in a collection was not found. Any `/lang/reader` suffix is removed.
fn parse_missing_module(message: &str) -> Option<String> {
    let first_line = message.lines().next()?;
    let module_path = if first_line.ends_with("collection not found") {
        error_field(message, "for module path: ")?
    } else if first_line.ends_with("cannot open module file") && !is_permission_error(message) {
        error_field(message, "module path: ")?
    } else {
        // For a submodule in a missing collection, Racket generates a name such as `a/b.rkt[12]`.
        let (file, _) = error_field(message, "module name: (submod '")?.split_once('[')?;
        return Some(ModuleId::from_source_path(file).require_path());
    };
    let datum = DatumParser::new(&mut Cursor::new(module_path.as_bytes()), "the module path")
        .read_datum()
        .ok()?;
    let Import::Library(file) = import_from_module_path(&datum)? else { return None };
    let module = ModuleId::from_source_path(&file).require_path();
    Some(module.strip_suffix("/lang/reader").unwrap_or(&module).to_owned())
}

#[cfg(test)]
mod tests {
    use super::parse_missing_module;

    #[test]
    fn parses_missing_module_from_each_message_format() {
        for (message, expected) in [
            ("a.rkt:1:2: collection not found\n  for module path: guard\n", Some("guard")),
            ("x: collection not found\n  for module path: (lib \"x.ss\" \"old\")", Some("old/x")),
            ("x: collection not found\n  for module path: my/lang/lang/reader", Some("my/lang")),
            ("x: cannot open module file\n  module path: racket/absent\n", Some("racket/absent")),
            ("require: unknown module\n  module name: (submod 'a/b.rkt[19] c)", Some("a/b")),
            ("x: cannot open module file\n  module path: /p/own.rkt", None),
            ("x: cannot open module file\n  module path: a\n  system error: no; errno=13", None),
            ("a.rkt:1:2: oops: unbound identifier", None),
        ] {
            assert_eq!(parse_missing_module(message).as_deref(), expected, "{message}");
        }
    }
}
