//! Registers the collection roots of a prefix with Racket, before setup builds any package.
//!
//! A collection root is a directory of collections. Registering it, as a `raco pkg` package or with
//! collection links, lets Racket find them. This module chooses a [`DesiredRegistration`] for each
//! root, then uses `registration_plan` and `registration_executor` to update Racket.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::event::{EventHandler, SetupEvent};
use super::raco_names::raco_name_candidates;
use super::registration_executor::{RegistrationExecutor, link_fallback_warning};
use super::registration_plan::{
    DesiredRegistration, DesiredState, plan_registration, required_links,
};
use super::registration_state::RegistrationState;
use super::requests::{RacketClient, fail_if_raised, is_permission_error};
use super::target::SetupTarget;
use crate::base::error::{Error, Result};
use crate::base::path::{SafePath, parent};
use crate::base::warning::Warning;
use crate::disk::sys::{self, FileKind};
use crate::package::declarations::{CollectionSpec, InfoDeclarations};
use crate::package::info_file::INFO_FILE_NAMES;
use crate::package::name_rules::is_collection_name;
use crate::prefix::racket::hints::{HintContext, fix_info_file_hint};
use crate::prefix::racket::installation::{Installation, Scope, is_same_file};
use crate::prefix::racket::resource_symlinks::ResourceLinker;
use crate::prefix::store::package_sources::{PackageInfoFiles, read_info_file};
use crate::prefix::store::prefix_paths::INFO_DOMAIN_CACHE;
use crate::prefix::store::root_info::{self, RootInfoState};
use crate::prefix::store::{
    CollectionRoot, InstallLayout, InstalledPackages, PlainName, Prefix, Receipt,
};

/// Registers the collection roots of one prefix with one Racket installation.
pub(super) struct RootRegistrar<'a> {
    pub prefix: &'a mut Prefix,
    /// The path of the prefix, in the form in which Racket records it.
    pub prefix_dir: &'a Path,
    pub installed: &'a InstalledPackages,
    pub client: &'a mut RacketClient,
    pub racket: &'a Installation,
    /// See [`SetupOptions::previous_receipts`](super::SetupOptions::previous_receipts).
    pub previous_receipts: &'a [Receipt],
    pub hints: HintContext<'a>,
    /// Whether the command is `link --remove`.
    pub is_unlink_command: bool,
    /// The command that hints suggest for trying again.
    pub retry_command: &'a str,
    pub on_event: EventHandler<'a>,
}

