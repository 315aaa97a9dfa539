//! The choices that apply to reading any input.

use std::path::PathBuf;

use super::charset::Charset;
use crate::base::limits::Limits;
use crate::flow::PathFilter;

/// How to read inputs.
#[derive(Clone, Default)]
pub(crate) struct ReadOptions {
    pub limits: Limits,
    pub filter: PathFilter,
    /// For the names in a tar or zip that are not UTF-8.
    pub charset: Option<Charset>,
    /// Set when a folder is read as a package: it then holds only what is its own.
    pub package_dir: Option<PackageDirOptions>,
    pub zip_time_zone: ZipTimeZone,
}

/// The time zone to assume for a member of a zip whose time has none.
#[derive(Clone, Copy, Default)]
pub(crate) enum ZipTimeZone {
    /// The zone of this machine, as unzip assumes.
    #[default]
    Local,
    /// For output that must be the same on every machine.
    #[cfg(feature = "cli")]
    Utc,
}

/// How a folder is read as a package: without its version control, and with no link that
/// leads outside it.
#[derive(Clone, Default)]
pub(crate) struct PackageDirOptions {
    /// Files and folders that are being written to, as canonical paths. One may lie in the package.
    pub output_paths: Vec<PathBuf>,
    /// Whether to leave out `compiled` folders and editors' backups too, with a warning.
    pub is_for_distribution: bool,
}

const IGNORED_NAMES: [&str; 9] =
    [".git", ".hg", ".svn", ".bzr", ".jj", ".pijul", "_darcs", "CVS", ".plt-transaction"];

impl PackageDirOptions {
    /// Whether a file or folder of this name would be part of the package. An editor's lock is not.
    pub fn is_package_content(name: &str) -> bool {
        !IGNORED_NAMES.contains(&name) && !name.starts_with(".#")
    }

    /// Whether a file or folder of this name is left out only because the package is for others.
    pub fn is_excluded_from_distribution(&self, name: &str) -> bool {
        // DrRacket on Windows writes `.bak`, and Vim `.swp`.
        let is_backup = is_editor_file(name) || name.ends_with(".bak") || name.ends_with(".swp");
        self.is_for_distribution && (name == "compiled" || is_backup)
    }
}

/// Whether `raco pack` takes `name` for an editor's backup, autosave file or lock.
pub(crate) fn is_editor_file(name: &str) -> bool {
    name.ends_with('~')
        || name.starts_with(".#")
        || name.strip_prefix('#').is_some_and(|rest| rest.ends_with('#'))
}
