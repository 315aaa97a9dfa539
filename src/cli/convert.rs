//! `plt convert`

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::args::{FilterArgs, LevelArg, LimitArgs, source_date_epoch};
use super::signals;
use super::ui::{Status, Ui, archive_name};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::disk::{Input, is_standard_stream};
use crate::flow::Selection;
use crate::formats::Format;
use crate::formats::plt::Form;
use crate::jobs::convert::{Options, convert};

const EXAMPLES: &str = "\
Examples:
  plt convert course.plt course.zip              open it with other tools
  plt convert course.zip edited.plt              and come back, with nothing lost
  plt convert --package course.plt course.zip    for raco pkg install
  plt convert mailed.txt clean.plt               repair a mailed archive
  plt convert --to tar course.plt - | tar -tv    through a pipe";

/// Convert between .plt, tar, tar.gz and zip
///
/// The input is recognised by its content. A tar or zip made here carries the config, the unit
/// and the replace marks in its comments, so converting back loses nothing. Coming from tar or
/// zip, a link to a file in the archive becomes a copy, and other special entries are refused.
/// The same input always gives the same bytes.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Convert {
    /// Archive to read, or - for standard input
    input: PathBuf,

    /// Archive to write, or - for standard output
    output: PathBuf,

    /// Write this format, whatever OUTPUT's extension says
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    to: Option<FormatName>,

    /// Replace OUTPUT if it exists
    #[arg(short, long)]
    force: bool,

    /// Lay a tar or zip out as a package for `raco pkg install`
    #[arg(long)]
    package: bool,

    /// Put everything under one folder
    #[arg(long, value_name = "NAME", value_parser = parse_top, conflicts_with = "package")]
    top: Option<SafePath>,

    /// Drop the first N names of each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,

    #[command(flatten)]
    filter: FilterArgs,

    #[command(flatten)]
    level: LevelArg,

    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    /// Base64 over gzip, which Racket reads
    Plt,
    /// A .plt without its base64
    PltGz,
    /// The inner text of a .plt
    PltRaw,
    /// Tar, not compressed
    Tar,
    /// Tar in gzip; also tgz
    #[value(name = "tar.gz", alias = "tgz")]
    TarGz,
    /// Zip, with deflate
    Zip,
}

impl FormatName {
    fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy();
        name.match_indices('.').find_map(|(dot, _)| Self::from_str(&name[dot + 1..], true).ok())
    }

    fn format(self) -> Format {
        match self {
            Self::Plt => Format::Plt(Form::Base64),
            Self::PltGz => Format::Plt(Form::Gzip),
            Self::PltRaw => Format::Plt(Form::Raw),
            Self::Tar => Format::Tar,
            Self::TarGz => Format::TarGz,
            Self::Zip => Format::Zip,
        }
    }
}

fn parse_top(name: &str) -> std::result::Result<SafePath, &'static str> {
    SafePath::parse(name).map_err(|_| "expected a relative path that does not lead outside")
}

impl Convert {
    pub fn run(&self, ui: &Ui) -> Result<Status> {
        let Some(format) = self.to.or_else(|| FormatName::of(&self.output)).map(FormatName::format)
        else {
            let cause = match is_standard_stream(&self.output) {
                true => "standard output has no extension to name a format".to_owned(),
                false => format!("the extension of '{}' names no format", self.output.display()),
            };
            return Ok(ui.usage(
                &cause,
                "give --to, with one of plt, plt-gz, plt-raw, tar, tar.gz and zip",
            ));
        };
        if self.package && matches!(format, Format::Plt(_)) {
            return Ok(ui.usage(
                "--package does not write a .plt",
                "name a .zip, .tar or .tgz as the output",
            ));
        }
        let options = Options {
            format,
            level: self.level.level,
            time: source_date_epoch()?,
            selection: Selection {
                filter: self.filter.filter()?,
                strip: self.strip_components,
                dissolve: None,
                top: self.top.clone().unwrap_or_default(),
            },
            package: self.package,
            limits: self.limits.limits(),
        };
        ui.expect_inputs(&[&self.input]);
        let input = Input::open(&self.input, ui.meter());
        let (_deferred, output) = signals::guarded_output(
            &self.output,
            self.force,
            input.as_ref().ok().map(Input::file).as_slice(),
        )?;
        if output.is_terminal() && format != Format::Plt(Form::Base64) {
            return Err(Error::refused(
                "binary output is not written to a terminal",
                "name a file, or use a pipe",
            ));
        }
        ui.about(&archive_name(&self.input), |warn| convert(input, &output, &options, warn))?;
        output.commit().map(|()| Status::Success)
    }
}
