//! Finds triggers: files in a package that Racket runs or loads without an explicit `require`, such
//! as install hooks, DrRacket tools and launchers.
//!
//! `plt info` lists the triggers so that users can review them before installing. `plt setup` and
//! `plt doctor` use them to find a package's hooks and entry points.
//!
//! Most triggers are declared by an info key: a name that an info file (`info.rkt`) defines.

use serde::Serialize;

use super::declarations::{InfoDeclarations, LauncherTarget};
use super::imports::{Import, import_from_module_path};
use super::info_file::InfoFile;
use crate::base::path::{UncheckedPath, file_name, join_paths, parent};
use crate::sexpr::Datum;

/// The mechanism that causes Racket to run or load a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TriggerKind {
    InstallHook,
    /// An invalid info file, such as one in another language, which `raco setup` loads before it
    /// rejects the file. `plt info` also uses this kind for an info file that exceeds a limit.
    InfoFile,
    DrracketTool,
    /// A language in DrRacket's language dialog, its reader, or a module that lists languages.
    DrracketLanguage,
    /// A translation of DrRacket's messages, for the `string-constants` library.
    Translation,
    /// A library that DrRacket offers to programs written in its teaching languages.
    Teachpack,
    /// A game listed in the PLT Games program.
    Game,
    RacoCommand,
    Launcher,
    Manual,
    NativeLibrary,
    CompiledWithoutSource,
}

/// A file that Racket would run or load.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Trigger {
    pub kind: TriggerKind,
    /// The file's path in the archive. A path declared relative to the info file is not checked, so
    /// the file may not exist. If the declaration does not resolve to a path, this is the path of
    /// the info file.
    pub file: String,
    /// The name of the command or launcher, or `None` for other triggers.
    ///
    /// If the declaration does not resolve to a path, this describes the declaration instead: the
    /// name or info key, followed by the module path or flags if known, as in `NAME: other/main`.
    pub name: Option<String>,
}

/// The syntax that the value of an info key uses to refer to modules.
#[derive(Clone, Copy)]
enum ValueSyntax {
    /// A file name, or a list in which each item is a file name or a list that starts with one.
    Files,
    /// A list of `"file"` or `("file" "subdirectory" ...)`.
    Tools,
    /// A list of `("command" module-path ...)`.
    Commands,
    /// A list of `"file"` or `("file" "collection" ...)`. The list form contains the arguments of a
    /// `lib` module path.
    LanguageModules,
    /// A list of module paths and `#f`.
    ModulePaths,
    /// A single `(module-path exported-name)`.
    Export,
    /// A list of `(language regexp regexp module-path)`.
    Translations,
}

/// The info keys that make Racket load code: the hooks of `raco setup`, and the keys that Racket's
/// own packages look up with `find-relevant-directories`. Launchers are handled by
/// [`InfoDeclarations`] instead.
const TRIGGER_KEYS: [(&str, TriggerKind, ValueSyntax); 17] = [
    ("pre-install-collection", TriggerKind::InstallHook, ValueSyntax::Files),
    ("install-collection", TriggerKind::InstallHook, ValueSyntax::Files),
    ("post-install-collection", TriggerKind::InstallHook, ValueSyntax::Files),
    ("drracket-tools", TriggerKind::DrracketTool, ValueSyntax::Tools),
    ("tools", TriggerKind::DrracketTool, ValueSyntax::Tools),
    ("drscheme-language-modules", TriggerKind::DrracketLanguage, ValueSyntax::LanguageModules),
    ("drscheme-language-readers", TriggerKind::DrracketLanguage, ValueSyntax::ModulePaths),
    ("get-drscheme-language-positions", TriggerKind::DrracketLanguage, ValueSyntax::Export),
    ("get-textbook-pls", TriggerKind::DrracketLanguage, ValueSyntax::Export),
    ("string-constants-info", TriggerKind::Translation, ValueSyntax::Translations),
    ("htdp-teachpacks", TriggerKind::Teachpack, ValueSyntax::Files),
    ("2htdp-teachpacks", TriggerKind::Teachpack, ValueSyntax::Files),
    ("deinprogramm-teachpacks", TriggerKind::Teachpack, ValueSyntax::Files),
    ("deinprogramm-sdp-teachpacks", TriggerKind::Teachpack, ValueSyntax::Files),
    ("game", TriggerKind::Game, ValueSyntax::Files),
    ("raco-commands", TriggerKind::RacoCommand, ValueSyntax::Commands),
    ("scribblings", TriggerKind::Manual, ValueSyntax::Files),
];

/// A reference to code, parsed from one item in the value of an info key.
enum CodeReference<'a> {
    /// A path relative to the directory of the info file.
    File(String),
    Module(Datum),
    Command {
        name: &'a str,
        module: &'a Datum,
    },
    /// An item that only Racket can evaluate, or that has an unrecognized form.
    Unknown,
}

impl ValueSyntax {
    fn references(self, value: &Datum) -> Vec<CodeReference<'_>> {
        let items = match self {
            Self::Export => std::slice::from_ref(value),
            _ => as_list(value),
        };
        let mut references = Vec::new();
        for item in items {
            references.push(match (self, as_list(item)) {
                (Self::ModulePaths | Self::Export, [Datum::Bool(false)]) => continue,
                (Self::Files, [Datum::String(file), ..]) => CodeReference::File(file.clone()),
                (Self::Tools, [Datum::String(file), subdirs @ ..]) => {
                    let subdirs: Vec<&str> = subdirs.iter().filter_map(Datum::as_str).collect();
                    CodeReference::File(join_paths(&subdirs.join("/"), file))
                }
                (Self::Commands, [Datum::String(name), module, ..]) => {
                    CodeReference::Command { name, module }
                }
                (Self::LanguageModules, arguments) if item.as_list().is_some() => {
                    let lib = [Datum::Symbol("lib".to_owned())];
                    CodeReference::Module(Datum::List([&lib, arguments].concat()))
                }
                (Self::LanguageModules | Self::ModulePaths, _) => {
                    CodeReference::Module(item.clone())
                }
                (Self::Export, [module, _]) | (Self::Translations, [_, _, _, module]) => {
                    CodeReference::Module(module.clone())
                }
                _ => CodeReference::Unknown,
            });
        }
        references
    }
}

