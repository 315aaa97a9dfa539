//! The folders of a prefix, after the Filesystem Hierarchy Standard.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::path::{SafePath, strip_dir_prefix};
use crate::package::imports::PlanetPackage;
use crate::package::module::COMPILED_DIR;
use crate::package::name_rules::check_plain_name;

/// These may be the user's own symbolic links. No other link is followed.
pub(crate) const STANDARD_DIRS: &[&str] =
    &["bin", "include", "lib", "share", "share/doc", "share/man"];
/// The same for every `--app-dir`, so that a package's name is enough to find it.
pub(crate) const RECEIPTS_DIR: &str = "share/plt/receipts";

/// Where packages are staged and the journal lies. It is in the prefix, and in each standard
/// folder that is on another file system, and only while a command is at work.
pub(crate) const TRANSACTION_DIR: &str = ".plt-transaction";
/// Where `raco setup` indexes the info files of a root that is in `PLTCOLLECTS`.
pub(crate) const INFO_DOMAIN_CACHE: &str = "info-domain/compiled/cache.rktd";

/// One plain, visible file name.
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

/// `rest` is made of [`PlainName`]s and our own words.
fn join_trusted(dir: &'static str, relative: &str) -> SafePath {
    SafePath::from_static(dir).join(relative).expect("a name is short, and cannot lead outside")
}

/// The name that `pattern` makes from that of `path`, with a number after it until `is_free`.
pub(crate) fn unused_sibling_path(
    path: &SafePath,
    format_name: fn(&str) -> String,
    mut is_free: impl FnMut(&SafePath) -> Result<bool>,
) -> Result<SafePath> {
    /// Leaves room for the additions in a file name of 255 bytes.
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

/// The name for a file of the user's that has to make room for a package's.
pub(crate) fn saved_file_name(name: &str) -> String {
    format!("{name}.plt-saved")
}

/// Where a package's collections go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InstallLayout {
    /// Into the one root that such packages share.
    Collects,
    /// Into a root of the package's own.
    Pkgs,
}

/// A path of the prefix, as part of a collection.
#[derive(Clone, Copy)]
pub(crate) struct RootRelativePath<'a> {
    /// The folder that Racket is told of.
    pub root: &'a str,
    /// Such as `net/url.rkt`; or the name of a file of no collection.
    pub relative: &'a str,
}

impl<'a> RootRelativePath<'a> {
    /// `None` for a file that lies loose in the root.
    pub fn collection(&self) -> Option<&'a str> {
        Some(self.relative.split_once('/')?.0)
            .filter(|name| !name.starts_with('.') && *name != COMPILED_DIR)
    }
}

/// How many names at the end of `path` spell a root, as `share/racket/pkgs/NAME` does.
pub(crate) fn root_suffix_lengths(path: &Path) -> impl Iterator<Item = usize> {
    let ends_with = move |&(length, kind): &(usize, &str)| {
        let from_end = |index| path.iter().nth_back(index).unwrap_or_default();
        from_end(length - 1) == "share" && from_end(length - 3) == kind
    };
    [(3, "collects"), (4, "pkgs")].into_iter().filter(ends_with).map(|(length, _)| length)
}

/// The folders that are named after Racket, or after `--app-dir`.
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
    /// The folder that contains all the roots, such as `share/racket`.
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

    /// The folders whose subfolders hold nothing but packages' files.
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

    /// Where the files go that an info file names with `move-shared-files`.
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

/// What PLaneT needs to know of a package, and its archive does not say.
#[derive(Clone, Debug)]
pub(crate) struct PlanetSpec {
    owner: PlainName,
    major: u32,
    minor: u32,
}

impl PlanetSpec {
    /// Where PLaneT looks before it asks its server.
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
        parse().ok_or("expected an owner and two numbers, such as schematics:1:0")
    }
}

/// One version of one package of PLaneT, as the folders of PLaneT's caches spell it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PlanetId<'a> {
    pub owner: &'a str,
    /// Without `.plt`.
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

    /// Whether a `require` of `wanted` may get this.
    pub fn satisfies(&self, required: &PlanetPackage) -> bool {
        (self.owner, self.name) == (&*required.owner, &*required.name)
            && required.major.is_none_or(|major| major.to_string() == self.major)
    }

    /// PLaneT's unpacked copy and its marks, from the folder for one version of Racket.
    pub fn unpacked_paths(&self) -> [String; 4] {
        ["", ".SUCCESS", ".UNPACKED", ".LOCK"].map(|suffix| format!("cache/{self}{suffix}"))
    }

    pub fn module_path(&self) -> String {
        format!("(planet {}/{}:{}:{})", self.owner, self.name, self.major, self.minor)
    }
}

impl Display for PlanetId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}.plt/{}/{}", self.owner, self.name, self.major, self.minor)
    }
}
