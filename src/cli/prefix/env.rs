//! `plt env`

use clap::{Args, ValueEnum};

use super::args::{PrefixArgs, open, warn_of_unreadable};
use crate::base::warning::Warning;
use crate::cli::ui::{Outcome, Status, Ui};
use crate::prefix::racket::shell::{Shell, environment};
use crate::prefix::store::{Access, Name, Purpose};

const EXAMPLES: &str = "\
Examples:
  eval \"$(plt env --user)\"               for this shell, or in ~/.profile
  plt env --shell fish --user | source   the same in fish
  eval \"`plt env --shell csh --user`\"    and in csh";

/// Print the lines that show a prefix to one shell
///
/// They add it to PATH, MANPATH and Racket's PLTCOLLECTS, and for a package that was installed
/// with --planet they set PLTPLANETDIR. That changes nothing outside the shell. After `plt setup`,
/// Racket needs none of it. Evaluate them again after installing another package.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Env {
    /// The shell that will read the lines
    #[arg(long, default_value = "sh")]
    shell: ShellName,
    /// The name of the folders under share [default: what the packages use, else racket]
    #[arg(long, value_name = "NAME")]
    app_dir: Option<Name>,
    #[command(flatten)]
    prefix: PrefixArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum ShellName {
    /// Also bash and zsh
    #[value(aliases = ["bash", "zsh"])]
    Sh,
    /// Version 3 or later
    Fish,
    /// Also tcsh
    #[value(alias = "tcsh")]
    Csh,
}

impl Env {
    pub fn run(&self, ui: &Ui) -> Outcome {
        // It runs at every login, which must not wait for an install.
        let (prefix, installed) = open(ui, self.prefix.locate(ui, Purpose::Read)?, Access::Glance)?;
        warn_of_unreadable(ui, &installed);
        let shell = match self.shell {
            ShellName::Sh => Shell::Sh,
            ShellName::Fish => Shell::Fish,
            ShellName::Csh => Shell::Csh,
        };
        let warn = |warning: Warning| ui.caution(&warning.command_text());
        for line in environment(shell, &prefix.location, &installed, self.app_dir.as_ref(), &warn)?
        {
            ui.print(line);
        }
        Ok(Status::Success)
    }
}
