//! What to do after an install. Each command that is printed can be pasted.

use std::collections::BTreeSet;
use std::path::Path;

use super::env::Shell;
use super::root::RootArgs;
use crate::base::error::Result;
use crate::base::escape;
use crate::cli::ui::Ui;
use crate::disk::sys;
use crate::formats::DEFAULT_NAME;
use crate::package::naming::{is_collection_name, is_module};
use crate::prefix::racket::doctor::may_need_more;
use crate::prefix::{Outdated, PlanetSpec, Prefix, Prepared, SETUP_FLAGS};

pub(super) struct NextSteps<'a> {
    pub root: &'a RootArgs,
    pub prefix: &'a Prefix,
    pub packages: &'a [&'a Prepared],
    pub outdated: &'a Outdated,
    pub planet: Option<&'a PlanetSpec>,
}

impl NextSteps<'_> {
    pub fn print(&self, ui: &Ui) -> Result<()> {
        let say = |line: String| ui.print(escape::line(&line));
        let (home, flag) = (self.root.prefix.absolute()?, self.root.prefix.flag()?);
        if self.planet.is_none()
            && self.packages.iter().all(|package| package.receipt.root().is_none())
        {
            return Ok(());
        }
        if home.to_string_lossy().contains(':') {
            ui.caution(
                "the prefix has a colon in its path, so only `plt link` can tell Racket of it",
            );
        }
        let is_for_stow = is_stow_package(&home);
        self.offers(&flag, is_for_stow).into_iter().for_each(say);
        // With a module of Racket's own hidden, `raco` may not even start.
        if self.packages.iter().any(|package| package.traits.hides_core) {
            return Ok(());
        }

        let is_staged = self.root.destdir().is_some();
        let place = if is_staged { " on the installed system" } else { "" };
        let who = if is_staged || rustix::process::geteuid().is_root() {
            format!(", as a user who can write to {}", home.display())
        } else {
            String::new()
        };
        say(format!("Nothing was compiled. Next{place}{who}:"));
        match home.to_string_lossy().contains(':') {
            true => say(format!("  plt link {flag}")),
            false => say(format!("  {}", Shell::of_user().evaluation(&flag))),
        }
        self.setup(is_for_stow).into_iter().for_each(|command| say(format!("  {command}")));
        for (package, spec) in
            self.packages.iter().filter_map(|package| Some((package, self.planet?)))
        {
            say(format!(
                "PLaneT then finds {} offline, and compiles it on first use.",
                spec.module_path(&package.receipt.name)
            ));
        }
        Ok(())
    }

    fn offers(&self, flag: &str, is_for_stow: bool) -> Vec<String> {
        let any =
            |test: &dyn Fn(&Prepared) -> bool| self.packages.iter().any(|package| test(package));
        let is_for_planet = |package: &Prepared| {
            let config = package.traits.config.as_ref();
            package.traits.is_one_collection
                && config.is_some_and(|config| config.name == DEFAULT_NAME && !config.is_relative())
        };
        let receipts: Vec<_> = self.packages.iter().map(|package| &package.receipt).collect();
        let needs_more = any(&|package| package.traits.has_deps || package.traits.hides_core)
            || may_need_more(self.prefix.path(), &receipts);
        let loses_index =
            any(&|package| package.traits.needs_index && shares_root(package)) && is_for_stow;
        let skips_index = self.skips_index(is_for_stow);
        // Rendering needs the index.
        let can_render = any(&|package| package.traits.has_manual) && !(skips_index && is_for_stow);
        let in_the_way = if skips_index { "--no-docs and --no-info-domain" } else { "--no-docs" };
        let offers = [
            (
                any(&is_for_planet),
                "If code asks for it as (planet ...), install it with --planet OWNER:MAJOR:MINOR \
                 instead."
                    .to_owned(),
            ),
            (
                self.planet.is_none(),
                format!("For DrRacket, or Racket however it is started, run `plt link {flag}`."),
            ),
            (
                needs_more,
                format!("To see whether Racket has all that it needs, run `plt doctor {flag}`."),
            ),
            (can_render, format!("To render its manual too, leave out {in_the_way} below.")),
            (
                loses_index,
                "If it adds a raco command or a DrRacket tool, stow needs it installed with \
                 --layout pkgs."
                    .to_owned(),
            ),
            (
                !self.outdated.collections.is_empty(),
                "Packages that were compiled with the old version are among those to compile \
                 below."
                    .to_owned(),
            ),
        ];
        offers.into_iter().filter_map(|(applies, offer)| applies.then_some(offer)).collect()
    }

    /// In a shared root, Racket's index of info files is one file for all: a conflict for stow.
    fn skips_index(&self, is_for_stow: bool) -> bool {
        let needs_index = self.packages.iter().any(|package| package.traits.needs_index);
        self.packages.iter().any(|package| shares_root(package)) && (is_for_stow || !needs_index)
    }

    fn setup(&self, is_for_stow: bool) -> Option<String> {
        let mut collections: BTreeSet<&str> =
            self.outdated.collections.iter().map(String::as_str).collect();
        for package in self.packages {
            let sources = package
                .receipt
                .in_collections()
                .filter(|(_, place)| package.traits.needs_index || is_module(place.rest));
            collections.extend(sources.filter_map(|(_, place)| place.collection()));
        }
        collections.retain(|name| is_collection_name(name));
        let index = if self.skips_index(is_for_stow) { " --no-info-domain" } else { "" };
        let names: Vec<&str> = collections.into_iter().collect();
        (!names.is_empty())
            .then(|| format!("raco setup {SETUP_FLAGS}{index} -l {}", names.join(" ")))
    }
}

fn shares_root(package: &Prepared) -> bool {
    package.receipt.root() == Some(package.receipt.places.collects().as_str())
}

fn is_stow_package(prefix: &Path) -> bool {
    prefix.parent().is_some_and(|parent| parent.ends_with("stow") || parent.join(".stow").exists())
}
