//! Answers "will it work?" by reading the installed sources as data. It runs none of them.

mod examination;
mod finding;
mod missing;
mod probe;
mod search;
mod sources;
mod stale;
mod usage;

pub(crate) use finding::Finding;
pub(crate) use probe::Racket;
pub(crate) use usage::{dependents, may_need_more};

use crate::base::error::Result;
use crate::base::interrupt;
use crate::jobs::pool;
use crate::prefix::{Prefix, Receipt};
use examination::Examination;

#[derive(Default)]
pub(crate) struct Report {
    pub findings: Vec<Finding>,
    pub sources: usize,
    /// How many of the sources could not be read as data to their end.
    pub unchecked: usize,
}

/// `packages` is all that the prefix has.
pub(crate) fn examine(
    prefix: &Prefix,
    packages: &[Receipt],
    chosen: &[&Receipt],
    racket: Option<&Racket>,
) -> Result<Report> {
    let path = prefix.path();
    let mut examination = Examination::new(path, &prefix.flags, packages, racket);
    let mut report = Report::default();
    for (package, sources) in
        chosen.iter().zip(pool::map(chosen, |package| sources::read(path, package, &|_| true)))
    {
        interrupt::check()?;
        report.findings.extend(examination.not_found(package));
        report.findings.extend(examination.missing_packages(package, &sources.needs));
        report.findings.extend(examination.missing_modules(package, &sources));
        report.findings.extend(examination.hidden_modules(package));
        report.findings.extend(examination.stale_files(package));
        report.sources += sources.files.len();
        report.unchecked +=
            sources.files.iter().filter(|source| !source.requires.is_complete).count();
    }
    Ok(report)
}
