//! `plt generate`: outputs man pages, shell completions and file type definitions.
//!
//! `man_pages` and `bash` build their output from the clap definitions. Completions for other
//! shells come from `clap_complete`.

mod bash;
mod man_pages;

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Command, ValueEnum};
use clap_complete::Shell;

use super::ui::{CommandResult, ExitStatus, Ui};
use super::{args, signals};
use crate::base::error::Result;
use crate::disk::{CreatedDirs, OutputFile};

#[cfg(unix)]
const EXAMPLES: &str = "\
Examples:
  # Install the man pages
  plt generate man --dir ~/.local/share/man/man1

  # Install completions for bash
  plt generate bash --dir ~/.local/share/bash-completion/completions

  # Install completions for fish
  plt generate fish --dir ~/.config/fish/completions

  # Install completions for zsh (the directory must be in fpath)
  plt generate zsh --dir ~/.zfunc

  # Make file(1) recognize .plt archives
  plt generate magic >> ~/.magic

  # Add the .plt MIME type for desktop environments
  plt generate mime --dir ~/.local/share/mime/packages";

#[cfg(not(unix))]
const EXAMPLES: &str = "\
Examples:
  # Enable completions in PowerShell (or add this line to $PROFILE)
  plt generate powershell | Out-String | Invoke-Expression";

/// Generate shell completions, man pages or file type rules
///
/// Prints to standard output unless you pass --dir. The .deb package of plt already includes
/// these files, except for the PowerShell completions.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct GenerateArgs {
    /// Kind of output to generate
    #[arg(value_name = "KIND")]
    kind: GenerateKind,

    /// Write the files to DIR, creating it if needed and overwriting files with the same names
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    dir: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum GenerateKind {
    /// Man pages (only plt.1 without --dir)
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

impl GenerateArgs {
    pub fn run(&self, ui: &Ui, mut root: Command) -> CommandResult {
        let single_file =
            |name: &str, bytes: Vec<u8>| vec![GeneratedFile { name: name.to_owned(), bytes }];
        let files = match self.kind {
            GenerateKind::Man => man_pages::render_pages(root)?
                .into_iter()
                .map(|page| GeneratedFile { name: page.file_name, bytes: page.text.into_bytes() })
                .collect(),
            GenerateKind::Magic => {
                single_file("plt.magic", include_bytes!("../../../packaging/plt.magic").into())
            }
            GenerateKind::Mime => single_file(
                "plt-archive.xml",
                include_bytes!("../../../packaging/plt-archive.xml").into(),
            ),
            GenerateKind::Bash => {
                single_file("plt.bash", bash::completion_script(root).into_bytes())
            }
            GenerateKind::Zsh => single_file("_plt", completion_script(Shell::Zsh, &mut root)),
            GenerateKind::Fish => {
                single_file("plt.fish", completion_script(Shell::Fish, &mut root))
            }
            GenerateKind::Powershell => {
                single_file("_plt.ps1", completion_script(Shell::PowerShell, &mut root))
            }
        };
        match &self.dir {
            Some(dir) => write_files(&files, dir)?,
            None => ui.write(&files[0].bytes),
        }
        Ok(ExitStatus::Success)
    }
}

struct GeneratedFile {
    name: String,
    bytes: Vec<u8>,
}

fn completion_script(shell: Shell, root: &mut Command) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, root, "plt", &mut script);
    script
}

/// Writes `files` into `dir`, which is created if needed. Overwrites existing files.
fn write_files(files: &[GeneratedFile], dir: &Path) -> Result<()> {
    let _signal_guard = signals::defer();
    let _created_dirs = CreatedDirs::create(dir)?;
    for file in files {
        let output = OutputFile::create(&dir.join(&file.name), true, &[])?;
        (&output).write_all(&file.bytes)?;
        output.commit()?;
    }
    Ok(())
}
