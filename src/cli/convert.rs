//! `plt convert`: determines the output path and format for each input, and converts the input
//! with [`crate::jobs::convert`].

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{self, LevelArg, SelectArgs, source_date_epoch};
use super::batch::{self, BatchArgs, SharedOutputDirs};
use super::input_args::{self, display_name};
use super::output_archive::{self, FormatName};
use super::signals;
use super::ui::{CommandResult, ExitStatus, Ui, usage_error};
use crate::base::error::Error;
use crate::base::escape::path_arg;
use crate::base::path::SafePath;
use crate::disk::{InputFile, is_standard_stream};
use crate::flow::PathMapping;
use crate::formats::{OutputFormat, WriteOptions};
use crate::jobs::checksum_file::is_checksum_file;
use crate::jobs::convert::{ConvertOptions, ConvertOutcome, convert};
use crate::jobs::input_discovery::{
    DiscoveredInput, reject_output_collisions, remove_duplicates, resolve_checksum_files,
};
use crate::jobs::wildcards;
use crate::package::SelectionOptions;
use crate::package::name_rules::without_extensions;

const EXAMPLES: &str = "\
Examples:
  # Convert to a zip that other tools can open
  plt convert course.plt course.zip

  # Convert that zip back to a .plt without losing anything
  plt convert course.zip edited.plt

  # Create a package for raco pkg install
  plt convert --package course.plt course.zip

  # Convert many archives at once
  plt convert --to zip --output-dir zips *.plt

  # Repair an archive that was sent by email
  plt convert mailed.txt clean.plt

  # Write a tar to a pipe
  plt convert --to tar course.plt - | tar -tvf -";

const USAGE: &str = "plt convert [OPTIONS] <INPUT> <OUTPUT>
       plt convert [OPTIONS] --to <FORMAT> [--output-dir <DIR>] <INPUT>...";

const FORMAT_HINT: &str = "specify --to with one of plt, plt-gz, plt-raw, tar, tar.gz or zip";

/// Convert between .plt, tar, tar.gz and zip
///
/// The input format is detected by content. Without --package, a tar or zip created from a .plt
/// stores the .plt's config (the instructions for Racket's installer) in its comments, so
/// converting back is lossless. Conversion between tar and zip preserves read, write and execute
/// permissions. It also preserves timestamps, unless SOURCE_DATE_EPOCH is set. A link to a target
/// inside the archive is replaced by a copy; other links and device files are rejected.
#[derive(Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
pub(super) struct ConvertArgs {
    /// Input archive and output archive; use - for standard input or output
    ///
    /// With --output-dir or -r, all paths are inputs. With --to and a single path, the output is
    /// written to the current directory.
    #[arg(value_name = "PATH", required = true, value_parser = args::path_parser())]
    paths: Vec<PathBuf>,
    /// Output format; overrides the extension of OUTPUT
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    to: Option<FormatName>,
    /// Write the outputs to DIR, each named after its input
    #[arg(short = 'C', long, visible_alias = "directory", visible_short_alias = 'd')]
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    output_dir: Option<PathBuf>,
    /// Overwrite OUTPUT if it exists
    #[arg(short, long)]
    force: bool,
    /// Write a tar or zip with the package layout that `raco pkg install` expects
    #[arg(long)]
    package: bool,
    /// With --package, use the package in this subdirectory of a repository
    #[arg(long, value_name = "PATH", value_parser = args::parse_archive_path, requires = "package")]
    subdir: Option<SafePath>,
    /// Put all entries under this top-level directory
    #[arg(long, value_name = "NAME")]
    #[arg(value_parser = args::parse_archive_path, conflicts_with = "package")]
    top: Option<SafePath>,
    /// Remove the first N components from each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    #[command(flatten)]
    level: LevelArg,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

impl ConvertArgs {
    pub fn run(mut self, ui: &Ui) -> CommandResult {
        let derives_output_names = self.output_dir.is_some() || self.batch.recursive;
        // A match of a pattern is never the output, because the user did not choose that file.
        let last_is_pattern = self.paths.last().is_some_and(|path| wildcards::is_pattern(path));
        if last_is_pattern && !derives_output_names && self.paths.len() == 2 {
            return Err(self.output_is_pattern_error());
        }
        self.paths = wildcards::expand(&self.paths, Path::new(""));
        let last_is_input = last_is_pattern || last_arg_is_input(&self.paths);
        self.paths = resolve_checksum_files(&self.paths);
        match (&self.paths[..], self.to) {
            ([input, output], _) if !derives_output_names && !last_is_input => {
                self.convert_one(ui, input, output)
            }
            ([_, _, ..], _) if !derives_output_names => Err(usage_error(
                "converting multiple inputs requires an output directory",
                self.convert_all_hint(),
            )),
            (_, Some(format)) => self.convert_many(ui, format),
            (_, None) => Err(usage_error("no output file or format specified", FORMAT_HINT)),
        }
    }

