//! `plt setup`, and `--setup` on other commands.

use std::cell::Cell;
use std::os::unix::fs::MetadataExt;

use anyhow::Context;
use clap::Args;

use super::args::{PrefixArgs, RacketArg, open, warn_of_unreadable};
use crate::base::escape;
use crate::cli::signals;
use crate::cli::ui::{Outcome, Status, Ui, usage};
use crate::disk::sys;
use crate::prefix::racket::setup::{Event, SetupOptions, Task, set_up};
use crate::prefix::racket::{HintContext, Racket, Scope};
use crate::prefix::store::{Access, Installed, Location, Name, Prefix, Purpose};

const EXAMPLES: &str = "\
Examples:
  plt setup                        everything that is installed, for your Racket
  plt setup course --docs          one package, with its manual
  sudo plt setup --all-users       for everyone who uses this Racket";

/// Make installed packages work in Racket and DrRacket
///
/// Registers the packages that are new, unregisters those that are gone, and has Racket compile
/// them. It then checks that Racket will load them, and exits with 1 if not. Run it again at any
/// time, such as after installing a new version of Racket. It needs Racket 7.8 or later.
///
/// This is the one command that runs a package's code: Racket runs its macros and its install
/// hooks, with your rights. `plt info` names the hooks. With DESTDIR, it only compiles.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Setup {
    /// Packages to compile [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    how: SetupArgs,
    #[command(flatten)]
    prefix: PrefixArgs,
}

/// The flags that `--setup` has too.
#[derive(Args)]
#[command(next_help_heading = "Setting up")]
pub(super) struct SetupArgs {
    /// Also render the manuals
    #[arg(long)]
    docs: bool,
    /// Register with Racket's installation, for all its users
    #[arg(long)]
    all_users: bool,
    #[command(flatten)]
    pub racket: RacketArg,
}

impl Setup {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let location = self.prefix.locate(ui, Purpose::SetUp)?;
        self.how.check(true, &location)?;
        let racket = self.how.racket.require()?;
        let _deferred = signals::defer();
        let (mut prefix, installed) = open(ui, location, Access::Alone)?;
        let mut packages = Vec::new();
        for name in &self.names {
            packages.push(installed.find(name, &prefix.location).with_context(|| name.clone())?);
        }
        if self.names.is_empty() {
            packages.extend(&installed.receipts);
        }
        warn_of_unreadable(ui, &installed);
        run(ui, &mut prefix, &installed, &Task::Compile(packages), self.how.options(&racket))
    }
}

impl SetupArgs {
    fn scope(&self) -> Scope {
        if self.all_users { Scope::Installation } else { Scope::User }
    }

    fn options<'a>(&self, racket: &'a Racket) -> SetupOptions<'a> {
        SetupOptions {
            racket,
            scope: self.scope(),
            renders_manuals: self.docs,
            former_packages: &[],
        }
    }

    /// Fails for flags that would do nothing.
    pub fn check(&self, sets_up: bool, location: &Location) -> anyhow::Result<()> {
        if !sets_up && (self.docs || self.all_users) {
            return Err(usage("--docs and --all-users go only with --setup", "add --setup"));
        }
        if self.docs && location.destdir.is_some() {
            return Err(usage(
                "a manual cannot be rendered in a staged prefix: it would link to the stage",
                "leave out --docs here, and run `plt setup --all-users --docs` in the \
                 post-install script",
            ));
        }
        Ok(())
    }

    /// Sets up what a command has just left in `prefix`, and compiles the packages with `names`.
    /// `before` is what the prefix held before that command.
    pub fn run_after(
        &self,
        ui: &Ui,
        prefix: &mut Prefix,
        names: &[&Name],
        before: &Installed,
    ) -> Outcome {
        let racket = self.racket.require().map_err(|fault| {
            let hint = format!(
                "the files are in place. Install Racket, or find it with --racket, and run `{}`",
                self.setup_command(&prefix.location, names)
            );
            fault.with_hint(hint)
        })?;
        let installed = Installed::load(prefix.path())?;
        let packages = names.iter().filter_map(|name| installed.get(name.as_str())).collect();
        let options = SetupOptions { former_packages: &before.receipts, ..self.options(&racket) };
        run(ui, prefix, &installed, &Task::Compile(packages), options)
    }

    /// The command to paste that updates Racket's registrations, with the flags that were given. It
    /// compiles the packages with `names`, and nothing if there are none.
    pub fn setup_command(&self, location: &Location, names: &[&Name]) -> String {
        let racket = self.racket.named().ok().flatten();
        let (racket, scope) = (racket.as_ref(), self.scope());
        HintContext { location, racket, scope, renders_manuals: self.docs }.setup_or_link(names)
    }
}

