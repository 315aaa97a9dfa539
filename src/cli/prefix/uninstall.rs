//! `plt uninstall`

use clap::Args;

use super::args::{PrefixArgs, open, prefix_phrase, warn_of_unreadable};
use super::dry_run;
use super::setup::SetupArgs;
use crate::base::escape;
use crate::base::warning::Warning;
use crate::cli::ui::{Outcome, Status, Ui};
use crate::cli::{signals, words};
use crate::prefix::commit::Run;
use crate::prefix::store::{Access, Purpose};
use crate::prefix::uninstall::{Uninstalled, uninstall};

const EXAMPLES: &str = "\
Examples:
  plt uninstall course --setup   remove it, and have Racket forget it
  plt uninstall -n course        only say what would go";

/// Remove installed packages
///
/// Removes what the package brought, and what Racket compiled or rendered from it. Files that you
/// changed or added are kept, and named. Files that --force moved aside come back.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Uninstall {
    /// Packages to remove, as `plt installed` names them
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
    /// Also unregister them from Racket
    #[arg(long)]
    setup: bool,
    /// Print the plan, but change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    prefix: PrefixArgs,
    #[command(flatten)]
    how: SetupArgs,
}

impl Uninstall {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let location = self.prefix.locate(ui, Purpose::Write)?;
        self.how.check(self.setup, &location)?;
        self.how.racket.named()?;
        let _deferred = signals::defer();
        let (mut prefix, installed) =
            open(ui, location, if self.dry_run { Access::Read } else { Access::Change })?;
        warn_of_unreadable(ui, &installed);
        let Uninstalled { unknown, requests, plan, still_needed_by, siblings } =
            uninstall(&mut prefix, &installed, &self.names, Run::dry_if(self.dry_run))?;

        let mut has_failed = !unknown.is_empty();
        for (name, fault) in unknown {
            ui.report(&anyhow::Error::from(fault).context(name));
        }
        if self.dry_run {
            dry_run::print(ui, &prefix, &plan);
        }
        for (request, package) in requests.iter().zip(&plan.packages) {
            let name = request.operation.name();
            if let Some(refusal) = request.refusal() {
                ui.report(&anyhow::Error::from(refusal.clone()).context(name.to_string()));
                has_failed = true;
                continue;
            }
            for note in package.iter().flat_map(|package| &package.notes) {
                ui.warn(name.as_str(), note);
            }
            if let Some(users) = still_needed_by.get(name) {
                ui.warn(
                    name.as_str(),
                    &Warning::note(format!("it is still needed by {}", words::list(users))),
                );
            }
            let verb = if self.dry_run { "Would remove" } else { "Removed" };
            ui.say(format_args!("{verb} {name}{}", prefix_phrase("from", &prefix.location)));
        }
        if !siblings.is_empty() {
            let names = words::list(&siblings);
            ui.say(format_args!("Still installed from the same download: {names}."));
        }

        if !self.dry_run && plan.packages.iter().any(Option::is_some) {
            if self.setup {
                // What needed a package that is gone would not compile now.
                has_failed |=
                    self.how.run_after(ui, &mut prefix, &[], &installed)? != Status::Success;
            } else if prefix.location.destdir.is_none() {
                ui.say("If it was set up, unregister it from Racket with:");
                let command = self.how.setup_command(&prefix.location, &[]);
                ui.print(format_args!("  {}", escape::line(&command)));
            }
        }
        Ok(Status::failure_if(has_failed))
    }
}
