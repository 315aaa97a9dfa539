//! Opens what was named on the command line, and says what was probably meant if that fails.

use std::io;
use std::path::Path;

use super::ui::Ui;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::warning::Warn;
use crate::disk::{Input, is_standard_stream};
use crate::jobs::find::Found;
use crate::package::naming::{without_extensions, without_revision};

/// What to call an input in a message.
pub(super) fn archive_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// A path as one word of a command, which cannot pass for a flag.
pub(super) fn path_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let guard = if text.starts_with('-') && text != "-" { "./" } else { "" };
    escape::shell_word(&format!("{guard}{text}")).into_owned()
}

pub(super) fn open(ui: &Ui, path: &Path) -> Result<Input> {
    Input::open(path, ui.meter()).map_err(|fault| match path.to_str() {
        Some(url) if fault.os_kind() == Some(io::ErrorKind::NotFound) && is_url(url) => {
            does_not_download(url)
        }
        _ => fault,
    })
}

pub(super) fn open_found(ui: &Ui, found: &Found) -> Result<Input> {
    found.fault.clone().map_or_else(|| open(ui, &found.path), Err)
}

/// Runs `job` on one input, with that input's name on its warnings and its error.
pub(super) fn read<T>(
    ui: &Ui,
    found: &Found,
    job: impl FnOnce(Input, Warn) -> Result<T>,
) -> anyhow::Result<T> {
    ui.about(&archive_name(&found.path), |warn| job(open_found(ui, found)?, warn))
}

/// For the commands that take a folder only with `-r`. `command` is the words before it.
pub(super) fn refuse_folder(input: Input, command: &str) -> Result<Input> {
    let folder = path_word(&input.path);
    input.refuse_folder(|| {
        format!(
            "`plt {command} -r {folder}` takes every archive under it; `plt pack` makes an \
             archive from a folder"
        )
    })
}

pub(super) fn is_url(text: &str) -> bool {
    text.split_once("://").is_some_and(|(scheme, _)| {
        !scheme.is_empty() && scheme.chars().all(|c| c.is_ascii_alphabetic() || c == '+')
    })
}

/// Offers this same command, reading from `curl`.
fn does_not_download(url: &str) -> Error {
    let mut words: Vec<String> =
        std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let has =
        |flags: &[&str]| words.iter().any(|word| flags.iter().any(|flag| word.starts_with(flag)));
    let file_name = url
        .split(['?', '#'])
        .next()
        .and_then(|path| path.trim_end_matches('/').rsplit('/').next())
        .unwrap_or_default();
    let stem = without_extensions(file_name);
    // A pipe has no name, so the URL's is passed on.
    let naming = match words.iter().find(|word| !word.starts_with('-')).map(String::as_str) {
        Some("extract" | "x" | "unpack") if !has(&["-C", "--directory"]) => {
            Some(format!("--directory={stem}"))
        }
        Some("install" | "upgrade") if !has(&["--name"]) => {
            Some(format!("--name={}", without_revision(stem)))
        }
        _ => None,
    };
    words.extend(naming);
    let words: Vec<_> =
        words.iter().map(|word| escape::shell_word(if word == url { "-" } else { word })).collect();
    Error::refused(
        "it is a URL, and plt does not download",
        format!("run `curl -L {} | plt {}`", escape::shell_word(url), words.join(" ")),
    )
}
