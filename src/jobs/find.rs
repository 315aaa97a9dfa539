//! Finds the archives under a folder, and keeps their outputs apart.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::base::error::{Error, Result};
use crate::disk::is_standard_stream;
use crate::formats::plt::Reader;

/// One input of a command that takes many.
pub(crate) struct Found {
    pub path: PathBuf,
    /// Its folder, from the one that was searched.
    pub mirror: PathBuf,
    /// Why it is not to be read.
    pub fault: Option<Error>,
}

const EXTENSIONS: [&str; 8] = ["plt", "zip", "tar", "tgz", "txz", "tbz", "tbz2", "tzst"];
const COMPRESSED: [&str; 4] = [".gz", ".xz", ".bz2", ".zst"];

/// Whether the name is that of an archive, such as `a.plt` or `a.tar.xz`.
pub(crate) fn is_named_as_archive(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let inner =
        COMPRESSED.iter().find_map(|extension| name.strip_suffix(extension)).unwrap_or(&name);
    inner.rsplit_once('.').is_some_and(|(_, extension)| EXTENSIONS.contains(&extension))
}

/// Whether a file under any name is a `.plt` in its usual form.
fn begins_as_plt(path: &Path) -> bool {
    let mut start = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"H4sI"
        && Reader::open(path).is_ok()
}

pub(crate) fn find(paths: &[PathBuf], is_recursive: bool) -> Vec<Found> {
    let mut all = Vec::new();
    for path in paths {
        if is_recursive && path.is_dir() && !is_standard_stream(path) {
            all.extend(search(path));
        } else {
            all.push(Found { path: path.clone(), mirror: PathBuf::new(), fault: None });
        }
    }
    all
}

/// In sorted order, and through no link.
fn search(folder: &Path) -> Vec<Found> {
    // What macOS leaves beside a file, and what an unfinished run of ours does.
    let is_litter = |name: &[u8]| name.starts_with(b"._") || name.starts_with(b".plt-");
    let entries = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter();
    let mut found = Vec::new();
    for entry in entries.filter_entry(|entry| !is_litter(entry.file_name().as_encoded_bytes())) {
        let (path, fault) = match entry {
            Ok(entry)
                if entry.file_type().is_file()
                    && (is_named_as_archive(entry.path()) || begins_as_plt(entry.path())) =>
            {
                (entry.into_path(), None)
            }
            Ok(_) => continue,
            Err(error) => (
                error.path().unwrap_or(folder).to_owned(),
                error.into_io_error().map(|error| Error::os("read it", error)),
            ),
        };
        let mirror = path
            .parent()
            .and_then(|parent| parent.strip_prefix(folder).ok())
            .unwrap_or(Path::new(""))
            .to_owned();
        found.push(Found { path, mirror, fault });
    }
    if found.is_empty() {
        let fault = Error::refused(
            "no archive was found under it",
            "-r finds the files named like a .plt, a tar or a zip, and follows no link",
        );
        found.push(Found { path: folder.to_owned(), mirror: PathBuf::new(), fault: Some(fault) });
    }
    found
}

/// Drops each input that was named before.
pub(crate) fn drop_repeats(inputs: &mut Vec<Found>) {
    let mut seen = HashSet::new();
    inputs.retain(|input| {
        seen.insert(std::path::absolute(&input.path).unwrap_or_else(|_| input.path.clone()))
    });
}

/// Gives a fault to each input whose output is, holds or lies in that of an earlier one.
pub(crate) fn keep_apart(inputs: &mut [Found], output_of: impl Fn(&Found) -> PathBuf, hint: &str) {
    let mut taken: BTreeMap<PathBuf, PathBuf> = BTreeMap::new();
    for input in inputs.iter_mut().filter(|input| input.fault.is_none()) {
        let output = output_of(input);
        match check_is_free(&output, &taken) {
            Ok(()) => drop(taken.insert(output, input.path.clone())),
            Err(clash) => input.fault = Some(clash.with_hint(hint)),
        }
    }
}

fn check_is_free(output: &Path, taken: &BTreeMap<PathBuf, PathBuf>) -> Result<()> {
    let around = output.ancestors().find_map(|folder| taken.get(folder));
    let next = taken.range::<Path, _>((Bound::Excluded(output), Bound::Unbounded)).next();
    match around.or(next.filter(|(other, _)| other.starts_with(output)).map(|(_, input)| input)) {
        None => Ok(()),
        Some(other) => Err(Error::refused(
            format!(
                "its output '{}' would collide with that of '{}'",
                output.display(),
                other.display()
            ),
            "",
        )),
    }
}
