//! Finds what has happened to the files of a package since it was installed.

use std::time::SystemTime;

use super::compiled::{CompiledRoots, source_hash_differs};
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
    /// An edit was compiled and then undone, so the file is right but its `.zo` is stale.
    Reverted,
    /// Its content is right, but not its permissions. It has this modification time.
    Mode {
        modified: SystemTime,
    },
}

impl Damage {
    /// Checks the files of `package`, and the `folders` that it needs. `receipt` is the status of
    /// its receipt file. A compiled file that came with its source is not checked, since Racket may
    /// replace it, and plt removes it when it becomes stale. `image` is where the same package is
    /// staged, if it is.
    pub fn find<'f>(
        prefix: &mut Prefix,
        package: &Receipt,
        receipt: &Status,
        folders: impl IntoIterator<Item = &'f SafePath>,
        image: Option<&SafePath>,
    ) -> Result<Self> {
        let mut damage = Self::default();
        for file in package.files.iter().filter(|file| !package.is_renewable(&file.path)) {
            interrupt::check()?;
            damage.add(&file.path, check_file(prefix, file, receipt, image)?);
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
    image: Option<&SafePath>,
) -> Result<Option<DamageKind>> {
    let Ok(status) = prefix.status(&file.path) else {
        return prefix.state(&file.path, &file.content()).map(kind_for);
    };
    let is_untouched = status.size == file.size
        && status.modified == receipt.modified
        && status.changed < receipt.changed;
    let has_mode = has_mode_of_new_file(prefix, file, status.mode, image);
    if is_untouched && has_mode {
        return Ok(None);
    }
    if let Some(kind) = kind_for(prefix.state(&file.path, &file.content())?) {
        return Ok(Some(kind));
    }
    let source = prefix.full(&file.path);
    if !is_untouched
        && let Some(zo) = CompiledRoots::default().zo_of(&source, "")
        && source_hash_differs(&zo, &source)
    {
        return Ok(Some(DamageKind::Reverted));
    }
    Ok((!has_mode).then_some(DamageKind::Mode { modified: status.modified }))
}

/// Under a default ACL, or on a file system without permissions, a new file does not get the usual
/// mode. The staged copy shows which it gets.
fn has_mode_of_new_file(
    prefix: &mut Prefix,
    file: &FileRecord,
    mode: u32,
    image: Option<&SafePath>,
) -> bool {
    if mode == if file.is_executable { 0o755 } else { 0o644 } {
        return true;
    }
    let staged = image.and_then(|image| image.join(file.path.as_str()).ok());
    staged.is_some_and(|staged| prefix.status(&staged).is_ok_and(|status| status.mode == mode))
}
