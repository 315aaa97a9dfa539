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
    pub choices: SelectionOptions,
}

/// Finds all that the packages of `inputs` need. Fails if one of the `deps` is missing.
pub(crate) fn find_dependencies(
    search: &DependencySearch,
    inputs: &[&UnpackedInput],
) -> Result<Vec<SelectedDownload>> {
    for folder in search.search_dirs {
        folder.read_dir().path_context("read the folder", folder)?;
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
        let refusal = Error::refused(
            "nothing was installed, because these dependencies are missing or too old:",
            "put their archives or checkouts into a folder that --deps-from names",
        );
        return Err(refusal.with_all_items(resolution.describe_missing()));
    }
    Ok(group_by_download(resolution))
}

/// An archive is read once for all the packages that keep their own names.
fn group_by_download(resolution: DependencyResolution) -> Vec<SelectedDownload> {
    let mut picks: BTreeMap<(PathBuf, Option<String>), Vec<String>> = BTreeMap::new();
    for chosen in resolution.chosen {
        let ChosenCandidate { name, candidate } = chosen;
        let subdir = candidate.identity.subdir().map(str::to_owned);
        let new_name = Some(name).filter(|name| subdir.is_none() || !candidate.has_own_name(name));
        picks.entry((candidate.path.clone(), new_name)).or_default().extend(subdir);
    }
    let pick = |((path, name), subdirs)| SelectedDownload {
        path,
        choices: SelectionOptions { name, subdirs },
    };
    picks.into_iter().map(pick).collect()
}
