//! Finds modules that exist both in a package and elsewhere. Racket loads only the first copy.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::checker::PrefixChecker;
use super::finding::{Finding, FindingKind, format_first_and_count};
use crate::base::escape::{path_arg, shell_arg};
use crate::package::module::{COMPILED_DIR, ModuleId};
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{
    CollectionLink, Installation, Scope, is_same_file, possible_prefixes,
};
use crate::prefix::store::{InstalledPackages, PlainName, PrefixLocation, Receipt};

/// The modules of one package that have another copy. There is one finding for each collection.
#[derive(Default)]
pub(in crate::prefix::racket) struct ModuleConflicts {
    /// Racket loads the other copy.
    pub shadowed: Vec<Finding>,
    /// Racket loads the package's copy.
    pub shadowing: Vec<Finding>,
}

/// One module with another copy.
struct DuplicateModule<'a> {
    file: &'a str,
    module: ModuleId<'a>,
    other_copy: PathBuf,
}

impl PrefixChecker<'_> {
    pub fn check_module_conflicts(&mut self, package: &Receipt) -> ModuleConflicts {
        let mut groups: BTreeMap<(&str, bool), Vec<DuplicateModule>> = BTreeMap::new();
        for (path, module) in package
            .modules(&self.module_suffixes)
            .filter(|(path, _)| !package.is_recompilable(path))
        {
            let ours = self.prefix.join(path.as_str());
            let is_ours =
                |file: &PathBuf| source_dir(file) == source_dir(&ours) || is_same_file(file, &ours);
            let found = self.resolver.resolve_all(&module.to_string());
            if let Some(index) = found.iter().position(|file| !is_ours(file)) {
                let clash = DuplicateModule {
                    file: path.as_str(),
                    module,
                    other_copy: found[index].clone(),
                };
                groups.entry((module.collection(), index == 0)).or_default().push(clash);
            }
        }

        let mut clashes = ModuleConflicts::default();
        for ((_, is_hidden), group) in groups {
            let DuplicateModule { file, module, other_copy: other } = &group[0];
            let name = module.require_path();
            let message = format!(
                "its {} {} '{}'",
                match group.len() {
                    1 => format!("module '{name}'"),
                    count => format!("modules {}", format_first_and_count(&name, count)),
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
                Some(racket) => self.shadowed_module_hint(racket, &package.name, *module, other),
                None => self.keep_only_one_hint(package),
            };
            let findings = if is_hidden { &mut clashes.shadowed } else { &mut clashes.shadowing };
            findings.push(
                Finding::new(package, FindingKind::Hides, name, message, hint).with_file(file),
            );
        }
        clashes
    }

    /// The remedy depends on what has installed `other`, the copy of `module` that Racket loads.
    fn shadowed_module_hint(
        &self,
        racket: &Installation,
        package: &PlainName,
        module: ModuleId,
        other: &Path,
    ) -> String {
        let setup = self.hints.setup_command(&[package]);

        // Racket searches roots before links.
        if let Some(root) = self.collection_roots.iter().find(|root| other.starts_with(root)) {
            if !racket.collection_roots.contains(root) {
                return format!("remove '{}' from the variable PLTCOLLECTS", root.display());
            }
            if root.starts_with(&racket.addon_dir) {
                return format!(
                    "the other copy was installed with DrRacket or raco setup; move '{}' to \
                     another place, and run `{setup}`",
                    root.join(module.collection()).display()
                );
            }
        } else if let Some(link) = innermost_link(racket, other) {
            let remove = self.removal_command(racket, link, other);
            return format!("to remove the other copy, run `{remove} && {setup}`");
        }
        format!(
            "the other copy is in Racket's own collections, which always come first; to remove \
             this package, run `{}`",
            self.hints.uninstall_command(package)
        )
    }

    /// The command that removes the package that has `file`, or else `link`, which leads to it.
    fn removal_command(&self, racket: &Installation, link: &CollectionLink, file: &Path) -> String {
        if let Some((location, name)) = find_owning_package(link, file) {
            let hints = HintContext { location: &location, scope: link.scope, ..self.hints };
            return hints.uninstall_command(&name);
        }
        let raco = self.hints.raco_program();
        let scope = if link.scope == Scope::Installation { " --installation" } else { "" };
        match racket.packages.iter().find(|package| is_same_file(&package.dir, &link.dir)) {
            Some(package) => {
                let is_needed = racket
                    .packages
                    .iter()
                    .any(|other| other.dependencies().package_names().contains(&package.name));
                let force = if is_needed { " --force" } else { "" };
                format!("{raco} pkg remove{scope}{force} {}", shell_arg(&package.name))
            }
            None => {
                let kind = match &link.collection {
                    Some(name) => format!("--name {}", shell_arg(name)),
                    None if link.is_static_root => "--static-root".to_owned(),
                    None => "--root".to_owned(),
                };
                format!("{raco} link --remove{scope} {kind} {}", path_arg(&link.dir))
            }
        }
    }
}

fn innermost_link<'a>(racket: &'a Installation, file: &Path) -> Option<&'a CollectionLink> {
    let above = racket.links.iter().filter(|link| file.starts_with(&link.dir));
    above.max_by_key(|link| link.dir.as_os_str().len())
}

/// The prefix and the package that have `file`, if `link` leads to a root that plt installed.
fn find_owning_package(link: &CollectionLink, file: &Path) -> Option<(PrefixLocation, PlainName)> {
    let root = if link.collection.is_some() { link.dir.parent()? } else { &link.dir };
    possible_prefixes(root).find_map(|prefix| {
        let path = file.strip_prefix(prefix).ok()?.to_str()?;
        let receipts = InstalledPackages::load(prefix).ok()?.receipts;
        let owner = receipts.into_iter().find(|receipt| receipt.content_at(path).is_some())?;
        Some((PrefixLocation::new(prefix, None).ok()?, owner.name))
    })
}

/// The folder of the source that a source or a `.zo` stands for.
fn source_dir(file: &Path) -> Option<&Path> {
    let folder = file.parent()?;
    if folder.ends_with(COMPILED_DIR) { folder.parent() } else { Some(folder) }
}
