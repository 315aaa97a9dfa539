//! Dry runs.

use std::collections::HashSet;

use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::cli::ui::Ui;
use crate::prefix::{Action, Prefix, Run};

pub(super) fn run_mode(dry_run: bool) -> Run<'static> {
    if dry_run { Run::Dry } else { Run::Checking(&interrupt::check) }
}

/// A line for each file that the actions touch.
pub(super) fn print<'a>(
    ui: &Ui,
    prefix: &Prefix,
    actions: impl Iterator<Item = &'a Action> + Clone,
) {
    let (mut removed, mut placed) = (HashSet::new(), HashSet::new());
    for action in actions.clone() {
        match action {
            Action::Remove(path) => removed.insert(path),
            Action::Place { path, .. } => placed.insert(path),
            _ => false,
        };
    }
    let shown =
        |path: &SafePath, is_folder| ui.path(&prefix.shown(path).to_string_lossy(), is_folder);
    for action in actions {
        match action {
            Action::MakeFolder(path) => ui.print(format_args!("create   {}", shown(path, true))),
            Action::Place { path, .. } if removed.contains(path) => {
                ui.print(format_args!("replace  {}", shown(path, false)))
            }
            Action::Place { path, .. } => ui.print(format_args!("install  {}", shown(path, false))),
            Action::Remove(path) if placed.contains(path) => {}
            Action::Remove(path) => ui.print(format_args!("remove   {}", shown(path, false))),
            Action::Rename { from, to } => ui.print(format_args!(
                "rename   {} to {}",
                shown(from, false),
                ui.path(to.file_name(), false)
            )),
        }
    }
}
