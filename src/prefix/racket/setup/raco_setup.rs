//! Runs `raco setup` to build packages and to update the info-domain cache, which is Racket's index
//! of info files.
//!
//! A build runs install hooks, compiles modules and renders manuals. All packages are built in one
//! run, which continues after an ordinary error. If the run aborts (stops before it has finished)
//! after it has read the info files, the responsible packages are found by bisection and the others
//! are built without them.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::event::{EventHandler, SetupEvent};
use super::log_parser::{SetupAbort, SetupError, SetupOutcome, SetupPhase};
use super::requests::{CompileMode, RacketClient, RacoSetupArgs, fail_if_raised};
use super::target::SetupTarget;
use crate::base::error::Result;
use crate::base::thread_budget;
use crate::package::module::is_source;
use crate::package::triggers::TriggerKind;
use crate::prefix::racket::info_domain_cache::InfoDomainCache;
use crate::prefix::racket::installation::{
    Installation, InstallationWideDirs, Scope, relative_root_path,
};
use crate::prefix::store::PlainName;

/// With one job, `raco setup` skips the rest of a directory after its first error. With two or
/// more, it tries every file.
const MIN_JOBS: usize = 2;

/// The errors from a build, and the packages that were excluded from it.
#[derive(Default)]
pub(super) struct BuildOutcome<'a> {
    pub errors: Vec<SetupError>,
    pub exclusions: HashMap<&'a PlainName, ExclusionReason>,
}

/// The reason that a package was excluded from the build.
pub(super) enum ExclusionReason {
    /// PLaneT, Racket's legacy package system, failed to unpack the package, with this message.
    UnpackFailed(String),
    /// The package causes `raco setup` to abort.
    Aborted(SetupAbort),
}

/// Runs `raco setup`, possibly several times, after the prefix has been registered.
pub(super) struct RacoSetup<'a> {
    pub client: &'a mut RacketClient,
    /// Racket's state after the prefix was registered.
    pub racket: &'a Installation,
    pub installation_wide_dirs: InstallationWideDirs,
    pub prefix: &'a Path,
    pub scope: Scope,
    /// Whether install hooks may run. They do not run with `--destdir`.
    pub may_run_hooks: bool,
    pub renders_manuals: bool,
    /// The command that hints suggest for trying again.
    pub retry_command: &'a str,
    pub on_event: EventHandler<'a>,
}

