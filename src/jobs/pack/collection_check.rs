//! Warns if `raco pkg install` would ignore the collection name that a packed directory declares.
//!
//! A collection is a directory of modules that Racket finds by name. raco reads the `collection`
//! setting only from the top-level info file (`info.rkt`) of a package.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::read_info_file;
use crate::base::escape::path_arg;
use crate::base::path::{SafePath, ancestors, parent, strip_dir_prefix};
use crate::base::warning::Warning;
use crate::jobs::raco_checks::{check_file_name, sanitize_package_name};
use crate::package::COLLECTS_DIR;
use crate::package::declarations::{CollectionSpec, InfoDeclarations};
use crate::package::info_file::is_info_file;
use crate::package::name_rules::without_extensions;

/// The rule by which `raco pkg` finds the package root in an archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RacoArchiveLayout {
    /// Each top-level directory is a collection, unless there is a top-level info file.
    Plt,
    /// A `.plt` whose paths are relative to a Racket installation or add-on directory. Like `Plt`,
    /// but the contents of `collects/` are treated as top-level.
    RelativePlt,
    /// A single top-level directory is stripped. Without an info file, the rest is one collection.
    TarOrZip,
}

/// Records the packed paths that determine which collections raco will install.
#[derive(Default)]
pub(super) struct CollectionNameChecker {
    /// The first two top-level names, which are enough to determine whether there is only one.
    top_level_names: BTreeSet<String>,
    /// For each directory in the archive that has an info file, the path of that file on disk.
    info_files: BTreeMap<String, PathBuf>,
}

impl CollectionNameChecker {
    pub fn record_path(&mut self, path: &SafePath) {
        if let Some(name) = path.components().next().filter(|_| self.top_level_names.len() < 2) {
            self.top_level_names.insert(name.to_owned());
        }
    }

    /// Records `path` if it is an info file. The first one in a directory wins, because `info.rkt`
    /// is packed before `info.ss` and takes precedence over it.
    pub fn record_file(&mut self, path: &SafePath, disk_path: &Path) {
        if is_info_file(path.as_str()) {
            let dir = parent(path.as_str()).to_owned();
            self.info_files.entry(dir).or_insert_with(|| disk_path.to_owned());
        }
    }

    /// Returns a warning about the first directory whose declared collection raco would ignore.
    ///
    /// If the package has a top-level info file, no directory is checked. For a tar or zip, the
    /// file name of `output` is then checked instead, because raco uses it as the package name.
    /// `output` is `None` for a stream.
    pub fn check(&self, layout: RacoArchiveLayout, output: Option<&Path>) -> Option<Warning> {
        let package_root = match (layout, self.top_level_names.first()) {
            (RacoArchiveLayout::RelativePlt, _) => COLLECTS_DIR,
            (RacoArchiveLayout::TarOrZip, Some(only)) if self.top_level_names.len() == 1 => only,
            _ => "",
        };
        if self.info_files.contains_key(package_root) || self.info_files.contains_key("") {
            // Racket's other installers accept a `.plt` with any file name.
            return check_file_name(
                output.filter(|_| layout == RacoArchiveLayout::TarOrZip)?,
                None,
            );
        }
        for (dir, file) in &self.info_files {
            let relative_dir = strip_dir_prefix(dir, package_root).unwrap_or(dir);
            if ancestors(dir).any(|ancestor| self.info_files.contains_key(ancestor)) {
                continue;
            }
            let declared = read_info_file(file)
                .ok()
                .and_then(|info| InfoDeclarations::from_info(&info).collection);
            let is_plt = layout != RacoArchiveLayout::TarOrZip;
            let declaration = match declared {
                Some(CollectionSpec::Named(name)) if is_plt && name == relative_dir => continue,
                Some(CollectionSpec::Named(name)) => format!("declares the collection '{name}'"),
                Some(CollectionSpec::Multi) => {
                    "declares each subdirectory as a collection".to_owned()
                }
                Some(CollectionSpec::UsePackageName) | None => continue,
            };
            let raco_result = if is_plt {
                format!("the collection '{relative_dir}'")
            } else {
                "part of a single collection named after the archive".to_owned()
            };
            let disk_path = file.parent()?;
            return Some(Warning::note(format!(
                "raco will install '{}' as {raco_result}, although its info file {declaration}; \
                 to avoid this, create the package with `{}`",
                disk_path.display(),
                convert_command(disk_path, output)
            )));
        }
        None
    }
}

/// Returns the `plt convert` command that packages `dir` correctly. The zip is named after
/// `output`, or after `dir` if the output is a stream.
fn convert_command(dir: &Path, output: Option<&Path>) -> String {
    let name = output.unwrap_or(dir).file_name().unwrap_or_default().to_string_lossy();
    let zip_name = sanitize_package_name(without_extensions(&name)) + ".zip";
    let zip = output.map_or(PathBuf::from(&zip_name), |output| output.with_file_name(&zip_name));
    let force = if Some(&*zip) == output { " --force" } else { "" };
    format!("plt convert{force} --package {} {}", path_arg(dir), path_arg(&zip))
}
