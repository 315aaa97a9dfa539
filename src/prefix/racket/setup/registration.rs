//! Makes Racket's packages and links agree with the roots of a prefix.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::event::{Event, Tell};
use super::requests::{Helper, LinkChange, fail_if_raised};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::package::naming::suits_raco_pkg;
use crate::prefix::racket::installation::{Installation, Link, Scope, is_same, root_in};

/// How Racket is to know one root.
pub(super) enum Wanted<'a> {
    /// As a package of `raco pkg`, which has the root's last name.
    Package,
    Link,
    /// Only these of its collections, as Racket refuses an info file in another.
    Collections(BTreeSet<&'a str>),
    /// As it knows it now, since a receipt that cannot be read may be of this root.
    AsItIs,
}

/// The registering of one prefix with one Racket.
pub(super) struct Registration<'a> {
    pub helper: &'a mut Helper,
    pub racket: &'a Installation,
    pub prefix: &'a Path,
    pub scope: Scope,
    /// The command that the user can run to try again.
    pub retry: &'a str,
    pub tell: Tell<'a>,
}

/// What Racket knows of one root of the prefix.
#[derive(Default)]
struct Known<'a> {
    /// Whether `raco pkg` has it, in the scope that is being set up.
    is_package: bool,
    our_links: Vec<&'a Link>,
    /// Those of `raco pkg` are among these.
    other_links: Vec<&'a Link>,
    /// Whether Racket has it for all users, while only one user is being set up.
    is_in_wider_scope: bool,
}

impl<'a> Registration<'a> {
    /// It changes nothing that it did not make, and nothing that is right already.
    pub fn update(&mut self, wanted: &BTreeMap<SafePath, Wanted>) -> Result<()> {
        let mut known = self.known_roots();
        for root in wanted.keys() {
            known.entry(root.clone()).or_default();
        }
        let (mut old_packages, mut new_packages, mut changes) =
            (Vec::new(), Vec::new(), Vec::new());
        for (root, known) in &known {
            let folder = self.prefix.join(root.as_str());
            let is_seen_anyway = known.is_in_wider_scope
                || self.racket.roots.iter().any(|own| is_same(own, &folder))
                || !known.is_package && !known.other_links.is_empty() && known.our_links.is_empty();
            let mut links: Vec<Option<&str>> = Vec::new();
            let mut stays_package = false;
            match wanted.get(root) {
                Some(Wanted::AsItIs) => continue,
                Some(Wanted::Package) if is_seen_anyway && !known.is_in_wider_scope => {
                    self.note_plain_link(root, "you have linked its folder yourself");
                }
                _ if is_seen_anyway => {}
                None => {}
                Some(Wanted::Package) if known.is_package && !known.other_links.is_empty() => {
                    stays_package = true
                }
                Some(Wanted::Package) => match self.obstacle_to_package(root, known) {
                    Some(reason) => {
                        self.note_plain_link(root, &reason);
                        links.push(None);
                    }
                    None => new_packages.push(root),
                },
                Some(Wanted::Link) => links.push(None),
                Some(Wanted::Collections(names)) => links.extend(names.iter().copied().map(Some)),
            }
            if known.is_package && !stays_package {
                old_packages.push(root);
            }
            changes.extend(link_changes(&folder, known, &links));
        }

        if !old_packages.is_empty() {
            let names: Vec<&str> = old_packages.iter().map(|root| root.file_name()).collect();
            fail_if_raised(
                "make raco pkg forget a package",
                self.helper.remove_packages(&names)?,
                self.retry,
            )?;
        }
        for change in &changes {
            fail_if_raised("change Racket's links", self.helper.change_link(change)?, self.retry)?;
        }
        self.add_packages(&new_packages)?;
        for (root, known) in &known {
            let was_ours = known.is_package || !known.our_links.is_empty();
            let folder = self.prefix.join(root.as_str());
            let is_added = new_packages.contains(&root)
                || changes.iter().any(|change| {
                    !change.removes && change.has_our_mark && change.folder.starts_with(&folder)
                });
            if is_added && !was_ours {
                (self.tell)(Event::Linked(&folder));
            } else if was_ours && !wanted.contains_key(root) {
                (self.tell)(Event::Unlinked(&folder));
            }
        }
        Ok(())
    }

