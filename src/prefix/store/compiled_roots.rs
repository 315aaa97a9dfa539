//! Determines where Racket stores the compiled files of an installed module.
//!
//! Racket writes bytecode (`.zo`) and a dependency record (`.dep`) to a `compiled` directory. That
//! directory is next to the source, unless `PLTCOMPILEDROOTS` lists other compiled-file roots.
//! Planning, crash recovery, `setup` and `doctor` use this module to locate compiled files.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::location::PrefixLocation;
use super::package_sources::read_file_or_empty;
use super::prefix::Prefix;
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::jobs::checksum_file::sha1_hex;
use crate::package::module::{COMPILED_DIR, ModuleId};

/// The text in `PLTCOMPILEDROOTS` that Racket replaces with its version.
const VERSION_PLACEHOLDER: &str = "@(version)";

/// The compiled-file roots listed in `PLTCOMPILEDROOTS`. `CompiledRoots::default()` has none, so
/// only the `compiled` directory next to each source is searched.
#[derive(Clone, Default)]
pub(crate) struct CompiledRoots {
    /// Roots that are relative to the directory of each source file.
    relative: Vec<String>,
    /// Roots that mirror the entire file system: the source's absolute directory is appended.
    absolute: Vec<String>,
    /// `true` if Racket does not search next to the source, because the variable is set and has no
    /// empty or `.` entry.
    skips_default_dir: bool,
}

/// A `.zo` or `.dep` file in the prefix.
pub(crate) struct CompiledFile {
    pub path: SafePath,
    /// The directory that contains the source file.
    pub source_dir: SafePath,
}

/// A set of `.zo` and `.dep` files that Racket can regenerate, because their sources exist.
#[derive(Default)]
pub(crate) struct CompiledFileSet {
    pub in_prefix: Vec<CompiledFile>,
    /// The files under an absolute root of `PLTCOMPILEDROOTS`.
    pub outside_prefix: Vec<PathBuf>,
}

impl CompiledFileSet {
    pub fn extend(&mut self, other: Self) {
        self.in_prefix.extend(other.in_prefix);
        self.outside_prefix.extend(other.outside_prefix);
    }

    /// Returns the absolute path of every file in the set.
    pub fn paths(&self, prefix: &Prefix) -> impl Iterator<Item = PathBuf> {
        let in_prefix = self.in_prefix.iter().map(|file| prefix.full_path(&file.path));
        in_prefix.chain(self.outside_prefix.iter().cloned())
    }
}

impl CompiledRoots {
    pub fn from_environment() -> Self {
        let mut roots = Self::default();
        let Ok(value) = std::env::var("PLTCOMPILEDROOTS") else { return roots };
        roots.skips_default_dir = true;
        for root in value.split(':') {
            match root {
                "" | "." => roots.skips_default_dir = false,
                _ if root.starts_with('/') => roots.absolute.push(root.to_owned()),
                _ => roots.relative.push(root.to_owned()),
            }
        }
        roots
    }

    /// Returns the roots to use when setting up `location`. A prefix under `--destdir` is meant for
    /// another system, so it is compiled without the build machine's `PLTCOMPILEDROOTS`.
    pub fn for_location(location: &PrefixLocation) -> Self {
        if location.destdir.is_some() { Self::default() } else { Self::from_environment() }
    }

    pub fn has_absolute(&self) -> bool {
        !self.absolute.is_empty()
    }

    /// Returns an existing `.zo` file for `source` in a location that the given Racket version
    /// searches. The file may be stale or compiled by another version. If there are several, it is
    /// not necessarily the one that Racket would load.
    pub fn find_zo(&self, source: &Path, version: &str) -> Option<PathBuf> {
        self.zo_search_paths(source, version).into_iter().find(|zo| zo.is_file())
    }

    /// Returns the paths at which the given Racket version searches for the `.zo` of `source`:
    /// under the relative roots, under the absolute roots, and then next to the source. Racket
    /// itself follows the order of `PLTCOMPILEDROOTS`.
    fn zo_search_paths(&self, source: &Path, version: &str) -> Vec<PathBuf> {
        let (Some(dir), Some(name)) = (source.parent(), source.file_name()) else {
            return Vec::new();
        };
        let with_version =
            |root: &String| PathBuf::from(root.replace(VERSION_PLACEHOLDER, version));
        let mut dirs: Vec<PathBuf> =
            self.relative.iter().map(|root| dir.join(with_version(root))).collect();
        dirs.extend(self.absolute.iter().map(|root| mirror_under_root(&with_version(root), dir)));
        if !self.skips_default_dir {
            dirs.push(dir.to_owned());
        }
        let name = name.to_string_lossy();
        let zo_paths_in = |dir: PathBuf| {
            ModuleId::from_source_path(&name)
                .zo_names()
                .map(move |zo| dir.join(COMPILED_DIR).join(zo))
        };
        dirs.into_iter().flat_map(zo_paths_in).collect()
    }

