//! Receipts: the JSON files that record what each package installed. Staging creates them, and
//! later commands use them to determine which package owns a file.
//!
//! `docs/transaction.md` describes the format. Every version of the format must remain readable.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::prefix_paths::{
    AppDirs, InstallLayout, PlainName, PlanetId, RootRelativePath, STANDARD_DIRS,
};
use crate::base::error::{Error, ErrorKind, IoResultExt, Result};
use crate::base::path::{SafePath, join_paths, parent};
use crate::disk::Digest;
use crate::package::aliases::{Aliases, repository_name_variants};
use crate::package::module::ModuleId;
use crate::package::name_rules::{
    is_archive_name, is_revision, without_extensions, without_revision,
};

const FORMAT_VERSION: u64 = 1;

/// The record of one installed package. Paths are relative to the prefix. A receipt read from disk
/// is untrusted input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    format: u64,
    pub name: PlainName,
    /// Other names for the package, such as `foo` for `racket-foo`. If the file lists none, as in
    /// older receipts, [`parse`] infers them, except for a PLaneT package.
    #[serde(default, skip_serializing_if = "Aliases::is_empty")]
    pub aliases: Aliases,
    pub version: Option<String>,
    pub archive: ArchiveRecord,
    #[serde(rename = "app_dir")]
    pub app_dirs: AppDirs,
    /// The regular files. This list and `links` are sorted by path.
    pub files: Vec<FileRecord>,
    pub links: Vec<LinkRecord>,
    /// The directories that this package needs and that plt created, for it or for another package.
    /// A directory that already existed, such as the user's own `bin`, is not listed.
    #[serde(rename = "folders")]
    pub dirs: Vec<SafePath>,
    pub backups: Vec<Backup>,
    /// The extra module file suffixes that the package's info files declare.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub module_suffixes: Vec<String>,
    /// The name of the repository or parent directory that the package comes from, if the package
    /// has a generic name such as `src`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub project: Option<String>,
    /// If present, reinstalling the same archive with the same options can skip unpacking it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unpacked_with: Option<UnpackRecord>,
}

/// The input from which a package was installed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ArchiveRecord {
    pub name: String,
    /// The digest of the archive or, for a directory, of a listing of its files and their digests.
    pub sha256: Digest,
}

/// The data needed to determine, without unpacking an archive, that reinstalling it would produce
/// the same files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct UnpackRecord {
    /// A digest of all options that affect the installed files.
    pub options: Digest,
    /// The number of packages installed from the archive.
    pub packages: usize,
}

/// An installed file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileRecord {
    pub path: SafePath,
    pub size: u64,
    pub sha256: Digest,
    /// Older receipts lack this field, even for executable files.
    #[serde(rename = "executable", default, skip_serializing_if = "std::ops::Not::not")]
    pub is_executable: bool,
}

impl FileRecord {
    pub fn content(&self) -> ExpectedContent {
        ExpectedContent::File { size: self.size, sha256: self.sha256 }
    }
}

/// An installed symbolic link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LinkRecord {
    pub path: SafePath,
    pub target: String,
}

impl LinkRecord {
    pub fn content(&self) -> ExpectedContent {
        ExpectedContent::Link { target: self.target.clone() }
    }
}

/// A file that `--force` renamed from `path` to `kept_as`, and that `uninstall` restores.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Backup {
    pub path: SafePath,
    pub kept_as: SafePath,
}

/// The contents that a receipt records for a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum ExpectedContent {
    File { size: u64, sha256: Digest },
    Link { target: String },
}

/// The only field that every version of the receipt format has.
#[derive(Deserialize)]
struct ReceiptVersion {
    format: u64,
}

impl Receipt {
    /// Creates a receipt with no files.
    pub fn new(
        name: PlainName,
        version: Option<String>,
        archive: ArchiveRecord,
        app_dirs: AppDirs,
    ) -> Self {
        Self {
            format: FORMAT_VERSION,
            name,
            aliases: Aliases::default(),
            version,
            archive,
            app_dirs,
            files: Vec::new(),
            links: Vec::new(),
            dirs: Vec::new(),
            backups: Vec::new(),
            module_suffixes: Vec::new(),
            project: None,
            unpacked_with: None,
        }
    }

    /// Returns the path and expected contents of each file, then of each symlink.
    pub fn contents(&self) -> impl Iterator<Item = (&SafePath, ExpectedContent)> {
        let files = self.files.iter().map(|file| (&file.path, file.content()));
        files.chain(self.links.iter().map(|link| (&link.path, link.content())))
    }

    pub fn paths(&self) -> impl Iterator<Item = &SafePath> {
        self.files.iter().map(|file| &file.path).chain(self.links.iter().map(|link| &link.path))
    }

