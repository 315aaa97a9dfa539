//! `plt env`: prints the shell commands that add a prefix to the environment.

use clap::{Args, ValueEnum};

use super::args::{PrefixArgs, open_prefix, warn_unreadable_receipts};
use crate::base::warning::Warning;
use crate::cli::ui::{CommandResult, ExitStatus, Ui};
use crate::prefix::racket::shell::{Shell, env_commands};
use crate::prefix::store::{PlainName, PrefixAccess, PrefixPurpose};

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
pub(in crate::cli) struct EnvArgs {
    /// The shell that will read the lines
    #[arg(long, default_value = "sh")]
    shell: ShellName,
    /// The name of the folders under share [default: what the packages use, else racket]
    #[arg(long, value_name = "NAME")]
    app_dir: Option<PlainName>,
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

impl EnvArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        // Do not lock the prefix, because this may run at login and must not wait for an install.
        let (prefix, installed) =
            open_prefix(ui, self.prefix.locate(ui, PrefixPurpose::Read)?, PrefixAccess::Unlocked)?;
        warn_unreadable_receipts(ui, &installed);
        let shell = match self.shell {
            ShellName::Sh => Shell::Sh,
            ShellName::Fish => Shell::Fish,
            ShellName::Csh => Shell::Csh,
        };
        let warn = |warning: Warning| ui.print_warning(&warning.command_text());
        for line in env_commands(shell, &prefix.location, &installed, self.app_dir.as_ref(), &warn)?
        {
            ui.print(line);
        }
        Ok(ExitStatus::Success)
    }
}
