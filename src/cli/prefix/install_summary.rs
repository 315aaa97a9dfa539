//! Prints the results of `plt install`, and collects the information that its later steps need.

use std::collections::{BTreeMap, HashSet};

use super::args::prefix_phrase;
use super::dry_run;
use crate::base::error::Error;
use crate::base::escape;
use crate::cli::input_args::display_name;
use crate::cli::ui::Ui;
use crate::cli::{batch, humanize};
use crate::prefix::install::{InputReport, InstallReport};
use crate::prefix::plan::{Operation, PackagePlan, VersionChange, VersionChangeKind};
use crate::prefix::racket::shell::add_to_path_command;
use crate::prefix::stage::StagedPackage;
use crate::prefix::store::{PlainName, Prefix, PrefixLocation, Receipt};

/// The outcome of an install, as needed by the dependency check and setup that follow it.
pub(super) struct InstallSummary<'a> {
    pub has_failed: bool,
    /// The names of `accepted_packages`, and of the installed packages that must be recompiled
    /// because they were compiled against an old version of one of them.
    pub needs_setup: Vec<&'a PlainName>,
    /// The packages that were not rejected. This includes those that were already installed and
    /// are unchanged, and in a dry run those that would be installed.
    pub accepted_packages: Vec<&'a StagedPackage>,
    has_programs: bool,
}

impl<'a> InstallSummary<'a> {
    /// Prints the warnings, errors and per-package results in `report`, and returns their summary.
    pub fn print(ui: &Ui, prefix: &Prefix, report: &'a InstallReport, is_dry_run: bool) -> Self {
        let mut summary = Self {
            has_failed: false,
            needs_setup: Vec::new(),
            accepted_packages: Vec::new(),
            has_programs: false,
        };
        let mut failed_inputs = HashSet::new();
        let mut report_failure = |input_index: usize, error: &Error| {
            ui.report_error(
                &anyhow::Error::from(error.clone())
                    .context(display_name(&report.inputs[input_index].path)),
            );
            failed_inputs.insert(input_index);
        };
        for (input_index, input) in report.inputs.iter().enumerate() {
            input
                .warnings
                .iter()
                .for_each(|warning| ui.warn_about(&display_name(&input.path), warning));
            input.error.iter().for_each(|error| report_failure(input_index, error));
        }
        if let Some(plan) = &report.plan {
            if is_dry_run {
                dry_run::print_plan(ui, prefix, plan);
            }
            let packages = report.requests.iter().zip(&plan.packages);
            for ((request, package_plan), &input_index) in packages.zip(&report.input_indices) {
                let operation = &request.operation;
                if let Some(error) = request.rejection() {
                    report_failure(input_index, error);
                } else if let (Some(staged), Some(package_plan)) =
                    (operation.staged(), package_plan)
                {
                    let input = &report.inputs[input_index];
                    PackageSummary { input, operation, staged, package_plan, is_dry_run }
                        .print(ui, &prefix.location);
                    summary.needs_setup.push(operation.name());
                    summary.accepted_packages.push(staged);
                    summary.has_programs |=
                        staged.receipt.paths().any(|path| path.strip_dir_prefix("bin").is_some());
                }
            }
            let dependents = &plan.dependents.names;
            if !dependents.is_empty() {
                ui.print_wrapped(format_args!(
                    "These packages were compiled against the replaced files and must be \
                     recompiled: {}.",
                    humanize::list(dependents)
                ));
                let is_new = |name: &&PlainName| !summary.needs_setup.contains(name);
                let outdated: Vec<&PlainName> = dependents.iter().filter(is_new).collect();
                summary.needs_setup.extend(outdated);
            }
            if report.inputs.len() > 1 && !is_dry_run {
                batch::print_summary(
                    ui,
                    "Installed",
                    report.inputs.len() - failed_inputs.len(),
                    failed_inputs.len(),
                );
            }
        }
        summary.has_failed = !failed_inputs.is_empty();
        summary
    }

    /// Prints the command that adds the prefix's `bin` directory to `PATH`, if an accepted package
    /// has files there and it is not on `PATH` already. Prints nothing with `--destdir`.
    pub fn print_path_hint(&self, ui: &Ui, location: &PrefixLocation) {
        let bin = location.prefix.join("bin");
        if self.has_programs
            && location.destdir.is_none()
            && let Some(command) = add_to_path_command(&bin)
        {
            ui.print_wrapped(format_args!(
                "Programs are installed in {}, which is not on your PATH. To add it for new \
                 shells, run:",
                bin.display()
            ));
            ui.print(format_args!("  {}", escape::line(&command)));
        }
    }
}

