//! Expands path arguments into a list of inputs, for the commands that accept many archives.
//!
//! [`discover_inputs`] performs the recursive search of `-r`. Commands that write files can then
//! call [`remove_duplicates`] and [`reject_output_collisions`] on its result.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use walkdir::{DirEntry, WalkDir};

use super::{checksum_file, wildcards};
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::name_equivalence::NameEquivalence;
use crate::base::warning::PathTally;
use crate::disk::{Input, ProgressMeter, detect_name_equivalence, is_standard_stream};
use crate::formats::plt::Reader;
use crate::formats::{has_apple_double_name, is_apple_double};
use crate::package::name_rules::is_archive_name;

/// One input of a command that accepts many.
pub(crate) struct DiscoveredInput {
    pub path: PathBuf,
    /// The input's directory, relative to the searched directory. Empty for a direct argument.
    pub relative_dir: PathBuf,
    /// An error found during discovery, which [`open`](Self::open) returns instead of the input.
    pub error: Option<Error>,
}

impl DiscoveredInput {
    pub fn from_path(path: &Path) -> Self {
        Self { path: path.to_owned(), relative_dir: PathBuf::new(), error: None }
    }

    pub fn open(&self, meter: Arc<dyn ProgressMeter>) -> Result<Input> {
        if let Some(error) = &self.error {
            return Err(error.clone());
        }
        Input::open(&self.path, meter).map_err(|error| self.explain_open_error(error))
    }

    /// Returns a more specific error than `error` if the path is a common kind of mistake.
    fn explain_open_error(&self, error: Error) -> Error {
        let Some(text) = self.path.to_str().filter(|_| !self.path.exists()) else { return error };
        if is_url(text) {
            let hint = format!(
                "download the file first, for example with `curl -LO {}`, and pass its path",
                escape::shell_arg(text)
            );
            Error::refused("the input is a URL, but plt does not download files", hint)
        } else if wildcards::is_pattern(&self.path) {
            wildcards::no_match_error(&self.path)
        } else if let Some(hint) = escape::windows_quoting_hint(text) {
            error.with_hint(hint)
        } else {
            error
        }
    }
}

pub(crate) fn has_archive_name(path: &Path) -> bool {
    is_archive_name(&path.file_name().unwrap_or_default().to_string_lossy())
}

pub(crate) fn is_url(text: &str) -> bool {
    text.split_once("://").is_some_and(|(scheme, _)| {
        !scheme.is_empty() && scheme.chars().all(|c| c.is_ascii_alphabetic() || c == '+')
    })
}

/// Returns `true` if the file is a `.plt` in the standard encoding (base64 over gzip), regardless
/// of its name.
fn has_plt_header(path: &Path) -> bool {
    let mut magic = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == *b"H4sI"
        && Reader::open(path).is_ok()
}

/// The result of [`discover_inputs`].
#[derive(Default)]
pub(crate) struct DiscoveredInputs {
    pub inputs: Vec<DiscoveredInput>,
    /// The files in a searched directory that were not recognized as archives, other than macOS
    /// metadata and the checksum files of existing archives.
    pub skipped_files: PathTally,
    /// The symlinks in a searched directory, which are not followed.
    pub skipped_symlinks: PathTally,
}

/// Returns the inputs for `paths`. A checksum file, such as `a.zip.CHECKSUM`, is replaced by its
/// archive, `a.zip`, if that exists. If `is_recursive` is set, each directory is replaced by the
/// archives under it.
pub(crate) fn discover_inputs(paths: &[PathBuf], is_recursive: bool) -> DiscoveredInputs {
    let mut discovered = DiscoveredInputs::default();
    for path in &resolve_checksum_files(paths) {
        if is_recursive && path.is_dir() && !is_standard_stream(path) {
            search_dir(path, &mut discovered);
        } else {
            discovered.inputs.push(DiscoveredInput::from_path(path));
        }
    }
    discovered
}

/// Adds the archives under `dir` in sorted order, without following symlinks. If there are none,
/// adds `dir` itself with an error.
fn search_dir(dir: &Path, discovered: &mut DiscoveredInputs) {
    let DiscoveredInputs { inputs, skipped_files, skipped_symlinks } = discovered;
    let initial_count = inputs.len();
    for entry in WalkDir::new(dir).min_depth(1).sort_by_file_name() {
        let (path, error) = match entry {
            Ok(entry) if looks_like_archive(&entry) => (entry.into_path(), None),
            Ok(entry) => {
                if entry.path_is_symlink() {
                    skipped_symlinks.add(&entry.path().to_string_lossy());
                } else if !entry.file_type().is_dir() && !is_sidecar_file(&entry) {
                    skipped_files.add(&entry.path().to_string_lossy());
                }
                continue;
            }
            Err(error) => (
                error.path().unwrap_or(dir).to_owned(),
                error.into_io_error().map(|error| Error::os("read the input", error)),
            ),
        };
        let relative_dir = path
            .parent()
            .and_then(|parent| parent.strip_prefix(dir).ok())
            .unwrap_or(Path::new(""))
            .to_owned();
        inputs.push(DiscoveredInput { path, relative_dir, error });
    }
    if inputs.len() == initial_count {
        let error = Error::refused(
            "no archives found in this directory",
            "-r finds tar and zip files only by extension, and does not follow symbolic links",
        );
        inputs.push(DiscoveredInput {
            path: dir.to_owned(),
            relative_dir: PathBuf::new(),
            error: Some(error),
        });
    }
}

