//! Looks for reasons why a package will not work, by reading its files as data. It runs none.

mod examination;
mod finding;
mod missing;
mod registered;
mod search;
mod stale;

pub(crate) use finding::Finding;

use std::collections::HashSet;

use super::installation::Installation;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::jobs::pool;
use crate::prefix::store::sources::Sources;
use crate::prefix::store::{Installed, Location, Name, Receipt};
use examination::Examination;

/// What an examination found, and how much it looked at.
#[derive(Default)]
pub(crate) struct Report {
    pub findings: Vec<Finding>,
    pub packages: usize,
    pub sources: usize,
    /// How many of the sources could not be read as data to their end.
    pub unchecked: usize,
}

/// Examines `chosen`, and every package of the prefix that those need.
pub(crate) fn examine(
    location: &Location,
    installed: &Installed,
    chosen: &[&Receipt],
    racket: Option<&Installation>,
) -> Result<Report> {
    let mut examination = Examination::new(location, installed, racket);
    let mut report = Report::default();
    let mut seen: HashSet<&Name> = HashSet::new();
    let mut batch: Vec<&Receipt> =
        chosen.iter().copied().filter(|package| seen.insert(&package.name)).collect();
    while !batch.is_empty() {
        let mut needed = Vec::new();
        let all_sources =
            pool::map(&batch, |package| Sources::read(&location.path, package, &|_| true));
        for (package, sources) in batch.into_iter().zip(all_sources) {
            interrupt::check()?;
            report.findings.extend(examination.refused_info_files(package, &sources.infos));
            report.findings.extend(examination.registration(package, &sources.infos));
            report.findings.extend(examination.missing_packages(package, &sources.infos.needs()));
            report.findings.extend(examination.missing_modules(package, &sources));
            report.findings.extend(examination.hidden_modules(package));
            report.findings.extend(examination.stale_files(package));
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