/// The data needed to print the result for one accepted package.
struct PackageSummary<'a> {
    input: &'a InputReport,
    operation: &'a Operation<'a>,
    staged: &'a StagedPackage,
    package_plan: &'a PackagePlan,
    is_dry_run: bool,
}

impl PackageSummary<'_> {
    fn print(&self, ui: &Ui, location: &PrefixLocation) {
        let (receipt, subject) = (&self.staged.receipt, display_name(&self.input.path));
        self.package_plan.notes.iter().for_each(|note| ui.warn_about(&subject, note));
        let prefix_suffix = prefix_phrase("under", location);
        let mut removed_collections = Vec::new();
        let (past_tense, infinitive) = match self.operation {
            Operation::Install { .. } => ("Installed", "install"),
            Operation::Replace { old, .. } => {
                let change = VersionChange::between(old, receipt);
                removed_collections = change.removed_collections;
                match change.kind {
                    VersionChangeKind::Upgrade => ("Upgraded", "upgrade"),
                    VersionChangeKind::Downgrade => ("Downgraded", "downgrade"),
                    VersionChangeKind::Reinstall => ("Reinstalled", "reinstall"),
                    VersionChangeKind::Replace => ("Replaced", "replace"),
                }
            }
            Operation::Repair { .. } => ("Repaired", "repair"),
            Operation::Unchanged { .. } => {
                let name = &receipt.name;
                return ui.print_wrapped(format_args!(
                    "{name} is already installed{prefix_suffix} and is intact."
                ));
            }
            Operation::Remove { .. } => return,
        };
        let verb =
            if self.is_dry_run { format!("Would {infinitive}") } else { past_tense.to_owned() };
        let origin = if self.input.is_dependency || self.is_dry_run {
            format!(" from {subject}")
        } else {
            String::new()
        };
        ui.print_wrapped(format_args!("{verb} {}{origin}{prefix_suffix}:", receipt.name));
        for (group, count) in count_files_by_dir(receipt) {
            let is_dir = group.ends_with('/');
            let count = if is_dir {
                format!("  ({})", humanize::count(count, "file"))
            } else {
                String::new()
            };
            ui.print(format_args!("  {}{count}", ui.format_entry_path(group, is_dir)));
        }
        if !removed_collections.is_empty() {
            let verb = if self.is_dry_run { "would remove" } else { "removed" };
            ui.print_wrapped(format_args!(
                "This {verb} the following collections of the old version: {}.",
                humanize::list(&removed_collections)
            ));
        }
        if !self.staged.requires.is_empty() {
            ui.print_wrapped(format_args!(
                "The package requires {} (not checked).",
                humanize::list(&self.staged.requires)
            ));
        }
        if let Some(id) = receipt.planet_id() {
            ui.print_wrapped(format_args!("Programs can require it as {}.", id.module_path()));
        } else if self.staged.looks_like_planet {
            ui.print_wrapped(
                "If your code requires this package as (planet ...), install it with --planet \
                 OWNER:MAJOR:MINOR instead.",
            );
        }
    }
}

/// Groups the files of a package for display, and returns the number of files in each group.
///
/// Files are grouped by the first directory below a collection root (a directory of Racket
/// collections) or below one of the `AppDirs::managed_dirs` other than PLaneT's. The key of such a
/// group ends with a slash, as in `share/racket/collects/demo/`. Every other file, such as
/// `bin/demo`, is a group of its own.
fn count_files_by_dir(receipt: &Receipt) -> BTreeMap<&str, usize> {
    let mut managed_dirs = receipt.app_dirs.managed_dirs().to_vec();
    managed_dirs.retain(|dir| *dir != receipt.app_dirs.planet());
    let mut groups = BTreeMap::new();
    for path in receipt.paths() {
        let in_managed_dir =
            || managed_dirs.iter().find_map(|dir| path.strip_dir_prefix(dir.as_str()));
        let relative = receipt
            .app_dirs
            .split_at_root(path)
            .map(|split| split.relative)
            .or_else(in_managed_dir);
        let subpath_len = relative
            .and_then(|relative| relative.split_once('/'))
            .map_or(0, |(_, subpath)| subpath.len());
        *groups.entry(&path.as_str()[..path.as_str().len() - subpath_len]).or_default() += 1;
    }
    groups
}
