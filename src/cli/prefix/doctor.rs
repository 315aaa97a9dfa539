//! `plt doctor`

use anyhow::Context;
use clap::Args;

use super::root::PrefixArg;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::cli::ui::{BAD, Outcome, Status, Ui};
use crate::cli::words;
use crate::prefix::racket::doctor::{Finding, Racket, Report, examine};
use crate::prefix::{self as install, Receipt};

const EXAMPLES: &str = "\
Examples:
  plt doctor --prefix ~/.local          will the packages there work?
  plt doctor --prefix ~/.local course   only this one";

/// Check whether installed packages will work
///
/// Asks the racket on the PATH where it looks and what it has, and reads the installed sources
/// without running them. It finds a prefix that Racket does not look in, a module or package
/// that is needed and is nowhere, two modules of one name, and outdated compiled files. Exits
/// with 1 if it finds any.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Doctor {
    /// Packages to check [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    prefix: PrefixArg,
    /// Print one JSON object for each finding
    #[arg(long)]
    json: bool,
}

impl Doctor {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let prefix = self.prefix.open(ui)?;
        let packages: Vec<Receipt> =
            install::load_all(prefix.path())?.into_iter().collect::<Result<_>>()?;
        for name in &self.names {
            install::find(name, &prefix).with_context(|| name.clone())?;
        }
        if !prefix.path().is_dir() {
            return Err(Error::refused(
                format!("there is no folder '{}'", prefix.path().display()),
                "check --prefix",
            )
            .into());
        }
        let is_chosen = |package: &&Receipt| {
            self.names.is_empty() || self.names.iter().any(|name| name == package.name.as_str())
        };
        let chosen: Vec<&Receipt> = packages.iter().filter(is_chosen).collect();
        let racket = Racket::ask()?;
        if racket.is_none() {
            ui.caution(
                "racket is not on the PATH. Checked: that each package has its own files, and the \
                 times of compiled files. Not checked: whether Racket finds the prefix, has what \
                 the packages need, or has modules of the same names",
            );
        }
        let report = examine(&prefix, &packages, &chosen, racket.as_ref())?;
        if self.json {
            report.findings.iter().for_each(|finding| ui.print_json(finding));
        } else {
            print(ui, &report, chosen.len(), racket.as_ref());
        }
        Ok(Status::failure_if(!report.findings.is_empty()))
    }
}

fn print(ui: &Ui, report: &Report, packages: usize, racket: Option<&Racket>) {
    // Findings in a row that have one remedy get it once.
    for findings in report.findings.chunk_by(|a, b| a.hint == b.hint) {
        for Finding { package, kind, message, .. } in findings {
            ui.print(format_args!("{package}: {}: {}", ui.paint(BAD, kind), escape::line(message)));
        }
        ui.print(format_args!("  hint: {}", escape::line(&findings[0].hint)));
    }
    let found = match report.findings.len() {
        0 => "Nothing found".to_owned(),
        count => words::count(count, "finding"),
    };
    let beside = racket.map_or("without Racket".to_owned(), |racket| {
        format!("with Racket {}", escape::line(&racket.version))
    });
    ui.print(format_args!("{found} in {}, {beside}.", words::count(packages, "package")));
    if report.unchecked > 0 {
        ui.print(format_args!(
            "Unchecked, in whole or in part: {} of {}, which cannot be read as plain data.",
            report.unchecked,
            words::count(report.sources, "source file")
        ));
    }
}
