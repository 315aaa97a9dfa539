//! Classifies each package of a command as an [`Operation`], by comparing the staged version with
//! the installed one. `install` and `uninstall` create the requests once, before planning starts.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::time::SystemTime;

use crate::base::error::{Error, Result};
use crate::prefix::stage::StagedPackage;
use crate::prefix::store::integrity::{FileProblem, IntegrityReport};
use crate::prefix::store::{InstalledPackages, PlainName, Prefix, Receipt};

/// The change to make to one package. `old` is the installed version, and `new` is the staged one.
pub(crate) enum Operation<'a> {
    Install {
        new: Box<StagedPackage>,
    },
    /// The versions differ in their paths, contents, modes or directories, or the user requested a
    /// different modification time.
    Replace {
        old: &'a Receipt,
        new: Box<StagedPackage>,
    },
    /// The versions are identical, but an installed file or symlink is modified or missing, or a
    /// directory with no files is missing. Both are restored, but `problems` lists no directories.
    Repair {
        old: &'a Receipt,
        new: Box<StagedPackage>,
        problems: Vec<FileProblem>,
    },
    /// No files change. The receipt may change, because the same files can come from a different
    /// archive.
    Unchanged {
        old: &'a Receipt,
        new: Box<StagedPackage>,
    },
    Remove {
        old: &'a Receipt,
    },
}

impl Operation<'_> {
    pub fn name(&self) -> &PlainName {
        match self {
            Self::Install { new } => &new.receipt.name,
            Self::Replace { old, .. }
            | Self::Repair { old, .. }
            | Self::Unchanged { old, .. }
            | Self::Remove { old } => &old.name,
        }
    }

    pub fn staged(&self) -> Option<&StagedPackage> {
        match self {
            Self::Install { new }
            | Self::Replace { new, .. }
            | Self::Repair { new, .. }
            | Self::Unchanged { new, .. } => Some(new),
            Self::Remove { .. } => None,
        }
    }

    pub(super) fn staged_mut(&mut self) -> Option<&mut StagedPackage> {
        match self {
            Self::Install { new }
            | Self::Replace { new, .. }
            | Self::Repair { new, .. }
            | Self::Unchanged { new, .. } => Some(new),
            Self::Remove { .. } => None,
        }
    }
}

/// An operation that a command requests, and the error if it was rejected. Rejection is permanent.
pub(crate) struct OperationRequest<'a> {
    pub operation: Operation<'a>,
    rejection: OnceCell<Error>,
}

impl<'a> OperationRequest<'a> {
    fn new(operation: Operation<'a>, rejection: Option<Error>) -> Self {
        Self { operation, rejection: rejection.map(OnceCell::from).unwrap_or_default() }
    }

    /// Creates the request that uninstalls `old`. The request is already rejected if the receipt is
    /// not a regular file in this prefix, as for a package linked by GNU Stow.
    pub fn for_removal(prefix: &mut Prefix, old: &'a Receipt) -> Self {
        Self::new(Operation::Remove { old }, prefix.receipt_stat(old).err())
    }

    /// Creates the request that installs `new`, choosing the operation from what is installed.
    /// `fixed_time` is the modification time that every file must have, if the user has set one.
    ///
    /// The request is already rejected if the installed version cannot be inspected.
    pub fn for_install(
        prefix: &mut Prefix,
        installed: &'a InstalledPackages,
        mut new: Box<StagedPackage>,
        fixed_time: Option<SystemTime>,
    ) -> Self {
        let Some(old) = installed.get(new.receipt.name.as_str()) else {
            return Self::new(Operation::Install { new }, None);
        };
        let operation = match compare_with_installed(prefix, old, &new, fixed_time) {
            Err(error) => return Self::new(Operation::Replace { old, new }, Some(error)),
            Ok(PackageComparison::Different) => Operation::Replace { old, new },
            Ok(PackageComparison::Same { installed_at, integrity }) => {
                // A restored source must not look newer than the compiled files that are kept.
                new.mtime = installed_at;
                if integrity.is_empty() {
                    Operation::Unchanged { old, new }
                } else {
                    Operation::Repair { old, new, problems: integrity.files }
                }
            }
        };
        Self::new(operation, None)
    }

    pub fn rejection(&self) -> Option<&Error> {
        self.rejection.get()
    }

    /// Rejects the request. If it is already rejected, the first error is kept.
    pub fn reject(&self, error: Error) {
        self.rejection.get_or_init(|| error);
    }
}

/// The result of comparing a staged package with the installed package of the same name.
enum PackageComparison {
    Different,
    Same { installed_at: SystemTime, integrity: IntegrityReport },
}

fn compare_with_installed(
    prefix: &mut Prefix,
    old: &Receipt,
    new: &StagedPackage,
    fixed_time: Option<SystemTime>,
) -> Result<PackageComparison> {
    let receipt_stat = prefix.receipt_stat(old)?;
    let installed_at = receipt_stat.modified;
    // There is no staged directory if `find_intact_receipts` found the package already installed
    // and intact, so that unpacking was skipped.
    let Some(staged_dir) = &new.staged_dir else {
        return Ok(PackageComparison::Same { installed_at, integrity: IntegrityReport::default() });
    };
    if old.files != new.receipt.files
        || old.links != new.receipt.links
        || old.dirs.iter().any(|dir| !new.dirs.contains(dir))
        || fixed_time.is_some_and(|time| time != installed_at)
    {
        return Ok(PackageComparison::Different);
    }
    let integrity =
        IntegrityReport::check(prefix, old, &receipt_stat, &new.dirs, Some(staged_dir))?;
    // A missing directory that the old receipt does not list is new in this version.
    let recorded_dirs: HashSet<_> = old.dirs.iter().collect();
    if integrity.missing_dirs.iter().any(|dir| !recorded_dirs.contains(dir)) {
        return Ok(PackageComparison::Different);
    }
    Ok(PackageComparison::Same { installed_at, integrity })
}
