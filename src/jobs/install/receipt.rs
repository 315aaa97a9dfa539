//! The record of one installed package. `docs/install.md` describes the format, and every
//! version of it that was ever written must stay readable.

use std::io;

use serde::{Deserialize, Serialize};

use super::places::{Name, Places, RECEIPTS, STANDARD_FOLDERS};
use super::{Options, Prefix};
use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::Digest;

const FORMAT: u64 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Receipt {
    format: u64,
    pub name: Name,
    pub version: Option<String>,
    pub archive: ArchiveRecord,
    #[serde(rename = "app_dir")]
    pub places: Places,
    pub files: Vec<FileRecord>,
    pub links: Vec<LinkRecord>,
    /// The folders that this package needs and that only packages have needed.
    pub folders: Vec<SafePath>,
    pub backups: Vec<Backup>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ArchiveRecord {
    pub name: String,
    pub sha256: Digest,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FileRecord {
    pub path: SafePath,
    pub size: u64,
    pub sha256: Digest,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct LinkRecord {
    pub path: SafePath,
    pub target: String,
}

/// A file that `--force` moved away from `path`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Backup {
    pub path: SafePath,
    pub kept_as: SafePath,
}

/// What a path should hold.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum Content {
    File { size: u64, sha256: Digest },
    Link { target: String },
}

/// The part that every format has.
#[derive(Deserialize)]
struct AnyFormat {
    format: u64,
}

impl Receipt {
    pub(super) fn new(options: &Options, version: Option<String>, archive: ArchiveRecord) -> Self {
        Self {
            format: FORMAT,
            name: options.name.clone(),
            version,
            archive,
            places: options.places.clone(),
            files: Vec::new(),
            links: Vec::new(),
            folders: Vec::new(),
            backups: Vec::new(),
        }
    }

    pub(super) fn record(&mut self, path: SafePath, content: Content) {
        match content {
            Content::File { size, sha256 } => self.files.push(FileRecord { path, size, sha256 }),
            Content::Link { target } => self.links.push(LinkRecord { path, target }),
        }
    }

    /// The files, then the links.
    pub fn contents(&self) -> impl Iterator<Item = (&SafePath, Content)> {
        let files = self
            .files
            .iter()
            .map(|file| (&file.path, Content::File { size: file.size, sha256: file.sha256 }));
        files.chain(
            self.links
                .iter()
                .map(|link| (&link.path, Content::Link { target: link.target.clone() })),
        )
    }

    pub fn paths(&self) -> impl Iterator<Item = &SafePath> {
        self.files.iter().map(|file| &file.path).chain(self.links.iter().map(|link| &link.path))
    }

    pub(super) fn to_json(&self) -> Vec<u8> {
        let mut json = serde_json::to_vec_pretty(self).expect("a receipt has only string keys");
        json.push(b'\n');
        json
    }

    /// What no receipt of ours would say.
    fn fault(&self, name: &Name) -> Option<String> {
        let in_standard_folder = |path: &SafePath| {
            path.names().next().is_some_and(|top| STANDARD_FOLDERS.contains(&top))
        };
        let is_stray = |path: &&SafePath| {
            !in_standard_folder(path) || STANDARD_FOLDERS.contains(&path.as_str())
        };
        let backups = self.backups.iter().flat_map(|backup| [&backup.path, &backup.kept_as]);
        let stray_folder = self.folders.iter().find(|folder| !in_standard_folder(folder));
        match self.paths().chain(backups).find(is_stray).or(stray_folder) {
            Some(path) => Some(format!("no package installs '{path}'")),
            None => (self.name != *name).then(|| format!("it names the package '{}'", self.name)),
        }
    }
}

/// The packages that have a receipt, sorted.
pub(super) fn names(prefix: &Prefix) -> Result<Vec<Name>> {
    let folder = prefix.path().join(RECEIPTS);
    let entries = match folder.read_dir() {
        Err(error)
            if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) =>
        {
            return Ok(Vec::new());
        }
        entries => {
            entries.and_then(Iterator::collect::<io::Result<Vec<_>>>).or_cannot("read", &folder)?
        }
    };
    let name =
        |entry: &std::fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok();
    let mut names: Vec<Name> = entries.iter().filter_map(name).collect();
    names.sort();
    Ok(names)
}

/// The receipts of all packages, sorted by name, and the errors of those that are unreadable.
pub(crate) fn load_all(prefix: &Prefix) -> Result<Vec<Result<Receipt>>> {
    Ok(names(prefix)?.iter().map(|name| load(prefix, name)).collect())
}

/// Follows links, so that a stow target shows its packages.
pub(super) fn load(prefix: &Prefix, name: &Name) -> Result<Receipt> {
    let path = prefix.path().join(name.receipt_path().as_str());
    let damaged = |reason: &dyn std::fmt::Display| {
        Error::new(ErrorKind::Malformed, format!("the receipt '{}' is damaged: {reason}", path.display()))
            .with_hint("restore it; or delete it, and then its files are nobody's, and `plt install --force` replaces them")
    };
    if !path.is_file() {
        return Err(damaged(&"it is not a file"));
    }
    let json = std::fs::read(&path).or_cannot("read", &path)?;
    let AnyFormat { format } = serde_json::from_slice(&json).map_err(|reason| damaged(&reason))?;
    if format > FORMAT {
        let cause = format!(
            "the receipt '{}' has format version {format}, which is newer than this plt's {FORMAT}",
            path.display()
        );
        return Err(Error::refused(cause, "use a newer plt"));
    }
    let receipt: Receipt = serde_json::from_slice(&json).map_err(|reason| damaged(&reason))?;
    receipt.fault(name).map_or(Ok(receipt), |reason| Err(damaged(&reason)))
}
