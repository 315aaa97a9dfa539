//! Identifies Racket modules from the paths of their source and compiled files.
//!
//! Code that compares modules, such as conflict checking and the invalidation of compiled files,
//! uses [`ModuleId`] so that all files of one module are treated alike.

use std::fmt::{self, Display};

use super::info_file::is_info_file;
use crate::base::path::{file_name, join_paths, parent};

/// The name of the directory, next to a source file, in which Racket stores the compiled files.
pub(crate) const COMPILED_DIR: &str = "compiled";

/// The standard module suffixes: Racket's own, and `rhm` for the Rhombus language. An info file can
/// declare more.
const STANDARD_SUFFIXES: [&str; 4] = ["rkt", "scm", "scrbl", "rhm"];

/// The identity of a module, independent of the file that represents it. `a/x.rkt`, `a/x.ss` and
/// `a/compiled/x_rkt.zo` all have the same `ModuleId`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ModuleId<'a> {
    pub dir: &'a str,
    stem: &'a str,
    suffix: &'a str,
}

impl<'a> ModuleId<'a> {
    fn new(dir: &'a str, stem: &'a str, suffix: &'a str) -> Self {
        Self { dir, stem, suffix: if suffix == "ss" { "rkt" } else { suffix } }
    }

    /// Returns the module for the source file `path`. Any suffix is accepted, because Racket
    /// compiles any file that is imported.
    pub fn from_source_path(path: &'a str) -> Self {
        let name = file_name(path);
        let (stem, suffix) = name.rsplit_once('.').unwrap_or((name, ""));
        Self::new(parent(path), stem, suffix)
    }

    /// Returns the module that `path` was compiled from, or `None` unless `path` is a file such as
    /// `x_rkt.zo` or `x_rkt.dep` at any depth under a `compiled` directory.
    pub fn from_compiled_path(path: &'a str) -> Option<Self> {
        let module = Self::from_compiled_name("", file_name(path))?;
        let dir = match path.find("/compiled/") {
            _ if path.starts_with("compiled/") => "",
            position => &path[..position?],
        };
        Some(Self { dir, ..module })
    }

    /// Returns the module in `dir` that the file `name` was compiled from, or `None` unless `name`
    /// has the form `STEM_SUFFIX.zo` or `STEM_SUFFIX.dep`.
    pub fn from_compiled_name(dir: &'a str, name: &'a str) -> Option<Self> {
        let compiled = name.strip_suffix(".zo").or(name.strip_suffix(".dep"))?;
        let (stem, suffix) = compiled.rsplit_once('_')?;
        Some(Self::new(dir, stem, suffix))
    }

    /// Returns the module that a package provides by containing `path`, a source or `.zo` file.
    /// Returns `None` for other files and for info files.
    ///
    /// `extra_suffixes` contains the module suffixes declared by info files.
    pub fn from_package_file(path: &'a str, extra_suffixes: &[String]) -> Option<Self> {
        if path.ends_with(".zo") {
            return Self::from_compiled_path(path)
                .filter(|module| (module.stem, module.suffix) != ("info", "rkt"));
        }
        let module = Self::from_source_path(path);
        let is_module = STANDARD_SUFFIXES.contains(&module.suffix)
            || extra_suffixes.iter().any(|suffix| suffix == module.suffix);
        (is_module && !is_info_file(path)).then_some(module)
    }

    /// Returns the possible suffixes of the source file, in the order that Racket tries them.
    fn source_suffixes(self) -> impl Iterator<Item = &'a str> {
        [Some(self.suffix), (self.suffix == "rkt").then_some("ss")].into_iter().flatten()
    }

    /// Returns the possible file names of the source file, in the order that Racket tries them.
    pub fn source_names(self) -> impl Iterator<Item = String> {
        self.source_suffixes().map(move |suffix| match suffix {
            "" => self.stem.to_owned(),
            suffix => format!("{}.{suffix}", self.stem),
        })
    }

    /// Returns the possible file names of the `.zo` file in a `compiled` directory.
    pub fn zo_names(self) -> impl Iterator<Item = String> {
        self.source_suffixes().map(move |suffix| format!("{}_{suffix}.zo", self.stem))
    }

    /// Returns `true` if the module is the `main.rkt` of its directory.
    pub fn is_main(self) -> bool {
        (self.stem, self.suffix) == ("main", "rkt")
    }

    pub fn is_manual(self) -> bool {
        self.suffix == "scrbl"
    }

    /// Returns the top-level collection. The module's path must be relative to its collection root.
    pub fn collection(self) -> &'a str {
        self.dir.split('/').next().unwrap_or_default()
    }

    /// Returns the module path as written in a `require` form: `net/url` for `net/url.rkt`, and
    /// `json` for `json/main.rkt`. A suffix other than `.rkt` is kept. The module's path must be
    /// relative to its collection root.
    pub fn require_path(self) -> String {
        match (self.stem, self.suffix) {
            ("main", "rkt") if !self.dir.contains('/') => self.dir.to_owned(),
            (stem, "rkt") => join_paths(self.dir, stem),
            _ => self.to_string(),
        }
    }

    /// Returns the module's path without `.rkt`, or `None` if it has a different suffix.
    pub(super) fn path_without_rkt_suffix(self) -> Option<String> {
        (self.suffix == "rkt").then(|| join_paths(self.dir, self.stem))
    }
}

/// Formats the module as the path of its source file, such as `net/url.rkt`.
impl Display for ModuleId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&join_paths(self.dir, &self.source_names().next().unwrap_or_default()))
    }
}

/// Returns the source file that Racket would load for `path`, or `None` if `exists` is `false` for
/// every candidate. For both `x.rkt` and `x.ss`, Racket tries `x.rkt` first.
pub(crate) fn find_source(path: &str, exists: impl Fn(&str) -> bool) -> Option<String> {
    let names = ModuleId::from_source_path(path).source_names();
    names.map(|name| join_paths(parent(path), &name)).find(|file| exists(file))
}

/// Returns `true` if `path` is a source file with a standard module suffix and is not an info file.
pub(crate) fn is_source(path: &str) -> bool {
    !path.ends_with(".zo") && ModuleId::from_package_file(path, &[]).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn source_and_compiled_paths_map_to_the_same_module() {
        let extra_suffixes = ["sls".to_owned()];
        for (path, expected) in [
            ("a/x.ss", Some("a/x.rkt")),
            ("a/x.scm", Some("a/x.scm")),
            ("a/x.rhm", Some("a/x.rhm")),
            ("a/x.sls", Some("a/x.sls")),
            ("a/compiled/my_lib_ss.zo", Some("a/my_lib.rkt")),
            ("a/compiled/8.7/compiled/x_rhm.zo", Some("a/x.rhm")),
            ("compiled/x.y_rkt.zo", Some("x.y.rkt")),
            ("a/compiled/x_rkt.dep", None),
            ("uncompiled/x_rkt.zo", None),
            ("a/compiled/info_rkt.zo", None),
            ("a/info.ss", None),
            ("a/x.txt", None),
        ] {
            let actual =
                ModuleId::from_package_file(path, &extra_suffixes).map(|module| module.to_string());
            assert_eq!(actual.as_deref(), expected, "{path}");
        }
    }
}
