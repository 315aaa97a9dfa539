//! `plt install`

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use clap::{Args, ValueEnum, ValueHint};

use super::args::{PrefixArgs, open, warn_of_unreadable};
use super::setup::SetupArgs;
use super::summary::Summary;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::cli::args::{self, ReadArgs, source_date_epoch};
use crate::cli::batch::JobsArg;
use crate::cli::ui::{Outcome, Status, Ui, usage};
use crate::cli::{signals, words};
use crate::disk::{is_standard_stream, sys};
use crate::formats::{Checkout, Reading};
use crate::package::Choices;
use crate::prefix::commit::Run;
use crate::prefix::install::{Order, Report, install};
use crate::prefix::racket::Installation;
use crate::prefix::racket::addon_dir::{check_new_prefix, choose_app_folders};
use crate::prefix::stage::StageOptions;
use crate::prefix::store::{
    Access, Folders, Installed, Layout, Location, Name, PlanetSpec, Purpose,
};
use crate::prefix::unmet::unmet_dependencies;

const EXAMPLES: &str = "\
Examples:
  plt install course.plt --setup                         make it work in DrRacket
  plt install kit-main.zip --deps-from ~/Downloads       with what it needs, offline
  plt install . --setup                                  the package in this folder
  plt install course.plt --prefix /usr --destdir stage   for a distribution's package";

/// Install or upgrade packages
///
/// Takes a .plt, a zip, a tar or a folder. A package of the same name is upgraded, and any file of
/// it that you changed is kept. Each package is installed wholly or not at all. Nothing is
/// downloaded, and without --setup nothing is run and no Racket is needed.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Install {
    /// Archives or folders to install, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,
    /// Run `plt setup` afterwards, which has Racket compile the package and run its install hooks
    #[arg(long)]
    setup: bool,
    /// Also install what the packages need, from the downloads under DIR; may be repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, value_parser = args::path())]
    deps_from: Vec<PathBuf>,
    /// Take the package in this folder of a repository, not its main one; may be repeated
    #[arg(long, value_name = "PATH", value_parser = args::inner_path)]
    subdir: Vec<SafePath>,
    /// The package's name [default: the file's, less its extension and version]
    #[arg(long)]
    name: Option<Name>,
    /// Move aside files that belong to no package; uninstall puts them back
    #[arg(short, long)]
    force: bool,
    /// Check everything and print the plan, but change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    jobs: JobsArg,
    #[command(flatten)]
    prefix: PrefixArgs,
    #[command(flatten)]
    how: SetupArgs,
    #[command(flatten)]
    placing: PlacingArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Rarely needed")]