impl RootRegistrar<'_> {
    /// Returns the reason that a package must not be registered, or `None` if it can be. The
    /// caller puts the package's name in front of the message.
    ///
    /// A package is rejected if its root belongs to another Racket. It is also rejected if a
    /// collection's directory is unreadable, or if an info file that `raco setup` loads is invalid,
    /// because that would break every later run of `raco setup`.
    pub fn rejection_reason(&mut self, target: &SetupTarget) -> Result<Option<Error>> {
        if let Some(root) = target.receipt.root().filter(|root| self.belongs_to_other_racket(root))
        {
            let cause = format!(
                "its files are in '{}', which belongs to another Racket installation, so the \
                 package is not registered",
                self.prefix.full_path(&root).display()
            );
            let hint =
                "select that installation with --racket, or install the package with --layout pkgs";
            return Ok(Some(Error::refused(cause, hint)));
        }
        let mut dirs: BTreeSet<PathBuf> = target.collections.values().cloned().collect();
        dirs.extend(
            target
                .info_files
                .loaded_by_setup()
                .map(|(_, info)| self.prefix_dir.join(parent(info.path()))),
        );
        dirs.retain(|dir| dir.is_dir());
        let Some(message) = self.client.check_info_files(&dirs)? else { return Ok(None) };

        let retry_command = self.retry_command;
        let (cause, hint) = if is_permission_error(&message) {
            let is_hidden =
                self.prefix_dir.iter().any(|name| name.as_encoded_bytes().starts_with(b"."));
            let hint = if is_hidden && dirs.iter().all(|dir| dir.read_dir().is_ok()) {
                "Racket installed as a snap cannot read hidden directories such as ~/.local; \
                 install the package in a directory that is not hidden, for example with `--prefix \
                 ~/racket-packages`"
                    .to_owned()
            } else {
                format!(
                    "fix the permissions and run `{retry_command}`, or choose a different --prefix"
                )
            };
            ("Racket does not have permission to read its files", hint)
        } else {
            let has_invalid_syntax = target
                .info_files
                .loaded_by_setup()
                .any(|(_, info)| info.rejection_reason.is_some());
            let hint = if has_invalid_syntax {
                fix_info_file_hint(retry_command)
            } else {
                format!("fix the info file and run `{retry_command}`")
            };
            ("Racket rejects one of its info files", hint)
        };
        let error = Error::refused(format!("{cause}, so the package is not registered:"), hint);
        Ok(Some(error.with_items(message.lines().map(str::to_owned).collect())))
    }

    /// Returns `true` if this Racket searches `root` by default, without any registration.
    fn is_builtin_root(&self, root: &SafePath) -> bool {
        self.racket
            .collection_roots
            .iter()
            .any(|builtin| is_same_file(builtin, &self.prefix_dir.join(root.as_str())))
    }

    /// Returns `true` if `root` is the `collects` directory of a different Racket installation.
    /// Linking such a root would make a later `raco setup` recompile that installation.
    fn belongs_to_other_racket(&self, root: &SafePath) -> bool {
        root.file_name() == "collects"
            && self.installed.has_racket_in(self.prefix_dir, root)
            && !self.is_builtin_root(root)
    }

    /// Registers `targets`, the packages that have no [`Self::rejection_reason`]. Removes plt's
    /// registrations of the prefix's other roots, unless an unreadable receipt may refer to them,
    /// and of roots outside the prefix that do not exist. With `--destdir`, this only links the
    /// roots in a temporary replacement for Racket's add-on directory (its per-user state).
    ///
    /// A collection that is shared with a rejected package cannot be linked, and is removed from
    /// its target. Returns the names of the packages that lost a collection this way.
    pub fn register<'t>(&mut self, targets: &mut [SetupTarget<'t>]) -> Result<Vec<&'t PlainName>> {
        let accepted: Vec<(&Receipt, &PackageInfoFiles)> =
            targets.iter().map(|target| (target.receipt, target.info_files)).collect();
        let desired = self.desired_registrations(&accepted)?;
        if self.prefix.location.destdir.is_some() {
            self.link_staged_roots(&desired)?;
        } else {
            self.sync_registrations(&desired, &accepted)?;
        }
        let mut incomplete = Vec::new();
        for target in targets {
            if let Some(DesiredRegistration::Collections(linked)) =
                target.receipt.root().and_then(|root| desired.get(&root))
                && !target.collections.keys().all(|name| linked.contains(name))
            {
                target.collections.retain(|name, _| linked.contains(name));
                incomplete.push(&target.receipt.name);
            }
        }
        Ok(incomplete)
    }

    /// Links the roots of a `--destdir` prefix in Racket's temporary add-on directory.
    fn link_staged_roots(
        &mut self,
        desired: &BTreeMap<SafePath, DesiredRegistration>,
    ) -> Result<()> {
        for (root, registration) in desired {
            for link in required_links(&self.prefix_dir.join(root.as_str()), registration) {
                let raised = self.client.add_link(&link)?;
                fail_if_raised("link the staged prefix", raised, self.retry_command)?;
            }
        }
        Ok(())
    }

    /// Chooses how to register each root, given the packages that were not rejected. Roots that are
    /// absent from the result are to be unregistered.
    ///
    /// This may write info files and emit warnings; see [`Self::prepare_as_package`].
    fn desired_registrations<'p>(
        &mut self,
        accepted: &[(&'p Receipt, &PackageInfoFiles)],
    ) -> Result<BTreeMap<SafePath, DesiredRegistration<'p>>> {
        let mut raco_names =
            raco_name_candidates(accepted, self.installed, self.racket, self.prefix_dir);
        let accepted: BTreeMap<&PlainName, _> =
            accepted.iter().map(|pair| (&pair.0.name, *pair)).collect();
        let mut desired = BTreeMap::new();
        for CollectionRoot { path, layout, packages, may_contain_unreadable } in
            self.installed.roots(self.prefix_dir)
        {
            let accepted_in_root: Vec<_> =
                packages.iter().filter_map(|package| accepted.get(&package.name)).collect();
            let registration = match (layout, &accepted_in_root[..]) {
                (_, []) if may_contain_unreadable => DesiredRegistration::Unchanged,
                (_, []) => continue,
                _ if !self.prefix_dir.join(path.as_str()).is_dir() => continue,
                _ if self.is_builtin_root(&path) => DesiredRegistration::Unregistered,
                (InstallLayout::Pkgs, [(package, info_files), ..]) => {
                    if self.prepare_as_package(&path, package, info_files) {
                        DesiredRegistration::Package(
                            raco_names.remove(&package.name).unwrap_or_default(),
                        )
                    } else {
                        DesiredRegistration::Link
                    }
                }
                (InstallLayout::Collects, _) if accepted_in_root.len() == packages.len() => {
                    DesiredRegistration::Link
                }
                (InstallLayout::Collects, _) => {
                    let mut names: BTreeSet<&str> = accepted_in_root
                        .iter()
                        .flat_map(|(package, _)| package.collections())
                        .collect();
                    for rejected in
                        packages.iter().filter(|package| !accepted.contains_key(&package.name))
                    {
                        let rejected_collections = rejected.collections();
                        names.retain(|name| !rejected_collections.contains(name));
                    }
                    names.retain(|name| {
                        is_collection_name(name)
                            && self.prefix_dir.join(path.as_str()).join(name).is_dir()
                    });
                    DesiredRegistration::Collections(names)
                }
            };
            desired.insert(path, registration);
        }
        Ok(desired)
    }

    /// Prepares a root for `raco pkg`, which requires a top-level info file that defines
    /// `collection` as `'multi`. Generates that file if the root has none.
    ///
    /// Warns and returns `false` if the root cannot be registered as a package.
    fn prepare_as_package(
        &mut self,
        root: &SafePath,
        package: &Receipt,
        info_files: &PackageInfoFiles,
    ) -> bool {
        let dir = self.prefix.full_path(root);
        let reason = match read_info_file(&dir) {
            Some(info)
                if info.rejection_reason.is_none()
                    && InfoDeclarations::from_info(&info).collection
                        == Some(CollectionSpec::Multi) =>
            {
                return true;
            }
            None if dir.is_symlink() => "its directory is a symbolic link (as created by stow), \
                                         and plt does not write info files through symbolic links"
                .to_owned(),
            // `update_root_info_files` adds the dependencies after the roots are registered.
            None if info_files.package_level().is_none()
                && !dir.join(INFO_FILE_NAMES[0]).exists() =>
            {
                let text = root_info::generate(package, info_files, &|_| false);
                match root_info::write(self.prefix, root, &text) {
                    Ok(()) => return true,
                    Err(error) => error.message().to_owned(),
                }
            }
            _ => "its top-level info file does not contain (define collection 'multi)".to_owned(),
        };
        (self.on_event)(SetupEvent::Warning(link_fallback_warning(&dir, &reason)));
        false
    }

    /// Updates the generated info file of each root that is a `raco pkg` package (with `--destdir`,
    /// of every root). The file omits dependencies that `raco pkg` would not find. `registered` is
    /// Racket's state after registration. Write errors are ignored.
    pub fn update_root_info_files(&mut self, targets: &[SetupTarget], registered: &Installation) {
        let mut registered_names: HashSet<&str> =
            registered.packages.iter().map(|package| package.name.as_str()).collect();
        // With `--destdir`, the roots are only linked, but will be packages on the target system.
        let is_staged = self.prefix.location.destdir.is_some();
        if is_staged {
            let packages =
                Vec::from_iter(targets.iter().map(|target| (target.receipt, target.info_files)));
            let names =
                raco_name_candidates(&packages, self.installed, self.racket, self.prefix_dir);
            registered_names.extend(names.values().filter_map(|names| names.first()));
        }
        for SetupTarget { receipt, info_files, .. } in targets {
            let mut registrations = registered.raco_packages_for(receipt, self.prefix_dir);
            if (is_staged || registrations.any(|package| package.scope == self.hints.scope))
                && let Some(root) = receipt.root()
                && let Ok(RootInfoState::Generated(old_text)) =
                    root_info::read_state(self.prefix, receipt)
            {
                let new_text = root_info::generate(receipt, info_files, &|name| {
                    registered_names.contains(name)
                });
                if new_text != old_text {
                    let _ = root_info::write(self.prefix, &root, &new_text);
                }
            }
        }
    }

    /// Updates Racket's links and packages to match the prefix, and also the symlinks through which
    /// Racket finds native libraries and other resources. Then deletes the info-domain caches
    /// (Racket's indexes of info files) inside the registered roots.
    fn sync_registrations(
        &mut self,
        desired: &BTreeMap<SafePath, DesiredRegistration>,
        accepted: &[(&Receipt, &PackageInfoFiles)],
    ) -> Result<()> {
        let Self { racket, hints, is_unlink_command, retry_command, on_event, .. } = *self;
        let scope = hints.scope;
        let share = &racket.scope_dirs(scope).share;
        if scope == Scope::Installation && share.exists() && !sys::is_writable(share) {
            return Err(Error::refused(
                format!("the Racket installation at '{}' is not writable", share.display()),
                "run the command as root, or omit --all-users to set up for the current user only",
            ));
        }
        on_event(SetupEvent::Progress("Registering".to_owned()));
        let receipts = self.installed.receipts.iter().chain(self.previous_receipts);
        let roots_with_receipt = &receipts.filter_map(Receipt::root).collect();
        let plan = plan_registration(
            &RegistrationState::new(racket, self.prefix_dir, scope),
            &DesiredState {
                prefix_dir: self.prefix_dir,
                registrations: desired,
                roots_with_receipt,
            },
        );
        RegistrationExecutor {
            client: self.client,
            racket,
            hints,
            is_unlink_command,
            retry_command,
            on_event,
        }
        .apply(&plan)?;

        // Racket stores links relative to its add-on directory. `raco setup` can crash if a `..`
        // in one steps out of a symlinked directory.
        if self.client.uses_canonical_addon_dir {
            let roots =
                Vec::from_iter(desired.keys().map(|root| self.prefix_dir.join(root.as_str())));
            let raised = self.client.make_links_absolute(&roots)?;
            fail_if_raised("update its collection links", raised, retry_command)?;
        }

        let warn = |warning: Warning| on_event(SetupEvent::Warning(warning.command_text()));
        let has_unreadable_receipts = !self.installed.unreadable.is_empty();
        ResourceLinker {
            prefix: self.prefix_dir,
            racket,
            scope,
            has_unreadable_receipts,
            warn: &warn,
        }
        .sync_symlinks(accepted)?;

        // DrRacket and raco find tools and commands through Racket's info-domain cache. If the root
        // had its own cache too, they would find each one twice in a shell that uses `plt env`.
        for (root, registration) in desired {
            if !matches!(
                registration,
                DesiredRegistration::Unchanged | DesiredRegistration::Unregistered
            ) {
                self.remove_root_info_cache(root)?;
            }
        }
        Ok(())
    }

    fn remove_root_info_cache(&mut self, root: &SafePath) -> Result<()> {
        let cache_path = root.join(INFO_DOMAIN_CACHE)?;
        if self.prefix.file_type(&cache_path)? != Some(FileKind::File) {
            return Ok(());
        }
        if let Err(error) = self
            .prefix
            .open_parent(&cache_path)
            .and_then(|dir| dir.remove_file(cache_path.file_name()))
        {
            let error = Error::os(
                format!("remove '{}'", self.prefix.full_path(&cache_path).display()),
                error,
            );
            (self.on_event)(SetupEvent::Warning(format!(
                "{error}; in a shell with `plt env`, tools will be listed twice"
            )));
        }
        for dir in [cache_path.parent(), cache_path.parent().parent()] {
            let _ =
                self.prefix.open_parent(&dir).and_then(|parent| parent.remove_dir(dir.file_name()));
        }
        self.prefix.close_dirs_under(root);
        Ok(())
    }
}
