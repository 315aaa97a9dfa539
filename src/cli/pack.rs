//! `plt pack`: creates an archive from files and directories, with the flags of `raco pack`
//! (Racket's own packing tool). The work is done by [`crate::jobs::pack`].

use std::fs::File;
use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{self, LevelArg, source_date_epoch};
use super::output_archive::{self, FormatName};
use super::signals;
use super::ui::{CommandResult, ExitStatus, Ui, usage_error};
use crate::base::entry::Existing;
use crate::base::error::Result;
use crate::base::escape::path_arg;
use crate::base::path::is_normalized;
use crate::base::warning::Warning;
use crate::disk::is_standard_stream;
use crate::flow::PathFilter;
use crate::formats::plt::{Config, Destination, Requirement};
use crate::formats::{OutputFormat, WriteOptions};
use crate::jobs::input_discovery::has_archive_name;
use crate::jobs::pack::{KeepPolicy, PackOptions, pack};
use crate::jobs::wildcards;

const EXAMPLES: &str = "\
Examples:
  # Pack a collection for installation with raco setup -A
  plt pack --collect --at-plt ++setup demo demo.plt demo

  # Pack the contents of demo/ without a top-level directory
  plt pack -C demo demo.plt .

  # Include doc/ and compiled/, but exclude log files
  plt pack --all --exclude \"*.log\" site.plt site";

/// Pack files and directories into a .plt, tar or zip
///
/// Writes a .plt like `raco pack`, and accepts its flags except -v. If OUTPUT has a tar or zip
/// extension, writes that format instead. Like raco, it follows symbolic links. Inside directories,
/// it skips and reports .git*, .svn, .cvsignore, CVS, compiled, doc, *.plt and editor backup files.
/// The same files, options and SOURCE_DATE_EPOCH produce the same bytes.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct PackArgs {
    /// Archive to write, or - for standard output
    #[arg(value_parser = args::path_parser())]
    output: PathBuf,

    /// Files and directories to pack, as relative paths
    #[arg(value_name = "PATH", required = true, value_parser = args::path_parser())]
    paths: Vec<PathBuf>,

    /// Resolve each PATH relative to DIR
    #[arg(short = 'C', long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    directory: Option<PathBuf>,

    /// Overwrite OUTPUT if it exists
    #[arg(short, long)]
    force: bool,

    /// Include the files that raco skips
    #[arg(long)]
    all: bool,

    /// Exclude a file, a directory, or paths that match a glob; may be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,

    /// Declare a required collection, such as mzlib or net/url:4.2; may be repeated
    #[arg(long, value_name = "COLLECTION[:VERSION]", value_parser = parse_requirement)]
    requires: Vec<Requirement>,

    /// Declare a collection that conflicts with this archive; may be repeated
    #[arg(long, value_name = "COLLECTION", value_parser = parse_collection)]
    conflicts: Vec<String>,

    #[command(flatten)]
    level: LevelArg,

    #[command(flatten)]
    raco: RacoPackArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Options from raco pack")]
struct RacoPackArgs {
    /// Pack each PATH as a collection (a top-level directory of Racket modules) under collects/
    ///
    /// Implies --at-plt. Unlike in raco, PATH is a directory, not the name of an installed
    /// collection.
    #[arg(long)]
    collect: bool,

    /// Archive name for installers to display
    #[arg(long, value_name = "NAME")]
    plt_name: Option<String>,

    /// Let Racket's installer overwrite existing files
    #[arg(long)]
    replace: bool,

    /// Make Racket's installer unpack into the user's add-on directory
    #[arg(long)]
    at_plt: bool,

    /// Make Racket's installer unpack into the Racket installation if it is writable
    #[arg(long)]
    all_users: bool,

    /// Make Racket's installer always unpack into the Racket installation
    #[arg(long, conflicts_with = "all_users")]
    force_all_users: bool,

    /// With --collect, include compiled/ directories
    #[arg(long)]
    include_compiled: bool,

    /// Make Racket's installer set up a collection (alias: ++setup); may be repeated
    #[arg(long, value_name = "COLLECTION", value_parser = parse_collection)]
    setup: Vec<String>,
}

impl RacoPackArgs {
    /// Returns the location into which Racket's installer will unpack the archive.
    fn destination(&self) -> Destination {
        let checked_dirs: &[&str] =
            if self.collect { &["collects"] } else { &["collects", "doc", "include", "lib"] };
        match self {
            _ if self.force_all_users => Destination::AllUsers,
            _ if self.all_users => Destination::AllUsersIfWritable(
                checked_dirs.iter().map(|&name| name.to_owned()).collect(),
            ),
            _ if self.at_plt || self.collect => Destination::User,
            _ => Destination::CurrentFolder,
        }
    }
}

type ArgParseResult<T> = std::result::Result<T, &'static str>;

/// Parses the path of a collection (a directory of modules that Racket finds by name).
fn parse_collection(path: &str) -> ArgParseResult<String> {
    let path = path.trim_end_matches('/');
    is_normalized(path).then(|| path.to_owned()).ok_or("expected a collection, such as net/url")
}

