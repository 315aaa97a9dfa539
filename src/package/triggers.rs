//! The code of a package that Racket runs or loads without anyone requiring it.

use serde::Serialize;

use super::declared::{Declared, Runs};
use super::info_file::InfoFile;
use super::requires::library_named;
use crate::base::path::{WrittenPath, file_name, joined, parent};
use crate::sexpr::Datum;

/// What makes Racket run or load a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Occasion {
    InstallHook,
    /// An info file that is not in the info language. `raco setup` refuses it, and loads it too.
    InfoFile,
    DrracketTool,
    RacoCommand,
    Launcher,
    Manual,
    NativeLibrary,
    CompiledWithoutSource,
}

/// One file that Racket would run or load.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Trigger {
    pub kind: Occasion,
    /// Its path in the archive. If an info file does not give one, it is that of the info file.
    pub file: String,
    /// The command that a user types, the module that it runs, or the key that declares it.
    pub name: Option<String>,
}

/// The keys whose value is a file, or a list of which each item is or begins with one.
const KEYS: [(&str, Occasion); 7] = [
    ("pre-install-collection", Occasion::InstallHook),
    ("install-collection", Occasion::InstallHook),
    ("post-install-collection", Occasion::InstallHook),
    ("drracket-tools", Occasion::DrracketTool),
    ("tools", Occasion::DrracketTool),
    ("raco-commands", Occasion::RacoCommand),
    ("scribblings", Occasion::Manual),
];

/// The keys with which an info file declares code for `occasion`.
pub(crate) fn keys_for(occasion: Occasion) -> impl Iterator<Item = &'static str> {
    KEYS.into_iter().filter(move |(_, kind)| *kind == occasion).map(|(key, _)| key)
}

/// Whether `info` declares code for `occasion`, as far as its keys show.
pub(crate) fn declares(info: &InfoFile, occasion: Occasion) -> bool {
    let is_set = |key: &str| {
        info.defines(key) && info.value(key).is_none_or(|value| value.list() != Some(&[]))
    };
    keys_for(occasion).any(is_set)
}

/// Whether a file is machine code, by its name.
pub(crate) fn is_native_library(path: &str) -> bool {
    let name = file_name(path).to_ascii_lowercase();
    let unnumbered = name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit());
    [".so", ".dll", ".dylib"].iter().any(|suffix| unnumbered.ends_with(suffix))
        || path.contains("compiled/native/")
}

/// All that `info` declares. `find` gives the archive's file for a module such as `a/b.rkt`.
pub(crate) fn declared_by(info: &InfoFile, find: &dyn Fn(&str) -> Option<String>) -> Vec<Trigger> {
    let beside = |file: &str| {
        let path = joined(parent(info.path()), file);
        WrittenPath::parse(&path).map_or(path, |plain| plain.as_str().to_owned())
    };
    let mut found = Vec::new();
    let mut add = |kind, file: Option<String>, name: Option<String>| {
        found.push(Trigger { kind, file: file.unwrap_or_else(|| info.path().to_owned()), name });
    };
    if info.refusal.is_some() {
        add(Occasion::InfoFile, None, None);
    }
    for (key, kind) in KEYS.into_iter().filter(|(key, _)| info.defines(key)) {
        let Some(value) = info.value(key) else {
            add(kind, None, Some(key.to_owned()));
            continue;
        };
        for item in value.list().unwrap_or(std::slice::from_ref(value)) {
            match (kind, item.list().unwrap_or(std::slice::from_ref(item))) {
                (Occasion::RacoCommand, [Datum::String(command), module, ..]) => {
                    let file = library_named(module).and_then(|module| find(&module));
                    let name = if file.is_some() {
                        command.clone()
                    } else {
                        format!("{command}: {module}")
                    };
                    add(kind, file, Some(name));
                }
                // A tool may be given as its file, and then the folders that lead to it.
                (Occasion::DrracketTool, [Datum::String(file), folders @ ..]) => {
                    let folders: Vec<&str> = folders.iter().filter_map(Datum::string).collect();
                    add(kind, Some(beside(&joined(&folders.join("/"), file))), None);
                }
                (_, [Datum::String(file), ..]) => add(kind, Some(beside(file)), None),
                _ => add(kind, None, Some(key.to_owned())),
            }
        }
    }
    let declared = Declared::read(info);
    for launcher in &declared.launchers {
        match &launcher.runs {
            Runs::Library(file) => {
                add(Occasion::Launcher, Some(beside(file)), Some(launcher.name.clone()))
            }
            Runs::Flags(flags) => {
                add(
                    Occasion::Launcher,
                    None,
                    Some(format!("{}: {}", launcher.name, flags.join(" "))),
                );
            }
        }
    }
    for library in &declared.libraries {
        add(Occasion::NativeLibrary, Some(beside(&library.path)), None);
    }
    // What only Racket can compute may be anything.
    for key in info.keys().filter(|key| info.value(key).is_none()) {
        if key.contains("-launcher-") {
            add(Occasion::Launcher, None, Some(key.to_owned()));
        } else if key.ends_with("-foreign-libs") {
            add(Occasion::NativeLibrary, None, Some(key.to_owned()));
        }
    }
    found
}
