//! What a module is, and which files stand for one.

use std::fmt::{self, Display};

use super::info_file::is_info_file;
use crate::base::path::{file_name, join_paths, parent};

/// The folder beside a source in which Racket keeps what it compiles from it.
pub(crate) const COMPILED_DIR: &str = "compiled";

/// The suffixes of modules in any Racket, and that of Rhombus. An info file may add more.
const STANDARD_SUFFIXES: [&str; 4] = ["rkt", "scm", "scrbl", "rhm"];

/// One module, whichever file stands for it: `a/x.rkt`, `a/x.ss` and `a/compiled/x_rkt.zo` are
/// all the same one.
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

    /// The module that `path` is if it is required. Racket compiles a file of any suffix then.
    pub fn from_source_path(path: &'a str) -> Self {
        let name = file_name(path);
        let (stem, suffix) = name.rsplit_once('.').unwrap_or((name, ""));
        Self::new(parent(path), stem, suffix)
    }

    /// The module that `path` was compiled from, if it is a `.zo` or a `.dep` at any depth of
    /// a `compiled` folder.
    pub fn from_compiled_path(path: &'a str) -> Option<Self> {
        let module = Self::from_compiled_name("", file_name(path))?;
        let dir = match path.find("/compiled/") {
            _ if path.starts_with("compiled/") => "",
            position => &path[..position?],
        };
        Some(Self { dir, ..module })
    }

    /// The module of `folder` that a file called `name` was compiled from.
    pub fn from_compiled_name(dir: &'a str, name: &'a str) -> Option<Self> {
        let compiled = name.strip_suffix(".zo").or(name.strip_suffix(".dep"))?;
        let (stem, suffix) = compiled.rsplit_once('_')?;
        Some(Self::new(dir, stem, suffix))
    }

    /// The module that a package has by having the file `path`, as a source or as a `.zo`.
    /// Info files do not count. `more_suffixes` are those that info files have added.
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

    /// The suffixes that its source may have, in the order in which Racket tries them.
    fn source_suffixes(self) -> impl Iterator<Item = &'a str> {
        [Some(self.suffix), (self.suffix == "rkt").then_some("ss")].into_iter().flatten()
    }

    /// The names that its source may have in its folder.
    pub fn source_names(self) -> impl Iterator<Item = String> {
        self.source_suffixes().map(move |suffix| match suffix {
            "" => self.stem.to_owned(),
            suffix => format!("{}.{suffix}", self.stem),
        })
    }

    /// The names that its `.zo` may have in a `compiled` folder.
    pub fn zo_names(self) -> impl Iterator<Item = String> {
        self.source_suffixes().map(move |suffix| format!("{}_{suffix}.zo", self.stem))
    }

    /// Whether it is the `main.rkt` of its folder.
    pub fn is_main(self) -> bool {
        (self.stem, self.suffix) == ("main", "rkt")
    }

    pub fn is_manual(self) -> bool {
        self.suffix == "scrbl"
    }

    /// The top collection, for a module that is given from its root.
    pub fn collection(self) -> &'a str {
        self.dir.split('/').next().unwrap_or_default()
    }

    /// As `require` names it: `net/url` for `net/url.rkt`, and `json` for `json/main.rkt`.
    pub fn require_path(self) -> String {
        match (self.stem, self.suffix) {
            ("main", "rkt") if !self.dir.contains('/') => self.dir.to_owned(),
            (stem, "rkt") => join_paths(self.dir, stem),
            _ => self.to_string(),
        }
    }

    /// Its path without the suffix, if that is `.rkt`.
    pub(super) fn path_without_rkt_suffix(self) -> Option<String> {
        (self.suffix == "rkt").then(|| join_paths(self.dir, self.stem))
    }
}

/// Shows as the path of its source, such as `net/url.rkt`.
impl Display for ModuleId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&join_paths(self.dir, &self.source_names().next().unwrap_or_default()))
    }
}

/// The file that Racket loads for `path`, among those for which `exists` is true. For both `x.rkt`
/// and `x.ss`, Racket tries `x.rkt` first.
pub(crate) fn find_source(path: &str, exists: impl Fn(&str) -> bool) -> Option<String> {
    let names = ModuleId::from_source_path(path).source_names();
    names.map(|name| join_paths(parent(path), &name)).find(|file| exists(file))
}

/// Whether `path` is the source of a module, by one of the usual suffixes.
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
