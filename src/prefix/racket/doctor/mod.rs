//! Implements `plt doctor`, which finds reasons why an installed package will not work. It reads
//! the package's files as data and never runs them. `setup` verifies its result with most of the
//! same checks.
//!
//! [`checker`] has the shared state, [`module_resolver`] and [`mod@entry_points`] support the
//! checks, and [`finding`] defines their result. Each other submodule implements one kind of check.

mod checker;
mod declared_deps;
mod entry_points;
mod extensions;
mod finding;
mod ignored_addon_dir;
mod missing_imports;
mod module_conflicts;
mod module_resolver;
mod registration;
mod stale_zos;

pub(super) use checker::PrefixChecker;
pub(super) use declared_deps::{MissingPackages, build_deps_warning, pkg_update_warning};
pub(super) use entry_points::entry_points;
pub(crate) use finding::Finding;
pub(crate) use ignored_addon_dir::IgnoredAddonDir;
pub(super) use stale_zos::StaleZo;

use std::collections::HashSet;

use super::hints::HintContext;
use super::installation::Installation;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::jobs::pool;
use crate::prefix::store::package_sources::PackageSources;
use crate::prefix::store::{InstalledPackages, PlainName, Receipt};

/// The findings of `doctor`, and the number of packages and source files that it checked.
#[derive(Default)]
pub(crate) struct DoctorReport {
    pub findings: Vec<Finding>,
    /// Problems that do not affect the exit status, such as a missing build dependency.
    pub warnings: Vec<String>,
    pub package_count: usize,
    pub source_count: usize,
    /// The number of source files that could not be read, or could not be parsed to the end.
    pub partly_parsed_count: usize,
}

/// Checks the `selected` packages, and the packages in the prefix that they import from or list in
/// `deps`, transitively. If `racket` is `None`, the checks that need Racket are skipped.
pub(crate) fn check_packages(
    installed: &InstalledPackages,
    selected: &[&Receipt],
    racket: Option<&Installation>,
    hints: HintContext,
) -> Result<DoctorReport> {
    let plt_collects = std::env::var_os("PLTCOLLECTS").unwrap_or_default();
    let mut checker = PrefixChecker::new(installed, racket, &plt_collects, hints);
    let mut report = DoctorReport::default();
    if let Some(ignored_dir) =
        racket.and_then(|racket| IgnoredAddonDir::detect(racket, hints.location))
    {
        match ignored_dir.finding(installed, hints) {
            Some(finding) => report.findings.push(finding),
            None => report.warnings.push(ignored_dir.warning(installed, hints)),
        }
    }
    let mut visited: HashSet<&PlainName> = HashSet::new();
    let mut batch: Vec<&Receipt> =
        selected.iter().copied().filter(|package| visited.insert(&package.name)).collect();
    while !batch.is_empty() {
        let mut next_batch = Vec::new();
        let all_sources = pool::map(&batch, |package| {
            PackageSources::read(&hints.location.path, package, &|_| true)
        });
        for (package, sources) in batch.into_iter().zip(all_sources) {
            interrupt::check()?;
            report.findings.extend(checker.check_deleted_files(package));
            report.findings.extend(checker.check_info_files(package, &sources.info_files));
            report.findings.extend(checker.check_registration(package, &sources.info_files));
            report
                .findings
                .extend(checker.check_dependencies(package, &sources.info_files.dependencies()));
            let missing = checker.check_imports(package, &sources);
            report.findings.extend(missing.findings);
            report.warnings.extend(checker.missing_packages_warning(package, missing.warning));
            let conflicts = checker.check_module_conflicts(package);
            report.findings.extend(conflicts.shadowed.into_iter().chain(conflicts.shadowing));
            let stale = checker.find_stale_zos(package);
            report.findings.extend(checker.stale_zo_findings(package, &stale));
            report.package_count += 1;
            report.source_count += sources.files.len();
            report.partly_parsed_count +=
                sources.files.iter().filter(|source| !source.requires.is_complete).count();
            if visited.len() < installed.receipts.len() {
                let providers = checker.providers.find_dependencies(&sources).into_values();
                next_batch.extend(providers.filter(|provider| visited.insert(&provider.name)));
            }
        }
        batch = next_batch;
    }
    Ok(report)
}
