//! What an info file asks of an installer.

use crate::package::info_file::InfoFile;
use crate::package::platform::is_this_platform;
use crate::sexpr::Datum;

/// All of it is untrusted text.
#[derive(Debug, Default)]
pub(crate) struct Declared {
    pub collection: Option<Collection>,
    pub version: Option<String>,
    pub launchers: Vec<Launcher>,
    pub man_pages: Vec<Export>,
    pub libraries: Vec<Export>,
    /// Whether the libraries are for another machine.
    pub is_for_other_platform: bool,
    /// The keys that ask for what only `raco setup` does.
    pub left_to_setup: Vec<&'static str>,
    /// Whether it has the keys that only the info file of a package has.
    pub describes_package: bool,
    pub has_manual: bool,
    /// Whether it may offer something, such as a `raco` command, that Racket finds only
    /// through the index that `raco setup` keeps.
    pub needs_index: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Collection {
    Named(String),
    /// Each folder beside the info file is a collection.
    Multi,
    /// The package is one collection, of its own name.
    PackageName,
}

#[derive(Debug)]
pub(crate) struct Launcher {
    pub name: String,
    pub program: &'static str,
    pub runs: Runs,
}

#[derive(Debug)]
pub(crate) enum Runs {
    /// Relative to the collection.
    Library(String),
    Flags(Vec<String>),
}

/// A file of the collection that belongs elsewhere too, or instead.
#[derive(Debug)]
pub(crate) struct Export {
    pub path: String,
    pub moves: bool,
}

/// How each kind of launcher is declared, and what it runs.
const LAUNCHER_KINDS: [(&str, &str); 4] =
    [("racket", "racket"), ("mzscheme", "racket"), ("gracket", "gracket"), ("mred", "gracket")];

const LEFT_TO_SETUP: [&str; 5] = [
    "pre-install-collection",
    "install-collection",
    "post-install-collection",
    "copy-shared-files",
    "move-shared-files",
];

/// How the keys begin that only describe, or that are used without the index.
const PLAIN_KEYS: [&str; 30] = [
    "name",
    "version",
    "collection",
    "deps",
    "build-deps",
    "implies",
    "update-implies",
    "pkg-",
    "license",
    "blurb",
    "categories",
    "homepage",
    "release-notes",
    "repositories",
    "primary-file",
    "required-core-version",
    "can-be-loaded-with",
    "doc.txt",
    "html-docs",
    "scribblings",
    "compile-",
    "test-",
    "clean",
    "install-",
    "copy-",
    "move-",
    "racket-launcher-",
    "mzscheme-launcher-",
    "gracket-launcher-",
    "mred-launcher-",
];

impl Declared {
    pub fn read(info: &InfoFile) -> Self {
        let libraries = exports(info, "foreign-libs");
        let names_platform = !libraries.is_empty() && info.defines("install-platform");
        Self {
            collection: info.get("collection", collection),
            version: info.get("version", version),
            launchers: LAUNCHER_KINDS
                .iter()
                .flat_map(|(kind, program)| launchers(info, kind, program))
                .collect(),
            man_pages: exports(info, "man-pages"),
            libraries,
            is_for_other_platform: names_platform
                && info.get("install-platform", is_this_platform) != Some(true),
            left_to_setup: LEFT_TO_SETUP.into_iter().filter(|key| info.defines(key)).collect(),
            describes_package: ["collection", "deps", "build-deps", "pkg-desc"]
                .iter()
                .any(|key| info.defines(key)),
            has_manual: info.defines("scribblings"),
            needs_index: !info
                .keys()
                .all(|key| PLAIN_KEYS.iter().any(|plain| key.starts_with(plain))),
        }
    }

    pub fn asks_anything(&self) -> bool {
        !(self.launchers.is_empty() && self.man_pages.is_empty() && self.libraries.is_empty())
    }
}

fn collection(value: &Datum) -> Option<Collection> {
    match value {
        Datum::String(name) => Some(Collection::Named(name.clone())),
        _ if value.is_symbol("multi") => Some(Collection::Multi),
        _ => value.is_symbol("use-pkg-name").then_some(Collection::PackageName),
    }
}

/// Old info files have a number here, or a list of them.
fn version(value: &Datum) -> Option<String> {
    let part = |part: &Datum| match part {
        Datum::String(text) | Datum::Symbol(text) => Some(text.clone()),
        Datum::Integer(number) => Some(number.to_string()),
        _ => None,
    };
    part(value).or_else(|| Some(value.list_of(part)?.join(".")))
}

fn launchers(info: &InfoFile, kind: &str, program: &'static str) -> Vec<Launcher> {
    let key = |part: &str| format!("{kind}-launcher-{part}");
    let names = info.get(&key("names"), Datum::strings).unwrap_or_default();
    if names.is_empty() {
        return Vec::new();
    }
    // As in Racket, flags take the place of a library, even flags that we cannot read.
    let has_flags =
        info.defines(&key("flags")) && info.value(&key("flags")) != Some(&Datum::Bool(false));
    let runs: Vec<Runs> = if has_flags {
        info.get(&key("flags"), |lists| lists.list_of(|flags| flags.strings().map(Runs::Flags)))
            .unwrap_or_default()
    } else {
        info.get(&key("libraries"), Datum::strings)
            .into_iter()
            .flatten()
            .map(Runs::Library)
            .collect()
    };
    if runs.len() != names.len() {
        info.skip(&key("names"), "each name needs one library or one list of flags");
        return Vec::new();
    }
    names.into_iter().zip(runs).map(|(name, runs)| Launcher { name, program, runs }).collect()
}

fn exports(info: &InfoFile, what: &str) -> Vec<Export> {
    let listed = |verb: &str, moves| {
        let paths = info.get(&format!("{verb}-{what}"), Datum::strings).unwrap_or_default();
        paths.into_iter().map(move |path| Export { path, moves })
    };
    listed("copy", false).chain(listed("move", true)).collect()
}
