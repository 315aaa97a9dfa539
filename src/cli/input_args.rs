//! Opens the inputs named on the command line, and detects common mistakes in input arguments.

use std::path::{Path, PathBuf};

use super::ui::Ui;
use crate::base::error::{Error, Result};
use crate::base::escape::path_arg;
use crate::base::warning::WarningHandler;
use crate::disk::{Input, is_standard_stream};
use crate::jobs::input_discovery::{
    DiscoveredInput, has_archive_name, is_url, resolve_checksum_files,
};
use crate::jobs::wildcards;

/// Returns the name of an input for use in messages.
pub(super) fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".to_owned() } else { path.display().to_string() }
}

pub(super) fn open(ui: &Ui, path: &Path) -> Result<Input> {
    DiscoveredInput::from_path(path).open(ui.meter())
}

/// Opens `input` and runs `job` on it. Warnings and errors are prefixed with the input's name.
pub(super) fn with_input<T>(
    ui: &Ui,
    input: &DiscoveredInput,
    job: impl FnOnce(Input, WarningHandler) -> Result<T>,
) -> anyhow::Result<T> {
    ui.with_subject(&display_name(&input.path), |warn| job(input.open(ui.meter())?, warn))
}

/// Returns an error if `input` is a directory, for commands that accept one only with `-r`.
///
/// `command` is the name of the subcommand, for the hint.
pub(super) fn reject_dir(input: Input, command: &str) -> Result<Input> {
    let dir = path_arg(&input.path);
    input.reject_dir(|| {
        format!(
            "run `plt {command} -r {dir}` to process every archive under it, or use `plt pack` to \
             create an archive from a directory"
        )
    })
}

/// Returns the archive that `argument` names, for a command that accepts only one. Fails if it is a
/// pattern that matches several.
pub(super) fn single_archive(argument: &Path) -> Result<PathBuf> {
    let matches = wildcards::expand(&[argument.to_owned()], Path::new(""));
    match &resolve_checksum_files(&matches)[..] {
        [archive] => Ok(archive.clone()),
        archives => Err(Error::refused(
            format!("the pattern '{}' matches {} files:", argument.display(), archives.len()),
            "name one archive",
        )
        .with_items(archives.iter().map(|path| display_name(path)).collect())),
    }
}

/// Returns an error with a hint if all arguments after the first archive look like member names
/// or, for `extract`, a target directory, as in `plt extract a.zip src/main.rkt`. `tar` and `unzip`
/// accept member names in that position, but plt accepts only archives.
///
/// `command` is the name of the subcommand.
pub(super) fn reject_tar_style_args(paths: &[PathBuf], command: &str) -> anyhow::Result<()> {
    let is_extract = command == "extract";
    let is_not_archive = |path: &PathBuf| {
        (!path.exists() && !wildcards::is_pattern(path) || is_extract && path.is_dir())
            && !has_archive_name(path)
            && !is_standard_stream(path)
            && !is_url(&path.to_string_lossy())
    };
    let [archive, extra_args @ ..] = paths else { return Ok(()) };
    if extra_args.is_empty() || !archive.is_file() || !extra_args.iter().all(is_not_archive) {
        return Ok(());
    }
    let archive = path_arg(archive);
    let includes: String =
        extra_args.iter().map(|path| format!("--include {} ", path_arg(path))).collect();
    let selection = if extra_args.len() == 1 { "that path" } else { "those paths" };
    let mut hint =
        format!("to {command} only {selection}, run `plt {command} {includes}{archive}`");
    if is_extract {
        hint += &format!(
            "; to extract into a directory of that name, `plt extract -C {} {archive}`",
            path_arg(&extra_args[0])
        );
    }
    let message = format!("no such archive ({command} accepts only archives as arguments)");
    Err(anyhow::Error::from(Error::refused(message, hint)).context(display_name(&extra_args[0])))
}
