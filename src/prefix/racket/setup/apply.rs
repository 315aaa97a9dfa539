//! Has Racket make the changes of a [`Decision`], and reports them.

use std::path::Path;

use super::decide::{Change, Decision, Notice, PackageObstacle};
use super::event::{Event, Tell};
use super::requests::{Helper, LinkEntry, PackageEntry, SetupCall, fail_if_raised};
use crate::base::error::Result;
use crate::base::escape::path_word;
use crate::base::warning::Tally;
use crate::prefix::racket::hints::HintContext;
use crate::prefix::racket::installation::{Installation, Mark, Scope};

/// Applies decisions to one Racket.
pub(super) struct Applier<'a> {
    pub helper: &'a mut Helper,
    pub racket: &'a Installation,
    pub hints: HintContext<'a>,
    /// Whether the command is `link --remove`.
    pub unlinks_all: bool,
    /// The command that the user can run to try again.
    pub retry: &'a str,
    pub tell: Tell<'a>,
}

impl Applier<'_> {
    pub fn apply(&mut self, decision: &Decision) -> Result<()> {
        for change in &decision.changes {
            match change {
                Change::RemovePackages(names) => {
                    let raised = self.helper.remove_packages(names)?;
                    fail_if_raised("make raco pkg forget a package", raised, self.retry)?;
                }
                Change::RemoveLink(link) => self.remove_link(link)?,
                Change::AddLink(link) => self.add_link(link)?,
                // If this fails, so does the indexing later on, which reports it.
                Change::TidyIndex => {
                    let call = SetupCall { updates_index: true, ..SetupCall::default() };
                    self.helper.set_up(&call, self.racket, &|_, _| {})?;
                }
                Change::AddPackages(packages) => self.add_packages(packages)?,
            }
        }
        self.report(&decision.notices);
        Ok(())
    }

    fn add_link(&mut self, link: &LinkEntry) -> Result<()> {
        fail_if_raised("change Racket's links", self.helper.add_link(link)?, self.retry)
    }

    fn remove_link(&mut self, link: &LinkEntry) -> Result<()> {
        fail_if_raised("change Racket's links", self.helper.remove_link(link)?, self.retry)
    }

    /// `raco pkg` takes all or none, so after a refusal each half is tried by itself. A root that
    /// it refuses is linked instead.
    fn add_packages(&mut self, packages: &[PackageEntry]) -> Result<()> {
        let Some(error) = self.helper.add_packages(packages)? else { return Ok(()) };
        if let [PackageEntry { folder, .. }] = packages {
            self.remove_link(&LinkEntry::to_root(folder, Mark::Package))?;
            self.add_link(&LinkEntry::to_root(folder, Mark::Link))?;
            let reason = error.split_whitespace().collect::<Vec<_>>().join(" ");
            (self.tell)(Event::Note(only_linked_warning(folder, &reason)));
            return Ok(());
        }
        let (first, second) = packages.split_at(packages.len() / 2);
        self.add_packages(first)?;
        self.add_packages(second)
    }

    fn report(&self, notices: &[Notice]) {
        let mut for_all_users = Tally::default();
        for notice in notices {
            match notice {
                Notice::Linked(folder) => (self.tell)(Event::Linked(folder)),
                Notice::Unlinked(folder) => (self.tell)(Event::Unlinked(folder)),
                Notice::Renamed { old, new } => (self.tell)(Event::Note(format!(
                    "the package {old} is now called {new} in raco pkg, which allows only one of \
                     its names. Its modules load as before"
                ))),
                Notice::OnlyLinked(folder, obstacle) => {
                    let reason = self.describe(*obstacle, folder);
                    (self.tell)(Event::Note(only_linked_warning(folder, &reason)));
                }
                Notice::StaysUnmarked(folder) => (self.tell)(Event::Note(format!(
                    "raco pkg still has '{}', which plt cannot tell from a package of yours. If \
                     an earlier plt registered it, run `{} pkg remove {}`",
                    folder.display(),
                    self.hints.raco(),
                    path_word(Path::new(folder.file_name().unwrap_or_default()))
                ))),
                Notice::StaysForAllUsers(folder) => for_all_users.add(&folder.to_string_lossy()),
            }
        }
        if let Some(folders) = for_all_users.named() {
            (self.tell)(Event::Note(format!(
                "Racket's installation still has a registration of {folders}, for all users. To \
                 remove that too, run `{}` as the owner of the installation",
                self.hints.for_all_users().link(self.unlinks_all)
            )));
        }
    }

    fn describe(&self, obstacle: PackageObstacle, folder: &Path) -> String {
        match obstacle {
            PackageObstacle::InvalidName => {
                "it takes only letters, digits, - and _ in a name".to_owned()
            }
            PackageObstacle::NameIsTaken => "it has another package of that name".to_owned(),
            PackageObstacle::LinkedByUser => format!(
                "its folder has a link that plt did not make. If you do not need that link, run \
                 `{} link {} --remove --root {} && {}`",
                self.hints.raco(),
                if self.hints.scope == Scope::User { "--user" } else { "--installation" },
                path_word(folder),
                self.retry
            ),
        }
    }
}

/// The warning for a root in the `pkgs` layout that does not become a package of `raco pkg`.
pub(super) fn only_linked_warning(root: &Path, reason: &str) -> String {
    format!(
        "{} is only linked, and does not count for the deps of other packages, because raco pkg \
         cannot take it: {reason}",
        root.file_name().unwrap_or_default().display()
    )
}
