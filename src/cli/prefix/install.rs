//! `plt install`

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use clap::Args;

use super::{RootArgs, print_plan, run_mode};
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::cli::args::{self, ReadArgs, source_date_epoch};
use crate::cli::ui::{Outcome, Status, Ui};
use crate::cli::{signals, words};
use crate::disk::sys;
use crate::disk::{Input, is_standard_stream};
use crate::jobs::install::{
    Access, Installed, Name, Options, Places, PlanetSpec, Prefix, Receipt, install,
};
use crate::package::naming::{without_extensions, without_revision};

const EXAMPLES: &str = "\
Examples:
  plt install course.plt --prefix ~/.local                for yourself
  plt install course.plt --prefix /usr --destdir stage    for a distribution's package
  plt install course.plt --prefix ~/stow/course           for GNU stow
  plt install random.plt --planet schematics:1:0          for PLaneT, offline";

/// Install or upgrade packages under a prefix
///
/// Collections go to share/racket/collects, launchers to bin, man pages to share/man, and
/// machine code to lib/racket. Nothing from the archive is run. A package of the same name is
/// upgraded, and a file of it that you changed is kept. Each package is installed wholly or
/// not at all.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Install {
    /// Archives to install, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,

    #[command(flatten)]
    root: RootArgs,

    /// The package's name [default: the file's, less its extension and version]
    #[arg(long)]
    name: Option<Name>,

    /// Put this before the names of launchers and their man pages
    #[arg(long, value_name = "TEXT", value_parser = parse_program_prefix, allow_hyphen_values = true)]
    program_prefix: Option<String>,

    /// The name of the folders under share, lib and include
    #[arg(long, value_name = "NAME", default_value_t = Places::default().app_dir)]
    app_dir: Name,

    /// Instead, put a clean copy of the archive where PLaneT finds it offline
    #[arg(long, value_name = "OWNER:MAJOR:MINOR", conflicts_with = "program_prefix")]
    planet: Option<PlanetSpec>,

    /// Replace files that belong to no package, keeping backups that uninstall restores
    #[arg(short, long)]
    force: bool,

    /// Check everything and print the plan, but change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,

    #[command(flatten)]
    read: ReadArgs,
}

fn parse_program_prefix(text: &str) -> std::result::Result<String, &'static str> {
    format!("{text}x").parse::<Name>().map(|_| text.to_owned())
}