    /// Returns the expected contents of `path`, or `None` if the package does not own it.
    pub fn content_at(&self, path: &str) -> Option<ExpectedContent> {
        if let Ok(index) = self.files.binary_search_by(|file| file.path.as_str().cmp(path)) {
            return Some(self.files[index].content());
        }
        let index = self.links.binary_search_by(|link| link.path.as_str().cmp(path)).ok()?;
        Some(self.links[index].content())
    }

    /// Returns `true` if the package has a regular file at any depth under `dir`.
    pub fn has_files_in(&self, dir: &str) -> bool {
        let dir_prefix = format!("{dir}/");
        let next = self.files.partition_point(|file| *file.path.as_str() < *dir_prefix);
        self.files.get(next).is_some_and(|file| file.path.as_str().starts_with(&dir_prefix))
    }

    /// Returns `true` if the package has the source of `module`, which is relative to the prefix.
    pub fn has_source(&self, module: ModuleId) -> bool {
        module.source_names().any(|name| self.content_at(&join_paths(module.dir, &name)).is_some())
    }

    /// Returns `true` if `path` is a compiled file whose source is in the package. Racket may
    /// regenerate such a file at any time, so a change to it is not treated as a user's edit.
    pub fn is_recompilable(&self, path: &SafePath) -> bool {
        ModuleId::from_compiled_path(path.as_str()).is_some_and(|module| self.has_source(module))
    }

    /// Returns the aliases from [`Aliases::for_dependencies`], which satisfy a dependency on this
    /// package. Also returns the archive's name without its extensions, if that is the package name
    /// with or without a version or branch suffix: `foo` for `foo.plt`, `foo-2` for `foo-2.plt`.
    pub fn dependency_aliases(&self) -> impl Iterator<Item = &str> {
        let archive_stem = Some(without_extensions(&self.archive.name))
            .filter(|name| without_revision(name) == self.name.as_str());
        self.aliases.for_dependencies(self.name.as_str()).chain(archive_stem)
    }

    /// Infers aliases from the package and archive names, for a receipt that records none.
    fn inferred_aliases(&self) -> Aliases {
        let (name, file) = (self.name.as_str(), self.archive.name.as_str());
        let stem = if is_archive_name(file) { without_extensions(file) } else { file };
        let is_unnamed = stem == "-" || is_revision(stem);
        let repository = if is_unnamed || stem == name { name } else { without_revision(stem) };
        let mut names = repository_name_variants(repository);
        if !names.remove(name) || names.is_empty() {
            return Aliases::default();
        }
        // Guess whether the collection name was derived from the package name. An info file often
        // declares a collection name like `foo`, but rarely one like `racket-foo` or `Foo`.
        let collection_follows_name = name == repository && self.collections() == [name].into();
        Aliases { names, collection_follows_name }
    }

