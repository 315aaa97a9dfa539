//! The commands that work on a prefix. Unix only.

mod args;
mod doctor;
mod dry_run;
mod env;
mod install;
mod installed;
mod link;
mod setup;
mod summary;
mod uninstall;

use clap::Subcommand;

use super::ui::{Outcome, Ui};

#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum Command {
    #[command(alias = "upgrade")]
    Install(Box<install::Install>),
    Setup(setup::Setup),
    #[command(aliases = ["rm", "remove"])]
    Uninstall(uninstall::Uninstall),
    Installed(installed::Installed),
    Env(env::Env),
    Link(link::Link),
    Doctor(doctor::Doctor),
}

impl Command {
    pub fn run(self, ui: &Ui) -> Outcome {
        match self {
            Self::Install(command) => command.run(ui),
            Self::Setup(command) => command.run(ui),
            Self::Uninstall(command) => command.run(ui),
            Self::Installed(command) => command.run(ui),
            Self::Env(command) => command.run(ui),
            Self::Link(command) => command.run(ui),
            Self::Doctor(command) => command.run(ui),
        }
    }
}
