//! The folders of a prefix, after the Filesystem Hierarchy Standard.

use std::fmt::{self, Display};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::path::SafePath;

/// These may be the user's own symbolic links. No other link is followed.
pub(super) const STANDARD_FOLDERS: &[&str] =
    &["bin", "include", "lib", "share", "share/doc", "share/man"];
/// The same for every `--app-dir`, so that a package's name is enough to find it.
pub(super) const RECEIPTS: &str = "share/plt/receipts";

/// One plain, visible file name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Name(String);

impl Name {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn receipt_path(&self) -> SafePath {
        under(RECEIPTS, &format!("{self}.json"))
    }
}

impl TryFrom<String> for Name {
    type Error = &'static str;

    fn try_from(name: String) -> std::result::Result<Self, Self::Error> {
        /// Leaves room for an extension in a file name of 255 bytes.
        const LONGEST: usize = 200;
        let is_plain = !name.starts_with('.')
            && !name.contains(|c| c == '/' || crate::base::escape::is_hazard(c));
        match name.len() {
            1..=LONGEST if is_plain => Ok(Self(name)),
            _ => Err(
                "expected a name of 1 to 200 bytes, with no slash, control character or leading dot",
            ),
        }
    }
}

impl FromStr for Name {
    type Err = &'static str;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        name.to_owned().try_into()
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// `rest` is made of [`Name`]s and our own words.
fn under(folder: &'static str, rest: &str) -> SafePath {
    SafePath::fixed(folder).join(rest).expect("a name is short, and cannot lead outside")
}

/// The folders that are named after Racket, or after `--app-dir`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Places {
    pub app_dir: Name,
}

impl Default for Places {
    fn default() -> Self {
        Self { app_dir: Name("racket".to_owned()) }
    }
}

impl Places {
    pub fn collects(&self) -> SafePath {
        under("share", &format!("{}/collects", self.app_dir))
    }

    pub fn planet(&self) -> SafePath {
        under("share", &format!("{}/planet", self.app_dir))
    }

    pub fn doc(&self) -> SafePath {
        under("share/doc", self.app_dir.as_str())
    }

    pub fn lib(&self) -> SafePath {
        under("lib", self.app_dir.as_str())
    }

    pub fn include(&self) -> SafePath {
        under("include", self.app_dir.as_str())
    }
}

/// What PLaneT needs to know of a package, and its archive does not say.
#[derive(Clone, Debug)]
pub(crate) struct PlanetSpec {
    owner: Name,
    major: u32,
    minor: u32,
}

impl PlanetSpec {
    /// Where PLaneT looks before it asks its server.
    pub(super) fn archive_path(&self, package: &Name, places: &Places) -> Result<SafePath> {
        let Self { owner, major, minor } = self;
        places
            .planet()
            .join(&format!("packages/{owner}/{package}.plt/{major}/{minor}/{package}.plt"))
    }

    pub fn module_path(&self, package: &Name) -> String {
        format!("(planet {}/{package}:{}:{})", self.owner, self.major, self.minor)
    }

    pub(super) fn version(&self) -> String {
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
