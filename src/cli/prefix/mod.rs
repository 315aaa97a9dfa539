//! The commands that work on a prefix. Unix only.

mod env;
mod install;
mod installed;
mod uninstall;

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};

use clap::{Args, Subcommand};

use super::args;
use super::ui::{Outcome, Ui};
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::jobs::install::{Access, Action, Plan, Prefix, Run};

#[derive(Subcommand)]
#[command(defer = true)]
pub(super) enum Command {
    #[command(alias = "upgrade")]
    Install(install::Install),
    #[command(aliases = ["rm", "remove"])]
    Uninstall(uninstall::Uninstall),
    Installed(installed::Installed),
    Env(env::Env),
}

impl Command {
    pub fn run(self, ui: &Ui) -> Outcome {
        match self {
            Self::Install(command) => command.run(ui),
            Self::Uninstall(command) => command.run(ui),
            Self::Installed(command) => command.run(ui),
            Self::Env(command) => command.run(ui),
        }
    }
}

#[derive(Args)]
struct PrefixArg {
    /// The folder that holds bin, lib and share
    #[arg(long, value_name = "DIR", default_value = "/usr/local", value_parser = args::path())]
    prefix: PathBuf,
}

impl PrefixArg {
    fn absolute(&self) -> Result<PathBuf> {
        let path = &self.prefix;
        Ok(std::path::absolute(path).or_cannot("find", path)?.components().collect())
    }
}

#[derive(Args)]
struct RootArgs {
    #[command(flatten)]
    prefix: PrefixArg,

    /// Work on DIR/PREFIX, as when staging a distribution's package [default: $DESTDIR]
    #[arg(long, value_name = "DIR", value_parser = args::path())]
    destdir: Option<PathBuf>,
}

impl RootArgs {
    fn destdir(&self) -> Option<PathBuf> {
        let from_environment =
            || std::env::var_os("DESTDIR").filter(|value| !value.is_empty()).map(PathBuf::from);
        self.destdir.clone().or_else(from_environment)
    }

    fn open(&self, ui: &Ui, access: Access) -> Result<Prefix> {
        let mut root = self.prefix.absolute()?;
        if let Some(destdir) = self.destdir() {
            if root.components().any(|name| name == Component::ParentDir) {
                let cause = "a prefix with .. in it could lead outside the staging folder";
                return Err(Error::refused(
                    cause,
                    "give --prefix as it will be on the installed system, such as /usr",
                ));
            }
            let staging = std::path::absolute(&destdir).or_cannot("find", &destdir)?;
            root = staging.components().chain(root.components().skip(1)).collect();
        }
        open(ui, &root, access)
    }
}

fn open(ui: &Ui, root: &Path, access: Access) -> Result<Prefix> {
    Prefix::open(root, access, &|warning| ui.warn(&root.to_string_lossy(), &warning))
}

fn run_mode(dry_run: bool) -> Run<'static> {
    if dry_run { Run::Dry } else { Run::Checking(&interrupt::check) }
}

/// A line for each file that the plan touches.
fn print_plan(ui: &Ui, prefix: &Prefix, plan: &Plan) {
    let (mut removed, mut placed) = (HashSet::new(), HashSet::new());
    for action in &plan.actions {
        match action {
            Action::Remove(path) => removed.insert(path),
            Action::Place { path, .. } => placed.insert(path),
            _ => false,
        };
    }
    let shown = |path: &crate::base::path::SafePath, is_folder| {
        ui.path(&prefix.shown(path).to_string_lossy(), is_folder)
    };
    for action in &plan.actions {
        match action {
            Action::MakeFolder(path) => ui.print(format_args!("create   {}", shown(path, true))),
            Action::Place { path, .. } if removed.contains(path) => {
                ui.print(format_args!("replace  {}", shown(path, false)))
            }
            Action::Place { path, .. } => ui.print(format_args!("install  {}", shown(path, false))),
            Action::Remove(path) if !placed.contains(path) => {
                ui.print(format_args!("remove   {}", shown(path, false)))
            }
            Action::Rename { from, to } => {
                ui.print(format_args!(
                    "rename   {} to {}",
                    shown(from, false),
                    ui.path(to.file_name(), false)
                ));
            }
            Action::Remove(_) | Action::Sync => {}
        }
    }
}
