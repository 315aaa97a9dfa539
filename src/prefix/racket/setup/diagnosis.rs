//! Turns Racket's errors for one package into one message that names their cause and a remedy.

use std::collections::BTreeSet;
use std::path::Path;

use super::attribution::PackageError;
use super::build::Exclusion;
use super::log::{Abort, Step};
use super::requests::is_permission_error;
use super::target::Target;
use crate::base::cursor::Cursor;
use crate::base::error::Error;
use crate::base::warning::Tally;
use crate::package::module::ModuleId;
use crate::package::requires::{Import, module_named};
use crate::package::triggers::Occasion;
use crate::prefix::racket::doctor::{AbsentPackages, build_deps_warning, entry_points};
use crate::prefix::racket::hints::HintContext;
use crate::sexpr::Parser;

/// What the errors of a package mean for its user.
pub(super) enum Diagnosis {
    /// Only files that lack an absent build dependency have failed. The package is usable.
    Warning(String),
    Failure {
        error: Error,
        /// The absent packages that `error` names.
        named_packages: BTreeSet<String>,
    },
}

/// The inputs of a diagnosis.
pub(super) struct FailedBuild<'a> {
    pub target: &'a Target<'a>,
    pub errors: &'a [PackageError<'a>],
    pub exclusion: Option<&'a Exclusion>,
    pub absent: AbsentPackages,
    /// The sources whose compiled files the build has left outdated, relative to the prefix.
    pub stale_sources: BTreeSet<&'a str>,
    pub hints: HintContext<'a>,
}

/// The parts of an error message.
struct Explanation {
    cause: String,
    details: Vec<String>,
    remedy: String,
}