    /// Returns the error for `plt convert *.plt *.zip`, which follows the syntax of `copy` on
    /// Windows.
    fn output_is_pattern_error(mut self) -> anyhow::Error {
        let output = self.paths.remove(1);
        self.to = self.to.or_else(|| FormatName::from_path(&output));
        usage_error(
            format!("the output '{}' cannot contain a wildcard", output.display()),
            format!("name the output file; or, {}", self.convert_all_hint()),
        )
    }

    /// Returns a hint with the command that treats every path argument as an input.
    fn convert_all_hint(&self) -> String {
        let paths: Vec<String> = self.paths.iter().map(|path| path_arg(path)).collect();
        let format = self.to.unwrap_or(FormatName::Zip).extension();
        let package = if self.package { " --package" } else { "" };
        format!(
            "to convert every input, run `plt convert{package} --to {format} --output-dir \
             converted {}`",
            paths.join(" ")
        )
    }

    fn options(&self, format: OutputFormat) -> anyhow::Result<ConvertOptions> {
        if self.package && matches!(format, OutputFormat::Plt(_)) {
            return Err(usage_error(
                "--package cannot write a .plt",
                "specify a .zip, .tar or .tgz file as the output",
            ));
        }
        Ok(ConvertOptions {
            read_options: self.select.read_options()?,
            write_options: WriteOptions {
                format,
                level: self.level.level,
                packed_at: source_date_epoch()?,
                header: None,
            },
            path_mapping: PathMapping {
                strip_components: self.strip_components,
                top_level_dir: self.top.clone().unwrap_or_default(),
            },
            package: self.package.then(|| SelectionOptions {
                name: None,
                subdirs: self.subdir.iter().map(SafePath::to_string).collect(),
            }),
        })
    }

    /// Handles the form `plt convert INPUT OUTPUT`.
    fn convert_one(&self, ui: &Ui, input: &PathBuf, output: &Path) -> CommandResult {
        let Some(format) =
            self.to.or_else(|| FormatName::from_path(output)).map(FormatName::format)
        else {
            let message = match is_standard_stream(output) {
                true => "cannot infer a format for standard output".to_owned(),
                false => {
                    format!("cannot infer a format from the extension of '{}'", output.display())
                }
            };
            return Err(usage_error(message, FORMAT_HINT));
        };
        let options = self.options(format)?;
        // In `plt convert *.plt` with two matches, the second input would become the output.
        let is_other_file =
            output.is_file() && !same_file::is_same_file(input, output).unwrap_or(false);
        if is_other_file
            && (!self.force && output_archive::has_same_extension(input, output)
                || output_archive::would_overwrite_with_wrong_format(output, format))
        {
            let hint =
                format!("{}, or choose another name for the output", self.convert_all_hint());
            return Err(output_archive::output_looks_like_input_error(output, hint).into());
        }
        let inputs = self.batch.find_inputs(ui, std::slice::from_ref(input));
        Ok(batch::run_for_each(
            ui,
            "Converted",
            &inputs,
            &options.read_options.filter,
            |ui, discovered| self.write_output(ui, discovered, output, &options),
        ))
    }