    /// Returns the files in the prefix that any Racket version has compiled from the modules
    /// directly in `dir` that `has_source` accepts. Absolute roots are not searched.
    ///
    /// `dir/compiled` is always searched recursively, so a root such as `compiled/@(version)` is
    /// covered even if `PLTCOMPILEDROOTS` is not set.
    pub fn find_in_dir(
        &self,
        prefix: &mut Prefix,
        dir: &SafePath,
        has_source: &dyn Fn(ModuleId) -> bool,
    ) -> Result<Vec<CompiledFile>> {
        let mut compiled_dirs = vec![dir.join(COMPILED_DIR)?];
        for root in self.relative.iter().filter(|root| root.split('/').next() != Some(COMPILED_DIR))
        {
            for expanded_root in expand_version_placeholder(&prefix.full_path(dir), root) {
                let relative_root =
                    expanded_root.strip_prefix(prefix.full_path(dir)).ok().and_then(Path::to_str);
                compiled_dirs.extend(relative_root.and_then(|relative_root| {
                    dir.join(relative_root).ok()?.join(COMPILED_DIR).ok()
                }));
            }
        }
        let mut compiled = Vec::new();
        for compiled_dir in &compiled_dirs {
            for path in prefix.files_under(compiled_dir)? {
                if ModuleId::from_compiled_name(dir.as_str(), path.file_name())
                    .is_some_and(has_source)
                {
                    compiled.push(CompiledFile { path, source_dir: dir.clone() });
                }
            }
        }
        Ok(compiled)
    }

    /// Calls [`find_in_dir`](Self::find_in_dir) for each of `dirs`, and also searches the absolute
    /// roots.
    pub fn find_in_dirs<'f>(
        &self,
        prefix: &mut Prefix,
        dirs: impl IntoIterator<Item = &'f str>,
        has_source: &dyn Fn(ModuleId) -> bool,
    ) -> Result<CompiledFileSet> {
        let absolute_roots: Vec<PathBuf> = self
            .absolute
            .iter()
            .flat_map(|root| expand_version_placeholder(Path::new("/"), root))
            .collect();
        let mut compiled = CompiledFileSet::default();
        for dir in dirs {
            compiled.in_prefix.extend(self.find_in_dir(
                prefix,
                &SafePath::parse(dir)?,
                has_source,
            )?);
            for root in &absolute_roots {
                let compiled_dir =
                    mirror_under_root(root, &prefix.path().join(dir)).join(COMPILED_DIR);
                for file in WalkDir::new(compiled_dir).into_iter().flatten() {
                    let name = file.file_name().to_string_lossy();
                    if file.file_type().is_file()
                        && ModuleId::from_compiled_name(dir, &name).is_some_and(has_source)
                    {
                        compiled.outside_prefix.push(file.path().to_owned());
                    }
                }
            }
        }
        Ok(compiled)
    }
}

/// Returns `true` if the SHA-1 of `source` is not recorded in the `.dep` file next to `zo`. Returns
/// `false` if that `.dep` file is missing, empty or unreadable.
pub(crate) fn source_hash_differs(zo: &Path, source: &Path) -> bool {
    let dep = read_file_or_empty(&zo.with_extension("dep"));
    let is_recorded = |sha1: String| String::from_utf8_lossy(&dep).contains(&sha1);
    !dep.is_empty() && !sha1_hex(&mut &read_file_or_empty(source)[..]).is_ok_and(is_recorded)
}

/// Returns the directory that corresponds to `dir` under the absolute compiled-file root `root`.
fn mirror_under_root(root: &Path, dir: &Path) -> PathBuf {
    root.join(dir.strip_prefix("/").unwrap_or(dir))
}

/// Returns the existing paths that `root`, resolved against `base`, expands to for any Racket
/// version.
fn expand_version_placeholder(base: &Path, root: &str) -> Vec<PathBuf> {
    let pattern = base.join(root);
    let parts: Vec<String> =
        pattern.to_string_lossy().split(VERSION_PLACEHOLDER).map(glob::Pattern::escape).collect();
    glob::glob(&parts.join("*")).into_iter().flatten().flatten().collect()
}
