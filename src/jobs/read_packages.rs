//! Reads an input and determines which Racket packages it contains.
//!
//! `info`, `install`, `convert --package` and the library all call [`read_packages`], so they
//! interpret an input in the same way.

use std::io::{self, BufRead};

use crate::base::entry::{Entry, EntryKind, Existing};
use crate::base::error::Result;
use crate::base::path::file_name;
use crate::base::warning::WarningHandler;
use crate::disk::Input;
use crate::flow::{EntryVisitor, Source};
use crate::formats::{self, ArchiveSource, InputFormat, ReadOptions};
use crate::package::{InputContext, InputIndex, PackageSelection, SelectionOptions};

/// Selects the entries that [`read_packages`] passes to its visitor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum VisitScope {
    /// Every entry, with its contents.
    AllEntries,
    /// The entries of the selected packages, with their contents. This reads the input twice. A
    /// `.plt` is read only once, as a stream, so all of its entries are visited.
    SelectedPackages,
    /// Every entry, possibly without its contents.
    NamesOnly,
}

/// Options for [`read_packages`].
#[derive(Clone, Copy)]
pub(crate) struct ReadPackagesOptions<'a> {
    pub read_options: &'a ReadOptions,
    pub selection_options: &'a SelectionOptions,
    /// The number of leading components to remove from each path before it is indexed. The visitor
    /// still receives the original path.
    pub strip_components: usize,
    pub visit_scope: VisitScope,
}

/// The result of [`read_packages`].
pub(crate) struct InputPackages {
    pub archive: ArchiveSource,
    pub index: InputIndex,
    pub selection: PackageSelection,
}

/// Indexes `input`, selects its packages, and calls `visit` for the entries in the visit scope.
///
/// Editor lock symlinks are skipped, and so is the version control data of a directory input.
///
/// The returned selection may be empty or invalid: see [`PackageSelection::check`]. The caller is
/// responsible for reporting the notes of the selection and of its packages.
pub(crate) fn read_packages(
    input: &Input,
    options: ReadPackagesOptions,
    warn: WarningHandler,
    visit: EntryVisitor,
) -> Result<InputPackages> {
    let ReadPackagesOptions { read_options, selection_options, strip_components, visit_scope } =
        options;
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
        // Check the selection first, to avoid unpacking a package that will be rejected.
        selection.check()?;
        walk_selected_entries(&mut archive, &selection, strip_components, warn, visit)?;
    }
    Ok(InputPackages { archive, index, selection })
}

/// Opens `input` like [`formats::open`], but always reads a directory as a package: version control
/// directories are skipped, and symlinks that point outside the directory are not followed.
pub(crate) fn open_as_package(
    input: &Input,
    read_options: &ReadOptions,
    warn: WarningHandler,
) -> Result<ArchiveSource> {
    let package_dir = Some(read_options.package_dir.clone().unwrap_or_default());
    formats::open(input, &ReadOptions { package_dir, ..read_options.clone() }, warn)
}

/// Calls `visit` for each entry of the selected packages, and for any entry with an unsafe path.
/// The contents of other files may be skipped without being verified.
pub(crate) fn walk_selected_entries(
    archive: &mut ArchiveSource,
    selection: &PackageSelection,
    strip_components: usize,
    warn: WarningHandler,
    visit: EntryVisitor,
) -> Result<()> {
    let is_selected = |entry: &Entry| {
        let path = entry.path.strip_components(strip_components);
        // An unsafe path belongs to no package, but the visitor must still see it to reject it.
        !is_editor_lock(entry)
            && (selection.contains_path(path.as_str()) || path.safety_error().is_some())
    };
    archive.walk_skipping_bodies(&is_selected, warn, &mut |entry, body| {
        if is_selected(entry) { visit(entry, body) } else { Ok(()) }
    })
}

/// Calls `work` with the [`InputContext`] of `input`: its path, names and `.plt` config.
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

/// Returns `true` for an unsupported entry named `.#NAME`. Emacs creates a dangling symlink with
/// such a name to lock a file that is being edited.
fn is_editor_lock(entry: &Entry) -> bool {
    matches!(entry.kind, EntryKind::Unsupported(_)) && file_name(entry.path()).starts_with(".#")
}

/// Adds `entry` to `index`. Returns the entry's contents if this call consumed `body`.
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
