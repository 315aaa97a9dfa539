//! What an info file asks of an installer.

use crate::package::info_file::InfoFile;
use crate::package::platform::matches_current_platform;
use crate::sexpr::Datum;

/// What one info file declares. All of it is untrusted text.
#[derive(Debug, Default)]
pub(crate) struct InfoDeclarations {
    pub collection: Option<CollectionSpec>,
    pub version: Option<String>,
    pub launchers: Vec<Launcher>,
    pub man_pages: Vec<ExportedFile>,
    pub foreign_libs: Vec<ExportedFile>,
    pub shared_files: Vec<ExportedFile>,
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
pub(crate) enum CollectionSpec {
    Named(String),
    /// Each folder beside the info file is a collection.
    Multi,
    /// The package is one collection, of its own name.
    UsePackageName,
}

/// A command that starts one of the package's programs.
#[derive(Debug)]
pub(crate) struct Launcher {
    pub name: String,
    pub program: &'static str,
    pub target: LauncherTarget,
}

/// What a launcher hands to Racket.
#[derive(Debug)]
pub(crate) enum LauncherTarget {
    /// Relative to the collection.
    Library(String),
    Flags(Vec<String>),
}

/// A file of the collection that belongs elsewhere too, or instead.
#[derive(Debug)]
pub(crate) struct ExportedFile {
    pub path: String,
    pub should_move: bool,
}

/// How each kind of launcher is declared, and what it runs.
const LAUNCHER_KINDS: [(&str, &str); 4] =
    [("racket", "racket"), ("mzscheme", "racket"), ("gracket", "gracket"), ("mred", "gracket")];

impl InfoDeclarations {
    pub fn from_info(info: &InfoFile) -> Self {
        let foreign_libs = read_exports(info, "foreign-libs");
        let shared_files = read_exports(info, "shared-files");
        let has_platform_restriction = info.defines("install-platform")
            && !(foreign_libs.is_empty() && shared_files.is_empty());
        let parse_suffix = |bytes: &Datum| match bytes {
            Datum::Prefixed(prefix, text) if prefix == "#" => text.as_str().map(str::to_owned),
            _ => None,
        };
        Self {
            collection: info.get("collection", parse_collection),
            version: info.get("version", parse_version),
            launchers: LAUNCHER_KINDS
                .iter()
                .flat_map(|(kind, program)| read_launchers(info, kind, program))
                .collect(),
            man_pages: read_exports(info, "man-pages"),
            foreign_libs,
            is_for_other_platform: has_platform_restriction
                && info.get("install-platform", matches_current_platform) != Some(true),
            shared_files,
            module_suffixes: info
                .get("module-suffixes", |list| list.map_list(parse_suffix))
                .unwrap_or_default(),
            defines_package: ["collection", "deps", "build-deps"]
                .iter()
                .any(|key| info.defines(key)),
            has_description: info.defines("pkg-desc"),
        }
    }

    pub fn has_launchers_or_exports(&self) -> bool {
        let exports = [&self.man_pages, &self.foreign_libs, &self.shared_files];
        !self.launchers.is_empty() || exports.iter().any(|files| !files.is_empty())
    }
}

fn parse_collection(value: &Datum) -> Option<CollectionSpec> {
    match value {
        Datum::String(name) => Some(CollectionSpec::Named(name.clone())),
        _ if value.is_symbol("multi") => Some(CollectionSpec::Multi),
        _ => value.is_symbol("use-pkg-name").then_some(CollectionSpec::UsePackageName),
    }
}

/// Old info files have a number here, or a list of them.
fn parse_version(value: &Datum) -> Option<String> {
    let parse_part = |part: &Datum| match part {
        Datum::String(text) | Datum::Symbol(text) => Some(text.clone()),
        Datum::Integer(number) => Some(number.to_string()),
        _ => None,
    };
    parse_part(value).or_else(|| Some(value.map_list(parse_part)?.join(".")))
}

fn read_launchers(info: &InfoFile, kind: &str, program: &'static str) -> Vec<Launcher> {
    let key = |part: &str| format!("{kind}-launcher-{part}");
    let names = info.get(&key("names"), Datum::to_string_list).unwrap_or_default();
    if names.is_empty() {
        return Vec::new();
    }
    // As in Racket, flags take the place of a library, even flags that we cannot read.
    let has_flags =
        info.defines(&key("flags")) && info.value(&key("flags")) != Some(&Datum::Bool(false));
    let targets: Vec<LauncherTarget> = if has_flags {
        info.get(&key("flags"), |lists| {
            lists.map_list(|flags| flags.to_string_list().map(LauncherTarget::Flags))
        })
        .unwrap_or_default()
    } else {
        info.get(&key("libraries"), Datum::to_string_list)
            .into_iter()
            .flatten()
            .map(LauncherTarget::Library)
            .collect()
    };
    if targets.len() != names.len() {
        info.note_skipped(&key("names"), "each name needs one library or one list of flags");
        return Vec::new();
    }
    names
        .into_iter()
        .zip(targets)
        .map(|(name, target)| Launcher { name, program, target })
        .collect()
}

fn read_exports(info: &InfoFile, key_suffix: &str) -> Vec<ExportedFile> {
    let read_files = |verb: &str, should_move| {
        let paths =
            info.get(&format!("{verb}-{key_suffix}"), Datum::to_string_list).unwrap_or_default();
        paths.into_iter().map(move |path| ExportedFile { path, should_move })
    };
    read_files("copy", false).chain(read_files("move", true)).collect()
}
