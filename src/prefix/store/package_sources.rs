//! Reads the sources and info files (`info.rkt`, Racket's metadata files) of an installed package
//! without running them. Name resolution, planning, `uninstall`, `setup` and `doctor` use the
//! results to determine what a package imports and declares.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::receipt::Receipt;
use crate::base::error::Result;
use crate::base::path::{SafePath, UncheckedPath, parent};
use crate::disk::{Input, NoProgress};
use crate::flow::Source as _;
use crate::formats::{self, ReadOptions};
use crate::package::compile_omit::CompileOmitRules;
use crate::package::deps::PackageDependencies;
use crate::package::imports::{Import, MAX_SOURCE_SIZE, SourceImports, scan_imports};
use crate::package::info_file::{INFO_FILE_NAMES, InfoFile, is_info_file};
use crate::package::info_language::EvalBudget;
use crate::package::module::{ModuleId, is_source};

/// Returns the contents of a file, or an empty vector if it is unreadable, is not a regular file,
/// or is larger than [`MAX_SOURCE_SIZE`].
pub(crate) fn read_file_or_empty(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    // Check the file type first, because opening a FIFO would block.
    if path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() <= MAX_SOURCE_SIZE)
    {
        let _ = File::open(path).and_then(|mut file| file.read_to_end(&mut bytes));
    }
    bytes
}

/// Parses the info file in `dir`. Returns `None` if there is none or parsing exceeds a limit. An
/// invalid file is returned with [`InfoFile::rejection_reason`] set.
pub(crate) fn read_info_file(dir: &Path) -> Option<InfoFile> {
    let name = INFO_FILE_NAMES.into_iter().find(|name| dir.join(name).is_file())?;
    InfoFile::parse(name, &read_file_or_empty(&dir.join(name)), &mut EvalBudget::default()).ok()
}

/// The info files of one package.
#[derive(Default)]
pub(crate) struct PackageInfoFiles {
    /// The files, keyed by directory relative to the collection root (the directory that contains
    /// the collections). The package-level file has the empty key, whether it is installed in the
    /// root or in the package's `share/doc` directory.
    by_dir: BTreeMap<String, InfoFile>,
    omissions: CompileOmitRules,
    budget: EvalBudget,
}

impl PackageInfoFiles {
    /// Reads the package's info files in its collection root and directly in its doc directory.
    /// Skips files that are missing or exceed a parsing limit. Invalid files are kept, with
    /// [`InfoFile::rejection_reason`] set.
    pub fn read(prefix: &Path, package: &Receipt) -> Self {
        let mut info_files = Self::default();
        let doc_dir = format!("{}/{}", package.app_dirs.doc(), package.name);
        for path in package.paths().filter(|path| is_info_file(path.as_str())) {
            let name_in_doc_dir =
                || path.strip_dir_prefix(&doc_dir).filter(|name| !name.contains('/'));
            let file = prefix.join(path.as_str());
            if let Some(relative) = package
                .app_dirs
                .split_at_root(path)
                .map(|location| location.relative)
                .or_else(name_in_doc_dir)
                && file.exists()
            {
                info_files.add(parent(relative), path.as_str(), &read_file_or_empty(&file));
            }
        }
        info_files
    }

    /// Parses and stores one info file. `info.rkt` takes precedence over `info.ss`.
    fn add(&mut self, dir: &str, path: &str, bytes: &[u8]) {
        let is_shadowed = !path.ends_with(INFO_FILE_NAMES[0]) && self.by_dir.contains_key(dir);
        if !is_shadowed && let Ok(info) = InfoFile::parse(path, bytes, &mut self.budget) {
            // Racket ignores `compile-omit-paths` in the info file of a collection root.
            if !dir.is_empty() {
                self.omissions.add(dir, &info);
            }
            self.by_dir.insert(dir.to_owned(), info);
        }
    }

    /// Returns the package-level info file, which is next to the collections instead of inside one.
    pub fn package_level(&self) -> Option<&InfoFile> {
        self.by_dir.get("")
    }

    /// Returns the info file that describes the package: the package-level file if there is one.
    /// Otherwise, if exactly one top-level collection has an info file, returns that file.
    pub fn primary(&self) -> Option<&InfoFile> {
        let mut top_level = self.by_dir.iter().filter(|(dir, _)| !dir.contains('/'));
        self.package_level().or_else(|| {
            top_level.next().filter(|_| top_level.next().is_none()).map(|(_, info)| info)
        })
    }

    /// Returns the collection info files that `raco setup` loads, each with its collection path.
    pub fn loaded_by_setup(&self) -> impl Iterator<Item = (&str, &InfoFile)> {
        let info_files = self.by_dir.iter().map(|(dir, info)| (dir.as_str(), info));
        info_files.filter(|(dir, _)| {
            !dir.is_empty() && !dir.starts_with('.') && self.omissions.is_info_loaded(dir)
        })
    }

    /// Returns `true` if these info files or Racket's default rules exclude `path` from
    /// compilation by `raco setup`. `path` is relative to the collection root.
    pub fn omits(&self, path: &str) -> bool {
        self.omissions.is_omitted(path)
    }

