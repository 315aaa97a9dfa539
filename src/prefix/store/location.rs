//! Resolves the location of a prefix from `--prefix` and `--destdir`. When neither a flag nor
//! `PLT_PREFIX` names a prefix, this module chooses between `/usr/local` and `~/.local`.

use std::path::{Component, Path, PathBuf};

use super::prefix_paths::{PlainName, RECEIPTS_DIR};
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::escape::path_arg;
use crate::disk::sys;

const SYSTEM_PREFIX: &str = "/usr/local";

/// The path of a prefix, with its `--destdir` staging directory if there is one.
#[derive(Clone)]
pub(crate) struct PrefixLocation {
    /// The absolute path of the prefix on the system where it will be used.
    pub prefix: PathBuf,
    pub destdir: Option<PathBuf>,
    /// The current location of the files: `prefix`, placed under `destdir` if that is set.
    pub path: PathBuf,
    /// The reason for choosing this prefix, worded to follow "using PATH, because". Set only if the
    /// user named no prefix and might expect the other default.
    pub default_reason: Option<&'static str>,
}

/// The way a command uses its prefix, which determines whether the default is `/usr/local` or
/// `~/.local`. It does not determine the lock or limit what the command writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PrefixPurpose {
    /// The default is `/usr/local`, unless only `~/.local` has packages.
    Read,
    /// The default is `/usr/local` if it is writable, and otherwise `~/.local`.
    Write,
    /// For `plt setup`. The default is the prefix that has packages. If both or neither do, it is
    /// as for `Write`.
    SetUp,
}

fn to_absolute(path: &Path) -> Result<PathBuf> {
    Ok(std::path::absolute(path).path_context("resolve", path)?.components().collect())
}

impl PrefixLocation {
    pub fn new(prefix: &Path, destdir: Option<&Path>) -> Result<Self> {
        let prefix = to_absolute(prefix)?;
        let Some(destdir) = destdir else {
            return Ok(Self { path: prefix.clone(), prefix, destdir: None, default_reason: None });
        };
        if prefix.components().any(|component| component == Component::ParentDir) {
            return Err(Error::refused(
                "a prefix that contains '..' could escape the staging directory",
                "set --prefix to the path on the target system, such as /usr",
            ));
        }
        let destdir = to_absolute(destdir)?;
        let path = destdir.components().chain(prefix.components().skip(1)).collect();
        Ok(Self { prefix, destdir: Some(destdir), path, default_reason: None })
    }

    /// Returns the per-user prefix, `~/.local`.
    pub fn user_prefix() -> Result<PathBuf> {
        let home = std::env::home_dir().filter(|home| home.is_absolute());
        home.map(|home| home.join(".local")).ok_or_else(|| {
            Error::refused("cannot determine your home directory", "set HOME, or pass --prefix")
        })
    }

    /// Chooses the prefix for a command that names none, as [`PrefixPurpose`] describes. With a
    /// `destdir`, or without a home directory, the result is always `/usr/local`.
    pub fn choose_default(purpose: PrefixPurpose, destdir: Option<&Path>) -> Result<Self> {
        const NOT_WRITABLE: &str =
            "you cannot write to /usr/local; use --prefix to choose another location";
        const HAS_NO_PACKAGES: &str =
            "/usr/local has no packages; use --prefix to choose another location";
        const IS_DEFAULT: &str = "it is the default; use --user for your packages in ~/.local";
        let system = Self::new(Path::new(SYSTEM_PREFIX), destdir)?;
        let Some(user) = Self::user_prefix().ok().filter(|_| destdir.is_none()) else {
            return Ok(system);
        };
        let user = Self::new(&user, None)?;
        let is_writable = sys::is_writable(system.nearest_existing_dir());
        let user_with_reason = |reason| Self { default_reason: Some(reason), ..user.clone() };
        let user_has_packages = user.has_packages();
        let system = Self { default_reason: user_has_packages.then_some(IS_DEFAULT), ..system };
        Ok(match (purpose, system.has_packages(), user_has_packages) {
            (PrefixPurpose::Read | PrefixPurpose::SetUp, false, true) => {
                user_with_reason(HAS_NO_PACKAGES)
            }
            (PrefixPurpose::Read, ..) | (PrefixPurpose::SetUp, true, false) => system,
            (PrefixPurpose::Write | PrefixPurpose::SetUp, ..) if is_writable => system,
            (PrefixPurpose::Write | PrefixPurpose::SetUp, ..) => user_with_reason(NOT_WRITABLE),
        })
    }

    /// Returns the other default prefix, if `self` is one of the two defaults and `package` is
    /// installed in the other.
    pub fn other_default_containing(&self, package: &PlainName) -> Option<Self> {
        let (system, user) = (PathBuf::from(SYSTEM_PREFIX), Self::user_prefix().ok()?);
        let other = match &self.path {
            path if *path == system => user,
            path if *path == user => system,
            _ => return None,
        };
        let has_package = other.join(package.receipt_path().as_str()).exists();
        Self::new(&other, None).ok().filter(|_| has_package)
    }

    fn has_packages(&self) -> bool {
        self.path.join(RECEIPTS_DIR).read_dir().is_ok_and(|mut receipts| receipts.next().is_some())
    }

    /// Returns the prefix directory if it exists, and otherwise its nearest existing ancestor.
    pub fn nearest_existing_dir(&self) -> &Path {
        self.path.ancestors().find(|dir| dir.exists()).unwrap_or(&self.path)
    }

    /// Returns the shell-quoted flags that select this prefix from any working directory, for use
    /// in hints.
    pub fn cli_flags(&self) -> String {
        let prefix = if Self::user_prefix().is_ok_and(|user| user == self.prefix) {
            "--user".to_owned()
        } else {
            format!("--prefix {}", path_arg(&self.prefix))
        };
        match &self.destdir {
            Some(destdir) => format!("{prefix} --destdir {}", path_arg(destdir)),
            None => prefix,
        }
    }
}
