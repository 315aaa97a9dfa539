//! The library's way to open, describe and extract an archive of any form.

use std::cell::RefCell;
use std::io::BufRead;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::entry::Entry;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Warning, WarningLimiter};
use crate::disk::{Input, NoProgress};
use crate::flow::{PathMapping, Source};
use crate::formats::{self, ReadOptions};
use crate::jobs::extract::{ExtractOptions, OnExisting, OutputPathFn, extract};
use crate::jobs::read_packages::{ReadPackagesOptions, VisitScope, read_packages};
use crate::package::SelectionOptions;

/// A `.plt`, a tar or a zip on disk, in any compression that `plt` reads; or a folder.
///
/// It is recognised by its content, and nothing in it is run. Each method reads it anew.
///
/// ```
/// let mut archive = plt_archive::Archive::open("testdata/hello.plt")?;
/// let package = &archive.packages()?[0];
/// assert_eq!((&*package.name, package.version.as_deref()), ("hello", Some("1.0")));
///
/// let folder = tempfile::tempdir()?;
/// archive.extract(folder.path())?;
/// assert!(folder.path().join("collects/hello/main.rkt").is_file());
/// # Ok::<(), plt_archive::Error>(())
/// ```
pub struct Archive {
    /// As it was given, for errors.
    path: PathBuf,
    input: Input,
    read_options: ReadOptions,
    warning_limiter: WarningLimiter,
    warnings: RefCell<Vec<Warning>>,
}

/// A Racket package, as its info files describe it. All its text comes from the archive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackageInfo {
    /// The name that `plt install` would give it.
    pub name: String,
    /// Its version, as it is written.
    pub version: Option<String>,
    /// The folders that Racket loads its code from, sorted.
    pub collections: Vec<String>,
    /// The names of the packages that it needs on this platform.
    pub deps: Vec<String>,
    /// The folder of the archive that holds it. The top of the archive is the empty path.
    pub folder: String,
}

