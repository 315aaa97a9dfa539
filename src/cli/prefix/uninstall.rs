//! `plt uninstall`

use std::collections::HashSet;

use clap::Args;

use super::plan::{self, run_mode};
use super::root::{RootArgs, readable_receipts};
use crate::base::escape;
use crate::base::warning::Warning;
use crate::cli::ui::{Outcome, Status, Ui};
use crate::cli::{signals, words};
use crate::prefix::racket::doctor::dependents;
use crate::prefix::{Access, Name, Receipt, uninstall};

const EXAMPLES: &str = "\
Examples:
  plt uninstall course --prefix ~/.local      remove it
  plt uninstall -n course --prefix ~/.local   only say what would go";

/// Remove installed packages
///
/// Removes what the package brought, what Racket compiled or rendered from it, and the
/// folders that only packages needed. Files that you changed or added are kept, and named.
/// Files that --force replaced come back.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Uninstall {
    /// Packages to remove, as `plt installed` names them
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,

    #[command(flatten)]
    root: RootArgs,

    /// Print the plan, but change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

impl Uninstall {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let _deferred = signals::defer();
        let mut prefix =
            self.root.open(ui, if self.dry_run { Access::Read } else { Access::Change })?;
        let installed = readable_receipts(ui, &prefix)?;
        let outcome = uninstall(&mut prefix, &self.names, &installed, run_mode(self.dry_run))?;

        let results = || self.names.iter().zip(&outcome.each);
        let removed: HashSet<&str> =
            results().filter(|(_, plan)| plan.is_ok()).map(|(name, _)| name.as_str()).collect();
        let (gone, staying): (Vec<&Receipt>, Vec<_>) =
            installed.iter().partition(|package| removed.contains(package.name.as_str()));
        let dependents = dependents(prefix.path(), &gone, &staying);
        for (name, plan) in results() {
            let plan = match plan {
                Ok(plan) => plan,
                Err(fault) => {
                    ui.report(&anyhow::Error::from(fault.clone()).context(name.clone()));
                    continue;
                }
            };
            plan.notes.iter().for_each(|note| ui.warn(name, note));
            if let Some(users) =
                name.parse::<Name>().ok().and_then(|name| dependents.get(&&name).cloned())
            {
                ui.warn(
                    name,
                    &Warning::note(format!("it is still needed by {}", words::list(users))),
                );
            }
            if self.dry_run {
                plan::print(ui, &prefix, plan.actions.iter().chain(&plan.receipt_actions));
            }
            let verb = if self.dry_run { "Would remove" } else { "Removed" };
            ui.print(format_args!(
                "{verb} {name} from {}",
                escape::line(&prefix.path().to_string_lossy())
            ));
        }
        if self.dry_run {
            plan::print(ui, &prefix, outcome.outdated.actions.iter());
        }
        Ok(Status::failure_if(outcome.each.iter().any(Result::is_err)))
    }
}
