//! The packages and the Racket that a package says it needs.

use std::fmt::{self, Display};

use serde::Serialize;

use super::info_file::InfoFile;
use super::naming::without_extensions;
use super::platform::is_this_platform;
use crate::sexpr::Datum;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Needs {
    pub deps: Vec<Dependency>,
    pub build_deps: Vec<Dependency>,
    pub required_core_version: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Dependency {
    /// As written, which may be a URL.
    pub name: String,
    /// The oldest that will do.
    pub version: Option<String>,
    pub platform: Option<String>,
    #[serde(skip)]
    pub applies_here: bool,
}

impl Needs {
    /// An archive from before packages says it in the info files of its collections.
    pub fn of<'a>(
        own: Option<&'a InfoFile>,
        of_collections: impl Iterator<Item = &'a InfoFile>,
    ) -> Self {
        let infos: Vec<&InfoFile> = own.map_or_else(|| of_collections.collect(), |own| vec![own]);
        let listed = |key| {
            let mut all: Vec<Dependency> = infos
                .iter()
                .filter_map(|info| info.get(key, |list| list.list_of(Dependency::read)))
                .flatten()
                .collect();
            let mut seen = std::collections::HashSet::new();
            all.retain(|dependency| seen.insert(dependency.to_string()));
            all
        };
        let core_version = |info: &&InfoFile| {
            info.get("required-core-version", |version| version.string().map(str::to_owned))
        };
        Self {
            deps: listed("deps"),
            build_deps: listed("build-deps"),
            required_core_version: infos.iter().find_map(core_version),
        }
    }
}

impl Dependency {
    /// `"name"`, `("name" "1.2")` or `("name" #:version "1.2" #:platform SPEC)`.
    fn read(datum: &Datum) -> Option<Self> {
        let (name, mut rest) = datum.list().unwrap_or(std::slice::from_ref(datum)).split_first()?;
        let mut found = Self {
            name: name.string()?.to_owned(),
            version: None,
            platform: None,
            applies_here: true,
        };
        loop {
            rest = match rest {
                [] => return Some(found),
                [Datum::String(version)] => {
                    return Some(Self { version: Some(version.clone()), ..found });
                }
                [Datum::Other(keyword), value, more @ ..] if keyword == "#:version" => {
                    found.version = Some(value.string()?.to_owned());
                    more
                }
                [Datum::Other(keyword), spec, more @ ..] if keyword == "#:platform" => {
                    found.platform =
                        Some(spec.string().map_or_else(|| spec.to_string(), str::to_owned));
                    found.applies_here = is_this_platform(spec) == Some(true);
                    more
                }
                _ => return None,
            };
        }
    }

    /// The name that `raco pkg` gives the package: a URL's last, or that of its `?path=`.
    pub fn package(&self) -> &str {
        let source = self.name.split('#').next().unwrap_or_default().trim_end_matches('/');
        let last = source.rsplit(['/', '=']).next().unwrap_or_default();
        without_extensions(last.rsplit("%2F").next().unwrap_or_default())
    }

    /// Whether every Racket has it: `base` is Racket itself, and `racket` its version.
    pub fn is_racket(&self) -> bool {
        matches!(self.package(), "base" | "racket")
    }
}

/// Shows as `db-lib 1.2 (on unix)`.
impl Display for Dependency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.version.iter().try_for_each(|version| write!(f, " {version}"))?;
        self.platform.iter().try_for_each(|platform| write!(f, " (on {platform})"))
    }
}
