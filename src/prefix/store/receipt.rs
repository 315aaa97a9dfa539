//! The record of one installed package. `docs/install.md` describes the format, and every
//! version of it that was ever written must stay readable.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::Digest;
use crate::jobs::pool;
use crate::package::naming::without_extensions;
use crate::prefix::store::folders::{InRoot, Name, Places, RECEIPTS, STANDARD_FOLDERS};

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
    pub(crate) fn new(
        name: Name,
        version: Option<String>,
        archive: ArchiveRecord,
        places: Places,
    ) -> Self {
        let (files, links, folders, backups) = Default::default();
        Self { format: FORMAT, name, version, archive, places, files, links, folders, backups }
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

    /// The names by which `deps` may mean it: `foo-2.zip` is installed as `foo`.
    pub fn known_as(&self) -> [&str; 2] {
        [self.name.as_str(), without_extensions(&self.archive.name)]
    }

    /// The paths that lie in collections.
    pub fn in_collections(&self) -> impl Iterator<Item = (&SafePath, InRoot<'_>)> {
        self.paths().filter_map(|path| {
            Some((path, self.places.in_root(path).filter(|place| place.collection().is_some())?))
        })
    }

    pub fn collections(&self) -> BTreeSet<&str> {
        let mut all = BTreeSet::new();
        // One by one: collecting would first hold a name for every file.
        all.extend(self.in_collections().filter_map(|(_, place)| place.collection()));
        all
    }

    /// The folder that Racket must be told of, if the package has collections.
    pub fn root(&self) -> Option<&str> {
        self.in_collections().next().map(|(_, place)| place.root)
    }

    /// For a package that was installed for PLaneT, its `OWNER/NAME.plt/MAJOR/MINOR`.
    pub fn planet_path(&self) -> Option<&str> {
        let path = self.files.first()?.path.beneath(self.places.planet().as_str())?;
        Some(path.strip_prefix("packages/")?.rsplit_once('/')?.0)
    }

    pub fn write_to(&self, mut out: impl io::Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut out, self)?;
        out.write_all(b"\n")?;
        out.flush()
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
pub(crate) fn names(prefix: &Path) -> Result<Vec<Name>> {
    let folder = prefix.join(RECEIPTS);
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
pub(crate) fn load_all(prefix: &Path) -> Result<Vec<Result<Receipt>>> {
    Ok(pool::map(&names(prefix)?, |name| load(prefix, name)))
}

/// Follows links, so that a stow target shows its packages.
pub(crate) fn load(prefix: &Path, name: &Name) -> Result<Receipt> {
    let path = prefix.join(name.receipt_path().as_str());
    if !path.is_file() {
        return Err(damaged(&path, &"it is not a file"));
    }
    parse(&std::fs::read(&path).or_cannot("read", &path)?, name, &path)
}

fn damaged(path: &Path, reason: &dyn std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Malformed,
        format!("the receipt '{}' is damaged: {reason}", path.display()),
    )
    .with_hint(
        "restore it; or delete it, and then its files are nobody's, and `plt install --force` \
         replaces them",
    )
}

pub(crate) fn parse(json: &[u8], name: &Name, path: &Path) -> Result<Receipt> {
    let damaged = |reason: &dyn std::fmt::Display| damaged(path, reason);
    let AnyFormat { format } = serde_json::from_slice(json).map_err(|reason| damaged(&reason))?;
    if format > FORMAT {
        let cause = format!(
            "the receipt '{}' has format version {format}, which is newer than this plt's {FORMAT}",
            path.display()
        );
        return Err(Error::refused(cause, "use a newer plt"));
    }
    let receipt: Receipt = serde_json::from_slice(json).map_err(|reason| damaged(&reason))?;
    receipt.fault(name).map_or(Ok(receipt), |reason| Err(damaged(&reason)))
}
