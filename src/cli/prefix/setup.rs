//! `plt setup`, and the `--setup` flag of `install` and `uninstall`. Runs
//! [`crate::prefix::racket::setup`] and prints its events.

use std::cell::Cell;
use std::os::unix::fs::MetadataExt;

use anyhow::Context;
use clap::Args;

use super::args::{PrefixArgs, RacketArg, open_prefix, warn_unreadable_receipts};
use crate::base::escape;
use crate::cli::signals;
use crate::cli::ui::{CommandResult, ExitStatus, Ui, usage_error};
use crate::disk::sys;
use crate::prefix::racket::setup::{SetupEvent, SetupOptions, SetupTask, set_up};
use crate::prefix::racket::{HintContext, Racket, Scope};
use crate::prefix::store::{
    InstalledPackages, PlainName, Prefix, PrefixAccess, PrefixLocation, PrefixPurpose,
};

const EXAMPLES: &str = "\
Examples:
  # Set up all installed packages for the current user
  plt setup

  # Set up one package and render its manual
  plt setup course --docs

  # Set up all packages for every user of this Racket installation
  sudo plt setup --all-users";

/// Register and compile installed packages for Racket and DrRacket
///
/// Registers new packages with Racket, unregisters removed ones, and compiles the installed
/// packages. It then checks that Racket can load them, and exits with 1 if not. You can run it
/// again at any time, for example after installing a new version of Racket. Requires Racket 7.8 or
/// later.
///
/// Only this command and `plt install --setup` run package code: Racket runs each package's macros
/// and install hooks with your permissions. `plt info` lists the hooks. With DESTDIR, packages are
/// compiled but not registered, and hooks are not run.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct SetupCommandArgs {
    /// Packages to compile [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    setup_args: SharedSetupArgs,
    #[command(flatten)]
    prefix: PrefixArgs,
}

/// The flags shared by `plt setup` and the commands that accept `--setup`.
#[derive(Args)]
#[command(next_help_heading = "Setup options")]
pub(super) struct SharedSetupArgs {
    /// Also render the manuals
    #[arg(long)]
    docs: bool,
    /// Register with the Racket installation, for all users
    #[arg(long)]
    all_users: bool,
    #[command(flatten)]
    pub racket: RacketArg,
}

impl SetupCommandArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let location = self.prefix.locate(ui, PrefixPurpose::SetUp)?;
        self.setup_args.check_usage(true, &location)?;
        let racket = self.setup_args.racket.require()?;
        let _signal_guard = signals::defer();
        let (mut prefix, installed) = open_prefix(ui, location, PrefixAccess::Exclusive)?;
        let mut packages = Vec::new();
        for name in &self.names {
            packages.push(installed.find(name, &prefix.location).with_context(|| name.clone())?);
        }
        if self.names.is_empty() {
            packages.extend(&installed.receipts);
        }
        warn_unreadable_receipts(ui, &installed);
        run_task(
            ui,
            &mut prefix,
            &installed,
            &SetupTask::Compile(packages),
            self.setup_args.options(&racket),
        )
    }
}

impl SharedSetupArgs {
    fn scope(&self) -> Scope {
        if self.all_users { Scope::Installation } else { Scope::User }
    }

    fn options<'a>(&self, racket: &'a Racket) -> SetupOptions<'a> {
        SetupOptions {
            racket,
            scope: self.scope(),
            renders_manuals: self.docs,
            previous_receipts: &[],
        }
    }

    /// Returns a usage error for flags that need `--setup`, or that cannot work with `--destdir`.
    pub fn check_usage(&self, runs_setup: bool, location: &PrefixLocation) -> anyhow::Result<()> {
        if !runs_setup && (self.docs || self.all_users) {
            return Err(usage_error("--docs and --all-users require --setup", "add --setup"));
        }
        if self.docs && location.destdir.is_some() {
            return Err(usage_error(
                "cannot render manuals in a staged prefix, because they would link to the staging \
                 directory",
                "omit --docs here, and run `plt setup --all-users --docs` in the post-install \
                 script",
            ));
        }
        Ok(())
    }

    /// Runs setup after an install or uninstall. It updates the registrations of the entire prefix,
    /// but compiles only the packages in `names`, which may be empty.
    ///
    /// `previously_installed` is the content of the prefix before that command.
    pub fn run_after_change(
        &self,
        ui: &Ui,
        prefix: &mut Prefix,
        names: &[&PlainName],
        previously_installed: &InstalledPackages,
    ) -> CommandResult {
        let racket = self.racket.require().map_err(|error| {
            let hint = format!(
                "the file changes are complete; install Racket or specify it with --racket, then \
                 run `{}`",
                self.setup_command(&prefix.location, names)
            );
            error.with_hint(hint)
        })?;
        let installed = InstalledPackages::load(prefix.path())?;
        let packages = names.iter().filter_map(|name| installed.get(name.as_str())).collect();
        let options = SetupOptions {
            previous_receipts: &previously_installed.receipts,
            ..self.options(&racket)
        };
        run_task(ui, prefix, &installed, &SetupTask::Compile(packages), options)
    }

    /// Returns the command line that updates Racket's registrations and compiles the packages in
    /// `names`, with the flags that were given. If `names` is empty, the command compiles nothing.
    pub fn setup_command(&self, location: &PrefixLocation, names: &[&PlainName]) -> String {
        let racket = self.racket.explicit().ok().flatten();
        let (racket, scope) = (racket.as_ref(), self.scope());
        HintContext { location, racket, scope, renders_manuals: self.docs }
            .setup_or_link_command(names)
    }
}

