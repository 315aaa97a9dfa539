//! Registers a prefix with Racket and builds its packages, for `plt setup`, `plt link` and the
//! `--setup` flag. This is the only part of plt that runs a package's code.
//!
//! A *registration* lets Racket find a collection root (a directory of collections) in the prefix.
//! It is either a collection link in Racket's links file or a linked `raco pkg` package.
//!
//! | step | modules |
//! |---|---|
//! | choose how to register each collection root | `root_registrar`, `raco_names` |
//! | compare that with Racket's current state | `registration_state`, `registration_plan` |
//! | apply the differences | `registration_executor` |
//! | build the packages with `raco setup` | `raco_setup`, `log_parser`, `incompatible_zos` |
//! | find the package and the cause of each error | `attribution`, `diagnosis` |
//! | verify the result with most of the checks of `doctor` | `readiness` |
//!
//! These steps share `requests` (the client for the Racket process), `target` (a package being set
//! up) and `event` (progress and results).

mod attribution;
mod diagnosis;
mod event;
mod incompatible_zos;
mod log_parser;
mod raco_names;
mod raco_setup;
mod readiness;
mod registration_executor;
mod registration_plan;
mod registration_state;
mod requests;
mod root_registrar;
mod target;

pub(crate) use event::{EventHandler, SetupEvent};

use std::collections::{BTreeSet, HashSet};

use super::doctor::{IgnoredAddonDir, pkg_update_warning};
use super::hints::HintContext;
use super::installation::{Installation, Scope, relative_root_path};
use super::process::Racket;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::interrupt;
use crate::jobs::pool;
use crate::package::triggers::TriggerKind;
use crate::prefix::store::compiled_roots::CompiledRoots;
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::{InstalledPackages, PlainName, Prefix, PrefixLocation, Receipt};
use attribution::attribute_errors;
use incompatible_zos::{find_incompatible_zos, replaced_zo_warnings};
use log_parser::SetupError;
use raco_setup::RacoSetup;
use readiness::ReadinessVerifier;
use requests::RacketClient;
use root_registrar::RootRegistrar;
use target::SetupTarget;

/// The work that [`set_up`] performs.
pub(crate) enum SetupTask<'a> {
    /// Removes plt's registrations of the prefix, in the selected scope. A root that may contain a
    /// package with an unreadable receipt stays registered.
    Unlink,
    /// Registers the installed packages and updates the info-domain cache (Racket's index of info
    /// files), without running package code.
    Link,
    /// Does the same as `Link`, then builds and verifies the given packages.
    Compile(Vec<&'a Receipt>),
}

impl SetupTask<'_> {
    /// Returns the `plt` command line that performs this task.
    pub fn command(&self, hints: HintContext) -> String {
        match self {
            Self::Unlink => hints.link_command(true),
            Self::Link => hints.link_command(false),
            Self::Compile(packages) => hints.setup_or_link_command(&Vec::from_iter(
                packages.iter().map(|package| &package.name),
            )),
        }
    }
}

/// The options of `setup` and `link`.
#[derive(Clone, Copy)]
pub(crate) struct SetupOptions<'a> {
    pub racket: &'a Racket,
    pub scope: Scope,
    pub renders_manuals: bool,
    /// With `--setup`, the receipts from before the install or uninstall. They identify the
    /// registrations that an older plt release created without an ownership marker, the tag by
    /// which plt recognizes its own entries in Racket's links file.
    pub previous_receipts: &'a [Receipt],
}

