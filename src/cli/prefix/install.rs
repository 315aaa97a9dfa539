//! `plt install`: converts the flags to options for [`crate::prefix::install`], prints the summary,
//! and then runs setup or prints the command to do so.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use clap::{Args, ValueEnum, ValueHint};

use super::args::{PrefixArgs, open_prefix, warn_unreadable_receipts};
use super::install_summary::InstallSummary;
use super::setup::SharedSetupArgs;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::path::SafePath;
use crate::base::warning::Warning;
use crate::cli::args::{self, ReadArgs, source_date_epoch};
use crate::cli::batch::JobsArg;
use crate::cli::ui::{CommandResult, ExitStatus, Ui, usage_error};
use crate::cli::{humanize, signals};
use crate::disk::{is_standard_stream, sys};
use crate::formats::{PackageDirOptions, ReadOptions};
use crate::package::SelectionOptions;
use crate::prefix::commit::RunMode;
use crate::prefix::install::{InstallOptions, InstallReport, install};
use crate::prefix::racket::Installation;
use crate::prefix::racket::addon_dir::{check_new_prefix, choose_app_dirs};
use crate::prefix::stage::StageOptions;
use crate::prefix::store::{
    AppDirs, InstallLayout, InstalledPackages, PlainName, PlanetSpec, PrefixAccess, PrefixLocation,
    PrefixPurpose,
};
use crate::prefix::unmet_deps::find_unmet_dependencies;

const EXAMPLES: &str = "\
Examples:
  # Install a package for use in DrRacket
  plt install course.plt --setup

  # Install a package and its dependencies from downloaded archives
  plt install kit-main.zip --deps-from ~/Downloads

  # Install the package in the current directory
  plt install . --setup

  # Stage the files for a distribution package
  plt install course.plt --prefix /usr --destdir stage";

/// Install or upgrade packages
///
/// Accepts a .plt, a zip, a tar or a directory. An installed version of the same package is
/// replaced, even by an older one. A file that you modified is kept, and is renamed to
/// FILE.plt-saved if it conflicts with a new file. Each package is installed atomically. Nothing is
/// downloaded. Without --setup, no package code is run and Racket is not required.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct InstallArgs {
    /// Archives or directories to install, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path_parser())]
    archives: Vec<PathBuf>,
    /// Run `plt setup` afterward, which compiles the package and runs its install hooks
    #[arg(long)]
    setup: bool,
    /// Also install dependencies from the downloads under DIR; may be repeated
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    deps_from: Vec<PathBuf>,
    /// Install the package in this subdirectory of a repository, not the main one; may be repeated
    #[arg(long, value_name = "PATH", value_parser = args::parse_archive_path)]
    subdir: Vec<SafePath>,
    /// Package name [default: derived from the name of the archive or package directory]
    #[arg(long)]
    name: Option<PlainName>,
    /// Back up and replace conflicting files that no package owns; uninstall restores them
    #[arg(short, long)]
    force: bool,
    /// Verify the archives, check for conflicts and print the plan, but install nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    jobs: JobsArg,
    #[command(flatten)]
    prefix: PrefixArgs,
    #[command(flatten)]
    setup_args: SharedSetupArgs,
    #[command(flatten)]
    placement: PlacementArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Advanced options")]
struct PlacementArgs {
    /// Install the archive for offline use by PLaneT, Racket's old package system
    #[arg(long, value_name = "OWNER:MAJOR:MINOR")]
    #[arg(conflicts_with_all = ["program_prefix", "layout", "subdir", "deps_from"])]
    planet: Option<PlanetSpec>,
    /// Directory layout for Racket code [default: collects for a .plt, otherwise pkgs]
    #[arg(long)]
    layout: Option<LayoutName>,
    /// Prepend STRING to the names of installed programs and their man pages
    #[arg(long, value_name = "STRING", value_parser = parse_program_prefix)]
    #[arg(allow_hyphen_values = true)]
    program_prefix: Option<String>,
    /// Directory name under share, lib and include [default: racket]
    ///
    /// If creating share/racket would make Racket ignore ~/.racket, the name plt-racket is used.
    #[arg(long, value_name = "NAME")]
    app_dir: Option<PlainName>,
}

#[derive(Clone, Copy, ValueEnum)]
enum LayoutName {
    /// Install into share/racket/collects, which is shared between packages
    Collects,
    /// Install into a separate directory, share/racket/pkgs/NAME
    Pkgs,
}

/// Accepts `text` if a name that starts with it would be a valid [`PlainName`].
fn parse_program_prefix(text: &str) -> std::result::Result<String, &'static str> {
    format!("{text}x").parse::<PlainName>().map(|_| text.to_owned())
}

