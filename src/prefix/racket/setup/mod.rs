//! Makes a Racket agree with a prefix. This is the one part of `plt` through which a package's code
//! runs.
//!
//! | step | file |
//! |---|---|
//! | find how Racket is to know each root | `roots.rs`, `raco_names.rs` |
//! | change what differs from Racket's state | `observe.rs`, `decide/`, `apply.rs` |
//! | build, with one call of Racket's own `raco setup` | `build.rs`, `log.rs` |
//! | find the package of each error, and its cause | `attribution.rs`, `diagnosis.rs` |
//! | verify the result with `doctor`'s checks | `verify.rs` |

mod apply;
mod attribution;
mod build;
mod decide;
mod diagnosis;
mod event;
mod log;
mod observe;
mod raco_names;
mod replaced;
mod requests;
mod roots;
mod target;
mod verify;

pub(crate) use event::{Event, Tell};

use std::collections::{BTreeSet, HashSet};

use super::doctor::{HiddenAddons, pkg_update_warning};
use super::hints::HintContext;
use super::installation::{Installation, Scope, root_in};
use super::program::Racket;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::interrupt;
use crate::jobs::pool;
use crate::package::triggers::Occasion;
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::sources::Infos;
use crate::prefix::store::{Installed, Location, Name, Prefix, Receipt};
use attribution::attribute;
use build::RacoSetup;
use log::SetupError;
use replaced::{find_incompatible_zos, replacement_warnings};
use requests::Helper;
use roots::RootRegistrar;
use target::Target;
use verify::Verifier;

/// How far to go.
pub(crate) enum Task<'a> {
    /// Racket is to forget the whole prefix.
    Unlink,
    /// Register and index everything. No code of a package runs.
    Link,
    /// As `Link`; then build these packages, and verify them.
    Compile(Vec<&'a Receipt>),
}

impl Task<'_> {
    /// The command that carries out this task.
    pub fn command(&self, hints: HintContext) -> String {
        match self {
            Self::Unlink => hints.link(true),
            Self::Link => hints.link(false),
            Self::Compile(packages) => {
                hints.setup_or_link(&Vec::from_iter(packages.iter().map(|package| &package.name)))
            }
        }
    }
}

/// The options of `setup` and `link`.
#[derive(Clone, Copy)]
pub(crate) struct SetupOptions<'a> {
    pub racket: &'a Racket,
    pub scope: Scope,
    pub renders_manuals: bool,
    /// With `--setup`, the packages that were installed before the command. Their receipts show
    /// which unmarked registrations an earlier release has made.
    pub former_packages: &'a [Receipt],
}

impl<'a> SetupOptions<'a> {
    pub fn hints(self, location: &'a Location) -> HintContext<'a> {
        let Self { racket, scope, renders_manuals, .. } = self;
        HintContext { location, racket: Some(racket), scope, renders_manuals }
    }
}

/// Returns the version of the Racket. The failure of a single package is an event, not an error.
pub(crate) fn set_up(
    prefix: &mut Prefix,
    installed: &Installed,
    task: &Task,
    options: SetupOptions,
    tell: Tell,
) -> Result<String> {
    let location = prefix.location.clone();
    let retry = task.command(options.hints(&location));
    let setup = SetupRun { location: &location, installed, task, options, retry: &retry, tell };
    setup.run(prefix).map_err(|error| {
        if !interrupt::requested() {
            return error;
        }
        // Unlike other commands, this one has nothing to undo.
        Error::new(ErrorKind::Io, "interrupted before Racket was fully set up")
            .with_hint(format!("the installed files stay as they are; to finish, run `{retry}`"))
    })
}

/// The registered packages, by what setup does with them.
#[derive(Default)]
struct TargetGroups<'a> {
    to_build: Vec<&'a Target<'a>>,
    /// These were chosen but cannot be built, so they are only indexed and verified.
    read_only: Vec<&'a Target<'a>>,
    /// These are only indexed.
    not_chosen: Vec<&'a Target<'a>>,
}

/// One run of `setup` or `link`.
struct SetupRun<'a> {
    location: &'a Location,
    installed: &'a Installed,
    task: &'a Task<'a>,
    options: SetupOptions<'a>,
    /// The command that the user can run to try again.
    retry: &'a str,
    tell: Tell<'a>,
}

