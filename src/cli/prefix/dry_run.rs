//! Prints a plan.

use std::collections::HashSet;

use crate::base::path::SafePath;
use crate::cli::ui::Ui;
use crate::prefix::plan::{Action, Plan};
use crate::prefix::store::Prefix;

/// A line for each file that the plan touches.
pub(super) fn print(ui: &Ui, prefix: &Prefix, plan: &Plan) {
    let actions = [plan.file_actions(), plan.receipt_actions()].concat();
    let (mut removed, mut placed) = (HashSet::new(), HashSet::new());
    for &action in &actions {
        match action {
            Action::Remove(path) => drop(removed.insert(path)),
            Action::Place { path, .. } => drop(placed.insert(path)),
            Action::MakeFolder(_) | Action::Rename { .. } => {}
        }
    }
    let shown = |path: &SafePath| ui.file_path(&prefix.full(path), false);
    for action in actions {
        ui.print(match action {
            Action::MakeFolder(path) => {
                format!("create   {}", ui.file_path(&prefix.full(path), true))
            }
            Action::Place { path, .. } if removed.contains(path) => {
                format!("replace  {}", shown(path))
            }
            Action::Place { path, .. } => format!("install  {}", shown(path)),
            Action::Remove(path) if placed.contains(path) => continue,
            Action::Remove(path) => format!("remove   {}", shown(path)),
            Action::Rename { from, to } => {
                format!("rename   {} to {}", shown(from), ui.path(to.file_name(), false))
            }
        });
    }
    for file in plan.compiled_elsewhere() {
        ui.print(format_args!("remove   {}", ui.file_path(file, false)));
    }
}
