//! Output handling shared by `convert` and `pack`: choosing the format, detecting an input that
//! was passed as the output by mistake, and committing the finished file.

use std::path::Path;
use std::sync::Arc;

use clap::ValueEnum;

use super::humanize;
use super::ui::Ui;
use crate::base::error::{Error, Result};
use crate::disk::{Input, NoProgress, OutputFile, is_standard_stream};
use crate::formats::plt::PltEncoding;
use crate::formats::{self, InputFormat, OutputFormat, ReadOptions};

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum FormatName {
    /// Standard .plt (gzip, then base64), which Racket can read
    Plt,
    /// A .plt with gzip but without base64
    PltGz,
    /// A .plt without gzip or base64
    PltRaw,
    /// Uncompressed tar
    Tar,
    /// Gzip-compressed tar (alias: tgz)
    #[value(name = "tar.gz", alias = "tgz")]
    TarGz,
    /// Zip with deflate compression
    Zip,
}

impl FormatName {
    /// Returns the format whose name is the extension of `path`, ignoring case. For example,
    /// `a.TGZ` is `TarGz` and `a.plt-gz` is `PltGz`, but `a.plt.gz` returns `None`.
    pub fn from_path(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy();
        name.match_indices('.').find_map(|(dot, _)| Self::from_str(&name[dot + 1..], true).ok())
    }

    /// Returns the name that `--to` accepts, such as `plt-gz`. It is also the file extension.
    pub fn extension(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn format(self) -> OutputFormat {
        match self {
            Self::Plt => OutputFormat::Plt(PltEncoding::BASE64),
            Self::PltGz => OutputFormat::Plt(PltEncoding::GZIP),
            Self::PltRaw => OutputFormat::Plt(PltEncoding::RAW),
            Self::Tar => OutputFormat::Tar,
            Self::TarGz => OutputFormat::TarGz,
            Self::Zip => OutputFormat::Zip,
        }
    }
}

fn to_input_format(format: OutputFormat) -> InputFormat {
    match format {
        OutputFormat::Plt(_) => InputFormat::Plt,
        OutputFormat::Tar | OutputFormat::TarGz => InputFormat::Tar,
        OutputFormat::Zip => InputFormat::Zip,
    }
}

/// Detects the format of the regular file at `path` from its content. Returns `None` if the file
/// cannot be opened as an archive. The entries are not verified.
pub(super) fn detect_archive_format(path: &Path) -> Option<InputFormat> {
    let input = path.is_file().then(|| Input::open(path, Arc::new(NoProgress)))?.ok()?;
    formats::open(&input, &ReadOptions::default(), &drop).ok().map(|archive| archive.format)
}

/// Returns `true` if both paths have an extension, and the last one is the same, ignoring case.
pub(super) fn has_same_extension(left: &Path, right: &Path) -> bool {
    left.extension()
        .zip(right.extension())
        .is_some_and(|(left, right)| left.eq_ignore_ascii_case(right))
}

/// Returns `true` if writing `format` to `path` would replace a correctly named archive of another
/// format, such as a real `a.zip` with a tar. Tar and tar.gz count as the same format.
pub(super) fn would_overwrite_with_wrong_format(path: &Path, format: OutputFormat) -> bool {
    let implied_format = FormatName::from_path(path).map(|name| to_input_format(name.format()));
    implied_format.is_some_and(|implied_format| {
        implied_format != to_input_format(format)
            && detect_archive_format(path) == Some(implied_format)
    })
}

pub(super) fn output_looks_like_input_error(output: &Path, hint: String) -> Error {
    Error::refused(
        format!(
            "'{}' is given as the output, but it already exists and looks like an input",
            output.display()
        ),
        hint,
    )
}

/// Fails if `output` is a terminal, unless `format` is a standard `.plt`, which is base64 text.
pub(super) fn reject_binary_to_terminal(output: &OutputFile, format: OutputFormat) -> Result<()> {
    if output.is_terminal() && format != OutputFormat::Plt(PltEncoding::BASE64) {
        return Err(Error::refused(
            "refusing to write binary output to a terminal",
            "specify an output file, or use a pipe",
        ));
    }
    Ok(())
}

/// Commits the finished output. A file is renamed to its final name, and its size is printed if
/// stdout is a terminal and `--quiet` was not given.
pub(super) fn commit_and_report(ui: &Ui, output: OutputFile, path: &Path) -> Result<()> {
    let is_file = !output.is_stream() && !is_standard_stream(path);
    let size = output.commit()?;
    if is_file && ui.stdout_is_terminal && !ui.quiet {
        ui.print(format_args!(
            "Wrote {} ({})",
            ui.format_file_path(path, false),
            humanize::size(size)
        ));
    }
    Ok(())
}