fn looks_like_archive(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    // plt's own temporary output files start with `.plt-`.
    let has_reserved_name = has_apple_double_name(&name) || name.starts_with(".plt-");
    entry.file_type().is_file()
        && !has_reserved_name
        && (has_archive_name(entry.path()) || has_plt_header(entry.path()))
}

/// Returns `true` if the file is only metadata for another file, so it can be skipped silently.
fn is_sidecar_file(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    checksum_file::is_checksum_file(entry.path())
        || entry.file_type().is_file() && is_apple_double(&name, || File::open(entry.path()).ok())
}

/// Removes each input that has the same absolute path as an earlier input. Symlinks are not
/// resolved.
pub(crate) fn remove_duplicates(inputs: &mut Vec<DiscoveredInput>) {
    let mut seen_paths = HashSet::new();
    inputs.retain(|input| seen_paths.insert(comparison_key(&input.path)));
}

/// Replaces each checksum file in `paths` with its archive, if that exists. If the archive is
/// already listed, as with the arguments `mirror/*`, the checksum file is omitted instead.
pub(crate) fn resolve_checksum_files(paths: &[PathBuf]) -> Vec<PathBuf> {
    let mut listed_paths: HashSet<PathBuf> =
        paths.iter().map(|path| comparison_key(path)).collect();
    let mut archives = Vec::new();
    for path in paths {
        let archive = checksum_file::resolve_archive_path(path);
        if archive == *path || listed_paths.insert(comparison_key(&archive)) {
            archives.push(archive);
        }
    }
    archives
}

/// Normalizes `path` so that `a.zip` and `./a.zip` compare equal.
fn comparison_key(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

/// Sets an error on each input whose output path equals, contains or is inside the output path of
/// an earlier input. If two paths differ only in case or Unicode normalization, this probes the
/// file system to determine whether they collide.
pub(crate) fn reject_output_collisions(
    inputs: &mut [DiscoveredInput],
    output_path_for: impl Fn(&DiscoveredInput) -> PathBuf,
    hint: &str,
) {
    let normalize = |output: &Path, equivalence: NameEquivalence| {
        PathBuf::from(&*equivalence.comparison_key(&output.to_string_lossy()))
    };
    // The `(output, input)` pairs so far, keyed by output path ignoring case and normalization.
    let mut claimed_outputs: BTreeMap<PathBuf, Vec<(PathBuf, PathBuf)>> = BTreeMap::new();
    let mut equivalence_by_dir: HashMap<PathBuf, NameEquivalence> = HashMap::new();
    for input in inputs.iter_mut().filter(|input| input.error.is_none()) {
        let output = output_path_for(input);
        let key = normalize(&output, NameEquivalence::IGNORE_ALL);
        let ancestors = key.ancestors().filter_map(|dir| claimed_outputs.get(dir));
        let after = claimed_outputs.range::<Path, _>((Bound::Excluded(&*key), Bound::Unbounded));
        let descendants =
            after.take_while(|(other, _)| other.starts_with(&key)).map(|(_, claims)| claims);
        // Probe the file system only for names that differ in case or normalization alone.
        let mut collides = |other: &Path| {
            let overlap = |a: &Path, b: &Path| a.starts_with(b) || b.starts_with(a);
            overlap(&output, other) || {
                let dir = output.parent().unwrap_or(&output);
                let equivalence = *equivalence_by_dir
                    .entry(dir.to_owned())
                    .or_insert_with(|| detect_name_equivalence(dir));
                overlap(&normalize(&output, equivalence), &normalize(other, equivalence))
            }
        };
        let collision = ancestors.chain(descendants).flatten().find(|(other, _)| collides(other));
        match collision {
            Some((other_output, other_input)) => {
                let output_text = output.display().to_string();
                let other_text = other_output.display().to_string();
                let other_clause = if other_text == output_text {
                    String::new()
                } else {
                    format!("'{other_text}', ")
                };
                let cause = format!(
                    "its output '{output_text}' would collide with {other_clause}the output of \
                     '{}'",
                    other_input.display()
                );
                input.error = Some(Error::refused(cause, hint));
            }
            None => claimed_outputs.entry(key).or_default().push((output, input.path.clone())),
        }
    }
}