impl<'a> SetupOptions<'a> {
    pub fn hint_context(self, location: &'a PrefixLocation) -> HintContext<'a> {
        let Self { racket, scope, renders_manuals, .. } = self;
        HintContext { location, racket: Some(racket), scope, renders_manuals }
    }
}

/// Performs `task` and returns the version of the Racket that was used.
///
/// The failure of an individual package is reported as [`SetupEvent::Failed`], not as an error.
pub(crate) fn set_up(
    prefix: &mut Prefix,
    installed: &InstalledPackages,
    task: &SetupTask,
    options: SetupOptions,
    on_event: EventHandler,
) -> Result<String> {
    let location = prefix.location.clone();
    let retry_command = task.command(options.hint_context(&location));
    let setup = SetupRun {
        location: &location,
        installed,
        task,
        options,
        retry_command: &retry_command,
        on_event,
    };
    setup.run(prefix).map_err(|error| {
        if !interrupt::is_requested() {
            return error;
        }
        // Unlike an install or uninstall, an interrupted setup is not rolled back.
        Error::new(ErrorKind::Io, "interrupted before Racket was fully set up").with_hint(format!(
            "the installed files were kept; to finish the setup, run `{retry_command}`"
        ))
    })
}

/// The registered packages, grouped by how they are processed.
#[derive(Default)]
struct TargetGroups<'a> {
    to_build: Vec<&'a SetupTarget<'a>>,
    /// Selected packages that cannot be built because a collection's directory is read-only. They
    /// are only added to the info-domain cache and verified.
    read_only: Vec<&'a SetupTarget<'a>>,
    /// The packages that were not selected, and the selected PLaneT packages that cannot be set up
    /// for all users. They are only added to the info-domain cache.
    unselected: Vec<&'a SetupTarget<'a>>,
}

/// The inputs of one call to [`set_up`].
struct SetupRun<'a> {
    location: &'a PrefixLocation,
    installed: &'a InstalledPackages,
    task: &'a SetupTask<'a>,
    options: SetupOptions<'a>,
    /// The command that hints suggest for trying again.
    retry_command: &'a str,
    on_event: EventHandler<'a>,
}

