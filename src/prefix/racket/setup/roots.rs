//! Makes Racket find the roots of a prefix: the steps of setup before the build.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::apply::{Applier, only_linked_warning};
use super::decide::{PrefixState, Wanted, decide, links_for};
use super::event::{Event, Tell};
use super::observe::Observed;
use super::raco_names::raco_names;
use super::requests::{Helper, fail_if_raised, is_permission_error};
use super::target::Target;
use crate::base::error::{Error, Result};
use crate::base::path::{SafePath, parent};
use crate::base::warning::Warning;
use crate::disk::sys::{self, Node};
use crate::package::declared::{Collection, Declared};
use crate::package::info_file::INFO_FILES;
use crate::package::naming::is_collection_name;
use crate::prefix::racket::exposed::Links;
use crate::prefix::racket::hints::{HintContext, how_to_correct_info_file};
use crate::prefix::racket::installation::{Installation, Scope, is_same};
use crate::prefix::store::folders::ROOT_INDEX;
use crate::prefix::store::root_info::{self, RootInfoState};
use crate::prefix::store::sources::{Infos, read_info_in};
use crate::prefix::store::{Installed, Layout, Name, Prefix, Receipt, Root};

/// Registers the roots of one prefix with one Racket.
pub(super) struct RootRegistrar<'a> {
    pub prefix: &'a mut Prefix,
    /// The prefix, as Racket is to know it.
    pub folder: &'a Path,
    pub installed: &'a Installed,
    pub helper: &'a mut Helper,
    pub racket: &'a Installation,
    /// See [`SetupOptions::former_packages`](super::SetupOptions::former_packages).
    pub former_packages: &'a [Receipt],
    pub hints: HintContext<'a>,
    /// Whether the command is `link --remove`.
    pub unlinks_all: bool,
    /// The command that the user can run to try again.
    pub retry: &'a str,
    pub tell: Tell<'a>,
}

