//! `plt install`

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use clap::{Args, ValueEnum};

use super::next_steps::NextSteps;
use super::plan::{self, run_mode};
use super::root::RootArgs;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::path::SafePath;
use crate::cli::args::{self, ReadArgs, source_date_epoch};
use crate::cli::batch::{self, JobsArg};
use crate::cli::inputs::{self, archive_name};
use crate::cli::ui::{Outcome, Status, Ui, usage};
use crate::cli::{signals, words};
use crate::disk::{is_standard_stream, sys};
use crate::formats::Checkout;
use crate::formats::Reading;
use crate::jobs::find::{drop_repeats, find};
use crate::jobs::survey::Choices;
use crate::prefix::{
    Access, Direction, Installed, Layout, Name, Options, Places, PlanetSpec, Prefix, Prepared,
    Receipt, Transaction, install,
};

const EXAMPLES: &str = "\
Examples:
  plt install course.plt --prefix ~/.local                for yourself
  plt install . --prefix ~/.local                         the package in this folder
  plt install kit-main.zip --subdir kit-lib               one package of a repository
  plt install course.plt --prefix /usr --destdir stage    for a distribution's package
  plt install course.plt --prefix ~/stow/course           for GNU stow
  plt install random.plt --planet schematics:1:0          for PLaneT, offline";

/// Install or upgrade packages under a prefix
///
/// Takes a .plt, a zip, a tar or a folder. Racket code goes under share/racket, programs to
/// bin, man pages to share/man, and machine code to lib/racket. Nothing from the package is
/// run. A package of the same name is upgraded, and a file of it that you changed is kept.
/// Each package is installed wholly or not at all.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Install {
    /// Archives or folders to install, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,
    #[command(flatten)]
    root: RootArgs,
    /// The package's name [default: the file's, less its extension and version]
    #[arg(long)]
    name: Option<Name>,
    /// Install the package in this folder of a repository
    #[arg(long, value_name = "PATH", value_parser = args::inner_path)]
    subdir: Option<SafePath>,
    /// Where the Racket code goes [default: collects for a .plt, else pkgs]
    #[arg(long)]
    layout: Option<LayoutName>,
    /// Put this before the names of its programs and their man pages
    #[arg(long, value_name = "TEXT", value_parser = parse_program_prefix, allow_hyphen_values = true)]
    program_prefix: Option<String>,
    /// The name of the folders under share, lib and include
    #[arg(long, value_name = "NAME", default_value_t = Places::default().app_dir)]
    app_dir: Name,
    /// Instead, put the archive where PLaneT, Racket's old package system, finds it offline
    #[arg(long, value_name = "OWNER:MAJOR:MINOR", conflicts_with_all = ["program_prefix", "layout", "subdir"])]
    planet: Option<PlanetSpec>,
    /// Replace files that belong to no package, keeping backups that uninstall restores
    #[arg(short, long)]
    force: bool,
    /// Check everything and print the plan, but change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    jobs: JobsArg,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum LayoutName {
    /// Into share/racket/collects, which such packages share
    Collects,
    /// Into share/racket/pkgs/NAME, a folder of the package's own
    Pkgs,
}

fn parse_program_prefix(text: &str) -> std::result::Result<String, &'static str> {
    format!("{text}x").parse::<Name>().map(|_| text.to_owned())
}

impl Install {
    pub fn run(&self, ui: &Ui) -> Outcome {
        if self.name.is_some() && self.archives.len() > 1 {
            return Err(usage(
                "--name can name only one package",
                "install the archives one at a time",
            ));
        }
        if self.name.is_none()
            && self.subdir.is_none()
            && self.archives.iter().any(|path| is_standard_stream(path))
        {
            return Err(usage(
                "standard input has no name to give a package",
                "give one with --name",
            ));
        }
        let from_epoch =
            |seconds: u32| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into());
        let time = source_date_epoch()?.map_or_else(SystemTime::now, from_epoch);
        self.jobs.apply();
        sys::use_public_umask();
        let mut found = find(&self.archives, false).found;
        drop_repeats(&mut found);

        let _deferred = signals::defer();
        let mut prefix =
            self.root.open(ui, if self.dry_run { Access::Read } else { Access::Create })?;
        let options = self.options(&prefix, time)?;
        let mut transaction = Transaction::begin(&mut prefix, run_mode(self.dry_run))?;
        let preparer = transaction.preparer(&options)?;
        let (prepared, mut failed) =
            batch::gather(ui, &found, &options.reading.filter, |ui, found| {
                inputs::read(ui, found, |input, warn| {
                    Ok((archive_name(&input.path), preparer.prepare(&input, warn)?))
                })
            });
        drop(preparer);
        let (subjects, mut prepared): (Vec<String>, Vec<Prepared>) = prepared.into_iter().unzip();
        if prepared.is_empty() {
            return Ok(Status::Failure);
        }
        let outcome = install(&mut transaction, &mut prepared, self.force, time)?;
        drop(transaction);