struct PlacingArgs {
    /// Put the archive where PLaneT, Racket's old package system, finds it offline
    #[arg(long, value_name = "OWNER:MAJOR:MINOR")]
    #[arg(conflicts_with_all = ["program_prefix", "layout", "subdir", "deps_from"])]
    planet: Option<PlanetSpec>,
    /// Where the Racket code goes [default: collects for a .plt, else pkgs]
    #[arg(long)]
    layout: Option<LayoutName>,
    /// Put this before the names of its programs and their man pages
    #[arg(long, value_name = "TEXT", value_parser = parse_program_prefix)]
    #[arg(allow_hyphen_values = true)]
    program_prefix: Option<String>,
    /// The name of the folders under share, lib and include [default: racket]
    ///
    /// If creating share/racket would make Racket ignore your ~/.racket, plt uses plt-racket.
    #[arg(long, value_name = "NAME")]
    app_dir: Option<Name>,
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
        self.check_usage()?;
        let location = self.prefix.locate(ui, Purpose::Write)?;
        self.how.check(self.setup, &location)?;
        check_new_prefix(&location)?;
        let pinned = self.how.racket.named()?.map(|racket| racket.path);
        let fixed_time = source_date_epoch()?
            .map(|seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()));
        self.jobs.apply();
        sys::use_public_umask();
        let racket = if self.deps_from.is_empty() { None } else { self.how.racket.find()? };
        let racket = racket.as_ref().map(Installation::of).transpose()?;

        let _deferred = signals::defer();
        let (mut prefix, installed) =
            open(ui, location, if self.dry_run { Access::Read } else { Access::Create })?;
        warn_of_unreadable(ui, &installed);
        let order = Order {
            inputs: &self.archives,
            choices: Choices {
                name: self.name.as_ref().map(Name::to_string),
                subdirs: self.subdir.iter().map(SafePath::to_string).collect(),
            },
            deps_from: &self.deps_from,
            racket: racket.as_ref(),
            staging: self.staging(
                &prefix.location,
                self.app_folders(ui, &prefix.location, &installed),
                pinned,
                fixed_time.unwrap_or_else(SystemTime::now),
            )?,
            fixed_time,
            force: self.force,
            meter: ui.meter(),
        };
        ui.expect_inputs(self.archives.iter().map(PathBuf::as_path));
        let mut report = Report::default();
        let warn = |warning: Warning| ui.caution(&warning.command_text());
        let outcome =
            install(&mut prefix, &installed, &order, Run::dry_if(self.dry_run), &mut report, &warn);
        ui.end_progress();

        let summary = Summary::print(ui, &prefix, &report, self.dry_run);
        outcome?;
        if !report.requests.is_empty() {
            ui.warn_of_idle_excludes(&order.staging.reading.filter);
        }
        // --setup and --deps-from check the dependencies themselves.
        if !self.setup && self.deps_from.is_empty() {
            for unmet in unmet_dependencies(prefix.path(), &installed, &summary.accepted) {
                ui.caution(&format!(
                    "{} needs {}, which neither this prefix nor the standard distribution of \
                     Racket has. Unless your Racket has that already, put the downloads into a \
                     folder, and install again with --deps-from FOLDER",
                    unmet.package,
                    words::list(&unmet.dependencies)
                ));
            }
        }
        let mut has_failed = summary.has_failed;
        if !self.dry_run && !summary.to_set_up.is_empty() {
            if self.setup {
                has_failed |=
                    self.how.run_after(ui, &mut prefix, &summary.to_set_up, &installed)?
                        != Status::Success;
                summary.print_path_advice(ui, &prefix.location);
            } else {
                summary.print_path_advice(ui, &prefix.location);
                ui.say(match prefix.location.destdir {
                    Some(_) => "To have Racket compile it in the stage, run:",
                    None => "To have Racket compile it and find it, run:",
                });
                ui.print(format_args!(
                    "  {}",
                    escape::line(&self.how.setup_command(&prefix.location, &summary.to_set_up))
                ));
            }
        }
        Ok(Status::failure_if(has_failed))
    }

    fn check_usage(&self) -> anyhow::Result<()> {
        if self.name.is_some() && (self.archives.len() > 1 || self.subdir.len() > 1) {
            return Err(usage(
                "--name can name only one package",
                "install the packages one at a time",
            ));
        }
        if self.name.is_none()
            && self.subdir.is_empty()
            && self.archives.iter().any(|path| is_standard_stream(path))
        {
            return Err(usage(
                "standard input has no name to give a package",
                "give one with --name",
            ));
        }
        Ok(())
    }

    fn app_folders(&self, ui: &Ui, location: &Location, installed: &Installed) -> Folders {
        let requested = self.placing.app_dir.clone().map(|app_dir| Folders { app_dir });
        let chosen = choose_app_folders(location, installed, requested.clone());
        if let Some(Folders { app_dir }) = requested.filter(|requested| *requested != chosen) {
            ui.caution(&format!(
                "using --app-dir {}, because creating share/{app_dir} would make Racket ignore \
                 the packages in ~/.racket",
                chosen.app_dir
            ));
        }
        chosen
    }

    fn staging(
        &self,
        location: &Location,
        app_folders: Folders,
        racket: Option<PathBuf>,
        time: SystemTime,
    ) -> Result<StageOptions> {
        let outputs = [Some(&location.path), location.destdir.as_ref()].into_iter().flatten();
        let outputs: Vec<PathBuf> = outputs.filter_map(|path| path.canonicalize().ok()).collect();
        let is_output = |path: &&PathBuf| {
            path.is_dir() && path.canonicalize().is_ok_and(|path| outputs.contains(&path))
        };
        if let Some(folder) = self.archives.iter().find(is_output) {
            let cause = format!("'{}' cannot be installed into itself", folder.display());
            return Err(Error::refused(cause, "choose another --prefix"));
        }
        let PlacingArgs { planet, layout, program_prefix, .. } = &self.placing;
        Ok(StageOptions {
            layout: layout.map(|name| match name {
                LayoutName::Collects => Layout::Collects,
                LayoutName::Pkgs => Layout::Pkgs,
            }),
            app_folders,
            program_prefix: program_prefix.clone().unwrap_or_default(),
            planet: planet.clone(),
            racket,
            time,
            reading: Reading {
                checkout: Some(Checkout { outputs, is_for_distribution: false }),
                ..self.read.reading()?
            },
            scans_modules: !self.deps_from.is_empty(),
        })
    }
}
