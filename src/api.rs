//! [`Archive`], the library's high-level API for reading, inspecting and extracting an archive of
//! any format. It wraps the same `formats` and `jobs` code that the command uses.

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

/// A `.plt`, tar or zip archive on disk, in any compression that `plt` supports, or a directory.
///
/// The format is detected from the content. No code in the archive is ever run. Each operation
/// reads the archive again from the start.
///
/// ```
/// let mut archive = plt_archive::Archive::open("testdata/hello.plt")?;
/// let package = &archive.packages()?[0];
/// assert_eq!((&*package.name, package.version.as_deref()), ("hello", Some("1.0")));
///
/// let dir = tempfile::tempdir()?;
/// archive.extract(dir.path())?;
/// assert!(dir.path().join("collects/hello/main.rkt").is_file());
/// # Ok::<(), plt_archive::Error>(())
/// ```
pub struct Archive {
    /// The path as the caller specified it, for error messages.
    path: PathBuf,
    input: Input,
    read_options: ReadOptions,
    warning_limiter: WarningLimiter,
    warnings: RefCell<Vec<Warning>>,
}

/// A Racket package, as described by its info files (`info.rkt` or `info.ss`).
///
/// All of the strings come from the archive, so treat them as untrusted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackageInfo {
    /// The name that `plt install` would give the package.
    pub name: String,
    /// The version exactly as the package declares it, if it declares one.
    pub version: Option<String>,
    /// The sorted names of the package's collections: the directories that Racket loads its modules
    /// from.
    pub collections: Vec<String>,
    /// The names of the packages in this package's `deps` that apply to the current platform.
    /// `build-deps` are not included.
    pub deps: Vec<String>,
    /// The directory in the archive that contains the package. It is empty for the archive root.
    pub folder: String,
}