        let mut done = Vec::new();
        for ((subject, package), result) in subjects.into_iter().zip(&prepared).zip(outcome.each) {
            match result {
                Ok(installed) => {
                    installed.plan.notes.iter().for_each(|note| ui.warn(&subject, note));
                    self.print_summary(ui, &prefix, package, &installed);
                    done.push(package);
                }
                Err(fault) => {
                    ui.report(&anyhow::Error::from(fault).context(subject));
                    failed += 1;
                }
            }
        }
        if self.dry_run {
            plan::print(ui, &prefix, outcome.outdated.actions.iter());
        } else if !done.is_empty() {
            NextSteps {
                root: &self.root,
                prefix: &prefix,
                packages: &done,
                outdated: &outcome.outdated,
                planet: self.planet.as_ref(),
            }
            .print(ui)?;
        }
        if found.len() > 1 && !self.dry_run {
            batch::say_count(ui, "Installed", done.len(), failed);
        }
        Ok(Status::failure_if(failed > 0))
    }

    fn options(&self, prefix: &Prefix, time: SystemTime) -> Result<Options<'_>> {
        let outputs: Vec<PathBuf> = [prefix.path().to_owned()]
            .into_iter()
            .chain(self.root.destdir())
            .filter_map(|path| path.canonicalize().ok())
            .collect();
        if let Some(folder) = self
            .archives
            .iter()
            .find(|path| path.canonicalize().is_ok_and(|path| outputs.contains(&path)))
        {
            return Err(Error::refused(
                format!("'{}' cannot be installed into itself", folder.display()),
                "choose another --prefix",
            ));
        }
        Ok(Options {
            choices: Choices {
                name: self.name.as_ref().map(Name::as_str),
                subdir: self.subdir.as_ref().map(SafePath::as_str),
            },
            layout: self.layout.map(|name| match name {
                LayoutName::Collects => Layout::Collects,
                LayoutName::Pkgs => Layout::Pkgs,
            }),
            places: Places { app_dir: self.app_dir.clone() },
            program_prefix: self.program_prefix.as_deref().unwrap_or_default(),
            planet: self.planet.as_ref(),
            time,
            reading: Reading { checkout: Some(Checkout { outputs }), ..self.read.reading()? },
        })
    }

    fn print_summary(
        &self,
        ui: &Ui,
        prefix: &Prefix,
        package: &Prepared,
        Installed { plan, change }: &Installed,
    ) {
        let (past, plain) = match change.as_ref().map(|change| change.direction) {
            None => ("Installed", "install"),
            Some(Direction::Upgrade) => ("Upgraded", "upgrade"),
            Some(Direction::Downgrade) => ("Downgraded", "downgrade"),
            Some(Direction::Reinstall) => ("Reinstalled", "reinstall"),
            Some(Direction::Replace) => ("Replaced", "replace"),
        };
        if self.dry_run {
            plan::print(ui, prefix, plan.actions.iter().chain(&plan.receipt_actions));
        }
        let verb = if self.dry_run { format!("Would {plain}") } else { past.to_owned() };
        ui.print(format_args!(
            "{verb} {} under {}:",
            package.receipt.name,
            escape::line(&prefix.path().to_string_lossy())
        ));
        for (group, count) in groups(&package.receipt) {
            let is_folder = group.ends_with('/');
            let count = if is_folder {
                format!("  ({})", words::count(count, "file"))
            } else {
                String::new()
            };
            ui.print(format_args!("  {}{count}", ui.path(group, is_folder)));
        }
        if let Some(removed) = change
            .as_ref()
            .map(|change| &change.removed_collections)
            .filter(|removed| !removed.is_empty())
        {
            let verb = if self.dry_run { "would remove" } else { "removed" };
            ui.print(format_args!(
                "That {verb} these collections of the old version: {}.",
                escape::line(&words::list(removed))
            ));
        }
        if let Some(config) =
            package.traits.config.as_ref().filter(|config| !config.requires.is_empty())
        {
            ui.print(format_args!(
                "It requires {}; that was not checked.",
                escape::line(&words::list(&config.requires))
            ));
        }
    }
}

/// Counts the files in each top folder of an area, which has its slash; other files stand alone.
fn groups(receipt: &Receipt) -> BTreeMap<&str, usize> {
    let areas = receipt.places.areas();
    let mut groups = BTreeMap::new();
    for path in receipt.paths() {
        let in_area = || {
            areas
                .iter()
                .filter(|area| **area != receipt.places.planet())
                .find_map(|area| path.beneath(area.as_str()))
        };
        let rest = receipt.places.in_root(path).map(|place| place.rest).or_else(in_area);
        let inside =
            rest.and_then(|rest| rest.split_once('/')).map_or(0, |(_, inside)| inside.len());
        *groups.entry(&path.as_str()[..path.as_str().len() - inside]).or_default() += 1;
    }
    groups
}
