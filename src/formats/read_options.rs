//! The options that `formats::open` accepts, and the rules for which files in a directory belong to
//! a package.

use std::path::PathBuf;

use super::charset::Charset;
use crate::base::limits::Limits;
use crate::flow::PathFilter;

/// Options for reading an input of any format.
#[derive(Clone, Default)]
pub(crate) struct ReadOptions {
    pub limits: Limits,
    pub filter: PathFilter,
    /// The encoding of tar and zip member names that are not UTF-8, from `--encoding`. `None`
    /// selects Latin-1 for tar and CP437 for zip.
    pub charset: Option<Charset>,
    /// If set, a directory input is read as a package, which excludes some of its files.
    pub package_dir: Option<PackageDirOptions>,
    pub zip_time_zone: ZipTimeZone,
}

/// The time zone to assume for zip timestamps that do not specify one.
#[derive(Clone, Copy, Default)]
pub(crate) enum ZipTimeZone {
    /// The system time zone, which is also what `unzip` assumes.
    #[default]
    Local,
    /// UTC, for output that must be identical on every machine.
    #[cfg(feature = "cli")]
    Utc,
}

/// Options for reading a directory as a package. In this mode, version control directories are
/// skipped, and symlinks that point outside the directory are not followed.
#[derive(Clone, Default)]
pub(crate) struct PackageDirOptions {
    /// The canonical paths that the command is writing to. They are skipped if they are inside the
    /// package.
    pub output_paths: Vec<PathBuf>,
    /// If `true`, `compiled` directories and editor backups are also skipped, with a warning.
    pub is_for_distribution: bool,
}

const IGNORED_NAMES: [&str; 9] =
    [".git", ".hg", ".svn", ".bzr", ".jj", ".pijul", "_darcs", "CVS", ".plt-transaction"];

impl PackageDirOptions {
    /// Returns `true` if a file or directory called `name` can be part of a package. Version
    /// control directories, plt's own `.plt-transaction` directory and Emacs lock files cannot.
    pub fn is_package_content(name: &str) -> bool {
        !IGNORED_NAMES.contains(&name) && !name.starts_with(".#")
    }

    /// Returns `true` if `name` is skipped only because the package is being built for
    /// distribution.
    pub fn is_excluded_from_distribution(&self, name: &str) -> bool {
        // DrRacket on Windows creates `.bak` files, and Vim creates `.swp` files.
        let is_backup = is_editor_file(name) || name.ends_with(".bak") || name.ends_with(".swp");
        self.is_for_distribution && (name == "compiled" || is_backup)
    }
}

/// Returns `true` if `raco pack` treats `name` as an editor's backup, autosave or lock file.
pub(crate) fn is_editor_file(name: &str) -> bool {
    name.ends_with('~')
        || name.starts_with(".#")
        || name.strip_prefix('#').is_some_and(|rest| rest.ends_with('#'))
}
