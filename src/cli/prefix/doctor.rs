//! `plt doctor`: runs the checks in [`crate::prefix::racket::doctor`] and prints their findings.

use anyhow::Context;
use clap::Args;

use super::args::{PrefixArgs, RacketArg, open_prefix};
use crate::base::error::Error;
use crate::base::escape;
use crate::cli::humanize;
use crate::cli::ui::{CommandResult, ERROR, ExitStatus, Ui};
use crate::prefix::racket::doctor::{DoctorReport, Finding, IgnoredAddonDir, check_packages};
use crate::prefix::racket::{HintContext, Installation, Scope};
use crate::prefix::store::{PrefixAccess, PrefixPurpose};

const EXAMPLES: &str = "\
Examples:
  # Check all installed packages
  plt doctor

  # Check one package and its dependencies
  plt doctor course";

/// Diagnose problems with installed packages
///
/// Queries Racket for its search paths and packages, and reads the installed packages' files
/// without running them. Reports problems such as missing dependencies, packages that are not
/// registered with Racket, shadowed modules, and outdated compiled files. Exits with 1
/// if it finds a problem, or if no packages are installed.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct DoctorArgs {
    /// Packages to check, along with their dependencies in the prefix [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Print one JSON object per finding
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    racket: RacketArg,
    #[command(flatten)]
    prefix: PrefixArgs,
}

impl DoctorArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let (prefix, installed) =
            open_prefix(ui, self.prefix.locate(ui, PrefixPurpose::Read)?, PrefixAccess::Shared)?;
        let mut packages = Vec::new();
        for name in &self.names {
            packages.push(installed.find(name, &prefix.location).with_context(|| name.clone())?);
        }
        if self.names.is_empty() {
            packages.extend(&installed.receipts);
        }
        for error in installed.unreadable.values() {
            ui.report_error(&error.clone().into());
        }
        let program = self.racket.find()?;
        let racket = program.as_ref().map(Installation::query).transpose()?;
        let hints = HintContext {
            location: &prefix.location,
            racket: program.as_ref(),
            scope: Scope::User,
            renders_manuals: false,
        };
        if packages.is_empty() {
            let location = &prefix.location;
            if let Some(ignored_dir) =
                racket.and_then(|racket| IgnoredAddonDir::detect(&racket, location))
            {
                ui.print_warning(&ignored_dir.warning(&installed, hints));
            }
            let message = format!(
                "no packages are installed under '{}', so nothing was checked",
                prefix.path().display()
            );
            let hint = "install a package first, or select another prefix with --prefix";
            return Err(Error::refused(message, hint).into());
        }
        if racket.is_none() {
            ui.print_warning(
                "Racket was not found, so only the packages' info files, their own modules, and \
                 the timestamps of compiled files were checked. Not checked: whether Racket finds \
                 the packages, has their dependencies, or has modules with the same names",
            );
        }
        let report = check_packages(&installed, &packages, racket.as_ref(), hints)?;
        report.warnings.iter().for_each(|warning| ui.print_warning(warning));
        if self.json {
            report.findings.iter().for_each(|finding| ui.print_json(finding));
        } else {
            print_report(ui, &report, racket.as_ref(), prefix.location.destdir.is_some());
        }
        Ok(ExitStatus::failure_if(!report.findings.is_empty() || !installed.unreadable.is_empty()))
    }
}

fn print_report(ui: &Ui, report: &DoctorReport, racket: Option<&Installation>, has_destdir: bool) {
    // Print a hint only once for consecutive findings that share it.
    for findings in report.findings.chunk_by(|a, b| a.hint == b.hint) {
        for Finding { package, kind, message, .. } in findings {
            let (label, message) = (format!("{package}: {kind}: "), escape::line(message));
            ui.print(format_args!(
                "{package}: {}: {}",
                ui.paint(ERROR, kind),
                ui.wrap_text(&message, label.chars().count())
            ));
        }
        ui.print_wrapped(format_args!("  hint: {}", findings[0].hint));
    }
    let summary = match report.findings.len() {
        0 => "No problems found".to_owned(),
        count => humanize::count(count, "finding"),
    };
    let racket_phrase = racket
        .map_or("without Racket".to_owned(), |racket| format!("with Racket {}", racket.version));
    ui.print_wrapped(format_args!(
        "{summary} in {}, {racket_phrase}.",
        humanize::count(report.package_count, "package")
    ));
    let sources = humanize::count(report.source_count, "source file");
    if report.findings.is_empty() && racket.is_some() {
        let registration = if has_destdir { "" } else { "registration with Racket, " };
        ui.print_wrapped(format_args!(
            "Checked: {registration}info files, dependencies, compiled files, and the imports of \
             {sources}."
        ));
        ui.print_wrapped(
            "Not checked: system libraries, whether the code compiles (`plt setup` checks that), \
             and whether it runs.",
        );
    }
    if report.partly_parsed_count > 0 {
        ui.print_wrapped(format_args!(
            "Not fully checked: {} of {sources}, which plt could not read or parse.",
            report.partly_parsed_count
        ));
    }
}
