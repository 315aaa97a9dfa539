//! `plt list`: prints the entries of archives as a list, a tree or JSON.

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::args::{self, SelectArgs};
use super::batch::{self, BatchArgs};
use super::input_args::{self, display_name};
use super::ui::{CommandResult, ExitStatus, HEADING, Ui};
use super::{humanize, tree};
use crate::base::entry::{Entry, EntryKind, Existing};
use crate::base::error::Result;
use crate::base::escape;
use crate::base::warning::{Warning, WarningHandler, WarningKind};
use crate::disk::Input;
use crate::flow::Source;
use crate::formats::{self, ReadOptions};
use crate::jobs::describe::EntryTotals;

const EXAMPLES: &str = "\
Examples:
  # List all paths, one per line
  plt list course.plt

  # Show a tree with file sizes
  plt list -l --tree course.plt

  # List only the Racket sources
  plt list --include \"*.rkt\" course.plt

  # Find the archives under a directory that contain a.rkt
  plt list -rH --include \"**/a.rkt\" dir

  # Print the entries as JSON
  plt list --json *.plt";

/// List the files and directories in archives
///
/// Prints one path per line, in archive order, with a trailing slash on directories. Control
/// characters and backslashes are escaped, except with -0. A path that points outside the archive
/// is listed with a warning.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ListArgs {
    /// Archives or directories to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path_parser())]
    archives: Vec<PathBuf>,

    /// Also show sizes, a total, and which files are marked to replace existing ones
    #[arg(short, long)]
    long: bool,

    /// Show a tree, sorted by name
    #[arg(long)]
    tree: bool,

    /// End each path with NUL, and escape only NUL within it
    #[arg(short = '0', long, conflicts_with_all = ["long", "tree", "json"])]
    null: bool,

    /// Print one JSON object per line
    #[arg(long, conflicts_with = "tree")]
    json: bool,

    /// Prefix each line with the archive name and a colon; ignored with --json
    #[arg(short = 'H', long)]
    with_filename: bool,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

#[derive(Serialize)]
struct JsonEntry<'a> {
    archive: &'a str,
    path: &'a str,
    r#type: &'static str,
    size: u64,
    replace: bool,
}

impl ListArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        if !self.batch.recursive {
            input_args::reject_tar_style_args(&self.archives, "list")?;
        }
        let inputs = self.batch.find_inputs(ui, &self.archives);
        let read_options = self.select.batch_read_options(&inputs)?;
        let is_batch = inputs.len() > 1 || self.batch.recursive;
        Ok(batch::run_for_each(ui, "Listed", &inputs, &read_options.filter, |ui, discovered| {
            input_args::with_input(ui, discovered, |input, warn| {
                self.list_archive(ui, &input, &read_options, is_batch, warn)
            })
            .map(|()| ExitStatus::Success)
        }))
    }

    fn list_archive(
        &self,
        ui: &Ui,
        input: &Input,
        read_options: &ReadOptions,
        is_batch: bool,
        warn: WarningHandler,
    ) -> Result<()> {
        let mut source = formats::open(input, read_options, warn)?;
        let name = display_name(&input.path);
        let is_human_readable =
            (self.long || self.tree || ui.stdout_is_terminal) && !self.json && !self.null;
        let mut needs_heading = is_human_readable && is_batch && !self.with_filename;
        let mut print_heading = || {
            if std::mem::take(&mut needs_heading) {
                let separator = if ui.is_first_job() { "" } else { "\n" };
                ui.print(ui.paint(HEADING, format!("{separator}{}:", escape::line(&name))));
            }
        };
        // With `--include`, delay the heading so that an archive without matches prints nothing.
        if !read_options.filter.has_includes() {
            print_heading();
        }
        let line_prefix = match self.with_filename {
            true if self.null => format!("{name}:"),
            true => format!("{}:", escape::file_path(&name)),
            false => String::new(),
        };

        let archive = input.path.to_string_lossy();
        let mut totals = EntryTotals::default();
        let mut tree_entries = Vec::new();
        let mut total_path_bytes = 0;
        let result = source.walk(warn, &mut |entry, _| {
            if let Some(error) = entry.path.safety_error() {
                warn(Warning::new(WarningKind::UNSAFE_PATH, error.message()));
            }
            entry.warn_if_unsupported(warn);
            print_heading();
            totals.add(entry);
            if self.tree {
                total_path_bytes += entry.path().len() as u64;
                tree_entries.push(entry.clone());
                return read_options.limits.check_total_path_bytes(total_path_bytes);
            }
            self.print_entry(ui, &archive, &line_prefix, entry);
            ui.check_stdout_open()
        });
        tree::draw(&mut tree_entries, &mut |line| {
            ui.print(format_args!(
                "{line_prefix}{}{}{}",
                self.long_columns(ui, line.entry),
                line.branches,
                ui.format_entry_path(line.name, line.entry.is_none())
            ));
        });
        result?;
        if self.long && !self.json && !source.matched_nothing() {
            ui.print(format_args!(
                "{line_prefix}{:7} {:>10}  {}",
                "total",
                format_size(ui, totals.size),
                humanize::entry_counts(totals)
            ));
        }
        Ok(())
    }

    fn print_entry(&self, ui: &Ui, archive: &str, line_prefix: &str, entry: &Entry) {
        if self.json {
            ui.print_json(&JsonEntry {
                archive,
                path: entry.path(),
                r#type: entry_type_name(entry),
                size: entry.size(),
                replace: entry.existing() == Existing::Replace,
            });
        } else if self.null {
            ui.write(line_prefix.as_bytes());
            // Escape NUL in a path, because it would be mistaken for the terminator.
            ui.write(entry.path().replace('\0', "\\x00").as_bytes());
            ui.write(if entry.is_dir() { b"/\0" } else { b"\0" });
        } else {
            ui.print(format_args!(
                "{line_prefix}{}{}",
                self.long_columns(ui, Some(entry)),
                ui.format_entry_path(entry.path(), entry.is_dir())
            ));
        }
    }

    /// Returns the type and size columns that `-l` prints before a path, or an empty string without
    /// `-l`. `entry` is `None` for a directory in a tree.
    fn long_columns(&self, ui: &Ui, entry: Option<&Entry>) -> String {
        if !self.long {
            return String::new();
        }
        let (kind, size) = match entry.and_then(Entry::file_metadata) {
            None => (entry.map_or("dir", entry_type_name), "-".to_owned()),
            Some(file) if file.existing == Existing::Replace => {
                ("replace", format_size(ui, file.size))
            }
            Some(file) => ("file", format_size(ui, file.size)),
        };
        format!("{kind:7} {size:>10}  ")
    }
}

/// Formats a size with a unit for a terminal, and as an exact number of bytes otherwise.
fn format_size(ui: &Ui, bytes: u64) -> String {
    if ui.stdout_is_terminal { humanize::size(bytes) } else { bytes.to_string() }
}

fn entry_type_name(entry: &Entry) -> &'static str {
    match entry.kind {
        EntryKind::Dir(_) => "dir",
        EntryKind::File(_) => "file",
        EntryKind::Unsupported(kind) if kind.is_link() => "link",
        EntryKind::Unsupported(_) => "other",
    }
}
