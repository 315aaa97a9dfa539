//! Reads a whole archive and collects all that is wrong or odd about it.

use std::cell::RefCell;

use super::checksum;
use crate::base::entry::Entry;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer::Layer;
use crate::base::warning::{Quota, Warn, Warning, WarningKind};
use crate::disk::Input;
use crate::flow::{NameChecker, Source, repeated_file};
use crate::formats::{self, Archive, InputForm, Reading};
use crate::layers::Quirk;

/// More errors than this say nothing new.
const MOST_ERRORS: usize = 20;

/// All that is wrong or odd about one archive.
#[derive(Debug, Default)]
pub(crate) struct Audit {
    pub errors: Vec<Error>,
    pub warnings: Vec<Warning>,
}

pub(crate) fn audit(input: Result<Input>, reading: &Reading) -> Audit {
    let (found, quota) = (RefCell::new(Audit::default()), Quota::default());
    let warn = |warning: Warning| match warning.kind() {
        // Scripts rely on this to guard Racket's installer.
        WarningKind::WRONG_NAME => found.borrow_mut().errors.push(
            Error::new(ErrorKind::NotAnArchive, warning.to_string())
                .with_hint("give it its true extension, or make a .plt of it with `plt convert`"),
        ),
        _ => found.borrow_mut().warnings.extend(quota.admit(warning)),
    };
    let mut checker = NameChecker::new(reading.limits, &warn);
    let outcome = input.and_then(|input| {
        let mut archive = formats::open(&input, reading, &warn)?;
        archive.walk(&warn, &mut |entry, _| match check(entry, &mut checker, &warn) {
            // A bad path or link is noted, and reading goes on.
            Err(fault) if matches!(fault.kind(), ErrorKind::UnsafePath | ErrorKind::Refused) => {
                let errors = &mut found.borrow_mut().errors;
                errors.extend((errors.len() < MOST_ERRORS).then_some(fault));
                Ok(())
            }
            other => other,
        })?;
        checksum::check(&input)?;
        racket_obstacles(&archive, &checker)
            .into_iter()
            .for_each(|message| warn(Warning::new(WarningKind::RACKET_CANNOT_READ, message)));
        Ok(())
    });
    let mut audit = found.take();
    match outcome {
        // Damaged data inflates to names that were never packed.
        Err(fault) if fault.kind() == ErrorKind::Damaged => {
            return Audit { errors: vec![fault], warnings: Vec::new() };
        }
        _ => audit.errors.extend(outcome.err()),
    }
    audit.warnings.extend(quota.summary());
    audit
}

fn check(entry: &Entry, checker: &mut NameChecker, warn: Warn) -> Result<()> {
    let path = entry.path.clone().check()?;
    entry.refuse_oddity()?;
    if !checker.add(&path, entry.is_dir())? && !entry.is_dir() {
        warn(repeated_file(path.as_str(), entry.existing()));
    }
    Ok(())
}

/// Why Racket's own tools could not unpack this `.plt`.
fn racket_obstacles(archive: &Archive, checker: &NameChecker) -> Vec<String> {
    let Some(origin) = archive.origin.as_ref().filter(|_| archive.form == InputForm::Plt) else {
        return Vec::new();
    };
    let envelope = archive.envelope();
    // Racket skips the zeros of wide text like any other stray byte.
    let layers =
        envelope.layers.iter().skip_while(|layer| matches!(layer, Layer::Utf16 | Layer::Utf32));
    let form = if layers.ne(&[Layer::Base64, Layer::Gzip]) {
        Some("layers other than base64 over gzip".to_owned())
    } else {
        envelope.quirks.iter().find(|&&quirk| stops_racket(quirk)).map(ToString::to_string)
    };
    let has_old_config = !origin.header.suits_racket() && !origin.header.has_installer_code();
    let obstacles = [
        form.map(|form| {
            format!("Racket cannot read this form, with {form}; `plt convert` repairs it")
        }),
        has_old_config.then(|| {
            "Racket's installer cannot read a config of this shape; `plt install` can".to_owned()
        }),
        checker.undeclared_folder().map(|folder| {
            format!("Racket cannot unpack it: no entry creates the folder '{folder}'")
        }),
    ];
    obstacles.into_iter().flatten().collect()
}

/// Racket skips what is outside the alphabet, and stops after one gzip member.
fn stops_racket(quirk: Quirk) -> bool {
    matches!(quirk, Quirk::TextBefore | Quirk::Markup | Quirk::SeveralMembers)
}
