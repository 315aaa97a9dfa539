//! The search of `--deps-from`: finds what packages need among the downloads in some folders.
//!
//! [`candidates`] reads the downloads. [`resolver`] follows `deps` through them, and [`build_deps`]
//! adds the `build-deps` that a package's modules require.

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

/// What is to be taken from one archive or checkout.
pub(crate) struct SelectedDownload {
    pub path: PathBuf,
    pub selection_options: SelectionOptions,
}

/// Finds all that the packages of `inputs` need. Fails if one of the `deps` is missing.
pub(crate) fn find_dependencies(
    search: &DependencySearch,
    inputs: &[&UnpackedInput],
) -> Result<Vec<SelectedDownload>> {
    for dir in search.search_dirs {
        dir.read_dir().path_context("read the folder", dir)?;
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
            "no Racket was found to ask, so it is assumed to have these packages, which come with \
             it: {names}"
        )));
    }
    if !resolution.missing.is_empty() {
        let error = Error::refused(
            "nothing was installed, because these dependencies are missing or too old:",
            "put their archives or checkouts into a folder that --deps-from names",
        );
        return Err(error.with_all_items(resolution.describe_missing()));
    }
    Ok(group_by_download(resolution))
}

/// An archive is read once for all the packages that keep their own names.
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
