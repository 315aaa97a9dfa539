//! Attributes each `raco setup` error to packages, based on the paths in the error.
//!
//! One run builds many packages, and its log identifies only files and directories. The errors of
//! each package are then passed to `diagnosis`.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use super::log_parser::{SetupError, SetupPhase};
use super::target::SetupTarget;
use crate::base::path::{join_paths, parent};
use crate::package::info_file::INFO_FILE_NAMES;
use crate::package::triggers::TriggerKind;
use crate::prefix::racket::installation::is_same_file;
use crate::prefix::store::prefix_paths::PlanetId;
use crate::prefix::store::{InstalledPackages, PlainName, Receipt};

/// A build error, restricted to the files of one package.
pub(super) struct PackageBuildError<'a> {
    pub phase: SetupPhase,
    pub message: &'a str,
    /// For an install hook failure, the last lines that the hook printed.
    pub hook_output: &'a [String],
    /// The package's files that failed, relative to the prefix, or absolute for a PLaneT package.
    /// Empty if they are unknown.
    pub failed_files: BTreeSet<String>,
}

/// The errors from one build, grouped by package.
#[derive(Default)]
pub(super) struct AttributedErrors<'a> {
    pub by_package: HashMap<&'a PlainName, Vec<PackageBuildError<'a>>>,
    /// The errors that affect none of the packages that were built.
    pub unattributed: Vec<&'a SetupError>,
}

/// Attributes each error to every package in `built` that it affects. A failure of the entire
/// documentation phase affects every package that has a manual.
///
/// `has_zo` takes the path of a source file relative to the prefix, and returns `true` if the file
/// has a `.zo`.
pub(super) fn attribute_errors<'a>(
    errors: &'a [SetupError],
    built: &[&SetupTarget<'a>],
    installed: &'a InstalledPackages,
    prefix: &Path,
    has_zo: &dyn Fn(&str) -> bool,
) -> AttributedErrors<'a> {
    let owners: Vec<_> =
        errors.iter().map(|error| owners_of_error(error, installed, prefix)).collect();
    let mut is_attributed = vec![false; errors.len()];
    let mut attribution = AttributedErrors::default();
    for target in built {
        let name = &target.receipt.name;
        // The keys are indexes into `errors`.
        let mut files_by_error: BTreeMap<usize, BTreeSet<String>> = BTreeMap::new();
        for (index, error) in errors.iter().enumerate() {
            if let Some(files) = owners[index].get(name) {
                files_by_error.insert(index, files.clone());
            } else if error.subject.is_none() && target.declares_trigger(TriggerKind::Manual) {
                files_by_error.insert(index, BTreeSet::new());
            }
        }
        add_unreported_failed_files(&mut files_by_error, errors, target, has_zo);
        for (index, failed_files) in files_by_error {
            let SetupError { phase, message, hook_output, .. } = &errors[index];
            let error = PackageBuildError { phase: *phase, message, hook_output, failed_files };
            attribution.by_package.entry(name).or_default().push(error);
            is_attributed[index] = true;
        }
    }
    for (error, is_attributed) in errors.iter().zip(is_attributed) {
        if !is_attributed {
            attribution.unattributed.push(error);
        }
    }
    attribution
}

/// Treats the package's uncompiled files that no error lists as failed, if the build had a compile
/// error that lists no files. They are added to such an error, preferably one of this package.
///
/// Racket reports no file for an error in compile-time code such as `begin-for-syntax`. It also
/// tries each file only once, and reports the error for the directory that it was processing, which
/// may belong to another package. A missing `.zo` is then the only evidence of the failure.
fn add_unreported_failed_files(
    files_by_error: &mut BTreeMap<usize, BTreeSet<String>>,
    errors: &[SetupError],
    target: &SetupTarget,
    has_zo: &dyn Fn(&str) -> bool,
) {
    let is_fileless_compile_error = |&index: &usize| {
        errors[index].phase == SetupPhase::Compile && errors[index].failed_files.is_empty()
    };
    let fileless_errors: Vec<usize> = (0..errors.len()).filter(is_fileless_compile_error).collect();
    if fileless_errors.is_empty() {
        return;
    }
    let mut unreported = target.uncompiled_sources(has_zo);
    for file in files_by_error.values().flatten() {
        unreported.remove(file);
    }
    if !unreported.is_empty() {
        let attributed_error = files_by_error.keys().copied().find(is_fileless_compile_error);
        files_by_error
            .entry(attributed_error.unwrap_or(fileless_errors[0]))
            .or_default()
            .extend(unreported);
    }
}

