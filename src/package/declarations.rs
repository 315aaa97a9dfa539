//! Extracts the settings that affect installation from an [`InfoFile`]: the collection name,
//! version, launchers, and exported files.
//!
//! [`Package`](super::model::Package) stores the result for each collection directory, and
//! `prefix::stage` uses it to create the launchers and place the files.

use crate::package::info_file::InfoFile;
use crate::package::platform::matches_current_platform;
use crate::sexpr::Datum;

/// The installation settings declared by one info file. All strings are untrusted input.
#[derive(Debug, Default)]
pub(crate) struct InfoDeclarations {
    pub collection: Option<CollectionSpec>,
    pub version: Option<String>,
    pub launchers: Vec<Launcher>,
    pub man_pages: Vec<ExportedFile>,
    pub foreign_libs: Vec<ExportedFile>,
    pub shared_files: Vec<ExportedFile>,
    /// Whether `install-platform` restricts the foreign libraries and shared files to another
    /// platform, or has a value that plt cannot interpret. Always `false` if there are no such
    /// files.
    pub is_for_other_platform: bool,
    /// Additional file suffixes that identify modules, without the leading dot.
    pub module_suffixes: Vec<String>,
    /// Whether the file defines `collection`, `deps` or `build-deps`. These keys normally appear
    /// only in a package's own info file, so they suggest that the directory is a package.
    pub defines_package: bool,
    /// Whether the file defines `pkg-desc`.
    pub has_description: bool,
}

/// The value of the `collection` key in an info file.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum CollectionSpec {
    /// The package is a single collection with this name.
    Named(String),
    /// Each subdirectory next to the info file is a collection.
    Multi,
    /// The package is a single collection, named after the package.
    UsePackageName,
}

/// A declared launcher: an executable that starts one of the package's programs.
#[derive(Debug)]
pub(crate) struct Launcher {
    pub name: String,
    /// The Racket executable to run: `racket` or `gracket`.
    pub program: &'static str,
    pub target: LauncherTarget,
}

/// The module or the flags that a launcher passes to Racket.
#[derive(Debug)]
pub(crate) enum LauncherTarget {
    /// The path of a module, relative to the directory of the info file.
    Library(String),
    Flags(Vec<String>),
}

/// A file that an info file declares for copying or moving from its collection to another directory
/// of the installation, such as a man page or a native library.
#[derive(Debug)]
pub(crate) struct ExportedFile {
    /// The path as declared, which Racket resolves against the directory of the info file.
    pub path: String,
    pub should_move: bool,
}

/// The launcher kinds, as pairs of the info key prefix and the executable that the launcher runs.
const LAUNCHER_KINDS: [(&str, &str); 4] =
    [("racket", "racket"), ("mzscheme", "racket"), ("gracket", "gracket"), ("mred", "gracket")];

impl InfoDeclarations {
    /// Reads the declarations of `info`. An unusable value is skipped and, unless it is `#f`,
    /// `info` records a warning about it: see [`InfoFile::take_notes`].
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

/// Parses the value of `version`. Besides a string, accepts a number or a list of numbers, which
/// old info files use.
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
    // As in Racket, flags take precedence over libraries, even if plt cannot evaluate the flags.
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
        info.note_skipped(
            &key("names"),
            "each launcher name requires one library or one list of flags",
        );
        return Vec::new();
    }
    names
        .into_iter()
        .zip(targets)
        .map(|(name, target)| Launcher { name, program, target })
        .collect()
}

/// Returns the files listed under `copy-<key_suffix>` and `move-<key_suffix>`.
fn read_exports(info: &InfoFile, key_suffix: &str) -> Vec<ExportedFile> {
    let read_files = |verb: &str, should_move| {
        let paths =
            info.get(&format!("{verb}-{key_suffix}"), Datum::to_string_list).unwrap_or_default();
        paths.into_iter().map(move |path| ExportedFile { path, should_move })
    };
    read_files("copy", false).chain(read_files("move", true)).collect()
}
