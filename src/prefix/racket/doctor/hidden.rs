//! Finds modules that exist both in a package and elsewhere. Racket loads only the first copy.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::examination::Examination;
use super::finding::{Finding, Kind, first_of};
use crate::base::escape::{path_word, shell_word};
use crate::package::module::{COMPILED, ModuleId};
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, Link, Scope, is_same, possible_prefixes};
use crate::prefix::store::{Installed, Location, Name, Receipt};

/// The modules of one package that have another copy. There is one finding for each collection.
#[derive(Default)]
pub(in crate::prefix::racket) struct ModuleClashes {
    /// Racket loads the other copy.
    pub hidden: Vec<Finding>,
    /// Racket loads the package's copy.
    pub hiding: Vec<Finding>,
}

/// One module with another copy.
struct Clash<'a> {
    file: &'a str,
    module: ModuleId<'a>,
    other: PathBuf,
}

impl Examination<'_> {
    pub fn module_clashes(&mut self, package: &Receipt) -> ModuleClashes {
        let mut groups: BTreeMap<(&str, bool), Vec<Clash>> = BTreeMap::new();
        for (path, module) in
            package.modules(&self.suffixes).filter(|(path, _)| !package.is_renewable(path))
        {
            let ours = self.prefix.join(path.as_str());
            let is_ours = |file: &PathBuf| {
                source_folder(file) == source_folder(&ours) || is_same(file, &ours)
            };
            let found = self.search.find(&module.to_string());
            if let Some(index) = found.iter().position(|file| !is_ours(file)) {
                let clash = Clash { file: path.as_str(), module, other: found[index].clone() };
                groups.entry((module.collection(), index == 0)).or_default().push(clash);
            }
        }

        let mut clashes = ModuleClashes::default();
        for ((_, is_hidden), group) in groups {
            let Clash { file, module, other } = &group[0];
            let name = module.required_as();
            let message = format!(
                "its {} {} '{}'",
                match group.len() {
                    1 => format!("module '{name}'"),
                    count => format!("modules {}", first_of(&name, count)),
                },
                match (is_hidden, group.len()) {
                    (true, 1) => "is hidden by",
                    (true, _) => "are hidden by copies such as",
                    (false, 1) => "hides",
                    (false, _) => "hide copies such as",
                },
                other.display()
            );
            let hint = match self.racket.filter(|_| is_hidden) {
                Some(racket) => self.how_to_unhide(racket, &package.name, *module, other),
                None => self.keep_only_one(package),
            };
            let findings = if is_hidden { &mut clashes.hidden } else { &mut clashes.hiding };
            findings.push(Finding::new(package, Kind::Hides, name, message, hint).in_file(file));
        }
        clashes
    }

    /// The remedy depends on what has installed `other`, the copy of `module` that Racket loads.
    fn how_to_unhide(
        &self,
        racket: &Installation,
        package: &Name,
        module: ModuleId,
        other: &Path,
    ) -> String {
        let setup = self.hints.setup(&[package]);

        // Racket searches roots before links.
        if let Some(root) = self.roots.iter().find(|root| other.starts_with(root)) {
            if !racket.roots.contains(root) {
                return format!("remove '{}' from the variable PLTCOLLECTS", root.display());
            }
            if root.starts_with(&racket.addons) {
                return format!(
                    "the other copy was installed with DrRacket or raco setup; move '{}' to \
                     another place, and run `{setup}`",
                    root.join(module.collection()).display()
                );
            }
        } else if let Some(link) = innermost_link(racket, other) {
            let remove = self.command_to_remove(racket, link, other);
            return format!("to remove the other copy, run `{remove} && {setup}`");
        }
        format!(
            "the other copy is in Racket's own collections, which always come first; to remove \
             this package, run `{}`",
            self.hints.uninstall(package)
        )
    }

    /// The command that removes the package that has `file`, or else `link`, which leads to it.
    fn command_to_remove(&self, racket: &Installation, link: &Link, file: &Path) -> String {
        if let Some((location, name)) = owner_in_prefix(link, file) {
            let hints = HintContext { location: &location, scope: link.scope, ..self.hints };
            return hints.uninstall(&name);
        }
        let raco = self.hints.raco();
        let scope = if link.scope == Scope::Installation { " --installation" } else { "" };
        match racket.packages.iter().find(|package| is_same(&package.folder, &link.folder)) {
            Some(package) => {
                let is_needed = racket
                    .packages
                    .iter()
                    .any(|other| other.needs().package_names().contains(&package.name));
                let force = if is_needed { " --force" } else { "" };
                format!("{raco} pkg remove{scope}{force} {}", shell_word(&package.name))
            }
            None => {
                let kind = match &link.collection {
                    Some(name) => format!("--name {}", shell_word(name)),
                    None if link.is_static_root => "--static-root".to_owned(),
                    None => "--root".to_owned(),
                };
                format!("{raco} link --remove{scope} {kind} {}", path_word(&link.folder))
            }
        }
    }
}

fn innermost_link<'a>(racket: &'a Installation, file: &Path) -> Option<&'a Link> {
    let above = racket.links.iter().filter(|link| file.starts_with(&link.folder));
    above.max_by_key(|link| link.folder.as_os_str().len())
}

/// The prefix and the package that have `file`, if `link` leads to a root that plt installed.
fn owner_in_prefix(link: &Link, file: &Path) -> Option<(Location, Name)> {
    let root = if link.collection.is_some() { link.folder.parent()? } else { &link.folder };
    possible_prefixes(root).find_map(|prefix| {
        let path = file.strip_prefix(prefix).ok()?.to_str()?;
        let receipts = Installed::load(prefix).ok()?.receipts;
        let owner = receipts.into_iter().find(|receipt| receipt.content_at(path).is_some())?;
        Some((Location::new(prefix, None).ok()?, owner.name))
    })
}

/// The folder of the source that a source or a `.zo` stands for.
fn source_folder(file: &Path) -> Option<&Path> {
    let folder = file.parent()?;
    if folder.ends_with(COMPILED) { folder.parent() } else { Some(folder) }
}