/// Returns the items of a list. Any other value is treated as a one-element list.
fn as_list(value: &Datum) -> &[Datum] {
    value.as_list().unwrap_or(std::slice::from_ref(value))
}

/// Returns the keys in [`TRIGGER_KEYS`] that declare triggers of the given kind. Some kinds, such
/// as `Launcher`, have none.
pub(crate) fn trigger_keys(kind: TriggerKind) -> impl Iterator<Item = &'static str> {
    TRIGGER_KEYS.into_iter().filter(move |(_, key_kind, _)| *key_kind == kind).map(|(key, ..)| key)
}

/// Returns `true` if `info` defines a key for this kind of trigger as anything other than an empty
/// list. Always returns `false` for a kind that is not in [`TRIGGER_KEYS`], such as `Launcher`.
pub(crate) fn declares_trigger(info: &InfoFile, kind: TriggerKind) -> bool {
    let is_set = |key: &str| {
        info.defines(key) && info.value(key).is_none_or(|value| value.as_list() != Some(&[]))
    };
    trigger_keys(kind).any(is_set)
}

/// Returns `true` if `info` declares every module in its directory as a teachpack.
/// [`declared_triggers`] does not list those modules.
pub(crate) fn offers_all_modules_as_teachpacks(info: &InfoFile) -> bool {
    trigger_keys(TriggerKind::Teachpack)
        .any(|key| info.value(key).is_some_and(|value| value.is_symbol("all")))
}

/// Returns `true` if `path` looks like a native library, based on its extension or directory.
pub(crate) fn is_native_library(path: &str) -> bool {
    let name = file_name(path).to_ascii_lowercase();
    let unversioned = name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit());
    [".so", ".dll", ".dylib"].iter().any(|suffix| unversioned.ends_with(suffix))
        || path.contains("compiled/native/")
}

/// Returns the triggers that `info` declares. `find_module` maps a collection-relative path such as
/// `a/b.rkt` to the corresponding file in the archive, if there is one.
pub(crate) fn declared_triggers(
    info: &InfoFile,
    find_module: &dyn Fn(&str) -> Option<String>,
) -> Vec<Trigger> {
    let resolve_relative = |file: &str| {
        let path = join_paths(parent(info.path()), file);
        UncheckedPath::parse(&path).map_or(path, |normalized| normalized.as_str().to_owned())
    };
    let resolve_module = |module: &Datum| match import_from_module_path(module)? {
        Import::Library(path) => find_module(&path),
        Import::Relative(path) => Some(resolve_relative(&path)),
        _ => None,
    };
    let mut triggers = Vec::new();
    let mut add = |kind, file: Option<String>, name: Option<String>| {
        triggers.push(Trigger { kind, file: file.unwrap_or_else(|| info.path().to_owned()), name });
    };
    if info.rejection_reason.is_some() {
        add(TriggerKind::InfoFile, None, None);
    }
    for (key, kind, syntax) in TRIGGER_KEYS.into_iter().filter(|(key, ..)| info.defines(key)) {
        let references = match info.value(key) {
            Some(value) if kind == TriggerKind::Teachpack && value.is_symbol("all") => continue,
            Some(value) => syntax.references(value),
            None => vec![CodeReference::Unknown],
        };
        for reference in references {
            match reference {
                CodeReference::File(file) => add(kind, Some(resolve_relative(&file)), None),
                CodeReference::Module(module) => match resolve_module(&module) {
                    Some(file) => add(kind, Some(file), None),
                    None => add(kind, None, Some(format!("{key}: {module}"))),
                },
                CodeReference::Command { name, module } => match resolve_module(module) {
                    Some(file) => add(kind, Some(file), Some(name.to_owned())),
                    None => add(kind, None, Some(format!("{name}: {module}"))),
                },
                CodeReference::Unknown => add(kind, None, Some(key.to_owned())),
            }
        }
    }
    let declarations = InfoDeclarations::from_info(info);
    for launcher in &declarations.launchers {
        match &launcher.target {
            LauncherTarget::Library(file) => add(
                TriggerKind::Launcher,
                Some(resolve_relative(file)),
                Some(launcher.name.clone()),
            ),
            LauncherTarget::Flags(flags) => {
                add(
                    TriggerKind::Launcher,
                    None,
                    Some(format!("{}: {}", launcher.name, flags.join(" "))),
                );
            }
        }
    }
    for library in &declarations.foreign_libs {
        add(TriggerKind::NativeLibrary, Some(resolve_relative(&library.path)), None);
    }
    // A value that plt cannot evaluate could refer to any file, so report its key.
    for key in info.keys().filter(|key| info.value(key).is_none()) {
        if key.contains("-launcher-") {
            add(TriggerKind::Launcher, None, Some(key.to_owned()));
        } else if key.ends_with("-foreign-libs") {
            add(TriggerKind::NativeLibrary, None, Some(key.to_owned()));
        }
    }
    triggers
}
