//! Adds build dependencies to a dependency resolution. An entry of `build-deps` in an info file is
//! added only if it is not already satisfied, is among the downloads (the archives and checkouts in
//! the `--deps-from` directories), and provides a module that the package imports.

use std::cell::LazyCell;
use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

use super::candidates::Candidate;
use super::resolver::{ChosenCandidate, DependencyResolution, DependencyResolver};
use crate::base::error::Result;
use crate::base::warning::Warning;
use crate::package::deps::{Dependency, PackageDependencies};
use crate::package::imports::Import;
use crate::prefix::stage::unpack::UnpackedInput;

/// Extends `resolution` with the build dependencies of the packages in `inputs` and of every
/// chosen download.
///
/// A build dependency that has no download is skipped silently. One that has a download and is
/// imported, but cannot be installed, is skipped with a warning.
pub(super) fn add_build_deps(
    resolver: &DependencyResolver,
    inputs: &[&UnpackedInput],
    resolution: &mut DependencyResolution,
) -> Result<()> {
    let mut adder =
        BuildDepAdder { resolver, resolution, incoming_modules: HashSet::new(), scanned_count: 0 };
    let mut named_packages = Vec::new();
    for input in inputs {
        for package in &input.packages {
            let modules = input.modules.modules_for_package(package);
            adder.incoming_modules.extend(modules.provided);
            named_packages.push((package, modules.imports));
        }
    }
    for (package, imports) in named_packages {
        adder.add_for_package(package.name().unwrap_or_default(), &package.dependencies, || {
            imports
        })?;
    }

    let mut next_index = 0;
    while let Some(chosen) = adder.resolution.chosen.get(next_index).cloned() {
        let modules = || chosen.candidate.modules(&resolver.read_options);
        let imports = || modules().map(|modules| modules.imports.clone()).unwrap_or_default();
        adder.add_for_package(&chosen.name, &chosen.candidate.dependencies, imports)?;
        next_index += 1;
    }
    Ok(())
}

struct BuildDepAdder<'a> {
    resolver: &'a DependencyResolver<'a>,
    resolution: &'a mut DependencyResolution,
    /// The modules of the packages that the user named, and of the first `scanned_count` chosen
    /// downloads.
    incoming_modules: HashSet<String>,
    scanned_count: usize,
}

impl BuildDepAdder<'_> {
    /// Adds the build dependencies that `package` imports from. `read_imports` is called only if
    /// one of its build dependencies is among the downloads.
    fn add_for_package(
        &mut self,
        package: &str,
        dependencies: &PackageDependencies,
        read_imports: impl FnOnce() -> BTreeSet<Import>,
    ) -> Result<()> {
        let imports = LazyCell::new(read_imports);
        for build_dep in dependencies.applicable_build_deps() {
            let Some(candidate) = self.resolver.find_download(build_dep, self.resolution) else {
                continue;
            };
            if !self.provides_any_import(build_dep, candidate, &imports) {
                continue;
            }
            let requirements = vec![(package.to_owned(), build_dep.clone())];
            let additions = self.resolver.resolve(requirements, self.resolution)?;
            match self.find_install_problem(&additions) {
                None => self.resolution.extend(additions),
                Some(problem) => (self.resolver.search.warn)(Warning::note(format!(
                    "skipped the build dependency {build_dep} of {package}: {problem}"
                ))),
            }
        }
        Ok(())
    }

    /// Returns `true` if `candidate` provides one of `imports`, or cannot be read.
    ///
    /// This also follows the candidate's `deps` whose names extend that of `build_dep`, such as
    /// `rackcheck-lib` for `rackcheck`. If a candidate has no modules, all of its `deps` are
    /// followed.
    fn provides_any_import(
        &self,
        build_dep: &Dependency,
        candidate: Rc<Candidate>,
        imports: &BTreeSet<Import>,
    ) -> bool {
        let family_prefix = format!("{}-", build_dep.package_name());
        let (mut to_check, mut visited) = (vec![candidate], HashSet::new());
        while let Some(candidate) = to_check.pop() {
            let Ok(modules) = candidate.modules(&self.resolver.read_options) else {
                // Assume that it is required, so that `find_install_problem` reports the error.
                return true;
            };
            if imports.iter().any(|import| modules.provides(import)) {
                return true;
            }
            for dependency in candidate.dependencies.applicable_deps() {
                let name = dependency.package_name();
                if (name.starts_with(&family_prefix) || modules.provided.is_empty())
                    && visited.insert(name.to_owned())
                {
                    to_check.extend(self.resolver.find_download(dependency, self.resolution));
                }
            }
        }
        false
    }

    /// Describes the first problem with `additions`: a missing dependency, a download that cannot
    /// be installed, or a module that another package provides. If `additions` were kept, any of
    /// these would make the whole command fail. Other conflicts, such as those with user-created
    /// files, are not checked.
    fn find_install_problem(&mut self, additions: &DependencyResolution) -> Option<String> {
        if !additions.missing.is_empty() {
            let missing = Vec::from_iter(additions.missing.keys().map(String::as_str)).join("; ");
            return Some(format!("missing {missing}"));
        }
        let DependencyResolver { read_options, installed_providers, .. } = self.resolver;
        for chosen in &self.resolution.chosen[self.scanned_count..] {
            if let Ok(modules) = chosen.candidate.modules(read_options) {
                self.incoming_modules.extend(modules.provided.iter().cloned());
            }
        }
        self.scanned_count = self.resolution.chosen.len();

        for ChosenCandidate { name, candidate } in &additions.chosen {
            let modules = match candidate.modules(read_options) {
                Ok(modules) => modules,
                Err(error) => {
                    return Some(format!(
                        "'{}' cannot be installed: {error}",
                        candidate.path.display()
                    ));
                }
            };
            let replaced_package = installed_providers.find_by_name(name).map(|old| &old.name);
            for module in &modules.provided {
                let owner = installed_providers.find_by_file(module).map(|owner| &owner.name);
                if self.incoming_modules.contains(module)
                    || owner.is_some() && owner != replaced_package
                {
                    return Some(format!(
                        "the module '{module}' of {name} conflicts with another package"
                    ));
                }
            }
        }
        None
    }
}
