//! `plt generate`

mod bash;
mod manual;

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Command, ValueEnum};
use clap_complete::Shell;

use super::ui::{Outcome, Status, Ui, usage};
use super::{args, signals};
use crate::base::error::Result;
use crate::disk::{NewFolders, Output};

const EXAMPLES: &str = "\
Examples:
  plt generate man --dir ~/.local/share/man/man1             the manual
  plt generate fish > ~/.config/fish/completions/plt.fish    completions
  plt generate magic >> ~/.magic                             teach file(1)
  plt generate mime > ~/.local/share/mime/packages/plt.xml   and the desktop";

/// Print shell completions, file-type rules or the manual
///
/// A packaged plt has these installed already.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Generate {
    /// What to generate
    what: What,

    /// With man, write every page into DIR, creating it if need be
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    #[arg(value_parser = args::path())]
    dir: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum What {
    /// The manual; without --dir, only plt.1
    Man,
    /// Rules for file(1) and libmagic
    Magic,
    /// A shared-mime-info entry for application/x-racket-plt
    Mime,
    /// Completions for bash
    Bash,
    /// Completions for zsh
    Zsh,
    /// Completions for fish
    Fish,
    /// Completions for PowerShell
    Powershell,
}

impl Generate {
    pub fn run(&self, ui: &Ui, mut plt: Command) -> Outcome {
        let text = match (self.what, &self.dir) {
            (What::Man, Some(folder)) => {
                return Ok(write_manual(plt, folder).map(|()| Status::Success)?);
            }
            (_, Some(_)) => {
                return Err(usage("--dir goes only with man", "redirect the output to a file"));
            }
            (What::Man, None) => manual::pages(plt)?.swap_remove(0).text.into_bytes(),
            (What::Magic, None) => include_bytes!("../../../packaging/plt.magic").to_vec(),
            (What::Mime, None) => include_bytes!("../../../packaging/plt-archive.xml").to_vec(),
            (What::Bash, None) => bash::completions(plt).into_bytes(),
            (What::Zsh, None) => completions(Shell::Zsh, &mut plt),
            (What::Fish, None) => completions(Shell::Fish, &mut plt),
            (What::Powershell, None) => completions(Shell::PowerShell, &mut plt),
        };
        ui.write(&text);
        Ok(Status::Success)
    }
}

fn completions(shell: Shell, plt: &mut Command) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, plt, "plt", &mut script);
    script
}

fn write_manual(plt: Command, folder: &Path) -> Result<()> {
    let _deferred = signals::defer();
    let _created = NewFolders::create(folder)?;
    for page in manual::pages(plt)? {
        let output = Output::create(&folder.join(page.file_name), true, &[])?;
        (&output).write_all(page.text.as_bytes())?;
        output.commit()?;
    }
    Ok(())
}