impl FailedBuild<'_> {
    pub fn diagnose(&self) -> Diagnosis {
        if let Some(warning) = self.only_build_deps_are_missing() {
            return Diagnosis::Warning(warning);
        }
        let mut named_packages = BTreeSet::new();
        let Explanation { cause, mut details, mut remedy } = self
            .permission_denied()
            .or_else(|| self.excluded())
            .or_else(|| self.missing_packages(&mut named_packages))
            .unwrap_or_else(|| self.other_errors());
        if let Some(error) = self.errors.iter().find(|error| !error.output.is_empty()) {
            details.push("the hook printed:".to_owned());
            details.extend(error.output.iter().map(|line| format!("  {line}")));
        }
        let failed: Tally = self.failed_files().into_iter().collect();
        details.extend(failed.named().map(|files| format!("not compiled: {files}")));

        let uninstall = self.hints.uninstall(&self.target.receipt.name);
        let is_registered = self.hints.location.destdir.is_none();
        if is_registered && self.target.declares(Occasion::DrracketTool) {
            remedy += &format!(
                ". Until then, its DrRacket tool may fail each time that DrRacket starts; to \
                 remove the package, run `{uninstall}`"
            );
        } else if is_registered {
            remedy += &format!(". The package stays installed; to remove it, run `{uninstall}`");
        }
        let error = Error::refused(format!("{cause}:"), remedy).with_items(details);
        Diagnosis::Failure { error, named_packages }
    }

    /// The warning to give, if every error is a missing module of an absent build dependency, and
    /// every entry point has compiled.
    fn only_build_deps_are_missing(&self) -> Option<String> {
        if self.exclusion.is_some() {
            return None;
        }
        let mut build_deps = BTreeSet::new();
        for error in self.errors {
            if !matches!(error.step, Step::Compile | Step::Manual) {
                return None;
            }
            let module = missing_module(error.message)?;
            build_deps.insert(self.absent.build_dep_with(&module)?.package());
        }
        let failed = self.failed_files();
        let has_failed = |file: &str| failed.contains(file) || self.stale_sources.contains(file);
        let Target { receipt, infos, .. } = self.target;
        if build_deps.is_empty() || entry_points(receipt, infos).iter().any(|file| has_failed(file))
        {
            return None;
        }
        Some(build_deps_warning(receipt, &build_deps, &failed))
    }

    fn permission_denied(&self) -> Option<Explanation> {
        let mut messages =
            self.errors.iter().map(|error| error.message).chain(self.exclusion_message());
        let message = messages.find(|message| is_permission_error(message))?;
        let path = field(message, "path: ").or(field(message, "destination path: ")).map(Path::new);
        let is_read = ["open-input-file", "directory-list", "cannot open module file"]
            .iter()
            .any(|operation| message.contains(operation));
        let setup = self.setup_command();
        let mut remedy = format!("correct the permissions, and run `{setup}`");
        let cause = match path {
            None => "Racket was denied permission while building it".to_owned(),
            Some(path) if is_read => {
                format!("Racket has no permission to read '{}'", path.display())
            }
            Some(path) => {
                let folder = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(path);
                let is_own = self.target.collections.values().any(|own| folder.starts_with(own));
                let is_compiling = self.errors.iter().any(|error| error.step == Step::Compile);
                if is_compiling && !is_own {
                    remedy = format!(
                        "that folder belongs to a dependency that is not compiled for this \
                         Racket; have its owner compile it, with plt setup or raco setup, and \
                         then run `{setup}`"
                    );
                }
                format!("Racket cannot write to '{}'", folder.display())
            }
        };
        Some(Explanation { cause, details: excerpts([message]), remedy })
    }

    fn excluded(&self) -> Option<Explanation> {
        let cause = match self.exclusion? {
            Exclusion::NotUnpacked(_) => "PLaneT cannot unpack it",
            Exclusion::Aborted(Abort { step, .. }) => match step {
                Step::Info | Step::Compile => "Racket's compiler stopped while compiling it",
                Step::Hook => "an install hook in one of its collections stopped Racket's setup",
                Step::Manual => "Racket's setup stopped while rendering its manual",
            },
        };
        let details = match self.errors {
            [] => excerpts(self.exclusion_message()),
            errors => excerpts(errors.iter().map(|error| error.message)),
        };
        Some(Explanation { cause: cause.to_owned(), details, remedy: self.correct_the_cause() })
    }

    fn exclusion_message(&self) -> Option<&str> {
        let (Exclusion::NotUnpacked(message) | Exclusion::Aborted(Abort { message, .. })) =
            self.exclusion?;
        Some(message)
    }

    /// Names the absent packages in place of Racket's "collection not found" for each file.
    fn missing_packages(&self, named: &mut BTreeSet<String>) -> Option<Explanation> {
        let (modules, other_messages) = self.split_missing_modules();
        if modules.is_empty() {
            return None;
        }
        let (mut packages, mut sources, mut dependents) = (Vec::new(), Vec::new(), BTreeSet::new());
        let mut is_certain = false;
        for absent in &self.absent.deps {
            let package = absent.dependency.package();
            named.insert(package.to_owned());
            packages.push(if absent.needed_by == self.target.receipt.name {
                package.to_owned()
            } else {
                format!("{package} (for {})", absent.needed_by)
            });
            sources.push(absent.dependency.name.as_str());
            dependents.insert(&absent.needed_by);
            is_certain |= modules.iter().any(|module| absent.dependency.appears_to_supply(module));
        }
        for build_dep in modules.iter().filter_map(|module| self.absent.build_dep_with(module)) {
            if named.insert(build_dep.package().to_owned()) {
                packages.push(format!("{} (in build-deps)", build_dep.package()));
                sources.push(&build_dep.name);
                is_certain = true;
            }
        }

        let absent = match &packages[..] {
            [] => return None,
            [package] => format!("the package {package}, which is not installed"),
            _ => format!("the packages {}, which are not installed", packages.join(", ")),
        };
        let cause = if is_certain {
            format!("it needs {absent}, and {}", self.what_failed())
        } else {
            format!("{}. The modules that it lacks may be in {absent}", self.what_failed())
        };
        let mut remedy = if dependents.is_empty() {
            format!(
                "install what is missing with plt, and run `{}`{}",
                self.setup_command(),
                self.hints.or_install_with_raco(&sources)
            )
        } else {
            self.hints.how_to_install_deps(&Vec::from_iter(dependents), &sources)
        };
        if !other_messages.is_empty() {
            remedy += ". The other errors may have another cause";
        }
        let mut details = vec![list_missing(&modules)];
        details.extend(excerpts(other_messages));
        Some(Explanation { cause, details, remedy })
    }

    fn other_errors(&self) -> Explanation {
        let (modules, other_messages) = self.split_missing_modules();
        let is_planet_error = |message: &&str| message.contains("require: PLaneT");
        let setup = self.setup_command();
        let remedy = if other_messages.iter().any(is_planet_error) {
            let are_all_planet_errors =
                modules.is_empty() && other_messages.iter().all(is_planet_error);
            format!(
                "get the archive of each PLaneT package that it requires, install that with \
                 --planet OWNER:MAJOR:MINOR, and run `{setup}`{}",
                if are_all_planet_errors { "" } else { ". For the other errors, ask its author" }
            )
        } else if other_messages.is_empty() {
            format!(
                "install the packages that have those modules, and run `{setup}`. If this package \
                 is old, today's Racket may no longer have them"
            )
        } else {
            self.correct_the_cause()
        };
        let mut details = excerpts(other_messages);
        details.extend((!modules.is_empty()).then(|| list_missing(&modules)));
        Explanation { cause: self.what_failed(), details, remedy }
    }

    /// What has failed, such as "its install hook failed, and 2 of its files do not compile".
    fn what_failed(&self) -> String {
        let steps: BTreeSet<Step> = self.errors.iter().map(|error| error.step).collect();
        let describe = |step| match (step, self.failed_files().len()) {
            (Step::Info, _) => "Racket cannot load one of its info files".to_owned(),
            (Step::Hook, _) => "its install hook failed".to_owned(),
            (Step::Compile, 0) => "it does not compile".to_owned(),
            (Step::Compile, 1) => "one of its files does not compile".to_owned(),
            (Step::Compile, count) => format!("{count} of its files do not compile"),
            (Step::Manual, _) => "its manual could not be rendered".to_owned(),
        };
        steps.into_iter().map(describe).collect::<Vec<_>>().join(", and ")
    }

    /// The modules that Racket did not find, and the messages of the other errors.
    fn split_missing_modules(&self) -> (BTreeSet<String>, Vec<&str>) {
        let (mut modules, mut messages) = (BTreeSet::new(), Vec::new());
        for error in self.errors {
            match missing_module(error.message) {
                Some(module) => {
                    modules.insert(module);
                }
                None => messages.push(error.message),
            }
        }
        (modules, messages)
    }

    fn failed_files(&self) -> BTreeSet<&str> {
        let of_compiler = self.errors.iter().filter(|error| error.step == Step::Compile);
        of_compiler.flat_map(|error| &error.files).map(String::as_str).collect()
    }

    fn setup_command(&self) -> String {
        self.hints.setup(&[&self.target.receipt.name])
    }

    fn correct_the_cause(&self) -> String {
        format!(
            "correct the cause, and run `{}`. If the cause is in the package's code, ask its \
             author for a version that works with this Racket",
            self.setup_command()
        )
    }
}

