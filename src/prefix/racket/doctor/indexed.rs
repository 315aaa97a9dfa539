//! Checks that each DrRacket tool and `raco` command of a package is registered exactly once.

use std::collections::BTreeSet;

use super::examination::{Examination, ExtensionEntry};
use super::finding::{Finding, Kind};
use crate::base::path::parent;
use crate::disk::sys;
use crate::package::info_file::InfoFile;
use crate::package::triggers::{Occasion, declares, keys_for};
use crate::prefix::racket::index::Index;
use crate::prefix::racket::installation::{Installation, Scope, possible_prefixes, resolved};
use crate::prefix::store::Receipt;
use crate::prefix::store::sources::{Infos, read_info_in};

/// A kind of extension that Racket finds through its indexes.
struct ExtensionKind {
    occasion: Occasion,
    noun: &'static str,
}

const EXTENSION_KINDS: [ExtensionKind; 2] = [
    ExtensionKind { occasion: Occasion::DrracketTool, noun: "DrRacket tool" },
    ExtensionKind { occasion: Occasion::RacoCommand, noun: "raco command" },
];

impl ExtensionKind {
    /// What identifies each extension that `info` declares: for a command its name, and for a tool
    /// its file in `collection`.
    fn names_in(&self, info: &InfoFile, collection: &str) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for item in keys_for(self.occasion).filter_map(|key| info.value(key)?.list()).flatten() {
            let parts = item.list().unwrap_or(std::slice::from_ref(item));
            let parts: Vec<&str> = parts.iter().map_while(|part| part.string()).collect();
            match (self.occasion, &parts[..]) {
                (_, []) => {}
                (Occasion::RacoCommand, [name, ..]) => {
                    names.insert((*name).to_owned());
                }
                (_, [file, folders @ ..]) => {
                    names.insert([&[collection], folders, &[file]].concat().join("/"));
                }
            }
        }
        names
    }
}

impl Examination<'_> {
    /// A finding for each tool or command that is not registered, or is registered more than once.
    pub fn misregistered_extensions(&self, package: &Receipt, infos: &Infos) -> Vec<Finding> {
        let Some(racket) = self.racket.filter(|_| package.planet_id().is_none()) else {
            return Vec::new();
        };
        let mut findings = Vec::new();
        for (collection, info) in infos.loaded().filter(|(_, info)| info.refusal.is_none()) {
            for kind in EXTENSION_KINDS.iter().filter(|kind| declares(info, kind.occasion)) {
                let folder = self.prefix.join(parent(info.path()));
                let (real_folder, names) = (resolved(&folder), kind.names_in(info, collection));
                let all = self.registrations(racket).iter();
                let (own, others): (Vec<&ExtensionEntry>, Vec<&ExtensionEntry>) = all
                    .filter(|found| found.occasion == kind.occasion)
                    .partition(|found| found.entry.real_folder == real_folder);
                let clash = others
                    .iter()
                    .find_map(|other| Some((other, other.names.intersection(&names).next()?)));

                let subject = format!("the {} of '{collection}'", kind.noun);
                let (finding_kind, message, hint) = if own.is_empty() {
                    let message =
                        format!("{subject} is not registered, so Racket will not show it");
                    let hint = self.how_to_register(racket, package, infos, collection);
                    (Kind::NotRegistered, message, hint)
                } else if own.len() > 1 {
                    let hint = self.how_to_register_once(&own);
                    (Kind::RegisteredTwice, format!("{subject} is registered twice"), hint)
                } else if let Some((other, name)) = clash {
                    let message = format!(
                        "the {} '{name}' is registered twice: '{}' has it too",
                        kind.noun,
                        other.entry.folder.display()
                    );
                    (Kind::RegisteredTwice, message, self.keep_only_one(package))
                } else {
                    continue;
                };
                let finding = Finding::new(package, finding_kind, collection, message, hint);
                findings.push(finding.in_file(info.path()));
            }
        }
        findings
    }

    /// The tools and commands in all of Racket's indexes.
    fn registrations(&self, racket: &Installation) -> &[ExtensionEntry] {
        self.registrations.get_or_init(|| {
            let of_links =
                [Scope::User, Scope::Installation].map(|scope| Index::of_links(racket, scope));
            let of_roots = self.roots.iter().map(|root| Index::of_root(root));
            let mut registrations = Vec::new();
            for entry in of_links.into_iter().chain(of_roots).flat_map(|index| index.entries) {
                for kind in &EXTENSION_KINDS {
                    if keys_for(kind.occasion).any(|key| entry.keys.contains(key)) {
                        let info = read_info_in(&entry.folder);
                        let names = info.map(|info| kind.names_in(&info, &entry.collection));
                        let (occasion, names) = (kind.occasion, names.unwrap_or_default());
                        registrations.push(ExtensionEntry {
                            occasion,
                            entry: entry.clone(),
                            names,
                        });
                    }
                }
            }
            registrations
        })
    }

    /// `own` are several registrations of one folder. With stow, two prefixes lead to it.
    fn how_to_register_once(&self, own: &[&ExtensionEntry]) -> String {
        for registration in own {
            let prefix = registration.entry.folder.ancestors().flat_map(possible_prefixes).next();
            if let Some(prefix) = prefix.filter(|prefix| resolved(prefix) != resolved(self.prefix))
            {
                return format!(
                    "the prefix '{}' leads to the same files; set up only one of the two. To \
                     unregister this one, run `{}`",
                    prefix.display(),
                    self.hints.link(true)
                );
            }
        }
        self.run_setup()
    }

    fn how_to_register(
        &self,
        racket: &Installation,
        package: &Receipt,
        infos: &Infos,
        collection: &str,
    ) -> String {
        let root = self.prefix.join(package.root().unwrap_or_default().as_str());
        let top = root.join(collection.split('/').next().unwrap_or_default());
        let index = racket.index_file(self.hints.scope);
        if infos.omits_all_of(collection) {
            format!(
                "Racket ignores a collection whose compile-omit-paths is 'all; remove that \
                 definition from its info file, and {}",
                self.run_setup()
            )
        } else if racket.installation_wide_folders().has_collection(&top) {
            format!(
                "the package is part of Racket's installation, so the owner of that has to run \
                 `{}`",
                self.hints.for_all_users().setup(&[])
            )
        } else if index.exists() && !sys::is_writable(&index) {
            format!(
                "you have no permission to write Racket's index '{}'; make it writable, and {}",
                index.display(),
                self.run_setup()
            )
        } else {
            self.run_setup()
        }
    }
}
