//! Has Racket's own `raco setup` index the info files and build the packages: run their hooks,
//! compile them, and render their manuals. One call covers all packages, unless one aborts it.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::event::{Event, Tell};
use super::log::{Abort, SetupError, SetupOutcome, Step};
use super::requests::{Helper, SetupCall, require};
use super::target::Target;
use crate::base::cores;
use crate::base::error::Result;
use crate::package::module::is_source;
use crate::package::triggers::Occasion;
use crate::prefix::racket::index::Index;
use crate::prefix::racket::installation::{Installation, InstallationWideFolders, Scope, root_in};
use crate::prefix::store::Name;

/// With one job, `raco setup` abandons a folder at its first error. With more it tries every file.
const FEWEST_JOBS: usize = 2;

/// The errors of a build.
#[derive(Default)]
pub(super) struct BuildOutcome<'a> {
    pub errors: Vec<SetupError>,
    /// The packages that were left out, because `raco setup` does not get to its end with them.
    pub aborts: HashMap<&'a Name, Abort>,
}

/// The settings of one build.
pub(super) struct Builder<'a> {
    pub helper: &'a mut Helper,
    /// Racket's state after the registration.
    pub racket: &'a Installation,
    pub prefix: &'a Path,
    pub scope: Scope,
    pub may_run_hooks: bool,
    pub renders_manuals: bool,
    /// The command that the user can run to try again.
    pub retry: &'a str,
    pub tell: Tell<'a>,
}

/// What all the calls that build packages have in common.
struct CallSettings {
    updates_index: bool,
    installation_wide: InstallationWideFolders,
}

