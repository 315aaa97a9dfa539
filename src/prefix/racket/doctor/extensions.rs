//! Checks that each extension (DrRacket tool or `raco` command) of a package is registered exactly
//! once. Racket finds extensions through its info-domain caches, in which `raco setup` lists the
//! collections that have info files.

use std::collections::BTreeSet;

use super::checker::{PrefixChecker, RegisteredExtension};
use super::finding::{Finding, FindingKind};
use crate::base::path::parent;
use crate::disk::sys;
use crate::package::info_file::InfoFile;
use crate::package::triggers::{TriggerKind, declares_trigger, trigger_keys};
use crate::prefix::racket::info_domain_cache::InfoDomainCache;
use crate::prefix::racket::installation::{
    Installation, Scope, canonicalize_or_keep, possible_prefixes,
};
use crate::prefix::store::Receipt;
use crate::prefix::store::package_sources::{PackageInfoFiles, read_info_file};

/// A kind of extension, and its name in messages.
struct ExtensionKind {
    trigger_kind: TriggerKind,
    label: &'static str,
}

const EXTENSION_KINDS: [ExtensionKind; 2] = [
    ExtensionKind { trigger_kind: TriggerKind::DrracketTool, label: "DrRacket tool" },
    ExtensionKind { trigger_kind: TriggerKind::RacoCommand, label: "raco command" },
];

impl ExtensionKind {
    /// Returns an identifier for each extension of this kind that `info` declares: the name of a
    /// command, or the path of a tool's file, such as `COLLECTION/private/tool.rkt`.
    fn declared_names(&self, info: &InfoFile, collection: &str) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for item in
            trigger_keys(self.trigger_kind).filter_map(|key| info.value(key)?.as_list()).flatten()
        {
            let parts = item.as_list().unwrap_or(std::slice::from_ref(item));
            let parts: Vec<&str> = parts.iter().map_while(|part| part.as_str()).collect();
            match (self.trigger_kind, &parts[..]) {
                (_, []) => {}
                (TriggerKind::RacoCommand, [name, ..]) => {
                    names.insert((*name).to_owned());
                }
                (_, [file, subdirs @ ..]) => {
                    names.insert([&[collection], subdirs, &[file]].concat().join("/"));
                }
            }
        }
        names
    }
}

