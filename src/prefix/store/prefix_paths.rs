//! The directory layout of a prefix, which follows the Filesystem Hierarchy Standard. This module
//! only builds and parses paths, for use throughout `prefix`. It also defines the identifiers that
//! appear in the paths of PLaneT, Racket's older package system.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::path::{SafePath, strip_dir_prefix};
use crate::package::imports::PlanetPackage;
use crate::package::module::COMPILED_DIR;
use crate::package::name_rules::check_plain_name;

/// The directories that the user may replace with symlinks. plt follows no other symlink inside a
/// prefix when it changes that prefix.
pub(crate) const STANDARD_DIRS: &[&str] =
    &["bin", "include", "lib", "share", "share/doc", "share/man"];
/// The directory of receipts, the records of the installed packages. It does not depend on
/// `--app-dir`, so a package can be found by its name alone.
pub(crate) const RECEIPTS_DIR: &str = "share/plt/receipts";

/// The name of the transaction directory, which contains the staged packages and the journal.
///
/// It exists while `install` or `uninstall` is running, and after a crash until the next recovery.
/// There is one at the top of the prefix, and one in each affected standard directory that is on
/// another file system.
pub(crate) const TRANSACTION_DIR: &str = ".plt-transaction";
/// The info-domain cache, in which `raco setup` indexes the info files of a collection root that is
/// listed in `PLTCOLLECTS`. The path is relative to that root.
pub(crate) const INFO_DOMAIN_CACHE: &str = "info-domain/compiled/cache.rktd";

/// A validated name that is safe to use as a single, non-hidden path component.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct PlainName(String);

impl PlainName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn receipt_path(&self) -> SafePath {
        join_trusted(RECEIPTS_DIR, &format!("{self}.json"))
    }
}

impl TryFrom<String> for PlainName {
    type Error = &'static str;

    fn try_from(name: String) -> std::result::Result<Self, Self::Error> {
        check_plain_name(&name).map(|()| Self(name))
    }
}

impl FromStr for PlainName {
    type Err = &'static str;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        name.to_owned().try_into()
    }
}

impl Display for PlainName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Joins two paths without returning an error. `relative` must consist only of [`PlainName`]s and
/// string literals.
fn join_trusted(dir: &'static str, relative: &str) -> SafePath {
    SafePath::from_static(dir)
        .join(relative)
        .expect("a plain name is short and cannot escape its directory")
}

/// Returns a path in the same directory as `path` that `is_free` accepts. Its name is `format_name`
/// applied to the file name (truncated if very long), followed by `.2`, `.3` and so on if
/// necessary.
pub(crate) fn unused_sibling_path(
    path: &SafePath,
    format_name: fn(&str) -> String,
    mut is_free: impl FnMut(&SafePath) -> Result<bool>,
) -> Result<SafePath> {
    /// Leaves room for the added text within the 255-byte limit on file names.
    const MAX_BASE_NAME_LEN: usize = 200;
    let name = path.file_name();
    let name = format_name(&name[..name.floor_char_boundary(MAX_BASE_NAME_LEN)]);
    let mut candidate = path.parent().join(&name)?;
    for number in 2u64.. {
        if is_free(&candidate)? {
            break;
        }
        candidate = path.parent().join(&format!("{name}.{number}"))?;
    }
    Ok(candidate)
}

/// Returns the name given to a user's file when an install or a crash recovery needs its path.
pub(crate) fn saved_file_name(name: &str) -> String {
    format!("{name}.plt-saved")
}

/// The choice of collection root for a package (`--layout`). A collection root is a directory whose
/// subdirectories are collections, and `APP` is the value of `--app-dir`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InstallLayout {
    /// The shared root, `share/APP/collects`.
    Collects,
    /// A dedicated root, `share/APP/pkgs/NAME`, which contains only this package.
    Pkgs,
}

/// A path in the prefix, split into its collection root and the remainder.
#[derive(Clone, Copy)]
pub(crate) struct RootRelativePath<'a> {
    /// The collection root, relative to the prefix.
    pub root: &'a str,
    /// The path within the root, such as `net/url.rkt`. For a file directly in the root, this is
    /// only the file name.
    pub relative: &'a str,
}

impl<'a> RootRelativePath<'a> {
    /// Returns the top-level collection that contains the path. Returns `None` for a file directly
    /// in the root, or under a hidden or `compiled` directory of the root.
    pub fn collection(&self) -> Option<&'a str> {
        Some(self.relative.split_once('/')?.0)
            .filter(|name| !name.starts_with('.') && *name != COMPILED_DIR)
    }
}

/// Returns 3 if `path` ends in `share/APP/collects`, and 4 if it ends in `share/APP/pkgs/NAME`.
/// Removing that many components leaves the prefix. A path can match both patterns, or neither.
pub(crate) fn root_suffix_lengths(path: &Path) -> impl Iterator<Item = usize> {
    let ends_with = move |&(length, kind): &(usize, &str)| {
        let from_end = |index| path.iter().nth_back(index).unwrap_or_default();
        from_end(length - 1) == "share" && from_end(length - 3) == kind
    };
    [(3, "collects"), (4, "pkgs")].into_iter().filter(ends_with).map(|(length, _)| length)
}

/// Builds the paths that contain the application directory name: the `APP` in `share/APP` and
/// `lib/APP`. It is `racket` by default, or the value of `--app-dir`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct AppDirs {
    pub app_dir: PlainName,
}

impl Default for AppDirs {
    fn default() -> Self {
        Self { app_dir: PlainName("racket".to_owned()) }
    }
}

