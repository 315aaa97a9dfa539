//! Decides, once for each package of a command, what is to happen to it.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::time::SystemTime;

use crate::base::error::{Error, Result};
use crate::prefix::stage::Staged;
use crate::prefix::store::damage::{Damage, DamagedFile};
use crate::prefix::store::{Installed, Name, Prefix, Receipt};

/// What happens to one package. `old` is the installed version, and `new` is the staged one.
pub(crate) enum Operation<'a> {
    Install {
        new: Box<Staged>,
    },
    /// The two differ in a path, a content, a mode or a folder.
    Replace {
        old: &'a Receipt,
        new: Box<Staged>,
    },
    /// The two are the same, but some files or empty folders are no longer as they were installed.
    /// Missing folders are made again without being listed in `damaged`.
    Repair {
        old: &'a Receipt,
        new: Box<Staged>,
        damaged: Vec<DamagedFile>,
    },
    /// No file changes. The receipt may, since the same files can come from another archive.
    Unchanged {
        old: &'a Receipt,
        new: Box<Staged>,
    },
    Remove {
        old: &'a Receipt,
    },
}

impl Operation<'_> {
    pub fn name(&self) -> &Name {
        match self {
            Self::Install { new } => &new.receipt.name,
            Self::Replace { old, .. }
            | Self::Repair { old, .. }
            | Self::Unchanged { old, .. }
            | Self::Remove { old } => &old.name,
        }
    }

    pub fn staged(&self) -> Option<&Staged> {
        match self {
            Self::Install { new }
            | Self::Replace { new, .. }
            | Self::Repair { new, .. }
            | Self::Unchanged { new, .. } => Some(new),
            Self::Remove { .. } => None,
        }
    }

    pub(super) fn staged_mut(&mut self) -> Option<&mut Staged> {
        match self {
            Self::Install { new }
            | Self::Replace { new, .. }
            | Self::Repair { new, .. }
            | Self::Unchanged { new, .. } => Some(new),
            Self::Remove { .. } => None,
        }
    }
}

/// An operation that a command asks for. Once it is refused, it stays refused.
pub(crate) struct Request<'a> {
    pub operation: Operation<'a>,
    refusal: OnceCell<Error>,
}

impl<'a> Request<'a> {
    fn new(operation: Operation<'a>, refusal: Option<Error>) -> Self {
        Self { operation, refusal: refusal.map(OnceCell::from).unwrap_or_default() }
    }

    pub fn to_remove(prefix: &mut Prefix, old: &'a Receipt) -> Self {
        Self::new(Operation::Remove { old }, prefix.receipt_status(old).err())
    }

    /// `fixed_time` is the modification time that every file must have, if the user has set one.
    pub fn to_install(
        prefix: &mut Prefix,
        installed: &'a Installed,
        mut new: Box<Staged>,
        fixed_time: Option<SystemTime>,
    ) -> Self {
        let Some(old) = installed.get(new.receipt.name.as_str()) else {
            return Self::new(Operation::Install { new }, None);
        };
        let operation = match compare(prefix, old, &new, fixed_time) {
            Err(error) => return Self::new(Operation::Replace { old, new }, Some(error)),
            Ok(Comparison::Different) => Operation::Replace { old, new },
            Ok(Comparison::Same { installed_at, damage }) => {
                // A restored source must not look newer than the compiled files that stay.
                new.time = installed_at;
                if damage.is_empty() {
                    Operation::Unchanged { old, new }
                } else {
                    Operation::Repair { old, new, damaged: damage.files }
                }
            }
        };
        Self::new(operation, None)
    }

    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.get()
    }

    /// Only the first reason is kept.
    pub fn refuse(&self, reason: Error) {
        self.refusal.get_or_init(|| reason);
    }
}

/// How a staged package compares with the installed one of its name.
enum Comparison {
    Different,
    Same { installed_at: SystemTime, damage: Damage },
}

fn compare(
    prefix: &mut Prefix,
    old: &Receipt,
    new: &Staged,
    fixed_time: Option<SystemTime>,
) -> Result<Comparison> {
    let status = prefix.receipt_status(old)?;
    let installed_at = status.modified;
    // A package is not unpacked if `find_intact` has already found no damage.
    let Some(image) = &new.image else {
        return Ok(Comparison::Same { installed_at, damage: Damage::default() });
    };
    if old.files != new.receipt.files
        || old.links != new.receipt.links
        || old.folders.iter().any(|folder| !new.folders.contains(folder))
        || fixed_time.is_some_and(|time| time != installed_at)
    {
        return Ok(Comparison::Different);
    }
    let damage = Damage::find(prefix, old, &status, &new.folders, Some(image))?;
    // A missing folder that the receipt does not list is new in this version.
    let listed: HashSet<_> = old.folders.iter().collect();
    if damage.folders.iter().any(|folder| !listed.contains(folder)) {
        return Ok(Comparison::Different);
    }
    Ok(Comparison::Same { installed_at, damage })
}