impl Install {
    pub fn run(&self, ui: &Ui) -> Outcome {
        if self.name.is_some() && self.archives.len() > 1 {
            return Err(crate::cli::ui::usage(
                "--name can name only one package",
                "install the archives one at a time",
            ));
        }
        if self.name.is_none() && self.archives.iter().any(|path| is_standard_stream(path)) {
            return Err(crate::cli::ui::usage(
                "standard input has no name to give a package",
                "give one with --name",
            ));
        }
        let from_epoch =
            |seconds: u32| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into());
        let time = source_date_epoch()?.map_or_else(SystemTime::now, from_epoch);
        sys::use_public_umask();
        let mut receipts = Vec::new();
        let mut status = Status::Success;
        for found in crate::jobs::find::find(&self.archives, false)
            .iter()
            .take_while(|_| !crate::base::interrupt::requested())
        {
            match crate::cli::inputs::read(ui, found, |input, warn| {
                self.install(ui, &found.path, input, time, warn)
            }) {
                Ok(receipt) => receipts.push(receipt),
                Err(error) => {
                    ui.report(&error);
                    status = Status::Failure;
                }
            }
        }
        if !receipts.is_empty() && !self.dry_run {
            self.print_next_steps(ui, &receipts)?;
        }
        Ok(status)
    }

    fn install(
        &self,
        ui: &Ui,
        path: &Path,
        input: Input,
        time: SystemTime,
        warn: Warn,
    ) -> Result<Receipt> {
        let archive = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let name = self
            .name
            .clone()
            .or_else(|| without_revision(without_extensions(&archive)).parse().ok());
        let options = Options {
            name: name.ok_or_else(|| {
                Error::refused("the file's name gives no package name", "give one with --name")
            })?,
            archive,
            places: self.places(),
            program_prefix: self.program_prefix.as_deref().unwrap_or_default(),
            planet: self.planet.as_ref(),
            force: self.force,
            time,
            reading: self.read.reading()?,
            run: run_mode(self.dry_run),
        };
        let _deferred = signals::defer();
        let mut prefix =
            self.root.open(ui, if self.dry_run { Access::Read } else { Access::Create })?;
        let installed = install(input, &mut prefix, &options, warn)?;
        installed.plan.notes.iter().cloned().for_each(warn);
        if self.root.prefix.absolute()?.to_string_lossy().contains(':') {
            warn(Warning::note(
                "the prefix has a colon in its path, so Racket cannot be told of it",
            ));
        }
        if self.dry_run {
            print_plan(ui, &prefix, &installed.plan);
        }
        self.print_summary(ui, &prefix, &installed);
        Ok(installed.receipt)
    }

    fn places(&self) -> Places {
        Places { app_dir: self.app_dir.clone() }
    }

    fn print_summary(&self, ui: &Ui, prefix: &Prefix, installed: &Installed) {
        let Installed { receipt, replaced, config, .. } = installed;
        let verb = match (replaced, self.dry_run) {
            (None, false) => "Installed",
            (None, true) => "Would install",
            (Some(old), false) if old.archive.sha256 == receipt.archive.sha256 => "Reinstalled",
            (Some(_), false) => "Upgraded",
            (Some(_), true) => "Would upgrade",
        };
        let root = prefix.path().to_string_lossy();
        ui.print(format_args!("{verb} {} under {}:", receipt.name, escape::line(&root)));
        let mut groups: BTreeMap<&str, usize> = BTreeMap::new();
        let places = &receipt.places;
        let areas = [places.collects(), places.doc(), places.lib(), places.include()];
        for path in receipt.paths() {
            *groups.entry(group_of(path, &areas)).or_default() += 1;
        }
        for (group, count) in groups {
            let is_folder = group.ends_with('/');
            let count = if is_folder {
                format!("  ({})", words::count(count, "file"))
            } else {
                String::new()
            };
            ui.print(format_args!("  {}{count}", ui.path(group, is_folder)));
        }
        if !config.requires.is_empty() {
            let requires: Vec<String> = config.requires.iter().map(ToString::to_string).collect();
            ui.print(format_args!(
                "It requires {}; that was not checked.",
                escape::line(&requires.join(", "))
            ));
        }
    }

    fn print_next_steps(&self, ui: &Ui, receipts: &[Receipt]) -> Result<()> {
        let collects = self.places().collects();
        let paths = receipts.iter().flat_map(Receipt::paths);
        let collections: BTreeSet<&str> = paths
            .filter_map(|path| Some(path.beneath(collects.as_str())?.split_once('/')?.0))
            .collect();
        if collections.is_empty() && self.planet.is_none() {
            return Ok(());
        }
        let word = |text: &str| escape::shell_word(&escape::line(text)).into_owned();
        let place = if self.root.destdir().is_some() { " on the installed system" } else { "" };
        ui.print(format_args!("Nothing was compiled. Next{place}:"));
        ui.print(format_args!(
            "  eval \"$(plt env --prefix {})\"",
            word(&self.root.prefix.absolute()?.to_string_lossy())
        ));
        if let Some(spec) = &self.planet {
            for receipt in receipts {
                ui.print(format_args!(
                    "PLaneT then finds {} offline, and compiles it on first use.",
                    spec.module_path(&receipt.name)
                ));
            }
        } else {
            // A name that begins with a dash would be taken for a flag.
            let flag = if collections.iter().any(|name| name.starts_with(['-', '+'])) {
                "-l "
            } else {
                ""
            };
            ui.print(format_args!(
                "  raco setup {flag}{}",
                collections.into_iter().map(word).collect::<Vec<_>>().join(" ")
            ));
        }
        Ok(())
    }
}

/// The folder in one of `areas` that holds `path`, with its slash; or else `path` itself.
fn group_of<'a>(path: &'a SafePath, areas: &[SafePath]) -> &'a str {
    let inside =
        areas.iter().find_map(|area| Some(path.beneath(area.as_str())?.split_once('/')?.1));
    &path.as_str()[..path.as_str().len() - inside.map_or(0, str::len)]
}
