//! `plt convert`

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{self, LevelArg, SelectArgs, source_date_epoch};
use super::batch::{self, BatchArgs, SharedFolders};
use super::inputs::{self, archive_name};
use super::outputs::{self, FormatName};
use super::signals;
use super::ui::{Outcome, Status, Ui, usage};
use crate::base::error::Error;
use crate::base::escape::path_word;
use crate::base::path::SafePath;
use crate::disk::{InputFile, is_standard_stream};
use crate::flow::Placing;
use crate::formats::{Format, Writing};
use crate::jobs::checksum::is_beside_archive;
use crate::jobs::convert::{Converted, Options, convert};
use crate::jobs::find::{Found, drop_repeats, keep_apart, without_checksum_files};
use crate::package::Choices;
use crate::package::naming::without_extensions;

const EXAMPLES: &str = "\
Examples:
  plt convert course.plt course.zip              open it with other tools
  plt convert course.zip edited.plt              and come back, with nothing lost
  plt convert --package course.plt course.zip    for raco pkg install
  plt convert --to zip --output-dir zips *.plt   many at once
  plt convert mailed.txt clean.plt               repair a mailed archive
  plt convert --to tar course.plt - | tar -tv    through a pipe";

const USAGE: &str = "plt convert [OPTIONS] <INPUT> <OUTPUT>
       plt convert [OPTIONS] --to <FORMAT> [--output-dir <DIR>] <INPUT>...";

const FORMATS: &str = "give --to, with one of plt, plt-gz, plt-raw, tar, tar.gz and zip";

/// Convert between .plt, tar, tar.gz and zip
///
/// The input is recognised by its content. A tar or zip made here carries a .plt's instructions
/// to Racket's installer in its comments, so converting back loses nothing. Between tar and zip,
/// times and modes are kept. A link within the archive becomes a copy; other links and devices are
/// refused.
#[derive(Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
pub(super) struct Convert {
    /// The archive to read and the one to write; - is standard input or output
    ///
    /// With --output-dir or -r, all are inputs. One input alone, with --to, is written to the
    /// current folder.
    #[arg(value_name = "PATH", required = true, value_parser = args::path())]
    paths: Vec<PathBuf>,
    /// Write this format, whatever OUTPUT's extension says
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    to: Option<FormatName>,
    /// Write one archive for each input into DIR, named after it
    #[arg(short = 'C', long, visible_alias = "directory", visible_short_alias = 'd')]
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath, value_parser = args::path())]
    output_dir: Option<PathBuf>,
    /// Replace OUTPUT if it exists
    #[arg(short, long)]
    force: bool,
    /// Lay a tar or zip out as a package for `raco pkg install`
    #[arg(long)]
    package: bool,
    /// With --package, take the package in this folder of a repository
    #[arg(long, value_name = "PATH", value_parser = args::inner_path, requires = "package")]
    subdir: Option<SafePath>,
    /// Put everything under one folder
    #[arg(long, value_name = "NAME", value_parser = args::inner_path, conflicts_with = "package")]
    top: Option<SafePath>,
    /// Drop the first N names of each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    #[command(flatten)]
    level: LevelArg,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

impl Convert {
    pub fn run(mut self, ui: &Ui) -> Outcome {
        self.paths = inputs::expand_wildcards(&self.paths, Path::new(""));
        let ends_in_input = ends_in_input(&self.paths);
        self.paths = without_checksum_files(&self.paths);
        let names_outputs = self.output_dir.is_some() || self.batch.recursive;
        match (&self.paths[..], self.to) {
            ([input, output], _) if !names_outputs && !ends_in_input => {
                self.convert_one(ui, input, output)
            }
            ([_, _, ..], _) if !names_outputs => Err(usage(
                "several inputs need a folder for their outputs",
                self.how_to_convert_all(),
            )),
            (_, Some(format)) => self.convert_many(ui, format),
            (_, None) => Err(usage("no output is named, and no format", FORMATS)),
        }
    }

    fn how_to_convert_all(&self) -> String {
        let paths: Vec<String> = self.paths.iter().map(|path| path_word(path)).collect();
        let format = self.to.unwrap_or(FormatName::Zip).extension();
        let package = if self.package { " --package" } else { "" };
        format!(
            "to convert each of them, run `plt convert{package} --to {format} --output-dir \
             converted {}`",
            paths.join(" ")
        )
    }

    fn options(&self, format: Format) -> anyhow::Result<Options> {
        if self.package && matches!(format, Format::Plt(_)) {
            return Err(usage(
                "--package does not write a .plt",
                "name a .zip, .tar or .tgz as the output",
            ));
        }
        Ok(Options {
            reading: self.select.reading()?,
            writing: Writing {
                format,
                level: self.level.level,
                time: source_date_epoch()?,
                header: None,
            },
            placing: Placing {
                strip: self.strip_components,
                top: self.top.clone().unwrap_or_default(),
            },
            package: self.package.then(|| Choices {
                name: None,
                subdirs: self.subdir.iter().map(SafePath::to_string).collect(),
            }),
        })
    }

