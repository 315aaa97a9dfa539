//! `plt env`: prints the shell commands that add a prefix to the environment.

use clap::{Args, ValueEnum};

use super::args::{PrefixArgs, open_prefix, warn_unreadable_receipts};
use crate::base::warning::Warning;
use crate::cli::ui::{CommandResult, ExitStatus, Ui};
use crate::prefix::racket::shell::{Shell, env_commands};
use crate::prefix::store::{PlainName, PrefixAccess, PrefixPurpose};

const EXAMPLES: &str = "\
Examples:
  # Configure the current shell (or add this line to ~/.bashrc or ~/.zshrc)
  eval \"$(plt env --user)\"

  # Configure fish
  plt env --shell fish --user | source

  # Configure csh
  eval \"`plt env --shell csh --user`\"";

/// Print shell commands that add a prefix to the environment
///
/// The commands add the prefix to PATH, MANPATH and Racket's PLTCOLLECTS, and set PLTPLANETDIR if a
/// package was installed with --planet. They affect only the shell that evaluates them. After
/// `plt setup`, Racket does not need them. Evaluate them again after installing another package.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct EnvArgs {
    /// Shell to print commands for
    #[arg(long, default_value = "sh")]
    shell: ShellName,
    /// Add only the packages with this --app-dir to Racket's paths [default: all packages]
    #[arg(long, value_name = "NAME")]
    app_dir: Option<PlainName>,
    #[command(flatten)]
    prefix: PrefixArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum ShellName {
    /// POSIX sh, bash or zsh
    #[value(aliases = ["bash", "zsh"])]
    Sh,
    /// fish 3 or later
    Fish,
    /// csh or tcsh
    #[value(alias = "tcsh")]
    Csh,
}

impl EnvArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        // Do not wait for the lock, because this may run at login while an install is in progress.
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
