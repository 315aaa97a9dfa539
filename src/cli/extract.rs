//! `plt extract`: chooses a target directory for each archive, and unpacks the archive there with
//! [`crate::jobs::extract`].

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{self, SelectArgs};
use super::batch::{self, BatchArgs, SharedOutputDirs};
use super::input_args;
use super::ui::{CommandResult, ExitStatus, Ui, usage_error};
use super::{humanize, signals};
use crate::base::error::{Error, Result};
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::{is_standard_stream, sys};
use crate::flow::{PathMapping, windows_name_problem};
use crate::formats::{self, ArchiveSource, ReadOptions};
use crate::jobs::extract::{
    DryRunState, ExtractOptions, ExtractOutcome, OnExisting, SalvageReport, extract,
};
use crate::jobs::input_discovery::{DiscoveredInput, reject_output_collisions, remove_duplicates};
use crate::package::name_rules::without_extensions;

const EXAMPLES: &str = "\
Examples:
  # Extract into a new directory, course/
  plt extract course.plt

  # Extract into src/, removing the leading collects/ from each path
  plt extract -C src --strip-components 1 course.plt

  # Show which Racket sources would be extracted, without writing them
  plt extract -n --include \"*.rkt\" course.plt

  # Extract every archive under a directory
  plt extract -r mirror -C unpacked

  # Recover the complete files from a truncated archive
  plt extract --salvage truncated.plt";

/// Extract archives into directories
///
/// Each archive is extracted into a directory named after it, unless -C is given without -r. Files
/// are moved into place only after the entire archive has been verified, so a corrupt archive
/// leaves the directory unchanged, unless --salvage is given. Nothing is written outside the
/// directory, or through a symbolic link inside it.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ExtractArgs {
    /// Archives to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path_parser())]
    archives: Vec<PathBuf>,

    /// Extract directly into DIR, creating it if needed; with -r, mirror the input tree in DIR
    #[arg(short = 'C', long, visible_alias = "output-dir", visible_short_alias = 'd')]
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    directory: Option<PathBuf>,

    /// Overwrite existing files; existing directories are merged, never deleted
    #[arg(short, long)]
    force: bool,

    /// Keep existing files, and extract the rest
    #[arg(long, conflicts_with = "force")]
    skip_existing: bool,

    /// Remove the first N components from each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,

    /// Keep the complete files that precede any corruption; the exit code is still 1
    ///
    /// Nothing can be recovered from a truncated zip.
    #[arg(long)]
    salvage: bool,

    /// Print each extracted path
    #[arg(short, long)]
    verbose: bool,

    /// Verify the archive, check for existing files and print the paths, but write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,

    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