    fn convert_one(&self, ui: &Ui, input: &PathBuf, output: &Path) -> Outcome {
        let Some(format) = self.to.or_else(|| FormatName::of(output)).map(FormatName::format)
        else {
            let cause = match is_standard_stream(output) {
                true => "standard output has no extension to name a format".to_owned(),
                false => format!("the extension of '{}' names no format", output.display()),
            };
            return Err(usage(cause, FORMATS));
        };
        let options = self.options(format)?;
        let is_other_file =
            output.is_file() && !same_file::is_same_file(input, output).unwrap_or(false);
        if is_other_file
            && (!self.force && outputs::has_same_extension(input, output)
                || outputs::would_disguise(output, format))
        {
            let hint =
                format!("{}; or choose another name for the output", self.how_to_convert_all());
            return Err(outputs::looks_like_input(output, hint).into());
        }
        let found = self.batch.find(ui, std::slice::from_ref(input));
        Ok(batch::each(ui, "Converted", &found, &options.reading.filter, |ui, found| {
            self.write(ui, found, output, &options)
        }))
    }

    fn convert_many(&self, ui: &Ui, format: FormatName) -> Outcome {
        if self.paths.iter().any(|path| is_standard_stream(path)) {
            return Err(usage(
                "standard input has no name to give an output",
                "name the output after the -",
            ));
        }
        let folder_of =
            |input: &Found| self.output_dir.clone().unwrap_or_default().join(&input.mirror);
        let output_of =
            |input: &Found| folder_of(input).join(self.output_name(&input.path, format));
        let mut found = self.batch.find(ui, &self.paths);
        drop_repeats(&mut found);
        let options =
            Options { reading: self.select.reading_all(&found)?, ..self.options(format.format())? };
        spare_inputs(&mut found, output_of);
        keep_apart(&mut found, output_of, "convert it by itself, and name its output");
        let _deferred = signals::defer();
        let _folders = SharedFolders::create(
            found.iter().filter(|input| input.fault.is_none()).map(folder_of),
        );
        Ok(batch::each(ui, "Converted", &found, &options.reading.filter, |ui, found| match &found
            .fault
        {
            Some(fault) => {
                Err(anyhow::Error::from(fault.clone()).context(archive_name(&found.path)))
            }
            None => self.write(ui, found, &output_of(found), &options),
        }))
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

    fn write(&self, ui: &Ui, found: &Found, path: &Path, options: &Options) -> Outcome {
        let command = format!("convert --to {}", self.to.unwrap_or(FormatName::Zip).extension());
        let mut input = inputs::open(ui, &found.path);
        if !self.package {
            input = input.and_then(|input| inputs::refuse_folder(input, &command));
        }
        let file = input.as_ref().ok().and_then(|input| input.file.as_ref()).map(InputFile::file);
        let (_deferred, output) = signals::guarded_output(path, self.force, file.as_slice())?;
        outputs::refuse_terminal(&output, options.writing.format)?;
        let converted =
            ui.about(&archive_name(&found.path), |warn| convert(input, &output, options, warn))?;
        if converted == Converted::Written {
            outputs::commit(ui, output, path)?;
        }
        Ok(Status::Success)
    }
}

/// Whether the last argument is one more input and not the output. Checksum files show that the
/// arguments came from a wildcard, as in `plt convert mirror/*`.
fn ends_in_input(paths: &[PathBuf]) -> bool {
    let [first, .., last] = paths else { return false };
    let may_be_from_wildcard = last.parent() == first.parent()
        || outputs::has_same_extension(first, last)
        || is_beside_archive(last);
    paths.iter().any(|path| is_beside_archive(path)) && last.exists() && may_be_from_wildcard
}

/// Refuses each conversion whose output is one of the inputs.
fn spare_inputs(inputs: &mut [Found], output_of: impl Fn(&Found) -> PathBuf) {
    let all: std::collections::HashSet<PathBuf> =
        inputs.iter().filter_map(|input| input.path.canonicalize().ok()).collect();
    for input in inputs.iter_mut().filter(|input| input.fault.is_none()) {
        let output = output_of(input);
        if output.canonicalize().is_ok_and(|output| all.contains(&output)) {
            let cause = format!(
                "its output '{}' is an input, and an input is never overwritten",
                output.display()
            );
            input.fault = Some(Error::refused(cause, "give another folder with --output-dir"));
        }
    }
}
