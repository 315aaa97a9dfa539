//! Prints a plan.

use std::collections::HashSet;

use crate::base::path::SafePath;
use crate::cli::ui::Ui;
use crate::prefix::plan::{Action, Plan};
use crate::prefix::store::Prefix;

/// A line for each file that the plan touches.
pub(super) fn print_plan(ui: &Ui, prefix: &Prefix, plan: &Plan) {
    let actions = [plan.file_actions(), plan.receipt_actions()].concat();
    let (mut removed, mut placed) = (HashSet::new(), HashSet::new());
    for &action in &actions {
        match action {
            Action::Remove(path) => drop(removed.insert(path)),
            Action::MoveIntoPlace { path, .. } => drop(placed.insert(path)),
            Action::CreateDir(_) | Action::Rename { .. } => {}
        }
    }
    let shown = |path: &SafePath| ui.format_file_path(&prefix.full_path(path), false);
    for action in actions {
        ui.print(match action {
            Action::CreateDir(path) => {
                format!("create   {}", ui.format_file_path(&prefix.full_path(path), true))
            }
            Action::MoveIntoPlace { path, .. } if removed.contains(path) => {
                format!("replace  {}", shown(path))
            }
            Action::MoveIntoPlace { path, .. } => format!("install  {}", shown(path)),
            Action::Remove(path) if placed.contains(path) => continue,
            Action::Remove(path) => format!("remove   {}", shown(path)),
            Action::Rename { from, to } => {
                format!(
                    "rename   {} to {}",
                    shown(from),
                    ui.format_entry_path(to.file_name(), false)
                )
            }
        });
    }
    for file in plan.compiled_outside_prefix() {
        ui.print(format_args!("remove   {}", ui.format_file_path(file, false)));
    }
}