impl Archive {
    /// Opens a file or a folder. Whether it is an archive shows when it is first read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::with_limits(path, Limits::default())
    }

    /// As [`open`](Self::open), with other limits than the default ones.
    pub fn with_limits(path: impl AsRef<Path>, limits: Limits) -> Result<Self> {
        let path = path.as_ref();
        // To a library, `-` is a file like any other.
        let input = Input::open(&Path::new(".").join(path), Arc::new(NoProgress))
            .and_then(|input| input.into_rereadable(limits))
            .map_err(|error| error.with_path(path))?;
        Ok(Self {
            path: path.to_owned(),
            input,
            read_options: ReadOptions { limits, ..ReadOptions::default() },
            warning_limiter: WarningLimiter::default(),
            warnings: RefCell::default(),
        })
    }

    /// Shows each file and folder to `visit`, with a file's bytes.
    ///
    /// A link within the archive shows as a copy of what it leads to. Any other link, and a
    /// device, is passed over with a warning. The checksum may come last, so nothing that was
    /// shown is certain until this has returned `Ok`.
    pub fn for_each_entry(
        &mut self,
        mut visit: impl FnMut(&Entry, &mut dyn BufRead) -> Result<()>,
    ) -> Result<()> {
        let visit_all = |entry: &Entry, body: &mut dyn BufRead| {
            visit(entry, body).map(ControlFlow::<()>::Continue)
        };
        self.try_for_each_entry(visit_all).map(drop)
    }

    /// As [`for_each_entry`](Self::for_each_entry), but stops when `visit` returns
    /// [`ControlFlow::Break`], and returns that value. It returns `None` at the end of the archive.
    ///
    /// After a stop, the rest of the archive is not checked, and its checksum may not have been.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let mut archive = plt_archive::Archive::open("testdata/hello.plt")?;
    /// let info = archive.try_for_each_entry(|entry, body| {
    ///     if entry.path().ends_with("/info.rkt") {
    ///         return Ok(ControlFlow::Break(std::io::read_to_string(body)?));
    ///     }
    ///     Ok(ControlFlow::Continue(()))
    /// })?;
    /// assert!(info.is_some_and(|text| text.contains("version")));
    /// # Ok::<(), plt_archive::Error>(())
    /// ```
    pub fn try_for_each_entry<T>(
        &mut self,
        mut visit: impl FnMut(&Entry, &mut dyn BufRead) -> Result<ControlFlow<T>>,
    ) -> Result<Option<T>> {
        let warn = |warning| self.warn(warning);
        let (mut break_value, mut visit_failed) = (None, false);
        let result = self.open_source()?.walk(&warn, &mut |entry, body| {
            entry.warn_if_unsupported(&warn);
            if entry.check_supported().is_err() {
                return Ok(());
            }
            let flow = visit(entry, body).inspect_err(|_| visit_failed = true)?;
            let ControlFlow::Break(value) = flow else { return Ok(()) };
            break_value = Some(value);
            // Only an error ends a walk. After one of the kind `Io`, `layers::blame` does not read
            // the rest of the archive in search of damage.
            Err(Error::new(ErrorKind::Io, "stopped"))
        });
        match result {
            Ok(()) => Ok(None),
            Err(_) if break_value.is_some() => Ok(break_value),
            // Such an error is usually about a file of the caller's, and not about the archive.
            Err(error) if visit_failed && error.kind() == ErrorKind::Io => Err(error),
            Err(error) => Err(error.with_path(&self.path)),
        }
    }

    /// The packages that `plt install` would take from it.
    ///
    /// That is one, unless it is a repository of several. Then the main package comes first,
    /// and after it those that it needs. A repository that has no main package is refused: the
    /// error's [items](Error::items) are then the choices for [`package_in`](Self::package_in).
    pub fn packages(&mut self) -> Result<Vec<PackageInfo>> {
        self.read_packages(&SelectionOptions::default())
            .map_err(|error| error.with_path(&self.path))
    }

    /// The package in one folder of a repository, such as `quiz-lib`.
    ///
    /// `subdir` may be given with or without the top folder of a download from GitHub.
    pub fn package_in(&mut self, subdir: &str) -> Result<PackageInfo> {
        let read = || {
            let subdir = SafePath::parse(subdir).map_err(|error| {
                error.with_hint("give a relative path that stays inside the archive")
            })?;
            self.read_packages(&SelectionOptions { name: None, subdirs: vec![subdir.to_string()] })
        };
        // One folder gives exactly one package.
        read().map(|mut packages| packages.remove(0)).map_err(|error| error.with_path(&self.path))
    }

    /// Extracts everything into `folder`, which is created if need be.
    ///
    /// Nothing is written outside the folder, or through a link in it, and no file is replaced.
    /// After a failure, the folder is as it was.
    pub fn extract(&mut self, dir: impl AsRef<Path>) -> Result<()> {
        self.extract_entries(dir.as_ref(), None)
    }

    /// As [`extract`](Self::extract), but `path_of` chooses the entries and their paths.
    ///
    /// It returns the path in `folder` that an entry gets, or `None` to leave the entry out. It may
    /// be called several times for one entry, and must give the same answer each time.
    ///
    /// A path that leads outside `folder` is refused, and the empty path leaves the entry out. If
    /// two files get one path, only one is kept, with a warning. A broken link or a device shows as
    /// an empty file, and is refused unless it is left out.
    ///
    /// This takes only the Racket sources of one folder, and puts them at the top:
    ///
    /// ```
    /// let folder = tempfile::tempdir()?;
    /// plt_archive::Archive::open("testdata/hello.plt")?.extract_with(folder.path(), |entry| {
    ///     let path = entry.path().strip_prefix("collects/hello/")?;
    ///     path.ends_with(".rkt").then(|| path.to_owned())
    /// })?;
    /// assert!(folder.path().join("main.rkt").is_file());
    /// assert!(!folder.path().join("doc.txt").exists());
    /// # Ok::<(), plt_archive::Error>(())
    /// ```
    pub fn extract_with(
        &mut self,
        dir: impl AsRef<Path>,
        path_of: impl Fn(&Entry) -> Option<String>,
    ) -> Result<()> {
        self.extract_entries(dir.as_ref(), Some(&path_of))
    }

    /// The warnings since the last call.
    ///
    /// Of a warning that can occur for every entry, only the first 20 are kept. If there were more,
    /// the last warning says how many.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        let mut warnings = self.warnings.take();
        warnings.extend(std::mem::take(&mut self.warning_limiter).suppressed_summary());
        warnings
    }

    fn open_source(&self) -> Result<formats::ArchiveSource> {
        formats::open(&self.input, &self.read_options, &|warning| self.warn(warning))
            .map_err(|error| error.with_path(&self.path))
    }

    fn read_packages(&self, choices: &SelectionOptions) -> Result<Vec<PackageInfo>> {
        let warn = |warning| self.warn(warning);
        let options = ReadPackagesOptions {
            read_options: &self.read_options,
            choices,
            strip_components: 0,
            visit_scope: VisitScope::NamesOnly,
        };
        let selection = read_packages(&self.input, options, &warn, &mut |_, _| Ok(()))?.selection;
        selection.check()?;
        selection.notes.into_iter().for_each(warn);
        let mut packages = Vec::new();
        for package in selection.packages {
            package.notes.into_iter().for_each(warn);
            packages.push(PackageInfo {
                deps: package
                    .dependencies
                    .applicable_deps()
                    .map(|dependency| dependency.package_name().to_owned())
                    .collect(),
                name: package.identity.name.unwrap_or_default(),
                version: package.version,
                collections: package.collections.into_iter().collect(),
                folder: package.identity.root,
            });
        }
        Ok(packages)
    }

    fn extract_entries(&self, dir: &Path, path_of: Option<OutputPathFn>) -> Result<()> {
        let options = ExtractOptions {
            path_of,
            path_mapping: PathMapping::default(),
            on_existing: OnExisting::Fail,
            dry_run: None,
            salvage: false,
            limits: self.read_options.limits,
        };
        extract(&mut self.open_source()?, dir, &options, &|| (), &|warning| self.warn(warning))
            .map(drop)
            .map_err(|error| error.with_path(&self.path))
    }

    fn warn(&self, warning: Warning) {
        self.warnings.borrow_mut().extend(self.warning_limiter.admit(warning));
    }
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive").field("path", &self.path).finish_non_exhaustive()
    }
}
