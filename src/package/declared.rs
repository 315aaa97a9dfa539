//! What an info file asks of an installer.

use crate::package::info_file::InfoFile;
use crate::sexpr::Datum;

/// All of it is untrusted text.
#[derive(Debug, Default)]
pub(crate) struct Declared {
    pub collection: Option<Collection>,
    pub version: Option<String>,
    pub launchers: Vec<Launcher>,
    pub man_pages: Vec<Export>,
    pub libraries: Vec<Export>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Collection {
    Named(String),
    /// Each folder beside the info file is a collection.
    Multi,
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

impl Declared {
    pub fn read(info: &InfoFile) -> Self {
        for hook in ["pre-install-collection", "install-collection", "post-install-collection"] {
            if info.defines(hook) {
                info.skip(
                    &format!("the install hook {hook}"),
                    "plt runs no code; `raco setup` will run it",
                );
            }
        }
        for key in
            ["copy-shared-files", "move-shared-files"].into_iter().filter(|key| info.defines(key))
        {
            info.skip(key, "the files stay in the collection, for `raco setup` to place");
        }
        Self {
            collection: info.get("collection", collection).flatten(),
            // Only for display, and old info files have lists of numbers here.
            version: info.value("version").and_then(|version| version.string().map(str::to_owned)),
            launchers: LAUNCHER_KINDS
                .iter()
                .flat_map(|(kind, program)| launchers(info, kind, program))
                .collect(),
            man_pages: exports(info, "man-pages"),
            libraries: exports(info, "foreign-libs"),
        }
    }
}

fn collection(value: &Datum) -> Option<Option<Collection>> {
    match value {
        Datum::String(name) => Some(Some(Collection::Named(name.clone()))),
        _ if value.is_symbol("multi") => Some(Some(Collection::Multi)),
        _ => value.is_symbol("use-pkg-name").then_some(None),
    }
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