impl PrefixChecker<'_> {
    /// Returns the findings for tools and commands that are not registered, or are registered more
    /// than once. Each info file gets at most one finding for its tools and one for its commands.
    ///
    /// Returns nothing for a PLaneT package, or if Racket was not found.
    pub fn check_extensions(
        &self,
        package: &Receipt,
        info_files: &PackageInfoFiles,
    ) -> Vec<Finding> {
        let Some(racket) = self.racket.filter(|_| package.planet_id().is_none()) else {
            return Vec::new();
        };
        let mut findings = Vec::new();
        for (collection, info) in
            info_files.loaded_by_setup().filter(|(_, info)| info.rejection_reason.is_none())
        {
            for kind in
                EXTENSION_KINDS.iter().filter(|kind| declares_trigger(info, kind.trigger_kind))
            {
                let dir = self.prefix.join(parent(info.path()));
                let (canonical_dir, names) =
                    (canonicalize_or_keep(&dir), kind.declared_names(info, collection));
                let registered = self.registered_extensions(racket).iter();
                let (own_entries, other_entries): (
                    Vec<&RegisteredExtension>,
                    Vec<&RegisteredExtension>,
                ) = registered
                    .filter(|extension| extension.trigger_kind == kind.trigger_kind)
                    .partition(|extension| extension.cache_entry.canonical_dir == canonical_dir);
                let conflict = other_entries
                    .iter()
                    .find_map(|other| Some((other, other.names.intersection(&names).next()?)));

                let subject = format!("the {} of '{collection}'", kind.label);
                let (finding_kind, message, hint) = if own_entries.is_empty() {
                    let message =
                        format!("{subject} is not registered, so Racket will not show it");
                    let hint =
                        self.unregistered_extension_hint(racket, package, info_files, collection);
                    (FindingKind::NotRegistered, message, hint)
                } else if own_entries.len() > 1 {
                    let hint = self.duplicate_extension_hint(&own_entries);
                    (FindingKind::RegisteredTwice, format!("{subject} is registered twice"), hint)
                } else if let Some((other, name)) = conflict {
                    let message = format!(
                        "the {} '{name}' is registered twice: '{}' also provides it",
                        kind.label,
                        other.cache_entry.dir.display()
                    );
                    (FindingKind::RegisteredTwice, message, self.keep_only_one_hint(package))
                } else {
                    continue;
                };
                let finding = Finding::new(package, finding_kind, collection, message, hint);
                findings.push(finding.with_file(info.path()));
            }
        }
        findings
    }

    /// Returns the tools and commands in all of Racket's info-domain caches.
    fn registered_extensions(&self, racket: &Installation) -> &[RegisteredExtension] {
        self.extensions.get_or_init(|| {
            let link_caches = [Scope::User, Scope::Installation]
                .map(|scope| InfoDomainCache::read_for_links(racket, scope));
            let root_caches =
                self.collection_roots.iter().map(|root| InfoDomainCache::read_for_root(root));
            let mut extensions = Vec::new();
            for entry in link_caches.into_iter().chain(root_caches).flat_map(|cache| cache.entries)
            {
                for kind in &EXTENSION_KINDS {
                    if trigger_keys(kind.trigger_kind).any(|key| entry.keys.contains(key)) {
                        let info = read_info_file(&entry.dir);
                        let names = info.map(|info| kind.declared_names(&info, &entry.collection));
                        extensions.push(RegisteredExtension {
                            trigger_kind: kind.trigger_kind,
                            cache_entry: entry.clone(),
                            names: names.unwrap_or_default(),
                        });
                    }
                }
            }
            extensions
        })
    }

    /// Returns the hint for a directory that is registered several times, as `own_entries`. With
    /// GNU Stow, two prefixes can resolve to the same directory.
    fn duplicate_extension_hint(&self, own_entries: &[&RegisteredExtension]) -> String {
        for extension in own_entries {
            let prefix = extension.cache_entry.dir.ancestors().flat_map(possible_prefixes).next();
            if let Some(prefix) = prefix
                .filter(|prefix| canonicalize_or_keep(prefix) != canonicalize_or_keep(self.prefix))
            {
                return format!(
                    "the prefix '{}' resolves to the same files; set up only one of the two. To \
                     unregister this one, run `{}`",
                    prefix.display(),
                    self.hints.link_command(true)
                );
            }
        }
        self.run_setup_hint()
    }

    fn unregistered_extension_hint(
        &self,
        racket: &Installation,
        package: &Receipt,
        info_files: &PackageInfoFiles,
        collection: &str,
    ) -> String {
        let root = self.prefix.join(package.root().unwrap_or_default().as_str());
        let top_level_dir = root.join(collection.split('/').next().unwrap_or_default());
        let cache_path = racket.info_cache_path(self.hints.scope);
        if info_files.omits_collection(collection) {
            format!(
                "Racket ignores a collection whose compile-omit-paths is 'all; remove that \
                 definition from its info file, and {}",
                self.run_setup_hint()
            )
        } else if racket.installation_wide_dirs().has_collection(&top_level_dir) {
            format!(
                "the package is part of Racket's installation, so the owner of the installation \
                 must run `{}`",
                self.hints.for_all_users().setup_command(&[])
            )
        } else if cache_path.exists() && !sys::is_writable(&cache_path) {
            format!(
                "you have no permission to write Racket's info-domain cache '{}'; make it \
                 writable, and {}",
                cache_path.display(),
                self.run_setup_hint()
            )
        } else {
            self.run_setup_hint()
        }
    }
}
