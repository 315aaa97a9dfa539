//! Parses the dependencies that a package declares in its info files: other packages and a minimum
//! Racket version.
//!
//! `plt info` displays them, `plt doctor` checks them, and `--deps-from` searches for the packages.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use serde::Serialize;

use super::info_file::InfoFile;
use super::name_rules::family_name;
use super::platform::matches_current_platform;
use super::version::Version;
use crate::sexpr::Datum;

/// The dependencies declared by a package's info files.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct PackageDependencies {
    pub deps: Vec<Dependency>,
    pub build_deps: Vec<Dependency>,
    /// The minimum Racket version, from the key `required-core-version`. An entry of `deps` can
    /// also require a Racket version; see [`Dependency::is_racket`].
    pub required_core_version: Option<String>,
}

/// One entry of `deps` or `build-deps`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Dependency {
    /// The package source as written in the info file: a name, a path or a URL.
    pub name: String,
    /// The minimum version.
    pub version: Option<String>,
    pub platform: Option<String>,
    /// Whether the dependency applies to the current platform. `false` if `#:platform` is invalid.
    #[serde(skip)]
    pub applies_here: bool,
    /// The original `#:platform` value. `platform` is its display form.
    #[serde(skip)]
    platform_spec: Option<Datum>,
}

impl PackageDependencies {
    /// Returns the entries of `deps` that apply to the current platform.
    pub fn applicable_deps(&self) -> impl Iterator<Item = &Dependency> {
        self.deps.iter().filter(|dependency| dependency.applies_here)
    }

    /// Returns the entries of `build-deps` that apply to the current platform.
    pub fn applicable_build_deps(&self) -> impl Iterator<Item = &Dependency> {
        self.build_deps.iter().filter(|dependency| dependency.applies_here)
    }

    /// Returns the names of all packages in `deps` and `build-deps`, regardless of platform.
    pub fn package_names(&self) -> BTreeSet<String> {
        self.deps
            .iter()
            .chain(&self.build_deps)
            .map(|dependency| dependency.package_name().to_owned())
            .collect()
    }

    /// Reads the dependencies from `own_info`, the info file that describes the whole package.
    /// Without one, merges those in `collection_infos`, the info files of the top-level
    /// collections. Archives that predate Racket's package system declare dependencies there.
    ///
    /// If one entry of a list is malformed, that whole list is skipped, and a note is recorded in
    /// its [`InfoFile`].
    pub fn from_info_files<'a>(
        own_info: Option<&'a InfoFile>,
        collection_infos: impl Iterator<Item = &'a InfoFile>,
    ) -> Self {
        let infos: Vec<&InfoFile> =
            own_info.map_or_else(|| collection_infos.collect(), |own_info| vec![own_info]);
        let read_deps = |key| {
            let mut deps: Vec<Dependency> = infos
                .iter()
                .filter_map(|info| info.get(key, |list| list.map_list(Dependency::from_datum)))
                .flatten()
                .collect();
            let mut unique_deps = std::collections::HashSet::new();
            deps.retain(|dependency| unique_deps.insert(dependency.to_string()));
            deps
        };
        let core_version = |info: &&InfoFile| {
            info.get("required-core-version", |version| version.as_str().map(str::to_owned))
        };
        Self {
            deps: read_deps("deps"),
            build_deps: read_deps("build-deps"),
            required_core_version: infos.iter().find_map(core_version),
        }
    }
}

impl Dependency {
    /// Parses `"name"`, `("name" "1.2")` or `("name" #:version "1.2" #:platform SPEC)`, in which
    /// each keyword is optional. Returns `None` if `datum` is malformed.
    pub fn from_datum(datum: &Datum) -> Option<Self> {
        let (name, mut options) =
            datum.as_list().unwrap_or(std::slice::from_ref(datum)).split_first()?;
        let mut dependency = Self {
            name: name.as_str()?.to_owned(),
            version: None,
            platform: None,
            applies_here: true,
            platform_spec: None,
        };
        loop {
            options = match options {
                [] => return Some(dependency),
                [Datum::String(version)] => {
                    return Some(Self { version: Some(version.clone()), ..dependency });
                }
                [Datum::Other(keyword), value, remaining @ ..] if keyword == "#:version" => {
                    dependency.version = Some(value.as_str()?.to_owned());
                    remaining
                }
                [Datum::Other(keyword), spec, remaining @ ..] if keyword == "#:platform" => {
                    dependency.platform =
                        Some(spec.as_str().map_or_else(|| spec.to_string(), str::to_owned));
                    dependency.platform_spec = Some(spec.clone());
                    dependency.applies_here = matches_current_platform(spec) == Some(true);
                    remaining
                }
                _ => return None,
            };
        }
    }

