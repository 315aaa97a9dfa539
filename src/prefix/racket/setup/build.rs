//! Has Racket's own `raco setup` index the info files and build the packages: run their hooks,
//! compile them, and render their manuals. One call builds all packages, unless one aborts it.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::event::{Event, Tell};
use super::log::{Abort, SetupError, SetupOutcome, Step};
use super::requests::{Compilation, Helper, SetupCall, fail_if_raised};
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
    pub exclusions: HashMap<&'a Name, Exclusion>,
}

/// Why a package was left out of the build.
pub(super) enum Exclusion {
    /// PLaneT cannot unpack it, and gave this message.
    NotUnpacked(String),
    /// It makes `raco setup` abort.
    Aborted(Abort),
}

/// Makes the calls of `raco setup` for one command.
pub(super) struct RacoSetup<'a> {
    pub helper: &'a mut Helper,
    /// Racket's state after the registration.
    pub racket: &'a Installation,
    pub installation_wide: InstallationWideFolders,
    pub prefix: &'a Path,
    pub scope: Scope,
    pub may_run_hooks: bool,
    pub renders_manuals: bool,
    /// The command that the user can run to try again.
    pub retry: &'a str,
    pub tell: Tell<'a>,
}

impl RacoSetup<'_> {
    /// Builds `to_build`, and indexes the info files of those and of `others`. It fails if
    /// `raco setup` stops at the info files, which it reads for every collection that Racket knows.
    pub fn build<'t>(
        &mut self,
        to_build: &[&Target<'t>],
        others: &[&Target],
    ) -> Result<BuildOutcome<'t>> {
        let mut outcome = BuildOutcome::default();
        let mut remaining = self.unpack_planet_packages(to_build, &mut outcome)?;
        remaining.retain(|target| target.has_modules());

        let updates_index = self.can_index_while_building(&remaining, others);
        if !updates_index {
            outcome.errors = self.index(&[to_build, others].concat())?;
        }

        // Bisection can build a package before the hook of its dependency has run. So once the
        // packages that abort are known, the rest are built together again.
        while !remaining.is_empty() {
            let (mut errors, mut aborts) = (Vec::new(), HashMap::new());
            self.build_or_bisect(&remaining, updates_index, &mut errors, &mut aborts)?;
            if aborts.is_empty() {
                outcome.errors.extend(errors);
                break;
            }
            let mut rest = Vec::new();
            for target in remaining {
                match aborts.remove(&target.receipt.name) {
                    Some(abort) => self.recover(target, abort, &mut outcome)?,
                    None => rest.push(target),
                }
            }
            remaining = rest;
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
                    outcome.exclusions.insert(name, Exclusion::NotUnpacked(message));
                    continue;
                }
            }
            unpacked.push(target);
        }
        Ok(unpacked)
    }

    /// Each call of `raco setup` is slow to start, so the build's call also updates the index
    /// whenever that gives the same result as a separate call.
    fn can_index_while_building(&self, to_build: &[&Target], others: &[&Target]) -> bool {
        // With manuals, dropping old entries would also tidy the manuals of other packages. With a
        // temporary link, the collection would be indexed twice.
        let mut folders = to_build.iter().flat_map(|target| target.collections.values());
        let needs_links = folders.any(|folder| self.needs_user_link(folder));
        if to_build.is_empty() || self.renders_manuals || needs_links {
            return false;
        }
        if others.is_empty() {
            return true;
        }
        let index = Index::of_links(self.racket, self.scope);
        let keys = index.entries.iter().map(|entry| (&*entry.real_folder, &entry.keys)).collect();
        others.iter().all(|target| target.is_indexed(&keys, self.prefix))
    }

    fn index(&mut self, targets: &[&Target]) -> Result<Vec<SetupError>> {
        (self.tell)(Event::Working("Registering".to_owned()));
        let mut collections = BTreeSet::new();
        for (name, folder) in targets.iter().flat_map(|target| &target.collections) {
            if !self.needs_user_link(folder) {
                collections.insert(*name);
            }
        }
        let call = SetupCall { collections, updates_index: true, ..SetupCall::default() };
        Ok(self.run(&call)?.errors)
    }

    /// Builds `targets` in one call. If that aborts, each half is tried by itself.
    fn build_or_bisect<'t>(
        &mut self,
        targets: &[&Target<'t>],
        updates_index: bool,
        errors: &mut Vec<SetupError>,
        aborts: &mut HashMap<&'t Name, Abort>,
    ) -> Result<()> {
        let outcome = self.run(&SetupCall { updates_index, ..self.call_for(targets) })?;
        match (outcome.abort, targets) {
            (None, _) => errors.extend(outcome.errors),
            (Some(abort), [culprit]) => {
                aborts.insert(&culprit.receipt.name, abort);
            }
            (Some(_), _) => {
                let (first, second) = targets.split_at(targets.len() / 2);
                self.build_or_bisect(first, updates_index, errors, aborts)?;
                self.build_or_bisect(second, updates_index, errors, aborts)?;
            }
        }
        Ok(())
    }

    /// Handles a package that has caused `abort`. If a worker process failed, the package is built
    /// again without workers. A macro that calls `exit` then gives an ordinary error, and a library
    /// that writes to a worker's standard output does no harm.
    fn recover<'t>(
        &mut self,
        target: &Target<'t>,
        mut abort: Abort,
        outcome: &mut BuildOutcome<'t>,
    ) -> Result<()> {
        if let Step::Compile | Step::Manual = abort.step {
            let call =
                SetupCall { compilation: Compilation::InProcess, ..self.call_for(&[target]) };
            let retried = self.run(&call)?;
            if retried.errors.is_empty() && retried.abort.is_none() {
                return Ok(());
            }
            outcome.errors.extend(retried.errors);
            abort = retried.abort.unwrap_or(abort);
        }
        outcome.exclusions.insert(&target.receipt.name, Exclusion::Aborted(abort));
        Ok(())
    }

    /// The call that builds `targets` on all cores.
    fn call_for<'s>(&self, targets: &[&'s Target]) -> SetupCall<'s> {
        let paths = targets.iter().flat_map(|target| target.receipt.paths());
        let useful_jobs =
            paths.filter(|path| is_source(path.as_str())).take(cores::limit()).count();
        let mut call = SetupCall {
            compilation: Compilation::Workers(useful_jobs.max(FEWEST_JOBS)),
            renders_manuals: self.renders_manuals,
            ..SetupCall::default()
        };
        for target in targets {
            // The info files of a PLaneT package are in its archive, and have not been read.
            let planet_id = target.receipt.planet_id();
            let may_have_hook = target.declares(Occasion::InstallHook) || planet_id.is_some();
            call.runs_hooks |= self.may_run_hooks && may_have_hook;
            call.planet_packages.extend(planet_id);
            for (name, folder) in &target.collections {
                call.collections.insert(name);
                if self.needs_user_link(folder) {
                    call.user_links.push((name, folder));
                }
            }
        }
        call
    }

    /// For one user, `raco setup` skips every collection that is part of Racket's installation.
    /// Ours may be among them, as after `--all-users`. It is still compiled, through a temporary
    /// link, but only `--all-users` indexes it.
    fn needs_user_link(&self, collection: &Path) -> bool {
        self.scope == Scope::User && self.installation_wide.has_collection(collection)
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
            fail_if_raised("read or index the info files", Some(message.clone()), self.retry)?;
        }
        Ok(outcome)
    }
}
