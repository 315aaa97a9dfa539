//! The library's way to open, describe and extract an archive of any form.

use std::cell::RefCell;
use std::io::BufRead;
use std::path::Path;
use std::sync::Arc;

use crate::base::entry::Entry;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::warning::{Quota, Warning};
use crate::disk::{Input, Unmetered};
use crate::flow::{Placing, Source};
use crate::formats::{self, Reading};
use crate::jobs::extract::{OnExisting, Options, extract};
use crate::jobs::read_packages::{Request, Shown, read_packages};
use crate::package::Choices;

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
    input: Input,
    reading: Reading,
    quota: Quota,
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
}

impl Archive {
    /// Opens a file or a folder. Whether it is an archive shows when it is first read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::with_limits(path, Limits::default())
    }

    /// As [`open`](Self::open), with other limits than the default ones.
    pub fn with_limits(path: impl AsRef<Path>, limits: Limits) -> Result<Self> {
        // To a library, `-` is a file like any other.
        let input = Input::open(&Path::new(".").join(path), Arc::new(Unmetered))?;
        Ok(Self {
            input: input.into_rereadable(limits)?,
            reading: Reading { limits, ..Reading::default() },
            quota: Quota::default(),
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
        let warn = |warning| self.warn(warning);
        formats::open(&self.input, &self.reading, &warn)?.walk(&warn, &mut |entry, body| {
            entry.warn_of_oddity(&warn);
            if entry.refuse_oddity().is_ok() { visit(entry, body) } else { Ok(()) }
        })
    }

    /// The packages that `plt install` would take from it.
    ///
    /// That is one, unless it is a repository of several. Then the main package comes first,
    /// and after it those that it needs. A repository that has no main package is refused.
    pub fn packages(&mut self) -> Result<Vec<PackageInfo>> {
        let request = Request {
            reading: &self.reading,
            choices: &Choices::default(),
            strip: 0,
            shown: Shown::Names,
        };
        let selection =
            read_packages(&self.input, request, &|warning| self.warn(warning), &mut |_, _| Ok(()))?
                .selection;
        selection.check()?;
        let mut all = Vec::new();
        self.warnings.get_mut().extend(selection.notes);
        for package in selection.packages {
            self.warnings.get_mut().extend(package.notes);
            all.push(PackageInfo {
                deps: package.needs.here().map(|needed| needed.package().to_owned()).collect(),
                name: package.identity.name.unwrap_or_default(),
                version: package.version,
                collections: package.collections.into_iter().collect(),
            });
        }
        Ok(all)
    }

    /// Extracts everything into `folder`, which is created if need be.
    ///
    /// Nothing is written outside the folder, or through a link in it, and no file is replaced.
    /// After a failure, the folder is as it was.
    pub fn extract(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        let options = Options {
            placing: Placing::default(),
            on_existing: OnExisting::Stop,
            rehearsal: None,
            salvage: false,
            limits: self.reading.limits,
        };
        let warn = |warning| self.warn(warning);
        let mut archive = formats::open(&self.input, &self.reading, &warn)?;
        extract(&mut archive, folder.as_ref(), &options, &|| (), &warn).map(drop)
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        self.quota = Quota::default();
        self.warnings.take()
    }

    fn warn(&self, warning: Warning) {
        self.warnings.borrow_mut().extend(self.quota.admit(warning));
    }
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive").field("path", &self.input.path).finish_non_exhaustive()
    }
}
