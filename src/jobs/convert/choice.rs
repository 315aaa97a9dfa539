//! Chooses the one package that `convert --package` writes.

use crate::base::error::{Error, Result};
use crate::base::escape::shell_word;
use crate::base::path::file_name;
use crate::base::warning::{Warn, Warning};
use crate::package::repository::is_manual_or_tests;
use crate::package::{Package, Selection};

/// Leaves one package in `selection`: the main one, or else its sibling that has the code. It warns
/// of the siblings that this package needs.
pub(super) fn choose_one_package(selection: &mut Selection, warn: Warn) -> Result<()> {
    if let [main, siblings @ ..] = &selection.packages[..]
        && !main.has_code
        && let Some(index) = sibling_with_code(main, siblings)?
    {
        warn(Warning::note(format!(
            "the main package, in '{}', has no code of its own, so the output is the package in \
             '{}'",
            folder_of(main),
            folder_of(&siblings[index])
        )));
        selection.packages.swap(0, index + 1);
        // Those are about what the main package needs.
        selection.notes.clear();
    }
    selection.packages.truncate(1);
    selection.check()?;
    selection.notes.iter().cloned().for_each(warn);

    let package = &selection.packages[0];
    for name in package.needs.here().map(|dependency| dependency.package()) {
        let folders = selection.repository.iter().filter(|folder| file_name(folder) == name);
        if let Some(folder) = folders.min_by_key(|folder| folder.len()) {
            warn(Warning::note(format!(
                "the package needs {name}, which is not in the output; convert that too, with \
                 `--subdir {}`",
                shell_word(folder)
            )));
        }
    }
    Ok(())
}

/// The position of the only sibling that has code, or else of `NAME-lib`. `None` if no sibling has
/// code, and an error if there is no clear choice.
fn sibling_with_code(main: &Package, siblings: &[Package]) -> Result<Option<usize>> {
    let mut with_code = Vec::from_iter(siblings.iter().enumerate());
    with_code.retain(|(_, sibling)| sibling.has_code && !is_manual_or_tests(folder_of(sibling)));
    let library = format!("{}-lib", main.name().unwrap_or_default());
    if let Some((index, _)) = with_code.iter().find(|(_, sibling)| sibling.name() == Some(&library))
    {
        return Ok(Some(*index));
    }
    match with_code[..] {
        [] => Ok(None),
        [(index, _)] => Ok(Some(index)),
        [(_, first), ..] => {
            let cause = format!(
                "the main package, in '{}', has no code of its own. The code is in these packages:",
                folder_of(main)
            );
            let hint = format!(
                "convert each by itself, such as with `--subdir {}`",
                shell_word(folder_of(first))
            );
            let folders = with_code.iter().map(|(_, sibling)| folder_of(sibling).to_owned());
            Err(Error::refused(cause, hint).with_items(folders.collect()))
        }
    }
}

fn folder_of(package: &Package) -> &str {
    package.identity.subdir().unwrap_or_default()
}
