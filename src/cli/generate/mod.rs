//! `plt generate`

mod bash;
mod manual;

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Command, ValueEnum};
use clap_complete::Shell;

use super::ui::{Outcome, Status, Ui};
use super::{args, signals};
use crate::base::error::Result;
use crate::disk::{NewFolders, Output};

const EXAMPLES: &str = "\
Examples:
  plt generate man --dir ~/.local/share/man/man1                       the manual
  plt generate bash --dir ~/.local/share/bash-completion/completions   completions for bash
  plt generate fish --dir ~/.config/fish/completions                   for fish
  plt generate zsh --dir ~/.zfunc                                      for zsh; add it to fpath
  plt generate magic >> ~/.magic                                       teach file(1)
  plt generate mime --dir ~/.local/share/mime/packages                 and the desktop";

/// Print shell completions, file-type rules or the manual
///
/// A packaged plt has these installed already.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Generate {
    /// What to generate
    what: What,

    /// Write the files into DIR, under their usual names, creating it if need be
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
        let one = |name: &str, bytes: Vec<u8>| vec![Generated { name: name.to_owned(), bytes }];
        let files = match self.what {
            What::Man => manual::pages(plt)?
                .into_iter()
                .map(|page| Generated { name: page.file_name, bytes: page.text.into_bytes() })
                .collect(),
            What::Magic => one("plt.magic", include_bytes!("../../../packaging/plt.magic").into()),
            What::Mime => {
                one("plt-archive.xml", include_bytes!("../../../packaging/plt-archive.xml").into())
            }
            What::Bash => one("plt.bash", bash::completions(plt).into_bytes()),
            What::Zsh => one("_plt", completions(Shell::Zsh, &mut plt)),
            What::Fish => one("plt.fish", completions(Shell::Fish, &mut plt)),
            What::Powershell => one("_plt.ps1", completions(Shell::PowerShell, &mut plt)),
        };
        match &self.dir {
            Some(folder) => write_all(&files, folder)?,
            None => ui.write(&files[0].bytes),
        }
        Ok(Status::Success)
    }
}

struct Generated {
    name: String,
    bytes: Vec<u8>,
}

fn completions(shell: Shell, plt: &mut Command) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, plt, "plt", &mut script);
    script
}

fn write_all(files: &[Generated], folder: &Path) -> Result<()> {
    let _deferred = signals::defer();
    let _created = NewFolders::create(folder)?;
    for file in files {
        let output = Output::create(&folder.join(&file.name), true, &[])?;
        (&output).write_all(&file.bytes)?;
        output.commit()?;
    }
    Ok(())
}