impl InstallArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        self.check_usage()?;
        let location = self.prefix.locate(ui, PrefixPurpose::Write)?;
        self.setup_args.check_usage(self.setup, &location)?;
        check_new_prefix(&location)?;
        let racket_path = self.setup_args.racket.explicit()?.map(|racket| racket.path);
        let fixed_time = source_date_epoch()?
            .map(|seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()));
        self.jobs.apply();
        sys::use_public_umask();
        let racket =
            if self.deps_from.is_empty() { None } else { self.setup_args.racket.find()? };
        let racket = racket.as_ref().map(Installation::query).transpose()?;

        let _signal_guard = signals::defer();
        let (mut prefix, installed) = open_prefix(
            ui,
            location,
            if self.dry_run { PrefixAccess::Shared } else { PrefixAccess::Create },
        )?;
        warn_unreadable_receipts(ui, &installed);
        let options = InstallOptions {
            inputs: &self.archives,
            selection_options: SelectionOptions {
                name: self.name.as_ref().map(PlainName::to_string),
                subdirs: self.subdir.iter().map(SafePath::to_string).collect(),
            },
            deps_from: &self.deps_from,
            racket: racket.as_ref(),
            stage_options: self.stage_options(
                &prefix.location,
                self.resolve_app_dirs(ui, &prefix.location, &installed),
                racket_path,
                fixed_time.unwrap_or_else(SystemTime::now),
            )?,
            fixed_time,
            force: self.force,
            meter: ui.meter(),
        };
        ui.set_progress_inputs(self.archives.iter().map(PathBuf::as_path));
        let mut report = InstallReport::default();
        let warn = |warning: Warning| ui.print_warning(&warning.command_text());
        let result = install(
            &mut prefix,
            &installed,
            &options,
            RunMode::from_dry_run(self.dry_run),
            &mut report,
            &warn,
        );
        ui.clear_progress();

        let summary = InstallSummary::print(ui, &prefix, &report, self.dry_run);
        result?;
        if !report.requests.is_empty() {
            ui.warn_unused_excludes(&options.stage_options.read_options.filter);
        }
        // --setup and --deps-from check the dependencies themselves.
        if !self.setup && self.deps_from.is_empty() {
            for unmet in
                find_unmet_dependencies(prefix.path(), &installed, &summary.accepted_packages)
            {
                let pronoun = if unmet.dependencies.len() == 1 { "it" } else { "them" };
                ui.print_warning(&format!(
                    "{} depends on {}, which plt did not find in this prefix or in the standard \
                     Racket distribution; unless you have installed {pronoun} with raco, download \
                     {pronoun} to a directory and install again with --deps-from DIR",
                    unmet.package,
                    humanize::list(&unmet.dependencies)
                ));
            }
        }
        let mut has_failed = summary.has_failed;
        if !self.dry_run && !summary.needs_setup.is_empty() {
            if self.setup {
                has_failed |= self.setup_args.run_after_change(
                    ui,
                    &mut prefix,
                    &summary.needs_setup,
                    &installed,
                )? != ExitStatus::Success;
                summary.print_path_hint(ui, &prefix.location);
            } else {
                summary.print_path_hint(ui, &prefix.location);
                ui.print_wrapped(match (&prefix.location.destdir, summary.needs_setup.len()) {
                    (Some(_), 1) => "To compile the staged package, run:",
                    (Some(_), _) => "To compile the staged packages, run:",
                    (None, 1) => "To compile the package and register it with Racket, run:",
                    (None, _) => "To compile the packages and register them with Racket, run:",
                });
                ui.print(format_args!(
                    "  {}",
                    escape::line(
                        &self.setup_args.setup_command(&prefix.location, &summary.needs_setup)
                    )
                ));
            }
        }
        Ok(ExitStatus::failure_if(has_failed))
    }

    fn check_usage(&self) -> anyhow::Result<()> {
        if self.name.is_some() && (self.archives.len() > 1 || self.subdir.len() > 1) {
            return Err(usage_error(
                "--name cannot be used with more than one package",
                "install the packages one at a time",
            ));
        }
        if self.name.is_none()
            && self.subdir.is_empty()
            && self.archives.iter().any(|path| is_standard_stream(path))
        {
            return Err(usage_error(
                "cannot derive a package name from standard input",
                "specify a name with --name",
            ));
        }
        Ok(())
    }

    /// Chooses the app directory (`racket` in `share/racket`), and warns if it differs from the one
    /// requested with `--app-dir`.
    fn resolve_app_dirs(
        &self,
        ui: &Ui,
        location: &PrefixLocation,
        installed: &InstalledPackages,
    ) -> AppDirs {
        let requested = self.placement.app_dir.clone().map(|app_dir| AppDirs { app_dir });
        let chosen = choose_app_dirs(location, installed, requested.clone());
        if let Some(AppDirs { app_dir }) = requested.filter(|requested| *requested != chosen) {
            ui.print_warning(&format!(
                "using --app-dir {}, because creating share/{app_dir} would make Racket ignore \
                 the packages in ~/.racket",
                chosen.app_dir
            ));
        }
        chosen
    }

    /// Builds the staging options. Fails if an input directory is the prefix or `--destdir` itself.
    fn stage_options(
        &self,
        location: &PrefixLocation,
        app_dirs: AppDirs,
        racket: Option<PathBuf>,
        mtime: SystemTime,
    ) -> Result<StageOptions> {
        let output_paths = [Some(&location.path), location.destdir.as_ref()].into_iter().flatten();
        let output_paths: Vec<PathBuf> =
            output_paths.filter_map(|path| path.canonicalize().ok()).collect();
        let is_output = |path: &&PathBuf| {
            path.is_dir() && path.canonicalize().is_ok_and(|path| output_paths.contains(&path))
        };
        if let Some(dir) = self.archives.iter().find(is_output) {
            let message = format!("'{}' cannot be installed into itself", dir.display());
            return Err(Error::refused(message, "choose another --prefix"));
        }
        let PlacementArgs { planet, layout, program_prefix, .. } = &self.placement;
        Ok(StageOptions {
            layout: layout.map(|name| match name {
                LayoutName::Collects => InstallLayout::Collects,
                LayoutName::Pkgs => InstallLayout::Pkgs,
            }),
            app_dirs,
            program_prefix: program_prefix.clone().unwrap_or_default(),
            planet: planet.clone(),
            racket,
            mtime,
            read_options: ReadOptions {
                package_dir: Some(PackageDirOptions { output_paths, is_for_distribution: false }),
                ..self.read.read_options()?
            },
            should_scan_modules: !self.deps_from.is_empty(),
        })
    }
}
