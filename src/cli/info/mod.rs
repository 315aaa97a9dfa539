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
  # Show the package, its dependencies, and its install hooks and plug-ins
  plt info course.plt

  # Print one line per archive, with a digest to identify duplicates
  plt info -r --short --digest downloads

  # Print the information as JSON
  plt info --json *.plt";

/// Describe an archive, its package, and its install hooks and plug-ins
///
/// Shows the package that `plt install` would create from the archive: its name, version,
/// collections (the directories that Racket loads code from) and dependencies. The "runs" row lists
/// files that Racket would run or load automatically, such as an install hook or a DrRacket tool.
/// Compiling the package can also run any of its macros, which are not listed.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct InfoArgs {
    /// Archives or directories to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path_parser())]
    archives: Vec<PathBuf>,
    /// Print one line per archive
    #[arg(long, conflicts_with_all = ["json", "raw"])]
    short: bool,
    /// Show a SHA-256 digest of the file paths and contents, independent of format and entry order
    #[arg(long, conflicts_with = "raw")]
    digest: bool,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Describe the package in this subdirectory of a repository; may be repeated
    #[arg(long, value_name = "PATH", value_parser = args::parse_archive_path)]
    subdir: Vec<SafePath>,
    /// Print a .plt's instructions for Racket's installer exactly as stored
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

/// Prints the `.plt` header as stored, or warns if the input has none. Then reads the rest of the
/// archive to detect errors.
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
            "no config found; only a .plt, or a tar or zip converted from a .plt, has one",
        )),
    }
    archive.walk(warn, &mut |_, _| Ok(()))?;
    ui.check_stdout_open()
}
