//! `plt list`

use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use super::args::{FilterArgs, LimitArgs};
use super::ui::{HEADING, Status, Ui, archive_name};
use super::{tree, words};
use crate::base::entry::{Entry, Existing};
use crate::base::error::Result;
use crate::base::escape;
use crate::base::warning::{Warn, Warning, WarningKind};
use crate::disk::Input;
use crate::flow::each_entry;
use crate::formats::plt::Reader;

const EXAMPLES: &str = "\
Examples:
  plt list course.plt                     a path a line
  plt list -l --tree course.plt           as a tree, with sizes
  plt list --include '*.rkt' course.plt   only the Racket sources
  plt list --json *.plt                   for a script";

/// List the files and folders in archives
///
/// Prints a path a line, in archive order, with a slash after each folder. Control
/// characters and backslashes are escaped, except with -0. A path that leads outside is
/// listed too, with a warning.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct List {
    /// Archives to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,

    /// Also show sizes, replace marks and a total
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

    #[command(flatten)]
    filter: FilterArgs,

    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Serialize)]
struct JsonEntry<'a> {
    archive: &'a str,
    path: &'a str,
    r#type: &'static str,
    size: u64,
    replace: bool,
}

/// Counts of what an archive holds.
#[derive(Default, Serialize)]
pub(super) struct Totals {
    pub files: u64,
    pub folders: u64,
    pub size: u64,
}

impl Totals {
    pub fn add(&mut self, entry: &Entry) {
        *(if entry.is_dir() { &mut self.folders } else { &mut self.files }) += 1;
        self.size += entry.size();
    }

    pub fn counts(&self) -> String {
        format!("{}, {}", words::count(self.files, "file"), words::count(self.folders, "folder"))
    }
}

impl List {
    pub fn run(&self, ui: &Ui) -> Result<Status> {
        ui.each_archive(&self.archives, |path, input, warn| self.list(ui, path, input, warn))
    }

    fn list(&self, ui: &Ui, path: &Path, input: Input, warn: Warn) -> Result<()> {
        let (filter, limits) = (self.filter.filter()?, self.limits.limits());
        let mut reader = Reader::with_limits(input, limits)?;
        let for_people = (self.long || self.tree || ui.at_terminal) && !self.json && !self.null;
        if for_people && self.archives.len() > 1 {
            let gap = if path == self.archives[0] { "" } else { "\n" };
            ui.print(ui.paint(HEADING, format!("{gap}{}:", escape::line(&archive_name(path)))));
        }
        let archive = path.to_string_lossy();
        let mut totals = Totals::default();
        let mut held = Vec::new();
        let mut held_bytes = 0;
        let outcome = each_entry(&mut reader, warn, |entry, _| {
            if !filter.selects(entry.path()) {
                return Ok(());
            }
            if let Some(fault) = entry.path.fault() {
                warn(Warning::new(WarningKind::UnsafePath, fault.cause()));
            }
            totals.add(entry);
            if self.tree {
                held_bytes += entry.path().len() as u64;
                held.push(entry.clone());
                return limits.check_path_total(held_bytes);
            }
            self.print_entry(ui, &archive, entry);
            ui.stop_if_unread()
        });
        tree::draw(&mut held, &mut |line| {
            ui.print(format_args!(
                "{}{}{}",
                self.columns(ui, line.entry),
                line.branches,
                ui.path(line.name, line.entry.is_none())
            ));
        });
        outcome.and_then(|()| filter.check_all_matched())?;
        if self.long && !self.json {
            ui.print(format_args!(
                "{:7} {:>10}  {}",
                "total",
                size(ui, totals.size),
                totals.counts()
            ));
        }
        Ok(())
    }

    fn print_entry(&self, ui: &Ui, archive: &str, entry: &Entry) {
        if self.json {
            ui.print_json(&JsonEntry {
                archive,
                path: entry.path(),
                r#type: if entry.is_dir() { "dir" } else { "file" },
                size: entry.size(),
                replace: entry.existing() == Existing::Replace,
            });
        } else if self.null {
            // A NUL in a name would pass for the end of it.
            ui.write(entry.path().replace('\0', "\\x00").as_bytes());
            ui.write(if entry.is_dir() { b"/\0" } else { b"\0" });
        } else {
            ui.print(format_args!(
                "{}{}",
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
            None => ("dir", "-".to_owned()),
            Some(file) if file.existing == Existing::Replace => ("replace", size(ui, file.size)),
            Some(file) => ("file", size(ui, file.size)),
        };
        format!("{kind:7} {size:>10}  ")
    }
}

fn size(ui: &Ui, bytes: u64) -> String {
    if ui.at_terminal { words::size(bytes) } else { bytes.to_string() }
}
