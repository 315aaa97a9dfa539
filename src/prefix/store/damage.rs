//! Finds what has happened to the files of a package since it was installed.

use super::prefix::{Prefix, State};
use super::receipt::{FileRecord, Receipt};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::sys::{Node, Status};

/// The differences between a package on the disk and its receipt.
#[derive(Default)]
pub(crate) struct Damage {
    pub files: Vec<DamagedFile>,
    /// The missing folders in which the package has no file.
    pub folders: Vec<SafePath>,
}

/// A file or symbolic link that differs from its record.
pub(crate) struct DamagedFile {
    pub path: SafePath,
    pub kind: DamageKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DamageKind {
    Missing,
    Edited,
    /// Only its permissions have changed.
    Mode,
}

impl Damage {
    /// Checks the files of `package`, and the `folders` that it needs. `receipt` is the status of
    /// its receipt file. A compiled file that came with its source is not checked, since Racket may
    /// replace it, and plt removes it when it becomes stale.
    pub fn find<'f>(
        prefix: &mut Prefix,
        package: &Receipt,
        receipt: &Status,
        folders: impl IntoIterator<Item = &'f SafePath>,
    ) -> Result<Self> {
        let mut damage = Self::default();
        for file in package.files.iter().filter(|file| !package.is_renewable(&file.path)) {
            interrupt::check()?;
            damage.add(&file.path, check_file(prefix, file, receipt)?);
        }
        for link in &package.links {
            damage.add(&link.path, kind_for(prefix.state(&link.path, &link.content())?));
        }
        let receipt_path = package.name.receipt_path();
        for folder in folders {
            let has_files = package.has_files_in(folder.as_str())
                || receipt_path.beneath(folder.as_str()).is_some();
            if !has_files && prefix.node(folder)? != Some(Node::Folder) {
                damage.folders.push(folder.clone());
            }
        }
        Ok(damage)
    }

    fn add(&mut self, path: &SafePath, kind: Option<DamageKind>) {
        self.files.extend(kind.map(|kind| DamagedFile { path: path.clone(), kind }));
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.folders.is_empty()
    }
}

fn kind_for(state: State) -> Option<DamageKind> {
    match state {
        State::Ok => None,
        State::Missing => Some(DamageKind::Missing),
        State::Changed => Some(DamageKind::Edited),
    }
}

/// A file is not read if its times show that nothing has touched it since the receipt was put in
/// place. That is enough to leave a file alone, and every other result comes from its content.
fn check_file(
    prefix: &mut Prefix,
    file: &FileRecord,
    receipt: &Status,
) -> Result<Option<DamageKind>> {
    let status = prefix.status(&file.path).ok();
    let has_wrong_mode = status.as_ref().is_some_and(|status| !has_mode(status, file, receipt));
    let is_untouched = status.is_some_and(|status| {
        status.size == file.size
            && status.modified == receipt.modified
            && status.changed < receipt.changed
    });
    if is_untouched && !has_wrong_mode {
        return Ok(None);
    }
    let state = prefix.state(&file.path, &file.content())?;
    Ok(kind_for(state).or(has_wrong_mode.then_some(DamageKind::Mode)))
}

/// The receipt was created as a plain file, so its mode shows what a plain file gets here. That is
/// not 0644 under a default ACL, or on a file system that has no permissions.
fn has_mode(status: &Status, file: &FileRecord, receipt: &Status) -> bool {
    // Whoever may read an executable file may also run it.
    let execute_bits = if file.is_executable { (receipt.mode & 0o444) >> 2 } else { 0 };
    status.mode == receipt.mode | execute_bits
}
