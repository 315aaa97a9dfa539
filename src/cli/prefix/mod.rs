//! The subcommands that work on an installation prefix, such as `/usr/local` (Unix only).
//!
//! Each subcommand has its own module, and calls [`crate::prefix`] to do the work. `args` contains
//! the shared flags, and `dry_run` and `install_summary` print plans and results.

mod args;
mod doctor;
mod dry_run;
mod env;
mod install;
mod install_summary;
mod installed;
mod link;
mod setup;
mod uninstall;

use clap::Subcommand;

use super::ui::{CommandResult, Ui};

#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum PrefixCommand {
    #[command(alias = "upgrade")]
    Install(Box<install::InstallArgs>),
    Setup(setup::SetupCommandArgs),
    #[command(aliases = ["rm", "remove"])]
    Uninstall(uninstall::UninstallArgs),
    Installed(installed::InstalledArgs),
    Env(env::EnvArgs),
    Link(link::LinkArgs),
    Doctor(doctor::DoctorArgs),
}

impl PrefixCommand {
    pub fn run(self, ui: &Ui) -> CommandResult {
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