    fn known_roots(&self) -> BTreeMap<SafePath, Known<'a>> {
        let mut known: BTreeMap<SafePath, Known> = BTreeMap::new();
        for link in &self.racket.links {
            let root =
                if link.collection.is_some() { link.folder.parent() } else { Some(&*link.folder) };
            let Some(root) = root.and_then(|root| root_in(self.prefix, root)) else { continue };
            let of_root = known.entry(root).or_default();
            match (link.scope == self.scope, link.has_our_mark(), &link.collection) {
                (true, true, _) => of_root.our_links.push(link),
                (true, false, None) => of_root.other_links.push(link),
                (false, _, None) => of_root.is_in_wider_scope |= link.scope == Scope::Installation,
                (_, _, Some(_)) => {}
            }
        }
        for package in self
            .racket
            .packages
            .iter()
            .filter(|package| package.is_linked && package.scope == self.scope)
        {
            if let Some(root) = root_in(self.prefix, &package.folder)
                .filter(|root| root.file_name() == package.name)
            {
                known.entry(root).or_default().is_package = true;
            }
        }
        known
    }

    /// What shows without asking `raco pkg`.
    fn obstacle_to_package(&self, root: &SafePath, known: &Known) -> Option<String> {
        let name = root.file_name();
        let counts = |scope| scope == self.scope || scope == Scope::Installation;
        if !name.chars().all(suits_raco_pkg) {
            Some("it takes only letters, digits, - and _ in a name".to_owned())
        } else if !known.is_package && !known.other_links.is_empty() {
            Some("you have linked its folder yourself".to_owned())
        } else if !known.is_package
            && self.racket.packages.iter().any(|other| other.name == name && counts(other.scope))
        {
            Some("it has another package of that name".to_owned())
        } else {
            None
        }
    }

    /// `raco pkg` takes all or none, so after a refusal each half is tried by itself.
    fn add_packages(&mut self, roots: &[&SafePath]) -> Result<()> {
        let packages: Vec<(&str, PathBuf)> =
            roots.iter().map(|root| (root.file_name(), self.prefix.join(root.as_str()))).collect();
        if packages.is_empty() {
            return Ok(());
        }
        let Some(error) = self.helper.add_packages(&packages)? else {
            return Ok(());
        };
        if let ([root], [(_, folder)]) = (roots, &packages[..]) {
            let link = LinkChange {
                folder: folder.clone(),
                collection: None,
                removes: false,
                has_our_mark: true,
            };
            fail_if_raised("change Racket's links", self.helper.change_link(&link)?, self.retry)?;
            self.note_plain_link(root, &error.split_whitespace().collect::<Vec<_>>().join(" "));
            return Ok(());
        }
        let (first, second) = roots.split_at(roots.len() / 2);
        self.add_packages(first)?;
        self.add_packages(second)
    }

    fn note_plain_link(&self, root: &SafePath, reason: &str) {
        (self.tell)(Event::Note(plain_link_note(root.file_name(), reason)));
    }
}

pub(super) fn plain_link_note(name: &str, reason: &str) -> String {
    format!(
        "{name} is only linked, and does not count for the deps of other packages, because raco \
         pkg cannot take it: {reason}"
    )
}

/// The links that make Racket find the root at `folder`, for a Racket that has none to it yet.
pub(super) fn links_to_new_root(folder: &Path, wanted: &Wanted) -> Vec<LinkChange> {
    let links = match wanted {
        Wanted::Collections(names) => names.iter().copied().map(Some).collect(),
        _ => vec![None],
    };
    link_changes(folder, &Known::default(), &links)
}

/// The changes that make our links to the root at `folder` be `wanted`: to those collections, or
/// for `None` to the root itself.
fn link_changes(folder: &Path, known: &Known, wanted: &[Option<&str>]) -> Vec<LinkChange> {
    let mut changes = Vec::new();
    let mut lacking: HashSet<Option<&str>> = wanted.iter().copied().collect();
    for link in &known.our_links {
        if lacking.remove(&link.collection.as_deref()) {
            continue;
        }
        let removal = LinkChange {
            folder: link.folder.clone(),
            collection: link.collection.clone(),
            removes: true,
            has_our_mark: true,
        };
        // Racket takes a link without a pattern away along with ours, so that is put back.
        let takes_along = link.collection.is_none()
            && known.other_links.iter().any(|other| other.has_no_pattern());
        let restoral = LinkChange { removes: false, has_our_mark: false, ..removal.clone() };
        changes.push(removal);
        if takes_along && link.folder.is_dir() {
            changes.push(restoral);
        }
    }
    for collection in wanted.iter().filter(|collection| lacking.contains(collection)) {
        let folder = collection.map_or_else(|| folder.to_owned(), |name| folder.join(name));
        changes.push(LinkChange {
            folder,
            collection: collection.map(str::to_owned),
            removes: false,
            has_our_mark: true,
        });
    }
    changes
}
