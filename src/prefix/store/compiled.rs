//! The one place that knows where the compiled files of an installed module lie.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::location::Location;
use super::prefix::Prefix;
use super::sources::read_file;
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::jobs::checksum::sha1_hex;
use crate::package::module::{COMPILED, ModuleId};

/// In `PLTCOMPILEDROOTS`, this stands for the version of Racket.
const VERSION_MARK: &str = "@(version)";

/// The places that `PLTCOMPILEDROOTS` names, besides the `compiled` folder beside each source.
#[derive(Clone, Default)]
pub(crate) struct CompiledRoots {
    /// From the folder of a source.
    relative: Vec<String>,
    /// Each mirrors the whole file system.
    absolute: Vec<String>,
    /// Whether Racket looks beside the source too. It does unless the variable says otherwise.
    skips_usual_place: bool,
}

/// A `.zo` or a `.dep` in the prefix.
pub(crate) struct CompiledFile {
    pub path: SafePath,
    /// The folder of its source.
    pub source_folder: SafePath,
}

/// `.zo` and `.dep` files that Racket can make again, because their sources exist.
#[derive(Default)]
pub(crate) struct CompiledSet {
    pub in_prefix: Vec<CompiledFile>,
    /// Those in an absolute root of `PLTCOMPILEDROOTS`.
    pub elsewhere: Vec<PathBuf>,
}

impl CompiledSet {
    pub fn extend(&mut self, other: Self) {
        self.in_prefix.extend(other.in_prefix);
        self.elsewhere.extend(other.elsewhere);
    }

    pub fn paths(&self, prefix: &Prefix) -> impl Iterator<Item = PathBuf> {
        let in_prefix = self.in_prefix.iter().map(|file| prefix.full(&file.path));
        in_prefix.chain(self.elsewhere.iter().cloned())
    }
}

impl CompiledRoots {
    pub fn from_environment() -> Self {
        let mut roots = Self::default();
        let Ok(listed) = std::env::var("PLTCOMPILEDROOTS") else { return roots };
        roots.skips_usual_place = true;
        for root in listed.split(':') {
            match root {
                "" | "." => roots.skips_usual_place = false,
                _ if root.starts_with('/') => roots.absolute.push(root.to_owned()),
                _ => roots.relative.push(root.to_owned()),
            }
        }
        roots
    }

    /// The roots that apply when `location` is set up. A staged prefix is for another system, so it
    /// is compiled without the builder's `PLTCOMPILEDROOTS`.
    pub fn for_location(location: &Location) -> Self {
        if location.destdir.is_some() { Self::default() } else { Self::from_environment() }
    }

    pub fn has_absolute(&self) -> bool {
        !self.absolute.is_empty()
    }

    /// The `.zo` that Racket of `version` finds for the source at `source`, if there is one.
    pub fn zo_of(&self, source: &Path, version: &str) -> Option<PathBuf> {
        self.zo_paths(source, version).into_iter().find(|zo| zo.is_file())
    }

    /// Where Racket of `version` looks for the `.zo` of the source at `source`, in order.
    fn zo_paths(&self, source: &Path, version: &str) -> Vec<PathBuf> {
        let (Some(folder), Some(name)) = (source.parent(), source.file_name()) else {
            return Vec::new();
        };
        let with_version = |root: &String| PathBuf::from(root.replace(VERSION_MARK, version));
        let mut folders: Vec<PathBuf> =
            self.relative.iter().map(|root| folder.join(with_version(root))).collect();
        folders.extend(self.absolute.iter().map(|root| mirrored(&with_version(root), folder)));
        if !self.skips_usual_place {
            folders.push(folder.to_owned());
        }
        let name = name.to_string_lossy();
        let in_folder = |folder: PathBuf| {
            ModuleId::of_source(&name).zo_names().map(move |zo| folder.join(COMPILED).join(zo))
        };
        folders.into_iter().flat_map(in_folder).collect()
    }

    /// What any Racket has compiled, within the prefix, from the sources in `folder` that
    /// `has_source` knows. Below `compiled`, that needs no variable to be set.
    pub fn in_folder(
        &self,
        prefix: &mut Prefix,
        folder: &SafePath,
        has_source: &dyn Fn(ModuleId) -> bool,
    ) -> Result<Vec<CompiledFile>> {
        let mut places = vec![folder.join(COMPILED)?];
        for root in self.relative.iter().filter(|root| root.split('/').next() != Some(COMPILED)) {
            for found in with_any_version(&prefix.full(folder), root) {
                let inside = found.strip_prefix(prefix.full(folder)).ok().and_then(Path::to_str);
                places.extend(
                    inside.and_then(|inside| folder.join(inside).ok()?.join(COMPILED).ok()),
                );
            }
        }
        let mut found = Vec::new();
        for place in &places {
            for path in prefix.files_in(place)? {
                if ModuleId::of_compiled_name(folder.as_str(), path.file_name())
                    .is_some_and(has_source)
                {
                    found.push(CompiledFile { path, source_folder: folder.clone() });
                }
            }
        }
        Ok(found)
    }

    /// As [`in_folder`](Self::in_folder) for each of `folders`, and with the absolute roots.
    pub fn in_folders<'f>(
        &self,
        prefix: &mut Prefix,
        folders: impl IntoIterator<Item = &'f str>,
        has_source: &dyn Fn(ModuleId) -> bool,
    ) -> Result<CompiledSet> {
        let absolute: Vec<PathBuf> =
            self.absolute.iter().flat_map(|root| with_any_version(Path::new("/"), root)).collect();
        let mut found = CompiledSet::default();
        for folder in folders {
            found.in_prefix.extend(self.in_folder(
                prefix,
                &SafePath::parse(folder)?,
                has_source,
            )?);
            for root in &absolute {
                let place = mirrored(root, &prefix.path().join(folder)).join(COMPILED);
                for file in WalkDir::new(place).into_iter().flatten() {
                    let name = file.file_name().to_string_lossy();
                    if file.file_type().is_file()
                        && ModuleId::of_compiled_name(folder, &name).is_some_and(has_source)
                    {
                        found.elsewhere.push(file.path().to_owned());
                    }
                }
            }
        }
        Ok(found)
    }
}

/// Whether the SHA-1 of `source` differs from the one in the `.dep` file beside `zo`. False if
/// there is no such file.
pub(crate) fn source_hash_differs(zo: &Path, source: &Path) -> bool {
    let dep = read_file(&zo.with_extension("dep"));
    let is_recorded = |sha1: String| String::from_utf8_lossy(&dep).contains(&sha1);
    !dep.is_empty() && !sha1_hex(&mut &read_file(source)[..]).is_ok_and(is_recorded)
}

fn mirrored(root: &Path, folder: &Path) -> PathBuf {
    root.join(folder.strip_prefix("/").unwrap_or(folder))
}

/// The folders that exist and that `root` means, from `base`, for some version of Racket.
fn with_any_version(base: &Path, root: &str) -> Vec<PathBuf> {
    let whole = base.join(root);
    let parts: Vec<String> =
        whole.to_string_lossy().split(VERSION_MARK).map(glob::Pattern::escape).collect();
    glob::glob(&parts.join("*")).into_iter().flatten().flatten().collect()
}
