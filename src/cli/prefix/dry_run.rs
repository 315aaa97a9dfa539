//! Prints the plan for `install --dry-run` and `uninstall --dry-run`.

use std::collections::HashSet;

use crate::base::path::SafePath;
use crate::cli::ui::Ui;
use crate::prefix::plan::{Action, Plan};
use crate::prefix::store::Prefix;

/// Prints one line for each action in `plan`. A dry run's plan has an action for each file of a
/// package, and none for removing the directories that become empty. A path that is both removed
/// and installed is shown once, as "replace".
pub(super) fn print_plan(ui: &Ui, prefix: &Prefix, plan: &Plan) {
    let actions = [plan.file_actions(), plan.receipt_actions()].concat();
    let (mut removed_paths, mut installed_paths) = (HashSet::new(), HashSet::new());
    for &action in &actions {
        match action {
            Action::Remove(path) => drop(removed_paths.insert(path)),
            Action::MoveIntoPlace { path, .. } => drop(installed_paths.insert(path)),
            Action::CreateDir(_) | Action::Rename { .. } => {}
        }
    }
    let format_path = |path: &SafePath| ui.format_file_path(&prefix.full_path(path), false);
    for action in actions {
        ui.print(match action {
            Action::CreateDir(path) => {
                format!("create   {}", ui.format_file_path(&prefix.full_path(path), true))
            }
            Action::MoveIntoPlace { path, .. } if removed_paths.contains(path) => {
                format!("replace  {}", format_path(path))
            }
            Action::MoveIntoPlace { path, .. } => format!("install  {}", format_path(path)),
            Action::Remove(path) if installed_paths.contains(path) => continue,
            Action::Remove(path) => format!("remove   {}", format_path(path)),
            Action::Rename { from, to } => {
                format!(
                    "rename   {} to {}",
                    format_path(from),
                    ui.format_entry_path(to.file_name(), false)
                )
            }
        });
    }
    for file in plan.compiled_outside_prefix() {
        ui.print(format_args!("remove   {}", ui.format_file_path(file, false)));
    }
}
