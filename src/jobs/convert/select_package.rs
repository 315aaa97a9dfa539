//! Chooses the package that `convert --package` writes when a repository's main package has no
//! code. Racket projects often split into an umbrella package `NAME` and a package `NAME-lib`.
//!
//! The main package is the one that is selected without `--subdir`. "Code" means modules other than
//! manuals, outside directories with names such as `tests` or `examples`.

use crate::base::error::{Error, Result};
use crate::base::escape::shell_arg;
use crate::base::path::{file_name, join_paths};
use crate::package::name_rules::is_auxiliary_dir;
use crate::package::{InputIndex, PackageSelection};

/// Returns the directory of the package to convert instead of the main package: `NAME-lib`, or
/// else the only package that has code. If any of the main package's dependencies in the
/// repository have code, only those are considered.
///
/// Returns `None` if the input is not a repository, the main package has code, or there is no
/// alternative. Fails if there are several alternatives and none of them is `NAME-lib`.
pub(super) fn find_package_dir_with_code(
    selection: &PackageSelection,
    index: &InputIndex,
) -> Result<Option<String>> {
    let Some(main) = selection.packages.first().map(|package| &package.identity) else {
        return Ok(None);
    };
    let (Some(repository_root), Some(main_dir)) = (&main.repository_root, main.subdir()) else {
        return Ok(None);
    };
    if index.has_code_in(&main.root) {
        return Ok(None);
    }
    let has_code =
        |dir: &&str| !is_auxiliary_dir(dir) && index.has_code_in(&join_paths(repository_root, dir));
    let selected_dirs = selection.packages.iter().filter_map(|package| package.identity.subdir());
    let mut dirs = Vec::from_iter(selected_dirs.filter(has_code));
    if dirs.is_empty() {
        dirs.extend(selection.repository_subdirs.iter().map(String::as_str).filter(has_code));
    }

    let lib_name = format!("{}-lib", file_name(main_dir));
    if let Some(dir) = dirs.iter().find(|dir| file_name(dir) == lib_name) {
        return Ok(Some((*dir).to_owned()));
    }
    match dirs[..] {
        [] => Ok(None),
        [only] => Ok(Some(only.to_owned())),
        [first, ..] => {
            let cause = format!(
                "the main package in '{main_dir}' has no code of its own; these packages contain \
                 the code:"
            );
            let hint = format!(
                "convert each package separately, for example with `--subdir {}`",
                shell_arg(first)
            );
            Err(Error::refused(cause, hint)
                .with_items(dirs.into_iter().map(str::to_owned).collect()))
        }
    }
}
