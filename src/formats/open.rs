//! The one function that opens any input, by its content.

use std::fmt::{self, Display};
use std::io::BufRead;

use serde::Serialize;

use super::charset::NameReader;
use super::folder::Folder;
use super::members::Indexed;
use super::metadata::Origin;
use super::plt::Reader;
#[cfg(feature = "cli")]
use super::plt::{Packing, Writer};
use super::reading::Reading;
use super::tar::TarFile;
use super::zip::{self, ZipFile};
use crate::base::cursor::Cursor;
use crate::base::entry::Entry;
use crate::base::error::{Error, Result};
use crate::base::warning::{Warn, Warning, WarningKind};
use crate::disk::{Input, InputFile, Seekable};
use crate::flow::{Filter, Source, Visit};
use crate::layers::{self, Content, Envelope, Findings, compressors};

/// What an input turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum InputForm {
    Plt,
    Tar,
    Zip,
    Folder,
}

impl Display for InputForm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Plt => ".plt",
            Self::Tar => "tar",
            Self::Zip => "zip",
            Self::Folder => "folder",
        })
    }
}

/// Any input, as a source of the entries that the filter selects.
pub(crate) struct Archive {
    pub form: InputForm,
    /// Set if it is a `.plt`, or was made from one.
    pub origin: Option<Origin>,
    body: Body,
    findings: Findings,
    filter: Filter,
    /// Where each entry so far ends in a `.plt`'s inner text, if that was asked for.
    entry_ends: Option<Vec<u64>>,
    has_shown_entry: bool,
}

enum Body {
    Streamed(Box<Reader<'static>>),
    Other(Box<dyn Source>),
}

pub(crate) fn open(input: &Input, reading: &Reading, warn: Warn) -> Result<Archive> {
    let reading = &Reading { filter: reading.filter.for_one_archive(), ..reading.clone() };
    let archive = match &input.file {
        Some(file) => open_file(input, file, reading, warn)?,
        None => Archive::new(
            InputForm::Folder,
            None,
            Body::Other(Box::new(Folder::new(input, reading))),
            reading,
        ),
    };
    let is_called_plt =
        input.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("plt"));
    if is_called_plt && matches!(archive.form, InputForm::Tar | InputForm::Zip) {
        let message = format!(
            "not a Racket .plt archive: despite its name, the file is a {} archive",
            archive.form
        );
        warn(Warning::new(WarningKind::WRONG_NAME, message));
    }
    Ok(archive)
}

fn open_file(input: &Input, file: &InputFile, reading: &Reading, warn: Warn) -> Result<Archive> {
    let limits = reading.limits;
    let mut bytes = Cursor::new(file.stream());
    if layers::may_be_stub(&mut bytes) && (file.length().is_some() || zip::shows_soon(&mut bytes)) {
        let mut whole = match file.length() {
            Some(_) => Seekable::of_file(file.clone()),
            None => Seekable::of_stream(&mut bytes, limits, &input.meter)?.0,
        };
        if let Some(end) = zip::end_behind_stub(&mut whole)? {
            whole.truncate(end);
            return open_zip(whole, true, reading, warn);
        }
        if file.length().is_none() {
            whole.go_to(0);
            bytes = Cursor::new(whole);
        }
    }
    let mut unwrapped = layers::unwrap(bytes, limits, Some(compressors::decompress))?;
    let findings = unwrapped.findings.clone();
    if unwrapped.content == Content::Plt {
        let reader = Reader::from_unwrapped(unwrapped, limits)?;
        let origin = Origin { header: reader.header().clone(), packed: findings.envelope().packed };
        return Ok(Archive {
            findings,
            ..Archive::new(InputForm::Plt, Some(origin), Body::Streamed(Box::new(reader)), reading)
        });
    }

    // Zip keeps its index at the end, and a link in either may point ahead.
    let layers = findings.envelope().layers;
    let (whole, damage) = match file.length() {
        Some(_) if layers.is_empty() => (Seekable::of_file(file.clone()), None),
        _ => Seekable::of_stream(&mut unwrapped.bytes, limits, &input.meter)?,
    };
    let archive = match (unwrapped.content, damage) {
        (Content::Zip, Some(damage)) => return Err(damage),
        (Content::Zip, None) => open_zip(whole, false, reading, warn)?,
        (_, damage) => open_tar(
            whole,
            layers.iter().any(|layer| layer.is_compressor()),
            damage,
            reading,
            warn,
        )?,
    };
    Ok(Archive { findings, ..archive })
}