/// Runs `task` and prints each event. Returns `Failure` if any package failed.
///
/// A summary line follows, unless a package failed. Without `--destdir`, it is also omitted if
/// registrations changed but nothing was compiled.
pub(super) fn run_task(
    ui: &Ui,
    prefix: &mut Prefix,
    installed: &InstalledPackages,
    task: &SetupTask,
    options: SetupOptions,
) -> CommandResult {
    sys::use_public_umask();
    let is_staged = prefix.location.destdir.is_some();
    let (has_failed, has_changed, has_compiled) =
        (Cell::new(false), Cell::new(false), Cell::new(false));
    let on_event = |event: SetupEvent| {
        match event {
            SetupEvent::Progress(task) => return ui.show_task(&task),
            SetupEvent::Linked(root) | SetupEvent::Unlinked(root) => {
                let verb =
                    if matches!(event, SetupEvent::Linked(_)) { "Linked" } else { "Unlinked" };
                ui.print(format_args!("{verb} {}", ui.format_file_path(root, false)));
                has_changed.set(true);
            }
            SetupEvent::Ready(name) => {
                ui.print(format_args!("{} {name}", if is_staged { "Compiled" } else { "Set up" }));
                has_compiled.set(true);
            }
            SetupEvent::Failed(name, error) => {
                ui.report_error(&anyhow::Error::from(error).context(name.to_string()));
                has_failed.set(true);
            }
            SetupEvent::Warning(note) => ui.print_warning(&note),
        }
        ui.flush();
    };
    ui.flush();
    let version = set_up(prefix, installed, task, options, &on_event)?;
    ui.clear_progress();
    let registers_packages =
        !is_staged && !matches!(task, SetupTask::Unlink) && !installed.receipts.is_empty();
    if registers_packages && options.scope == Scope::User {
        warn_if_sudo(
            ui,
            &prefix.location,
            &task.command(options.hint_context(&prefix.location).for_all_users()),
        );
    }
    let (version, prefix_path) = (escape::line(&version), prefix.path().display());
    match task {
        _ if has_failed.get() => {}
        _ if is_staged => {
            ui.print_wrapped(format_args!(
                "Packages in a staged prefix are not registered. On the target system, run `plt \
                 setup --all-users --prefix {}`.",
                escape::path_arg(&prefix.location.prefix)
            ));
        }
        _ if has_compiled.get() => ui.print_wrapped(format_args!(
            "Ready for Racket {version}. If DrRacket is open, restart it."
        )),
        _ if has_changed.get() => {}
        SetupTask::Unlink => {
            ui.print_wrapped(format_args!("Nothing under {prefix_path} was unlinked"))
        }
        _ if installed.receipts.is_empty() => {
            ui.print_wrapped(format_args!("No packages are installed under {prefix_path}"))
        }
        _ => ui.print_wrapped(format_args!(
            "{prefix_path} is already registered with Racket {version}"
        )),
    }
    Ok(ExitStatus::failure_if(has_failed.get()))
}

/// Warns if setup ran under `sudo` without `--all-users`. That registers packages for root, but the
/// user probably wanted them for their own account or for all users.
fn warn_if_sudo(ui: &Ui, location: &PrefixLocation, all_users_command: &str) {
    let Some(user) = std::env::var("SUDO_USER").ok().filter(|user| user != "root") else { return };
    if !sys::is_superuser() {
        return;
    }
    let home = std::env::home_dir().unwrap_or_default();
    // On macOS, and with `sudo -E`, HOME is still the home directory of the invoking user.
    let is_invoking_users_home = home.metadata().is_ok_and(|home| home.uid() != 0);
    // Ignore a HOME that is empty or `/`, because every path starts with those.
    let is_prefix_in_home = home.parent().is_some() && location.path.starts_with(&home);
    let advice = if is_invoking_users_home {
        format!(
            "root now owns files in the home directory of {user}. Restore their owner with chown \
             and run plt without sudo, or set up for all users with `sudo {all_users_command}`"
        )
    } else if is_prefix_in_home {
        format!("only root can use the packages. To use them as {user}, install them without sudo")
    } else {
        format!(
            "only root can use the packages. To set them up for all users, run `sudo \
             {all_users_command}`"
        )
    };
    ui.print_warning(&format!("plt ran under sudo without --all-users, so {advice}"));
}