    /// Converts the dependency to an info file entry. The version is rewritten in the form that
    /// `raco pkg` accepts, or omitted if that is impossible.
    pub fn to_raco_datum(&self) -> Datum {
        let name = Datum::String(self.name.clone());
        let mut options = Vec::new();
        if let Some(version) = self.version.as_deref().and_then(Version::normalize_for_raco) {
            options.extend([Datum::Other("#:version".to_owned()), Datum::String(version)]);
        }
        if let Some(spec) = &self.platform_spec {
            options.extend([Datum::Other("#:platform".to_owned()), spec.clone()]);
        }
        if options.is_empty() { name } else { Datum::List([vec![name], options].concat()) }
    }

    /// Returns the package name that `raco pkg` infers from the source. This mirrors
    /// `package-source->name` in Racket's `pkg/name` library.
    pub fn package_name(&self) -> &str {
        const ARCHIVE_EXTENSIONS: [&str; 5] = [".tar.gz", ".tgz", ".tar", ".zip", ".plt"];
        let (scheme, location) = self.name.split_once("://").unwrap_or(("", &self.name));
        let location = location.split('#').next().unwrap_or_default();
        let (path, query) = location.split_once('?').unwrap_or((location, ""));
        let segments: Vec<&str> = path.split('/').filter(|segment| !segment.is_empty()).collect();
        let last = segments.last().copied().unwrap_or_default();
        if scheme == "github" {
            // The segments are host, owner, repository and branch, then an optional subdirectory.
            return if let [_, _, repository, _] = segments[..] { repository } else { last };
        }
        if let Some(stem) =
            ARCHIVE_EXTENSIONS.iter().find_map(|extension| last.strip_suffix(extension))
        {
            return stem;
        }
        if !scheme.starts_with("git") && !last.ends_with(".git") {
            return last;
        }
        let subdir =
            query.split(['&', ';']).find_map(|pair| pair.strip_prefix("path=")).unwrap_or_default();
        let subdir_segments =
            subdir.split('/').flat_map(|part| part.split("%2F")).flat_map(|part| part.split("%2f"));
        subdir_segments
            .filter(|name| !name.is_empty())
            .last()
            .unwrap_or(last.strip_suffix(".git").unwrap_or(last))
    }

    /// Returns the package name for display, followed by the source if the two differ.
    pub fn name_with_source(&self) -> String {
        match self.package_name() {
            name if name == self.name => name.to_owned(),
            name => format!("{name} (from {})", self.name),
        }
    }

    /// Returns `true` if `version` meets the minimum version. A missing or unparsable version
    /// counts as 0.0.
    pub fn accepts_version(&self, version: Option<&str>) -> bool {
        Version::parse_or_zero(version) >= Version::parse_or_zero(self.version.as_deref())
    }

    /// Returns `true` if this package probably provides `module`, a module path such as `net/url`.
    ///
    /// The contents of a package that is not installed are unknown, so this is a heuristic based on
    /// the name: `foo-bar-lib` is assumed to provide the collection `foo-bar` and the module
    /// `foo/bar`.
    pub fn likely_provides_module(&self, module: &str) -> bool {
        let name = self.package_name();
        let stem = family_name(name).unwrap_or(name);
        module.split('/').next() == Some(stem) || module.replace('/', "-") == stem
    }

    /// Returns `true` if the dependency is on Racket itself: `base` or `racket`. The version of
    /// such a dependency is a minimum Racket version.
    pub fn is_racket(&self) -> bool {
        matches!(self.package_name(), "base" | "racket")
    }
}

/// Formats the dependency as, for example, `db-lib 1.2 (on unix)`.
impl Display for Dependency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.version.iter().try_for_each(|version| write!(f, " {version}"))?;
        self.platform.iter().try_for_each(|platform| write!(f, " (on {platform})"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn module_matches_package_by_collection_or_path() {
        for (package, module, expected) in [
            ("checker-lib", "checker", true),
            ("checker", "checker/private/deep", true),
            ("data-heap-test", "data/heap", true),
            ("data-heap-doc", "data/heap/extra", false),
            ("data-heap", "data/queue", false),
            ("check", "checker", false),
            ("checker-extra", "checker", false),
        ] {
            let dependency = Dependency::from_datum(&Datum::String(package.to_owned())).unwrap();
            assert_eq!(dependency.likely_provides_module(module), expected, "{package}, {module}");
        }
    }

    #[test]
    fn package_name_is_inferred_from_source() {
        for source in [
            "fish",
            "github://github.com/someone/fish/master",
            "github://github.com/someone/tank/master/pkgs/fish/",
            "git://github.com/someone/fish#v1",
            "https://example.invalid/fish.git?path=#main",
            "git+https://example.invalid/tank?path=pkgs%2Ffish/",
            "https://example.invalid/a/fish.tar.gz?dl=1",
            "https://example.invalid/fish/?path=other",
            "../fish",
        ] {
            let dependency = Dependency::from_datum(&Datum::String(source.to_owned())).unwrap();
            assert_eq!(dependency.package_name(), "fish", "{source}");
        }
    }
}
