//! Converts between the `.plt`, tar and zip formats, for `plt convert`. Installing a PLaneT package
//! also uses [`copy_archive`].
//!
//! This module copies the entries. For `--package`, `repackage` changes the layout to the one that
//! `raco pkg install` expects, and `select_package` chooses another package if a repository's main
//! package has no code.

mod repackage;
mod select_package;

use std::io::{self, BufWriter, Write};

use super::normalizing_sink::{NormalizingSink, PreservedAttributes};
use super::raco_checks::check_file_name;
use crate::base::entry::EntryKind;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::warning::WarningHandler;
use crate::disk::{Input, OutputFile};
use crate::flow::{EntryValidator, NullSink, PathMapping};
use crate::formats::{
    self, ArchiveSource, OutputFormat, PackageDirOptions, ReadOptions, WriteOptions, ZipTimeZone,
};
use crate::package::SelectionOptions;
use repackage::RepackagePlan;

pub(crate) const OUTPUT_BUFFER_SIZE: usize = 128 << 10;

/// Options for [`convert`].
pub(crate) struct ConvertOptions {
    pub read_options: ReadOptions,
    /// The output settings. If `packed_at` is set (from `SOURCE_DATE_EPOCH`), it overrides the
    /// times in the input.
    pub write_options: WriteOptions,
    pub path_mapping: PathMapping,
    /// The package to select, if the output should have the layout for `raco pkg install`.
    pub package: Option<SelectionOptions>,
}

/// The result of a successful conversion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ConvertOutcome {
    Written,
    /// No entry matched the include patterns, so the caller should discard the output.
    NothingMatched,
}

/// Converts `input` and writes the result to `output`, which the caller must commit.
///
/// If this fails and `output` is a stream, such as a pipe, the data written is deliberately an
/// invalid archive, so that the program reading it fails too. `input` is a `Result` so that this
/// also applies when the input could not be opened.
pub(crate) fn convert(
    input: Result<Input>,
    output: &OutputFile,
    options: &ConvertOptions,
    warn: WarningHandler,
) -> Result<ConvertOutcome> {
    let mut out = BufWriter::with_capacity(OUTPUT_BUFFER_SIZE, output);
    let (mut archive, plan) =
        input.and_then(|input| open_and_plan(input, output, options, warn)).inspect_err(|_| {
            // Write an invalid archive, because some readers accept empty input as a valid one.
            if output.is_stream()
                && let Ok(mut sink) = options.write_options.create_sink(&mut out, warn)
            {
                let _ = sink.abort();
            }
        })?;
    let ConvertOptions { write_options, path_mapping, read_options, .. } = options;
    match plan {
        Some(plan) => {
            // Omit the header, because its config does not describe the new paths.
            let sink = WriteOptions { header: None, ..write_options_for(&archive, write_options) }
                .create_sink(out, warn)?;
            let mut sink = NormalizingSink::wrap(sink, preserved_attributes(write_options), warn);
            let result =
                plan.write(&mut archive, &mut *sink, path_mapping, read_options.limits, warn);
            result.inspect_err(|_| drop(sink.abort()))?;
            sink.finish()?;
        }
        None => {
            copy_archive(&mut archive, out, write_options, path_mapping, read_options.limits, warn)?
        }
    }
    Ok(if archive.matched_nothing() {
        ConvertOutcome::NothingMatched
    } else {
        ConvertOutcome::Written
    })
}

/// Opens the input. For `--package`, this also scans the input and returns a repackaging plan.
fn open_and_plan(
    input: Input,
    output: &OutputFile,
    options: &ConvertOptions,
    warn: WarningHandler,
) -> Result<(ArchiveSource, Option<RepackagePlan>)> {
    let path_mapping = &options.path_mapping;
    let read_options =
        &ReadOptions { zip_time_zone: ZipTimeZone::Utc, ..options.read_options.clone() };
    let Some(selection_options) = &options.package else {
        return Ok((formats::open(&input, read_options, warn)?, None));
    };
    // The package layout is known only after the last entry, so the input is read twice.
    let input = input.into_rereadable(read_options.limits)?;
    let package_dir =
        PackageDirOptions { output_paths: output.existing_paths(), is_for_distribution: true };
    let read_options = &ReadOptions { package_dir: Some(package_dir), ..read_options.clone() };
    let (plan, archive) = RepackagePlan::build(
        &input,
        read_options,
        selection_options,
        path_mapping.strip_components,
        warn,
    )?;
    if let Some(path) = output.path() {
        check_file_name(path, plan.unnamed_collection()).into_iter().for_each(warn);
    }
    Ok((archive, Some(plan)))
}

fn preserved_attributes(requested: &WriteOptions) -> PreservedAttributes {
    match requested.format {
        OutputFormat::Tar | OutputFormat::TarGz | OutputFormat::Zip
            if requested.packed_at.is_none() =>
        {
            PreservedAttributes::TimesAndModes
        }
        _ => PreservedAttributes::Modes,
    }
}

/// Returns `requested` with the `.plt` header of `archive`, and with its packing time if none was
/// requested.
fn write_options_for(archive: &ArchiveSource, requested: &WriteOptions) -> WriteOptions {
    let origin = archive.origin.as_ref();
    WriteOptions {
        packed_at: requested.packed_at.or(origin.and_then(|origin| origin.packed_at)),
        header: origin.map(|origin| origin.header.clone()),
        ..*requested
    }
}

/// Copies the entries and config of `archive` to `out` in the requested format.
///
/// If both sides are `.plt` and no paths are filtered or mapped, the entries are validated but the
/// payload (the data inside the base64 and gzip layers) is copied unchanged and encoded again.
pub(crate) fn copy_archive(
    archive: &mut ArchiveSource,
    out: impl Write,
    requested: &WriteOptions,
    path_mapping: &PathMapping,
    limits: Limits,
    warn: WarningHandler,
) -> Result<()> {
    let write_options = write_options_for(archive, requested);
    let mut validator = EntryValidator::new(path_mapping.clone(), limits, warn);
    if let OutputFormat::Plt(form) = write_options.format
        && archive.can_reencode()
        && path_mapping.is_identity()
    {
        return archive.reencode(out, write_options.encode_options(form), warn, &mut |entry| {
            validator.forward(entry, &mut io::empty(), &mut NullSink).map(drop)
        });
    }
    let mut sink = NormalizingSink::wrap(
        write_options.create_sink(out, warn)?,
        preserved_attributes(requested),
        warn,
    );
    let mut write_entries = || {
        if !path_mapping.top_level_dir.is_root() {
            validator.forward_mapped(
                &path_mapping.top_level_dir,
                EntryKind::DEFAULT_DIR,
                &mut io::empty(),
                &mut *sink,
            )?;
        }
        validator.forward_all(archive, &mut *sink)
    };
    write_entries().inspect_err(|_| drop(sink.abort()))?;
    sink.finish()
}
