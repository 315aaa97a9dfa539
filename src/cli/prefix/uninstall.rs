//! `plt uninstall`

use clap::Args;

use super::{RootArgs, print_plan, run_mode};

use crate::base::{escape, interrupt};
use crate::cli::signals;
use crate::cli::ui::{Outcome, Status, Ui};
use crate::jobs::install::{Access, uninstall};

const EXAMPLES: &str = "\
Examples:
  plt uninstall course --prefix ~/.local      remove it
  plt uninstall -n course --prefix ~/.local   only say what would go";

/// Remove installed packages
///
/// Removes what the package brought, the compiled/ files that Racket made from it, and the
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
        let mut failed = false;
        for name in self.names.iter().take_while(|_| !interrupt::requested()) {
            match ui.about(name, |warn| uninstall(name, &mut prefix, run_mode(self.dry_run), warn))
            {
                Ok(plan) => {
                    plan.notes.iter().for_each(|note| ui.warn(name, note));
                    if self.dry_run {
                        print_plan(ui, &prefix, &plan);
                    }
                    let verb = if self.dry_run { "Would remove" } else { "Removed" };
                    ui.print(format_args!(
                        "{verb} {name} from {}",
                        escape::line(&prefix.path().to_string_lossy())
                    ));
                }
                Err(error) => {
                    ui.report(&error);
                    failed = true;
                }
            }
        }
        Ok(Status::failure_if(failed))
    }
}
