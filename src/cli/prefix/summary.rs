//! Prints what an install has done.

use std::collections::{BTreeMap, HashSet};

use super::args::prefix_phrase;
use super::dry_run;
use crate::base::error::Error;
use crate::base::escape;
use crate::cli::inputs::archive_name;
use crate::cli::ui::Ui;
use crate::cli::{batch, words};
use crate::prefix::install::{InputReport, Report};
use crate::prefix::plan::{Direction, Operation, PackagePlan, VersionChange};
use crate::prefix::racket::shell::command_to_add;
use crate::prefix::stage::Staged;
use crate::prefix::store::{Location, Name, Prefix, Receipt};

/// What the steps after an install depend on.
pub(super) struct Summary<'a> {
    pub has_failed: bool,
    /// The packages that were installed, and those that have lost their compiled files.
    pub to_set_up: Vec<&'a Name>,
    /// The packages that were installed, or in a dry run would be.
    pub accepted: Vec<&'a Staged>,
    has_programs: bool,
}

impl<'a> Summary<'a> {
    pub fn print(ui: &Ui, prefix: &Prefix, report: &'a Report, is_dry: bool) -> Self {
        let mut summary = Self {
            has_failed: false,
            to_set_up: Vec::new(),
            accepted: Vec::new(),
            has_programs: false,
        };
        let mut failed_inputs = HashSet::new();
        let mut fail = |number: usize, fault: &Error| {
            ui.report(
                &anyhow::Error::from(fault.clone())
                    .context(archive_name(&report.inputs[number].path)),
            );
            failed_inputs.insert(number);
        };
        for (number, input) in report.inputs.iter().enumerate() {
            input.warnings.iter().for_each(|warning| ui.warn(&archive_name(&input.path), warning));
            input.fault.iter().for_each(|fault| fail(number, fault));
        }
        if let Some(plan) = &report.plan {
            if is_dry {
                dry_run::print(ui, prefix, plan);
            }
            let packages = report.requests.iter().zip(&plan.packages);
            for ((request, package), &number) in packages.zip(&report.origins) {
                let operation = &request.operation;
                if let Some(refusal) = request.refusal() {
                    fail(number, refusal);
                } else if let (Some(staged), Some(package)) = (operation.staged(), package) {
                    let input = &report.inputs[number];
                    Done { input, operation, staged, package, is_dry }.print(ui, &prefix.location);
                    summary.to_set_up.push(operation.name());
                    summary.accepted.push(staged);
                    summary.has_programs |=
                        staged.receipt.paths().any(|path| path.beneath("bin").is_some());
                }
            }
            let dependents = &plan.dependents.names;
            if !dependents.is_empty() {
                ui.say(format_args!(
                    "These were compiled with the old version, and must be compiled again: {}.",
                    words::list(dependents)
                ));
                let is_new = |name: &&Name| !summary.to_set_up.contains(name);
                let outdated: Vec<&Name> = dependents.iter().filter(is_new).collect();
                summary.to_set_up.extend(outdated);
            }
            if report.inputs.len() > 1 && !is_dry {
                batch::say_count(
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

    pub fn print_path_advice(&self, ui: &Ui, location: &Location) {
        let bin = location.prefix.join("bin");
        if self.has_programs
            && location.destdir.is_none()
            && let Some(command) = command_to_add(&bin)
        {
            ui.say(format_args!(
                "Its programs are in {}, which is not on your PATH. To add that for new shells, \
                 run:",
                bin.display()
            ));
            ui.print(format_args!("  {}", escape::line(&command)));
        }
    }
}

/// One package that went ahead.
struct Done<'a> {
    input: &'a InputReport,
    operation: &'a Operation<'a>,
    staged: &'a Staged,
    package: &'a PackagePlan,
    is_dry: bool,
}

impl Done<'_> {
    fn print(&self, ui: &Ui, location: &Location) {
        let (receipt, subject) = (&self.staged.receipt, archive_name(&self.input.path));
        self.package.notes.iter().for_each(|note| ui.warn(&subject, note));
        let place = prefix_phrase("under", location);
        let mut removed_collections = Vec::new();
        let (past, plain) = match self.operation {
            Operation::Install { .. } => ("Installed", "install"),
            Operation::Replace { old, .. } => {
                let change = VersionChange::between(old, receipt);
                removed_collections = change.removed_collections;
                match change.direction {
                    Direction::Upgrade => ("Upgraded", "upgrade"),
                    Direction::Downgrade => ("Downgraded", "downgrade"),
                    Direction::Reinstall => ("Reinstalled", "reinstall"),
                    Direction::Replace => ("Replaced", "replace"),
                }
            }
            Operation::Repair { .. } => ("Repaired", "repair"),
            Operation::Unchanged { .. } => {
                let name = &receipt.name;
                return ui.say(format_args!("{name} is installed{place} already, and intact."));
            }
            Operation::Remove { .. } => return,
        };
        let verb = if self.is_dry { format!("Would {plain}") } else { past.to_owned() };
        let origin = if self.input.is_dependency || self.is_dry {
            format!(" from {subject}")
        } else {
            String::new()
        };
        ui.say(format_args!("{verb} {}{origin}{place}:", receipt.name));
        for (group, count) in groups(receipt) {
            let is_folder = group.ends_with('/');
            let count = if is_folder {
                format!("  ({})", words::count(count, "file"))
            } else {
                String::new()
            };
            ui.print(format_args!("  {}{count}", ui.path(group, is_folder)));
        }
        if !removed_collections.is_empty() {
            let verb = if self.is_dry { "would remove" } else { "removed" };
            ui.say(format_args!(
                "That {verb} these collections of the old version: {}.",
                words::list(&removed_collections)
            ));
        }
        if !self.staged.requires.is_empty() {
            ui.say(format_args!(
                "It requires {}; that was not checked.",
                words::list(&self.staged.requires)
            ));
        }
        if let Some(id) = receipt.planet_id() {
            ui.say(format_args!("Programs ask for it as {}.", id.module_path()));
        } else if self.staged.looks_like_planet {
            ui.say(
                "If code asks for it as (planet ...), install it with --planet OWNER:MAJOR:MINOR \
                 instead.",
            );
        }
    }
}

/// Counts the files in each top folder of an area, which has its slash; other files stand alone.
fn groups(receipt: &Receipt) -> BTreeMap<&str, usize> {
    let mut areas = receipt.app_folders.areas().to_vec();
    areas.retain(|area| *area != receipt.app_folders.planet());
    let mut groups = BTreeMap::new();
    for path in receipt.paths() {
        let in_area = || areas.iter().find_map(|area| path.beneath(area.as_str()));
        let rest = receipt.app_folders.in_root(path).map(|place| place.rest).or_else(in_area);
        let inside =
            rest.and_then(|rest| rest.split_once('/')).map_or(0, |(_, inside)| inside.len());
        *groups.entry(&path.as_str()[..path.as_str().len() - inside]).or_default() += 1;
    }
    groups
}