/// Returns the installed packages that `error` affects, each with its failed files.
fn owners_of_error<'a>(
    error: &SetupError,
    installed: &'a InstalledPackages,
    prefix: &Path,
) -> HashMap<&'a PlainName, BTreeSet<String>> {
    let mut owners: HashMap<&PlainName, BTreeSet<String>> = HashMap::new();
    // `subject` is the directory or manual that Racket was processing. Several packages may share a
    // directory, so use it only if the error lists no file in it.
    let subject = error
        .subject
        .iter()
        .filter(|subject| !error.failed_files.iter().any(|file| file.parent() == Some(subject)));
    for path in error.failed_files.iter().chain(subject) {
        let is_file = !path.is_dir();
        let Some(relative_path) = relative_to_prefix(path, prefix) else {
            if let Some(owner) = planet_owner(path, installed) {
                let file = is_file.then(|| path.display().to_string());
                owners.entry(&owner.name).or_default().extend(file);
            }
            continue;
        };
        for owner in owners_of_path(relative_path, error.phase, installed) {
            owners
                .entry(&owner.name)
                .or_default()
                .extend(is_file.then(|| relative_path.to_owned()));
        }
    }
    owners
}

/// Returns `path` relative to `prefix`, or `None` if it is outside the prefix or belongs to an
/// unpacked PLaneT package.
fn relative_to_prefix<'p>(path: &'p Path, prefix: &Path) -> Option<&'p str> {
    let prefix_dir = path.ancestors().find(|dir| is_same_file(dir, prefix))?;
    let relative_path = path.strip_prefix(prefix_dir).ok()?.to_str()?;
    // PLaneT unpacks into the user's add-on directory, which may be inside the prefix.
    PlanetId::find_in_path(relative_path).is_none().then_some(relative_path)
}

fn planet_owner<'a>(path: &Path, installed: &'a InstalledPackages) -> Option<&'a Receipt> {
    let id = PlanetId::find_in_path(path.to_str()?)?;
    installed.receipts.iter().find(|package| package.planet_id() == Some(id))
}

/// Returns the packages that own `path`, which is relative to the prefix.
///
/// An installed file has one owner. For a hook or info file error in a directory, the owner is the
/// package that installed the directory's info file. For any other path, such as a file that the
/// user added, the owners are the packages with files in the nearest directory at or above `path`.
/// The result is empty if that directory is not part of a collection.
fn owners_of_path<'a>(
    path: &str,
    phase: SetupPhase,
    installed: &'a InstalledPackages,
) -> Vec<&'a Receipt> {
    let mut files = vec![path.to_owned()];
    if let SetupPhase::Hook | SetupPhase::Info = phase {
        files.extend(INFO_FILE_NAMES.map(|name| join_paths(path, name)));
    }
    for file in files {
        let owns_file = |package: &&Receipt| package.content_at(&file).is_some();
        if let Some(owner) = installed.receipts.iter().find(owns_file) {
            return vec![owner];
        }
    }
    let mut dir = path;
    while !dir.is_empty() {
        let mut owners: Vec<&Receipt> =
            installed.receipts.iter().filter(|package| package.has_files_in(dir)).collect();
        if !owners.is_empty() {
            let is_below_root = |root: &str| dir.len() > root.len();
            owners.retain(|owner| owner.root().is_some_and(|root| is_below_root(root.as_str())));
            return owners;
        }
        dir = parent(dir);
    }
    Vec::new()
}
