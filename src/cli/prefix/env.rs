//! `plt env`

use clap::Args;

use super::{PrefixArg, open};
use crate::base::error::Error;
use crate::base::escape;
use crate::base::path::SafePath;
use crate::cli::ui::{Outcome, Status, Ui};
use crate::disk::sys;
use crate::jobs::install::{self, Access, Name, Places};

const EXAMPLES: &str = "\
Examples:
  eval \"$(plt env --prefix ~/.local)\"       for this shell
  plt env --prefix ~/.local >> ~/.profile   for every login";

/// Print shell lines that make a prefix known
///
/// The lines are for sh, bash and zsh. They put the prefix first in PATH, MANPATH and Racket's
/// PLTCOLLECTS, and set PLaneT's PLTPLANETDIR. PLaneT has only one folder and writes to it, so
/// that last line is left out for a prefix that is not writable and holds no PLaneT package.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Env {
    #[command(flatten)]
    prefix: PrefixArg,

    /// The name of the folders under share [default: what the packages use, else racket]
    #[arg(long, value_name = "NAME")]
    app_dir: Option<Name>,
}

impl Env {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let root = self.prefix.absolute()?;
        let Some(root_text) = root.to_str().filter(|text| !text.contains(':')) else {
            let cause = format!(
                "'{}' has a colon in it or is not UTF-8, so a search path cannot hold it",
                root.display()
            );
            return Err(Error::refused(
                cause,
                "make a symbolic link to it, and give that as --prefix",
            )
            .into());
        };
        let receipts = install::load_all(&open(ui, &root, Access::Read)?)?;
        let mut names: Vec<Name> = match &self.app_dir {
            Some(name) => vec![name.clone()],
            None => receipts.into_iter().flatten().map(|receipt| receipt.places.app_dir).collect(),
        };
        names.sort();
        names.dedup();
        let mut all_places: Vec<Places> =
            names.into_iter().map(|app_dir| Places { app_dir }).collect();
        if all_places.is_empty() {
            all_places.push(Places::default());
        }

        let word =
            |path: &SafePath| escape::shell(&format!("{}/{path}", root_text.trim_end_matches('/')));
        let collects: Vec<String> =
            all_places.iter().map(|places| word(&places.collects())).collect();
        ui.print(format_args!(
            "export PATH={}\"${{PATH:+:$PATH}}\"",
            word(&SafePath::fixed("bin"))
        ));
        // In these two, an empty element stands for the default.
        ui.print(format_args!(
            "export MANPATH={}:\"${{MANPATH-}}\"",
            word(&SafePath::fixed("share/man"))
        ));
        ui.print(format_args!("export PLTCOLLECTS={}:\"${{PLTCOLLECTS-}}\"", collects.join(":")));
        let in_use = all_places
            .iter()
            .map(Places::planet)
            .find(|planet| root.join(planet.as_str()).is_dir());
        let could_be_used =
            || (!root.exists() || sys::is_writable(&root)).then(|| all_places[0].planet());
        if let Some(planet) = in_use.or_else(could_be_used) {
            ui.print(format_args!("export PLTPLANETDIR={}", word(&planet)));
        }
        Ok(Status::Success)
    }
}
