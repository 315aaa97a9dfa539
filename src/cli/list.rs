//! `plt list`

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::args::{self, SelectArgs};
use super::batch::{self, BatchArgs};
use super::inputs::{self, archive_name};
use super::ui::{HEADING, Outcome, Status, Ui};
use super::{tree, words};
use crate::base::entry::{Entry, Existing, Kind};
use crate::base::error::Result;
use crate::base::escape;
use crate::base::warning::{Warn, Warning, WarningKind};
use crate::disk::Input;
use crate::flow::Source;
use crate::formats::{self, Reading};
use crate::jobs::describe::Totals;

const EXAMPLES: &str = "\
Examples:
  plt list course.plt                     a path a line
  plt list -l --tree course.plt           as a tree, with sizes
  plt list --include '*.rkt' course.plt   only the Racket sources
  plt list -rH --include '*/a.rkt' dir    which archive has that file?
  plt list --json *.plt                   for a script";

/// List the files and folders in archives
///
/// Prints a path a line, in archive order, with a slash after each folder. Control
/// characters and backslashes are escaped, except with -0. A path that leads outside is
/// listed too, with a warning.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct List {
    /// Archives or folders to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,

    /// Also show sizes, which files ask to replace existing ones, and a total
    #[arg(short, long)]
    long: bool,

    /// Draw a tree, sorted by name
    #[arg(long)]
    tree: bool,

    /// Print exact names, each ended by NUL
    #[arg(short = '0', long, conflicts_with_all = ["long", "tree", "json"])]
    null: bool,

    /// Print one JSON object a line
    #[arg(long, conflicts_with = "tree")]
    json: bool,

    /// Begin each line with the archive's name and a colon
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

impl List {
    pub fn run(&self, ui: &Ui) -> Outcome {
        if !self.batch.recursive {
            inputs::refuse_tar_habits(&self.archives, "list")?;
        }
        let found = self.batch.find(ui, &self.archives);
        let reading = self.select.reading_all(&found)?;
        let is_one_of_many = found.len() > 1 || self.batch.recursive;
        Ok(batch::each(ui, "Listed", &found, &reading.filter, |ui, found| {
            inputs::read(ui, found, |input, warn| {
                self.list(ui, &input, &reading, is_one_of_many, warn)
            })
            .map(|()| Status::Success)
        }))
    }

    fn list(
        &self,
        ui: &Ui,
        input: &Input,
        reading: &Reading,
        is_one_of_many: bool,
        warn: Warn,
    ) -> Result<()> {
        let mut source = formats::open(input, reading, warn)?;
        let name = archive_name(&input.path);
        let for_people = (self.long || self.tree || ui.at_terminal) && !self.json && !self.null;
        let mut needs_heading = for_people && is_one_of_many && !self.with_filename;
        let mut print_heading = || {
            if std::mem::take(&mut needs_heading) {
                let gap = if ui.is_first() { "" } else { "\n" };
                ui.print(ui.paint(HEADING, format!("{gap}{}:", escape::line(&name))));
            }
        };
        // An archive in which no include matches is not mentioned.
        if !reading.filter.has_includes() {
            print_heading();
        }
        let margin = match self.with_filename {
            true if self.null => format!("{name}:"),
            true => format!("{}:", escape::file_path(&name)),
            false => String::new(),
        };

        let archive = input.path.to_string_lossy();
        let mut totals = Totals::default();
        let mut held = Vec::new();
        let mut held_bytes = 0;
        let outcome = source.walk(warn, &mut |entry, _| {
            if let Some(fault) = entry.path.fault() {
                warn(Warning::new(WarningKind::UNSAFE_PATH, fault.cause()));
            }
            entry.warn_of_oddity(warn);
            print_heading();
            totals.add(entry);
            if self.tree {
                held_bytes += entry.path().len() as u64;
                held.push(entry.clone());
                return reading.limits.check_path_total(held_bytes);
            }
            self.print_entry(ui, &archive, &margin, entry);
            ui.stop_if_unread()
        });
        tree::draw(&mut held, &mut |line| {
            ui.print(format_args!(
                "{margin}{}{}{}",
                self.columns(ui, line.entry),
                line.branches,
                ui.path(line.name, line.entry.is_none())
            ));
        });
        outcome?;
        if self.long && !self.json && !source.matched_nothing() {
            ui.print(format_args!(
                "{margin}{:7} {:>10}  {}",
                "total",
                size(ui, totals.size),
                words::contents(totals)
            ));
        }
        Ok(())
    }

    fn print_entry(&self, ui: &Ui, archive: &str, margin: &str, entry: &Entry) {
        if self.json {
            ui.print_json(&JsonEntry {
                archive,
                path: entry.path(),
                r#type: type_of(entry),
                size: entry.size(),
                replace: entry.existing() == Existing::Replace,
            });
        } else if self.null {
            ui.write(margin.as_bytes());
            // A NUL in a name would pass for the end of it.
            ui.write(entry.path().replace('\0', "\\x00").as_bytes());
            ui.write(if entry.is_dir() { b"/\0" } else { b"\0" });
        } else {
            ui.print(format_args!(
                "{margin}{}{}",
                self.columns(ui, Some(entry)),
                ui.path(entry.path(), entry.is_dir())
            ));
        }
    }

    /// What `-l` puts before a path. With no entry, it is a folder that was only implied.
    fn columns(&self, ui: &Ui, entry: Option<&Entry>) -> String {
        if !self.long {
            return String::new();
        }
        let (kind, size) = match entry.and_then(Entry::file) {
            None => (entry.map_or("dir", type_of), "-".to_owned()),
            Some(file) if file.existing == Existing::Replace => ("replace", size(ui, file.size)),
            Some(file) => ("file", size(ui, file.size)),
        };
        format!("{kind:7} {size:>10}  ")
    }
}

fn size(ui: &Ui, bytes: u64) -> String {
    if ui.at_terminal { words::size(bytes) } else { bytes.to_string() }
}

fn type_of(entry: &Entry) -> &'static str {
    match entry.kind {
        Kind::Folder(_) => "dir",
        Kind::File(_) => "file",
        Kind::Oddity(oddity) if oddity.is_link() => "link",
        Kind::Oddity(_) => "other",
    }
}