fn parse_requirement(text: &str) -> ArgParseResult<Requirement> {
    let (collection, version) = text.split_once([':', '=']).unwrap_or((text, ""));
    let numbers = version.split_terminator('.').map(|number| number.parse::<u32>().map(i64::from));
    let version = numbers
        .collect::<std::result::Result<Vec<_>, _>>()
        .map_err(|_| "expected a version such as 4.2")?;
    Ok(Requirement::new(parse_collection(collection)?, version))
}

impl PackArgs {
    /// Returns the format that the output's extension implies, or `.plt` for an unknown extension.
    /// Fails for the extension of a known format that plt cannot write, such as `.xz`.
    fn output_format(&self) -> anyhow::Result<OutputFormat> {
        let name = self.output.to_string_lossy().to_ascii_lowercase();
        let is_unsupported =
            [".xz", ".txz", ".bz2", ".tbz", ".tbz2", ".zst", ".tzst", ".7z", ".rar"]
                .iter()
                .any(|extension| name.ends_with(extension));
        match FormatName::from_path(&self.output) {
            None if is_unsupported => Err(usage_error(
                format!(
                    "the extension of '{}' implies a format that plt cannot write",
                    self.output.display()
                ),
                "use the extension .plt, .zip, .tar or .tar.gz",
            )),
            None if name.ends_with(".plt.gz") => Ok(FormatName::PltGz.format()),
            format_name => Ok(format_name.unwrap_or(FormatName::Plt).format()),
        }
    }

    /// Returns an error if the output is an existing file that looks like an input. For example,
    /// `plt pack *.rkt` would otherwise use the first source file as the output.
    ///
    /// `--force` makes this check less strict, but does not disable it.
    fn reject_input_as_output(&self, format: OutputFormat) -> Result<()> {
        let output = &self.output;
        if !output.metadata().is_ok_and(|metadata| metadata.is_file())
            || self.paths.contains(output)
        {
            return Ok(());
        }
        let shares_extension_with_input =
            self.paths.iter().any(|path| output_archive::has_same_extension(path, output));
        let is_not_archive =
            || !has_archive_name(output) && output_archive::detect_archive_format(output).is_none();
        let is_mistake = if self.force {
            shares_extension_with_input && is_not_archive()
        } else {
            shares_extension_with_input || is_not_archive()
        };
        if !is_mistake && !output_archive::would_overwrite_with_wrong_format(output, format) {
            return Ok(());
        }
        let paths: Vec<String> =
            [output].into_iter().chain(&self.paths).map(|path| path_arg(path)).collect();
        let dir_flag = self
            .directory
            .as_deref()
            .map(|dir: &Path| format!("-C {} ", path_arg(dir)))
            .unwrap_or_default();
        Err(output_archive::output_looks_like_input_error(
            output,
            format!(
                "put the output archive first, as in `plt pack {dir_flag}archive.plt {}`",
                paths.join(" ")
            ),
        ))
    }

    pub fn run(mut self, ui: &Ui) -> CommandResult {
        self.paths =
            wildcards::expand(&self.paths, self.directory.as_deref().unwrap_or(Path::new("")));
        let format = self.output_format()?;
        self.reject_input_as_output(format)?;
        let (raco, meter) = (&self.raco, ui.meter());
        let base_dir = self.directory.unwrap_or_default();
        let options = PackOptions {
            base_dir: &base_dir,
            paths: &self.paths,
            name: raco.plt_name.clone(),
            config: Config {
                requires: self.requires,
                conflicts: self.conflicts,
                setup: raco.setup.clone(),
                destination: raco.destination(),
                ..Config::default()
            },
            collect: raco.collect,
            existing: Existing::from_replace_flag(raco.replace),
            keep: match raco {
                _ if self.all => KeepPolicy::All,
                _ if raco.include_compiled && raco.collect => KeepPolicy::Compiled,
                _ => KeepPolicy::Nothing,
            },
            filter: PathFilter::new(&[], &self.exclude)?,
            write_options: WriteOptions {
                format,
                level: self.level.level,
                packed_at: source_date_epoch()?,
                header: None,
            },
            meter: &*meter,
        };
        // If the output is also one of the PATH arguments, open it, so that `OutputFile::create`
        // refuses to overwrite it.
        let is_output = |path: &PathBuf| {
            path.is_file() && same_file::is_same_file(path, &self.output).unwrap_or(false)
        };
        let overwritten_input = self
            .paths
            .iter()
            .map(|path| base_dir.join(path))
            .find(is_output)
            .map(File::open)
            .transpose()?;

        let (_signal_guard, output) = signals::create_guarded_output(
            &self.output,
            self.force,
            overwritten_input.as_ref().as_slice(),
        )?;
        output_archive::reject_binary_to_terminal(&output, format)?;
        let name = if is_standard_stream(&self.output) {
            "standard output".into()
        } else {
            self.output.to_string_lossy()
        };
        ui.with_subject(&name, |warn| {
            if raco.include_compiled && options.keep == KeepPolicy::Nothing {
                warn(Warning::note(
                    "--include-compiled has no effect without --collect, as in raco; use --all to \
                     include compiled/",
                ));
            }
            pack(&output, &options, warn)
        })?;
        ui.warn_unused_excludes(&options.filter);
        output_archive::commit_and_report(ui, output, &self.output)?;
        Ok(ExitStatus::Success)
    }
}
