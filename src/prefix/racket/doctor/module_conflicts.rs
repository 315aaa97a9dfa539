//! Finds modules that exist both in a package and elsewhere on Racket's search path. Racket loads
//! only the first copy, which shadows the others.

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

/// The modules of one package that have another copy. Each list has at most one finding per
/// top-level collection.
#[derive(Default)]
pub(in crate::prefix::racket) struct ModuleConflicts {
    /// Conflicts in which Racket loads the other copy.
    pub shadowed: Vec<Finding>,
    /// Conflicts in which Racket loads the package's copy.
    pub shadowing: Vec<Finding>,
}

/// A module of the package that has another copy.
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
            let own_file = self.prefix.join(path.as_str());
            let is_own_file = |file: &PathBuf| {
                source_dir(file) == source_dir(&own_file) || is_same_file(file, &own_file)
            };
            let copies = self.resolver.resolve_all(&module.to_string());
            if let Some(index) = copies.iter().position(|file| !is_own_file(file)) {
                let duplicate = DuplicateModule {
                    file: path.as_str(),
                    module,
                    other_copy: copies[index].clone(),
                };
                groups.entry((module.collection(), index == 0)).or_default().push(duplicate);
            }
        }

        let mut conflicts = ModuleConflicts::default();
        for ((_, is_shadowed), group) in groups {
            let DuplicateModule { file, module, other_copy } = &group[0];
            let name = module.require_path();
            let message = format!(
                "its module {} {} '{}'",
                format_first_and_count(&name, group.len(), "module"),
                match (is_shadowed, group.len()) {
                    (true, 1) => "is shadowed by",
                    (true, _) => "are shadowed by copies such as",
                    (false, 1) => "shadows",
                    (false, _) => "shadow copies such as",
                },
                other_copy.display()
            );
            let hint = match self.racket.filter(|_| is_shadowed) {
                Some(racket) => {
                    self.shadowed_module_hint(racket, &package.name, *module, other_copy)
                }
                None => self.keep_only_one_hint(package),
            };
            let findings =
                if is_shadowed { &mut conflicts.shadowed } else { &mut conflicts.shadowing };
            findings.push(
                Finding::new(package, FindingKind::Hides, name, message, hint).with_file(file),
            );
        }
        conflicts
    }

    /// Returns the hint for a shadowed module. The fix depends on how `other_copy`, the copy that
    /// Racket loads, was installed.
    fn shadowed_module_hint(
        &self,
        racket: &Installation,
        package: &PlainName,
        module: ModuleId,
        other_copy: &Path,
    ) -> String {
        let setup = self.hints.setup_command(&[package]);

        // Racket searches collection roots (directories of collections) before collection links
        // (the entries of its links files).
        if let Some(root) = self.collection_roots.iter().find(|root| other_copy.starts_with(root)) {
            if !racket.collection_roots.contains(root) {
                return format!(
                    "remove '{}' from the PLTCOLLECTS environment variable",
                    root.display()
                );
            }
            if root.starts_with(&racket.addon_dir) {
                return format!(
                    "the other copy was installed with DrRacket or raco setup; move '{}' \
                     elsewhere, and run `{setup}`",
                    root.join(module.collection()).display()
                );
            }
        } else if let Some(link) = innermost_link(racket, other_copy) {
            let remove = self.removal_command(racket, link, other_copy);
            if link.scope == Scope::Installation && find_owning_package(link, other_copy).is_none()
            {
                return format!(
                    "the other copy is part of the Racket installation; to remove this package, \
                     run `{}`. Removing the other copy instead may break Racket; to do so anyway, \
                     run `{remove} && {setup}`",
                    self.hints.uninstall_command(package)
                );
            }
            return format!("to remove the other copy, run `{remove} && {setup}`");
        }
        format!(
            "the other copy is in Racket's own collections, which always take precedence; to \
             remove this package, run `{}`",
            self.hints.uninstall_command(package)
        )
    }

    /// Returns the command that removes the package that contains `file`. If there is no such
    /// package, the command removes `link`, through which Racket finds the file.
    fn removal_command(&self, racket: &Installation, link: &CollectionLink, file: &Path) -> String {
        if let Some((location, name)) = find_owning_package(link, file) {
            let hints = HintContext { location: &location, scope: link.scope, ..self.hints };
            return hints.uninstall_command(&name);
        }
        let raco = self.hints.raco_program();
        let scope = if link.scope == Scope::Installation { " --installation" } else { "" };
        match racket.packages.iter().find(|package| is_same_file(&package.dir, &link.dir)) {
            Some(package) => {
                let has_dependents = racket
                    .packages
                    .iter()
                    .any(|other| other.dependencies().package_names().contains(&package.name));
                let force = if has_dependents { " --force" } else { "" };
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

/// Returns the collection link with the deepest directory that contains `file`.
fn innermost_link<'a>(racket: &'a Installation, file: &Path) -> Option<&'a CollectionLink> {
    let enclosing = racket.links.iter().filter(|link| file.starts_with(&link.dir));
    enclosing.max_by_key(|link| link.dir.as_os_str().len())
}

/// Returns the prefix and the name of the package that owns `file`, if `link` points into a prefix
/// that plt manages.
fn find_owning_package(link: &CollectionLink, file: &Path) -> Option<(PrefixLocation, PlainName)> {
    let root = if link.collection.is_some() { link.dir.parent()? } else { &link.dir };
    possible_prefixes(root).find_map(|prefix| {
        let path = file.strip_prefix(prefix).ok()?.to_str()?;
        let receipts = InstalledPackages::load(prefix).ok()?.receipts;
        let owner = receipts.into_iter().find(|receipt| receipt.content_at(path).is_some())?;
        Some((PrefixLocation::new(prefix, None).ok()?, owner.name))
    })
}

/// Returns the directory of a source file. For a `.zo`, returns the directory of its source.
fn source_dir(file: &Path) -> Option<&Path> {
    let dir = file.parent()?;
    if dir.ends_with(COMPILED_DIR) { dir.parent() } else { Some(dir) }
}
