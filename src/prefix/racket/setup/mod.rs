//! Makes a Racket agree with a prefix. This is the one part of `plt` through which a package's code
//! runs.
//!
//! | step | file |
//! |---|---|
//! | register what is new, and unregister what is gone | `roots.rs`, `registration.rs` |
//! | build, with one call of Racket's own `raco setup` | `build.rs`, `log.rs` |
//! | find the package of each error, and its cause | `attribution.rs`, `diagnosis.rs` |
//! | verify the result with `doctor`'s checks | `verify.rs` |

mod attribution;
mod build;
mod diagnosis;
mod event;
mod log;
mod registration;
mod replaced;
mod requests;
mod roots;
mod target;
mod verify;

pub(crate) use event::{Event, Tell};

use std::collections::{BTreeSet, HashSet};
use std::path::Component;

use super::hints::HintContext;
use super::installation::{Installation, Scope};
use super::program::Racket;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::interrupt;
use crate::jobs::pool;
use crate::package::triggers::Occasion;
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::sources::Infos;
use crate::prefix::store::{Installed, Location, Name, Prefix, Receipt};
use attribution::attribute;
use build::Builder;
use log::SetupError;
use replaced::{find_foreign_files, replacement_warnings};
use requests::Helper;
use roots::RootRegistrar;
use target::Target;
use verify::{BuildResult, Verifier};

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
            Self::Compile(packages) if packages.is_empty() => {
                HintContext { renders_manuals: false, ..hints }.link(false)
            }
            Self::Compile(packages) => {
                hints.setup(&Vec::from_iter(packages.iter().map(|package| &package.name)))
            }
        }
    }
}

/// The flags of `setup` and `link`.
#[derive(Clone, Copy)]
pub(crate) struct SetupOptions<'a> {
    pub racket: &'a Racket,
    pub scope: Scope,
    pub renders_manuals: bool,
}

impl<'a> SetupOptions<'a> {
    pub fn hints(self, location: &'a Location) -> HintContext<'a> {
        let Self { racket, scope, renders_manuals } = self;
        HintContext { location, racket: Some(racket), scope, renders_manuals }
    }
}

/// Returns the version of the Racket. A package that fails is reported, and stops no other.
pub(crate) fn set_up(
    prefix: &mut Prefix,
    installed: &Installed,
    task: &Task,
    options: SetupOptions,
    tell: Tell,
) -> Result<String> {
    let location = prefix.location.clone();
    let retry = task.command(options.hints(&location));
    let setup = Setup { location: &location, installed, task, options, retry: &retry, tell };
    setup.run(prefix).map_err(|error| {
        if !interrupt::requested() {
            return error;
        }
        // Unlike other commands, this one has nothing to undo.
        Error::new(ErrorKind::Io, "interrupted before Racket was fully set up")
            .with_hint(format!("the installed files stay as they are; to finish, run `{retry}`"))
    })
}

/// One run of `setup` or `link`.
struct Setup<'a> {
    location: &'a Location,
    installed: &'a Installed,
    task: &'a Task<'a>,
    options: SetupOptions<'a>,
    /// The command that the user can run to try again.
    retry: &'a str,
    tell: Tell<'a>,
}

