//! Reads an entire archive and collects its errors and warnings, for `plt verify`.

use std::cell::RefCell;

use super::checksum_file;
use crate::base::entry::Entry;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer_kind::Layer;
use crate::base::warning::{Warning, WarningHandler, WarningKind, WarningLimiter};
use crate::disk::Input;
use crate::flow::{PortabilityChecker, Source, duplicate_file_warning};
use crate::formats::{self, ArchiveSource, InputFormat, ReadOptions};
use crate::layers::EncodingAnomaly;

/// The maximum number of invalid entries to report for one archive.
const MAX_ERRORS: usize = 20;

/// The errors and warnings for one archive.
#[derive(Debug, Default)]
pub(crate) struct VerifyReport {
    pub errors: Vec<Error>,
    pub warnings: Vec<Warning>,
}

/// Verifies `input`, including its `NAME.CHECKSUM` file if there is one. A failure to open the
/// input becomes an error in the report. If the archive is corrupt (not just truncated) or does not
/// match its checksum file, the report contains only that error.
pub(crate) fn verify_archive(input: Result<Input>, read_options: &ReadOptions) -> VerifyReport {
    let (report, limiter) = (RefCell::new(VerifyReport::default()), WarningLimiter::default());
    let warn = |warning: Warning| match warning.kind() {
        // A `.plt` extension on a tar or zip is an error here, because scripts run `verify` to
        // check a file before they pass it to Racket's installer.
        WarningKind::WRONG_NAME => report.borrow_mut().errors.push(
            Error::new(ErrorKind::NotAnArchive, warning.to_string()).with_hint(
                "rename the file with the correct extension, or convert it to a .plt with `plt \
                 convert`",
            ),
        ),
        _ => report.borrow_mut().warnings.extend(limiter.admit(warning)),
    };
    let mut checker = PortabilityChecker::new(read_options.limits, &warn);
    let result = input.and_then(|input| {
        let mut archive = formats::open(&input, read_options, &warn)?;
        archive.walk(&warn, &mut |entry, _| match check_entry(entry, &mut checker, &warn) {
            // Record an unsafe path or an unsupported entry, and continue reading.
            Err(error) if matches!(error.kind(), ErrorKind::UnsafePath | ErrorKind::Refused) => {
                let errors = &mut report.borrow_mut().errors;
                errors.extend((errors.len() < MAX_ERRORS).then_some(error));
                Ok(())
            }
            other => other,
        })?;
        checksum_file::verify(&input)?;
        racket_incompatibilities(&archive, &checker)
            .into_iter()
            .for_each(|message| warn(Warning::new(WarningKind::RACKET_CANNOT_READ, message)));
        Ok(())
    });
    let mut report = report.take();
    match result {
        // Report only the corruption, because corrupt data can decompress to bogus entries.
        Err(error) if error.kind() == ErrorKind::Damaged => {
            return VerifyReport { errors: vec![error], warnings: Vec::new() };
        }
        _ => report.errors.extend(result.err()),
    }
    report.warnings.extend(limiter.suppressed_summary());
    report
}

fn check_entry(
    entry: &Entry,
    checker: &mut PortabilityChecker,
    warn: WarningHandler,
) -> Result<()> {
    let path = entry.path.clone().into_safe()?;
    entry.check_supported()?;
    // `add` returns `false` for a path that it has already seen.
    if !checker.add(&path, entry.is_dir())? && !entry.is_dir() {
        warn(duplicate_file_warning(path.as_str(), entry.existing()));
    }
    Ok(())
}

/// Returns messages that explain why Racket's own tools could not unpack or install this `.plt`.
/// Returns none for other formats. The archive must have been read to its end.
fn racket_incompatibilities(archive: &ArchiveSource, checker: &PortabilityChecker) -> Vec<String> {
    let Some(origin) = archive.origin.as_ref().filter(|_| archive.format == InputFormat::Plt)
    else {
        return Vec::new();
    };
    let encoding = archive.encoding_info();
    // UTF-16 and UTF-32 are harmless, because Racket skips NULs like any other non-base64 byte.
    let layers =
        encoding.layers.iter().skip_while(|layer| matches!(layer, Layer::Utf16 | Layer::Utf32));
    let encoding_problem = if layers.ne(&[Layer::Base64, Layer::Gzip]) {
        Some("the archive is not gzip-compressed and then base64-encoded".to_owned())
    } else {
        encoding
            .anomalies
            .iter()
            .find(|&&anomaly| is_fatal_for_racket(anomaly))
            .map(|anomaly| format!("the file has {anomaly}"))
    };
    let has_old_config =
        !origin.header.is_accepted_by_raco_setup() && !origin.header.has_installer_code();
    let problems = [
        encoding_problem.map(|encoding_problem| {
            format!("{encoding_problem}, so Racket cannot read it; `plt convert` repairs it")
        }),
        has_old_config.then(|| {
            "Racket's installer cannot read a config in this format; `plt install` can".to_owned()
        }),
        checker.undeclared_dir().map(|dir| {
            format!("no entry creates the directory '{dir}', so Racket cannot unpack this archive")
        }),
    ];
    problems.into_iter().flatten().collect()
}

/// Returns `true` if Racket cannot read an archive with this anomaly. Racket decodes every base64
/// character in the file, even in leading text or markup, and stops after the first gzip member.
fn is_fatal_for_racket(anomaly: EncodingAnomaly) -> bool {
    matches!(
        anomaly,
        EncodingAnomaly::TextBefore
            | EncodingAnomaly::Markup
            | EncodingAnomaly::MultipleGzipMembers
    )
}
