//! Looks for reasons why a package will not work, by reading its files as data. It runs none.
//! `setup` verifies its result with the same checks.

mod addons;
mod dependencies;
mod entry_points;
mod examination;
mod finding;
mod hidden;
mod indexed;
mod missing;
mod registered;
mod search;
mod stale;

pub(crate) use addons::HiddenAddons;
pub(super) use dependencies::{AbsentPackages, build_deps_warning, pkg_update_warning};
pub(super) use entry_points::entry_points;
pub(super) use examination::Examination;
pub(crate) use finding::Finding;
pub(super) use stale::StaleFile;

use std::collections::HashSet;

use super::hints::HintContext;
use super::installation::Installation;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::jobs::pool;
use crate::prefix::store::sources::Sources;
use crate::prefix::store::{Installed, Name, Receipt};

/// What an examination found, and how much it looked at.
#[derive(Default)]
pub(crate) struct Report {
    pub findings: Vec<Finding>,
    /// Problems that do not keep a package from working.
    pub warnings: Vec<String>,
    pub packages: usize,
    pub sources: usize,
    /// How many of the sources could not be read as data to their end.
    pub unchecked: usize,
}

/// Examines `chosen`, and every package of the prefix that those need.
pub(crate) fn examine(
    installed: &Installed,
    chosen: &[&Receipt],
    racket: Option<&Installation>,
    hints: HintContext,
) -> Result<Report> {
    let plt_collects = std::env::var_os("PLTCOLLECTS").unwrap_or_default();
    let mut examination = Examination::new(installed, racket, &plt_collects, hints);
    let mut report = Report::default();
    if let Some(hidden) = racket.and_then(|racket| HiddenAddons::find(racket, hints.location)) {
        match hidden.finding(installed, hints) {
            Some(finding) => report.findings.push(finding),
            None => report.warnings.push(hidden.warning(installed, hints)),
        }
    }
    let mut seen: HashSet<&Name> = HashSet::new();
    let mut batch: Vec<&Receipt> =
        chosen.iter().copied().filter(|package| seen.insert(&package.name)).collect();
    while !batch.is_empty() {
        let mut needed = Vec::new();
        let all_sources =
            pool::map(&batch, |package| Sources::read(&hints.location.path, package, &|_| true));
        for (package, sources) in batch.into_iter().zip(all_sources) {
            interrupt::check()?;
            report.findings.extend(examination.deleted_files(package));
            report.findings.extend(examination.refused_info_files(package, &sources.infos));
            report.findings.extend(examination.registration(package, &sources.infos));
            report.findings.extend(examination.missing_packages(package, &sources.infos.needs()));
            let missing = examination.missing_modules(package, &sources);
            report.findings.extend(missing.findings);
            report.warnings.extend(examination.absent_packages_warning(package, missing.warning));
            let clashes = examination.module_clashes(package);
            report.findings.extend(clashes.hidden.into_iter().chain(clashes.hiding));
            let stale = examination.stale_files(package);
            report.findings.extend(examination.stale_findings(package, &stale));
            report.packages += 1;
            report.sources += sources.files.len();
            report.unchecked +=
                sources.files.iter().filter(|source| !source.requires.is_complete).count();
            if seen.len() < installed.receipts.len() {
                let suppliers = examination.suppliers.needed_by(&sources).into_values();
                needed.extend(suppliers.filter(|supplier| seen.insert(&supplier.name)));
            }
        }
        batch = needed;
    }
    Ok(report)
}
