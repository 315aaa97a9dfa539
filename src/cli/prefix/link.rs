//! `plt link`

use std::collections::BTreeSet;

use clap::Args;

use super::root::{PrefixArg, readable_receipts};
use crate::cli::ui::{Outcome, Status, Ui};
use crate::prefix::Receipt;
use crate::prefix::racket::link::link;

const EXAMPLES: &str = "\
Examples:
  plt link --prefix ~/.local            let DrRacket find the packages there
  plt link --prefix ~/.local --remove   and forget them again";

/// Let your Racket find a prefix, however it is started
///
/// Records the prefix's packages with `raco link`, for this user and this version of Racket,
/// so that DrRacket finds them without any shell variable. Run it again after installing or
/// removing packages. It touches no link that it did not make.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Link {
    #[command(flatten)]
    prefix: PrefixArg,
    /// Take this prefix's links away
    #[arg(long)]
    remove: bool,
}

impl Link {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let prefix = self.prefix.open(ui)?;
        let receipts = if self.remove { Vec::new() } else { readable_receipts(ui, &prefix)? };
        // `raco link` records a path without `..`, and this must find it again.
        let home = match prefix.path() {
            path if path.iter().any(|name| name == "..") => {
                path.canonicalize().unwrap_or_else(|_| path.to_owned())
            }
            path => path.to_owned(),
        };
        let roots: BTreeSet<_> = receipts
            .iter()
            .filter_map(Receipt::root)
            .map(|root| home.join(root))
            .filter(|root| root.is_dir())
            .collect();
        let linked = link(&home, &roots)?;
        for (verb, roots) in [("Unlinked", &linked.removed), ("Linked", &linked.added)] {
            roots.iter().for_each(|root| {
                ui.print(format_args!("{verb} {}", ui.path(&root.to_string_lossy(), false)))
            });
        }
        if linked.added.is_empty() && linked.removed.is_empty() {
            let state = if self.remove {
                "There were no links to"
            } else if roots.is_empty() {
                "There is nothing to link under"
            } else {
                "The links are up to date for"
            };
            ui.print(format_args!("{state} {}", ui.path(&home.to_string_lossy(), false)));
        }
        if receipts.iter().any(|receipt| receipt.planet_path().is_some()) {
            ui.caution(&format!(
                "PLaneT follows no link; its packages need `eval \"$(plt env {})\"`",
                prefix.flags
            ));
        }
        Ok(Status::Success)
    }
}