impl Builder<'_> {
    /// Builds `to_build`, and indexes the info files of those and of `others`. It fails only if
    /// `raco setup` cannot start its work, whatever the packages are.
    pub fn build<'t>(
        &mut self,
        to_build: &[&Target<'t>],
        others: &[&Target],
    ) -> Result<BuildOutcome<'t>> {
        let mut outcome = BuildOutcome::default();
        let mut remaining = self.unpack_planet_packages(to_build, &mut outcome)?;
        remaining.retain(|target| target.has_modules());

        let mut settings = CallSettings {
            updates_index: false,
            installation_wide: self.racket.installation_wide_folders(),
        };
        settings.updates_index = self.can_index_while_building(&remaining, others, &settings);
        if !settings.updates_index {
            (self.tell)(Event::Working("Registering".to_owned()));
            let mut collections = BTreeSet::new();
            for (name, folder) in
                to_build.iter().chain(others).flat_map(|target| &target.collections)
            {
                if !self.is_beyond_scope(folder, &settings) {
                    collections.insert(*name);
                }
            }
            let call = SetupCall { collections, updates_index: true, ..SetupCall::default() };
            outcome.errors = self.run(&call)?.errors;
        }

        // After an abort, the other packages are built together again. Their halves were built in
        // an order that ignores the hooks of their dependencies.
        while !remaining.is_empty() {
            let mut attempt = BuildOutcome::default();
            self.build_or_bisect(&remaining, &settings, &mut attempt)?;
            if attempt.aborts.is_empty() {
                outcome.errors.extend(attempt.errors);
                break;
            }
            remaining.retain(|target| !attempt.aborts.contains_key(&target.receipt.name));
            outcome.aborts.extend(attempt.aborts);
        }

        // A compiler process that ends does not name its file. With one job, Racket compiles in its
        // main process, where a macro that calls `exit` causes an ordinary error.
        for target in to_build {
            let abort = outcome.aborts.get(&target.receipt.name);
            if abort.is_some_and(|abort| abort.step == Step::Compile) {
                let call = SetupCall { jobs: Some(1), ..self.select(&[target], &settings) };
                outcome.errors.extend(self.run(&call)?.errors);
            }
        }
        Ok(outcome)
    }

    /// `raco setup` knows a PLaneT package only once that is unpacked. Returns the targets that can
    /// be built.
    fn unpack_planet_packages<'s, 't>(
        &mut self,
        targets: &[&'s Target<'t>],
        outcome: &mut BuildOutcome<'t>,
    ) -> Result<Vec<&'s Target<'t>>> {
        let mut unpacked = Vec::new();
        for &target in targets {
            let name = &target.receipt.name;
            if let Some(id) = target.receipt.planet_id() {
                (self.tell)(Event::Working(format!("Unpacking {name}")));
                if let Some(message) = self.helper.unpack_planet(id)? {
                    outcome.aborts.insert(name, Abort { step: Step::Info, message });
                    continue;
                }
            }
            unpacked.push(target);
        }
        Ok(unpacked)
    }

    /// Each call of `raco setup` takes about a second, so a separate call for the index is avoided
    /// where the build's own call does the same.
    fn can_index_while_building(
        &self,
        to_build: &[&Target],
        others: &[&Target],
        settings: &CallSettings,
    ) -> bool {
        // With manuals, dropping old entries would also tidy the manuals of other packages. A
        // temporary link would put its collection into the user's index, and so into two.
        if to_build.is_empty()
            || self.renders_manuals
            || !self.select(to_build, settings).user_links.is_empty()
        {
            return false;
        }
        let index = Index::of_links(self.racket, self.scope);
        others.iter().all(|target| target.is_up_to_date_in(&index, self.prefix))
    }

    /// Builds `targets` in one call. If that aborts, each half is tried by itself.
    fn build_or_bisect<'t>(
        &mut self,
        targets: &[&Target<'t>],
        settings: &CallSettings,
        outcome: &mut BuildOutcome<'t>,
    ) -> Result<()> {
        let paths = targets.iter().flat_map(|target| target.receipt.paths());
        let sources = paths.filter(|path| is_source(path.as_str()));
        let call = SetupCall {
            updates_index: settings.updates_index,
            runs_hooks: self.may_run_hooks
                && targets.iter().any(|target| target.declares(Occasion::InstallHook)),
            jobs: Some(sources.take(cores::limit()).count().max(FEWEST_JOBS)),
            renders_manuals: self.renders_manuals,
            ..self.select(targets, settings)
        };
        let SetupOutcome { errors, abort } = self.run(&call)?;
        match (abort, targets) {
            (None, _) => outcome.errors.extend(errors),
            (Some(abort), [culprit]) => drop(outcome.aborts.insert(&culprit.receipt.name, abort)),
            (Some(_), _) => {
                let (first, second) = targets.split_at(targets.len() / 2);
                self.build_or_bisect(first, settings, outcome)?;
                self.build_or_bisect(second, settings, outcome)?;
            }
        }
        Ok(())
    }

    /// A call that names `targets`, and does nothing with them yet.
    fn select<'s>(&self, targets: &[&'s Target], settings: &CallSettings) -> SetupCall<'s> {
        let mut call = SetupCall::default();
        for target in targets {
            call.planet_packages.extend(target.receipt.planet_id());
            for (name, folder) in &target.collections {
                call.collections.insert(name);
                if self.is_beyond_scope(folder, settings) {
                    call.user_links.push((name, folder));
                }
            }
        }
        call
    }

    /// For one user, `raco setup` skips every collection that is part of Racket's installation.
    /// Ours may be among them, as after `--all-users`. It is still compiled, through a temporary
    /// link, but only `--all-users` indexes it.
    fn is_beyond_scope(&self, collection: &Path, settings: &CallSettings) -> bool {
        self.scope == Scope::User && settings.installation_wide.has_collection(collection)
    }

    fn run(&mut self, call: &SetupCall) -> Result<SetupOutcome> {
        let Self { prefix, tell, .. } = *self;
        let progress = |step, path: &Path| {
            let verb = match step {
                Step::Info | Step::Compile => "Compiling",
                Step::Hook => "Running the install hook of",
                Step::Manual => "Rendering",
            };
            let root = path.ancestors().find(|folder| root_in(prefix, folder).is_some());
            let shown = root.and_then(|root| path.strip_prefix(root).ok()).unwrap_or(path);
            tell(Event::Working(format!("{verb} {}", shown.display())));
        };
        let outcome = self.helper.set_up(call, self.racket, &progress)?;
        // This step covers every collection that Racket knows, so leaving a package out is no help.
        if let Some(Abort { step: Step::Info, message }) = &outcome.abort {
            require("read or index the info files", Some(message.clone()), self.retry)?;
        }
        Ok(outcome)
    }
}
