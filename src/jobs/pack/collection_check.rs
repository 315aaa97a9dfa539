//! Warns if `raco pkg install` would give a packed folder another collection than its info file
//! names. raco reads `collection` only from the info file at the top of a package.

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

/// How `raco pkg` finds the top of the package in an archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RacoArchiveLayout {
    /// Each folder at the top is a collection, unless an info file is there too.
    Plt,
    /// As `Plt`, but the contents of `collects/` count as being at the top.
    RelativePlt,
    /// A single top folder is dropped. Without an info file, the rest is one collection.
    TarOrZip,
}

/// The packed paths that determine the collections.
#[derive(Default)]
pub(super) struct CollectionNameChecker {
    /// The first two names at the top of the archive, which tell whether there is only one.
    top_level_names: BTreeSet<String>,
    /// For each folder of the archive that has an info file, that file on disk.
    info_files: BTreeMap<String, PathBuf>,
}

impl CollectionNameChecker {
    pub fn record_path(&mut self, path: &SafePath) {
        if let Some(name) = path.components().next().filter(|_| self.top_level_names.len() < 2) {
            self.top_level_names.insert(name.to_owned());
        }
    }

    /// `info.rkt` is packed before `info.ss`, and hides it.
    pub fn record_file(&mut self, path: &SafePath, disk_path: &Path) {
        if is_info_file(path.as_str()) {
            let dir = parent(path.as_str()).to_owned();
            self.info_files.entry(dir).or_insert_with(|| disk_path.to_owned());
        }
    }

    /// A warning about the first folder that raco would name differently; or, for a tar or zip that
    /// is a package, about the name of the file `output`.
    pub fn warning(&self, layout: RacoArchiveLayout, output: Option<&Path>) -> Option<Warning> {
        let package_root = match (layout, self.top_level_names.first()) {
            (RacoArchiveLayout::RelativePlt, _) => COLLECTS_DIR,
            (RacoArchiveLayout::TarOrZip, Some(only)) if self.top_level_names.len() == 1 => only,
            _ => "",
        };
        if self.info_files.contains_key(package_root) || self.info_files.contains_key("") {
            // Racket's other installers take a `.plt` of any name.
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
                Some(CollectionSpec::Named(name)) => format!("names the collection '{name}'"),
                Some(CollectionSpec::Multi) => {
                    "makes each of its subfolders a collection".to_owned()
                }
                Some(CollectionSpec::UsePackageName) | None => continue,
            };
            let raco_result = if is_plt {
                format!("the collection '{relative_dir}'")
            } else {
                "part of one collection that is named after the archive".to_owned()
            };
            let disk_path = file.parent()?;
            return Some(Warning::note(format!(
                "raco will install '{}' as {raco_result}, although its info file {declaration}. \
                 To avoid that, make the package with `{}`",
                disk_path.display(),
                convert_command(disk_path, output)
            )));
        }
        None
    }
}

/// The zip gets the name of `output`, or for a stream that of `folder`.
fn convert_command(dir: &Path, output: Option<&Path>) -> String {
    let name = output.unwrap_or(dir).file_name().unwrap_or_default().to_string_lossy();
    let zip_name = sanitize_package_name(without_extensions(&name)) + ".zip";
    let zip = output.map_or(PathBuf::from(&zip_name), |output| output.with_file_name(&zip_name));
    let force = if Some(&*zip) == output { " --force" } else { "" };
    format!("plt convert{force} --package {} {}", path_arg(dir), path_arg(&zip))
}
