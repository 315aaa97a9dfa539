//! Looks for reasons why a package will not work, by reading its files as data. It runs none.
//! `setup` verifies its result with the same checks.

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

/// What an examination found, and how much it looked at.
#[derive(Default)]
pub(crate) struct DoctorReport {
    pub findings: Vec<Finding>,
    /// Problems that do not keep a package from working.
    pub warnings: Vec<String>,
    pub package_count: usize,
    pub source_count: usize,
    /// How many of the sources could not be read as data to their end.
    pub partly_parsed_count: usize,
}

/// Examines `chosen`, and every package of the prefix that those need.
pub(crate) fn check_packages(
    installed: &InstalledPackages,
    chosen: &[&Receipt],
    racket: Option<&Installation>,
    hints: HintContext,
) -> Result<DoctorReport> {
    let plt_collects = std::env::var_os("PLTCOLLECTS").unwrap_or_default();
    let mut examination = PrefixChecker::new(installed, racket, &plt_collects, hints);
    let mut report = DoctorReport::default();
    if let Some(hidden) = racket.and_then(|racket| IgnoredAddonDir::detect(racket, hints.location))
    {
        match hidden.finding(installed, hints) {
            Some(finding) => report.findings.push(finding),
            None => report.warnings.push(hidden.warning(installed, hints)),
        }
    }
    let mut seen: HashSet<&PlainName> = HashSet::new();
    let mut batch: Vec<&Receipt> =
        chosen.iter().copied().filter(|package| seen.insert(&package.name)).collect();
    while !batch.is_empty() {
        let mut needed = Vec::new();
        let all_sources = pool::map(&batch, |package| {
            PackageSources::read(&hints.location.path, package, &|_| true)
        });
        for (package, sources) in batch.into_iter().zip(all_sources) {
            interrupt::check()?;
            report.findings.extend(examination.check_deleted_files(package));
            report.findings.extend(examination.check_info_files(package, &sources.info_files));
            report.findings.extend(examination.check_registration(package, &sources.info_files));
            report.findings.extend(
                examination.check_dependencies(package, &sources.info_files.dependencies()),
            );
            let missing = examination.check_imports(package, &sources);
            report.findings.extend(missing.findings);
            report.warnings.extend(examination.missing_packages_warning(package, missing.warning));
            let clashes = examination.check_module_conflicts(package);
            report.findings.extend(clashes.shadowed.into_iter().chain(clashes.shadowing));
            let stale = examination.find_stale_zos(package);
            report.findings.extend(examination.stale_zo_findings(package, &stale));
            report.package_count += 1;
            report.source_count += sources.files.len();
            report.partly_parsed_count +=
                sources.files.iter().filter(|source| !source.requires.is_complete).count();
            if seen.len() < installed.receipts.len() {
                let suppliers = examination.providers.find_dependencies(&sources).into_values();
                needed.extend(suppliers.filter(|supplier| seen.insert(&supplier.name)));
            }
        }
        batch = needed;
    }
    Ok(report)
}