    /// Returns `true` if the info file of `collection` makes `raco setup` skip the entire
    /// collection.
    pub fn omits_collection(&self, collection: &str) -> bool {
        let omitted = self.by_dir.get(collection).and_then(|info| info.value("compile-omit-paths"));
        omitted.is_some_and(|paths| paths.is_symbol("all"))
    }

    /// Returns the dependencies that the package-level info file declares. Without that file,
    /// merges those of the top-level collections.
    pub fn dependencies(&self) -> PackageDependencies {
        let top_level = self.by_dir.iter().filter(|(dir, _)| !dir.contains('/'));
        PackageDependencies::from_info_files(self.package_level(), top_level.map(|(_, info)| info))
    }
}

/// A source file and its imports.
pub(crate) struct ScannedSource {
    /// The path relative to the prefix. A package for PLaneT, Racket's legacy package system, is
    /// installed as one archive, so its sources have the path `ARCHIVE/ENTRY`.
    pub path: String,
    /// The path relative to the collection root, or to the top level of the PLaneT archive.
    pub module_path: String,
    pub requires: SourceImports,
}

/// The source files of a package that `raco setup` would compile, and the package's info files.
/// Sources with an extra suffix that an info file declares are not included.
#[derive(Default)]
pub(crate) struct PackageSources {
    pub files: Vec<ScannedSource>,
    pub info_files: PackageInfoFiles,
}

impl PackageSources {
    /// Scans the sources of `package` for imports, skipping files whose contents `is_wanted`
    /// rejects. An unreadable or oversized file is scanned as if it were empty.
    ///
    /// For a PLaneT archive, `is_wanted` is ignored. If the archive cannot be read, the result has
    /// one entry, for the archive itself, with no imports.
    pub fn read(prefix: &Path, package: &Receipt, is_wanted: &dyn Fn(&[u8]) -> bool) -> Self {
        if package.planet_id().is_some() {
            let archive = &package.files[0].path;
            let placeholder = ScannedSource {
                path: archive.to_string(),
                module_path: String::new(),
                requires: SourceImports::default(),
            };
            return Self::read_planet_archive(prefix, archive)
                .unwrap_or_else(|_| Self { files: vec![placeholder], ..Self::default() });
        }
        let mut sources =
            Self { files: Vec::new(), info_files: PackageInfoFiles::read(prefix, package) };
        for (path, location) in package.paths_in_collections() {
            if !is_source(location.relative)
                || sources.info_files.omissions.is_omitted(location.relative)
            {
                continue;
            }
            let bytes = read_file_or_empty(&prefix.join(path.as_str()));
            if is_wanted(&bytes) {
                sources.files.push(ScannedSource {
                    path: path.to_string(),
                    module_path: location.relative.to_owned(),
                    requires: scan_imports(&bytes),
                });
            }
        }
        sources
    }

    /// Scans the sources inside a PLaneT archive. Relative imports that resolve within the archive
    /// are omitted, because those modules do not exist on disk.
    fn read_planet_archive(prefix: &Path, archive: &SafePath) -> Result<Self> {
        let input = Input::open(&prefix.join(archive.as_str()), Arc::new(NoProgress))?;
        let (mut sources, mut archive_modules) = (Self::default(), HashSet::new());
        formats::open(&input, &ReadOptions::default(), &drop)?.walk(
            &drop,
            &mut |entry, body| {
                let (path, mut bytes) = (entry.path(), Vec::new());
                archive_modules.insert(ModuleId::from_source_path(path).to_string());
                if (is_info_file(path) || is_source(path)) && entry.size() <= MAX_SOURCE_SIZE {
                    body.read_to_end(&mut bytes)?;
                }
                let file = format!("{archive}/{path}");
                if is_info_file(path) {
                    sources.info_files.add(parent(path), &file, &bytes);
                } else if is_source(path) {
                    sources.files.push(ScannedSource {
                        path: file,
                        module_path: path.to_owned(),
                        requires: scan_imports(&bytes),
                    });
                }
                Ok(())
            },
        )?;
        let PackageInfoFiles { by_dir, omissions, .. } = &mut sources.info_files;
        if let Some(root_info) = by_dir.get("") {
            omissions.add("", root_info);
        }
        sources.files.retain(|source| !omissions.is_omitted(&source.module_path));
        for ScannedSource { module_path, requires, .. } in &mut sources.files {
            requires.imports.retain(|import| match import {
                Import::Relative(path) => !archive_modules.contains(
                    &ModuleId::from_source_path(&resolve_relative_path(module_path, path))
                        .to_string(),
                ),
                _ => true,
            });
        }
        Ok(sources)
    }
}

/// Resolves `relative` against the directory of the file `module_path`, so `a/b/x.rkt` and
/// `../y.rkt` produce `a/y.rkt`. Returns an empty string if the result is not a valid path.
pub(crate) fn resolve_relative_path(module_path: &str, relative: &str) -> String {
    let path = UncheckedPath::parse(&format!("{module_path}/../{relative}"));
    path.map(|path| path.as_str().to_owned()).unwrap_or_default()
}