impl SetupRun<'_> {
    fn run(&self, prefix: &mut Prefix) -> Result<String> {
        let Self { location, installed, retry_command, on_event, .. } = *self;
        let has_destdir = location.destdir.is_some();
        // With `--destdir`, the prefix is linked in a temporary add-on directory, so that the
        // Racket installation is not modified.
        let scope = if has_destdir { Scope::User } else { self.options.scope };
        on_event(SetupEvent::Progress("Starting Racket".to_owned()));
        let (mut client, racket) =
            RacketClient::start(self.options.racket, location, installed, scope)?;
        let prefix_dir = &client.prefix.clone();
        let client = &mut client;

        let info_files =
            pool::map(&installed.receipts, |package| PackageInfoFiles::read(prefix_dir, package));
        let mut registrar = RootRegistrar {
            prefix,
            prefix_dir,
            installed,
            client,
            racket: &racket,
            previous_receipts: self.options.previous_receipts,
            hints: HintContext { scope, ..self.options.hint_context(location) },
            is_unlink_command: matches!(self.task, SetupTask::Unlink),
            retry_command,
            on_event,
        };
        let (targets, selected) = self.register_packages(&mut registrar, &info_files)?;

        let registered = registrar.client.inspect()?;
        registrar.update_root_info_files(&targets, &registered);
        if let Some(ignored_dir) = IgnoredAddonDir::detect(&registered, location) {
            on_event(SetupEvent::Warning(
                ignored_dir.warning(installed, self.options.hint_context(location)),
            ));
        }
        // `Compile` reports this warning later, together with the one about build dependencies.
        if matches!(self.task, SetupTask::Link) {
            self.warn_about_pkg_update(&targets, &registered);
        }
        self.warn_about_raco_dependents(&racket, &registered);
        let groups = self.group_targets(&targets, &selected, &registered);
        let raco_setup = RacoSetup {
            client,
            racket: &registered,
            installation_wide_dirs: registered.installation_wide_dirs(),
            prefix: prefix_dir,
            scope,
            may_run_hooks: !has_destdir,
            renders_manuals: self.options.renders_manuals,
            retry_command,
            on_event,
        };
        self.build_and_verify(raco_setup, &groups)?;
        Ok(racket.version)
    }

    fn warn_about_pkg_update(&self, targets: &[SetupTarget], racket: &Installation) {
        for target in targets {
            if let Some(warning) = pkg_update_warning(target.receipt, self.location, racket) {
                (self.on_event)(SetupEvent::Warning(warning));
            }
        }
    }

    /// Warns about `raco pkg` packages that depend on a package that this run unregistered. Only
    /// packages outside the prefix and in the selected scope are checked.
    fn warn_about_raco_dependents(&self, before: &Installation, after: &Installation) {
        let mut unregistered: HashSet<&String> =
            before.packages.iter().map(|package| &package.name).collect();
        for package in &after.packages {
            unregistered.remove(&package.name);
        }
        if unregistered.is_empty() {
            return;
        }
        for package in &after.packages {
            let name = &package.name;
            let is_in_prefix = || relative_root_path(&self.location.path, &package.dir).is_some();
            if package.scope != self.options.scope || is_in_prefix() {
                continue;
            }
            for dependency in package.dependencies().package_names() {
                if unregistered.contains(&dependency) {
                    let warning =
                        format!("the raco pkg package {name} still depends on {dependency}");
                    (self.on_event)(SetupEvent::Warning(warning));
                }
            }
        }
    }

    fn build_and_verify(&self, mut raco_setup: RacoSetup, groups: &TargetGroups) -> Result<()> {
        let Self { location, installed, on_event, .. } = *self;
        let TargetGroups { to_build, read_only, unselected } = groups;
        let (before, prefix_dir) = (raco_setup.racket, raco_setup.prefix);
        let incompatible_zos = match to_build[..] {
            [] => Vec::new(),
            _ => find_incompatible_zos(installed, location, before),
        };
        let outcome = raco_setup.build(to_build, &[&read_only[..], unselected].concat())?;

        let compiled_roots = CompiledRoots::for_location(location);
        let has_zo = |source: &str| {
            compiled_roots.find_zo(&prefix_dir.join(source), &before.version).is_some()
        };
        let attribution =
            attribute_errors(&outcome.errors, to_build, installed, prefix_dir, &has_zo);
        self.warn_about_unattributed_errors(&attribution.unattributed);
        if to_build.is_empty() && read_only.is_empty() {
            return Ok(());
        }

        // Query Racket again, because an install hook may have changed the collection links.
        on_event(SetupEvent::Progress("Checking the result".to_owned()));
        let after = raco_setup.client.inspect()?;
        let mut verifier = ReadinessVerifier::new(
            installed,
            &after,
            self.options.hint_context(location),
            on_event,
        );
        for target in to_build {
            interrupt::check()?;
            let name = &target.receipt.name;
            let errors = attribution.by_package.get(name).map_or(&[][..], Vec::as_slice);
            verifier.verify_built(target, errors, outcome.exclusions.get(name));
        }
        for target in read_only {
            interrupt::check()?;
            verifier.verify_read_only(target, &has_zo);
        }
        for warning in replaced_zo_warnings(&incompatible_zos, &after) {
            on_event(SetupEvent::Warning(warning));
        }
        Ok(())
    }

    /// Groups `targets`, and warns about the steps that will be skipped for the selected ones.
    fn group_targets<'t>(
        &self,
        targets: &'t [SetupTarget<'t>],
        selected: &HashSet<&PlainName>,
        racket: &Installation,
    ) -> TargetGroups<'t> {
        let mut groups = TargetGroups::default();
        for target in targets {
            if !selected.contains(&target.receipt.name) || !self.can_be_set_up(target) {
                groups.unselected.push(target);
            } else if target.is_writable() {
                self.warn_about_skipped_steps(target, racket);
                groups.to_build.push(target);
            } else {
                groups.read_only.push(target);
            }
        }
        groups
    }

    /// Registers the prefix (or unregisters it, for `Unlink`), and reports the packages that cannot
    /// be registered. Returns the registered packages and the names of the packages selected for
    /// building. The names may include rejected packages.
    fn register_packages<'i>(
        &'i self,
        registrar: &mut RootRegistrar,
        all_info_files: &'i [PackageInfoFiles],
    ) -> Result<(Vec<SetupTarget<'i>>, HashSet<&'i PlainName>)> {
        let mut selected: HashSet<&PlainName> = match self.task {
            SetupTask::Compile(packages) => packages.iter().map(|package| &package.name).collect(),
            SetupTask::Link | SetupTask::Unlink => HashSet::new(),
        };
        let to_register = match self.task {
            SetupTask::Unlink => &[][..],
            SetupTask::Link | SetupTask::Compile(_) => &self.installed.receipts,
        };
        let mut targets = Vec::new();
        for (package, info_files) in to_register.iter().zip(all_info_files) {
            let target = SetupTarget::new(registrar.prefix_dir, package, info_files);
            match registrar.rejection_reason(&target)? {
                None => targets.push(target),
                Some(rejection)
                    if matches!(self.task, SetupTask::Link) || selected.contains(&package.name) =>
                {
                    (self.on_event)(SetupEvent::Failed(&package.name, rejection));
                }
                Some(rejection) => {
                    let message = rejection.message().trim_end_matches(':');
                    (self.on_event)(SetupEvent::Warning(format!("{}: {message}", package.name)));
                }
            }
        }

        for name in registrar.register(&mut targets)? {
            if selected.remove(name) {
                let error = Error::refused(
                    "one of its collections is shared with a package that Racket rejects, so that \
                     collection is not registered",
                    format!("fix or uninstall the other package and run `{}`", self.retry_command),
                );
                (self.on_event)(SetupEvent::Failed(name, error));
            }
        }
        Ok((targets, selected))
    }

    /// Warns and returns `false` for a PLaneT package with `--destdir` or `--all-users`, because
    /// PLaneT packages are per user. Returns `true` otherwise.
    fn can_be_set_up(&self, target: &SetupTarget) -> bool {
        let is_for_all_users =
            self.location.destdir.is_some() || self.options.scope == Scope::Installation;
        if is_for_all_users && target.receipt.planet_id().is_some() {
            (self.on_event)(SetupEvent::Warning(format!(
                "PLaneT packages are per user, so {} was not set up; each user must run `plt \
                 setup`",
                target.receipt.name
            )));
            return false;
        }
        true
    }

    fn warn_about_skipped_steps(&self, target: &SetupTarget, racket: &Installation) {
        let name = &target.receipt.name;
        if self.location.destdir.is_some() && target.declares_trigger(TriggerKind::InstallHook) {
            (self.on_event)(SetupEvent::Warning(format!(
                "the install hook of {name} does not run with --destdir; run `plt setup \
                 --all-users` on the target system to run the hook"
            )));
        }
        if !self.options.renders_manuals || !target.declares_trigger(TriggerKind::Manual) {
            return;
        }
        // Without `racket-index`, `raco setup` silently skips the manuals.
        let can_render = racket.packages.iter().any(|package| package.name == "racket-index")
            || self.installed.get("racket-index").is_some();
        if !can_render {
            (self.on_event)(SetupEvent::Warning(format!(
                "this Racket does not have the package racket-index, so the manual of {name} is \
                 not rendered"
            )));
        }
    }

    /// Reports the errors that affect none of the built packages, as a single warning. They occur
    /// because `raco setup` processes all of a collection, even if other packages provide parts of
    /// it, and because it caches the info files of packages that it does not build.
    fn warn_about_unattributed_errors(&self, errors: &[&SetupError]) {
        // The info-domain cache update and the build may both report the same error.
        let mut summaries = BTreeSet::new();
        for error in errors {
            let first_line = error.message.lines().next().unwrap_or_default();
            summaries.insert(match error.failed_files.first().or(error.subject.as_ref()) {
                Some(path) => format!("'{}': {first_line}", path.display()),
                None => first_line.to_owned(),
            });
        }
        let Some(first) = summaries.first() else { return };
        (self.on_event)(SetupEvent::Warning(match summaries.len() {
            1 => format!("Racket reported an error in another package: {first}"),
            count => format!("Racket reported {count} errors in other packages, such as {first}"),
        }));
    }
}