    /// Handles the form in which every path is an input, and each output is named after its input.
    /// This form also accepts a single input.
    fn convert_many(&self, ui: &Ui, format: FormatName) -> CommandResult {
        if self.paths.iter().any(|path| is_standard_stream(path)) {
            return Err(usage_error(
                "cannot derive an output name from standard input",
                "specify the output file after the -",
            ));
        }
        let output_dir_for = |input: &DiscoveredInput| {
            self.output_dir.clone().unwrap_or_default().join(&input.relative_dir)
        };
        let output_path_for = |input: &DiscoveredInput| {
            output_dir_for(input).join(self.output_name(&input.path, format))
        };
        let mut inputs = self.batch.find_inputs(ui, &self.paths);
        remove_duplicates(&mut inputs);
        let options = ConvertOptions {
            read_options: self.select.batch_read_options(&inputs)?,
            ..self.options(format.format())?
        };
        reject_overwriting_inputs(&mut inputs, output_path_for);
        reject_output_collisions(
            &mut inputs,
            output_path_for,
            "convert this archive separately, and specify its output file",
        );
        let _signal_guard = signals::defer();
        let _output_dirs = SharedOutputDirs::create(
            inputs.iter().filter(|input| input.error.is_none()).map(output_dir_for),
        );
        Ok(batch::run_for_each(
            ui,
            "Converted",
            &inputs,
            &options.read_options.filter,
            |ui, discovered| match &discovered.error {
                Some(error) => {
                    Err(anyhow::Error::from(error.clone()).context(display_name(&discovered.path)))
                }
                None => self.write_output(ui, discovered, &output_path_for(discovered), &options),
            },
        ))
    }

    fn output_name(&self, input: &Path, format: FormatName) -> String {
        let name = input.file_name().unwrap_or_default().to_string_lossy();
        let stem = match (&self.subdir, without_extensions(&name)) {
            (Some(subdir), _) if !subdir.is_root() => subdir.file_name(),
            (_, "") => "archive",
            (_, stem) => stem,
        };
        format!("{stem}.{}", format.extension())
    }

    fn write_output(
        &self,
        ui: &Ui,
        discovered: &DiscoveredInput,
        path: &Path,
        options: &ConvertOptions,
    ) -> CommandResult {
        let dir_hint = || {
            format!(
                "to create an archive from the directory, use `plt pack`; to convert every \
                 archive under it, run `plt convert --to {} -r {}`",
                self.to.unwrap_or(FormatName::Zip).extension(),
                path_arg(&discovered.path)
            )
        };
        let mut input = input_args::open(ui, &discovered.path);
        if !self.package {
            input = input.and_then(|input| input.reject_dir(dir_hint));
        }
        let file = input.as_ref().ok().and_then(|input| input.file.as_ref()).map(InputFile::file);
        let (_signal_guard, output) =
            signals::create_guarded_output(path, self.force, file.as_slice())?;
        output_archive::reject_binary_to_terminal(&output, options.write_options.format)?;
        let outcome = ui.with_subject(&display_name(&discovered.path), |warn| {
            convert(input, &output, options, warn)
        })?;
        if outcome == ConvertOutcome::Written {
            output_archive::commit_and_report(ui, output, path)?;
        }
        Ok(ExitStatus::Success)
    }
}

/// Returns `true` if the last argument seems to be another input rather than the output, because
/// the arguments came from a wildcard, as in `plt convert mirror/*`.
///
/// This is only detected if one of the arguments is an archive's `.CHECKSUM` file and the last one
/// exists.
fn last_arg_is_input(paths: &[PathBuf]) -> bool {
    let [first, .., last] = paths else { return false };
    let may_be_from_wildcard = last.parent() == first.parent()
        || output_archive::has_same_extension(first, last)
        || is_checksum_file(last);
    paths.iter().any(|path| is_checksum_file(path)) && last.exists() && may_be_from_wildcard
}

/// Sets an error on each input whose output would overwrite one of the inputs.
fn reject_overwriting_inputs(
    inputs: &mut [DiscoveredInput],
    output_path_for: impl Fn(&DiscoveredInput) -> PathBuf,
) {
    let input_paths: std::collections::HashSet<PathBuf> =
        inputs.iter().filter_map(|input| input.path.canonicalize().ok()).collect();
    for input in inputs.iter_mut().filter(|input| input.error.is_none()) {
        let output = output_path_for(input);
        if output.canonicalize().is_ok_and(|output| input_paths.contains(&output)) {
            let message =
                format!("refusing to overwrite '{}', which is also an input", output.display());
            input.error =
                Some(Error::refused(message, "choose another directory with --output-dir"));
        }
    }
}
