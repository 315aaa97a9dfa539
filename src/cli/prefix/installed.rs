//! `plt installed`: lists the packages in a prefix, or lists or checks their files, based on the
//! receipts that `plt install` wrote.

use anyhow::Context;
use clap::Args;
use serde::Serialize;

use super::args::{PrefixArgs, open_prefix};
use crate::base::error::Result;
use crate::base::escape;
use crate::base::path::SafePath;
use crate::cli::humanize;
use crate::cli::ui::{CommandResult, ERROR, ExitStatus, SUCCESS, Ui};
use crate::disk::Digest;
use crate::prefix::store::{
    ExpectedContent, PathState, PlainName, Prefix, PrefixAccess, PrefixPurpose, Receipt,
};

const EXAMPLES: &str = "\
Examples:
  # List the installed packages
  plt installed

  # List the files of one package
  plt installed course

  # Check for changed or missing files
  plt installed --check";

/// List installed packages, or the files of a package
///
/// Shows the name, version, file count and source archive of each package. With NAME, lists that
/// package's files, relative to the prefix.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct InstalledArgs {
    /// Package whose files to list
    name: Option<String>,

    /// List changed or missing files, and exit with 1 if there are any
    ///
    /// Compiled files are not checked if the package includes their source, because Racket may
    /// regenerate them.
    #[arg(long)]
    check: bool,

    /// Print one JSON object per line
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    prefix: PrefixArgs,
}

#[derive(Serialize)]
struct JsonPackage<'a> {
    name: &'a PlainName,
    version: Option<&'a str>,
    archive: &'a str,
    sha256: Digest,
    files: usize,
}

#[derive(Serialize)]
struct JsonFile<'a> {
    package: &'a PlainName,
    path: &'a SafePath,
    #[serde(flatten)]
    content: ExpectedContent,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<PathState>,
}

impl InstalledArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let (mut prefix, installed) =
            open_prefix(ui, self.prefix.locate(ui, PrefixPurpose::Read)?, PrefixAccess::Shared)?;
        let mut has_failed = false;
        let receipts = match &self.name {
            Some(name) => std::slice::from_ref(
                installed.find(name, &prefix.location).with_context(|| name.clone())?,
            ),
            None => {
                for error in installed.unreadable.values() {
                    ui.report_error(&error.clone().into());
                    has_failed = true;
                }
                &installed.receipts
            }
        };
        if self.check || self.name.is_some() {
            for receipt in receipts {
                has_failed |= !self.print_files(ui, &mut prefix, receipt)?;
            }
        } else {
            self.print_packages(ui, receipts);
        }
        if receipts.is_empty() && !has_failed && ui.stdout_is_terminal && !self.json {
            ui.print(format_args!(
                "No packages under {}",
                escape::line(&prefix.path().to_string_lossy())
            ));
        }
        Ok(ExitStatus::failure_if(has_failed))
    }

    fn print_packages(&self, ui: &Ui, receipts: &[Receipt]) {
        let mut rows = Vec::new();
        for Receipt { name, version, archive, files, links, .. } in receipts {
            let (version, files) = (version.as_deref(), files.len() + links.len());
            if self.json {
                ui.print_json(&JsonPackage {
                    name,
                    version,
                    archive: &archive.name,
                    sha256: archive.sha256,
                    files,
                });
            } else {
                let cells = [
                    name.as_str(),
                    version.unwrap_or("-"),
                    &humanize::count(files, "file"),
                    &archive.name,
                ];
                rows.push(cells.map(|cell| escape::line(cell).into_owned()));
            }
        }
        // Cap the width, because a version can be any text and `format!` panics above 65,535.
        let width = |column: usize| {
            rows.iter().map(|row| row[column].chars().count().min(40)).max().unwrap_or(0)
        };
        let [name_width, version_width, count_width] = [0, 1, 2].map(width);
        for [name, version, files, archive] in &rows {
            ui.print(format_args!(
                "{name:name_width$}  {version:version_width$}  {files:>count_width$}  {archive}"
            ));
        }
    }

    /// Prints the files of a package. With `--check`, prints only those that are modified or
    /// missing, and returns `false` if there are any.
    ///
    /// The check skips compiled files whose source is in the package, because Racket may regenerate
    /// them.
    fn print_files(&self, ui: &Ui, prefix: &mut Prefix, receipt: &Receipt) -> Result<bool> {
        let mut contents: Vec<_> = receipt.contents().collect();
        contents.sort_by_key(|(path, _)| *path);
        let (package, mut is_intact) = (&receipt.name, true);
        for (path, content) in contents {
            if self.check && receipt.is_recompilable(path) {
                continue;
            }
            let state = self.check.then(|| prefix.check_content(path, &content)).transpose()?;
            let label = match state {
                Some(PathState::Ok) => continue,
                Some(PathState::Changed) => format!("{package}: {}  ", ui.paint(ERROR, "changed")),
                Some(PathState::Missing) => format!("{package}: {}  ", ui.paint(ERROR, "missing")),
                None => String::new(),
            };
            is_intact &= state.is_none();
            if self.json {
                ui.print_json(&JsonFile { package, path, content, state });
            } else {
                ui.print(format_args!("{label}{}", ui.format_entry_path(path.as_str(), false)));
            }
        }
        if self.check && is_intact && !self.json {
            ui.print(format_args!("{package}: {}", ui.paint(SUCCESS, "ok")));
        }
        Ok(is_intact)
    }
}