impl RootRegistrar<'_> {
    /// The reason not to register a package: one folder or info file that Racket cannot read would
    /// break every later `raco setup`.
    pub fn refusal(&mut self, target: &Target) -> Result<Option<Error>> {
        if let Some(root) = target.receipt.root().filter(|root| self.is_of_other_racket(root)) {
            let cause = format!(
                "{} is in '{}', which belongs to another Racket, so the package is not registered",
                target.receipt.name,
                self.prefix.full(&root).display()
            );
            let hint = "name that Racket with --racket, or install the package with --layout pkgs";
            return Ok(Some(Error::refused(cause, hint)));
        }
        let mut folders: BTreeSet<PathBuf> = target.collections.values().cloned().collect();
        folders
            .extend(target.infos.loaded().map(|(_, info)| self.folder.join(parent(info.path()))));
        folders.retain(|folder| folder.is_dir());
        let Some(message) = self.helper.check_info_files(&folders)? else { return Ok(None) };

        let (name, retry) = (&target.receipt.name, self.retry);
        let (cause, hint) = if is_permission_error(&message) {
            let is_hidden =
                self.folder.iter().any(|name| name.as_encoded_bytes().starts_with(b"."));
            let hint = if is_hidden && folders.iter().all(|folder| folder.read_dir().is_ok()) {
                "a Racket that is installed as a snap cannot read hidden folders such as ~/.local; \
                 install the package into a visible one, such as with `--prefix ~/racket-packages`"
                    .to_owned()
            } else {
                format!("correct the permissions and run `{retry}`, or choose another --prefix")
            };
            (format!("Racket has no permission to read the files of {name}"), hint)
        } else {
            (format!("Racket refuses an info file of {name}"), how_to_correct_info_file(retry))
        };
        let error = Error::refused(format!("{cause}, so the package is not registered:"), hint);
        Ok(Some(error.with_items(message.lines().map(str::to_owned).collect())))
    }

    fn is_rackets_own(&self, root: &SafePath) -> bool {
        self.racket.roots.iter().any(|own| is_same(own, &self.folder.join(root.as_str())))
    }

    /// If such a root were linked, a later `raco setup` would recompile that other Racket.
    fn is_of_other_racket(&self, root: &SafePath) -> bool {
        root.file_name() == "collects"
            && self.installed.has_racket_in(self.folder, root)
            && !self.is_rackets_own(root)
    }

    /// Registers `targets`, and unregisters the rest of the prefix. A collection that cannot be
    /// linked, because a refused package shares it, is taken out of its target. Returns the
    /// packages that have lost a collection in that way.
    pub fn register<'t>(&mut self, targets: &mut [Target<'t>]) -> Result<Vec<&'t Name>> {
        let accepted: Vec<(&Receipt, &Infos)> =
            targets.iter().map(|target| (target.receipt, target.infos)).collect();
        let wanted = self.wanted_roots(&accepted)?;
        if self.prefix.location.destdir.is_some() {
            self.link_temporarily(&wanted)?;
        } else {
            self.update_racket(&wanted, &accepted)?;
        }
        let mut incomplete = Vec::new();
        for target in targets {
            if let Some(Wanted::Collections(linked)) =
                target.receipt.root().and_then(|root| wanted.get(&root))
                && !target.collections.keys().all(|name| linked.contains(name))
            {
                target.collections.retain(|name, _| linked.contains(name));
                incomplete.push(&target.receipt.name);
            }
        }
        Ok(incomplete)
    }

    /// Links the roots of a staged prefix in the temporary add-on directory that Racket then has.
    fn link_temporarily(&mut self, wanted: &BTreeMap<SafePath, Wanted>) -> Result<()> {
        for (root, how) in wanted {
            for link in links_for(&self.folder.join(root.as_str()), how) {
                let raised = self.helper.add_link(&link)?;
                fail_if_raised("look in the staged prefix", raised, self.retry)?;
            }
        }
        Ok(())
    }

    fn wanted_roots<'p>(
        &mut self,
        accepted: &[(&'p Receipt, &Infos)],
    ) -> Result<BTreeMap<SafePath, Wanted<'p>>> {
        let mut raco_names = raco_names(accepted, self.installed, self.racket, self.folder);
        let accepted: BTreeMap<&Name, _> =
            accepted.iter().map(|pair| (&pair.0.name, *pair)).collect();
        let mut wanted = BTreeMap::new();
        for Root { path, layout, packages, may_hold_unknown } in self.installed.roots(self.folder) {
            let in_root: Vec<_> =
                packages.iter().filter_map(|package| accepted.get(&package.name)).collect();
            let how = match (layout, &in_root[..]) {
                (_, []) if may_hold_unknown => Wanted::AsItIs,
                (_, []) => continue,
                _ if !self.folder.join(path.as_str()).is_dir() => continue,
                _ if self.is_rackets_own(&path) => Wanted::Unregistered,
                (Layout::Pkgs, [(package, infos), ..]) => {
                    if self.prepare_as_package(&path, package, infos) {
                        Wanted::Package(raco_names.remove(&package.name).unwrap_or_default())
                    } else {
                        Wanted::Link
                    }
                }
                (Layout::Collects, _) if in_root.len() == packages.len() => Wanted::Link,
                (Layout::Collects, _) => {
                    let mut names: BTreeSet<&str> =
                        in_root.iter().flat_map(|(package, _)| package.collections()).collect();
                    for refused in
                        packages.iter().filter(|package| !accepted.contains_key(&package.name))
                    {
                        let theirs = refused.collections();
                        names.retain(|name| !theirs.contains(name));
                    }
                    names.retain(|name| {
                        is_collection_name(name)
                            && self.folder.join(path.as_str()).join(name).is_dir()
                    });
                    Wanted::Collections(names)
                }
            };
            wanted.insert(path, how);
        }
        Ok(wanted)
    }

    /// `raco pkg` takes a root for a package only if an info file in it says `'multi`. This writes
    /// one if there is none, and warns if it returns false.
    fn prepare_as_package(&mut self, root: &SafePath, package: &Receipt, infos: &Infos) -> bool {
        let folder = self.prefix.full(root);
        let obstacle = match read_info_in(&folder) {
            Some(info)
                if info.refusal.is_none()
                    && Declared::read(&info).collection == Some(Collection::Multi) =>
            {
                return true;
            }
            None if folder.is_symlink() => "its folder is a symbolic link, as stow makes, and plt \
                                            writes no info file through one"
                .to_owned(),
            // The dependencies are added once it is known which of them `raco pkg` has.
            None if infos.own().is_none() && !folder.join(INFO_FILES[0]).exists() => {
                let text = root_info::text(package, infos, &|_| false);
                match root_info::write(self.prefix, root, &text) {
                    Ok(()) => return true,
                    Err(error) => error.cause().to_owned(),
                }
            }
            _ => "the info file beside its collections does not say (define collection 'multi)"
                .to_owned(),
        };
        (self.tell)(Event::Note(only_linked_warning(&folder, &obstacle)));
        false
    }

    /// Makes each info file that plt has written list the dependencies that `raco pkg` has, now
    /// that the roots are `registered`. One that cannot be written stays as it is.
    pub fn update_root_infos(&mut self, targets: &[Target], registered: &Installation) {
        let mut known: HashSet<&str> =
            registered.packages.iter().map(|package| package.name.as_str()).collect();
        // The roots of a stage are only linked here, and become packages on the installed system.
        let is_staged = self.prefix.location.destdir.is_some();
        if is_staged {
            let packages =
                Vec::from_iter(targets.iter().map(|target| (target.receipt, target.infos)));
            let names = raco_names(&packages, self.installed, self.racket, self.folder);
            known.extend(names.values().filter_map(|names| names.first()));
        }
        for Target { receipt, infos, .. } in targets {
            let mut registrations = registered.registrations_of(receipt, self.folder);
            if (is_staged || registrations.any(|package| package.scope == self.hints.scope))
                && let Some(root) = receipt.root()
                && let Ok(RootInfoState::Generated(old)) = root_info::state(self.prefix, receipt)
            {
                let new = root_info::text(receipt, infos, &|name| known.contains(name));
                if new != old {
                    let _ = root_info::write(self.prefix, &root, &new);
                }
            }
        }
    }

    fn update_racket(
        &mut self,
        wanted: &BTreeMap<SafePath, Wanted>,
        accepted: &[(&Receipt, &Infos)],
    ) -> Result<()> {
        let Self { racket, hints, unlinks_all, retry, tell, .. } = *self;
        let scope = hints.scope;
        let share = &racket.folders_of(scope).share;
        if scope == Scope::Installation && share.exists() && !sys::is_writable(share) {
            return Err(Error::refused(
                format!("Racket's installation is not writable, at '{}'", share.display()),
                "run it as root; or leave out --all-users, to set it up for yourself",
            ));
        }
        tell(Event::Working("Registering".to_owned()));
        let receipts = self.installed.receipts.iter().chain(self.former_packages);
        let roots_with_receipt = &receipts.filter_map(Receipt::root).collect();
        let decision = decide(
            &Observed::new(racket, self.folder, scope),
            &PrefixState { folder: self.folder, wanted, roots_with_receipt },
        );
        Applier { helper: self.helper, racket, hints, unlinks_all, retry, tell }
            .apply(&decision)?;

        // With a relative link that leads up through a symbolic link, `raco setup` can crash.
        if self.helper.has_resolved_addons {
            let roots = Vec::from_iter(wanted.keys().map(|root| self.folder.join(root.as_str())));
            let raised = self.helper.make_links_absolute(&roots)?;
            fail_if_raised("change Racket's links", raised, retry)?;
        }

        let warn = |warning: Warning| tell(Event::Note(warning.command_text()));
        let keeps_unknown = !self.installed.unreadable.is_empty();
        Links { prefix: self.folder, racket, scope, keeps_unknown, warn: &warn }
            .update(accepted)?;

        // DrRacket and raco find tools and commands through Racket's index. With another in the
        // root itself, a shell with `plt env` would find them twice.
        for (root, how) in wanted {
            if !matches!(how, Wanted::AsItIs | Wanted::Unregistered) {
                self.remove_root_index(root)?;
            }
        }
        Ok(())
    }

    fn remove_root_index(&mut self, root: &SafePath) -> Result<()> {
        let index = root.join(ROOT_INDEX)?;
        if self.prefix.node(&index)? != Some(Node::File) {
            return Ok(());
        }
        if let Err(error) =
            self.prefix.parent_of(&index).and_then(|folder| folder.remove_file(index.file_name()))
        {
            let fault =
                Error::os(format!("remove '{}'", self.prefix.full(&index).display()), error);
            (self.tell)(Event::Note(format!(
                "{fault}; in a shell with `plt env`, tools will show twice"
            )));
        }
        for folder in [index.parent(), index.parent().parent()] {
            let _ = self
                .prefix
                .parent_of(&folder)
                .and_then(|parent| parent.remove_dir(folder.file_name()));
        }
        self.prefix.forget(root);
        Ok(())
    }
}
