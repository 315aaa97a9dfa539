//! The `info.rkt` that `plt setup` generates in a package's dedicated collection root, such as
//! `share/racket/pkgs/NAME`, so that `raco pkg` accepts the root as a package. No receipt lists
//! this file. Instead, it contains a checksum, which setup and planning use to detect whether the
//! user has edited it.

use std::io::Write;

use super::package_sources::PackageInfoFiles;
use super::prefix::Prefix;
use super::receipt::Receipt;
use crate::base::error::{IoResultExt, Result};
use crate::base::path::SafePath;
use crate::disk::Digest;
use crate::disk::sys::DEFAULT_FILE_MODE;
use crate::package::deps::{Dependency, PackageDependencies};
use crate::package::info_file::{INFO_FILE_NAMES, format_definition};
use crate::package::version::Version;
use crate::sexpr::Datum;

/// The start of a generated file. Do not reword it: it identifies files that earlier releases
/// wrote.
const HEADER: &str =
    "#lang info\n;; Written by plt, so that raco pkg can take this folder as a package.\n";
/// The name of the file while it is being written. A killed process can leave this file behind.
pub(crate) const TEMPORARY_NAME: &str = ".info.rkt.plt-new";

/// The state of the `info.rkt` in a dedicated root.
pub(crate) enum RootInfoState {
    Absent,
    /// plt generated the file, and it is unmodified. Contains the text of the file.
    Generated(String),
    /// plt generated the file, and the user has edited it.
    Edited,
    /// plt did not generate the file, or does not generate one for this package.
    Foreign,
}

/// Returns the path of the generated file. Returns `None` if `package` has no dedicated root, or
/// installs its own `info.rkt` there.
pub(crate) fn generated_path(package: &Receipt) -> Option<SafePath> {
    let root = package.dedicated_root()?;
    root.join(INFO_FILE_NAMES[0]).ok().filter(|path| package.content_at(path.as_str()).is_none())
}

pub(crate) fn read_state(prefix: &mut Prefix, package: &Receipt) -> Result<RootInfoState> {
    const MAX_FILE_SIZE: u64 = 16 << 20;
    let Some(path) = generated_path(package) else { return Ok(RootInfoState::Foreign) };
    if prefix.file_type(&path)?.is_none() {
        return Ok(RootInfoState::Absent);
    }
    let bytes = prefix.read(&path, MAX_FILE_SIZE)?.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes).into_owned();
    let Some(after_header) = text.strip_prefix(HEADER) else {
        let has_header = HEADER.lines().last().is_some_and(|comment| text.contains(comment));
        return Ok(if has_header { RootInfoState::Edited } else { RootInfoState::Foreign });
    };
    let has_checksum =
        after_header.split_once('\n').is_some_and(|(line, body)| line == checksum_line(body));
    if has_checksum
        || matches_legacy_format(
            after_header,
            package,
            &PackageInfoFiles::read(prefix.path(), package),
        )
    {
        return Ok(RootInfoState::Generated(text));
    }
    Ok(RootInfoState::Edited)
}

/// Returns `true` if `body` matches the first format of this file, which has no checksum and lists
/// every dependency. That format may also have a dot in place of a version's letter, as in `1.0.2`
/// for `1.0b2`.
fn matches_legacy_format(body: &str, package: &Receipt, info_files: &PackageInfoFiles) -> bool {
    let version = package.version.as_deref();
    let without_letter =
        version.map(|version| version.replace(['a', 'b', 'c', 'A', 'B', 'C'], "."));
    let matches = |version| body == format_definitions(version, info_files, &|_| true);
    matches(version) || matches(without_letter.as_deref())
}

/// Generates the text of the file for `package`.
///
/// A dependency is listed only if `is_known_to_raco` accepts it or its name is `racket`, because
/// `raco pkg update --all` stops at a dependency that `raco pkg` has not installed. A dependency
/// with a version that `raco pkg` would reject is also omitted.
pub(crate) fn generate(
    package: &Receipt,
    info_files: &PackageInfoFiles,
    is_known_to_raco: &dyn Fn(&str) -> bool,
) -> String {
    let declared = PackageDependencies::from_info_files(info_files.primary(), std::iter::empty());
    let should_keep = |entry: &Datum| match Dependency::from_datum(entry) {
        // Look the entry up in `deps` and `build-deps`, because `raco pkg` rejects an `implies`
        // entry that is in neither.
        Some(listed) => declared.deps.iter().chain(&declared.build_deps).any(|dependency| {
            let name = dependency.package_name();
            name == listed.package_name()
                && (name == "racket" || is_known_to_raco(name))
                && dependency.version.as_deref().is_none_or(Version::is_valid_for_raco)
        }),
        None => false,
    };
    let body = format_definitions(package.version.as_deref(), info_files, &should_keep);
    format!("{HEADER}{}\n{body}", checksum_line(&body))
}

fn checksum_line(body: &str) -> String {
    let digest = String::from(Digest::from_bytes(body.as_bytes()));
    format!(";; SHA-256 of the lines below: {digest}")
}

fn format_definitions(
    version: Option<&str>,
    info_files: &PackageInfoFiles,
    should_keep: &dyn Fn(&Datum) -> bool,
) -> String {
    let mut text = format_definition("collection", &Datum::Symbol("multi".to_owned()));
    if let Some(version) = version.and_then(Version::normalize_for_raco) {
        text += &format_definition("version", &Datum::String(version));
    }
    for key in ["deps", "build-deps", "implies"] {
        if let Some(Datum::List(entries)) = info_files.primary().and_then(|info| info.value(key)) {
            let kept = entries.iter().filter(|entry| should_keep(entry)).cloned().collect();
            text += &format_definition(key, &Datum::List(kept));
        }
    }
    text
}

/// Writes the info file of `root`. Any existing one is replaced, even if the user has edited it, so
/// check [`read_state`] first.
///
/// The text is written to a temporary file and then renamed, so a partial file never has the final
/// name. If the process is killed between removing the old file and the rename, the next run writes
/// the file again.
pub(crate) fn write(prefix: &mut Prefix, root: &SafePath, text: &str) -> Result<()> {
    let path = &root.join(INFO_FILE_NAMES[0])?;
    let result = prefix.open_parent(path).and_then(|root| {
        let _ = root.remove_file(TEMPORARY_NAME);
        let write_result =
            root.create_file(TEMPORARY_NAME, DEFAULT_FILE_MODE)?.write_all(text.as_bytes());
        let rename_result = write_result.and_then(|()| {
            let _ = root.remove_file(path.file_name());
            root.rename(TEMPORARY_NAME, root, path.file_name())
        });
        rename_result.inspect_err(|_| drop(root.remove_file(TEMPORARY_NAME)))
    });
    result.path_context("write", prefix.full_path(path))
}