fn open_zip(whole: Seekable, has_stub: bool, reading: &Reading, warn: Warn) -> Result<Archive> {
    let zip = ZipFile::new(whole, has_stub, reading);
    let indexed = Indexed::new(zip, None, reading.limits, &reading.filter, warn)?;
    Ok(Archive::new(
        InputForm::Zip,
        indexed.origin.clone(),
        Body::Other(Box::new(indexed)),
        reading,
    ))
}

fn open_tar(
    whole: Seekable,
    is_vouched_for: bool,
    damage: Option<Error>,
    reading: &Reading,
    warn: Warn,
) -> Result<Archive> {
    let tar = TarFile::new(whole, is_vouched_for, NameReader::for_tar(reading.charset));
    let indexed = Indexed::new(tar, damage, reading.limits, &reading.filter, warn)?;
    Ok(Archive::new(
        InputForm::Tar,
        indexed.origin.clone(),
        Body::Other(Box::new(indexed)),
        reading,
    ))
}

impl Archive {
    fn new(form: InputForm, origin: Option<Origin>, body: Body, reading: &Reading) -> Self {
        Self {
            form,
            origin,
            body,
            findings: Findings::default(),
            filter: reading.filter.clone(),
            entry_ends: None,
            has_shown_entry: false,
        }
    }

    /// Complete only after the walk.
    pub fn envelope(&self) -> Envelope {
        self.findings.envelope()
    }

    /// To be called before the walk, if [`vouched_entries`](Self::vouched_entries) is going to be.
    pub fn expect_damage(&mut self) {
        self.entry_ends = Some(Vec::new());
    }

    /// After a walk that met damage, how many of the first entries passed a checksum.
    pub fn vouched_entries(&self) -> usize {
        let verified = self.envelope().verified;
        match (self.form, &self.entry_ends) {
            (InputForm::Zip, _) => usize::MAX,
            (InputForm::Plt, Some(ends)) => ends.partition_point(|&end| end <= verified),
            _ => 0,
        }
    }

    /// After a walk, whether there are includes and no entry of this archive matched them.
    pub fn matched_nothing(&self) -> bool {
        self.filter.has_includes() && !self.has_shown_entry
    }

    /// Whether [`rewrap`](Self::rewrap) applies.
    #[cfg(feature = "cli")]
    pub fn can_rewrap(&self) -> bool {
        self.form == InputForm::Plt && self.filter.is_empty()
    }

    /// Puts new layers around the same inner text, showing each entry to `check`.
    #[cfg(feature = "cli")]
    pub fn rewrap(
        &mut self,
        out: impl std::io::Write,
        packing: Packing,
        warn: Warn,
        check: &mut dyn FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        let Body::Streamed(reader) = &mut self.body else {
            return Err(Error::refused("it has no inner text", "convert it to a .plt first"));
        };
        let mut writer = Writer::begin(out, reader.header(), packing)?;
        let copied = writer.copy(reader, check);
        reader.take_warnings().into_iter().for_each(warn);
        copied.inspect_err(|_| drop(writer.spoil()))?;
        writer.finish().map(drop)
    }
}

impl Source for Archive {
    fn skim(&mut self, is_needed: &dyn Fn(&Entry) -> bool, warn: Warn, visit: Visit) -> Result<()> {
        let mut visit = |entry: &Entry, body: &mut dyn BufRead| {
            self.has_shown_entry = true;
            visit(entry, body)
        };
        match &mut self.body {
            Body::Other(source) => source.skim(is_needed, warn, &mut visit)?,
            Body::Streamed(reader) => loop {
                let entry = reader.next_entry();
                reader.take_warnings().into_iter().for_each(warn);
                let Some(entry) = entry? else { break };
                if self.filter.selects(entry.path()) {
                    self.entry_ends.iter_mut().for_each(|ends| ends.push(reader.end_of_entry()));
                    // If `visit` objects to an entry that damage made up, the damage is reported.
                    visit(&entry, &mut **reader as &mut dyn BufRead)
                        .map_err(|symptom| reader.blame(symptom))?;
                }
            },
        }
        if self.filter.is_joint { Ok(()) } else { self.filter.check_includes() }
    }
}
