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
  # Register the packages in ~/.local with Racket
  plt link --user

  # Unregister those packages
  plt link --user --remove";

/// Register installed packages with Racket without compiling them
///
/// Like `plt setup`, but runs no package code. The packages can be loaded, but start slowly until
/// they are compiled. Your own collection links and `raco pkg` packages are kept, unless plt cannot
/// distinguish them from its own.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct LinkArgs {
    /// Unregister all packages in the prefix from Racket
    #[arg(long)]
    remove: bool,
    /// Apply the change to the Racket installation, for all users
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