impl Setup<'_> {
    fn run(&self, prefix: &mut Prefix) -> Result<String> {
        let Self { location, installed, retry, tell, .. } = *self;
        let is_staged = location.destdir.is_some();
        // A stage is linked in a temporary add-on directory, and never changes the installation.
        let scope = if is_staged { Scope::User } else { self.options.scope };
        // Racket records a path without `..`, and we must find it again.
        let mut folder = prefix.path().to_owned();
        if folder.components().any(|name| name == Component::ParentDir) {
            folder = folder.canonicalize().unwrap_or(folder);
        }
        let folder = &folder;
        tell(Event::Working("Starting Racket".to_owned()));
        let (mut helper, racket) = Helper::start(self.options.racket, location, folder, scope)?;
        let helper = &mut helper;

        let infos = pool::map(&installed.receipts, |package| Infos::read(folder, package));
        let mut registrar = RootRegistrar {
            prefix,
            folder,
            installed,
            helper,
            racket: &racket,
            scope,
            retry,
            tell,
        };
        let (registered, chosen) = self.register(&mut registrar, &infos)?;
        let racket = helper.inspect(&racket)?;

        let (mut to_build, mut read_only, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for target in &registered {
            if !chosen.contains(&target.receipt.name) || !self.can_be_set_up(target) {
                others.push(target);
            } else if target.is_writable() {
                self.warn_of_what_is_not_built(target, &racket);
                to_build.push(target);
            } else {
                others.push(target);
                read_only.push(target);
            }
        }
        let foreign_files = match to_build[..] {
            [] => Vec::new(),
            _ => find_foreign_files(installed, location, &racket),
        };
        let outcome = Builder {
            helper,
            racket: &racket,
            prefix: folder,
            scope,
            may_run_hooks: !is_staged,
            renders_manuals: self.options.renders_manuals,
            retry,
            tell,
        }
        .build(&to_build, &others)?;
        let compiled_roots = CompiledRoots::for_location(location);
        let has_zo =
            |source: &str| compiled_roots.zo_of(&folder.join(source), &racket.version).is_some();
        let attribution = attribute(&outcome.errors, &to_build, installed, folder, &has_zo);
        self.warn_of_outside_errors(&attribution.outside);
        if to_build.is_empty() && read_only.is_empty() {
            return Ok(racket.version);
        }

        tell(Event::Working("Checking the result".to_owned()));
        let racket = helper.inspect(&racket)?;
        let mut verifier = Verifier::new(installed, &racket, self.options.hints(location), tell);
        for target in to_build {
            interrupt::check()?;
            let name = &target.receipt.name;
            let errors = attribution.by_package.get(name).map_or(&[][..], Vec::as_slice);
            verifier
                .verify(target, BuildResult::Attempted { errors, abort: outcome.aborts.get(name) });
        }
        for target in read_only {
            interrupt::check()?;
            self.warn_if_never_compiled(prefix, target)?;
            verifier.verify(target, BuildResult::Skipped);
        }
        for warning in replacement_warnings(&foreign_files, &racket) {
            tell(Event::Note(warning));
        }
        Ok(racket.version)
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

        let collection_counts: Vec<usize> =
            targets.iter().map(|target| target.collections.len()).collect();
        registrar.register(&mut targets)?;
        for (target, count) in targets.iter().zip(collection_counts) {
            if target.collections.len() < count && chosen.remove(&target.receipt.name) {
                let error = Error::refused(
                    "it shares a collection with a package that Racket refuses, so that \
                     collection is not registered",
                    format!("correct or uninstall the other package, and run `{}`", self.retry),
                );
                (self.tell)(Event::Failed(&target.receipt.name, error));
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

    fn warn_of_what_is_not_built(&self, target: &Target, racket: &Installation) {
        let name = &target.receipt.name;
        if self.location.destdir.is_some() && target.declares(Occasion::InstallHook) {
            (self.tell)(Event::Note(format!(
                "the install hook of {name} is not run in the stage; `plt setup --all-users` runs \
                 it on the installed system"
            )));
        }
        // `raco setup` skips the manuals in silence if it lacks this package.
        let can_render = racket.packages.iter().any(|package| package.name == "racket-index")
            || self.installed.get("racket-index").is_some();
        if self.options.renders_manuals && !can_render && target.declares(Occasion::Manual) {
            (self.tell)(Event::Note(format!(
                "this Racket lacks the package racket-index, so the manual of {name} is not \
                 rendered"
            )));
        }
    }

    fn warn_if_never_compiled(&self, prefix: &mut Prefix, target: &Target) -> Result<()> {
        let name = &target.receipt.name;
        if CompiledRoots::for_location(self.location).of_package(prefix, target.receipt)?.is_empty()
        {
            (self.tell)(Event::Note(format!(
                "{name} was not compiled, as you cannot write to its folder, so it starts slowly. \
                 The owner of the prefix can compile it with `{}`",
                self.options.hints(self.location).for_all_users().setup(&[name])
            )));
        }
        Ok(())
    }

    /// `raco setup` also works on other packages' parts of a shared collection.
    fn warn_of_outside_errors(&self, errors: &[&SetupError]) {
        let mut described = BTreeSet::new();
        for error in errors {
            let place = error.files.first().or(error.subject.as_ref());
            let place = place.map(|path| format!(", in '{}'", path.display())).unwrap_or_default();
            described
                .insert(format!("{place}: {}", error.message.lines().next().unwrap_or_default()));
        }
        let Some(first) = described.first() else { return };
        let count = match described.len() {
            1 => "an error".to_owned(),
            count => format!("{count} errors"),
        };
        let which = if described.len() == 1 { "" } else { ", the first" };
        (self.tell)(Event::Note(format!(
            "Racket reported {count} outside the packages that it was to build{which}{first}"
        )));
    }
}
