//! The info file that `plt setup` writes into a package's own root, so that `raco pkg` takes the
//! root as a package. No receipt lists the file. It has a checksum instead, which shows whether the
//! user has edited it.

use std::io::Write;

use super::prefix::Prefix;
use super::receipt::Receipt;
use super::sources::Infos;
use crate::base::error::{OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::Digest;
use crate::disk::sys::PLAIN_MODE;
use crate::package::info_file::{INFO_FILES, definition};
use crate::package::needs::{Dependency, Needs};
use crate::package::version::Version;
use crate::sexpr::Datum;

const HEADER: &str =
    "#lang info\n;; Written by plt, so that raco pkg can take this folder as a package.\n";
/// The name under which the file is written. A run that is killed can leave it behind.
pub(crate) const TEMPORARY_NAME: &str = ".info.rkt.plt-new";

/// What a root has at the path of this file.
pub(crate) enum RootInfoState {
    Absent,
    /// The file as plt wrote it, with this text.
    Generated(String),
    Edited,
    /// Something that plt did not write.
    Foreign,
}

/// `None` unless `package` has a root of its own, and has no `info.rkt` there.
pub(crate) fn path_for(package: &Receipt) -> Option<SafePath> {
    let root = package.own_root()?;
    root.join(INFO_FILES[0]).ok().filter(|path| package.content_at(path.as_str()).is_none())
}

pub(crate) fn state(prefix: &mut Prefix, package: &Receipt) -> Result<RootInfoState> {
    const LONGEST: u64 = 16 << 20;
    let Some(path) = path_for(package) else { return Ok(RootInfoState::Foreign) };
    if prefix.node(&path)?.is_none() {
        return Ok(RootInfoState::Absent);
    }
    let bytes = prefix.read(&path, LONGEST)?.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes).into_owned();
    let Some(rest) = text.strip_prefix(HEADER) else {
        let has_header = HEADER.lines().last().is_some_and(|comment| text.contains(comment));
        return Ok(if has_header { RootInfoState::Edited } else { RootInfoState::Foreign });
    };
    let has_checksum =
        rest.split_once('\n').is_some_and(|(line, body)| line == checksum_line(body));
    if has_checksum || is_as_first_written(rest, package, &Infos::read(prefix.path(), package)) {
        return Ok(RootInfoState::Generated(text));
    }
    Ok(RootInfoState::Edited)
}

/// The first release that wrote the file gave it no checksum, and every dependency. It ignored the
/// letter in a version such as `1.0b2`, and so wrote `1.0.2`.
fn is_as_first_written(body: &str, package: &Receipt, infos: &Infos) -> bool {
    let version = package.version.as_deref();
    let without_letter =
        version.map(|version| version.replace(['a', 'b', 'c', 'A', 'B', 'C'], "."));
    let matches = |version| body == definitions(version, infos, &|_| true);
    matches(version) || matches(without_letter.as_deref())
}

/// The text for `package`. It lists only the dependencies for which `is_known` holds, because
/// `raco pkg update --all` stops at one that `raco pkg` does not have.
pub(crate) fn text(package: &Receipt, infos: &Infos, is_known: &dyn Fn(&str) -> bool) -> String {
    let needs = Needs::of(infos.describing(), std::iter::empty());
    let is_kept = |entry: &Datum| match Dependency::read(entry) {
        // `raco pkg` refuses an entry of `implies` that is not also a dependency.
        Some(found) => needs.deps.iter().chain(&needs.build_deps).any(|dependency| {
            let name = dependency.package();
            name == found.package()
                && (name == "racket" || is_known(name))
                && dependency.version.as_deref().is_none_or(Version::is_valid_for_raco)
        }),
        None => false,
    };
    let body = definitions(package.version.as_deref(), infos, &is_kept);
    format!("{HEADER}{}\n{body}", checksum_line(&body))
}

fn checksum_line(body: &str) -> String {
    let digest = String::from(Digest::of_bytes(body.as_bytes()));
    format!(";; SHA-256 of the lines below: {digest}")
}

fn definitions(version: Option<&str>, infos: &Infos, is_kept: &dyn Fn(&Datum) -> bool) -> String {
    let mut text = definition("collection", &Datum::Symbol("multi".to_owned()));
    if let Some(version) = version.and_then(Version::for_raco) {
        text += &definition("version", &Datum::String(version));
    }
    for key in ["deps", "build-deps", "implies"] {
        if let Some(Datum::List(entries)) = infos.describing().and_then(|info| info.value(key)) {
            let kept = entries.iter().filter(|entry| is_kept(entry)).cloned().collect();
            text += &definition(key, &Datum::List(kept));
        }
    }
    text
}

/// Writes the info file of `root`, and removes any earlier one. No partial file gets its name. If a
/// run is killed between the two, the next writes the file again.
pub(crate) fn write(prefix: &mut Prefix, root: &SafePath, text: &str) -> Result<()> {
    let path = &root.join(INFO_FILES[0])?;
    let written = prefix.parent_of(path).and_then(|root| {
        let _ = root.remove_file(TEMPORARY_NAME);
        let whole = root.create(TEMPORARY_NAME, PLAIN_MODE)?.write_all(text.as_bytes());
        let placed = whole.and_then(|()| {
            let _ = root.remove_file(path.file_name());
            root.rename(TEMPORARY_NAME, root, path.file_name())
        });
        placed.inspect_err(|_| drop(root.remove_file(TEMPORARY_NAME)))
    });
    written.or_cannot("write", prefix.full(path))
}