impl RacoSetup<'_> {
    /// Builds `to_build`, and adds both `to_build` and `others` to the info-domain cache, except
    /// for collections that [need a user link](Self::needs_user_link).
    ///
    /// Returns an error if `raco setup` aborts while reading info files, which it does for every
    /// registered collection, or if plt is interrupted or cannot communicate with Racket. Errors in
    /// individual packages are returned in the outcome.
    pub fn build<'t>(
        &mut self,
        to_build: &[&SetupTarget<'t>],
        others: &[&SetupTarget],
    ) -> Result<BuildOutcome<'t>> {
        let mut outcome = BuildOutcome::default();
        let mut remaining = self.unpack_planet_packages(to_build, &mut outcome)?;
        remaining.retain(|target| target.has_modules());

        let updates_info_cache = self.can_update_info_cache_during_build(&remaining, others);
        if !updates_info_cache {
            outcome.errors = self.update_info_cache(&[to_build, others].concat())?;
        }

        // Bisection can build a package before the install hook of its dependency has run. So after
        // the aborting packages are identified, the remaining packages are rebuilt together.
        while !remaining.is_empty() {
            let (mut errors, mut aborts) = (Vec::new(), HashMap::new());
            self.build_or_bisect(&remaining, updates_info_cache, &mut errors, &mut aborts)?;
            if aborts.is_empty() {
                outcome.errors.extend(errors);
                break;
            }
            let mut to_rebuild = Vec::new();
            for target in remaining {
                match aborts.remove(&target.receipt.name) {
                    Some(abort) => self.handle_abort(target, abort, &mut outcome)?,
                    None => to_rebuild.push(target),
                }
            }
            remaining = to_rebuild;
        }
        Ok(outcome)
    }

    /// Unpacks the PLaneT packages in `targets`, because `raco setup` cannot find them otherwise.
    /// Returns `targets` without the packages that failed to unpack, which are added to `outcome`.
    fn unpack_planet_packages<'s, 't>(
        &mut self,
        targets: &[&'s SetupTarget<'t>],
        outcome: &mut BuildOutcome<'t>,
    ) -> Result<Vec<&'s SetupTarget<'t>>> {
        let mut unpacked = Vec::new();
        for &target in targets {
            let name = &target.receipt.name;
            if let Some(id) = target.receipt.planet_id() {
                (self.on_event)(SetupEvent::Progress(format!("Unpacking {name}")));
                if let Some(message) = self.client.unpack_planet(id)? {
                    outcome.exclusions.insert(name, ExclusionReason::UnpackFailed(message));
                    continue;
                }
            }
            unpacked.push(target);
        }
        Ok(unpacked)
    }

    /// Returns `true` if updating the info-domain cache during the build has the same result as a
    /// separate run. Combining them saves time, because `raco setup` is slow to start.
    fn can_update_info_cache_during_build(
        &self,
        to_build: &[&SetupTarget],
        others: &[&SetupTarget],
    ) -> bool {
        // When manuals are rendered, removing obsolete entries would also clean up the manuals of
        // other packages. With a temporary link, the collection would be cached twice.
        let mut dirs = to_build.iter().flat_map(|target| target.collections.values());
        let needs_links = dirs.any(|dir| self.needs_user_link(dir));
        if to_build.is_empty() || self.renders_manuals || needs_links {
            return false;
        }
        if others.is_empty() {
            return true;
        }
        let cache = InfoDomainCache::read_for_links(self.racket, self.scope);
        let keys_by_dir =
            cache.entries.iter().map(|entry| (&*entry.canonical_dir, &entry.keys)).collect();
        others.iter().all(|target| target.is_in_info_cache(&keys_by_dir, self.prefix))
    }

    fn update_info_cache(&mut self, targets: &[&SetupTarget]) -> Result<Vec<SetupError>> {
        (self.on_event)(SetupEvent::Progress("Registering".to_owned()));
        let mut collections = BTreeSet::new();
        for (name, dir) in targets.iter().flat_map(|target| &target.collections) {
            if !self.needs_user_link(dir) {
                collections.insert(*name);
            }
        }
        let args =
            RacoSetupArgs { collections, updates_info_cache: true, ..RacoSetupArgs::default() };
        Ok(self.run(&args)?.errors)
    }

    /// Builds `targets` in one run. If the run aborts, builds each half separately, until the
    /// aborting packages are isolated and added to `aborts`. The errors of a run are added to
    /// `errors` only if it did not abort.
    fn build_or_bisect<'t>(
        &mut self,
        targets: &[&SetupTarget<'t>],
        updates_info_cache: bool,
        errors: &mut Vec<SetupError>,
        aborts: &mut HashMap<&'t PlainName, SetupAbort>,
    ) -> Result<()> {
        let outcome =
            self.run(&RacoSetupArgs { updates_info_cache, ..self.build_args_for(targets) })?;
        match (outcome.abort, targets) {
            (None, _) => errors.extend(outcome.errors),
            (Some(abort), [target]) => {
                aborts.insert(&target.receipt.name, abort);
            }
            (Some(_), _) => {
                let (first, second) = targets.split_at(targets.len() / 2);
                self.build_or_bisect(first, updates_info_cache, errors, aborts)?;
                self.build_or_bisect(second, updates_info_cache, errors, aborts)?;
            }
        }
        Ok(())
    }

    /// Handles a package that aborted the build, and excludes it unless a retry succeeds.
    ///
    /// If the abort occurred while compiling or rendering manuals, a worker process may have
    /// failed, so the package is rebuilt without workers. A macro that calls `exit` then causes an
    /// ordinary error, and a library that writes to stdout cannot disrupt the communication with a
    /// worker. The retry succeeds only if it has no errors at all.
    fn handle_abort<'t>(
        &mut self,
        target: &SetupTarget<'t>,
        mut abort: SetupAbort,
        outcome: &mut BuildOutcome<'t>,
    ) -> Result<()> {
        if let SetupPhase::Compile | SetupPhase::Manual = abort.phase {
            let args = RacoSetupArgs {
                compile_mode: CompileMode::InProcess,
                ..self.build_args_for(&[target])
            };
            let retry_outcome = self.run(&args)?;
            if retry_outcome.errors.is_empty() && retry_outcome.abort.is_none() {
                return Ok(());
            }
            outcome.errors.extend(retry_outcome.errors);
            abort = retry_outcome.abort.unwrap_or(abort);
        }
        outcome.exclusions.insert(&target.receipt.name, ExclusionReason::Aborted(abort));
        Ok(())
    }

    /// Returns the arguments that build `targets` in parallel.
    fn build_args_for<'s>(&self, targets: &[&'s SetupTarget]) -> RacoSetupArgs<'s> {
        let paths = targets.iter().flat_map(|target| target.receipt.paths());
        let useful_jobs = paths
            .filter(|path| is_source(path.as_str()))
            .take(thread_budget::max_threads())
            .count();
        let mut args = RacoSetupArgs {
            compile_mode: CompileMode::Workers(useful_jobs.max(MIN_JOBS)),
            renders_manuals: self.renders_manuals,
            ..RacoSetupArgs::default()
        };
        for target in targets {
            // The info files of a PLaneT package are inside its archive and have not been read, so
            // assume that it has a hook.
            let planet_id = target.receipt.planet_id();
            let may_have_hook =
                target.declares_trigger(TriggerKind::InstallHook) || planet_id.is_some();
            args.runs_hooks |= self.may_run_hooks && may_have_hook;
            args.planet_packages.extend(planet_id);
            for (name, dir) in &target.collections {
                args.collections.insert(name);
                if self.needs_user_link(dir) {
                    args.user_links.push((name, dir));
                }
            }
        }
        args
    }

    /// Returns `true` if a collection needs a temporary entry in the user's links file (a "user
    /// link") in order to be compiled.
    ///
    /// In user scope (without `--all-users`), `raco setup` skips the collections of the Racket
    /// installation, which include those registered with `--all-users`. The link lets it compile
    /// such a collection, but only `--all-users` adds the collection to the info-domain cache.
    fn needs_user_link(&self, collection_dir: &Path) -> bool {
        self.scope == Scope::User && self.installation_wide_dirs.has_collection(collection_dir)
    }

    /// Runs `raco setup` once. An abort while reading info files is returned as an error, and any
    /// other abort as part of the outcome.
    fn run(&mut self, args: &RacoSetupArgs) -> Result<SetupOutcome> {
        let Self { prefix, on_event, .. } = *self;
        let progress = |phase, path: &Path| {
            let verb = match phase {
                SetupPhase::Info | SetupPhase::Compile => "Compiling",
                SetupPhase::Hook => "Running the install hook of",
                SetupPhase::Manual => "Rendering",
            };
            let root = path.ancestors().find(|dir| relative_root_path(prefix, dir).is_some());
            let display_path = root.and_then(|root| path.strip_prefix(root).ok()).unwrap_or(path);
            on_event(SetupEvent::Progress(format!("{verb} {}", display_path.display())));
        };
        let outcome = self.client.run_raco_setup(args, self.racket, &progress)?;
        // This phase reads every registered collection, so excluding a package would not help.
        if let Some(SetupAbort { phase: SetupPhase::Info, message }) = &outcome.abort {
            fail_if_raised(
                "read or cache the info files",
                Some(message.clone()),
                self.retry_command,
            )?;
        }
        Ok(outcome)
    }
}
