//! The code of a package that Racket runs or loads without anyone requiring it.

use serde::Serialize;

use super::declarations::{InfoDeclarations, LauncherTarget};
use super::imports::{Import, import_from_module_path};
use super::info_file::InfoFile;
use crate::base::path::{UncheckedPath, file_name, join_paths, parent};
use crate::sexpr::Datum;

/// What makes Racket run or load a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TriggerKind {
    InstallHook,
    /// An info file that is not in the info language. `raco setup` refuses it, and loads it too.
    InfoFile,
    DrracketTool,
    /// A language of DrRacket's dialog, its reader, or a module that lists languages.
    DrracketLanguage,
    /// A translation of DrRacket's messages, for the `string-constants` library.
    Translation,
    Teachpack,
    /// A game that the PLT Games program offers.
    Game,
    RacoCommand,
    Launcher,
    Manual,
    NativeLibrary,
    CompiledWithoutSource,
}

/// One file that Racket would run or load.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Trigger {
    pub kind: TriggerKind,
    /// Its path in the archive. If an info file does not give one, it is that of the info file.
    pub file: String,
    /// The command that a user types, or the key that declares the file. It is followed by the
    /// module path if that names no file of the archive.
    pub name: Option<String>,
}

/// How the value of a key names modules.
#[derive(Clone, Copy)]
enum ValueSyntax {
    /// A file, or a list of which each item is a file or begins with one.
    Files,
    /// A list of `"file"` or `("file" "subfolder" ...)`.
    Tools,
    /// A list of `("command" module-path ...)`.
    Commands,
    /// A list of `"file"` or `("file" "collection" ...)`, which are the arguments of `lib`.
    LanguageModules,
    /// A list of module paths and `#f`.
    ModulePaths,
    /// `(module-path exported-name)`.
    Export,
    /// A list of `(language regexp regexp module-path)`.
    Translations,
}

/// The keys that make Racket load code: the hooks of `raco setup`, and those that Racket's own
/// packages look up with `find-relevant-directories`. The launchers are in [`InfoDeclarations`].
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

/// The code that one item of a key's value refers to.
enum CodeReference<'a> {
    /// A path relative to the folder of the info file.
    File(String),
    Module(Datum),
    Command {
        name: &'a str,
        module: &'a Datum,
    },
    /// Only Racket can compute the item, or it has a form that plt does not know.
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

/// The items of a list. Any other value counts as a list of itself.
fn as_list(value: &Datum) -> &[Datum] {
    value.as_list().unwrap_or(std::slice::from_ref(value))
}

/// The keys with which an info file declares code for `occasion`.
pub(crate) fn trigger_keys(kind: TriggerKind) -> impl Iterator<Item = &'static str> {
    TRIGGER_KEYS.into_iter().filter(move |(_, key_kind, _)| *key_kind == kind).map(|(key, ..)| key)
}

/// Whether `info` declares code for `occasion`, as far as its keys show.
pub(crate) fn declares_trigger(info: &InfoFile, kind: TriggerKind) -> bool {
    let is_set = |key: &str| {
        info.defines(key) && info.value(key).is_none_or(|value| value.as_list() != Some(&[]))
    };
    trigger_keys(kind).any(is_set)
}

/// Whether each module beside `info` is a teachpack. [`declared_triggers`] does not list those.
pub(crate) fn offers_all_modules_as_teachpacks(info: &InfoFile) -> bool {
    trigger_keys(TriggerKind::Teachpack)
        .any(|key| info.value(key).is_some_and(|value| value.is_symbol("all")))
}

/// Whether a file is machine code, by its name.
pub(crate) fn is_native_library(path: &str) -> bool {
    let name = file_name(path).to_ascii_lowercase();
    let unversioned = name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit());
    [".so", ".dll", ".dylib"].iter().any(|suffix| unversioned.ends_with(suffix))
        || path.contains("compiled/native/")
}

/// The files that `info` names. `find` gives the archive's file for a module such as `a/b.rkt`.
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
    // What only Racket can compute may be anything.
    for key in info.keys().filter(|key| info.value(key).is_none()) {
        if key.contains("-launcher-") {
            add(TriggerKind::Launcher, None, Some(key.to_owned()));
        } else if key.ends_with("-foreign-libs") {
            add(TriggerKind::NativeLibrary, None, Some(key.to_owned()));
        }
    }
    triggers
}