impl ExtractArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        if !self.has_shared_target() && self.archives.iter().any(|path| is_standard_stream(path)) {
            let hint = match self.batch.recursive {
                true => "specify the target directory with -C DIR, and do not use -r",
                false => "specify the target directory with -C DIR",
            };
            return Err(usage_error("cannot derive a directory name from standard input", hint));
        }
        if !self.batch.recursive {
            input_args::reject_tar_style_args(&self.archives, "extract")?;
        }
        let mut inputs = self.batch.find_inputs(ui, &self.archives);
        remove_duplicates(&mut inputs);
        let read_options = self.select.batch_read_options(&inputs)?;
        let shared_dry_run = DryRunState::default();
        if !self.has_shared_target() {
            reject_output_collisions(
                &mut inputs,
                |input| self.target_dir(input),
                "extract this archive separately, and choose its directory with -C",
            );
        }
        let _signal_guard = signals::defer();
        let parallel_inputs = inputs
            .iter()
            .filter(|input| input.error.is_none() && inputs.len() > 1 && !self.dry_run);
        let _output_dirs = SharedOutputDirs::create(
            parallel_inputs.map(|input| self.base_dir().join(&input.relative_dir)),
        );
        let verb = if self.dry_run { "Would extract" } else { "Extracted" };
        Ok(batch::run_for_each(ui, verb, &inputs, &read_options.filter, |ui, discovered| {
            input_args::with_input(ui, discovered, |input, warn| {
                let own_dry_run = DryRunState::default();
                let dry_run_state =
                    if self.has_shared_target() { &shared_dry_run } else { &own_dry_run };
                let mut archive =
                    formats::open(&input_args::reject_dir(input, "extract")?, &read_options, warn)
                        .map_err(|error| self.replace_salvage_hint(error))?;
                self.extract_archive(
                    ui,
                    &mut archive,
                    &self.target_dir(discovered),
                    &self.options(&read_options, dry_run_state),
                    warn,
                )
            })
            .map(|()| ExitStatus::Success)
        }))
    }

    /// Replaces the hint to use `--salvage` if that flag was already given. `error` must come from
    /// opening the archive, which happens before the first file is read.
    fn replace_salvage_hint(&self, error: Error) -> Error {
        if self.salvage && error.command_hint() == Some(Error::SALVAGE_HINT) {
            return error.with_hint("no files can be salvaged; get a fresh copy of the archive");
        }
        error
    }

    /// Returns `true` if all archives are extracted directly into the same directory.
    fn has_shared_target(&self) -> bool {
        self.directory.is_some() && !self.batch.recursive
    }

    /// Returns the directory given with `-C`, or the empty path for the current directory.
    fn base_dir(&self) -> &Path {
        self.directory.as_deref().unwrap_or(Path::new(""))
    }

    fn target_dir(&self, input: &DiscoveredInput) -> PathBuf {
        if self.has_shared_target() {
            self.base_dir().to_owned()
        } else {
            default_target_dir(&input.path, &self.base_dir().join(&input.relative_dir))
        }
    }

    fn options<'a>(
        &self,
        read_options: &ReadOptions,
        dry_run_state: &'a DryRunState,
    ) -> ExtractOptions<'a> {
        ExtractOptions {
            path_of: None,
            path_mapping: PathMapping {
                strip_components: self.strip_components,
                ..PathMapping::default()
            },
            on_existing: match (self.force, self.skip_existing) {
                (true, _) => OnExisting::Replace,
                (_, true) => OnExisting::Skip,
                _ => OnExisting::Fail,
            },
            dry_run: self.dry_run.then_some(dry_run_state),
            salvage: self.salvage,
            limits: read_options.limits,
        }
    }

    fn extract_archive(
        &self,
        ui: &Ui,
        archive: &mut ArchiveSource,
        target: &Path,
        options: &ExtractOptions,
        warn: WarningHandler,
    ) -> Result<()> {
        // In a shared target, move files in input order so that conflicts are deterministic.
        let before_moving = || {
            if self.has_shared_target() {
                ui.wait_for_turn();
            }
        };
        let outcome = extract(archive, target, options, &before_moving, warn)?;
        if archive.matched_nothing() {
            return Ok(());
        }
        if self.verbose || self.dry_run {
            for (path, is_dir) in outcome.written_paths() {
                ui.print(ui.format_file_path(&target.join(path.as_str()), is_dir));
            }
        }
        if let Some(salvage) = &outcome.salvage {
            return Err(self.salvage_error(&outcome, salvage, target, warn));
        }
        if self.strip_components > 0 && outcome.file_count() == 0 {
            warn(Warning::note("no files were extracted; --strip-components may be too large"));
        }
        if ui.stdout_is_terminal && !ui.quiet && !self.dry_run {
            let files = humanize::count(outcome.file_count(), "file");
            ui.print(format_args!("Extracted {files} into {}", ui.format_file_path(target, true)));
        }
        Ok(())
    }

    /// Returns the corruption error, with a summary of the files that `--salvage` kept and lost.
    fn salvage_error(
        &self,
        outcome: &ExtractOutcome,
        salvage: &SalvageReport,
        target: &Path,
        warn: WarningHandler,
    ) -> Error {
        let mut unverified_count = 0;
        for path in outcome.unverified_paths() {
            warn(Warning::note(format!("'{path}' could not be verified")));
            unverified_count += 1;
        }
        let kept_files = humanize::count(outcome.file_count(), "complete file");
        let verb = if self.dry_run { "would keep" } else { "kept" };
        let verification = match unverified_count {
            0 if outcome.file_count() == 1 => "it passed the checksum".to_owned(),
            0 => "all passed the checksum".to_owned(),
            _ => format!("{unverified_count} could not be verified and may be corrupt"),
        };
        let lost = match &salvage.lost_file {
            Some(path) => format!("lost: '{path}', and any entries after it"),
            None => "lost: any entries after the last one read".to_owned(),
        };
        let summary =
            vec![format!("{verb} {kept_files} in '{}'; {verification}", target.display()), lost];
        salvage
            .corruption
            .clone()
            .with_items(summary)
            .with_hint("get a fresh copy of the archive to recover the remaining files")
    }
}

/// Returns the path of a directory in `parent` that is named after `archive`.
fn default_target_dir(archive: &Path, parent: &Path) -> PathBuf {
    let name = archive.file_name().unwrap_or_default().to_string_lossy();
    let mut stem = without_extensions(&name);
    if sys::HAS_WINDOWS_NAME_RULES {
        stem = stem.trim_end_matches(['.', ' ']);
    }
    match stem {
        stem if sys::HAS_WINDOWS_NAME_RULES && windows_name_problem(stem).is_some() => {
            parent.join(format!("files-{stem}"))
        }
        stem if stem.chars().all(|c| c == '.') => parent.join("archive"),
        // Avoid a conflict with the archive itself, if its name has no extension.
        stem if stem == name && parent.join(stem).is_file() => parent.join(format!("{stem}-files")),
        stem => parent.join(stem),
    }
}
