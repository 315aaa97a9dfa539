//! `plt extract`

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{FilterArgs, LimitArgs};
use super::ui::{Status, Ui};
use super::{signals, words};
use crate::base::error::{Error, Result};
use crate::base::warning::{Warn, Warning};
use crate::disk::{Input, is_standard_stream};
use crate::flow::Selection;
use crate::formats::plt::Reader;
use crate::jobs::extract::{Extracted, OnExisting, Options, Salvage, extract};
use crate::package::naming::without_extensions;

const EXAMPLES: &str = "\
Examples:
  plt extract course.plt                               into a new folder, course/
  plt extract -C src --strip-components 1 course.plt   into src/, without collects/
  plt extract -n --include '*.rkt' course.plt          only say what would be written
  plt extract --salvage cut-short.plt                  keep what can be kept";

/// Unpack archives into folders
///
/// Each archive goes into a folder named after it, unless -C says where. Nothing moves into
/// place until the whole archive has checked out, so after a failure the folder is as it was.
/// Nothing is written outside the folder, or through a symbolic link in it.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Extract {
    /// Archives to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,

    /// Extract straight into DIR, creating it if need be
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Option<PathBuf>,

    /// Replace files that exist; folders are merged, never wiped
    #[arg(short, long)]
    force: bool,

    /// Keep files that exist, and extract the rest
    #[arg(long, conflicts_with = "force")]
    skip_existing: bool,

    /// Drop the first N names of each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,

    #[command(flatten)]
    filter: FilterArgs,

    /// Keep the whole files that come before any damage; the exit status is still 1
    #[arg(long)]
    salvage: bool,

    /// Print each path that is written
    #[arg(short, long)]
    verbose: bool,

    /// Check everything and print the paths, but write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,

    #[command(flatten)]
    limits: LimitArgs,
}

impl Extract {
    pub fn run(&self, ui: &Ui) -> Result<Status> {
        if self.directory.is_none() && self.archives.iter().any(|path| is_standard_stream(path)) {
            return Ok(ui.usage(
                "standard input has no name to give a folder",
                "say where to extract with -C DIR",
            ));
        }
        ui.each_archive(&self.archives, |path, input, warn| self.extract(ui, path, input, warn))
    }

    fn extract(&self, ui: &Ui, path: &Path, input: Input, warn: Warn) -> Result<()> {
        let options = Options {
            selection: Selection {
                filter: self.filter.filter()?,
                strip: self.strip_components,
                ..Selection::default()
            },
            on_existing: match (self.force, self.skip_existing) {
                (true, _) => OnExisting::Replace,
                (_, true) => OnExisting::Skip,
                _ => OnExisting::Stop,
            },
            dry_run: self.dry_run,
            salvage: self.salvage,
            limits: self.limits.limits(),
        };
        let target = self.directory.clone().unwrap_or_else(|| folder_for(path));
        let mut reader = Reader::with_limits(input, options.limits)?;
        let extracted = {
            let _deferred = signals::defer();
            extract(&mut reader, &target, &options, warn)?
        };
        if self.verbose || self.dry_run {
            for (path, is_folder) in extracted.written() {
                ui.print(ui.path(&target.join(path.as_str()).to_string_lossy(), is_folder));
            }
        }
        if let Some(salvage) = &extracted.salvage {
            return Err(self.salvage_report(&extracted, salvage, &target, warn));
        }
        if self.strip_components > 0 && extracted.file_count() == 0 {
            warn(Warning::note("no file was extracted; --strip-components may be too large"));
        }
        if ui.at_terminal && !ui.quiet && !self.dry_run {
            let files = words::count(extracted.file_count(), "file");
            ui.print(format_args!(
                "Extracted {files} into {}",
                ui.path(&target.to_string_lossy(), true)
            ));
        }
        Ok(())
    }

    fn salvage_report(
        &self,
        extracted: &Extracted,
        salvage: &Salvage,
        target: &Path,
        warn: Warn,
    ) -> Error {
        let mut unchecked = 0;
        for path in extracted.unchecked() {
            warn(Warning::note(format!("'{path}' could not be checked")));
            unchecked += 1;
        }
        let kept = words::count(extracted.file_count(), "whole file");
        let verb = if self.dry_run { "would keep" } else { "kept" };
        let checked = match unchecked {
            0 => "all passed the checksum".to_owned(),
            _ => format!("{unchecked} could not be checked, and may be wrong"),
        };
        let lost = match &salvage.lost {
            Some(path) => format!("lost: '{path}', and any entries after it"),
            None => "lost: any entries after the last one read".to_owned(),
        };
        let summary = vec![format!("{verb} {kept} in '{}'; {checked}", target.display()), lost];
        salvage.damage.clone().with_items(summary).with_hint("get a fresh copy to have the rest")
    }
}

/// A folder in the current one, named after the archive.
fn folder_for(archive: &Path) -> PathBuf {
    let name = archive.file_name().unwrap_or_default().to_string_lossy();
    match without_extensions(&name) {
        stem if stem.chars().all(|c| c == '.') => PathBuf::from("archive"),
        // The folder cannot have the name of the archive beside it.
        stem if stem == name && Path::new(stem).is_file() => PathBuf::from(format!("{stem}-files")),
        stem => PathBuf::from(stem),
    }
}
