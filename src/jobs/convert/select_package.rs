//! Chooses the one package of a repository that `convert --package` writes.

use crate::base::error::{Error, Result};
use crate::base::escape::shell_arg;
use crate::base::path::{file_name, join_paths};
use crate::package::name_rules::is_auxiliary_dir;
use crate::package::{InputIndex, PackageSelection};

/// If the main package of `selection` has no code, the folder of the package to take instead:
/// `NAME-lib`, or else the only one with code. It fails if there are several to choose from.
pub(super) fn find_package_dir_with_code(
    selection: &PackageSelection,
    survey: &InputIndex,
) -> Result<Option<String>> {
    let Some(main) = selection.packages.first().map(|package| &package.identity) else {
        return Ok(None);
    };
    let (Some(top), Some(main_folder)) = (&main.repository_root, main.subdir()) else {
        return Ok(None);
    };
    if survey.has_code_in(&main.root) {
        return Ok(None);
    }
    let has_code =
        |folder: &&str| !is_auxiliary_dir(folder) && survey.has_code_in(&join_paths(top, folder));
    // The packages that the main one needs come before the others of the repository.
    let needed = selection.packages.iter().filter_map(|package| package.identity.subdir());
    let mut folders = Vec::from_iter(needed.filter(has_code));
    if folders.is_empty() {
        folders.extend(selection.repository_subdirs.iter().map(String::as_str).filter(has_code));
    }

    let library = format!("{}-lib", file_name(main_folder));
    if let Some(folder) = folders.iter().find(|folder| file_name(folder) == library) {
        return Ok(Some((*folder).to_owned()));
    }
    match folders[..] {
        [] => Ok(None),
        [only] => Ok(Some(only.to_owned())),
        [first, ..] => {
            let cause = format!(
                "the main package, in '{main_folder}', has no code of its own. The code is in \
                 these packages:"
            );
            let hint =
                format!("convert each by itself, such as with `--subdir {}`", shell_arg(first));
            Err(Error::refused(cause, hint)
                .with_items(folders.into_iter().map(str::to_owned).collect()))
        }
    }
}
