//! `plt uninstall`: removes packages with [`crate::prefix::uninstall`] and prints the results. It
//! then unregisters the packages from Racket, or prints the command to do so.

use clap::Args;

use super::args::{PrefixArgs, open_prefix, prefix_phrase, warn_unreadable_receipts};
use super::dry_run;
use super::setup::SharedSetupArgs;
use crate::base::escape;
use crate::base::warning::Warning;
use crate::cli::ui::{CommandResult, ExitStatus, Ui};
use crate::cli::{humanize, signals};
use crate::prefix::commit::RunMode;
use crate::prefix::store::{PrefixAccess, PrefixPurpose};
use crate::prefix::uninstall::{UninstallReport, uninstall};

const EXAMPLES: &str = "\
Examples:
  # Remove a package and unregister it from Racket
  plt uninstall course --setup

  # Show what would be removed
  plt uninstall -n course";

/// Remove installed packages
///
/// Removes the package's files, the files that Racket compiled or rendered from them, and the
/// compiled files of packages in the prefix that import it. Files that you modified or added are
/// kept and reported. Files that `plt install --force` backed up are restored.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct UninstallArgs {
    /// Packages to remove, as listed by `plt installed`
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
    /// Also unregister the removed packages from Racket, and register the remaining ones
    #[arg(long)]
    setup: bool,
    /// Print the plan, but remove nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    prefix: PrefixArgs,
    #[command(flatten)]
    setup_args: SharedSetupArgs,
}

impl UninstallArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let location = self.prefix.locate(ui, PrefixPurpose::Write)?;
        self.setup_args.check_usage(self.setup, &location)?;
        // Reject an invalid `--racket` before anything is removed.
        self.setup_args.racket.explicit()?;
        let _signal_guard = signals::defer();
        let (mut prefix, installed) = open_prefix(
            ui,
            location,
            if self.dry_run { PrefixAccess::Shared } else { PrefixAccess::Write },
        )?;
        warn_unreadable_receipts(ui, &installed);
        let UninstallReport { lookup_errors, requests, plan, still_needed_by, remaining_siblings } =
            uninstall(&mut prefix, &installed, &self.names, RunMode::from_dry_run(self.dry_run))?;

        let mut has_failed = !lookup_errors.is_empty();
        for (name, error) in lookup_errors {
            ui.report_error(&anyhow::Error::from(error).context(name));
        }
        if self.dry_run {
            dry_run::print_plan(ui, &prefix, &plan);
        }
        for (request, package_plan) in requests.iter().zip(&plan.packages) {
            let name = request.operation.name();
            if let Some(error) = request.rejection() {
                ui.report_error(&anyhow::Error::from(error.clone()).context(name.to_string()));
                has_failed = true;
                continue;
            }
            for note in package_plan.iter().flat_map(|package_plan| &package_plan.notes) {
                ui.warn_about(name.as_str(), note);
            }
            if let Some(dependents) = still_needed_by.get(name) {
                ui.warn_about(
                    name.as_str(),
                    &Warning::note(format!("still required by {}", humanize::list(dependents))),
                );
            }
            let verb = if self.dry_run { "Would remove" } else { "Removed" };
            ui.print_wrapped(format_args!(
                "{verb} {name}{}",
                prefix_phrase("from", &prefix.location)
            ));
        }
        if !remaining_siblings.is_empty() {
            let names = humanize::list(&remaining_siblings);
            ui.print_wrapped(format_args!("Still installed from the same download: {names}."));
        }

        if !self.dry_run && plan.packages.iter().any(Option::is_some) {
            if self.setup {
                // Compile nothing, because dependents of a removed package would fail to compile.
                has_failed |= self.setup_args.run_after_change(ui, &mut prefix, &[], &installed)?
                    != ExitStatus::Success;
            } else if prefix.location.destdir.is_none() {
                ui.print_wrapped(
                    "To unregister removed packages from Racket, if they were set up, run:",
                );
                let command = self.setup_args.setup_command(&prefix.location, &[]);
                ui.print(format_args!("  {}", escape::line(&command)));
            }
        }
        Ok(ExitStatus::failure_if(has_failed))
    }
}