impl SetupRun<'_> {
    fn run(&self, prefix: &mut Prefix) -> Result<String> {
        let Self { location, installed, retry, tell, .. } = *self;
        let is_staged = location.destdir.is_some();
        // A stage is linked in a temporary add-on directory, and never changes the installation.
        let scope = if is_staged { Scope::User } else { self.options.scope };
        tell(Event::Working("Starting Racket".to_owned()));
        let (mut helper, racket) = Helper::start(self.options.racket, location, installed, scope)?;
        let folder = &helper.prefix.clone();
        let helper = &mut helper;

        let infos = pool::map(&installed.receipts, |package| Infos::read(folder, package));
        let mut registrar = RootRegistrar {
            prefix,
            folder,
            installed,
            helper,
            racket: &racket,
            former_packages: self.options.former_packages,
            hints: HintContext { scope, ..self.options.hints(location) },
            unlinks_all: matches!(self.task, Task::Unlink),
            retry,
            tell,
        };
        let (targets, chosen) = self.register(&mut registrar, &infos)?;

        let registered = registrar.helper.inspect()?;
        registrar.update_root_infos(&targets, &registered);
        if let Some(hidden) = HiddenAddons::find(&registered, location) {
            tell(Event::Note(hidden.warning(installed, self.options.hints(location))));
        }
        // After a build, this is part of the warning about build dependencies.
        if matches!(self.task, Task::Link) {
            self.warn_of_pkg_update(&targets, &registered);
        }
        self.warn_of_raco_dependents(&racket, &registered);
        let groups = self.group_targets(&targets, &chosen, &registered);
        let raco_setup = RacoSetup {
            helper,
            racket: &registered,
            installation_wide: registered.installation_wide_folders(),
            prefix: folder,
            scope,
            may_run_hooks: !is_staged,
            renders_manuals: self.options.renders_manuals,
            retry,
            tell,
        };
        self.build_and_verify(raco_setup, &groups)?;
        Ok(racket.version)
    }

    fn warn_of_pkg_update(&self, targets: &[Target], racket: &Installation) {
        for target in targets {
            if let Some(warning) = pkg_update_warning(target.receipt, self.location, racket) {
                (self.tell)(Event::Note(warning));
            }
        }
    }

    /// Warns of the user's own packages that depend on one that has just been unregistered.
    fn warn_of_raco_dependents(&self, before: &Installation, now: &Installation) {
        let mut unregistered: HashSet<&String> =
            before.packages.iter().map(|package| &package.name).collect();
        for package in &now.packages {
            unregistered.remove(&package.name);
        }
        if unregistered.is_empty() {
            return;
        }
        for package in &now.packages {
            let name = &package.name;
            let is_ours = || root_in(&self.location.path, &package.folder).is_some();
            if package.scope != self.options.scope || is_ours() {
                continue;
            }
            for needed in package.needs().package_names() {
                if unregistered.contains(&needed) {
                    let warning = format!("{name}, a package of raco pkg, still needs {needed}");
                    (self.tell)(Event::Note(warning));
                }
            }
        }
    }

    fn build_and_verify(&self, mut raco_setup: RacoSetup, groups: &TargetGroups) -> Result<()> {
        let Self { location, installed, tell, .. } = *self;
        let TargetGroups { to_build, read_only, not_chosen } = groups;
        let (before, folder) = (raco_setup.racket, raco_setup.prefix);
        let incompatible_zos = match to_build[..] {
            [] => Vec::new(),
            _ => find_incompatible_zos(installed, location, before),
        };
        let outcome = raco_setup.build(to_build, &[&read_only[..], not_chosen].concat())?;

        let compiled_roots = CompiledRoots::for_location(location);
        let has_zo =
            |source: &str| compiled_roots.zo_of(&folder.join(source), &before.version).is_some();
        let attribution = attribute(&outcome.errors, to_build, installed, folder, &has_zo);
        self.warn_of_outside_errors(&attribution.outside);
        if to_build.is_empty() && read_only.is_empty() {
            return Ok(());
        }

        // An install hook may have changed Racket's links.
        tell(Event::Working("Checking the result".to_owned()));
        let after = raco_setup.helper.inspect()?;
        let mut verifier = Verifier::new(installed, &after, self.options.hints(location), tell);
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
        for warning in replacement_warnings(&incompatible_zos, &after) {
            tell(Event::Note(warning));
        }
        Ok(())
    }

    fn group_targets<'t>(
        &self,
        targets: &'t [Target<'t>],
        chosen: &HashSet<&Name>,
        racket: &Installation,
    ) -> TargetGroups<'t> {
        let mut groups = TargetGroups::default();
        for target in targets {
            if !chosen.contains(&target.receipt.name) || !self.can_be_set_up(target) {
                groups.not_chosen.push(target);
            } else if target.is_writable() {
                self.warn_of_skipped_steps(target, racket);
                groups.to_build.push(target);
            } else {
                groups.read_only.push(target);
            }
        }
        groups
    }

    /// Returns the packages that are now registered, and the names of those that are to be built.
    fn register<'i>(
        &'i self,
        registrar: &mut RootRegistrar,
        infos: &'i [Infos],
    ) -> Result<(Vec<Target<'i>>, HashSet<&'i Name>)> {
        let mut chosen: HashSet<&Name> = match self.task {
            Task::Compile(packages) => packages.iter().map(|package| &package.name).collect(),
            Task::Link | Task::Unlink => HashSet::new(),
        };
        let to_register = match self.task {
            Task::Unlink => &[][..],
            Task::Link | Task::Compile(_) => &self.installed.receipts,
        };
        let mut targets = Vec::new();
        for (package, infos) in to_register.iter().zip(infos) {
            let target = Target::new(registrar.folder, package, infos);
            match registrar.refusal(&target)? {
                None => targets.push(target),
                Some(refusal)
                    if matches!(self.task, Task::Link) || chosen.contains(&package.name) =>
                {
                    (self.tell)(Event::Failed(&package.name, refusal));
                }
                Some(refusal) => {
                    (self.tell)(Event::Note(refusal.cause().trim_end_matches(':').to_owned()));
                }
            }
        }

        for name in registrar.register(&mut targets)? {
            if chosen.remove(name) {
                let error = Error::refused(
                    "it shares a collection with a package that Racket refuses, so that \
                     collection is not registered",
                    format!("correct or uninstall the other package, and run `{}`", self.retry),
                );
                (self.tell)(Event::Failed(name, error));
            }
        }
        Ok((targets, chosen))
    }

    /// False, with a warning, for a PLaneT package that is staged or is meant for all users.
    fn can_be_set_up(&self, target: &Target) -> bool {
        let is_for_everyone =
            self.location.destdir.is_some() || self.options.scope == Scope::Installation;
        if is_for_everyone && target.receipt.planet_id().is_some() {
            (self.tell)(Event::Note(format!(
                "{} was not set up: PLaneT keeps its packages for each user, who runs `plt setup`",
                target.receipt.name
            )));
            return false;
        }
        true
    }

    fn warn_of_skipped_steps(&self, target: &Target, racket: &Installation) {
        let name = &target.receipt.name;
        if self.location.destdir.is_some() && target.declares(Occasion::InstallHook) {
            (self.tell)(Event::Note(format!(
                "the install hook of {name} is not run in the stage; `plt setup --all-users` runs \
                 it on the installed system"
            )));
        }
        if !self.options.renders_manuals || !target.declares(Occasion::Manual) {
            return;
        }
        // Without this package, `raco setup` skips the manuals and reports no error.
        let can_render = racket.packages.iter().any(|package| package.name == "racket-index")
            || self.installed.get("racket-index").is_some();
        if !can_render {
            (self.tell)(Event::Note(format!(
                "this Racket lacks the package racket-index, so the manual of {name} is not \
                 rendered"
            )));
        }
    }

    /// `raco setup` also works on other packages' parts of a shared collection.
    fn warn_of_outside_errors(&self, errors: &[&SetupError]) {
        // The call for the index and the build may report the same error.
        let mut distinct = BTreeSet::new();
        for error in errors {
            let first_line = error.message.lines().next().unwrap_or_default();
            distinct.insert(match error.files.first().or(error.subject.as_ref()) {
                Some(path) => format!("'{}': {first_line}", path.display()),
                None => first_line.to_owned(),
            });
        }
        let Some(first) = distinct.first() else { return };
        (self.tell)(Event::Note(match distinct.len() {
            1 => format!("Racket reported an error in another package: {first}"),
            count => format!("Racket reported {count} errors in other packages, such as {first}"),
        }));
    }
}
