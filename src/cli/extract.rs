//! `plt extract`

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{self, SelectArgs};
use super::batch::{self, BatchArgs, SharedFolders};
use super::inputs;
use super::ui::{Outcome, Status, Ui, usage};
use super::{signals, words};
use crate::base::error::{Error, Result};
use crate::base::warning::{Warn, Warning};
use crate::disk::{is_standard_stream, sys};
use crate::flow::{Placing, windows_fault};
use crate::formats::{self, Archive, Reading};
use crate::jobs::extract::{Extracted, OnExisting, Options, Rehearsal, Salvage, extract};
use crate::jobs::find::{Found, drop_repeats, keep_apart};
use crate::package::naming::without_extensions;

const EXAMPLES: &str = "\
Examples:
  plt extract course.plt                               into a new folder, course/
  plt extract -C src --strip-components 1 course.plt   into src/, without collects/
  plt extract -n --include '*.rkt' course.plt          only say what would be written
  plt extract -r mirror -C unpacked                    every archive under a folder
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
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,

    /// Extract straight into DIR, creating it if need be; with -r, mirror the tree there
    #[arg(short = 'C', long, visible_alias = "output-dir", visible_short_alias = 'd')]
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath, value_parser = args::path())]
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
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

impl Extract {
    pub fn run(&self, ui: &Ui) -> Outcome {
        if !self.shares_folder() && self.archives.iter().any(|path| is_standard_stream(path)) {
            return Err(usage(
                "standard input has no name to give a folder",
                "say where to extract with -C DIR, and without -r",
            ));
        }
        if !self.batch.recursive {
            inputs::refuse_tar_habits(&self.archives, "extract")?;
        }
        let mut found = self.batch.find(ui, &self.archives);
        drop_repeats(&mut found);
        let reading = self.select.reading_all(&found)?;
        let shared_rehearsal = Rehearsal::default();
        if !self.shares_folder() {
            keep_apart(
                &mut found,
                |input| self.target(input),
                "extract it by itself, and give it a folder with -C",
            );
        }
        let _deferred = signals::defer();
        let shared =
            found.iter().filter(|input| input.fault.is_none() && found.len() > 1 && !self.dry_run);
        let _folders = SharedFolders::create(shared.map(|input| self.base().join(&input.mirror)));
        Ok(batch::each(ui, "Extracted", &found, &reading.filter, |ui, found| {
            inputs::read(ui, found, |input, warn| {
                let own_rehearsal = Rehearsal::default();
                let rehearsal =
                    if self.shares_folder() { &shared_rehearsal } else { &own_rehearsal };
                let mut archive =
                    formats::open(&inputs::refuse_folder(input, "extract")?, &reading, warn)?;
                self.extract(
                    ui,
                    &mut archive,
                    &self.target(found),
                    &self.options(&reading, rehearsal),
                    warn,
                )
            })
            .map(|()| Status::Success)
        }))
    }

    /// Whether all archives go straight into one folder.
    fn shares_folder(&self) -> bool {
        self.directory.is_some() && !self.batch.recursive
    }

    fn base(&self) -> &Path {
        self.directory.as_deref().unwrap_or(Path::new(""))
    }

    fn target(&self, input: &Found) -> PathBuf {
        if self.shares_folder() {
            self.base().to_owned()
        } else {
            folder_for(&input.path, &self.base().join(&input.mirror))
        }
    }

    fn options<'a>(&self, reading: &Reading, rehearsal: &'a Rehearsal) -> Options<'a> {
        Options {
            path_of: None,
            placing: Placing { strip: self.strip_components, ..Placing::default() },
            on_existing: match (self.force, self.skip_existing) {
                (true, _) => OnExisting::Replace,
                (_, true) => OnExisting::Skip,
                _ => OnExisting::Stop,
            },
            rehearsal: self.dry_run.then_some(rehearsal),
            salvage: self.salvage,
            limits: reading.limits,
        }
    }

    fn extract(
        &self,
        ui: &Ui,
        archive: &mut Archive,
        target: &Path,
        options: &Options,
        warn: Warn,
    ) -> Result<()> {
        // In a shared folder, the order of the archives decides what is in the way.
        let before_moving = || {
            if self.shares_folder() {
                ui.wait_for_turn();
            }
        };
        let extracted = extract(archive, target, options, &before_moving, warn)?;
        if archive.matched_nothing() {
            return Ok(());
        }
        if self.verbose || self.dry_run {
            for (path, is_folder) in extracted.written() {
                ui.print(ui.file_path(&target.join(path.as_str()), is_folder));
            }
        }
        if let Some(salvage) = &extracted.salvage {
            return Err(self.salvage_report(&extracted, salvage, target, warn));
        }
        if self.strip_components > 0 && extracted.file_count() == 0 {
            warn(Warning::note("no file was extracted; --strip-components may be too large"));
        }
        if ui.at_terminal && !ui.quiet && !self.dry_run {
            let files = words::count(extracted.file_count(), "file");
            ui.print(format_args!("Extracted {files} into {}", ui.file_path(target, true)));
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

/// A folder in `parent`, named after the archive.
fn folder_for(archive: &Path, parent: &Path) -> PathBuf {
    let name = archive.file_name().unwrap_or_default().to_string_lossy();
    let mut stem = without_extensions(&name);
    if sys::HAS_WINDOWS_NAMES {
        stem = stem.trim_end_matches(['.', ' ']);
    }
    match stem {
        stem if sys::HAS_WINDOWS_NAMES && windows_fault(stem).is_some() => {
            parent.join(format!("files-{stem}"))
        }
        stem if stem.chars().all(|c| c == '.') => parent.join("archive"),
        // The folder cannot have the name of the archive beside it.
        stem if stem == name && parent.join(stem).is_file() => parent.join(format!("{stem}-files")),
        stem => parent.join(stem),
    }
}
