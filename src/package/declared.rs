//! What an info file asks of an installer.

use crate::package::info_file::InfoFile;
use crate::package::platform::is_this_platform;
use crate::sexpr::Datum;

/// What one info file declares. All of it is untrusted text.
#[derive(Debug, Default)]
pub(crate) struct Declared {
    pub collection: Option<Collection>,
    pub version: Option<String>,
    pub launchers: Vec<Launcher>,
    pub man_pages: Vec<Export>,
    pub libraries: Vec<Export>,
    pub shared_files: Vec<Export>,
    /// Whether the libraries and the shared files are for another machine.
    pub is_for_other_platform: bool,
    /// The suffixes that it adds to those of modules, without their dots.
    pub module_suffixes: Vec<String>,
    /// Whether it has `collection`, `deps` or `build-deps`, which only a package's info file needs.
    pub defines_package: bool,
    /// Whether it has `pkg-desc`.
    pub has_description: bool,
}

/// What an info file's `collection` says.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Collection {
    Named(String),
    /// Each folder beside the info file is a collection.
    Multi,
    /// The package is one collection, of its own name.
    PackageName,
}

/// A command that starts one of the package's programs.
#[derive(Debug)]
pub(crate) struct Launcher {
    pub name: String,
    pub program: &'static str,
    pub runs: Runs,
}

/// What a launcher hands to Racket.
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

impl Declared {
    pub fn read(info: &InfoFile) -> Self {
        let libraries = exports(info, "foreign-libs");
        let shared_files = exports(info, "shared-files");
        let names_platform =
            info.defines("install-platform") && !(libraries.is_empty() && shared_files.is_empty());
        let suffix = |bytes: &Datum| match bytes {
            Datum::Marked(mark, text) if mark == "#" => text.string().map(str::to_owned),
            _ => None,
        };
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
            shared_files,
            module_suffixes: info
                .get("module-suffixes", |all| all.list_of(suffix))
                .unwrap_or_default(),
            defines_package: ["collection", "deps", "build-deps"]
                .iter()
                .any(|key| info.defines(key)),
            has_description: info.defines("pkg-desc"),
        }
    }

    pub fn asks_anything(&self) -> bool {
        let exports = [&self.man_pages, &self.libraries, &self.shared_files];
        !self.launchers.is_empty() || exports.iter().any(|files| !files.is_empty())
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