impl AppDirs {
    /// Returns the directory that contains all collection roots, such as `share/racket`.
    pub fn share(&self) -> SafePath {
        join_trusted("share", self.app_dir.as_str())
    }

    pub fn collects(&self) -> SafePath {
        join_trusted("share", &format!("{}/collects", self.app_dir))
    }

    pub fn pkgs(&self) -> SafePath {
        join_trusted("share", &format!("{}/pkgs", self.app_dir))
    }

    pub fn root(&self, layout: InstallLayout, package: &PlainName) -> SafePath {
        match layout {
            InstallLayout::Collects => self.collects(),
            InstallLayout::Pkgs => {
                join_trusted("share", &format!("{}/pkgs/{package}", self.app_dir))
            }
        }
    }

    /// Splits `path` at its collection root. Returns `None` if it is not inside a root.
    pub fn split_at_root<'a>(&self, path: &'a SafePath) -> Option<RootRelativePath<'a>> {
        let inside = strip_dir_prefix(path.strip_dir_prefix("share")?, self.app_dir.as_str())?;
        let relative = inside
            .strip_prefix("collects/")
            .or_else(|| Some(inside.strip_prefix("pkgs/")?.split_once('/')?.1))?;
        Some(RootRelativePath {
            root: &path.as_str()[..path.as_str().len() - relative.len() - 1],
            relative,
        })
    }

    /// Returns the directories whose subdirectories are reserved for the files of packages, unlike
    /// `bin` or `share/man`, which other programs also use.
    pub fn managed_dirs(&self) -> [SafePath; 7] {
        [
            self.collects(),
            self.pkgs(),
            self.planet(),
            self.shared(),
            self.doc(),
            self.lib(),
            self.include(),
        ]
    }

    /// Returns the directory for files that an info file lists in `move-shared-files`.
    pub fn shared(&self) -> SafePath {
        join_trusted("share", &format!("{}/shared", self.app_dir))
    }

    pub fn planet(&self) -> SafePath {
        join_trusted("share", &format!("{}/planet", self.app_dir))
    }

    pub fn doc(&self) -> SafePath {
        join_trusted("share/doc", self.app_dir.as_str())
    }

    pub fn lib(&self) -> SafePath {
        join_trusted("lib", self.app_dir.as_str())
    }

    pub fn include(&self) -> SafePath {
        join_trusted("include", self.app_dir.as_str())
    }
}

/// The value of `--planet`: the owner and version that PLaneT requires but an archive does not
/// record.
#[derive(Clone, Debug)]
pub(crate) struct PlanetSpec {
    owner: PlainName,
    major: u32,
    minor: u32,
}

impl PlanetSpec {
    /// Returns the path at which PLaneT checks for the archive before contacting its server.
    pub(crate) fn archive_path(&self, package: &PlainName, app_dirs: &AppDirs) -> Result<SafePath> {
        let Self { owner, major, minor } = self;
        app_dirs
            .planet()
            .join(&format!("packages/{owner}/{package}.plt/{major}/{minor}/{package}.plt"))
    }

    pub fn owner(&self) -> &str {
        self.owner.as_str()
    }

    pub(crate) fn version(&self) -> String {
        format!("{}.{}", self.major, self.minor)
    }
}

impl FromStr for PlanetSpec {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let parse = || {
            let [owner, major, minor] = text.split(':').collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Self {
                owner: owner.parse().ok()?,
                major: major.parse().ok()?,
                minor: minor.parse().ok()?,
            })
        };
        parse().ok_or("expected OWNER:MAJOR:MINOR, such as schematics:1:0")
    }
}

/// One version of a PLaneT package, as it appears in the paths of PLaneT's caches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PlanetId<'a> {
    pub owner: &'a str,
    /// The package name, without the `.plt` extension.
    pub name: &'a str,
    pub major: &'a str,
    pub minor: &'a str,
}

impl<'a> PlanetId<'a> {
    /// Finds the first `OWNER/NAME.plt/MAJOR/MINOR` in a path.
    pub fn find_in_path(path: &'a str) -> Option<Self> {
        let components: Vec<&str> = path.split('/').collect();
        components.array_windows().find_map(|&[owner, file, major, minor]| {
            let is_numbered = [major, minor].iter().all(|number| number.parse::<u32>().is_ok());
            Some(Self {
                owner,
                name: file.strip_suffix(".plt").filter(|_| is_numbered)?,
                major,
                minor,
            })
        })
    }

    /// Returns `true` if a `require` of `required` could resolve to this package. The minor version
    /// is not compared.
    pub fn satisfies(&self, required: &PlanetPackage) -> bool {
        (self.owner, self.name) == (&*required.owner, &*required.name)
            && required.major.is_none_or(|major| major.to_string() == self.major)
    }

    /// Returns the paths of PLaneT's unpacked copy and its status files, relative to PLaneT's
    /// directory for one Racket version.
    pub fn unpacked_paths(&self) -> [String; 4] {
        ["", ".SUCCESS", ".UNPACKED", ".LOCK"].map(|suffix| format!("cache/{self}{suffix}"))
    }

    /// Returns the form with which a program requires this package, such as
    /// `(planet owner/name:1:0)`.
    pub fn module_path(&self) -> String {
        format!("(planet {}/{}:{}:{})", self.owner, self.name, self.major, self.minor)
    }
}

impl Display for PlanetId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}.plt/{}/{}", self.owner, self.name, self.major, self.minor)
    }
}