    /// Returns each source or `.zo` file of a module, with its module ID relative to the collection
    /// root. A module that has both appears twice. Info files are excluded.
    pub fn modules<'a>(
        &'a self,
        extra_suffixes: &'a [String],
    ) -> impl Iterator<Item = (&'a SafePath, ModuleId<'a>)> {
        self.paths_in_collections().filter_map(|(path, location)| {
            Some((path, ModuleId::from_package_file(location.relative, extra_suffixes)?))
        })
    }

    /// Returns each path that is inside a collection, paired with the same path split into the
    /// collection root and the remainder.
    pub fn paths_in_collections(&self) -> impl Iterator<Item = (&SafePath, RootRelativePath<'_>)> {
        self.paths().filter_map(|path| {
            Some((
                path,
                self.app_dirs
                    .split_at_root(path)
                    .filter(|location| location.collection().is_some())?,
            ))
        })
    }

    /// Returns the directories in the collection root that directly contain any of the package's
    /// files. The paths are relative to the prefix.
    pub fn dirs_with_files(&self) -> BTreeSet<&str> {
        let mut dirs = BTreeSet::new();
        // Avoid `collect`, which would first buffer one entry for every file.
        for path in self.paths().filter(|path| self.app_dirs.split_at_root(path).is_some()) {
            dirs.insert(parent(path.as_str()));
        }
        dirs
    }

    /// Returns the top-level collections in which the package has files.
    pub fn collections(&self) -> BTreeSet<&str> {
        let mut collections = BTreeSet::new();
        // Avoid `collect`, which would first buffer one entry for every file.
        collections
            .extend(self.paths_in_collections().filter_map(|(_, location)| location.collection()));
        collections
    }

    /// Returns the install layout, or `None` if the package has no files in a collection root.
    pub fn layout(&self) -> Option<InstallLayout> {
        let location = self.paths().find_map(|path| self.app_dirs.split_at_root(path))?;
        Some(if location.root == self.app_dirs.collects().as_str() {
            InstallLayout::Collects
        } else {
            InstallLayout::Pkgs
        })
    }

    /// Returns the package's collection root, or `None` if it has no files in one.
    pub fn root(&self) -> Option<SafePath> {
        self.layout().map(|layout| self.app_dirs.root(layout, &self.name))
    }

    /// Returns the collection root that only this package uses, such as `share/racket/pkgs/NAME`.
    /// Returns `None` if it uses the shared `collects` root, or has no root.
    pub fn dedicated_root(&self) -> Option<SafePath> {
        self.root().filter(|_| self.layout() == Some(InstallLayout::Pkgs))
    }

    /// Returns the PLaneT ID if the package was installed with `--planet`. The only file of such a
    /// package is its archive.
    pub fn planet_id(&self) -> Option<PlanetId<'_>> {
        PlanetId::find_in_path(
            self.files.first()?.path.strip_dir_prefix(self.app_dirs.planet().as_str())?,
        )
    }

    pub fn write_to(&self, mut out: impl io::Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut out, self)?;
        out.write_all(b"\n")?;
        out.flush()
    }

    /// Checks that the receipt is for the package `name`, and that all its paths are inside
    /// [`STANDARD_DIRS`]. Returns a description of the first problem, or `None` if it is valid.
    fn validation_error(&self, name: &PlainName) -> Option<String> {
        let is_in_standard_dir = |path: &SafePath| {
            path.components().next().is_some_and(|first| STANDARD_DIRS.contains(&first))
        };
        let is_invalid =
            |path: &&SafePath| !is_in_standard_dir(path) || STANDARD_DIRS.contains(&path.as_str());
        let backups = self.backups.iter().flat_map(|backup| [&backup.path, &backup.kept_as]);
        let invalid_dir = self.dirs.iter().find(|dir| !is_in_standard_dir(dir));
        match self.paths().chain(backups).find(is_invalid).or(invalid_dir) {
            Some(path) => Some(format!("'{path}' is not a path that a package can install")),
            None => (self.name != *name)
                .then(|| format!("it is for a different package, '{}'", self.name)),
        }
    }
}

/// Reads and validates the receipt of the package `name`.
pub(crate) fn load(prefix: &Path, name: &PlainName) -> Result<Receipt> {
    let path = prefix.join(name.receipt_path().as_str());
    if !path.is_file() {
        return Err(corrupt_receipt_error(&path, &"it is not a regular file"));
    }
    parse(&std::fs::read(&path).path_context("read", &path)?, name, &path)
}

fn corrupt_receipt_error(path: &Path, reason: &dyn std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Malformed,
        format!("the receipt '{}' is corrupt: {reason}", path.display()),
    )
    .with_hint(
        "restore the receipt from a backup; or delete it, which leaves the package's files \
         without an owner, and repeat the original `plt install` command with --force",
    )
}

/// Formats a JSON error with its position first, so that the position does not read as part of the
/// reason.
fn describe_json_error(error: &serde_json::Error) -> String {
    let (message, line, column) = (error.to_string(), error.line(), error.column());
    match message.strip_suffix(&format!(" at line {line} column {column}")) {
        Some(reason) => format!("line {line}, column {column}: {reason}"),
        None => message,
    }
}

/// Parses and validates the receipt of the package `name`. `path` is used only in error messages.
pub(crate) fn parse(json: &[u8], name: &PlainName, path: &Path) -> Result<Receipt> {
    let corrupt = |reason: &dyn std::fmt::Display| corrupt_receipt_error(path, reason);
    let invalid_json = |error| corrupt(&describe_json_error(&error));
    let parsed = serde_json::from_slice::<Receipt>(json);
    let format = match &parsed {
        Ok(receipt) => receipt.format,
        Err(_) => serde_json::from_slice::<ReceiptVersion>(json).map_err(invalid_json)?.format,
    };
    if format > FORMAT_VERSION {
        let message = format!(
            "the receipt '{}' has format version {format}, but this plt supports only version \
             {FORMAT_VERSION}",
            path.display()
        );
        return Err(Error::refused(message, "use a newer version of plt"));
    }
    let mut receipt = parsed.map_err(invalid_json)?;
    if let Some(reason) = receipt.validation_error(name) {
        return Err(corrupt(&reason));
    }
    receipt.files.sort_by(|a, b| a.path.cmp(&b.path));
    receipt.links.sort_by(|a, b| a.path.cmp(&b.path));
    if receipt.aliases.is_empty() && receipt.planet_id().is_none() {
        receipt.aliases = receipt.inferred_aliases();
    }
    Ok(receipt)
}