impl Archive {
    /// Opens a file or directory. The format is not checked until the archive is first read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::with_limits(path, Limits::default())
    }

    /// Like [`open`](Self::open), but with custom limits.
    pub fn with_limits(path: impl AsRef<Path>, limits: Limits) -> Result<Self> {
        let path = path.as_ref();
        // Prepend `./` so that `-` means a file with that name, and not standard input.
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

    /// Calls `visit` for each file and directory, with a reader for the file's contents.
    ///
    /// A link to a path inside the archive is visited as a copy of its target. Other links and
    /// special files, such as devices, are skipped with a warning.
    ///
    /// Paths are not checked for safety, so call [`Entry::safe_path`] before writing to one.
    ///
    /// The checksum may be at the end of the archive, so `visit` can receive corrupt data. Do not
    /// rely on the data until this method has returned `Ok`.
    pub fn for_each_entry(
        &mut self,
        mut visit: impl FnMut(&Entry, &mut dyn BufRead) -> Result<()>,
    ) -> Result<()> {
        let visit_all = |entry: &Entry, body: &mut dyn BufRead| {
            visit(entry, body).map(ControlFlow::<()>::Continue)
        };
        self.try_for_each_entry(visit_all).map(drop)
    }

    /// Like [`for_each_entry`](Self::for_each_entry), but stops early if `visit` returns
    /// [`ControlFlow::Break`]. Returns the break value, or `None` if every entry was visited.
    ///
    /// After an early stop, the rest of the archive is not read, so the visited entries may not
    /// have been verified by a checksum.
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
            // Only an error can stop a walk. The kind is `Io` so that `layers::find_root_cause`
            // does not scan the rest of the archive for corruption.
            Err(Error::new(ErrorKind::Io, "stopped"))
        });
        match result {
            Ok(()) => Ok(None),
            Err(_) if break_value.is_some() => Ok(break_value),
            // An I/O error from `visit` is usually about one of the caller's files, so do not
            // attach the archive's path.
            Err(error) if visit_failed && error.kind() == ErrorKind::Io => Err(error),
            Err(error) => Err(error.with_path(&self.path)),
        }
    }

    /// Returns the packages that `plt install` would install from the archive.
    ///
    /// Most archives contain one package. A repository has its packages in subdirectories. Its main
    /// package, usually the one named after the repository, comes first, followed by the packages
    /// in the repository that it depends on.
    ///
    /// If a repository has no main package, this returns an error whose [items](Error::items) are
    /// the directories that can be passed to [`package_in`](Self::package_in).
    pub fn packages(&mut self) -> Result<Vec<PackageInfo>> {
        self.read_packages(&SelectionOptions::default())
            .map_err(|error| error.with_path(&self.path))
    }

    /// Returns the package in one subdirectory of a repository, such as `quiz-lib`.
    ///
    /// `subdir` may include or omit the top-level directory that GitHub adds to its downloads.
    pub fn package_in(&mut self, subdir: &str) -> Result<PackageInfo> {
        let read = || {
            let subdir = SafePath::parse(subdir).map_err(|error| {
                error.with_hint("specify a relative path that stays inside the archive")
            })?;
            self.read_packages(&SelectionOptions { name: None, subdirs: vec![subdir.to_string()] })
        };
        // Selecting one subdirectory returns exactly one package.
        read().map(|mut packages| packages.remove(0)).map_err(|error| error.with_path(&self.path))
    }

    /// Extracts all entries into `dir`, creating it if necessary.
    ///
    /// This never writes outside `dir` or follows a symlink inside it. It fails if a file already
    /// exists, or if the archive contains an unsafe path, a broken link or a device. If extraction
    /// fails, any changes to `dir` are rolled back.
    pub fn extract(&mut self, dir: impl AsRef<Path>) -> Result<()> {
        self.extract_entries(dir.as_ref(), None)
    }

    /// Like [`extract`](Self::extract), but calls `path_of` to select and rename the entries.
    ///
    /// `path_of` returns an entry's output path relative to `dir`. To skip the entry, it returns
    /// `None` or an empty path. It may be called more than once for an entry, and must return the
    /// same value each time.
    ///
    /// A path that escapes `dir` is an error. If two files have the same output path, only one is
    /// kept, with a warning. A broken link or a device is passed to `path_of` as an empty file, and
    /// is an error unless it is skipped.
    ///
    /// This example extracts the Racket source files of one directory directly into `dir`:
    ///
    /// ```
    /// let dir = tempfile::tempdir()?;
    /// plt_archive::Archive::open("testdata/hello.plt")?.extract_with(dir.path(), |entry| {
    ///     let path = entry.path().strip_prefix("collects/hello/")?;
    ///     path.ends_with(".rkt").then(|| path.to_owned())
    /// })?;
    /// assert!(dir.path().join("main.rkt").is_file());
    /// assert!(!dir.path().join("doc.txt").exists());
    /// # Ok::<(), plt_archive::Error>(())
    /// ```
    pub fn extract_with(
        &mut self,
        dir: impl AsRef<Path>,
        path_of: impl Fn(&Entry) -> Option<String>,
    ) -> Result<()> {
        self.extract_entries(dir.as_ref(), Some(&path_of))
    }

    /// Returns the warnings that were collected since the last call, and clears them.
    ///
    /// Only the first 20 warnings of each kind are kept, except that informational notes are not
    /// limited. If there were more, a final warning reports how many were omitted.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        let mut warnings = self.warnings.take();
        warnings.extend(std::mem::take(&mut self.warning_limiter).suppressed_summary());
        warnings
    }

    fn open_source(&self) -> Result<formats::ArchiveSource> {
        formats::open(&self.input, &self.read_options, &|warning| self.warn(warning))
            .map_err(|error| error.with_path(&self.path))
    }

    fn read_packages(&self, selection_options: &SelectionOptions) -> Result<Vec<PackageInfo>> {
        let warn = |warning| self.warn(warning);
        let options = ReadPackagesOptions {
            read_options: &self.read_options,
            selection_options,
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
