//! `plt info`: describes archives with [`crate::jobs::describe`]. `text` formats the
//! human-readable output, and `json` the output of `--json`.

mod json;
mod text;

use std::path::PathBuf;

use clap::Args;
use clap::builder::styling::Style;

use super::args::{self, ReadArgs};
use super::batch::{self, BatchArgs};
use super::input_args;
use super::ui::{CommandResult, ExitStatus, Ui};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::Input;
use crate::flow::Source;
use crate::formats::{self, ReadOptions};
use crate::jobs::describe::describe;
use crate::package::SelectionOptions;

const EXAMPLES: &str = "\
Examples:
  plt info course.plt                  what it is, what it needs, and what it would run
  plt info -r --short --digest shelf   a line for each archive, in which duplicates show
  plt info --json *.plt                for a script";

/// Say what an archive is, and what Racket would run of it
///
/// Shows the package that `plt install` would make of it: its name, its version, its
/// collections (the folders that Racket loads code from) and what it needs. Under "runs" it
/// names each file that Racket would run or load without being asked, such as an install hook
/// or a DrRacket tool.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct InfoArgs {
    /// Archives or folders to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path_parser())]
    archives: Vec<PathBuf>,
    /// Print one line for each archive
    #[arg(long, conflicts_with_all = ["json", "raw"])]
    short: bool,
    /// Add a SHA-256 of the paths and contents, which is the same in any form or order
    #[arg(long, conflicts_with = "raw")]
    digest: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Describe the package in this folder of a repository; may be repeated
    #[arg(long, value_name = "PATH", value_parser = args::parse_archive_path)]
    subdir: Vec<SafePath>,
    /// Print a .plt's instructions to Racket's installer, as stored
    #[arg(long, conflicts_with = "json")]
    raw: bool,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl InfoArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let (inputs, read_options) =
            (self.batch.find_inputs(ui, &self.archives), self.read.read_options()?);
        Ok(batch::run_for_each(ui, "Described", &inputs, &read_options.filter, |ui, discovered| {
            input_args::with_input(ui, discovered, |input, warn| {
                self.print_info(ui, &input, &read_options, warn)
            })?;
            Ok(ExitStatus::Success)
        }))
    }

    fn print_info(
        &self,
        ui: &Ui,
        input: &Input,
        read_options: &ReadOptions,
        warn: WarningHandler,
    ) -> Result<()> {
        if self.raw {
            return print_raw_header(ui, input, read_options, warn);
        }
        let selection_options = SelectionOptions {
            name: None,
            subdirs: self.subdir.iter().map(SafePath::to_string).collect(),
        };
        let description = describe(input, read_options, &selection_options, self.digest, warn)?;
        if self.json {
            ui.print_json(&json::JsonInfo::new(input, &description));
        } else if self.short {
            text::print_short(ui, input, &description);
        } else {
            text::print_full(ui, input, &description);
        }
        ui.check_stdout_open()
    }
}

/// Prints the header of a `.plt` as stored, then reads the rest of the archive to detect errors.
fn print_raw_header(
    ui: &Ui,
    input: &Input,
    read_options: &ReadOptions,
    warn: WarningHandler,
) -> Result<()> {
    let mut archive = formats::open(input, read_options, warn)?;
    match &archive.origin {
        Some(origin) => {
            for text in origin.header.expressions() {
                ui.print_text(Style::new(), text);
            }
        }
        None => warn(Warning::note(
            "it has no config: only a .plt has one, or a tar or zip made from one",
        )),
    }
    archive.walk(warn, &mut |_, _| Ok(()))?;
    ui.check_stdout_open()
}
