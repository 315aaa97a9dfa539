//! `plt verify`: checks archives with [`crate::jobs::verify`], and prints the results as text or
//! JSON.

use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use super::args::{self, ReadArgs};
use super::batch::{self, BatchArgs};
use super::humanize;
use super::input_args::{self, display_name};
use super::ui::{CommandResult, ERROR, ExitStatus, SUCCESS, Ui, WARNING};
use crate::base::error::{Error, ErrorKind};
use crate::base::escape;
use crate::base::warning::Warning;
use crate::jobs::verify::{VerifyReport, verify_archive};

const EXAMPLES: &str = "\
Examples:
  # Check that a download is complete
  plt verify course.plt

  # Treat warnings as failures
  plt verify --strict *.plt

  # Check every archive under a directory
  plt verify -r mirror

  # Print the results as JSON
  plt verify --json *.plt";

/// Check archives for corruption and unsafe paths
///
/// Prints ok or FAILED for each archive. An archive fails if it is corrupt, exceeds --max-size or
/// --max-entries, is a tar or zip with a .plt extension, or does not match the NAME.CHECKSUM file
/// next to it. It also fails if it contains a path or link that escapes it, a broken link, or an
/// unsupported entry, such as a device or an encrypted file. Warnings are reported for duplicate
/// files, names that macOS or Windows cannot store, installer code, and a .plt that Racket cannot
/// unpack or install.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct VerifyArgs {
    /// Archives to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path_parser())]
    archives: Vec<PathBuf>,

    /// Treat warnings as failures
    #[arg(long)]
    strict: bool,

    /// Print one JSON object per archive, including its errors and warnings
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl VerifyArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let read_options = self.read.read_options()?;
        let inputs = self.batch.find_inputs(ui, &self.archives);
        Ok(batch::run_for_each(ui, "Verified", &inputs, &read_options.filter, |ui, discovered| {
            let input = discovered
                .open(ui.meter())
                .and_then(|input| input_args::reject_dir(input, "verify"));
            Ok(ExitStatus::failure_if(!self.print_result(
                ui,
                &discovered.path,
                verify_archive(input, &read_options),
            )))
        }))
    }

    /// Prints the result for one archive. Returns `true` if the archive passed.
    fn print_result(
        &self,
        ui: &Ui,
        path: &Path,
        VerifyReport { errors, warnings }: VerifyReport,
    ) -> bool {
        let ok = errors.is_empty() && (warnings.is_empty() || !self.strict);
        if self.json {
            ui.print_json(&JsonVerifyResult {
                archive: path.display().to_string(),
                ok,
                errors: errors.iter().map(JsonError::new).collect(),
                warnings: warnings.iter().map(JsonWarning::new).collect(),
            });
            return ok;
        }
        let name = display_name(path);
        warnings.iter().for_each(|warning| ui.warn_about(&name, warning));
        let count = humanize::count(warnings.len(), "warning");
        let verdict = match (ok, errors.is_empty()) {
            (true, _) if warnings.is_empty() => ui.paint(SUCCESS, "ok"),
            (true, _) => ui.paint(WARNING, format!("ok, with {count}")),
            (false, true) => ui.paint(ERROR, format!("FAILED, with {count}")),
            (false, false) => ui.paint(ERROR, "FAILED"),
        };
        errors
            .into_iter()
            .for_each(|error| ui.report_error(&anyhow::Error::from(error).context(name.clone())));
        ui.print(format_args!("{}: {verdict}", escape::line(&name)));

        ok
    }
}

#[derive(Serialize)]
struct JsonVerifyResult<'a> {
    archive: String,
    ok: bool,
    errors: Vec<JsonError<'a>>,
    warnings: Vec<JsonWarning>,
}

#[derive(Serialize)]
struct JsonError<'a> {
    kind: &'static str,
    message: &'a str,
    hint: Option<&'a str>,
    layer: Option<String>,
    offset: Option<u64>,
    entry: Option<&'a str>,
}

impl<'a> JsonError<'a> {
    fn new(error: &'a Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Io => "io",
            ErrorKind::NotAnArchive => "not-an-archive",
            ErrorKind::Truncated => "truncated",
            ErrorKind::Damaged => "damaged",
            ErrorKind::Malformed => "malformed",
            ErrorKind::UnsafePath => "unsafe-path",
            ErrorKind::Limit => "limit",
            ErrorKind::Refused => "refused",
        };
        let layer = error.layer().map(|layer| layer.to_string());
        Self {
            kind,
            message: error.message(),
            hint: error.command_hint(),
            layer,
            offset: error.offset(),
            entry: error.entry(),
        }
    }
}

#[derive(Serialize)]
struct JsonWarning {
    kind: &'static str,
    message: String,
}

impl JsonWarning {
    fn new(warning: &Warning) -> Self {
        Self { kind: warning.kind().name(), message: warning.command_text() }
    }
}
