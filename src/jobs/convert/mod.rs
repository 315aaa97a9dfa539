//! Converts between .plt, tar and zip.

mod choice;
mod package;

use std::io::{self, BufWriter, Write};

use super::raco_checks::check_file_name;
use super::stamping::{Kept, Stamping};
use crate::base::entry::Kind;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::warning::Warn;
use crate::disk::{Input, Output};
use crate::flow::{Discard, Intake, Placing};
use crate::formats::{self, Archive, Checkout, Format, Reading, Writing, ZipTimeZone};
use crate::package::Choices;
use package::Repackaging;

pub(crate) const OUTPUT_BUFFER: usize = 128 << 10;

/// How to convert.
pub(crate) struct Options {
    pub reading: Reading,
    /// Its time, if it has one, is used in place of the archive's own.
    pub writing: Writing,
    pub placing: Placing,
    /// Set to lay the files out for `raco pkg install`.
    pub package: Option<Choices>,
}

/// Whether a conversion had anything to write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Converted {
    Written,
    /// The includes matched nothing here, so the output is not wanted.
    NothingMatched,
}

/// After a failure, what was written to a stream is something that its readers reject.
pub(crate) fn convert(
    input: Result<Input>,
    output: &Output,
    options: &Options,
    warn: Warn,
) -> Result<Converted> {
    let mut out = BufWriter::with_capacity(OUTPUT_BUFFER, output);
    let (mut archive, repackaging) =
        input.and_then(|input| prepare(input, output, options, warn)).inspect_err(|_| {
            // Some readers take no bytes at all for an empty archive.
            if output.is_stream()
                && let Ok(mut sink) = options.writing.create(&mut out, warn)
            {
                let _ = sink.spoil();
            }
        })?;
    let Options { writing, placing, reading, .. } = options;
    match repackaging {
        Some(repackaging) => {
            // A package's paths no longer fit the config.
            let sink =
                Writing { header: None, ..writing_for(&archive, writing) }.create(out, warn)?;
            let mut sink = Stamping::before(sink, kept_in(writing), warn);
            let written =
                repackaging.write(&mut archive, &mut *sink, placing, reading.limits, warn);
            written.inspect_err(|_| drop(sink.spoil()))?;
            sink.finish()?;
        }
        None => copy(&mut archive, out, writing, placing, reading.limits, warn)?,
    }
    Ok(if archive.matched_nothing() { Converted::NothingMatched } else { Converted::Written })
}

fn prepare(
    input: Input,
    output: &Output,
    options: &Options,
    warn: Warn,
) -> Result<(Archive, Option<Repackaging>)> {
    let placing = &options.placing;
    let reading = &Reading { zip_time_zone: ZipTimeZone::Utc, ..options.reading.clone() };
    let Some(choices) = &options.package else {
        return Ok((formats::open(&input, reading, warn)?, None));
    };
    // The package is known only at the end, so the input is read twice.
    let input = input.into_rereadable(reading.limits)?;
    let checkout = Checkout { outputs: output.existing_paths(), is_for_distribution: true };
    let reading = &Reading { checkout: Some(checkout), ..reading.clone() };
    let (repackaging, archive) = Repackaging::plan(&input, reading, choices, placing.strip, warn)?;
    if let Some(path) = output.path() {
        check_file_name(path, repackaging.unnamed_collection()).into_iter().for_each(warn);
    }
    Ok((archive, Some(repackaging)))
}

fn kept_in(asked: &Writing) -> Kept {
    match asked.format {
        Format::Tar | Format::TarGz | Format::Zip if asked.time.is_none() => Kept::TimesAndModes,
        _ => Kept::Modes,
    }
}

fn writing_for(archive: &Archive, asked: &Writing) -> Writing {
    let origin = archive.origin.as_ref();
    Writing {
        time: asked.time.or(origin.and_then(|origin| origin.packed)),
        header: origin.map(|origin| origin.header.clone()),
        ..*asked
    }
}

/// Writes `archive` with its config, in another format or in clean layers.
pub(crate) fn copy(
    archive: &mut Archive,
    out: impl Write,
    asked: &Writing,
    placing: &Placing,
    limits: Limits,
    warn: Warn,
) -> Result<()> {
    let writing = writing_for(archive, asked);
    let mut intake = Intake::new(placing.clone(), limits, warn);
    if let Format::Plt(form) = writing.format
        && archive.can_rewrap()
        && placing.changes_nothing()
    {
        return archive.rewrap(out, writing.packing(form), warn, &mut |entry| {
            intake.pass(entry, &mut io::empty(), &mut Discard).map(drop)
        });
    }
    let mut sink = Stamping::before(writing.create(out, warn)?, kept_in(asked), warn);
    let mut write_entries = || {
        if !placing.top.is_root() {
            intake.insert(&placing.top, Kind::FOLDER, &mut io::empty(), &mut *sink)?;
        }
        intake.pass_all(archive, &mut *sink)
    };
    write_entries().inspect_err(|_| drop(sink.spoil()))?;
    sink.finish()
}
