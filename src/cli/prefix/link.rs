//! `plt link`

use clap::Args;

use super::args::{PrefixArgs, RacketArg, open, warn_of_unreadable};
use super::setup;
use crate::cli::signals;
use crate::cli::ui::{Outcome, Ui};
use crate::prefix::racket::Scope;
use crate::prefix::racket::setup::{SetupOptions, Task};
use crate::prefix::store::{Access, Purpose};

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
pub(in crate::cli) struct Link {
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

impl Link {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let location = self.prefix.locate(ui, Purpose::Read)?;
        let racket = self.racket.require()?;
        let _deferred = signals::defer();
        let (mut prefix, installed) = open(ui, location, Access::Alone)?;
        warn_of_unreadable(ui, &installed);
        let scope = if self.all_users { Scope::Installation } else { Scope::User };
        let task = if self.remove { Task::Unlink } else { Task::Link };
        let options =
            SetupOptions { racket: &racket, scope, renders_manuals: false, former_packages: &[] };
        setup::run(ui, &mut prefix, &installed, &task, options)
    }
}