/// Carries out `task`, and prints what happens.
pub(super) fn run(
    ui: &Ui,
    prefix: &mut Prefix,
    installed: &Installed,
    task: &Task,
    options: SetupOptions,
) -> Outcome {
    sys::use_public_umask();
    let is_staged = prefix.location.destdir.is_some();
    let (has_failed, has_changed, has_compiled) =
        (Cell::new(false), Cell::new(false), Cell::new(false));
    let tell = |event: Event| {
        match event {
            Event::Working(task) => return ui.show_task(&task),
            Event::Linked(root) | Event::Unlinked(root) => {
                let verb = if matches!(event, Event::Linked(_)) { "Linked" } else { "Unlinked" };
                ui.print(format_args!("{verb} {}", ui.file_path(root, false)));
                has_changed.set(true);
            }
            Event::Ready(name) => {
                ui.print(format_args!("{} {name}", if is_staged { "Compiled" } else { "Set up" }));
                has_compiled.set(true);
            }
            Event::Failed(name, fault) => {
                ui.report(&anyhow::Error::from(fault).context(name.to_string()));
                has_failed.set(true);
            }
            Event::Note(note) => ui.caution(&note),
        }
        ui.flush();
    };
    ui.flush();
    let version = set_up(prefix, installed, task, options, &tell)?;
    ui.end_progress();
    let is_registered =
        !is_staged && !matches!(task, Task::Unlink) && !installed.receipts.is_empty();
    if is_registered && options.scope == Scope::User {
        warn_of_sudo(
            ui,
            &prefix.location,
            &task.command(options.hints(&prefix.location).for_all_users()),
        );
    }
    let (version, place) = (escape::line(&version), prefix.path().display());
    match task {
        _ if has_failed.get() => {}
        _ if is_staged => {
            ui.say(format_args!(
                "Nothing is registered for a staged prefix. On the installed system, run `plt \
                 setup --all-users --prefix {}`.",
                escape::path_word(&prefix.location.prefix)
            ));
        }
        _ if has_compiled.get() => {
            ui.say(format_args!("Ready for Racket {version}. If DrRacket is open, start it again."))
        }
        _ if has_changed.get() => {}
        Task::Unlink => ui.say(format_args!("There were no links to {place}")),
        _ if installed.receipts.is_empty() => {
            ui.say(format_args!("No packages are installed under {place}"))
        }
        _ => ui.say(format_args!("Racket {version} is up to date with {place}")),
    }
    Ok(Status::failure_if(has_failed.get()))
}

/// Someone who runs setup under sudo expects it to work for their own account, or for everyone.
fn warn_of_sudo(ui: &Ui, location: &Location, for_all_users: &str) {
    let Some(user) = std::env::var("SUDO_USER").ok().filter(|user| user != "root") else { return };
    if !sys::is_root() {
        return;
    }
    let home = std::env::home_dir().unwrap_or_default();
    // On macOS, and with `sudo -E`, HOME is still that of the user.
    let is_home_of_user = home.metadata().is_ok_and(|home| home.uid() != 0);
    // Every path starts with a HOME that is empty or `/`.
    let is_prefix_in_home = home.parent().is_some() && location.path.starts_with(&home);
    let advice = if is_home_of_user {
        format!(
            "root now owns files in the home folder of {user}. Give them back with chown, and run \
             plt without sudo; or, for every user, run `sudo {for_all_users}`"
        )
    } else if is_prefix_in_home {
        format!("only root will see the packages. For {user}, install them without sudo")
    } else {
        format!(
            "only root will see the packages. To set them up for every user, run `sudo \
             {for_all_users}`"
        )
    };
    ui.caution(&format!("this ran under sudo without --all-users, so {advice}"));
}
