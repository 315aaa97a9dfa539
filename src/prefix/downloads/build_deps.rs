//! Adds the `build-deps` that are among the downloads, and that a package's modules require.

use std::cell::LazyCell;
use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

use super::candidates::Candidate;
use super::resolver::{ChosenCandidate, Resolution, Resolver};
use crate::base::error::Result;
use crate::base::warning::Warning;
use crate::package::needs::{Dependency, Needs};
use crate::package::requires::Import;
use crate::prefix::stage::unpack::Unpacked;

/// Extends `resolution` with the build dependencies of the packages of `inputs`, and with those of
/// every download that is chosen. It warns of a required one that has to be left out.
pub(super) fn add_build_deps(
    resolver: &Resolver,
    inputs: &[&Unpacked],
    resolution: &mut Resolution,
) -> Result<()> {
    let mut adder =
        BuildDepAdder { resolver, resolution, incoming_modules: HashSet::new(), scanned: 0 };
    let mut named = Vec::new();
    for input in inputs {
        for package in &input.packages {
            let modules = input.modules.of(package);
            adder.incoming_modules.extend(modules.supplied);
            named.push((package, modules.imports));
        }
    }
    for (package, imports) in named {
        adder.add_for(package.name().unwrap_or_default(), &package.needs, || imports)?;
    }

    let mut next = 0;
    while let Some(chosen) = adder.resolution.chosen.get(next).cloned() {
        let modules = || chosen.candidate.modules(&resolver.reading);
        let imports = || modules().map(|modules| modules.imports.clone()).unwrap_or_default();
        adder.add_for(&chosen.name, &chosen.candidate.needs, imports)?;
        next += 1;
    }
    Ok(())
}

struct BuildDepAdder<'a> {
    resolver: &'a Resolver<'a>,
    resolution: &'a mut Resolution,
    /// The modules of the named packages, and of the first `scanned` downloads that are chosen.
    incoming_modules: HashSet<String>,
    scanned: usize,
}

impl BuildDepAdder<'_> {
    /// `read_imports` is called only if a build dependency of `package` is among the downloads.
    fn add_for(
        &mut self,
        package: &str,
        needs: &Needs,
        read_imports: impl FnOnce() -> BTreeSet<Import>,
    ) -> Result<()> {
        let imports = LazyCell::new(read_imports);
        for build_dep in needs.build_deps_here() {
            let Some(candidate) = self.resolver.download_for(build_dep, self.resolution) else {
                continue;
            };
            if !self.supplies_any(build_dep, candidate, &imports) {
                continue;
            }
            let wanted = vec![(package.to_owned(), build_dep.clone())];
            let found = self.resolver.resolve(wanted, self.resolution)?;
            match self.obstacle(&found) {
                None => self.resolution.extend(found),
                Some(obstacle) => (self.resolver.search.warn)(Warning::note(format!(
                    "left out the build dependency {build_dep} of {package}. {obstacle}"
                ))),
            }
        }
        Ok(())
    }

    /// A package also supplies the modules of its `deps` that are named after it, as `rackcheck`
    /// does those of `rackcheck-lib`. If it has no module, it supplies those of all its `deps`.
    fn supplies_any(
        &self,
        build_dep: &Dependency,
        candidate: Rc<Candidate>,
        imports: &BTreeSet<Import>,
    ) -> bool {
        let family = format!("{}-", build_dep.package());
        let (mut to_check, mut seen) = (vec![candidate], HashSet::new());
        while let Some(candidate) = to_check.pop() {
            let Ok(modules) = candidate.modules(&self.resolver.reading) else {
                // It may be required, and `obstacle` then reports the error.
                return true;
            };
            if imports.iter().any(|import| modules.supplies(import)) {
                return true;
            }
            for dependency in candidate.needs.here() {
                let name = dependency.package();
                if (name.starts_with(&family) || modules.supplied.is_empty())
                    && seen.insert(name.to_owned())
                {
                    to_check.extend(self.resolver.download_for(dependency, self.resolution));
                }
            }
        }
        false
    }

    /// A sentence on why installing `found` would fail, and so would stop the whole command.
    fn obstacle(&mut self, found: &Resolution) -> Option<String> {
        if !found.missing.is_empty() {
            let missing = Vec::from_iter(found.missing.keys().map(String::as_str)).join("; ");
            return Some(format!("Missing: {missing}"));
        }
        let Resolver { reading, in_prefix, .. } = self.resolver;
        for chosen in &self.resolution.chosen[self.scanned..] {
            if let Ok(modules) = chosen.candidate.modules(reading) {
                self.incoming_modules.extend(modules.supplied.iter().cloned());
            }
        }
        self.scanned = self.resolution.chosen.len();

        for ChosenCandidate { name, candidate } in &found.chosen {
            let modules = match candidate.modules(reading) {
                Ok(modules) => modules,
                Err(error) => {
                    return Some(format!(
                        "'{}' cannot be installed: {error}",
                        candidate.path.display()
                    ));
                }
            };
            let old_version = in_prefix.named(name).map(|old| &old.name);
            for module in &modules.supplied {
                let owner = in_prefix.of_file(module).map(|owner| &owner.name);
                if self.incoming_modules.contains(module) || owner.is_some() && owner != old_version
                {
                    return Some(format!("Another package has the module '{module}' of {name}"));
                }
            }
        }
        None
    }
}
