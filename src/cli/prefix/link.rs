//! `plt link`: registers a prefix with Racket, or unregisters it, without compiling anything. It
//! shares [`setup::run_task`] with `plt setup`.

use clap::Args;

use super::args::{PrefixArgs, RacketArg, open_prefix, warn_unreadable_receipts};
use super::setup;
use crate::cli::signals;
use crate::cli::ui::{CommandResult, Ui};
use crate::prefix::racket::Scope;
use crate::prefix::racket::setup::{SetupOptions, SetupTask};
use crate::prefix::store::{PrefixAccess, PrefixPurpose};

const EXAMPLES: &str = "\
Examples:
  plt link --user            let Racket find the packages in ~/.local
  plt link --user --remove   and forget them again";

/// Do what setup does, without the compiling
///
/// Tells your Racket of the installed packages, and runs none of their code. They load, but start
/// slowly until they are compiled. It touches no link or package that it did not make.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct LinkArgs {
    /// Have Racket forget all the packages of the prefix
    #[arg(long)]
    remove: bool,
    /// Change Racket's installation, for all its users
    #[arg(long)]
    all_users: bool,
    #[command(flatten)]
    racket: RacketArg,
    #[command(flatten)]
    prefix: PrefixArgs,
}

impl LinkArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let location = self.prefix.locate(ui, PrefixPurpose::Read)?;
        let racket = self.racket.require()?;
        let _signal_guard = signals::defer();
        let (mut prefix, installed) = open_prefix(ui, location, PrefixAccess::Exclusive)?;
        warn_unreadable_receipts(ui, &installed);
        let scope = if self.all_users { Scope::Installation } else { Scope::User };
        let task = if self.remove { SetupTask::Unlink } else { SetupTask::Link };
        let options =
            SetupOptions { racket: &racket, scope, renders_manuals: false, previous_receipts: &[] };
        setup::run_task(ui, &mut prefix, &installed, &task, options)
    }
}