/// The first lines of the first few distinct `messages`.
fn excerpts<'a>(messages: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    const MOST_ERRORS: usize = 3;
    const MOST_LINES: usize = 5;
    let mut seen = BTreeSet::new();
    let mut lines = Vec::new();
    for message in messages {
        if seen.insert(message) && seen.len() <= MOST_ERRORS {
            lines.extend(message.lines().take(MOST_LINES).map(str::to_owned));
        }
    }
    match seen.len().saturating_sub(MOST_ERRORS) {
        0 => {}
        1 => lines.push("and 1 more error".to_owned()),
        more => lines.push(format!("and {more} more errors")),
    }
    lines
}

fn list_missing(modules: &BTreeSet<String>) -> String {
    const MOST_MODULES: usize = 5;
    let named = Vec::from_iter(modules.iter().take(MOST_MODULES).map(String::as_str)).join(", ");
    match modules.len().saturating_sub(MOST_MODULES) {
        0 => format!("modules not found: {named}"),
        more => format!("modules not found: {named}, and {more} more"),
    }
}

/// The value of a field in one of Racket's error messages, such as `  path: /a/b`.
fn field<'a>(message: &'a str, label: &str) -> Option<&'a str> {
    message.lines().find_map(|line| line.trim_start().strip_prefix(label))
}

/// If `message` says that a module of a collection is missing, its name as `require` or `#lang`
/// gives it.
fn missing_module(message: &str) -> Option<String> {
    let first_line = message.lines().next()?;
    let written = if first_line.ends_with("collection not found") {
        field(message, "for module path: ")?
    } else if first_line.ends_with("cannot open module file") && !is_permission_error(message) {
        field(message, "module path: ")?
    } else {
        // For a submodule of a missing collection, Racket makes up a name such as `a/b.rkt[12]`.
        let (file, _) = field(message, "module name: (submod '")?.split_once('[')?;
        return Some(ModuleId::of_source(file).required_as());
    };
    let datum =
        Parser::new(&mut Cursor::new(written.as_bytes()), "the module path").datum().ok()?;
    let Import::Library(file) = module_named(&datum)? else { return None };
    let module = ModuleId::of_source(&file).required_as();
    Some(module.strip_suffix("/lang/reader").unwrap_or(&module).to_owned())
}

#[cfg(test)]
mod tests {
    use super::missing_module;

    #[test]
    fn a_missing_module_is_recognised_in_each_of_racket_s_messages() {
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
            assert_eq!(missing_module(message).as_deref(), expected, "{message}");
        }
    }
}
