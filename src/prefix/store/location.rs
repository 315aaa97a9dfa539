//! Where a prefix is, and which one a command uses if none is named.

use std::path::{Component, Path, PathBuf};

use super::folders::RECEIPTS;
use crate::base::error::{Error, OsResult, Result};
use crate::base::escape::path_word;
use crate::disk::sys;

const SYSTEM_PREFIX: &str = "/usr/local";

/// A prefix, and the folder that it is staged in, if it is.
#[derive(Clone)]
pub(crate) struct Location {
    /// The prefix as it is on the installed system.
    pub prefix: PathBuf,
    pub destdir: Option<PathBuf>,
    /// Where its files are now.
    pub path: PathBuf,
}

/// What a command is going to do with the prefix that it gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Read,
    Write,
    /// It writes, but only for packages that are there.
    SetUp,
}

fn absolute(path: &Path) -> Result<PathBuf> {
    Ok(std::path::absolute(path).or_cannot("find", path)?.components().collect())
}

impl Location {
    pub fn new(prefix: &Path, destdir: Option<&Path>) -> Result<Self> {
        let prefix = absolute(prefix)?;
        let Some(destdir) = destdir else {
            return Ok(Self { path: prefix.clone(), prefix, destdir: None });
        };
        if prefix.components().any(|name| name == Component::ParentDir) {
            return Err(Error::refused(
                "a prefix with .. in it could lead outside the staging folder",
                "give --prefix as it will be on the installed system, such as /usr",
            ));
        }
        let destdir = absolute(destdir)?;
        let path = destdir.components().chain(prefix.components().skip(1)).collect();
        Ok(Self { prefix, destdir: Some(destdir), path })
    }

    /// `~/.local`
    pub fn user_prefix() -> Result<PathBuf> {
        let home = std::env::home_dir().filter(|home| home.is_absolute());
        home.map(|home| home.join(".local"))
            .ok_or_else(|| Error::refused("you have no home folder", "set HOME, or give --prefix"))
    }

    /// The prefix for a command that names none. If that is the user's own, the reason comes too.
    pub fn choose(
        purpose: Purpose,
        destdir: Option<&Path>,
    ) -> Result<(Self, Option<&'static str>)> {
        const CANNOT_WRITE: &str = "you cannot write to /usr/local";
        const HAS_NO_PACKAGES: &str = "/usr/local holds no packages";
        let system = Self::new(Path::new(SYSTEM_PREFIX), destdir)?;
        let Some(user) = Self::user_prefix().ok().filter(|_| destdir.is_none()) else {
            return Ok((system, None));
        };
        let user = Self::new(&user, None)?;
        let is_writable = sys::is_writable(system.nearest_existing());
        let reason = match (purpose, system.holds_packages(), user.holds_packages()) {
            (Purpose::Read | Purpose::SetUp, false, true) => Some(HAS_NO_PACKAGES),
            (Purpose::Read, ..) | (Purpose::SetUp, true, false) => None,
            (Purpose::Write | Purpose::SetUp, ..) => (!is_writable).then_some(CANNOT_WRITE),
        };
        Ok((if reason.is_some() { user } else { system }, reason))
    }

    fn holds_packages(&self) -> bool {
        self.path.join(RECEIPTS).read_dir().is_ok_and(|mut receipts| receipts.next().is_some())
    }

    /// The prefix's folder, or else the folder in which that would be created.
    pub fn nearest_existing(&self) -> &Path {
        self.path.ancestors().find(|folder| folder.exists()).unwrap_or(&self.path)
    }

    /// What names it in a command that can be pasted anywhere.
    pub fn flags(&self) -> String {
        let prefix = if Self::user_prefix().is_ok_and(|user| user == self.prefix) {
            "--user".to_owned()
        } else {
            format!("--prefix {}", path_word(&self.prefix))
        };
        match &self.destdir {
            Some(destdir) => format!("{prefix} --destdir {}", path_word(destdir)),
            None => prefix,
        }
    }
}
