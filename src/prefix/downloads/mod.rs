//! Implements `plt install --deps-from`, which finds dependencies among the downloads (archives and
//! source checkouts) in local directories.
//!
//! [`candidates`] indexes the downloads. [`resolver`] follows `deps` through them, and
//! [`build_deps`] adds the `build-deps` whose modules a package imports.

mod build_deps;
mod candidates;
mod resolver;

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::stage::unpack::UnpackedInput;
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::warning::Warning;
use crate::package::SelectionOptions;
use build_deps::add_build_deps;
pub(crate) use resolver::DependencySearch;
use resolver::{ChosenCandidate, DependencyResolution, DependencyResolver};

/// An archive or checkout, and the packages to install from it.
pub(crate) struct SelectedDownload {
    pub path: PathBuf,
    pub selection_options: SelectionOptions,
}

/// Returns the downloads to install for the transitive `deps` of the packages in `inputs`, and for
/// the `build-deps` that they import. A dependency that is already satisfied needs no download.
///
/// Fails if a search directory cannot be read, or if an entry of `deps` is missing or too old. A
/// build dependency is instead skipped if it or one of its own `deps` is unavailable.
pub(crate) fn find_dependencies(
    search: &DependencySearch,
    inputs: &[&UnpackedInput],
) -> Result<Vec<SelectedDownload>> {
    for dir in search.search_dirs {
        dir.read_dir().path_context("read the directory", dir)?;
    }
    let resolver = DependencyResolver::new(search);
    let packages = Vec::from_iter(inputs.iter().flat_map(|input| &input.packages));
    let mut resolution = resolver.resolve_deps(&packages)?;
    if resolution.missing.is_empty() {
        add_build_deps(&resolver, inputs, &mut resolution)?;
    }

    if !resolution.assumed_present.is_empty() {
        let names =
            Vec::from_iter(resolution.assumed_present.iter().map(String::as_str)).join(", ");
        (search.warn)(Warning::note(format!(
            "Racket was not found, so these packages from its standard distribution are assumed \
             to be installed: {names}"
        )));
    }
    if !resolution.missing.is_empty() {
        let error = Error::refused(
            "these dependencies are missing or too old, so nothing was installed:",
            "add their archives or checkouts to a --deps-from directory",
        );
        return Err(error.with_all_items(resolution.describe_missing()));
    }
    Ok(group_by_download(resolution))
}

/// Groups the chosen packages by download, so that a repository is unpacked once for all of its
/// packages that keep their own names. A package that is installed under an alias gets a separate
/// `SelectedDownload`, because `SelectionOptions` can rename only one package.
fn group_by_download(resolution: DependencyResolution) -> Vec<SelectedDownload> {
    let mut subdirs_by_download: BTreeMap<(PathBuf, Option<String>), Vec<String>> = BTreeMap::new();
    for chosen in resolution.chosen {
        let ChosenCandidate { name, candidate } = chosen;
        let subdir = candidate.identity.subdir().map(str::to_owned);
        let new_name = Some(name).filter(|name| subdir.is_none() || !candidate.has_own_name(name));
        subdirs_by_download.entry((candidate.path.clone(), new_name)).or_default().extend(subdir);
    }
    let to_download = |((path, name), subdirs)| SelectedDownload {
        path,
        selection_options: SelectionOptions { name, subdirs },
    };
    subdirs_by_download.into_iter().map(to_download).collect()
}
