//! The one function that reads an input as packages, for `info`, `install` and
//! `convert --package`.

use std::io::{self, BufRead};

use crate::base::entry::{Entry, Existing, Kind};
use crate::base::error::Result;
use crate::base::path::file_name;
use crate::base::warning::Warn;
use crate::disk::Input;
use crate::flow::{Source, Visit};
use crate::formats::{self, Archive, InputForm, Reading};
use crate::package::{Choices, InputContext, Selection, Survey};

/// Which entries the caller is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shown {
    /// Every entry, with its bytes.
    Everything,
    /// The entries of the packages that are taken, with their bytes. A `.plt` can be read only
    /// from start to end, so of that every entry is shown.
    Packages,
    /// Every entry, perhaps without its bytes.
    Names,
}

/// How to read an input as packages.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub reading: &'a Reading,
    pub choices: &'a Choices,
    /// How many leading names of each path do not count.
    pub strip: usize,
    pub shown: Shown,
}

/// An input that has been read as packages.
pub(crate) struct Packages {
    pub archive: Archive,
    pub survey: Survey,
    pub selection: Selection,
}

/// What a checkout does not count as its own is left out of a folder; and an editor's lock link
/// is left out of any input. The notes of the packages are the caller's to pass on.
pub(crate) fn read_packages(
    input: &Input,
    request: Request,
    warn: Warn,
    visit: Visit,
) -> Result<Packages> {
    let Request { reading, choices, strip, shown } = request;
    let mut archive = open_as_package(input, reading, warn)?;
    let mut survey = Survey::new(reading.limits);
    let reads_twice = shown == Shown::Packages && archive.form != InputForm::Plt;
    let is_needed = |entry: &Entry| shown == Shown::Everything || Survey::may_want(entry.path());
    archive.skim(&is_needed, if reads_twice { &drop } else { warn }, &mut |entry, body| {
        if is_editor_lock(entry) {
            return Ok(());
        }
        match see(&mut survey, entry, strip, body)? {
            _ if reads_twice => Ok(()),
            Some(text) => visit(entry, &mut &text[..]),
            None => visit(entry, body),
        }
    })?;
    let selection =
        with_input_context(input, &archive, |context| Selection::of(&survey, context, choices))?;
    if reads_twice {
        // Nothing is unpacked of what is going to be refused.
        selection.check()?;
        walk_taken(&mut archive, &selection, strip, warn, visit)?;
    }
    Ok(Packages { archive, survey, selection })
}

pub(crate) fn open_as_package(input: &Input, reading: &Reading, warn: Warn) -> Result<Archive> {
    let checkout = Some(reading.checkout.clone().unwrap_or_default());
    formats::open(input, &Reading { checkout, ..reading.clone() }, warn)
}

/// Shows `visit` the entries of the packages that are taken, and reads no other file.
pub(crate) fn walk_taken(
    archive: &mut Archive,
    selection: &Selection,
    strip: usize,
    warn: Warn,
    visit: Visit,
) -> Result<()> {
    let is_taken = |entry: &Entry| {
        let path = entry.path.strip(strip);
        // A path that leads outside is in no package, and must still be refused.
        !is_editor_lock(entry) && (selection.takes(path.as_str()) || path.fault().is_some())
    };
    archive.skim(&is_taken, warn, &mut |entry, body| {
        if is_taken(entry) { visit(entry, body) } else { Ok(()) }
    })
}

/// Calls `work` with what is known of an input besides its entries.
pub(crate) fn with_input_context<T>(
    input: &Input,
    archive: &Archive,
    work: impl FnOnce(InputContext) -> T,
) -> T {
    let (file_name, is_folder) = (input.file_name(), input.file.is_none());
    let whole_path = if is_folder { input.path.canonicalize().ok() } else { None };
    let folder_above = whole_path.as_ref().and_then(|path| path.parent()?.file_name()?.to_str());
    let config = archive.origin.as_ref().map(|origin| origin.header.config());
    let path = Some(&*input.path);
    work(InputContext { path, file_name: file_name.as_deref(), is_folder, folder_above, config })
}

/// Emacs marks a file that is being edited with such a link, which leads nowhere.
fn is_editor_lock(entry: &Entry) -> bool {
    matches!(entry.kind, Kind::Oddity(_)) && file_name(entry.path()).starts_with(".#")
}

/// Notes an entry, and returns its text if that had to be read.
fn see(
    survey: &mut Survey,
    entry: &Entry,
    strip: usize,
    body: &mut dyn BufRead,
) -> Result<Option<Vec<u8>>> {
    let stripped = (strip > 0).then(|| entry.path.strip(strip));
    let path = stripped.as_ref().unwrap_or(&entry.path).as_str();
    match entry.kind {
        Kind::Folder(_) => survey.see_folder(path)?,
        Kind::File(head) if !path.is_empty() && survey.see_file(path, head.size)? => {
            let mut text = Vec::new();
            io::copy(body, &mut text)?;
            survey.add_text(path, text.clone(), head.existing == Existing::Replace);
            return Ok(Some(text));
        }
        Kind::File(_) | Kind::Oddity(_) => {}
    }
    Ok(None)
}
