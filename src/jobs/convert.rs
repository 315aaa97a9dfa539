//! Converts between .plt, tar and zip.

use std::io::{BufWriter, Write};

use crate::base::entry::{Existing, FileHead, Kind};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::disk::{Input, Output};
use crate::flow::{Discard, Intake, Selection};
use crate::formats::plt::{Packing, Reader, Writer};
use crate::formats::{self, Encoding, Format, Opened};
use crate::package::info_file::INFO_FILES;
use crate::package::survey::{ArchiveKind, COLLECTS, TopLevel};

pub(crate) const OUTPUT_BUFFER: usize = 128 << 10;

pub(crate) struct Options {
    pub format: Format,
    pub level: u32,
    /// Used in place of the archive's own time.
    pub time: Option<u32>,
    pub selection: Selection,
    /// Whether to lay the files out for `raco pkg install`.
    pub package: bool,
    pub limits: Limits,
}

/// After a failure, what was written to a stream is something that its readers reject.
pub(crate) fn convert(
    input: Result<Input>,
    output: &Output,
    options: &Options,
    warn: Warn,
) -> Result<()> {
    let mut out = BufWriter::with_capacity(OUTPUT_BUFFER, output);
    let mut encoding =
        Encoding { format: options.format, level: options.level, time: options.time, header: None };
    let prepared = input.and_then(|input| prepare(input, options, warn));
    let Prepared { mut opened, selection, needs_info_file } = prepared.inspect_err(|_| {
        // Some readers take no bytes at all for an empty archive.
        if output.is_stream()
            && let Ok(mut sink) = encoding.create(&mut out)
        {
            let _ = sink.spoil();
        }
    })?;
    if let Some(origin) = opened.source().origin() {
        encoding.time = options.time.or(origin.packed);
        // A package's paths no longer fit the config.
        encoding.header = (!options.package).then_some(origin.header);
    }
    if let (Opened::Plt(reader), Format::Plt(form)) = (&mut opened, options.format)
        && selection.changes_nothing()
    {
        return rewrap(reader, out, encoding.packing(form), options.limits, warn).map(drop);
    }

    let mut sink = encoding.create(out)?;
    let mut intake = Intake::new(&selection, options.limits, warn);
    let mut write_entries = || {
        if !selection.top.is_root() {
            intake.insert(&selection.top, Kind::Folder, &mut std::io::empty(), &mut *sink)?;
        }
        if needs_info_file {
            let head = FileHead { size: MULTI_INFO.len() as u64, existing: Existing::Keep };
            intake.insert(
                &SafePath::fixed(INFO_FILES[0]),
                Kind::File(head),
                &mut &MULTI_INFO[..],
                &mut *sink,
            )?;
        }
        intake.pass_all(opened.source(), &mut *sink)
    };
    write_entries().inspect_err(|_| drop(sink.spoil()))?;
    opened.source().note_losses(warn);
    sink.finish()
}

/// Puts new layers around the same inner text, checking it on the way.
pub(crate) fn rewrap<W: Write>(
    reader: &mut Reader,
    out: W,
    packing: Packing,
    limits: Limits,
    warn: Warn,
) -> Result<W> {
    let everything = Selection::default();
    let mut intake = Intake::new(&everything, limits, warn);
    let mut writer = Writer::begin(out, reader.header(), packing)?;
    let copied = writer.copy(reader, &mut |entry| {
        intake.pass(entry, &mut std::io::empty(), &mut Discard).map(drop)
    });
    reader.take_warnings().into_iter().for_each(warn);
    copied.inspect_err(|_| drop(writer.spoil()))?;
    writer.finish()
}

const MULTI_INFO: &[u8] = b"#lang info\n(define collection 'multi)\n";

struct Prepared {
    opened: Opened,
    selection: Selection,
    needs_info_file: bool,
}

fn prepare(mut input: Input, options: &Options, warn: Warn) -> Result<Prepared> {
    let mut selection = options.selection.clone();
    let mut needs_info_file = false;
    if options.package {
        // The kind is known only at the end, so the input is read twice.
        input = input.into_rereadable(options.limits)?;
        let (kind, info_files) = survey(&input, options)?;
        input.restart()?;
        needs_info_file = kind != ArchiveKind::Planet;
        if kind == ArchiveKind::Collections {
            selection.dissolve = Some(COLLECTS);
        }
        for path in info_files.iter().filter(|_| needs_info_file) {
            warn(Warning::note(format!("'{path}' gives way to the package's own info.rkt")));
            selection.filter.also_exclude(path)?;
        }
    }
    let opened = formats::open(&input, options.limits, &selection.filter, warn)?;
    Ok(Prepared { opened, selection, needs_info_file })
}

/// The kind of archive, and the paths that would collide with an `info.rkt` of ours.
fn survey(input: &Input, options: &Options) -> Result<(ArchiveKind, Vec<String>)> {
    // The second reading gives the warnings.
    let quiet: Warn = &drop;
    let mut opened = formats::open(input, options.limits, &options.selection.filter, quiet)?;
    let (mut top_level, mut info_files) = (TopLevel::default(), Vec::new());
    opened.source().walk(quiet, &mut |entry, _| {
        if let Some(path) = options.selection.place(entry)? {
            top_level.see(path.as_str(), entry.is_dir());
            if path.beneath(COLLECTS).unwrap_or(path.as_str()) == INFO_FILES[0] {
                info_files.push(entry.path().to_owned());
            }
        }
        Ok(())
    })?;
    let is_relative =
        opened.source().origin().is_some_and(|origin| origin.header.config().is_relative());
    Ok((top_level.kind(is_relative), info_files))
}
