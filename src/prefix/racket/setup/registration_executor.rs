//! Applies a [`RegistrationPlan`] by sending requests to Racket, and reports the plan's notices as
//! events. `root_registrar` calls it after planning.

use std::path::Path;

use super::event::{EventHandler, SetupEvent};
use super::registration_plan::{
    RacoPkgBlocker, RegistrationChange, RegistrationNotice, RegistrationPlan,
};
use super::requests::{LinkEntry, PackageEntry, RacketClient, RacoSetupArgs, fail_if_raised};
use crate::base::error::Result;
use crate::base::escape::path_arg;
use crate::base::warning::PathTally;
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, Marker, Scope};

/// Applies a [`RegistrationPlan`] to one Racket installation.
pub(super) struct RegistrationExecutor<'a> {
    pub client: &'a mut RacketClient,
    pub racket: &'a Installation,
    pub hints: HintContext<'a>,
    /// Whether the command is `link --remove`.
    pub is_unlink_command: bool,
    /// The command that hints suggest for trying again.
    pub retry_command: &'a str,
    pub on_event: EventHandler<'a>,
}

impl RegistrationExecutor<'_> {
    pub fn apply(&mut self, plan: &RegistrationPlan) -> Result<()> {
        for change in &plan.changes {
            match change {
                RegistrationChange::RemovePackages(names) => {
                    let raised = self.client.remove_packages(names)?;
                    fail_if_raised(
                        "unregister a package from raco pkg",
                        raised,
                        self.retry_command,
                    )?;
                }
                RegistrationChange::RemoveLink(link) => self.remove_link(link)?,
                RegistrationChange::AddLink(link) => self.add_link(link)?,
                // Ignore the outcome. The later cache update would fail too, and report the error.
                RegistrationChange::PruneInfoCache => {
                    let args =
                        RacoSetupArgs { updates_info_cache: true, ..RacoSetupArgs::default() };
                    self.client.run_raco_setup(&args, self.racket, &|_, _| {})?;
                }
                RegistrationChange::AddPackages(packages) => self.add_packages(packages)?,
            }
        }
        self.report_notices(&plan.notices);
        Ok(())
    }

    fn add_link(&mut self, link: &LinkEntry) -> Result<()> {
        fail_if_raised(
            "update its collection links",
            self.client.add_link(link)?,
            self.retry_command,
        )
    }

    fn remove_link(&mut self, link: &LinkEntry) -> Result<()> {
        fail_if_raised(
            "update its collection links",
            self.client.remove_link(link)?,
            self.retry_command,
        )
    }

    /// Registers `packages` with `raco pkg`, which rejects the entire batch if one package fails.
    /// A failed batch is bisected. Each rejected directory gets a collection link instead, and
    /// loses the [`Marker::Package`] entry that records it as registered by plt.
    fn add_packages(&mut self, packages: &[PackageEntry]) -> Result<()> {
        let Some(error) = self.client.add_packages(packages)? else { return Ok(()) };
        if let [PackageEntry { dir, .. }] = packages {
            self.remove_link(&LinkEntry::for_root(dir, Marker::Package))?;
            self.add_link(&LinkEntry::for_root(dir, Marker::Link))?;
            let reason = error.split_whitespace().collect::<Vec<_>>().join(" ");
            (self.on_event)(SetupEvent::Warning(link_fallback_warning(dir, &reason)));
            return Ok(());
        }
        let (first, second) = packages.split_at(packages.len() / 2);
        self.add_packages(first)?;
        self.add_packages(second)
    }

    fn report_notices(&self, notices: &[RegistrationNotice]) {
        let mut for_all_users = PathTally::default();
        for notice in notices {
            match notice {
                RegistrationNotice::Linked(dir) => (self.on_event)(SetupEvent::Linked(dir)),
                RegistrationNotice::Unlinked(dir) => (self.on_event)(SetupEvent::Unlinked(dir)),
                RegistrationNotice::Renamed { old, new } => {
                    (self.on_event)(SetupEvent::Warning(format!(
                        "the package {old} is now registered as {new} in raco pkg, which allows \
                         only one name per package. Its modules load as before"
                    )))
                }
                RegistrationNotice::FellBackToLink(dir, blocker) => {
                    (self.on_event)(SetupEvent::Warning(self.blocker_warning(*blocker, dir)));
                }
                RegistrationNotice::UnmarkedPackageKept(dir) => {
                    (self.on_event)(SetupEvent::Warning(format!(
                        "plt cannot distinguish '{}' from a package that you registered, so it is \
                         still registered with raco pkg. If an older version of plt registered \
                         it, run `{} pkg remove {}`",
                        dir.display(),
                        self.hints.raco_program(),
                        path_arg(Path::new(dir.file_name().unwrap_or_default()))
                    )))
                }
                RegistrationNotice::StillRegisteredForAllUsers(dir) => {
                    for_all_users.add(&dir.to_string_lossy())
                }
            }
        }
        if let Some(dirs) = for_all_users.format_first_and_count() {
            (self.on_event)(SetupEvent::Warning(format!(
                "the Racket installation still has {dirs} registered for all users. To remove \
                 that registration too, run `{}` as the owner of the installation",
                self.hints.for_all_users().link_command(self.is_unlink_command)
            )));
        }
    }

    fn blocker_warning(&self, blocker: RacoPkgBlocker, dir: &Path) -> String {
        match blocker {
            RacoPkgBlocker::InvalidName => link_fallback_warning(
                dir,
                "package names can contain only letters, digits, - and _",
            ),
            RacoPkgBlocker::NameTaken => {
                link_fallback_warning(dir, "another package already has that name")
            }
            RacoPkgBlocker::LinkedByUser => format!(
                "{}. If you do not need that link, run `{} link {} --remove --root {} && {}`",
                link_fallback_warning(
                    dir,
                    "its directory has a collection link that plt did not create"
                ),
                self.hints.raco_program(),
                if self.hints.scope == Scope::User { "--user" } else { "--installation" },
                path_arg(dir),
                self.retry_command
            ),
        }
    }
}

/// Returns the warning for a package that cannot be registered with `raco pkg`. `root` is the
/// package's own collection root, such as `share/racket/pkgs/NAME`.
pub(super) fn link_fallback_warning(root: &Path, reason: &str) -> String {
    format!(
        "{}: {reason}, so this package cannot be registered with raco pkg. It is only linked, and \
         does not satisfy the dependencies of other packages",
        root.file_name().unwrap_or_default().display()
    )
}
