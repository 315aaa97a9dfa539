//! Opens the inputs named on the command line, expands wildcards on Windows, and detects common
//! mistakes in input arguments.

use std::path::{Path, PathBuf};

use super::ui::Ui;
use crate::base::error::{Error, Result};
use crate::base::escape::path_arg;
use crate::base::warning::WarningHandler;
use crate::disk::{Input, is_standard_stream, sys};
use crate::jobs::input_discovery::{DiscoveredInput, has_archive_name, is_url};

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

/// On Windows, expands `*` and `?` in `paths` relative to `base`, because Windows shells do not. On
/// Unix, returns `paths` unchanged.
///
/// A Windows file name cannot contain either character, so there is no ambiguity. A pattern that
/// matches nothing is returned unchanged.
pub(super) fn expand_wildcards(paths: &[PathBuf], base: &Path) -> Vec<PathBuf> {
    if sys::SHELL_EXPANDS_WILDCARDS {
        return paths.to_vec();
    }
    let mut expanded = Vec::new();
    for path in paths {
        let previous_len = expanded.len();
        if path.to_string_lossy().trim_start_matches(r"\\?\").contains(['*', '?']) {
            let pattern = base.join(path).to_string_lossy().replace('[', "[[]");
            let options = glob::MatchOptions { case_sensitive: false, ..glob::MatchOptions::new() };
            for matched in glob::glob_with(&pattern, options).into_iter().flatten().flatten() {
                expanded.push(matched.strip_prefix(base).unwrap_or(&matched).to_owned());
            }
        }
        if expanded.len() == previous_len {
            expanded.push(path.clone());
        }
    }
    expanded
}

/// Like [`expand_wildcards`], for a single input. Returns `path` unchanged unless it has exactly
/// one match.
pub(super) fn expand_wildcard_if_unique(path: &Path) -> PathBuf {
    match &expand_wildcards(&[path.to_owned()], Path::new(""))[..] {
        [unique_match] => unique_match.clone(),
        _ => path.to_owned(),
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
        let is_wildcard =
            !sys::SHELL_EXPANDS_WILDCARDS && path.to_string_lossy().contains(['*', '?']);
        (!path.exists() && !is_wildcard || is_extract && path.is_dir())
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
