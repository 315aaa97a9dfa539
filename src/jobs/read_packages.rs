//! The one function that reads an input as packages, for `info`, `install` and
//! `convert --package`.

use std::io::{self, BufRead};

use crate::base::entry::{Entry, EntryKind, Existing};
use crate::base::error::Result;
use crate::base::path::file_name;
use crate::base::warning::WarningHandler;
use crate::disk::Input;
use crate::flow::{EntryVisitor, Source};
use crate::formats::{self, ArchiveSource, InputFormat, ReadOptions};
use crate::package::{InputContext, InputIndex, PackageSelection, SelectionOptions};

/// Which entries the caller is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum VisitScope {
    /// Every entry, with its bytes.
    AllEntries,
    /// The entries of the packages that are taken, with their bytes. A `.plt` can be read only
    /// from start to end, so of that every entry is shown.
    SelectedPackages,
    /// Every entry, perhaps without its bytes.
    NamesOnly,
}

/// How to read an input as packages.
#[derive(Clone, Copy)]
pub(crate) struct ReadPackagesOptions<'a> {
    pub read_options: &'a ReadOptions,
    pub choices: &'a SelectionOptions,
    /// How many leading names of each path do not count.
    pub strip_components: usize,
    pub visit_scope: VisitScope,
}

/// An input that has been read as packages.
pub(crate) struct InputPackages {
    pub archive: ArchiveSource,
    pub index: InputIndex,
    pub selection: PackageSelection,
}

/// What a checkout does not count as its own is left out of a folder; and an editor's lock link
/// is left out of any input. The notes of the packages are the caller's to pass on.
pub(crate) fn read_packages(
    input: &Input,
    options: ReadPackagesOptions,
    warn: WarningHandler,
    visit: EntryVisitor,
) -> Result<InputPackages> {
    let ReadPackagesOptions {
        read_options,
        choices: selection_options,
        strip_components,
        visit_scope,
    } = options;
    let mut archive = open_as_package(input, read_options, warn)?;
    let mut index = InputIndex::new(read_options.limits);
    let reads_twice =
        visit_scope == VisitScope::SelectedPackages && archive.format != InputFormat::Plt;
    let is_needed = |entry: &Entry| {
        visit_scope == VisitScope::AllEntries || InputIndex::may_need_text(entry.path())
    };
    archive.walk_skipping_bodies(
        &is_needed,
        if reads_twice { &drop } else { warn },
        &mut |entry, body| {
            if is_editor_lock(entry) {
                return Ok(());
            }
            match index_entry(&mut index, entry, strip_components, body)? {
                _ if reads_twice => Ok(()),
                Some(text) => visit(entry, &mut &text[..]),
                None => visit(entry, body),
            }
        },
    )?;
    let selection = with_input_context(input, &archive, |context| {
        PackageSelection::new(&index, context, selection_options)
    })?;
    if reads_twice {
        // Nothing is unpacked of what is going to be refused.
        selection.check()?;
        walk_selected_entries(&mut archive, &selection, strip_components, warn, visit)?;
    }
    Ok(InputPackages { archive, index, selection })
}

pub(crate) fn open_as_package(
    input: &Input,
    read_options: &ReadOptions,
    warn: WarningHandler,
) -> Result<ArchiveSource> {
    let package_dir = Some(read_options.package_dir.clone().unwrap_or_default());
    formats::open(input, &ReadOptions { package_dir, ..read_options.clone() }, warn)
}

/// Shows `visit` the entries of the packages that are taken, and reads no other file.
pub(crate) fn walk_selected_entries(
    archive: &mut ArchiveSource,
    selection: &PackageSelection,
    strip_components: usize,
    warn: WarningHandler,
    visit: EntryVisitor,
) -> Result<()> {
    let is_selected = |entry: &Entry| {
        let path = entry.path.strip_components(strip_components);
        // A path that leads outside is in no package, and must still be refused.
        !is_editor_lock(entry)
            && (selection.contains_path(path.as_str()) || path.safety_error().is_some())
    };
    archive.walk_skipping_bodies(&is_selected, warn, &mut |entry, body| {
        if is_selected(entry) { visit(entry, body) } else { Ok(()) }
    })
}

/// Calls `work` with what is known of an input besides its entries.
pub(crate) fn with_input_context<T>(
    input: &Input,
    archive: &ArchiveSource,
    work: impl FnOnce(InputContext) -> T,
) -> T {
    let (file_name, is_dir) = (input.file_name(), input.file.is_none());
    let canonical_path = if is_dir { input.path.canonicalize().ok() } else { None };
    let parent_dir_name =
        canonical_path.as_ref().and_then(|path| path.parent()?.file_name()?.to_str());
    let config = archive.origin.as_ref().map(|origin| origin.header.config());
    let path = Some(&*input.path);
    work(InputContext { path, file_name: file_name.as_deref(), is_dir, parent_dir_name, config })
}

/// Emacs marks a file that is being edited with such a link, which leads nowhere.
fn is_editor_lock(entry: &Entry) -> bool {
    matches!(entry.kind, EntryKind::Unsupported(_)) && file_name(entry.path()).starts_with(".#")
}

/// Notes an entry, and returns its text if that had to be read.
fn index_entry(
    index: &mut InputIndex,
    entry: &Entry,
    strip_components: usize,
    body: &mut dyn BufRead,
) -> Result<Option<Vec<u8>>> {
    let stripped = (strip_components > 0).then(|| entry.path.strip_components(strip_components));
    let path = stripped.as_ref().unwrap_or(&entry.path).as_str();
    match entry.kind {
        EntryKind::Dir(_) => index.add_dir(path)?,
        EntryKind::File(metadata) if !path.is_empty() && index.add_file(path, metadata.size)? => {
            let mut text = Vec::new();
            io::copy(body, &mut text)?;
            index.add_text(path, text.clone(), metadata.existing == Existing::Replace);
            return Ok(Some(text));
        }
        EntryKind::File(_) | EntryKind::Unsupported(_) => {}
    }
    Ok(None)
}
